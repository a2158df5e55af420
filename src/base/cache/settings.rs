//! Where the environment puts the cache, and how large it lets it grow.

use crate::log::variable;
use crate::os::{private_directory, process};
use std::fmt::{self, Display, Formatter};
use std::path::PathBuf;

const DEFAULT_MAX_BYTES: u64 = 512 << 20;

pub struct CacheSettings {
    pub path: PathBuf,
    /// Whether the user has named the path, and so expects to hear if it cannot be used.
    pub is_named: bool,
    pub max_bytes: u64,
}

/// Why there is no cache.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Disabled {
    ByUser,
    Privileged,
    NoHome,
}

impl Display for Disabled {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        f.write_str(match self {
            Disabled::ByUser => "SCORIA_CACHE is off",
            Disabled::Privileged => "the process is set-uid, or otherwise privileged",
            Disabled::NoHome => private_directory::NO_USER_CACHES,
        })
    }
}

fn default_path() -> Option<PathBuf> {
    Some(private_directory::user_caches()?.join("scoria"))
}

/// A number with a binary unit, such as `512M`.
fn parse_size(text: &str) -> Option<u64> {
    let units = [('K', 1 << 10), ('M', 1 << 20), ('G', 1 << 30)];
    let (number, unit) = units
        .into_iter()
        .find_map(|(letter, unit)| Some((text.strip_suffix(letter)?, unit)))?;
    let bytes = number.parse::<u64>().ok()?.checked_mul(unit)?;
    (bytes > 0).then_some(bytes)
}

impl CacheSettings {
    pub fn from_environment() -> Result<Self, Disabled> {
        if process::is_privileged() {
            return Err(Disabled::Privileged);
        }
        let named = std::env::var_os("SCORIA_CACHE").filter(|text| !text.is_empty());
        let is_named = named.is_some();
        let path = match named {
            Some(text) if text == "off" => return Err(Disabled::ByUser),
            Some(text) => text.into(),
            None => default_path().ok_or(Disabled::NoHome)?,
        };
        let expected = "a size such as 800K, 512M or 2G";
        let max_bytes = variable("SCORIA_CACHE_SIZE", expected, parse_size);
        Ok(CacheSettings {
            path,
            is_named,
            max_bytes: max_bytes.unwrap_or(DEFAULT_MAX_BYTES),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::parse_size;

    #[test]
    fn a_size_needs_a_unit_and_must_fit() {
        assert_eq!(parse_size("800K"), Some(819_200));
        assert_eq!(parse_size("5G"), Some(5_368_709_120));
        for wrong in ["512", "M", "0M", "-1M", "1.5G", "1T", "99999999999G"] {
            assert_eq!(parse_size(wrong), None, "{wrong}");
        }
    }
}
