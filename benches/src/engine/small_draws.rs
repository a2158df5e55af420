//! Scenes whose cost lies before the rasterizer: in many instances, or in the state between draws.

use crate::Frame;
use crate::frames::{SIZE, cubes, frame, pass, solid};
use crate::output::Target;
use crate::scenery::{Mesh, camera, random, random_vector};
use glam::{Vec3, vec3};
use harness::{Code, Commands, Descriptor, Gpu, Layout, Pass, State, vk};

/// A meadow of 60,000 blades of grass in one draw. A blade has six vertices.
pub fn instances(gpu: &Gpu) -> Frame {
    const BLADES: u32 = 60_000;
    let blade = Mesh::surface(gpu, [1, 2], |uv| {
        let half_width = 0.06 * (1.0 - 0.8 * uv.y);
        let position = vec3((uv.x * 2.0 - 1.0) * half_width, uv.y, 0.4 * uv.y * uv.y);
        (position, vec3(0.0, -0.8 * uv.y, 1.0).normalize())
    });
    let instance = |index: u32| {
        let root = (random_vector(index) - 0.5) * vec3(60.0, 0.0, 44.0);
        let color = vec3(0.2, 0.5, 0.05) + random_vector(index + BLADES) * 0.3;
        let height = 0.2 + 0.2 * random(!index);
        let angle = 6.0 * random(!index - BLADES);
        [root.extend(height), color.extend(angle)].map(|vector| vector.to_array())
    };
    let blades = gpu.buffer(&(0..BLADES).map(instance).collect::<Vec<_>>());
    let set = gpu.set(&[Descriptor::Storage(blades)]);
    let transform = camera(vec3(0.0, 20.0, 32.0), Vec3::Z * 5.0, 45.0, SIZE).to_cols_array();
    let state = State {
        cull: vk::CullModeFlags::NONE,
        ..solid()
    };
    let source = include_str!("../../../shaders/bench/grass.wgsl");
    frame(gpu, &set.layout, source, &state, move |cmd| {
        blade.bind(cmd.bind_set(set).push(&set.layout, &transform));
        blade.draw_instances(cmd, 0..BLADES);
    })
}

/// 5,000 small cubes. Before each, everything is bound again, and nearly all to what it was.
/// `prepare` makes the shaders, and gives what binds them and their state.
fn cubes_with_state<Bind: Fn(&Commands) + 'static>(
    gpu: &Gpu,
    prepare: impl FnOnce(&Layout, &[&Code], &Pass) -> Bind,
) -> Frame {
    const CUBES: u32 = 5000;
    const MATERIALS: u32 = 16;
    let material = |index: u32| {
        let tint = (random_vector(index) * 0.5 + 0.5).extend(1.0);
        gpu.set(&[Descriptor::Uniform(gpu.buffer(&tint.to_array()))])
    };
    let materials: Vec<_> = (0..MATERIALS).map(material).collect();
    let layout = materials[0].layout;
    let codes = [
        Code::wgsl(include_str!("../../../shaders/bench/mesh.wgsl"), "vertex"),
        Code::wgsl(include_str!("../../../shaders/bench/tinted.wgsl"), "main"),
    ];
    let (pass, picture) = pass(gpu, &solid());
    let bind_shaders_and_state = prepare(&layout, &codes.each_ref(), &pass);
    let cube = Mesh::cube(gpu);
    let places = cubes(CUBES);
    let record = move |cmd: &Commands| {
        cmd.render(&pass, |cmd| {
            for (place, &material) in places.iter().zip(materials.iter().cycle()) {
                bind_shaders_and_state(cmd);
                cmd.cover(SIZE)
                    .bind_set_at(vk::PipelineBindPoint::GRAPHICS, material)
                    .push(&layout, place);
                cube.bind(cmd);
                cube.draw(cmd);
            }
        });
    };
    Frame {
        record: Box::new(record),
        target: Target::Picture(picture),
    }
}

/// The cubes with a pipeline.
pub fn rebinds(gpu: &Gpu) -> Frame {
    cubes_with_state(gpu, |layout, codes, pass| {
        let pipeline = gpu.pipeline(layout, codes, &solid(), pass);
        move |cmd: &Commands| _ = cmd.bind_pipeline(pipeline)
    })
}

/// The cubes with shader objects, and so with some thirty commands of dynamic state for each.
pub fn states(gpu: &Gpu) -> Frame {
    cubes_with_state(gpu, |layout, codes, _| {
        let shaders = gpu.shaders(layout, codes);
        move |cmd: &Commands| _ = cmd.bind_shaders(&shaders).set_state(&solid())
    })
}
