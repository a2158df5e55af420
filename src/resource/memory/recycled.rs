//! Runs of pages that have been freed and are still resident, for the next allocation of their size.
//!
//! Renderers make and free the same staging buffers and targets for each frame. Zeroing a page that
//! is there takes a fraction of the time that the kernel takes to fault a new one in.
//!
//! Invariant: the runs take at most [`MAX_BYTES`]. The oldest make way.

use crate::os::pages::{Span, page_size};
use scoria_base::fast_path::{self, FastPath};
use std::collections::VecDeque;

static RECYCLED_PAGES: FastPath = FastPath::new("recycled pages");

/// Enough for a picture of 1920 by 1080 pixels, and some smaller buffers.
const MAX_BYTES: usize = 12 << 20;

/// A run may be longer than is needed by one part in so many.
const SLACK: usize = 4;

/// `Owner` says where a run goes back to.
pub struct Recycled<Owner> {
    /// The oldest first.
    runs: VecDeque<(Owner, Span)>,
    bytes: usize,
}

impl<Owner: Copy + PartialEq> Recycled<Owner> {
    pub fn new() -> Self {
        Recycled {
            runs: VecDeque::new(),
            bytes: 0,
        }
    }

    /// Takes a run. Gives back those that it does not keep, among which this one may be.
    pub fn add(&mut self, owner: Owner, run: Span) -> Vec<(Owner, Span)> {
        if run.len > MAX_BYTES || !fast_path::are_enabled() {
            return vec![(owner, run)];
        }
        self.runs.push_back((owner, run));
        self.bytes += run.len;
        self.shrink_to(MAX_BYTES)
    }

    /// Gives back the oldest runs, until the rest take at most so much.
    pub fn shrink_to(&mut self, bytes: usize) -> Vec<(Owner, Span)> {
        let mut evicted = Vec::new();
        while self.bytes > bytes
            && let Some(oldest) = self.runs.pop_front()
        {
            self.bytes -= oldest.1.len;
            evicted.push(oldest);
        }
        evicted
    }

    /// The newest run that fits, as the likeliest to be in a cache. It holds what was left in it.
    pub fn take(&mut self, owner: Owner, size: usize) -> Option<Span> {
        let lengths = size..=size.saturating_add(size / SLACK);
        let fits = |(own, run): &(Owner, Span)| *own == owner && lengths.contains(&run.len);
        let (_, run) = self.runs.remove(self.runs.iter().rposition(fits)?)?;
        self.bytes -= run.len;
        RECYCLED_PAGES.record_run();
        Some(run)
    }
}

/// Zeroes a run. A page of zeros is only read, so one that was never written still costs no memory.
///
/// # Safety
/// The run must be whole pages, and the caller's alone.
pub unsafe fn zero_written_pages(run: Span) {
    // SAFETY: see the function.
    let bytes = unsafe { std::slice::from_raw_parts_mut(run.pointer(), run.len) };
    let is_written = |line: &[u8; 64]| *line != [0; 64];
    for page in bytes.chunks_mut(page_size()) {
        if page.as_chunks().0.iter().any(is_written) {
            page.fill(0);
        }
    }
}
