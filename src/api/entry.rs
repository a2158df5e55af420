//! Tables of entry points, and the wrapper that keeps panics and the floating-point mode on their
//! sides of the C boundary.

use super::command_buffer::CommandBuffer;
use super::device::Device;
use super::ffi::Status;
use crate::check::Event;
use crate::codegen::FloatMode;
use crate::log::{self, Checked, Mistake, log};
use crate::os::thread_sanitizer::IgnoredAccesses;
use ash::vk;
use std::sync::OnceLock;

/// Of the suffix that an extension puts on the name of an alias, such as `KHR`.
const SUFFIX_LETTERS: usize = 3;

/// What provides a command.
#[derive(Clone, Copy)]
pub enum Origin {
    /// The minor number of a version of Vulkan.
    Version(u32),
    /// Its name, without `VK_`.
    Extension(&'static str),
}

impl Origin {
    /// From a name such as `V1_3` or `KHR_swapchain`.
    pub const fn named(name: &'static str) -> Origin {
        match name.as_bytes() {
            &[b'V', b'1', b'_', minor] => Origin::Version((minor - b'0') as u32),
            _ => Origin::Extension(name),
        }
    }
}

pub struct Entry {
    pub name: &'static str,
    /// Where there are several, each extension puts its own suffix on the name.
    pub origins: &'static [Origin],
    pub address: fn() -> *const (),
    /// The function's own signature, and that of the command's `PFN_` type.
    #[cfg(test)]
    pub signatures: fn() -> [super::tests::Signature; 2],
}

/// The name of a command without the suffix that its aliases lack, or have another of.
fn stem_of(name: &str) -> &str {
    name.strip_suffix("KHR")
        .or(name.strip_suffix("EXT"))
        .unwrap_or(name)
}

impl Entry {
    /// The origins that provide this function under `name`.
    fn origins_for(&self, name: &str) -> impl Iterator<Item = Origin> {
        let stem = stem_of(self.name);
        let suffix = name.strip_prefix(stem);
        let origins = if suffix.is_some() { self.origins } else { &[] };
        origins.iter().copied().filter(move |origin| match origin {
            _ if self.origins.len() == 1 => name == self.name,
            Origin::Extension(extension) if !stem.ends_with("NV") => {
                suffix == Some(&extension[..SUFFIX_LETTERS])
            }
            _ => suffix == Some(""),
        })
    }
}

/// Tables of entry points, with an index by name.
/// The loader asks for thousands of names at the start of each process.
pub struct Directory {
    tables: &'static [&'static [Entry]],
    sorted_by_stem: OnceLock<Vec<(&'static str, &'static Entry)>>,
}

impl Directory {
    pub const fn new(tables: &'static [&'static [Entry]]) -> Directory {
        Directory {
            tables,
            sorted_by_stem: OnceLock::new(),
        }
    }

    fn with_stem(&self, wanted: &str) -> impl Iterator<Item = &'static Entry> {
        let sorted = self.sorted_by_stem.get_or_init(|| {
            let entries = self.tables.iter().copied().flatten();
            let mut all: Vec<_> = entries.map(|entry| (stem_of(entry.name), entry)).collect();
            all.sort_by_key(|&(stem, _)| stem);
            all
        });
        let first = sorted.partition_point(|&(stem, _)| stem < wanted);
        sorted[first..]
            .iter()
            .take_while(move |&&(stem, _)| stem == wanted)
            .map(|&(_, entry)| entry)
    }

    /// Finds a function among those whose origin is `offered`.
    pub fn look_up(&self, name: &str, offered: impl Fn(Origin) -> bool) -> vk::PFN_vkVoidFunction {
        let offered = |origin| match origin {
            Origin::Extension(name) if super::systems::lacks(name) => false,
            _ => offered(origin),
        };
        let without_suffix = name.get(..name.len().saturating_sub(SUFFIX_LETTERS));
        let entry = [Some(name), without_suffix]
            .into_iter()
            .flatten()
            .flat_map(|stem| self.with_stem(stem))
            .find(|entry| entry.origins_for(name).any(offered))?;
        // SAFETY: the address is that of an `extern "system"` function, which the caller casts to
        // its real type.
        Some(unsafe {
            std::mem::transmute::<*const (), unsafe extern "system" fn()>((entry.address)())
        })
    }
}

/// What an entry point may return.
pub trait Returned {
    type Abi;
    const AFTER_PANIC: Self::Abi;
    /// Whether the caller can tell [`Returned::AFTER_PANIC`] from success.
    const SHOWS_FAILURE: bool = false;
    fn into_abi(self, command: &'static str, casualty: Casualty) -> Self::Abi;
}

impl Returned for Status {
    type Abi = vk::Result;
    const AFTER_PANIC: vk::Result = vk::Result::ERROR_UNKNOWN;
    const SHOWS_FAILURE: bool = true;

    fn into_abi(self, _: &str, _: Casualty) -> vk::Result {
        self.err().unwrap_or(vk::Result::SUCCESS)
    }
}

/// The result of a command that returns nothing. A mistake is logged.
impl Returned for Checked {
    type Abi = ();
    const AFTER_PANIC: () = ();

    fn into_abi(self, command: &'static str, casualty: Casualty) {
        if let Err(mistake) = self {
            report_mistake(mistake, command, casualty);
        }
    }
}

#[cold]
fn report_mistake(mistake: Mistake, command: &'static str, casualty: Casualty) {
    if let (Casualty::Recording(buffer), Some(error)) = (casualty, mistake.range_error()) {
        super::check::record(buffer, || Event::RangeError(command, error.into()));
    }
    mistake.report(command);
}

macro_rules! returned_as_is {
    ($($ty:ty = $after_panic:expr),*) => {$(
        impl Returned for $ty {
            type Abi = Self;
            const AFTER_PANIC: Self = $after_panic;

            fn into_abi(self, _: &str, _: Casualty) -> Self {
                self
            }
        }
    )*};
}
returned_as_is!(() = (), u32 = 0, u64 = 0, vk::PFN_vkVoidFunction = None);

/// What is marked as failed after a panic in a call that cannot return an error.
#[derive(Clone, Copy)]
pub enum Casualty<'a> {
    Nothing,
    Recording(&'a CommandBuffer),
    Device(&'a Device),
}

#[cold]
fn report_panic(reason: &str, shows_failure: bool, casualty: Casualty) {
    match casualty {
        Casualty::Recording(buffer) if !shows_failure => {
            log!(Error, "{reason}; vkEndCommandBuffer will fail");
            buffer.fail(vk::Result::ERROR_UNKNOWN);
        }
        Casualty::Device(device) if !shows_failure => {
            device.signals().lose_device_for(reason);
        }
        _ => log!(Error, "{reason}; the call fails"),
    }
}

/// The first argument of an entry point.
pub trait Subject<'a> {
    fn casualty(&self) -> Casualty<'a> {
        Casualty::Nothing
    }
}

impl<'a> Subject<'a> for &'a CommandBuffer {
    fn casualty(&self) -> Casualty<'a> {
        Casualty::Recording(self)
    }
}

impl<'a> Subject<'a> for &'a Device {
    fn casualty(&self) -> Casualty<'a> {
        Casualty::Device(self)
    }
}

impl Subject<'_> for &super::queue::Queue {}
impl Subject<'_> for &super::physical::PhysicalDevice {}
impl Subject<'_> for &super::instance::Instance {}
impl Subject<'_> for &vk::InstanceCreateInfo<'_> {}
impl Subject<'_> for vk::Instance {}
impl<T> Subject<'_> for super::handle::Handle<T> {}
impl<T> Subject<'_> for &mut T {}
impl<T> Subject<'_> for *const T {}

/// The name of an entry point, for the log.
pub trait CommandName {
    const TEXT: &str;
}

/// A closure that captures nothing, and so can be called from a plain C function.
pub trait Export<Arguments> {
    fn export<Name: CommandName>(self) -> *const ();

    #[cfg(test)]
    fn signature(self) -> super::tests::Signature;
}

macro_rules! export_closures {
    () => {};
    ($first:ident $($rest:ident)*) => {
        export_closures!(@one $first $($rest)*);
        export_closures!($($rest)*);
    };
    (@one $first:ident $($arg:ident)*) => {
        #[allow(non_snake_case)]
        impl<'a, Z: Fn($first, $($arg),*) -> R + Copy, R: Returned, $first: Subject<'a>, $($arg),*>
            Export<($first, $($arg,)*)> for Z
        {
            fn export<Name: CommandName>(self) -> *const () {
                extern "system" fn call<'a, Name, Z, R, $first, $($arg),*>($first: $first, $($arg: $arg),*) -> R::Abi
                where
                    Name: CommandName,
                    Z: Fn($first, $($arg),*) -> R,
                    R: Returned,
                    $first: Subject<'a>,
                {
                    const { assert!(size_of::<Z>() == 0) };
                    // SAFETY: the closure has no bytes, and `export` was given one.
                    let function: Z = unsafe { std::mem::zeroed() };
                    let casualty = $first.casualty();
                    let ignored = IgnoredAccesses::on_this_thread();
                    let mode = FloatMode::enter();
                    let outcome = log::panic::catch_in(Name::TEXT, || function($first, $($arg),*).into_abi(Name::TEXT, casualty))
                        .inspect_err(|reason| report_panic(reason, R::SHOWS_FAILURE, casualty));
                    drop(mode);
                    drop(ignored);
                    log::deliver_mail();
                    outcome.unwrap_or(R::AFTER_PANIC)
                }
                call::<Name, Z, R, $first, $($arg),*> as *const ()
            }

            #[cfg(test)]
            fn signature(self) -> super::tests::Signature {
                <unsafe extern "system" fn($first, $($arg),*) -> R::Abi as super::tests::Pfn>::signature()
            }
        }
    };
}
export_closures!(A B C D E F G H I J K);

/// The entry for a closure that captures nothing.
macro_rules! entry {
    ($name:ident, [$($origin:ident)+], $closure:expr) => {
        $crate::api::entry::Entry {
            name: stringify!($name),
            origins: &[$($crate::api::entry::Origin::named(stringify!($origin))),+],
            address: || {
                struct ThisCommand;
                impl $crate::api::entry::CommandName for ThisCommand {
                    const TEXT: &str = stringify!($name);
                }
                $crate::api::entry::Export::export::<ThisCommand>($closure)
            },
            #[cfg(test)]
            signatures: || {
                type Declared = pastey::paste!($crate::api::tests::commands::[<PFN_ $name>]);
                [
                    $crate::api::entry::Export::signature($closure),
                    <Declared as $crate::api::tests::Pfn>::signature(),
                ]
            },
        }
    };
}

/// Declares a file's table. A row reads `name(number of arguments) = function: origins;`.
/// A command that makes one child of a device has `new` for its number, and its function goes from
/// the description to the object.
/// With `new_on_device`, the function takes the device too, and gives an `Arc`.
macro_rules! entry_points {
    ($($name:ident($arity:tt) = $function:path: $($origin:ident)+;)*) => {
        // Functions that take only references and handles are safe, and need no block.
        #[allow(unused_unsafe)]
        pub(in crate::api) const ENTRIES: &[$crate::api::entry::Entry] = &[$(
            entry!($name, [$($origin)+], entry_points!(@$arity $function)),
        )*];
    };
    (@new $f:path) => {
        // SAFETY: as for any other row.
        |device, info, allocator, output| unsafe {
            $crate::api::allocator::create(device, allocator, output, || $f(info).map(std::sync::Arc::new))
        }
    };
    (@new_on_device $f:path) => {
        // SAFETY: as for any other row.
        |device, info, allocator, output| unsafe {
            $crate::api::allocator::create(device, allocator, output, || $f(device, info))
        }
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
