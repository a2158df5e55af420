//! How a kernel finds descriptors if it uses heaps: in its [snapshot](crate::shader::heaps) where
//! they are known before it runs, and otherwise by evaluating their mapping.
//!
//! Invariant: whatever the index, a kernel reads only within the heaps, the push data, its shader
//! binding table and allocations that the driver has looked up.

use super::descriptors::{NULL_HANDLE, SET_SHIFT, push_constants, set_region};
use crate::ir::{Access, Builder, Space, Type, Val};
use crate::resource::BufferDescriptor;
use crate::resource::heap::{Heap, HeapPart, Mapping, MappingSource, PackedBuffer, ResourceType};
use crate::routine::abi::Context;
use crate::shader::heaps::{Place, SnapshotEntry};
use crate::spirv::{DescriptorRef, Region};
use std::mem::offset_of;

/// The data of a ray-tracing shader's record.
#[derive(Clone, Copy)]
pub struct ShaderRecord<'b> {
    pub table: Region<'b>,
    pub offset: Val<'b>,
}

/// An element of a mapping.
#[derive(Clone, Copy)]
struct Mapped<'a, 'b> {
    /// Its position among the shader's.
    number: usize,
    mapping: &'a Mapping,
    element: Val<'b>,
}

/// Where a descriptor has been found.
enum Found<'b> {
    /// Unpacked, at this offset.
    InSnapshot(u32),
    /// Packed, at an offset that has not been checked.
    InHeap(Val<'b>),
}

pub struct HeapDescriptors<'a, 'b> {
    b: &'b Builder,
    mappings: &'a [Mapping],
    /// The number of the set that the snapshot is.
    pub set: usize,
    pub snapshot: Vec<SnapshotEntry>,
    /// Whether the snapshot is that of the cold code, to which nothing can be added.
    is_fixed: bool,
    pub record: Option<ShaderRecord<'b>>,
}

/// An integer in a region, or zero if it lies outside.
fn read<'b>(region: Region<'b>, ty: Type, offset: Val<'b>) -> Val<'b> {
    let inside = offset.is_within(region.size, ty.bytes() - 1);
    let access = Access::new(region.space, ty, 0);
    region.base.gather(ty, access, offset, inside)
}

/// What is left of a region from an offset on.
fn rest<'b>(region: Region<'b>, offset: Val<'b>) -> Region<'b> {
    let offset = offset.min_unsigned(region.size);
    Region {
        base: region.base.at(offset),
        size: region.size - offset,
        ..region
    }
}

/// The allocation around an address, from there on. Empty, and at zero, if there is none.
fn look_up(address: Val<'_>, space: Space) -> Region<'_> {
    let b = address.builder();
    let function = b
        .argument(0)
        .field(Type::I64, offset_of!(Context, bytes_from_address));
    let size = b.variable(b.u32(0));
    b.for_each_distinct(address, |one| size.set(b.call(Type::I32, function, &[one])));
    let size = size.get();
    let base = size.ne(0).select(address, 0);
    Region { base, size, space }
}

impl<'a, 'b> HeapDescriptors<'a, 'b> {
    /// `of_cold_code` is given if this is hot code, which must run with the same snapshot.
    pub fn new(
        b: &'b Builder,
        mappings: &'a [Mapping],
        set: usize,
        of_cold_code: Option<&[SnapshotEntry]>,
    ) -> Self {
        HeapDescriptors {
            b,
            mappings,
            set,
            snapshot: of_cold_code.unwrap_or_default().to_vec(),
            is_fixed: of_cold_code.is_some(),
            record: None,
        }
    }

    pub fn snapshot_bytes(&self) -> u32 {
        self.snapshot
            .iter()
            .map(SnapshotEntry::bytes)
            .sum::<usize>() as u32
    }

    pub fn heap(&self, heap: Heap) -> Region<'b> {
        set_region(self.b, heap.set())
    }

    /// The offset of an entry in the snapshot. `None` if that is fixed, and lacks it.
    fn offset_of(&mut self, wanted: SnapshotEntry) -> Option<u32> {
        if !self.snapshot.contains(&wanted) {
            if self.is_fixed {
                return None;
            }
            self.snapshot.push(wanted);
        }
        let earlier = self.snapshot.iter().take_while(|&&entry| entry != wanted);
        Some(earlier.map(SnapshotEntry::bytes).sum::<usize>() as u32)
    }

    fn buffer_in_snapshot(&self, offset: u32, space: Space) -> Region<'b> {
        let descriptor = set_region(self.b, self.set).base + offset;
        Region {
            base: descriptor.field(Type::I64, offset_of!(BufferDescriptor, address)),
            size: descriptor.field(Type::I32, offset_of!(BufferDescriptor, size)),
            space,
        }
    }

    /// Outside ray-tracing shaders there is no record, and all of its data reads as zeros.
    fn record_data(&self, offset: u32) -> Region<'b> {
        match self.record {
            Some(record) => rest(record.table, record.offset + offset),
            None => Region {
                base: self.b.zeros(),
                size: self.b.u32(0),
                space: Space::ReadOnly,
            },
        }
    }

    /// `None` for a variable that no mapping covers.
    fn mapped(&self, descriptor: DescriptorRef<'b>) -> Option<Mapped<'a, 'b>> {
        let DescriptorRef {
            set,
            binding,
            resource,
            ..
        } = descriptor;
        let number = Mapping::find(self.mappings, set, binding, resource)?;
        let mapping = &self.mappings[number];
        Some(Mapped {
            number,
            mapping,
            element: descriptor.index + (binding - mapping.first_binding),
        })
    }

    /// The word that holds a mapping's index, and whether it could be read.
    fn index_word(&mut self, mapped: Mapped<'a, 'b>, part: HeapPart) -> (Val<'b>, Val<'b>) {
        let b = self.b;
        let locator = mapped.mapping.locator(part);
        let (region, offset) = match mapped.mapping.source {
            MappingSource::PushIndex => (push_constants(b), b.u32(locator.data_offset)),
            MappingSource::RecordIndex => (self.record_data(locator.data_offset), b.u32(0)),
            source @ (MappingSource::IndirectIndex | MappingSource::IndirectIndexArray) => {
                let table = self.offset_of(SnapshotEntry {
                    part: HeapPart::Buffer,
                    place: Place::PushedAddress,
                    mapping: 0,
                    position: locator.data_offset,
                });
                let table = table.expect("cold code knows no more indices than hot code");
                let stride: u32 = if source == MappingSource::IndirectIndex {
                    0
                } else {
                    4
                };
                let offset = mapped.element * stride + locator.address_offset;
                (self.buffer_in_snapshot(table, Space::Constant), offset)
            }
            _ => return (b.u32(0), b.bool(true)),
        };
        (
            read(region, Type::I32, offset),
            offset.is_within(region.size, 3),
        )
    }

    fn find_mapped(&mut self, mapped: Mapped<'a, 'b>, part: HeapPart) -> Found<'b> {
        let mapping = mapped.mapping;
        let is_embedded = mapping.embedded(part).is_some();
        let position = match mapped.element.as_const() {
            // These are the same for all elements.
            _ if is_embedded => Some(0),
            _ if mapping.source.reads_record() => None,
            _ if !mapping.source.names_descriptor() => Some(0),
            known => known,
        };
        let entry = position.map(|position| SnapshotEntry {
            part,
            place: Place::Mapping,
            mapping: mapped.number as u32,
            position: position as u32,
        });
        if let Some(offset) = entry.and_then(|entry| self.offset_of(entry)) {
            return Found::InSnapshot(offset);
        }
        let locator = mapping.locator(part);
        let (word, is_read) = self.index_word(mapped, part);
        let (first_bit, bits) = mapping.index_field(part);
        let offset = word.bit_field(first_bit, bits) * locator.index_stride
            + mapped.element * locator.array_stride
            + locator.heap_offset;
        Found::InHeap(is_read.select(offset, Heap::MAX_BYTES))
    }

    /// `None` for a variable that no mapping covers.
    fn find(&mut self, descriptor: DescriptorRef<'b>, part: HeapPart) -> Option<Found<'b>> {
        if descriptor.heap.is_none() {
            return Some(self.find_mapped(self.mapped(descriptor)?, part));
        }
        let entry = descriptor.index.as_const().map(|position| SnapshotEntry {
            part,
            place: Place::Heap,
            mapping: 0,
            position: position as u32,
        });
        Some(match entry.and_then(|entry| self.offset_of(entry)) {
            Some(offset) => Found::InSnapshot(offset),
            None => Found::InHeap(descriptor.index),
        })
    }

    /// `None` for a variable that no mapping covers.
    pub fn handle(&mut self, descriptor: DescriptorRef<'b>, is_sampler: bool) -> Option<Val<'b>> {
        let part = HeapPart::of(descriptor.resource, is_sampler);
        Some(match self.find(descriptor, part)? {
            Found::InSnapshot(offset) => self.b.u32((self.set as u32) << SET_SHIFT | offset),
            Found::InHeap(offset) => offset
                .lt_unsigned(Heap::MAX_BYTES)
                .select(offset | part.heap().tag() << SET_SHIFT, NULL_HANDLE),
        })
    }

    /// As `BufferDescriptor::unpack`.
    fn unpack_buffer(&self, offset: Val<'b>, space: Space) -> Region<'b> {
        let heap = self.heap(Heap::Resources);
        let inside = offset.is_within(heap.size, size_of::<PackedBuffer>() as u32 - 1);
        let field = |ty, at: usize| {
            let access = Access::new(Space::Constant, ty, at as u32);
            heap.base.gather(ty, access, offset, inside)
        };
        let base = field(Type::I64, offset_of!(PackedBuffer, descriptor.address));
        let size = field(Type::I32, offset_of!(PackedBuffer, descriptor.size));
        let seal = field(Type::I64, offset_of!(PackedBuffer, seal));
        let factor = self.b.u64(PackedBuffer::SEAL_FACTOR);
        let is_sealed = seal.eq(base ^ (size.zero_extend() * factor) ^ factor);
        Region {
            base: is_sealed.select(base, 0),
            size: is_sealed.select(size, 0),
            space,
        }
    }

    /// The memory of a buffer or an acceleration structure.
    /// `None` for a variable that no mapping covers.
    pub fn buffer(&mut self, descriptor: DescriptorRef<'b>) -> Option<Region<'b>> {
        // The queue has looked up what a snapshot leads to, so loads from there may be hoisted.
        let (known_space, space) = match descriptor.resource {
            ResourceType::UniformBuffer => (Space::Constant, Space::ReadOnly),
            _ => (Space::Shared, Space::Shared),
        };
        if descriptor.heap.is_none() {
            let mapping = self.mapped(descriptor)?.mapping;
            let offset = mapping.main.data_offset;
            match mapping.source {
                MappingSource::PushData => {
                    return Some(rest(push_constants(self.b), self.b.u32(offset)));
                }
                MappingSource::RecordData => return Some(self.record_data(offset)),
                MappingSource::RecordAddress => {
                    let address = read(self.record_data(offset), Type::I64, self.b.u32(0));
                    return Some(look_up(address, space));
                }
                _ => {}
            }
        }
        Some(match self.find(descriptor, HeapPart::Buffer)? {
            Found::InSnapshot(offset) => self.buffer_in_snapshot(offset, known_space),
            Found::InHeap(offset) => self.unpack_buffer(offset, space),
        })
    }
}

/// Whether a buffer is found by way of a descriptor, in a heap or in the snapshot.
pub fn has_descriptor(mappings: &[Mapping], buffer: DescriptorRef) -> bool {
    use MappingSource::{PushData, RecordAddress, RecordData};
    let number = Mapping::find(mappings, buffer.set, buffer.binding, buffer.resource);
    let is_direct = |number: usize| {
        matches!(
            mappings[number].source,
            PushData | RecordData | RecordAddress
        )
    };
    buffer.heap.is_some() || number.is_some_and(|number| !is_direct(number))
}
