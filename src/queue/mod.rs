//! Recorded commands, the state that they bind, and the thread that executes them in order.

mod alternatives;
mod bound;
mod command;
mod compute;
mod executor;
pub mod generated;
mod graphics;
mod structures;
mod trace;
mod transfer;

pub use command::*;
pub use structures::{IndirectRanges, StructureCommand};
pub use trace::{TableAddress, Trace, TraceParameters};
pub use transfer::{Blit, Region, Transfer};

use crate::codegen::Backend;
use crate::config::Config;
use crate::draw::{DepthRange, Workers};
use crate::log::{log, panic};
use crate::os::thread_sanitizer;
use crate::resource::{Arena, BlockWatch, POLLING_TIME, Signals, Timeline, poll};
use crate::shader::spawn_thread;
use ash::vk;
use executor::Executor;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::mpsc::{Sender, channel};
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
    pub commands: Vec<TrustedCommands>,
    /// Runs after the commands and before the signals. It is dropped unrun if the device is lost.
    pub epilogue: Option<Box<dyn FnOnce() + Send>>,
    pub signals: Vec<TimelinePoint>,
}

pub struct Queue {
    /// For hot code.
    pub backend: Backend,
    pub threads: usize,
    pub signals: Arc<Signals>,
    pub arena: Arc<Arena>,
    pub block_watch: Arc<BlockWatch>,
    stop: Arc<AtomicU32>,
    /// `None` only while the queue is dropped.
    thread: Option<(Sender<Submission>, JoinHandle<()>)>,
}

fn execute(
    executor: &mut Executor,
    signals: &Signals,
    submission: Submission,
) -> Result<(), vk::Result> {
    thread_sanitizer::acquire(signals);
    signals.begin_work();
    for (semaphore, value) in &submission.waits {
        signals.stall_until(semaphore, if semaphore.is_binary { 1 } else { *value })?;
        if semaphore.is_binary {
            semaphore.reset();
        }
    }
    signals.check()?;
    // Objects are let go before the application learns that it may destroy them.
    for TrustedCommands(commands) in submission.commands {
        // SAFETY: the type vouches for them. After a failure the device is lost, so the check
        // above refuses later ones.
        unsafe { executor.execute_primary(&commands) }?;
    }
    submission
        .epilogue
        .into_iter()
        .for_each(|epilogue| epilogue());
    submission
        .signals
        .iter()
        .for_each(|(timeline, value)| signals.signal(timeline, *value));
    signals.end_work();
    Ok(())
}

impl Queue {
    pub fn with_depth_range(config: &Config, depth_range: DepthRange) -> std::io::Result<Self> {
        let (signals, stop) = (Arc::<Signals>::default(), Arc::<AtomicU32>::default());
        let (workers, own_signals) = (Workers::new(config, stop.clone())?, signals.clone());
        let ((sender, submissions), backend) = (channel(), workers.compiler.backend);
        let (arena, block_watch) = (Arc::<Arena>::default(), Arc::<BlockWatch>::default());
        let (own_arena, own_watch) = (arena.clone(), block_watch.clone());
        let thread = spawn_thread("scoria-queue", move || {
            let mut executor = Executor::new(
                workers,
                own_signals.clone(),
                own_arena,
                own_watch,
                depth_range,
            );
            let next = || {
                poll(POLLING_TIME, || submissions.try_recv().ok())
                    .or_else(|| submissions.recv().ok())
            };
            while let Some(submission) = next() {
                let outcome = panic::catch(|| execute(&mut executor, &own_signals, submission));
                if outcome
                    .inspect_err(|reason| log!(Error, "{reason}; the device is lost"))
                    .ok()
                    != Some(Ok(()))
                {
                    own_signals.lose_device();
                }
            }
        })?;
        Ok(Queue {
            backend,
            threads: config.threads,
            signals,
            arena,
            block_watch,
            stop,
            thread: Some((sender, thread)),
        })
    }

    pub fn submit(&self, submission: Submission) -> Result<(), vk::Result> {
        self.signals.check()?;
        thread_sanitizer::release(&*self.signals);
        self.thread
            .as_ref()
            .and_then(|(sender, _)| sender.send(submission).ok())
            .ok_or(vk::Result::ERROR_DEVICE_LOST)
    }

    pub fn wait_idle(&self) -> Result<(), vk::Result> {
        let done = Arc::new(Timeline::binary(false));
        self.submit(Submission {
            signals: vec![(done.clone(), 1)],
            ..Submission::default()
        })?;
        self.signals.wait(u64::MAX, || done.value() != 0)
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
