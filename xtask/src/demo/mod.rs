//! `cargo xtask demo`: a picture, drawn by shader objects that were saved as binaries and loaded again.

mod render;
mod still_life;

use crate::process::{build_driver, root};
use anyhow::{Context, ensure};
use harness::{Gpu, Options, Route};
use lexopt::prelude::*;
use std::path::PathBuf;
use std::time::Instant;

const WIDTHS: std::ops::RangeInclusive<u32> = 128..=7680;

pub fn run(mut parser: lexopt::Parser) -> anyhow::Result<()> {
    let (mut path, mut width) = (root().join("target/demo.png"), 1920);
    while let Some(argument) = parser.next()? {
        match argument {
            Long("width") => width = parser.value()?.parse()?,
            Value(given) => path = PathBuf::from(given),
            _ => return Err(argument.unexpected().into()),
        }
    }
    ensure!(WIDTHS.contains(&width), "--width is from {} to {}", WIDTHS.start(), WIDTHS.end());
    let size = [width, width * 9 / 16];

    let gpu = Gpu::with(Options { driver: Some(build_driver()?), ..Options::default() });
    let device = gpu.properties().device_name_as_c_str()?.to_string_lossy().into_owned();
    match gpu.route {
        Route::Loader => println!("Drawing on {device}, through the system's Vulkan loader."),
        Route::Direct => println!("Drawing on {device}, called directly: this system has no Vulkan loader."),
    }
    let binaries = root().join("target/demo-shaders");
    std::fs::create_dir_all(&binaries).with_context(|| format!("cannot create {}", binaries.display()))?;
    let renderer = render::Renderer::new(&gpu, size, &binaries)?;
    println!("The shaders were saved as binaries in {}, and loaded from there.", binaries.display());

    let started = Instant::now();
    let pixels = renderer.render();
    println!("The frame took {:.2?}.", started.elapsed());
    benches::scenery::save_png(&path, size, &pixels)?;
    println!("Wrote {}", path.display());
    Ok(())
}
