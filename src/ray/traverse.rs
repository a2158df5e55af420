//! Two-level BVH traversal: takes a ray through the TLAS, and through the BLAS of each instance
//! that it enters, to its next candidate intersection.
//!
//! It is single-ray, ordered traversal: SIMD lanes hold a node's eight children rather than eight
//! rays. Opaque triangles are committed on the way. Any other candidate suspends the traversal,
//! which resumes from the [`Query`] once a shader has decided.
//!
//! All that runs under [`vectorize`] must be `#[inline(always)]`, to be compiled with its CPU
//! features.

use super::culling::{Culling, culls_blas};
use super::each_bit;
use super::layout::{Child, Instance, Kind, LeafRows, OPAQUE_BIT, WIDTH};
use super::query::{Hit, HitType, Query, RayFlags};
use super::slab::SlabRay;
use super::stack::{Stack, StackEntry};
use super::structure::Structure;
use super::triangle::{ShearedRay, TriangleHits};
use crate::codegen::Backend;
use crate::simd::{Vectorized, Vectors, vectorize};
use bytemuck::cast_slice;

/// Why the traversal of a leaf or a BLAS has stopped.
enum Stop {
    /// Nothing is left in it.
    Exhausted,
    /// A shader must decide about the primitive in this column of the leaf.
    Candidate { column: usize },
    /// A hit has been committed, and the ray terminates on its first.
    Terminated,
}

/// A ray in the object space of one instance.
struct ObjectRay<'a, V: Vectors> {
    instance: &'a Instance,
    slab_ray: SlabRay<V>,
    sheared_ray: ShearedRay,
    flags: RayFlags,
    t_min: f32,
    committed: &'a mut Hit,
    candidate: &'a mut Hit,
}

impl<V: Vectors> ObjectRay<'_, V> {
    /// The hit of an AABB, to which that of a triangle adds. `None` if its opacity culls it.
    #[inline(always)]
    fn base_hit(
        &self,
        culling: &Culling,
        kind: Kind,
        leaf: LeafRows,
        column: usize,
    ) -> Option<Hit> {
        let geometry = leaf.geometry_word(kind, column);
        let is_opaque = culling.is_opaque(geometry & OPAQUE_BIT != 0);
        if culling.culls_opacity(is_opaque) {
            return None;
        }
        Some(Hit {
            ty: HitType::PROCEDURAL,
            t: 0.0,
            barycentrics: [0.0; 2],
            kind: 0,
            opaque: u32::from(is_opaque),
            geometry: geometry & !OPAQUE_BIT,
            primitive: leaf.primitive_index(kind, column),
            instance: std::ptr::from_ref(self.instance).expose_provenance() as u64,
            corners: Hit::address_of_zeros(),
            corner_stride: 0,
            record_offset: self.instance.record_offset,
        })
    }

    /// Tests the triangles in the mask `columns`. `hits` is scratch space.
    #[inline(always)]
    fn intersect_triangles(
        &mut self,
        leaf: LeafRows,
        columns: u32,
        hits: &mut TriangleHits,
    ) -> Stop {
        let pierced = self
            .sheared_ray
            .intersect(self.slab_ray.vectors, leaf, columns, hits);
        for column in each_bit(pierced) {
            // The modulo spares bounds checks.
            let column = column % WIDTH;
            let t = hits.t[column];
            // "Ray Intersection Candidate Determination" excludes both ends for triangles.
            let is_in_range = self.t_min < t && t < self.committed.t;
            if !is_in_range {
                continue;
            }
            let culling = Culling::new(self.flags, self.instance);
            let is_front = self.sheared_ray.is_front(hits, column) != culling.flips_facing;
            let Some(base) = self.base_hit(&culling, Kind::Triangles, leaf, column) else {
                continue;
            };
            if culling.culls_face(is_front) {
                continue;
            }
            let hit = Hit {
                ty: HitType::TRIANGLE,
                t,
                barycentrics: hits.barycentrics(column),
                kind: if is_front {
                    Hit::FRONT_FACE
                } else {
                    Hit::BACK_FACE
                },
                corners: leaf.words[column..].as_ptr().expose_provenance() as u64,
                corner_stride: leaf.count as u32 * 4,
                ..base
            };
            if hit.opaque == 0 {
                *self.candidate = hit;
                return Stop::Candidate { column };
            }
            *self.committed = hit;
            if self.flags.has(RayFlags::TERMINATE_ON_FIRST_HIT) {
                return Stop::Terminated;
            }
        }
        Stop::Exhausted
    }

    /// Tests the AABBs in the mask `columns`. Even an opaque one needs a shader.
    #[inline(always)]
    fn intersect_boxes(&mut self, leaf: LeafRows, columns: u32) -> Stop {
        let planes = [
            leaf.row(0),
            leaf.row(1),
            leaf.row(2),
            leaf.row(3),
            leaf.row(4),
            leaf.row(5),
        ];
        let culling = Culling::new(self.flags, self.instance);
        let hits = self.slab_ray.intersect(&planes, self.committed.t);
        for column in each_bit(hits.mask & columns) {
            if let Some(hit) = self.base_hit(&culling, Kind::Boxes, leaf, column) {
                *self.candidate = hit;
                return Stop::Candidate { column };
            }
        }
        Stop::Exhausted
    }
}

/// Starts or resumes in the BLAS whose entries lie on the stack from `base` on.
///
/// # Safety
/// Nothing may write the structure meanwhile.
#[inline(always)]
unsafe fn traverse_blas<V: Vectors>(
    v: V,
    query: &mut Query,
    instance: &Instance,
    blas: Structure,
    base: usize,
) -> Stop {
    let origin = instance.to_object.point(query.ray.origin);
    let direction = instance.to_object.vector(query.ray.direction);
    let Some(slab_ray) = SlabRay::new(v, origin, direction, query.ray.t_min) else {
        return Stop::Exhausted;
    };
    let mut ray = ObjectRay {
        instance,
        slab_ray,
        sheared_ray: ShearedRay::new(origin, direction),
        flags: query.flags,
        t_min: query.ray.t_min,
        committed: &mut query.committed,
        candidate: &mut query.candidate,
    };
    let progress = &mut query.progress;
    let mut stack = Stack {
        entries: &mut query.stack,
        base,
        top: progress.stack_top as usize,
    };
    // SAFETY: see the function.
    let nodes = unsafe { blas.nodes() };
    let mut tested = std::mem::take(&mut progress.tested_columns);
    let mut triangle_hits = TriangleHits::default();
    while let Some(leaf) = stack.next_leaf(nodes, &ray.slab_ray, ray.committed.t) {
        // SAFETY: see the function.
        let bytes = unsafe { blas.padded_leaf_bytes(leaf).as_slice() };
        let rows = LeafRows {
            words: cast_slice(bytes),
            count: leaf.count,
        };
        let all_columns = (1 << leaf.count) - 1;
        let columns = all_columns & !tested;
        // Only the first leaf can be one that is resumed.
        tested = 0;
        let stop = if blas.kind == Kind::Triangles {
            ray.intersect_triangles(rows, columns, &mut triangle_hits)
        } else {
            ray.intersect_boxes(rows, columns)
        };
        match stop {
            Stop::Exhausted => {}
            Stop::Terminated => return Stop::Terminated,
            Stop::Candidate { column } => {
                if column + 1 < leaf.count {
                    // Resume in this leaf, after this column.
                    stack.push(StackEntry::new(Child::of_leaf(leaf), 0.0));
                    progress.tested_columns = (2 << column) - 1;
                }
                progress.stack_top = stack.top as u32;
                return Stop::Candidate { column };
            }
        }
    }
    Stop::Exhausted
}

/// Starts or resumes a query. Returns whether it has stopped at a candidate.
///
/// # Safety
/// As for [`proceed`].
#[inline(always)]
unsafe fn traverse_tlas<V: Vectors>(v: V, query: &mut Query) -> bool {
    // SAFETY: see the function.
    let tlas = unsafe { Structure::at(query.ray.structure) };
    let Some(tlas) = tlas.filter(|tlas| tlas.kind == Kind::Instances) else {
        return false;
    };
    let ray = &query.ray;
    let Some(slab_ray) = SlabRay::new(v, ray.origin, ray.direction, ray.t_min) else {
        return false;
    };
    if query.started == 0
        && let Some(root) = tlas.root()
    {
        query.push_root(0, root);
    }
    query.started = 1;

    // SAFETY: see the function.
    let nodes = unsafe { tlas.nodes() };
    // SAFETY: see the function.
    let instances = unsafe { tlas.instances() };
    loop {
        let is_resumed = query.progress.instance_plus_one != 0;
        if !is_resumed {
            let mut stack = Stack {
                entries: &mut query.stack,
                base: 0,
                top: query.progress.stack_top as usize,
            };
            let Some(leaf) = stack.next_leaf(nodes, &slab_ray, query.committed.t) else {
                break;
            };
            query.progress.instance_plus_one = leaf.first as u32 + 1;
            query.progress.blas_base = stack.top as u32;
        }
        let instance = &instances[query.progress.instance_plus_one as usize - 1];
        let base = query.progress.blas_base as usize;
        // SAFETY: see the function.
        let blas = unsafe { visible_blas(instance, query) };
        if let Some(blas) = blas
            && let Some(root) = blas.root()
        {
            if !is_resumed {
                query.push_root(base, root);
            }
            // SAFETY: see the function.
            match unsafe { traverse_blas(v, query, instance, blas, base) } {
                Stop::Exhausted => {}
                Stop::Candidate { .. } => return true,
                Stop::Terminated => break,
            }
        }
        query.progress.instance_plus_one = 0;
        query.progress.stack_top = base as u32;
    }
    query.terminate();
    false
}

/// The BLAS of an instance, unless the ray culls all of it.
///
/// # Safety
/// As for [`Structure::at`], of the instance's address.
#[inline(always)]
unsafe fn visible_blas<'a>(instance: &'a Instance, query: &Query) -> Option<Structure<'a>> {
    // "Ray Mask Culling".
    if instance.mask & query.ray.cull_mask == 0 {
        return None;
    }
    // SAFETY: see the function.
    let blas = unsafe { Structure::at(instance.structure) }?;
    if culls_blas(blas.kind, query.flags) {
        return None;
    }
    Some(blas)
}

/// The arguments of [`proceed`].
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
            // SAFETY: only `proceed` makes a batch, and its caller vouches for the structures.
            let has_candidate = unsafe { traverse_tlas(vectors, query) };
            if !has_candidate {
                *self.lanes &= !(1 << lane);
            }
        }
    }
}

/// `OpRayQueryProceedKHR` for each lane in the mask `lanes`, whose query lies at its offset in
/// `memory`. Returns the mask of those that have a candidate.
///
/// # Safety
/// The structure that each query names, and those of its instances, must be null or alive.
/// Nothing may write them meanwhile.
pub unsafe fn proceed(backend: Backend, memory: &mut [u8], offsets: &[u32], mut lanes: u32) -> u32 {
    let batch = Batch {
        memory,
        offsets,
        lanes: &mut lanes,
    };
    vectorize(backend, batch);
    lanes
}
