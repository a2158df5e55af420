//! Chooses how an instruction loads its texels. No other code makes that choice.
//!
//! The general way is one gather for each word of each texel. Gathers are the largest cost of
//! sampling, so a [`LoadPlan`] lists the ways to need fewer. Each is a fast path: it gives the same
//! bytes as the general way, and `SCORIA_FAST_PATHS=off` leaves only [`LoadPlan::GENERAL`].

use super::{Dimension, ImageEmitter, Input, Inputs};
use crate::format::{Format, Numeric};
use crate::resource::ViewKind;
use crate::routine::runs::{self, ROW_RUN_LANES};
use scoria_base::fast_path;

/// The lanes of a block of 4x4 pixels: four quads in Z order, each four pixels in Z order.
pub(super) const BLOCK_LANES: u32 = 16;

/// The pixels along a side of a block.
pub(super) const BLOCK_SIDE: u32 = 4;

/// The first lane of each row of a block.
pub(super) const BLOCK_ROW_STARTS: [u32; 4] = [0, 2, 8, 10];

/// The words of the narrowest load that can fill part of a vector: 128 bits.
pub(super) const QUAD_WORDS: u32 = 4;

/// The span of a block's row for texels of under 8 bytes: room for fourfold minification of bytes,
/// or about twofold of words.
const SMALL_TEXEL_SPAN_WORDS: u32 = 8;

/// How the lanes of a batch are likely to lie in the picture. It is a hint, tested at run time.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum LaneLayout {
    /// Nothing is known, as for vertices, or for the quads of small triangles.
    Scattered,
    /// Consecutive lanes are consecutive pixels of a row, as in compute shaders and blits.
    Rows,
    /// Each 16 lanes are a block of 4x4 pixels.
    Blocks,
}

/// Which lanes try to share one contiguous vector load, a *span*, in place of a gather.
/// If the addresses of a batch do not allow it, that batch gathers.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(super) enum Coalescing {
    /// Each [`ROW_RUN_LANES`] lanes, whose span is a whole vector.
    Rows,
    /// The four lanes of each row of a block, whose span has so many words.
    BlockRows { span_words: u32 },
    /// The same lanes as in `Rows`, if their texels are consecutive. These may be too large for a
    /// span, and are transposed.
    Runs,
    /// The lanes of each row, or of each column, of a block, if they all want the same texels.
    /// That is how a separable filter reads its table of weights.
    Broadcast,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(super) struct LoadPlan {
    /// Whether the two texels in each row of a linear footprint come from one address.
    pub loads_pairs: bool,
    /// Whether the further rows of such a footprint are loaded at a pitch from the first.
    pub shares_row_addresses: bool,
    /// Whether a footprint whose texels are all alike is decoded only once. Backgrounds, masks and
    /// the buffers of bloom are mostly so.
    pub tests_flatness: bool,
    pub coalescing: Option<Coalescing>,
    /// Whether to prefetch the texels that the block below is likely to want.
    pub prefetches: bool,
    /// An axis whose coordinate is a constant. That usually names the centre of a row or column of
    /// a look-up table, so half of the footprint has no weight, and is not loaded.
    pub zero_weight_axis: Option<usize>,
    /// Whether trilinear filtering computes its second footprint before it knows that it needs it.
    pub speculates_coarser_level: bool,
}

impl LoadPlan {
    pub const GENERAL: LoadPlan = LoadPlan {
        loads_pairs: false,
        shares_row_addresses: false,
        tests_flatness: false,
        coalescing: None,
        prefetches: false,
        zero_weight_axis: None,
        speculates_coarser_level: false,
    };

    pub fn choose(image: &ImageEmitter, inputs: &Inputs) -> LoadPlan {
        if !fast_path::are_enabled() {
            return LoadPlan::GENERAL;
        }
        let is_constant = |&axis: &usize| {
            let coordinate = inputs.int(Input::Coordinate, axis);
            coordinate.is_some_and(|value| value.as_const().is_some())
        };
        let axes = image.op.dimension.axes();
        // A picture is read at coordinates that vary along every axis.
        let is_table = (0..axes).any(|axis| is_constant(&axis));

        // Across the edge of a cube's face, the second texel lies in another layer.
        let loads_pairs = image.may_filter_linearly()
            && matches!(image.view_key.format.bytes, 1 | 2 | 4 | 8)
            && (!image.is_seamless_cube() || image.tuning.loads_pairs_within_faces)
            && !image.op.kind.asks_residency();

        // Each level has a pitch of its own.
        let reads_one_level = !image.view_key.mipmapped || image.op.kind.gathers();
        let shares_row_addresses =
            loads_pairs && reads_one_level && is_padded(image) && image.tuning.shares_row_addresses;

        // A pair costs one load whether or not its second texel has weight.
        let first_skippable_axis = usize::from(loads_pairs);
        let may_skip_axis = image.may_filter_linearly()
            && !image.blends_levels()
            && !image.is_anisotropic(inputs)
            && !image.uses_border()
            && image.op.dimension != Dimension::Cube;
        let zero_weight_axis = if may_skip_axis {
            (first_skippable_axis..axes).find(is_constant)
        } else {
            None
        };

        let texels_per_load = if loads_pairs { 2 } else { 1 };
        let layout = match image.lane_layout {
            LaneLayout::Blocks if image.b().lanes() < BLOCK_LANES => LaneLayout::Scattered,
            layout => layout,
        };
        let coalescing = match (layout, is_table) {
            _ if !may_coalesce(image) => None,
            // Rays through a volume seldom keep to one of its rows.
            (LaneLayout::Blocks, false) if shares_row_addresses && axes == 3 => None,
            (LaneLayout::Rows, false) => along_rows(image, texels_per_load),
            (LaneLayout::Blocks, false) => along_block_rows(image, texels_per_load),
            (LaneLayout::Blocks, true) => by_broadcast(image, texels_per_load),
            (LaneLayout::Rows, true) | (LaneLayout::Scattered, _) => None,
        };

        let tuning = image.tuning;
        LoadPlan {
            loads_pairs,
            shares_row_addresses,
            tests_flatness: loads_pairs
                && is_slow_to_decode(image.view_key.format)
                && !image.uses_border()
                && !inputs.has(Input::Reference),
            coalescing,
            // A table stays in the cache.
            prefetches: tuning.prefetches_next_block && layout == LaneLayout::Blocks && !is_table,
            zero_weight_axis,
            speculates_coarser_level: tuning.speculates_coarser_level && image.blends_levels(),
        }
    }
}

/// Narrower texels have too few channels for a test to pay.
fn is_slow_to_decode(format: Format) -> bool {
    let has_halves = format.channels[0].is_some_and(|red| red.bits == 16);
    format.bytes >= 4
        && match format.numeric {
            Numeric::Srgb | Numeric::Ufloat => true,
            Numeric::Sfloat => has_halves,
            _ => false,
        }
}

/// Whether a load may reach past the texels that are wanted.
fn is_padded(image: &ImageEmitter) -> bool {
    image.view_key.kind != ViewKind::Unpadded && !image.view_key.layout.is_sparse()
}

fn may_coalesce(image: &ImageEmitter) -> bool {
    image.tuning.coalesces_loads && is_padded(image)
}

/// Whether a span can hold so many texels, none of which straddles a word that it does not fill.
fn span_holds(image: &ImageEmitter, span_words: u32, texels: u32) -> bool {
    let texel_bytes = image.view_key.format.bytes;
    texel_bytes.is_power_of_two() && texels * texel_bytes <= span_words * 4
}

fn along_rows(image: &ImageEmitter, texels_per_load: u32) -> Option<Coalescing> {
    // The second texel of a pair gets a span of its own, so it needs no room in this one.
    if span_holds(image, image.b().lanes(), ROW_RUN_LANES) {
        return Some(Coalescing::Rows);
    }
    // Rounding moves a linear filter's first texel back and forth, so those are seldom in a run.
    (texels_per_load == 1 && runs::suits(image.view_key.format)).then_some(Coalescing::Runs)
}

fn along_block_rows(image: &ImageEmitter, texels_per_load: u32) -> Option<Coalescing> {
    if image.view_key.mipmapped && !image.tuning.coalesces_mipmapped_blocks {
        return None;
    }
    let span_words = if image.view_key.format.bytes >= 8 {
        image.tuning.large_texel_span_words
    } else {
        SMALL_TEXEL_SPAN_WORDS
    };
    let texels_at_unit_scale = BLOCK_SIDE - 1 + texels_per_load;
    span_holds(image, span_words, texels_at_unit_scale)
        .then_some(Coalescing::BlockRows { span_words })
}

fn by_broadcast(image: &ImageEmitter, texels_per_load: u32) -> Option<Coalescing> {
    let format = image.view_key.format;
    let fits = format.bytes.is_multiple_of(4) && format.words() * texels_per_load <= QUAD_WORDS;
    (image.tuning.coalesces_table_lookups && fits).then_some(Coalescing::Broadcast)
}
