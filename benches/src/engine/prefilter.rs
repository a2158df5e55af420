//! Image-based lighting: a cube map of the surroundings is prefiltered, with one roughness for each
//! mip level.

use super::{FullScreenPass, HALVES, intermediate, picture, subresource};
use crate::Frame;
use crate::output::Target;
use harness::{Commands, Descriptor, Gpu, Image, ImageInfo, Pass, Set, State, vk};

const SOURCE: &str = include_str!("../../../shaders/bench/prefilter.glsl");
const FACES: u32 = 6;
const SKY_SIDE: u32 = 256;
const FILTERED_SIDE: u32 = 64;
const FILTERED_LEVELS: u32 = 5;
const SAMPLES: u32 = 48;

/// The pixels across the mirror ball that shows one level.
const BALL_SIDE: u32 = 128;

fn cube(side: u32) -> ImageInfo {
    ImageInfo {
        layers: FACES,
        view_type: vk::ImageViewType::CUBE,
        ..intermediate(HALVES, [side; 2])
    }
}

/// Gives what records a pass for each face of each level, with the shader under `name`.
fn fill_cube(gpu: &Gpu, cube: Image, set: Set, name: &str) -> impl Fn(&Commands) + use<> {
    let pass = |level, face| Pass::new(subresource(gpu, cube, level, face));
    let first = FullScreenPass::new(gpu, pass(0, 0), set, &State::default(), SOURCE, name);
    let mut faces = vec![];
    for level in 0..cube.info.levels {
        let roughness = (level + 1) as f32 / cube.info.levels as f32;
        for face in 0..FACES {
            let constants = [face, SAMPLES, roughness.to_bits()];
            faces.push((first.with(pass(level, face), set), constants));
        }
    }
    move |cmd| {
        for (pass, constants) in &faces {
            pass.record(cmd.push(&set.layout, constants));
        }
    }
}

/// The sky is drawn once, and is no part of the frame.
pub fn prefilter(gpu: &Gpu) -> Frame {
    let trilinear = gpu.sampler(vk::Filter::LINEAR, vk::SamplerAddressMode::CLAMP_TO_EDGE);
    let reading = |image| gpu.set(&[Descriptor::Combined(image, trilinear)]);
    let sky = gpu.image(cube(SKY_SIDE).mipmapped());
    let filtered = gpu.image(ImageInfo {
        levels: FILTERED_LEVELS,
        ..cube(FILTERED_SIDE)
    });
    gpu.run(fill_cube(gpu, sky, reading(filtered), "SKY"));

    let convolve = fill_cube(gpu, filtered, reading(sky), "CONVOLVE");
    let picture = picture(gpu, [BALL_SIDE * FILTERED_LEVELS, BALL_SIDE]);
    let balls = FullScreenPass::new(
        gpu,
        Pass::new(picture),
        reading(filtered),
        &State::default(),
        SOURCE,
        "MIRROR_BALLS",
    );
    let record = move |cmd: &Commands| {
        convolve(cmd);
        balls.record(cmd);
    };
    Frame {
        record: Box::new(record),
        target: Target::Picture(picture),
    }
}
