//! The short wait that comes before a thread sleeps: it spins, and then yields.
//!
//! Yielding is cheap only while no other thread has much to do on this core. Otherwise it gives
//! away a whole time slice, whereas a sleeper runs again as soon as it is woken.
//! So a thread whose yield has been slow does without for a while.

use std::cell::Cell;
use std::time::{Duration, Instant};

/// How long a thread polls before it sleeps. Waking it takes longer than a small submission does.
pub const POLLING_TIME: Duration = Duration::from_micros(250);

/// How long polling spins before it yields.
/// Most waits between the phases of a pass are shorter than this, and than a system call.
const SPINNING_TIME: Duration = Duration::from_micros(10);

/// A yield this long has gone to a busy thread. Time slices are longer.
const SLOW_YIELD: Duration = Duration::from_micros(500);

/// The pause in yielding is so many times the slow yield, which bounds the share of such yields.
const PAUSE_PER_SLOW_YIELD: u32 = 32;
const MAX_PAUSE: Duration = Duration::from_millis(250);

thread_local! {
    static NO_YIELD_UNTIL: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// Repeats `attempt` until it succeeds or at most `time` has passed.
pub fn poll<T>(time: Duration, mut attempt: impl FnMut() -> Option<T>) -> Option<T> {
    let started = Instant::now();
    loop {
        if let Some(outcome) = attempt() {
            return Some(outcome);
        }
        let now = Instant::now();
        if now - started >= time {
            return None;
        }
        if now - started < SPINNING_TIME {
            std::hint::spin_loop();
            continue;
        }
        if NO_YIELD_UNTIL.get().is_some_and(|end| now < end) {
            return None;
        }
        std::thread::yield_now();
        let away = now.elapsed();
        if away >= SLOW_YIELD {
            let pause = MAX_PAUSE.min(away * PAUSE_PER_SLOW_YIELD);
            NO_YIELD_UNTIL.set(Some(now + away + pause));
        }
    }
}
