//! Texels that lie close together in a row come in one vector load, a window, and are permuted into their lanes.
//!
//! The lanes that share a window are a run. Whether every run fits its window is tested at each access.

use super::ImageAccess;
use crate::ir::{Odds, Space, Type, Val};
use crate::routine::texel::Words;

/// No run leaves such a group of lanes. Few workgroups are narrower.
const GROUP: u32 = 8;

/// Where the texels of neighbouring lanes are likely to lie. It changes only the speed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Neighbours {
    Anywhere,
    /// A group of lanes is a run.
    InRows,
    /// A group is two quads side by side, and each of its two rows of pixels is a run.
    InBlocks,
}

impl Neighbours {
    /// Only a wide back end is quick enough at [`Val::permute`] to make use of them.
    pub fn on(self, backend_is_wide: bool) -> Self {
        if backend_is_wide { self } else { Neighbours::Anywhere }
    }
}

/// The bit of a lane that says which row of its quad it is in.
const LOWER_ROW: u32 = 2;

/// For [`Neighbours::InRows`], whose windows are whole vectors. Gives the word that lies so far into each lane's window.
fn from_rows<'b>(base: Val<'b>, space: Space, offset: Val<'b>, word: Val<'b>) -> Val<'b> {
    let b = base.builder();
    let of_run = |first: u32| base.at(offset.extract(b.u32(first))).load_lanes(Type::I32, space, 0).permute(word);
    let later_runs = (GROUP..b.lanes()).step_by(GROUP as usize);
    later_runs.fold(of_run(0), |earlier, first| b.lane().lt(first).select(earlier, of_run(first)))
}

/// The same for [`Neighbours::InBlocks`], whose windows have a word for each lane of a group.
fn from_blocks<'b>(base: Val<'b>, space: Space, offset: Val<'b>, word: Val<'b>) -> Val<'b> {
    let b = base.builder();
    let [upper, lower] = [0, LOWER_ROW].map(|row| {
        let firsts = (row..b.lanes()).step_by(GROUP as usize);
        let starts: Vec<_> = firsts.map(|first| base.at(offset.extract(b.u32(first)))).collect();
        b.load_quads(Type::I32, space, &starts, 0).permute((b.lane() & !(GROUP - 1)) | (word & (GROUP - 1)))
    });
    (b.lane() & LOWER_ROW).ne(0).select(lower, upper)
}

impl<'b> ImageAccess<'b> {
    /// Gives `count` texels from each offset on: through windows if they allow it, and otherwise by `gather`, which
    /// takes up to three times as long.
    pub(super) fn through_windows(
        &self,
        space: Space,
        offsets: &[Val<'b>],
        guard: Val<'b>,
        count: u32,
        gather: impl FnOnce() -> Vec<Words<'b>>,
    ) -> Vec<Words<'b>> {
        let (b, format, in_rows) = (self.b(), self.view_key.format, self.neighbours == Neighbours::InRows);
        // A whole vector is loaded again for each further texel; a smaller window must hold them all.
        let (run, lanes_within, window_bytes, in_window) =
            if in_rows { (GROUP, GROUP - 1, b.lanes() * 4, 1) } else { (4, GROUP - 1 - LOWER_ROW, GROUP * 4, count) };
        let fits = format.bytes.is_power_of_two() && format.bytes * (run - 1 + in_window) <= window_bytes;
        // Levels are mostly read at a slant. Only a CPU with registers to spare hides the cost of a test that fails.
        let is_likely = self.neighbours != Neighbours::Anywhere
            && (self.has_spare_registers || in_rows || !self.view_key.mipmapped);
        if !is_likely || self.view_key.layout.is_sparse() || !fits {
            return gather();
        }
        let distance = |offset: Val<'b>| offset - offset.permute(b.lane() & !lanes_within);
        // The rows of a footprint nearly always lie alike, and then share their permutations.
        let (first, is_alike) = (distance(offsets[0]), |&offset: &Val<'b>| distance(offset).eq(distance(offsets[0])));
        let is_near = guard & first.le_unsigned(window_bytes - format.bytes * in_window);
        let texel = |offset: Val<'b>, number: u32| -> Words<'b> {
            let skipped = number * format.bytes;
            let (base, byte) = if in_rows { (self.base() + skipped, first) } else { (self.base(), first + skipped) };
            let word = |index: u32| {
                let word = (if in_rows { from_rows } else { from_blocks })(base, space, offset, (byte >> 2) + index);
                if format.bytes < 4 { word >> (byte << 3) } else { word }
            };
            (0..format.words()).map(word).collect()
        };
        let near =
            || offsets.iter().flat_map(|&offset| (0..count).flat_map(move |number| texel(offset, number))).collect();
        let far = || gather().into_iter().flatten().collect();
        let is_near = offsets[1..].iter().map(is_alike).fold(is_near, |all, each| all & each);
        let words = b.choose_among(is_near.all(), Odds::Unknown, near, far);
        words.chunks(format.words() as usize).map(Words::from_slice).collect()
    }
}
