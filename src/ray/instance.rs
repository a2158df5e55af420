//! Converts an application's instance into a leaf of a TLAS, and bounds it in world space.

use super::Fault;
use super::aabb::Aabb;
use super::layout::Instance;
use super::structure::Structure;
use super::transform::Transform;
use crate::resource::Addresses;
use bytemuck::{Pod, Zeroable};

/// Each word of bit fields has one of 24 bits, under one of 8.
const LOW_FIELD_BITS: u32 = 24;
const LOW_FIELD_MASK: u32 = (1 << LOW_FIELD_BITS) - 1;

/// Laid out as `VkAccelerationStructureInstanceKHR`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct ApiInstance {
    transform: Transform,
    custom_index_and_mask: u32,
    record_offset_and_flags: u32,
    structure: u64,
}

impl ApiInstance {
    /// `index` is its index in the application's array.
    pub fn to_leaf(self, index: u32) -> Instance {
        Instance {
            to_object: self.transform.inverse(),
            structure: self.structure,
            mask: self.custom_index_and_mask >> LOW_FIELD_BITS,
            flags: self.record_offset_and_flags >> LOW_FIELD_BITS,
            to_world: self.transform,
            custom_index: self.custom_index_and_mask & LOW_FIELD_MASK,
            record_offset: self.record_offset_and_flags & LOW_FIELD_MASK,
            index,
            padding: 0,
        }
    }

    pub fn world_bounds(&self, memory: &mut Addresses) -> Result<Aabb, Fault> {
        let blas = memory.find(self.structure, u64::MAX).unwrap_or_default();
        if self.structure != 0 && blas.bytes().is_empty() {
            return Err("an instance names an address outside the device's memory");
        }
        // "Degenerate Primitives and Instances": an instance of an empty BLAS is a point at its
        // origin. It stays in the tree, since an update may give it primitives.
        let object_bounds = Structure::open(blas.bytes())
            .map(|blas| blas.bounds())
            .filter(|bounds| !bounds.is_empty())
            .unwrap_or(Aabb::zeroed());
        let corners = object_bounds.corners().map(|corner| {
            // An infinity times a zero of the matrix would give NaN.
            let finite = corner.map(|coordinate| coordinate.clamp(f32::MIN, f32::MAX));
            self.transform.point(finite)
        });
        let bounds = Aabb::around(corners);

        // Transforming rounds, by more the larger the coordinates are.
        let mut magnitude = 0.0;
        for coordinate in [bounds.min, bounds.max].as_flattened() {
            magnitude = coordinate.abs().max(magnitude);
        }
        Ok(bounds.padded(magnitude))
    }
}
