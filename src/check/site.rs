//! Sites: what the checker knows of each probe in a checked shader, from the time it was compiled.

use super::SourceLine;
use crate::resource::SetLayout;
use crate::routine::image::ImageOp;
use ash::vk;
use bytemuck::{Pod, Zeroable};
use std::fmt::Display;
use std::sync::Arc;

/// Its position among the sites of a device.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub struct SiteId(pub u32);

/// What the three words of a [`Probe::Begin`] are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Naming {
    /// The ID of a workgroup of this size.
    Workgroup([u32; 3]),
    /// The vertex and the instance.
    Vertex,
    /// The pixel.
    Fragment,
    Primitive,
    /// The launch ID. Two more words have the width and the height of the launch.
    Ray,
}

impl Naming {
    /// Whether other batches run between the accesses of one invocation, or of one primitive.
    pub fn spans_batches(self) -> bool {
        matches!(self, Naming::Primitive | Naming::Ray)
    }
}

/// What exempts some of a shader's accesses from races.
/// Most are ways in which it may order them itself, which the checker does not follow.
#[derive(Clone, Copy)]
pub struct Habits {
    /// Each run of so many invocations may be ordered among itself: one, a subgroup, or all.
    pub ordered_invocations: u32,
    pub orders_workgroups: bool,
    /// A loop of compare-and-swap may begin with a plain read.
    pub compares_and_swaps: bool,
    /// Whether its accesses may make themselves available and visible.
    pub is_coherent: bool,
    pub writes_device_memory: bool,
    /// See [`Naming::spans_batches`].
    pub spans_batches: bool,
}

impl Habits {
    pub fn may_race_in_workgroup(&self) -> bool {
        self.ordered_invocations != u32::MAX
    }

    pub fn may_race_in_device_memory(&self) -> bool {
        self.writes_device_memory && (self.may_race_in_workgroup() || !self.orders_workgroups)
    }
}

pub struct CheckedShader {
    /// With `#`, it writes the shader's stage and name.
    pub name: Arc<dyn Display + Send + Sync>,
    /// The same for shaders of one stage with the same SPIR-V.
    pub identity: u64,
    pub stage: vk::PipelineStageFlags2,
    pub sets: Vec<Arc<SetLayout>>,
    pub naming: Naming,
    pub habits: Habits,
}

/// The kind of memory behind a pointer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Storage {
    UniformBuffer,
    Buffer,
    DeviceAddress,
    /// That of an atomic on an image.
    Texel,
    Shared {
        starts_defined: bool,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    Load,
    Store,
    /// An atomic that adds, and so leaves undefined memory undefined.
    Add,
    /// Any other read-modify-write.
    Modify,
}

/// An access to scalars of one size that follow each other.
#[derive(Clone, Copy)]
pub struct MemoryAccess {
    pub storage: Storage,
    pub effect: Effect,
    pub is_atomic: bool,
    /// Whether the handle of a descriptor is passed.
    pub has_descriptor: bool,
    /// Whether the variable cannot be written.
    pub is_read_only: bool,
    /// Whether each run of the site, with the same descriptors, touches the same bytes.
    pub is_fixed: bool,
    pub displacement: u32,
    pub scalars: u32,
    pub scalar_bytes: u32,
}

#[derive(Clone, Copy)]
pub struct ImageAccess {
    pub op: ImageOp,
    pub is_texel_buffer: bool,
    pub is_input_attachment: bool,
    /// Whether the coordinates and the level that are passed tell a texel that is accessed.
    pub has_texel: bool,
    pub has_sampler: bool,
}

/// What is done with a value that must be defined.
#[derive(Clone, Copy)]
pub enum Use {
    Branch,
    Address,
    Store,
    Color,
    /// Of a vertex shader.
    Position,
}

/// Whether a component of a fragment's output has a part in what an attachment gets.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ColorUse {
    Never,
    /// Only if the alpha at this location is not zero.
    UnlessTransparent(u32),
    Always,
}

/// What a probe tells. [`row`](super::row) has the values that come with each.
#[derive(Clone, Copy)]
pub enum Probe {
    /// A batch begins.
    Begin,
    /// A batch has reached a barrier of its workgroup.
    Barrier,
    Memory(MemoryAccess),
    Image(ImageAccess),
    /// A ray enters the acceleration structure at an address.
    Structure,
    /// An index is not below this length.
    Index {
        length: u32,
        of_descriptors: bool,
    },
    Undefined(Use),
    /// It is never called. Its site is the origin of what a variable holds at first.
    Variable,
}

pub struct Site {
    pub probe: Probe,
    /// Of the SPIR-V instruction, in words.
    pub position: u32,
    pub source: Option<SourceLine>,
    /// The name of the variable that is accessed.
    pub variable: Option<String>,
}

impl Site {
    pub(super) fn describe_variable(&self, kind: &str) -> String {
        match &self.variable {
            Some(name) => format!("the {kind} \"{name}\""),
            None => format!("a {kind}"),
        }
    }
}

/// A site that the checker knows.
#[derive(Clone, Copy)]
pub struct Registration {
    pub id: SiteId,
    /// The address of the site's *mute*, a 64-bit word.
    /// While that holds the address of a job's bindings, the probe has nothing to tell in that job.
    pub mute: u64,
}

/// So many bytes at the start of an acceleration structure stand for all of it.
pub const STRUCTURE_BYTES: u64 = 16;

/// The origin of what the variable of a [`Probe::Variable`] holds at first.
pub fn initial_origin(site: SiteId) -> u32 {
    super::undefined::Origin::of_variable(site).0
}
