//! The fast path for filled triangles that need no clipping, which are nearly all.
//!
//! Each vertex is projected once. Triangles are then culled and binned in groups of sixteen, as
//! [`CompactTriangle`]s; their plane equations are left to the tile. Any that needs more goes to
//! the general path, in its turn.

use super::triangle_group::{LANES, LaneMask, TriangleGroup, Windings};
use super::{BuiltIns, Setup};
use crate::draw::bins::outline::Stamp;
use crate::draw::bins::{BinnedMesh, CompactTriangle, Content, TileId};
use crate::draw::pipeline::viewport::outcode;
use crate::draw::records::{Mesh, reserve_and_prefetch};
use crate::draw::screen::Projected;
use crate::simd::Vectors;
use bytemuck::{cast, cast_ref};
use scoria_base::fast_path::FastPath;
use std::hint::black_box;

pub static TRIANGLE_GROUPS: FastPath = FastPath::new("triangle groups");

/// Only groups find it, so it is off whenever they are.
static SMALL_TRIANGLES: FastPath = FastPath::new("small-triangle coverage");

#[inline(always)]
fn compact(stamp: Stamp, id: u32, vertices: [u16; 3], number: usize) -> CompactTriangle {
    CompactTriangle {
        coverage: stamp.coverage,
        position: [stamp.position[0] as i16, stamp.position[1] as i16],
        id,
        vertices,
        number: number as u16,
    }
}

impl Setup<'_> {
    /// Appends the mesh's vertices to those of the bins, and fills `outcodes`.
    /// Gives the union of those.
    #[inline(always)]
    fn project_all(&mut self, vectors: impl Vectors, outcodes: &mut Vec<u32>) -> u32 {
        let viewport = &self.raster.viewports[0];
        let stride = self.stride;
        let end = self.bins.projected.len() + self.mesh.vertices;
        outcodes.clear();
        for records in self.mesh.records[..self.mesh.vertices * stride].chunks(stride * LANES) {
            // Lanes past the end repeat the last vertex.
            let positions = vectors.columns::<LANES>(
                #[inline(always)]
                |lane| &records[(lane * stride).min(records.len() - stride)],
            );
            // `black_box` keeps the compiler from merging this loop with its neighbours.
            let [x, y, z, w] = black_box(&positions);
            let mut words = [[0; LANES]; 4];
            let mut codes = [0; LANES];
            for lane in 0..LANES {
                let vertex = viewport.project([x[lane], y[lane], z[lane], w[lane]]);
                words[0][lane] = vertex.at.point[0] as u32;
                words[1][lane] = vertex.at.point[1] as u32;
                words[2][lane] = vertex.at.depth.to_bits();
                words[3][lane] = vertex.at.inverse_w.to_bits();
                codes[lane] = vertex.outcode;
            }
            let projected: [Projected; LANES] = cast(vectors.rows(cast_ref(black_box(&words))));
            self.bins.projected.extend_from_slice(&projected);
            outcodes.extend_from_slice(&codes);
        }
        self.bins.projected.truncate(end);
        if self.interface.clip_distances | self.interface.cull_distances != 0 {
            for (vertex, code) in outcodes[..self.mesh.vertices].iter_mut().enumerate() {
                *code |= self.distance_outcode(vertex as u16);
            }
        }
        outcodes.iter().fold(0, |all, code| all | code)
    }

    /// Bins the triangle in one lane, which may span tiles or have built-ins from its shader.
    #[inline(always)]
    fn bin_one(&mut self, group: &TriangleGroup, lane: usize, number: usize, content: Content) {
        let vertices = self.mesh.primitives[number];
        let built_ins = if self.writes_built_ins() {
            self.built_ins(vertices[0], number)
        } else {
            Some(BuiltIns {
                layer: 0,
                viewport: 0,
                id: self.mesh.ids.of(number),
            })
        };
        let Some(BuiltIns {
            layer,
            viewport,
            id,
        }) = built_ins
        else {
            return;
        };
        // A compact triangle is taken to have its tile's layer and viewport 0, and the fragment
        // shader must see what was really written.
        if layer >= self.target.layers.max(1) || viewport != 0 {
            self.any_primitive(number);
            return;
        }
        let entry = self.bins.triangles.len() as u32;
        let stamp = group.stamp_of(lane);
        self.bins
            .triangles
            .push(compact(stamp, id, vertices, number));
        let polygon = if stamp.coverage == 0 {
            Some(group.polygon(lane))
        } else {
            None
        };
        let bounds = group.bounds(lane);
        self.bins
            .add_to_tiles(layer + self.view, bounds, polygon.as_ref(), content, entry);
    }

    /// Bins triangles that lie within one tile and have no built-ins from their shader.
    /// `first` is the number of the one in lane 0.
    #[inline(always)]
    fn bin_together(
        &mut self,
        group: &TriangleGroup,
        mut lanes: LaneMask,
        first: usize,
        tile: [i32; 2],
        content: Content,
    ) {
        let Mesh {
            primitives, ids, ..
        } = self.mesh;
        let start = self.bins.triangles.len() as u32;
        // With an iterator of known length, the list's own length stays in a register.
        let triangles = (0..lanes.count_ones()).map(move |_| {
            let lane = lanes.trailing_zeros() as usize % LANES;
            let number = first + lane;
            lanes &= lanes - 1;
            compact(
                group.stamp_of(lane),
                ids.of(number),
                primitives[number],
                number,
            )
        });
        self.bins.triangles.extend(triangles);
        let end = self.bins.triangles.len() as u32;
        self.bins
            .add_run(TileId::new(self.view, tile), content, start..end);
    }

    /// Returns how many were not clipped away.
    #[inline(always)]
    pub(super) fn plain_triangles(
        &mut self,
        vectors: impl Vectors,
        outcodes: &mut Vec<u32>,
    ) -> usize {
        let raster = self.raster;
        let first_projected = self.bins.projected.len();
        let first_triangle = self.bins.triangles.len();
        if self.expects_sparse {
            reserve_and_prefetch(&mut self.bins.triangles, LANES);
        } else {
            reserve_and_prefetch(&mut self.bins.projected, self.mesh.vertices + LANES);
            reserve_and_prefetch(&mut self.bins.triangles, self.mesh.primitives.len());
        }
        let has_outside_vertex = self.project_all(vectors, outcodes) != 0;

        let content = Content::Triangles(self.bins.meshes.len() as u32);
        let windings = Windings {
            clockwise: !self.is_culled(1),
            counter_clockwise: !self.is_culled(-1),
        };
        let writes_built_ins = self.writes_built_ins();
        let mut group = TriangleGroup::default();
        let mut kept = 0;
        let mut any_small = 0;
        for (index, triangles) in self.mesh.primitives.chunks(LANES).enumerate() {
            let mut in_view = LaneMask::MAX >> (LANES - triangles.len());
            let mut to_clip = 0;
            if has_outside_vertex {
                for (lane, triangle) in triangles.iter().enumerate() {
                    let code = |corner: usize| outcodes[usize::from(triangle[corner])];
                    let (a, b, c) = (code(0), code(1), code(2));
                    in_view &= !(LaneMask::from(a & b & c & outcode::REJECTS != 0) << lane);
                    to_clip |= LaneMask::from((a | b | c) & outcode::NEEDS_CLIPPING != 0) << lane;
                }
                if in_view == 0 {
                    continue;
                }
            }
            kept += in_view.count_ones() as usize;

            group.load(vectors, triangles, &self.bins.projected[first_projected..]);
            group.measure(raster.sample_bounds, raster.viewports[0].bounds, windings);
            let mut pending = (group.stamp(vectors, raster) | to_clip) & in_view;
            any_small |= group.small;

            let first = index * LANES;
            while pending != 0 {
                let lane = pending.trailing_zeros() as usize % LANES;
                // The lowest bit, which is that lane's.
                let mut done = pending & pending.wrapping_neg();
                if to_clip & done != 0 {
                    self.any_primitive(first + lane);
                } else if !writes_built_ins && let Some(shared) = group.shared_tile(vectors, lane) {
                    // To keep the order, stop at the first triangle that goes another way.
                    let others = pending & (to_clip | !shared.lanes);
                    let before_first_other = !others & others.wrapping_sub(1);
                    done = pending & before_first_other;
                    self.bin_together(&group, done, first, shared.tile, content);
                } else {
                    self.bin_one(&group, lane, first + lane, content);
                }
                pending &= !done;
            }
        }
        if any_small != 0 {
            SMALL_TRIANGLES.record_run();
        }

        if self.bins.triangles.len() == first_triangle {
            self.bins.projected.truncate(first_projected);
        } else {
            self.bins.meshes.push(BinnedMesh {
                records: self.record_addresses(),
                first_projected: first_projected as u32,
                draw: self.draw,
            });
        }
        kept
    }
}
