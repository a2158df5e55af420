//! Scenes with the costs of video filters and of small frames: narrow texels, half floats, and
//! moving attachments.

use crate::Frame;
use crate::frames::{SIZE, mesh_constants, solid};
use crate::output::Target;
use crate::scenery::{Mesh, camera, clouds, paint, random_vector};
use glam::{Vec3, vec2, vec3};
use harness::vk::{self, Format, ImageUsageFlags as Usage};
use harness::{Code, Commands, D32, Descriptor, Gpu, ImageInfo, Pass, RGBA8, State};
use std::f32::consts::PI;

const FILTERS: &str = include_str!("../../shaders/bench/filters.wgsl");
const HALVES: Format = Format::R16G16B16A16_SFLOAT;

fn bilinear(gpu: &Gpu) -> Descriptor {
    Descriptor::Sampler(gpu.sampler(vk::Filter::LINEAR, vk::SamplerAddressMode::CLAMP_TO_EDGE))
}

/// A compute shader takes nine bilinear taps of single bytes for each pixel.
pub fn planes(gpu: &Gpu) -> Frame {
    const REACH: u32 = 4;
    let [width, height] = SIZE;
    let texel = |at: u32| {
        clouds(
            vec2((at % width) as f32, (at / width) as f32) / width as f32,
            32,
            0,
        ) * 255.0
    };
    let texels: Vec<_> = (0..width * height).map(|at| texel(at) as u8).collect();
    let plane = gpu.texture(
        ImageInfo::new(Format::R8_UNORM, SIZE).usage(Usage::SAMPLED | Usage::TRANSFER_DST),
        &texels,
    );
    let picture =
        gpu.image(ImageInfo::new(RGBA8, SIZE).usage(Usage::STORAGE | Usage::TRANSFER_SRC));
    let set = gpu.set(&[
        Descriptor::Sampled(plane),
        bilinear(gpu),
        Descriptor::StorageImage(picture),
    ]);
    let code = Code::wgsl(include_str!("../../shaders/bench/planes.wgsl"), "main");
    let pipeline = gpu.compute_pipeline(&set.layout, &code);
    let record = move |cmd: &Commands| {
        cmd.bind_pipeline(pipeline)
            .bind_set(set)
            .push(&set.layout, &REACH)
            .dispatch([width / 32, height / 8, 1]);
    };
    Frame {
        record: Box::new(record),
        target: Target::Picture(picture),
    }
}

/// An entry point, and the format and size of the image that it fills.
type Step = (&'static str, Format, [u32; 2]);

/// A texture goes through these steps of a shader, each of which also gets `others`.
/// The last makes the picture.
fn filters(gpu: &Gpu, shader: &str, others: &[Descriptor], steps: &[Step]) -> Frame {
    let mut image = paint(gpu, RGBA8, 512, |uv| {
        vec3(0.1, 0.3, 0.8).lerp(Vec3::ONE, clouds(uv, 8, 0))
    });
    let prepare = |&(entry_point, format, size): &Step| {
        let codes = ["vertex", entry_point].map(|name| Code::wgsl(shader, name));
        let set = gpu.set(&[&[Descriptor::Sampled(image)], others].concat());
        image = gpu.image(
            ImageInfo::new(format, size)
                .usage(Usage::COLOR_ATTACHMENT | Usage::SAMPLED | Usage::TRANSFER_SRC),
        );
        let pass = Pass::new(image);
        (
            gpu.pipeline(&set.layout, &codes.each_ref(), &State::default(), &pass),
            set,
            pass,
        )
    };
    let steps: Vec<_> = steps.iter().map(prepare).collect();
    let record = move |cmd: &Commands| {
        for (pipeline, set, pass) in &steps {
            cmd.render(pass, |cmd| {
                _ = cmd.bind_pipeline(*pipeline).bind_set(*set).draw(0..3)
            });
        }
    };
    Frame {
        record: Box::new(record),
        target: Target::Picture(image),
    }
}

/// A texture is enlarged into half floats, which are filtered into half floats, and those into the
/// picture.
pub fn halves(gpu: &Gpu) -> Frame {
    filters(
        gpu,
        FILTERS,
        &[bilinear(gpu)],
        &[HALVES, HALVES, RGBA8].map(|format| ("resample", format, SIZE)),
    )
}

/// A texture is enlarged, and then blurred at its new size along each axis.
pub fn blur(gpu: &Gpu) -> Frame {
    filters(
        gpu,
        FILTERS,
        &[bilinear(gpu)],
        &["resample", "across", "down"].map(|name| (name, RGBA8, SIZE)),
    )
}

/// The weights of eight taps around a point that lies `phase` past the fourth.
fn lanczos_weights(phase: f32) -> [f32; 8] {
    let sinc = |x: f32| {
        if x == 0.0 {
            1.0
        } else {
            (x * PI).sin() / (x * PI)
        }
    };
    let weights: [f32; 8] = std::array::from_fn(|tap| {
        let distance = (tap as f32 - 3.0 - phase) * 0.75;
        sinc(distance) * sinc(distance / 3.0)
    });
    weights.map(|weight| weight / weights.iter().sum::<f32>())
}

/// A texture is enlarged into half floats in linear light, and then shrunk by a quarter along each
/// axis.
pub fn scaler(gpu: &Gpu) -> Frame {
    const PHASES: u32 = 64;
    let weights: Vec<_> = (0..PHASES)
        .map(|row| lanczos_weights(row as f32 / (PHASES - 1) as f32))
        .collect();
    let info = ImageInfo::new(Format::R32G32B32A32_SFLOAT, [2, PHASES])
        .usage(Usage::SAMPLED | Usage::TRANSFER_DST);
    let nearest = Descriptor::Sampler(
        gpu.sampler(vk::Filter::NEAREST, vk::SamplerAddressMode::CLAMP_TO_EDGE),
    );
    let others = [
        nearest,
        Descriptor::Sampled(gpu.texture(info, &weights)),
        bilinear(gpu),
    ];
    let [width, height] = SIZE.map(|side| side * 3 / 4);
    let steps = [
        ("decode", HALVES, SIZE),
        ("down", HALVES, [SIZE[0], height]),
        ("across", RGBA8, [width, height]),
    ];
    filters(
        gpu,
        include_str!("../../shaders/bench/scaler.wgsl"),
        &others,
        &steps,
    )
}

/// 32 passes of 800 by 600 pixels that store colour and depth, each with one sphere.
/// Every other one clears.
pub fn passes(gpu: &Gpu) -> Frame {
    const SMALL: [u32; 2] = [800, 600];
    let image = |format, usage| gpu.image(ImageInfo::new(format, SMALL).usage(usage));
    let picture = image(RGBA8, Usage::COLOR_ATTACHMENT | Usage::TRANSFER_SRC);
    let depth = image(D32, Usage::DEPTH_STENCIL_ATTACHMENT);
    let pass = || Pass::new(picture).with(depth);
    let passes = [pass().clear([0.05, 0.06, 0.1, 1.0]), pass().load()];
    let (sphere, layout) = (Mesh::sphere(gpu, 16), gpu.layout(&[]));
    let codes = ["vertex", "fragment"]
        .map(|name| Code::wgsl(include_str!("../../shaders/bench/mesh.wgsl"), name));
    let pipeline = gpu.pipeline(&layout, &codes.each_ref(), &solid(), &passes[0]);
    let record = move |cmd: &Commands| {
        for (number, pass) in (0..32).zip(passes.iter().cycle()) {
            let shift = (random_vector(number) - 0.5) * 2.0;
            let view = camera(vec3(0.0, 0.0, 4.5) + shift, shift, 45.0, SMALL);
            cmd.render(pass, |cmd| {
                sphere.bind(
                    cmd.bind_pipeline(pipeline)
                        .push(&layout, &mesh_constants(view, random_vector(!number))),
                );
                sphere.draw(cmd);
            });
        }
    };
    Frame {
        record: Box::new(record),
        target: Target::Picture(picture),
    }
}
