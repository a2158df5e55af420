//! A name for the whole graphics state that is quick to keep up to date, by Zobrist hashing.
//!
//! It is the exclusive or of a 128-bit hash for each field. So a change costs two small hashes,
//! and going back to an earlier state gives the earlier fingerprint.

use super::samples::SamplePositions;
use super::shading_rate::ShadingRate;
use super::{DepthBias, DepthRange, LineStipple, Routing};
use crate::routine::{AdvancedBlend, Attribute, BlendEquation, StencilOps};
use ash::vk;
use smallvec::SmallVec;
use std::hash::{Hash, Hasher};
use std::sync::Arc;
use xxhash_rust::xxh3::xxh3_128;

/// The value of a field of the state.
pub trait StateValue {
    /// All that tells it from another value. A float counts by its bits, so that a NaN equals
    /// itself and the two zeros differ.
    fn bits(&self) -> impl Eq + Hash;
}

macro_rules! compared_as_they_are {
    ($($ty:ty),* $(,)?) => {$(
        impl StateValue for $ty {
            #[inline]
            fn bits(&self) -> impl Eq + Hash {
                self
            }
        }
    )*};
}

compared_as_they_are! {
    bool, u8, u32, usize, Option<bool>, Option<u32>, Arc<[Attribute]>, SamplePositions,
    AdvancedBlend, [BlendEquation; 2], DepthRange, LineStipple, Routing, StencilOps,
    vk::CompareOp, vk::ConservativeRasterizationModeEXT, vk::CullModeFlags,
    vk::DiscardRectangleModeEXT, vk::FrontFace, vk::LineRasterizationModeKHR, vk::LogicOp,
    vk::PolygonMode, vk::PrimitiveTopology, vk::ProvokingVertexModeEXT, vk::Rect2D,
    vk::TessellationDomainOrigin, ShadingRate,
}

impl StateValue for f32 {
    #[inline]
    fn bits(&self) -> impl Eq + Hash {
        self.to_bits()
    }
}

impl StateValue for Option<f32> {
    #[inline]
    fn bits(&self) -> impl Eq + Hash {
        self.map(f32::to_bits)
    }
}

impl<const N: usize> StateValue for [f32; N] {
    #[inline]
    fn bits(&self) -> impl Eq + Hash {
        self.map(f32::to_bits)
    }
}

impl StateValue for DepthBias {
    #[inline]
    fn bits(&self) -> impl Eq + Hash {
        let factors = [self.constant, self.clamp, self.slope].map(f32::to_bits);
        (factors, self.representation, self.is_exact)
    }
}

impl StateValue for vk::Viewport {
    #[inline]
    fn bits(&self) -> impl Eq + Hash {
        let area = [self.x, self.y, self.width, self.height];
        let depths = [self.min_depth, self.max_depth];
        (area.map(f32::to_bits), depths.map(f32::to_bits))
    }
}

/// Collects the bytes of a value. For so few, XXH3 is much quicker in one call than as a stream.
#[derive(Default)]
struct Collector(SmallVec<[u8; 256]>);

impl Hasher for Collector {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    fn finish(&self) -> u64 {
        xxh3_128(&self.0) as u64
    }
}

/// The default is that of the default state.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, Debug)]
pub struct Fingerprint(u128);

impl Fingerprint {
    /// Takes a value of this slot out if it is in, and otherwise puts it in.
    #[inline(never)]
    pub(super) fn toggle(&mut self, slot: usize, value: &impl StateValue) {
        let mut bytes = Collector::default();
        (slot, value.bits()).hash(&mut bytes);
        self.0 ^= xxh3_128(&bytes.0);
    }
}

#[cfg(test)]
mod tests {
    use crate::draw::state::{GraphicsState, StateUpdate as Set};

    #[test]
    fn it_depends_on_the_values_and_not_on_the_way_to_them() {
        let after = |updates: &[Set]| {
            let mut state = GraphicsState::default();
            for update in updates {
                state.apply(update);
            }
            state.fingerprint()
        };
        let direct = [Set::DepthTest(true), Set::BlendEnable(1, true)];
        let roundabout = [
            Set::BlendEnable(1, true),
            Set::LineWidth(f32::NAN),
            Set::DepthTest(true),
            Set::VertexStride(0, 12),
            Set::LineWidth(1.0),
        ];
        assert_eq!(after(&direct), after(&roundabout));

        let all_different = [
            after(&[]),
            after(&direct),
            after(&[Set::DepthTest(true)]),
            after(&[Set::DepthWrite(true)]),
            after(&[Set::BlendEnable(0, true)]),
            after(&[Set::BlendEnable(1, true)]),
            after(&[Set::BlendConstants([-0.0, 0.0, 0.0, 0.0])]),
        ];
        for (index, fingerprint) in all_different.iter().enumerate() {
            assert!(!all_different[..index].contains(fingerprint), "{index}");
        }
    }
}
