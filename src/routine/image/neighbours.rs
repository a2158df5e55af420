//! Lanes whose texels lie close together share their loads.
//! Whether they do is tested at each access.

use super::ImageAccess;
use crate::ir::{Odds, Space, Val};
use crate::resource::ViewKind;
use crate::routine::texel::Words;

/// The lanes of a block of 4x4 pixels: four quads in Z order.
pub(super) const BLOCK: u32 = 16;

/// The first lane of each row of a block.
pub(super) const ROW_LANES: [u32; 4] = [0, 2, 8, 10];

/// Where the texels of neighbouring lanes are likely to lie. It changes only the speed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Neighbours {
    Anywhere,
    /// The lanes are a row of pixels, and their texels lie in a row too.
    InRows,
    /// The lanes are blocks, and the texels of each of their rows lie in a row.
    InBlocks,
    /// The lanes are blocks, and want one texel for each row or one for each column.
    InTable,
}

/// So many texels from each offset on.
#[derive(Clone, Copy)]
pub(super) struct Request<'a, 'b> {
    pub space: Space,
    pub offsets: &'a [Val<'b>],
    pub count: u32,
}

/// A way to load that is right if `suits` holds in every lane.
pub(super) struct Shortcut<'a, 'b> {
    pub suits: Val<'b>,
    /// Gives the words of the texels in their order.
    pub load: Box<dyn FnOnce() -> Vec<Val<'b>> + 'a>,
}

impl<'b> ImageAccess<'b> {
    /// Shares loads if the offsets allow it.
    /// Otherwise it calls `gather`, which takes up to three times as long.
    pub(super) fn load_together(
        &self,
        request: Request<'_, 'b>,
        guard: Val<'b>,
        gather: impl FnOnce() -> Vec<Words<'b>>,
    ) -> Vec<Words<'b>> {
        let shortcut = match self.neighbours {
            // Narrower vectors are too slow at permuting.
            _ if self.vector_lanes < 8 || self.view_key.layout.is_sparse() => None,
            // A shared load reads past the texels that it needs.
            _ if self.view_key.kind == ViewKind::Unpadded => None,
            Neighbours::Anywhere => None,
            Neighbours::InRows | Neighbours::InBlocks => self.through_windows(request),
            Neighbours::InTable => self.through_diagonal(request),
        };
        let Some(Shortcut { suits, load }) = shortcut else {
            return gather();
        };
        let far = || gather().into_iter().flatten().collect();
        let words = self
            .b()
            .choose_among((guard & suits).all(), Odds::Unknown, load, far);
        words
            .chunks(self.view_key.format.words() as usize)
            .map(Words::from_slice)
            .collect()
    }
}
