//! Pairs of scenes that differ in the size of their input.
//! Ten times the input should cost at most 15 times the time and the memory.

mod resources;
mod shaders;

use crate::output::Target;
use crate::{Frame, Kind, Scene, compute, frames};
use harness::Gpu;

/// The two scenes that `$frame` makes of a device and each size.
macro_rules! pair {
    ($name:literal, $small:literal, $large:literal, $frame:expr) => {
        [
            Scene::new(
                concat!($name, "-", $small),
                Kind::Frame(|gpu| $frame(gpu, $small)),
            ),
            Scene::new(
                concat!($name, "-", $large),
                Kind::Frame(|gpu| $frame(gpu, $large)),
            ),
        ]
    };
}

pub(crate) const PAIRS: &[[Scene; 2]] = &[
    pair!("triangles", 200_000, 2_000_000, |gpu, count: u32| {
        frames::triangles(gpu, (count / 2).isqrt())
    }),
    pair!("draws", 5000, 50_000, frames::draws),
    pair!("run-lines", 100, 1000, compute::long),
    pair!("compile-lines", 100, 1000, compute::compile_long),
    pair!("compile-cases", 60, 600, |gpu, count| shaders::compile(
        gpu,
        shaders::switch(count)
    )),
    pair!(
        "compile-cases",
        1600,
        16_000,
        |gpu, count| shaders::compile(gpu, shaders::switch(count))
    ),
    pair!("compile-ifs", 200, 2000, |gpu, count| shaders::compile(
        gpu,
        shaders::branches(count)
    )),
    pair!("compile-returns", 200, 2000, |gpu, count| shaders::compile(
        gpu,
        shaders::returns(count)
    )),
    pair!(
        "compile-barriers",
        100,
        1000,
        |gpu, count| shaders::compile(gpu, shaders::barriers(count))
    ),
    pair!("run-barriers", 100, 1000, |gpu, count| shaders::run(
        gpu,
        shaders::barriers(count),
        256
    )),
    pair!("run-table", 100, 10_000, |gpu, count| shaders::run(
        gpu,
        shaders::table(count),
        4096
    )),
    pair!("allocations", 10_000, 100_000, |gpu, count| on_host(
        gpu,
        move |gpu| resources::allocations(gpu, count)
    )),
    pair!("variable-sets", 500, 5000, |gpu, count| on_host(
        gpu,
        move |gpu| resources::variable_sets(gpu, count)
    )),
];

/// Work that records no commands and has no result but its cost.
fn on_host(gpu: &Gpu, work: impl Fn(&Gpu) + 'static) -> Frame {
    Frame {
        record: Box::new(move |cmd| work(cmd.gpu)),
        target: Target::Numbers(gpu.buffer(&[0f32])),
    }
}
