//! How shaders that use descriptor heaps are lowered onto descriptor sets.
//!
//! Most descriptors of such a shader can be found before it runs, from its mappings and the push
//! data. Compiling lists those. For each command the queue unpacks them into a *snapshot*, which is
//! bound as a set. So hot code is specialised on their keys, and reads them, as it does with any set.
//!
//! A descriptor that is chosen at run time stays packed, and its handle names its heap.

use super::Stage;
use super::kernel::SET_SHIFT;
use crate::resource::heap::{Heap, HeapPart, Unpack, ViewCache};
use crate::resource::{BufferDescriptor, Bytes, ImageDescriptor, SamplerDescriptor};
use crate::routine::abi::Bindings;
use bytemuck::{CheckedBitPattern, NoUninit, Zeroable};

/// What an entry of a snapshot is a copy of.
#[derive(Clone, Copy, PartialEq, Eq, NoUninit, CheckedBitPattern)]
#[repr(u32)]
pub enum Place {
    /// The descriptor at the offset `position` of a heap.
    Heap,
    /// The element `position` of a mapping.
    Mapping,
    /// A buffer's descriptor for the address at the offset `position` of the push data.
    PushedAddress,
}

/// One descriptor of a snapshot. They follow each other without gaps.
#[derive(Clone, Copy, PartialEq, Eq, NoUninit, CheckedBitPattern)]
#[repr(C)]
pub struct SnapshotEntry {
    pub part: HeapPart,
    pub place: Place,
    /// Among the shader's mappings. Zero unless the place is one.
    pub mapping: u32,
    pub position: u32,
}

impl SnapshotEntry {
    pub fn bytes(&self) -> usize {
        match self.part {
            HeapPart::Image | HeapPart::PairedImage => size_of::<ImageDescriptor>(),
            HeapPart::Sampler | HeapPart::PairedSampler => size_of::<SamplerDescriptor>(),
            HeapPart::Buffer => size_of::<BufferDescriptor>(),
        }
    }
}

/// Reads a list of values. `None` unless all the bytes are valid ones.
pub(super) fn read_list<T: CheckedBitPattern>(bytes: &[u8]) -> Option<Vec<T>> {
    let values = bytes.chunks(size_of::<T>());
    values
        .map(|value| bytemuck::checked::try_pod_read_unaligned(value).ok())
        .collect()
}

impl Stage {
    /// The number of the set that its snapshot is bound as. The heaps come before.
    /// Stages that share one never run in one command, or else have bindings of their own.
    pub fn snapshot_set(self) -> usize {
        let place = match self {
            Stage::TessellationControl | Stage::Mesh => 1,
            Stage::TessellationEvaluation => 2,
            Stage::Geometry => 3,
            Stage::Fragment => 4,
            _ => 0,
        };
        Heap::ALL.len() + place
    }
}

/// The descriptor that a handle names, in a snapshot or in a heap. `None` if it lies outside.
///
/// # Safety
/// The bindings must hold the addresses and sizes of live memory.
#[inline]
unsafe fn descriptor_at<T: Unpack>(
    bindings: &Bindings,
    handle: u32,
    unpack: impl FnOnce(Bytes) -> Option<T>,
) -> Option<T> {
    let tag = handle >> SET_SHIFT;
    let heap = Heap::with_tag(tag);
    let set = heap.map_or(tag as usize, Heap::set);
    let address = bindings.sets.get(set)?.descriptors;
    // SAFETY: see the function.
    let all = unsafe { Bytes::from_raw(address, bindings.set_bytes[set] as usize) };
    let bytes = all.clamped((handle % (1 << SET_SHIFT)).into(), u64::MAX);
    match heap {
        Some(_) => unpack(bytes),
        None => bytes.try_read(0),
    }
}

/// The descriptors of an image instruction. One that does not exist is null.
///
/// # Safety
/// As for [`descriptor_at`].
#[inline]
pub(super) unsafe fn unpack_pair(
    bindings: &Bindings,
    cache: &mut ViewCache,
    [view, sampler]: [u32; 2],
) -> (ImageDescriptor, SamplerDescriptor) {
    // SAFETY: see the function.
    let view = unsafe { descriptor_at(bindings, view, |bytes| cache.unpack(bytes)) };
    // SAFETY: see the function.
    let sampler = unsafe { descriptor_at(bindings, sampler, SamplerDescriptor::unpack) };
    (
        view.unwrap_or(Zeroable::zeroed()),
        sampler.unwrap_or(Zeroable::zeroed()),
    )
}
