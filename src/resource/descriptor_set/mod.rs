//! Descriptor sets, and the writes and copies that update them.
//!
//! A set is plain bytes, arranged by its [`SetLayout`], which generated code reads directly.
//! It keeps none of its resources alive; `stale` finds the descriptors whose memory has been freed.

mod footprint;
mod stale;

pub use stale::StaleDescriptor;

use super::memory::free_count;
use super::{
    BufferDescriptor, BufferRange, Bytes, Element, ImageDescriptor, InternalMemory,
    SamplerDescriptor, SetLayout,
};
use crate::log::{Checked, Mistake, mistake};
use bytemuck::bytes_of;
use smallvec::SmallVec;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

/// What one element of a binding is set to.
#[derive(Clone, Copy)]
pub enum Descriptor {
    Buffer(BufferDescriptor),
    /// With its largest dynamic offset: the one that moves its start to the end of its buffer.
    DynamicBuffer(BufferDescriptor, u32),
    /// A part that is `None` stays as it is.
    Image {
        view: Option<ImageDescriptor>,
        sampler: Option<SamplerDescriptor>,
    },
    InlineByte(u8),
}

enum Storage {
    Own(InternalMemory),
    Buffer(BufferRange),
}

pub struct DescriptorSet {
    pub layout: Arc<SetLayout>,
    storage: Storage,
    /// The largest value that each dynamic offset may have.
    offset_limits: SmallVec<[AtomicU32; 4]>,
    /// The [`SetLayout::binding_bit`] of each binding that was found to have a stale descriptor.
    stale_bindings: AtomicU64,
    /// The [`free_count`] when those were looked for.
    checked_at: AtomicU64,
}

impl DescriptorSet {
    /// `None` if memory has run out.
    pub fn new(layout: Arc<SetLayout>) -> Option<Self> {
        Self::with_variable_count(layout, u32::MAX)
    }

    /// The count means nothing unless the layout has a variable binding.
    pub fn with_variable_count(layout: Arc<SetLayout>, count: u32) -> Option<Self> {
        let storage = Storage::Own(InternalMemory::new(layout.size_with_count(count))?);
        let set = Self::with_storage(layout, storage);
        for (index, samplers) in set.layout.immutable_samplers.iter().enumerate() {
            let offset = set.layout.bindings[index].sampler_offset() as usize;
            for (sampler, target) in samplers.iter().zip(set.elements_of(index)) {
                target.write(offset, bytes_of(sampler));
            }
        }
        Some(set)
    }

    /// A set whose descriptors the application has put in a buffer.
    pub fn in_buffer(layout: Arc<SetLayout>, range: BufferRange) -> Self {
        Self::with_storage(layout, Storage::Buffer(range))
    }

    fn with_storage(layout: Arc<SetLayout>, storage: Storage) -> Self {
        let offset_limits = (0..layout.dynamic_offsets)
            .map(|_| AtomicU32::new(u32::MAX))
            .collect();
        DescriptorSet {
            layout,
            storage,
            offset_limits,
            stale_bindings: AtomicU64::new(0),
            checked_at: AtomicU64::new(free_count()),
        }
    }

    pub fn is_in_buffer(&self) -> bool {
        matches!(self.storage, Storage::Buffer(_))
    }

    pub fn bytes(&self) -> Bytes<'_> {
        match &self.storage {
            Storage::Own(memory) => memory.bytes(),
            Storage::Buffer(range) => range.bytes(),
        }
    }

    /// One descriptor of the binding with this index in the layout.
    /// `None` past the end of a set with a variable count.
    fn element(&self, index: usize, element: u32) -> Option<Bytes<'_>> {
        let binding = &self.layout.bindings[index];
        let offset = binding.offset + element * binding.stride;
        let bytes = self.bytes().clamped(offset.into(), binding.stride.into());
        (bytes.len() == binding.stride as usize).then_some(bytes)
    }

    fn elements_of(&self, index: usize) -> impl Iterator<Item = Bytes<'_>> {
        (0..self.layout.bindings[index].count)
            .map_while(move |element| self.element(index, element))
    }

    /// Each descriptor from the given one on, with the index of its binding.
    fn elements_from(&self, first: Element) -> impl Iterator<Item = (usize, Bytes<'_>)> {
        self.layout
            .elements(first)
            .map_while(|(index, element)| Some((index, self.element(index, element)?)))
    }

    /// The largest dynamic offset of the descriptor with these bytes. `None` unless it is dynamic.
    fn offset_limit(&self, index: usize, element: Bytes) -> Option<&AtomicU32> {
        let binding = &self.layout.bindings[index];
        if !binding.is_dynamic() {
            return None;
        }
        let offset_in_set = (element.address() - self.bytes().address()) as u32;
        let number = (offset_in_set - binding.offset) / binding.stride;
        self.offset_limits
            .get((binding.first_dynamic + number) as usize)
    }

    /// Zeroes each dynamic offset that would start its descriptor outside its buffer, and so breaks
    /// VUID-vkCmdBindDescriptorSets-pDescriptorSets-01979.
    #[inline]
    pub fn check_dynamic_offsets(&self, offsets: &mut [u32]) -> Checked {
        let mut outcome = Ok(());
        for (index, (offset, limit)) in offsets.iter_mut().zip(&self.offset_limits).enumerate() {
            if *offset > limit.load(Relaxed) {
                let wrong = std::mem::take(offset);
                let mistake = mistake!(
                    "dynamic offset {index} of the descriptor set {self:p} is {wrong}, past the end of its buffer"
                );
                outcome = Err(mistake.with_outcome("zero is used"));
            }
        }
        outcome
    }

    /// Whether the application may set the samplers of the binding with this number.
    pub fn takes_samplers(&self, number: u32) -> bool {
        let start = Element {
            binding: number,
            index: 0,
        };
        let first = self.layout.elements(start).next();
        first.is_some_and(|(index, _)| self.layout.immutable_samplers[index].is_empty())
    }

    /// One `VkWriteDescriptorSet`.
    pub fn write(&self, first: Element, descriptors: impl Iterator<Item = Descriptor>) -> Checked {
        let mut targets = self.elements_from(first);
        for descriptor in descriptors {
            let Some((index, target)) = targets.next() else {
                return Err(self.wrong_write(first, "passes the end of"));
            };
            let binding = &self.layout.bindings[index];
            let (resource, sampler) = match &descriptor {
                Descriptor::Buffer(buffer) | Descriptor::DynamicBuffer(buffer, _) => {
                    (bytes_of(buffer), None)
                }
                Descriptor::InlineByte(byte) => (bytes_of(byte), None),
                Descriptor::Image { view, sampler } => {
                    (view.as_ref().map_or(&[][..], bytes_of), sampler.as_ref())
                }
            };
            if resource.len() > binding.resource_bytes() as usize
                || (sampler.is_some() && !binding.has_sampler())
            {
                return Err(self.wrong_write(first, "has the wrong type for"));
            }
            target.write(0, resource);
            if let Some(stored_limit) = self.offset_limit(index, target) {
                let limit = match descriptor {
                    Descriptor::DynamicBuffer(_, limit) => limit,
                    _ => u32::MAX,
                };
                stored_limit.store(limit, Relaxed);
            }
            if let Some(sampler) = sampler {
                target.write(binding.sampler_offset() as usize, bytes_of(sampler));
            }
        }
        Ok(())
    }

    #[cold]
    fn wrong_write(&self, Element { binding, index }: Element, fault: &str) -> Mistake {
        mistake!(
            "the write at binding {binding}, element {index} {fault} the descriptor set {self:p}"
        )
        .with_outcome("the rest of that write is skipped")
    }

    /// One `VkCopyDescriptorSet`.
    pub fn copy(&self, to: Element, source: &DescriptorSet, from: Element, count: u32) {
        let pairs = self.elements_from(to).zip(source.elements_from(from));
        for ((index, to), (source_index, from)) in pairs.take(count as usize) {
            let binding = &self.layout.bindings[index];
            let source_binding = &source.layout.bindings[source_index];
            if let Some(limit) = self.offset_limit(index, to)
                && let Some(source_limit) = source.offset_limit(source_index, from)
            {
                limit.store(source_limit.load(Relaxed), Relaxed);
            }

            // The two differ in size if only one of them is mutable.
            let resource_bytes = binding
                .resource_bytes()
                .min(source_binding.resource_bytes());
            to.copy_from(from.clamped(0, resource_bytes.into()));

            let has_immutable_samplers = !self.layout.immutable_samplers[index].is_empty();
            if binding.has_sampler() && source_binding.has_sampler() && !has_immutable_samplers {
                let sampler = from.clamped(source_binding.sampler_offset().into(), u64::MAX);
                let target = to.clamped(binding.sampler_offset().into(), u64::MAX);
                target.copy_from(sampler);
            }
        }
    }
}
