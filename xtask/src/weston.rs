//! A headless Wayland compositor of the caller's own.

use crate::clients::trial::{Running, wait_for};
use crate::packages::Package;
use anyhow::ensure;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub const PACKAGE: Package = Package::with_program("weston", "weston");

/// A directory that is removed when this is dropped.
struct RuntimeDirectory(PathBuf);

impl Drop for RuntimeDirectory {
    fn drop(&mut self) {
        _ = fs::remove_dir_all(&self.0);
    }
}

pub struct Weston {
    /// It comes first, so that it ends before its directory goes.
    process: Running,
    directory: RuntimeDirectory,
}

impl Weston {
    pub fn start() -> anyhow::Result<Weston> {
        // The path of a socket must be short.
        let path = std::env::temp_dir().join(format!("scoria-weston-{}", std::process::id()));
        crate::process::create_private_directory(&path)?;
        let directory = RuntimeDirectory(path);
        let process = Command::new("weston")
            .args([
                "--backend=headless-backend.so",
                "--use-pixman",
                "--debug",
                "--no-config",
            ])
            .args(["--socket=wayland", "--width=800", "--height=800"])
            .env("XDG_RUNTIME_DIR", &directory.0)
            .stderr(Stdio::null())
            .spawn()?;
        let mut weston = Weston {
            process: Running(process),
            directory,
        };
        wait_for("weston", || {
            ensure!(
                weston.process.0.try_wait()?.is_none(),
                "weston does not start"
            );
            Ok(weston.socket().exists().then_some(()))
        })?;
        Ok(weston)
    }

    /// The value of `XDG_RUNTIME_DIR`.
    pub fn directory(&self) -> &Path {
        &self.directory.0
    }

    /// The value of `WAYLAND_DISPLAY`.
    pub fn socket(&self) -> PathBuf {
        self.directory().join("wayland")
    }
}
