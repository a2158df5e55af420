//! Descriptor sets: memory in the shape of a layout.

use super::{
    BufferDescriptor, BufferRange, Bytes, Element, ImageDescriptor, ImageView, Memory, SamplerDescriptor, SetLayout,
};
use bytemuck::bytes_of;
use parking_lot::Mutex;
use std::sync::{Arc, Weak};

/// What one element of a binding is set to.
#[derive(Clone, Copy)]
pub enum Descriptor {
    Buffer(BufferDescriptor),
    /// A part that is `None` stays as it is.
    Image {
        view: Option<ImageDescriptor>,
        sampler: Option<SamplerDescriptor>,
    },
    InlineByte(u8),
}

enum Storage {
    Own(Memory),
    Buffer(BufferRange),
}

pub struct DescriptorSet {
    pub layout: Arc<SetLayout>,
    storage: Storage,
    /// See [`DescriptorSet::block_views`].
    block_views: Mutex<Vec<Weak<ImageView>>>,
}

impl DescriptorSet {
    /// `None` if memory has run out.
    pub fn new(layout: Arc<SetLayout>) -> Option<Self> {
        // Shaders know only the largest count of a variable binding, and must be able to read up to it. Untouched
        // pages cost nothing.
        let storage = Storage::Own(Memory::new(layout.size())?);
        let set = DescriptorSet { layout, storage, block_views: Mutex::default() };
        for (index, samplers) in set.layout.immutable_samplers.iter().enumerate() {
            let offset = set.layout.bindings[index].sampler_offset() as usize;
            for (element, sampler) in (0..).zip(samplers) {
                set.element(index, element).write(offset, bytes_of(sampler));
            }
        }
        Some(set)
    }

    /// A set whose descriptors the application has put in a buffer.
    pub fn in_buffer(layout: Arc<SetLayout>, range: BufferRange) -> Self {
        DescriptorSet { layout, storage: Storage::Buffer(range), block_views: Mutex::default() }
    }

    pub fn bytes(&self) -> Bytes {
        match &self.storage {
            Storage::Own(memory) => memory.bytes(),
            Storage::Buffer(range) => range.bytes,
        }
    }

    pub fn note_block_view(&self, view: &Arc<ImageView>) {
        let mut views = self.block_views.lock();
        views.retain(|known| known.strong_count() > 0 && known.as_ptr() != Arc::as_ptr(view));
        views.push(Arc::downgrade(view));
    }

    /// Each live view that has been put in the set, and that writes compressed blocks or reads mapped ones.
    pub fn block_views(&self) -> Vec<Arc<ImageView>> {
        self.block_views.lock().iter().filter_map(Weak::upgrade).collect()
    }

    fn element(&self, index: usize, element: u32) -> Bytes {
        let binding = &self.layout.bindings[index];
        self.bytes().range((binding.offset + element * binding.stride) as usize, binding.stride as usize)
    }

    /// Whether the application may set the samplers of the binding with this number.
    pub fn takes_samplers(&self, number: u32) -> bool {
        let first = self.layout.elements(Element { binding: number, index: 0 }).next();
        first.is_some_and(|(index, _)| self.layout.immutable_samplers[index].is_empty())
    }

    pub fn write(&self, first: Element, descriptors: impl Iterator<Item = Descriptor>) {
        for ((index, element), descriptor) in self.layout.elements(first).zip(descriptors) {
            let target = self.element(index, element);
            match descriptor {
                Descriptor::Buffer(buffer) => target.write(0, bytes_of(&buffer)),
                Descriptor::InlineByte(byte) => target.write(0, &[byte]),
                Descriptor::Image { view, sampler } => {
                    let offset = self.layout.bindings[index].sampler_offset() as usize;
                    view.inspect(|view| target.write(0, bytes_of(view)));
                    sampler.inspect(|sampler| target.write(offset, bytes_of(sampler)));
                }
            }
        }
    }

    pub fn copy(&self, to: Element, source: &DescriptorSet, from: Element, count: u32) {
        source.block_views().iter().for_each(|view| self.note_block_view(view));
        let pairs = self.layout.elements(to).zip(source.layout.elements(from));
        for ((index, element), (source_index, source_element)) in pairs.take(count as usize) {
            let (binding, source_binding) = (&self.layout.bindings[index], &source.layout.bindings[source_index]);
            let (to, from) = (self.element(index, element), source.element(source_index, source_element));
            // The two differ in shape if only one of them is mutable.
            to.copy_from(from.clamped(0, binding.resource_bytes().min(source_binding.resource_bytes()).into()));
            if binding.has_sampler() && source_binding.has_sampler() && self.layout.immutable_samplers[index].is_empty()
            {
                let sampler = from.clamped(source_binding.sampler_offset().into(), u64::MAX);
                to.write(binding.sampler_offset() as usize, sampler.as_slice());
            }
        }
    }
}
