//! Load coalescing: lanes whose texels lie close together share one contiguous vector load, a
//! *span*, from which a permute gives each lane its word.
//!
//! Each kind of [`Coalescing`] has a run-time test of the offsets, and a load that is right if the
//! test holds in every lane. Otherwise the batch gathers, which takes up to three times as long.
//! A span starts at a texel of the view, and may end in the padding after it.

use super::ImageEmitter;
use super::plan::{BLOCK_LANES, BLOCK_ROW_STARTS, BLOCK_SIDE, Coalescing, LoadPlan, QUAD_WORDS};
use crate::ir::{Odds, Space, Type, Val};
use crate::routine::fast_path::emit_record_run;
use crate::routine::runs::{ROW_RUN_LANES, Runs};
use scoria_base::fast_path::FastPath;

static ROWS: FastPath = FastPath::new("coalesced loads along rows");
static RUNS: FastPath = FastPath::new("loads of consecutive texels");
static BLOCK_ROWS: FastPath = FastPath::new("coalesced loads in blocks");
static BROADCAST: FastPath = FastPath::new("coalesced table lookups");

/// In Z order, bits 0 and 2 of a lane's number are its column in the block, and 1 and 3 its row.
const COLUMN_BITS: u32 = 0b0101;

/// The lanes on the diagonal of a block. Lane `n` of these is in row `n` and column `n`.
const DIAGONAL: [u32; 4] = [0, 3, 12, 15];

/// The texels to load: so many consecutive ones from each of the byte offsets.
#[derive(Clone, Copy)]
pub(super) struct LoadRequest<'a, 'b> {
    pub space: Space,
    pub offsets: &'a [Val<'b>],
    pub texels_per_offset: u32,
    /// The lanes whose offsets are valid. Only a batch in which all are is coalesced.
    pub guard: Val<'b>,
}

impl<'b> ImageEmitter<'b> {
    /// The words of the requested texels, in order. `gather` must give the same.
    pub(super) fn coalesce_or_gather(
        &self,
        plan: LoadPlan,
        request: LoadRequest<'_, 'b>,
        gather: impl FnOnce() -> Vec<Val<'b>>,
    ) -> Vec<Val<'b>> {
        let b = self.b();
        let texel_bytes = self.view_key.format.bytes;
        let branch = |path, is_possible: Val<'b>, load: &dyn Fn() -> Vec<Val<'b>>, gather| {
            let coalesced = || {
                emit_record_run(b, path);
                load()
            };
            b.choose_among(
                (request.guard & is_possible).all(),
                Odds::Unknown,
                coalesced,
                gather,
            )
        };
        match plan.coalescing {
            None => gather(),
            Some(Coalescing::Rows) => {
                let reach = b.lanes() * 4 - texel_bytes;
                let test = SpanTest::new(request.offsets, ROW_RUN_LANES - 1, reach);
                let load = || self.load_rows(request, test.distance);
                branch(&ROWS, test.holds, &load, gather)
            }
            Some(Coalescing::Runs) => {
                let format = self.view_key.format;
                let offset = request.offsets[0];
                let load = || {
                    Runs::new(format, self.base(), offset)
                        .load(request.space)
                        .to_vec()
                };
                branch(&RUNS, Runs::holds(format, offset), &load, gather)
            }
            Some(Coalescing::BlockRows { span_words }) => {
                let reach = span_words * 4 - texel_bytes * request.texels_per_offset;
                let test = SpanTest::new(request.offsets, COLUMN_BITS, reach);
                let load = || self.load_block_rows(request, test.distance, span_words);
                branch(&BLOCK_ROWS, test.holds, &load, gather)
            }
            Some(Coalescing::Broadcast) => {
                let test = BroadcastTest::new(request.offsets);
                let load = || self.load_diagonal(request, &test);
                branch(&BROADCAST, test.holds, &load, gather)
            }
        }
    }

    /// The words of a texel that starts `byte` bytes into a span, which `span_word` reads.
    fn texel_in_span(&self, byte: Val<'b>, span_word: impl Fn(Val<'b>) -> Val<'b>) -> Vec<Val<'b>> {
        let format = self.view_key.format;
        let texel_word = |index: u32| {
            let word = span_word((byte >> 2) + index);
            // A shift takes its count modulo 32, which leaves the position within the word.
            if format.bytes < 4 {
                word >> (byte << 3)
            } else {
                word
            }
        };
        (0..format.words()).map(texel_word).collect()
    }

    fn load_rows(&self, request: LoadRequest<'_, 'b>, distance: Val<'b>) -> Vec<Val<'b>> {
        let mut words = Vec::new();
        for &offset in request.offsets {
            for texel in 0..request.texels_per_offset {
                // Each further texel moves the span, so that all can use the same permutation.
                let base = self.base() + texel * self.view_key.format.bytes;
                let span_word = |word| row_span_word(base, request.space, offset, word);
                words.extend(self.texel_in_span(distance, span_word));
            }
        }
        words
    }

    fn load_block_rows(
        &self,
        request: LoadRequest<'_, 'b>,
        distance: Val<'b>,
        span_words: u32,
    ) -> Vec<Val<'b>> {
        let mut words = Vec::new();
        for &offset in request.offsets {
            for texel in 0..request.texels_per_offset {
                let base = self.base();
                let byte = distance + texel * self.view_key.format.bytes;
                let span_word =
                    |word| block_span_word(base, request.space, offset, word, span_words);
                words.extend(self.texel_in_span(byte, span_word));
            }
        }
        words
    }

    /// The four lanes on the diagonal of a block load all the texels that the block wants.
    fn load_diagonal(
        &self,
        request: LoadRequest<'_, 'b>,
        test: &BroadcastTest<'b>,
    ) -> Vec<Val<'b>> {
        let b = self.b();
        let mut words = Vec::new();
        for &offset in request.offsets {
            let mut addresses = Vec::new();
            for block in (0..b.lanes()).step_by(BLOCK_LANES as usize) {
                for lane in DIAGONAL {
                    addresses.push(self.base().at(offset.extract(b.u32(block + lane))));
                }
            }
            let loaded = b.load_quads(Type::I32, request.space, &addresses, 0);
            let first_word = test
                .is_by_row
                .select(test.row * QUAD_WORDS, test.column * QUAD_WORDS);
            for word in 0..self.view_key.format.words() * request.texels_per_offset {
                words.push(loaded.permute(lane_of_own_block(first_word + word)));
            }
        }
        words
    }
}

/// Whether each lane's texels lie in the span that starts at the texel of the first lane of its
/// run.
struct SpanTest<'b> {
    /// In bytes, from the start of the span to the lane's texel.
    distance: Val<'b>,
    holds: Val<'b>,
}

impl<'b> SpanTest<'b> {
    /// The lanes of a run differ only in `run_bits`. No distance may be more than `reach`.
    fn new(offsets: &[Val<'b>], run_bits: u32, reach: u32) -> Self {
        let b = offsets[0].builder();
        let distance_of = |offset: Val<'b>| offset - offset.permute(b.lane() & !run_bits);
        let distance = distance_of(offsets[0]);
        let mut holds = distance.le_unsigned(reach);
        // The rows of a footprint nearly always have the same distances. Requiring that lets them
        // share their permutations.
        for &offset in &offsets[1..] {
            holds = holds & distance_of(offset).eq(distance);
        }
        SpanTest { distance, holds }
    }
}

/// Word number `word` of each lane's span, in [`Coalescing::Rows`].
fn row_span_word<'b>(base: Val<'b>, space: Space, offset: Val<'b>, word: Val<'b>) -> Val<'b> {
    let b = base.builder();
    let of_run = |first_lane: u32| {
        let start = base.at(offset.extract(b.u32(first_lane)));
        start.load_lanes(Type::I32, space, 0).permute(word)
    };
    let mut result = of_run(0);
    for first_lane in (ROW_RUN_LANES..b.lanes()).step_by(ROW_RUN_LANES as usize) {
        result = b.lane().lt(first_lane).select(result, of_run(first_lane));
    }
    result
}

/// The same in [`Coalescing::BlockRows`].
///
/// The lanes are taken in groups of `span_words`, each of which holds `span_words / 4` rows of a
/// block. One vector is loaded for each of those rows, with that row's span in every group.
fn block_span_word<'b>(
    base: Val<'b>,
    space: Space,
    offset: Val<'b>,
    word: Val<'b>,
    span_words: u32,
) -> Val<'b> {
    let b = base.builder();
    let within_group = span_words - 1;
    let of_row = |row_start: u32| {
        let starts: Vec<_> = (row_start..b.lanes())
            .step_by(span_words as usize)
            .map(|lane| base.at(offset.extract(b.u32(lane))))
            .collect();
        let spans = b.load_quads(Type::I32, space, &starts, 0);
        spans.permute((b.lane() & !within_group) | (word & within_group))
    };
    let row_starts = &BLOCK_ROW_STARTS[..(span_words / BLOCK_SIDE) as usize];
    let own_row_start = b.lane() & (within_group & !COLUMN_BITS);
    let mut result = of_row(row_starts[0]);
    for &row_start in &row_starts[1..] {
        result = own_row_start
            .eq(row_start)
            .select(of_row(row_start), result);
    }
    result
}

/// Whether each lane wants the same texels as the diagonal lane of its row, or of its column.
struct BroadcastTest<'b> {
    /// Of each lane, within its block.
    column: Val<'b>,
    row: Val<'b>,
    is_by_row: Val<'b>,
    holds: Val<'b>,
}

impl<'b> BroadcastTest<'b> {
    fn new(offsets: &[Val<'b>]) -> Self {
        let b = offsets[0].builder();
        let lane = b.lane();
        let [column, row] =
            [0, 1].map(|axis| lane.bit_field(axis, 1) | (lane.bit_field(axis + 2, 1) << 1));
        // `DIAGONAL[index]`, without a table.
        let diagonal_lane = |index: Val<'b>| (index & 1) * DIAGONAL[1] + (index >> 1) * DIAGONAL[2];
        let agrees =
            |offset: Val<'b>, other_lane| offset.eq(offset.permute(lane_of_own_block(other_lane)));
        let is_by_row = agrees(offsets[0], diagonal_lane(row));
        let source = is_by_row.select(diagonal_lane(row), diagonal_lane(column));
        let mut holds = b.bool(true);
        for &offset in offsets {
            holds = holds & agrees(offset, source);
        }
        BroadcastTest {
            column,
            row,
            is_by_row,
            holds,
        }
    }
}

/// The number in the batch of the lane that has `index` within each lane's own block.
fn lane_of_own_block(index: Val) -> Val {
    let within_block = BLOCK_LANES - 1;
    (index.builder().lane() & !within_block) | (index & within_block)
}
