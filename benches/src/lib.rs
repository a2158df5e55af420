//! Scoria beside lavapipe and SwiftShader.
//! Each scene makes the same Vulkan calls on every driver, each driver in a process of its own, and
//! what they produce must agree.

mod compute;
pub mod crowding;
mod engine;
mod frames;
mod growth;
mod latency;
mod measure;
mod output;
mod passes;
pub mod paths;
mod plot;
mod report;
mod runner;
#[cfg(target_arch = "x86_64")]
pub mod sampling;
pub mod scenery;
pub mod studies;
pub mod worker;

pub use measure::{Clock, median};
pub use output::Output;
pub use runner::{Contender, Settings, run, run_in_process};

use harness::ash::{ext, khr};
use harness::{Commands, Gpu};
use output::Target;
use std::ffi::CStr;

/// Work that is recorded and submitted over and over, and where its result is.
struct Frame {
    record: Box<dyn Fn(&Commands)>,
    target: Target,
}

#[derive(Clone, Copy)]
enum Kind {
    Frame(fn(&Gpu) -> Frame),
    /// From the start of a process to its first picture.
    Start,
    /// Creating shaders from SPIR-V, and drawing once.
    Compile,
    /// The same from binaries that another process made.
    Load,
}

struct Scene {
    name: &'static str,
    kind: Kind,
    /// A peer that lacks one of these is left out.
    extensions: &'static [&'static CStr],
    tessellates: bool,
    /// Whether a frame's time is the mean of all runs, where the best would hide the stalls.
    is_averaged: bool,
}

const SPRITE_EXTENSIONS: &[&CStr] = &[
    ext::transform_feedback::NAME,
    khr::maintenance5::NAME,
    ext::multisampled_render_to_single_sampled::NAME,
];

const SCENES: &[Scene] = &[
    Scene::new("blend", Kind::Frame(frames::blend)),
    Scene::new("textures", Kind::Frame(frames::textures)),
    Scene::new("lights", Kind::Frame(|gpu| frames::lights(gpu, 1))),
    Scene::new("msaa", Kind::Frame(|gpu| frames::lights(gpu, 4))),
    Scene::new("triangles", Kind::Frame(|gpu| frames::triangles(gpu, 1000))),
    Scene::new("facets", Kind::Frame(|gpu| frames::triangles(gpu, 160))),
    Scene::new("draws", Kind::Frame(|gpu| frames::draws(gpu, 20_000))),
    Scene::new("generated", Kind::Frame(frames::generated)).needing(harness::GENERATED_COMMANDS),
    Scene::new("tessellation", Kind::Frame(frames::tessellation)).needing_tessellation(),
    Scene::new("meshes", Kind::Frame(frames::meshes)).needing(harness::MESH_SHADERS),
    Scene::new("sprites", Kind::Frame(frames::sprites)).needing(SPRITE_EXTENSIONS),
    Scene::new("raymarch", Kind::Frame(frames::raymarch)),
    Scene::new("passes", Kind::Frame(passes::passes)),
    Scene::new("halves", Kind::Frame(passes::halves)),
    Scene::new("blur", Kind::Frame(passes::blur)),
    Scene::new("scaler", Kind::Frame(passes::scaler)),
    Scene::new("planes", Kind::Frame(passes::planes)),
    Scene::new("deferred", Kind::Frame(engine::deferred)),
    Scene::new("bloom", Kind::Frame(engine::bloom)),
    Scene::new("prefilter", Kind::Frame(engine::prefilter)),
    Scene::new("volume", Kind::Frame(engine::volume)),
    Scene::new("instances", Kind::Frame(engine::instances)),
    Scene::new("rebinds", Kind::Frame(engine::rebinds)),
    Scene::new("states", Kind::Frame(engine::states)).needing(&[ext::shader_object::NAME]),
    Scene::new("matmul", Kind::Frame(compute::matmul)),
    Scene::new("nbody", Kind::Frame(compute::nbody)),
    Scene::new("paths", Kind::Frame(paths::queries)).needing(harness::RAY_TRACING),
    Scene::new("hitgroups", Kind::Frame(paths::pipeline)).needing(harness::RAY_TRACING),
    Scene::new("bvh", Kind::Frame(paths::build)).needing(harness::RAY_TRACING),
    Scene::new("start", Kind::Start),
    Scene::new("compile", Kind::Compile),
    Scene::new("binary", Kind::Load),
];

impl Scene {
    const fn new(name: &'static str, kind: Kind) -> Scene {
        Scene {
            name,
            kind,
            extensions: &[],
            tessellates: false,
            is_averaged: false,
        }
    }

    const fn needing(self, extensions: &'static [&'static CStr]) -> Scene {
        Scene { extensions, ..self }
    }

    const fn needing_tessellation(self) -> Scene {
        Scene {
            tessellates: true,
            ..self
        }
    }

    const fn averaged(self) -> Scene {
        Scene {
            is_averaged: true,
            ..self
        }
    }

    fn named(name: &str) -> anyhow::Result<&'static Scene> {
        let names = || {
            SCENES
                .iter()
                .map(|scene| scene.name)
                .collect::<Vec<_>>()
                .join(", ")
        };
        let found = SCENES
            .iter()
            .chain(growth::PAIRS.as_flattened())
            .chain(crowding::SCENES)
            .find(|scene| scene.name == name);
        found.ok_or_else(|| {
            anyhow::anyhow!("there is no scene `{name}`; the scenes are {}", names())
        })
    }
}
