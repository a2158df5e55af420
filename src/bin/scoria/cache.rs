//! `scoria cache`: shows or clears the cache on disk that the driver would use in this environment.

use crate::print;
use scoria_base::cache::{CacheDirectory, CacheSettings, Usage};
use std::io::{self, ErrorKind};

fn size_text(bytes: u64) -> String {
    match bytes {
        ..0x10_0000 => format!("{} KiB", bytes >> 10),
        _ => format!("{:.1} MiB", bytes as f64 / f64::from(1 << 20)),
    }
}

/// A directory that is missing counts as empty, and is not made.
fn visit(
    settings: &CacheSettings,
    action: fn(&CacheDirectory) -> io::Result<Usage>,
) -> Result<Usage, String> {
    let outcome = match CacheDirectory::open(settings) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(Usage::default()),
        opened => opened.and_then(|directory| action(&directory)),
    };
    outcome.map_err(|error| format!("cannot use the cache {:?}: {error}", settings.path))
}

pub fn show() -> Result<(), String> {
    let settings = match CacheSettings::from_environment() {
        Ok(settings) => settings,
        Err(reason) => return print(format!("there is no cache: {reason}\n").as_bytes()),
    };
    let usage = visit(&settings, CacheDirectory::usage)?;
    let report = format!(
        "directory: {}\nentries:   {}\nsize:      {} of {}\n",
        settings.path.display(),
        usage.entries,
        size_text(usage.bytes),
        size_text(settings.max_bytes)
    );
    print(report.as_bytes())
}

pub fn clear() -> Result<(), String> {
    let settings = CacheSettings::from_environment()
        .map_err(|reason| format!("there is no cache to clear: {reason}"))?;
    let removed = visit(&settings, CacheDirectory::clear)?;
    let report = format!(
        "removed {} entries, {}, from {}\n",
        removed.entries,
        size_text(removed.bytes),
        settings.path.display()
    );
    print(report.as_bytes())
}
