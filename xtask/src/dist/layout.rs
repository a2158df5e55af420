//! The files under a prefix.
//!
//! Every package has this one layout, which works from any prefix.
//! The manifest lies outside the loader's search path, so no program gets Scoria unless it is asked
//! for.

use super::binaries::{Binaries, command_name, strip};
use super::licences::third_party_notices;
use crate::process::{root, set_mode};
use crate::target::{System, Target};
use anyhow::Context;
use std::fs;
use std::path::{Path, PathBuf};

pub const MANIFEST: &str = "share/scoria/scoria_icd.json";
pub const DOCS: &str = "share/doc/scoria";

const TOP_PAGES: [&str; 4] = ["README.md", "CHANGELOG.md", "LICENSE-MIT", "LICENSE-APACHE"];

pub fn command(target: Target) -> String {
    format!("bin/{}", command_name(target))
}

pub fn library(target: Target) -> String {
    let built = target.library();
    let name = built.file_name().expect("a library has a name");
    format!("lib/scoria/{}", name.display())
}

/// Writes through a new file, since a running program may have the old one mapped.
fn put(
    path: &Path,
    mode: u32,
    write: impl FnOnce(&Path) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    let draft = path.with_added_extension("new");
    let place = || {
        fs::create_dir_all(path.parent().expect("a file is in a directory"))?;
        write(&draft)?;
        set_mode(&draft, mode)?;
        anyhow::Ok(fs::rename(&draft, path)?)
    };
    place().with_context(|| format!("cannot write {}", path.display()))
}

pub fn put_text(path: &Path, text: impl AsRef<[u8]>) -> anyhow::Result<()> {
    put(path, 0o644, |draft| Ok(fs::write(draft, text)?))
}

pub fn manifest_text(target: Target) -> anyhow::Result<String> {
    let mut relative = format!("../../{}", library(target));
    if target.system() == System::Windows {
        // The loader takes a name for a path only if it has the system's own separator.
        relative = relative.replace('/', r"\\");
    }
    let template = fs::read_to_string(root().join("icd_manifest/scoria_icd.json"))?;
    Ok(template.replace("../target/release/libvulkan_scoria.so", &relative))
}

fn install_docs(target: Target, directory: &Path) -> anyhow::Result<()> {
    let mut pages = Vec::from(TOP_PAGES.map(PathBuf::from));
    for entry in root().join("docs").read_dir()? {
        pages.push(Path::new("docs").join(entry?.file_name()));
    }
    for page in pages {
        put_text(&directory.join(&page), fs::read(root().join(&page))?)?;
    }
    put_text(&directory.join("THIRD-PARTY"), third_party_notices(target)?)
}

pub fn install(binaries: &Binaries, prefix: &Path) -> anyhow::Result<()> {
    let target = binaries.target;
    for (built, path, mode) in [
        (&binaries.command, command(target), 0o755),
        (&binaries.library, library(target), 0o644),
    ] {
        put(&prefix.join(path), mode, |draft| {
            strip(target, built, draft)
        })?;
    }
    put_text(&prefix.join(MANIFEST), manifest_text(target)?)?;
    install_docs(target, &prefix.join(DOCS))
}
