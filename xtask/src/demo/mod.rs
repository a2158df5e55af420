//! `cargo xtask demo`: a picture of one of the scenes.

mod generated;
mod paths;
mod render;
mod still_life;

use crate::process::{build_driver, root};
use anyhow::{Context, ensure};
use harness::{GENERATED_COMMANDS, Gpu, Options, RAY_TRACING, Route};
use lexopt::prelude::*;
use std::ffi::CStr;
use std::path::PathBuf;
use std::time::Instant;

const WIDTHS: std::ops::RangeInclusive<u32> = 128..=7680;

type Pixels = Vec<[u8; 4]>;

struct Scene {
    /// On the command line, and of its file by default.
    name: &'static str,
    extensions: &'static [&'static CStr],
    render: fn(&Gpu, [u32; 2]) -> anyhow::Result<Pixels>,
}

const DEFAULT_SCENE: Scene = Scene {
    name: "demo",
    extensions: &[],
    render: through_binaries,
};

const NAMED_SCENES: &[Scene] = &[
    Scene {
        name: "generated",
        extensions: GENERATED_COMMANDS,
        render: |gpu, size| Ok(generated::render(gpu, size)),
    },
    Scene {
        name: "paths",
        extensions: RAY_TRACING,
        render: |gpu, size| Ok(paths::render(gpu, size)),
    },
];

/// The still life, by shader objects that were saved as binaries and loaded again.
fn through_binaries(gpu: &Gpu, size: [u32; 2]) -> anyhow::Result<Pixels> {
    let binaries = root().join("target/demo-shaders");
    std::fs::create_dir_all(&binaries)
        .with_context(|| format!("cannot create {}", binaries.display()))?;
    let renderer = render::Renderer::new(gpu, size, &binaries)?;
    println!(
        "The shaders were saved as binaries in {}, and loaded from there.",
        binaries.display()
    );

    let started = Instant::now();
    let pixels = renderer.render();
    println!("The frame took {:.2?}.", started.elapsed());
    Ok(pixels)
}

pub fn run(mut parser: lexopt::Parser) -> anyhow::Result<()> {
    let (mut scene, mut path, mut width) = (&DEFAULT_SCENE, None, 1920);
    while let Some(argument) = parser.next()? {
        match argument {
            Long("width") => width = parser.value()?.parse()?,
            Value(given) => match NAMED_SCENES.iter().find(|scene| given == scene.name) {
                Some(named) => scene = named,
                None => path = Some(PathBuf::from(given)),
            },
            _ => return Err(argument.unexpected().into()),
        }
    }
    ensure!(
        WIDTHS.contains(&width),
        "--width is from {} to {}",
        WIDTHS.start(),
        WIDTHS.end()
    );
    let size = [width, width * 9 / 16];
    let path = path.unwrap_or_else(|| root().join("target").join(scene.name).with_extension("png"));

    let gpu = Gpu::with(Options {
        driver: Some(build_driver()?),
        device_extensions: scene.extensions,
        ..Options::default()
    });
    let device = gpu
        .properties()
        .device_name_as_c_str()?
        .to_string_lossy()
        .into_owned();
    match gpu.route {
        Route::Loader => println!("Drawing on {device}, through the system's Vulkan loader."),
        Route::Direct => {
            println!("Drawing on {device}, called directly: this system has no Vulkan loader.")
        }
    }
    let pixels = (scene.render)(&gpu, size)?;
    benches::scenery::save_png(&path, size, &pixels)?;
    println!("Wrote {}", path.display());
    Ok(())
}
