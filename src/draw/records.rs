//! Records, which hold what a shader has written for a vertex or a primitive, and their arena.
//!
//! Binned primitives hold the addresses of records, so a record never moves once it is handed out.

use crate::routine::abi::{LaneWords, VertexLayout, address_of, padded_to_batches};
use crate::simd::prefetch_for_writing;
use bytemuck::{Zeroable, cast_slice_mut};

/// One slot of a record. See [`crate::routine::abi::slot`].
pub type Slot = [f32; 4];

pub const SLOT_BYTES: usize = size_of::<Slot>();

/// The arena hands out whole rows, each of which is one aligned cache line.
const SLOTS_IN_ROW: usize = size_of::<LaneWords>() / SLOT_BYTES;

/// A chunk of the arena is a multiple of this, 16 KiB, so that small draws share one.
const CHUNK_ROWS: usize = 256;

/// The most that is prefetched of one list.
/// What a job writes was last read by tiles on any core. A store that has to wait for its cache
/// line holds up every load that needs a later store.
const MAX_PREFETCH_BYTES: usize = 16 << 10;

/// Prefetches bytes that are about to be written. It also takes as many after them, for the next
/// draw, since a small draw is over before its own lines arrive.
#[inline]
fn prefetch_ahead(address: u64, bytes: usize) {
    prefetch_for_writing(address, (2 * bytes).min(MAX_PREFETCH_BYTES));
}

/// Prepares for `more` entries to be appended.
#[inline]
pub fn reserve_and_prefetch<T>(list: &mut Vec<T>, more: usize) {
    list.reserve(more);
    prefetch_ahead(address_of(list.spare_capacity_mut()), more * size_of::<T>());
}

/// The slots that a kernel writes for this many vertices. It always writes whole batches.
pub fn slots_for(layout: VertexLayout, vertices: usize) -> usize {
    padded_to_batches(vertices) * layout.slots()
}

/// The first `slots` of a buffer that is reused, with whatever they held.
pub fn scratch(buffer: &mut Vec<Slot>, slots: usize) -> &mut [Slot] {
    if buffer.len() < slots {
        buffer.resize(slots, Slot::default());
    }
    &mut buffer[..slots]
}

/// The same for a shader that may leave records unwritten.
/// Those must not depend on what the thread did before.
pub fn zeroed_scratch(buffer: &mut Vec<Slot>, slots: usize) -> &mut [Slot] {
    buffer.clear();
    buffer.resize(slots, Slot::default());
    buffer
}

/// The IDs of primitives whose shader gives them none.
#[derive(Clone, Copy)]
pub struct PrimitiveIds {
    first: u32,
    /// After so many primitives, the IDs start again.
    period: u32,
    /// 2^[`PrimitiveIds::FRACTION_BITS`] over the period, rounded up, to divide by multiplying.
    reciprocal: u32,
}

impl PrimitiveIds {
    /// The quotient is exact while a primitive's number times the period is below 2^20.
    const FRACTION_BITS: u32 = 20;

    /// For a mesh of fewer than 1,024 primitives, which may be of several instances.
    pub fn repeating(first: u32, period: u32) -> Self {
        PrimitiveIds {
            first,
            period,
            reciprocal: (1u32 << Self::FRACTION_BITS).div_ceil(period),
        }
    }

    /// For a mesh of any size.
    pub fn all(id: u32) -> Self {
        Self::repeating(id, 1)
    }

    #[inline(always)]
    pub fn of(self, primitive: usize) -> u32 {
        let periods = (primitive as u64 * u64::from(self.reciprocal)) >> Self::FRACTION_BITS;
        self.first + (primitive as u32 - periods as u32 * self.period)
    }
}

/// Shaded vertices and the primitives that they make: the output of the last stage before the
/// rasterizer, whichever that is.
#[derive(Clone, Copy)]
pub struct Mesh<'a> {
    /// Those of the vertices. After them, a mesh shader's primitives may have one each.
    pub records: &'a [Slot],
    pub vertices: usize,
    /// A triangle starts with its provoking vertex and keeps its winding. A line keeps its
    /// direction. Points and lines repeat their last vertex.
    pub primitives: &'a [[u16; 3]],
    pub ids: PrimitiveIds,
}

/// Where the records of a [`Mesh`] are.
#[derive(Clone, Copy)]
pub struct RecordAddresses {
    pub start: u64,
    pub vertex_stride: u32,
    /// Where the records of primitives begin, in bytes from the start.
    pub primitive_offset: u32,
    pub primitive_stride: u32,
}

impl RecordAddresses {
    #[inline(always)]
    pub fn of_vertices(&self, [a, b, c]: [u16; 3]) -> [u64; 3] {
        let address = |vertex: u16| self.start + u64::from(u32::from(vertex) * self.vertex_stride);
        [address(a), address(b), address(c)]
    }

    /// The bytes from the record of a primitive's first vertex to the primitive's own record.
    #[inline(always)]
    pub fn own_record(&self, first_vertex: u16, primitive: u16) -> u32 {
        let own = self.primitive_offset + u32::from(primitive) * self.primitive_stride;
        own - u32::from(first_vertex) * self.vertex_stride
    }
}

/// A bump allocator for the records of one job.
#[derive(Default)]
pub struct RecordArena {
    chunks: Vec<Vec<LaneWords>>,
    /// The chunk being filled.
    current: usize,
    /// The rows of that chunk which are in use.
    taken: usize,
    /// The size of the last allocation.
    last_rows: usize,
    /// The largest allocation that was taken back. Its memory stays.
    spare_rows: usize,
}

impl RecordArena {
    /// Frees all records, and keeps the chunks.
    pub fn reset(&mut self) {
        self.current = 0;
        self.taken = 0;
        self.last_rows = 0;
        self.spare_rows = 0;
    }

    pub fn bytes(&self) -> usize {
        let full_rows: usize = self.chunks[..self.current].iter().map(Vec::len).sum();
        (full_rows + self.taken + self.spare_rows) * size_of::<LaneWords>()
    }

    /// The slots are not cleared.
    pub fn allocate(&mut self, slots: usize) -> &mut [Slot] {
        let rows = slots.div_ceil(SLOTS_IN_ROW);
        if self.taken > 0 && self.taken + rows > self.chunks[self.current].len() {
            self.current += 1;
            self.taken = 0;
        }
        if self.current == self.chunks.len() {
            self.chunks.push(Vec::new());
        }
        let chunk = &mut self.chunks[self.current];
        if chunk.len() < rows {
            *chunk = vec![LaneWords::zeroed(); rows.next_multiple_of(CHUNK_ROWS)];
        }
        let slots = &mut cast_slice_mut(&mut chunk[self.taken..])[..slots];
        self.taken += rows;
        self.last_rows = rows;
        prefetch_ahead(address_of(slots), size_of_val(slots));
        slots
    }

    /// Shrinks the last allocation to so many slots.
    pub fn trim_last(&mut self, slots: usize) {
        let rows = slots.div_ceil(SLOTS_IN_ROW);
        self.taken = self.taken - self.last_rows + rows;
        self.last_rows = rows;
    }

    /// Takes the last allocation back, unless something points into it.
    pub fn keep_last_if(&mut self, is_used: bool) {
        let rows = std::mem::take(&mut self.last_rows);
        if !is_used {
            self.taken -= rows;
            self.spare_rows = self.spare_rows.max(rows);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::PrimitiveIds;

    #[test]
    fn ids_start_again_after_each_period() {
        for period in 1..1024 {
            let ids = PrimitiveIds::repeating(7, period);
            assert!((0..1024).all(|number| ids.of(number as usize) == 7 + number % period));
        }
        assert_eq!(PrimitiveIds::all(7).of(60_000), 7);
    }
}
