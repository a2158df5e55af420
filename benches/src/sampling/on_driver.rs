//! A case as a draw, whose fragment shader adds up the samples of each pixel.

use super::cases::{CUBE_FACES, Case, Kind, MAX_ANISOTROPY, SIZE};
use harness::vk::{self, Format, ImageUsageFlags as Usage, SamplerAddressMode as AddressMode};
use harness::{
    Code, D32, Descriptor, FRAGMENT, Gpu, Image, ImageInfo, Pass, Pipeline, RGBA8, RGBA32F, Set,
    State,
};

const SOURCE: &str = include_str!("../../../shaders/bench/samples.glsl");

pub struct Draw<'a> {
    gpu: &'a Gpu,
    sums: Image,
    pipeline: Pipeline,
    set: Set,
    stride: [f32; 3],
}

fn texture(gpu: &Gpu, case: &Case) -> Image {
    let side = case.texture.side as u32;
    let format = match case.kind {
        Kind::Bilinear | Kind::Trilinear | Kind::Anisotropic => RGBA8,
        Kind::Srgb => Format::R8G8B8A8_SRGB,
        Kind::Half | Kind::Cube => Format::R16G16B16A16_SFLOAT,
        Kind::Shadow => D32,
        Kind::Volume => Format::R8_UNORM,
    };
    let mut info = ImageInfo::new(format, [side; 2]).usage(Usage::SAMPLED | Usage::TRANSFER_DST);
    info.levels = case.texture.levels.len() as u32;
    if case.kind == Kind::Cube {
        info.view_type = vk::ImageViewType::CUBE;
        info.layers = CUBE_FACES as u32;
    }
    if case.kind == Kind::Volume {
        info.view_type = vk::ImageViewType::TYPE_3D;
        info.depth = side;
    }
    let image = gpu.image(info);
    for (level, bytes) in (0..).zip(&case.texture.levels) {
        gpu.upload(image, level, bytes);
    }
    image
}

fn sampler(gpu: &Gpu, kind: Kind) -> vk::Sampler {
    let address = match kind {
        Kind::Bilinear | Kind::Trilinear | Kind::Srgb | Kind::Anisotropic => AddressMode::REPEAT,
        Kind::Half | Kind::Shadow | Kind::Cube | Kind::Volume => AddressMode::CLAMP_TO_EDGE,
    };
    let info = vk::SamplerCreateInfo::default()
        .min_filter(vk::Filter::LINEAR)
        .mag_filter(vk::Filter::LINEAR)
        .mipmap_mode(vk::SamplerMipmapMode::LINEAR)
        .max_lod(vk::LOD_CLAMP_NONE)
        .address_mode_u(address)
        .address_mode_v(address)
        .address_mode_w(address)
        .anisotropy_enable(kind == Kind::Anisotropic)
        .max_anisotropy(MAX_ANISOTROPY as f32)
        .compare_enable(kind == Kind::Shadow)
        .compare_op(vk::CompareOp::LESS_OR_EQUAL);
    gpu.custom_sampler(&info)
}

impl<'a> Draw<'a> {
    pub fn new(gpu: &'a Gpu, case: &Case) -> Self {
        let floats = ImageInfo::new(RGBA32F, SIZE.map(|side| side as u32));
        let padded = |&[x, y, z]: &[f32; 3]| [x, y, z, 0.0];
        let coordinates: Vec<_> = case.coordinates.iter().map(padded).collect();
        let set = gpu.set(&[
            Descriptor::Combined(texture(gpu, case), sampler(gpu, case.kind)),
            Descriptor::Sampled(gpu.texture(floats, &coordinates)),
        ]);
        let source = format!("#define {}\n{SOURCE}", case.kind.name().to_uppercase());
        let codes = [&Code::fullscreen(), &Code::glsl(FRAGMENT, &source)];
        let sums = gpu.image(floats);
        Draw {
            gpu,
            sums,
            pipeline: gpu.pipeline(&set.layout, &codes, &State::default(), &Pass::new(sums)),
            set,
            stride: case.stride,
        }
    }

    /// Takes so many samples for each pixel.
    pub fn run(&self, samples: u32) {
        let [x, y, z] = self.stride.map(f32::to_bits);
        self.gpu.render(&Pass::new(self.sums), |cmd| {
            cmd.bind_pipeline(self.pipeline)
                .bind_set(self.set)
                .push(&self.set.layout, &[x, y, z, samples])
                .draw(0..3);
        });
    }

    /// Of the last run, row by row.
    pub fn sums(&self) -> Vec<[f32; 4]> {
        self.gpu.pixels(self.sums)
    }
}
