//! What the driver's checks share with the `scoria check` command: the kinds of check, the settings
//! that the command passes down, and the records of findings that come back.

mod kinds;
mod record;
mod suppressions;

pub use kinds::{Kind, Kinds};
pub use record::{Finding, Record, SourceLine};
pub use suppressions::{Suppression, Suppressions};

use std::path::PathBuf;
use std::sync::LazyLock;

pub const KINDS_VARIABLE: &str = "SCORIA_CHECK";
pub const SUPPRESSIONS_VARIABLE: &str = "SCORIA_CHECK_SUPPRESS";
pub const RECORDS_VARIABLE: &str = "SCORIA_CHECK_RECORDS";

pub struct Settings {
    pub kinds: Kinds,
    pub suppressions: Suppressions,
    /// The file to which each [`Record`] is appended.
    pub records: Option<PathBuf>,
}

fn read_settings() -> Result<Option<Settings>, String> {
    let variable = |name| std::env::var_os(name).filter(|value| !value.is_empty());
    let Some(kinds) = variable(KINDS_VARIABLE).filter(|value| value != "off") else {
        return Ok(None);
    };
    let kinds = Kinds::parse(&kinds.to_string_lossy())
        .map_err(|reason| format!("{KINDS_VARIABLE}: {reason}"))?;
    // Such a process must not read or write files of its caller's choice.
    let path = |name| variable(name).filter(|_| !crate::os::process::is_privileged());
    let suppressions = match path(SUPPRESSIONS_VARIABLE) {
        Some(path) => Suppressions::read(path.as_ref())?,
        None => Suppressions::default(),
    };
    Ok(Some(Settings {
        kinds,
        suppressions,
        records: path(RECORDS_VARIABLE).map(PathBuf::from),
    }))
}

/// They hold for the process. `None` if checks are off.
///
/// A wrong value is an error, since a run without checks would look like one without findings.
pub fn settings() -> Result<Option<&'static Settings>, &'static str> {
    static SETTINGS: LazyLock<Result<Option<Settings>, String>> = LazyLock::new(read_settings);
    match &*SETTINGS {
        Ok(settings) => Ok(settings.as_ref()),
        Err(reason) => Err(reason),
    }
}

#[inline]
pub fn is_on() -> bool {
    static IS_ON: LazyLock<bool> = LazyLock::new(|| matches!(settings(), Ok(Some(_))));
    *IS_ON
}
