//! The state of one ray on its way through a structure.
//! Generated code reads it, and only this module changes it.

use super::bounds::Point;
use super::layout::{Child, Instance, MAX_DEPTH, WIDTH};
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
    /// A box, or what a shader has found in one.
    pub const PROCEDURAL: Self = Self(2);
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Hit {
    pub ty: HitType,
    pub t: f32,
    pub barycentrics: [f32; 2],
    /// What `HitKindKHR` gives.
    pub kind: u32,
    /// One or zero.
    pub opaque: u32,
    pub geometry: u32,
    pub primitive: u32,
    /// The address of an [`Instance`]. That of zeros where there is no hit.
    pub instance: u64,
    /// The address of the first of a triangle's nine coordinates, and the bytes from each to the
    /// next.
    pub corners: u64,
    pub corner_stride: u32,
    /// The instance's offset into the table of hit groups.
    pub record_offset: u32,
}

impl Hit {
    pub const FRONT_FACE: u32 = 0xfe;
    pub const BACK_FACE: u32 = 0xff;

    /// An address with an instance's worth of zeros.
    pub(super) fn zeros() -> u64 {
        static ZEROS: [u64; size_of::<Instance>() / 8] = [0; _];
        ZEROS.as_ptr().expose_provenance() as u64
    }
}

/// A child that the ray has yet to visit, and the distance to its box.
/// The nearer of two is the smaller.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub(super) struct Visit(u64);

impl Visit {
    /// The distance is not negative.
    #[inline(always)]
    pub fn new(child: Child, distance: f32) -> Self {
        Visit(u64::from(distance.to_bits()) << 32 | u64::from(child.0))
    }

    #[inline(always)]
    pub fn child(self) -> Child {
        Child(self.0 as u32)
    }

    #[inline(always)]
    pub fn distance(self) -> f32 {
        f32::from_bits((self.0 >> 32) as u32)
    }
}

/// Each node on the way down both levels leaves its other children waiting.
/// The rest makes a query an odd number of cache lines, which spreads those of a batch over the
/// cache.
pub(super) const STACK_SIZE: usize = 2 * (WIDTH - 1) * MAX_DEPTH as usize + 11;

/// Where a traversal goes on from.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Progress {
    /// Visits on the stack.
    pub height: u32,
    /// Those of them that belong to the top level, while the ray is in an instance.
    pub floor: u32,
    /// The instance's place plus one, or zero.
    pub instance: u32,
    /// A bit for each primitive that has had its turn in the leaf on top of the stack.
    pub seen: u32,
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
    pub(super) stack: [Visit; STACK_SIZE],
    padding: [u64; 2],
}

const _: () = assert!(size_of::<Query>() % 128 == 64);

impl Query {
    #[inline(always)]
    pub fn within(memory: &mut [u8], offset: u32) -> &mut Query {
        bytemuck::from_bytes_mut(&mut memory[offset as usize..][..size_of::<Query>()])
    }

    /// `also` are flags that hold for the ray though no shader can see them.
    #[inline]
    pub fn start(&mut self, ray: Ray, also: RayFlags) {
        let none = Hit {
            t: ray.t_max,
            instance: Hit::zeros(),
            corners: Hit::zeros(),
            ..Hit::zeroed()
        };
        (self.ray, self.committed, self.candidate) = (ray, none, none);
        (self.flags, self.started, self.progress) =
            (RayFlags(ray.flags.0 | also.0), 0, Progress::zeroed());
    }

    #[inline]
    pub fn terminate(&mut self) {
        (self.started, self.progress) = (1, Progress::zeroed());
    }

    /// Makes the candidate the closest hit so far. Returns whether that ends the search.
    #[inline]
    pub fn commit(&mut self) -> bool {
        self.committed = self.candidate;
        let ends = self.flags.has(RayFlags::TERMINATE_ON_FIRST_HIT);
        if ends {
            self.terminate();
        }
        ends
    }

    /// Whether a hit that a shader has found lies on what is left of the ray.
    pub fn reaches(&self, t: f32) -> bool {
        (self.ray.t_min..=self.committed.t).contains(&t)
    }
}
