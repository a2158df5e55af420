//! Starts the driver's threads. Each has a large stack and the driver's floating-point mode.
//!
//! Those that outlive a call take none of the application's signals.

use crate::codegen::FloatMode;
use crate::log::location;
use crate::os::signal_mask::BlockedSignals;
use crate::os::thread_sanitizer::IgnoredAccesses;
use std::panic::resume_unwind;
use std::thread::{Builder, JoinHandle};

/// The compiler recurses as deeply as its input nests.
pub const STACK_BYTES: usize = 64 << 20;

fn builder(name: &str) -> Builder {
    Builder::new().name(name.into()).stack_size(STACK_BYTES)
}

fn as_driver_thread<R>(work: impl FnOnce() -> R) -> R {
    location::claim_thread();
    let _ignored = IgnoredAccesses::on_this_thread();
    let _mode = FloatMode::enter();
    work()
}

pub fn spawn_thread(
    name: &str,
    work: impl FnOnce() + Send + 'static,
) -> std::io::Result<JoinHandle<()>> {
    let _inherited = BlockedSignals::on_this_thread();
    builder(name).spawn(|| as_driver_thread(work))
}

/// Runs `work` on a new thread and waits for it, since the application's stack may be small.
pub fn on_large_stack<R: Send>(work: impl FnOnce() -> R + Send) -> std::io::Result<R> {
    std::thread::scope(|scope| {
        let thread = builder("scoria-compiler").spawn_scoped(scope, || as_driver_thread(work))?;
        Ok(thread.join().unwrap_or_else(|panic| resume_unwind(panic)))
    })
}
