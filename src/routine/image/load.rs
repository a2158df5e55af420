//! Carries out a [`LoadPlan`]: from the byte offsets of texels to their packed words.

use super::ImageEmitter;
use super::coalesce::LoadRequest;
use super::footprint::{Footprint, Pitch};
use super::plan::{BLOCK_ROW_STARTS, LoadPlan};
use crate::ir::{Access, Odds, Space, Type, Val};
use crate::resource::ViewKind;
use crate::routine::fast_path::emit_record_run;
use crate::routine::texel::{self, Words};
use scoria_base::fast_path::FastPath;

static PAIRED_LOADS: FastPath = FastPath::new("paired texel loads");
static SHARED_ADDRESSES: FastPath = FastPath::new("rows at a pitch");
static PREFETCH: FastPath = FastPath::new("texel prefetch");

impl<'b> ImageEmitter<'b> {
    /// The address space of texels that no shader is writing.
    pub(super) fn read_only_space(&self) -> Space {
        if self.view_key.kind == ViewKind::Unpadded {
            Space::ReadOnly
        } else {
            Space::Padded
        }
    }

    /// The texel at `offset`, or zeros in the lanes where `guard` is false.
    pub(super) fn load_texel(
        &self,
        plan: LoadPlan,
        space: Space,
        offset: Val<'b>,
        guard: Val<'b>,
    ) -> Words<'b> {
        if plan.prefetches {
            self.prefetch_next_block(self.base(), offset);
        }
        let request = LoadRequest {
            space,
            offsets: &[offset],
            texels_per_offset: 1,
            guard,
        };
        let gather =
            || texel::load(self.view_key.format, space, self.base(), offset, guard).to_vec();
        self.coalesce_or_gather(plan, request, gather).into()
    }

    /// The texels of a footprint, in its order. The bits above a narrow texel are undefined.
    pub(super) fn load_footprint(
        &self,
        plan: LoadPlan,
        footprint: &Footprint<'b>,
    ) -> Vec<Words<'b>> {
        let offsets: Vec<_> = footprint.texels.iter().map(|texel| texel.offset).collect();
        if plan.loads_pairs {
            return self.load_pairs(plan, &offsets, footprint);
        }
        let always = self.b().bool(true);
        let load = |&offset| self.load_texel(plan, self.read_only_space(), offset, always);
        offsets.iter().map(load).collect()
    }

    /// Takes `offsets` two by two, and reads the second texel from right after the first.
    /// If that is wrong in any lane, the second texels are gathered again.
    fn load_pairs(
        &self,
        plan: LoadPlan,
        offsets: &[Val<'b>],
        footprint: &Footprint<'b>,
    ) -> Vec<Words<'b>> {
        let b = self.b();
        let format = self.view_key.format;
        let words_per_texel = format.words() as usize;
        let always = b.bool(true);
        emit_record_run(b, &PAIRED_LOADS);

        // Two narrow texels lie in one word. The builder merges their identical gathers.
        let gather_texel = |offset: Val<'b>, skipped_bytes: u32, words: &mut Vec<Val<'b>>| {
            for word in 0..format.words() {
                let byte = skipped_bytes + word * 4;
                let access = Access::new(self.read_only_space(), Type::I32, byte / 4 * 4);
                let gathered = self.base().gather(Type::I32, access, offset, always);
                words.push(gathered >> (byte % 4 * 8));
            }
        };
        let lefts: Vec<_> = offsets.iter().copied().step_by(2).collect();
        if plan.prefetches {
            // The next block shares the first of its rows with this one.
            match footprint.pitches.first() {
                Some(pitch) => self.prefetch_next_block(self.base().at(pitch.bytes), lefts[0]),
                None => self.prefetch_next_block(self.base(), lefts[lefts.len() - 1]),
            }
        }
        let request = LoadRequest {
            space: self.read_only_space(),
            offsets: &lefts,
            texels_per_offset: 2,
            guard: always,
        };
        let gather_pairs = || {
            let mut words = Vec::new();
            for &left in &lefts {
                gather_texel(left, 0, &mut words);
                gather_texel(left, format.bytes, &mut words);
            }
            words
        };
        let adjacent = self.coalesce_or_gather(plan, request, || {
            let pitches = &footprint.pitches;
            let breaks = pitches.iter().map(|pitch| pitch.is_broken);
            match breaks.reduce(|any, is_broken| any | is_broken) {
                Some(is_broken) => {
                    b.choose_among(is_broken.any(), Odds::Seldom, gather_pairs, || {
                        self.load_pairs_at_pitches(lefts[0], pitches)
                    })
                }
                None => gather_pairs(),
            }
        });

        let with_rights_gathered = || {
            let mut words = Vec::new();
            for (pair, offsets) in adjacent.chunks(2 * words_per_texel).zip(offsets.chunks(2)) {
                words.extend(&pair[..words_per_texel]);
                gather_texel(offsets[1], 0, &mut words);
            }
            words
        };
        let words = b.choose_among(
            footprint.is_pair_split.any(),
            Odds::Seldom,
            with_rights_gathered,
            || adjacent.clone(),
        );
        words
            .chunks(words_per_texel)
            .map(Words::from_slice)
            .collect()
    }

    /// The words of the pair at `offset`, and of those in the rows that the pitches lead to.
    /// Each lane loads 16 bytes of each row, which a transpose sorts by word.
    fn load_pairs_at_pitches(&self, offset: Val<'b>, pitches: &[Pitch<'b>]) -> Vec<Val<'b>> {
        let b = self.b();
        let format = self.view_key.format;
        emit_record_run(b, &SHARED_ADDRESSES);
        let mut rows = vec![self.base()];
        for pitch in pitches {
            let further: Vec<_> = rows.iter().map(|row| row.at(pitch.bytes)).collect();
            rows.extend(further);
        }
        let mut words = Vec::new();
        for row in rows {
            let window = Val::quad_transpose([0, 1, 2, 3].map(|first_lane| {
                let lanes = (first_lane..b.lanes()).step_by(4);
                let addresses: Vec<_> = lanes
                    .map(|lane| row.at(offset.extract(b.u32(lane))))
                    .collect();
                b.load_quads(Type::I32, Space::Padded, &addresses, 0)
            }));
            for texel_start in [0, format.bytes] {
                let bytes = (0..format.words()).map(|word| texel_start + word * 4);
                words.extend(bytes.map(|byte| window[byte as usize / 4] >> (byte % 4 * 8)));
            }
        }
        words
    }

    /// Extrapolates from the rows of this block to those of the block below it.
    fn prefetch_next_block(&self, base: Val<'b>, offset: Val<'b>) {
        let b = self.b();
        emit_record_run(b, &PREFETCH);
        let rows = BLOCK_ROW_STARTS.map(|lane| offset.extract(b.u32(lane)));
        let two_rows = rows[2] - rows[0];
        let base_below = base + (two_rows * 2).sign_extend();
        for row in rows {
            base_below.at(row).prefetch();
        }
    }
}
