//! The descriptor heaps of a bind point, and the [snapshots](crate::shader::heaps) of them that its
//! shaders run with.
//!
//! Invariant: every address is looked up before it is followed. One that lies in no allocation
//! gives a null descriptor, and no line in the log, since that is valid unless a shader uses it.

use crate::resource::heap::{Heap, HeapPart, Mapping, MappingSource, Unpack};
use crate::resource::{
    Addresses, BufferDescriptor, BufferRange, Bytes, ImageDescriptor, InternalMemory,
    SamplerDescriptor,
};
use crate::shader::heaps::Place;
use crate::shader::{BoundResources, Shader, SnapshotEntry};
use bytemuck::{Pod, Zeroable, bytes_of};

const CHUNK_BYTES: usize = 64 << 10;

/// Past this, the draws that wait are finished, so that their snapshots can be overwritten.
const MAX_CHUNKS: usize = 64;

/// A bump allocator.
#[derive(Default)]
struct SnapshotMemory {
    chunks: Vec<InternalMemory>,
    /// Of the last chunk.
    used_bytes: usize,
}

impl SnapshotMemory {
    /// Panics if memory has run out, which costs the device.
    fn allocate(&mut self, bytes: usize) -> Bytes<'_> {
        let has_room = |chunk: &InternalMemory| self.used_bytes + bytes <= chunk.bytes().len();
        if !self.chunks.last().is_some_and(has_room) {
            let chunk = InternalMemory::new(bytes.max(CHUNK_BYTES));
            self.chunks
                .push(chunk.expect("there is memory for descriptors"));
            self.used_bytes = 0;
        }
        let start = self.used_bytes;
        self.used_bytes += bytes;
        self.chunks[self.chunks.len() - 1]
            .bytes()
            .range(start, bytes)
    }
}

/// Evaluates the entries of a snapshot.
struct Reader<'a> {
    heaps: &'a [BufferRange; 2],
    addresses: &'a mut Addresses,
    push_data: &'a [u8],
}

impl Reader<'_> {
    fn pushed<T: Pod>(&self, offset: u32) -> Option<T> {
        let bytes = self.push_data.get(offset as usize..)?;
        Some(bytemuck::pod_read_unaligned(bytes.get(..size_of::<T>())?))
    }

    /// From an address to the end of its allocation.
    fn memory_at(&mut self, address: u64) -> Option<BufferRange> {
        let range = self.addresses.find(address, u64::MAX)?;
        (!range.may_be_unmapped()).then_some(range)
    }

    /// What lies at an offset from an address in the push data.
    fn indirect<T: Pod>(&mut self, push_offset: u32, offset: u32) -> Option<T> {
        let memory = self.memory_at(self.pushed(push_offset)?)?;
        memory.bytes().try_read(offset.into())
    }

    /// Where in its heap an element of a mapping has its descriptor.
    fn heap_offset(&mut self, mapping: &Mapping, part: HeapPart, element: u32) -> Option<u32> {
        let locator = mapping.locator(part);
        let word: u32 = match mapping.source {
            MappingSource::ConstantOffset => 0,
            MappingSource::PushIndex => self.pushed(locator.data_offset)?,
            MappingSource::IndirectIndex => {
                self.indirect(locator.data_offset, locator.address_offset)?
            }
            MappingSource::IndirectIndexArray => {
                let offset = locator.address_offset.wrapping_add(element.wrapping_mul(4));
                self.indirect(locator.data_offset, offset)?
            }
            _ => return None,
        };
        let (first_bit, bits) = mapping.index_field(part);
        let index = word >> first_bit & u32::MAX >> (u32::BITS - bits);
        let from_index = index.wrapping_mul(locator.index_stride);
        let from_element = element.wrapping_mul(locator.array_stride);
        Some(
            locator
                .heap_offset
                .wrapping_add(from_index)
                .wrapping_add(from_element),
        )
    }

    fn unpack<T: Unpack>(&mut self, entry: &SnapshotEntry, mapping: Option<&Mapping>) -> Option<T> {
        let offset = match mapping {
            Some(mapping) => self.heap_offset(mapping, entry.part, entry.position)?,
            None => entry.position,
        };
        let heap = self.heaps[entry.part.heap().set()].bytes();
        T::unpack(heap.clamped(offset.into(), u64::MAX))
    }

    fn buffer(
        &mut self,
        entry: &SnapshotEntry,
        mapping: Option<&Mapping>,
    ) -> Option<BufferDescriptor> {
        let locator = mapping.map(|mapping| mapping.main).unwrap_or_default();
        let address = match mapping.map(|mapping| mapping.source) {
            None if entry.place == Place::PushedAddress => self.pushed(entry.position)?,
            Some(MappingSource::PushAddress) => self.pushed(locator.data_offset)?,
            Some(MappingSource::IndirectAddress) => {
                self.indirect(locator.data_offset, locator.address_offset)?
            }
            Some(MappingSource::HeapData) => {
                let offset = locator
                    .heap_offset
                    .wrapping_add(self.pushed(locator.data_offset)?);
                let heap = &self.heaps[Heap::Resources.set()];
                return Some(heap.clamped(offset.into(), u64::MAX).descriptor());
            }
            _ => {
                let descriptor = self.unpack(entry, mapping)?;
                return Some(self.unless_stale(descriptor));
            }
        };
        Some(self.memory_at(address)?.descriptor())
    }

    /// Makes a descriptor null if its memory is gone. Its allocation stays, for the checker to name.
    fn unless_stale(&mut self, descriptor: BufferDescriptor) -> BufferDescriptor {
        let memory = self.memory_at(descriptor.address);
        if memory.is_some_and(|memory| memory.bytes().len() >= descriptor.size as usize) {
            return descriptor;
        }
        BufferDescriptor {
            allocation: descriptor.allocation,
            ..Zeroable::zeroed()
        }
    }

    fn write(&mut self, entry: &SnapshotEntry, mappings: &[Mapping], target: Bytes) {
        fn write_or_null<T: Pod>(target: Bytes, descriptor: Option<T>) {
            target.write(0, bytes_of(&descriptor.unwrap_or(T::zeroed())));
        }
        let mapping = (entry.place == Place::Mapping).then(|| &mappings[entry.mapping as usize]);
        match entry.part {
            HeapPart::Buffer => write_or_null(target, self.buffer(entry, mapping)),
            HeapPart::Image | HeapPart::PairedImage => {
                write_or_null::<ImageDescriptor>(target, self.unpack(entry, mapping));
            }
            HeapPart::Sampler | HeapPart::PairedSampler => {
                let embedded = mapping.and_then(|mapping| mapping.embedded(entry.part));
                let sampler = embedded.or_else(|| self.unpack(entry, mapping));
                write_or_null::<SamplerDescriptor>(target, sampler);
            }
        }
    }
}

#[derive(Default)]
pub struct BoundHeaps {
    /// By [`Heap::set`].
    heaps: [BufferRange; 2],
    /// Owns the memory that snapshots lead to.
    addresses: Addresses,
    memory: SnapshotMemory,
    /// Whether the heaps and snapshots have taken the places of the bound sets.
    pub is_in_use: bool,
    /// Whether a snapshot has depended on the push data since this was cleared.
    pub reads_push_data: bool,
}

impl BoundHeaps {
    pub fn bind(&mut self, heap: Heap, range: &BufferRange) {
        self.heaps[heap.set()] = range.clamped(0, Heap::MAX_BYTES.into());
    }

    pub fn is_full(&self) -> bool {
        self.memory.chunks.len() > MAX_CHUNKS
    }

    /// Lets new snapshots take the memory of the old.
    ///
    /// # Safety
    /// No work that has an old one may be yet to run.
    pub unsafe fn recycle(&mut self) {
        self.memory.chunks.truncate(1);
        self.memory.used_bytes = 0;
    }

    /// Binds the heaps, and a new snapshot for the shader, in the places of sets.
    ///
    /// # Safety
    /// The ranges that were bound, and `self`, must outlive every use of the resources.
    pub unsafe fn take_snapshot(&mut self, shader: &Shader, resources: &mut BoundResources) {
        let mappings = shader.source.mappings.as_deref().unwrap_or_default();
        let set = shader.source.stage.snapshot_set();
        let snapshot = self
            .memory
            .allocate(shader.interface().set_bytes[set] as usize);
        let mut reader = Reader {
            heaps: &self.heaps,
            addresses: &mut self.addresses,
            push_data: &resources.table().push_constants,
        };
        let mut offset = 0;
        for entry in &shader.compiled.snapshot {
            reader.write(entry, mappings, snapshot.range(offset, entry.bytes()));
            offset += entry.bytes();
            self.reads_push_data |= match entry.place {
                Place::Heap => false,
                Place::Mapping => mappings[entry.mapping as usize].source.reads_push_data(),
                Place::PushedAddress => true,
            };
        }
        self.is_in_use = true;
        // SAFETY: see the function, and `recycle`.
        unsafe {
            resources.bind_bytes(set, snapshot, &[]);
            for heap in Heap::ALL {
                resources.bind_bytes(heap.set(), self.heaps[heap.set()].bytes(), &[]);
            }
        }
    }
}
