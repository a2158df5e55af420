//! The parts of the interface that only Linux implements.
//!
//! Here each constructor fails, and each type has no values.
//! The driver does not advertise what would need them.

pub mod aliases;
pub mod descriptors;

fn unsupported<T>(what: &str) -> std::io::Result<T> {
    let reason = format!("{what} are supported only on Linux");
    Err(std::io::Error::new(std::io::ErrorKind::Unsupported, reason))
}
