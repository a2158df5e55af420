//! Finishes the compiles of the devices that a process exits without destroying, as many do.
//!
//! Where the driver's threads are dead by then, nothing is compiled, and only the counts are printed.

use super::hot_queue::HotQueue;
use crate::log::panic;
use crate::os::process::{self, THREADS_RUN_AT_EXIT};
use parking_lot::Mutex;
use std::sync::{Arc, Once, Weak};
use std::time::Duration;

/// The child of a `fork` may have inherited the lock from a thread that it lacks.
const MAX_LOCK_WAIT: Duration = Duration::from_millis(100);

struct Registration {
    /// Only the process that made the queue has the threads that serve it.
    process: u32,
    queue: Weak<HotQueue>,
}

static REGISTRATIONS: Mutex<Vec<Registration>> = Mutex::new(Vec::new());

pub fn finish_at_exit(queue: &Arc<HotQueue>) {
    static HANDLER: Once = Once::new();
    HANDLER.call_once(|| process::at_exit(finish_all));
    let mut registrations = REGISTRATIONS.lock();
    registrations.retain(|known| known.queue.strong_count() > 0);
    registrations.push(Registration {
        process: std::process::id(),
        queue: Arc::downgrade(queue),
    });
}

extern "C" fn finish_all() {
    let Some(mut locked) = REGISTRATIONS.try_lock_for(MAX_LOCK_WAIT) else {
        return;
    };
    let registrations = std::mem::take(&mut *locked);
    drop(locked);
    for Registration { process, queue } in registrations {
        if process == std::process::id()
            && let Some(queue) = queue.upgrade()
        {
            // A panic must not change the status of the process.
            _ = panic::catch(|| match THREADS_RUN_AT_EXIT {
                true => queue.finish(),
                false => queue.print_counts(),
            });
        }
    }
}
