//! Running out of host memory without ending the process.
//!
//! Rust aborts when an allocation fails. So the driver holds a reserve of address space while an instance lives, and
//! gives it up to let the call that is under way finish. Until the reserve can be had again, no object is created and no
//! command is recorded: those calls give `VK_ERROR_OUT_OF_HOST_MEMORY`.

use super::ffi::Status;
use ash::vk;
use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::c_void;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};

/// Its pages are never touched, so it costs no physical memory.
const RESERVE_BYTES: usize = 128 << 20;

static RESERVE: AtomicPtr<c_void> = AtomicPtr::new(null_mut());
static HOLDERS: AtomicUsize = AtomicUsize::new(0);

fn unmap(reserve: *mut c_void) {
    if !reserve.is_null() {
        // SAFETY: it came from `replenish`, and whoever swapped it out owns it.
        unsafe { libc::munmap(reserve, RESERVE_BYTES) };
    }
}

#[cold]
fn spend() {
    unmap(RESERVE.swap(null_mut(), Ordering::Relaxed));
}

#[cold]
fn replenish() -> Status {
    let (access, flags) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    // SAFETY: a new anonymous mapping disturbs no other memory.
    let reserve = unsafe { libc::mmap(null_mut(), RESERVE_BYTES, access, flags, -1, 0) };
    if reserve == libc::MAP_FAILED {
        return Err(vk::Result::ERROR_OUT_OF_HOST_MEMORY);
    }
    unmap(RESERVE.swap(reserve, Ordering::Relaxed));
    Ok(())
}

/// Whether there is room to begin something that allocates.
#[inline]
pub fn check() -> Status {
    if RESERVE.load(Ordering::Relaxed).is_null() { replenish() } else { Ok(()) }
}

/// The reserve is given back with the last of these.
pub struct Holder(());

impl Holder {
    pub fn new() -> Result<Holder, vk::Result> {
        HOLDERS.fetch_add(1, Ordering::Relaxed);
        let holder = Holder(());
        check().map(|()| holder)
    }
}

impl Drop for Holder {
    fn drop(&mut self) {
        if HOLDERS.fetch_sub(1, Ordering::Relaxed) == 1 {
            spend();
        }
    }
}

struct WithReserve;

#[inline(always)]
fn persist(allocate: impl Fn() -> *mut u8) -> *mut u8 {
    let first = allocate();
    if !first.is_null() {
        return first;
    }
    spend();
    allocate()
}

// SAFETY: every block comes from the system's allocator, and goes back to it.
unsafe impl GlobalAlloc for WithReserve {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        persist(|| System.alloc(layout))
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        persist(|| System.alloc_zeroed(layout))
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        persist(|| System.realloc(block, layout, size))
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        System.dealloc(block, layout);
    }
}

#[global_allocator]
static ALLOCATOR: WithReserve = WithReserve;
