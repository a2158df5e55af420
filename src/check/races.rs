//! The `race` check: data races between the invocations of one shader in one command.
//!
//! As in FastTrack, each word remembers one write and one read, each with the time of its access.
//! Time is counted in *intervals*: each workgroup begins one, and so does each of its barriers.
//! In a stage without workgroups, each batch begins one.
//! Where an invocation spans batches, as a ray's does, its number alone tells it from the others.
//!
//! Intervals only rise, so the words of earlier commands need no clearing.

use super::pages::PAGE_BYTES;
use super::site::{Habits, SiteId};
use bytemuck::{Pod, Zeroable};
use rustc_hash::FxHashMap;

/// Past so many pages all are forgotten, which bounds the shadow at 256 MiB.
const MAX_PAGES: usize = 8192;
/// So many are kept from one command to the next.
const KEPT_PAGES: usize = 256;

const WORDS: usize = PAGE_BYTES as usize / 4;

/// Who made an access, and when.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Stamp {
    pub interval: u32,
    /// Tells the invocations of an interval apart.
    pub invocation: u32,
    pub site: SiteId,
}

/// Flags of a [`Word`].
const ATOMIC_WRITE: u8 = 1;
const ATOMIC_READ: u8 = 2;
/// The write has stored what the word held already.
const SILENT: u8 = 4;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Word {
    write: Stamp,
    read: Stamp,
    /// What plain writes have stored.
    value: u32,
    /// These have a bit for each byte of the word.
    written_bytes: u8,
    read_bytes: u8,
    known_bytes: u8,
    flags: u8,
}

struct Page {
    /// The interval of the last write.
    last_write: u32,
    words: Box<[Word]>,
}

/// An access to some bytes of one word.
#[derive(Clone, Copy)]
pub struct WordAccess {
    pub stamp: Stamp,
    /// A multiple of 4.
    pub address: u64,
    /// A bit for each byte.
    pub bytes: u8,
    pub is_atomic: bool,
    /// Shared memory starts afresh in each workgroup.
    pub is_shared: bool,
}

/// The earlier of two accesses that race.
#[derive(Clone, Copy)]
pub struct Race {
    pub earlier: Stamp,
    pub was_write: bool,
}

#[derive(Clone, Copy, Default)]
struct Clock {
    /// The first interval of the running command, and of the running workgroup.
    command: u32,
    workgroup: u32,
    latest: u32,
}

impl Clock {
    fn is_stale(&self, stamp: Stamp, access: &WordAccess) -> bool {
        let first = if access.is_shared {
            self.workgroup
        } else {
            self.command
        };
        stamp.interval < first
    }

    /// Whether nothing orders an earlier access before this one.
    #[inline]
    fn is_concurrent(&self, earlier: Stamp, access: &WordAccess, habits: &Habits) -> bool {
        let later = access.stamp;
        if self.is_stale(earlier, access) {
            false
        } else if habits.spans_batches {
            let is_ordered = habits.orders_workgroups || !habits.may_race_in_workgroup();
            earlier.invocation != later.invocation && !is_ordered
        } else if earlier.interval < self.workgroup {
            !habits.orders_workgroups
        } else {
            let subgroup = |stamp: Stamp| stamp.invocation / habits.ordered_invocations;
            earlier.interval == later.interval
                && earlier.invocation != later.invocation
                && subgroup(earlier) != subgroup(later)
        }
    }
}

#[derive(Default)]
pub struct Races {
    pages: Vec<Page>,
    by_number: FxHashMap<u64, usize>,
    /// The number and the index of the page that was last used.
    last: Option<(u64, usize)>,
    clock: Clock,
}

/// Has all bits of the bytes that `bytes` has a bit for.
fn byte_mask(bytes: u8) -> u32 {
    ((u32::from(bytes) * 0x0020_4081) & 0x0101_0101) * 0xff
}

impl Races {
    fn forget_all(&mut self) {
        self.pages.clear();
        self.by_number.clear();
        self.last = None;
    }

    pub fn begin_command(&mut self) {
        if self.pages.len() > KEPT_PAGES || self.clock.latest > u32::MAX / 2 {
            self.forget_all();
            self.clock.latest = 0;
        }
        self.clock.command = self.clock.latest + 1;
    }

    /// Gives its first interval.
    pub fn begin_workgroup(&mut self) -> u32 {
        self.clock.latest = self.clock.latest.saturating_add(1);
        self.clock.workgroup = self.clock.latest;
        self.clock.workgroup
    }

    /// The interval of the running workgroup that follows so many barriers.
    #[inline]
    pub fn interval(&mut self, barriers: u32) -> u32 {
        let interval = self.clock.workgroup.saturating_add(barriers);
        self.clock.latest = self.clock.latest.max(interval);
        interval
    }

    /// After 2^32 intervals in one command, they can no longer be told apart.
    pub fn has_run_out(&self) -> bool {
        self.clock.latest == u32::MAX
    }

    #[inline]
    fn page(&mut self, address: u64) -> &mut Page {
        let number = address / PAGE_BYTES;
        let index = match self.last {
            Some((last, index)) if last == number => index,
            _ => self.find_or_add(number),
        };
        &mut self.pages[index]
    }

    fn find_or_add(&mut self, number: u64) -> usize {
        let index = self.by_number.get(&number).copied().unwrap_or_else(|| {
            if self.pages.len() == MAX_PAGES {
                self.forget_all();
            }
            self.by_number.insert(number, self.pages.len());
            self.pages.push(Page {
                last_write: 0,
                words: bytemuck::zeroed_slice_box(WORDS),
            });
            self.pages.len() - 1
        });
        self.last = Some((number, index));
        index
    }

    /// Whether the running command has written to the page with this number.
    #[inline]
    pub fn has_written(&self, page: u64) -> bool {
        let page = self.by_number.get(&page).map(|&index| &self.pages[index]);
        page.is_some_and(|page| page.last_write >= self.clock.command)
    }

    #[inline]
    pub fn read(&mut self, access: &WordAccess, habits: &Habits) -> Option<Race> {
        let clock = self.clock;
        let word = &mut self.page(access.address).words[access.address as usize / 4 % WORDS];
        let is_atomic_write = word.flags & ATOMIC_WRITE != 0;
        let is_harmless = word.flags & SILENT != 0
            || is_atomic_write && (access.is_atomic || habits.compares_and_swaps);
        let races = word.written_bytes & access.bytes != 0
            && !is_harmless
            && clock.is_concurrent(word.write, access, habits);
        // A read of another workgroup is kept, since it races with any write of this one.
        if clock.is_stale(word.read, access) || word.read.interval >= clock.workgroup {
            word.read = access.stamp;
            word.read_bytes = access.bytes;
            word.flags = word.flags & !ATOMIC_READ | if access.is_atomic { ATOMIC_READ } else { 0 };
        }
        races.then_some(Race {
            earlier: word.write,
            was_write: true,
        })
    }

    /// `value` is what is stored, if that is known.
    #[inline]
    pub fn write(
        &mut self,
        access: &WordAccess,
        value: Option<u32>,
        habits: &Habits,
    ) -> Option<Race> {
        let clock = self.clock;
        let page = self.page(access.address);
        page.last_write = access.stamp.interval;
        let word = &mut page.words[access.address as usize / 4 % WORDS];
        if clock.is_stale(word.write, access) {
            word.known_bytes = 0;
        }
        let mask = byte_mask(access.bytes);
        let changes = |bytes: u8| {
            let differs = |value| (value ^ word.value) & byte_mask(bytes) != 0;
            word.known_bytes & bytes != bytes || value.is_none_or(differs)
        };
        let is_silent = !changes(access.bytes);
        let common = word.written_bytes & access.bytes;
        let are_atomic = |flag| access.is_atomic && word.flags & flag != 0;
        let races_with_write = common != 0
            && changes(common)
            && !are_atomic(ATOMIC_WRITE)
            && clock.is_concurrent(word.write, access, habits);
        let spares_reads =
            is_silent || are_atomic(ATOMIC_READ) || access.is_atomic && habits.compares_and_swaps;
        let races_with_read = word.read_bytes & access.bytes != 0
            && !spares_reads
            && clock.is_concurrent(word.read, access, habits);
        let race = match (races_with_write, races_with_read) {
            (true, _) => Some((word.write, true)),
            (false, true) => Some((word.read, false)),
            (false, false) => None,
        };
        // An invocation's atomic does not hide its plain write, which races with more accesses.
        let follows_plain_write = word.flags & (ATOMIC_WRITE | SILENT) == 0
            && word.write.interval == access.stamp.interval
            && word.write.invocation == access.stamp.invocation;
        if !(access.is_atomic && follows_plain_write) {
            word.write = access.stamp;
            word.written_bytes = access.bytes;
            word.flags &= ATOMIC_READ;
            word.flags |= if access.is_atomic { ATOMIC_WRITE } else { 0 };
            word.flags |= if is_silent { SILENT } else { 0 };
        }
        match value {
            Some(value) => {
                word.value = word.value & !mask | value & mask;
                word.known_bytes |= access.bytes;
            }
            None => word.known_bytes &= !access.bytes,
        }
        race.map(|(earlier, was_write)| Race { earlier, was_write })
    }
}
