//! Finding the driver that came with this command, from where the command is.

use scoria_base::os::files::{LIST_SEPARATOR, real_path};
use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::{MAIN_SEPARATOR, Path, PathBuf};

pub const NAME: &str = "scoria_icd.json";

pub struct Manifest {
    pub path: PathBuf,
    pub library: PathBuf,
}

fn library_name() -> String {
    format!("{DLL_PREFIX}vulkan_scoria{DLL_SUFFIX}")
}

/// The value of `library_path`, as it is written. The manifests here escape only backslashes.
fn library_path(text: &str) -> Option<&str> {
    text.split_once("\"library_path\"")?.1.split('"').nth(1)
}

fn read(path: &Path) -> Result<Manifest, String> {
    let unreadable = |error| format!("cannot read the manifest {}: {error}", path.display());
    let path = real_path(path).map_err(unreadable)?;
    let text = std::fs::read_to_string(&path).map_err(unreadable)?;
    let named = library_path(&text)
        .ok_or_else(|| format!("the manifest {} names no library", path.display()))?;
    let named = named.replace(r"\\", r"\");
    let library = real_path(&path.with_file_name(&named)).map_err(|error| {
        format!(
            "the manifest {} names the library {named}, which cannot be found: {error}",
            path.display()
        )
    })?;
    if path
        .as_os_str()
        .as_encoded_bytes()
        .contains(&LIST_SEPARATOR)
    {
        return Err(format!(
            "the Vulkan loader would split the path {} at its {}colon",
            path.display(),
            if LIST_SEPARATOR == b';' { "semi" } else { "" }
        ));
    }
    Ok(Manifest { path, library })
}

/// For a build outside `target/release`, which the repository's manifest does not point at.
fn write_beside(library: &Path) -> Result<Manifest, String> {
    let path = library.with_file_name(NAME);
    let of_repository = include_str!("../../../icd_manifest/scoria_icd.json");
    // The loader takes a name for a path only if it has the system's own separator.
    let beside = format!(".{MAIN_SEPARATOR}{}", library_name()).replace('\\', r"\\");
    let text = of_repository.replace(library_path(of_repository).expect("it has one"), &beside);
    if std::fs::read_to_string(&path).ok().as_ref() != Some(&text) {
        // Another process may be reading it.
        let draft = path.with_extension(std::process::id().to_string());
        let written = std::fs::write(&draft, text).and_then(|()| std::fs::rename(draft, &path));
        written
            .map_err(|error| format!("cannot write the manifest {}: {error}", path.display()))?;
    }
    read(&path)
}

pub fn find() -> Result<Manifest, String> {
    let command = std::env::current_exe()
        .map_err(|error| format!("cannot tell where this command is: {error}"))?;
    let (installed, built) = (
        command.with_file_name("../share/scoria").join(NAME),
        command.with_file_name(library_name()),
    );
    if let Ok(library) = real_path(&built) {
        let checked_out = read(&command.with_file_name("../../icd_manifest").join(NAME));
        return checked_out
            .ok()
            .filter(|found| found.library == library)
            .map_or_else(|| write_beside(&library), Ok);
    }
    if !installed.exists() {
        return Err(format!(
            "the driver is missing: there is neither {} nor {}; run `cargo build --release`, or install it again",
            installed.display(),
            built.display()
        ));
    }
    read(&installed)
}
