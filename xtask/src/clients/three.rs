//! three.js draws `tests/clients/three_scene.mjs`, on WebGL 2 in Chromium and on Dawn in Node.js.

use super::trial::{Trial, value_after};
use super::{Report, webgl};
use crate::downloads;
use crate::packages::Package;

pub const ON_DAWN: &[Package] = &[Package::with_program("nodejs", "node")];

const MODULES: &[&str] = &["three@0.188.0", "webgpu@0.6.2"];

pub const FRAMES: u32 = 5;
const SIZE: [u32; 2] = [640, 360];

fn link_modules(trial: &Trial) -> anyhow::Result<()> {
    trial.copy_scripts(&["three_scene.mjs"])?;
    Ok(crate::process::link_directory(
        &downloads::npm("three", MODULES)?,
        &trial.directory.join("node_modules"),
    )?)
}

pub fn on_webgl(trial: &Trial) -> anyhow::Result<Report> {
    link_modules(trial)?;
    let imports = r#"<script type="importmap">{ "imports": {
        "three": "./node_modules/three/build/three.module.js",
        "three/addons/": "./node_modules/three/examples/jsm/"
    } }</script>"#;
    webgl::Page {
        head: imports,
        script: "three_webgl.mjs",
        context: "webgl2",
        size: SIZE,
        frames: FRAMES,
    }
    .show(trial)
}

pub fn on_dawn(trial: &Trial) -> anyhow::Result<Report> {
    link_modules(trial)?;
    trial.copy_scripts(&["three_dawn.mjs"])?;
    let frames = (FRAMES * trial.repeats).to_string();
    let (log, times) =
        trial.run(
            trial
                .command(&[], "node")
                .args(["three_dawn.mjs", &frames, "frame.rgba"]),
        )?;
    let output = Some(trial.picture("frame.rgba", SIZE)?);
    Ok(Report {
        renderer: value_after(&log, "adapter:")?,
        times,
        output,
        finding: String::new(),
    })
}
