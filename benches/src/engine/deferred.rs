//! A deferred renderer: cascaded shadow maps, a G-buffer from bindless materials, and one pass of
//! physically based lighting.

use super::{FullScreenPass, glsl_part, intermediate, materials, picture, subresource};
use crate::Frame;
use crate::frames::solid;
use crate::output::Target;
use crate::scenery::{Mesh, camera, random, random_vector};
use glam::{Mat4, Quat, Vec3, Vec4, vec3, vec4};
use harness::vk::{self, DescriptorType, Format, ImageUsageFlags as Usage};
use harness::{
    Buffer, Commands, D32, Descriptor, FRAGMENT, Gpu, Image, ImageInfo, Pass, RGBA8, Set, State,
    VERTEX,
};
use std::ops::Range;

const SOURCE: &str = include_str!("../../../shaders/bench/deferred.glsl");
const SIZE: [u32; 2] = [640, 360];
const SHADOW_MAP_SIZE: [u32; 2] = [1024; 2];
const MATERIALS: u32 = 8;
const TEXTURES_PER_MATERIAL: u32 = 3;
const POINT_LIGHTS: u32 = 4;

const EYE: Vec3 = vec3(0.0, 4.0, 24.0);
const LOOKED_AT: Vec3 = vec3(0.0, 0.0, 13.0);
const TOWARDS_SUN: Vec3 = vec3(0.64, 0.6, 0.48);

/// The distance from the eye at which each cascade ends.
const CASCADE_ENDS: [f32; 3] = [12.0, 28.0, 80.0];

/// `Object` in the shaders.
type Object = [[f32; 4]; 5];

/// The objects, of which each mesh has a run as its instances.
struct World {
    objects: Buffer,
    draws: Vec<(Mesh, Range<u32>)>,
}

impl World {
    fn new(gpu: &Gpu) -> World {
        let object = |model: Mat4, material: u32, repeats: f32| -> Object {
            let [x, y, z, w] = model.to_cols_array_2d();
            [x, y, z, w, [material as f32, repeats, 0.0, 0.0]]
        };
        let prop = |index: u32, size: Vec3| {
            let place = (random_vector(index) - 0.5) * vec3(48.0, 0.0, 40.0) + Vec3::Y * size.y;
            let turn = Quat::from_rotation_y(random(index + 900) * 6.0);
            let model = Mat4::from_scale_rotation_translation(size, turn, place);
            object(model, 1 + index % (MATERIALS - 1), 1.0)
        };
        let sphere = |index| prop(index, Vec3::splat(0.6 + random(!index)));
        let block = |index| {
            prop(
                index,
                random_vector(index + 300) * vec3(1.0, 2.5, 1.0) + 0.5,
            )
        };
        let ground = object(Mat4::from_scale(Vec3::splat(60.0)), 0, 24.0);
        let groups = [
            (Mesh::sphere(gpu, 10), (0..40).map(sphere).collect()),
            (Mesh::cube(gpu), (40..100).map(block).collect()),
            (Mesh::ground(gpu), vec![ground]),
        ];
        let mut objects = vec![];
        let mut draws = vec![];
        for (mesh, instances) in groups {
            let first = objects.len() as u32;
            objects.extend(instances);
            draws.push((mesh, first..objects.len() as u32));
        }
        World {
            objects: gpu.buffer(&objects),
            draws,
        }
    }

    fn draw(&self, cmd: &Commands, set: Set, transform: Mat4) {
        cmd.bind_set(set)
            .push(&set.layout, &transform.to_cols_array());
        for (mesh, instances) in &self.draws {
            mesh.bind(cmd);
            mesh.draw_instances(cmd, instances.clone());
        }
    }
}

/// From the world to the clip space of the cascade that ends so far from the eye.
fn cascade_transform(end: f32) -> Mat4 {
    let centre = EYE + (LOOKED_AT - EYE).normalize() * end * 0.5;
    let radius = end * 0.85;
    let projection = Mat4::orthographic_rh(-radius, radius, radius, -radius, -100.0, 100.0);
    projection * Mat4::look_to_rh(centre, -TOWARDS_SUN, Vec3::Y)
}

fn linear_sampler(address: vk::SamplerAddressMode) -> vk::SamplerCreateInfo<'static> {
    vk::SamplerCreateInfo::default()
        .min_filter(vk::Filter::LINEAR)
        .mag_filter(vk::Filter::LINEAR)
        .address_mode_u(address)
        .address_mode_v(address)
}

/// The objects, and one array of all materials' textures.
fn geometry_set(gpu: &Gpu, objects: Buffer) -> Set {
    let sizes = [
        (DescriptorType::STORAGE_BUFFER, 1),
        (
            DescriptorType::COMBINED_IMAGE_SAMPLER,
            MATERIALS * TEXTURES_PER_MATERIAL,
        ),
    ];
    let layout = gpu.layout_with_flags(&sizes.map(|(ty, count)| (ty, count, Default::default())));
    let set = gpu.blank_sets(layout, &sizes, 0, 1)[0];
    gpu.update(set.raw, 0, Descriptor::Storage(objects));
    let anisotropic = gpu.custom_sampler(
        &linear_sampler(vk::SamplerAddressMode::REPEAT)
            .mipmap_mode(vk::SamplerMipmapMode::LINEAR)
            .max_lod(vk::LOD_CLAMP_NONE)
            .anisotropy_enable(true)
            .max_anisotropy(8.0),
    );
    let textures = (0..MATERIALS).flat_map(|material| materials::textures(gpu, material));
    for (element, texture) in (0..).zip(textures) {
        let descriptor = Descriptor::Combined(texture, anisotropic);
        gpu.update_element(set.raw, 1, element, descriptor);
    }
    set
}

/// `Lighting` in the shaders.
fn lighting_uniforms(view: Mat4) -> Vec<f32> {
    let mut uniforms = view.inverse().to_cols_array().to_vec();
    for end in CASCADE_ENDS {
        uniforms.extend(cascade_transform(end).to_cols_array());
    }
    let mut vectors = [CASCADE_ENDS.into(), EYE, TOWARDS_SUN]
        .map(|vector: Vec3| vector.extend(0.0))
        .to_vec();
    for light in 0..POINT_LIGHTS {
        let depth = 6.0 + 10.0 * random(light + 20);
        vectors.push(vec4(light as f32 * 6.0 - 9.0, 2.5, depth, 1.0));
        vectors.push((random_vector(light + 30) * 25.0).extend(0.0));
    }
    uniforms.extend(vectors.iter().flat_map(Vec4::to_array));
    uniforms
}

fn lighting_set(gpu: &Gpu, view: Mat4, shadow_maps: Image, g_buffer: [Image; 4]) -> Set {
    let clamp = vk::SamplerAddressMode::CLAMP_TO_EDGE;
    let nearest = gpu.sampler(vk::Filter::NEAREST, clamp);
    let comparing = gpu.custom_sampler(
        &linear_sampler(clamp)
            .compare_enable(true)
            .compare_op(vk::CompareOp::LESS_OR_EQUAL),
    );
    let mut descriptors = vec![
        Descriptor::Uniform(gpu.buffer(&lighting_uniforms(view))),
        Descriptor::Combined(shadow_maps, comparing),
    ];
    descriptors.extend(g_buffer.map(|image| Descriptor::Combined(image, nearest)));
    gpu.set(&descriptors)
}

/// 100 spheres and blocks on the ground, under the sun and four point lights.
pub fn deferred(gpu: &Gpu) -> Frame {
    let world = World::new(gpu);
    let set = geometry_set(gpu, world.objects);
    let view = camera(EYE, LOOKED_AT, 45.0, SIZE);
    let sampled_depth = Usage::DEPTH_STENCIL_ATTACHMENT | Usage::SAMPLED;

    let shadow_maps = gpu.image(ImageInfo {
        layers: CASCADE_ENDS.len() as u32,
        view_type: vk::ImageViewType::TYPE_2D_ARRAY,
        ..ImageInfo::new(D32, SHADOW_MAP_SIZE).usage(sampled_depth)
    });
    let cascades: Vec<_> = (0..shadow_maps.info.layers)
        .map(|layer| Pass::new(subresource(gpu, shadow_maps, 0, layer)))
        .collect();
    let caster = glsl_part(VERTEX, SOURCE, "SHADOW_VERTEX");
    let casting = gpu.pipeline(&set.layout, &[&caster], &solid(), &cascades[0]);

    let formats = [
        Format::R8G8B8A8_SRGB,
        Format::A2B10G10R10_UNORM_PACK32,
        RGBA8,
    ];
    let [color, normal, surface] = formats.map(|format| gpu.image(intermediate(format, SIZE)));
    let depth = gpu.image(ImageInfo::new(D32, SIZE).usage(sampled_depth));
    let geometry = Pass::new(color).with(normal).with(surface).with(depth);
    let codes = [
        glsl_part(VERTEX, SOURCE, "GEOMETRY_VERTEX"),
        glsl_part(FRAGMENT, SOURCE, "GEOMETRY_FRAGMENT"),
    ];
    let filling = gpu.pipeline(&set.layout, &codes.each_ref(), &solid(), &geometry);

    let picture = picture(gpu, SIZE);
    let lighting = FullScreenPass::new(
        gpu,
        Pass::new(picture),
        lighting_set(gpu, view, shadow_maps, [color, normal, surface, depth]),
        &State::default(),
        SOURCE,
        "LIGHTING",
    );
    let record = move |cmd: &Commands| {
        for (pass, end) in cascades.iter().zip(CASCADE_ENDS) {
            cmd.render(pass, |cmd| {
                world.draw(cmd.bind_pipeline(casting), set, cascade_transform(end));
            });
        }
        cmd.render(&geometry, |cmd| {
            world.draw(cmd.bind_pipeline(filling), set, view);
        });
        lighting.record(cmd);
    };
    Frame {
        record: Box::new(record),
        target: Target::Picture(picture),
    }
}
