//! What generated code knows of rays: how it asks the driver to move them, and how it reads what
//! they have found.
//!
//! Traversal is the driver's own code, since rays that part ways gain nothing from sharing a
//! vector.

use super::abi::{Context, LaneWords, MAX_LANES};
use crate::ir::{Access, Builder, Space, Type, Val};
use crate::ray::{Hit, Instance, Query, Ray};
use bytemuck::{Pod, Zeroable};
use std::mem::offset_of;

pub const MAX_ATTRIBUTE_BYTES: u32 = 32;

/// The driver's function takes the context, one of these, a bit for each lane, an address and a
/// size.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[repr(u32)]
pub enum Service {
    Initialize,
    /// Returns the lanes that have a candidate.
    Proceed,
    Confirm,
    Generate,
    Terminate,
    /// The address and the size are those of the payload, as for the next.
    Trace,
    ExecuteCallable,
    /// The size is that of the attributes.
    /// Returns the lanes whose hit counts, and above those the lanes whose ray has ended.
    Report,
}

/// The start of the context's exchange slots, during a [`Service`].
/// Each service reads only what it needs.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Arguments {
    /// The offset of a ray query in the shader's memory.
    pub query: LaneWords,
    pub structure: [LaneWords; 2],
    pub flags: LaneWords,
    pub cull_mask: LaneWords,
    pub origin: [LaneWords; 3],
    pub t_min: LaneWords,
    pub direction: [LaneWords; 3],
    /// The ray's `t_max`, or the distance of a hit.
    pub t: LaneWords,
    pub kind: LaneWords,
    pub record_offset: LaneWords,
    pub record_stride: LaneWords,
    /// Of a miss or callable shader.
    pub record_index: LaneWords,
}

/// Sends the arguments at their offsets in [`Arguments`], each as its words, and calls for the
/// `lanes` that are running.
pub fn request<'b>(
    service: Service,
    lanes: Val<'b>,
    arguments: &[(usize, &[Val<'b>])],
    memory: [Val<'b>; 2],
) -> Val<'b> {
    let (b, context) = (lanes.builder(), lanes.builder().argument(0));
    for &(offset, words) in arguments {
        let rows = (offset_of!(Context, exchange) + offset..).step_by(size_of::<LaneWords>());
        rows.zip(words)
            .for_each(|(row, word)| context.store_lanes(row as u32, word.bits()));
    }
    let function = context.field(Type::I64, offset_of!(Context, ray_service));
    b.call(
        Type::I32,
        function,
        &[
            context,
            b.u32(service as u32),
            (lanes & b.active()).ballot(),
            memory[0],
            memory[1],
        ],
    )
}

/// What an any-hit shader says of its candidate.
#[derive(Clone, Copy)]
#[repr(u32)]
pub enum Verdict {
    Accept,
    Ignore,
    AcceptAndEnd,
}

/// A narrow number takes a whole word in the driver's layout.
pub type Attributes = [LaneWords; MAX_ATTRIBUTE_BYTES as usize];

/// One batch of a shader in a ray-tracing pipeline.
///
/// A ray keeps its lane through every call.
/// What shaders share lies in rows of [`MAX_LANES`] words, whatever their own width, and a narrower
/// shader is given the address of its part of the first row.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct RayJob {
    pub bindings: u64,
    /// Three rows.
    pub launch_ids: u64,
    /// A row of offsets into the table, each that of the data in a record.
    pub records: u64,
    /// A row of [`Verdict`].
    pub verdicts: u64,
    /// [`Attributes`].
    pub attributes: u64,
    pub payload: u64,
    /// A [`Query`] for each lane.
    pub queries: u64,
    /// The shader binding table of the stage.
    pub table: u64,
    /// Below 2^31, as is the next.
    pub table_bytes: u32,
    pub payload_bytes: u32,
    /// A bit for each lane that runs.
    pub lanes: u32,
    pub launch_size: [u32; 3],
}

impl RayJob {
    /// The job of `width` lanes, from the lane `first` on.
    pub fn part(mut self, first: usize, width: usize) -> RayJob {
        debug_assert!(first + width <= MAX_LANES);
        let rows = [
            &mut self.launch_ids,
            &mut self.records,
            &mut self.verdicts,
            &mut self.attributes,
            &mut self.payload,
        ];
        rows.into_iter().for_each(|row| *row += first as u64 * 4);
        self.queries += (first * size_of::<Query>()) as u64;
        self.lanes = self.lanes >> first & ((1 << width) - 1);
        self
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Which {
    Candidate,
    Committed,
}

/// Of a ray, or of one of its hits. Matrices come column by column.
#[derive(Clone, Copy)]
pub enum Property {
    TMin,
    Flags,
    CullMask,
    WorldOrigin,
    WorldDirection,
    Type,
    T,
    Barycentrics,
    Kind,
    Opaque,
    Geometry,
    Primitive,
    Corners,
    RecordOffset,
    CustomIndex,
    InstanceIndex,
    ToWorld,
    ToObject,
    ObjectOrigin,
    ObjectDirection,
}

/// Each lane's [`Query`]. Everything reads as zero in a lane that has none.
#[derive(Clone, Copy)]
pub struct Queries<'b> {
    pub base: Val<'b>,
    pub offset: Val<'b>,
    pub present: Val<'b>,
}

impl<'b> Queries<'b> {
    fn builder(&self) -> &'b Builder {
        self.base.builder()
    }

    fn own(&self, ty: Type, offset: usize) -> Val<'b> {
        self.base.gather(
            ty,
            Access::new(Space::Shared, ty, offset as u32),
            self.offset,
            self.present,
        )
    }

    fn behind(&self, address: Val<'b>, ty: Type, offset: Val<'b>) -> Val<'b> {
        address.gather(ty, Access::new(Space::Shared, ty, 0), offset, self.present)
    }

    pub fn read(&self, which: Which, property: Property) -> Vec<Val<'b>> {
        let (b, ray) = (self.builder(), offset_of!(Query, ray));
        let hit = if which == Which::Committed {
            offset_of!(Query, committed)
        } else {
            offset_of!(Query, candidate)
        };
        let word = |offset: usize| vec![self.own(Type::I32, offset)];
        let floats = |offset: usize, count: usize| {
            (0..count)
                .map(|at| self.own(Type::F32, offset + at * 4))
                .collect()
        };
        let instance = || self.own(Type::I64, hit + offset_of!(Hit, instance));
        let of_instance =
            |offset: usize| vec![self.behind(instance(), Type::I32, b.u32(offset as u32))];
        let matrix = |offset: usize| {
            let (instance, place) = (instance(), |at: usize| {
                b.u32((offset + at % 3 * 16 + at / 3 * 4) as u32)
            });
            (0..12)
                .map(|at| self.behind(instance, Type::F32, place(at)))
                .collect::<Vec<_>>()
        };
        // The same operations as the traversal makes, in the same order.
        let to_object = |world: Property, is_point: bool| {
            let (m, v) = (
                matrix(offset_of!(Instance, to_object)),
                self.read(which, world),
            );
            let linear = |row: usize| m[row] * v[0] + m[3 + row] * v[1] + m[6 + row] * v[2];
            (0..3)
                .map(|row| {
                    if is_point {
                        linear(row) + m[9 + row]
                    } else {
                        linear(row)
                    }
                })
                .collect()
        };
        match property {
            Property::TMin => floats(ray + offset_of!(Ray, t_min), 1),
            Property::Flags => word(ray + offset_of!(Ray, flags)),
            Property::CullMask => word(ray + offset_of!(Ray, cull_mask)),
            Property::WorldOrigin => floats(ray + offset_of!(Ray, origin), 3),
            Property::WorldDirection => floats(ray + offset_of!(Ray, direction), 3),
            Property::Type => word(hit + offset_of!(Hit, ty)),
            Property::T => floats(hit + offset_of!(Hit, t), 1),
            Property::Barycentrics => floats(hit + offset_of!(Hit, barycentrics), 2),
            Property::Kind => word(hit + offset_of!(Hit, kind)),
            Property::Opaque => word(hit + offset_of!(Hit, opaque)),
            Property::Geometry => word(hit + offset_of!(Hit, geometry)),
            Property::Primitive => word(hit + offset_of!(Hit, primitive)),
            Property::RecordOffset => word(hit + offset_of!(Hit, record_offset)),
            Property::Corners => {
                let first = self.own(Type::I64, hit + offset_of!(Hit, corners));
                let stride = self.own(Type::I32, hit + offset_of!(Hit, corner_stride));
                (0..9)
                    .map(|row| self.behind(first, Type::F32, stride * row))
                    .collect()
            }
            Property::CustomIndex => of_instance(offset_of!(Instance, custom_index)),
            Property::InstanceIndex => of_instance(offset_of!(Instance, index)),
            Property::ToWorld => matrix(offset_of!(Instance, to_world)),
            Property::ToObject => matrix(offset_of!(Instance, to_object)),
            Property::ObjectOrigin => to_object(Property::WorldOrigin, true),
            Property::ObjectDirection => to_object(Property::WorldDirection, false),
        }
    }
}
