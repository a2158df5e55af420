//! Direct volume rendering: rays are marched through a 3D texture.

use super::{FullScreenPass, picture};
use crate::Frame;
use crate::output::Target;
use crate::scenery::camera;
use glam::{Vec3, vec3};
use harness::vk::{self, Format, ImageUsageFlags as Usage};
use harness::{Commands, Descriptor, Gpu, ImageInfo, Pass, RGBA8, State};

const SOURCE: &str = include_str!("../../../shaders/bench/volume.glsl");
const SIZE: [u32; 2] = [480, 270];
const SIDE: u32 = 128;

/// From 0 to 1: a ball of folded sheets. The volume runs from -1 to 1.
fn density(at: Vec3) -> f32 {
    let wave = at * 7.0;
    let gyroid = wave
        .map(f32::sin)
        .dot(vec3(wave.y, wave.z, wave.x).map(f32::cos));
    (1.0 - gyroid.abs()).max(0.0) * (1.1 - at.length_squared()).clamp(0.0, 1.0)
}

/// The colour of a density, and the opacity of one step through it.
fn transfer_function(density: f32) -> [u8; 4] {
    let color = vec3(0.05, 0.3, 1.0).lerp(vec3(1.0, 0.5, 0.1), (density * 1.6).min(1.0));
    let opacity = (density - 0.15).max(0.0) * 0.3;
    (color.extend(opacity) * 255.0)
        .to_array()
        .map(|code| code as u8)
}

pub fn volume(gpu: &Gpu) -> Frame {
    let usage = Usage::SAMPLED | Usage::TRANSFER_DST;
    let voxel = |index: u32| {
        let place = [index % SIDE, index / SIDE % SIDE, index / SIDE / SIDE];
        let at = (Vec3::from(place.map(|step| step as f32)) + 0.5) / SIDE as f32;
        (density(at * 2.0 - 1.0) * 255.0) as u8
    };
    let info = ImageInfo {
        depth: SIDE,
        view_type: vk::ImageViewType::TYPE_3D,
        ..ImageInfo::new(Format::R8_UNORM, [SIDE; 2]).usage(usage)
    };
    let densities = gpu.texture(info, &(0..SIDE.pow(3)).map(voxel).collect::<Vec<_>>());
    let entries: Vec<_> = (0..256)
        .map(|code| transfer_function(code as f32 / 255.0))
        .collect();
    let table = gpu.texture(ImageInfo::new(RGBA8, [256, 1]).usage(usage), &entries);
    let linear = gpu.sampler(vk::Filter::LINEAR, vk::SamplerAddressMode::CLAMP_TO_EDGE);
    let set = gpu.set(&[densities, table].map(|image| Descriptor::Combined(image, linear)));

    let eye = vec3(1.6, 1.1, 2.2);
    let clip_to_volume = camera(eye, Vec3::ZERO, 45.0, SIZE).inverse();
    let [x, y, z, w] = clip_to_volume.to_cols_array_2d();
    let constants = [x, y, z, w, eye.extend(2.0 / SIDE as f32).to_array()];
    let picture = picture(gpu, SIZE);
    let state = State::default();
    let march = FullScreenPass::new(gpu, Pass::new(picture), set, &state, SOURCE, "MARCH");
    Frame {
        record: Box::new(move |cmd: &Commands| march.record(cmd.push(&set.layout, &constants))),
        target: Target::Picture(picture),
    }
}
