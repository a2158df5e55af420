//! Scenes like the parts of a game engine's frame.

mod block_compression;
mod bloom;
mod deferred;
mod materials;
mod prefilter;
mod small_draws;
mod volume;

pub use bloom::bloom;
pub use deferred::deferred;
pub use prefilter::prefilter;
pub use small_draws::{instances, rebinds, states};
pub use volume::volume;

use harness::vk::{self, Format, ImageUsageFlags as Usage};
use harness::{Code, Commands, FRAGMENT, Gpu, Image, ImageInfo, Pass, Pipeline, Set, State};

const HALVES: Format = Format::R16G16B16A16_SFLOAT;

/// The part of a GLSL source that lies under the macro `name`.
fn glsl_part(stage: vk::ShaderStageFlags, source: &str, name: &str) -> Code {
    Code::glsl(stage, &format!("#define {name}\n{source}"))
}

/// A colour attachment that a later pass samples.
fn intermediate(format: Format, size: [u32; 2]) -> ImageInfo {
    ImageInfo::new(format, size).usage(Usage::COLOR_ATTACHMENT | Usage::SAMPLED)
}

/// The image that a frame ends in. Like a swapchain's, it is sRGB.
fn picture(gpu: &Gpu, size: [u32; 2]) -> Image {
    let usage = Usage::COLOR_ATTACHMENT | Usage::TRANSFER_SRC;
    gpu.image(ImageInfo::new(Format::R8G8B8A8_SRGB, size).usage(usage))
}

/// One level of one layer, as a 2D image to draw into.
fn subresource(gpu: &Gpu, image: Image, level: u32, layer: u32) -> Image {
    let range = image
        .range()
        .base_mip_level(level)
        .level_count(1)
        .base_array_layer(layer)
        .layer_count(1);
    let extent = image.info.extent(level);
    Image {
        raw: image.raw,
        view: gpu.view(image, vk::ImageViewType::TYPE_2D, range),
        info: ImageInfo::new(image.info.format, [extent.width, extent.height]),
    }
}

/// A pass in which one triangle covers the attachment.
struct FullScreenPass {
    pass: Pass,
    pipeline: Pipeline,
    set: Set,
}

impl FullScreenPass {
    /// Its fragment shader is the [part](glsl_part) of `source` under `name`.
    fn new(gpu: &Gpu, pass: Pass, set: Set, state: &State, source: &str, name: &str) -> Self {
        let codes = [Code::fullscreen(), glsl_part(FRAGMENT, source, name)];
        FullScreenPass {
            pipeline: gpu.pipeline(&set.layout, &codes.each_ref(), state, &pass),
            pass,
            set,
        }
    }

    /// The same pipeline, with other images of the same formats.
    fn with(&self, pass: Pass, set: Set) -> Self {
        FullScreenPass {
            pass,
            pipeline: self.pipeline,
            set,
        }
    }

    fn record(&self, cmd: &Commands) {
        cmd.render(&self.pass, |cmd| {
            cmd.bind_pipeline(self.pipeline)
                .bind_set(self.set)
                .draw(0..3);
        });
    }
}
