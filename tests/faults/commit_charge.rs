//! Windows counts each usable page against a limit. Device memory takes only what is allocated.

use crate::*;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use windows_sys::Win32::Foundation::EXCEPTION_ACCESS_VIOLATION;
use windows_sys::Win32::System::Diagnostics::Debug::*;

const MIB: u64 = 1 << 20;

fn allocate(gpu: &Gpu, size: u64) -> (vk::DeviceMemory, u64) {
    let memory = gpu.bare_memory(size, 0);
    // SAFETY: the memory is new.
    let start = unsafe { gpu.device.map_memory(memory, 0, size, Default::default()) };
    (memory, start.unwrap() as u64)
}

#[test]
fn only_allocated_memory_is_committed() {
    let gpu = Gpu::new();
    // Its mapping has 512 MiB.
    let (memory, address) = allocate(&gpu, 300 * MIB);
    assert_eq!(committed_bytes_around(address) / MIB, 300);
    // SAFETY: nothing is bound to it.
    unsafe { gpu.device.free_memory(memory, None) };
    assert_eq!(committed_bytes_around(address), 0);
}

static FAULTS: AtomicU32 = AtomicU32::new(0);

unsafe extern "system" fn count_fault(exception: *mut EXCEPTION_POINTERS) -> i32 {
    // SAFETY: the system passes a whole record.
    if unsafe { (*(*exception).ExceptionRecord).ExceptionCode } == EXCEPTION_ACCESS_VIOLATION {
        FAULTS.fetch_add(1, Relaxed);
    }
    EXCEPTION_CONTINUE_SEARCH
}

/// A debugger would stop at an exception. Loads of texels reach 64 bytes past an allocation.
#[test]
fn only_an_access_to_freed_memory_raises_an_exception() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let all = [1 << 14, MIB, 16 * MIB].map(|size| (allocate(&gpu, size), size));
        // SAFETY: the handler only counts. It goes before the driver's, which is there by now.
        unsafe { AddVectoredExceptionHandler(1, Some(count_fault)) };
        // SAFETY: the driver keeps these addresses harmless while the device lives.
        let read = |address: u64| unsafe { (address as *const u8).read_volatile() };
        draw_green(&gpu);
        for ((_, address), size) in all {
            assert_eq!([address, address + size + 63].map(read), [0; 2]);
        }
        let when_valid = FAULTS.load(Relaxed);
        for ((memory, _), _) in all {
            // SAFETY: nothing is bound to it.
            unsafe { gpu.device.free_memory(memory, None) };
        }
        let ((_, largest), _) = all[2];
        assert_eq!(read(largest), 0);
        bytes(&[when_valid, FAULTS.load(Relaxed)])
    });
    assert_eq!(child.run(&[], &[]).output, bytes(&[0, 1]));
}
