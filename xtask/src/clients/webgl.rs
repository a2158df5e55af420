//! Headless Chromium, whose ANGLE runs on Vulkan. The scenes are in `tests/clients/webgl.js`.

use super::Report;
use super::trial::{Trial, value_after};
use crate::packages::Package;
use crate::process::root;
use anyhow::bail;
use std::fs;

pub const PACKAGES: &[Package] = &[Package::with_program("chromium", "chromium")];

pub const FRAMES: u32 = 30;
const SIZE: [u32; 2] = [640, 360];

const ON_VULKAN: [&str; 4] = ["--headless", "--enable-gpu", "--use-angle=vulkan", "--ignore-gpu-blocklist"];
const OFFLINE: [&str; 7] = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND",
];

/// `kind` is that of the canvas's context.
pub fn draw(trial: &Trial, kind: &str) -> anyhow::Result<Report> {
    let ([width, height], frames) = (SIZE, FRAMES * trial.repeats);
    let page = format!(
        "<canvas width={width} height={height} title={kind} data-frames={frames}></canvas><pre></pre><script src=webgl.js></script>"
    );
    fs::write(trial.directory.join("page.html"), page)?;
    fs::copy(root().join("tests/clients/webgl.js"), trial.directory.join("webgl.js"))?;
    let mut command = trial.command(&[], "chromium");
    command.args(ON_VULKAN).args(OFFLINE).arg(format!("--user-data-dir={}/profile", trial.directory.display()));
    // SAFETY: it only reads the process's user.
    command.args((unsafe { libc::geteuid() } == 0).then_some("--no-sandbox"));
    let (log, times) =
        trial.run(command.arg("--dump-dom").arg(format!("file://{}/page.html", trial.directory.display())))?;
    if let Ok(reason) = value_after(&log, "the scene failed:") {
        bail!("{reason}");
    }
    let digits = value_after(&log, "pixels:")?;
    let bytes = digits.as_bytes().chunks(2).map(|pair| Ok(u8::from_str_radix(std::str::from_utf8(pair)?, 16)?));
    fs::write(trial.directory.join("canvas.rgba"), bytes.collect::<anyhow::Result<Vec<u8>>>()?)?;
    let output = Some(trial.picture("canvas.rgba", SIZE)?);
    Ok(Report { renderer: value_after(&log, "renderer:")?, times, output, finding: String::new() })
}
