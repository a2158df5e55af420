//! A panic as part of one line. Whoever catches it writes that line, since only the catcher knows what it costs.

use parking_lot::Mutex;
use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Once;

/// Of the latest panic. It is not kept by thread, because a worker's panic is caught on the queue's thread.
static LOCATION: Mutex<Option<String>> = Mutex::new(None);

/// Silences Rust's own report, unless `SCORIA_LOG` is `debug` or more. The library has its own copy of the hook, so an
/// application in Rust keeps its own.
pub fn take_over_reports() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        if !super::enabled(super::Level::Debug) {
            std::panic::set_hook(Box::new(|info| *LOCATION.lock() = info.location().map(ToString::to_string)));
        }
    });
}

#[cold]
fn describe(payload: Box<dyn Any + Send>) -> String {
    let text = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref::<&str>().copied());
    let location = LOCATION.lock().take().map(|location| format!(" at {location}"));
    format!("internal error{}: {}", location.unwrap_or_default(), text.unwrap_or("no reason was given"))
}

/// The error says what went wrong, and where.
#[inline]
pub fn catch<R>(work: impl FnOnce() -> R) -> Result<R, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(describe)
}
