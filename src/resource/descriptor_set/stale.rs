//! Finds stale descriptors, whose memory has been freed, so that a use after free is reported.
//!
//! While nothing is freed, that costs one comparison for each bind.

use super::DescriptorSet;
use crate::resource::memory::free_count;
use crate::resource::{
    AllocationId, Binding, BufferDescriptor, Bytes, Element, ImageDescriptor, Liveness,
};
use ash::vk::{DescriptorBindingFlags, DescriptorType};
use std::mem::offset_of;
use std::sync::atomic::Ordering::Relaxed;

/// A descriptor whose memory has been freed.
pub struct StaleDescriptor {
    pub kind: DescriptorType,
    pub element: Element,
}

/// Where the descriptors of a binding name their allocation.
/// `None` if they have none, or may validly be stale.
fn allocation_offset(binding: &Binding) -> Option<usize> {
    if binding
        .flags()
        .contains(DescriptorBindingFlags::PARTIALLY_BOUND)
    {
        return None;
    }
    match binding.kind() {
        DescriptorType::SAMPLER
        | DescriptorType::INLINE_UNIFORM_BLOCK
        | DescriptorType::MUTABLE_EXT => None,
        _ if binding.resource_bytes() as usize == size_of::<BufferDescriptor>() => {
            Some(offset_of!(BufferDescriptor, allocation))
        }
        _ => Some(offset_of!(ImageDescriptor, allocation)),
    }
}

impl DescriptorSet {
    /// The stale descriptors of a binding, each with its array element.
    fn stale_elements(
        &self,
        index: usize,
        liveness: &Liveness,
    ) -> impl Iterator<Item = (u32, Bytes<'_>)> {
        allocation_offset(&self.layout.bindings[index])
            .into_iter()
            .flat_map(move |offset| {
                let is_stale = move |(_, bytes): &(u32, Bytes)| {
                    // Both kinds of descriptor start with their address.
                    bytes.read::<u64>(0) != 0
                        && liveness.is_freed(bytes.read::<AllocationId>(offset))
                };
                (0..).zip(self.elements_of(index)).filter(is_stale)
            })
    }

    /// Whether the memory of some descriptor may have been freed. It looks again only after a free.
    #[inline]
    pub fn may_be_stale(&self, liveness: &Liveness) -> bool {
        if self.checked_at.load(Relaxed) != free_count() {
            self.find_stale_bindings(liveness);
        }
        self.stale_bindings.load(Relaxed) != 0
    }

    #[cold]
    fn find_stale_bindings(&self, liveness: &Liveness) {
        self.checked_at.store(free_count(), Relaxed);
        let mut stale_bindings = 0;
        for (index, binding) in self.layout.bindings.iter().enumerate() {
            if self.stale_elements(index, liveness).next().is_some() {
                stale_bindings |= self.layout.binding_bit(binding.number);
            }
        }
        self.stale_bindings.store(stale_bindings, Relaxed);
    }

    /// Nulls the stale descriptors of the bindings that a shader is about to use, a mask of
    /// [`crate::resource::SetLayout::binding_bit`]. Returns the first of each binding.
    pub fn clear_stale(&self, used_bindings: u64, liveness: &Liveness) -> Vec<StaleDescriptor> {
        let suspects = self.stale_bindings.fetch_and(!used_bindings, Relaxed) & used_bindings;
        let mut found = Vec::new();
        for index in (0..u64::BITS as usize).filter(|index| suspects >> index & 1 != 0) {
            let binding = &self.layout.bindings[index];
            let mut first_stale = None;
            for (element, bytes) in self.stale_elements(index, liveness) {
                // Its allocation, which comes last, stays for the checker to name.
                let before_allocation = allocation_offset(binding).unwrap_or(0);
                bytes.range(0, before_allocation).zero();
                first_stale.get_or_insert(element);
            }
            if let Some(index) = first_stale {
                let element = Element {
                    binding: binding.number,
                    index,
                };
                found.push(StaleDescriptor {
                    kind: binding.kind(),
                    element,
                });
            }
        }
        found
    }
}
