//! `scoria install-icd`: makes the driver known to the loader without its variables, which an
//! elevated process on Windows ignores.

use crate::manifest::{self, Manifest};
use crate::print;
use scoria_base::os::registry::{self, DRIVERS_KEY};
use std::io::{self, ErrorKind};
use std::path::PathBuf;

fn failed(step: &str) -> impl Fn(io::Error) -> String {
    move |error| {
        let advice = match error.kind() {
            ErrorKind::PermissionDenied => "; run this as an administrator",
            _ => "",
        };
        format!(r"cannot {step} HKEY_LOCAL_MACHINE\{DRIVERS_KEY}: {error}{advice}")
    }
}

/// The manifests of this and of any other copy of Scoria.
fn registered_copies() -> Result<Vec<PathBuf>, String> {
    let mut all = registry::drivers().map_err(failed("read"))?;
    all.retain(|path| path.ends_with(manifest::NAME));
    Ok(all)
}

fn mention_other(copy: PathBuf) {
    eprintln!("scoria: another copy is registered: {}", copy.display());
}

pub fn add() -> Result<(), String> {
    let Manifest { path, .. } = manifest::find()?;
    if !path.as_os_str().is_ascii() {
        return Err(format!(
            "the Vulkan loader misreads a path in the registry unless it is all ASCII; move {}",
            path.display()
        ));
    }
    registry::add_driver(&path).map_err(failed("write"))?;
    let others = registered_copies()?.into_iter();
    others.filter(|copy| *copy != path).for_each(mention_other);
    print(format!("registered {}\n", path.display()).as_bytes())
}

/// Also removes the entry of any copy that has been deleted, since that can no longer do so itself.
pub fn remove() -> Result<(), String> {
    let own = manifest::find().ok().map(|manifest| manifest.path);
    let mut report = String::new();
    for copy in registered_copies()? {
        if Some(&copy) == own.as_ref() || matches!(copy.try_exists(), Ok(false)) {
            registry::remove_driver(&copy).map_err(failed("write"))?;
            report += &format!("unregistered {}\n", copy.display());
        } else {
            mention_other(copy);
        }
    }
    if report.is_empty() {
        report += "this copy is not registered\n";
    }
    print(report.as_bytes())
}

/// Says so if a program that this process starts would not find the driver through the loader.
pub fn warn_if_hidden(manifest: &Manifest) {
    if registry::is_elevated() && !registry::has_driver(&manifest.path) {
        eprintln!(
            "scoria: the Vulkan loader ignores its variables in an elevated process, so it will not \
             find Scoria; run `scoria install-icd` first"
        );
    }
}
