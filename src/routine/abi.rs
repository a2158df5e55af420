//! The ABI of generated code: the structures that it shares with the rest of the driver.
//!
//! A *job* is the second argument of a kernel, and starts with the address of its [`Bindings`].
//! Addresses are plain integers that keep nothing alive. Whoever runs a kernel must keep all that
//! they point at valid, with the sizes given here.
//!
//! Shader binaries hold code that has these offsets built in.

use crate::config;
use crate::ir::MAX_BATCH_LANES;
use crate::ir::passes::Slicing;
use crate::resource::{ImageDescriptor, SamplerDescriptor};
use bytemuck::{Pod, Zeroable};

pub const MAX_SETS: usize = 8;
pub const MAX_PUSH_CONSTANT_BYTES: usize = 256;
pub const MAX_COLOR_TARGETS: usize = 8;
pub const MAX_DUAL_SOURCE_TARGETS: usize = 2;
pub const MAX_VERTEX_BINDINGS: usize = 32;
/// Of vertex attributes and of varyings.
pub const MAX_LOCATIONS: usize = 32;
pub const MAX_SAMPLES: usize = 16;
/// The widest batch of any stage but the fragment stage, unless it holds a larger subgroup.
pub const MAX_LANES: usize = 16;
/// Two batches at a time, which only a fragment kernel without scratch memory may take.
pub const PAIRED_LANES: usize = 2 * MAX_LANES;

/// The widest batch of a vertex or tessellation evaluation shader.
#[inline]
pub fn vertex_batch_lanes() -> usize {
    MAX_LANES.max(config::subgroup_size() as usize)
}

/// So many vertices, and the padding that makes whole batches of them.
#[inline]
pub fn padded_to_batches(vertices: usize) -> usize {
    // A batch is a power of two, which spares a division.
    let last_lane = vertex_batch_lanes() - 1;
    (vertices + last_lane) & !last_lane
}

pub const MAX_PATCH_VERTICES: u32 = 32;
/// Of geometry shaders, and the number of transform feedback buffers.
pub const MAX_STREAMS: usize = 4;

/// The side of a tile, in pixels.
pub const TILE_SIZE: u32 = 64;

/// A tile keeps one plane for each 32-bit word of each sample.
/// In a plane, 4x4 blocks follow each other row by row; a block is four quads, and a quad four
/// pixels, both in Z order. The padding keeps planes in different cache sets.
pub const PLANE_BYTES: u32 = TILE_SIZE * TILE_SIZE * 4 + 320;

/// The address of data that generated code will read.
pub fn address_of<T: ?Sized>(data: &T) -> u64 {
    std::ptr::from_ref(data).cast::<u8>().expose_provenance() as u64
}

/// The address of data that generated code will write.
pub fn address_of_mut<T: ?Sized>(data: &mut T) -> u64 {
    std::ptr::from_mut(data).cast::<u8>().expose_provenance() as u64
}

/// One 32-bit value for each lane.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct LaneWords(pub [u32; MAX_LANES]);

/// Values that a call between a kernel and a routine can carry.
pub const EXCHANGE_SLOTS: usize = MAX_LOCATIONS * 4;

/// One thread's view of the driver: the first argument of all generated code.
#[derive(Clone, Copy, Zeroable)]
#[repr(C)]
pub struct Context {
    /// The arguments and results of routines.
    pub exchange: [LaneWords; EXCHANGE_SLOTS],
    /// A word that is not zero when all code must stop.
    pub stop: u64,
    /// The function that finds and runs an image routine.
    pub image_dispatch: u64,
    /// The same for handles, whose descriptors may lie packed in a heap.
    pub packed_image_dispatch: u64,
    /// The function that tells how many bytes can be accessed at a device address.
    pub bytes_from_address: u64,
    /// The directory of [unbound pages](crate::resource::unbound).
    pub unbound_pages: u64,
    /// The function behind every [`super::ray::Service`].
    pub ray_service: u64,
    /// The function that gives the time of the device.
    pub clock: u64,
    /// The function that takes a shader's notices: its prints and its out-of-bounds accesses.
    pub notify: u64,
    /// The running shader, which `notify` and `report_mismatch` name in the log.
    pub shader: u64,
    /// The function that is told of a [`Mismatch`](super::image::Mismatch).
    pub report_mismatch: u64,
    /// Its first argument.
    pub mismatches: u64,
    /// The memory of the running shader: shared memory, then private memory.
    pub scratch: u64,
    /// The counters of occlusion and pipeline statistics queries.
    pub samples_passed: u64,
    pub fragments_shaded: u64,
    /// The first plane of each attachment in the tile being drawn.
    pub color: [u64; MAX_COLOR_TARGETS],
    pub depth: u64,
    pub stencil: u64,
    /// The visibility buffer: planes like those of depth, which name the primitive that is seen at
    /// each sample.
    pub visibility: u64,
    /// All zeros. It stands in for a descriptor that lies past the end of its set.
    pub null_descriptor: (ImageDescriptor, SamplerDescriptor),
    pub sliced: SlicedContext,
}

/// The part of a [`Context`] that only batches of several slices use.
#[derive(Clone, Copy, Zeroable)]
#[repr(C)]
pub struct SlicedContext {
    /// See [`Slicing::buffer`].
    pub shuffle_buffer: [LaneWords; Slicing::BUFFER_BYTES / size_of::<LaneWords>()],
    /// A slot of a wide batch takes several rows. These are the rows that the exchange lacks.
    pub more_exchange: [[LaneWords; EXCHANGE_SLOTS]; MAX_BATCH_LANES / MAX_LANES - 1],
    /// A bit for each lane from 32 on that gives the notice which is under way; otherwise zero.
    pub upper_notice_lanes: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct SetAddresses {
    pub descriptors: u64,
    pub dynamic_offsets: u64,
}

/// What a shader reaches through its layout.
/// If it uses heaps, those and its snapshot take the places of sets.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Bindings {
    pub sets: [SetAddresses; MAX_SETS],
    /// The size of each set. One with a variable descriptor count may be shorter than its layout.
    pub set_bytes: [u32; MAX_SETS],
    pub push_constants: [u8; MAX_PUSH_CONSTANT_BYTES],
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct VertexBuffer {
    pub address: u64,
    /// The low 32 bits: a buffer may have 2^32 bytes. See [`super::Attribute::has_large_buffer`].
    pub size: u32,
    pub stride: u32,
}

/// A run of vertices to shade.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct VertexJob {
    pub bindings: u64,
    /// A [`VertexBuffer`] for each binding.
    pub buffers: u64,
    pub fetch_routine: u64,
    /// Each vertex's index, readable up to [whole batches](padded_to_batches).
    pub indices: u64,
    /// Each vertex's instance, in the same form. Only code that
    /// [mixes instances](super::FetchKey::mixes_instances) reads it, in place of `instance`.
    pub instances: u64,
    /// Room for the records of as many vertices.
    pub output: u64,
    pub count: u32,
    /// Counted from the first instance.
    pub instance: u32,
    pub first_instance: u32,
    pub base_vertex: u32,
    pub draw_index: u32,
    pub view: u32,
}

/// A shaded vertex is a record of 16-byte slots, and so is a patch, or a primitive of a mesh.
/// These slots come before those of the locations.
pub mod slot {
    pub const BYTES: u32 = 16;

    pub const POSITION: usize = 0;
    /// The tessellation levels of a patch, which has no position or extras.
    pub const OUTER_LEVELS: usize = POSITION;
    pub const INNER_LEVELS: usize = EXTRAS;
    /// Of a mesh's primitive: its vertices, and last whether it is culled.
    pub const INDICES: usize = POSITION;
    /// Point size, layer, viewport and primitive ID.
    pub const EXTRAS: usize = 1;
    /// Two slots.
    pub const CLIP_DISTANCES: usize = 2;
    /// Two slots.
    pub const CULL_DISTANCES: usize = 4;
    pub const SHADING_RATE: usize = 6;
    pub const LOCATIONS: usize = 7;
    pub const COUNT: usize = LOCATIONS + super::MAX_LOCATIONS;
}

/// Which slots the records of a shader's vertices have. Those are stored in order, without gaps.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Pod, Zeroable)]
#[repr(transparent)]
pub struct VertexLayout(pub u64);

impl VertexLayout {
    pub const ALL: VertexLayout = VertexLayout((1 << slot::COUNT) - 1);
    pub const BUILT_INS: VertexLayout = VertexLayout((1 << slot::LOCATIONS) - 1);

    pub fn has(self, slot: usize) -> bool {
        self.0 >> slot & 1 != 0
    }

    /// In bytes. `None` for a slot that the records lack.
    pub fn offset(self, slot: usize) -> Option<u32> {
        let earlier_slots = VertexLayout(self.0 & ((1 << slot) - 1));
        self.has(slot).then(|| earlier_slots.stride())
    }

    pub fn with(self, other: VertexLayout) -> VertexLayout {
        VertexLayout(self.0 | other.0)
    }

    pub fn slots(self) -> usize {
        self.0.count_ones() as usize
    }

    pub fn stride(self) -> u32 {
        self.0.count_ones() * slot::BYTES
    }

    /// A slot that the records lack is undefined; the first stands in for it.
    pub fn offsets(self) -> SlotOffsets {
        std::array::from_fn(|slot| self.offset(slot).unwrap_or(0))
    }
}

/// Where each slot lies in a record.
pub type SlotOffsets = [u32; slot::COUNT];

/// What an earlier stage has written.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct InputRecords {
    pub records: u64,
    /// The address of their [`SlotOffsets`].
    pub slot_offsets: u64,
}

/// Patches for a tessellation control shader. They share [`MAX_PATCH_VERTICES`] invocations, of
/// which each patch takes a power of two.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct ControlJob {
    pub bindings: u64,
    pub input: InputRecords,
    /// The byte offset of the record of each input vertex, patch by patch.
    pub record_offsets: u64,
    /// A record for each invocation, and one that is a sink for out-of-bounds writes.
    pub vertex_output: u64,
    /// As many records; each patch has one, from the first on.
    pub patch_output: u64,
    pub patches: u32,
    pub input_vertices: u32,
    pub output_vertices: u32,
    /// The base-2 logarithm of the invocations that a patch takes.
    pub patch_shift: u32,
    pub first_id: u32,
    pub view: u32,
}

/// The points of one patch, for a tessellation evaluation shader.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct EvaluationJob {
    pub bindings: u64,
    pub vertices: InputRecords,
    pub patch: InputRecords,
    /// The floats of each coordinate, readable up to [whole batches](padded_to_batches).
    pub coordinates: [u64; 3],
    /// Room for as many records.
    pub output: u64,
    pub count: u32,
    pub vertex_count: u32,
    pub vertex_stride: u32,
    pub id: u32,
    pub view: u32,
    pub padding: u32,
}

/// Invocations of a geometry shader.
#[derive(Clone, Copy, Zeroable)]
#[repr(C)]
pub struct GeometryJob {
    pub bindings: u64,
    pub input: InputRecords,
    /// For each invocation, room for the most vertices that it may emit; then for one that is a
    /// sink for out-of-bounds writes.
    /// A vertex is its record and then a slot that starts with its stream and whether it continues
    /// a strip.
    pub output: u64,
    /// Gets the number of vertices that each invocation has emitted.
    pub emitted: u64,
    pub count: u32,
    pub view: u32,
    pub primitive_ids: [u32; GeometryJob::CAPACITY],
    pub invocation_ids: [u32; GeometryJob::CAPACITY],
    /// For each input vertex, the byte offset of its record in each invocation.
    pub record_offsets: [[u32; GeometryJob::CAPACITY]; 6],
}

impl GeometryJob {
    pub const CAPACITY: usize = 32;
}

/// One workgroup of a task or mesh shader.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct MeshJob {
    pub workgroup: ComputeJob,
    /// Four words of zeros. The first three get the mesh workgroups that a task starts, or the
    /// vertices and the primitives of a mesh. The last says that they have been set.
    pub counts: u64,
    /// With a row of padding on each side.
    pub payload: u64,
    /// Room for the most records of each kind that a mesh may have, and for one that is a sink for
    /// out-of-bounds writes.
    pub vertex_output: u64,
    pub primitive_output: u64,
    pub payload_bytes: u32,
    pub draw_index: u32,
    pub view: u32,
    pub padding: u32,
}

/// One workgroup to run.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct ComputeJob {
    pub bindings: u64,
    pub group: [u32; 3],
    pub group_count: [u32; 3],
}

/// The plane equation of a value that is linear on the screen: `at_origin + dx * x + dy * y`, from
/// a primitive's origin.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Gradient {
    pub at_origin: f32,
    pub dx: f32,
    pub dy: f32,
}

/// What shading needs of a primitive, in rows of 16 bytes.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Primitive {
    pub origin: [f32; 2],
    pub depth_range: [f32; 2],
    pub depth: Gradient,
    pub front_facing: u8,
    /// Whether it is a part of a conservatively rasterized primitive that fills all its pixels.
    pub fully_covered: u8,
    /// As its shader wrote it. One that does not fit is saturated, and so names no viewport either.
    pub viewport: i16,
    pub inverse_w: Gradient,
    pub id: u32,
    /// The weight of the second vertex, over w. Of a point, the first point coordinate.
    pub second: Gradient,
    pub layer: u32,
    pub third: Gradient,
    /// From the record of the first vertex to that of the primitive itself, if it is part of a
    /// mesh.
    pub own_record: u32,
    /// The records of its vertices, the provoking one first.
    pub vertices: [u64; 3],
    /// Of a smooth line, the vector from its origin to its end.
    pub line_span: [f32; 2],
}

pub const QUAD_LIST_LENGTH: usize = 560;

/// The samples whose coverage of a quad fits one word, at four bits each.
pub const SAMPLES_IN_WORD: usize = 8;

/// The most samples in a fragment of several pixels.
pub const MAX_COARSE_SAMPLES: u32 = 16;

/// Quads of any primitives, of which four make a batch. Each has one entry in every column.
#[derive(Clone, Copy, Zeroable)]
#[repr(C, align(64))]
pub struct QuadList {
    /// In the low half, its byte offset in a plane.
    /// In the high half, the byte offset of its primitive from [`FragmentJob::primitives`].
    pub offsets: [u32; QUAD_LIST_LENGTH],
    /// Its upper left pixel in the framebuffer, with `x` in the low half.
    pub pixels: [u32; QUAD_LIST_LENGTH],
    /// For each sample, a bit for each pixel.
    /// Of coarse fragments, instead the coverage mask of each, in [`MAX_COARSE_SAMPLES`] bits.
    pub coverage: [[u32; QUAD_LIST_LENGTH]; MAX_SAMPLES / SAMPLES_IN_WORD],
}

/// Four pixels by four, which make a batch.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Block {
    /// Of its upper left pixel, in the framebuffer.
    pub position: [f32; 2],
    /// In a plane.
    pub offset: u32,
    /// For each sample, a bit for each pixel.
    pub coverage: [u16; MAX_SAMPLES],
}

#[derive(Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct StencilValues {
    pub compare_mask: u32,
    pub write_mask: u32,
    pub reference: u32,
}

/// How the vertices of a [`Primitive`] relate to the order in which they were given.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct VertexOrder {
    /// For each vertex in the order of the API, its index in [`Primitive::vertices`].
    /// The third vertex of a line has no weight.
    pub indices: [u8; 3],
    pub count: u8,
}

impl VertexOrder {
    pub fn new(count: usize, provoking_last: bool) -> Self {
        let indices = match (count, provoking_last) {
            (2, true) => [1, 0, 2],
            (3, true) => [1, 2, 0],
            _ => [0, 1, 2],
        };
        VertexOrder {
            indices,
            count: count as u8,
        }
    }
}

/// What a draw's fragments read that code is not specialised on.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct FragmentConstants {
    /// What a cold kernel calls on each side of its shader.
    pub before_routine: u64,
    pub after_routine: u64,
    /// Where each input lies in the record of a vertex, or else in that of the primitive.
    pub slot_offsets: SlotOffsets,
    pub sample_positions: [[f32; 2]; MAX_SAMPLES],
    pub blend_constants: [f32; 4],
    pub depth_bounds: [f32; 2],
    /// Front, then back.
    pub stencil: [StencilValues; 2],
    pub samples: u32,
    /// Not zero if each sample is shaded by itself.
    pub per_sample: u32,
    pub line_width: f32,
    pub vertex_order: VertexOrder,
    pub padding: u32,
}

/// Batches to shade.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct FragmentJob {
    pub bindings: u64,
    pub constants: u64,
    /// The address of the first [`Primitive`]; of blocks, the only one.
    pub primitives: u64,
    /// The address of the first [`Block`], or of an entry in the first column of a [`QuadList`].
    pub list: u64,
    pub count: u32,
    pub view: u32,
    /// With sample shading, the sample to shade; otherwise zero.
    pub sample: u32,
    /// Bits for the samples whose coverage counts.
    pub shaded_samples: u32,
    /// The size of each fragment, as `ShadingRateKHR` has it. Zero for one pixel.
    pub shading_rate: u32,
    pub padding: u32,
}
