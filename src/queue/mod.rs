//! Recorded commands, the state that they bind, and the thread that executes them in order.

mod bind_point;
mod blit;
mod checked;
mod command;
mod compute;
mod executor;
mod follow_ups;
pub mod generated;
mod graphics;
mod heaps;
mod indirect_copy;
mod overlap;
mod state_cache;
mod structures;
mod trace;
mod transfer;

pub use blit::Blit;
pub use command::*;
pub use follow_ups::FollowUp;
pub use indirect_copy::{CopyTarget, IndirectCopies};
pub use structures::{IndirectRanges, StructureCommand};
pub use trace::{TableAddress, Trace, TraceParameters};
pub use transfer::{Direction, Region, Transfer};

use crate::check::Checker;
use crate::config::Config;
use crate::draw::StateUpdate;
use crate::log::{log, panic};
use crate::os::thread_sanitizer;
use crate::resource::{Arena, BlockWatch, POLLING_TIME, Signals, Timeline, poll};
use crate::schedule::{self, Scheduler, spawn_thread};
use crate::shader::{Compiler, Workers};
use ash::vk;
use executor::Executor;
use follow_ups::FollowUps;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::JoinHandle;

/// A semaphore or fence, and the value to wait for or to set. A binary one ignores the value.
pub type TimelinePoint = (Arc<Timeline>, u64);

/// Commands that the application has vouched for, by submitting them.
pub struct TrustedCommands(CommandList);

impl TrustedCommands {
    /// # Safety
    /// The commands must be valid use of Vulkan in what the driver cannot check: the bytes of
    /// descriptors and shader binaries, the device addresses that shaders follow, and
    /// synchronisation with the host.
    pub unsafe fn new(commands: CommandList) -> Self {
        TrustedCommands(commands)
    }
}

#[derive(Default)]
pub struct Submission {
    pub waits: Vec<TimelinePoint>,
    /// For the checker alone: the stages that each wait holds back. Without any, they hold back all.
    pub wait_stages: Vec<vk::PipelineStageFlags2>,
    /// Likewise, the stages that each signal waits for.
    pub signal_stages: Vec<vk::PipelineStageFlags2>,
    pub commands: Vec<TrustedCommands>,
    /// Runs after the commands and before the signals. It is dropped unrun if the device is lost.
    /// If it gives a follow-up, the signals wait for that, and later submissions do not.
    pub epilogue: Option<Box<dyn FnOnce() -> Option<FollowUp> + Send>>,
    /// Whether the signals also wait for the follow-ups of earlier submissions.
    pub awaits_follow_ups: bool,
    pub signals: Vec<TimelinePoint>,
}

pub struct Queue {
    pub compiler: Arc<Compiler>,
    pub scheduler: Arc<Scheduler>,
    pub signals: Arc<Signals>,
    pub arena: Arc<Arena>,
    pub block_watch: Arc<BlockWatch>,
    /// Ends running shaders and parallel loops once it is not zero.
    stop: Arc<AtomicU32>,
    /// `None` only while the queue is made or dropped.
    thread: Option<(Sender<Submission>, JoinHandle<()>)>,
}

fn execute(
    executor: &mut Executor,
    follow_ups: &mut FollowUps,
    signals: &Arc<Signals>,
    submission: Submission,
) -> Result<(), vk::Result> {
    thread_sanitizer::acquire(signals);
    signals.begin_work();
    let checker = executor.checker.clone();
    for (index, (semaphore, value)) in submission.waits.iter().enumerate() {
        let value = if semaphore.is_binary { 1 } else { *value };
        signals.stall_until(semaphore, value)?;
        if let Some(checker) = &checker {
            let stages = submission.wait_stages.get(index).copied();
            checker.lock().wait(semaphore, value, stages);
        }
        if semaphore.is_binary {
            semaphore.reset();
        }
    }
    signals.check()?;
    // Objects are let go before the application learns that it may destroy them.
    for TrustedCommands(commands) in submission.commands {
        // SAFETY: the type vouches for them. After a failure the device is lost, so the check
        // above refuses later ones.
        schedule::trace::record(|| unsafe { executor.execute_primary(&commands) })?;
    }
    let follow_up = submission.epilogue.and_then(|epilogue| epilogue());
    if let Some(checker) = &checker {
        for (index, (timeline, value)) in submission.signals.iter().enumerate() {
            let value = if timeline.is_binary { 1 } else { *value };
            let stages = submission.signal_stages.get(index).copied();
            checker.lock().signal(timeline, value, stages);
        }
    }
    let is_later =
        follow_up.is_some() || (submission.awaits_follow_ups && follow_ups.has_started());
    let device = signals.clone();
    let finish = move || {
        if let Some(follow_up) = follow_up {
            follow_up();
        }
        for (timeline, value) in &submission.signals {
            device.signal(timeline, *value);
        }
    };
    if is_later {
        follow_ups.run(Box::new(finish), signals);
    } else {
        finish();
    }
    if let Some(checker) = &checker {
        checker.count_execution();
    }
    signals.end_work();
    Ok(())
}

/// The queue's thread. It ends when the sender is dropped.
fn serve(submissions: Receiver<Submission>, mut executor: Executor, signals: &Arc<Signals>) {
    let mut follow_ups = FollowUps::default();
    // It spins before it sleeps, since being woken takes longer than a small submission.
    let next =
        || poll(POLLING_TIME, || submissions.try_recv().ok()).or_else(|| submissions.recv().ok());
    while let Some(submission) = next() {
        match panic::catch(|| execute(&mut executor, &mut follow_ups, signals, submission)) {
            Ok(Ok(())) => {}
            Ok(Err(_)) => signals.lose_device(),
            Err(reason) => {
                log!(Error, "{reason}; the device is lost");
                signals.lose_device();
            }
        }
    }
}

impl Queue {
    /// `device_state` is the graphics state that the features of the device decide.
    pub fn new(
        config: &Config,
        device_state: Vec<StateUpdate>,
        checker: Option<Arc<Checker>>,
    ) -> std::io::Result<Self> {
        let stop = Arc::<AtomicU32>::default();
        let workers = Workers::new(config, stop.clone(), checker)?;
        let mut queue = Queue {
            compiler: workers.compiler.clone(),
            scheduler: workers.scheduler.clone(),
            signals: Arc::default(),
            arena: Arc::default(),
            block_watch: Arc::default(),
            stop,
            thread: None,
        };
        let signals = queue.signals.clone();
        let arena = queue.arena.clone();
        let block_watch = queue.block_watch.clone();
        let (sender, submissions) = channel();
        let handle = spawn_thread("scoria-queue", move || {
            let executor =
                Executor::new(workers, signals.clone(), arena, block_watch, device_state);
            serve(submissions, executor, &signals);
        })?;
        queue.thread = Some((sender, handle));
        Ok(queue)
    }

    /// With checks on, it waits until the work has run, or cannot go on without the host.
    /// So the checker learns of the host's calls and of commands in the same order in every run.
    pub fn submit(&self, submission: Submission) -> Result<(), vk::Result> {
        let Some(checker) = &self.compiler.checker else {
            return self.send(submission);
        };
        let number = checker.count_submission();
        self.send(submission)?;
        // A loss of the device is for a later call to report.
        _ = self.signals.wait(u64::MAX, || {
            checker.has_executed(number) || self.signals.is_queue_stalled()
        });
        Ok(())
    }

    fn send(&self, submission: Submission) -> Result<(), vk::Result> {
        self.signals.check()?;
        thread_sanitizer::release(&*self.signals);
        let (sender, _) = self.thread.as_ref().ok_or(vk::Result::ERROR_DEVICE_LOST)?;
        sender
            .send(submission)
            .map_err(|_| vk::Result::ERROR_DEVICE_LOST)
    }

    pub fn wait_idle(&self) -> Result<(), vk::Result> {
        let done = Arc::new(Timeline::binary(false));
        self.submit(Submission {
            signals: vec![(done.clone(), 1)],
            awaits_follow_ups: true,
            ..Submission::default()
        })?;
        self.signals.wait(u64::MAX, || done.value() != 0)?;
        self.tell_checker(|checker| checker.observe(&done, 1));
        Ok(())
    }

    /// Does nothing if checks are off.
    #[inline]
    pub fn tell_checker(&self, tell: impl FnOnce(&mut crate::check::State)) {
        if let Some(checker) = &self.compiler.checker {
            tell(&mut checker.lock());
        }
    }
}

impl Drop for Queue {
    /// Work that is still queued is abandoned.
    fn drop(&mut self) {
        self.stop.store(1, Ordering::Relaxed);
        self.signals.lose_device();
        if let Some((sender, thread)) = self.thread.take() {
            drop(sender);
            _ = thread.join();
        }
    }
}
