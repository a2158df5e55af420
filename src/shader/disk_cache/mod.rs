//! The cache on disk: machine code, found by a hash of all that it was compiled from.
//! `docs/cache.md` describes it, and [`scoria_base::cache`] keeps its files.
//!
//! Invariants:
//! - It never changes a result. Whatever goes wrong with it only costs a compile.
//! - No stored code holds an address of a process, other than through a relocation.

mod entry;
mod key;
mod stats;

pub use entry::{ColdEntry, HotEntry, RoutineEntry, WideEntry};

use super::Error;
use crate::config::Config;
use crate::log::{self, Level, log};
use crate::routine::fast_path::emitted_reports;
use entry::{Entry, SeenEntry};
use key::key_of;
use scoria_base::cache::{CacheDirectory, CacheSettings, Disabled, Key};
use stats::Stats;
use std::fmt::{Arguments, Display};
use std::hash::Hash;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// The directory of a cache that is on.
struct Store {
    directory: CacheDirectory,
    /// Of the lines about its faults. A user who has not asked for a cache is not warned of it.
    fault_level: Level,
    has_reported_read: AtomicBool,
    has_reported_write: AtomicBool,
}

fn log_at(level: Level, text: Arguments) {
    if log::is_heard(level) {
        log::write(level, text);
    }
}

impl Store {
    fn open(settings: &Result<CacheSettings, Disabled>) -> Option<Store> {
        let settings = match settings {
            Ok(settings) => settings,
            Err(Disabled::ByUser) => return None,
            Err(reason) => {
                log!(Info, "there is no cache on disk: {reason}");
                return None;
            }
        };
        if log::enabled(Level::Debug) {
            log!(Info, "the cache on disk is off, so that all IR is printed");
            return None;
        }
        let (refusal_level, fault_level) = match settings.is_named {
            true => (Level::Error, Level::Warn),
            false => (Level::Info, Level::Info),
        };
        match CacheDirectory::open_or_create(settings) {
            Ok(directory) => Some(Store {
                directory,
                fault_level,
                has_reported_read: AtomicBool::new(false),
                has_reported_write: AtomicBool::new(false),
            }),
            Err(error) => {
                let path = &settings.path;
                let text = format_args!("SCORIA_CACHE: running without {path:?}: {error}");
                log_at(refusal_level, text);
                None
            }
        }
    }

    /// Only the first fault of a kind is logged, since the next entry is likely to have it too.
    fn report(&self, has_reported: &AtomicBool, what: &str, reason: &dyn Display) {
        if !has_reported.swap(true, Relaxed) {
            let path = self.directory.path();
            let text = format_args!("SCORIA_CACHE: an entry in {path:?} {what}: {reason}");
            log_at(self.fault_level, text);
        }
    }

    fn read<E: Entry>(&self, key: Key) -> Option<E> {
        let refuse = |reason: &dyn Display| {
            self.report(&self.has_reported_read, "is ignored", reason);
        };
        let bytes = self.directory.read(key).map_err(|error| refuse(&error));
        let entry = entry::decode(key, &bytes.ok()??);
        entry.map_err(|reason| refuse(&reason)).ok()
    }

    fn write(&self, key: Key, entry: &impl Entry) {
        if let Err(error) = self.directory.write(key, &entry::encode(key, entry)) {
            self.report(&self.has_reported_write, "cannot be written", &error);
        }
    }
}

/// All of a device's code comes through here, and is counted, even if the cache is off.
///
/// The `inputs` of a method are all that the code is compiled from, apart from the build, the CPU
/// and the settings of the process. A `name` is for the log.
pub struct DiskCache {
    store: Option<Store>,
    pub stats: Stats,
}

impl DiskCache {
    pub fn open(config: &Config) -> Self {
        DiskCache {
            store: Store::open(&config.cache),
            stats: Stats::new(config.prints_cache_stats),
        }
    }

    pub fn is_on(&self) -> bool {
        self.store.is_some()
    }

    pub(super) fn load<E: Entry>(&self, inputs: &impl Hash, name: &dyn Display) -> Option<E> {
        let entry = self.store.as_ref()?.read(key_of(E::KIND, inputs))?;
        self.stats.count_load(E::KIND);
        log!(Info, "loaded {name} from the cache");
        Some(entry)
    }

    /// Runs `compile`, and stores what it gives.
    pub(super) fn compile<E: Entry>(
        &self,
        inputs: &impl Hash,
        compile: impl FnOnce() -> Result<E, Error>,
    ) -> Result<E, Error> {
        let reports_before = emitted_reports();
        let entry = compile()?;
        self.stats.count_compile(E::KIND);
        let may_hold_addresses = E::KIND.depends_on_log() && emitted_reports() != reports_before;
        if let Some(store) = &self.store
            && !may_hold_addresses
        {
            store.write(key_of(E::KIND, inputs), &entry);
        }
        Ok(entry)
    }

    pub(super) fn load_or_compile<E: Entry>(
        &self,
        inputs: &impl Hash,
        name: &dyn Display,
        compile: impl FnOnce() -> Result<E, Error>,
    ) -> Result<E, Error> {
        match self.load(inputs, name) {
            Some(entry) => Ok(entry),
            None => self.compile(inputs, compile),
        }
    }

    /// Whether this has been asked of the variant before, by any process.
    pub(super) fn was_seen_before(&self, inputs: &impl Hash) -> bool {
        let Some(store) = &self.store else {
            return false;
        };
        let key = key_of(SeenEntry::KIND, inputs);
        let was_seen = store.read::<SeenEntry>(key).is_some();
        if !was_seen {
            store.write(key, &SeenEntry);
        }
        was_seen
    }
}
