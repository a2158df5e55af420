//! Commits a page of a reserved mapping when it is touched, as a kernel that overcommits would.
//!
//! A vectored exception handler does that, and lets the instruction run again.
//! It needs no tables for unwinding, so it serves generated code too.
//! A valid program never comes here: only a shader that reaches freed memory does.

use super::library::keep_own_loaded;
use super::pages::allocate;
use crate::os::pages::Span;
use parking_lot::RwLock;
use std::collections::BTreeMap;
use std::io;
use std::sync::LazyLock;
use std::time::Duration;
use windows_sys::Win32::Foundation::{EXCEPTION_ACCESS_VIOLATION, GetLastError, SetLastError};
use windows_sys::Win32::System::Diagnostics::Debug::{
    AddVectoredExceptionHandler, EXCEPTION_CONTINUE_EXECUTION, EXCEPTION_CONTINUE_SEARCH,
    EXCEPTION_POINTERS,
};
use windows_sys::Win32::System::Memory::MEM_COMMIT;

/// The reserved mappings, by address.
static MAPPINGS: RwLock<BTreeMap<usize, Span>> = RwLock::new(BTreeMap::new());

/// The handler sees every fault of the process, which may be that of the thread with the lock.
const MAX_LOCK_WAIT: Duration = Duration::from_secs(5);

/// The first two parameters of an access violation are its kind and its address.
const READ: usize = 0;
const WRITE: usize = 1;

pub fn add(mapping: Span) -> io::Result<()> {
    static HAS_HANDLER: LazyLock<bool> = LazyLock::new(|| {
        keep_own_loaded();
        // Before the application's handlers, which would report a crash.
        let is_first = 1;
        // SAFETY: the handler's code stays mapped.
        !unsafe { AddVectoredExceptionHandler(is_first, Some(handle)) }.is_null()
    });
    if !*HAS_HANDLER {
        return Err(io::Error::other("no exception handler can be added"));
    }
    MAPPINGS.write().insert(mapping.address, mapping);
    Ok(())
}

/// Must come before the addresses are released.
pub fn remove(mapping: Span) {
    MAPPINGS.write().remove(&mapping.address);
}

/// Whether the address lies in a reserved mapping, and its page is now committed.
fn commit_page_of(address: usize) -> bool {
    let Some(mappings) = MAPPINGS.try_read_for(MAX_LOCK_WAIT) else {
        return false;
    };
    let nearest = mappings.range(..=address).next_back();
    nearest.is_some_and(|(_, mapping)| address < mapping.end())
        && allocate(Span { address, len: 1 }, MEM_COMMIT).is_ok()
}

unsafe extern "system" fn handle(exception: *mut EXCEPTION_POINTERS) -> i32 {
    // SAFETY: the system passes a whole record.
    let record = unsafe { &*(*exception).ExceptionRecord };
    let [access, address, ..] = record.ExceptionInformation;
    if record.ExceptionCode != EXCEPTION_ACCESS_VIOLATION || !matches!(access, READ | WRITE) {
        return EXCEPTION_CONTINUE_SEARCH;
    }
    // SAFETY: these calls only keep a value of the thread, which the interrupted code may need.
    let is_committed = unsafe {
        let last_error = GetLastError();
        let is_committed = commit_page_of(address);
        SetLastError(last_error);
        is_committed
    };
    if is_committed {
        EXCEPTION_CONTINUE_EXECUTION
    } else {
        EXCEPTION_CONTINUE_SEARCH
    }
}
