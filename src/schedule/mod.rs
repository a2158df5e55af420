//! Runs all of a device's parallel work. It knows nothing of what that work is.
//!
//! There is one mechanism, the [`Phase`]: a function that the threads of a pool are invited to
//! call until its submitter closes it. Closing waits for the calls that have begun, and for no
//! other thread, since on a busy machine an invited thread may not run for a long time.
//!
//! | Work | How it uses a phase |
//! | --- | --- |
//! | A parallel loop ([`Scheduler::run`]) | The submitter takes items too, then closes it. |
//! | A loop of loops ([`Scheduler::run_nested`]) | The same, and it helps with the inner loops. |
//! | An early start ([`Scheduler::open`]) | It stays open while the submitter adds work. |
//! | Background work ([`Scheduler::open_background`]) | It stays open, on a thread of its own. |
//!
//! Invariants:
//! - Any thread may submit, and any number of phases may be open at once.
//! - The submitter of a loop can finish it alone. So a pool that is busy, or that could not be
//!   started, only costs speed.
//! - Threads start when they are first invited, and end with the scheduler and its last phase.

mod invitations;
mod nested;
mod parallel_for;
mod per_thread;
mod phase;
mod pool;
#[cfg(test)]
mod tests;
mod threads;
pub mod trace;

pub use parallel_for::{Distribution, Plan, Wake, take_parallel_time};
pub use per_thread::{PerThread, ThreadIndex};
pub use phase::Phase;
pub use threads::{STACK_BYTES, on_large_stack, spawn_thread};

use pool::Pool;
use scoria_base::fast_path::FastPath;
use std::sync::Arc;
use std::time::Duration;

/// How long a thread spins for the next phase, or for the end of this one, before it sleeps.
/// Sleeping and being woken costs about as much as a phase of a small render pass.
const SPIN_TIME: Duration = Duration::from_micros(100);

static ONE_THREAD_PER_CORE: FastPath = FastPath::new("no more threads than cores");

/// The thread pools of one device.
pub struct Scheduler {
    /// Helps with work that someone waits for.
    workers: Arc<Pool>,
    /// One more thread, so that background work goes on while all others are busy, and keeps none
    /// of them from a loop.
    background: Arc<Pool>,
    /// What work is cut up for. While a [`trace`] is on, the pool has none of them.
    helpers: usize,
    /// How many threads can run at once.
    cores: usize,
}

impl Scheduler {
    /// A loop runs on up to `threads` threads, of which its submitter is one.
    pub fn new(threads: usize) -> Self {
        let helpers = threads.saturating_sub(1);
        let (pool_size, cores) = if trace::is_on() {
            (0, usize::MAX)
        } else {
            let cores = crate::os::limits::cores().unwrap_or(usize::MAX);
            (helpers, cores)
        };
        Scheduler {
            workers: Arc::new(Pool::new("scoria-worker", pool_size, SPIN_TIME)),
            background: Arc::new(Pool::new("scoria-compiler", 1, Duration::ZERO)),
            helpers,
            cores,
        }
    }

    /// The most threads that run one loop. Every [`ThreadIndex`] in a loop is below it.
    pub fn threads(&self) -> usize {
        self.helpers() + 1
    }

    /// The threads beside the submitter's.
    pub fn helpers(&self) -> usize {
        self.helpers
    }

    /// The plan of a loop that takes no more threads than there are cores.
    /// Further threads would only take turns, and each would hold up the end of the loop.
    pub fn plan_for_cores(&self) -> Plan {
        let is_limited = self.threads() > self.cores && ONE_THREAD_PER_CORE.take();
        Plan {
            max_helpers: is_limited.then(|| self.cores - 1),
            ..Plan::default()
        }
    }

    /// The most threads that run a loop with this plan.
    pub fn threads_of(&self, plan: Plan) -> usize {
        self.helpers().min(plan.max_helpers.unwrap_or(usize::MAX)) + 1
    }

    /// Opens a phase that the helpers run while the submitter does something else.
    pub fn open(&self, work: impl Fn(ThreadIndex) + Send + Sync + 'static) -> Phase {
        Phase::open(self.workers.clone(), Arc::new(work))
    }

    /// Opens a phase for long work that no one waits for. Its calls run one after another.
    pub fn open_background(&self, work: impl Fn() + Send + Sync + 'static) -> Phase {
        Phase::open(self.background.clone(), Arc::new(move |_| work()))
    }
}
