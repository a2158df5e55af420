//! Virtual memory: mapping, replacing and discarding pages.
//!
//! Each span that a function takes must start and end on a page of the host.

use super::system::pages as system;

/// Whether the system counts each usable page against a limit, written or not.
/// Windows does: that is its *commit charge*.
pub use system::CHARGES_COMMIT;

/// The bytes of one of the host's pages.
pub use system::page_size;

/// Zeroed pages, which are unmapped when this is dropped.
/// They take no physical memory until they are touched.
///
/// The pages of a *private* mapping are ready for use.
/// Those of a *reserved* one are first given to [`renew`], and until then have no commit charge.
/// An access to any other of its pages is harmless too, but may be slow.
pub use system::Mapping;

/// Zeroes pages, and makes them ready for use. It fails if the system cannot commit them.
///
/// # Safety
/// As for [`discard`].
pub use system::renew;

/// Zeroes pages, and gives their memory back to the system. An access to them stays harmless.
///
/// # Safety
/// The span must lie in a reserved [`Mapping`], and its contents must be the caller's to lose.
pub use system::discard;

/// The same, where other pages may have been mapped over the span's own.
///
/// # Safety
/// As for [`discard`].
pub use system::replace;

/// Asks for transparent huge pages. The system may refuse, which costs only speed.
pub use system::prefer_huge;

/// Faults pages in for writing, all at once. The system may refuse, which costs only speed.
pub use system::prefault;

/// A range of addresses. It is only numbers, and gives no access to what lies there.
#[derive(Clone, Copy, Default, Debug, PartialEq, Eq)]
pub struct Span {
    pub address: usize,
    pub len: usize,
}

impl Span {
    #[inline]
    pub fn pointer(self) -> *mut u8 {
        std::ptr::with_exposed_provenance_mut(self.address)
    }

    #[inline]
    pub fn end(self) -> usize {
        self.address + self.len
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.len == 0
    }

    #[inline]
    pub fn contains(self, part: Span) -> bool {
        self.address <= part.address && part.end() <= self.end()
    }

    /// As much of the range as lies within the span.
    #[inline]
    pub fn clamped(self, offset: u64, len: u64) -> Span {
        let offset = offset.min(self.len as u64) as usize;
        Span {
            address: self.address + offset,
            len: len.min((self.len - offset) as u64) as usize,
        }
    }

    /// Panics unless the whole range lies within the span.
    #[inline]
    pub fn range(self, offset: usize, len: usize) -> Span {
        assert!(
            offset <= self.len && len <= self.len - offset,
            "an access lies outside its buffer or image"
        );
        Span {
            address: self.address + offset,
            len,
        }
    }
}
