//! Descriptor heaps (`SPV_EXT_descriptor_heap`): the built-in variables, and the descriptors that a
//! shader takes from them.
//!
//! A heap is memory with an explicit layout. Only a load of a descriptor's type is special.

use super::Emitter;
use crate::ir::Val;
use crate::resource::heap::{Heap, ResourceType};
use crate::spirv::environment::DescriptorRef;
use crate::spirv::error::{Result, fail};
use crate::spirv::parse::{Id, Instruction};
use crate::spirv::value::{Item, Layout, Memory, Pointer, Storage, Ty, TypeKind};
use ::spirv::{BuiltIn, Decoration, StorageClass};

/// The descriptor that lies at a place in a heap.
fn descriptor_at<'b>(memory: &Memory<'b>, resource: ResourceType) -> DescriptorRef<'b> {
    DescriptorRef {
        set: 0,
        binding: 0,
        index: memory.offset + memory.displacement,
        resource,
        heap: memory.heap,
    }
}

impl<'b> Emitter<'_, '_, 'b> {
    /// The heap that a variable stands for, if it is one of the built-ins.
    pub(super) fn heap_of(&self, variable: Id) -> Option<Heap> {
        let built_in = self
            .module
            .decoration((variable, None), Decoration::BuiltIn);
        match BuiltIn::from_u32(built_in?)? {
            BuiltIn::ResourceHeapEXT => Some(Heap::Resources),
            BuiltIn::SamplerHeapEXT => Some(Heap::Samplers),
            _ => None,
        }
    }

    /// `None` unless the shader was created for heaps.
    pub(super) fn heap_memory(&mut self, heap: Heap) -> Option<Memory<'b>> {
        let region = self.environment.resources.heap(heap)?;
        Some(Memory {
            heap: Some(heap),
            ..Memory::new(region, Layout::Explicit)
        })
    }

    /// The kind of a variable or a pointer, by which a mapping chooses it.
    pub(super) fn resource_type(&self, id: Id, class: StorageClass, ty: &Ty) -> ResourceType {
        let element = ty.innermost();
        let is_fixed = |member| {
            self.module
                .member_has(element.id, member, Decoration::NonWritable)
        };
        let is_read_only = self.module.has(id, Decoration::NonWritable)
            || element
                .child_count()
                .is_some_and(|count| (0..count).all(is_fixed));
        let is_uniform =
            class == StorageClass::Uniform && !self.module.has(element.id, Decoration::BufferBlock);
        match element.kind {
            TypeKind::Sampler => ResourceType::Sampler,
            TypeKind::SampledImage(_) => ResourceType::CombinedSampledImage,
            TypeKind::Image(image) if !image.is_storage => ResourceType::SampledImage,
            TypeKind::Image(_) if is_read_only => ResourceType::ReadOnlyImage,
            TypeKind::Image(_) => ResourceType::ReadWriteImage,
            TypeKind::AccelerationStructure => ResourceType::AccelerationStructure,
            _ if is_uniform => ResourceType::UniformBuffer,
            _ if is_read_only => ResourceType::ReadOnlyStorageBuffer,
            _ => ResourceType::ReadWriteStorageBuffer,
        }
    }

    /// Loads data, descriptors, or an aggregate of both.
    pub(super) fn load_from_heap(
        &mut self,
        pointer: &Pointer<'b>,
        memory: &Memory<'b>,
    ) -> Result<Vec<Val<'b>>> {
        let ty = &pointer.ty;
        match ty.kind {
            TypeKind::Image(_) | TypeKind::Sampler | TypeKind::AccelerationStructure => {
                let resource = self.resource_type(0, StorageClass::UniformConstant, ty);
                let is_sampler = resource == ResourceType::Sampler;
                if is_sampler != (memory.heap == Some(Heap::Samplers)) {
                    fail!("a descriptor of the type %{} lies in the other heap", ty.id);
                }
                let storage = Storage::Descriptors(descriptor_at(memory, resource));
                self.load(&Pointer::new(ty.clone(), storage))
            }
            TypeKind::SampledImage(_) | TypeKind::Buffer => {
                fail!(
                    "a value of the type %{} cannot be loaded from a heap",
                    ty.id
                )
            }
            TypeKind::Array(..) | TypeKind::Struct(_) => {
                let mut parts = Vec::new();
                for index in 0..ty.child_count().unwrap_or(0) {
                    let child = self.child_pointer(pointer, self.b.u32(index))?;
                    parts.extend(self.load(&child)?);
                }
                Ok(parts)
            }
            _ => self.load_memory(pointer),
        }
    }

    /// The descriptor that an `OpBufferPointerEXT` follows.
    pub(super) fn buffer_in_heap(&self, inst: &Instruction) -> Result<DescriptorRef<'b>> {
        let (class, ty) = self.pointee(&*self.result_type(inst)?)?;
        let resource = self.resource_type(inst.word(1)?, class, &ty);
        match self.pointer(inst.word(2)?)?.storage {
            Storage::Memory(memory)
                if memory.heap == Some(Heap::Resources) && resource.is_buffer() =>
            {
                Ok(descriptor_at(&memory, resource))
            }
            _ => fail!("the operand does not point at a buffer in the resource heap"),
        }
    }

    /// `OpBufferPointerEXT`.
    pub(super) fn buffer_pointer(&mut self, inst: &Instruction) -> Result<()> {
        let own_type = self.result_type(inst)?;
        let to_descriptor = Pointer {
            ty: self.pointee(&own_type)?.1,
            own_type: Some(own_type),
            storage: Storage::Descriptors(self.buffer_in_heap(inst)?),
        };
        let pointer = self.enter_buffer(to_descriptor);
        self.define(inst.word(1)?, Item::Pointer(pointer))
    }
}
