//! The `VkFormatFeatureFlags` of each format, derived from its description.
//! They must include all that the specification's "Required Format Support" lists.

use super::{Description, Numeric};
use ash::vk::{FormatFeatureFlags2 as Feature, ImageAspectFlags as Aspect};

const COPY_IMAGE_INDIRECT_DST: Feature = Feature::from_raw(1 << 59);
/// Each is two features: for a compute queue, and for a transfer queue.
const DEPTH_COPY_ON_ANY_QUEUE: Feature = Feature::from_raw(0b11 << 52);
const STENCIL_COPY_ON_ANY_QUEUE: Feature = Feature::from_raw(0b11 << 54);

fn when(condition: bool, features: Feature) -> Feature {
    if condition {
        features
    } else {
        Feature::empty()
    }
}

impl Description {
    fn is_scaled(&self) -> bool {
        matches!(self.numeric, Numeric::Uscaled | Numeric::Sscaled)
    }

    /// Whether shaders may store to it.
    fn is_writable(&self) -> bool {
        self.bytes.is_power_of_two() && self.numeric != Numeric::SharedExponent
    }

    /// Whether it may be a colour attachment. Three whole words fit the planes of a tile too.
    fn is_renderable(&self) -> bool {
        self.is_writable() || self.bytes == 12
    }

    /// One channel of 32 bits, or one integer channel of 64.
    fn has_atomics(&self) -> bool {
        let is_one_word = self.bytes == 4 && self.channels[0].is_some_and(|red| red.bits == 32);
        is_one_word || (self.bytes == 8 && self.is_wide() && self.is_integer())
    }

    /// One unsigned byte.
    fn holds_shading_rates(&self) -> bool {
        self.bytes == 1 && self.numeric == Numeric::Uint
    }

    /// Whether the vertices of an acceleration structure may have it.
    pub fn holds_positions(&self) -> bool {
        let is_real = matches!(
            self.numeric,
            Numeric::Unorm | Numeric::Snorm | Numeric::Sfloat
        );
        let is_plain = self.compression.is_none() && !self.needs_conversion() && !self.is_wide();
        is_real && is_plain && self.channels[1].is_some_and(|green| green.bits >= 8)
    }

    /// The same for linear and optimal tiling.
    pub fn image_features(&self) -> Feature {
        let transfer = Feature::TRANSFER_SRC
            | Feature::TRANSFER_DST
            | Feature::HOST_IMAGE_TRANSFER_EXT
            | COPY_IMAGE_INDIRECT_DST;
        let storage = Feature::STORAGE_IMAGE
            | Feature::STORAGE_READ_WITHOUT_FORMAT
            | Feature::STORAGE_WRITE_WITHOUT_FORMAT;
        if self.is_wide() {
            // Whatever can be copied to can be cleared, and a clear value has four words.
            return when(self.words() <= 4, transfer)
                | when(self.has_atomics(), storage | Feature::STORAGE_IMAGE_ATOMIC);
        }
        let basic = transfer | Feature::SAMPLED_IMAGE | Feature::BLIT_SRC;
        let filter = Feature::SAMPLED_IMAGE_FILTER_LINEAR | Feature::SAMPLED_IMAGE_FILTER_MINMAX;
        if self.is_depth_or_stencil() {
            let depth = when(
                self.aspects().contains(Aspect::DEPTH),
                filter | Feature::SAMPLED_IMAGE_DEPTH_COMPARISON | DEPTH_COPY_ON_ANY_QUEUE,
            );
            let stencil = when(
                self.aspects().contains(Aspect::STENCIL),
                STENCIL_COPY_ON_ANY_QUEUE,
            );
            return basic | depth | stencil | Feature::DEPTH_STENCIL_ATTACHMENT | Feature::BLIT_DST;
        }
        if self.is_scaled() {
            // The specification clears and blits a scaled format as floats, and the conformance
            // suite as integers, so neither is offered. Views of other formats can still write it.
            return Feature::TRANSFER_SRC;
        }
        if self.compression.is_some() {
            return basic | filter;
        }
        if self.needs_conversion() {
            return (basic & !Feature::BLIT_SRC)
                | Feature::SAMPLED_IMAGE_FILTER_LINEAR
                | Feature::SAMPLED_IMAGE_YCBCR_CONVERSION_LINEAR_FILTER
                | Feature::MIDPOINT_CHROMA_SAMPLES
                | Feature::COSITED_CHROMA_SAMPLES
                | when(self.is_multi_planar(), Feature::DISJOINT);
        }
        basic
            | when(!self.is_integer(), filter)
            | when(
                self.is_renderable(),
                Feature::COLOR_ATTACHMENT | Feature::BLIT_DST,
            )
            | when(
                self.is_renderable() && !self.is_integer(),
                Feature::COLOR_ATTACHMENT_BLEND,
            )
            | when(self.is_writable() && self.numeric != Numeric::Srgb, storage)
            | when(self.has_atomics(), Feature::STORAGE_IMAGE_ATOMIC)
            | when(
                self.holds_shading_rates(),
                Feature::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR,
            )
    }

    pub fn buffer_features(&self) -> Feature {
        let storage = Feature::STORAGE_TEXEL_BUFFER
            | Feature::STORAGE_READ_WITHOUT_FORMAT
            | Feature::STORAGE_WRITE_WITHOUT_FORMAT;
        if self.is_wide() {
            return Feature::VERTEX_BUFFER
                | when(
                    self.has_atomics(),
                    storage | Feature::STORAGE_TEXEL_BUFFER_ATOMIC,
                );
        }
        let has_plain_texels =
            self.compression.is_none() && !self.needs_conversion() && !self.is_depth_or_stencil();
        if !has_plain_texels || self.numeric == Numeric::Srgb {
            return when(has_plain_texels, Feature::UNIFORM_TEXEL_BUFFER);
        }
        Feature::VERTEX_BUFFER
            | when(
                self.holds_positions(),
                Feature::ACCELERATION_STRUCTURE_VERTEX_BUFFER_KHR,
            )
            | when(!self.is_scaled(), Feature::UNIFORM_TEXEL_BUFFER)
            | when(!self.is_scaled() && self.is_writable(), storage)
            | when(self.has_atomics(), Feature::STORAGE_TEXEL_BUFFER_ATOMIC)
    }
}
