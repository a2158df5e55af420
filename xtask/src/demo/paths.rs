//! The path-traced scene.

use benches::paths::Stage;
use harness::Gpu;
use std::time::Instant;

const SAMPLES: u32 = 16;

pub fn render(gpu: &Gpu, size: [u32; 2]) -> Vec<[u8; 4]> {
    let started = Instant::now();
    let stage = Stage::new(gpu, size, SAMPLES);
    let record = stage.with_queries(gpu);
    println!(
        "Making the scene and its acceleration structures took {:.2?}.",
        started.elapsed()
    );

    let started = Instant::now();
    gpu.run(record);
    println!(
        "{SAMPLES} paths for each pixel took {:.2?}.",
        started.elapsed()
    );
    gpu.pixels(stage.picture)
}
