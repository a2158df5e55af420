//! Frames of many pages, on a stack that has yet to grow.

use crate::support::{LANES, ROW, Target, address_of_mut, compile};
use scoria_ir::{Access, Space, Type};

const ROWS: u32 = 1000;

/// Takes back all pages but the few below the caller, as in a thread that has just started.
/// Wine commits a whole stack at once, and would hide a page that is skipped.
#[cfg(windows)]
fn shrink_stack() {
    use windows_sys::Win32::System::Memory::*;
    const PAGE: usize = 4096;
    let (mut bottom, mut top) = (0, 0);
    // SAFETY: the pages are this thread's, and lie below all that it uses.
    unsafe {
        windows_sys::Win32::System::Threading::GetCurrentThreadStackLimits(&mut bottom, &mut top);
        let guard = (&raw const bottom).addr() / PAGE * PAGE - 2 * PAGE;
        let lowest = guard - 64 * PAGE;
        assert!(lowest > bottom + 16 * PAGE);
        assert_ne!(VirtualFree(lowest as _, guard - lowest, MEM_DECOMMIT), 0);
        assert!(!VirtualAlloc(guard as _, PAGE, MEM_COMMIT, PAGE_READWRITE | PAGE_GUARD).is_null());
    }
}

/// Linux grows a stack wherever it is touched.
#[cfg(not(windows))]
fn shrink_stack() {}

/// Reversing rows in place keeps all of them alive at once.
#[test]
fn a_frame_of_many_pages_grows_the_stack() {
    let access = Access {
        space: Space::Shared,
        bytes: 4,
        displacement: 0,
    };
    for target in Target::all() {
        let code = compile(target, |b| {
            let rows = b.argument(0);
            let offset = |row| b.lane() * 4 + row * ROW;
            let load = |row| rows.gather(Type::I32, access, offset(row), b.active());
            let values: Vec<_> = (0..ROWS).map(load).collect();
            for (row, value) in (0..).zip(values.into_iter().rev()) {
                rows.scatter(access, offset(row), b.active(), value);
            }
        });
        let mut rows: Vec<_> = (0..ROWS).map(|row| [row; LANES]).collect();
        let address = address_of_mut(&mut rows[..]);
        let run = || {
            shrink_stack();
            // SAFETY: the function stays within the rows.
            unsafe { code.call([address, 0, 0, 0]) };
        };
        std::thread::scope(|scope| scope.spawn(run).join().unwrap());
        let last_lane = target.lanes() as usize - 1;
        assert!(
            rows.iter().map(|row| row[last_lane]).eq((0..ROWS).rev()),
            "{target:?}"
        );
    }
}
