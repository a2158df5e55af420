//! Scenes with the costs of video filters and of small frames: narrow texels, half floats, and moving attachments.

use crate::Frame;
use crate::frames::{SIZE, mesh_constants, solid};
use crate::output::Target;
use crate::scenery::{Mesh, camera, clouds, paint, random_vector};
use glam::{Vec3, vec2, vec3};
use harness::vk::{self, Format, ImageUsageFlags as Usage};
use harness::{Code, Commands, D32, Descriptor, Gpu, ImageInfo, Pass, RGBA8, State};

fn bilinear(gpu: &Gpu) -> Descriptor {
    Descriptor::Sampler(gpu.sampler(vk::Filter::LINEAR, vk::SamplerAddressMode::CLAMP_TO_EDGE))
}

/// A compute shader takes nine bilinear taps of single bytes for each pixel.
pub fn planes(gpu: &Gpu) -> Frame {
    const REACH: u32 = 4;
    let [width, height] = SIZE;
    let texel = |at: u32| clouds(vec2((at % width) as f32, (at / width) as f32) / width as f32, 32, 0) * 255.0;
    let texels: Vec<_> = (0..width * height).map(|at| texel(at) as u8).collect();
    let plane =
        gpu.texture(ImageInfo::new(Format::R8_UNORM, SIZE).usage(Usage::SAMPLED | Usage::TRANSFER_DST), &texels);
    let picture = gpu.image(ImageInfo::new(RGBA8, SIZE).usage(Usage::STORAGE | Usage::TRANSFER_SRC));
    let set = gpu.set(&[Descriptor::Sampled(plane), bilinear(gpu), Descriptor::StorageImage(picture)]);
    let code = Code::wgsl(include_str!("../../shaders/bench/planes.wgsl"), "main");
    let pipeline = gpu.compute_pipeline(&set.layout, &code);
    let record = move |cmd: &Commands| {
        cmd.bind_pipeline(pipeline).bind_set(set).push(&set.layout, &REACH).dispatch([width / 32, height / 8, 1]);
    };
    Frame { record: Box::new(record), target: Target::Picture(picture) }
}

/// A texture goes through these entry points of `filters.wgsl`, each into an image of its format. The last is the picture.
fn filters(gpu: &Gpu, steps: &[(&str, Format)]) -> Frame {
    let mut image = paint(gpu, RGBA8, 512, |uv| vec3(0.1, 0.3, 0.8).lerp(Vec3::ONE, clouds(uv, 8, 0)));
    let prepare = |&(entry_point, format): &(&str, Format)| {
        let codes =
            ["vertex", entry_point].map(|name| Code::wgsl(include_str!("../../shaders/bench/filters.wgsl"), name));
        let set = gpu.set(&[Descriptor::Sampled(image), bilinear(gpu)]);
        image = gpu
            .image(ImageInfo::new(format, SIZE).usage(Usage::COLOR_ATTACHMENT | Usage::SAMPLED | Usage::TRANSFER_SRC));
        let pass = Pass::new(image);
        (gpu.pipeline(&set.layout, &codes.each_ref(), &State::default(), &pass), set, pass)
    };
    let steps: Vec<_> = steps.iter().map(prepare).collect();
    let record = move |cmd: &Commands| {
        for (pipeline, set, pass) in &steps {
            cmd.render(pass, |cmd| _ = cmd.bind_pipeline(*pipeline).bind_set(*set).draw(0..3));
        }
    };
    Frame { record: Box::new(record), target: Target::Picture(image) }
}

/// A texture is enlarged into half floats, which are filtered into half floats, and those into the picture.
pub fn halves(gpu: &Gpu) -> Frame {
    filters(gpu, &[Format::R16G16B16A16_SFLOAT, Format::R16G16B16A16_SFLOAT, RGBA8].map(|format| ("resample", format)))
}

/// A texture is enlarged, and then blurred at its new size along each axis.
pub fn blur(gpu: &Gpu) -> Frame {
    filters(gpu, &["resample", "across", "down"].map(|entry_point| (entry_point, RGBA8)))
}

/// 32 passes of 800 by 600 pixels that store colour and depth, each with one sphere. Every other one clears.
pub fn passes(gpu: &Gpu) -> Frame {
    const SMALL: [u32; 2] = [800, 600];
    let image = |format, usage| gpu.image(ImageInfo::new(format, SMALL).usage(usage));
    let picture = image(RGBA8, Usage::COLOR_ATTACHMENT | Usage::TRANSFER_SRC);
    let depth = image(D32, Usage::DEPTH_STENCIL_ATTACHMENT);
    let pass = || Pass::new(picture).with(depth);
    let passes = [pass().clear([0.05, 0.06, 0.1, 1.0]), pass().load()];
    let (sphere, layout) = (Mesh::sphere(gpu, 16), gpu.layout(&[]));
    let codes = ["vertex", "fragment"].map(|name| Code::wgsl(include_str!("../../shaders/bench/mesh.wgsl"), name));
    let pipeline = gpu.pipeline(&layout, &codes.each_ref(), &solid(), &passes[0]);
    let record = move |cmd: &Commands| {
        for (number, pass) in (0..32).zip(passes.iter().cycle()) {
            let shift = (random_vector(number) - 0.5) * 2.0;
            let view = camera(vec3(0.0, 0.0, 4.5) + shift, shift, 45.0, SMALL);
            cmd.render(pass, |cmd| {
                sphere.bind(cmd.bind_pipeline(pipeline).push(&layout, &mesh_constants(view, random_vector(!number))));
                sphere.draw(cmd);
            });
        }
    };
    Frame { record: Box::new(record), target: Target::Picture(picture) }
}
