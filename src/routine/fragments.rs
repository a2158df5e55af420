//! The fragments of one step of a fragment kernel: their pixels, their coverage, their primitives
//! and their texels in the tile. [`super::interpolate`] adds the values that vary across them.
//!
//! The rasterizer lists fragments in batches of 16, which are four quads of 2x2 pixels. A kernel
//! with fewer lanes takes several steps for a batch, and a wider one takes several in a step.
//! Within a quad, bit 0 of a lane's number is its column and bit 1 its row.
//! With a fragment shading rate, a lane may stand for several pixels; see [`super::coarse`].

use super::abi::{
    Block, FragmentConstants, FragmentJob, MAX_COARSE_SAMPLES, MAX_SAMPLES, PLANE_BYTES, Primitive,
    QUAD_LIST_LENGTH, QuadList, SAMPLES_IN_WORD, TILE_SIZE,
};
use crate::ir::{Access, Builder, Space, Type, Val};
use smallvec::{SmallVec, smallvec};
use std::mem::offset_of;

const QUAD_LANES: u32 = 4;
const BATCH_LANES: u32 = 16;
const QUADS_IN_BATCH: u32 = BATCH_LANES / QUAD_LANES;

/// What a quad takes of a plane.
const QUAD_BYTES: u32 = QUAD_LANES * 4;

/// How the rasterizer has filled a list of batches.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Packing {
    /// Each quad has its own primitive and position.
    Quads,
    /// Each batch is a block of 4x4 pixels, and all have one primitive. It takes at most 32 lanes.
    Blocks,
}

/// Whether code must allow for fragments of several pixels.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Grain {
    /// Each fragment is one pixel.
    Fine,
    /// The job gives the size of its fragments. They are packed as [`Packing::Quads`].
    Coarse,
}

/// A point within a fragment, in pixels from its upper left corner.
pub type Position<'b> = [Val<'b>; 2];

/// Uniform addresses or offsets, each for an equal share of the lanes.
pub(super) type Addresses<'b> = SmallVec<[Val<'b>; 4]>;

/// A step's part of the rasterizer's list.
#[derive(Clone)]
enum ListEntries<'b> {
    /// The address of its first entry in the first column of a [`QuadList`].
    Quads(Val<'b>),
    Blocks {
        /// The address of one [`Block`], or of two for 32 lanes.
        blocks: Addresses<'b>,
        /// Where in its block a step of fewer than 16 lanes starts.
        first_quad: Val<'b>,
    },
}

/// In each lane, its quad's entry in the column at this offset of a [`QuadList`].
fn quad_list_entry(entries: Val, column: usize) -> Val {
    let b = entries.builder();
    let spread = |loaded| Val::permute(loaded, b.lane() >> 2);
    match b.lanes() {
        lanes @ 32.. => {
            let for_each_batch = vec![entries; (lanes / BATCH_LANES) as usize];
            spread(b.load_quads(Type::I32, Space::Constant, &for_each_batch, column as u32))
        }
        16 => spread(entries.load_lanes(Type::I32, Space::Constant, column as u32)),
        8 => b.lane().lt(QUAD_LANES).select(
            entries.field(Type::I32, column),
            entries.field(Type::I32, column + 4),
        ),
        _ => entries.field(Type::I32, column),
    }
}

#[derive(Clone)]
pub struct Fragments<'b> {
    pub b: &'b Builder,
    pub context: Val<'b>,
    pub job: Val<'b>,
    /// The address of the draw's [`FragmentConstants`].
    pub constants: Val<'b>,
    /// The upper left corner of each fragment.
    pub pixel: Position<'b>,
    pub(super) grain: Grain,
    /// See [`FragmentJob::shading_rate`]. Uniform.
    pub shading_rate: Val<'b>,
    /// What names each pixel's primitive in the visibility buffer: the low word of its address.
    pub visibility_id: Val<'b>,
    pub(super) primitives: Addresses<'b>,
    pub(super) w_at_centres: Option<Val<'b>>,
    entries: ListEntries<'b>,
    plane_offsets: Addresses<'b>,
}

/// The fields of a [`FragmentJob`] that every step reads.
struct JobFields<'b> {
    context: Val<'b>,
    job: Val<'b>,
    list: Val<'b>,
    first_primitive: Val<'b>,
    constants: Val<'b>,
}

impl<'b> Fragments<'b> {
    /// The steps that a [`FragmentJob`] takes.
    pub fn step_count(job: Val<'b>) -> Val<'b> {
        let batches = job.field(Type::I32, offset_of!(FragmentJob, count));
        match job.builder().lanes() {
            lanes @ 32.. => {
                let batches_in_step = lanes / BATCH_LANES;
                (batches + (batches_in_step - 1)) >> batches_in_step.ilog2()
            }
            lanes => batches * (BATCH_LANES / lanes),
        }
    }

    pub fn new(
        context: Val<'b>,
        job: Val<'b>,
        step: Val<'b>,
        packing: Packing,
        grain: Grain,
    ) -> Self {
        let fields = JobFields {
            context,
            job,
            list: job.field(Type::I64, offset_of!(FragmentJob, list)),
            first_primitive: job.field(Type::I64, offset_of!(FragmentJob, primitives)),
            constants: job.field(Type::I64, offset_of!(FragmentJob, constants)),
        };
        match packing {
            Packing::Quads => Self::from_quads(fields, step, grain),
            Packing::Blocks => Self::from_blocks(fields, step),
        }
    }

    fn from_quads(fields: JobFields<'b>, step: Val<'b>, grain: Grain) -> Self {
        let b = step.builder();
        let lane = b.lane();
        let quads = b.lanes() / QUAD_LANES;
        let entries = fields.list.at(step * (quads * 4));
        // Both columns hold two halves: x and y, and the offsets in a plane and of the primitive.
        let corner = quad_list_entry(entries, offset_of!(QuadList, pixels));
        let shading_rate = match grain {
            Grain::Fine => b.u32(0),
            Grain::Coarse => fields
                .job
                .field(Type::I32, offset_of!(FragmentJob, shading_rate)),
        };
        let [log_width, log_height] = super::coarse::log_size(shading_rate);
        let within_quad = ((lane & 1) << log_width) | ((lane & 2) << (log_height + 15));
        let pixels = corner + within_quad;
        let offset_half = |quad: u32, half: usize| {
            entries.narrow_field(
                2,
                offset_of!(QuadList, offsets) + quad as usize * 4 + half * 2,
            )
        };
        Fragments {
            b,
            context: fields.context,
            job: fields.job,
            constants: fields.constants,
            pixel: [pixels & 0xffff, pixels >> 16].map(Val::to_f32),
            grain,
            shading_rate,
            visibility_id: fields.first_primitive.low()
                + (quad_list_entry(entries, offset_of!(QuadList, offsets)) >> 16),
            primitives: (0..quads)
                .map(|quad| fields.first_primitive.at(offset_half(quad, 1)))
                .collect(),
            plane_offsets: (0..quads).map(|quad| offset_half(quad, 0)).collect(),
            entries: ListEntries::Quads(entries),
            w_at_centres: None,
        }
    }

    fn from_blocks(fields: JobFields<'b>, step: Val<'b>) -> Self {
        const BLOCK_BYTES: u32 = size_of::<Block>() as u32;
        let b = step.builder();
        let lane = b.lane();
        let quads = b.lanes() / QUAD_LANES;
        let blocks_in_step = quads.div_ceil(QUADS_IN_BATCH);
        let steps_in_block = QUADS_IN_BATCH.div_ceil(quads);
        let first = fields
            .list
            .at(step.div_unsigned(steps_in_block) * (blocks_in_step * BLOCK_BYTES));
        let blocks: Addresses = (0..blocks_in_step)
            .map(|block| first + block * BLOCK_BYTES)
            .collect();
        let first_quad = step.rem_unsigned(steps_in_block) * quads;
        let pixel = [0, 1].map(|axis| {
            // In Z order, the bits of x and y alternate in a lane's number.
            let z_order = lane.bit_field(axis, 1) | (lane.bit_field(axis + 2, 1) << 1);
            // With 8 lanes, the second step starts at quad 2, which is two rows down.
            let within_block = z_order + first_quad * axis;
            let field = offset_of!(Block, position) + axis as usize * 4;
            let mut corner = blocks[0].field(Type::F32, field);
            if let Some(second) = blocks.get(1) {
                let second_corner = second.field(Type::F32, field);
                corner = lane.lt(BATCH_LANES).select(corner, second_corner);
            }
            corner + within_block.to_f32()
        });
        let plane_offset = |block: &Val<'b>| {
            block.field(Type::I32, offset_of!(Block, offset)) + first_quad * QUAD_BYTES
        };
        Fragments {
            b,
            context: fields.context,
            job: fields.job,
            constants: fields.constants,
            pixel,
            grain: Grain::Fine,
            shading_rate: b.u32(0),
            visibility_id: fields.first_primitive.low(),
            primitives: smallvec![fields.first_primitive],
            plane_offsets: blocks.iter().map(plane_offset).collect(),
            entries: ListEntries::Blocks { blocks, first_quad },
            w_at_centres: None,
        }
    }

    pub(super) fn packing(&self) -> Packing {
        match self.entries {
            ListEntries::Quads(_) => Packing::Quads,
            ListEntries::Blocks { .. } => Packing::Blocks,
        }
    }

    fn is_covered(&self, sample: usize) -> Val<'b> {
        let b = self.b;
        match &self.entries {
            &ListEntries::Quads(entries) => {
                let column = offset_of!(QuadList, coverage)
                    + sample / SAMPLES_IN_WORD * QUAD_LIST_LENGTH * 4;
                // This is `1 << (lane % 4)`. Not every back end has a shift that differs by lane.
                let pixel_bit = ((b.lane() & 1) + 1) * (b.lane() & 2).ne(0).select(b.u32(4), 1);
                let sample_shift = (sample % SAMPLES_IN_WORD) as u32 * QUAD_LANES;
                (quad_list_entry(entries, column) & (pixel_bit << sample_shift)).ne(0)
            }
            ListEntries::Blocks { blocks, first_quad } => {
                let field = offset_of!(Block, coverage) + sample * size_of::<u16>();
                let mut bits = blocks[0].narrow_field(2, field);
                if let Some(second) = blocks.get(1) {
                    bits = bits | (second.narrow_field(2, field) << BATCH_LANES);
                }
                (bits >> (*first_quad * QUAD_LANES)).lane_bit()
            }
        }
    }

    /// The coverage mask that the rasterizer found, with a bit for each of `samples` in each pixel.
    pub fn coverage(&self, samples: u32) -> Val<'b> {
        if let (Grain::Coarse, &ListEntries::Quads(entries)) = (self.grain, &self.entries) {
            let [upper, lower] = [0, 1].map(|row| {
                quad_list_entry(
                    entries,
                    offset_of!(QuadList, coverage) + row * QUAD_LIST_LENGTH * 4,
                )
            });
            let lane = self.b.lane();
            let of_row = (lane & 2).eq(0).select(upper, lower);
            return (lane & 1).eq(0).select(
                of_row.bit_field(0, MAX_COARSE_SAMPLES),
                of_row >> MAX_COARSE_SAMPLES,
            );
        }
        let mut mask = self.b.u32(0);
        for sample in 0..samples {
            mask = mask
                | self
                    .is_covered(sample as usize)
                    .select(self.b.u32(1 << sample), 0);
        }
        if samples == 1 {
            return mask;
        }
        mask & self
            .job
            .field(Type::I32, offset_of!(FragmentJob, shaded_samples))
    }

    /// With sample shading, the sample being shaded; otherwise zero.
    pub fn sample(&self) -> Val<'b> {
        self.job.field(Type::I32, offset_of!(FragmentJob, sample))
    }

    /// The offset of a sample's entry in [`FragmentConstants::sample_positions`].
    /// Any number gives one within the table.
    pub fn sample_position_offset(sample: Val<'b>) -> Val<'b> {
        (sample & (MAX_SAMPLES as u32 - 1)) * size_of::<[f32; 2]>() as u32
    }

    /// `sample` must be uniform.
    pub fn sample_position(&self, sample: Val<'b>) -> Position<'b> {
        let entry = self.constants.at(Self::sample_position_offset(sample));
        [0, 1].map(|axis| {
            entry.field(
                Type::F32,
                offset_of!(FragmentConstants, sample_positions) + axis * 4,
            )
        })
    }

    /// The word at `offset` from each quad's address. The whole 16-byte row around it is loaded, so
    /// that the words of one row share their loads.
    pub(super) fn word_by_quad(&self, addresses: &[Val<'b>], ty: Type, offset: usize) -> Val<'b> {
        if let [only] = addresses {
            return only.field(ty, offset);
        }
        let row = offset as u32 / 16 * 16;
        let word_in_row = (offset % 16 / 4) as u8;
        let rows = self
            .b
            .load_quads(Type::F32, Space::Constant, addresses, row);
        rows.quad_swizzle([word_in_row; 4]).bitcast(ty)
    }

    /// A 32-bit field of each fragment's [`Primitive`].
    pub fn primitive(&self, ty: Type, offset: usize) -> Val<'b> {
        self.word_by_quad(&self.primitives, ty, offset)
    }

    /// The word that holds [`Primitive::front_facing`], [`Primitive::fully_covered`] and
    /// [`Primitive::viewport`].
    fn flags_and_viewport(&self) -> Val<'b> {
        self.primitive(Type::I32, offset_of!(Primitive, front_facing))
    }

    pub fn is_front_facing(&self) -> Val<'b> {
        (self.flags_and_viewport() & 0xff).ne(0)
    }

    pub fn is_fully_covered(&self) -> Val<'b> {
        (self.flags_and_viewport() & 0xff00).ne(0)
    }

    pub fn viewport_index(&self) -> Val<'b> {
        self.flags_and_viewport().shr_signed(16)
    }

    /// One sample of the fragments in an attachment whose texels have so many `words`.
    /// The context holds the address of its planes at `context_offset`.
    pub fn in_tile(&self, context_offset: usize, words: u32, sample: Val<'b>) -> TileTexels<'b> {
        let first_plane = self.context.field(Type::I64, context_offset);
        let planes = first_plane.at(sample * (words * PLANE_BYTES));
        match self.grain {
            Grain::Fine => TileTexels::Quads(
                self.plane_offsets
                    .iter()
                    .map(|&offset| planes.at(offset))
                    .collect(),
            ),
            Grain::Coarse => TileTexels::Scattered {
                planes,
                offsets: plane_offset(self.pixel),
            },
        }
    }
}

/// The byte offset of each pixel in a plane of its tile; see [`PLANE_BYTES`].
fn plane_offset(pixel: Position) -> Val {
    let [x, y] = pixel.map(|axis| axis.to_i32() & (TILE_SIZE - 1));
    let block = (y >> 2) * (TILE_SIZE / 4) + (x >> 2);
    let z_order = (x & 1) | ((y & 1) << 1) | ((x & 2) << 1) | ((y & 2) << 2);
    (block * BATCH_LANES + z_order) * 4
}

/// One sample of each fragment, in one attachment of the tile.
pub enum TileTexels<'b> {
    /// The address of each quad, or of each block, in the sample's first plane.
    Quads(Addresses<'b>),
    Scattered {
        planes: Val<'b>,
        offsets: Val<'b>,
    },
}

impl<'b> TileTexels<'b> {
    fn access(word: u32) -> Access {
        Access::new(Space::Private, Type::I32, word * PLANE_BYTES)
    }

    pub fn load(&self, word: u32) -> Val<'b> {
        match *self {
            TileTexels::Quads(ref quads) => {
                let b = quads[0].builder();
                b.load_quads(Type::I32, Space::Private, quads, word * PLANE_BYTES)
            }
            TileTexels::Scattered { planes, offsets } => planes.gather(
                Type::I32,
                Self::access(word),
                offsets,
                planes.builder().bool(true),
            ),
        }
    }

    pub fn store(&self, word: u32, mask: Val<'b>, value: Val<'b>) {
        match *self {
            TileTexels::Quads(ref quads) => {
                mask.builder()
                    .store_quads(quads, word * PLANE_BYTES, mask, value.bits());
            }
            TileTexels::Scattered { planes, offsets } => {
                planes.scatter(Self::access(word), offsets, mask, value.bits());
            }
        }
    }
}
