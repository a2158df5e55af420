//! What a rendering scope draws into.

use super::TargetFormats;
use super::hidden_samples::HiddenSamples;
use crate::format::Format;
use crate::resource::{ImageView, Surface};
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
        [(self.max[0] - self.min[0]).max(0) as u32, (self.max[1] - self.min[1]).max(0) as u32]
    }
}

impl From<vk::Rect2D> for Rect {
    fn from(vk::Rect2D { offset, extent }: vk::Rect2D) -> Rect {
        Rect {
            min: [offset.x, offset.y],
            max: [offset.x.saturating_add_unsigned(extent.width), offset.y.saturating_add_unsigned(extent.height)],
        }
    }
}

#[derive(Clone)]
pub struct Resolve {
    #[expect(dead_code, reason = "it keeps the memory of the surface alive")]
    pub view: Arc<ImageView>,
    pub surface: Surface,
    pub mode: vk::ResolveModeFlags,
}

#[derive(Clone)]
pub struct Attachment {
    pub view: Arc<ImageView>,
    pub surface: Surface,
    /// The packed texel to start from, in place of what the image holds.
    pub clear: Option<[u32; 4]>,
    /// Whether the image needs the result when the scope ends.
    pub store: bool,
    pub resolve: Option<Resolve>,
    /// If there are any, `surface` is theirs, and `resolve` leads to the image.
    pub hidden: Option<HiddenSamples>,
}

impl Attachment {
    /// After a flush, `surface` holds what tiles start from.
    pub(super) fn note_flush(&mut self) {
        self.clear = None;
        self.hidden.iter_mut().for_each(|hidden| hidden.start = None);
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
    /// The views of a multiview scope, or else view zero alone.
    pub fn views(&self) -> impl Iterator<Item = u32> + use<> {
        let mask = self.view_mask.max(1);
        (0..=mask.ilog2()).filter(move |view| mask >> view & 1 != 0)
    }

    pub fn layers(&self) -> Vec<u32> {
        if self.view_mask != 0 { self.views().collect() } else { (0..self.layers).collect() }
    }

    pub fn format(&self, attachment: usize) -> Format {
        self.attachments[attachment].as_ref().map_or(Format::NONE, |attachment| attachment.surface.format)
    }

    pub fn formats(&self) -> TargetFormats {
        let samples = self.attachments.iter().flatten().map(|attachment| attachment.surface.samples).min().unwrap_or(0);
        TargetFormats {
            colors: std::array::from_fn(|index| self.format(index)),
            depth: self.format(DEPTH),
            stencil: self.format(STENCIL).is_some(),
            samples,
        }
    }
}
