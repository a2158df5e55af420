//! Scenes that draw a frame at 1080p.

use crate::Frame;
use crate::output::Target;
use crate::scenery::{ATTRIBUTES, Mesh, camera, clouds, paint, random, random_vector};
use glam::{Mat4, Quat, Vec3, vec3};
use harness::bytemuck::cast_slice;
use harness::vk::{self, ImageUsageFlags as Usage, ShaderStageFlags as Stage};
use harness::{
    Blend, Code, Commands, D32, Depth, Descriptor, FRAGMENT, Gpu, Image, ImageInfo, Layout, Pass,
    RGBA8, State, Token, VERTEX,
};

pub const SIZE: [u32; 2] = [1920, 1080];

pub fn solid() -> State<'static> {
    State {
        attributes: ATTRIBUTES,
        cull: vk::CullModeFlags::BACK,
        depth: Depth::LESS,
        ..State::default()
    }
}

/// A pass, and the picture that it leaves. Depth and samples are not stored.
pub fn pass(gpu: &Gpu, state: &State) -> (Pass, Image) {
    let image = |format, samples, usage| {
        gpu.image(ImageInfo::new(format, SIZE).samples(samples).usage(usage))
    };
    let picture = image(RGBA8, 1, Usage::COLOR_ATTACHMENT | Usage::TRANSFER_SRC);
    let mut pass = match state.samples {
        1 => Pass::new(picture),
        samples => Pass::new(image(RGBA8, samples, Usage::COLOR_ATTACHMENT))
            .discard()
            .resolve(picture),
    };
    if state.depth.is_some() {
        pass.depth_stencil = Pass::new(image(D32, state.samples, Usage::DEPTH_STENCIL_ATTACHMENT))
            .discard()
            .depth_stencil;
    }
    (pass.clear([0.05, 0.06, 0.1, 1.0]), picture)
}

pub fn frame(
    gpu: &Gpu,
    layout: &Layout,
    source: &str,
    state: &State,
    draw: impl Fn(&Commands) + 'static,
) -> Frame {
    frame_of(
        gpu,
        layout,
        &["vertex", "fragment"].map(|name| Code::wgsl(source, name)),
        state,
        draw,
    )
}

/// One pass and one pipeline.
fn frame_of(
    gpu: &Gpu,
    layout: &Layout,
    codes: &[Code],
    state: &State,
    draw: impl Fn(&Commands) + 'static,
) -> Frame {
    let (pass, picture) = pass(gpu, state);
    let pipeline = gpu.pipeline(layout, &codes.iter().collect::<Vec<_>>(), state, &pass);
    let record =
        move |cmd: &Commands| _ = cmd.render(&pass, |cmd| draw(cmd.bind_pipeline(pipeline)));
    Frame {
        record: Box::new(record),
        target: Target::Picture(picture),
    }
}

/// 32 translucent layers, each over the whole frame with a colour at each corner.
pub fn blend(gpu: &Gpu) -> Frame {
    const LAYERS: u32 = 32;
    let corner = |index: u32| {
        let color = random_vector(index);
        [
            (index & 1) as f32 * 2.0 - 1.0,
            (index & 2) as f32 - 1.0,
            color.x,
            color.y,
            color.z,
            0.1 + 0.3 * random(!index),
        ]
    };
    let vertices = gpu.buffer(&(0..LAYERS * 4).map(corner).collect::<Vec<_>>());
    let state = State {
        attributes: &[vk::Format::R32G32_SFLOAT, vk::Format::R32G32B32A32_SFLOAT],
        topology: vk::PrimitiveTopology::TRIANGLE_STRIP,
        blend: Blend::ALPHA,
        ..State::default()
    };
    frame(
        gpu,
        &gpu.layout(&[]),
        include_str!("../../shaders/bench/blend.wgsl"),
        &state,
        move |cmd| {
            cmd.bind_vertices(vertices);
            (0..LAYERS).for_each(|layer| _ = cmd.draw(layer * 4..layer * 4 + 4));
        },
    )
}

/// Ground in perspective over the whole frame, mixed from four trilinear textures of 1024 by 1024.
pub fn textures(gpu: &Gpu) -> Frame {
    let texture = |seed, cells, dark: Vec3, light| {
        Descriptor::Sampled(paint(gpu, RGBA8, 1024, |uv| {
            dark.lerp(light, clouds(uv, cells, seed))
        }))
    };
    let set = gpu.set(&[
        Descriptor::Sampler(gpu.sampler(vk::Filter::LINEAR, vk::SamplerAddressMode::REPEAT)),
        texture(0, 8, Vec3::ZERO, Vec3::ONE),
        texture(1, 32, vec3(0.0, 0.15, 0.0), vec3(0.5, 0.8, 0.2)),
        texture(2, 16, vec3(0.2, 0.1, 0.05), vec3(0.9, 0.8, 0.6)),
        texture(3, 32, Vec3::splat(0.2), Vec3::ONE),
    ]);
    let ground = Mesh::ground(gpu);
    let transform = camera(vec3(0.0, 6.0, 60.0), vec3(4.0, 0.0, 49.0), 45.0, SIZE)
        * Mat4::from_scale(Vec3::splat(100.0));
    frame(
        gpu,
        &set.layout,
        include_str!("../../shaders/bench/textures.wgsl"),
        &solid(),
        move |cmd| {
            ground.bind(
                cmd.bind_set(set)
                    .push(&set.layout, &transform.to_cols_array()),
            );
            ground.draw(cmd);
        },
    )
}

/// 200 spheres in no order under 16 point lights.
pub fn lights(gpu: &Gpu, samples: u32) -> Frame {
    let eye = vec3(0.0, 0.0, 16.0);
    let mut uniforms = camera(eye, Vec3::ZERO, 45.0, SIZE).to_cols_array().to_vec();
    uniforms.extend(eye.extend(1.0).to_array());
    for light in 1000..1016 {
        let position = (random_vector(light) - vec3(0.5, 0.5, 0.0)) * vec3(26.0, 16.0, 10.0);
        uniforms.extend(
            [position, random_vector(light + 100) * 9.0]
                .map(|v| v.extend(1.0).to_array())
                .as_flattened(),
        );
    }
    let set = gpu.set(&[Descriptor::Uniform(gpu.buffer(&uniforms))]);
    let place = |index| {
        let centre = (random_vector(index) - vec3(0.5, 0.5, 0.8)) * vec3(28.0, 16.0, 10.0);
        [
            centre.extend(1.0 + random(!index)),
            (random_vector(index + 500) * 0.6 + 0.4).extend(1.0),
        ]
        .map(|v| v.to_array())
    };
    let (sphere, places): (_, Vec<_>) = (Mesh::sphere(gpu, 12), (0..200).map(place).collect());
    let state = State { samples, ..solid() };
    frame(
        gpu,
        &set.layout,
        include_str!("../../shaders/bench/lights.wgsl"),
        &state,
        move |cmd| {
            sphere.bind(cmd.bind_set(set));
            places
                .iter()
                .for_each(|place| sphere.draw(cmd.push(&set.layout, place)));
        },
    )
}

/// What `mesh.wgsl` takes as push constants.
pub fn mesh_constants(transform: Mat4, color: Vec3) -> [[f32; 4]; 5] {
    let [x, y, z, w] = transform.to_cols_array_2d();
    [x, y, z, w, color.extend(1.0).to_array()]
}

/// Hills in one draw.
/// With a side of 1,000 cells, they are two million triangles of about a pixel each.
pub fn triangles(gpu: &Gpu, side: u32) -> Frame {
    let hills = Mesh::surface(gpu, [side; 2], |uv| {
        let (x, z) = (uv.x * 32.0 - 16.0, 9.0 - uv.y * 18.0);
        let normal = vec3(-0.5 * x.cos() * z.cos(), 1.0, 0.5 * x.sin() * z.sin()).normalize();
        (vec3(x, 0.5 * x.sin() * z.cos(), z), normal)
    });
    let constants = mesh_constants(
        camera(vec3(0.0, 23.0, 7.0), Vec3::ZERO, 45.0, SIZE),
        vec3(0.9, 0.7, 0.4),
    );
    let layout = gpu.layout(&[]);
    frame(
        gpu,
        &layout,
        include_str!("../../shaders/bench/mesh.wgsl"),
        &solid(),
        move |cmd| {
            hills.bind(cmd.push(&layout, &constants));
            hills.draw(cmd);
        },
    )
}

/// The push constants of small cubes.
pub fn cubes(count: u32) -> Vec<[[f32; 4]; 5]> {
    let view = camera(vec3(0.0, 0.0, 40.0), Vec3::ZERO, 45.0, SIZE);
    let place = |index| {
        let centre = (random_vector(index) - 0.5) * vec3(54.0, 30.0, 8.0);
        let turn = Quat::from_scaled_axis(random_vector(index + 20_000) * 3.0);
        let model = Mat4::from_scale_rotation_translation(Vec3::splat(0.1), turn, centre);
        mesh_constants(view * model, random_vector(index + 40_000))
    };
    (0..count).map(place).collect()
}

/// The cubes, each a draw with its own push constants.
pub fn draws(gpu: &Gpu, count: u32) -> Frame {
    let (cube, places) = (Mesh::cube(gpu), cubes(count));
    let layout = gpu.layout(&[]);
    frame(
        gpu,
        &layout,
        include_str!("../../shaders/bench/mesh.wgsl"),
        &solid(),
        move |cmd| {
            cube.bind(cmd);
            places
                .iter()
                .for_each(|place| cube.draw(cmd.push(&layout, place)));
        },
    )
}

/// The cubes, each a generated sequence whose fragment shader is not that of the one before.
pub fn generated(gpu: &Gpu) -> Frame {
    let (cube, layout, (pass, picture)) = (Mesh::cube(gpu), gpu.layout(&[]), pass(gpu, &solid()));
    let vertex = Code::wgsl(include_str!("../../shaders/bench/mesh.wgsl"), "vertex");
    let [a, b, c, d] = ["plain", "grey", "bright", "warm"]
        .map(|name| Code::wgsl(include_str!("../../shaders/bench/generated.wgsl"), name));
    let shaders = gpu.bindable_shaders(&layout, &[&vertex, &a, &b, &c, &d]);
    let set = gpu.shader_set(&shaders[..2], shaders.len() as u32);
    (0..)
        .zip(&shaders)
        .for_each(|(index, &shader)| gpu.put_shader(set, index, shader));
    let sequence = |(index, place): (u32, [[f32; 4]; 5])| {
        [
            &[0, 1 + index % 4],
            cast_slice(&place),
            &[cube.count, 1, 0, 0, 0],
        ]
        .concat()
    };
    let sequences = gpu.buffer(
        &(0..)
            .zip(cubes(20_000))
            .flat_map(sequence)
            .collect::<Vec<u32>>(),
    );
    let tokens = [Token::Shaders, Token::Push(80), Token::DrawIndexed];
    let stream = gpu.stream(&layout, VERTEX | FRAGMENT, set, &tokens, sequences);
    let record = move |cmd: &Commands| {
        cmd.render(&pass, |cmd| {
            cube.bind(cmd.set_state(&solid()).bind_shaders(&shaders[..2]));
            cmd.execute_generated(stream);
        });
    };
    Frame {
        record: Box::new(record),
        target: Target::Picture(picture),
    }
}

/// The stages of a GLSL source, each under the macro of its name.
fn glsl_stages(source: &str, stages: &[Stage]) -> Vec<Code> {
    let name = |stage| format!("{stage:?}").replace("_EXT", "");
    stages
        .iter()
        .map(|&stage| Code::glsl(stage, &format!("#define {}\n{source}", name(stage))))
        .collect()
}

/// 32 rows of 32 patches, at levels from 11 to 30: nearly a million triangles.
pub fn tessellation(gpu: &Gpu) -> Frame {
    let stages = [
        VERTEX,
        Stage::TESSELLATION_CONTROL,
        Stage::TESSELLATION_EVALUATION,
        FRAGMENT,
    ];
    let codes = glsl_stages(include_str!("../../shaders/bench/terrain.glsl"), &stages);
    let state = State {
        attributes: &[],
        topology: vk::PrimitiveTopology::PATCH_LIST,
        patch_size: 4,
        ..solid()
    };
    let (layout, transform) = (
        gpu.layout(&[]),
        camera(vec3(0.0, 15.0, 19.0), Vec3::ZERO, 45.0, SIZE).to_cols_array(),
    );
    frame_of(gpu, &layout, &codes, &state, move |cmd| {
        cmd.push(&layout, &transform);
        // In one draw, lavapipe goes wrong after 65,536 vertices.
        (0..32).for_each(|row| _ = cmd.draw(row * 128..row * 128 + 128));
    })
}

/// 336 tasks, each a sphere of 32 meshlets: about 800,000 triangles.
pub fn meshes(gpu: &Gpu) -> Frame {
    let codes = glsl_stages(
        include_str!("../../shaders/bench/meshlets.glsl"),
        &[Stage::TASK_EXT, Stage::MESH_EXT, FRAGMENT],
    );
    let (layout, transform) = (
        gpu.layout(&[]),
        camera(vec3(0.0, 0.0, 37.0), Vec3::ZERO, 45.0, SIZE).to_cols_array(),
    );
    frame_of(gpu, &layout, &codes, &solid(), move |cmd| {
        _ = cmd.push(&layout, &transform).draw_meshes([24, 14, 1])
    })
}

/// 16,000 blended sprites at four hidden samples, in eight draws that transform feedback captures.
pub fn sprites(gpu: &Gpu) -> Frame {
    const IN_DRAW: u32 = 2000;
    const DRAWS: u32 = 8;
    let info = ImageInfo::new(RGBA8, SIZE).usage(Usage::COLOR_ATTACHMENT | Usage::TRANSFER_SRC);
    let picture = gpu.image(ImageInfo {
        flags: vk::ImageCreateFlags::MULTISAMPLED_RENDER_TO_SINGLE_SAMPLED_EXT,
        ..info
    });
    let pass = Pass {
        hidden_samples: Some(4),
        ..Pass::new(picture).clear([0.05, 0.06, 0.1, 1.0])
    };
    let palette = paint(gpu, RGBA8, 64, |uv| {
        vec3(uv.x, clouds(uv, 4, 0), 1.0 - uv.y)
    });
    let bilinear = gpu.sampler(vk::Filter::LINEAR, vk::SamplerAddressMode::REPEAT);
    let set = gpu.set(&[Descriptor::Sampled(palette), Descriptor::Sampler(bilinear)]);
    let codes = glsl_stages(
        include_str!("../../shaders/bench/sprites.glsl"),
        &[VERTEX, FRAGMENT],
    );
    let state = State {
        topology: vk::PrimitiveTopology::TRIANGLE_STRIP,
        samples: 4,
        blend: Blend::ALPHA,
        ..State::default()
    };
    let pipeline = gpu.pipeline(&set.layout, &[&codes[0], &codes[1]], &state, &pass);
    let corners = gpu.feedback_buffer((IN_DRAW * DRAWS) as usize * size_of::<[[f32; 2]; 6]>());
    let counter = gpu.feedback_buffer(size_of::<u32>());
    let record = move |cmd: &Commands| {
        cmd.gpu.write(counter, &[0u32]);
        cmd.render(&pass, |cmd| {
            cmd.bind_pipeline(pipeline).bind_set(set);
            for first in (0..DRAWS).map(|draw| draw * IN_DRAW) {
                cmd.capture(&[corners], counter, |cmd| {
                    _ = cmd.draw_instances(0..4, first..first + IN_DRAW)
                });
            }
        });
    };
    Frame {
        record: Box::new(record),
        target: Target::Picture(picture),
    }
}

/// A distance field, marched for every pixel and again towards the sun.
pub fn raymarch(gpu: &Gpu) -> Frame {
    let source = include_str!("../../shaders/bench/raymarch.wgsl");
    frame(gpu, &gpu.layout(&[]), source, &State::default(), |cmd| {
        _ = cmd.draw(0..3)
    })
}
