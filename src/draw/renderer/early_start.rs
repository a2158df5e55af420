//! The early start: lets the pool run the first jobs of a scene while the queue's thread is still
//! adding draws to it.
//!
//! Invariant: jobs start in order, so the flush takes over at the first that has not started.

use super::job::{self, JobScratch, Progress};
use crate::draw::bins::Bins;
use crate::draw::scene::{Job, ScenePart};
use crate::draw::state::target::Target;
use crate::schedule::trace::{self, Event};
use crate::schedule::{PerThread, Phase, ThreadIndex};
use crate::shader::{Runners, Workers};
use parking_lot::{Mutex, MutexGuard};
use std::collections::VecDeque;
use std::sync::Arc;

struct WaitingJob {
    part: Arc<ScenePart>,
    index: usize,
}

#[derive(Default)]
struct JobQueue {
    waiting: VecDeque<WaitingJob>,
    /// It counts a job when that starts, and its bytes when it ends.
    progress: Progress,
    /// One for each job. They are the renderer's, and go back to it.
    bins: Vec<Mutex<Bins>>,
    /// The threads that have been invited and have not left.
    helpers: usize,
}

/// What the helpers work with.
struct Shared {
    queue: Mutex<JobQueue>,
    /// No job starts once the bins hold this much.
    max_bytes: usize,
    target: Target,
    runners: Arc<Runners>,
    scratch: Arc<PerThread<JobScratch>>,
}

impl Shared {
    /// Runs jobs until none waits.
    fn help(&self, thread: ThreadIndex) {
        let mut runner = self.runners.lock(thread);
        let mut scratch = self.scratch.lock(thread, JobScratch::default);
        let mut queue = self.queue.lock();
        while queue.progress.bytes < self.max_bytes
            && let Some(WaitingJob { part, index }) = queue.waiting.pop_front()
        {
            let number = queue.progress.jobs;
            queue.progress.jobs += 1;
            if number == queue.bins.len() {
                queue.bins.push(Mutex::default());
            }
            let mut bins = std::mem::take(queue.bins[number].get_mut());
            let job = Job { part: &part, index };
            let bytes = MutexGuard::unlocked(&mut queue, || {
                job::run(&mut runner, &mut scratch, job, &self.target, &mut bins)
            });
            *queue.bins[number].get_mut() = bins;
            queue.progress.bytes += bytes;
        }
        queue.helpers -= 1;
    }
}

/// The early start of one scene.
pub struct EarlyStart {
    phase: Phase,
    shared: Arc<Shared>,
}

impl EarlyStart {
    pub fn new(
        workers: &Workers,
        scratch: &Arc<PerThread<JobScratch>>,
        target: &Target,
        bins: Vec<Mutex<Bins>>,
        max_bytes: usize,
    ) -> Self {
        let shared = Arc::new(Shared {
            queue: Mutex::new(JobQueue {
                bins,
                ..JobQueue::default()
            }),
            max_bytes,
            target: target.clone(),
            runners: workers.runners.clone(),
            scratch: scratch.clone(),
        });
        let for_helpers = shared.clone();
        let phase = workers
            .scheduler
            .open(move |thread| for_helpers.help(thread));
        EarlyStart { phase, shared }
    }

    fn name_in_trace(&self) -> usize {
        Arc::as_ptr(&self.shared).addr()
    }

    /// Offers the jobs of the scene's next part to so many threads.
    pub fn add(&self, part: &Arc<ScenePart>, max_helpers: usize) {
        let mut queue = self.shared.queue.lock();
        if queue.progress.bytes >= self.shared.max_bytes {
            return;
        }
        trace::note(Event::Release {
            phase: self.name_in_trace(),
            items: part.job_count(),
        });
        let jobs = (0..part.job_count()).map(|index| WaitingJob {
            part: part.clone(),
            index,
        });
        queue.waiting.extend(jobs);
        let more_helpers = (max_helpers - queue.helpers).min(queue.waiting.len());
        queue.helpers += more_helpers;
        drop(queue);
        self.phase.invite(more_helpers);
    }

    /// Waits for the jobs that have started, and gives the bins back.
    /// After it, no other thread holds anything of the scene.
    pub fn finish(self, bins: &mut Vec<Mutex<Bins>>) -> Progress {
        let phase = self.name_in_trace();
        trace::note(Event::Resume { phase });
        self.shared.queue.lock().waiting.clear();
        self.phase.close();
        let mut queue = self.shared.queue.lock();
        *bins = std::mem::take(&mut queue.bins);
        queue.progress
    }
}
