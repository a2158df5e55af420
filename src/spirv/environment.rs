//! What the reader asks of the rest of the driver.

use super::{BuiltIn, Notice, Result};
use crate::ir::{Space, Val};
use crate::routine::image::{ImageOp, Inputs};

/// One 32-bit word of a stage's interface.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Slot {
    /// With the number of the scalar within it.
    BuiltIn(BuiltIn, u32),
    /// `index` is that of dual-source blending.
    Location { location: u32, component: u32, index: u32 },
}

/// Where in its pixel a fragment's input is evaluated.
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

#[derive(Clone, Copy)]
pub struct Input<'b> {
    pub slot: Slot,
    pub evaluation: Evaluation<'b>,
    pub perspective: bool,
}

/// An element of a descriptor binding.
#[derive(Clone, Copy)]
pub struct DescriptorRef<'b> {
    pub set: u32,
    pub binding: u32,
    pub index: Val<'b>,
}

/// Memory that accesses are checked against.
#[derive(Clone, Copy)]
pub struct Region<'b> {
    pub base: Val<'b>,
    pub size: Val<'b>,
    pub space: Space,
}

/// The inputs of one kind of shader.
pub trait Stage<'b> {
    /// Gives a 32-bit value, of which only the bits count, or a boolean.
    fn input(&mut self, input: Input<'b>) -> Result<Val<'b>>;
}

/// What is the same for every stage.
pub trait Resources<'b> {
    fn buffer(&mut self, descriptor: DescriptorRef<'b>) -> Result<Region<'b>>;

    fn push_constants(&mut self) -> Region<'b>;

    /// An `I32` that stands for the image, or the sampler, of a descriptor.
    fn handle(&mut self, descriptor: DescriptorRef<'b>, sampler: bool) -> Result<Val<'b>>;

    fn image(&mut self, op: ImageOp, view: Val<'b>, sampler: Option<Val<'b>>, inputs: &Inputs<'b>) -> [Val<'b>; 4];

    /// Reserves memory for a workgroup, and gives its address.
    fn shared_memory(&mut self, bytes: u32) -> Result<Val<'b>>;

    /// Reserves memory for a batch, and gives its address.
    fn private_memory(&mut self, bytes: u32) -> Result<Val<'b>>;

    /// The address of the word that loops poll.
    fn stop_flag(&mut self) -> Val<'b>;

    /// Whether accesses outside buffers are worth a [`Notice::Stray`].
    fn reports_strays(&self) -> bool;

    /// For those of `lanes` that are running. The value is an `I64`.
    fn notify(&mut self, notice: Notice, lanes: Val<'b>, value: Option<Val<'b>>);

    /// The time of the device, as an `I64`.
    fn clock(&mut self) -> Val<'b>;
}

pub struct Environment<'a, 'b> {
    pub stage: &'a mut dyn Stage<'b>,
    pub resources: &'a mut dyn Resources<'b>,
    /// In which lanes the invocation starts as a helper, whose stores have no effect.
    pub helper: Val<'b>,
}

/// What is left when a shader has run.
pub struct Outcome<'b> {
    pub outputs: Vec<(Slot, Val<'b>)>,
    /// Where the invocation was a helper or was discarded.
    pub helper: Val<'b>,
    pub discards: bool,
    pub writes_memory: bool,
    pub reads_attachments: bool,
}
