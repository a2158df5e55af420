//! Tells by an address alone whether it lies in an unbound page of a sparse resource.
//!
//! Such a page must always read as zeros ("Accessing Unbound Regions"). So whatever writes device
//! memory asks here, and either leaves the page out or zeroes it again.
//!
//! It is a page table of two levels, which serves the process. The directory has an entry for each
//! 4 GiB of addresses: null, or a leaf with a byte for each page. Generated code reads it too.

use super::PAGE_BYTES;
use crate::os::pages::{self, Mapping, Span};
use crate::resource::Bytes;
use parking_lot::Mutex;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU8, Ordering};

/// Enough for addresses of 48 bits, and the system gives no others unless it is asked to.
pub const DIRECTORY_ENTRIES: usize = 1 << 16;
const LEAF_ENTRIES: usize = (1 << 32) / PAGE_BYTES as usize;

/// An entry is one for an unbound page, and zero for any other memory.
type Leaf = [AtomicU8; LEAF_ENTRIES];

static DIRECTORY: [AtomicPtr<Leaf>; DIRECTORY_ENTRIES] =
    [const { AtomicPtr::new(std::ptr::null_mut()) }; DIRECTORY_ENTRIES];

/// They are never freed, since the shaders of any device may be reading them.
static LEAVES: Mutex<Vec<Mapping>> = Mutex::new(Vec::new());

static IS_IN_USE: AtomicBool = AtomicBool::new(false);

pub fn directory_address() -> u64 {
    DIRECTORY.as_ptr().expose_provenance() as u64
}

/// Whether the process has ever had a sparse resource.
#[inline]
pub fn is_in_use() -> bool {
    IS_IN_USE.load(Ordering::Relaxed)
}

/// The numbers of the pages that a span touches.
fn pages_of(span: Span) -> Range<usize> {
    if span.is_empty() {
        return 0..0;
    }
    span.address / PAGE_BYTES as usize..span.end().div_ceil(PAGE_BYTES as usize)
}

fn entry(page: usize) -> Option<&'static AtomicU8> {
    let leaf = DIRECTORY.get(page / LEAF_ENTRIES)?.load(Ordering::Acquire);
    // SAFETY: it is null, or one of `LEAVES`.
    Some(&unsafe { leaf.as_ref() }?[page % LEAF_ENTRIES])
}

fn is_unbound_page(page: usize) -> bool {
    entry(page).is_some_and(|entry| entry.load(Ordering::Relaxed) != 0)
}

/// Enters the range of a new sparse resource, with nothing bound. `None` if memory has run out.
pub(super) fn add(span: Span) -> Option<()> {
    let mut leaves = LEAVES.lock();
    for page in pages_of(span) {
        if entry(page).is_none() {
            let slot = DIRECTORY.get(page / LEAF_ENTRIES)?;
            let leaf = Mapping::private(size_of::<Leaf>()).ok()?;
            slot.store(leaf.span().pointer().cast(), Ordering::Release);
            leaves.push(leaf);
        }
    }
    IS_IN_USE.store(true, Ordering::Relaxed);
    mark(span, true);
    Some(())
}

/// For a part of a range that has been added.
pub(super) fn mark(span: Span, is_unbound: bool) {
    for entry in pages_of(span).filter_map(entry) {
        entry.store(is_unbound.into(), Ordering::Relaxed);
    }
}

impl Bytes<'_> {
    pub fn starts_in_unbound_page(self) -> bool {
        is_unbound_page(self.span().address / PAGE_BYTES as usize)
    }

    /// Undoes what has been written to the unbound pages that these bytes touch.
    #[inline]
    pub fn discard_unbound(self) {
        if is_in_use() {
            discard(self.span());
        }
    }
}

#[cold]
fn discard(span: Span) {
    let unbound: Vec<_> = pages_of(span)
        .filter(|&page| is_unbound_page(page))
        .collect();
    for run in unbound.chunk_by(|left, right| left + 1 == *right) {
        let run = Span {
            address: run[0] * PAGE_BYTES as usize,
            len: run.len() * PAGE_BYTES as usize,
        };
        // SAFETY: unbound pages are private, and all that they may hold is zeros. They belong to
        // the resource whose bytes the caller has borrowed.
        unsafe { pages::discard(run) };
    }
}
