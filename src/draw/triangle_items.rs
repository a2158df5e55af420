//! Makes items of the triangles that a job has binned, on the thread that draws their tile.

use super::Rect;
use super::bins::{Bins, Content, Item, Run, Shape};
use super::coverage::{Polygon, Stamp};
use super::gradients::{self, Corner, VERTEX_WEIGHTS, doubled_area};
use super::scene::Scene;
use super::triangles::BinnedMesh;
use super::viewport::Projected;
use crate::codegen::{Vectorized, Vectors, prefetch};
use crate::routine::abi::{Primitive, address_of};
use ash::vk::FrontFace;
use bytemuck::Zeroable;
use std::ops::Range;

/// Starts to bring in a run's mesh and its first triangles.
#[inline]
pub fn prefetch_triangles(bins: &Bins, run: &Run) {
    let Content::Triangles(mesh) = run.content else { return };
    prefetch(address_of(&bins.meshes[mesh as usize]));
    let triangles = address_of(&bins.triangles[run.entries.start as usize]);
    (0..3).for_each(|line| prefetch(triangles + line * 64));
}

/// Starts to bring in what those point to.
#[inline]
pub fn prefetch_vertices(scene: &Scene, bins: &Bins, run: &Run) {
    let Content::Triangles(mesh) = run.content else { return };
    let BinnedMesh { first_projected, draw, .. } = bins.meshes[mesh as usize];
    prefetch(address_of(&scene.draw(draw).1.pipeline));
    let projected = address_of(&bins.projected[first_projected as usize]);
    for triangle in bins.triangles[run.entries.start as usize..run.entries.end as usize].iter().take(6) {
        prefetch(projected + u64::from(triangle.vertices[1]) * size_of::<Projected>() as u64);
    }
}

/// Makes some triangles of a mesh ready for a tile of this layer.
pub struct Expanding<'a> {
    pub scene: &'a Scene,
    pub bins: &'a Bins,
    pub mesh: u32,
    pub entries: Range<usize>,
    pub layer: u32,
    pub items: &'a mut Vec<Item>,
}

impl Vectorized for Expanding<'_> {
    #[inline(always)]
    fn run(self, _: impl Vectors) {
        let Expanding { scene, bins, mesh, entries, layer, items } = self;
        let BinnedMesh { records, first_projected, draw } = bins.meshes[mesh as usize];
        let ((part, call), projected) = (scene.draw(draw), &bins.projected[first_projected as usize..]);
        let raster = &part.pipeline(call).raster;
        let (viewport, side) = (&raster.viewports[0], Stamp::side(raster.samples));
        let shared =
            Primitive { depth_range: viewport.depth_range, layer: (layer - call.view) as u16, ..Primitive::zeroed() };
        for triangle in &bins.triangles[entries] {
            let corner = |corner: usize| Corner {
                at: projected[usize::from(triangle.vertices[corner])],
                weights: VERTEX_WEIGHTS[corner],
            };
            let corners @ [a, b, c] = [corner(0), corner(1), corner(2)];
            let points = [a.at.point, b.at.point, c.at.point];
            let is_clockwise = doubled_area(points) > 0;
            let (vertices, own_record) = records.of(triangle.vertices, triangle.number);
            // Another core may have written them, and long enough ago that they have left its cache too.
            vertices.iter().for_each(|&record| prefetch(record + 16));
            let front_facing = (is_clockwise == (raster.front_face == FrontFace::CLOCKWISE)).into();
            let bias = if raster.depth_bias.is_some() { gradients::depth_bias(raster, corners) } else { 0.0 };
            let header = Primitive { front_facing, id: triangle.id, vertices, own_record, ..shared };
            let position @ [x, y] = [triangle.position[0].into(), triangle.position[1].into()];
            let (shape, bounds) = if triangle.coverage == 0 {
                let polygon = Polygon::triangle(points, is_clockwise);
                (Shape::Polygon(polygon), polygon.bounds(raster.sample_bounds))
            } else {
                (
                    Shape::Stamp(Stamp { position, coverage: triangle.coverage }),
                    Rect { min: position, max: [x + side, y + side] },
                )
            };
            let (primitive, bounds) = (gradients::complete(header, corners, bias), bounds.intersect(viewport.bounds));
            items.push(Item { primitive, shape, bounds, draw });
        }
    }
}
