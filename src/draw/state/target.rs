//! The render target: the attachments that a rendering scope draws into.

use super::shading_rate::RateAttachment;
use crate::draw::screen::Rect;
use crate::format::Format;
use crate::log::{Checked, mistake, require};
use crate::resource::{Access, Footprint, ImageView, OwnedSurface, Surface, Unbounded};
use crate::routine::abi::{MAX_COLOR_TARGETS, TILE_SIZE};
use ash::vk;
use std::sync::Arc;

/// Colour attachments have their own indices, and these two follow.
pub const DEPTH: usize = MAX_COLOR_TARGETS;
pub const STENCIL: usize = DEPTH + 1;
pub const ATTACHMENTS: usize = STENCIL + 1;

/// The attachments of a scope, as far as code is specialised on them.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct TargetFormats {
    pub colors: [Format; MAX_COLOR_TARGETS],
    pub depth: Format,
    pub stencil: bool,
    /// Zero without attachments.
    pub samples: u32,
    pub has_shading_rates: bool,
}

/// Where a multisampled attachment is resolved to.
#[derive(Clone)]
pub struct Resolve {
    pub view: Arc<ImageView>,
    pub surface: OwnedSurface,
    pub method: ResolveMethod,
}

/// How the samples of a pixel are combined.
#[derive(Clone, Copy)]
pub struct ResolveMethod {
    pub mode: vk::ResolveModeFlags,
    /// What they are read as. It is UNORM where sRGB codes are to be averaged as they are.
    pub format: Format,
}

/// The samples of a single-sampled attachment that is drawn with several, as
/// `VK_EXT_multisampled_render_to_single_sampled` allows. They are resolved into its image.
///
/// They live in the tiles. The memory behind them is touched only if the scope is flushed before
/// its end, so that no flush loses them. It is the view's, and serves each of its scopes in turn.
#[derive(Clone)]
pub struct ImplicitSamples {
    /// Until the first flush: the image, as if it had each texel at every sample.
    pub(in crate::draw) initial: Option<OwnedSurface>,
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
    pub implicit_samples: Option<ImplicitSamples>,
}

impl Attachment {
    /// Gives a single-sampled attachment [`ImplicitSamples`]. `None` if memory has run out.
    pub fn at_samples(self, samples: u32, method: ResolveMethod) -> Option<Attachment> {
        let image = *self.surface.get();
        if image.samples != 1 {
            return Some(self);
        }
        let [width, height, _] = image.extent;
        let packed = Surface::packed(
            Default::default(),
            image.format,
            image.extent,
            width,
            height,
        );
        let slice_pitch = packed.sample_pitch * samples as usize;
        let surface = self.view.spare_surface(Surface {
            samples,
            slice_pitch,
            ..packed
        })?;
        let initial = self.view.image.keep(Surface {
            samples,
            sample_pitch: 0,
            ..image
        });
        Some(Attachment {
            surface,
            resolve: Some(Resolve {
                view: self.view.clone(),
                surface: self.surface.clone(),
                method,
            }),
            implicit_samples: Some(ImplicitSamples {
                initial: Some(initial),
            }),
            ..self
        })
    }

    /// Its own view and surface, and those that it is resolved into.
    fn images(&self) -> impl Iterator<Item = (&ImageView, &Surface<'_>)> {
        let own = (&*self.view, self.surface.get());
        let resolved = self
            .resolve
            .as_ref()
            .map(|it| (&*it.view, it.surface.get()));
        std::iter::once(own).chain(resolved)
    }

    fn check_usable(&self) -> Checked {
        for (view, surface) in self.images() {
            let image = &view.image;
            image.check_memory(view.shape.range.aspect_mask)?;
            require!(
                surface.format.compression.is_none(),
                "the {image} is compressed, so cannot be an attachment"
            );
        }
        Ok(())
    }

    /// What a tile is loaded from, unless it is cleared.
    pub fn load_source(&self) -> &Surface<'_> {
        match &self.implicit_samples {
            Some(ImplicitSamples {
                initial: Some(image),
            }) => image.get(),
            _ => self.surface.get(),
        }
    }
}

#[derive(Clone, Default)]
pub struct Target {
    /// The render area.
    pub area: Rect,
    pub layers: u32,
    pub view_mask: u32,
    pub attachments: [Option<Attachment>; ATTACHMENTS],
    pub shading_rates: Option<RateAttachment>,
}

impl Target {
    /// Leaves out attachments that cannot be drawn to, and cuts the area and the layers down to
    /// the smallest of the others. Gives the first mistake that made this necessary.
    pub fn fit_to_attachments(&mut self) -> Checked {
        let mut outcome = Ok(());
        for attachment in &mut self.attachments {
            if let Some(Err(mistake)) = attachment.as_ref().map(Attachment::check_usable) {
                outcome = outcome.and(Err(mistake.with_outcome("that attachment is left out")));
                *attachment = None;
            }
        }
        if let Some(rates) = &self.shading_rates
            && let Err(mistake) = rates.view.image.check_memory(vk::ImageAspectFlags::COLOR)
        {
            outcome = outcome.and(Err(mistake.with_outcome("its shading rates are left out")));
            self.shading_rates = None;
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
            let image = &view.image;
            let [width, height, own_layers] = surface.extent;
            let inside = self.area.intersect(Rect {
                min: [0; 2],
                max: [width as i32, height as i32],
            });
            if inside != self.area && !self.area.is_empty() {
                let mistake = mistake!(
                    "the render area of {:?} pixels at {:?} passes the edge of the {image}, \
                     whose view has {:?}",
                    self.area.size(),
                    self.area.min,
                    [width, height]
                );
                outcome = outcome.and(Err(mistake
                    .out_of_range()
                    .with_outcome("drawing stops at that edge")));
                self.area = inside;
            }
            if own_layers < layers {
                let mistake = mistake!(
                    "{layers} layers are drawn, and the view of the {image} has only {own_layers}"
                );
                outcome = outcome.and(Err(mistake.with_outcome("the others are left out")));
                self.layers = self.layers.min(own_layers);
                self.view_mask &= u32::MAX >> u32::BITS.saturating_sub(own_layers);
            }
        }
        outcome
    }

    /// About how many tiles it has, in all layers.
    pub fn tile_count(&self) -> usize {
        let [across, down] = self
            .area
            .size()
            .map(|side| side.div_ceil(TILE_SIZE) as usize);
        let layers = self.layers.max(self.view_mask.count_ones());
        across * down * layers as usize
    }

    /// That of its attachments.
    pub fn footprint(&self) -> Result<Footprint, Unbounded> {
        let mut footprint = Footprint::default();
        let attachments = self.attachments.iter().flatten();
        for (_, surface) in attachments.flat_map(Attachment::images) {
            let more_samples = u64::from(surface.samples - 1) * surface.sample_pitch as u64;
            let bytes = surface.span_bytes().saturating_add(more_samples);
            let texels = surface.bytes.span().clamped(0, bytes);
            footprint.add(texels, Access::Write)?;
        }
        if let Some(rates) = &self.shading_rates {
            let surface = rates.surface.get();
            footprint.add(
                surface.bytes.span().clamped(0, surface.span_bytes()),
                Access::Read,
            )?;
        }
        Ok(footprint)
    }

    /// Whether an image has yet to be cleared.
    pub fn has_pending_clear(&self) -> bool {
        self.attachments
            .iter()
            .flatten()
            .any(|attachment| attachment.clear.is_some())
    }

    /// After a flush, each attachment's own surface holds what its tiles start from.
    pub(in crate::draw) fn note_flush(&mut self) {
        for attachment in self.attachments.iter_mut().flatten() {
            attachment.clear = None;
            if let Some(implicit) = &mut attachment.implicit_samples {
                implicit.initial = None;
            }
        }
    }

    /// Tells views of compressed blocks that they have been written, once the scope has ended.
    pub(in crate::draw) fn note_writes(&self) {
        for (view, _) in self
            .attachments
            .iter()
            .flatten()
            .flat_map(Attachment::images)
        {
            view.note_write();
        }
    }

    /// The views of a multiview scope, or else view zero alone.
    pub fn views(&self) -> impl Iterator<Item = u32> + use<> {
        let mask = self.view_mask.max(1);
        (0..=mask.ilog2()).filter(move |view| mask >> view & 1 != 0)
    }

    /// Those that can be drawn to.
    pub fn layers(&self) -> Vec<u32> {
        if self.view_mask != 0 {
            self.views().collect()
        } else {
            (0..self.layers).collect()
        }
    }

    pub fn format(&self, attachment: usize) -> Format {
        match &self.attachments[attachment] {
            Some(attachment) => attachment.surface.get().format,
            None => Format::NONE,
        }
    }

    pub fn formats(&self) -> TargetFormats {
        let attachments = self.attachments.iter().flatten();
        let samples = attachments.map(|attachment| attachment.surface.get().samples);
        TargetFormats {
            colors: std::array::from_fn(|index| self.format(index)),
            depth: self.format(DEPTH),
            stencil: self.format(STENCIL).is_some(),
            samples: samples.min().unwrap_or(0),
            has_shading_rates: self.shading_rates.is_some(),
        }
    }
}
