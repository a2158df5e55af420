//! Parallel loops with dynamic scheduling: each thread takes the next item from an atomic counter.
//!
//! The submitter starts alone, and invites the pool only once the work has proved not to be small.

use super::phase::run_together;
use super::trace::{self, Event};
use super::{Scheduler, ThreadIndex};
use crossbeam_utils::CachePadded;
use parking_lot::Mutex;
use smallvec::SmallVec;
use std::cell::Cell;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// Work that is over sooner than this is not worth waking the pool for.
const SOLO_TIME: Duration = Duration::from_micros(40);

/// So many items are a sign of much work, and wake the pool at once.
const MANY_ITEMS: usize = 32;

thread_local! {
    static PARALLEL_TIME: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

/// The time since the last call that this thread has spent on its own loops of several items.
/// That is the part of its work which more threads could shorten.
pub fn take_parallel_time() -> Duration {
    PARALLEL_TIME.take()
}

/// Counts all the time of `work` toward [`take_parallel_time`], and none of it twice.
pub(super) fn count_as_parallel(work: impl FnOnce()) {
    let before = PARALLEL_TIME.get();
    let started = Instant::now();
    work();
    PARALLEL_TIME.set(before + started.elapsed());
}

/// Which thread starts with which items.
#[derive(Clone, Copy, Default)]
pub enum Distribution {
    /// Items start in order, so those that have run are always the first ones.
    #[default]
    InOrder,
    /// Affinity scheduling: a thread starts with the same share of the items in every loop, so
    /// that it finds their memory in its own cache. Then it steals from the shares of the others.
    ByAffinity,
}

/// When the pool is woken.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub enum Wake {
    #[default]
    UnlessSmall,
    /// For items that are known to be long.
    AtOnce,
    /// Once the submitter has worked alone for so long.
    After(Duration),
}

/// How a loop is shared among threads. No result may depend on it.
#[derive(Clone, Copy, Default)]
pub struct Plan {
    pub distribution: Distribution,
    pub wake: Wake,
    /// `None` for as many as there are.
    pub max_helpers: Option<usize>,
}

/// Items that any thread may take, in order.
struct Share {
    next: CachePadded<AtomicUsize>,
    end: usize,
}

impl Share {
    fn new(items: Range<usize>) -> Self {
        Share {
            next: AtomicUsize::new(items.start).into(),
            end: items.end,
        }
    }

    fn left(&self) -> usize {
        self.end.saturating_sub(self.next.load(Relaxed))
    }

    fn take(&self) -> Option<usize> {
        let item = self.next.fetch_add(1, Relaxed);
        (item < self.end).then_some(item)
    }
}

/// All items of a loop.
struct Shares(SmallVec<[Share; 1]>);

impl Shares {
    fn new(items: usize, shares: usize) -> Self {
        let start_of = |share: usize| share * items / shares;
        let share = |index| Share::new(start_of(index)..start_of(index + 1));
        Shares((0..shares).map(share).collect())
    }

    fn left(&self) -> usize {
        self.0.iter().map(Share::left).sum()
    }

    /// Takes items from the thread's own share, and then from those that follow it.
    fn take_for(&self, thread: ThreadIndex) -> impl Iterator<Item = usize> {
        let (before, from_own) = self.0.split_at(thread.get() % self.0.len());
        let shares = from_own.iter().chain(before);
        shares.flat_map(|share| std::iter::from_fn(|| share.take()))
    }
}

impl Scheduler {
    /// Calls `item` with each number below `count`, until `keep_going` fails.
    /// Returns how many items have run.
    ///
    /// A thread calls `scratch` when it joins, and hands the result to each of its items.
    /// If an item panics, the panic goes on from here once no other item is running.
    pub fn run<Scratch>(
        &self,
        count: usize,
        plan: Plan,
        keep_going: impl Fn() -> bool + Sync,
        scratch: impl Fn(ThreadIndex) -> Scratch + Sync,
        item: impl Fn(&mut Scratch, usize) + Sync,
    ) -> usize {
        let started = Instant::now();
        let is_traced = trace::is_on();
        trace::note(Event::Loop);
        let shares = match plan.distribution {
            Distribution::InOrder => Shares::new(count, 1),
            Distribution::ByAffinity => Shares::new(count, self.threads()),
        };
        let work_while = |thread: ThreadIndex, condition: &dyn Fn() -> bool| {
            let mut scratch = scratch(thread);
            let mut items = shares.take_for(thread);
            while condition() && keep_going() {
                let Some(index) = items.next() else { break };
                if is_traced {
                    trace::note(Event::Item);
                }
                item(&mut scratch, index);
            }
        };

        let helpers = self.threads_of(plan) - 1;
        let is_too_early = || match plan.wake {
            // A thread that spins need not be woken, so even small work is worth sharing with it.
            Wake::UnlessSmall => {
                count < MANY_ITEMS && started.elapsed() < SOLO_TIME && !self.workers.is_spinning()
            }
            Wake::AtOnce => false,
            Wake::After(time) => started.elapsed() < time,
        };
        let stays_alone = || helpers == 0 || shares.left() <= 1 || is_too_early();
        work_while(self.workers.current_thread(), &stays_alone);

        let left = shares.left();
        if left > 0 && keep_going() {
            let work = |thread| work_while(thread, &|| true);
            run_together(&self.workers, helpers.min(left - 1), &work);
        }
        trace::note(Event::Join);
        if count > 1 {
            PARALLEL_TIME.set(PARALLEL_TIME.get() + started.elapsed());
        }
        count - shares.left()
    }

    /// The results are in the order of the items, whichever threads made them.
    pub fn map<T: Send, R: Send>(
        &self,
        plan: Plan,
        items: impl IntoIterator<Item = T>,
        work: impl Fn(T) -> R + Sync,
    ) -> Vec<R> {
        struct Slot<T, R> {
            item: Option<T>,
            result: Option<R>,
        }
        let new_slot = |item| {
            Mutex::new(Slot {
                item: Some(item),
                result: None,
            })
        };
        let slots: Vec<_> = items.into_iter().map(new_slot).collect();
        let fill = |_: &mut (), index: usize| {
            let mut slot = slots[index].lock();
            slot.result = slot.item.take().map(&work);
        };
        self.run(slots.len(), plan, || true, |_| (), fill);
        let results = slots.into_iter().map(|slot| slot.into_inner().result);
        results
            .map(|result| result.expect("every item has run"))
            .collect()
    }
}
