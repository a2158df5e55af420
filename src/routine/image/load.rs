//! Brings texels from memory with as few gathers as their size and their places allow.

use super::footprint::Footprint;
use super::{ImageAccess, Neighbours};
use crate::ir::{Access, Odds, Space, Type, Val};
use crate::routine::texel::{self, Words};

/// Lanes that share a window. Few workgroups are narrower.
const RUN: u32 = 8;

impl<'b> ImageAccess<'b> {
    /// The texel at each offset, or zeros where the guard fails.
    pub(super) fn load_texels(&self, space: Space, offset: Val<'b>, guard: Val<'b>) -> Words<'b> {
        let gather = || vec![texel::load(self.view_key.format, space, self.base(), offset, guard)];
        self.through_windows(space, &[offset], guard, 1, gather).remove(0)
    }

    /// Whether the two texels of a pair can come in one load.
    pub(super) fn loads_pairs(&self) -> bool {
        matches!(self.view_key.format.bytes, 1 | 2 | 4 | 8)
    }

    /// The texels of a footprint, taken two by two. The bits above a narrow texel mean nothing.
    pub(super) fn load_pairs(&self, Footprint { corners, apart, .. }: &Footprint<'b>) -> Vec<Words<'b>> {
        let offsets: Vec<_> = corners.iter().map(|corner| corner.offset).collect();
        let (b, format, everywhere) = (self.b(), self.view_key.format, self.b().bool(true));
        let word = |offset, at: u32| {
            let access = Access::new(Space::ReadOnly, Type::I32, at & !3);
            self.base().gather(Type::I32, access, offset, everywhere) >> (at % 4 * 8)
        };
        let texel = |offset, at: u32| (0..format.words()).map(|index| word(offset, at + index * 4)).collect::<Words>();
        let lefts: Vec<_> = offsets.iter().copied().step_by(2).collect();
        let gather = || lefts.iter().flat_map(|&left| [texel(left, 0), texel(left, format.bytes)]).collect();
        let texels = self.through_windows(Space::ReadOnly, &lefts, everywhere, 2, gather);
        let patched = || {
            let each = |(index, (words, &offset)): (usize, (&Words<'b>, _))| match index % 2 {
                0 => words.clone(),
                _ => texel(offset, 0),
            };
            texels.iter().zip(&offsets).enumerate().flat_map(each).collect()
        };
        let words = b.choose_among(apart.any(), Odds::Seldom, patched, || texels.iter().flatten().copied().collect());
        words.chunks(format.words() as usize).map(Words::from_slice).collect()
    }

    /// Gives `count` texels from each offset on. Where the texels of each [`RUN`] of lanes lie within one vector from
    /// those of its first lane, that vector is loaded and permuted, in a third of the time that `gather` takes.
    fn through_windows(
        &self,
        space: Space,
        offsets: &[Val<'b>],
        guard: Val<'b>,
        count: u32,
        gather: impl FnOnce() -> Vec<Words<'b>>,
    ) -> Vec<Words<'b>> {
        let (b, format) = (self.b(), self.view_key.format);
        let (window_bytes, is_plain) = (b.lanes() * 4, !self.view_key.layout.is_sparse());
        let fits = format.bytes.is_power_of_two() && format.bytes * RUN <= window_bytes;
        if self.neighbours != Neighbours::InRows || !is_plain || !fits {
            return gather();
        }
        let distance = |offset: Val<'b>| offset - offset.permute(b.lane() & !(RUN - 1));
        let is_near = |all, &offset| all & distance(offset).le_unsigned(window_bytes - format.bytes);
        let texel = |offset: Val<'b>, number: u32| -> Words<'b> {
            let word = |index: u32| {
                let of_run = |first: u32| {
                    let start = self.base().at(offset.extract(b.u32(first)));
                    start.load_lanes(Type::I32, space, number * format.bytes).permute((distance(offset) >> 2) + index)
                };
                let later_runs = (RUN..b.lanes()).step_by(RUN as usize);
                let word =
                    later_runs.fold(of_run(0), |earlier, first| b.lane().lt(first).select(earlier, of_run(first)));
                if format.bytes < 4 { word >> ((distance(offset) & 3) << 3) } else { word }
            };
            (0..format.words()).map(word).collect()
        };
        let near =
            || offsets.iter().flat_map(|&offset| (0..count).flat_map(move |number| texel(offset, number))).collect();
        let far = || gather().into_iter().flatten().collect();
        let words = b.choose_among(offsets.iter().fold(guard, is_near).all(), Odds::Unknown, near, far);
        words.chunks(format.words() as usize).map(Words::from_slice).collect()
    }
}
