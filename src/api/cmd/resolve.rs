//! `vkCmdResolveImage2`, and the choices that `VK_KHR_maintenance10` gives it.

use super::CommandBuffer;
use super::transfer::between_images;
use crate::api::headers::{RESOLVE_IMAGE_SKIP_TRANSFER_FUNCTION, ResolveImageModeInfoKHR};
use crate::api::prelude::*;
use crate::format::Format;
use vk::ResolveModeFlags as Mode;

/// How a command combines the samples of a texel.
#[derive(Clone, Copy)]
pub struct Resolving {
    color_or_depth: Mode,
    stencil: Mode,
    /// Whether sRGB codes are averaged as they are, without being made linear first.
    skips_transfer_function: bool,
}

impl Resolving {
    /// What a command does that has no choice. Of integers it takes the first sample.
    pub const AVERAGE: Resolving = Resolving {
        color_or_depth: Mode::AVERAGE,
        stencil: Mode::AVERAGE,
        skips_transfer_function: false,
    };

    pub fn mode(self, aspect: vk::ImageAspectFlags) -> Mode {
        match aspect {
            vk::ImageAspectFlags::STENCIL => self.stencil,
            _ => self.color_or_depth,
        }
    }

    /// The format that the samples are read in.
    pub fn format(self, own: Format) -> Format {
        if self.skips_transfer_function {
            own.without_transfer_function()
        } else {
            own
        }
    }
}

unsafe fn resolve2(cb: &CommandBuffer, info: &vk::ResolveImageInfo2) -> Checked {
    let chosen = find::<ResolveImageModeInfoKHR>(info.p_next).map(|given| Resolving {
        color_or_depth: given.resolve_mode,
        stencil: given.stencil_resolve_mode,
        skips_transfer_function: given.flags & RESOLVE_IMAGE_SKIP_TRANSFER_FUNCTION != 0,
    });
    // `VkImageResolve2` has the layout of `VkImageCopy2`.
    let regions = slice(info.p_regions.cast(), info.region_count);
    between_images(
        cb,
        info.src_image.object(),
        info.dst_image.object(),
        regions,
        chosen.unwrap_or(Resolving::AVERAGE),
    )
}

entry_points! {
    vkCmdResolveImage2(2) = resolve2: V1_3 KHR_copy_commands2;
}
