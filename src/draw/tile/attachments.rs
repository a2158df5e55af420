//! The attachments of a tile: when each is loaded or cleared, and when it is resolved and stored.

use super::Tile;
use super::planes::window;
use crate::draw::bins::Item;
use crate::draw::fragment_stage::FragmentStage;
use crate::draw::pieces::Piece;
use crate::draw::{Attachment, DEPTH, Rect, STENCIL, fill};
use crate::routine::abi::address_of_mut;
use crate::simd::prefetch_for_writing;

impl Tile<'_> {
    /// Gives an attachment its planes, with any contents.
    fn make_present(&mut self, index: usize, attachment: &Attachment) {
        self.present |= 1 << index;
        let (planes, context) = (
            &mut self.scratch.attachments[index],
            &mut self.runner.context,
        );
        planes.fit(attachment.surface.get());
        *match index {
            DEPTH => &mut context.depth,
            STENCIL => &mut context.stencil,
            _ => &mut context.color[index],
        } = address_of_mut(planes.words_mut());
    }

    /// Has the planes hold what the scope has so far in these attachments.
    pub(super) fn bring_in(&mut self, wanted: u16) {
        for (index, attachment) in self.flush.attachments_of(wanted & !self.present) {
            self.make_present(index, attachment);
            let (planes, start) = (
                &mut self.scratch.attachments[index],
                attachment
                    .hidden
                    .as_ref()
                    .and_then(|hidden| hidden.start.as_ref()),
            );
            match attachment.clear {
                Some(texel) => planes.clear(self.backend, self.id.rect(), texel),
                None => planes.load(
                    self.backend,
                    start.unwrap_or(&attachment.surface).get(),
                    self.id.layer(),
                    self.rect,
                ),
            }
            self.changed |= u16::from(attachment.clear.is_some()) << index;
        }
    }

    /// Spares loading the attachments of which these items, of one draw, will leave nothing.
    pub(super) fn skip_overwritten(&mut self, stage: &FragmentStage, items: &[Item]) {
        let missing = stage.overwrites & !self.present;
        if missing != 0 && items.iter().any(|item| item.covers(self.rect)) {
            let attachments = self.flush.attachments_of(missing);
            for (index, attachment) in
                attachments.filter(|(_, it)| it.surface.get().samples == stage.constants.samples)
            {
                self.make_present(index, attachment);
            }
        }
    }

    /// The rows of a tile lie too far apart for the CPU to foresee.
    pub(super) fn prefetch_images(&self) {
        for attachment in self
            .flush
            .target
            .attachments
            .iter()
            .flatten()
            .filter(|attachment| attachment.surface.get().samples == 1)
        {
            if attachment.clear.is_none() || attachment.store || !self.flush.is_last {
                let window = window(attachment.surface.get(), self.id.layer(), self.rect);
                for row in (0..window.extent[1] * window.extent[2]).map(|y| window.row(y, 0, 0)) {
                    prefetch_for_writing(row.address(), row.len());
                }
            }
        }
    }

    pub(super) fn clear(&mut self, piece: usize) {
        let Piece::Clear(clear) = self.flush.scene.piece(piece as u32) else {
            return;
        };
        let rect = clear.rect.intersect(self.rect);
        match &self.flush.target.attachments[clear.attachment] {
            Some(attachment) if rect == self.rect => {
                self.make_present(clear.attachment, attachment)
            }
            _ => self.bring_in(1 << clear.attachment),
        }
        self.changed |= 1 << clear.attachment;
        self.scratch.attachments[clear.attachment].clear(self.backend, rect, clear.texel);
    }

    /// Brings a part of the images up to date with the tile.
    #[cold]
    pub(super) fn publish(&mut self, rect: Rect) {
        for (index, attachment) in self.flush.attachments_of(self.changed) {
            match attachment.hidden {
                Some(_) => self.resolve(index, attachment, rect),
                None => self.scratch.attachments[index].store(
                    self.backend,
                    attachment.surface.get(),
                    self.id.layer(),
                    rect,
                ),
            }
        }
    }

    /// The texel that an attachment was cleared to, if nothing has touched it since.
    fn only_cleared(&self, index: usize, attachment: &Attachment) -> Option<[u32; 4]> {
        attachment.clear.filter(|_| self.present >> index & 1 == 0)
    }

    fn resolve(&mut self, index: usize, attachment: &Attachment, rect: Rect) {
        let Some((resolve, routine)) = attachment
            .resolve
            .as_ref()
            .zip(self.flush.resolvers[index].as_ref())
        else {
            return;
        };
        if let Some(texel) = self.only_cleared(index, attachment) {
            return fill(
                self.backend,
                &window(resolve.surface.get(), self.id.layer(), rect),
                texel,
            );
        }
        self.bring_in(1 << index);
        let (source, resolved) = (
            self.scratch.attachments[index].words_mut(),
            &mut self.scratch.resolved,
        );
        resolved.fit(resolve.surface.get());
        // SAFETY: both sets of planes are fitted to the surfaces that the routine was made for.
        unsafe { routine.run(source, resolved.words_mut()) };
        resolved.store(self.backend, resolve.surface.get(), self.id.layer(), rect);
    }

    pub(super) fn finish(&mut self) {
        let (flush, layer, rect) = (self.flush, self.id.layer(), self.rect);
        for (index, attachment) in flush.target.attachments.iter().enumerate() {
            let Some(attachment) = attachment else {
                continue;
            };
            let is_needed = !flush.is_last || attachment.store;
            let is_changed = self.changed >> index & 1 != 0 || attachment.clear.is_some();
            if attachment.hidden.is_none() || (is_needed && is_changed) {
                self.resolve(index, attachment, rect);
            }
            match &attachment.hidden {
                Some(_) if flush.is_last => continue,
                Some(hidden) if hidden.start.is_some() => {
                    self.bring_in(1 << index);
                    self.changed |= 1 << index;
                }
                _ => {}
            }
            match self.only_cleared(index, attachment) {
                _ if !is_needed => {}
                Some(texel) => fill(
                    self.backend,
                    &window(attachment.surface.get(), layer, rect),
                    texel,
                ),
                None if self.changed >> index & 1 != 0 => self.scratch.attachments[index].store(
                    self.backend,
                    attachment.surface.get(),
                    layer,
                    rect,
                ),
                None => {}
            }
        }
    }
}
