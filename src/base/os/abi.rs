//! The calling convention of generated code.
//!
//! On x86-64 it is that of System V, on Windows too, so the back ends know only one.
//! Rust saves the registers that Windows expects to be kept, around each call.
//! Elsewhere it is the system's convention for C.

/// Whether a stack grows only when its one guard page is touched.
/// A function with a large frame must then touch its pages in order, from the top.
pub const NEEDS_STACK_PROBES: bool = cfg!(windows);

/// Gives a function, or a type of function pointer, the calling convention of generated code.
#[cfg(target_arch = "x86_64")]
#[macro_export]
macro_rules! generated_abi {
    ($($item:tt)*) => { $crate::with_abi! { "sysv64" $($item)* } };
}

/// Gives a function, or a type of function pointer, the calling convention of generated code.
#[cfg(not(target_arch = "x86_64"))]
#[macro_export]
macro_rules! generated_abi {
    ($($item:tt)*) => { $crate::with_abi! { "C" $($item)* } };
}

#[doc(hidden)]
#[macro_export]
macro_rules! with_abi {
    ($abi:literal type $name:ident = unsafe fn $($rest:tt)*) => {
        type $name = unsafe extern $abi fn $($rest)*
    };
    ($abi:literal $(#[$attribute:meta])* $visibility:vis unsafe fn $($rest:tt)*) => {
        $(#[$attribute])* $visibility unsafe extern $abi fn $($rest)*
    };
    ($abi:literal $(#[$attribute:meta])* $visibility:vis fn $($rest:tt)*) => {
        $(#[$attribute])* $visibility extern $abi fn $($rest)*
    };
}

pub use generated_abi;
