//! Libraries of window systems.
//! Each is opened when an application first uses its system, so the driver loads on machines that
//! lack them.

use crate::log::log;
use ash::vk;

/// Declares a library as a structure with a field for each symbol.
macro_rules! library {
    ($name:ident = $file:literal { $($symbol:ident: $ty:ty,)* }) => {
        #[allow(non_snake_case)]
        struct $name {
            $($symbol: $ty,)*
            _library: libloading::Library,
        }

        impl $name {
            fn open() -> Result<Self, libloading::Error> {
                // SAFETY: the library is a system one, and each type is that of the symbol's C
                // declaration.
                unsafe {
                    let library = libloading::Library::new($file)?;
                    Ok($name { $($symbol: *library.get(stringify!($symbol))?,)* _library: library })
                }
            }
        }
    };
}
pub(super) use library;

pub fn missing(error: libloading::Error) -> vk::Result {
    let cause = std::error::Error::source(&error).unwrap_or(&error);
    log!(Error, "cannot open a library of the window system: {cause}");
    vk::Result::ERROR_INITIALIZATION_FAILED
}
