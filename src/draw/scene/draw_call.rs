//! What is asked of the renderer: draws of vertices or of workgroups, and clears.

use crate::draw::limits::MAX_MESH_WORKGROUPS;
use crate::draw::screen::Rect;
use crate::resource::Bytes;
use std::ops::Range;

#[derive(Clone, Copy, Default)]
pub struct IndexBuffer {
    pub bytes: Bytes<'static>,
    /// One, two or four.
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

    /// The index that restarts a primitive has all its bits set.
    fn restart_index(&self) -> u32 {
        u32::MAX >> (32 - 8 * self.index_bytes)
    }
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
        let end = self.first.saturating_add(self.count);
        std::iter::from_fn(move || {
            let start = next;
            let stop = match self.indices {
                Some(Indices { buffer, .. }) if restart => {
                    let marker = buffer.restart_index();
                    (start..end)
                        .find(|&position| buffer.get(position) == marker)
                        .unwrap_or(end)
                }
                _ => end,
            };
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
