//! Counts the code that a device has loaded and compiled, for `SCORIA_CACHE_STATS`.

use super::entry::Kind;
use crate::log;
use std::fmt::{self, Display, Formatter};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

#[derive(Default)]
struct Counts {
    loaded: AtomicU64,
    compiled: AtomicU64,
}

impl Display for Counts {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let loaded = self.loaded.load(Relaxed);
        let compiled = self.compiled.load(Relaxed);
        write!(f, "{loaded} loaded, {compiled} compiled")
    }
}

#[derive(Default)]
pub struct Stats {
    shaders: Counts,
    routines: Counts,
    hot_variants: Counts,
    /// Whether the line is wanted, and has not been printed yet.
    is_due: AtomicBool,
}

impl Stats {
    pub fn new(is_wanted: bool) -> Self {
        Stats {
            is_due: AtomicBool::new(is_wanted),
            ..Stats::default()
        }
    }

    fn counts_of(&self, kind: Kind) -> &Counts {
        match kind {
            Kind::Cold | Kind::Wide => &self.shaders,
            Kind::Routine => &self.routines,
            Kind::Hot | Kind::Seen => &self.hot_variants,
        }
    }

    pub(super) fn count_load(&self, kind: Kind) {
        self.counts_of(kind).loaded.fetch_add(1, Relaxed);
    }

    pub(super) fn count_compile(&self, kind: Kind) {
        self.counts_of(kind).compiled.fetch_add(1, Relaxed);
    }

    /// The line has no level, because each level above `error` changes the code that it counts.
    pub fn print_once(&self) {
        if self.is_due.swap(false, Relaxed) {
            log::line(format_args!(
                "cache: shaders {}; routines {}; hot variants {}",
                self.shaders, self.routines, self.hot_variants
            ));
        }
    }
}
