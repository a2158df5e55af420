//! With `SCORIA_PERF_MAP=1`, tells `perf` the names of generated code, through the file that it
//! looks for.

use scoria_base::log::{self, log};
use std::fmt::Display;
use std::fs::{File, OpenOptions};
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::sync::LazyLock;

static IS_WANTED: LazyLock<bool> = LazyLock::new(|| {
    let wanted = log::variable("SCORIA_PERF_MAP", "0 or 1", |text| {
        ["0", "1"].iter().position(|&known| known == text)
    });
    wanted == Some(1)
});

/// The directory is anyone's, so a link there is not followed.
fn open() -> std::io::Result<File> {
    let mut options = OpenOptions::new();
    options
        .create(true)
        .append(true)
        .mode(0o600)
        .custom_flags(libc::O_NOFOLLOW);
    options.open(format!("/tmp/perf-{}.map", std::process::id()))
}

pub fn is_wanted() -> bool {
    *IS_WANTED
}

pub fn announce(address: usize, bytes: usize, name: &dyn Display) {
    if is_wanted() {
        let line = format!(
            "{address:x} {bytes:x} {}\n",
            log::printable(&name.to_string())
        );
        if let Err(error) = open().and_then(|mut file| file.write_all(line.as_bytes())) {
            log!(Error, "SCORIA_PERF_MAP: the map cannot be written: {error}");
        }
    }
}
