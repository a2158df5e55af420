//! What is asked of the renderer: draws of vertices or of workgroups, and clears.

use crate::draw::limits::MAX_MESH_WORKGROUPS;
use crate::draw::screen::Rect;
use crate::resource::Bytes;
use std::ops::Range;

#[derive(Clone, Copy)]
pub struct IndexBuffer {
    pub bytes: Bytes<'static>,
    /// One, two or four.
    pub index_bytes: u8,
    /// The index that restarts a primitive. One that is too large for the type never occurs.
    pub restart_index: u32,
}

impl Default for IndexBuffer {
    fn default() -> Self {
        IndexBuffer::new(Bytes::default(), 1)
    }
}

impl IndexBuffer {
    /// Its restart index has all bits set.
    pub fn new(bytes: Bytes<'static>, index_bytes: u8) -> Self {
        IndexBuffer {
            bytes,
            index_bytes,
            restart_index: u32::MAX >> (u32::BITS - 8 * u32::from(index_bytes)),
        }
    }

    /// The position from which on every index restarts a primitive.
    /// Indices beyond the end are zero, so there is one only if zero restarts.
    fn end_of_runs(&self) -> u32 {
        match self.restart_index {
            0 => {
                u32::try_from(self.bytes.len() / usize::from(self.index_bytes)).unwrap_or(u32::MAX)
            }
            _ => u32::MAX,
        }
    }

    /// The first of these positions within the buffer whose index restarts a primitive.
    fn find_restart(&self, positions: Range<u32>) -> Option<u32> {
        let size = u64::from(self.index_bytes);
        let start = u64::from(positions.start) * size;
        let wanted = self.bytes.clamped(start, positions.len() as u64 * size);
        // SAFETY: Vulkan's rules of synchronisation let nothing write a draw's indices while it
        // runs.
        let bytes = unsafe { wanted.as_slice() };
        let restart = self.restart_index;
        let found = match size {
            4 => find_index(bytes.as_chunks().0, restart.to_le_bytes()),
            2 => find_index(
                bytes.as_chunks().0,
                u16::try_from(restart).ok()?.to_le_bytes(),
            ),
            _ => find_index(
                bytes.as_chunks().0,
                u8::try_from(restart).ok()?.to_le_bytes(),
            ),
        };
        Some(positions.start + found? as u32)
    }
}

/// One thread searches all indices of a draw, and most draws have no restart. So it tests a block
/// at a time, without a branch, which vectorises.
fn find_index<const BYTES: usize>(indices: &[[u8; BYTES]], restart: [u8; BYTES]) -> Option<usize> {
    const BLOCK: usize = 64;
    let is_restart = |index: &[u8; BYTES]| *index == restart;
    let has_none = |block: &&[[u8; BYTES]; BLOCK]| {
        !block
            .iter()
            .fold(false, |any, index| any | is_restart(index))
    };
    let clear = indices.as_chunks().0.iter().take_while(has_none).count() * BLOCK;
    Some(clear + indices[clear..].iter().position(is_restart)?)
}

#[derive(Clone, Copy)]
pub struct Indices {
    pub buffer: IndexBuffer,
    /// Added to each index, after the test for a restart.
    pub vertex_offset: i32,
}

/// The vertices of a draw, as a range of positions.
/// A position is that of an index in its buffer; without indices, it is itself the vertex index.
#[derive(Clone, Copy, Default)]
pub struct Vertices {
    pub first: u32,
    pub count: u32,
    pub indices: Option<Indices>,
}

impl Vertices {
    /// The `BaseVertex` built-in.
    pub fn base_vertex(&self) -> u32 {
        self.indices
            .map_or(self.first, |indices| indices.vertex_offset as u32)
    }

    /// Appends the vertex index at each position.
    pub fn read(&self, positions: Range<u32>, output: &mut Vec<u32>) {
        let Some(Indices {
            buffer,
            vertex_offset,
        }) = self.indices
        else {
            return output.extend(positions);
        };
        let end = output.len() + positions.len();
        let size = u64::from(buffer.index_bytes);
        let start = u64::from(positions.start) * size;
        let wanted = buffer.bytes.clamped(start, positions.len() as u64 * size);
        // SAFETY: Vulkan's rules of synchronisation let nothing write a draw's indices while it
        // runs.
        let bytes = unsafe { wanted.as_slice() };
        let vertex = |index: u32| index.wrapping_add_signed(vertex_offset);
        match size {
            4 => {
                let indices = bytes.as_chunks().0.iter();
                output.extend(indices.map(|&index| vertex(u32::from_le_bytes(index))));
            }
            2 => {
                let indices = bytes.as_chunks().0.iter();
                output.extend(indices.map(|&index| vertex(u16::from_le_bytes(index).into())));
            }
            _ => output.extend(bytes.iter().map(|&index| vertex(index.into()))),
        }
        // Indices beyond the end of the buffer are zero.
        output.resize(end, vertex(0));
    }

    /// The runs of positions between primitive restarts. Some may be empty.
    pub fn runs(self, restart: bool) -> impl Iterator<Item = Range<u32>> {
        let mut next = self.first;
        let restarting = self.indices.filter(|_| restart).map(|it| it.buffer);
        let limit = restarting.map_or(u32::MAX, |buffer| buffer.end_of_runs());
        let end = self.first.saturating_add(self.count).min(limit);
        std::iter::from_fn(move || {
            let start = next;
            let stop = restarting
                .and_then(|buffer| buffer.find_restart(start..end))
                .unwrap_or(end);
            next = stop.saturating_add(1);
            (start < end).then_some(start..stop)
        })
    }
}

/// A draw of meshes has nothing but its index.
#[derive(Clone, Copy, Default)]
pub struct DrawCall {
    pub vertices: Vertices,
    pub first_instance: u32,
    pub instances: u32,
    pub draw_index: u32,
}

/// The workgroups of a task or mesh shader along each axis.
/// There are at most [`MAX_MESH_WORKGROUPS`] in all.
#[derive(Clone, Copy)]
pub struct Grid([u32; 3]);

impl Grid {
    pub fn new(size: [u32; 3]) -> Option<Self> {
        let grid = Grid(size);
        (grid.count() <= MAX_MESH_WORKGROUPS).then_some(grid)
    }

    pub fn size(self) -> [u32; 3] {
        self.0
    }

    pub fn count(self) -> u32 {
        self.0.into_iter().fold(1, u32::saturating_mul)
    }

    /// Workgroups are numbered row by row.
    pub fn workgroup_id(self, number: u32) -> [u32; 3] {
        let [width, height, _] = self.0;
        [
            number % width,
            number / width % height,
            number / (width * height),
        ]
    }
}

/// One rectangle of `vkCmdClearAttachments`.
#[derive(Clone)]
pub struct RectClear {
    pub attachment: usize,
    /// Packed in the attachment's format.
    pub texel: [u32; 4],
    pub rect: Rect,
    pub layers: Range<u32>,
}

#[cfg(test)]
mod tests {
    use super::find_index;

    #[test]
    fn the_first_restart_is_found_in_any_block() {
        let almost = [[0xff, 0xfe], [0xfe, 0xff]].repeat(100);
        assert_eq!(find_index(&almost, [0xff; 2]), None);
        for position in 0..almost.len() {
            let mut indices = almost.clone();
            indices[position] = [0xff; 2];
            indices[199] = [0xff; 2];
            assert_eq!(find_index(&indices, [0xff; 2]), Some(position));
        }
    }
}
