//! Vertex compaction, for meshes of which little is left after culling.
//!
//! A distant model has most of its triangles between the samples. Its vertices are shaded into the
//! thread's own memory, which stays in cache, and only those that tiles will read go to the bins.

use super::Bins;
use crate::draw::records::{RecordAddresses, RecordArena, SLOT_BYTES, Slot};
use crate::draw::screen::Projected;
use crate::routine::abi::address_of;

/// The new number of a vertex that nothing has used.
const UNUSED: u16 = u16::MAX;

/// One thread's memory for it, and what the bins held before the mesh.
#[derive(Default)]
pub struct Compactor {
    /// Stands in for [`Bins::projected`] while the mesh is set up, and holds that meanwhile.
    projected: Vec<Projected>,
    first_item: usize,
    first_triangle: usize,
    /// By a vertex's old number.
    new_numbers: Vec<u16>,
    /// The old number of each vertex that is kept.
    kept: Vec<u16>,
}

impl Compactor {
    /// Must come before a mesh of a vertex shader is set up, and [`Compactor::finish`] after that.
    pub fn begin(&mut self, bins: &mut Bins) {
        self.first_item = bins.items.len();
        self.first_triangle = bins.triangles.len();
        self.projected.clear();
        std::mem::swap(&mut self.projected, &mut bins.projected);
    }

    /// Copies the records that the bins point to into `arena`, and points the bins there.
    /// Each record has so many `slots`.
    pub fn finish(
        &mut self,
        bins: &mut Bins,
        records: &[Slot],
        slots: usize,
        arena: &mut RecordArena,
    ) {
        std::mem::swap(&mut self.projected, &mut bins.projected);
        let triangles = &mut bins.triangles[self.first_triangle..];
        let items = &mut bins.items[self.first_item..];
        if triangles.is_empty() && items.is_empty() {
            return;
        }

        self.new_numbers.clear();
        self.new_numbers.resize(records.len() / slots, UNUSED);
        self.kept.resize(self.new_numbers.len() + 1, 0);
        let mut count = 0;
        // It has no branch, which would be mispredicted.
        let mut renumber = |old: u16| {
            let new = &mut self.new_numbers[usize::from(old)];
            *new = count.min(*new);
            self.kept[usize::from(count)] = old;
            count += u16::from(*new == count);
            *new
        };
        for triangle in triangles.iter_mut() {
            for vertex in &mut triangle.vertices {
                *vertex = renumber(*vertex);
            }
        }
        // Until the new records have an address, items hold their offsets.
        let stride = (slots * SLOT_BYTES) as u32;
        for item in items.iter_mut() {
            for address in &mut item.primitive.vertices {
                let old = (*address - address_of(records)) as u32 / stride;
                *address = u64::from(u32::from(renumber(old as u16)) * stride);
            }
        }
        let kept = &self.kept[..usize::from(count)];

        let copies = arena.allocate(kept.len() * slots);
        for (copy, &old) in copies.chunks_exact_mut(slots).zip(kept) {
            copy.copy_from_slice(&records[usize::from(old) * slots..][..slots]);
        }
        let start = address_of(copies);
        for item in items {
            for address in &mut item.primitive.vertices {
                *address += start;
            }
            // A vertex shader's primitives have no records of their own.
            item.primitive.own_record = 0;
        }
        if !triangles.is_empty()
            && let Some(mesh) = bins.meshes.last_mut()
        {
            mesh.records = RecordAddresses {
                start,
                primitive_offset: u32::from(count) * stride,
                ..mesh.records
            };
            mesh.first_projected = bins.projected.len() as u32;
            let projected = kept.iter().map(|&old| self.projected[usize::from(old)]);
            bins.projected.extend(projected);
        }
    }
}
