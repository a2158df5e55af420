//! Meshes, cameras and pictures for the benchmarks and the demo. The world's y points up.

use anyhow::Context;
use glam::{Mat4, Vec2, Vec3, vec2, vec3};
use harness::vk::Format;
use harness::{Buffer, Commands, Gpu, Image, ImageInfo};
use std::f32::consts::{PI, TAU};
use std::path::Path;

/// Position, normal and texture coordinates.
pub const ATTRIBUTES: &[Format] = &[
    Format::R32G32B32_SFLOAT,
    Format::R32G32B32_SFLOAT,
    Format::R32G32_SFLOAT,
];

/// Indexed triangles, counter-clockwise from outside.
#[derive(Clone, Copy)]
pub struct Mesh {
    vertices: Buffer,
    indices: Buffer,
    /// Of indices.
    pub count: u32,
}

#[derive(Default)]
pub(crate) struct Patches {
    pub vertices: Vec<[f32; 8]>,
    pub indices: Vec<u32>,
}

impl Patches {
    pub fn add(&mut self, [columns, rows]: [u32; 2], point: impl Fn(Vec2) -> (Vec3, Vec3)) {
        let first = self.vertices.len() as u32;
        for (row, column) in
            (0..=rows).flat_map(|row| (0..=columns).map(move |column| (row, column)))
        {
            let uv = vec2(column as f32 / columns as f32, row as f32 / rows as f32);
            let (p, n) = point(uv);
            self.vertices
                .push([p.x, p.y, p.z, n.x, n.y, n.z, uv.x, uv.y]);
            if row < rows && column < columns {
                let corner = first + row * (columns + 1) + column;
                self.indices.extend(
                    [0, 1, columns + 2, 0, columns + 2, columns + 1].map(|step| corner + step),
                );
            }
        }
    }

    pub fn add_sphere(&mut self, rings: u32) {
        self.add([rings * 2, rings], |uv| {
            let (around, down) = (uv.x * TAU, uv.y * PI);
            let normal = vec3(
                down.sin() * around.cos(),
                down.cos(),
                down.sin() * around.sin(),
            );
            (normal, normal)
        });
    }

    pub fn add_ground(&mut self) {
        self.add([1, 1], |uv| {
            (vec3(uv.x * 2.0 - 1.0, 0.0, 1.0 - uv.y * 2.0), Vec3::Y)
        });
    }

    pub fn add_cube(&mut self) {
        for (u, v) in [(Vec3::X, Vec3::Y), (Vec3::Y, Vec3::Z), (Vec3::Z, Vec3::X)] {
            for (u, v) in [(u, v), (v, u)] {
                let normal = u.cross(v);
                self.add([1, 1], |uv| {
                    (
                        normal + u * (uv.x * 2.0 - 1.0) + v * (uv.y * 2.0 - 1.0),
                        normal,
                    )
                });
            }
        }
    }

    /// The indices that `add` adds.
    pub fn part(&mut self, add: impl FnOnce(&mut Patches)) -> std::ops::Range<u32> {
        let start = self.indices.len() as u32;
        add(self);
        start..self.indices.len() as u32
    }
}

impl Mesh {
    fn of(gpu: &Gpu, add: impl FnOnce(&mut Patches)) -> Mesh {
        let mut patches = Patches::default();
        let count = patches.part(add).end;
        Mesh {
            vertices: gpu.buffer(&patches.vertices),
            indices: gpu.buffer(&patches.indices),
            count,
        }
    }

    /// A grid of cells over the unit square.
    /// `point` gives a position and a normal, which points along u × v.
    pub fn surface(gpu: &Gpu, cells: [u32; 2], point: impl Fn(Vec2) -> (Vec3, Vec3)) -> Mesh {
        Mesh::of(gpu, |patches| patches.add(cells, point))
    }

    /// Of radius 1.
    pub fn sphere(gpu: &Gpu, rings: u32) -> Mesh {
        Mesh::of(gpu, |patches| patches.add_sphere(rings))
    }

    /// From -1 to 1 in x and z.
    pub fn ground(gpu: &Gpu) -> Mesh {
        Mesh::of(gpu, Patches::add_ground)
    }

    /// From -1 to 1.
    pub fn cube(gpu: &Gpu) -> Mesh {
        Mesh::of(gpu, Patches::add_cube)
    }

    pub fn bind(&self, cmd: &Commands) {
        cmd.bind_vertices(self.vertices).bind_indices(self.indices);
    }

    /// The words that bind its indices, and its vertices, in a stream of generated commands.
    pub fn tokens(&self, gpu: &Gpu) -> [[u32; 4]; 2] {
        let (index_type, stride) = (
            harness::vk::IndexType::UINT32.as_raw() as u32,
            size_of::<[f32; 8]>() as u32,
        );
        [(self.indices, index_type), (self.vertices, stride)].map(|(buffer, last)| {
            let address = gpu.address(buffer);
            [
                address as u32,
                (address >> 32) as u32,
                buffer.bytes as u32,
                last,
            ]
        })
    }

    /// The mesh is bound.
    pub fn draw(&self, cmd: &Commands) {
        cmd.draw_indexed(0..self.count);
    }

    /// The mesh is bound.
    pub fn draw_instances(&self, cmd: &Commands, instances: std::ops::Range<u32>) {
        let device = &cmd.gpu.device;
        let count = instances.len() as u32;
        // SAFETY: the buffer is being recorded.
        unsafe { device.cmd_draw_indexed(cmd.raw, self.count, count, 0, 0, instances.start) };
    }
}

/// From the world to Vulkan's clip space.
pub fn camera(eye: Vec3, target: Vec3, vertical_degrees: f32, [width, height]: [u32; 2]) -> Mat4 {
    let projection = Mat4::perspective_rh(
        vertical_degrees.to_radians(),
        width as f32 / height as f32,
        0.5,
        400.0,
    );
    Mat4::from_scale(vec3(1.0, -1.0, 1.0)) * projection * Mat4::look_at_rh(eye, target, Vec3::Y)
}

/// A number from 0 to 1 that looks random, and depends only on `seed`.
pub fn random(seed: u32) -> f32 {
    let mix = |x: u32| (x ^ x >> 15).wrapping_mul(0x9e37_79b1).wrapping_add(1);
    (mix(mix(mix(seed))) >> 8) as f32 / (1 << 24) as f32
}

pub fn random_vector(seed: u32) -> Vec3 {
    Vec3::from([0, 1, 2].map(|axis| random(seed * 3 + axis)))
}

/// Clouds from 0 to 1 that tile the unit square, with detail from `cells` across it down to 32
/// times finer.
pub fn clouds(uv: Vec2, cells: u32, seed: u32) -> f32 {
    let octave = |level: u32| {
        let cells = cells << level;
        let at = uv * cells as f32;
        let (corner, t) = (at.as_uvec2(), at.fract_gl());
        let t = t * t * (3.0 - 2.0 * t);
        let index = |x: u32, y: u32| (corner.y + y) % cells * 4096 + (corner.x + x) % cells;
        let value = |x, y| random(((seed * 8 + level) << 24) + index(x, y));
        let row = |y| value(0, y) * (1.0 - t.x) + value(1, y) * t.x;
        (row(0) * (1.0 - t.y) + row(1) * t.y) / (2 << level) as f32
    };
    (0..6).map(octave).sum()
}

/// A square texture of 8-bit channels.
/// Its mipmaps are made here, since drivers round a blit in different ways.
pub fn paint(gpu: &Gpu, format: Format, mut side: u32, color: impl Fn(Vec2) -> Vec3) -> Image {
    let image = gpu.image(ImageInfo::new(format, [side; 2]).mipmapped());
    let grid = |side| (0..side).flat_map(move |y| (0..side).map(move |x| (x, y)));
    let centre = |(x, y)| (vec2(x as f32, y as f32) + 0.5) / side as f32;
    let texel = |color: Vec3| {
        color
            .extend(1.0)
            .to_array()
            .map(|channel| (channel * 255.0 + 0.5) as u8)
    };
    let mut texels: Vec<_> = grid(side).map(centre).map(color).map(texel).collect();
    for level in 0..image.info.levels {
        gpu.upload(image, level, &texels);
        let average = |(x, y): (u32, u32)| {
            let four =
                [0, 1, side, side + 1].map(|step| texels[(2 * (y * side + x) + step) as usize]);
            [0, 1, 2, 3].map(|c| {
                (four.iter().map(|texel| f32::from(texel[c])).sum::<f32>() / 4.0).round_ties_even()
                    as u8
            })
        };
        texels = grid(side / 2).map(average).collect();
        side /= 2;
    }
    image
}

/// Alpha is left out.
pub fn save_png(path: &Path, [width, height]: [u32; 2], pixels: &[[u8; 4]]) -> anyhow::Result<()> {
    let mut bytes = vec![];
    let mut encoder = png::Encoder::new(&mut bytes, width, height);
    encoder.set_color(png::ColorType::Rgb);
    let rgb: Vec<u8> = pixels.iter().flat_map(|&[r, g, b, _]| [r, g, b]).collect();
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&rgb)?;
    writer.finish()?;
    std::fs::write(path, bytes).with_context(|| format!("cannot write {}", path.display()))
}
