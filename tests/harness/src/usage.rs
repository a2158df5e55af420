//! What this process holds.

use std::fs;

#[derive(Clone, Copy, Debug)]
pub struct Usage {
    pub threads: usize,
    pub files: usize,
    pub mappings: usize,
    pub address_space: u64,
    /// In physical memory, shared pages included.
    pub resident_bytes: u64,
    /// In executable pages that come from no file.
    pub code_bytes: u64,
    /// In blocks of `malloc` that have not been freed.
    pub heap_bytes: usize,
}

impl Usage {
    pub fn now() -> Usage {
        // SAFETY: it only reads the allocator's counts.
        let heap = unsafe { libc::mallinfo2() };
        let entries = |directory| fs::read_dir(directory).expect("/proc is mounted").count();
        let maps = fs::read_to_string("/proc/self/maps").expect("/proc is mounted");
        let size = |line: &str| {
            let mut ends = line
                .split(['-', ' '])
                .map(|end| u64::from_str_radix(end, 16).expect("an address"));
            ends.next()
                .zip(ends.next())
                .map_or(0, |(start, end)| end - start)
        };
        let is_code = |line: &&str| matches!(line.split_whitespace().collect::<Vec<_>>()[..], [_, access, _, _, _] if access.contains('x'));
        let status = fs::read_to_string("/proc/self/status").expect("/proc is mounted");
        let resident = status
            .split_once("VmRSS:")
            .and_then(|(_, rest)| rest.split_whitespace().next());
        let resident_kibibytes = resident.and_then(|number| number.parse::<u64>().ok());
        Usage {
            threads: entries("/proc/self/task"),
            files: entries("/proc/self/fd"),
            mappings: maps.lines().count(),
            address_space: maps.lines().map(size).sum(),
            resident_bytes: resident_kibibytes.expect("the status has VmRSS") << 10,
            code_bytes: maps.lines().filter(is_code).map(size).sum(),
            heap_bytes: heap.uordblks + heap.hblkhd,
        }
    }

    /// The kernel lists a thread for a moment after it has been joined, so this waits a while for
    /// that count.
    pub fn with_threads(expected: usize) -> Usage {
        let pause = |_| std::thread::sleep(std::time::Duration::from_millis(10));
        (0..1000)
            .take_while(|_| Usage::now().threads != expected)
            .for_each(pause);
        Usage::now()
    }
}
