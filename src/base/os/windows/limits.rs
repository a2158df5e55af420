//! How much memory and how many cores this process can have: the machine's, or less in a job.

use super::check;
use super::job::{self, MemoryLimits, WHOLE_CPU_RATE};
use windows_sys::Win32::System::ProcessStatus::{K32GetProcessMemoryInfo, PROCESS_MEMORY_COUNTERS};
use windows_sys::Win32::System::SystemInformation::{GlobalMemoryStatusEx, MEMORYSTATUSEX};
use windows_sys::Win32::System::Threading::{GetCurrentProcess, GetProcessAffinityMask};

/// All in bytes.
struct Memory {
    physical: u64,
    /// Free, and within the machine's limit on the commit charge.
    available: u64,
    limits: MemoryLimits,
    committed_by_process: u64,
    committed_by_job: u64,
}

impl Memory {
    fn now() -> Memory {
        let mut machine = MEMORYSTATUSEX {
            dwLength: size_of::<MEMORYSTATUSEX>() as u32,
            ..Default::default()
        };
        let mut process = PROCESS_MEMORY_COUNTERS::default();
        let process_bytes = size_of_val(&process) as u32;
        // SAFETY: both are valid places for a result, of the sizes that are given.
        unsafe {
            GlobalMemoryStatusEx(&mut machine);
            K32GetProcessMemoryInfo(GetCurrentProcess(), &mut process, process_bytes);
        }
        let committed_by_process = process.PagefileUsage as u64;
        Memory {
            physical: machine.ullTotalPhys,
            available: machine.ullAvailPhys.min(machine.ullAvailPageFile),
            limits: job::memory_limits(),
            committed_by_process,
            committed_by_job: job::committed_bytes().unwrap_or(committed_by_process),
        }
    }

    fn total(&self) -> u64 {
        let limits = [self.limits.of_process, self.limits.of_job];
        limits.into_iter().flatten().fold(self.physical, u64::min)
    }

    fn left(&self) -> u64 {
        let left_by =
            |limit: Option<u64>, used| limit.map_or(u64::MAX, |it| it.saturating_sub(used));
        self.available
            .min(left_by(self.limits.of_process, self.committed_by_process))
            .min(left_by(self.limits.of_job, self.committed_by_job))
    }
}

pub fn total_bytes() -> u64 {
    Memory::now().total()
}

pub fn available_bytes() -> Option<u64> {
    Some(Memory::now().left())
}

/// `None` for a process with threads in several groups of processors, which has no one mask.
fn cores_in_affinity_mask() -> Option<usize> {
    let [mut of_process, mut of_machine] = [0; 2];
    // SAFETY: both are valid places for a result.
    check(unsafe { GetProcessAffinityMask(GetCurrentProcess(), &mut of_process, &mut of_machine) })
        .ok()?;
    (of_process != 0).then_some(of_process.count_ones() as usize)
}

fn cores_within(of_machine: usize, in_mask: Option<usize>, rate: Option<usize>) -> usize {
    let by_rate = rate.map(|rate| (of_machine * rate / WHOLE_CPU_RATE).max(1));
    let limits = [in_mask, by_rate];
    limits.into_iter().flatten().fold(of_machine, usize::min)
}

pub fn cores() -> Option<usize> {
    let of_machine = std::thread::available_parallelism().ok()?.get();
    Some(cores_within(
        of_machine,
        cores_in_affinity_mask(),
        job::cpu_rate(),
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The total and the available bytes, with these limits on a process and on its job.
    fn within(of_process: Option<u64>, of_job: Option<u64>) -> [u64; 2] {
        let memory = Memory {
            physical: 9000,
            available: 6000,
            limits: MemoryLimits { of_process, of_job },
            committed_by_process: 1000,
            committed_by_job: 2500,
        };
        [memory.total(), memory.left()]
    }

    #[test]
    fn the_tightest_limit_on_memory_counts() {
        assert_eq!(within(None, None), [9000, 6000]);
        assert_eq!(within(Some(4000), None), [4000, 3000]);
        assert_eq!(within(Some(4000), Some(5000)), [4000, 2500]);
        assert_eq!(within(Some(20_000), Some(2000)), [2000, 0]);
    }

    #[test]
    fn the_tightest_limit_on_cores_counts() {
        assert_eq!(cores_within(16, None, None), 16);
        assert_eq!(cores_within(16, Some(6), Some(2500)), 4);
        assert_eq!(cores_within(16, Some(3), Some(2500)), 3);
        assert_eq!(cores_within(16, None, Some(1)), 1);
    }
}
