//! Memory for records. Binned primitives point into it, so what has been handed out never moves.

use crate::routine::abi::{LaneWords, MAX_LANES, VertexLayout, address_of};
use crate::simd::prefetch_for_writing;
use bytemuck::{Zeroable, cast_slice_mut};

/// One slot of a record.
pub type Slot = [f32; 4];

const SLOTS_IN_ROW: usize = size_of::<LaneWords>() / size_of::<Slot>();
const LEAST_CHUNK_ROWS: usize = 256;

/// What a job writes was last read by tiles on any core, and a store that has to wait for its line
/// holds up every load that needs a later store.
/// So up to this much of each list is asked for ahead.
const PREFETCH_BYTES: usize = 16 << 10;

/// Asks for bytes that are about to be written, and for as many after them: small draws leave no
/// time to wait.
#[inline]
fn claim(address: u64, bytes: usize) {
    prefetch_for_writing(address, (2 * bytes).min(PREFETCH_BYTES));
}

/// Prepares for `more` to be appended.
#[inline]
pub fn make_room<T>(list: &mut Vec<T>, more: usize) {
    list.reserve(more);
    claim(address_of(list.spare_capacity_mut()), more * size_of::<T>());
}

/// The slots that a kernel writes for this many vertices in order: it writes whole batches.
pub fn slots_for(layout: VertexLayout, vertices: usize) -> usize {
    vertices.next_multiple_of(MAX_LANES) * layout.slots()
}

/// The first `slots` of a buffer that is used again and again.
pub fn scratch(buffer: &mut Vec<Slot>, slots: usize) -> &mut [Slot] {
    if buffer.len() < slots {
        buffer.resize(slots, Slot::default());
    }
    &mut buffer[..slots]
}

/// Where the records of a mesh are.
#[derive(Clone, Copy)]
pub struct RecordPlaces {
    pub start: u64,
    pub stride: u32,
    /// Of the primitives' own records, in bytes from the start.
    pub own_start: u32,
    pub own_stride: u32,
}

impl RecordPlaces {
    /// The addresses of a primitive's vertices, and the way from the first of those to its own
    /// record.
    #[inline(always)]
    pub fn of(&self, [a, b, c]: [u16; 3], number: u16) -> ([u64; 3], u32) {
        let offset = |vertex: u16| u32::from(vertex) * self.stride;
        let address = |vertex| self.start + u64::from(offset(vertex));
        (
            [address(a), address(b), address(c)],
            self.own_start + u32::from(number) * self.own_stride - offset(a),
        )
    }
}

#[derive(Default)]
pub struct RecordArena {
    chunks: Vec<Vec<LaneWords>>,
    /// The chunk being filled, and the rows of it that are taken.
    current: usize,
    taken: usize,
    last_rows: usize,
    /// The largest allocation that was taken back. Its memory stays.
    spare_rows: usize,
}

impl RecordArena {
    pub fn reset(&mut self) {
        (self.current, self.taken, self.last_rows, self.spare_rows) = (0, 0, 0, 0);
    }

    pub fn bytes(&self) -> usize {
        (self.chunks[..self.current]
            .iter()
            .map(Vec::len)
            .sum::<usize>()
            + self.taken
            + self.spare_rows)
            * size_of::<LaneWords>()
    }

    /// What the slots hold is left over from earlier.
    pub fn allocate(&mut self, slots: usize) -> &mut [Slot] {
        let rows = slots.div_ceil(SLOTS_IN_ROW);
        if self.taken > 0 && self.taken + rows > self.chunks[self.current].len() {
            (self.current, self.taken) = (self.current + 1, 0);
        }
        if self.current == self.chunks.len() {
            self.chunks.push(Vec::new());
        }
        let chunk = &mut self.chunks[self.current];
        if chunk.len() < rows {
            *chunk = vec![LaneWords::zeroed(); rows.next_multiple_of(LEAST_CHUNK_ROWS)];
        }
        (self.taken, self.last_rows) = (self.taken + rows, rows);
        let slots = &mut cast_slice_mut(&mut chunk[self.taken - rows..])[..slots];
        claim(address_of(slots), size_of_val(slots));
        slots
    }

    /// Takes back what the last allocation has beyond so many slots.
    pub fn trim_last(&mut self, slots: usize) {
        let rows = slots.div_ceil(SLOTS_IN_ROW);
        (self.taken, self.last_rows) = (self.taken - self.last_rows + rows, rows);
    }

    /// Takes the last allocation back, unless something points into it.
    pub fn keep_last_if(&mut self, is_used: bool) {
        let rows = std::mem::take(&mut self.last_rows);
        if !is_used {
            (self.taken, self.spare_rows) = (self.taken - rows, self.spare_rows.max(rows));
        }
    }
}
