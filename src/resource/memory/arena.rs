//! The address space of one device's memory, and its suballocator: slabs for small sizes, and runs
//! of pages for large ones.
//!
//! Descriptors and device addresses keep nothing alive, so a shader may use one after a free.
//! To make that harmless, these addresses share nothing with the host's heap, and stay mapped for
//! as long as the device or any of its memory lives. Only the pages behind them are given back.

use super::page_pool::PagePool;
use super::slabs::Slabs;
use super::{Liveness, MEMORY_ALIGNMENT};
use crate::os::pages::Span;
use crate::os::{pages, thread_sanitizer};
use crate::resource::Bytes;
use parking_lot::Mutex;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Below this size, zeroing a slot is quicker than having the kernel fault its pages in.
const OWN_PAGES_FROM: usize = 128 << 10;
/// From this size on, an allocation asks the kernel for huge pages.
const HUGE_PAGES_FROM: usize = 4 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
enum PoolKind {
    Slab,
    Pages,
    HugePages,
}

struct Pools {
    slabs: Slabs,
    pages: PagePool,
    huge_pages: PagePool,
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
}

impl Default for Arena {
    fn default() -> Self {
        let pools = Pools {
            slabs: Slabs::default(),
            pages: PagePool::default(),
            huge_pages: PagePool::with_huge_pages(),
        };
        Arena {
            pools: Mutex::new(pools),
            liveness: Liveness::default(),
        }
    }
}

/// Zeroed bytes of an arena, aligned to [`MEMORY_ALIGNMENT`].
/// They go back to it when this is dropped.
pub(super) struct Suballocation {
    arena: Arc<Arena>,
    pool: PoolKind,
    span: Span,
    /// Whether other pages may have been mapped over some of its own.
    is_remapped: AtomicBool,
}

impl Suballocation {
    /// It may have more bytes than were asked for. `None` if addresses have run out.
    pub fn new(arena: &Arc<Arena>, size: usize) -> Option<Suballocation> {
        match size {
            ..OWN_PAGES_FROM => Self::in_slab(arena, size),
            OWN_PAGES_FROM..HUGE_PAGES_FROM => Self::of_pages(arena, size),
            _ => Self::from_pool(arena, PoolKind::HugePages, size),
        }
    }

    /// Whole pages of the host, whatever the size.
    pub fn of_pages(arena: &Arc<Arena>, size: usize) -> Option<Suballocation> {
        Self::from_pool(arena, PoolKind::Pages, size)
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

    fn from_pool(arena: &Arc<Arena>, pool: PoolKind, size: usize) -> Option<Suballocation> {
        let run = arena.pools.lock().page_pool(pool).take(size)?;
        // SAFETY: the run has just been taken.
        unsafe { pages::discard(run) };
        Some(Self::owning(arena, pool, run))
    }

    fn owning(arena: &Arc<Arena>, pool: PoolKind, span: Span) -> Suballocation {
        debug_assert!(span.address.is_multiple_of(MEMORY_ALIGNMENT));
        thread_sanitizer::acquire(&**arena);
        Suballocation {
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
        self.arena
            .pools
            .lock()
            .page_pool(self.pool)
            .shared_counterpart(self.span)
    }
}

impl Drop for Suballocation {
    fn drop(&mut self) {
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
            // SAFETY: the suballocation is whole pages, and has no owner any more.
            unsafe { pages::discard(self.span) };
        }
        thread_sanitizer::release(&*self.arena);
        let pools = &mut *self.arena.pools.lock();
        match self.pool {
            PoolKind::Slab => pools.slabs.give_back(self.span, &mut pools.pages),
            pool => pools.page_pool(pool).give_back(self.span),
        }
    }
}
