//! Bloom: a picture in half floats is halved again and again, and the levels are added back up.

use super::{FullScreenPass, HALVES, intermediate, picture};
use crate::Frame;
use crate::output::Target;
use harness::{Blend, Commands, Descriptor, Gpu, Image, Pass, State, vk};

const SOURCE: &str = include_str!("../../../shaders/bench/bloom.glsl");
const SIZE: [u32; 2] = [1280, 720];
const HALVINGS: u32 = 6;

/// The lit picture is drawn once, and is no part of the frame.
pub fn bloom(gpu: &Gpu) -> Frame {
    let bilinear = gpu.sampler(vk::Filter::LINEAR, vk::SamplerAddressMode::CLAMP_TO_EDGE);
    let sampled = |image: Image| Descriptor::Combined(image, bilinear);
    let reading = |image: Image| gpu.set(&[sampled(image)]);
    let levels: Vec<_> = (0..=HALVINGS)
        .map(|level| gpu.image(intermediate(HALVES, SIZE.map(|side| side >> level))))
        .collect();
    let pass_of = |name: &str, target: Image, set, blend| {
        let state = State {
            blend,
            ..State::default()
        };
        FullScreenPass::new(gpu, Pass::new(target), set, &state, SOURCE, name)
    };
    let lamps = pass_of("LAMPS", levels[0], reading(levels[1]), None);
    gpu.run(|cmd| lamps.record(cmd));

    let down = pass_of("DOWNSAMPLE", levels[1], reading(levels[0]), None);
    let up = pass_of("UPSAMPLE", levels[1], reading(levels[2]), Blend::ADD);
    let mut passes = vec![];
    for &[finer, coarser] in levels.array_windows() {
        passes.push(down.with(Pass::new(coarser), reading(finer)));
    }
    for &[finer, coarser] in levels[1..].array_windows().rev() {
        passes.push(up.with(Pass::new(finer).load(), reading(coarser)));
    }
    let picture = picture(gpu, SIZE);
    let both = gpu.set(&[sampled(levels[0]), sampled(levels[1])]);
    passes.push(pass_of("TONE_MAP", picture, both, None));
    Frame {
        record: Box::new(move |cmd: &Commands| passes.iter().for_each(|pass| pass.record(cmd))),
        target: Target::Picture(picture),
    }
}
