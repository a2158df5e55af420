//! A slab allocator for small allocations: each slab is a run of pages that is cut into slots of
//! one size class.

use super::MEMORY_ALIGNMENT;
use super::page_pool::PagePool;
use crate::os::pages::{self, Span, page_size};
use crate::resource::PAGE_BYTES;
use std::collections::{BTreeMap, BTreeSet};

const MIN_SLAB_BYTES: usize = 64 << 10;
const MIN_SLOTS: usize = 4;

/// Four classes between two powers of two waste at most a fifth of a slot.
const CLASSES_PER_DOUBLING: usize = 4;

fn size_class(size: usize) -> usize {
    // What can back a page of a sparse resource must be whole pages of the host.
    let alignment = if size as u64 >= PAGE_BYTES {
        page_size()
    } else {
        MEMORY_ALIGNMENT
    };
    let step = size.next_power_of_two() / 2 / CLASSES_PER_DOUBLING;
    size.max(1).next_multiple_of(step.max(alignment))
}

struct Slab {
    run: Span,
    /// The addresses of slots that have been given back.
    free: Vec<usize>,
    /// No slot from this offset on has been handed out.
    untouched: usize,
    slots_in_use: usize,
}

pub struct Slot {
    pub span: Span,
    /// Otherwise it holds what its last owner left.
    pub is_zeroed: bool,
}

#[derive(Default)]
pub struct Slabs {
    by_address: BTreeMap<usize, Slab>,
    /// The size class and the address of each slab that has a free slot.
    with_room: BTreeSet<(usize, usize)>,
}

impl Slabs {
    /// `None` if addresses or memory have run out.
    pub fn take(&mut self, size: usize, pool: &mut PagePool) -> Option<Slot> {
        let class = size_class(size);
        let known = self.slabs_with_room(class).next();
        let start = known.or_else(|| self.add_slab(class, pool))?;
        let slab = self.by_address.get_mut(&start).expect("it was listed");
        let used_before = slab.free.pop();
        let address = match used_before {
            Some(address) => address,
            None => {
                let address = start + slab.untouched;
                slab.untouched += class;
                address
            }
        };
        slab.slots_in_use += 1;
        if slab.slots_in_use == slab.run.len / class {
            self.with_room.remove(&(class, start));
        }
        Some(Slot {
            span: Span {
                address,
                len: class,
            },
            is_zeroed: used_before.is_none(),
        })
    }

    /// A slab that becomes empty is released, unless it is the only one of its class with room.
    pub fn give_back(&mut self, slot: Span, pool: &mut PagePool) {
        let class = slot.len;
        let (&start, slab) = self
            .by_address
            .range_mut(..=slot.address)
            .next_back()
            .expect("the slot is in a slab");
        if slab.slots_in_use == slab.run.len / class {
            self.with_room.insert((class, start));
        }
        slab.free.push(slot.address);
        slab.slots_in_use -= 1;
        let run = slab.run;
        let is_empty = slab.slots_in_use == 0;
        if is_empty && self.slabs_with_room(class).any(|other| other != start) {
            self.with_room.remove(&(class, start));
            self.by_address.remove(&start);
            // SAFETY: the run is from the pool, and none of its slots has an owner.
            unsafe { pages::discard(run) };
            pool.give_back(run);
        }
    }

    fn slabs_with_room(&self, class: usize) -> impl Iterator<Item = usize> {
        self.with_room
            .range((class, 0)..(class + 1, 0))
            .map(|&(_, start)| start)
    }

    fn add_slab(&mut self, class: usize, pool: &mut PagePool) -> Option<usize> {
        let run = pool.take(MIN_SLAB_BYTES.max(class * MIN_SLOTS))?;
        // SAFETY: the run has just been taken.
        if unsafe { pages::renew(run) }.is_err() {
            pool.give_back(run);
            return None;
        }
        let slab = Slab {
            run,
            free: Vec::new(),
            untouched: 0,
            slots_in_use: 0,
        };
        self.by_address.insert(run.address, slab);
        self.with_room.insert((class, run.address));
        Some(run.address)
    }
}
