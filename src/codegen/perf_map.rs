//! With `SCORIA_PERF_MAP=1`, tells `perf` the names of generated code, through the file that it
//! looks for.

use scoria_base::log::{self, log};
use scoria_base::os::files::open_perf_map;
use std::fmt::Display;
use std::io::Write;

use std::sync::LazyLock;

static IS_WANTED: LazyLock<bool> = LazyLock::new(|| {
    let wanted = log::variable("SCORIA_PERF_MAP", "0 or 1", |text| {
        ["0", "1"].iter().position(|&known| known == text)
    });
    wanted == Some(1)
});

pub fn is_wanted() -> bool {
    *IS_WANTED
}

pub fn announce(address: usize, bytes: usize, name: &dyn Display) {
    if is_wanted() {
        let line = format!(
            "{address:x} {bytes:x} {}\n",
            log::printable(&name.to_string())
        );
        if let Err(error) = open_perf_map().and_then(|mut file| file.write_all(line.as_bytes())) {
            log!(Error, "SCORIA_PERF_MAP: the map cannot be written: {error}");
        }
    }
}
