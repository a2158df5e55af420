//! The Vulkan boilerplate that tests, benchmarks and the demo share.
//!
//! A [`Gpu`] owns everything that is made from it, so the values here are plain copyable handles.
//! Every image is in the general layout, and every buffer is mapped. Whatever fails panics.
//! For anything else, [`Gpu`] and [`Commands`] expose their `ash` objects.
//! As with `ash`, it falls to the caller to use Vulkan validly.
//!
//! ```no_run
//! use harness::*;
//!
//! let gpu = Gpu::new();
//! let target = gpu.image(ImageInfo::new(RGBA8, [2, 2]));
//! let shaders = gpu.shaders(&gpu.layout(&[]), &[&Code::fullscreen(), &Code::flat([0.0, 1.0, 0.0, 1.0])]);
//! gpu.render(&Pass::new(target), |cmd| {
//!     cmd.bind_shaders(&shaders).set_state(&State::default()).draw(0..3);
//! });
//! assert_eq!(gpu.pixels::<[u8; 4]>(target), [[0, 255, 0, 255]; 4]);
//! ```

mod bare;
mod child;
mod code;
mod commands;
mod descriptor;
mod driver;
mod features;
mod format;
mod generated;
mod gpu;
mod guarded;
mod heap;
mod loan;
mod newer;
mod newer_spirv;
mod pass;
mod pipeline;
mod pipeline_binary;
mod programs;
mod queues;
mod random;
mod ray_pipeline;
mod rays;
mod resource;
mod shader;
mod stages;
mod state;
mod system;
mod usage;
mod xvfb;

pub use ash::{self, vk};
pub use bytemuck;
pub use child::{Child, Outcome, ScratchDirectory, configurations, on_every_tier, scratch_path};
pub use code::{COMPUTE, Code, FRAGMENT, SHADER_DIRECTORY, VERTEX};
pub use commands::Commands;
pub use descriptor::{Descriptor, Layout, Set};
pub use driver::{Driver, Route, backends, library_name};
pub use format::{D32, RGBA8, RGBA32F, texel_bytes};
pub use generated::{ExecutionSet, GENERATED_COMMANDS, Stream, Token};
pub use gpu::{Gpu, Options};
pub use guarded::{Edge, GUARDED_MEMORY};
pub use heap::{DESCRIPTOR_HEAPS, HEAP_SLOT, Heaps, Mapping, Resource};
pub use loan::Loan;
pub use newer::Tagged;
pub use pass::{Attachment, Pass};
pub use pipeline::{Pipeline, Target};
pub use pipeline_binary::{PIPELINE_BINARIES, PipelineBinary, PipelineInfo};
pub use programs::{EMULATOR, SCREEN_FILE, TOOLS_ARE_FOREIGN, command, command_line};
pub use queues::{ALL_QUEUES, Point, Queue};
pub use random::Random;
pub use ray_pipeline::*;
pub use rays::{Geometry, Instance, RAY_TRACING, Structure};
pub use resource::{Buffer, Image, ImageInfo};
pub use shader::{Shader, ShaderBinary};
pub use stages::{MESH_SHADERS, TRANSFORM_FEEDBACK};
pub use state::{Blend, Depth, State};
pub use system::*;
pub use usage::Usage;
pub use xvfb::Xvfb;
