//! Tessellation, geometry, task and mesh shaders, and transform feedback.

use crate::scene::*;
use harness::vk::{PrimitiveTopology as Topology, ShaderStageFlags as Stage};
use harness::*;

fn gpu() -> Gpu {
    Gpu::with_extensions(&[MESH_SHADERS, TRANSFORM_FEEDBACK].concat())
}

const MESH_HEADER: &str = "#extension GL_EXT_mesh_shader : require\n";

fn mesh_code(stage: Stage, source: &str) -> Code {
    Code::glsl(stage, &[MESH_HEADER, source].concat())
}

fn show_color(qualifier: &str) -> Code {
    let source = format!(
        "layout(location = 0) {qualifier} in vec4 color; layout(location = 0) out vec4 o; void main() {{ o = color; }}"
    );
    mesh_code(FRAGMENT, &source)
}

fn patches(size: u32) -> State<'static> {
    State {
        topology: Topology::PATCH_LIST,
        patch_size: size,
        ..State::default()
    }
}

/// Draws with the shaders unlinked, linked, loaded from their binaries, and in a pipeline.
#[track_caller]
fn check(codes: &[&Code], state: State, draw: impl Fn(&Commands), expected: &[&str]) {
    let gpu = gpu();
    let (layout, target) = (
        gpu.layout(&[]),
        gpu.image(ImageInfo::new(
            RGBA8,
            [expected[0].len() as u32, expected.len() as u32],
        )),
    );
    let loaded = codes
        .iter()
        .map(|code| gpu.load_shader(&layout, &gpu.compile(&layout, code)))
        .collect();
    let linked = gpu.shaders_with(&layout, codes, vk::ShaderCreateFlagsEXT::LINK_STAGE);
    for (way, shaders) in [
        ("unlinked", gpu.shaders(&layout, codes)),
        ("linked", linked),
        ("loaded", loaded),
    ] {
        gpu.render(&Pass::new(target), |cmd| {
            draw(cmd.bind_shaders(&shaders).set_state(&state))
        });
        assert_eq!(sketch(&gpu, target), expected, "{way}");
    }
    let pipeline = gpu.pipeline(&layout, codes, &state, &Pass::new(target));
    gpu.render(&Pass::new(target), |cmd| draw(cmd.bind_pipeline(pipeline)));
    assert_eq!(sketch(&gpu, target), expected, "pipeline");
}

fn numbered_vertices() -> Code {
    Code::glsl(
        VERTEX,
        "layout(location = 0) out int number; void main() { number = gl_VertexIndex; }",
    )
}

#[test]
fn control_invocations_see_each_other_after_a_barrier() {
    // Patch p has the vertices 2p and 2p + 1, and fills column p.
    // Its 20 invocations are more than one batch.
    let control = "layout(vertices = 20) out;
        layout(location = 0) in int number[];
        layout(location = 0) out int own[];
        layout(location = 1) patch out vec4 color;
        void main() {
            own[gl_InvocationID] = number[gl_InvocationID % gl_PatchVerticesIn];
            barrier();
            if (gl_InvocationID == 0) { color = vec4(equal(ivec4(0, 1, 2, 0), ivec4(ivec3(own[19] % 3), 0))); }
            if (gl_InvocationID < 4) { gl_TessLevelOuter[gl_InvocationID] = gl_PrimitiveID == 3 ? 0.0 : 3.0; }
            if (gl_InvocationID < 2) { gl_TessLevelInner[gl_InvocationID] = 4.5; }
        }";
    let evaluation = "layout(quads, fractional_odd_spacing) in;
        layout(location = 0) in int own[];
        layout(location = 1) patch in vec4 given;
        layout(location = 0) out vec4 color;
        void main() {
            color = given;
            gl_Position = vec4((own[18] / 2 + gl_TessCoord.x) * 0.4 - 1.0, gl_TessCoord.y * 2.0 - 1.0, 0.0, 1.0);
        }";
    let (control, evaluation) = (
        Code::glsl(Stage::TESSELLATION_CONTROL, control),
        Code::glsl(Stage::TESSELLATION_EVALUATION, evaluation),
    );
    let codes = [
        &numbered_vertices(),
        &control,
        &evaluation,
        &show_color("flat"),
    ];
    check(
        &codes,
        patches(2),
        |cmd| _ = cmd.draw(0..10),
        &["ggrrbb..rr"; 3],
    );
}

#[test]
fn tessellated_triangles_cover_their_patch_exactly_once() {
    let control = "layout(vertices = 1) out;
        layout(push_constant) uniform Levels { float levels[6]; };
        void main() {
            for (int i = 0; i < 4; i++) { gl_TessLevelOuter[i] = levels[i]; }
            for (int i = 0; i < 2; i++) { gl_TessLevelInner[i] = levels[4 + i]; }
        }";
    let gpu = gpu();
    let (layout, target) = (
        gpu.layout(&[]),
        gpu.image(ImageInfo::new(RGBA32F, [61, 47])),
    );
    let fixed = [
        &numbered_vertices(),
        &Code::glsl(Stage::TESSELLATION_CONTROL, control),
        &Code::flat([1.0; 4]),
    ];
    let fixed = gpu.shaders(&layout, &fixed);
    for (domain, scale) in [("quads", 2), ("triangles", 4)] {
        for spacing in ["equal", "fractional_even", "fractional_odd"] {
            let source = format!(
                "layout({domain}, {spacing}_spacing, ccw) in;
                void main() {{ gl_Position = vec4(gl_TessCoord.xy * {scale} - 1.0, 0.0, 1.0); }}"
            );
            let evaluation = gpu.shader(
                &layout,
                &Code::glsl(Stage::TESSELLATION_EVALUATION, &source),
            );
            for levels in [
                [1.0f32; 6],
                [1.0, 7.3, 2.0, 64.0, 1.0, 1.0],
                [3.1, 2.0, 9.9, 5.0, 6.2, 2.0],
                [80.0; 6],
            ] {
                gpu.render(&Pass::new(target), |cmd| {
                    cmd.set_state(&State {
                        blend: Blend::ADD,
                        cull: vk::CullModeFlags::BACK,
                        ..patches(1)
                    });
                    cmd.bind_shaders(&fixed)
                        .bind_shaders(&[evaluation])
                        .push(&layout, &levels)
                        .draw(0..1);
                });
                assert!(
                    gpu.pixels::<Color>(target) == [[1.0; 4]; 61 * 47],
                    "{domain}, {spacing}, {levels:?}"
                );
            }
        }
    }
}

#[test]
fn the_last_point_round_a_tessellated_triangle_is_where_u_is_one() {
    let control = "layout(vertices = 1) out;
        void main() { gl_TessLevelOuter = float[](1.0, 1.0, 1.0, 1.0); gl_TessLevelInner = float[](1.0, 1.0); }";
    let evaluation = "layout(triangles, point_mode) in;
        layout(location = 0) out vec4 color;
        void main() { color = vec4(gl_TessCoord, 1.0); gl_Position = vec4(0, 0, 0, 1); gl_PointSize = 1.0; }";
    let (control, evaluation) = (
        Code::glsl(Stage::TESSELLATION_CONTROL, control),
        Code::glsl(Stage::TESSELLATION_EVALUATION, evaluation),
    );
    check(
        &[
            &numbered_vertices(),
            &control,
            &evaluation,
            &show_color("flat"),
        ],
        patches(1),
        |cmd| _ = cmd.draw(0..1),
        &["r"],
    );
}

#[test]
fn a_target_of_one_layer_takes_every_layer_and_viewport_and_fragments_see_which() {
    // Vertex v covers the pixels from column v on.
    let layers =
        "const int layers[] = int[](0, 1, 100000, -7), viewports[] = int[](-1, 0, 16, 2048);";
    let geometry = "layout(points) in;
        layout(triangle_strip, max_vertices = 3) out;
        layout(location = 0) in int number[];
        void main() {
            for (int i = 0; i < 3; i++) {
                gl_Position = vec4(number[0] * 0.5 - 1.0 + i % 2 * 4, i / 2 * 4 - 1, 0, 1);
                gl_Layer = layers[number[0]];
                gl_ViewportIndex = viewports[number[0]];
                EmitVertex();
            }
        }";
    let fragment = "layout(location = 0) out vec4 o;
        void main() {
            int column = int(gl_FragCoord.x);
            o = gl_Layer == layers[column] && gl_ViewportIndex == viewports[column] ? vec4(0, 1, 0, 1) : vec4(1, 0, 0, 1);
        }";
    let geometry = Code::glsl(Stage::GEOMETRY, &[layers, geometry].concat());
    let codes = [
        &numbered_vertices(),
        &geometry,
        &Code::glsl(FRAGMENT, &[layers, fragment].concat()),
    ];
    let points = State {
        topology: Topology::POINT_LIST,
        ..State::default()
    };
    check(&codes, points, |cmd| _ = cmd.draw(0..4), &["gggg"]);
}

#[test]
fn geometry_invocations_emit_their_own_strips() {
    // Vertex v fills the first v + 1 pixels of rows 2v and 2v + 1, with a strip for each pixel.
    let geometry = "layout(points, invocations = 2) in;
        layout(triangle_strip, max_vertices = 12) out;
        layout(location = 0) in int number[];
        layout(location = 0) out vec4 color;
        void main() {
            for (int x = 0; x <= number[0]; x++) {
                for (int corner = 0; corner < 4; corner++) {
                    vec2 at = vec2(x + corner % 2, gl_PrimitiveIDIn * 2 + gl_InvocationID + corner / 2);
                    gl_Position = vec4(at / vec2(2, 4) - 1.0, 0.0, 1.0);
                    color = vec4(1 - gl_InvocationID, gl_InvocationID, 0.0, 1.0);
                    EmitVertex();
                }
                EndPrimitive();
            }
        }";
    let codes = [
        &numbered_vertices(),
        &Code::glsl(Stage::GEOMETRY, geometry),
        &show_color(""),
    ];
    let state = State {
        topology: Topology::POINT_LIST,
        ..State::default()
    };
    // The last vertex emits more than it has declared.
    check(
        &codes,
        state,
        |cmd| _ = cmd.draw(0..4),
        &[
            "r...", "g...", "rr..", "gg..", "rrr.", "ggg.", "rrr.", "ggg.",
        ],
    );
}

const TASK: &str = "layout(local_size_x = 2) in;
    struct Payload { uint row; vec4 colors[2]; };
    taskPayloadSharedEXT Payload payload;
    void main() {
        payload.row = gl_WorkGroupID.y;
        payload.colors[gl_LocalInvocationIndex] = vec4(0.0, gl_LocalInvocationIndex, 1 - gl_LocalInvocationIndex, 1.0);
        EmitMeshTasksEXT(gl_WorkGroupID.y, 1, 1);
    }";

/// Three pixels, each a triangle of its own colour. The last is culled.
const MESH: &str = "layout(local_size_x = 9) in;
    layout(triangles, max_vertices = 9, max_primitives = 3) out;
    struct Payload { uint row; vec4 colors[2]; };
    taskPayloadSharedEXT Payload payload;
    layout(location = 0) perprimitiveEXT out vec4 color[];
    void main() {
        uint i = gl_LocalInvocationIndex;
        SetMeshOutputsEXT(9, 3);
        vec2 at = vec2(gl_WorkGroupID.x * 3 + i / 3, payload.row) + vec2(i % 3 == 1, i % 3 == 2) * 1.4;
        gl_MeshVerticesEXT[i].gl_Position = vec4(at / vec2(3.0, 1.5) - 1.0, 0.0, 1.0);
        if (i < 3) {
            gl_PrimitiveTriangleIndicesEXT[i] = uvec3(0, 1, 2) + i * 3;
            gl_MeshPrimitivesEXT[i].gl_CullPrimitiveEXT = i == 2;
            color[i] = payload.colors[i % 2];
        }
    }";

fn mesh_codes() -> [Code; 3] {
    [
        mesh_code(Stage::TASK_EXT, TASK),
        mesh_code(Stage::MESH_EXT, MESH),
        show_color("perprimitiveEXT"),
    ]
}

#[test]
fn tasks_start_meshes_with_their_payload() {
    check(
        &mesh_codes().each_ref(),
        State::default(),
        |cmd| _ = cmd.draw_meshes([1, 3, 1]),
        &["......", "bg....", "bg.bg."],
    );
}

#[test]
fn the_counts_of_a_task_and_of_a_mesh_are_those_of_the_first_invocation() {
    let task = "layout(local_size_x = 128) in;
        void main() { EmitMeshTasksEXT(gl_LocalInvocationIndex == 0 ? 3 : 1, 1, 1); }";
    let mesh = "layout(local_size_x = 128) in;
        layout(points, max_vertices = 2, max_primitives = 2) out;
        layout(location = 0) perprimitiveEXT out vec4 color[];
        void main() {
            uint i = gl_LocalInvocationIndex;
            uint count = i == 0 ? 2 : 1;
            SetMeshOutputsEXT(count, count);
            if (i < 2) {
                vec2 at = vec2(gl_WorkGroupID.x, i) + 0.5;
                gl_MeshVerticesEXT[i].gl_Position = vec4(at / vec2(2.0, 1.0) - 1.0, 0.0, 1.0);
                gl_MeshVerticesEXT[i].gl_PointSize = 1.0;
                gl_PrimitivePointIndicesEXT[i] = i;
                color[i] = vec4(1.0, 0.0, 0.0, 1.0);
            }
        }";
    let codes = [
        mesh_code(Stage::TASK_EXT, task),
        mesh_code(Stage::MESH_EXT, mesh),
        show_color("perprimitiveEXT"),
    ];
    check(
        &codes.each_ref(),
        State::default(),
        |cmd| _ = cmd.draw_meshes([1; 3]),
        &["rrr.", "rrr."],
    );
}

#[test]
fn draws_go_back_and_forth_between_vertices_and_meshes() {
    let gpu = gpu();
    let (layout, target) = (gpu.layout(&[]), gpu.image(ImageInfo::new(RGBA8, [6, 3])));
    let (meshes, red) = (
        gpu.shaders(&layout, &mesh_codes().each_ref()),
        gpu.shaders(&layout, &[&Code::fullscreen(), &Code::flat(RED)]),
    );
    gpu.render(&Pass::new(target), |cmd| {
        cmd.set_state(&State::default())
            .bind_shaders(&red)
            .scissor([0, 0], [5, 3])
            .draw(0..3);
        cmd.unbind_shaders(&[VERTEX])
            .bind_shaders(&meshes)
            .draw_meshes([1, 3, 1]);
        cmd.unbind_shaders(&[Stage::TASK_EXT, Stage::MESH_EXT])
            .bind_shaders(&red)
            .scissor([0, 0], [1, 3])
            .draw(0..3);
    });
    assert_eq!(sketch(&gpu, target), ["rrrrr.", "rgrrr.", "rgrbg."]);
}

#[test]
fn meshes_reach_256_layers_and_every_view() {
    let mesh = "#extension GL_EXT_multiview : require
        layout(triangles, max_vertices = 3, max_primitives = 1) out;
        layout(location = 0) perprimitiveEXT out vec4 color[];
        void main() {
            SetMeshOutputsEXT(3, 1);
            for (int i = 0; i < 3; i++) { gl_MeshVerticesEXT[i].gl_Position = vec4(i % 2 * 4 - 1, i / 2 * 4 - 1, 0, 1); }
            gl_PrimitiveTriangleIndicesEXT[0] = uvec3(0, 1, 2);
            color[0] = vec4(gl_WorkGroupID.x + gl_ViewIndex) / 255.0;
            LAYER
        }";
    let gpu = gpu();
    for (layers, view_mask, groups, line) in [
        (
            256,
            0,
            256,
            "gl_MeshPrimitivesEXT[0].gl_Layer = int(gl_WorkGroupID.x);",
        ),
        (6, 63, 1, ""),
    ] {
        let target = gpu.image(ImageInfo {
            layers,
            view_type: vk::ImageViewType::TYPE_2D_ARRAY,
            ..ImageInfo::new(RGBA8, [1, 1])
        });
        let codes = [
            &mesh_code(Stage::MESH_EXT, &mesh.replace("LAYER", line)),
            &show_color("perprimitiveEXT"),
        ];
        let pass = Pass {
            view_mask,
            ..Pass::new(target)
        };
        let shaders = gpu.shaders_with(
            &gpu.layout(&[]),
            &codes,
            vk::ShaderCreateFlagsEXT::NO_TASK_SHADER,
        );
        gpu.render(&pass, |cmd| {
            _ = cmd
                .set_state(&State::default())
                .bind_shaders(&shaders)
                .draw_meshes([groups, 1, 1])
        });
        assert_eq!(
            gpu.pixels::<Pixel>(target),
            (0..layers)
                .map(|layer| [layer as u8; 4])
                .collect::<Vec<_>>()
        );
    }
}

#[test]
fn feedback_keeps_the_order_of_many_jobs_and_writes_only_whole_primitives() {
    let vertex =
        "layout(location = 0, xfb_buffer = 0, xfb_stride = 8, xfb_offset = 4) out int number;
        void main() { number = gl_VertexIndex; }";
    let gpu = gpu();
    let (captured, counter) = (gpu.feedback_buffer(30_002 * 8), gpu.feedback_buffer(4));
    let shader = gpu.shader(&gpu.layout(&[]), &Code::glsl(VERTEX, vertex));
    for vertices in [0..12_000, 12_000..60_000] {
        gpu.render(
            &Pass::new(gpu.image(ImageInfo::new(RGBA8, [1, 1]))),
            |cmd| {
                cmd.set_state(&State::default())
                    .bind_shaders(&[shader])
                    .capture(&[captured], counter, |cmd| _ = cmd.draw(vertices));
            },
        );
    }
    assert_eq!(gpu.read::<u32>(counter), [30_000 * 8]);
    assert!(
        gpu.read::<[u32; 2]>(captured)
            == (0..30_000)
                .chain([0, 0])
                .map(|number| [0, number])
                .collect::<Vec<_>>()
    );
}

#[test]
fn draws_keep_their_order_when_feedback_ends_between_them() {
    // Each vertex is a point, in the column of its instance.
    let vertex = "layout(location = 0) flat out vec4 color;
        layout(location = 1, xfb_buffer = 0, xfb_offset = 0) out int number;
        layout(push_constant) uniform Paint { vec4 paint; };
        void main() {
            color = paint;
            number = gl_VertexIndex;
            gl_PointSize = 1.0;
            gl_Position = vec4((gl_InstanceIndex + 0.5) / 2.0 - 1.0, 0.0, 0.0, 1.0);
        }";
    let gpu = gpu();
    let (layout, target) = (gpu.layout(&[]), gpu.image(ImageInfo::new(RGBA8, [4, 1])));
    let shaders = gpu.shaders(&layout, &[&Code::glsl(VERTEX, vertex), &show_color("flat")]);
    // The longest draw fills the bins before its end.
    for length in [1, 50_000, 400_000] {
        let (captured, counter) = (
            gpu.feedback_buffer((length as usize + 4) * 4),
            gpu.feedback_buffer(4),
        );
        gpu.render(&Pass::new(target), |cmd| {
            cmd.set_state(&State {
                topology: Topology::POINT_LIST,
                ..State::default()
            })
            .bind_shaders(&shaders);
            cmd.push(&layout, &RED)
                .draw_instances(0..1, 0..4)
                .draw(0..length);
            cmd.push(&layout, &GREEN)
                .capture(&[captured], counter, |cmd| _ = cmd.draw(0..length));
            cmd.capture(&[captured], counter, |cmd| {
                _ = cmd.draw_instances(7..8, 2..4)
            });
            cmd.push(&layout, &BLUE).draw_instances(0..1, 3..4);
        });
        assert_eq!(sketch(&gpu, target), ["grgb"], "{length}");
        assert!(
            gpu.read::<u32>(captured) == (0..length).chain([7, 7, 0, 0]).collect::<Vec<_>>(),
            "{length}"
        );
    }
}

#[test]
fn each_stream_of_a_geometry_shader_has_its_own_buffer() {
    let geometry = "layout(lines_adjacency) in;
        layout(points, max_vertices = 2) out;
        layout(location = 0) in int number[];
        layout(location = 0, stream = 0, xfb_buffer = 0, xfb_offset = 0) out int first;
        layout(location = 1, stream = 2, xfb_buffer = 1, xfb_offset = 0) out int last;
        void main() {
            first = number[0];
            EmitStreamVertex(0);
            last = number[3];
            if (last % 2 == 0) { EmitStreamVertex(2); }
        }";
    let gpu = gpu();
    let [firsts, lasts, counter] = [16, 16, 4].map(|bytes| gpu.feedback_buffer(bytes));
    let shaders = gpu.shaders(
        &gpu.layout(&[]),
        &[&numbered_vertices(), &Code::glsl(Stage::GEOMETRY, geometry)],
    );
    gpu.render(
        &Pass::new(gpu.image(ImageInfo::new(RGBA8, [1, 1]))),
        |cmd| {
            cmd.set_state(&State {
                topology: Topology::LINE_STRIP_WITH_ADJACENCY,
                ..State::default()
            });
            cmd.bind_shaders(&shaders)
                .capture(&[firsts, lasts], counter, |cmd| _ = cmd.draw(1..8));
        },
    );
    assert_eq!(
        [firsts, lasts].map(|buffer| gpu.read::<u32>(buffer)),
        [[1, 2, 3, 4], [4, 6, 0, 0]]
    );
}

#[test]
fn vertices_without_a_geometry_shader_are_of_stream_zero() {
    let codes = [&Code::fullscreen(), &Code::flat(RED)];
    for (stream, expected) in [(0, "r"), (1, ".")] {
        check(
            &codes,
            State {
                stream: Some(stream),
                ..State::default()
            },
            |cmd| _ = cmd.draw(0..3),
            &[expected],
        );
    }
}

#[test]
fn the_stream_of_a_pipeline_does_not_outlast_it() {
    let (gpu, codes) = (gpu(), [&Code::fullscreen(), &Code::flat(RED)]);
    let (layout, target) = (gpu.layout(&[]), gpu.image(ImageInfo::new(RGBA8, [1, 1])));
    let pipeline = gpu.pipeline(
        &layout,
        &codes,
        &State {
            stream: Some(1),
            ..State::default()
        },
        &Pass::new(target),
    );
    let shaders = gpu.shaders(&layout, &codes);
    gpu.render(&Pass::new(target), |cmd| {
        cmd.bind_pipeline(pipeline).draw(0..3);
        cmd.bind_shaders(&shaders)
            .set_state(&State {
                stream: None,
                ..State::default()
            })
            .draw(0..3);
    });
    assert_eq!(sketch(&gpu, target), ["r"]);
}
