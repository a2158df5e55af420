//! Makes items of the triangles that a job has binned, on the thread that draws their tile.

use crate::draw::Rect;
use crate::draw::bins::{Bins, Content, Item, Run};
use crate::draw::gradients::{self, Corner, Gradients, VERTEX_WEIGHTS};
use crate::draw::scene::Scene;
use crate::draw::setup::triangles::{BinnedMesh, Triangle};
use crate::draw::shapes::{Polygon, Shape, Stamp};
use crate::draw::viewport::Projected;
use crate::routine::abi::{Primitive, address_of};
use crate::simd::{Vectorized, Vectors, prefetch};
use ash::vk::FrontFace;
use bytemuck::{Zeroable, cast, cast_slice};
use std::hint::black_box;
use std::ops::Range;

/// Starts to bring in a run's mesh and its first triangles.
#[inline]
pub fn prefetch_triangles(bins: &Bins, run: &Run) {
    let Content::Triangles(mesh) = run.content else {
        return;
    };
    prefetch(address_of(&bins.meshes[mesh as usize]));
    let triangles = address_of(&bins.triangles[run.entries.start as usize]);
    (0..3).for_each(|line| prefetch(triangles + line * 64));
}

/// Starts to bring in what those point to.
#[inline]
pub fn prefetch_vertices(scene: &Scene, bins: &Bins, run: &Run) {
    let Content::Triangles(mesh) = run.content else {
        return;
    };
    let BinnedMesh {
        first_projected,
        draw,
        ..
    } = bins.meshes[mesh as usize];
    prefetch(address_of(&scene.draw(draw).1.pipeline));
    let projected = address_of(&bins.projected[first_projected as usize]);
    for triangle in bins.triangles[run.entries.start as usize..run.entries.end as usize]
        .iter()
        .take(6)
    {
        prefetch(projected + u64::from(triangle.vertices[1]) * size_of::<Projected>() as u64);
    }
}

/// Many runs are short, so more lanes would mostly be idle.
const LANES: usize = 8;
const WORDS: usize = size_of::<Gradients>() / 4;

/// The gradients of some triangles, with a list of lanes for each word.
#[derive(Default)]
#[repr(align(32))]
pub struct GradientLanes {
    /// For each corner, the words of its [`Projected`].
    corners: [[[f32; LANES]; 4]; 3],
    words: [[f32; LANES]; WORDS],
}

impl GradientLanes {
    /// Past the end, lanes repeat a triangle.
    #[inline(always)]
    fn load(&mut self, vectors: impl Vectors, triangles: &[Triangle], projected: &[Projected]) {
        let rows: &[[f32; 4]] = cast_slice(projected);
        for (corner, columns) in self.corners.iter_mut().enumerate() {
            *columns = vectors.columns(
                #[inline(always)]
                |lane| {
                    &rows[usize::from(triangles[lane.min(triangles.len() - 1)].vertices[corner])]
                },
            );
        }
    }

    #[inline(always)]
    fn find(&mut self) {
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
            let words: [f32; WORDS] = cast(Gradients::new([corner(0), corner(1), corner(2)]));
            for (lanes, word) in self.words.iter_mut().zip(words) {
                lanes[lane] = word;
            }
        }
    }

    #[inline(always)]
    fn of(&self, lane: usize) -> Gradients {
        let mut words = [0.0; WORDS];
        for (word, lanes) in words.iter_mut().zip(&self.words) {
            *word = lanes[lane];
        }
        cast(words)
    }
}

/// Makes some triangles of a mesh ready for a tile of this layer.
pub struct Expanding<'a> {
    pub scene: &'a Scene,
    pub bins: &'a Bins,
    pub mesh: u32,
    pub entries: Range<usize>,
    pub layer: u32,
    pub lanes: &'a mut GradientLanes,
    pub items: &'a mut Vec<Item>,
}

impl Vectorized for Expanding<'_> {
    #[inline(always)]
    fn run(self, vectors: impl Vectors) {
        let Expanding {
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
            draw,
        } = bins.meshes[mesh as usize];
        let ((part, call), projected) = (
            scene.draw(draw),
            &bins.projected[first_projected as usize..],
        );
        let raster = &part.pipeline(call).raster;
        let (viewport, side) = (&raster.viewports[0], Stamp::side(raster.samples));
        let shared = Primitive {
            depth_range: viewport.depth_range,
            layer: layer - call.view,
            ..Primitive::zeroed()
        };
        for triangles in bins.triangles[entries].chunks(LANES) {
            lanes.load(vectors, triangles, projected);
            // `black_box` keeps the compiler from merging this loop with its neighbours.
            black_box(&mut *lanes).find();
            for (lane, triangle) in (0..LANES).zip(triangles) {
                let corner = |corner: usize| Corner {
                    at: projected[usize::from(triangle.vertices[corner])],
                    weights: VERTEX_WEIGHTS[corner],
                };
                let gradients = lanes.of(lane);
                let is_clockwise = gradients.area > 0.0;
                let (vertices, own_record) = records.of(triangle.vertices, triangle.number);
                // Another core may have written them, and long enough ago that they have left its
                // cache too.
                vertices.iter().for_each(|&record| prefetch(record + 16));
                let front_facing =
                    (is_clockwise == (raster.front_face == FrontFace::CLOCKWISE)).into();
                let bias = if raster.depth_bias.is_some() {
                    gradients::depth_bias(raster, [corner(0), corner(1), corner(2)])
                } else {
                    0.0
                };
                let header = Primitive {
                    front_facing,
                    id: triangle.id,
                    vertices,
                    own_record,
                    ..shared
                };
                let position @ [x, y] = [triangle.position[0].into(), triangle.position[1].into()];
                let (shape, bounds) = if triangle.coverage == 0 {
                    let polygon = Polygon::triangle(
                        [corner(0).at.point, corner(1).at.point, corner(2).at.point],
                        is_clockwise,
                    );
                    (
                        Shape::Polygon(polygon),
                        polygon.bounds(raster.sample_bounds),
                    )
                } else {
                    (
                        Shape::Stamp(Stamp {
                            position,
                            coverage: triangle.coverage,
                        }),
                        Rect {
                            min: position,
                            max: [x + side, y + side],
                        },
                    )
                };
                let (primitive, bounds) = (
                    gradients.complete(header, bias),
                    bounds.intersect(viewport.bounds),
                );
                items.push(Item {
                    primitive,
                    shape,
                    bounds,
                    draw,
                });
            }
        }
    }
}
