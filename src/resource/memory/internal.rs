//! The driver's own memory that generated code reads, such as a descriptor set's.
//!
//! No descriptor points at it, so it needs no arena.
//! Away from there, no stale descriptor can write to it.

use super::{MEMORY_ALIGNMENT, PADDING};
use crate::resource::Bytes;
use crate::resource::host::pages::{self, Mapping};
use std::alloc::Layout;

/// From this size on, memory comes straight from the kernel, which zeroes it on first use.
const MAPPED_FROM: usize = 128 << 10;
const HUGE_PAGES_FROM: usize = 4 << 20;

enum Owner {
    Heap(Layout),
    Kernel(#[expect(dead_code, reason = "it keeps the pages mapped")] Mapping),
}

/// Zeroed at first, aligned to [`MEMORY_ALIGNMENT`], and followed by [`PADDING`].
pub struct InternalMemory {
    bytes: Bytes,
    owner: Owner,
}

impl InternalMemory {
    /// `None` if memory has run out.
    pub fn new(size: usize) -> Option<Self> {
        let layout = Layout::from_size_align(size.checked_add(PADDING)?, MEMORY_ALIGNMENT).ok()?;
        if size >= MAPPED_FROM {
            let mapping = Mapping::private(layout.size()).ok()?;
            if size >= HUGE_PAGES_FROM {
                pages::prefer_huge(mapping.bytes());
            }
            return Some(InternalMemory {
                bytes: mapping.bytes().range(0, size),
                owner: Owner::Kernel(mapping),
            });
        }
        // SAFETY: the padding makes the layout non-empty.
        let start = unsafe { std::alloc::alloc_zeroed(layout) };
        let bytes = Bytes {
            address: start.expose_provenance(),
            len: size,
        };
        (!start.is_null()).then(|| InternalMemory {
            bytes,
            owner: Owner::Heap(layout),
        })
    }

    pub fn bytes(&self) -> Bytes {
        self.bytes
    }
}

impl Drop for InternalMemory {
    fn drop(&mut self) {
        if let Owner::Heap(layout) = self.owner {
            // SAFETY: it was allocated with this layout.
            unsafe { std::alloc::dealloc(self.bytes.pointer(), layout) };
        }
    }
}
