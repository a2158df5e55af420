//! Multisampled rendering to single-sampled images.
//! Such an attachment is drawn at more samples than its image has, and resolved into that image.
//!
//! The samples live in the tiles.
//! The memory behind them is touched only if the scope is flushed before its end, so that no flush
//! loses them. It is the view's, and serves each of its scopes in turn.

use super::{Attachment, Resolve};
use crate::resource::{OwnedSurface, Surface};
use ash::vk::ResolveModeFlags;

#[derive(Clone)]
pub struct HiddenSamples {
    /// Until the first flush, the image, as if it had each texel at every sample.
    pub(super) start: Option<OwnedSurface>,
}

impl Attachment {
    /// Has a single-sampled attachment drawn at `samples`. `None` if memory has run out.
    pub fn at_samples(self, samples: u32, mode: ResolveModeFlags) -> Option<Attachment> {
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
        let start = self.view.image.keep(Surface {
            samples,
            sample_pitch: 0,
            ..image
        });
        Some(Attachment {
            surface,
            resolve: Some(Resolve {
                view: self.view.clone(),
                surface: self.surface.clone(),
                mode,
            }),
            hidden: Some(HiddenSamples { start: Some(start) }),
            ..self
        })
    }
}
