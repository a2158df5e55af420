//! Descriptor sets: memory in the shape of a layout.

use super::{BufferDescriptor, Bytes, ImageDescriptor, Memory, SamplerDescriptor, SetLayout};
use bytemuck::bytes_of;
use std::sync::Arc;

pub struct Sampler {
    pub descriptor: SamplerDescriptor,
}

/// What one element of a binding is set to.
#[derive(Clone, Copy)]
pub enum Descriptor {
    Buffer(BufferDescriptor),
    /// A part that is `None` stays as it is.
    Image(Option<ImageDescriptor>, Option<SamplerDescriptor>),
    InlineByte(u8),
}

pub struct DescriptorSet {
    pub layout: Arc<SetLayout>,
    memory: Memory,
}

impl DescriptorSet {
    /// `None` if memory has run out.
    pub fn new(layout: Arc<SetLayout>) -> Option<Self> {
        // Shaders know only the largest count of a variable binding, and must be able to read up to it. Untouched pages cost nothing.
        let memory = Memory::new(layout.size())?;
        let set = DescriptorSet { layout, memory };
        for (index, samplers) in set.layout.immutable_samplers.iter().enumerate() {
            let offset = set.layout.bindings[index].sampler_offset() as usize;
            (0..)
                .zip(samplers)
                .for_each(|(element, sampler)| set.element(index, element).write(offset, bytes_of(sampler)));
        }
        Some(set)
    }

    pub fn bytes(&self) -> Bytes {
        self.memory.bytes()
    }

    fn element(&self, index: usize, element: u32) -> Bytes {
        let binding = &self.layout.bindings[index];
        self.bytes().range((binding.offset + element * binding.stride) as usize, binding.stride as usize)
    }

    /// Whether the application may set the samplers of the binding with this number.
    pub fn takes_samplers(&self, number: u32) -> bool {
        self.layout
            .elements(number, 0)
            .next()
            .is_some_and(|(index, _)| self.layout.immutable_samplers[index].is_empty())
    }

    pub fn write(&self, number: u32, first: u32, descriptors: impl Iterator<Item = Descriptor>) {
        for ((index, element), descriptor) in self.layout.elements(number, first).zip(descriptors) {
            let target = self.element(index, element);
            match descriptor {
                Descriptor::Buffer(buffer) => target.write(0, bytes_of(&buffer)),
                Descriptor::InlineByte(byte) => target.write(0, &[byte]),
                Descriptor::Image(image, sampler) => {
                    let offset = self.layout.bindings[index].sampler_offset() as usize;
                    image.inspect(|image| target.write(0, bytes_of(image)));
                    sampler.inspect(|sampler| target.write(offset, bytes_of(sampler)));
                }
            }
        }
    }

    /// Both places are a binding's number and an element.
    pub fn copy(&self, to: (u32, u32), source: &DescriptorSet, from: (u32, u32), count: u32) {
        let pairs = self.layout.elements(to.0, to.1).zip(source.layout.elements(from.0, from.1));
        for ((index, element), (source_index, source_element)) in pairs.take(count as usize) {
            let binding = &self.layout.bindings[index];
            let len = if self.layout.immutable_samplers[index].is_empty() {
                binding.stride
            } else {
                binding.sampler_offset()
            };
            self.element(index, element).copy_from(source.element(source_index, source_element).clamped(0, len.into()));
        }
    }
}
