//! The interface between generated code and ray traversal: calls into the driver, and reads of
//! what a ray query has found.
//!
//! BVH traversal is the driver's own Rust code, since divergent rays gain nothing from sharing a
//! vector.

use super::abi::{Context, LaneWords, MAX_LANES};
use crate::ir::{Access, Builder, Space, Type, Val};
use crate::ray::{Hit, Instance, Query, Ray};
use bytemuck::{Pod, Zeroable};
use std::mem::offset_of;

pub const MAX_ATTRIBUTE_BYTES: u32 = 32;

/// What generated code asks of the driver. The driver's function takes the context, one of these, a
/// bit for each lane, an address and a size.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[repr(u32)]
pub enum Service {
    Initialize,
    /// Returns the lanes that have a candidate.
    Proceed,
    Confirm,
    Generate,
    Terminate,
    /// The address and the size are those of the payload.
    Trace,
    /// As for `Trace`.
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

/// Calls the driver for those of `lanes` that are active. Each argument is its offset in
/// [`Arguments`] and its words; `memory` is the address and the size.
pub fn request<'b>(
    service: Service,
    lanes: Val<'b>,
    arguments: &[(usize, &[Val<'b>])],
    memory: [Val<'b>; 2],
) -> Val<'b> {
    let b = lanes.builder();
    let context = b.argument(0);
    let store_rows = |store: &dyn Fn(u32, Val<'b>)| {
        for &(offset, words) in arguments {
            for (row, word) in words.iter().enumerate() {
                let row_offset =
                    offset_of!(Context, exchange) + offset + row * size_of::<LaneWords>();
                store(row_offset as u32, word.bits());
            }
        }
    };
    let call = |own_bits: &dyn Fn(Val<'b>) -> Val<'b>| {
        let function = context.field(Type::I64, offset_of!(Context, ray_service));
        let service = b.u32(service as u32);
        let lane_bits = own_bits((lanes & b.active()).ballot());
        let [address, size] = memory;
        b.call(
            Type::I32,
            function,
            &[context, service, lane_bits, address, size],
        )
    };
    const ROW_LANES: u32 = MAX_LANES as u32;
    if b.lanes() <= ROW_LANES {
        store_rows(&|offset, word| context.store_lanes(offset, word));
        return call(&|bits| bits);
    }
    // A wider batch, which can only have ray queries, makes a request for each row of its lanes.
    let mut answer = b.zero(Type::of_ballot(b.lanes()));
    for first in (0..b.lanes()).step_by(MAX_LANES) {
        let lane = b.lane() - first;
        store_rows(&|offset, word| {
            let access = Access::new(Space::Private, Type::I32, offset);
            context.scatter(access, lane * 4, lane.lt_unsigned(ROW_LANES), word);
        });
        let mut of_row = call(&|bits| (bits >> first).low().bit_field(0, ROW_LANES));
        if answer.ty().is_wide() {
            of_row = of_row.zero_extend();
        }
        answer = answer | (of_row << first);
    }
    answer
}

/// What an any-hit shader says of its candidate.
#[derive(Clone, Copy)]
#[repr(u32)]
pub enum Verdict {
    Accept,
    Ignore,
    AcceptAndEnd,
}

/// Hit attributes, with a row for each number. The most that they can have is one for each byte.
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
    /// A `Query` for each lane.
    pub queries: u64,
    /// The shader binding table of the stage.
    pub table: u64,
    /// Both sizes are below 2^31.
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
        for row in rows {
            *row += (first * size_of::<u32>()) as u64;
        }
        self.queries += (first * size_of::<Query>()) as u64;
        self.lanes = self.lanes >> first & ((1 << width) - 1);
        self
    }
}

/// One of the two intersections of a ray query.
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

/// Each lane's `Query`. Everything reads as zero in a lane that has none.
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

    /// A field of each lane's query.
    fn field(&self, ty: Type, offset: usize) -> Val<'b> {
        let access = Access::new(Space::Shared, ty, offset as u32);
        self.base.gather(ty, access, self.offset, self.present)
    }

    /// Follows an address that a query holds.
    fn load(&self, address: Val<'b>, ty: Type, offset: Val<'b>) -> Val<'b> {
        address.gather(ty, Access::new(Space::Shared, ty, 0), offset, self.present)
    }

    /// The address of the [`Instance`] of the hit that lies at offset `hit`.
    fn instance(&self, hit: usize) -> Val<'b> {
        self.field(Type::I64, hit + offset_of!(Hit, instance))
    }

    /// A matrix of the instance, column by column. It is stored as three rows of four floats.
    fn matrix(&self, hit: usize, offset: usize) -> Vec<Val<'b>> {
        let instance = self.instance(hit);
        let mut elements = Vec::new();
        for column in 0..4 {
            for row in 0..3 {
                let element = offset + (row * 4 + column) * size_of::<f32>();
                elements.push(self.load(instance, Type::F32, self.builder().u32(element as u32)));
            }
        }
        elements
    }

    pub fn read(&self, which: Which, property: Property) -> Vec<Val<'b>> {
        let b = self.builder();
        let ray = offset_of!(Query, ray);
        let hit = match which {
            Which::Committed => offset_of!(Query, committed),
            Which::Candidate => offset_of!(Query, candidate),
        };
        let word = |offset: usize| vec![self.field(Type::I32, offset)];
        let floats = |offset: usize, count: usize| {
            (0..count)
                .map(|index| self.field(Type::F32, offset + index * 4))
                .collect()
        };
        let of_instance =
            |offset: usize| vec![self.load(self.instance(hit), Type::I32, b.u32(offset as u32))];
        // The same operations as traversal makes, in the same order, so that the bits agree.
        let to_object = |world: Property, is_point: bool| {
            let m = self.matrix(hit, offset_of!(Instance, to_object));
            let v = self.read(which, world);
            let transformed = |row: usize| {
                let linear = m[row] * v[0] + m[3 + row] * v[1] + m[6 + row] * v[2];
                if is_point {
                    linear + m[9 + row]
                } else {
                    linear
                }
            };
            (0..3).map(transformed).collect()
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
                let first = self.field(Type::I64, hit + offset_of!(Hit, corners));
                let stride = self.field(Type::I32, hit + offset_of!(Hit, corner_stride));
                (0..9)
                    .map(|row| self.load(first, Type::F32, stride * row))
                    .collect()
            }
            Property::CustomIndex => of_instance(offset_of!(Instance, custom_index)),
            Property::InstanceIndex => of_instance(offset_of!(Instance, index)),
            Property::ToWorld => self.matrix(hit, offset_of!(Instance, to_world)),
            Property::ToObject => self.matrix(hit, offset_of!(Instance, to_object)),
            Property::ObjectOrigin => to_object(Property::WorldOrigin, true),
            Property::ObjectDirection => to_object(Property::WorldDirection, false),
        }
    }
}
