//! Tables of entry points, and the wrapper that keeps panics on this side of the C boundary.

use super::ffi::Status;
use ash::vk;
use std::panic::{AssertUnwindSafe, catch_unwind};

pub struct Entry {
    pub name: &'static str,
    /// What provides it: a version such as `V1_3`, or extensions. An extension adds its own suffix to the name.
    pub origins: &'static [&'static str],
    pub address: fn() -> *const (),
}

impl Entry {
    /// The origins that provide this function under `name`.
    pub fn origins_for(&self, name: &str) -> impl Iterator<Item = &'static str> {
        let stem = self.name.strip_suffix("KHR").or(self.name.strip_suffix("EXT")).unwrap_or(self.name);
        let suffix = name.strip_prefix(stem);
        let origins = if suffix.is_some() { self.origins } else { &[] };
        origins.iter().copied().filter(move |origin| {
            suffix == Some(if origin.starts_with("V1_") || stem.ends_with("NV") { "" } else { &origin[..3] })
        })
    }
}

/// Finds a function among those whose origin is `offered`.
pub fn look_up(tables: &[&[Entry]], name: &str, offered: impl Fn(&str) -> bool) -> vk::PFN_vkVoidFunction {
    let entry = tables.iter().copied().flatten().find(|entry| entry.origins_for(name).any(&offered))?;
    // SAFETY: the address is that of an `extern "system"` function, which the caller casts to its real type.
    Some(unsafe { std::mem::transmute::<*const (), unsafe extern "system" fn()>((entry.address)()) })
}

/// What an entry point may return.
pub trait Returned {
    type Abi;
    const AFTER_PANIC: Self::Abi;
    fn into_abi(self) -> Self::Abi;
}

impl Returned for Status {
    type Abi = vk::Result;
    const AFTER_PANIC: vk::Result = vk::Result::ERROR_UNKNOWN;

    fn into_abi(self) -> vk::Result {
        self.err().unwrap_or(vk::Result::SUCCESS)
    }
}

macro_rules! returned_as_is {
    ($($ty:ty = $after_panic:expr),*) => {$(
        impl Returned for $ty {
            type Abi = Self;
            const AFTER_PANIC: Self = $after_panic;

            fn into_abi(self) -> Self {
                self
            }
        }
    )*};
}
returned_as_is!(() = (), u32 = 0, u64 = 0, vk::PFN_vkVoidFunction = None);

/// A closure that captures nothing, and so can be called from a plain C function.
pub trait Export<Arguments> {
    fn export(self) -> *const ();
}

macro_rules! export_closures {
    () => {};
    ($first:ident $($rest:ident)*) => {
        export_closures!(@one $first $($rest)*);
        export_closures!($($rest)*);
    };
    (@one $($arg:ident)*) => {
        #[allow(non_snake_case)]
        impl<Z: Fn($($arg),*) -> R + Copy, R: Returned, $($arg),*> Export<($($arg,)*)> for Z {
            fn export(self) -> *const () {
                extern "system" fn call<Z: Fn($($arg),*) -> R, R: Returned, $($arg),*>($($arg: $arg),*) -> R::Abi {
                    const { assert!(size_of::<Z>() == 0) };
                    // SAFETY: the closure has no bytes, and `export` was given one.
                    let function: Z = unsafe { std::mem::zeroed() };
                    catch_unwind(AssertUnwindSafe(|| function($($arg),*))).map_or(R::AFTER_PANIC, R::into_abi)
                }
                call::<Z, R, $($arg),*> as *const ()
            }
        }
    };
}
export_closures!(A B C D E F G H I J K);

/// Declares a file's table. A row reads `name(number of arguments) = function: origins;`.
macro_rules! entry_points {
    ($($name:ident($arity:tt) = $function:path: $($origin:ident)+;)*) => {
        // Functions that take only references and handles are safe, and need no block.
        #[allow(unused_unsafe)]
        pub(in crate::api) const ENTRIES: &[$crate::api::entry::Entry] = &[$($crate::api::entry::Entry {
            name: stringify!($name),
            origins: &[$(stringify!($origin)),+],
            address: || $crate::api::entry::Export::export(entry_points!(@$arity $function)),
        },)*];
    };
    (@1 $f:path) => { entry_points!(@closure $f, a) };
    (@2 $f:path) => { entry_points!(@closure $f, a b) };
    (@3 $f:path) => { entry_points!(@closure $f, a b c) };
    (@4 $f:path) => { entry_points!(@closure $f, a b c d) };
    (@5 $f:path) => { entry_points!(@closure $f, a b c d e) };
    (@6 $f:path) => { entry_points!(@closure $f, a b c d e f) };
    (@7 $f:path) => { entry_points!(@closure $f, a b c d e f g) };
    (@8 $f:path) => { entry_points!(@closure $f, a b c d e f g h) };
    (@9 $f:path) => { entry_points!(@closure $f, a b c d e f g h i) };
    (@10 $f:path) => { entry_points!(@closure $f, a b c d e f g h i j) };
    (@11 $f:path) => { entry_points!(@closure $f, a b c d e f g h i j k) };
    (@closure $f:path, $($arg:ident)*) => {
        // SAFETY: the application is the caller, and is bound by the module's contract.
        |$($arg),*| unsafe { $f($($arg),*) }
    };
}
