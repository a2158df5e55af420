//! The demo of device-generated commands.
//! The host records one dispatch and one stream; the device decides which objects to draw, with
//! which mesh and which fragment shader.

use benches::scenery::{ATTRIBUTES, Mesh, camera};
use glam::vec3;
use harness::bytemuck::cast_slice;
use harness::*;

/// As in `generated.wgsl`: objects along a side of the field, the materials, and the words of a
/// `Sequence`.
const SIDE: u32 = 96;
const MATERIALS: [&str; 5] = ["clay", "metal", "stripes", "checks", "lantern"];
const SEQUENCE_WORDS: usize = 23;

const SAMPLES: u32 = 4;

/// The `Scene` of `generated.wgsl`.
fn scene_uniforms(gpu: &Gpu, size: [u32; 2]) -> Vec<u32> {
    let eye = vec3(3.0, 11.0, 70.0);
    let view = camera(eye, vec3(-6.0, 1.0, 35.0), 40.0, size);
    let floats = [
        &view.to_cols_array()[..],
        &view.inverse().to_cols_array(),
        &eye.extend(0.0).to_array(),
    ]
    .concat();
    let meshes = [Mesh::sphere(gpu, 20), Mesh::cube(gpu)].map(|mesh| {
        let [indices, vertices] = mesh.tokens(gpu);
        [indices, vertices, [mesh.count, 0, 0, 0]]
    });
    [cast_slice(&floats), meshes.as_flattened().as_flattened()].concat()
}

pub fn render(gpu: &Gpu, size: [u32; 2]) -> Vec<[u8; 4]> {
    let sequences = gpu.buffer(&vec![[0u32; SEQUENCE_WORDS]; (SIDE * SIDE) as usize]);
    let (scene, count) = (gpu.buffer(&scene_uniforms(gpu, size)), gpu.buffer(&[0u32]));
    let set = gpu.set(&[
        Descriptor::Uniform(scene),
        Descriptor::Storage(sequences),
        Descriptor::Storage(count),
    ]);
    let shader = |name| {
        let code = Code::wgsl(include_str!("../../../shaders/demo/generated.wgsl"), name);
        gpu.bindable_shaders(&set.layout, &[&code])[0]
    };
    let ([cull, place, cover, backdrop], materials) = (
        ["cull", "place", "cover", "backdrop"].map(shader),
        MATERIALS.map(shader),
    );
    let choices = gpu.shader_set(&[place, materials[0]], 1 + MATERIALS.len() as u32);
    (1..)
        .zip(materials)
        .for_each(|(index, material)| gpu.put_shader(choices, index, material));
    let tokens = [
        Token::Shaders,
        Token::Push(32),
        Token::IndexBuffer,
        Token::VertexBuffer,
        Token::DrawIndexed,
    ];
    let stream = gpu
        .stream(&set.layout, VERTEX | FRAGMENT, choices, &tokens, sequences)
        .counted(gpu, count);

    let multisampled = |format| gpu.image(ImageInfo::new(format, size).samples(SAMPLES));
    let picture = gpu.image(ImageInfo::new(RGBA8, size));
    let pass = Pass::new(multisampled(RGBA8))
        .with(multisampled(D32))
        .discard()
        .resolve(picture);
    let state = State {
        samples: SAMPLES,
        ..State::default()
    };
    gpu.run(|cmd| {
        cmd.bind_set(set)
            .bind_shaders(&[cull])
            .dispatch([SIDE / 8, SIDE / 8, 1])
            .render(&pass, |cmd| {
                cmd.set_state(&State {
                    attributes: ATTRIBUTES,
                    cull: vk::CullModeFlags::BACK,
                    depth: Depth::LESS,
                    ..state
                });
                cmd.bind_shaders(&[place, materials[0]])
                    .execute_generated(stream);
                let depth = Some(Depth {
                    compare: vk::CompareOp::LESS_OR_EQUAL,
                    write: false,
                });
                cmd.set_state(&State { depth, ..state })
                    .bind_shaders(&[cover, backdrop])
                    .draw(0..3);
            });
    });
    println!(
        "The device kept {} of {} objects, and wrote a sequence for each.",
        gpu.read::<u32>(count)[0],
        SIDE * SIDE
    );
    gpu.pixels(picture)
}
