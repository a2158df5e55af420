//! Allocations of device memory. All but the application's own lie in the device's [`Arena`].

mod arena;
mod internal;
mod liveness;
mod page_pool;
mod reservation;
mod sharing;
mod slabs;

pub use arena::Arena;
pub use internal::InternalMemory;
pub use liveness::{AllocationId, Liveness, free_count};
pub use reservation::PAGE_BYTES;

use super::Bytes;
use super::addresses::Publication;
use crate::os::files::{self, AsFd, BorrowedFd, OwnedFd};
use crate::os::pages::{self, Span};
use arena::Block;
use parking_lot::Mutex;
use reservation::Reservation;
use sharing::{Contents, SharedPages};
use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

pub const MEMORY_ALIGNMENT: usize = 64;

/// Vector loads of texels may read this far past the last byte that they need.
/// In an arena that is always mapped.
pub const PADDING: usize = 64;

/// The bytes of all the device memory in this process.
static IN_USE: AtomicUsize = AtomicUsize::new(0);

/// Where memory came from, and so how it is given back.
enum Origin {
    /// The fields are dropped in this order, so no other allocation has the shared pages by then.
    Anonymous {
        shared: Mutex<Option<SharedPages>>,
        block: Block,
    },
    File {
        file: File,
        _block: Block,
    },
    Application,
    Reserved(Reservation),
}

/// An allocation, aligned to [`MEMORY_ALIGNMENT`]. New memory is zeroed.
pub struct Memory {
    /// It goes first, so that the addresses cannot be found once they may be another allocation's.
    pub(super) publication: OnceLock<Publication>,
    span: Span,
    origin: Origin,
    arena: Arc<Arena>,
    id: AllocationId,
}

/// Where in an allocation the pages of a sparse resource come from.
#[derive(Clone)]
pub struct Backing {
    pub memory: Arc<Memory>,
    pub offset: u64,
}

impl Backing {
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
        let block = Block::new(arena, size)?;
        Some(Self::with(
            arena,
            block.span().range(0, size),
            Origin::Anonymous {
                shared: Mutex::default(),
                block,
            },
        ))
    }

    /// Memory that never needs [`Backing::prepare`].
    pub fn for_sparse_binding(arena: &Arc<Arena>, size: usize) -> Option<Memory> {
        Self::new(arena, size).filter(|memory| memory.share(0..size, Contents::Zeros).is_ok())
    }

    /// The addresses of a sparse resource, with nothing bound.
    pub fn reserve(arena: &Arc<Arena>, size: u64) -> Option<Memory> {
        let reservation = Reservation::new(arena, size)?;
        Some(Self::with(
            arena,
            reservation.pages,
            Origin::Reserved(reservation),
        ))
    }

    /// Memory that another process can map; see [`Memory::export`].
    pub fn exportable(arena: &Arc<Arena>, size: usize) -> Option<Memory> {
        let file = files::create_in_memory(c"scoria", size.checked_add(PADDING)?).ok()?;
        Self::of_file(arena, file, size)
    }

    /// Maps what [`Memory::export`] gave. `None` if the file is too short to be that.
    pub fn import(arena: &Arc<Arena>, file: BorrowedFd, size: usize) -> Option<Memory> {
        let file = File::from(file.try_clone_to_owned().ok()?);
        let is_whole = file.metadata().ok()?.len() >= size.checked_add(PADDING)? as u64;
        is_whole.then(|| Self::of_file(arena, file, size))?
    }

    /// Uses the application's memory, after which there may be no [`PADDING`].
    pub fn adopt(arena: &Arc<Arena>, bytes: Bytes<'static>) -> Memory {
        Self::with(arena, bytes.span(), Origin::Application)
    }

    fn of_file(arena: &Arc<Arena>, file: File, size: usize) -> Option<Memory> {
        let block = Block::of_pages(arena, size)?;
        block.note_remapping();
        // SAFETY: the block is new.
        unsafe { pages::map_file(file.as_fd(), block.span()) }.ok()?;
        Some(Self::with(
            arena,
            block.span().range(0, size),
            Origin::File {
                file,
                _block: block,
            },
        ))
    }

    fn with(arena: &Arc<Arena>, span: Span, origin: Origin) -> Memory {
        let id = arena.liveness.add();
        let memory = Memory {
            publication: OnceLock::new(),
            span,
            origin,
            arena: arena.clone(),
            id,
        };
        IN_USE.fetch_add(memory.counted_bytes(), Ordering::Relaxed);
        memory
    }

    fn counted_bytes(&self) -> usize {
        if matches!(self.origin, Origin::Reserved(_)) {
            0
        } else {
            self.span.len
        }
    }

    fn share(&self, offsets: Range<usize>, contents: Contents) -> io::Result<()> {
        let Origin::Anonymous { shared, block } = &self.origin else {
            return Ok(());
        };
        if (self.span.len as u64) < PAGE_BYTES {
            // It cannot back even one page.
            return Ok(());
        }
        match &mut *shared.lock() {
            Some(shared) => shared.cover(block, offsets, contents),
            none => none
                .insert(SharedPages::new(block)?)
                .cover(block, offsets, contents),
        }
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
        self.reservation()?
            .bind(offset, size, backing.map(Backing::pages).transpose()?)
    }

    /// Zeroes a page of a sparse resource that the driver keeps for itself, and says whether it
    /// counts as bound.
    pub(super) fn reset_private_page(&self, offset: u64, is_bound: bool) -> io::Result<()> {
        let reservation = self.reservation()?;
        reservation
            .bind(offset, PAGE_BYTES, None)
            .map(|()| reservation.mark(offset, PAGE_BYTES, is_bound))
    }

    /// `None` unless the memory is exportable and the process can open one more file.
    pub fn export(&self) -> Option<OwnedFd> {
        let Origin::File { file, .. } = &self.origin else {
            return None;
        };
        file.try_clone().ok().map(OwnedFd::from)
    }

    pub fn bytes_in_use() -> u64 {
        IN_USE.load(Ordering::Relaxed) as u64
    }

    #[inline]
    pub fn bytes(&self) -> Bytes<'_> {
        // SAFETY: `origin` owns the span, or it was adopted as memory that lasts.
        unsafe { Bytes::from_span(self.span) }
    }

    pub fn id(&self) -> AllocationId {
        self.id
    }

    /// Whether the application may unmap it once it has freed it.
    pub fn is_host_pointer(&self) -> bool {
        matches!(self.origin, Origin::Application)
    }

    /// Says that the application has freed it, though a resource or a command may still hold it.
    pub fn mark_freed(&self) {
        self.arena.liveness.remove(self.id);
    }

    pub fn is_freed(&self) -> bool {
        self.arena.liveness.is_freed(self.id)
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        self.mark_freed();
        IN_USE.fetch_sub(self.counted_bytes(), Ordering::Relaxed);
    }
}
