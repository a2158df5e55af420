//! The address range of a sparse resource.
//! Binding maps the pages of an allocation into it a second time, so the resource is read and
//! written like any other, and resources that share memory see each other's writes.
//!
//! A page that is not bound is private memory, which reads as zeros until it is written.
//! The page before the range holds a byte for each page, which is not zero if that page is bound.

use super::arena::{Arena, Block};
use crate::os::pages;
use crate::os::pages::Span;
use crate::resource::Bytes;
use std::io;
use std::sync::Arc;

/// The unit of binding, and the alignment of a range.
pub const PAGE_BYTES: u64 = 1 << 16;

pub struct Reservation {
    _block: Block,
    residency: Span,
    pub(super) pages: Span,
}

impl Reservation {
    pub const MAX_BYTES: u64 = PAGE_BYTES * PAGE_BYTES;

    /// `None` if the process has no such range left.
    pub(super) fn new(arena: &Arc<Arena>, size: u64) -> Option<Self> {
        let size = Some(size)
            .filter(|&size| size <= Self::MAX_BYTES)?
            .next_multiple_of(PAGE_BYTES);
        // One page to align with, and one for residency.
        let block = Block::of_pages(arena, (size + 2 * PAGE_BYTES) as usize)?;
        block.note_remapping();
        let mapping = block.span();
        let skipped =
            (mapping.address as u64).next_multiple_of(PAGE_BYTES) - mapping.address as u64;
        let (residency, pages) = (
            mapping.clamped(skipped, PAGE_BYTES),
            mapping.clamped(skipped + PAGE_BYTES, size),
        );
        Some(Reservation {
            _block: block,
            residency,
            pages,
        })
    }

    /// The number of the page that an address lies in.
    pub fn page_of(&self, address: u64) -> u32 {
        ((address - self.pages.address as u64) / PAGE_BYTES) as u32
    }

    /// Tells shaders whether the pages at `offset` are bound.
    pub(super) fn mark(&self, offset: u64, size: u64, is_bound: bool) {
        // SAFETY: the page lies in the block, which `self` owns.
        let residency = unsafe { Bytes::from_span(self.residency) };
        residency
            .clamped(offset / PAGE_BYTES, size.div_ceil(PAGE_BYTES))
            .fill(&[is_bound.into()]);
    }

    /// Has the pages at `offset` show `source`, which starts with as many bytes of shared memory;
    /// or unbinds them.
    pub(super) fn bind(&self, offset: u64, size: u64, source: Option<Span>) -> io::Result<()> {
        let target = self.pages.clamped(
            offset,
            size.saturating_add(PAGE_BYTES - 1) / PAGE_BYTES * PAGE_BYTES,
        );
        let is_whole = offset.is_multiple_of(PAGE_BYTES) && target.len as u64 >= size;
        if !is_whole || source.is_some_and(|source| source.len < target.len) {
            return Err(io::Error::other(
                "the range is not whole pages of both the resource and the memory",
            ));
        }
        // SAFETY: only pages of this reservation are replaced, and by pages that are as accessible.
        unsafe {
            match source {
                _ if target.is_empty() => {}
                Some(source) => pages::alias(source, target)?,
                None => pages::replace(target)?,
            }
        }
        self.mark(offset, size, source.is_some());
        Ok(())
    }
}
