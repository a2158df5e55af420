//! Follows a ray to its next candidate: one ray at a time against eight boxes at once, the nearest
//! child first.
//!
//! Opaque triangles are committed on the way.
//! Anything else stops the walk, which can go on once a shader has decided.

use super::bounds::Point;
use super::each_bit;
use super::layout::{Child, Instance, Kind, Leaf, Node, OPAQUE_BIT, Structure, WIDTH};
use super::query::{Hit, HitType, Query, RayFlags, STACK_SIZE, Visit};
use super::triangle::{Crossings, Shear, Table};
use crate::codegen::Backend;
use crate::simd::{Floats, Vectorized, Vectors, vectorize};
use ash::vk::GeometryInstanceFlagsKHR as InstanceFlags;
use bytemuck::cast_slice;

/// A box is entered this much earlier and left this much later, which is more than any rounding on
/// the way.
const SLACK: f32 = 8.0 * f32::EPSILON;

/// A ray, made ready for boxes.
struct Slabs<V: Vectors> {
    v: V,
    origin: [V::Floats; 3],
    entering: [V::Floats; 3],
    leaving: [V::Floats; 3],
    /// For each axis, whether the ray meets the high plane first.
    backward: [bool; 3],
    t_min: V::Floats,
}

impl<V: Vectors> Slabs<V> {
    /// `None` for a ray that is not finite.
    #[inline(always)]
    fn new(v: V, origin: Point, direction: Point, t_min: f32) -> Option<Self> {
        let ([x, y, z], [dx, dy, dz]) = (origin, direction);
        let all = v.floats([dx, dy, dz, 1.0, x, y, z, 1.0]);
        let zero = v.splat(0.0);
        if zero.at_most(all * zero) != 0xff {
            return None;
        }
        let inverse = v.splat(1.0) / all;
        let (early, late) = (
            (inverse * v.splat(1.0 - SLACK)).to_array(),
            (inverse * v.splat(1.0 + SLACK)).to_array(),
        );
        Some(Slabs {
            v,
            origin: [v.splat(x), v.splat(y), v.splat(z)],
            entering: [v.splat(early[0]), v.splat(early[1]), v.splat(early[2])],
            leaving: [v.splat(late[0]), v.splat(late[1]), v.splat(late[2])],
            backward: [
                dx.is_sign_negative(),
                dy.is_sign_negative(),
                dz.is_sign_negative(),
            ],
            t_min: v.splat(t_min).max(zero),
        })
    }

    /// A bit for each box that the ray meets, and where it enters each.
    ///
    /// A ray that lies in one of a box's planes gives NaN there, which leaves the interval as it
    /// is.
    #[inline(always)]
    fn test(&self, planes: &[[f32; WIDTH]; 6], t_max: f32) -> (u32, V::Floats) {
        let (v, mut near, mut far) = (self.v, self.t_min, self.v.splat(t_max));
        for axis in 0..3 {
            let first = 3 * usize::from(self.backward[axis]);
            near = ((v.floats(planes[axis + first]) - self.origin[axis]) * self.entering[axis])
                .max(near);
            far = ((v.floats(planes[axis + 3 - first]) - self.origin[axis]) * self.leaving[axis])
                .min(far);
        }
        (near.at_most(far), near)
    }
}

/// The part of a query's stack that one level of the structure uses.
struct Stack<'a> {
    visits: &'a mut [Visit; STACK_SIZE],
    floor: usize,
    height: usize,
}

impl Stack<'_> {
    #[inline(always)]
    fn push(&mut self, visit: Visit) {
        self.visits[self.height] = visit;
        self.height += 1;
    }

    /// Takes the nearest of the node's children that are `hit`, and leaves the others to be taken
    /// in order.
    #[inline(always)]
    fn nearest(&mut self, node: &Node, hit: u32, distances: impl Floats) -> Child {
        let slot = |bits: u32| bits.trailing_zeros() as usize % WIDTH;
        let but_one = hit & (hit - 1);
        if but_one == 0 {
            return node.children[slot(hit)];
        }
        let distances = distances.to_array();
        let visit = |slot: usize| Visit::new(node.children[slot], distances[slot]);
        let order = |a: Visit, b: Visit| (a.min(b), a.max(b));
        let (first, second) = order(visit(slot(hit)), visit(slot(but_one)));
        let but_two = but_one & (but_one - 1);
        if but_two == 0 {
            self.push(second);
            return first.child();
        }
        let (second, third) = order(second, visit(slot(but_two)));
        let (mut first, second) = order(first, second);
        let start = self.height;
        self.push(third);
        self.push(second);
        for slot in each_bit(but_two & (but_two - 1)) {
            let mut nearer = visit(slot);
            for waiting in &mut self.visits[start..self.height] {
                (nearer, *waiting) = order(nearer, *waiting);
            }
            (first, nearer) = order(first, nearer);
            self.push(nearer);
        }
        first.child()
    }

    #[inline(always)]
    fn next_leaf<V: Vectors>(
        &mut self,
        nodes: &[Node],
        slabs: &Slabs<V>,
        t_max: f32,
    ) -> Option<Leaf> {
        while self.height > self.floor {
            self.height -= 1;
            let visit = self.visits[self.height];
            if visit.distance() > t_max {
                continue;
            }
            let mut child = visit.child();
            loop {
                if let Some(leaf) = child.leaf() {
                    return Some(leaf);
                }
                let node = &nodes[child.node()];
                let (hit, distances) = slabs.test(&node.planes, t_max);
                if hit == 0 {
                    break;
                }
                child = self.nearest(node, hit, distances);
            }
        }
        None
    }
}

/// What the flags of a ray and an instance come to.
#[derive(Clone, Copy)]
struct Rules {
    /// A geometry's opacity is masked with the first and joined with the second.
    opacity: [u32; 2],
    /// Of what is not opaque, then of what is.
    culls_opacity: [bool; 2],
    /// Of back faces, then of front faces.
    culls_face: [bool; 2],
    flips: bool,
}

impl Rules {
    #[inline(always)]
    fn new(ray: RayFlags, instance: &Instance) -> Self {
        let has = |flag: InstanceFlags| instance.flags & flag.as_raw() != 0;
        let clears = ray.has(RayFlags::NO_OPAQUE) | has(InstanceFlags::FORCE_NO_OPAQUE);
        let sets = ray.has(RayFlags::OPAQUE)
            | (has(InstanceFlags::FORCE_OPAQUE) & !ray.has(RayFlags::NO_OPAQUE));
        let culls = !has(InstanceFlags::TRIANGLE_FACING_CULL_DISABLE);
        Rules {
            opacity: [u32::from(!clears), u32::from(sets)],
            culls_opacity: [
                ray.has(RayFlags::CULL_NO_OPAQUE),
                ray.has(RayFlags::CULL_OPAQUE),
            ],
            culls_face: [
                culls & ray.has(RayFlags::CULL_BACK_FACES),
                culls & ray.has(RayFlags::CULL_FRONT_FACES),
            ],
            flips: has(InstanceFlags::TRIANGLE_FLIP_FACING),
        }
    }

    /// What all hits of a primitive share. `None` if its opacity culls it.
    #[inline(always)]
    fn identify(
        &self,
        kind: Kind,
        table: Table,
        column: usize,
        instance: &Instance,
    ) -> Option<Hit> {
        let geometry = table.word(kind.words() - 2, column);
        let opaque =
            (u32::from(geometry & OPAQUE_BIT != 0) & self.opacity[0] | self.opacity[1]) & 1;
        (!self.culls_opacity[opaque as usize]).then(|| Hit {
            ty: HitType::PROCEDURAL,
            t: 0.0,
            barycentrics: [0.0; 2],
            kind: 0,
            opaque,
            geometry: geometry & !OPAQUE_BIT,
            primitive: table.word(kind.words() - 1, column),
            instance: std::ptr::from_ref(instance).expose_provenance() as u64,
            corners: Hit::zeros(),
            corner_stride: 0,
            record_offset: instance.record_offset,
        })
    }
}

/// Why a walk has come to an end.
enum Stop {
    /// There is no more in the leaf or the instance.
    Exhausted,
    /// At the primitive in this column of the leaf.
    Candidate(usize),
    /// The ray wanted no more than the hit that it now has.
    Satisfied,
}

/// A ray within an instance.
struct Inside<'a, V: Vectors> {
    instance: &'a Instance,
    slabs: Slabs<V>,
    shear: Shear,
    flags: RayFlags,
    t_min: f32,
    committed: &'a mut Hit,
    candidate: &'a mut Hit,
}

impl<V: Vectors> Inside<'_, V> {
    #[inline(always)]
    fn triangles(&mut self, table: Table, wanted: u32, crossings: &mut Crossings) -> Stop {
        for column in each_bit(self.shear.cross(self.slabs.v, table, wanted, crossings))
            .map(|column| column % WIDTH)
        {
            let t = crossings.t[column];
            if !(self.t_min < t && t < self.committed.t) {
                continue;
            }
            let rules = Rules::new(self.flags, self.instance);
            let is_front = self.shear.is_front(crossings, column) != rules.flips;
            let hit = rules.identify(Kind::Triangles, table, column, self.instance);
            let Some(hit) = hit.filter(|_| !rules.culls_face[usize::from(is_front)]) else {
                continue;
            };
            let hit = Hit {
                ty: HitType::TRIANGLE,
                t,
                barycentrics: crossings.barycentrics(column),
                kind: if is_front {
                    Hit::FRONT_FACE
                } else {
                    Hit::BACK_FACE
                },
                corners: table.words[column..].as_ptr().expose_provenance() as u64,
                corner_stride: table.count as u32 * 4,
                ..hit
            };
            if hit.opaque == 0 {
                *self.candidate = hit;
                return Stop::Candidate(column);
            }
            *self.committed = hit;
            if self.flags.has(RayFlags::TERMINATE_ON_FIRST_HIT) {
                return Stop::Satisfied;
            }
        }
        Stop::Exhausted
    }

    #[inline(always)]
    fn boxes(&mut self, table: Table, wanted: u32) -> Stop {
        let planes = [
            table.row(0),
            table.row(1),
            table.row(2),
            table.row(3),
            table.row(4),
            table.row(5),
        ];
        let rules = Rules::new(self.flags, self.instance);
        for column in each_bit(self.slabs.test(&planes, self.committed.t).0 & wanted) {
            if let Some(hit) = rules.identify(Kind::Boxes, table, column, self.instance) {
                *self.candidate = hit;
                return Stop::Candidate(column);
            }
        }
        Stop::Exhausted
    }
}

/// Walks the instance whose visits lie on the stack from `floor` on.
///
/// # Safety
/// Nothing may write the structure meanwhile.
#[inline(always)]
unsafe fn walk_instance<V: Vectors>(
    v: V,
    query: &mut Query,
    instance: &Instance,
    structure: Structure,
    floor: usize,
) -> Stop {
    let Query {
        ray,
        committed,
        candidate,
        progress,
        flags,
        ..
    } = query;
    let (origin, direction) = (
        instance.to_object.point(ray.origin),
        instance.to_object.vector(ray.direction),
    );
    let Some(slabs) = Slabs::new(v, origin, direction, ray.t_min) else {
        return Stop::Exhausted;
    };
    let shear = Shear::new(origin, direction);
    let mut inside = Inside {
        instance,
        slabs,
        shear,
        flags: *flags,
        t_min: ray.t_min,
        committed,
        candidate,
    };
    let mut stack = Stack {
        visits: &mut query.stack,
        floor,
        height: progress.height as usize,
    };
    // SAFETY: see the function.
    let nodes = unsafe { structure.nodes() };
    let mut seen = std::mem::take(&mut progress.seen);
    let mut crossings = Crossings::default();
    while let Some(leaf) = stack.next_leaf(nodes, &inside.slabs, inside.committed.t) {
        let table = Table {
            // SAFETY: see the function.
            words: cast_slice(unsafe { structure.leaf_bytes(leaf).as_slice() }),
            count: leaf.count,
        };
        let wanted = ((1 << leaf.count) - 1) & !std::mem::take(&mut seen);
        match if structure.kind == Kind::Triangles {
            inside.triangles(table, wanted, &mut crossings)
        } else {
            inside.boxes(table, wanted)
        } {
            Stop::Exhausted => {}
            Stop::Satisfied => return Stop::Satisfied,
            Stop::Candidate(column) => {
                if column + 1 < leaf.count {
                    stack.push(Visit::new(Child::of_leaf(leaf), 0.0));
                    progress.seen = (2 << column) - 1;
                }
                progress.height = stack.height as u32;
                return Stop::Candidate(column);
            }
        }
    }
    Stop::Exhausted
}

/// Returns whether the query has stopped at a candidate.
///
/// # Safety
/// As for [`proceed`].
#[inline(always)]
unsafe fn walk<V: Vectors>(v: V, query: &mut Query) -> bool {
    // SAFETY: see the function.
    let top = unsafe { Structure::at(query.ray.structure) };
    let Some(top) = top.filter(|top| top.kind == Kind::Instances) else {
        return false;
    };
    let Some(slabs) = Slabs::new(v, query.ray.origin, query.ray.direction, query.ray.t_min) else {
        return false;
    };
    if let (0, Some(root)) = (std::mem::replace(&mut query.started, 1), top.root()) {
        (query.stack[0], query.progress.height) = (Visit::new(root, 0.0), 1);
    }
    // SAFETY: see the function.
    let (nodes, instances) = unsafe { (top.nodes(), top.instances()) };
    let skips = |kind: Kind, flags: RayFlags| match kind {
        Kind::Triangles => flags.has(RayFlags::SKIP_TRIANGLES),
        Kind::Boxes => flags.has(RayFlags::SKIP_BOXES),
        Kind::Instances => true,
    };
    loop {
        let is_new = query.progress.instance == 0;
        if is_new {
            let mut stack = Stack {
                visits: &mut query.stack,
                floor: 0,
                height: query.progress.height as usize,
            };
            let Some(leaf) = stack.next_leaf(nodes, &slabs, query.committed.t) else {
                break;
            };
            (query.progress.instance, query.progress.floor) =
                (leaf.first as u32 + 1, stack.height as u32);
        }
        let (instance, floor) = (
            &instances[query.progress.instance as usize - 1],
            query.progress.floor as usize,
        );
        if instance.mask & query.ray.cull_mask != 0
            // SAFETY: see the function.
&& let Some(structure) = unsafe { Structure::at(instance.structure) }
            && let Some(root) = structure
                .root()
                .filter(|_| !skips(structure.kind, query.flags))
        {
            if is_new {
                (query.stack[floor], query.progress.height) =
                    (Visit::new(root, 0.0), floor as u32 + 1);
            }
            // SAFETY: see the function.
            match unsafe { walk_instance(v, query, instance, structure, floor) } {
                Stop::Exhausted => {}
                Stop::Candidate(_) => return true,
                Stop::Satisfied => break,
            }
        }
        (query.progress.instance, query.progress.height) = (0, floor as u32);
    }
    query.terminate();
    false
}

struct Batch<'a> {
    memory: &'a mut [u8],
    offsets: &'a [u32],
    lanes: &'a mut u32,
}

impl Vectorized for Batch<'_> {
    #[inline(always)]
    fn run(self, vectors: impl Vectors) {
        for lane in each_bit(*self.lanes) {
            let query = Query::within(self.memory, self.offsets[lane]);
            // SAFETY: only `proceed` makes a batch.
            if !unsafe { walk(vectors, query) } {
                *self.lanes &= !(1 << lane);
            }
        }
    }
}

/// Takes the query of each of the `lanes`, which lies at its offset in `memory`, to its next
/// candidate. Returns the lanes that have one.
///
/// # Safety
/// The structure that each query names, and those of its instances, must be null or alive.
/// Nothing may write them meanwhile.
pub unsafe fn proceed(backend: Backend, memory: &mut [u8], offsets: &[u32], mut lanes: u32) -> u32 {
    vectorize(
        backend,
        Batch {
            memory,
            offsets,
            lanes: &mut lanes,
        },
    );
    lanes
}
