//! A separable filter reads its table by a function of the row, or of the column.
//! The four lanes on the diagonal of a block then load all the texels that the block wants.

use super::ImageAccess;
use super::neighbours::{BLOCK, Request, Shortcut};
use crate::ir::{Type, Val};

const DIAGONAL: [u32; 4] = [0, 3, 12, 15];

/// What each of those lanes loads.
const WORDS: u32 = 4;

impl<'b> ImageAccess<'b> {
    pub(super) fn through_diagonal<'a>(
        &'a self,
        request: Request<'a, 'b>,
    ) -> Option<Shortcut<'a, 'b>> {
        let Request {
            space,
            offsets,
            count,
        } = request;
        let (b, format, lane) = (self.b(), self.view_key.format, self.b().lane());
        if self.vector_lanes < BLOCK
            || !format.bytes.is_multiple_of(4)
            || format.words() * count > WORDS
        {
            return None;
        }
        let in_block = move |number: Val<'b>| (lane & !(BLOCK - 1)) | (number & (BLOCK - 1));
        let [column, row] =
            [0, 1].map(|axis| lane.bit_field(axis, 1) | (lane.bit_field(axis + 2, 1) << 1));
        let on_diagonal = |place: Val<'b>| (place & 1) * DIAGONAL[1] + (place >> 1) * DIAGONAL[2];
        let is_same = |offset: Val<'b>, other: Val<'b>| offset.eq(offset.permute(in_block(other)));
        let by_row = is_same(offsets[0], on_diagonal(row));
        let source = by_row.select(on_diagonal(row), on_diagonal(column));
        let suits = offsets
            .iter()
            .fold(b.bool(true), |all, &offset| all & is_same(offset, source));
        let words = move |&offset: &Val<'b>| {
            let lanes = (0..b.lanes())
                .step_by(BLOCK as usize)
                .flat_map(|first| DIAGONAL.map(|lane| first + lane));
            let starts: Vec<_> = lanes
                .map(|lane| self.base().at(offset.extract(b.u32(lane))))
                .collect();
            let (loaded, first) = (
                b.load_quads(Type::I32, space, &starts, 0),
                by_row.select(row * WORDS, column * WORDS),
            );
            (0..format.words() * count).map(move |word| loaded.permute(in_block(first + word)))
        };
        Some(Shortcut {
            suits,
            load: Box::new(move || offsets.iter().flat_map(words).collect()),
        })
    }
}
