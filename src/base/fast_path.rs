//! Fast paths: optional shortcuts that give the same bytes as the general code.
//!
//! `SCORIA_FAST_PATHS=off` turns all of them off.
//! With `SCORIA_LOG=info`, each says once that it has run.
//! A test of a fast path uses both, to prove that it ran and that it changed nothing.

use crate::log::{log, variable};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Whether fast paths may be taken. It holds for the process.
#[inline]
pub fn are_enabled() -> bool {
    static ARE_ENABLED: LazyLock<bool> = LazyLock::new(|| {
        let parse = |text: &str| ["on", "off"].contains(&text).then_some(text == "on");
        variable("SCORIA_FAST_PATHS", "on or off", parse).unwrap_or(true)
    });
    *ARE_ENABLED
}

/// One fast path. Declare it as a `static` beside the code that it guards.
pub struct FastPath {
    name: &'static str,
    has_run: AtomicBool,
}

impl FastPath {
    pub const fn new(name: &'static str) -> Self {
        FastPath {
            name,
            has_run: AtomicBool::new(false),
        }
    }

    /// Whether to take the path.
    /// Ask this last, once all its other conditions hold, since it counts as a run.
    #[inline]
    pub fn take(&self) -> bool {
        let is_taken = are_enabled();
        if is_taken {
            self.record_run();
        }
        is_taken
    }

    /// For a path that is chosen in one place and run in another, as in generated code.
    #[inline]
    pub fn record_run(&self) {
        if !self.has_run.load(Relaxed) {
            self.report();
        }
    }

    #[cold]
    fn report(&self) {
        if !self.has_run.swap(true, Relaxed) {
            log!(Info, "fast path: {}", self.name);
        }
    }
}
