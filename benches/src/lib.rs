//! Scoria beside lavapipe and SwiftShader. Each scene makes the same Vulkan calls on every driver, each driver in a
//! process of its own, and what they produce must agree.

mod compute;
mod frames;
mod latency;
mod measure;
mod output;
mod report;
mod runner;
pub mod scenery;
pub mod worker;

pub use measure::Clock;
pub use runner::{Contender, Settings, run, run_in_process};

use harness::{Commands, Gpu};
use output::Target;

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
}

const SCENES: [Scene; 12] = [
    Scene { name: "blend", kind: Kind::Frame(frames::blend) },
    Scene { name: "textures", kind: Kind::Frame(frames::textures) },
    Scene { name: "lights", kind: Kind::Frame(|gpu| frames::lights(gpu, 1)) },
    Scene { name: "msaa", kind: Kind::Frame(|gpu| frames::lights(gpu, 4)) },
    Scene { name: "triangles", kind: Kind::Frame(frames::triangles) },
    Scene { name: "draws", kind: Kind::Frame(frames::draws) },
    Scene { name: "raymarch", kind: Kind::Frame(frames::raymarch) },
    Scene { name: "matmul", kind: Kind::Frame(compute::matmul) },
    Scene { name: "nbody", kind: Kind::Frame(compute::nbody) },
    Scene { name: "start", kind: Kind::Start },
    Scene { name: "compile", kind: Kind::Compile },
    Scene { name: "binary", kind: Kind::Load },
];

impl Scene {
    fn named(name: &str) -> anyhow::Result<&'static Scene> {
        let names = || SCENES.map(|scene| scene.name).join(", ");
        let found = SCENES.iter().find(|scene| scene.name == name);
        found.ok_or_else(|| anyhow::anyhow!("there is no scene `{name}`; the scenes are {}", names()))
    }
}
