//! Index buffers and topologies: which vertices make up which primitive.

use crate::resource::Bytes;
use ash::vk::PrimitiveTopology as Topology;
use std::ops::Range;

#[derive(Clone, Copy, Default)]
pub struct IndexBuffer {
    pub bytes: Bytes,
    pub index_bytes: u8,
}

impl IndexBuffer {
    /// Indices beyond the end are zero.
    #[inline]
    fn get(&self, position: u32) -> u32 {
        let (bytes, position) = (self.bytes.as_slice(), position as usize);
        match self.index_bytes {
            4 => bytes.as_chunks().0.get(position).map_or(0, |&index| u32::from_le_bytes(index)),
            2 => bytes.as_chunks().0.get(position).map_or(0, |&index| u16::from_le_bytes(index).into()),
            _ => bytes.get(position).map_or(0, |&index| index.into()),
        }
    }
}

/// The vertices of a draw: a range of positions, which are vertex indices or places in an index buffer.
#[derive(Clone, Copy)]
pub struct Vertices {
    pub first: u32,
    pub count: u32,
    /// With the offset that is added to each index.
    pub indices: Option<(IndexBuffer, i32)>,
}

impl Vertices {
    /// Appends the vertex index at each position.
    pub(super) fn read(&self, positions: Range<u32>, output: &mut Vec<u32>) {
        let Some((buffer, offset)) = self.indices else { return output.extend(positions) };
        let (size, end) = (u64::from(buffer.index_bytes), output.len() + positions.len());
        let (bytes, offset) = (
            buffer.bytes.clamped(u64::from(positions.start) * size, positions.len() as u64 * size).as_slice(),
            offset as u32,
        );
        match size {
            4 => output.extend(bytes.as_chunks().0.iter().map(|&index| offset.wrapping_add(u32::from_le_bytes(index)))),
            2 => output
                .extend(bytes.as_chunks().0.iter().map(|&index| offset.wrapping_add(u16::from_le_bytes(index).into()))),
            _ => output.extend(bytes.iter().map(|&index| offset.wrapping_add(index.into()))),
        }
        output.resize(end, offset);
    }

    /// The stretches between restart indices.
    pub(super) fn runs(self, restart: bool) -> impl Iterator<Item = Range<u32>> {
        let (mut next, end) = (self.first, self.first.saturating_add(self.count));
        let buffer =
            self.indices.filter(|_| restart).map(|(buffer, _)| (buffer, u32::MAX >> (32 - 8 * buffer.index_bytes)));
        std::iter::from_fn(move || {
            let stop = buffer
                .and_then(|(buffer, marker)| (next..end).find(|&position| buffer.get(position) == marker))
                .unwrap_or(end);
            let start = std::mem::replace(&mut next, stop.saturating_add(1));
            (start < end).then_some(start..stop)
        })
    }
}

/// The vertices of the first primitive, those that each further one adds, and how many of them are drawn.
pub fn shape(topology: Topology) -> (u32, u32, usize) {
    match topology {
        Topology::POINT_LIST => (1, 1, 1),
        Topology::LINE_LIST => (2, 2, 2),
        Topology::LINE_STRIP => (2, 1, 2),
        Topology::LINE_LIST_WITH_ADJACENCY => (4, 4, 2),
        Topology::LINE_STRIP_WITH_ADJACENCY => (4, 1, 2),
        Topology::TRIANGLE_STRIP | Topology::TRIANGLE_FAN => (3, 1, 3),
        Topology::TRIANGLE_LIST_WITH_ADJACENCY => (6, 6, 3),
        Topology::TRIANGLE_STRIP_WITH_ADJACENCY => (6, 2, 3),
        _ => (3, 3, 3),
    }
}

pub fn primitive_count(topology: Topology, vertices: u32) -> u32 {
    let (first, step, _) = shape(topology);
    vertices.checked_sub(first).map_or(0, |more| more / step + 1)
}

/// The positions in its run of a primitive's vertices. A triangle starts with its provoking vertex and keeps its
/// winding; a line keeps its direction.
#[inline]
pub fn corners(topology: Topology, primitive: u32, provoking_last: bool) -> [u32; 3] {
    let (start, odd) = (primitive * shape(topology).1, primitive & 1 == 1);
    let (offsets, last) = match topology {
        Topology::POINT_LIST => ([0, 0, 0], 0),
        Topology::LINE_LIST | Topology::LINE_STRIP => ([0, 1, 1], 0),
        Topology::LINE_LIST_WITH_ADJACENCY | Topology::LINE_STRIP_WITH_ADJACENCY => ([1, 2, 2], 0),
        Topology::TRIANGLE_FAN => {
            return if provoking_last { [start + 2, 0, start + 1] } else { [start + 1, start + 2, 0] };
        }
        Topology::TRIANGLE_STRIP if odd => ([0, 2, 1], 1),
        Topology::TRIANGLE_STRIP_WITH_ADJACENCY if odd => ([0, 4, 2], 1),
        Topology::TRIANGLE_LIST_WITH_ADJACENCY | Topology::TRIANGLE_STRIP_WITH_ADJACENCY => ([0, 2, 4], 2),
        _ => ([0, 1, 2], 2),
    };
    let [a, b, c] = [start + offsets[0], start + offsets[1], start + offsets[2]];
    match if provoking_last { last } else { 0 } {
        0 => [a, b, c],
        1 => [b, c, a],
        _ => [c, a, b],
    }
}
