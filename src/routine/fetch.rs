//! Reads vertex attributes.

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

/// The attributes that a shader reads.
#[derive(Clone, PartialEq, Eq, Hash, Debug, Default)]
pub struct FetchKey(pub Vec<Attribute>);

impl Attribute {
    /// Beyond the end of its buffer, an attribute reads as zeros.
    fn fetch<'b>(&self, job: Val<'b>, vertex: Val<'b>) -> Color<'b> {
        let first_instance = job.field(Type::I32, offset_of!(VertexJob, first_instance));
        let element = match self.instance_divisor {
            None => vertex,
            Some(0) => first_instance,
            Some(divisor) => {
                first_instance
                    + job
                        .field(Type::I32, offset_of!(VertexJob, instance))
                        .div_unsigned(divisor)
            }
        };
        let buffers = job.field(Type::I64, offset_of!(VertexJob, buffers));
        let field = |ty, offset: usize| {
            buffers.field(
                ty,
                usize::from(self.binding) * size_of::<VertexBuffer>() + offset,
            )
        };
        let stride = field(Type::I32, offset_of!(VertexBuffer, stride));
        let room =
            field(Type::I32, offset_of!(VertexBuffer, size)) - (self.offset + self.format.bytes);
        let last_element = room.div_unsigned(stride);
        let is_inside = element.le_unsigned(last_element);
        let base = field(Type::I64, offset_of!(VertexBuffer, address)) + self.offset;
        let (base, offset, guard) = match self.has_large_buffer {
            true => (base.at(element * stride), element.literal(0), is_inside),
            false => (base, element * stride, room.ge(0) & is_inside),
        };
        texel::unpack(
            self.format,
            &texel::load(self.format, Space::ReadOnly, base, offset, guard),
        )
    }
}

impl FetchKey {
    /// The attribute at `location` of the vertices with these indices, for a [`VertexJob`].
    pub fn fetch<'b>(&self, location: u32, job: Val<'b>, vertex: Val<'b>) -> Color<'b> {
        let attribute = self
            .0
            .iter()
            .find(|attribute| u32::from(attribute.location) == location);
        attribute.map_or_else(
            || texel::defaults(job.builder(), Type::F32),
            |attribute| attribute.fetch(job, vertex),
        )
    }
}
