//! Finding the driver that came with this command, from where the command is.

use std::path::{Path, PathBuf};

const LIBRARY: &str = "libvulkan_scoria.so";
const NAME: &str = "scoria_icd.json";

pub struct Manifest {
    pub path: PathBuf,
    pub library: PathBuf,
}

/// The value of `library_path`. The manifests here have no escapes in it.
fn library_path(text: &str) -> Option<&str> {
    text.split_once("\"library_path\"")?.1.split('"').nth(1)
}

fn read(path: &Path) -> Result<Manifest, String> {
    let unreadable = |error| format!("cannot read the manifest {}: {error}", path.display());
    let path = path.canonicalize().map_err(unreadable)?;
    let text = std::fs::read_to_string(&path).map_err(unreadable)?;
    let named = library_path(&text)
        .ok_or_else(|| format!("the manifest {} names no library", path.display()))?;
    let library = path.with_file_name(named).canonicalize().map_err(|error| {
        format!(
            "the manifest {} names the library {named}, which cannot be found: {error}",
            path.display()
        )
    })?;
    if path.as_os_str().as_encoded_bytes().contains(&b':') {
        return Err(format!(
            "the Vulkan loader would split the path {} at its colon",
            path.display()
        ));
    }
    Ok(Manifest { path, library })
}

/// For a build outside `target/release`, which the repository's manifest does not point at.
fn write_beside(library: &Path) -> Result<Manifest, String> {
    let path = library.with_file_name(NAME);
    let text =
        include_str!("../../../icd_manifest/scoria_icd.json").replace("../target/release/", "./");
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
        command.with_file_name(LIBRARY),
    );
    if let Ok(library) = built.canonicalize() {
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
