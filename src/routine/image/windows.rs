//! Texels that lie close together in a row come in one vector load, a window, and are permuted into
//! their lanes.
//!
//! The lanes that share a window are a run: a group of lanes in a row of pixels, or one row of a
//! block.

use super::ImageAccess;
use super::neighbours::{BLOCK, Neighbours, ROW_LANES, Request, Shortcut};
use crate::ir::{Space, Type, Val};

/// No run leaves such a group of lanes. Few workgroups are narrower.
const GROUP: u32 = 8;

/// The bits of a lane that say where in a row of a block it is.
const WITHIN_ROW: u32 = 0b101;

/// For [`Neighbours::InRows`], whose windows are whole vectors.
/// Gives the word that lies so far into each lane's window.
fn from_rows<'b>(base: Val<'b>, space: Space, offset: Val<'b>, word: Val<'b>) -> Val<'b> {
    let b = base.builder();
    let of_run = |first: u32| {
        base.at(offset.extract(b.u32(first)))
            .load_lanes(Type::I32, space, 0)
            .permute(word)
    };
    let later_runs = (GROUP..b.lanes()).step_by(GROUP as usize);
    later_runs.fold(of_run(0), |earlier, first| {
        b.lane().lt(first).select(earlier, of_run(first))
    })
}

/// The same for [`Neighbours::InBlocks`].
/// Its windows have so many `words`: one for each lane of a group, or of a block.
fn from_blocks<'b>(
    base: Val<'b>,
    space: Space,
    offset: Val<'b>,
    word: Val<'b>,
    words: u32,
) -> Val<'b> {
    let b = base.builder();
    let of_row = |row: u32| {
        let firsts = (row..b.lanes()).step_by(words as usize);
        let starts: Vec<_> = firsts
            .map(|first| base.at(offset.extract(b.u32(first))))
            .collect();
        b.load_quads(Type::I32, space, &starts, 0)
            .permute((b.lane() & !(words - 1)) | (word & (words - 1)))
    };
    let (rows, own_row) = (
        &ROW_LANES[..words as usize / 4],
        b.lane() & ((words - 1) & !WITHIN_ROW),
    );
    rows[1..].iter().fold(of_row(rows[0]), |others, &row| {
        own_row.eq(row).select(of_row(row), others)
    })
}

impl<'b> ImageAccess<'b> {
    pub(super) fn through_windows<'a>(
        &'a self,
        request: Request<'a, 'b>,
    ) -> Option<Shortcut<'a, 'b>> {
        let Request {
            space,
            offsets,
            count,
        } = request;
        let (b, format, in_rows) = (
            self.b(),
            self.view_key.format,
            self.neighbours == Neighbours::InRows,
        );
        // In a small window, large texels would have no room to be filtered or shrunk.
        let words = if format.bytes >= 8 {
            self.vector_lanes.min(BLOCK)
        } else {
            GROUP
        };
        // A whole vector is loaded again for each further texel; the window of a block must hold
        // them all.
        let (run, lanes_within, window_bytes, in_window) = if in_rows {
            (GROUP, GROUP - 1, b.lanes() * 4, 1)
        } else {
            (4, WITHIN_ROW, words * 4, count)
        };
        let fits =
            format.bytes.is_power_of_two() && format.bytes * (run - 1 + in_window) <= window_bytes;
        // Levels are mostly read at a slant.
        // Only a CPU with registers to spare hides the cost of a test that fails.
        let is_likely = self.has_spare_registers() || in_rows || !self.view_key.mipmapped;
        if !is_likely || !fits {
            return None;
        }
        let distance = |offset: Val<'b>| offset - offset.permute(b.lane() & !lanes_within);
        let first = distance(offsets[0]);
        let is_near = first.le_unsigned(window_bytes - format.bytes * in_window);
        // The rows of a footprint nearly always lie alike, and then share their permutations.
        let suits = offsets[1..]
            .iter()
            .fold(is_near, |all, &offset| all & distance(offset).eq(first));
        let texel = move |offset: Val<'b>, number: u32| {
            let skipped = number * format.bytes;
            let (base, byte) = if in_rows {
                (self.base() + skipped, first)
            } else {
                (self.base(), first + skipped)
            };
            (0..format.words()).map(move |index| {
                let word = match (byte >> 2) + index {
                    word if in_rows => from_rows(base, space, offset, word),
                    word => from_blocks(base, space, offset, word, words),
                };
                if format.bytes < 4 {
                    word >> (byte << 3)
                } else {
                    word
                }
            })
        };
        let texels =
            move |&offset: &Val<'b>| (0..count).flat_map(move |number| texel(offset, number));
        Some(Shortcut {
            suits,
            load: Box::new(move || offsets.iter().flat_map(texels).collect()),
        })
    }
}
