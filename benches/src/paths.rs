//! A path-traced scene, for the benchmarks and the demo: a knot of 262,144 triangles among 400
//! spheres and cubes.

use crate::Frame;
use crate::output::Target;
use crate::scenery::{Patches, random, random_vector};
use glam::{Mat4, Quat, Vec2, Vec3, vec3};
use harness::{
    CLOSEST_HIT, Code, Commands, Descriptor, Geometry, Gpu, Image, ImageInfo, Instance, MISS,
    RAY_GENERATION,
};
use harness::{RGBA8, Set, Structure};
use std::f32::consts::TAU;

const BENCHMARK_SIZE: [u32; 2] = [960, 540];
const SMALL_OBJECTS: u32 = 400;

/// In the order of the shaders' constants, and of the pipeline's hit groups.
#[derive(Clone, Copy)]
enum Material {
    Matt,
    Tiles,
    Metal,
    Glass,
}

#[derive(Clone, Copy)]
enum Shape {
    Ground,
    Sphere,
    Cube,
    Knot,
}

struct Object {
    shape: Shape,
    placement: Mat4,
    material: Material,
    color: Vec3,
    roughness: f32,
}

/// A ribbed tube along a knot that winds twice around one axis and three times around the other.
fn knot_point(uv: Vec2) -> Vec3 {
    let core = |along: f32| {
        let (around, through) = (along * TAU * 2.0, along * TAU * 3.0);
        let radius = 1.6 + 0.7 * through.cos();
        vec3(
            radius * around.cos(),
            radius * around.sin(),
            0.8 * through.sin(),
        )
    };
    let (center, tangent) = (
        core(uv.x),
        (core(uv.x + 1e-3) - core(uv.x - 1e-3)).normalize(),
    );
    let side = tangent.cross(Vec3::Z).normalize();
    let thickness = 0.4 + 0.035 * ((uv.y * 6.0 + uv.x * 30.0) * TAU).sin();
    center + (side * (uv.y * TAU).sin() + tangent.cross(side) * (uv.y * TAU).cos()) * thickness
}

fn knot(uv: Vec2) -> (Vec3, Vec3) {
    let slope = |step: Vec2| knot_point(uv + step) - knot_point(uv - step);
    (
        knot_point(uv),
        slope(Vec2::X * 4e-4)
            .cross(slope(Vec2::Y * 4e-3))
            .normalize(),
    )
}

fn objects() -> Vec<Object> {
    let resting = |shape, material, color, size: f32, [x, z]: [f32; 2]| {
        let turn = Quat::from_rotation_y(x * 7.0 + z);
        let placement = Mat4::from_scale_rotation_translation(
            Vec3::splat(size),
            turn,
            vec3(x, size + 0.005, z),
        );
        Object {
            shape,
            placement,
            material,
            color,
            roughness: 0.0,
        }
    };
    let placed = |shape, placement, material, color| Object {
        shape,
        placement,
        material,
        color,
        roughness: 0.08,
    };
    let mut all = vec![
        placed(
            Shape::Ground,
            Mat4::from_scale(Vec3::splat(300.0)),
            Material::Tiles,
            vec3(0.62, 0.6, 0.57),
        ),
        placed(
            Shape::Knot,
            Mat4::from_translation(vec3(0.0, 2.6, 0.0)),
            Material::Metal,
            vec3(0.95, 0.68, 0.3),
        ),
        resting(
            Shape::Sphere,
            Material::Glass,
            vec3(0.96, 0.99, 0.98),
            1.3,
            [-3.9, 2.4],
        ),
        resting(
            Shape::Sphere,
            Material::Metal,
            Vec3::splat(0.88),
            1.5,
            [4.5, 0.6],
        ),
    ];
    for index in 0..SMALL_OBJECTS {
        // The seeds of a sunflower keep their distance from each other.
        let (radius, angle) = (
            0.72 * (index as f32 + 12.0).sqrt(),
            index as f32 * 2.399_963,
        );
        let place = [radius * angle.cos(), radius * angle.sin()];
        let crowds = |other: &Object| {
            Vec2::from(place).distance(Vec2::new(
                other.placement.w_axis.x,
                other.placement.w_axis.z,
            )) < 1.6
        };
        if all[2..4].iter().any(crowds) {
            continue;
        }
        let (shape, size) = if index % 5 == 0 {
            (Shape::Cube, 0.27)
        } else {
            (Shape::Sphere, 0.25 + 0.2 * random(index))
        };
        let paint = random_vector(index).powf(2.0) * 0.8 + 0.05;
        let (material, color) = match index % 7 {
            0 => (Material::Glass, paint.lerp(Vec3::ONE, 0.8)),
            1 | 2 => (Material::Metal, paint.lerp(Vec3::ONE, 0.45)),
            _ => (Material::Matt, paint),
        };
        all.push(Object {
            roughness: 0.25 * random(!index),
            ..resting(shape, material, color, size, place)
        });
    }
    all
}

#[derive(Clone, Copy)]
pub struct Stage {
    pub picture: Image,
    set: Set,
    /// The words of the shaders' `Camera`.
    camera: [u32; 16],
    knot: (Structure, Geometry),
}

impl Stage {
    /// The device has [`harness::RAY_TRACING`].
    pub fn new(gpu: &Gpu, size: [u32; 2], samples: u32) -> Stage {
        let mut patches = Patches::default();
        let parts = [
            patches.part(Patches::add_ground),
            patches.part(|patches| patches.add_sphere(40)),
            patches.part(Patches::add_cube),
            patches.part(|patches| patches.add([2048, 64], knot)),
        ];
        let (vertices, indices) = (
            gpu.ray_buffer(&patches.vertices),
            gpu.ray_buffer(&patches.indices),
        );
        let meshes = parts
            .clone()
            .map(|part| Geometry::mesh(vertices, size_of::<[f32; 8]>() as u32, indices, part));
        let structures = meshes.map(|mesh| gpu.structure(&[mesh]));
        let (mut instances, mut records) = (Vec::new(), Vec::new());
        for (index, object) in (0..).zip(objects()) {
            let rows = [0, 1, 2].map(|row| object.placement.row(row).to_array());
            let instance = Instance::of(structures[object.shape as usize]).placed(rows);
            instances.push(
                instance
                    .custom_index(index)
                    .record_offset(object.material as u32),
            );
            let words = [
                object.material as u32,
                parts[object.shape as usize].start,
                0,
                0,
            ];
            records.push([
                object
                    .color
                    .extend(object.roughness)
                    .to_array()
                    .map(f32::to_bits),
                words,
            ]);
        }
        let picture = gpu.image(ImageInfo::new(RGBA8, size));
        let buffers = [vertices, indices, gpu.buffer(&records)].map(Descriptor::Storage);
        let others = [
            Descriptor::Structure(gpu.scene(&instances)),
            Descriptor::StorageImage(picture),
        ];

        let (eye, forward) = (vec3(2.2, 4.3, 12.5), vec3(-2.1, -2.6, -12.5).normalize());
        let (right, half_height) = (forward.cross(Vec3::Y).normalize(), 0.3);
        let axes = [
            eye,
            forward,
            right * half_height * size[0] as f32 / size[1] as f32,
            forward.cross(right) * half_height,
        ];
        let mut camera: [u32; 16] =
            harness::bytemuck::cast(axes.map(|axis| axis.extend(0.0).to_array()));
        camera[3] = samples;
        let knot = (
            structures[Shape::Knot as usize],
            meshes[Shape::Knot as usize],
        );
        Stage {
            picture,
            set: gpu.set(&[&others[..], &buffers].concat()),
            camera,
            knot,
        }
    }

    /// What renders the picture with ray queries, in a compute shader.
    pub fn with_queries(&self, gpu: &Gpu) -> impl Fn(&Commands) + use<> {
        let (Stage { set, camera, .. }, [width, height]) = (*self, self.picture.info.size);
        let pipeline = gpu.compute_pipeline(
            &set.layout,
            &Code::wgsl(include_str!("../../shaders/paths/paths.wgsl"), "main"),
        );
        let groups = [width.div_ceil(8), height.div_ceil(8), 1];
        move |cmd| {
            _ = cmd
                .bind_pipeline(pipeline)
                .bind_set(set)
                .push(&set.layout, &camera)
                .dispatch(groups)
        }
    }

    /// What renders it with a ray-tracing pipeline. This needs `glslangValidator`.
    fn with_pipeline(&self, gpu: &Gpu) -> impl Fn(&Commands) + use<> {
        let (Stage { set, camera, .. }, [width, height]) = (*self, self.picture.info.size);
        let compile = |stage, source| {
            Code::glsl(
                stage,
                &[include_str!("../../shaders/paths/common.glsl"), source].concat(),
            )
        };
        let surface = compile(
            CLOSEST_HIT,
            include_str!("../../shaders/paths/surface.rchit"),
        );
        let mut codes = vec![
            compile(
                RAY_GENERATION,
                include_str!("../../shaders/paths/camera.rgen"),
            ),
            compile(MISS, include_str!("../../shaders/paths/sky.rmiss")),
            compile(MISS, include_str!("../../shaders/paths/sun.rmiss")),
        ];
        codes.extend(
            (0..=Material::Glass as u32).map(|material| surface.clone().specialize(0, material)),
        );
        let codes: Vec<_> = codes.iter().collect();
        let pipeline = gpu.ray_pipeline(&set.layout, &codes.chunks(1).collect::<Vec<_>>());
        let handles = gpu.group_handles::<7>(pipeline);
        let tables = gpu.plain_tables([&handles[..1], &handles[1..3], &handles[3..], &[]]);
        move |cmd| {
            _ = cmd
                .bind_rays(pipeline, set)
                .push(&set.layout, &camera)
                .trace(&tables, [width, height, 1])
        }
    }

    fn frame(&self, record: impl Fn(&Commands) + 'static) -> Frame {
        Frame {
            record: Box::new(record),
            target: Target::Picture(self.picture),
        }
    }
}

/// One path for each pixel, of up to six bounces, with a shadow ray from each matt surface.
pub(crate) fn queries(gpu: &Gpu) -> Frame {
    let stage = Stage::new(gpu, BENCHMARK_SIZE, 1);
    stage.frame(stage.with_queries(gpu))
}

pub(crate) fn pipeline(gpu: &Gpu) -> Frame {
    let stage = Stage::new(gpu, BENCHMARK_SIZE, 1);
    stage.frame(stage.with_pipeline(gpu))
}

/// Builds the knot's structure anew. A small picture shows that it is right.
pub(crate) fn build(gpu: &Gpu) -> Frame {
    let stage = Stage::new(gpu, [64, 36], 1);
    let (render, (structure, mesh)) = (stage.with_queries(gpu), stage.knot);
    stage.frame(move |cmd| render(cmd.build(structure, &[mesh]).barrier()))
}
