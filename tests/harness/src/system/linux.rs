//! The process on Linux.

use crate::Usage;
use std::ffi::c_void;
use std::fs;
use std::time::Duration;

/// The loader that tests go through.
pub const LOADER: Option<&str> = Some("libvulkan.so.1");

/// Addresses that fault, with `len` usable bytes `guard` from their start and from their end.
pub(crate) fn map_between_guards(len: usize, guard: usize) -> *mut c_void {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // SAFETY: the mapping is new.
    unsafe {
        let whole = libc::mmap(
            std::ptr::null_mut(),
            len + 2 * guard,
            libc::PROT_NONE,
            flags,
            -1,
            0,
        );
        assert!(whole != libc::MAP_FAILED);
        let access = libc::PROT_READ | libc::PROT_WRITE;
        assert_eq!(libc::mprotect(whole.byte_add(guard), len, access), 0);
        whole
    }
}

/// # Safety
/// It must be all of such a mapping, which nothing uses any more.
pub(crate) unsafe fn unmap(whole: *mut c_void, len: usize) {
    // SAFETY: see the function.
    unsafe { libc::munmap(whole, len) };
}

/// The child must not have been waited for.
pub(crate) fn ask_to_end(child: &mut std::process::Child) {
    // SAFETY: the number is still the child's.
    unsafe { libc::kill(child.id() as i32, libc::SIGTERM) };
}

fn read_clock(id: libc::clockid_t) -> Duration {
    let mut time = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: it writes only `time`.
    unsafe { libc::clock_gettime(id, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// It is the same in every process.
pub fn wall_clock() -> Duration {
    read_clock(libc::CLOCK_MONOTONIC)
}

/// The time for which all threads of this process have run.
pub fn cpu_clock() -> Duration {
    read_clock(libc::CLOCK_PROCESS_CPUTIME_ID)
}

/// Where the driver writes the names of generated code.
pub fn perf_map_path() -> std::path::PathBuf {
    format!("/tmp/perf-{}.map", std::process::id()).into()
}

pub fn thread_names() -> Vec<String> {
    let tasks = fs::read_dir("/proc/self/task").expect("/proc is mounted");
    let name = |task: fs::DirEntry| fs::read_to_string(task.path().join("comm")).ok();
    let names = tasks.flatten().filter_map(name);
    names.map(|name| name.trim_end().into()).collect()
}

pub(crate) fn usage() -> Usage {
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
    let bytes_after = |name| {
        let (_, rest) = status.split_once(name).expect("the status has this field");
        let kibibytes = rest
            .split_whitespace()
            .next()
            .and_then(|it| it.parse::<u64>().ok());
        kibibytes.expect("it is a number") << 10
    };
    Usage {
        threads: entries("/proc/self/task"),
        files: entries("/proc/self/fd"),
        mappings: maps.lines().count(),
        address_space: maps.lines().map(size).sum(),
        resident_bytes: bytes_after("VmRSS:"),
        peak_resident_bytes: bytes_after("VmHWM:"),
        code_bytes: maps.lines().filter(is_code).map(size).sum(),
        heap_bytes: heap.uordblks + heap.hblkhd,
    }
}
