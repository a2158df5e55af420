//! Running out of host memory without ending the process.
//!
//! Rust aborts when an allocation fails.
//! So the driver holds a reserve of address space while an instance lives, and gives it up to let
//! the call that is under way finish.
//! Until the reserve can be had again, no object is created and no command is recorded: those calls
//! give `VK_ERROR_OUT_OF_HOST_MEMORY`.

use super::ffi::Status;
use crate::os::pages::CHARGES_COMMIT;
use ash::vk;
use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};

/// Its pages are not touched, so it costs no physical memory.
/// Where they have a commit charge, that is what runs out, and what the reserve gives back.
const RESERVE_BYTES: usize = if CHARGES_COMMIT { 32 << 20 } else { 128 << 20 };
/// The size of block to fall back on. Memory that the application has freed may have stayed in the
/// heap, where it is available only in small pieces.
const PIECE_BYTES: usize = 1 << 20;

/// The start of a block of the reserve, which is a linked list.
struct Block {
    next: *mut Block,
    layout: Layout,
}

static RESERVE: AtomicPtr<Block> = AtomicPtr::new(null_mut());
static HOLDERS: AtomicUsize = AtomicUsize::new(0);

/// # Safety
/// The list must come from [`gather`], and be the caller's alone.
unsafe fn release(mut list: *mut Block) {
    while !list.is_null() {
        let Block { next, layout } = list.read();
        System.dealloc(list.cast(), layout);
        list = next;
    }
}

/// Allocates a whole reserve, in blocks of this size.
fn gather(block_bytes: usize) -> Option<*mut Block> {
    let layout = Layout::from_size_align(block_bytes, align_of::<Block>()).ok()?;
    let mut list = null_mut();
    for _ in 0..RESERVE_BYTES / block_bytes {
        // SAFETY: the layout has room for a `Block`, and the list has not been shared yet.
        unsafe {
            let block = System.alloc(layout).cast::<Block>();
            if block.is_null() {
                release(list);
                return None;
            }
            block.write(Block { next: list, layout });
            list = block;
        }
    }
    Some(list)
}

fn replace_reserve(list: *mut Block) {
    // SAFETY: whoever swaps a list out owns it.
    unsafe { release(RESERVE.swap(list, Ordering::AcqRel)) };
}

/// Frees the reserve, so that other allocations can succeed.
#[cold]
fn spend() {
    replace_reserve(null_mut());
}

#[cold]
fn replenish() -> Status {
    let list = gather(RESERVE_BYTES)
        .or_else(|| gather(PIECE_BYTES))
        .ok_or(vk::Result::ERROR_OUT_OF_HOST_MEMORY)?;
    replace_reserve(list);
    Ok(())
}

/// Whether there is room to begin something that allocates.
#[inline]
pub fn check() -> Status {
    if RESERVE.load(Ordering::Relaxed).is_null() {
        replenish()
    } else {
        Ok(())
    }
}

/// Keeps the reserve alive. It is freed when the last holder is dropped.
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

/// The system's allocator, with a second attempt that spends the reserve.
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
