//! The way of filled triangles that need no clipping, which are nearly all.
//!
//! A job culls them and finds the coverage of the small ones, sixteen at a time. The loops over lanes have no branches,
//! so that the compiler makes vectors of them; `black_box` keeps it from merging them with their scalar neighbours.
//! What a job keeps of a triangle is small, since it goes through memory to
//! another thread; the tile works out the rest.

use super::bins::{Bins, Content, Item, Run, Shape, TileId};
use super::coverage::{Polygon, Stamp};
use super::gradients::{self, Corner, VERTEX_WEIGHTS, doubled_area};
use super::pipeline::Rasterization;
use super::records::{RecordPlaces, make_room};
use super::scene::{DrawId, Scene};
use super::setup::Setup;
use super::viewport::{Projected, outside};
use super::{Rect, SUBPIXEL_BITS};
use crate::codegen::{Vectorized, Vectors, Words, prefetch};
use crate::routine::abi::{Primitive, TILE_SIZE, address_of};
use ash::vk::FrontFace;
use bytemuck::Zeroable;
use std::hint::black_box;
use std::ops::Range;

const LANES: usize = 16;
type Lanes<T> = [T; LANES];

#[derive(Clone, Copy)]
pub struct Triangle {
    /// That of its [`Stamp`]; zero if it is too large for one.
    coverage: u64,
    position: [i16; 2],
    id: u32,
    vertices: [u16; 3],
    /// Within its mesh.
    number: u16,
}

/// What the triangles of one mesh share.
pub struct BinnedMesh {
    records: RecordPlaces,
    first_projected: u32,
    draw: DrawId,
}

/// Some triangles, with a list of lanes for each of their numbers.
#[derive(Default)]
#[repr(align(64))]
struct Group {
    /// By corner and axis, in subpixels. Once measured they run clockwise, and from the stamp's position.
    points: [[Lanes<i32>; 2]; 3],
    /// Where stamps start, in pixels.
    position: [Lanes<i32>; 2],
    /// The side of the stamp that each needs; zero if it is culled or out of bounds.
    side: Lanes<i32>,
    /// The first pixel within the bounds, and the last.
    first: [Lanes<i32>; 2],
    last: [Lanes<i32>; 2],
    /// The four parts of [`Stamp::coverage`].
    blocks: [Lanes<u32>; 4],
}

/// A bit for each lane whose value is at least `least`.
#[inline(always)]
fn at_least(vectors: impl Vectors, values: Lanes<i32>, least: u32) -> u16 {
    !(vectors.words(bytemuck::cast(values)) - vectors.word(least)).negative()
}

impl Group {
    /// `kept` says whether clockwise triangles are drawn, and whether the others are.
    #[inline(always)]
    fn measure(&mut self, sample_bounds: [[i32; 2]; 2], limits: Rect, kept: [bool; 2]) {
        for lane in 0..LANES {
            let point = |corner: usize| [self.points[corner][0][lane], self.points[corner][1][lane]];
            let (a, b, c) = (point(0), point(1), point(2));
            let area = doubled_area([a, b, c]);
            let (mut is_drawn, mut side) = ((area > 0) & kept[0] | (area < 0) & kept[1], 0);
            for axis in 0..2 {
                let (a, b, c) = (a[axis], b[axis], c[axis]);
                let min = (a.min(b).min(c) - sample_bounds[axis][1] + 255) >> SUBPIXEL_BITS;
                let max = (a.max(b).max(c) - sample_bounds[axis][0] + 255) >> SUBPIXEL_BITS;
                let (position, first, end) = (min & !1, min.max(limits.min[axis]), max.min(limits.max[axis]));
                (is_drawn, side) = (is_drawn & (first < end), side.max(max - position));
                (self.position[axis][lane], self.first[axis][lane], self.last[axis][lane]) = (position, first, end - 1);
                self.points[0][axis][lane] = a - (position << SUBPIXEL_BITS);
                self.points[1][axis][lane] = if area > 0 { b } else { c } - (position << SUBPIXEL_BITS);
                self.points[2][axis][lane] = if area > 0 { c } else { b } - (position << SUBPIXEL_BITS);
            }
            self.side[lane] = if is_drawn { side } else { 0 };
        }
    }

    /// Fills one of the blocks, whose first sample lies at these subpixels. See [`super::coverage`] for the edges. What
    /// the lanes of large triangles get means nothing.
    #[inline(always)]
    fn cover(&mut self, block: usize, [x, y]: [i32; 2]) {
        let (mut across, mut down, mut values) = ([[0; LANES]; 3], [[0; LANES]; 3], [[0; LANES]; 3]);
        for edge in 0..3 {
            let ([from_x, from_y], [to_x, to_y]) = (&self.points[edge], &self.points[(edge + 1) % 3]);
            for lane in 0..LANES {
                let (a, b) = (from_y[lane] - to_y[lane], to_x[lane] - from_x[lane]);
                let c = a.wrapping_mul(x - from_x[lane]).wrapping_add(b.wrapping_mul(y - from_y[lane]));
                (across[edge][lane], down[edge][lane]) = (a, b);
                values[edge][lane] = c.wrapping_sub(i32::from(a < i32::from(b < 0))) >> SUBPIXEL_BITS;
            }
        }
        let covered = &mut self.blocks[block & 3];
        *covered = [0xffff; LANES];
        // Knowing the rows, the compiler would make vectors of pixels instead.
        for first_bit in black_box([0, 2, 8, 10]) {
            for lane in 0..LANES {
                let outside = |column: i32| {
                    let value = |edge: usize| values[edge][lane] + across[edge][lane] * column;
                    (value(0) | value(1) | value(2)) as u32 >> 31
                };
                covered[lane] ^= (outside(0) | outside(1) << 1 | outside(2) << 4 | outside(3) << 5) << first_bit;
                (0..3).for_each(|edge| values[edge][lane] += down[edge][lane]);
            }
        }
    }

    /// Gives a bit for each triangle that may cover something, and one for each that is too large for a stamp.
    #[inline(always)]
    fn stamp(&mut self, vectors: impl Vectors, raster: &Rasterization) -> (u16, u16) {
        let large = at_least(vectors, self.side, Stamp::side(raster.samples) as u32 + 1);
        let small = at_least(vectors, self.side, 1) & !large;
        if small == 0 {
            return (large, large);
        }
        let is_spread = raster.samples == 1 && at_least(vectors, self.side, 5) & small != 0;
        self.blocks = [[0; LANES]; 4];
        for block in 0..if is_spread { 4 } else { raster.samples } {
            let (sample, moved) = if is_spread { (0, block as i32) } else { (block, 0) };
            if raster.sample_mask >> sample & 1 != 0 {
                let [x, y] = raster.sample_positions[sample];
                self.cover(
                    block,
                    [x + ((moved & 1) << (SUBPIXEL_BITS + 2)), y + ((moved >> 1) << (SUBPIXEL_BITS + 2))],
                );
            }
        }
        let mut any = [0; LANES];
        for (lane, any) in any.iter_mut().enumerate() {
            *any = (self.blocks[0][lane] | self.blocks[1][lane] | self.blocks[2][lane] | self.blocks[3][lane]) as i32;
        }
        (small & at_least(vectors, any, 1) | large, large)
    }
}

impl Setup<'_> {
    /// Appends the vertices to those of the bins. Gives the planes that any of them is outside.
    #[inline(always)]
    fn project_all(&mut self, outside: &mut Vec<u32>) -> u32 {
        let (viewport, stride, end) =
            (&self.raster.viewports[0], self.stride, self.bins.projected.len() + self.mesh.vertices);
        outside.clear();
        for records in self.mesh.records[..self.mesh.vertices * stride].chunks(stride * LANES) {
            let mut positions = [[0.0; LANES]; 4];
            // Past the end, lanes repeat a vertex.
            for (lane, position) in (0..LANES).map(|lane| (lane, records.get(lane * stride).unwrap_or(&records[0]))) {
                (0..4).for_each(|axis| positions[axis][lane] = position[axis]);
            }
            let (positions, mut words, mut planes) = (black_box(&positions), [[0; LANES]; 4], [0; LANES]);
            for lane in 0..LANES {
                let position = [positions[0][lane], positions[1][lane], positions[2][lane], positions[3][lane]];
                let (Projected { point: [x, y], depth, inverse_w }, outside) = viewport.project(position);
                (words[0][lane], words[1][lane], planes[lane]) = (x as u32, y as u32, outside);
                (words[2][lane], words[3][lane]) = (depth.to_bits(), inverse_w.to_bits());
            }
            let [x, y, depth, inverse_w] = black_box(&words);
            self.bins.projected.extend((0..LANES).map(|lane| Projected {
                point: [x[lane] as i32, y[lane] as i32],
                depth: f32::from_bits(depth[lane]),
                inverse_w: f32::from_bits(inverse_w[lane]),
            }));
            outside.extend_from_slice(&planes);
        }
        self.bins.projected.truncate(end);
        if self.interface.clip_distances | self.interface.cull_distances != 0 {
            (0..self.mesh.vertices).for_each(|vertex| outside[vertex] |= self.negative_distances(vertex as u16));
        }
        outside.iter().fold(0, |all, planes| all | planes)
    }

    #[inline(always)]
    fn bin_triangle(&mut self, group: &Group, lane: usize, number: usize, is_large: bool, content: Content) {
        let (vertices, ids) = (self.mesh.primitives[number], self.mesh.ids);
        let extras = if self.has_extras() {
            self.extras(vertices[0], number)
        } else {
            Some([0, 0, ids.first + number as u32 * ids.step])
        };
        let Some([layer, _, id]) = extras else { return };
        let of = |numbers: &[Lanes<i32>; 2]| [numbers[0][lane], numbers[1][lane]];
        let block = |block: usize| u64::from(group.blocks[block][lane]) << (block * 16);
        let (position, first, last) = (of(&group.position), of(&group.first), of(&group.last));
        let (entry, layer, shift) = (self.bins.triangles.len() as u32, layer + self.view, TILE_SIZE.ilog2());
        self.bins.triangles.push(Triangle {
            coverage: if is_large { 0 } else { block(0) | block(1) | block(2) | block(3) },
            position: [position[0] as i16, position[1] as i16],
            id,
            vertices,
            number: number as u16,
        });
        if ((first[0] ^ last[0]) | (first[1] ^ last[1])) >> shift == 0 {
            return self.bins.mark(TileId::new(layer, [first[0] >> shift, first[1] >> shift]), content, entry);
        }
        let point = |corner: usize| {
            let [x, y] = of(&group.points[corner]);
            [x + (position[0] << SUBPIXEL_BITS), y + (position[1] << SUBPIXEL_BITS)]
        };
        let polygon = is_large.then(|| Polygon::new(&[point(0), point(1), point(2)]));
        self.bins.mark_all(
            layer,
            Rect { min: first, max: [last[0] + 1, last[1] + 1] },
            polygon.as_ref(),
            content,
            entry,
        );
    }

    /// Returns how many were not clipped away.
    #[inline(always)]
    pub(super) fn plain_triangles(&mut self, vectors: impl Vectors, outside: &mut Vec<u32>) -> usize {
        let (raster, first_projected, binned) = (self.raster, self.bins.projected.len(), self.bins.triangles.len());
        make_room(&mut self.bins.projected, self.mesh.vertices + LANES);
        make_room(&mut self.bins.triangles, self.mesh.primitives.len());
        let (any_outside, content) = (self.project_all(outside), Content::Triangles(self.bins.meshes.len() as u32));
        let (windings, mut group, mut kept) = ([1, -1].map(|area| self.facing(area).is_some()), Group::default(), 0);
        for (index, triangles) in self.mesh.primitives.chunks(LANES).enumerate() {
            let (mut unhidden, mut crossing) = (u16::MAX >> (LANES - triangles.len()), 0);
            if any_outside != 0 {
                for (lane, triangle) in triangles.iter().enumerate() {
                    let of = |corner: usize| outside[usize::from(triangle[corner])];
                    unhidden &= !(u16::from(of(0) & of(1) & of(2) & outside::HIDES != 0) << lane);
                    crossing |= u16::from((of(0) | of(1) | of(2)) & outside::NEEDS_CLIPPING != 0) << lane;
                }
                if unhidden == 0 {
                    continue;
                }
            }
            kept += unhidden.count_ones() as usize;
            let projected = &self.bins.projected[first_projected..];
            for (lane, triangle) in (0..LANES).zip(triangles) {
                for (points, &vertex) in group.points.iter_mut().zip(triangle) {
                    [points[0][lane], points[1][lane]] = projected[usize::from(vertex)].point;
                }
            }
            group.measure(raster.sample_bounds, raster.viewports[0].bounds, windings);
            let (covering, large) = group.stamp(vectors, raster);
            let mut pending = (covering | crossing) & unhidden;
            while pending != 0 {
                let lane = pending.trailing_zeros() as usize % LANES;
                pending &= pending - 1;
                if crossing >> lane & 1 != 0 {
                    self.any_primitive(index * LANES + lane);
                } else {
                    self.bin_triangle(&group, lane, index * LANES + lane, large >> lane & 1 != 0, content);
                }
            }
        }
        if self.bins.triangles.len() == binned {
            self.bins.projected.truncate(first_projected);
        } else {
            let (records, first_projected) = (self.record_places(), first_projected as u32);
            self.bins.meshes.push(BinnedMesh { records, first_projected, draw: self.draw });
        }
        kept
    }
}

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
