//! Lets any allocation back sparse resources.
//!
//! Binding maps pages a second time, which only shared pages allow.
//! Those get no huge pages and are slower to fault in, so an allocation starts with private ones,
//! and each 64 KiB moves to shared pages when it is first bound.

use super::PAGE_BYTES;
use super::arena::Suballocation;
use crate::os::aliases;
use crate::os::pages::{Span, page_size};
use crate::resource::Bytes;
use std::io;
use std::ops::Range;

const SPARSE_PAGE: usize = PAGE_BYTES as usize;

/// Whether pages hold anything that must move with them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Contents {
    Zeros,
    Unknown,
}

pub(super) struct SharedPages {
    /// As long as the suballocation.
    pub span: Span,
    /// For each 64 KiB, whether the suballocation maps these pages in place of its private ones.
    has_moved: Vec<bool>,
}

/// Pages of zeros are left out, so that memory which was never written still costs nothing.
fn copy_written_pages(source: Bytes, target: Bytes) {
    let zeros = vec![0; page_size()];
    let mut page = zeros.clone();
    for offset in (0..source.len()).step_by(page.len()) {
        source.read_into(offset, &mut page);
        if page != zeros {
            target.write(offset, &page);
        }
    }
}

impl SharedPages {
    pub fn new(suballocation: &Suballocation) -> io::Result<Self> {
        let span = suballocation.shared_counterpart()?;
        // SAFETY: they are this suballocation's alone.
        // A resource that was left bound to an earlier owner may have written them.
        unsafe { aliases::discard_shared(span) };
        Ok(SharedPages {
            span,
            has_moved: vec![false; span.len.div_ceil(SPARSE_PAGE)],
        })
    }

    fn pages_of(&self, offsets: Range<usize>) -> Range<usize> {
        offsets.start / SPARSE_PAGE..offsets.end.div_ceil(SPARSE_PAGE).min(self.has_moved.len())
    }

    /// Whether all bytes at these offsets have moved to shared pages.
    pub fn covers(&self, offsets: Range<usize>) -> bool {
        self.pages_of(offsets).all(|page| self.has_moved[page])
    }

    /// Moves the suballocation's bytes at these offsets to shared pages.
    /// Nothing may write them meanwhile.
    pub fn cover(
        &mut self,
        suballocation: &Suballocation,
        offsets: Range<usize>,
        contents: Contents,
    ) -> io::Result<()> {
        let private: Vec<usize> = self
            .pages_of(offsets)
            .filter(|&page| !self.has_moved[page])
            .collect();
        for run in private.chunk_by(|page, next| page + 1 == *next) {
            let offset = (run[0] * SPARSE_PAGE) as u64;
            let len = (run.len() * SPARSE_PAGE) as u64;
            let own = suballocation.bytes().clamped(offset, len);
            let shared = self.span.clamped(offset, len);
            if contents == Contents::Unknown {
                // SAFETY: the shared pages are mapped for as long as the suballocation's arena
                // lives.
                copy_written_pages(own, unsafe { Bytes::from_span(shared) });
            }
            suballocation.note_remapping();
            // SAFETY: the pages are the suballocation's, and those that replace them hold the same
            // bytes.
            unsafe { aliases::alias(shared, own.span()) }?;
            self.has_moved[run[0]..][..run.len()].fill(true);
        }
        Ok(())
    }
}

impl Drop for SharedPages {
    fn drop(&mut self) {
        // SAFETY: the allocation is being dropped, and its suballocation has not been given back
        // yet.
        unsafe { aliases::discard_shared(self.span) };
    }
}
