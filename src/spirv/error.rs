//! The error of a module that is invalid, or that uses what is not supported.

/// Why a module cannot be compiled.
#[derive(Debug)]
pub struct Error(pub String);

pub type Result<T> = std::result::Result<T, Error>;

/// Returns an [`Error`] with a formatted message.
macro_rules! fail {
    ($($text:tt)*) => {
        return Err($crate::spirv::Error(format!($($text)*)))
    };
}
pub(crate) use fail;
