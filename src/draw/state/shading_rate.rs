//! Fragment shading rates: the sizes of fragments that the device has, and how a draw asks for one.

use crate::resource::{ImageView, OwnedSurface};
use crate::routine::abi::MAX_COARSE_SAMPLES;
use ash::vk::{self, FragmentShadingRateCombinerOpKHR as Combiner};
use std::sync::Arc;

/// The side of the smallest region to which an attachment can give a rate, in pixels.
/// That is a quad of the largest fragments.
pub const MIN_RATE_REGION: u32 = 8;
pub const MAX_RATE_REGION: u32 = 256;

/// The size of a fragment, as the base-2 logarithms of its width and height.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, Debug)]
pub struct Rate([u8; 2]);

impl Rate {
    pub const ONE_PIXEL: Rate = Rate([0, 0]);
    const MAX_LOG: u8 = 2;

    /// In the order of `vkGetPhysicalDeviceFragmentShadingRatesKHR`: widest, then highest, first.
    pub const OFFERED: [Rate; 7] = [
        Rate([2, 2]),
        Rate([2, 1]),
        Rate([1, 2]),
        Rate([1, 1]),
        Rate([1, 0]),
        Rate([0, 1]),
        Rate([0, 0]),
    ];

    pub fn of_size(size: vk::Extent2D) -> Rate {
        Rate([size.width, size.height].map(|side| side.max(1).ilog2() as u8))
    }

    /// From the form that shaders and attachments have.
    pub fn decode(code: u32) -> Rate {
        Rate([code as u8 >> 2 & 3, code as u8 & 3])
    }

    pub fn encode(self) -> u32 {
        u32::from(self.0[0] << 2 | self.0[1])
    }

    /// In pixels.
    pub fn size(self) -> [u32; 2] {
        self.0.map(|log| 1 << log.min(Self::MAX_LOG))
    }

    /// The most samples that each of its pixels can have.
    pub fn max_samples(self) -> u32 {
        let [width, height] = self.size();
        MAX_COARSE_SAMPLES / (width * height)
    }

    /// The largest rate that is offered with so many samples, and that lies within this one.
    /// Of two as large, it is the wider ("Combining the Fragment Shading Rates").
    fn clamp_to(self, samples: u32) -> Rate {
        let fits = |offered: &Rate| {
            offered.0[0] <= self.0[0]
                && offered.0[1] <= self.0[1]
                && samples <= offered.max_samples()
        };
        Self::OFFERED
            .into_iter()
            .find(fits)
            .unwrap_or(Rate::ONE_PIXEL)
    }

    fn combine(self, other: Rate, combiner: Combiner) -> Rate {
        Rate([0, 1].map(|axis| {
            let [own, other] = [self.0[axis], other.0[axis]];
            match combiner {
                Combiner::REPLACE => other,
                Combiner::MIN => own.min(other),
                Combiner::MAX => own.max(other),
                Combiner::MUL => own + other,
                _ => own,
            }
        }))
    }
}

/// The pipeline's rate, and how those of the primitive and of the attachment join it.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct ShadingRate {
    pub rate: Rate,
    pub combiners: [Combiner; 2],
}

impl ShadingRate {
    /// The final rate, in a target with so many samples.
    pub fn combine(self, primitive: Rate, attachment: Rate, samples: u32) -> Rate {
        let mut rate = self.rate.clamp_to(samples);
        for (other, combiner) in [primitive, attachment].into_iter().zip(self.combiners) {
            rate = rate
                .combine(other.clamp_to(samples), combiner)
                .clamp_to(samples);
        }
        rate
    }
}

/// An image of bytes, each of which gives a region of the target its rate.
#[derive(Clone)]
pub struct RateAttachment {
    pub view: Arc<ImageView>,
    pub surface: OwnedSurface,
    /// The size of a region, in pixels.
    pub region: [u32; 2],
}

impl RateAttachment {
    pub fn new(view: Arc<ImageView>, region: vk::Extent2D) -> RateAttachment {
        RateAttachment {
            surface: view.image.keep(view.surface(vk::ImageAspectFlags::COLOR)),
            region: [region.width, region.height].map(|side| side.max(MIN_RATE_REGION)),
            view,
        }
    }

    /// Outside the image, that is one pixel. An image of one layer serves all.
    pub fn rate_at(&self, [x, y]: [u32; 2], layer: u32) -> Rate {
        let surface = self.surface.get();
        let [width, height, layers] = surface.extent;
        let [column, row] = [x / self.region[0], y / self.region[1]];
        let layer = if layers == 1 { 0 } else { layer };
        if column >= width || row >= height || layer >= layers {
            return Rate::ONE_PIXEL;
        }
        let texel = surface.window([column, row, layer], [1; 3]).in_one_page();
        Rate::decode(texel.row(0, 0, 0).read::<u8>(0).into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rate_is_clamped_to_the_largest_that_fits_its_samples() {
        let clamped = |[width, height]: [u32; 2], samples| {
            Rate::of_size(vk::Extent2D { width, height })
                .clamp_to(samples)
                .size()
        };
        assert_eq!(
            [1, 2, 4, 8, 16].map(|samples| clamped([4, 4], samples)),
            [[4, 4], [4, 2], [2, 2], [2, 1], [1, 1]]
        );
        assert_eq!(
            [[4, 1], [1, 4], [2, 4], [16, 2]].map(|size| clamped(size, 1)),
            [[2, 1], [1, 2], [2, 4], [4, 2]]
        );
    }
}
