//! The post-transform vertex cache. It is direct-mapped, and lasts for one packet.
//!
//! A collision only shades a vertex twice, which Vulkan allows ("Vertex Shader Execution").
//! Hits and misses follow no pattern that a CPU could predict, so a look-up has no branch.

use crate::draw::pipeline::pre_raster::JOB_PRIMITIVES;

/// A packet of triangles fills less than half.
const ENTRIES: usize = (JOB_PRIMITIVES as usize * 3).next_power_of_two() * 2;

/// The low bits of an entry are its vertex, and the others its tag.
const VERTEX_BITS: u32 = ENTRIES.ilog2();

/// No vertex has this number.
const EMPTY: u32 = u32::MAX;

/// Where an index goes, and what tells it from the others that go there.
struct Line {
    entry: usize,
    tag: u32,
}

impl Line {
    /// Fibonacci hashing: the product with about 2^32 over the golden ratio. That is odd, so no two
    /// indices have one product. Its high bits choose the entry, and the rest are the tag.
    #[inline(always)]
    fn of(index: u32) -> Line {
        let product = index.wrapping_mul(0x9e37_79b1);
        Line {
            entry: (product >> (u32::BITS - VERTEX_BITS)) as usize,
            tag: product << VERTEX_BITS,
        }
    }
}

/// Between packets, all entries are [`EMPTY`].
pub struct VertexCache(Box<[u32; ENTRIES]>);

impl Default for VertexCache {
    fn default() -> Self {
        VertexCache(Box::new([EMPTY; ENTRIES]))
    }
}

impl VertexCache {
    /// Lists each of `indices` that misses in `distinct`, and gives its place there in `vertices`.
    /// Returns how many are listed. Both outputs must be as long as the input.
    pub fn deduplicate(
        &mut self,
        indices: &[u32],
        vertices: &mut [u16],
        distinct: &mut [u32],
    ) -> usize {
        assert!(indices.len() < ENTRIES, "each vertex must fit an entry");
        let entries = &mut *self.0;
        let mut count = 0;
        for (vertex, &index) in vertices.iter_mut().zip(indices) {
            let Line { entry, tag } = Line::of(index);
            // The same tag cancels, and leaves the vertex. Anything else is at least the count.
            let found = (entries[entry] ^ tag).min(count);
            entries[entry] = tag | found;
            *vertex = found as u16;
            distinct[count as usize] = index;
            count += u32::from(found == count);
        }
        for &index in &distinct[..count as usize] {
            entries[Line::of(index).entry] = EMPTY;
        }
        count as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_hits_unless_another_index_has_taken_the_entry() {
        let mut cache = VertexCache::default();
        let rival = (8..)
            .find(|&it| Line::of(it).entry == Line::of(7).entry)
            .unwrap();
        let like_empty = (0..)
            .find(|&it| Line::of(it).tag == EMPTY << VERTEX_BITS)
            .unwrap();
        let indices = [7, like_empty, 7, 0, u32::MAX, rival, 0, 7, 7, like_empty];
        for _ in 0..2 {
            let (mut vertices, mut distinct) = ([0; 10], [0; 10]);
            let count = cache.deduplicate(&indices, &mut vertices, &mut distinct);
            assert_eq!(distinct[..count], [7, like_empty, 0, u32::MAX, rival, 7]);
            assert_eq!(vertices, [0, 1, 0, 2, 3, 4, 2, 5, 5, 1]);
        }
    }
}
