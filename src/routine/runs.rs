//! Loads and stores of consecutive texels, as whole vectors.
//!
//! In memory the words of a texel lie side by side, and in a batch each word is a vector.
//! A transpose within each quad of lanes turns one into the other.

use super::fast_path::emit_record_run;
use super::texel::{self, Words};
use crate::format::Format;
use crate::ir::{Space, Type, Val};
use scoria_base::fast_path::{self, FastPath};
use smallvec::smallvec;

static STORES: FastPath = FastPath::new("stores of consecutive texels");

/// The consecutive lanes that are likely to lie in one row of pixels.
/// Few workgroups are narrower, so these lanes seldom wrap to the next row.
pub const ROW_RUN_LANES: u32 = 8;

const QUAD_LANES: u32 = 4;
const QUAD_BYTES: u32 = 16;

/// Whether its texels are one, two or four whole words.
pub fn suits(format: Format) -> bool {
    matches!(format.bytes, 4 | 8 | 16)
}

/// Texels that follow each other in memory within each [`ROW_RUN_LANES`] lanes.
pub struct Runs<'b> {
    format: Format,
    /// The address of the first texel of each quad.
    quads: Vec<Val<'b>>,
}

impl<'b> Runs<'b> {
    /// In each lane, whether its byte offset is what a run needs.
    pub fn holds(format: Format, offset: Val<'b>) -> Val<'b> {
        let lane = offset.builder().lane();
        let first = offset.permute(lane & !(ROW_RUN_LANES - 1));
        offset.eq(first + (lane & (ROW_RUN_LANES - 1)) * format.bytes)
    }

    /// [`Runs::holds`] must be true in every lane.
    pub fn new(format: Format, base: Val<'b>, offset: Val<'b>) -> Self {
        let b = base.builder();
        let of_quad = |lane: u32| {
            let within_run = lane % ROW_RUN_LANES;
            base.at(offset.extract(b.u32(lane - within_run))) + within_run * format.bytes
        };
        let quads = (0..b.lanes()).step_by(QUAD_LANES as usize).map(of_quad);
        Runs {
            format,
            quads: quads.collect(),
        }
    }

    pub fn load(&self, space: Space) -> Words<'b> {
        let b = self.quads[0].builder();
        let part = |index: u32| b.load_quads(Type::I32, space, &self.quads, index * QUAD_BYTES);
        match self.format.words() {
            1 => smallvec![part(0)],
            2 => {
                let [first, second] = [0, 1].map(part);
                let word = |word: u8| first.quad_shuffle(second, [word, word + 2, word, word + 2]);
                smallvec![word(0), word(1)]
            }
            _ => Val::quad_transpose([0, 1, 2, 3].map(part)).into(),
        }
    }

    /// Stores every lane, whether it is active or not.
    fn store(&self, words: &[Val<'b>]) {
        let b = self.quads[0].builder();
        let parts: Words = match *words {
            [low, high] => {
                let interleave = |first: u8| {
                    let pairs = low.quad_shuffle(high, [first, first + 1, first, first + 1]);
                    pairs.quad_swizzle([0, 2, 1, 3])
                };
                smallvec![interleave(0), interleave(2)]
            }
            [r, g, blue, a] => Val::quad_transpose([r, g, blue, a]).into(),
            _ => words.into(),
        };
        for (index, part) in (0..).zip(parts) {
            b.store_quads(&self.quads, index * QUAD_BYTES, b.bool(true), part);
        }
    }
}

/// As [`texel::store`], for lanes that are likely to be runs.
pub fn store<'b>(
    format: Format,
    base: Val<'b>,
    offset: Val<'b>,
    guard: Val<'b>,
    words: &[Val<'b>],
) {
    let b = base.builder();
    let scatter = || texel::store(format, base, offset, guard, words);
    if !suits(format) || b.lanes() < ROW_RUN_LANES || !fast_path::are_enabled() {
        return scatter();
    }
    let is_whole = (b.active() & guard & Runs::holds(format, offset)).all();
    let as_runs = || {
        emit_record_run(b, &STORES);
        let words: Words = words[..format.words() as usize]
            .iter()
            .map(|word| word.bits())
            .collect();
        Runs::new(format, base, offset).store(&words);
        []
    };
    b.choose(is_whole, as_runs, || {
        scatter();
        []
    });
}
