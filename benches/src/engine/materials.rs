//! The block-compressed textures of the deferred renderer's materials.

use super::block_compression::{Block, encode};
use crate::scenery::{clouds, random_vector};
use glam::{Vec2, Vec3, Vec4, vec2, vec3};
use harness::vk::{Format, ImageUsageFlags as Usage};
use harness::{Gpu, Image, ImageInfo};
use std::array::from_fn;
use std::f32::consts::PI;

const SIDE: usize = 512;

/// One mip level of a square texture that tiles.
struct Level<T> {
    side: usize,
    texels: Vec<T>,
}

impl<T: Copy> Level<T> {
    fn new(side: usize, texel: impl Fn(usize, usize) -> T) -> Self {
        let texels = (0..side * side).map(|at| texel(at % side, at / side));
        Level {
            side,
            texels: texels.collect(),
        }
    }

    /// The side is a power of two.
    fn at(&self, x: usize, y: usize) -> T {
        let last = self.side - 1;
        self.texels[(y & last) * self.side + (x & last)]
    }
}

impl Level<Vec4> {
    fn halved(&self) -> Self {
        Level::new(self.side / 2, |x, y| {
            let row = |y| self.at(2 * x, y) + self.at(2 * x + 1, y);
            (row(2 * y) + row(2 * y + 1)) / 4.0
        })
    }

    fn compressed(&self, format: Format) -> Vec<u64> {
        let mut words = vec![];
        for top in (0..self.side).step_by(4) {
            for left in (0..self.side).step_by(4) {
                let block: Block = from_fn(|at| self.at(left + at % 4, top + at / 4));
                encode(format, &block, &mut words);
            }
        }
        words
    }
}

fn texture(gpu: &Gpu, format: Format, texel: impl Fn(usize, usize) -> Vec4) -> Image {
    let info = ImageInfo::new(format, [SIDE as u32; 2]).mipmapped();
    let image = gpu.image(info.usage(Usage::SAMPLED | Usage::TRANSFER_DST));
    let mut level = Level::new(SIDE, texel);
    for number in 0..info.levels {
        gpu.upload(image, number, &level.compressed(format));
        level = level.halved();
    }
    image
}

/// From 0 to 1: rough tiles with grooves between them.
fn height(uv: Vec2, seed: u32) -> f32 {
    let tiles = (2 + seed % 3) as f32;
    let dome = ((uv.x * tiles * PI).sin() * (uv.y * tiles * PI).sin()).abs();
    0.7 * clouds(uv, 4, seed) + 0.3 * (dome * 4.0).min(1.0)
}

/// The base colour, the normal map and the roughness of a material.
pub fn textures(gpu: &Gpu, material: u32) -> [Image; 3] {
    let heights = Level::new(SIDE, |x, y| {
        height(vec2(x as f32, y as f32) / SIDE as f32, material)
    });
    let tint = random_vector(material + 70) * 0.55 + 0.45;
    let color = |x, y| (tint * (0.35 + 0.65 * heights.at(x, y))).extend(1.0);
    let normal = |x, y| {
        let slope = vec2(heights.at(x + 1, y), heights.at(x, y + 1)) - heights.at(x, y);
        let normal = vec3(-slope.x, -slope.y, 0.08).normalize();
        (normal * 0.5 + 0.5).extend(1.0)
    };
    let roughness = |x, y| Vec3::splat(0.9 - 0.5 * heights.at(x, y)).extend(1.0);
    let color_formats = [Format::BC1_RGB_SRGB_BLOCK, Format::BC3_SRGB_BLOCK];
    [
        texture(gpu, color_formats[material as usize % 2], color),
        texture(gpu, Format::BC5_UNORM_BLOCK, normal),
        texture(gpu, Format::BC4_UNORM_BLOCK, roughness),
    ]
}
