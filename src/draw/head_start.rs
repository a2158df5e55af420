//! Lets the pool run the first jobs of a scene while the queue's thread is still adding draws to
//! it.
//!
//! Jobs start in order, so the flush takes over at the first that has not started.

use super::bins::Bins;
use super::scene::Part;
use super::workers::{Worker, Workers};
use super::{Target, job};
use parking_lot::{Condvar, Mutex, MutexGuard};
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

/// How far the jobs of a scene have come.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    pub jobs: usize,
    /// What their bins hold.
    pub bytes: usize,
}

#[derive(Default)]
struct State {
    /// `None` unless jobs may start.
    target: Option<Arc<Target>>,
    waiting: VecDeque<(Arc<Part>, usize)>,
    progress: Progress,
    most_bytes: usize,
    /// One for each job. They are the renderer's, and go back to it.
    bins: Vec<Mutex<Bins>>,
    /// The threads that have been asked to help and have not stopped, and those of them that are
    /// within a job.
    helpers: usize,
    running: usize,
    panic: Option<Box<dyn std::any::Any + Send>>,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    job_ended: Condvar,
}

#[derive(Default)]
pub struct HeadStart {
    shared: Arc<Shared>,
    has_begun: bool,
}

impl Shared {
    fn help(&self, worker: &mut Worker) {
        let mut state = self.state.lock();
        while state.progress.bytes < state.most_bytes && state.panic.is_none() {
            let Some(((part, job), target)) = state.waiting.pop_front().zip(state.target.clone())
            else {
                break;
            };
            let number = state.progress.jobs;
            if number == state.bins.len() {
                state.bins.push(Mutex::default());
            }
            let mut bins = std::mem::take(state.bins[number].get_mut());
            state.progress.jobs += 1;
            state.running += 1;
            let outcome = MutexGuard::unlocked(&mut state, || {
                catch_unwind(AssertUnwindSafe(|| {
                    job::run(worker, &part, &target, job, &mut bins)
                }))
            });
            match outcome {
                Ok(bytes) => state.progress.bytes += bytes,
                Err(payload) => state.panic = Some(payload),
            }
            *state.bins[number].get_mut() = bins;
            state.running -= 1;
            self.job_ended.notify_one();
        }
        state.helpers -= 1;
    }
}

impl HeadStart {
    /// Takes `bins` until [`HeadStart::finish`]. No job starts once they hold `most_bytes`.
    pub fn add(
        &mut self,
        workers: &Workers,
        part: &Arc<Part>,
        target: &Target,
        bins: &mut Vec<Mutex<Bins>>,
        most_bytes: usize,
    ) {
        let mut state = self.shared.state.lock();
        if !std::mem::replace(&mut self.has_begun, true) {
            (state.target, state.most_bytes) = (Some(Arc::new(target.clone())), most_bytes);
            state.bins = std::mem::take(bins);
        }
        if state.progress.bytes >= state.most_bytes {
            return;
        }
        state
            .waiting
            .extend((0..part.job_count()).map(|job| (part.clone(), job)));
        let more = (workers.helpers() - state.helpers).min(state.waiting.len());
        state.helpers += more;
        drop(state);
        let shared = self.shared.clone();
        workers.start(more, move |worker| shared.help(worker));
    }

    /// Waits for the jobs that have started, if it was given any.
    /// After it, no other thread holds anything of the scene.
    pub fn finish(&mut self, bins: &mut Vec<Mutex<Bins>>) -> Option<Progress> {
        if !std::mem::take(&mut self.has_begun) {
            return None;
        }
        let mut state = self.shared.state.lock();
        state.waiting.clear();
        MutexGuard::unlocked(&mut state, || {
            Workers::expect_soon(|| self.shared.state.lock().running == 0)
        });
        self.shared
            .job_ended
            .wait_while(&mut state, |state| state.running > 0);
        (state.target, *bins) = (None, std::mem::take(&mut state.bins));
        if let Some(payload) = state.panic.take() {
            resume_unwind(payload);
        }
        Some(std::mem::take(&mut state.progress))
    }
}
