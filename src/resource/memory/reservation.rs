//! The reserved address range of a sparse resource, on the host's virtual memory.
//!
//! Binding maps the pages of an allocation into it a second time, so the resource is read and
//! written like any other, and resources that share memory see each other's writes.
//!
//! A page that is not bound is private memory, which holds zeros; see [`super::unbound`].
//! The page before the range is the residency map, which shaders read: a byte for each page, which
//! is not zero if that page is bound.

use super::arena::{Arena, Suballocation};
use super::replay::Placement;
use super::unbound;
use crate::os::aliases;
use crate::os::pages::{self, Span};
use crate::resource::Bytes;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// The size of a sparse block: the unit of binding, and the alignment of a range.
pub const PAGE_BYTES: u64 = 1 << 16;

pub struct Reservation {
    pub(super) suballocation: Suballocation,
    residency: Span,
    pub(super) pages: Span,
    /// Whether its pages are in the table of [`unbound`] ones.
    is_listed: AtomicBool,
}

impl Reservation {
    /// As many pages as the residency map has bytes.
    pub const MAX_BYTES: u64 = PAGE_BYTES * PAGE_BYTES;

    /// `None` if the process has no such range left.
    pub(super) fn new(arena: &Arc<Arena>, size: u64, placement: Placement) -> Option<Self> {
        if size > Self::MAX_BYTES {
            return None;
        }
        let size = size.next_multiple_of(PAGE_BYTES);
        // One page to align with, and one for residency.
        let suballocation =
            Suballocation::of_pages(arena, (size + 2 * PAGE_BYTES) as usize, placement)?;
        suballocation.note_remapping();
        let mapping = suballocation.span();
        let skipped =
            (mapping.address as u64).next_multiple_of(PAGE_BYTES) - mapping.address as u64;
        let residency = mapping.clamped(skipped, PAGE_BYTES);
        let pages = mapping.clamped(skipped + PAGE_BYTES, size);
        unbound::add(pages)?;
        Some(Reservation {
            suballocation,
            residency,
            pages,
            is_listed: AtomicBool::new(true),
        })
    }

    /// Must come before other memory can get these addresses.
    pub(super) fn unlist(&self) {
        self.is_listed.store(false, Relaxed);
        unbound::mark(self.pages, false);
    }

    /// The number of the page that an address lies in.
    pub fn page_of(&self, address: u64) -> u32 {
        ((address - self.pages.address as u64) / PAGE_BYTES) as u32
    }

    /// Records whether the pages at `offset` are bound.
    pub(super) fn set_residency(&self, offset: u64, size: u64, is_bound: bool) {
        // SAFETY: the page lies in the suballocation, which `self` owns.
        let residency = unsafe { Bytes::from_span(self.residency) };
        residency
            .clamped(offset / PAGE_BYTES, size.div_ceil(PAGE_BYTES))
            .fill(&[is_bound.into()]);
        if self.is_listed.load(Relaxed) {
            unbound::mark(self.pages.clamped(offset, size), !is_bound);
        }
    }

    /// Maps the shared pages that `source` starts with at `offset`, or without a source unbinds.
    pub(super) fn bind(&self, offset: u64, size: u64, source: Option<Span>) -> io::Result<()> {
        let rounded_size = size.saturating_add(PAGE_BYTES - 1) / PAGE_BYTES * PAGE_BYTES;
        let target = self.pages.clamped(offset, rounded_size);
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
                Some(source) => aliases::alias(source, target)?,
                None => pages::replace(target)?,
            }
        }
        self.set_residency(offset, size, source.is_some());
        Ok(())
    }
}
