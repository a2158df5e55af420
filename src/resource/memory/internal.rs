//! The driver's own memory that generated code reads, such as a descriptor set's.
//!
//! No descriptor points at it, so it needs no arena. Being outside the arena also keeps stale
//! descriptors from writing to it.

use super::{MEMORY_ALIGNMENT, PADDING};
use crate::os::pages::{self, Mapping, Span};
use crate::resource::Bytes;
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
    span: Span,
    owner: Owner,
}

impl InternalMemory {
    /// `None` if memory has run out.
    pub fn new(size: usize) -> Option<Self> {
        let layout = Layout::from_size_align(size.checked_add(PADDING)?, MEMORY_ALIGNMENT).ok()?;
        if size >= MAPPED_FROM {
            let mapping = Mapping::private(layout.size()).ok()?;
            if size >= HUGE_PAGES_FROM {
                pages::prefer_huge(mapping.span());
            }
            return Some(InternalMemory {
                span: mapping.span().range(0, size),
                owner: Owner::Kernel(mapping),
            });
        }
        // SAFETY: the padding makes the layout non-empty.
        let start = unsafe { std::alloc::alloc_zeroed(layout) };
        if start.is_null() {
            return None;
        }
        let span = Span {
            address: start.expose_provenance(),
            len: size,
        };
        Some(InternalMemory {
            span,
            owner: Owner::Heap(layout),
        })
    }

    #[inline]
    pub fn bytes(&self) -> Bytes<'_> {
        // SAFETY: `self` owns the span.
        unsafe { Bytes::from_span(self.span) }
    }
}

impl Drop for InternalMemory {
    fn drop(&mut self) {
        if let Owner::Heap(layout) = self.owner {
            // SAFETY: it was allocated with this layout.
            unsafe { std::alloc::dealloc(self.span.pointer(), layout) };
        }
    }
}
