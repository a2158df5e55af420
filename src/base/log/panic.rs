//! Catches a panic, or a mistake that was raised, and describes it for one line of the log.
//!
//! Whoever catches it writes that line, since only the catcher knows what it costs.

use super::Mistake;
use parking_lot::Mutex;
use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Once;

/// The source location of the latest panic.
/// It is not kept by thread, because a worker's panic is caught on the queue's thread.
static LOCATION: Mutex<Option<String>> = Mutex::new(None);

/// Silences Rust's own report, unless `SCORIA_LOG` is `debug` or more.
/// The library has its own copy of the hook, so an application in Rust keeps its own.
pub fn take_over_reports() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        if !super::enabled(super::Level::Debug) {
            std::panic::set_hook(Box::new(|info| {
                *LOCATION.lock() = info.location().map(ToString::to_string)
            }));
        }
    });
}

#[cold]
fn describe(payload: Box<dyn Any + Send>, command: Option<&str>) -> String {
    if let Some(mistake) = payload.downcast_ref::<Mistake>() {
        return match command {
            Some(command) => format!("{command}: {}", mistake.text()),
            None => mistake.text().to_owned(),
        };
    }
    let text = payload
        .downcast_ref::<String>()
        .map(String::as_str)
        .or(payload.downcast_ref::<&str>().copied());
    let location = LOCATION
        .lock()
        .take()
        .map(|location| format!(" at {location}"));
    format!(
        "internal error{}: {}",
        location.unwrap_or_default(),
        text.unwrap_or("no reason was given")
    )
}

/// The error says what went wrong, and where.
#[inline]
pub fn catch<R>(work: impl FnOnce() -> R) -> Result<R, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|payload| describe(payload, None))
}

/// The same within an entry point, which is named if the application is at fault.
#[inline]
pub fn catch_in<R>(command: &str, work: impl FnOnce() -> R) -> Result<R, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|payload| describe(payload, Some(command)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::log::mistake;

    #[test]
    fn only_a_panic_is_an_internal_error() {
        let of_panic = catch_in::<()>("vkCmdDraw", || {
            std::panic::resume_unwind(Box::new("no tile"))
        })
        .unwrap_err();
        assert!(
            of_panic.starts_with("internal error") && of_panic.ends_with(": no tile"),
            "{of_panic}"
        );
        let of_mistake = catch_in::<()>("vkCmdDraw", || mistake!("the buffer is null").raise());
        assert_eq!(of_mistake.unwrap_err(), "vkCmdDraw: the buffer is null");
    }
}
