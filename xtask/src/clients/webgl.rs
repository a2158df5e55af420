//! Headless Chromium, whose ANGLE runs on Vulkan.

use super::Report;
use super::trial::{Trial, value_after};
use crate::packages::Package;
use anyhow::bail;
use std::fs;

pub const PACKAGES: &[Package] = &[Package::with_program("chromium", "chromium")];

pub const FRAMES: u32 = 30;
const SIZE: [u32; 2] = [640, 360];

const ON_VULKAN: [&str; 4] = [
    "--headless",
    "--enable-gpu",
    "--use-angle=vulkan",
    "--ignore-gpu-blocklist",
];
const OFFLINE: [&str; 7] = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND",
];

/// The scenes of `tests/clients/webgl.mjs`. `context` is the kind of the canvas's context.
pub fn draw(trial: &Trial, context: &str) -> anyhow::Result<Report> {
    Page {
        head: "",
        script: "webgl.mjs",
        context,
        size: SIZE,
        frames: FRAMES,
    }
    .show(trial)
}

/// A page with one canvas.
pub struct Page<'a> {
    /// HTML that comes first.
    pub head: &'a str,
    /// A module in `tests/clients/`, which calls `publish`.
    pub script: &'a str,
    pub context: &'a str,
    pub size: [u32; 2],
    /// For each of the trial's repeats.
    pub frames: u32,
}

impl Page<'_> {
    pub fn show(self, trial: &Trial) -> anyhow::Result<Report> {
        let Page {
            head,
            script,
            context,
            size: [width, height],
            frames,
        } = self;
        let frames = frames * trial.repeats;
        let canvas = format!(
            "<canvas width={width} height={height} title={context} data-frames={frames}></canvas>"
        );
        let page = format!("{head}{canvas}<pre></pre><script type=module src={script}></script>");
        fs::write(trial.directory.join("page.html"), page)?;
        trial.copy_scripts(&[script, "webgl_report.mjs"])?;
        let mut command = trial.command(&[], "chromium");
        command.args(ON_VULKAN).args(OFFLINE).arg(format!(
            "--user-data-dir={}/profile",
            trial.directory.display()
        ));
        // Otherwise only a server can give a page its modules.
        command.arg("--allow-file-access-from-files");
        command.args(crate::process::is_root().then_some("--no-sandbox"));
        let (log, times) = trial.run(
            command
                .arg("--dump-dom")
                .arg(format!("file://{}/page.html", trial.directory.display())),
        )?;
        if let Ok(reason) = value_after(&log, "the scene failed:") {
            bail!("{reason}");
        }
        let digits = value_after(&log, "pixels:")?;
        let bytes = digits
            .as_bytes()
            .chunks(2)
            .map(|pair| Ok(u8::from_str_radix(std::str::from_utf8(pair)?, 16)?));
        let bytes = bytes.collect::<anyhow::Result<Vec<u8>>>()?;
        // WebGL gives the bottom row first.
        fs::write(
            trial.directory.join("canvas.rgba"),
            bytes
                .rchunks(width as usize * 4)
                .collect::<Vec<_>>()
                .concat(),
        )?;
        let output = Some(trial.picture("canvas.rgba", [width, height])?);
        Ok(Report {
            renderer: value_after(&log, "renderer:")?,
            times,
            output,
            finding: String::new(),
        })
    }
}
