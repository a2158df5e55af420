//! How much memory this process can have: the machine's, or less if a cgroup limits it.

pub use crate::os::unix::limits::cores;
use crate::os::unix::limits::physical_bytes;
use std::path::{Path, PathBuf};

/// The names that one version of the memory controller uses.
struct Controller {
    mount: &'static str,
    limit: &'static str,
    usage: &'static str,
    /// In `memory.stat`: cached files, which count as used and which the kernel drops first.
    reclaimable: &'static str,
}

const VERSION_1: Controller = Controller {
    mount: "sys/fs/cgroup/memory",
    limit: "memory.limit_in_bytes",
    usage: "memory.usage_in_bytes",
    reclaimable: "total_inactive_file",
};

const VERSION_2: Controller = Controller {
    mount: "sys/fs/cgroup",
    limit: "memory.max",
    usage: "memory.current",
    reclaimable: "inactive_file",
};

struct Cgroup {
    directory: PathBuf,
    controller: &'static Controller,
}

fn number_in(file: &Path) -> Option<u64> {
    std::fs::read_to_string(file).ok()?.trim().parse().ok()
}

/// The number on the line of a file that starts with this word.
fn number_after(file: &Path, word: &str) -> Option<u64> {
    let text = std::fs::read_to_string(file).ok()?;
    let mut lines = text.lines().map(str::split_whitespace);
    lines.find_map(|mut words| {
        words
            .next()
            .filter(|first| *first == word)
            .and(words.next())?
            .parse()
            .ok()
    })
}

impl Cgroup {
    /// The cgroup of this process and all above it, since the limit of each applies.
    ///
    /// A container may have its own cgroup mounted at the top.
    /// The others then have no files, and so no limit.
    fn all(root: &Path) -> Vec<Cgroup> {
        let memberships =
            std::fs::read_to_string(root.join("proc/self/cgroup")).unwrap_or_default();
        let mut all = Vec::new();
        for line in memberships.lines() {
            let (controller, path) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
                [_, "", path] => (&VERSION_2, path),
                [_, names, path] if names.split(',').any(|name| name == "memory") => {
                    (&VERSION_1, path)
                }
                _ => continue,
            };
            for ancestor in Path::new(path.trim_start_matches('/')).ancestors() {
                all.push(Cgroup {
                    directory: root.join(controller.mount).join(ancestor),
                    controller,
                });
            }
        }
        all
    }

    fn limit(&self) -> Option<u64> {
        number_in(&self.directory.join(self.controller.limit))
    }

    fn available(&self) -> Option<u64> {
        let limit = self.limit()?;
        let usage = number_in(&self.directory.join(self.controller.usage)).unwrap_or(0);
        let reclaimable = number_after(
            &self.directory.join("memory.stat"),
            self.controller.reclaimable,
        );
        Some(limit.saturating_sub(usage.saturating_sub(reclaimable.unwrap_or(0))))
    }
}

fn total_under(root: &Path, physical_bytes: u64) -> u64 {
    Cgroup::all(root)
        .iter()
        .filter_map(Cgroup::limit)
        .fold(physical_bytes, u64::min)
}

fn available_under(root: &Path) -> Option<u64> {
    let of_machine =
        number_after(&root.join("proc/meminfo"), "MemAvailable:").map(|kibibytes| kibibytes << 10);
    Cgroup::all(root)
        .iter()
        .filter_map(Cgroup::available)
        .chain(of_machine)
        .min()
}

pub fn total_bytes() -> u64 {
    total_under(Path::new("/"), physical_bytes())
}

pub fn available_bytes() -> Option<u64> {
    available_under(Path::new("/"))
}

#[cfg(test)]
mod tests {
    use super::*;

    const PHYSICAL: u64 = 1 << 20;

    /// The total and the available bytes, on a machine that has these files and 512 KiB free.
    fn limits_with(name: &str, files: &[(&str, &str)]) -> (u64, Option<u64>) {
        let root = std::env::temp_dir().join(format!("scoria-{name}-{}", std::process::id()));
        for (path, text) in files.iter().chain(&[(
            "proc/meminfo",
            "MemTotal: 1024 kB\nMemAvailable:   512 kB\n",
        )]) {
            std::fs::create_dir_all(root.join(path).parent().unwrap()).unwrap();
            std::fs::write(root.join(path), text).unwrap();
        }
        let limits = (total_under(&root, PHYSICAL), available_under(&root));
        std::fs::remove_dir_all(root).unwrap();
        limits
    }

    #[test]
    fn without_a_limit_the_machine_counts() {
        let files = [
            ("proc/self/cgroup", "0::/job\n"),
            ("sys/fs/cgroup/job/memory.max", "max\n"),
        ];
        assert_eq!(
            limits_with("unlimited", &files),
            (PHYSICAL, Some(512 << 10))
        );
    }

    #[test]
    fn the_tightest_cgroup_counts_and_cached_files_are_available() {
        let files = [
            ("proc/self/cgroup", "0::/runner/job\n"),
            ("sys/fs/cgroup/runner/job/memory.max", "9000\n"),
            ("sys/fs/cgroup/runner/memory.max", "5000\n"),
            ("sys/fs/cgroup/runner/memory.current", "3000\n"),
            (
                "sys/fs/cgroup/runner/memory.stat",
                "anon 2000\ninactive_file 700\n",
            ),
        ];
        assert_eq!(limits_with("nested", &files), (5000, Some(2700)));
    }

    #[test]
    fn a_container_with_version_1_has_its_cgroup_at_the_top() {
        let files = [
            (
                "proc/self/cgroup",
                "5:cpu,cpuacct:/docker/abc\n4:memory:/docker/abc\n0::/\n",
            ),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "8000\n"),
            ("sys/fs/cgroup/memory/memory.usage_in_bytes", "1000\n"),
        ];
        assert_eq!(limits_with("container", &files), (8000, Some(7000)));
    }
}
