//! The threads that share a command's work, and the watchdog that stops a shader which never ends.

use super::stages::StageScratch;
use super::tile::TileScratch;
use crate::config::Config;
use crate::log::log;
use crate::log::place::Place;
use crate::shader::{Compiler, Runner};
use parking_lot::Mutex;
use rayon::ThreadPool;
use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// Work that is over sooner than this is not worth waking the pool for.
const SOLO_TIME: Duration = Duration::from_micros(40);

pub struct Worker {
    pub runner: Runner,
    pub(super) stages: StageScratch,
    /// For each vertex of the mesh being set up, the planes that it is outside.
    pub(super) outside: Vec<u32>,
    pub(super) tile: TileScratch,
}

pub struct Workers {
    pub compiler: Arc<Compiler>,
    /// The first belongs to the calling thread. Each is made when it is first needed.
    workers: Vec<Mutex<Option<Box<Worker>>>>,
    heartbeats: Vec<Arc<AtomicU64>>,
    stop: Arc<AtomicU32>,
    pool: OnceLock<Option<ThreadPool>>,
    /// Dropping it ends the watchdog.
    watchdog: Option<Sender<()>>,
    threads: Mutex<Vec<JoinHandle<()>>>,
}

fn watch(heartbeats: &[Arc<AtomicU64>], stop: &AtomicU32, timeout: Duration, alive: impl Fn(Duration) -> bool) {
    let mut last_seen = vec![(0, Instant::now()); heartbeats.len()];
    while alive(timeout / 8) {
        for (own, (count, since)) in heartbeats.iter().zip(&mut last_seen) {
            let heartbeat = own.load(Relaxed);
            if heartbeat != *count {
                (*count, *since) = (heartbeat, Instant::now());
            } else if heartbeat % 2 == 1 && since.elapsed() >= timeout && stop.load(Relaxed) == 0 {
                Runner::interrupt(own, heartbeat, stop);
            }
        }
    }
}

impl Workers {
    pub fn new(config: &Config, stop: Arc<AtomicU32>) -> std::io::Result<Self> {
        let heartbeats: Vec<Arc<AtomicU64>> = (0..config.threads).map(|_| Arc::default()).collect();
        let (alive, ended) = channel();
        let watchdog = config.timeout.map(|timeout| {
            let (heartbeats, stop) = (heartbeats.clone(), stop.clone());
            let alive = move |pause| ended.recv_timeout(pause) == Err(RecvTimeoutError::Timeout);
            Compiler::spawn("scoria-watchdog", move || watch(&heartbeats, &stop, timeout, alive))
        });
        let compiler = Arc::new(Compiler::new(config));
        log!(Debug, "back end: {}", compiler.backend.name());
        log!(Debug, "threads: {}", config.threads);
        Ok(Workers {
            compiler,
            workers: heartbeats.iter().map(|_| Mutex::default()).collect(),
            heartbeats,
            stop,
            pool: OnceLock::new(),
            watchdog: Some(alive),
            threads: Mutex::new(watchdog.transpose()?.into_iter().collect()),
        })
    }

    pub fn is_stopped(&self) -> bool {
        self.stop.load(Relaxed) != 0
    }

    fn pool(&self) -> Option<&ThreadPool> {
        let start = |thread: rayon::ThreadBuilder| {
            self.threads.lock().push(Compiler::spawn("scoria-worker", || thread.run())?);
            Ok(())
        };
        let build = || rayon::ThreadPoolBuilder::new().num_threads(self.workers.len() - 1).spawn_handler(start).build();
        self.pool
            .get_or_init(|| build().inspect_err(|error| log!(Warn, "running on one thread: {error}")).ok())
            .as_ref()
    }

    /// Takes items from `next` for as long as there are some and `go_on` holds.
    fn work(
        &self,
        index: usize,
        next: &AtomicUsize,
        count: usize,
        go_on: impl Fn() -> bool,
        item: &impl Fn(&mut Worker, usize),
    ) {
        let mut worker = self.workers[index].lock();
        let worker = worker.get_or_insert_with(|| {
            let runner = Runner::new(self.compiler.clone(), self.stop.clone(), self.heartbeats[index].clone());
            Box::new(Worker {
                runner,
                stages: StageScratch::default(),
                outside: Vec::new(),
                tile: TileScratch::default(),
            })
        });
        while go_on() && !self.is_stopped() {
            match next.fetch_add(1, Relaxed) {
                taken if taken < count => item(worker, taken),
                _ => break,
            }
        }
    }

    /// Starts items in order until all are done or `go_on` fails. Returns how many were done.
    pub fn run_while(
        &self,
        count: usize,
        go_on: impl Fn() -> bool + Sync,
        item: impl Fn(&mut Worker, usize) + Sync,
    ) -> usize {
        let (next, started) = (&AtomicUsize::new(0), Instant::now());
        let left = || count.saturating_sub(next.load(Relaxed));
        // Many items are a sign of much work, and a first item may be long.
        let is_small = || self.workers.len() == 1 || left() <= 1 || (count < 32 && started.elapsed() < SOLO_TIME);
        self.work(0, next, count, || go_on() && is_small(), &item);
        if left() > 0 && go_on() {
            let (go_on, item, place) = (&go_on, &item, &Place::current());
            let help = move |index| {
                place.enter();
                self.work(index, next, count, go_on, item);
            };
            match self.pool() {
                None => self.work(0, next, count, go_on, item),
                Some(pool) => pool.in_place_scope(|scope| {
                    (1..self.workers.len().min(left())).for_each(|index| scope.spawn(move |_| help(index)));
                    self.work(0, next, count, go_on, item);
                }),
            }
        }
        count - left()
    }

    pub fn run(&self, count: usize, item: impl Fn(&mut Worker, usize) + Sync) {
        self.run_while(count, || true, item);
    }

    /// Gives each thread the same share of the items as last time, so that it finds their memory in its own cache. A
    /// thread that is done with its share helps with the next.
    pub fn run_in_shares(&self, count: usize, item: impl Fn(&mut Worker, usize) + Sync) {
        let threads = self.workers.len();
        let start_of = |share: usize| share * count / threads;
        let next: Vec<_> = (0..threads).map(|share| AtomicUsize::new(start_of(share))).collect();
        let take = |share: usize| {
            next[share].fetch_update(Relaxed, Relaxed, |index| (index < start_of(share + 1)).then_some(index + 1)).ok()
        };
        self.run(count, |worker, _| {
            let own = rayon::current_thread_index().map_or(0, |in_pool| in_pool + 1);
            item(worker, (own..threads).chain(0..own).find_map(take).expect("there is an item for each turn"));
        });
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        drop((self.pool.take(), self.watchdog.take()));
        self.threads.get_mut().drain(..).for_each(|thread| _ = thread.join());
    }
}
