//! Finds the distinct indices of a packet, so that each vertex is shaded once.
//!
//! Both ways list them in `distinct`, give the place there of each index in `vertices`, and return
//! how many are listed. `vertices` must be as long as the input, and `distinct` one longer.

use crate::codegen::Backend;
use crate::draw::pipeline::pre_raster::JOB_PRIMITIVES;
use crate::simd::{Vectorized, Vectors, vectorize};
use scoria_base::fast_path::FastPath;
use std::sync::atomic::{Ordering, compiler_fence};

static DENSE_INDICES: FastPath = FastPath::new("dense indices");

/// A packet of triangles fills less than half.
const CACHE_ENTRIES: usize = (JOB_PRIMITIVES as usize * 3).next_power_of_two() * 2;

/// The widest range of indices that is marked in a table: in all, and for each index.
const MAX_RANGE: usize = 1 << 15;
const MAX_RANGE_PER_INDEX: usize = 16;

/// For fewer indices, as a cube has, the table's four loops cost more than the cache's one.
pub const MIN_INDICES_FOR_TABLE: usize = 64;

/// So many indices are loaded, and so many marks tested, at a time.
const GROUP: usize = 8;

/// A direct-mapped post-transform vertex cache, which lasts for one packet.
/// A collision only shades a vertex twice, which Vulkan allows ("Vertex Shader Execution").
#[derive(Default)]
pub struct VertexCache {
    /// By the hash of an index, the vertex that may have it. It is never cleared, since a stale
    /// entry fails the comparison with the distinct indices.
    entries: Vec<u16>,
}

/// Fibonacci hashing: the high bits of the product with about 2^32 over the golden ratio.
fn cache_entry(index: u32) -> usize {
    (index.wrapping_mul(0x9e37_79b1) >> (u32::BITS - CACHE_ENTRIES.ilog2())) as usize
}

impl VertexCache {
    /// Lists the indices in the order of their first use.
    pub fn deduplicate(
        &mut self,
        indices: &[u32],
        vertices: &mut [u16],
        distinct: &mut [u32],
    ) -> usize {
        self.entries.resize(CACHE_ENTRIES, 0);
        let entries = &mut self.entries[..CACHE_ENTRIES];
        let mut count = 0;
        for (vertex, &index) in vertices.iter_mut().zip(indices) {
            let cached = &mut entries[cache_entry(index)];
            let is_hit = distinct[..count].get(usize::from(*cached)) == Some(&index);
            if !is_hit {
                distinct[count] = index;
                *cached = count as u16;
                count += 1;
            }
            *vertex = *cached;
        }
        count
    }
}

struct FindBounds<'a> {
    indices: &'a [u32],
    least: &'a mut u32,
    greatest: &'a mut u32,
}

impl Vectorized for FindBounds<'_> {
    #[inline(always)]
    fn run(self, _: impl Vectors) {
        let (mut least, mut greatest) = (u32::MAX, 0);
        for &index in self.indices {
            least = least.min(index);
            greatest = greatest.max(index);
        }
        (*self.least, *self.greatest) = (least, greatest);
    }
}

/// For indices that lie close together, as those of most meshes do: marks each in a table, and
/// numbers the marks by a prefix sum.
///
/// A cache's hits cannot be predicted, and each look-up waits for the stores of the last few.
/// These loops have neither cost.
pub struct IndexTable {
    /// From the least index on, one if it is used. All are zero between packets.
    marks: Box<[u8; MAX_RANGE]>,
    /// The vertex of each that is marked.
    numbers: Box<[u16; MAX_RANGE]>,
}

impl Default for IndexTable {
    fn default() -> Self {
        IndexTable {
            marks: bytemuck::zeroed_box(),
            numbers: bytemuck::zeroed_box(),
        }
    }
}

/// Where an index lies in the table. The remainder changes nothing, and spares a bounds check.
#[inline(always)]
fn place(index: u32, least: u32) -> usize {
    (index - least) as usize % MAX_RANGE
}

/// A load that follows a store of unknown address is slow, so a group is loaded before any of it
/// is stored. Out of line, the group fits the registers.
#[inline(never)]
fn mark(marks: &mut [u8; MAX_RANGE], indices: &[u32], least: u32) {
    let (groups, rest) = indices.as_chunks::<GROUP>();
    for group in groups {
        let mut places = [0; GROUP];
        for (to, &index) in places.iter_mut().zip(group) {
            *to = place(index, least);
        }
        compiler_fence(Ordering::SeqCst);
        for place in places {
            marks[place] = 1;
        }
    }
    for &index in rest {
        marks[place(index, least)] = 1;
    }
}

impl IndexTable {
    /// Lists the indices in ascending order. `None` if they lie too far apart.
    pub fn deduplicate(
        &mut self,
        backend: Backend,
        indices: &[u32],
        vertices: &mut [u16],
        distinct: &mut [u32],
    ) -> Option<usize> {
        let (mut least, mut greatest) = (0, 0);
        let bounds = FindBounds {
            indices,
            least: &mut least,
            greatest: &mut greatest,
        };
        vectorize(backend, bounds);
        let range = greatest.checked_sub(least)? as usize + 1;
        if range > MAX_RANGE.min(indices.len() * MAX_RANGE_PER_INDEX) || !DENSE_INDICES.take() {
            return None;
        }

        let (marks, numbers) = (&mut *self.marks, &mut *self.numbers);
        mark(marks, indices, least);
        let groups = &mut marks.as_chunks_mut::<GROUP>().0[..range.div_ceil(GROUP)];
        let mut count = 0;
        let mut first = least;
        for (marks, numbers) in groups.iter_mut().zip(numbers.as_chunks_mut::<GROUP>().0) {
            if *marks != [0; GROUP] {
                for (offset, mark) in std::mem::take(marks).into_iter().enumerate() {
                    // To spare a branch, each is written, and the next overwrites an unused one.
                    numbers[offset] = count as u16;
                    distinct[count] = first.wrapping_add(offset as u32);
                    count += usize::from(mark);
                }
            }
            first = first.wrapping_add(GROUP as u32);
        }
        for (vertex, &index) in vertices.iter_mut().zip(indices) {
            *vertex = numbers[place(index, least)];
        }
        Some(count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cache_hits_unless_another_index_has_taken_the_entry() {
        let mut cache = VertexCache::default();
        let rival = (8..).find(|&it| cache_entry(it) == cache_entry(7)).unwrap();
        let indices = [7, 7, 0, u32::MAX, rival, 0, 7, 7];
        for _ in 0..2 {
            let (mut vertices, mut distinct) = ([0; 8], [0; 9]);
            let count = cache.deduplicate(&indices, &mut vertices, &mut distinct);
            assert_eq!(distinct[..count], [7, 0, u32::MAX, rival, 7]);
            assert_eq!(vertices, [0, 0, 1, 2, 3, 1, 4, 4]);
        }
    }

    #[test]
    fn the_table_lists_each_index_once_unless_they_lie_far_apart() {
        let mut table = IndexTable::default();
        let (mut vertices, mut distinct) = ([0; 5], [0; 6]);
        let backend = Backend::widest();
        for (least, second) in [(0, 1), (1000, 8), (u32::MAX - 41, 2)] {
            let indices = [41, second, 0, second, 17].map(|offset| least + offset);
            let count = table.deduplicate(backend, &indices, &mut vertices, &mut distinct);
            assert_eq!(count, Some(4));
            assert_eq!(
                distinct[..4],
                [0, second, 17, 41].map(|offset| least + offset)
            );
            assert_eq!(vertices, [3, 1, 0, 1, 2]);
        }
        for far in [80, u32::MAX] {
            let indices = [0, 1, 2, 3, far];
            assert_eq!(
                table.deduplicate(backend, &indices, &mut vertices, &mut distinct),
                None
            );
        }
    }
}
