//! The threads that share a command's work.

use super::mismatches::Mismatches;
use super::stages::StageScratch;
use super::tile::TileScratch;
use super::watchdog::Watchdog;
use crate::config::Config;
use crate::log::log;
use crate::log::place::Place;
use crate::resource::poll;
use crate::shader::{Compiler, Heartbeat, Runner, spawn_thread};
use crossbeam_utils::CachePadded;
use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};
use rayon::ThreadPool;
use std::ops::Range;
use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// Work that is over sooner than this is not worth waking the pool for.
const SOLO_TIME: Duration = Duration::from_micros(40);

/// How long a thread stays awake for the next phase, or for the end of this one.
/// Sleeping and being woken costs about as much as a phase of a small pass.
const WAKEFUL_TIME: Duration = Duration::from_micros(100);

pub struct Worker {
    pub runner: Runner,
    pub(super) stages: StageScratch,
    /// For each vertex of the mesh being set up, the planes that it is outside.
    pub(super) outside: Vec<u32>,
    pub(super) tile: TileScratch,
}

/// What the pool's threads share with the queue's.
struct Crew {
    compiler: Arc<Compiler>,
    /// By [`own_place`]. Each is made when it is first needed.
    workers: Vec<Mutex<Option<Box<Worker>>>>,
    heartbeats: Vec<Arc<Heartbeat>>,
    stop: Arc<AtomicU32>,
    mismatches: Mismatches,
    /// How often the pool has been given work.
    phases: AtomicU64,
    /// Its threads that are awake and wait for more.
    wakeful: AtomicUsize,
}

pub struct Workers {
    pub compiler: Arc<Compiler>,
    crew: Arc<Crew>,
    pool: OnceLock<Option<ThreadPool>>,
    threads: Mutex<Vec<JoinHandle<()>>>,
    /// The nanoseconds of phases with several items.
    shared_time: AtomicU64,
    _watchdog: Option<Watchdog>,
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
        Some(self.next.fetch_add(1, Relaxed)).filter(|&item| item < self.end)
    }
}

/// The queue's thread comes first.
fn own_place() -> usize {
    rayon::current_thread_index().map_or(0, |in_pool| in_pool + 1)
}

impl Crew {
    fn own_worker(&self) -> MappedMutexGuard<'_, Worker> {
        let place = own_place();
        let new = || {
            let mut runner = Runner::new(
                self.compiler.clone(),
                self.stop.clone(),
                self.heartbeats[place].clone(),
            );
            self.mismatches.serve(&mut runner.context);
            Box::new(Worker {
                runner,
                stages: StageScratch::default(),
                outside: Vec::new(),
                tile: TileScratch::default(),
            })
        };
        MutexGuard::map(self.workers[place].lock(), |worker| {
            &mut **worker.get_or_insert_with(new)
        })
    }

    /// Gives the pool work through `spawn`, which is told the number of this phase.
    fn begin_phase(&self, spawn: impl FnOnce(u64)) {
        spawn(self.phases.load(Relaxed) + 1);
        self.phases.fetch_add(1, Relaxed);
    }

    /// Keeps a thread of the pool from sleeping at once when its present task ends.
    fn stay_awake_after(self: &Arc<Self>, phase: u64) {
        let crew = self.clone();
        rayon::spawn(move || {
            crew.wakeful.fetch_add(1, Relaxed);
            Workers::expect_soon(|| crew.phases.load(Relaxed) > phase);
            crew.wakeful.fetch_sub(1, Relaxed);
        });
    }
}

impl Workers {
    pub fn new(config: &Config, stop: Arc<AtomicU32>) -> std::io::Result<Self> {
        let heartbeats: Vec<Arc<Heartbeat>> = (0..config.threads).map(|_| Arc::default()).collect();
        let watchdog = config
            .timeout
            .map(|timeout| Watchdog::start(heartbeats.clone(), stop.clone(), timeout));
        let compiler = Arc::new(Compiler::new(config));
        log!(Debug, "back end: {}", compiler.backend.name());
        log!(Debug, "threads: {}", config.threads);
        let (workers, (phases, wakeful)) = (
            heartbeats.iter().map(|_| Mutex::default()).collect(),
            Default::default(),
        );
        Ok(Workers {
            crew: Arc::new(Crew {
                compiler: compiler.clone(),
                workers,
                heartbeats,
                stop,
                mismatches: Mismatches::default(),
                phases,
                wakeful,
            }),
            compiler,
            pool: OnceLock::new(),
            threads: Mutex::default(),
            shared_time: AtomicU64::default(),
            _watchdog: watchdog.transpose()?,
        })
    }

    pub fn is_stopped(&self) -> bool {
        self.crew.stop.load(Relaxed) != 0
    }

    /// The threads beside the caller's.
    pub fn helpers(&self) -> usize {
        self.crew.workers.len() - 1
    }

    /// The time since the last call that has gone into work which several threads can share.
    pub fn take_shared_time(&self) -> Duration {
        Duration::from_nanos(self.shared_time.swap(0, Relaxed))
    }

    /// Returns when the condition holds, or when it is time to sleep instead.
    pub(super) fn expect_soon(condition: impl Fn() -> bool) {
        poll(WAKEFUL_TIME, || condition().then_some(()));
    }

    fn pool(&self) -> Option<&ThreadPool> {
        let start = |thread: rayon::ThreadBuilder| {
            self.threads
                .lock()
                .push(spawn_thread("scoria-worker", || thread.run())?);
            Ok(())
        };
        let build = || {
            rayon::ThreadPoolBuilder::new()
                .num_threads(self.helpers())
                .spawn_handler(start)
                .build()
        };
        self.pool
            .get_or_init(|| {
                build()
                    .inspect_err(|error| log!(Warn, "running on one thread: {error}"))
                    .ok()
            })
            .as_ref()
    }

    /// Has so many threads of the pool run a task, which must not panic, and does not wait for
    /// them. Without a pool, nothing runs.
    pub(super) fn start(
        &self,
        threads: usize,
        task: impl Fn(&mut Worker) + Clone + Send + 'static,
    ) {
        let Some(pool) = self.pool().filter(|_| threads > 0) else {
            return;
        };
        self.crew.begin_phase(|phase| {
            for _ in 0..threads {
                let (crew, place, task) = (self.crew.clone(), Place::current(), task.clone());
                pool.spawn(move || {
                    place.enter();
                    task(&mut crew.own_worker());
                    crew.stay_awake_after(phase);
                });
            }
        });
    }

    /// Runs `work` on this thread and on so many of the pool.
    fn share(&self, helpers: usize, work: impl Fn() + Sync) {
        let Some(pool) = self.pool() else {
            return work();
        };
        let (place, busy) = (Place::current(), AtomicUsize::new(helpers));
        let help = &|phase| {
            place.enter();
            work();
            self.crew.stay_awake_after(phase);
            busy.fetch_sub(1, Relaxed);
        };
        pool.in_place_scope(|scope| {
            self.crew
                .begin_phase(|phase| (0..helpers).for_each(|_| scope.spawn(move |_| help(phase))));
            work();
            Self::expect_soon(|| busy.load(Relaxed) == 0);
        });
    }

    /// Runs items until none is left or `go_on` fails.
    /// A thread starts with its own share, and goes on to the next.
    fn work_through(
        &self,
        shares: &[Share],
        is_long: bool,
        go_on: impl Fn() -> bool + Sync,
        item: impl Fn(&mut Worker, usize) + Sync,
    ) {
        let left = || shares.iter().map(Share::left).sum::<usize>();
        let (count, started) = (left(), Instant::now());
        let work_while = |is_wanted: &dyn Fn() -> bool| {
            let mut worker = self.crew.own_worker();
            let (before, from_own) = shares.split_at(own_place() % shares.len());
            let mut items = from_own
                .iter()
                .chain(before)
                .flat_map(|share| std::iter::from_fn(|| share.take()));
            while is_wanted() && go_on() && !self.is_stopped() {
                let Some(taken) = items.next() else { break };
                item(&mut worker, taken);
            }
        };
        // Many items are a sign of much work, and a first item may be long.
        let is_small = || {
            !is_long
                && count < 32
                && started.elapsed() < SOLO_TIME
                && self.crew.wakeful.load(Relaxed) == 0
        };
        work_while(&|| self.helpers() == 0 || left() <= 1 || is_small());
        if left() > 0 && go_on() && !self.is_stopped() {
            self.share(self.helpers().min(left() - 1), || work_while(&|| true));
        }
        if count > 1 {
            self.shared_time
                .fetch_add(started.elapsed().as_nanos() as u64, Relaxed);
        }
    }

    /// Starts items in order until all are done or `go_on` fails. Returns how many were done.
    pub fn run_while(
        &self,
        count: usize,
        go_on: impl Fn() -> bool + Sync,
        item: impl Fn(&mut Worker, usize) + Sync,
    ) -> usize {
        let all = [Share::new(0..count)];
        self.work_through(&all, false, go_on, item);
        count - all[0].left()
    }

    pub fn run(&self, count: usize, item: impl Fn(&mut Worker, usize) + Sync) {
        self.run_while(count, || true, item);
    }

    /// Gives each thread the same share of the items as last time, so that it finds their memory in
    /// its own cache. Work that `is_long` wakes the pool at once.
    pub fn run_in_shares(
        &self,
        count: usize,
        is_long: bool,
        item: impl Fn(&mut Worker, usize) + Sync,
    ) {
        let threads = self.crew.workers.len();
        let start_of = |share: usize| share * count / threads;
        let shares: Vec<_> = (0..threads)
            .map(|share| Share::new(start_of(share)..start_of(share + 1)))
            .collect();
        self.work_through(&shares, is_long, || true, item);
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        drop(self.pool.take());
        self.threads
            .get_mut()
            .drain(..)
            .for_each(|thread| _ = thread.join());
    }
}
