//! The unbound pages of a partly resident attachment, which must read as zeros within a scope too.
//!
//! A tile keeps what is drawn there like all else, and only leaves it out when it is stored.
//! Two things could see it before that: the depth and stencil tests, and a resolve.
//! So those pixels are zeroed before each primitive that is tested, and before a resolve.

use super::Tile;
use super::planes::{rect_of_piece, window};
use crate::draw::screen::Rect;
use crate::draw::state::target::{Attachment, DEPTH, STENCIL, Target};
use crate::resource::Surface;

/// The bits of the attachments that tests read.
pub const TESTED: u16 = 1 << DEPTH | 1 << STENCIL;

/// The surface of its own image.
fn image_of(attachment: &Attachment) -> &Surface<'_> {
    match (&attachment.implicit_samples, &attachment.resolve) {
        (Some(_), Some(resolve)) => resolve.surface.get(),
        _ => attachment.surface.get(),
    }
}

/// A bit for each attachment that may be partly resident.
pub fn paged_attachments(target: &Target) -> u16 {
    let is_paged = |attachment: &Attachment| image_of(attachment).paging.is_some();
    let attachments = target.attachments.iter().enumerate();
    attachments
        .filter(|(_, attachment)| attachment.as_ref().is_some_and(is_paged))
        .fold(0, |bits, (index, _)| bits | 1 << index)
}

fn unbound_rects(attachment: &Attachment, layer: u32, rect: Rect) -> impl Iterator<Item = Rect> {
    window(image_of(attachment), layer, rect)
        .pieces()
        .filter(|(_, piece)| piece.bytes.starts_in_unbound_page())
        .map(move |(origin, piece)| rect_of_piece(rect, origin, &piece))
}

impl Tile<'_> {
    /// Zeroes the planes where the attachments with these bits are unbound.
    /// Returns whether any of them is, within this tile.
    #[inline]
    pub(super) fn zero_unbound(&mut self, bits: u16) -> bool {
        let paged = bits & self.flush.paged;
        paged != 0 && self.zero_unbound_of_paged(paged)
    }

    #[cold]
    fn zero_unbound_of_paged(&mut self, bits: u16) -> bool {
        let mut has_any = false;
        for (index, attachment) in self.flush.attachments_of(bits) {
            for rect in unbound_rects(attachment, self.id.layer(), self.rect) {
                self.make_resident(1 << index);
                self.scratch.attachments[index].clear(self.backend, rect, [0; 4]);
                has_any = true;
            }
        }
        has_any
    }
}
