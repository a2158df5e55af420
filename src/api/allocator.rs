//! The application's allocation callbacks.
//!
//! They may be called only within the command that they were given to, or one on the same object.
//! An object of this driver lives for as long as anything needs it, and may be freed on any thread,
//! so it cannot be allocated through them.
//! Only the object's record is, which holds its private data and is freed with the handle.

use super::prelude::*;
use super::reserve;
use std::ptr::NonNull;
use vk::SystemAllocationScope as Scope;

/// A copy of the callbacks.
#[derive(Clone, Copy)]
pub struct Callbacks(vk::AllocationCallbacks<'static>);

// SAFETY: the application's callbacks must work on any thread that makes a call.
unsafe impl Send for Callbacks {}
// SAFETY: as above.
unsafe impl Sync for Callbacks {}

impl Callbacks {
    pub fn of(allocator: Allocator) -> Option<Callbacks> {
        allocator.map(|given| {
            Callbacks(vk::AllocationCallbacks {
                p_user_data: given.p_user_data,
                pfn_allocation: given.pfn_allocation,
                pfn_reallocation: given.pfn_reallocation,
                pfn_free: given.pfn_free,
                pfn_internal_allocation: given.pfn_internal_allocation,
                pfn_internal_free: given.pfn_internal_free,
                _marker: std::marker::PhantomData,
            })
        })
    }
}

/// A box in the application's memory if it gave callbacks, and otherwise on the heap.
pub struct HostBox<T> {
    value: NonNull<T>,
    callbacks: Option<Callbacks>,
}

// SAFETY: it owns its value, as a `Box` does.
unsafe impl<T: Send> Send for HostBox<T> {}
// SAFETY: as above.
unsafe impl<T: Sync> Sync for HostBox<T> {}

impl<T> HostBox<T> {
    pub fn on_heap(value: T) -> Self {
        HostBox {
            value: Box::leak(Box::new(value)).into(),
            callbacks: None,
        }
    }

    pub unsafe fn new(value: T, callbacks: Option<Callbacks>, scope: Scope) -> VkResult<Self> {
        let Some(Callbacks(given)) = callbacks else {
            return Ok(Self::on_heap(value));
        };
        let allocate = given
            .pfn_allocation
            .expect("callbacks have a function that allocates");
        let memory = allocate(given.p_user_data, size_of::<T>(), align_of::<T>(), scope);
        let pointer =
            NonNull::new(memory.cast::<T>()).ok_or(vk::Result::ERROR_OUT_OF_HOST_MEMORY)?;
        pointer.write(value);
        Ok(HostBox {
            value: pointer,
            callbacks,
        })
    }
}

impl<T> std::ops::Deref for HostBox<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the value was written when the box was made.
        unsafe { self.value.as_ref() }
    }
}

impl<T> std::ops::DerefMut for HostBox<T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: as above, and the box is its only owner.
        unsafe { self.value.as_mut() }
    }
}

impl<T> Drop for HostBox<T> {
    fn drop(&mut self) {
        // SAFETY: the memory goes back to where it came from, after its value has been dropped.
        unsafe {
            let Some(Callbacks(given)) = self.callbacks else {
                return drop(Box::from_raw(self.value.as_ptr()));
            };
            self.value.drop_in_place();
            if let Some(free) = given.pfn_free {
                free(given.p_user_data, self.value.as_ptr().cast());
            }
        }
    }
}

/// Reports machine code to the application as an internal allocation, until this is dropped.
/// Executable memory cannot come from the application's allocator.
pub struct CodeNotice {
    callbacks: Callbacks,
    bytes: usize,
}

impl CodeNotice {
    pub unsafe fn new(callbacks: Callbacks, bytes: usize) -> Self {
        let notice = CodeNotice { callbacks, bytes };
        notice.send(callbacks.0.pfn_internal_allocation);
        notice
    }

    unsafe fn send(&self, function: vk::PFN_vkInternalAllocationNotification) {
        let kind = vk::InternalAllocationType::EXECUTABLE;
        if let Some(notify) = function {
            let user_data = self.callbacks.0.p_user_data;
            notify(user_data, self.bytes, kind, Scope::OBJECT);
        }
    }
}

impl Drop for CodeNotice {
    fn drop(&mut self) {
        // SAFETY: it is dropped by the command that destroys its object.
        unsafe { self.send(self.callbacks.0.pfn_internal_free) };
    }
}

/// Gives a new object its record. If there is no memory for that, the object is destroyed.
pub unsafe fn adopt<T>(
    device: &Device,
    allocator: Allocator,
    object: Handle<T>,
    code_bytes: usize,
) -> VkResult<Handle<T>> {
    let Some(callbacks) = Callbacks::of(allocator).or(device.callbacks) else {
        return Ok(object);
    };
    device
        .private_data
        .add(object.bits(), callbacks, code_bytes)
        .inspect_err(|_| object.release())
        .map(|()| object)
}

/// Wraps every `vkCreate*` that makes one child of a device.
pub unsafe fn create<T>(
    device: &Device,
    allocator: Allocator,
    output: Out<Handle<T>>,
    make: impl FnOnce() -> VkResult<Arc<T>>,
) -> Status {
    reserve::check()?;
    output.write(adopt(device, allocator, Handle::new(make()?), 0)?);
    Ok(())
}
