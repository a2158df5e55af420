//! Subgroups in the other stages, where the driver chooses who shares one.

use super::*;
use vk::ShaderStageFlags as Stage;

/// `survey(n)` notes in row `n` the size, the most invocations that were active together, and
/// whether a reduction has ever disagreed with a ballot.
const SURVEY: &str = "layout(binding = 0) buffer Rows { uint rows[][3]; };
    void survey(uint n) {
        uvec4 all = subgroupBallot(true);
        atomicMax(rows[n][0], gl_SubgroupSize);
        atomicMax(rows[n][1], subgroupBallotBitCount(all));
        atomicOr(rows[n][2], subgroupMax(gl_SubgroupInvocationID) ^ subgroupBallotFindMSB(all));
    }\n";

fn surveying(stage: Stage, extension: &str, source: &str) -> Code {
    let header = format!("#extension GL_EXT_{extension} : require\n");
    code(stage, &[&header, SURVEY, source].concat())
}

fn graphics(stage: Stage, source: &str) -> Code {
    code(stage, &[SURVEY, source].concat())
}

/// The rows of stages that run at most so many invocations at a time.
fn rows<const N: usize>(size: u32, limits: [u32; N]) -> [[u32; 3]; N] {
    limits.map(|limit| [size, size.min(limit), 0])
}

/// Squares of 4 × 4 pixels lie on each other, so that the quads of a batch would share pixels.
/// Each adds what it has got through its last attribute, times a texel of a smaller level.
#[test]
fn vertices_and_fragments_fill_subgroups_and_blend_in_order() {
    const SQUARES: u32 = 45;
    let vertex = "layout(location = 0) in vec4 position; layout(location = 19) in vec4 given;
        layout(location = 0) flat out vec4 amount;
        void main() { survey(0); gl_Position = position; amount = given; }";
    let fragment = "layout(binding = 1) uniform sampler2D image;
        layout(location = 0) flat in vec4 amount; layout(location = 0) out vec4 color;
        void main() { survey(1); color = amount * textureLod(image, gl_FragCoord.xy / 32.0, 1.0); }";
    let test = |size, codes: &[Code]| {
        let gpu = Gpu::new();
        let image = gpu.image(ImageInfo::new(RGBA32F, [64, 64]).mipmapped());
        let texels: Vec<_> = (0..32 * 32).map(|n| [n as f32; 4]).collect();
        gpu.upload(image, 1, &texels);
        let sampler = gpu.sampler(vk::Filter::NEAREST, vk::SamplerAddressMode::REPEAT);
        let survey = gpu.buffer(&[[0u32; 3]; 2]);
        let set = gpu.set(&[
            Descriptor::Storage(survey),
            Descriptor::Combined(image, sampler),
        ]);
        let square = |n: u32| {
            // The first covers the target.
            let end = if n == 0 { 1.0 } else { -0.75 };
            crate::scene::rectangle([-1.0, -1.0, end, end], 0.0, [n as f32 + 1.0; 4])
        };
        let attributes = |[position, amount]: crate::scene::Vertex| {
            let mut all = [position; 20];
            all[19] = amount;
            all
        };
        let vertices: Vec<_> = (0..SQUARES).flat_map(square).map(attributes).collect();
        let vertices = gpu.buffer(&vertices);
        let state = State {
            attributes: &[RGBA32F; 20],
            blend: Blend::ADD,
            ..State::default()
        };
        let target = gpu.image(ImageInfo::new(RGBA32F, [32, 32]));
        let shaders = gpu.shaders(&set.layout, &[&codes[0], &codes[1]]);
        gpu.render(&Pass::new(target), |cmd| {
            cmd.bind_shaders(&shaders).bind_set(set).set_state(&state);
            cmd.bind_vertices(vertices).draw(0..SQUARES * 6);
        });
        let expected = |n: u32| {
            let layers = if n % 32 < 4 && n / 32 < 4 { SQUARES } else { 1 };
            [(n * (1..=layers).sum::<u32>()) as f32; 4]
        };
        assert_eq!(
            gpu.pixels::<[f32; 4]>(target),
            Vec::from_iter((0..32 * 32).map(expected))
        );
        assert_eq!(gpu.read::<[u32; 3]>(survey), rows(size, [64, 64]));
    };
    let codes = || vec![graphics(VERTEX, vertex), graphics(FRAGMENT, fragment)];
    at_every_size(codes, test, "");
}

/// Draws white with the shaders, which must cover each pixel once. Gives so many rows of the survey.
fn cover_once(
    gpu: &Gpu,
    codes: &[Code],
    state: State,
    draw: impl FnOnce(&Commands),
    count: usize,
) -> Vec<[u32; 3]> {
    let survey = gpu.buffer(&vec![[0u32; 3]; count]);
    let set = gpu.set(&[Descriptor::Storage(survey)]);
    let white = Code::flat([1.0; 4]);
    let codes: Vec<_> = codes.iter().chain([&white]).collect();
    let shaders = gpu.shaders(&set.layout, &codes);
    let target = gpu.image(ImageInfo::new(RGBA32F, [40, 40]));
    let state = State {
        blend: Blend::ADD,
        ..state
    };
    gpu.render(&Pass::new(target), |cmd| {
        draw(cmd.bind_shaders(&shaders).bind_set(set).set_state(&state))
    });
    assert_eq!(gpu.pixels::<[f32; 4]>(target), [[1.0; 4]; 40 * 40]);
    gpu.read(survey)
}

#[test]
fn control_and_geometry_shaders_fill_up_to_32_invocations() {
    let control = "layout(vertices = 32) out;
        layout(location = 0) out float own[];
        void main() {
            survey(0);
            own[gl_InvocationID] = gl_InvocationID;
            if (gl_InvocationID < 4) gl_TessLevelOuter[gl_InvocationID] = 9.0;
            if (gl_InvocationID < 2) gl_TessLevelInner[gl_InvocationID] = 9.0;
        }";
    let evaluation = "layout(quads) in;
        layout(location = 0) in float own[];
        void main() { survey(1); gl_Position = vec4(gl_TessCoord.xy * (own[31] - own[29]) - 1.0, 0, 1); }";
    let geometry = "layout(triangles) in; layout(triangle_strip, max_vertices = 3) out;
        void main() {
            survey(2);
            for (int corner = 0; corner < 3; corner++) { gl_Position = gl_in[corner].gl_Position; EmitVertex(); }
        }";
    let codes = || {
        vec![
            Code::glsl(VERTEX, "void main() {}"),
            graphics(Stage::TESSELLATION_CONTROL, control),
            graphics(Stage::TESSELLATION_EVALUATION, evaluation),
            graphics(Stage::GEOMETRY, geometry),
        ]
    };
    let test = |size, codes: &[Code]| {
        let state = State {
            topology: vk::PrimitiveTopology::PATCH_LIST,
            ..State::default()
        };
        let found = cover_once(&Gpu::new(), codes, state, |cmd| _ = cmd.draw(0..1), 3);
        assert_eq!(found, rows(size, [32, 64, 32]));
    };
    at_every_size(codes, test, "");
}

#[test]
fn task_and_mesh_shaders_fill_subgroups() {
    let task = "layout(local_size_x = 64) in;
        taskPayloadSharedEXT float columns[64];
        void main() {
            survey(0);
            columns[gl_LocalInvocationIndex] = gl_LocalInvocationIndex / 2 / 15.5 - 1.0;
            EmitMeshTasksEXT(1, 1, 1);
        }";
    // A strip of triangles from left to right.
    let mesh = "layout(local_size_x = 64) in; layout(triangles, max_vertices = 64, max_primitives = 62) out;
        taskPayloadSharedEXT float columns[64];
        void main() {
            survey(1);
            uint n = gl_LocalInvocationIndex;
            SetMeshOutputsEXT(64, 62);
            gl_MeshVerticesEXT[n].gl_Position = vec4(columns[n], n % 2 * 2.0 - 1.0, 0, 1);
            if (n < 62) gl_PrimitiveTriangleIndicesEXT[n] = n + uvec3(0, 1, 2);
        }";
    let codes = || {
        vec![
            surveying(Stage::TASK_EXT, "mesh_shader", task),
            surveying(Stage::MESH_EXT, "mesh_shader", mesh),
        ]
    };
    let test = |size, codes: &[Code]| {
        let gpu = Gpu::with_extensions(MESH_SHADERS);
        let draw = |cmd: &Commands| _ = cmd.draw_meshes([1; 3]);
        let found = cover_once(&gpu, codes, State::default(), draw, 2);
        assert_eq!(found, rows(size, [64, 64]));
    };
    at_every_size(codes, test, "");
}

/// The first callable shader uses no subgroups, so its batches may be narrower.
#[test]
fn ray_tracing_shaders_fill_up_to_16_invocations() {
    let generation = "layout(location = 0) callableDataEXT uint number;
        void main() {
            survey(0);
            number = gl_LaunchIDEXT.x;
            executeCallableEXT(0, 0);
            executeCallableEXT(1, 0);
            atomicAdd(rows[2][0], number * gl_LaunchIDEXT.x);
        }";
    let doubling = "#extension GL_EXT_ray_tracing : require
        layout(location = 0) callableDataInEXT uint number;
        void main() { number *= 2; }";
    let callable = "layout(location = 0) callableDataInEXT uint number;
        void main() { survey(1); number += 1; }";
    let codes = || {
        vec![
            surveying(RAY_GENERATION, "ray_tracing", generation),
            Code::glsl(CALLABLE, doubling),
            surveying(CALLABLE, "ray_tracing", callable),
        ]
    };
    let test = |size, codes: &[Code]| {
        let gpu = Gpu::with_extensions(RAY_TRACING);
        let survey = gpu.buffer(&[[0u32; 3]; 3]);
        let set = gpu.set(&[Descriptor::Storage(survey)]);
        let pipeline = gpu.ray_pipeline(&set.layout, &[&[&codes[0]], &[&codes[1]], &[&codes[2]]]);
        let [generation, doubling, adding] = gpu.group_handles(pipeline);
        let tables = gpu.plain_tables([&[generation], &[], &[], &[doubling, adding]]);
        gpu.run(|cmd| _ = cmd.bind_rays(pipeline, set).trace(&tables, [100, 1, 1]));
        let found = gpu.read::<[u32; 3]>(survey);
        assert_eq!(found[..2], rows(size, [16, 16]));
        assert_eq!(found[2][0], (0..100).map(|x| (2 * x + 1) * x).sum::<u32>());
    };
    at_every_size(codes, test, "");
}
