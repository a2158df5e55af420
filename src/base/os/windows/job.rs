//! Job objects, by which Windows limits a group of processes, or ends them together.

use super::check;
use std::io;
use std::os::windows::io::{AsRawHandle, HandleOrNull, OwnedHandle};
use std::process::Child;
use std::ptr::{null, null_mut};
use windows_sys::Win32::System::JobObjects::*;

/// A job's share of all CPUs is so many parts in this.
pub const WHOLE_CPU_RATE: usize = 10_000;

/// `None` if the process is in no job. Of nested jobs, Windows tells only of the innermost.
///
/// # Safety
/// `Information` must be the structure of the class.
unsafe fn query<Information: Default>(class: JOBOBJECTINFOCLASS) -> Option<Information> {
    let mut information = Information::default();
    let place = (&raw mut information).cast();
    let bytes = size_of::<Information>() as u32;
    let own_job = null_mut();
    // SAFETY: see the function.
    check(unsafe { QueryInformationJobObject(own_job, class, place, bytes, null_mut()) }).ok()?;
    Some(information)
}

/// On committed bytes.
#[derive(Default)]
pub struct MemoryLimits {
    pub of_process: Option<u64>,
    pub of_job: Option<u64>,
}

pub fn memory_limits() -> MemoryLimits {
    // SAFETY: the structure is that of the class.
    let found: Option<JOBOBJECT_EXTENDED_LIMIT_INFORMATION> =
        unsafe { query(JobObjectExtendedLimitInformation) };
    let limits = found.unwrap_or_default();
    let if_set = |flag: JOB_OBJECT_LIMIT, bytes: usize| {
        (limits.BasicLimitInformation.LimitFlags & flag != 0).then_some(bytes as u64)
    };
    MemoryLimits {
        of_process: if_set(JOB_OBJECT_LIMIT_PROCESS_MEMORY, limits.ProcessMemoryLimit),
        of_job: if_set(JOB_OBJECT_LIMIT_JOB_MEMORY, limits.JobMemoryLimit),
    }
}

/// Of all processes of the job.
pub fn committed_bytes() -> Option<u64> {
    // SAFETY: the structure is that of the class.
    let usage: JOBOBJECT_LIMIT_VIOLATION_INFORMATION =
        unsafe { query(JobObjectLimitViolationInformation) }?;
    Some(usage.JobMemory)
}

/// The cap on the job's share of all CPUs.
pub fn cpu_rate() -> Option<usize> {
    // SAFETY: the structure is that of the class, and its flags say which field it holds.
    unsafe {
        let control: JOBOBJECT_CPU_RATE_CONTROL_INFORMATION =
            query(JobObjectCpuRateControlInformation)?;
        let capped = JOB_OBJECT_CPU_RATE_CONTROL_ENABLE | JOB_OBJECT_CPU_RATE_CONTROL_HARD_CAP;
        (control.ControlFlags & capped == capped).then_some(control.Anonymous.CpuRate as usize)
    }
}

/// Has a child ended when the handle is closed, as it is when this process is killed.
/// The child's own children are left alone.
pub fn tie(child: &Child) -> io::Result<OwnedHandle> {
    let mut limits = JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
    limits.BasicLimitInformation.LimitFlags =
        JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE | JOB_OBJECT_LIMIT_SILENT_BREAKAWAY_OK;
    // SAFETY: the job is new, and the structure is that of the class.
    unsafe {
        let job = HandleOrNull::from_raw_handle(CreateJobObjectW(null(), null()));
        let job = OwnedHandle::try_from(job).map_err(|_| io::Error::last_os_error())?;
        check(SetInformationJobObject(
            job.as_raw_handle(),
            JobObjectExtendedLimitInformation,
            (&raw const limits).cast(),
            size_of_val(&limits) as u32,
        ))?;
        check(AssignProcessToJobObject(
            job.as_raw_handle(),
            child.as_raw_handle(),
        ))?;
        Ok(job)
    }
}
