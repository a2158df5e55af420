//! Deferred triangle setup: makes items of compact triangles, on the thread that draws their tile.
//!
//! The plane equations are solved for eight triangles at a time. They are exactly those that the
//! general path finds.

use crate::draw::bins::interpolation::{Corner, Gradients, VERTEX_WEIGHTS, depth_bias};
use crate::draw::bins::outline::{Outline, Polygon, Stamp};
use crate::draw::bins::{BinnedMesh, Bins, CompactTriangle, Content, Item, Run};
use crate::draw::records::SLOT_BYTES;
use crate::draw::scene::Scene;
use crate::draw::screen::Projected;
use crate::routine::abi::{Primitive, address_of};
use crate::simd::{Vectorized, Vectors, prefetch};
use ash::vk::FrontFace;
use bytemuck::{Zeroable, cast, cast_slice};
use std::hint::black_box;
use std::ops::Range;

/// Many runs are short, so more lanes would mostly be idle.
const LANES: usize = 8;
const GRADIENT_WORDS: usize = size_of::<Gradients>() / size_of::<f32>();

const CACHE_LINE: u64 = 64;
/// These hold the first [`LANES`] triangles of a run.
const PREFETCHED_LINES: u64 = 3;
/// Neighbours share vertices, so one vertex of each of a few triangles brings in most of them.
const PREFETCHED_TRIANGLES: usize = 6;

/// Prefetches a run's mesh and its first triangles.
#[inline]
pub fn prefetch_triangles(bins: &Bins, run: &Run) {
    let Content::Triangles(mesh) = run.content else {
        return;
    };
    prefetch(address_of(&bins.meshes[mesh as usize]));
    let first = address_of(&bins.triangles[run.entries.start as usize]);
    for line in 0..PREFETCHED_LINES {
        prefetch(first + line * CACHE_LINE);
    }
}

/// Prefetches what those point to.
#[inline]
pub fn prefetch_vertices(scene: &Scene, bins: &Bins, run: &Run) {
    let Content::Triangles(mesh) = run.content else {
        return;
    };
    let mesh = &bins.meshes[mesh as usize];
    let (_, draw) = scene.draw(mesh.draw);
    prefetch(address_of(&draw.pipeline));
    let projected = address_of(&bins.projected[mesh.first_projected as usize]);
    let triangles = &bins.triangles[run.entries.start as usize..run.entries.end as usize];
    for triangle in triangles.iter().take(PREFETCHED_TRIANGLES) {
        prefetch(projected + u64::from(triangle.vertices[1]) * size_of::<Projected>() as u64);
    }
}

/// The gradients of some triangles, as a structure of arrays.
#[derive(Default)]
#[repr(align(32))]
pub struct GradientLanes {
    /// For each corner, the words of its [`Projected`].
    corners: [[[f32; LANES]; 4]; 3],
    words: [[f32; LANES]; GRADIENT_WORDS],
}

impl GradientLanes {
    /// Lanes past the end repeat the last triangle.
    #[inline(always)]
    fn load(
        &mut self,
        vectors: impl Vectors,
        triangles: &[CompactTriangle],
        projected: &[Projected],
    ) {
        let rows: &[[f32; 4]] = cast_slice(projected);
        for (corner, columns) in self.corners.iter_mut().enumerate() {
            *columns = vectors.columns(
                #[inline(always)]
                |lane| {
                    let triangle = &triangles[lane.min(triangles.len() - 1)];
                    &rows[usize::from(triangle.vertices[corner])]
                },
            );
        }
    }

    #[inline(always)]
    fn solve(&mut self) {
        for lane in 0..LANES {
            let corner = |corner: usize| {
                let [x, y, depth, inverse_w] = &self.corners[corner];
                let at = Projected {
                    point: [cast(x[lane]), cast(y[lane])],
                    depth: depth[lane],
                    inverse_w: inverse_w[lane],
                };
                Corner {
                    at,
                    weights: VERTEX_WEIGHTS[corner],
                }
            };
            let gradients = Gradients::new([corner(0), corner(1), corner(2)]);
            let words: [f32; GRADIENT_WORDS] = cast(gradients);
            for (lanes, word) in self.words.iter_mut().zip(words) {
                lanes[lane] = word;
            }
        }
    }

    #[inline(always)]
    fn of(&self, lane: usize) -> Gradients {
        let mut words = [0.0; GRADIENT_WORDS];
        for (word, lanes) in words.iter_mut().zip(&self.words) {
            *word = lanes[lane];
        }
        cast(words)
    }
}

/// Appends some triangles of a mesh to the items of a tile of this layer.
pub struct SetUpTriangles<'a> {
    pub scene: &'a Scene,
    pub bins: &'a Bins,
    pub mesh: u32,
    pub entries: Range<usize>,
    pub layer: u32,
    pub lanes: &'a mut GradientLanes,
    pub items: &'a mut Vec<Item>,
}

impl Vectorized for SetUpTriangles<'_> {
    #[inline(always)]
    fn run(self, vectors: impl Vectors) {
        let SetUpTriangles {
            scene,
            bins,
            mesh,
            entries,
            layer,
            lanes,
            items,
        } = self;
        let BinnedMesh {
            records,
            first_projected,
            draw: draw_id,
        } = bins.meshes[mesh as usize];
        let projected = &bins.projected[first_projected as usize..];
        let (part, draw) = scene.draw(draw_id);
        let raster = &part.pipeline(draw).raster;
        let viewport = &raster.viewports[0];
        let shared = Primitive {
            depth_range: viewport.depth_range,
            layer: layer - draw.view,
            ..Primitive::zeroed()
        };
        for triangles in bins.triangles[entries].chunks(LANES) {
            lanes.load(vectors, triangles, projected);
            // `black_box` keeps the compiler from merging this loop with its neighbours.
            black_box(&mut *lanes).solve();
            for (lane, triangle) in (0..LANES).zip(triangles) {
                let corner = |corner: usize| Corner {
                    at: projected[usize::from(triangle.vertices[corner])],
                    weights: VERTEX_WEIGHTS[corner],
                };
                let gradients = lanes.of(lane);
                let is_clockwise = gradients.doubled_area > 0.0;
                let is_front = is_clockwise == (raster.front_face == FrontFace::CLOCKWISE);
                let vertices = records.of_vertices(triangle.vertices);
                // The kernel will read the varyings, which follow the position. Another core may
                // have written them, and long enough ago that they have left its cache too.
                for record in vertices {
                    prefetch(record + SLOT_BYTES as u64);
                }
                let bias = if raster.depth_bias.is_some() {
                    depth_bias(raster, [corner(0), corner(1), corner(2)])
                } else {
                    0.0
                };
                let header = Primitive {
                    front_facing: is_front.into(),
                    id: triangle.id,
                    vertices,
                    own_record: records.own_record(triangle.vertices[0], triangle.number),
                    ..shared
                };

                let (outline, bounds) = if triangle.coverage == 0 {
                    let points = [corner(0).at.point, corner(1).at.point, corner(2).at.point];
                    let polygon = Polygon::triangle(points, is_clockwise);
                    (
                        Outline::Polygon(polygon),
                        polygon.bounds(raster.sample_bounds),
                    )
                } else {
                    let [x, y] = [triangle.position[0].into(), triangle.position[1].into()];
                    let stamp = Stamp {
                        position: [x, y],
                        coverage: triangle.coverage,
                    };
                    (Outline::Stamp(stamp), stamp.bounds(raster.samples))
                };
                items.push(Item {
                    primitive: gradients.complete(header, bias),
                    outline,
                    bounds: bounds.intersect(viewport.bounds),
                    draw: draw_id,
                });
            }
        }
    }
}
