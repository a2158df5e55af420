//! The variants that wait for hot code, as a priority queue: first the one whose cold code has
//! cost the most time.
//!
//! The background thread serves it at all times. While the device runs no commands the pool's
//! threads help, and only then are variants compiled that are not due yet.

use super::Variant;
use super::disk_cache::DiskCache;
use crate::log::panic;
use crate::schedule::{Phase, Scheduler, on_large_stack};
use parking_lot::{Condvar, Mutex};
use std::cmp::Reverse;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

/// For so long, the end of a device or a process may wait for hot code to reach the cache.
const MAX_FINISH_TIME: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Urgency {
    /// Hot code is likely to pay.
    WhenIdle,
    /// It is known to.
    Due,
}

struct Request {
    variant: Weak<Variant>,
    urgency: Urgency,
    /// Keeps a variant alive whose code the next process will want, even if this one no longer does.
    _kept: Option<Arc<Variant>>,
}

#[derive(Default)]
struct State {
    /// In the order in which they were made.
    requests: Vec<Request>,
    /// Whether the device is running commands.
    /// How many queues are within a command buffer.
    busy_queues: usize,
    /// Whether the device or the process is ending.
    is_finishing: bool,
    compiles_under_way: usize,
}

impl State {
    /// Removes the most urgent request, unless it is less so than `least`.
    fn take(&mut self, least: Urgency) -> Option<Arc<Variant>> {
        let waiting = |request: &Request| {
            let variant = request.variant.upgrade();
            variant.filter(|variant| !variant.tier_up.is_claimed())
        };
        self.requests.retain(|request| waiting(request).is_some());
        let ranked = self
            .requests
            .iter()
            .enumerate()
            .filter_map(|(at, request)| {
                let cold_time = waiting(request)?.tier_up.cold_time();
                Some((request.urgency, cold_time, Reverse(at)))
            });
        let (urgency, _, Reverse(at)) = ranked.max()?;
        (urgency >= least).then(|| self.requests.remove(at).variant.upgrade())?
    }
}

/// Who asks for work.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Server {
    Background,
    /// A thread of the pool, which commands need back.
    Helper,
}

/// What the queue shares with the threads that serve it.
struct Shared {
    state: Mutex<State>,
    compile_ended: Condvar,
    cache: Arc<DiskCache>,
}

/// Counts as a compile under way until it is dropped, by a panic too.
struct Compile<'a> {
    shared: &'a Shared,
    variant: Arc<Variant>,
}

impl Drop for Compile<'_> {
    fn drop(&mut self) {
        self.shared.state.lock().compiles_under_way -= 1;
        self.shared.compile_ended.notify_all();
    }
}

impl Shared {
    fn next(&self, server: Server) -> Option<Compile<'_>> {
        let mut state = self.state.lock();
        if state.busy_queues > 0 && server == Server::Helper {
            return None;
        }
        let least = match state.busy_queues > 0 || state.is_finishing {
            true => Urgency::Due,
            false => Urgency::WhenIdle,
        };
        let variant = state.take(least)?;
        state.compiles_under_way += 1;
        Some(Compile {
            shared: self,
            variant,
        })
    }

    fn serve(&self, server: Server, keep_going: impl Fn() -> bool) {
        while keep_going()
            && let Some(compile) = self.next(server)
        {
            compile.variant.make_hot(&self.cache);
        }
    }
}

pub struct HotQueue {
    shared: Arc<Shared>,
    background: Phase,
    helpers: Phase,
    /// The threads that the device may use beside the application's.
    spare_threads: usize,
}

impl HotQueue {
    pub fn new(cache: Arc<DiskCache>, scheduler: &Scheduler) -> Self {
        let shared = Arc::new(Shared {
            state: Mutex::default(),
            compile_ended: Condvar::new(),
            cache,
        });
        let (for_background, for_helpers) = (shared.clone(), shared.clone());
        HotQueue {
            shared,
            background: scheduler
                .open_background(move || for_background.serve(Server::Background, || true)),
            helpers: scheduler.open(move |_| for_helpers.serve(Server::Helper, || true)),
            spare_threads: scheduler.helpers(),
        }
    }

    pub fn push(&self, variant: &Arc<Variant>, urgency: Urgency) {
        let has_idle_threads = self.spare_threads > 0 && variant.tier_up.allows_early_compile();
        if urgency == Urgency::WhenIdle && !has_idle_threads {
            return;
        }
        let is_kept = urgency == Urgency::Due && self.shared.cache.is_on();
        let mut state = self.shared.state.lock();
        state.requests.push(Request {
            variant: Arc::downgrade(variant),
            urgency,
            _kept: is_kept.then(|| variant.clone()),
        });
        if state.busy_queues == 0 {
            self.invite_idle_threads(&state);
        } else if urgency == Urgency::Due {
            self.background.invite(1);
        }
    }

    /// The background thread counts as one of the spare ones.
    fn invite_idle_threads(&self, state: &State) {
        if state.requests.is_empty() {
            return;
        }
        self.background.invite(1);
        let unused = self.spare_threads.saturating_sub(state.compiles_under_way);
        let helpers = unused.min(state.requests.len()).saturating_sub(1);
        self.helpers.invite(helpers);
    }

    /// Marks the device as running commands.
    pub fn busy(&self) -> Busy<'_> {
        self.shared.state.lock().busy_queues += 1;
        Busy(self)
    }

    /// Ends the device's compiles, and prints their counts.
    ///
    /// With a cache, what is due is compiled first, so that the next process need not. That takes
    /// about as long as those variants have run cold, at most.
    pub fn finish(&self) {
        let shared = &*self.shared;
        let deadline = Instant::now() + MAX_FINISH_TIME;
        let mut state = shared.state.lock();
        state.is_finishing = true;
        let is_wanted = |request: &Request| request.urgency == Urgency::Due;
        state
            .requests
            .retain(|request| shared.cache.is_on() && is_wanted(request));
        if !state.requests.is_empty() {
            self.invite_idle_threads(&state);
            drop(state);
            // This thread works too, since the others may not have started. At exit its own
            // thread-local variables are gone, so it lends its time to a new one.
            let serve = || shared.serve(Server::Background, || Instant::now() < deadline);
            _ = panic::catch(|| on_large_stack(serve));
            state = shared.state.lock();
            // Whatever has not begun by now is given up.
            state.requests.clear();
        }
        let is_compiling = |state: &mut State| state.compiles_under_way > 0;
        let ended = &shared.compile_ended;
        ended.wait_while_until(&mut state, is_compiling, deadline);
        drop(state);
        self.print_counts();
    }

    /// It takes no lock.
    pub fn print_counts(&self) {
        self.shared.cache.stats.print_once();
    }
}

/// The device counts as running commands until this is dropped.
pub struct Busy<'a>(&'a HotQueue);

impl Drop for Busy<'_> {
    fn drop(&mut self) {
        let mut state = self.0.shared.state.lock();
        state.busy_queues -= 1;
        self.0.invite_idle_threads(&state);
    }
}
