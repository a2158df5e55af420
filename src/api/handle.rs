//! A handle is one strong count of an `Arc`, so an object lives for as long as anything still needs
//! it.

use super::{command_buffer, descriptor, headers, render_pass, shader};
use crate::log::mistake;
use crate::resource;
use ash::vk::{self, Handle as _};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

/// May be null where Vulkan allows it. Dereferencing null raises a mistake.
#[repr(transparent)]
pub struct Handle<T>(*const T);

impl<T> Clone for Handle<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Handle<T> {}

impl<T> Handle<T> {
    pub const NULL: Self = Handle(std::ptr::null());

    pub fn new(object: impl Into<Arc<T>>) -> Self {
        Handle(Arc::into_raw(object.into()))
    }

    /// Does not own a count; for objects that live within their parents.
    ///
    /// # Safety
    /// The object must outlive every use of the handle.
    pub unsafe fn borrowed(object: &Arc<T>) -> Self {
        Handle(Arc::as_ptr(object))
    }

    pub fn as_ptr(self) -> *const T {
        self.0
    }

    pub fn bits(self) -> u64 {
        self.0 as u64
    }

    /// What [`Handle::bits`] gives for any handle of this object.
    pub fn bits_of(object: &Arc<T>) -> u64 {
        Arc::as_ptr(object) as u64
    }

    pub fn non_null(self) -> Option<Self> {
        (!self.0.is_null()).then_some(self)
    }

    #[cold]
    fn raise_null() -> ! {
        let kind = std::any::type_name::<T>()
            .rsplit("::")
            .next()
            .unwrap_or_default();
        mistake!("the handle of a {kind} is null").raise()
    }

    /// A new strong reference to the object.
    pub fn share(self) -> Arc<T> {
        let pointer = self.non_null().unwrap_or_else(|| Self::raise_null()).0;
        // SAFETY: the application passes only live handles, and each came from an `Arc`.
        unsafe {
            Arc::increment_strong_count(pointer);
            Arc::from_raw(pointer)
        }
    }

    /// Gives up the count that `new` took.
    pub unsafe fn release(self) {
        if !self.0.is_null() {
            drop(Arc::from_raw(self.0));
        }
    }
}

impl<T> std::ops::Deref for Handle<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the application passes only live handles.
        unsafe { self.0.as_ref() }.unwrap_or_else(|| Self::raise_null())
    }
}

/// The first field of a dispatchable object, which the loader overwrites.
#[repr(transparent)]
pub struct LoaderData(AtomicUsize);

impl Default for LoaderData {
    fn default() -> Self {
        const ICD_LOADER_MAGIC: usize = 0x01cd_c0de;
        LoaderData(AtomicUsize::new(ICD_LOADER_MAGIC))
    }
}

/// A handle as it appears in structures.
pub trait Raw: Sized {
    type Object;

    unsafe fn object(self) -> Handle<Self::Object>;
}

macro_rules! raw_handles {
    ($($raw:ty => $object:ty,)*) => {$(
        impl Raw for $raw {
            type Object = $object;

            unsafe fn object(self) -> Handle<$object> {
                Handle(self.as_raw() as *const $object)
            }
        }
    )*};
}

raw_handles! {
    vk::AccelerationStructureKHR => super::acceleration::AccelerationStructure,
    vk::Buffer => resource::Buffer,
    vk::BufferView => super::buffer::BufferView,
    vk::CommandBuffer => command_buffer::CommandBuffer,
    vk::CommandPool => command_buffer::CommandPool,
    vk::DescriptorPool => descriptor::pool::DescriptorPool,
    vk::DescriptorSet => resource::DescriptorSet,
    vk::DescriptorSetLayout => resource::SetLayout,
    vk::DescriptorUpdateTemplate => descriptor::update::Template,
    vk::DeviceMemory => resource::Memory,
    vk::Fence => resource::SyncObject,
    vk::Framebuffer => render_pass::Framebuffer,
    vk::Image => resource::Image,
    vk::ImageView => resource::ImageView,
    vk::Pipeline => crate::queue::Pipeline,
    vk::PipelineLayout => descriptor::layout::PipelineLayout,
    vk::RenderPass => render_pass::RenderPass,
    vk::Sampler => resource::SamplerDescriptor,
    vk::SamplerYcbcrConversion => super::sampler::YcbcrConversion,
    vk::Semaphore => resource::SyncObject,
    vk::ShaderEXT => crate::shader::Shader,
    vk::ShaderModule => shader::ShaderModule,
    vk::SurfaceKHR => super::surface::SurfaceObject,
    vk::SwapchainKHR => crate::wsi::Swapchain,
    headers::PipelineBinaryKHR => super::pipeline::binary::PipelineBinary,
    headers::IndirectCommandsLayoutEXT => crate::queue::generated::CommandsLayout,
    headers::IndirectExecutionSetEXT => crate::queue::generated::ExecutionSet,
}

/// Sets `count` output handles to null, so that a call which fails midway leaves none undefined.
pub unsafe fn write_null_handles<T>(output: *mut Handle<T>, count: usize) {
    for index in 0..count {
        output.add(index).write(Handle::NULL);
    }
}
