//! The geometry that an application builds from: `VkAccelerationStructureGeometryKHR` with its
//! build range. Every address here is a device address, and none has been checked yet.

use super::Fault;
use super::layout::Kind;
use crate::format::Format;
use ash::vk;

pub const OUT_OF_BOUNDS: Fault = "its geometry lies outside the device's memory";

#[derive(Clone, Copy)]
pub struct Triangles {
    pub format: Format,
    pub vertices: u64,
    pub stride: u64,
    pub indices: u64,
    /// The size of one index, or zero where there are no indices.
    pub index_bytes: u8,
    /// The address of a `VkTransformMatrixKHR`, or null.
    pub transform: u64,
}

#[derive(Clone, Copy)]
pub enum Primitives {
    Triangles(Triangles),
    Boxes {
        address: u64,
        stride: u64,
    },
    Instances {
        address: u64,
        /// `arrayOfPointers`: the array holds the addresses of instances.
        indirect: bool,
    },
}

#[derive(Clone, Copy)]
pub struct Geometry {
    pub primitives: Primitives,
    pub opaque: bool,
    pub range: vk::AccelerationStructureBuildRangeInfoKHR,
}

impl Primitives {
    pub fn kind(&self) -> Kind {
        match self {
            Primitives::Triangles(_) => Kind::Triangles,
            Primitives::Boxes { .. } => Kind::Boxes,
            Primitives::Instances { .. } => Kind::Instances,
        }
    }
}
