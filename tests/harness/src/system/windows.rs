//! The process on Windows.

use crate::Usage;
use std::ffi::c_void;
use std::ptr::{null, null_mut};
use std::time::Duration;
use windows_sys::Win32::Foundation::{CloseHandle, FILETIME, LocalFree};
use windows_sys::Win32::System::Diagnostics::ToolHelp::*;
use windows_sys::Win32::System::Memory::*;
use windows_sys::Win32::System::Performance::{QueryPerformanceCounter, QueryPerformanceFrequency};
use windows_sys::Win32::System::ProcessStatus::{K32GetProcessMemoryInfo, PROCESS_MEMORY_COUNTERS};
use windows_sys::Win32::System::Threading::*;

/// Tests reach Scoria directly: an elevated process ignores the loader's variables, and Wine's
/// loader leads to the drivers of the host.
pub const LOADER: Option<&str> = None;

/// The flag of a block of a heap that has not been freed.
const HEAP_ENTRY_BUSY: u16 = 4;

/// Addresses that fault, with `len` usable bytes `guard` from their start and from their end.
pub(crate) fn map_between_guards(len: usize, guard: usize) -> *mut c_void {
    // SAFETY: the addresses are new.
    unsafe {
        let whole = VirtualAlloc(null(), len + 2 * guard, MEM_RESERVE, PAGE_NOACCESS);
        assert!(!whole.is_null());
        assert!(!VirtualAlloc(whole.byte_add(guard), len, MEM_COMMIT, PAGE_READWRITE).is_null());
        whole
    }
}

/// # Safety
/// It must be all of such a mapping, which nothing uses any more.
pub(crate) unsafe fn unmap(whole: *mut c_void, _len: usize) {
    // SAFETY: see the function.
    unsafe { VirtualFree(whole, 0, MEM_RELEASE) };
}

/// Windows has no gentler way.
pub(crate) fn ask_to_end(child: &mut std::process::Child) {
    _ = child.kill();
}

/// It is the same in every process.
pub fn wall_clock() -> Duration {
    let [mut ticks, mut per_second] = [0; 2];
    // SAFETY: both are valid places for a result.
    unsafe {
        QueryPerformanceCounter(&mut ticks);
        QueryPerformanceFrequency(&mut per_second);
    }
    Duration::from_nanos((ticks as u128 * 1_000_000_000 / per_second as u128) as u64)
}

/// The time for which all threads of this process have run.
pub fn cpu_clock() -> Duration {
    let [created, exited, in_kernel, in_user] = &mut [FILETIME::default(); 4];
    // SAFETY: each is a valid place for a result.
    unsafe { GetProcessTimes(GetCurrentProcess(), created, exited, in_kernel, in_user) };
    let nanoseconds = |time: &FILETIME| {
        (u64::from(time.dwHighDateTime) << 32 | u64::from(time.dwLowDateTime)) * 100
    };
    Duration::from_nanos(nanoseconds(in_kernel) + nanoseconds(in_user))
}

/// Where the driver writes the names of generated code.
pub fn perf_map_path() -> std::path::PathBuf {
    std::env::temp_dir().join(format!("perf-{}.map", std::process::id()))
}

/// Empty for a thread that has none, and `None` for one that has ended.
fn name_of_thread(id: u32) -> Option<String> {
    // SAFETY: the name ends in a zero, and is the caller's to free.
    unsafe {
        let thread = OpenThread(THREAD_QUERY_LIMITED_INFORMATION, 0, id);
        if thread.is_null() {
            return None;
        }
        let mut text = null_mut();
        let is_known = GetThreadDescription(thread, &mut text) >= 0;
        CloseHandle(thread);
        if !is_known {
            return None;
        }
        let units = (0..).map(|at| *text.add(at)).take_while(|&unit| unit != 0);
        let name = String::from_utf16_lossy(&units.collect::<Vec<_>>());
        LocalFree(text.cast());
        Some(name)
    }
}

/// Of the threads that Rust has started. The system starts and ends others, without names.
pub fn thread_names() -> Vec<String> {
    let mut entry = THREADENTRY32 {
        dwSize: size_of::<THREADENTRY32>() as u32,
        ..Default::default()
    };
    let mut names = Vec::new();
    // SAFETY: the entry gives its size.
    unsafe {
        let all = CreateToolhelp32Snapshot(TH32CS_SNAPTHREAD, 0);
        let mut is_found = Thread32First(all, &mut entry);
        while is_found != 0 {
            if entry.th32OwnerProcessID == std::process::id() {
                names.extend(name_of_thread(entry.th32ThreadID).filter(|name| !name.is_empty()));
            }
            is_found = Thread32Next(all, &mut entry);
        }
        CloseHandle(all);
    }
    names
}

/// All addresses that are in use.
fn regions() -> Vec<MEMORY_BASIC_INFORMATION> {
    let mut all = Vec::new();
    let mut region = MEMORY_BASIC_INFORMATION::default();
    let mut next = null();
    // SAFETY: the call only looks an address up. It fails past the last one.
    while unsafe { VirtualQuery(next, &mut region, size_of_val(&region)) } != 0 {
        all.extend(Some(region).filter(|region| region.State != MEM_FREE));
        next = region.BaseAddress.wrapping_byte_add(region.RegionSize);
    }
    all
}

fn bytes_where(is_counted: impl Fn(&MEMORY_BASIC_INFORMATION) -> bool) -> u64 {
    let counted = regions().into_iter().filter(is_counted);
    counted.map(|region| region.RegionSize as u64).sum()
}

/// The commit charge of the allocation that an address lies in.
pub fn committed_bytes_around(address: u64) -> u64 {
    let starts_below = |region: &MEMORY_BASIC_INFORMATION| region.BaseAddress as u64 <= address;
    let own = regions().into_iter().rfind(starts_below);
    let allocation = own.expect("the address is in use").AllocationBase;
    bytes_where(|region| region.AllocationBase == allocation && region.State == MEM_COMMIT)
}

fn heap_bytes() -> usize {
    let mut block = PROCESS_HEAP_ENTRY::default();
    let mut bytes = 0;
    // SAFETY: the heap is locked during the walk, which allocates nothing.
    unsafe {
        let heap = GetProcessHeap();
        HeapLock(heap);
        while HeapWalk(heap, &mut block) != 0 {
            if block.wFlags & HEAP_ENTRY_BUSY != 0 {
                bytes += block.cbData as usize;
            }
        }
        HeapUnlock(heap);
    }
    bytes
}

pub(crate) fn usage() -> Usage {
    let heap_bytes = heap_bytes();
    let mut memory = PROCESS_MEMORY_COUNTERS::default();
    let mut handles = 0;
    // SAFETY: both are valid places for a result.
    unsafe {
        K32GetProcessMemoryInfo(
            GetCurrentProcess(),
            &mut memory,
            size_of_val(&memory) as u32,
        );
        GetProcessHandleCount(GetCurrentProcess(), &mut handles);
    }
    let is_first = |region: &MEMORY_BASIC_INFORMATION| region.BaseAddress == region.AllocationBase;
    Usage {
        threads: thread_names().len(),
        files: handles as usize,
        mappings: regions().into_iter().filter(is_first).count(),
        address_space: bytes_where(|_| true),
        resident_bytes: memory.WorkingSetSize as u64,
        peak_resident_bytes: memory.PeakWorkingSetSize as u64,
        code_bytes: bytes_where(|it| it.Type == MEM_PRIVATE && it.Protect == PAGE_EXECUTE_READ),
        heap_bytes,
    }
}
