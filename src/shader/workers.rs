//! The scheduler's threads as runners of shaders: what a command needs to do its work.

use super::mismatches::Mismatches;
use super::watchdog::Watchdog;
use super::{Compiler, Heartbeat, Runner};
use crate::check::Checker;
use crate::config::Config;
use crate::log::log;
use crate::resource::Signals;
use crate::schedule::{PerThread, Plan, Scheduler, ThreadIndex};
use parking_lot::MappedMutexGuard;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// A [`Runner`] for each thread, and what those share.
pub struct Runners {
    runners: PerThread<Runner>,
    compiler: Arc<Compiler>,
    /// By the index of the thread.
    heartbeats: Vec<Arc<Heartbeat>>,
    /// Not zero once the device is lost.
    stop: Arc<AtomicU32>,
    /// They are told why.
    signals: Arc<Signals>,
    /// The runners hold its address, so this type is always in an `Arc`.
    mismatches: Mismatches,
}

impl Runners {
    pub fn lock(&self, thread: ThreadIndex) -> MappedMutexGuard<'_, Runner> {
        self.runners.lock(thread, || {
            let heartbeat = self.heartbeats[thread.get()].clone();
            let mut runner = Runner::new(
                self.compiler.clone(),
                self.stop.clone(),
                self.signals.clone(),
                heartbeat,
            );
            self.mismatches.serve(&mut runner.context);
            runner
        })
    }
}

/// Each of its loops ends early once the device is lost.
pub struct Workers {
    pub scheduler: Arc<Scheduler>,
    pub compiler: Arc<Compiler>,
    pub runners: Arc<Runners>,
    _watchdog: Option<Watchdog>,
}

impl Workers {
    /// Fails if the watchdog's thread cannot be started.
    pub fn new(
        config: &Config,
        stop: Arc<AtomicU32>,
        signals: Arc<Signals>,
        checker: Option<Arc<Checker>>,
    ) -> std::io::Result<Self> {
        let scheduler = Arc::new(Scheduler::new(config.threads));
        let threads = scheduler.threads();
        let heartbeats: Vec<Arc<Heartbeat>> = (0..threads).map(|_| Arc::default()).collect();
        let watchdog = match config.timeout {
            Some(timeout) => Some(Watchdog::start(heartbeats.clone(), stop.clone(), timeout)?),
            None => None,
        };
        let compiler = Arc::new(Compiler::new(config, &scheduler, checker));
        log!(Debug, "back end: {}", compiler.backend.name());
        log!(Debug, "threads: {threads}");
        let runners = Arc::new(Runners {
            runners: PerThread::new(threads),
            compiler: compiler.clone(),
            heartbeats,
            stop,
            signals,
            mismatches: Mismatches::default(),
        });
        Ok(Workers {
            scheduler,
            compiler,
            runners,
            _watchdog: watchdog,
        })
    }

    pub fn is_stopped(&self) -> bool {
        self.runners.stop.load(Relaxed) != 0
    }

    /// A parallel loop whose items run no shader.
    pub fn for_each(&self, count: usize, item: impl Fn(usize) + Sync) {
        let keep_going = || !self.is_stopped();
        self.scheduler.run(
            count,
            self.scheduler.plan_for_cores(),
            keep_going,
            |_| (),
            |(), index| item(index),
        );
    }

    /// A parallel loop whose items get their thread's runner.
    pub fn run(&self, count: usize, item: impl Fn(&mut Runner, usize) + Sync) {
        self.run_while(count, self.scheduler.plan_for_cores(), || true, item);
    }

    /// The same until `keep_going` fails. See `Scheduler::run` for the rest.
    pub fn run_while(
        &self,
        count: usize,
        plan: Plan,
        keep_going: impl Fn() -> bool + Sync,
        item: impl Fn(&mut Runner, usize) + Sync,
    ) -> usize {
        self.scheduler.run(
            count,
            plan,
            || keep_going() && !self.is_stopped(),
            |thread| self.runners.lock(thread),
            |runner, index| item(runner, index),
        )
    }

    /// The same with the caller's own scratch memory.
    pub fn run_with_scratch<Scratch: Default + Send>(
        &self,
        count: usize,
        plan: Plan,
        keep_going: impl Fn() -> bool + Sync,
        scratch: &PerThread<Scratch>,
        item: impl Fn(&mut Runner, &mut Scratch, usize) + Sync,
    ) -> usize {
        self.scheduler.run(
            count,
            plan,
            || keep_going() && !self.is_stopped(),
            |thread| {
                (
                    self.runners.lock(thread),
                    scratch.lock(thread, Scratch::default),
                )
            },
            |(runner, scratch), index| item(runner, scratch, index),
        )
    }
}
