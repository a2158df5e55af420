//! The address space of one device's memory, and its suballocator: slabs for small sizes, and runs
//! of pages for large ones.
//!
//! Descriptors and device addresses keep nothing alive, so a shader may use one after a free.
//! To make that harmless, these addresses share nothing with the host's heap, and stay mapped for
//! as long as the device or any of its memory lives. Only the pages behind them are given back.

use super::page_pool::PagePool;
use super::recycled::{Recycled, zero_written_pages};
use super::replay::{Placement, ReplayRange, WindowUser};
use super::slabs::Slabs;
use super::{Liveness, MEMORY_ALIGNMENT, PADDING};
use crate::os::pages::Span;
use crate::os::{pages, thread_sanitizer};
use crate::resource::Bytes;
use parking_lot::Mutex;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

/// Below this size, zeroing a slot is quicker than having the kernel fault its pages in.
const OWN_PAGES_FROM: usize = 128 << 10;
/// From this size on, an allocation asks the kernel for huge pages.
const HUGE_PAGES_FROM: usize = 4 << 20;

/// Where pages are committed as they are handed out, a load from the free page behind an allocation
/// would raise an exception. That is harmless, but slow, and a debugger stops at it.
/// So there each allocation has padding of its own.
const OWN_PADDING: usize = if pages::CHARGES_COMMIT { PADDING } else { 0 };

#[derive(Clone, Copy, PartialEq, Eq)]
enum PoolKind {
    Slab,
    Pages,
    HugePages,
}

impl PoolKind {
    fn of_size(size: usize) -> Self {
        match size {
            ..OWN_PAGES_FROM => PoolKind::Slab,
            OWN_PAGES_FROM..HUGE_PAGES_FROM => PoolKind::Pages,
            _ => PoolKind::HugePages,
        }
    }
}

struct Pools {
    slabs: Slabs,
    pages: PagePool,
    huge_pages: PagePool,
    recycled: Recycled<PoolKind>,
}

impl Pools {
    /// Slabs take their pages from the ordinary pool.
    fn page_pool(&mut self, pool: PoolKind) -> &mut PagePool {
        if pool == PoolKind::HugePages {
            &mut self.huge_pages
        } else {
            &mut self.pages
        }
    }
}

pub struct Arena {
    pools: Mutex<Pools>,
    pub liveness: Liveness,
    may_alias: AtomicBool,
    /// From its first allocation that can be replayed on.
    window_user: OnceLock<WindowUser>,
}

impl Default for Arena {
    fn default() -> Self {
        let pools = Pools {
            slabs: Slabs::default(),
            pages: PagePool::default(),
            huge_pages: PagePool::with_huge_pages(),
            recycled: Recycled::new(),
        };
        Arena {
            pools: Mutex::new(pools),
            liveness: Liveness::default(),
            may_alias: AtomicBool::new(false),
            window_user: OnceLock::new(),
        }
    }
}

impl Arena {
    /// Whether two addresses of the device may ever have led to the same memory, as sparse binding
    /// and imports allow.
    pub fn may_alias(&self) -> bool {
        self.may_alias.load(Relaxed)
    }

    pub(super) fn allow_aliases(&self) {
        self.may_alias.store(true, Relaxed);
    }

    /// Zeroed pages. `None` if addresses have run out, or the system cannot commit so many.
    fn take_run(&self, pool: PoolKind, size: usize) -> Option<Span> {
        let run = self.pools.lock().page_pool(pool).take(size)?;
        // SAFETY: the run has just been taken.
        if unsafe { pages::renew(run) }.is_err() {
            self.pools.lock().page_pool(pool).give_back(run);
            return None;
        }
        Some(run)
    }

    /// Gives the pages of runs that were recycled to the system, and their addresses to their pools.
    fn release(&self, runs: Vec<(PoolKind, Span)>) {
        for (pool, run) in runs {
            // SAFETY: a recycled run is whole pages, and has no owner.
            unsafe { pages::discard(run) };
            self.pools.lock().page_pool(pool).give_back(run);
        }
    }
}

/// Zeroed bytes of an arena, aligned to [`MEMORY_ALIGNMENT`].
/// They go back to it when this is dropped.
pub(super) struct Suballocation {
    /// If there is one, the span is from there and not from a pool. It is dropped before the arena.
    pub replayable: Option<ReplayRange>,
    arena: Arc<Arena>,
    pool: PoolKind,
    span: Span,
    /// Whether other pages may have been mapped over some of its own.
    is_remapped: AtomicBool,
}

impl Suballocation {
    /// It may have more bytes than were asked for. `None` if there is no room.
    pub fn new(arena: &Arc<Arena>, size: usize) -> Option<Suballocation> {
        let size = size.checked_add(OWN_PADDING)?;
        match PoolKind::of_size(size) {
            PoolKind::Slab => Self::in_slab(arena, size),
            pool => Self::recycled_or_new(arena, pool, size),
        }
    }

    /// The same for memory whose pages will be replaced, and on which recycled ones would be wasted.
    pub fn for_remapping(arena: &Arc<Arena>, size: usize) -> Option<Suballocation> {
        match PoolKind::of_size(size) {
            PoolKind::Slab => Self::in_slab(arena, size),
            pool => Self::from_pool(arena, pool, size),
        }
    }

    /// Whole pages of the host, whatever the size.
    pub fn of_pages(
        arena: &Arc<Arena>,
        size: usize,
        placement: Placement,
    ) -> Option<Suballocation> {
        let size = size.checked_add(OWN_PADDING)?;
        let address = match placement {
            Placement::Anywhere => return Self::from_pool(arena, PoolKind::Pages, size),
            Placement::Capture => None,
            Placement::Replay(address) => Some(address),
        };
        let user = arena.window_user.get_or_init(WindowUser::new);
        let range = ReplayRange::new(user, size, address)?;
        let mut suballocation = Self::owning(arena, PoolKind::Pages, range.span);
        suballocation.replayable = Some(range);
        Some(suballocation)
    }

    fn in_slab(arena: &Arc<Arena>, size: usize) -> Option<Suballocation> {
        let slot = {
            let pools = &mut *arena.pools.lock();
            pools.slabs.take(size, &mut pools.pages)?
        };
        if !slot.is_zeroed {
            // SAFETY: the slot has just been taken.
            unsafe { slot.span.pointer().write_bytes(0, slot.span.len) };
        }
        Some(Self::owning(arena, PoolKind::Slab, slot.span))
    }

    fn recycled_or_new(arena: &Arc<Arena>, pool: PoolKind, size: usize) -> Option<Suballocation> {
        let Some(run) = arena.pools.lock().recycled.take(pool, size) else {
            return Self::from_pool(arena, pool, size);
        };
        let suballocation = Self::owning(arena, pool, run);
        // SAFETY: the run has just been taken.
        unsafe { zero_written_pages(run) };
        Some(suballocation)
    }

    fn from_pool(arena: &Arc<Arena>, pool: PoolKind, size: usize) -> Option<Suballocation> {
        let run = arena.take_run(pool, size).or_else(|| {
            // The recycled runs may be what is missing.
            let all = arena.pools.lock().recycled.shrink_to(0);
            arena.release(all);
            arena.take_run(pool, size)
        })?;
        Some(Self::owning(arena, pool, run))
    }

    fn owning(arena: &Arc<Arena>, pool: PoolKind, span: Span) -> Suballocation {
        debug_assert!(span.address.is_multiple_of(MEMORY_ALIGNMENT));
        thread_sanitizer::acquire(&**arena);
        Suballocation {
            replayable: None,
            arena: arena.clone(),
            pool,
            span,
            is_remapped: AtomicBool::new(false),
        }
    }

    pub fn span(&self) -> Span {
        self.span
    }

    pub fn bytes(&self) -> Bytes<'_> {
        // SAFETY: the suballocation keeps its arena, and so its addresses, alive.
        unsafe { Bytes::from_span(self.span) }
    }

    /// Must come before other pages are mapped over any of its own.
    pub fn note_remapping(&self) {
        self.is_remapped.store(true, Relaxed);
    }

    /// Shared pages that belong to this suballocation alone, as many as it has.
    pub fn shared_counterpart(&self) -> io::Result<Span> {
        if let Some(range) = &self.replayable {
            return range.shared_counterpart();
        }
        self.arena
            .pools
            .lock()
            .page_pool(self.pool)
            .shared_counterpart(self.span)
    }
}

impl Drop for Suballocation {
    fn drop(&mut self) {
        if self.replayable.is_some() {
            return;
        }
        if *self.is_remapped.get_mut() {
            // SAFETY: the suballocation is whole pages, and has no owner any more.
            if unsafe { pages::replace(self.span) }.is_err() {
                // The process is at its limit of mappings, so these addresses are leaked.
                return;
            }
            if self.pool == PoolKind::HugePages {
                pages::prefer_huge(self.span);
            }
        } else if self.pool != PoolKind::Slab {
            thread_sanitizer::release(&*self.arena);
            let evicted = self.arena.pools.lock().recycled.add(self.pool, self.span);
            return self.arena.release(evicted);
        }
        thread_sanitizer::release(&*self.arena);
        let pools = &mut *self.arena.pools.lock();
        match self.pool {
            PoolKind::Slab => pools.slabs.give_back(self.span, &mut pools.pages),
            pool => pools.page_pool(pool).give_back(self.span),
        }
    }
}
