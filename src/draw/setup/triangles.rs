//! The way of filled triangles that need no clipping, which are nearly all.
//!
//! What a job keeps of a triangle is small, since it goes through memory to another thread; the
//! tile works out the rest in [`crate::draw::tile::triangle_items`].

use super::Setup;
use super::triangle_group::{Group, LANES};
use crate::draw::bins::{Content, TileId};
use crate::draw::records::{RecordPlaces, make_room};
use crate::draw::scene::DrawId;
use crate::draw::shapes::Stamp;
use crate::draw::stages::outlet::Mesh;
use crate::draw::viewport::{Projected, outside};
use crate::simd::Vectors;
use bytemuck::{cast, cast_ref};
use std::hint::black_box;

#[derive(Clone, Copy)]
pub struct Triangle {
    /// That of its [`Stamp`]; zero if it is too large for one.
    pub coverage: u64,
    pub position: [i16; 2],
    pub id: u32,
    pub vertices: [u16; 3],
    /// Within its mesh.
    pub number: u16,
}

impl Triangle {
    #[inline(always)]
    fn new(
        Stamp {
            position: [x, y],
            coverage,
        }: Stamp,
        id: u32,
        vertices: [u16; 3],
        number: usize,
    ) -> Self {
        Triangle {
            coverage,
            position: [x as i16, y as i16],
            id,
            vertices,
            number: number as u16,
        }
    }
}

/// What the triangles of one mesh share.
pub struct BinnedMesh {
    pub records: RecordPlaces,
    pub first_projected: u32,
    pub draw: DrawId,
}

impl Setup<'_> {
    /// Appends the vertices to those of the bins. Gives the planes that any of them is outside.
    #[inline(always)]
    fn project_all(&mut self, vectors: impl Vectors, outside: &mut Vec<u32>) -> u32 {
        let (viewport, stride, end) = (
            &self.raster.viewports[0],
            self.stride,
            self.bins.projected.len() + self.mesh.vertices,
        );
        outside.clear();
        for records in self.mesh.records[..self.mesh.vertices * stride].chunks(stride * LANES) {
            // Past the end, lanes repeat a vertex.
            let positions = vectors.columns::<LANES>(
                #[inline(always)]
                |lane| &records[(lane * stride).min(records.len() - stride)],
            );
            // `black_box` keeps the compiler from merging this loop with its neighbours.
            let (positions, mut words, mut planes) =
                (black_box(&positions), [[0; LANES]; 4], [0; LANES]);
            for lane in 0..LANES {
                let position = [
                    positions[0][lane],
                    positions[1][lane],
                    positions[2][lane],
                    positions[3][lane],
                ];
                let (
                    Projected {
                        point: [x, y],
                        depth,
                        inverse_w,
                    },
                    outside,
                ) = viewport.project(position);
                (words[0][lane], words[1][lane], planes[lane]) = (x as u32, y as u32, outside);
                (words[2][lane], words[3][lane]) = (depth.to_bits(), inverse_w.to_bits());
            }
            let projected: [Projected; LANES] = cast(vectors.rows(cast_ref(black_box(&words))));
            self.bins.projected.extend_from_slice(&projected);
            outside.extend_from_slice(&planes);
        }
        self.bins.projected.truncate(end);
        if self.interface.clip_distances | self.interface.cull_distances != 0 {
            (0..self.mesh.vertices)
                .for_each(|vertex| outside[vertex] |= self.negative_distances(vertex as u16));
        }
        outside.iter().fold(0, |all, planes| all | planes)
    }

    #[inline(always)]
    fn bin_triangle(&mut self, group: &Group, lane: usize, number: usize, content: Content) {
        let vertices = self.mesh.primitives[number];
        let extras = if self.has_extras() {
            self.extras(vertices[0], number)
        } else {
            Some([0, 0, self.mesh.ids.of(number)])
        };
        let Some([layer, viewport, id]) = extras else {
            return;
        };
        // A binned triangle takes its layer from its tile, and 0 for its viewport.
        // Its shader has written others.
        if layer >= self.target.layers.max(1) || viewport != 0 {
            _ = self.any_primitive(number);
            return;
        }
        let (entry, stamp) = (self.bins.triangles.len() as u32, group.stamp_of(lane));
        self.bins
            .triangles
            .push(Triangle::new(stamp, id, vertices, number));
        let polygon = (stamp.coverage == 0).then(|| group.polygon(lane));
        self.bins.mark_all(
            layer + self.view,
            group.bounds(lane),
            polygon.as_ref(),
            content,
            entry,
        );
    }

    /// The same for triangles without extras, within one tile.
    /// `first` is the number of the one in lane 0.
    #[inline(always)]
    fn bin_together(
        &mut self,
        group: &Group,
        mut lanes: u16,
        first: usize,
        tile: [i32; 2],
        content: Content,
    ) {
        let (
            Mesh {
                primitives, ids, ..
            },
            start,
        ) = (self.mesh, self.bins.triangles.len() as u32);
        // With a count, the list's length stays in a register.
        self.bins
            .triangles
            .extend((0..lanes.count_ones()).map(move |_| {
                let lane = lanes.trailing_zeros() as usize % LANES;
                let number = first + lane;
                lanes &= lanes - 1;
                Triangle::new(
                    group.stamp_of(lane),
                    ids.of(number),
                    primitives[number],
                    number,
                )
            }));
        self.bins.mark(
            TileId::new(self.view, tile),
            content,
            start..self.bins.triangles.len() as u32,
        );
    }

    /// Returns how many were not clipped away.
    #[inline(always)]
    pub(super) fn plain_triangles(
        &mut self,
        vectors: impl Vectors,
        outside: &mut Vec<u32>,
    ) -> usize {
        let (raster, first_projected, binned) = (
            self.raster,
            self.bins.projected.len(),
            self.bins.triangles.len(),
        );
        make_room(&mut self.bins.projected, self.mesh.vertices + LANES);
        make_room(&mut self.bins.triangles, self.mesh.primitives.len());
        let (any_outside, content) = (
            self.project_all(vectors, outside),
            Content::Triangles(self.bins.meshes.len() as u32),
        );
        let (windings, mut group, mut kept) = (
            [1, -1].map(|area| self.facing(area).is_some()),
            Group::default(),
            0,
        );
        let has_extras = self.has_extras();
        for (index, triangles) in self.mesh.primitives.chunks(LANES).enumerate() {
            let (mut unhidden, mut crossing) = (u16::MAX >> (LANES - triangles.len()), 0);
            if any_outside != 0 {
                for (lane, triangle) in triangles.iter().enumerate() {
                    let of = |corner: usize| outside[usize::from(triangle[corner])];
                    unhidden &= !(u16::from(of(0) & of(1) & of(2) & outside::HIDES != 0) << lane);
                    crossing |=
                        u16::from((of(0) | of(1) | of(2)) & outside::NEEDS_CLIPPING != 0) << lane;
                }
                if unhidden == 0 {
                    continue;
                }
            }
            kept += unhidden.count_ones() as usize;
            let projected = &self.bins.projected[first_projected..];
            group.load(vectors, triangles, projected);
            group.measure(raster.sample_bounds, raster.viewports[0].bounds, windings);
            let (mut pending, first) = (
                (group.stamp(vectors, raster) | crossing) & unhidden,
                index * LANES,
            );
            while pending != 0 {
                let (lane, mut done) = (
                    pending.trailing_zeros() as usize % LANES,
                    pending & pending.wrapping_neg(),
                );
                match group.only_tile(vectors, lane) {
                    _ if crossing & done != 0 => _ = self.any_primitive(first + lane),
                    Some((tile, alike)) if !has_extras => {
                        // Those that come before the first one of another kind.
                        let others = pending & (crossing | !alike);
                        done = pending & !others & others.wrapping_sub(1);
                        self.bin_together(&group, done, first, tile, content);
                    }
                    _ => self.bin_triangle(&group, lane, first + lane, content),
                }
                pending &= !done;
            }
        }
        if self.bins.triangles.len() == binned {
            self.bins.projected.truncate(first_projected);
        } else {
            let (records, first_projected) = (self.record_places(), first_projected as u32);
            self.bins.meshes.push(BinnedMesh {
                records,
                first_projected,
                draw: self.draw,
            });
        }
        kept
    }
}
