//! Addresses that a later process can have again, for tools that capture and replay a program.
//!
//! The kernel places mappings at random, near the program and near the stack. These come from a
//! fixed *window* far from both, which all devices of the process share. It is mapped in chunks as
//! they are needed, and handed out by next fit. The search goes back to each range that is freed.
//!
//! Invariant: a chunk stays mapped for as long as any device that has used the window lives.

use crate::os::aliases;
use crate::os::pages::{self, Mapping, Span, page_size};
use parking_lot::Mutex;
use std::collections::BTreeMap;
use std::io;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

const WINDOW_BYTES: usize = 1 << 37;

/// The first fits an address space of 39 bits. The second is for a process in which that one is
/// taken, as it is under AddressSanitizer.
const WINDOW_STARTS: [usize; 2] = [1 << 37, 0x2a80 << 32];

const _: () = assert!(WINDOW_STARTS[1].is_multiple_of(WINDOW_BYTES));

const CHUNK_BYTES: usize = 64 << 20;

/// Where an allocation is to lie.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Placement {
    Anywhere,
    /// At an address that can be asked for again.
    Capture,
    /// At the address that a capture had.
    Replay(u64),
}

struct Window {
    /// By address.
    chunks: BTreeMap<usize, Mapping>,
    /// The end of each range that is in use, by its start.
    taken: BTreeMap<usize, usize>,
    /// From the start of the window, where the search for a free range begins.
    cursor: usize,
    users: usize,
}

static WINDOW: Mutex<Window> = Mutex::new(Window {
    chunks: BTreeMap::new(),
    taken: BTreeMap::new(),
    cursor: 0,
    users: 0,
});

impl Window {
    /// The end of the last range in use that overlaps a span.
    fn obstacle(&self, span: Span) -> Option<usize> {
        let (_, &end) = self.taken.range(..span.end()).next_back()?;
        (end > span.address).then_some(end)
    }

    /// The first free span of this length in a window, from an offset on.
    fn find_free(&self, window: usize, from: usize, len: usize) -> Option<Span> {
        let mut address = window + from;
        while len <= WINDOW_BYTES - (address - window) {
            match self.obstacle(Span { address, len }) {
                Some(end) => address = end,
                None => return Some(Span { address, len }),
            }
        }
        None
    }

    /// Also maps what follows the span, since a load may pass its end.
    fn take(&mut self, span: Span) -> Option<Span> {
        let first_chunk = span.address / CHUNK_BYTES * CHUNK_BYTES;
        for address in (first_chunk..=span.end()).step_by(CHUNK_BYTES) {
            if let std::collections::btree_map::Entry::Vacant(place) = self.chunks.entry(address) {
                let len = CHUNK_BYTES;
                place.insert(Mapping::reserved_at(Span { address, len }).ok()?);
            }
        }
        self.taken.insert(span.address, span.end());
        Some(span)
    }

    fn take_any(&mut self, len: usize) -> Option<Span> {
        WINDOW_STARTS.into_iter().find_map(|window| {
            let ahead = self.find_free(window, self.cursor, len);
            let span = ahead.or_else(|| self.find_free(window, 0, len))?;
            self.take(span)?;
            self.cursor = span.end() - window;
            Some(span)
        })
    }

    fn take_at(&mut self, address: usize, len: usize) -> Option<Span> {
        let end = address.checked_add(len)?;
        let holds = |&window: &usize| window <= address && end <= window + WINDOW_BYTES;
        let span = Span { address, len };
        let is_valid = address.is_multiple_of(page_size()) && WINDOW_STARTS.iter().any(holds);
        if !is_valid || self.obstacle(span).is_some() {
            return None;
        }
        self.take(span)
    }
}

/// Keeps the window mapped.
pub(super) struct WindowUser(());

impl WindowUser {
    pub fn new() -> Self {
        WINDOW.lock().users += 1;
        WindowUser(())
    }
}

impl Drop for WindowUser {
    fn drop(&mut self) {
        let mut window = WINDOW.lock();
        window.users -= 1;
        if window.users == 0 {
            window.chunks.clear();
            window.taken.clear();
            window.cursor = 0;
        }
    }
}

/// Zeroed pages of the window.
pub(super) struct ReplayRange {
    pub span: Span,
    is_released: AtomicBool,
    /// Made when sparse binding first needs it.
    shared: OnceLock<Mapping>,
}

impl ReplayRange {
    /// `None` if the addresses cannot be had. It must be dropped before its `WindowUser`.
    pub fn new(_: &WindowUser, size: usize, address: Option<u64>) -> Option<Self> {
        let len = size.max(1).checked_next_multiple_of(page_size())?;
        let span = match address {
            Some(address) => WINDOW.lock().take_at(address as usize, len),
            None => WINDOW.lock().take_any(len),
        }?;
        let range = ReplayRange {
            span,
            is_released: AtomicBool::new(false),
            shared: OnceLock::new(),
        };
        // SAFETY: the span has just been taken. A stale descriptor may have written to it.
        unsafe { pages::renew(span) }.ok()?;
        Some(range)
    }

    /// The shared pages that can take the place of its own.
    pub fn shared_counterpart(&self) -> io::Result<Span> {
        if let Some(shared) = self.shared.get() {
            return Ok(shared.span());
        }
        let shared = aliases::map_shared(self.span.len)?;
        Ok(self.shared.get_or_init(|| shared).span())
    }

    /// Gives its addresses back, so that a replay can have them while a command still holds this.
    pub fn release(&self) {
        if self.is_released.swap(true, Relaxed) {
            return;
        }
        // SAFETY: the application has given up the contents, and the addresses stay mapped.
        // If the process is at its limit of mappings, they are leaked.
        if unsafe { pages::replace(self.span) }.is_ok() {
            let mut window = WINDOW.lock();
            window.taken.remove(&self.span.address);
            window.cursor = window.cursor.min(self.span.address % WINDOW_BYTES);
        }
    }
}

impl Drop for ReplayRange {
    fn drop(&mut self) {
        self.release();
    }
}
