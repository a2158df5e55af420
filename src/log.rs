//! Lines on stderr, filtered by `SCORIA_LOG`. Any layer may use it.

use std::io::Write;
use std::sync::LazyLock;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Level {
    Off,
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
    let parse = |text: &str| NAMES.iter().find(|(name, _)| *name == text).map(|&(_, level)| level);
    variable("SCORIA_LOG", "off, error, warn, info, debug or trace", parse).unwrap_or(Level::Error)
});

pub fn enabled(level: Level) -> bool {
    level <= *LEVEL
}

/// Writes one line. Control characters, which can only come from the application, are replaced.
pub fn line(text: std::fmt::Arguments) {
    let text = text.to_string().replace(char::is_control, "\u{fffd}");
    // There is nowhere to report that stderr has failed.
    _ = std::io::stderr().write_all(format!("scoria: {text}\n").as_bytes());
}

/// Reads an environment variable. A wrong value is reported, and counts as none.
pub fn variable<T>(name: &str, expected: &str, parse: impl FnOnce(&str) -> Option<T>) -> Option<T> {
    let text = std::env::var_os(name).filter(|text| !text.is_empty())?;
    let value = text.to_str().and_then(parse);
    if value.is_none() {
        line(format_args!("{name}={text:?} is not {expected}; using the default"));
    }
    value
}

/// `log!(Warn, "format", ...)`.
macro_rules! log {
    ($level:ident, $($text:tt)*) => {
        if $crate::log::enabled($crate::log::Level::$level) {
            $crate::log::line(format_args!($($text)*));
        }
    };
}
pub(crate) use log;
