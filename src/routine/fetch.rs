//! Vertex fetch: reads attributes from vertex buffers, as in "Vertex Input Address Calculation".
//!
//! Every read is bounds-checked.
//! An attribute that does not lie wholly in its buffer reads as zeros.

use super::abi::{VertexBuffer, VertexJob};
use super::texel::{self, Color};
use crate::format::Format;
use crate::ir::{Space, Type, Val};
use std::mem::offset_of;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Attribute {
    pub location: u8,
    pub binding: u8,
    pub format: Format,
    pub offset: u32,
    /// `None` for data that advances with each vertex.
    pub instance_divisor: Option<u32>,
    /// Whether its buffer has 2 GiB or more, so that the offsets of a gather cannot reach all of
    /// it.
    pub has_large_buffer: bool,
}

#[derive(Clone, PartialEq, Eq, Hash, Debug, Default)]
pub struct FetchKey {
    /// Those that a shader reads.
    pub attributes: Vec<Attribute>,
    /// Whether a batch of hot code may hold vertices of several instances.
    pub mixes_instances: bool,
    /// Whether it is valid to read a location that has no attribute.
    pub has_optional_attributes: bool,
}

/// What chooses the elements that each lane reads.
#[derive(Clone, Copy)]
pub struct VertexInstance<'b> {
    pub vertex: Val<'b>,
    /// Counted from the first instance.
    pub instance: Val<'b>,
}

impl<'b> VertexInstance<'b> {
    /// All lanes have the instance of the [`VertexJob`].
    pub fn of_job(job: Val<'b>, vertex: Val<'b>) -> Self {
        let instance = job.field(Type::I32, offset_of!(VertexJob, instance));
        VertexInstance { vertex, instance }
    }
}

impl Attribute {
    /// The index of the element to read in the attribute's buffer.
    fn element<'b>(&self, job: Val<'b>, lanes: VertexInstance<'b>) -> Val<'b> {
        let first_instance = job.field(Type::I32, offset_of!(VertexJob, first_instance));
        match self.instance_divisor {
            None => lanes.vertex,
            Some(0) => first_instance,
            Some(divisor) => first_instance + lanes.instance.div_unsigned(divisor),
        }
    }

    fn fetch<'b>(&self, job: Val<'b>, lanes: VertexInstance<'b>) -> Color<'b> {
        let element = self.element(job, lanes);
        let buffers = job.field(Type::I64, offset_of!(VertexJob, buffers));
        let buffer = usize::from(self.binding) * size_of::<VertexBuffer>();
        let field = |ty, offset: usize| buffers.field(ty, buffer + offset);
        let stride = field(Type::I32, offset_of!(VertexBuffer, stride));
        // The bytes that follow the attribute of element zero. Negative if not even that one fits.
        let room =
            field(Type::I32, offset_of!(VertexBuffer, size)) - (self.offset + self.format.bytes);
        let is_inside = element.le_unsigned(room.div_unsigned(stride));
        let base = field(Type::I64, offset_of!(VertexBuffer, address)) + self.offset;
        let offset = element * stride;
        let load =
            |base, offset, guard| texel::load(self.format, Space::ReadOnly, base, offset, guard);
        let words = if self.has_large_buffer {
            load(base.at(offset), offset.literal(0), is_inside)
        } else {
            load(base, offset, room.ge(0) & is_inside)
        };
        texel::unpack(self.format, &words)
    }
}

impl FetchKey {
    /// The attribute at `location` of the vertices with these indices, for a [`VertexJob`].
    pub fn fetch<'b>(&self, location: u32, job: Val<'b>, vertex: Val<'b>) -> Color<'b> {
        self.fetch_mixed(location, job, VertexInstance::of_job(job, vertex))
    }

    /// The same where each lane may have an instance of its own.
    pub fn fetch_mixed<'b>(
        &self,
        location: u32,
        job: Val<'b>,
        lanes: VertexInstance<'b>,
    ) -> Color<'b> {
        let attribute = self
            .attributes
            .iter()
            .find(|attribute| u32::from(attribute.location) == location);
        match attribute {
            Some(attribute) => attribute.fetch(job, lanes),
            // Zero has the same bits in every type, and a routine does not know the shader's.
            None if self.has_optional_attributes => [job.builder().zero(Type::F32); 4],
            None => texel::defaults(job.builder(), Type::F32),
        }
    }
}
