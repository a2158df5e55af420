//! The load and store operations of a tile, as a write-back cache of its attachments.
//!
//! An attachment becomes resident on first use, and is stored only if it is dirty. One that was to
//! be cleared and is never touched is filled straight in its image.

use super::Tile;
use super::planes::window;
use crate::draw::bins::Item;
use crate::draw::pipeline::fragment::FragmentOps;
use crate::draw::scene::PacketId;
use crate::draw::scene::packet::Packet;
use crate::draw::screen::Rect;
use crate::draw::state::target::{Attachment, DEPTH, STENCIL};
use crate::fill::fill;
use crate::routine::abi::address_of_mut;
use crate::simd::prefetch_for_writing;
use scoria_base::fast_path::FastPath;

/// An attachment is not loaded or cleared where an opaque primitive will cover the whole tile.
static SKIPPED_LOADS: FastPath = FastPath::new("skipped loads");

impl Tile<'_> {
    /// Makes an attachment resident with any contents, and shows generated code its planes.
    fn allocate(&mut self, index: usize, attachment: &Attachment) {
        self.resident |= 1 << index;
        let planes = &mut self.scratch.attachments[index];
        planes.fit(attachment.surface.get());
        let address = address_of_mut(planes.words_mut());
        match index {
            DEPTH => self.runner.context.depth = address,
            STENCIL => self.runner.context.stencil = address,
            _ => self.runner.context.color[index] = address,
        }
    }

    /// Has the planes hold what the scope has so far in the attachments with these bits.
    pub(super) fn make_resident(&mut self, wanted: u16) {
        for (index, attachment) in self.flush.attachments_of(wanted & !self.resident) {
            self.allocate(index, attachment);
            let planes = &mut self.scratch.attachments[index];
            if let Some(texel) = attachment.clear {
                planes.clear(self.backend, self.id.rect(), texel);
                self.dirty |= 1 << index;
            } else {
                planes.load(
                    self.backend,
                    attachment.load_source(),
                    self.id.layer(),
                    self.rect,
                );
            }
        }
    }

    /// Spares loading the attachments of which these items, of one draw, will leave nothing.
    pub(super) fn skip_loads(&mut self, fragment: &FragmentOps, items: &[Item]) {
        let overwritten = fragment.overwrites & !self.resident;
        if overwritten == 0 || !items.iter().any(|item| item.covers(self.rect)) {
            return;
        }
        for (index, attachment) in self.flush.attachments_of(overwritten) {
            let has_all_samples = attachment.surface.get().samples == fragment.constants.samples;
            if has_all_samples && SKIPPED_LOADS.take() {
                self.allocate(index, attachment);
            }
        }
    }

    /// The rows of a tile lie too far apart for the hardware prefetcher.
    pub(super) fn prefetch_images(&self) {
        for attachment in self.flush.target.attachments.iter().flatten() {
            let surface = attachment.surface.get();
            let uses_memory = attachment.clear.is_none() || self.flush.stores(attachment);
            if surface.samples == 1 && surface.paging.is_none() && uses_memory {
                let window = window(surface, self.id.layer(), self.rect);
                // A window outside the image has no slice.
                let [_, height, slices] = window.extent;
                for y in 0..height * slices {
                    let row = window.row(y, 0, 0);
                    prefetch_for_writing(row.address(), row.len());
                }
            }
        }
    }

    /// Runs a packet of `vkCmdClearAttachments`.
    pub(super) fn clear(&mut self, packet: PacketId) {
        let Packet::Clear(clear) = self.flush.scene.packet(packet) else {
            return;
        };
        let index = clear.attachment;
        let rect = clear.rect.intersect(self.rect);
        match &self.flush.target.attachments[index] {
            Some(attachment) if rect == self.rect => self.allocate(index, attachment),
            _ => self.make_resident(1 << index),
        }
        self.dirty |= 1 << index;
        self.scratch.attachments[index].clear(self.backend, rect, clear.texel);
    }

    /// Brings a part of the images up to date, for input attachments to read.
    #[cold]
    pub(super) fn write_back(&mut self, rect: Rect) {
        for (index, attachment) in self.flush.attachments_of(self.dirty) {
            if attachment.implicit_samples.is_some() {
                self.resolve(index, attachment, rect);
            } else {
                self.store(index, attachment, rect);
            }
        }
    }

    fn is_dirty(&self, index: usize) -> bool {
        self.dirty >> index & 1 != 0
    }

    /// The texel that an attachment is cleared to, if nothing has touched it.
    fn pending_clear(&self, index: usize, attachment: &Attachment) -> Option<[u32; 4]> {
        let is_resident = self.resident >> index & 1 != 0;
        if is_resident { None } else { attachment.clear }
    }

    fn store(&mut self, index: usize, attachment: &Attachment, rect: Rect) {
        let planes = &mut self.scratch.attachments[index];
        planes.store(
            self.backend,
            attachment.surface.get(),
            self.id.layer(),
            rect,
        );
    }

    /// Does nothing unless this flush resolves the attachment.
    fn resolve(&mut self, index: usize, attachment: &Attachment, rect: Rect) {
        let (Some(resolve), Some(routine)) = (&attachment.resolve, &self.flush.resolvers[index])
        else {
            return;
        };
        let image = resolve.surface.get();
        self.zero_unbound(1 << index);
        if let Some(texel) = self.pending_clear(index, attachment) {
            return fill(self.backend, &window(image, self.id.layer(), rect), texel);
        }
        self.make_resident(1 << index);
        let samples = self.scratch.attachments[index].words_mut();
        let resolved = &mut self.scratch.resolved;
        // Only in an invalid program does the image have another format than the attachment.
        resolved.fit_at_least(image, attachment.surface.get().format);
        // SAFETY: the routine was made for the attachment's format and samples. The source is
        // fitted to both, and the target has room for one sample of that format.
        unsafe { routine.run(samples, resolved.all_words_mut()) };
        resolved.store(self.backend, image, self.id.layer(), rect);
    }

    /// Resolves and stores what the flush asks for.
    pub(super) fn finish(&mut self) {
        let flush = self.flush;
        for (index, attachment) in flush.target.attachments.iter().enumerate() {
            let Some(attachment) = attachment else {
                continue;
            };
            let is_stored = flush.stores(attachment);
            if let Some(implicit) = &attachment.implicit_samples {
                // Resolving is what stores it to its image.
                if is_stored && (self.is_dirty(index) || attachment.clear.is_some()) {
                    self.resolve(index, attachment, self.rect);
                }
                if flush.ends_scope {
                    continue;
                }
                // Later flushes load the samples from their own memory, so the first must fill it.
                if implicit.initial.is_some() {
                    self.make_resident(1 << index);
                    self.dirty |= 1 << index;
                }
            } else {
                self.resolve(index, attachment, self.rect);
            }

            if !is_stored {
                continue;
            }
            if let Some(texel) = self.pending_clear(index, attachment) {
                let window = window(attachment.surface.get(), self.id.layer(), self.rect);
                fill(self.backend, &window, texel);
            } else if self.is_dirty(index) {
                self.store(index, attachment, self.rect);
            }
        }
    }
}
