//! `VkDeviceMemory`, and the address ranges of sparse resources.
//!
//! All but imported host pointers lie in the device's [`Arena`], which takes its addresses from
//! `slabs` and `page_pool`, or from `replay` if they must be the same in another process.
//! Sparse binding maps pages of an allocation (`sharing`) into the range of a resource
//! (`reservation`), and `unbound` lists the pages that are left.

mod arena;
mod internal;
mod liveness;
mod page_pool;
mod recycled;
mod replay;
mod reservation;
mod sharing;
mod slabs;
pub mod unbound;

pub use arena::Arena;
pub use internal::InternalMemory;
pub use liveness::{AllocationId, Liveness, free_count};
pub use replay::Placement;
pub use reservation::PAGE_BYTES;

use super::Bytes;
use super::addresses::Publication;
use crate::os::aliases;
use crate::os::descriptors::{Descriptor, MemoryFile};
use crate::os::pages::Span;
use arena::Suballocation;
use parking_lot::Mutex;
use replay::ReplayRange;
use reservation::Reservation;
use sharing::{Contents, SharedPages};
use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

/// A cache line, and the widest vector.
pub const MEMORY_ALIGNMENT: usize = 64;

/// Vector loads of texels may read this far past the last byte that they need.
/// In an arena that is always mapped.
pub const PADDING: usize = 64;

/// The bytes of all the device memory in this process.
static IN_USE: AtomicUsize = AtomicUsize::new(0);

/// Where memory came from, and so how it is given back.
enum Origin {
    /// `shared` must be dropped first: its pages go to whoever gets the suballocation next.
    Anonymous {
        shared: Mutex<Option<SharedPages>>,
        suballocation: Suballocation,
    },
    /// Exportable or imported by a file descriptor.
    File {
        file: MemoryFile,
        suballocation: Suballocation,
    },
    HostPointer,
    /// The address range of a sparse resource.
    Reserved(Reservation),
}

impl Origin {
    fn replayable(&self) -> Option<&ReplayRange> {
        let suballocation = match self {
            Origin::Anonymous { suballocation, .. } | Origin::File { suballocation, .. } => {
                suballocation
            }
            Origin::Reserved(reservation) => &reservation.suballocation,
            Origin::HostPointer => return None,
        };
        suballocation.replayable.as_ref()
    }
}

/// An allocation, aligned to [`MEMORY_ALIGNMENT`]. New memory is zeroed.
pub struct Memory {
    /// Dropped first, so that the addresses cannot be looked up once another allocation may have
    /// them.
    pub(super) publication: OnceLock<Publication>,
    span: Span,
    origin: Origin,
    arena: Arc<Arena>,
    id: AllocationId,
    is_freed: AtomicBool,
}

/// Where in an allocation the pages of a sparse resource come from.
#[derive(Clone)]
pub struct Backing {
    pub memory: Arc<Memory>,
    pub offset: u64,
}

impl Backing {
    /// The offsets of so many bytes, clamped to the allocation.
    fn offsets(&self, size: u64) -> Range<usize> {
        let end = self
            .offset
            .saturating_add(size)
            .min(self.memory.span.len as u64);
        self.offset.min(end) as usize..end as usize
    }

    /// Whether so many bytes can be bound without [`Backing::prepare`].
    pub fn is_prepared(&self, size: u64) -> bool {
        let Origin::Anonymous { shared, .. } = &self.memory.origin else {
            return true;
        };
        shared
            .lock()
            .as_ref()
            .is_some_and(|shared| shared.covers(self.offsets(size)))
    }

    /// Makes so many bytes ready to be bound. Nothing may write them meanwhile.
    pub fn prepare(&self, size: u64) -> io::Result<()> {
        self.memory.share(self.offsets(size), Contents::Unknown)
    }

    /// Shared pages, from the offset to the end of the allocation.
    fn pages(&self) -> io::Result<Span> {
        let all = match &self.memory.origin {
            Origin::Anonymous { shared, .. } => shared
                .lock()
                .as_ref()
                .map(|shared| shared.span)
                .unwrap_or_default(),
            Origin::File { .. } => self.memory.span,
            _ => {
                return Err(io::Error::other(
                    "the memory is imported from a host pointer",
                ));
            }
        };
        Ok(all
            .clamped(0, self.memory.span.len as u64)
            .clamped(self.offset, u64::MAX))
    }
}

impl Memory {
    /// `None` if addresses have run out.
    pub fn new(arena: &Arc<Arena>, size: usize) -> Option<Memory> {
        Some(Self::anonymous(
            arena,
            Suballocation::new(arena, size)?,
            size,
        ))
    }

    /// `None` if the addresses cannot be had.
    pub fn placed(arena: &Arc<Arena>, size: usize, placement: Placement) -> Option<Memory> {
        if placement == Placement::Anywhere {
            return Self::new(arena, size);
        }
        let suballocation = Suballocation::of_pages(arena, size, placement)?;
        Some(Self::anonymous(arena, suballocation, size))
    }

    fn anonymous(arena: &Arc<Arena>, suballocation: Suballocation, size: usize) -> Memory {
        let span = suballocation.span().range(0, size);
        let origin = Origin::Anonymous {
            shared: Mutex::default(),
            suballocation,
        };
        Self::with_origin(arena, span, origin)
    }

    /// Memory that never needs [`Backing::prepare`].
    pub fn for_sparse_binding(
        arena: &Arc<Arena>,
        size: usize,
        placement: Placement,
    ) -> Option<Memory> {
        if !aliases::ARE_SUPPORTED {
            return Self::placed(arena, size, placement);
        }
        let suballocation = match placement {
            Placement::Anywhere => Suballocation::for_remapping(arena, size),
            _ => Suballocation::of_pages(arena, size, placement),
        };
        let memory = Self::anonymous(arena, suballocation?, size);
        memory.share(0..size, Contents::Zeros).ok()?;
        Some(memory)
    }

    /// The addresses of a sparse resource, with nothing bound.
    pub fn reserve(arena: &Arc<Arena>, size: u64, placement: Placement) -> Option<Memory> {
        arena.allow_aliases();
        let reservation = Reservation::new(arena, size, placement)?;
        let span = reservation.pages;
        Some(Self::with_origin(
            arena,
            span,
            Origin::Reserved(reservation),
        ))
    }

    /// Memory that another process can map; see [`Memory::export`].
    #[cfg(target_os = "linux")]
    pub fn exportable(arena: &Arc<Arena>, size: usize) -> Option<Memory> {
        Self::exportable_at(arena, size, Placement::Anywhere)
    }

    pub fn exportable_at(arena: &Arc<Arena>, size: usize, placement: Placement) -> Option<Memory> {
        let file = MemoryFile::new(c"scoria", size.checked_add(PADDING)?).ok()?;
        Self::of_file(arena, file, size, placement)
    }

    /// Maps what [`Memory::export`] gave. `None` if the file is too short to be that.
    pub fn import(
        arena: &Arc<Arena>,
        descriptor: &Descriptor,
        size: usize,
        placement: Placement,
    ) -> Option<Memory> {
        arena.allow_aliases();
        let file = MemoryFile::import(descriptor).ok()?;
        if file.bytes().ok()? < size.checked_add(PADDING)? as u64 {
            return None;
        }
        Self::of_file(arena, file, size, placement)
    }

    /// Uses the application's memory, after which there may be no [`PADDING`].
    pub fn adopt(arena: &Arc<Arena>, bytes: Bytes<'static>) -> Memory {
        arena.allow_aliases();
        Self::with_origin(arena, bytes.span(), Origin::HostPointer)
    }

    fn of_file(
        arena: &Arc<Arena>,
        file: MemoryFile,
        size: usize,
        placement: Placement,
    ) -> Option<Memory> {
        let suballocation = Suballocation::of_pages(arena, size, placement)?;
        suballocation.note_remapping();
        // SAFETY: the suballocation is new.
        unsafe { file.map_at(suballocation.span()) }.ok()?;
        let span = suballocation.span().range(0, size);
        let origin = Origin::File {
            file,
            suballocation,
        };
        Some(Self::with_origin(arena, span, origin))
    }

    fn with_origin(arena: &Arc<Arena>, span: Span, origin: Origin) -> Memory {
        let id = match origin.replayable() {
            Some(range) => arena.liveness.add_replayable(range.span.address),
            None => arena.liveness.add(),
        };
        let memory = Memory {
            publication: OnceLock::new(),
            span,
            origin,
            arena: arena.clone(),
            id,
            is_freed: AtomicBool::new(false),
        };
        IN_USE.fetch_add(memory.counted_bytes(), Ordering::Relaxed);
        memory
    }

    /// What it adds to [`Memory::bytes_in_use`]. A sparse resource has only addresses.
    fn counted_bytes(&self) -> usize {
        if matches!(self.origin, Origin::Reserved(_)) {
            0
        } else {
            self.span.len
        }
    }

    /// Moves the bytes at `offsets` to shared pages, which sparse resources can map.
    fn share(&self, offsets: Range<usize>, contents: Contents) -> io::Result<()> {
        let Origin::Anonymous {
            shared,
            suballocation,
        } = &self.origin
        else {
            return Ok(());
        };
        if (self.span.len as u64) < PAGE_BYTES {
            // It cannot back even one page.
            return Ok(());
        }
        let mut shared = shared.lock();
        let shared = match &mut *shared {
            Some(shared) => shared,
            none => none.insert(SharedPages::new(suballocation)?),
        };
        shared.cover(suballocation, offsets, contents)
    }

    fn reservation(&self) -> io::Result<&Reservation> {
        let Origin::Reserved(reservation) = &self.origin else {
            return Err(io::Error::other("the resource is not sparse"));
        };
        Ok(reservation)
    }

    /// The page that an address lies in, if this is a sparse resource.
    pub(super) fn page_of(&self, address: u64) -> Option<u32> {
        if let Origin::Reserved(reservation) = &self.origin {
            Some(reservation.page_of(address))
        } else {
            None
        }
    }

    /// Binds pages of a sparse resource to a backing that has been prepared, or without one unbinds
    /// them.
    pub(super) fn bind_pages(
        &self,
        offset: u64,
        size: u64,
        backing: Option<&Backing>,
    ) -> io::Result<()> {
        let reservation = self.reservation()?;
        let source = backing.map(Backing::pages).transpose()?;
        reservation.bind(offset, size, source)
    }

    /// Zeroes a page of a sparse resource that the driver backs itself, and sets its residency.
    pub(super) fn reset_private_page(&self, offset: u64, is_bound: bool) -> io::Result<()> {
        let reservation = self.reservation()?;
        reservation.bind(offset, PAGE_BYTES, None)?;
        reservation.set_residency(offset, PAGE_BYTES, is_bound);
        Ok(())
    }

    /// `None` unless the memory is exportable and the process can open one more file.
    pub fn export(&self) -> Option<Descriptor> {
        let Origin::File { file, .. } = &self.origin else {
            return None;
        };
        file.export().ok()
    }

    pub fn bytes_in_use() -> u64 {
        IN_USE.load(Ordering::Relaxed) as u64
    }

    #[inline]
    pub fn bytes(&self) -> Bytes<'_> {
        // SAFETY: `origin` owns the span, or it was adopted as memory that lasts.
        unsafe { Bytes::from_span(self.span) }
    }

    /// What [`Placement::Replay`] takes. `None` unless it was placed for a capture or a replay.
    pub fn capture_address(&self) -> Option<u64> {
        Some(self.origin.replayable()?.span.address as u64)
    }

    pub fn id(&self) -> AllocationId {
        self.id
    }

    /// Whether the application may unmap it once it has freed it.
    pub fn is_host_pointer(&self) -> bool {
        matches!(self.origin, Origin::HostPointer)
    }

    /// Records that the application has freed it, though a resource or a command may still hold it.
    pub fn mark_freed(&self) {
        if self.is_freed.swap(true, Ordering::Relaxed) {
            return;
        }
        self.arena.liveness.remove(self.id);
        if let Origin::Reserved(reservation) = &self.origin {
            reservation.unlist();
        }
        if let Some(range) = self.origin.replayable() {
            if let Some(publication) = self.publication.get() {
                publication.withdraw();
            }
            range.release();
        }
    }

    pub fn is_freed(&self) -> bool {
        self.is_freed.load(Ordering::Relaxed)
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        self.mark_freed();
        IN_USE.fetch_sub(self.counted_bytes(), Ordering::Relaxed);
    }
}
