//! Brings texels from memory with as few gathers as their size and their places allow.

use super::footprint::Footprint;
use super::neighbours::{BLOCK, ROW_LANES, Request};
use super::{ImageAccess, Neighbours};
use crate::ir::{Access, Odds, Space, Type, Val};
use crate::resource::ViewKind;
use crate::routine::texel::{self, Words};

impl<'b> ImageAccess<'b> {
    /// Of texels that no shader is writing.
    pub(super) fn read_only_space(&self) -> Space {
        if self.view_key.kind == ViewKind::Unpadded {
            Space::ReadOnly
        } else {
            Space::Padded
        }
    }

    /// Asks for the texels that the block below is likely to want.
    /// A tile's rows are too short for a CPU to foresee.
    fn prefetch_below(&self, offset: Val<'b>) {
        if self.neighbours == Neighbours::InBlocks && self.b().lanes() >= BLOCK {
            let rows = ROW_LANES.map(|lane| offset.extract(self.b().u32(lane)));
            let below = self.base() + ((rows[2] - rows[0]) * 2).sign_extend();
            rows.into_iter().for_each(|row| below.at(row).prefetch());
        }
    }

    /// The texel at each offset, or zeros where the guard fails.
    pub(super) fn load_texels(&self, space: Space, offset: Val<'b>, guard: Val<'b>) -> Words<'b> {
        self.prefetch_below(offset);
        let gather = || {
            vec![texel::load(
                self.view_key.format,
                space,
                self.base(),
                offset,
                guard,
            )]
        };
        self.load_together(
            Request {
                space,
                offsets: &[offset],
                count: 1,
            },
            guard,
            gather,
        )
        .remove(0)
    }

    /// Whether the two texels of a pair can come in one load.
    pub(super) fn loads_pairs(&self) -> bool {
        matches!(self.view_key.format.bytes, 1 | 2 | 4 | 8)
    }

    /// The texels of a footprint, taken two by two. The bits above a narrow texel mean nothing.
    pub(super) fn load_pairs(
        &self,
        Footprint { corners, apart, .. }: &Footprint<'b>,
    ) -> Vec<Words<'b>> {
        let offsets: Vec<_> = corners.iter().map(|corner| corner.offset).collect();
        let (b, format, everywhere) = (self.b(), self.view_key.format, self.b().bool(true));
        let word = |offset, at: u32| {
            let access = Access::new(self.read_only_space(), Type::I32, at & !3);
            self.base().gather(Type::I32, access, offset, everywhere) >> (at % 4 * 8)
        };
        let texel = |offset, at: u32| {
            (0..format.words())
                .map(|index| word(offset, at + index * 4))
                .collect::<Words>()
        };
        let lefts: Vec<_> = offsets.iter().copied().step_by(2).collect();
        self.prefetch_below(lefts[lefts.len() - 1]);
        let gather = || {
            lefts
                .iter()
                .flat_map(|&left| [texel(left, 0), texel(left, format.bytes)])
                .collect()
        };
        let texels = self.load_together(
            Request {
                space: self.read_only_space(),
                offsets: &lefts,
                count: 2,
            },
            everywhere,
            gather,
        );
        let patched = || {
            let each = |(index, (words, &offset)): (usize, (&Words<'b>, _))| match index % 2 {
                0 => words.clone(),
                _ => texel(offset, 0),
            };
            texels
                .iter()
                .zip(&offsets)
                .enumerate()
                .flat_map(each)
                .collect()
        };
        let words = b.choose_among(apart.any(), Odds::Seldom, patched, || {
            texels.iter().flatten().copied().collect()
        });
        words
            .chunks(format.words() as usize)
            .map(Words::from_slice)
            .collect()
    }
}
