//! A ray query: one ray, its candidate and committed intersections, and its suspended traversal.
//!
//! Ray-tracing pipelines use the same state. Generated code reads the public fields at their
//! offsets, hence `repr(C)` and `u32` for booleans, and changes them only through calls.

use super::aabb::Point;
use super::layout::{Child, Instance};
use super::stack::{STACK_SIZE, StackEntry};
use bytemuck::{Pod, Zeroable};

/// The bits of SPIR-V's ray flags.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(transparent)]
pub struct RayFlags(pub u32);

impl RayFlags {
    pub const OPAQUE: Self = Self(0x1);
    pub const NO_OPAQUE: Self = Self(0x2);
    pub const TERMINATE_ON_FIRST_HIT: Self = Self(0x4);
    pub const SKIP_CLOSEST_HIT_SHADER: Self = Self(0x8);
    pub const CULL_BACK_FACES: Self = Self(0x10);
    pub const CULL_FRONT_FACES: Self = Self(0x20);
    pub const CULL_OPAQUE: Self = Self(0x40);
    pub const CULL_NO_OPAQUE: Self = Self(0x80);
    pub const SKIP_TRIANGLES: Self = Self(0x100);
    pub const SKIP_BOXES: Self = Self(0x200);

    #[inline(always)]
    pub fn has(self, flag: Self) -> bool {
        self.0 & flag.0 != 0
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Ray {
    /// The address of a top-level structure, or null.
    pub structure: u64,
    pub origin: Point,
    pub t_min: f32,
    pub direction: Point,
    pub t_max: f32,
    pub flags: RayFlags,
    pub cull_mask: u32,
}

/// Numbered as SPIR-V's types of committed intersection.
#[derive(Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct HitType(pub u32);

impl HitType {
    pub const NONE: Self = Self(0);
    pub const TRIANGLE: Self = Self(1);
    /// An AABB as a candidate, or the hit that a shader has generated in one.
    pub const PROCEDURAL: Self = Self(2);
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Hit {
    pub ty: HitType,
    pub t: f32,
    pub barycentrics: [f32; 2],
    /// `HitKindKHR`.
    pub kind: u32,
    /// One or zero.
    pub opaque: u32,
    pub geometry: u32,
    pub primitive: u32,
    /// The address of an [`Instance`]. Where there is no hit, that of as many zeros.
    pub instance: u64,
    /// For position fetch: the address of the first of a triangle's nine vertex coordinates.
    pub corners: u64,
    /// The bytes from each of those coordinates to the next.
    pub corner_stride: u32,
    /// The instance's offset into the table of hit groups.
    pub record_offset: u32,
}

impl Hit {
    /// `HitKindFrontFacingTriangleKHR`.
    pub const FRONT_FACE: u32 = 0xfe;
    /// `HitKindBackFacingTriangleKHR`.
    pub const BACK_FACE: u32 = 0xff;

    /// Stands in for a missing instance or triangle, so that generated code loads without a check.
    pub(super) fn address_of_zeros() -> u64 {
        static ZEROS: [u64; size_of::<Instance>() / 8] = [0; _];
        ZEROS.as_ptr().expose_provenance() as u64
    }
}

/// Where a suspended traversal resumes.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Progress {
    /// The number of entries on the stack.
    pub stack_top: u32,
    /// While the ray is in an instance, how many of those belong to the TLAS.
    pub blas_base: u32,
    /// The index of that instance among the TLAS's leaves, plus one. Zero outside any instance.
    pub instance_plus_one: u32,
    /// A bit for each primitive that has been tested in the leaf on top of the stack.
    pub tested_columns: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Query {
    pub ray: Ray,
    /// While there is none, its `t` is the ray's `t_max`.
    pub committed: Hit,
    pub candidate: Hit,
    /// The ray's own, and those of its pipeline.
    pub(super) flags: RayFlags,
    /// Zero until the root has been put on the stack.
    pub(super) started: u32,
    pub(super) progress: Progress,
    pub(super) stack: [StackEntry; STACK_SIZE],
    padding: [u64; 2],
}

// An odd number of cache lines, so that the queries of a batch spread over the sets of the cache.
const _: () = assert!(size_of::<Query>() % 128 == 64);

impl Query {
    /// The query at `offset` in the memory of a shader's variables.
    #[inline(always)]
    pub fn within(memory: &mut [u8], offset: u32) -> &mut Query {
        bytemuck::from_bytes_mut(&mut memory[offset as usize..][..size_of::<Query>()])
    }

    /// `OpRayQueryInitializeKHR`. `pipeline_flags` apply to the ray, but no shader can read them.
    #[inline]
    pub fn start(&mut self, ray: Ray, pipeline_flags: RayFlags) {
        let none = Hit {
            t: ray.t_max,
            instance: Hit::address_of_zeros(),
            corners: Hit::address_of_zeros(),
            ..Hit::zeroed()
        };
        self.ray = ray;
        self.committed = none;
        self.candidate = none;
        self.flags = RayFlags(ray.flags.0 | pipeline_flags.0);
        self.started = 0;
        self.progress = Progress::zeroed();
    }

    /// Starts one level of the traversal, above `base` entries of the stack.
    #[inline(always)]
    pub(super) fn push_root(&mut self, base: usize, root: Child) {
        self.stack[base] = StackEntry::new(root, 0.0);
        self.progress.stack_top = base as u32 + 1;
    }

    /// Empties the stack, so that traversal finds nothing more.
    #[inline]
    pub fn terminate(&mut self) {
        self.started = 1;
        self.progress = Progress::zeroed();
    }

    /// Makes the candidate the closest hit so far. Returns whether that ends the traversal.
    #[inline]
    pub fn commit(&mut self) -> bool {
        self.committed = self.candidate;
        let ends = self.flags.has(RayFlags::TERMINATE_ON_FIRST_HIT);
        if ends {
            self.terminate();
        }
        ends
    }

    /// Whether a hit that a shader has generated lies between `t_min` and the committed hit.
    /// Unlike a triangle's, it may lie at either end.
    pub fn reaches(&self, t: f32) -> bool {
        (self.ray.t_min..=self.committed.t).contains(&t)
    }
}
