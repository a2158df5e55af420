//! The drivers that Scoria is compared with, and where they come from.

use crate::downloads;
use crate::packages::{self, Evidence, Package};
use anyhow::{Context, ensure};
use std::ffi::OsString;
use std::path::{Path, PathBuf};

pub struct Peer {
    pub name: &'static str,
    /// Part of its device's name.
    pub device: &'static str,
    /// The variable that names a manifest to take in place of the usual one.
    variable: &'static str,
    /// Gives the usual manifest.
    install: fn() -> anyhow::Result<PathBuf>,
}

pub const LAVAPIPE: Peer = Peer {
    name: "lavapipe",
    device: "llvmpipe",
    variable: "LAVAPIPE_MANIFEST",
    install: install_lavapipe,
};

/// For the programs that do not run on conda-forge's.
pub const DEBIAN_LAVAPIPE: Peer = Peer {
    install: install_debian_lavapipe,
    ..LAVAPIPE
};

pub const SWIFTSHADER: Peer = Peer {
    name: "SwiftShader",
    device: "SwiftShader",
    variable: "SWIFTSHADER_MANIFEST",
    install: install_swiftshader,
};

fn install_lavapipe() -> anyhow::Result<PathBuf> {
    let prefix = downloads::conda("lavapipe", "mesa-lavapipe=26.2.3")?;
    Ok(prefix.join(format!(
        "share/vulkan/icd.d/lvp_icd.{}.json",
        std::env::consts::ARCH
    )))
}

fn install_debian_lavapipe() -> anyhow::Result<PathBuf> {
    let evidence = Evidence::File("/usr/share/doc/mesa-vulkan-drivers");
    packages::require(&[Package {
        name: "mesa-vulkan-drivers",
        evidence,
    }])?;
    let names = [
        "lvp_icd.json".into(),
        format!("lvp_icd.{}.json", std::env::consts::ARCH),
    ];
    let manifests = names.map(|name| Path::new("/usr/share/vulkan/icd.d").join(name));
    manifests
        .into_iter()
        .find(|path| path.exists())
        .context("mesa-vulkan-drivers has no manifest of lavapipe")
}

fn install_swiftshader() -> anyhow::Result<PathBuf> {
    const MANIFEST: &str = "/usr/lib/chromium/vk_swiftshader_icd.json";
    packages::require(&[Package {
        name: "chromium-common",
        evidence: Evidence::File(MANIFEST),
    }])?;
    Ok(MANIFEST.into())
}

impl Peer {
    /// The manifest that the user has named, if any.
    pub fn named_manifest(&self) -> anyhow::Result<Option<PathBuf>> {
        let Some(named) = std::env::var_os(self.variable) else {
            return Ok(None);
        };
        ensure!(
            Path::new(&named).is_file(),
            "{}={named:?} names no file",
            self.variable
        );
        Ok(Some(std::path::absolute(named)?))
    }

    pub fn manifest(&self) -> anyhow::Result<PathBuf> {
        match self.named_manifest()? {
            Some(named) => Ok(named),
            None => (self.install)().with_context(|| {
                format!(
                    "{} is not installed, and {} is not set",
                    self.name, self.variable
                )
            }),
        }
    }
}

pub fn library_of(manifest: &Path) -> anyhow::Result<PathBuf> {
    let text = std::fs::read_to_string(manifest)
        .with_context(|| format!("cannot read {}", manifest.display()))?;
    let value = text
        .split_once("\"library_path\"")
        .and_then(|(_, rest)| rest.split('"').nth(1));
    let name = value.with_context(|| format!("{} names no library", manifest.display()))?;
    // A bare name is for the dynamic linker to find.
    Ok(if name.contains('/') {
        manifest.parent().unwrap_or(Path::new("")).join(name)
    } else {
        name.into()
    })
}

/// The value of `LD_PRELOAD` for a program that uses this driver.
///
/// A driver from conda-forge needs the newer libraries beside it.
/// A program that has loaded the system's copies first would keep it from loading.
pub fn preloads(manifest: &Path) -> anyhow::Result<OsString> {
    let library = library_of(manifest)?;
    let beside = ["libstdc++.so.6", "libxcb-dri3.so.0", "libxcb-present.so.0"]
        .map(|name| library.with_file_name(name));
    Ok(std::env::join_paths(
        beside
            .iter()
            .filter(|path| path.is_absolute() && path.exists()),
    )?)
}
