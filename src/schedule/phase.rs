//! Fork and join, where joining waits only for the threads that have turned up.
//!
//! The pool is not given the work itself, only invitations that lead to a [`Gate`]. A thread that
//! finds the gate open calls the work; one that finds it closed drops its invitation.
//!
//! Invariant: the work is alive for as long as the gate is open or a thread is inside.

use super::invitations::Task;
use super::pool::Pool;
use super::{SPIN_TIME, ThreadIndex};
use crate::resource::poll;
use parking_lot::{Condvar, Mutex};
use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Release};

type Work<'a> = dyn Fn(ThreadIndex) + Send + Sync + 'a;

/// The bit of [`Gate::state`] that keeps further threads out.
const CLOSED: usize = 1 << (usize::BITS - 1);

struct Gate {
    /// It dangles once the gate is closed and empty.
    work: *const Work<'static>,
    /// The number of threads inside, and [`CLOSED`].
    state: AtomicUsize,
    /// The first panic of a helper. This is also the lock of `emptied`.
    panic: Mutex<Option<Box<dyn Any + Send>>>,
    emptied: Condvar,
}

// SAFETY: `work` stands for a shared reference to something that is `Sync`.
unsafe impl Send for Gate {}
// SAFETY: as above.
unsafe impl Sync for Gate {}

impl Gate {
    /// # Safety
    /// `work` must stay alive until [`Gate::close`] has returned, or for ever if it is not called.
    unsafe fn open(work: &Work<'_>) -> Arc<Gate> {
        // SAFETY: only the lifetime changes, and the caller answers for that.
        let work = unsafe { std::mem::transmute::<*const Work<'_>, *const Work<'static>>(work) };
        Arc::new(Gate {
            work,
            state: AtomicUsize::new(0),
            panic: Mutex::new(None),
            emptied: Condvar::new(),
        })
    }

    /// Keeps further threads out, and waits for those inside.
    fn close(&self, pool: &Pool) {
        let inside = self.state.fetch_or(CLOSED, Acquire) & !CLOSED;
        pool.withdraw(self);
        if inside == 0 {
            return;
        }
        let is_empty = || self.state.load(Acquire) == CLOSED;
        if poll(SPIN_TIME, || is_empty().then_some(())).is_none() {
            self.emptied
                .wait_while(&mut self.panic.lock(), |_| !is_empty());
        }
    }

    fn resume_panic(&self) {
        let panic = self.panic.lock().take();
        if let Some(payload) = panic {
            resume_unwind(payload);
        }
    }
}

impl Task for Gate {
    /// Calls the work, unless the gate is closed.
    fn run(&self, thread: ThreadIndex) {
        let enter = |state: usize| (state & CLOSED == 0).then_some(state + 1);
        if self.state.fetch_update(Acquire, Acquire, enter).is_err() {
            return;
        }
        // SAFETY: this thread is inside, so `close` has not returned and the work is alive.
        let call = || unsafe { (*self.work)(thread) };
        if let Err(payload) = catch_unwind(AssertUnwindSafe(call)) {
            self.panic.lock().get_or_insert(payload);
        }
        let was_last = self.state.fetch_sub(1, Release) == CLOSED + 1;
        if was_last {
            // Taking the lock makes sure that a submitter which is about to sleep hears this.
            drop(self.panic.lock());
            self.emptied.notify_all();
        }
    }
}

/// Runs `work` on this thread, and on those of so many `helpers` that turn up before it returns.
/// A panic on any of them goes on from here, once all have left.
pub fn run_together(pool: &Pool, helpers: usize, work: &Work<'_>) {
    // SAFETY: the gate is closed below, whether or not something panics.
    let gate = unsafe { Gate::open(work) };
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        pool.invite(gate.clone(), helpers);
        work(pool.current_thread());
    }));
    gate.close(pool);
    match outcome {
        Ok(()) => gate.resume_panic(),
        Err(payload) => resume_unwind(payload),
    }
}

/// Work that is open to helpers while its submitter goes on.
/// Dropping it closes it, but forgets a helper's panic.
pub struct Phase {
    gate: Arc<Gate>,
    _work: Arc<Work<'static>>,
    pool: Arc<Pool>,
}

impl Phase {
    pub(super) fn open(pool: Arc<Pool>, work: Arc<Work<'static>>) -> Self {
        Phase {
            // SAFETY: the phase owns the work, and closes the gate before it lets go of it.
            gate: unsafe { Gate::open(&*work) },
            _work: work,
            pool,
        }
    }

    /// Asks for so many more calls of the work, and does not wait for them.
    /// Their lines in the log name the command buffer and labels that this thread is in.
    pub fn invite(&self, calls: usize) {
        self.pool.invite(self.gate.clone(), calls);
    }

    /// Waits for the calls that have begun, and cancels the others.
    /// A panic in one of them goes on from here.
    pub fn close(self) {
        self.gate.close(&self.pool);
        self.gate.resume_panic();
    }
}

impl Drop for Phase {
    fn drop(&mut self) {
        self.gate.close(&self.pool);
    }
}
