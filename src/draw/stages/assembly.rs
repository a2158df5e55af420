//! Index buffers and topologies: which vertices make up which primitive.

use crate::draw::GraphicsState;
use crate::resource::Bytes;
use ash::vk::{PrimitiveTopology as Topology, ProvokingVertexModeEXT};
use std::ops::Range;

#[derive(Clone, Copy, Default)]
pub struct IndexBuffer {
    pub bytes: Bytes<'static>,
    pub index_bytes: u8,
}

impl IndexBuffer {
    /// Indices beyond the end are zero.
    #[inline]
    fn get(&self, position: u32) -> u32 {
        let position = u64::from(position);
        let index = match self.index_bytes {
            4 => self.bytes.try_read::<u32>(position * 4),
            2 => self.bytes.try_read::<u16>(position * 2).map(u32::from),
            _ => self.bytes.try_read::<u8>(position).map(u32::from),
        };
        index.unwrap_or(0)
    }
}

/// The vertices of a draw: a range of positions, which are vertex indices or places in an index
/// buffer.
#[derive(Clone, Copy, Default)]
pub struct Vertices {
    pub first: u32,
    pub count: u32,
    /// With the offset that is added to each index.
    pub indices: Option<(IndexBuffer, i32)>,
}

impl Vertices {
    /// Appends the vertex index at each position.
    pub(super) fn read(&self, positions: Range<u32>, output: &mut Vec<u32>) {
        let Some((buffer, offset)) = self.indices else {
            return output.extend(positions);
        };
        let (size, end) = (
            u64::from(buffer.index_bytes),
            output.len() + positions.len(),
        );
        let indices = buffer.bytes.clamped(
            u64::from(positions.start) * size,
            positions.len() as u64 * size,
        );
        // SAFETY: nothing may write the indices of a draw while it runs.
        let bytes = unsafe { indices.as_slice() };
        let offset = offset as u32;
        match size {
            4 => output.extend(
                bytes
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&index| offset.wrapping_add(u32::from_le_bytes(index))),
            ),
            2 => output.extend(
                bytes
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&index| offset.wrapping_add(u16::from_le_bytes(index).into())),
            ),
            _ => output.extend(bytes.iter().map(|&index| offset.wrapping_add(index.into()))),
        }
        output.resize(end, offset);
    }

    /// The stretches between restart indices.
    pub fn runs(self, restart: bool) -> impl Iterator<Item = Range<u32>> {
        let (mut next, end) = (self.first, self.first.saturating_add(self.count));
        let buffer = self
            .indices
            .filter(|_| restart)
            .map(|(buffer, _)| (buffer, u32::MAX >> (32 - 8 * buffer.index_bytes)));
        std::iter::from_fn(move || {
            let stop = buffer
                .and_then(|(buffer, marker)| {
                    (next..end).find(|&position| buffer.get(position) == marker)
                })
                .unwrap_or(end);
            let start = std::mem::replace(&mut next, stop.saturating_add(1));
            (start < end).then_some(start..stop)
        })
    }
}

/// The kinds of primitive that are rasterized.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Point = 1,
    Line,
    Triangle,
}

impl Shape {
    pub fn corners(self) -> usize {
        self as usize
    }
}

/// Undoes the turn that has put a triangle's provoking vertex first.
pub fn in_given_order<T: Copy>(
    corners @ [a, b, c]: [T; 3],
    shape: Shape,
    provoking_last: bool,
) -> [T; 3] {
    if provoking_last && shape == Shape::Triangle {
        [b, c, a]
    } else {
        corners
    }
}

/// How the positions of a run make primitives.
#[derive(Clone, Copy)]
pub struct Assembly {
    pub topology: Topology,
    pub patch_size: u32,
    pub restart: bool,
    pub provoking_last: bool,
}

impl Assembly {
    pub fn new(state: &GraphicsState) -> Self {
        Assembly {
            topology: state.topology,
            patch_size: state.patch_size,
            restart: state.primitive_restart,
            provoking_last: state.provoking_vertex == ProvokingVertexModeEXT::LAST_VERTEX,
        }
    }

    /// The vertices of the first primitive, and those that each further one adds.
    #[inline]
    fn counts(&self) -> (u32, u32) {
        match self.topology {
            Topology::POINT_LIST => (1, 1),
            Topology::LINE_LIST => (2, 2),
            Topology::LINE_STRIP => (2, 1),
            Topology::LINE_LIST_WITH_ADJACENCY => (4, 4),
            Topology::LINE_STRIP_WITH_ADJACENCY => (4, 1),
            Topology::TRIANGLE_STRIP | Topology::TRIANGLE_FAN => (3, 1),
            Topology::TRIANGLE_LIST_WITH_ADJACENCY => (6, 6),
            Topology::TRIANGLE_STRIP_WITH_ADJACENCY => (6, 2),
            Topology::PATCH_LIST => (self.patch_size, self.patch_size),
            _ => (3, 3),
        }
    }

    pub fn is_line_strip(&self) -> bool {
        matches!(
            self.topology,
            Topology::LINE_STRIP | Topology::LINE_STRIP_WITH_ADJACENCY
        )
    }

    pub fn shape(&self) -> Shape {
        match self.topology {
            Topology::POINT_LIST => Shape::Point,
            Topology::LINE_LIST | Topology::LINE_LIST_WITH_ADJACENCY => Shape::Line,
            _ if self.is_line_strip() => Shape::Line,
            _ => Shape::Triangle,
        }
    }

    pub fn primitive_count(&self, vertices: u32) -> u32 {
        let (first, step) = self.counts();
        vertices
            .checked_sub(first)
            .map_or(0, |more| more / step + 1)
    }

    /// The vertices that these primitives add to those before them.
    pub fn new_vertices(&self, primitives: Range<u32>) -> u32 {
        let (first, step) = self.counts();
        primitives.len() as u32 * step
            + if primitives.start == 0 {
                first - step
            } else {
                0
            }
    }

    /// The positions that some of a run's primitives use, but for the centre of a fan.
    pub fn positions(&self, mut primitives: Range<u32>, run_primitives: u32) -> Range<u32> {
        if self.topology == Topology::TRIANGLE_STRIP_WITH_ADJACENCY {
            primitives = primitives.start.saturating_sub(1)..run_primitives.min(primitives.end + 1);
        }
        let (first, step) = self.counts();
        primitives.start * step..(primitives.end - 1) * step + first
    }

    /// The positions in its run of the vertices that are drawn of a primitive.
    /// A triangle starts with its provoking vertex and keeps its winding; a line keeps its
    /// direction.
    #[inline]
    pub fn corners(&self, primitive: u32) -> [u32; 3] {
        let (start, odd) = (primitive * self.counts().1, primitive & 1 == 1);
        let (offsets, last) = match self.topology {
            Topology::POINT_LIST => ([0, 0, 0], 0),
            Topology::LINE_LIST | Topology::LINE_STRIP => ([0, 1, 1], 0),
            Topology::LINE_LIST_WITH_ADJACENCY | Topology::LINE_STRIP_WITH_ADJACENCY => {
                ([1, 2, 2], 0)
            }
            Topology::TRIANGLE_FAN => {
                return if self.provoking_last {
                    [start + 2, 0, start + 1]
                } else {
                    [start + 1, start + 2, 0]
                };
            }
            Topology::TRIANGLE_STRIP if odd => ([0, 2, 1], 1),
            Topology::TRIANGLE_STRIP_WITH_ADJACENCY if odd => ([0, 4, 2], 1),
            Topology::TRIANGLE_LIST_WITH_ADJACENCY | Topology::TRIANGLE_STRIP_WITH_ADJACENCY => {
                ([0, 2, 4], 2)
            }
            _ => ([0, 1, 2], 2),
        };
        let [a, b, c] = [start + offsets[0], start + offsets[1], start + offsets[2]];
        match if self.provoking_last { last } else { 0 } {
            0 => [a, b, c],
            1 => [b, c, a],
            _ => [c, a, b],
        }
    }

    /// The positions of all of a primitive's vertices, adjacent ones too, in the order of a
    /// geometry shader's inputs.
    pub fn whole(&self, primitive: u32, run_primitives: u32) -> [u32; 6] {
        let start = primitive * self.counts().1;
        match self.topology {
            Topology::LINE_LIST_WITH_ADJACENCY | Topology::LINE_STRIP_WITH_ADJACENCY => {
                [0, 1, 2, 3, 3, 3].map(|k| start + k)
            }
            Topology::TRIANGLE_LIST_WITH_ADJACENCY => [0, 1, 2, 3, 4, 5].map(|k| start + k),
            Topology::TRIANGLE_STRIP_WITH_ADJACENCY => {
                let behind = if primitive == 0 { 1 } else { start - 2 };
                let ahead = start
                    + if primitive + 1 == run_primitives {
                        5
                    } else {
                        6
                    };
                match (primitive & 1 == 1, self.provoking_last) {
                    (false, _) => [start, behind, start + 2, ahead, start + 4, start + 3],
                    (true, false) => [start, start + 3, start + 4, ahead, start + 2, behind],
                    (true, true) => [start + 2, behind, start, start + 3, start + 4, ahead],
                }
            }
            _ => {
                let [a, b, c] =
                    in_given_order(self.corners(primitive), self.shape(), self.provoking_last);
                [a, b, c, c, c, c]
            }
        }
    }
}
