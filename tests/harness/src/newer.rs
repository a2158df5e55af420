//! Structures and commands that are too new for `ash`. A test spells them out as `vk.xml` does.

use crate::{Buffer, Gpu};
use ash::vk;
use std::ffi::{CStr, c_void};

/// A structure of a `pNext` chain. `T` has the fields that follow its header, in C's layout.
#[repr(C)]
pub struct Tagged<T> {
    s_type: i32,
    next: *const c_void,
    pub fields: T,
}

impl<T> Tagged<T> {
    pub fn new(s_type: i32, fields: T) -> Self {
        let next = std::ptr::null();
        Tagged {
            s_type,
            next,
            fields,
        }
    }

    /// For the `pNext` of another structure.
    pub fn link(&self) -> *const c_void {
        std::ptr::from_ref(self).cast()
    }

    /// The same for one that the driver fills.
    pub fn link_mut(&mut self) -> *mut c_void {
        std::ptr::from_mut(self).cast()
    }
}

impl Gpu {
    /// A command of the device, which must be enabled.
    pub fn function(&self, name: &CStr) -> unsafe extern "system" fn() {
        // SAFETY: the device is this instance's.
        let found = unsafe {
            self.instance
                .get_device_proc_addr(self.device.handle(), name.as_ptr())
        };
        found.unwrap_or_else(|| panic!("the device lacks {name:?}"))
    }

    /// A `VkDeviceAddressRangeKHR` of the whole buffer: its address and its size.
    pub fn address_and_size(&self, buffer: Buffer) -> [vk::DeviceAddress; 2] {
        [self.address(buffer), buffer.bytes as u64]
    }
}

/// `record_by_name!(cmd, c"vkCmdSomething", arguments...)`.
/// The arguments must have the types of the command's own, and be valid for it.
#[macro_export]
macro_rules! record_by_name {
    (@type $argument:expr) => { _ };
    ($cmd:expr, $name:expr $(, $argument:expr)*) => {{
        let cmd: &$crate::Commands = $cmd;
        let function = cmd.gpu.function($name);
        // SAFETY: the buffer is being recorded, and the caller vouches for the arguments.
        let function = unsafe {
            std::mem::transmute::<
                unsafe extern "system" fn(),
                extern "system" fn($crate::vk::CommandBuffer $(, $crate::record_by_name!(@type $argument))*),
            >(function)
        };
        function(cmd.raw $(, $argument)*);
    }};
}
