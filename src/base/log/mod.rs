//! The log: lines on stderr, filtered by `SCORIA_LOG`, and for whoever else listens.
//! Any layer may use it.
//!
//! A line holds no control character, whatever names the application has given.

mod listeners;
pub mod location;
mod mistake;
mod name;
pub mod panic;

pub use listeners::{Listener, Subscription, deliver_mail};
pub use mistake::{Checked, Mistake, mistake, require, require_in_range};
pub use name::{Name, printable};

use std::fmt::Arguments;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Level {
    Off,
    /// What a shader has asked to print. No value of `SCORIA_LOG` but `off` hides it.
    Print,
    Error,
    Warn,
    Info,
    /// Also prints the IR of all code as it goes to a back end.
    Debug,
    /// Also prints the IR after each pass.
    Trace,
}

const NAMES: [(&str, Level); 6] = [
    ("off", Level::Off),
    ("error", Level::Error),
    ("warn", Level::Warn),
    ("info", Level::Info),
    ("debug", Level::Debug),
    ("trace", Level::Trace),
];

static LEVEL: LazyLock<Level> = LazyLock::new(|| {
    let parse = |text: &str| {
        NAMES
            .iter()
            .find(|(name, _)| *name == text)
            .map(|&(_, level)| level)
    };
    variable(
        "SCORIA_LOG",
        "off, error, warn, info, debug or trace",
        parse,
    )
    .unwrap_or(Level::Error)
});

/// Whether `SCORIA_LOG` asks for this level.
pub fn enabled(level: Level) -> bool {
    level <= *LEVEL
}

/// Whether a line of this level would reach anyone.
pub fn is_heard(level: Level) -> bool {
    enabled(level) || listeners::want(level)
}

fn to_stderr(text: &str) {
    // There is nowhere to report that stderr has failed.
    _ = crate::os::process::write_error(&format!("scoria: {text}\n"));
}

/// Writes one line to stderr alone, whatever the level.
pub fn line(text: Arguments) {
    to_stderr(&printable(&text.to_string()));
}

static WARNINGS: AtomicU64 = AtomicU64::new(0);

/// How many warnings all threads have written so far. One that no one hears is not written.
pub fn warning_count() -> u64 {
    WARNINGS.load(Relaxed)
}

/// Gives one line to all who want its level.
/// Errors and warnings say where in the application's commands they arose.
pub fn write(level: Level, text: Arguments) {
    let mut text = text.to_string();
    if matches!(level, Level::Error | Level::Warn) {
        location::append_to(&mut text);
    }
    if level == Level::Warn {
        WARNINGS.fetch_add(1, Relaxed);
    }
    let text = printable(&text);
    if enabled(level) {
        to_stderr(&text);
    }
    listeners::tell(level, text);
}

/// Gives a finding of the checker to stderr, whatever the level, and as an error to listeners.
pub fn finding(text: String) {
    to_stderr(&text);
    listeners::tell(Level::Error, text);
}

/// Reads an environment variable. A wrong value is reported, and counts as none.
pub fn variable<T>(name: &str, expected: &str, parse: impl FnOnce(&str) -> Option<T>) -> Option<T> {
    let text = std::env::var_os(name).filter(|text| !text.is_empty())?;
    let value = text.to_str().and_then(parse);
    if value.is_none() {
        line(format_args!(
            "{name}={text:?} is not {expected}; using the default"
        ));
    }
    value
}

/// `log!(Warn, "format", ...)`.
#[macro_export]
macro_rules! log_line {
    ($level:ident, $($text:tt)*) => {
        if $crate::log::is_heard($crate::log::Level::$level) {
            $crate::log::write($crate::log::Level::$level, format_args!($($text)*));
        }
    };
}
pub use log_line as log;
