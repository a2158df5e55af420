//! What translation asks of the rest of the driver: a shader's inputs and outputs, its descriptors
//! and its memory. `shader::kernel` implements it for each stage.

use super::error::{Result, fail};
use super::notice::Notice;
use crate::check::{Habits, Kinds, Naming, Registration, Site, SiteId};
use crate::ir::{Space, Val};
use crate::resource::Binding;
use crate::resource::heap::{Heap, ResourceType};
use crate::routine::image::{ImageOp, Inputs};
use ::spirv::BuiltIn;

/// One 32-bit word of a stage's interface.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Slot {
    /// With the number of the scalar within it.
    BuiltIn(BuiltIn, u32),
    /// `index` is that of dual-source blending.
    Location {
        location: u32,
        component: u32,
        index: u32,
    },
}

/// Whether a value is per vertex or per primitive. A patch counts as a primitive.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Rate {
    Vertex,
    Primitive,
}

/// Where transform feedback writes a word.
#[derive(Clone, Copy)]
pub struct Capture {
    pub stream: u32,
    pub buffer: u32,
    pub stride: u32,
    pub offset: u32,
}

/// A word of output that the shader may write.
#[derive(Clone, Copy)]
pub struct Declared {
    pub slot: Slot,
    pub rate: Rate,
    pub capture: Option<Capture>,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Direction {
    Input,
    Output,
}

/// The inputs or outputs of one vertex or primitive, out of the several that an invocation can
/// reach.
#[derive(Clone, Copy)]
pub struct Record<'b> {
    pub direction: Direction,
    pub rate: Rate,
    /// It has not been checked against the number of records.
    pub index: Val<'b>,
}

/// Where in its pixel a fragment's input is interpolated.
#[derive(Clone, Copy)]
pub enum Evaluation<'b> {
    Flat,
    Center,
    Centroid,
    /// At the sample being shaded.
    PerSample,
    AtSample(Val<'b>),
    /// From the centre.
    AtOffset([Val<'b>; 2]),
}

/// One word of input, and how it is interpolated.
#[derive(Clone, Copy)]
pub struct Input<'b> {
    pub slot: Slot,
    pub rate: Rate,
    pub evaluation: Evaluation<'b>,
    pub perspective: bool,
}

/// An element of a descriptor binding, or a descriptor that the shader takes straight from a heap.
#[derive(Clone, Copy)]
pub struct DescriptorRef<'b> {
    pub set: u32,
    pub binding: u32,
    pub index: Val<'b>,
    pub resource: ResourceType,
    /// If there is one, `index` is an offset in bytes there, and `set` and `binding` mean nothing.
    pub heap: Option<Heap>,
}

/// Memory that accesses are checked against.
#[derive(Clone, Copy)]
pub struct Region<'b> {
    pub base: Val<'b>,
    pub size: Val<'b>,
    pub space: Space,
}

/// The inputs, outputs and special instructions of one shader stage.
/// What a stage does not have is an error.
pub trait StageInterface<'b> {
    /// Gives a 32-bit value, of which only the bits count, or a boolean.
    fn input(&mut self, input: Input<'b>) -> Result<Val<'b>>;

    /// Reads a word of a record.
    fn load(&mut self, record: Record<'b>, _slot: Slot) -> Result<Val<'b>> {
        fail!("this stage cannot read an array of {:?}s", record.direction)
    }

    /// Writes words of a record, in the lanes where the guard holds.
    fn store(
        &mut self,
        record: Record<'b>,
        _guard: Val<'b>,
        _words: &[(Slot, Val<'b>)],
    ) -> Result<()> {
        fail!(
            "this stage cannot write an array of {:?}s",
            record.direction
        )
    }

    fn emit_vertex(&mut self, _stream: u32, _outputs: &[(Slot, Val<'b>)]) -> Result<()> {
        fail!("this is not a geometry shader")
    }

    fn end_primitive(&mut self, _stream: u32) -> Result<()> {
        fail!("this is not a geometry shader")
    }

    /// The vertices and primitives of a mesh, or the mesh workgroups along each axis that a task
    /// starts.
    fn set_counts(&mut self, _counts: &[Val<'b>]) -> Result<()> {
        fail!("this is not a task or mesh shader")
    }

    /// What a task hands to its mesh workgroups.
    fn payload(&mut self, _bytes: u32) -> Result<Region<'b>> {
        fail!("this is not a task or mesh shader")
    }

    /// The address of the batch's [`crate::routine::ray::RayJob`].
    fn ray_job(&self) -> Result<Val<'b>> {
        fail!("this is not a shader of a ray-tracing pipeline")
    }

    /// Where the data of the shader's record lies in its shader binding table.
    fn record_offset(&self) -> Result<Val<'b>> {
        fail!("this is not a shader of a ray-tracing pipeline")
    }
}

/// Descriptors, memory and the log, which are the same for every stage.
pub trait Resources<'b> {
    /// Comes before any use of the binding. A binding that the layout lacks holds null descriptors.
    fn declare_binding(&mut self, set: u32, binding: u32);

    fn buffer(&mut self, descriptor: DescriptorRef<'b>) -> Region<'b>;

    fn push_constants(&mut self) -> Region<'b>;

    /// `None` unless the shader was created for descriptor heaps.
    fn heap(&mut self, heap: Heap) -> Option<Region<'b>>;

    /// An `I32` that stands for the image, or the sampler, of a descriptor.
    fn handle(&mut self, descriptor: DescriptorRef<'b>, sampler: bool) -> Val<'b>;

    /// Samples, reads, writes or queries an image.
    /// `view` and `sampler` come from [`Resources::handle`].
    fn image(
        &mut self,
        op: ImageOp,
        view: Val<'b>,
        sampler: Option<Val<'b>>,
        inputs: &Inputs<'b>,
    ) -> [Val<'b>; 4];

    /// Reserves memory for a workgroup, and gives its address.
    fn shared_memory(&mut self, bytes: u32) -> Result<Val<'b>>;

    /// Reserves memory for a batch, and gives its address.
    fn private_memory(&mut self, bytes: u32) -> Result<Val<'b>>;

    /// The guard of a write of one scalar, without the lanes in which that would go to an unbound
    /// page of a sparse buffer. Its address is the sum of the other arguments.
    fn where_bound(
        &mut self,
        base: Val<'b>,
        offset: Val<'b>,
        displacement: u32,
        guard: Val<'b>,
    ) -> Val<'b>;

    /// The address of the word that loops poll.
    fn stop_flag(&mut self) -> Val<'b>;

    /// Whether out-of-bounds accesses to buffers are worth a [`Notice::OutOfBounds`].
    fn reports_out_of_bounds(&self) -> bool;

    /// Sends a notice for each of `lanes` that is active. The value is an `I64`.
    fn notify(&mut self, notice: Notice, lanes: Val<'b>, value: Option<Val<'b>>);

    /// The time of the device, as an `I64`.
    fn clock(&mut self) -> Val<'b>;

    /// `None` unless this is the checked build of the shader.
    fn probes(&mut self) -> Option<&mut dyn Probes<'b>>;
}

/// What the checked build of a shader needs; see [`crate::check`].
pub trait Probes<'b> {
    fn kinds(&self) -> Kinds;

    fn spirv(&self) -> &[u32];

    /// `None` unless the layout has the binding, and that holds descriptors.
    fn binding(&self, set: u32, number: u32) -> Option<Binding>;

    /// Whether a buffer is reached through a descriptor that [`Resources::handle`] can name.
    fn has_descriptor(&self, buffer: DescriptorRef<'b>) -> bool;

    fn color_use(&self, location: u32, component: u32) -> crate::check::ColorUse;

    /// Comes before the first site.
    fn describe_shader(&mut self, naming: Naming, habits: Habits);

    fn register(&mut self, site: Site) -> Registration;

    fn is_muted(&self, site: Registration) -> Val<'b>;

    /// Where the words of [`crate::check::SharedShadow`] lie, until the next call of a probe.
    fn shared_shadow(&self) -> Region<'b>;

    /// Calls the probe of a site for each of `lanes` that is active, with values in these rows.
    /// Gives its reply.
    fn call(&mut self, site: SiteId, lanes: Val<'b>, rows: &[(usize, Val<'b>)]) -> Val<'b>;

    /// What the last call has left in a row.
    fn read_row(&self, row: usize) -> Val<'b>;
}

/// Everything outside the shader.
pub struct Environment<'a, 'b> {
    pub stage: &'a mut dyn StageInterface<'b>,
    pub resources: &'a mut dyn Resources<'b>,
    /// In which lanes the invocation starts as a helper, whose stores have no effect.
    pub helper: Val<'b>,
}

/// The results of a shader, and what translation has learnt about it.
pub struct Outcome<'b> {
    /// The words of output that it may have written.
    pub outputs: Vec<(Slot, Val<'b>)>,
    /// Where the invocation was a helper or was discarded.
    pub helper: Val<'b>,
    pub discards: bool,
    pub writes_memory: bool,
    pub reads_attachments: bool,
}
