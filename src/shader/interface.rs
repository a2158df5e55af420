//! What a compiled shader tells the rest of the driver about itself, and the limits on that.

use crate::routine::abi::{MAX_SETS, MAX_STREAMS, VertexLayout, slot};
use bytemuck::{Pod, Zeroable};

pub const MAX_WORKGROUP_INVOCATIONS: u32 = 1024;
pub const MAX_GEOMETRY_INVOCATIONS: u32 = 32;
pub const MAX_GEOMETRY_VERTICES: u32 = 1024;
/// Of vertices, and of primitives.
pub const MAX_MESH_OUTPUTS: u32 = 256;
pub const MAX_PAYLOAD_BYTES: u32 = 32768;
pub const MAX_FEEDBACK_STRIDE: u32 = 2048;

/// Where transform feedback writes one word of a vertex.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct CapturedWord {
    pub offset: u16,
    pub buffer: u8,
    /// Zero for a word that is not captured.
    pub is_captured: u8,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct FeedbackLayout {
    /// For each buffer; zero if it is not used.
    pub strides: [u16; MAX_STREAMS],
    /// The stream that feeds each buffer.
    pub streams: [u16; MAX_STREAMS],
    pub words: [[CapturedWord; 4]; slot::COUNT],
}

/// The memory that a kernel needs behind its context's `scratch`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Scratch {
    /// Shared memory lies before this offset, and is zeroed for each workgroup.
    pub shared_end: u32,
    pub frames: u32,
    pub bytes: u32,
}

/// Bits of [`Interface::traits`].
#[derive(Clone, Copy)]
pub enum Trait {
    Discards,
    WritesMemory,
    WritesDepth,
    WritesStencil,
    WritesSampleMask,
    EarlyTests,
    PerSample,
    ReadsAttachments,
    /// Whether it has a critical section for all the samples of a pixel.
    LocksPixels,
    /// Whether a fragment's result may depend on which samples and neighbours are covered.
    SeesCoverage,
    /// Whether it reads `FullyCoveredEXT`.
    SeesFullCoverage,
    /// Whether it loops, or is long.
    Costly,
    /// Whether it would be [`Trait::Costly`] even if images cost nothing.
    ComputesMuch,
    /// Whether it keeps variables or ray queries in memory.
    UsesScratch,
    /// Whether its cold code has four lanes.
    RunsQuads,
    /// Whether it depends on subgroups that are larger than the default.
    NeedsWideBatch,
    WritesPrimitiveId,
    /// Whether it follows device addresses, traces rays, prints or uses heaps.
    ReachesPastDescriptors,
    /// Whether it was created for descriptor heaps.
    UsesHeaps,
    /// Of a geometry or mesh shader. With neither of these two it makes triangles.
    MakesPoints,
    MakesLines,
    /// This and those below are modes of the tessellator, which either of its two shaders may set.
    Quads,
    Isolines,
    FractionalEven,
    FractionalOdd,
    Clockwise,
    PointMode,
}

/// What the rest of the driver knows of a shader.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Interface {
    /// Of the vertices that it writes.
    pub vertex_layout: VertexLayout,
    /// Of the patches, or the primitives of a mesh, that it writes.
    pub primitive_layout: VertexLayout,
    /// The slots that a fragment shader reads.
    pub inputs: VertexLayout,
    /// For each set, the [`crate::resource::SetLayout::binding_bit`] of each binding that it uses.
    pub used_bindings: [u64; MAX_SETS],
    pub feedback: FeedbackLayout,
    /// The vertices of a patch, or the most that a geometry shader or a mesh has.
    /// Zero if it does not say.
    pub output_vertices: u32,
    pub output_primitives: u32,
    /// Of a geometry shader, for each primitive.
    pub invocations: u32,
    pub payload_bytes: u32,
    /// A bit for each vertex attribute that it reads.
    pub attributes: u32,
    /// A bit for each colour that it writes.
    pub colors: u32,
    pub clip_distances: u32,
    pub cull_distances: u32,
    pub traits: u32,
    pub workgroup_size: [u32; 3],
    /// How far it reads into each descriptor set.
    pub set_bytes: [u32; MAX_SETS],
    pub scratch: Scratch,
    /// Instructions in the IR.
    pub size: u32,
}

impl Interface {
    pub fn has(&self, wanted: Trait) -> bool {
        self.traits >> wanted as u32 & 1 != 0
    }

    pub fn workgroup_invocations(&self) -> u32 {
        self.workgroup_size.iter().product()
    }

    pub(super) fn set(&mut self, changed: Trait, holds: bool) {
        self.traits |= u32::from(holds) << changed as u32;
    }
}
