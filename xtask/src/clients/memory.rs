//! The peak memory of a program, which may use the driver in any of its processes.

use std::collections::HashSet;
use std::fs;
use std::time::{Duration, Instant};

/// The kernel keeps each peak, so only growth in a process's last moments is missed.
const PERIOD: Duration = Duration::from_millis(10);

const DRIVER: &str = "libvulkan_scoria";

/// A process that has ended has no files.
fn read(process: u32, name: &str) -> String {
    fs::read_to_string(format!("/proc/{process}/{name}")).unwrap_or_default()
}

fn with_descendants(root: u32) -> Vec<u32> {
    let mut all = vec![root];
    let threads = fs::read_dir(format!("/proc/{root}/task"))
        .into_iter()
        .flatten();
    for thread in threads.flatten() {
        let children = fs::read_to_string(thread.path().join("children")).unwrap_or_default();
        let children = children.split_whitespace().filter_map(|id| id.parse().ok());
        all.extend(children.flat_map(with_descendants));
    }
    all
}

/// `status` is the text of `/proc/PID/status`.
fn peak_bytes_in(status: &str) -> Option<u64> {
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))?;
    let kilobytes: u64 = line.trim().strip_suffix(" kB")?.parse().ok()?;
    Some(kilobytes * 1024)
}

#[derive(Default)]
pub struct PeakMemory {
    /// The processes that have loaded the driver.
    users: HashSet<u32>,
    last_search: Option<Instant>,
    /// The most resident memory that any of them has had.
    pub bytes: u64,
}

impl PeakMemory {
    /// To be called often while the process `root` runs.
    pub fn sample(&mut self, root: u32) {
        // Once there is a user, a search for more need not take much of a core.
        let period = if self.users.is_empty() {
            PERIOD
        } else {
            PERIOD * 20
        };
        if self.last_search.is_none_or(|last| last.elapsed() > period) {
            let is_user = |&process: &u32| read(process, "maps").contains(DRIVER);
            self.users
                .extend(with_descendants(root).into_iter().filter(is_user));
            self.last_search = Some(Instant::now());
        }
        let peaks = self
            .users
            .iter()
            .filter_map(|&user| peak_bytes_in(&read(user, "status")));
        self.bytes = peaks.fold(self.bytes, u64::max);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_peak_is_the_high_water_mark() {
        let status = "VmPeak:\t    9000 kB\nVmHWM:\t      12 kB\nVmRSS:\t       8 kB\n";
        assert_eq!(peak_bytes_in(status), Some(12 * 1024));
        assert_eq!(peak_bytes_in(""), None);
    }
}
