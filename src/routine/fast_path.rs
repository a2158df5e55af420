//! Lets generated code say that a fast path has run; see [`scoria_base::fast_path`].

use super::abi::address_of;
use crate::ir::{Builder, Type};
use crate::log::{self, Level};
use crate::os::abi::generated_abi;
use scoria_base::fast_path::FastPath;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

static REPORTS: AtomicU64 = AtomicU64::new(0);

/// How many reports all threads have emitted so far.
/// If a compile leaves this as it was, its code holds no address of this process.
pub fn emitted_reports() -> u64 {
    REPORTS.load(Relaxed)
}

/// Emits a report to the log, which is made if control reaches this point with any lane active.
///
/// Nothing is emitted unless `SCORIA_LOG` asks for the info level. The report holds addresses of
/// this process, so it must not be emitted into code that is stored in a binary. Routines and hot
/// code never are, and the cache on disk asks [`emitted_reports`].
pub fn emit_record_run(b: &Builder, path: &'static FastPath) {
    generated_abi! {
        fn record_run(path: &'static FastPath) {
            path.record_run();
        }
    }
    if log::enabled(Level::Info) {
        REPORTS.fetch_add(1, Relaxed);
        b.when(b.active().any(), || {
            let function = b.u64(record_run as *const () as u64);
            b.call(Type::Void, function, &[b.u64(address_of(path))]);
        });
    }
}
