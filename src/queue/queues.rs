//! The queues of a device from the host's side, and all that they share.

use super::Submission;
use super::executor::Executor;
use super::serve::serve;
use super::turn::Turn;
use crate::check::Checker;
use crate::config::Config;
use crate::draw::StateUpdate;
use crate::os::thread_sanitizer;
use crate::resource::{Arena, BlockWatch, Priority, QueueId, Signals, Timeline};
use crate::schedule::{Scheduler, spawn_thread};
use crate::shader::{Compiler, Workers};
use ash::vk;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::mpsc::{Sender, channel};
use std::thread::JoinHandle;

struct QueueThread {
    submissions: Sender<Submission>,
    handle: JoinHandle<()>,
    /// Whether it has had a submission since the host last waited for the whole device.
    may_have_work: AtomicBool,
}

pub struct Queues {
    pub compiler: Arc<Compiler>,
    pub scheduler: Arc<Scheduler>,
    pub signals: Arc<Signals>,
    pub arena: Arc<Arena>,
    pub block_watch: Arc<BlockWatch>,
    /// Ends running shaders and parallel loops once it is not zero.
    stop: Arc<AtomicU32>,
    /// By [`QueueId`].
    threads: Vec<QueueThread>,
}

impl Queues {
    /// Starts a queue for each priority. `device_state` is what each command buffer starts with.
    pub fn new(
        config: &Config,
        priorities: &[Priority],
        device_state: Vec<StateUpdate>,
        checker: Option<Arc<Checker>>,
    ) -> std::io::Result<Self> {
        let stop = Arc::<AtomicU32>::default();
        let signals = Arc::<Signals>::default();
        let workers = Arc::new(Workers::new(
            config,
            stop.clone(),
            signals.clone(),
            checker,
        )?);
        let mut queues = Queues {
            compiler: workers.compiler.clone(),
            scheduler: workers.scheduler.clone(),
            signals,
            arena: Arc::default(),
            block_watch: Arc::default(),
            stop,
            threads: Vec::new(),
        };
        for &priority in priorities {
            let turn = Turn {
                signals: queues.signals.clone(),
                queue: queues.signals.add_queue(priority),
                checker: queues.compiler.checker.clone(),
                has_superior: priorities.iter().any(|&other| other > priority),
            };
            let workers = workers.clone();
            let arena = queues.arena.clone();
            let block_watch = queues.block_watch.clone();
            let device_state = device_state.clone();
            let (submissions, receiver) = channel();
            let handle = spawn_thread("scoria-queue", move || {
                let executor =
                    Executor::new(workers, turn.clone(), arena, block_watch, device_state);
                serve(receiver, executor, &turn);
            })?;
            queues.threads.push(QueueThread {
                submissions,
                handle,
                may_have_work: AtomicBool::new(false),
            });
        }
        Ok(queues)
    }

    pub fn submit(&self, queue: QueueId, submission: Submission) -> Result<(), vk::Result> {
        self.send(queue, submission)?;
        self.threads[queue.0]
            .may_have_work
            .store(true, Ordering::Relaxed);
        Ok(())
    }

    fn send(&self, queue: QueueId, submission: Submission) -> Result<(), vk::Result> {
        self.signals.check()?;
        thread_sanitizer::release(&*self.signals);
        for (semaphore, _) in submission.waits.iter().filter(|(it, _)| it.is_binary) {
            semaphore.expect_wait(queue);
        }
        self.signals.count_submission(queue);
        let sent = self.threads[queue.0].submissions.send(submission);
        sent.map_err(|_| vk::Result::ERROR_DEVICE_LOST)?;
        self.settle_for_checker();
        Ok(())
    }

    /// With checks on, waits until all work has run that can run without the host.
    /// So the checker learns of the host's calls and of commands in the same order in every run.
    fn settle_for_checker(&self) {
        if self.compiler.checker.is_some() {
            // A loss of the device is for a later call to report.
            _ = self.signals.wait_for_rest();
        }
    }

    /// Signals a timeline semaphore or an event for the host.
    pub fn signal(&self, timeline: &Timeline, value: u64) {
        self.signals.signal(timeline, value);
        self.settle_for_checker();
    }

    /// Signals the binary semaphore of a swapchain image that has been acquired.
    pub fn signal_acquired(&self, semaphore: Arc<Timeline>) -> Result<(), vk::Result> {
        // The signal must not overtake a wait that was submitted earlier.
        if let Some(queue) = semaphore.waiting_queue() {
            let signals = vec![(semaphore, 1)];
            return self.submit(
                queue,
                Submission {
                    signals,
                    ..Submission::default()
                },
            );
        }
        self.tell_checker(|checker| checker.signal_after_all(&semaphore));
        self.signal(&semaphore, 1);
        self.signals.check()
    }

    /// Waits for a binary semaphore on the host, and takes its signal.
    pub fn take_signal(&self, semaphore: Arc<Timeline>) -> Result<(), vk::Result> {
        // It must not take the signal from a wait that was submitted earlier.
        if let Some(queue) = semaphore.waiting_queue() {
            let waits = vec![(semaphore, 1)];
            self.submit(
                queue,
                Submission {
                    waits,
                    ..Submission::default()
                },
            )?;
            return self.wait_idle(queue);
        }
        self.signals.wait(u64::MAX, || semaphore.value() != 0)?;
        self.tell_checker(|checker| checker.observe(&semaphore, 1));
        semaphore.reset();
        Ok(())
    }

    pub fn wait_idle(&self, queue: QueueId) -> Result<(), vk::Result> {
        let done = Arc::new(Timeline::binary(false));
        let marker = Submission {
            signals: vec![(done.clone(), 1)],
            awaits_follow_ups: true,
            ..Submission::default()
        };
        self.send(queue, marker)?;
        self.signals.wait(u64::MAX, || done.value() != 0)?;
        self.tell_checker(|checker| checker.observe(&done, 1));
        Ok(())
    }

    /// It wakes no thread that has had nothing to do since the last call.
    pub fn wait_all_idle(&self) -> Result<(), vk::Result> {
        for (index, thread) in self.threads.iter().enumerate() {
            if thread.may_have_work.swap(false, Ordering::Relaxed) {
                self.wait_idle(QueueId(index))?;
            }
        }
        self.signals.check()
    }

    /// Does nothing if checks are off.
    #[inline]
    pub fn tell_checker(&self, tell: impl FnOnce(&mut crate::check::State)) {
        if let Some(checker) = &self.compiler.checker {
            tell(&mut checker.lock());
        }
    }
}

impl Drop for Queues {
    /// Work that is still queued is abandoned.
    fn drop(&mut self) {
        self.stop.store(1, Ordering::Relaxed);
        self.signals.lose_device();
        for thread in self.threads.drain(..) {
            drop(thread.submissions);
            _ = thread.handle.join();
        }
    }
}
