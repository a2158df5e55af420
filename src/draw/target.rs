//! What a rendering scope draws into.

use super::TargetFormats;
use super::hidden_samples::HiddenSamples;
use crate::format::Format;
use crate::log::{Checked, mistake, require};
use crate::resource::{ImageView, OwnedSurface, Surface};
use crate::routine::abi::MAX_COLOR_TARGETS;
use ash::vk;
use std::sync::Arc;

/// Colour attachments have their own numbers; these two follow.
pub const DEPTH: usize = MAX_COLOR_TARGETS;
pub const STENCIL: usize = DEPTH + 1;
pub const ATTACHMENTS: usize = STENCIL + 1;

/// Pixels from `min` up to, and not including, `max`.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct Rect {
    pub min: [i32; 2],
    pub max: [i32; 2],
}

impl Rect {
    #[inline]
    pub fn intersect(self, other: Rect) -> Rect {
        Rect {
            min: [self.min[0].max(other.min[0]), self.min[1].max(other.min[1])],
            max: [self.max[0].min(other.max[0]), self.max[1].min(other.max[1])],
        }
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.min[0] >= self.max[0] || self.min[1] >= self.max[1]
    }

    #[inline]
    pub fn size(self) -> [u32; 2] {
        [
            (self.max[0] - self.min[0]).max(0) as u32,
            (self.max[1] - self.min[1]).max(0) as u32,
        ]
    }
}

impl From<vk::Rect2D> for Rect {
    fn from(vk::Rect2D { offset, extent }: vk::Rect2D) -> Rect {
        Rect {
            min: [offset.x, offset.y],
            max: [
                offset.x.saturating_add_unsigned(extent.width),
                offset.y.saturating_add_unsigned(extent.height),
            ],
        }
    }
}

#[derive(Clone)]
pub struct Resolve {
    pub view: Arc<ImageView>,
    pub surface: OwnedSurface,
    pub mode: vk::ResolveModeFlags,
}

#[derive(Clone)]
pub struct Attachment {
    pub view: Arc<ImageView>,
    pub surface: OwnedSurface,
    /// The packed texel to start from, in place of what the image holds.
    pub clear: Option<[u32; 4]>,
    /// Whether the image needs the result when the scope ends.
    pub store: bool,
    pub resolve: Option<Resolve>,
    /// If there are any, `surface` is theirs, and `resolve` leads to the image.
    pub hidden: Option<HiddenSamples>,
}

impl Attachment {
    /// Its own view and surface, and those that it is resolved into.
    fn images(&self) -> impl Iterator<Item = (&ImageView, &Surface<'_>)> {
        let resolve = self
            .resolve
            .iter()
            .map(|resolve| (&*resolve.view, resolve.surface.get()));
        [(&*self.view, self.surface.get())]
            .into_iter()
            .chain(resolve)
    }

    fn check_usable(&self) -> Checked {
        self.images().try_for_each(|(view, surface)| {
            let (image, format) = (&view.image, surface.format);
            image.check_memory(view.shape.range.aspect_mask)?;
            require!(
                format.compression.is_none(),
                "the {image} is compressed, so cannot be an attachment"
            );
            Ok(())
        })
    }

    /// After a flush, `surface` holds what tiles start from.
    pub(super) fn note_flush(&mut self) {
        self.clear = None;
        self.hidden
            .iter_mut()
            .for_each(|hidden| hidden.start = None);
    }
}

#[derive(Clone, Default)]
pub struct Target {
    pub area: Rect,
    pub layers: u32,
    pub view_mask: u32,
    pub attachments: [Option<Attachment>; ATTACHMENTS],
}

impl Target {
    /// Leaves out attachments that cannot be drawn to, and cuts the area down to the smallest of
    /// the others. Gives the first mistake that made this necessary.
    pub fn fit_to_attachments(&mut self) -> Checked {
        let mut first = Ok(());
        for place in &mut self.attachments {
            if let Some(Err(mistake)) = place.as_ref().map(Attachment::check_usable) {
                first = first.and(Err(mistake.with_outcome("that attachment is left out")));
                *place = None;
            }
        }
        let layers = if self.view_mask == 0 {
            self.layers
        } else {
            self.view_mask.ilog2() + 1
        };
        for (view, surface) in self
            .attachments
            .iter()
            .flatten()
            .flat_map(Attachment::images)
        {
            let (image, [width, height, own_layers]) = (&view.image, surface.extent);
            let inside = self.area.intersect(Rect {
                min: [0; 2],
                max: [width as i32, height as i32],
            });
            if inside != self.area && !self.area.is_empty() {
                let (size, offset) = (self.area.size(), self.area.min);
                let mistake = mistake!(
                    "the render area of {size:?} pixels at {offset:?} passes the edge of the {image}, whose view has {:?}",
                    [width, height]
                );
                first = first.and(Err(mistake.with_outcome("drawing stops at that edge")));
                self.area = inside;
            }
            if own_layers < layers {
                let mistake = mistake!(
                    "{layers} layers are drawn, and the view of the {image} has only {own_layers}"
                );
                first = first.and(Err(mistake.with_outcome("the others are left out")));
                self.layers = self.layers.min(own_layers);
                self.view_mask &= u32::MAX >> u32::BITS.saturating_sub(own_layers);
            }
        }
        first
    }

    /// For views of compressed blocks, once the scope has ended.
    pub fn note_writes(&self) {
        self.attachments
            .iter()
            .flatten()
            .flat_map(Attachment::images)
            .for_each(|(view, _)| view.note_write());
    }

    /// The views of a multiview scope, or else view zero alone.
    pub fn views(&self) -> impl Iterator<Item = u32> + use<> {
        let mask = self.view_mask.max(1);
        (0..=mask.ilog2()).filter(move |view| mask >> view & 1 != 0)
    }

    pub fn layers(&self) -> Vec<u32> {
        if self.view_mask != 0 {
            self.views().collect()
        } else {
            (0..self.layers).collect()
        }
    }

    pub fn format(&self, attachment: usize) -> Format {
        self.attachments[attachment]
            .as_ref()
            .map_or(Format::NONE, |attachment| attachment.surface.get().format)
    }

    pub fn formats(&self) -> TargetFormats {
        let samples = self
            .attachments
            .iter()
            .flatten()
            .map(|attachment| attachment.surface.get().samples)
            .min()
            .unwrap_or(0);
        TargetFormats {
            colors: std::array::from_fn(|index| self.format(index)),
            depth: self.format(DEPTH),
            stencil: self.format(STENCIL).is_some(),
            samples,
        }
    }
}
