//! Functions that call another, whatever its signature, and time it.
//!
//! In the C conventions of x86-64 and aarch64, integers and floats fill their own registers in
//! order and further integers go on the stack, which the caller clears.
//! So a function that passes on enough of each can stand for any in Vulkan.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};
use std::time::Instant;

pub type Address = usize;

struct Slot {
    function: OnceLock<(String, Address)>,
    calls: AtomicU64,
    nanoseconds: AtomicU64,
}

const SIDE: usize = 32;

static SLOTS: [Slot; SIDE * SIDE] = [const {
    Slot {
        function: OnceLock::new(),
        calls: AtomicU64::new(0),
        nanoseconds: AtomicU64::new(0),
    }
}; _];

macro_rules! thunks {
    ([$($argument:ident: $ty:ty),*], $($number:literal)*) => {
        type Function = unsafe extern "C" fn($($ty),*) -> u64;

        #[inline(never)]
        #[allow(clippy::too_many_arguments)]
        unsafe fn call(slot: &Slot, $($argument: $ty),*) -> u64 {
            let started = Instant::now();
            // SAFETY: see the module.
            let result = unsafe { std::mem::transmute::<Address, Function>(slot.function.wait().1)($($argument),*) };
            slot.nanoseconds.fetch_add(started.elapsed().as_nanos() as u64, Relaxed);
            slot.calls.fetch_add(1, Relaxed);
            result
        }

        unsafe extern "C" fn thunk<const ROW: usize, const COLUMN: usize>($($argument: $ty),*) -> u64 {
            // SAFETY: the caller takes this for the slot's function.
            unsafe { call(&SLOTS[ROW * SIDE + COLUMN], $($argument),*) }
        }

        const fn row<const ROW: usize>() -> [Function; SIDE] {
            [$(thunk::<ROW, $number>),*]
        }

        static THUNKS: [[Function; SIDE]; SIDE] = [$(row::<$number>()),*];
    };
}

thunks!(
    [
        a: u64, b: u64, c: u64, d: u64, e: u64, f: u64, g: u64, h: u64, i: u64, j: u64, k: u64, l: u64, m: u64, n: u64,
        o: u64, x: f64, y: f64, z: f64
    ],
    0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31
);

/// What to call in place of `function`.
pub fn timed(name: &str, function: Address) -> Address {
    static TAKING: Mutex<()> = Mutex::new(());
    let _guard = TAKING.lock();
    let fits = |slot: &Slot| {
        let (known_name, known) = slot.function.get_or_init(|| (name.into(), function));
        *known == function && known_name == name
    };
    THUNKS.as_flattened()[SLOTS
        .iter()
        .position(fits)
        .expect("Vulkan has fewer functions")] as Address
}

/// Takes the counts, as lines of the log.
pub fn totals() -> String {
    let line = |slot: &Slot| match (slot.function.get()?, slot.calls.swap(0, Relaxed)) {
        (_, 0) => None,
        ((name, _), calls) => Some(format!(
            "{name} {calls} {}\n",
            slot.nanoseconds.swap(0, Relaxed)
        )),
    };
    SLOTS.iter().filter_map(line).collect()
}
