//! Each fast path of the rasterizer and the queue runs, and changes no byte.

use crate::scene::*;
use harness::*;

/// Several tiles each way, the last of which are not whole.
const SIZE: [u32; 2] = [211, 141];

/// Some fast paths need hot code, and some need more than one thread.
const HOT_AND_PARALLEL: &[(&str, &str)] = &[("SCORIA_HOT", "always"), ("SCORIA_THREADS", "3")];

/// A shader with a loop, whose colour depends on both its input and its position.
const COSTLY: &str = "
    @fragment fn main(@builtin(position) at: vec4f, @location(0) start: vec4f) -> @location(0) vec4f {
        var color: vec4f = start + at * 0.01;
        for (var count: f32 = 0.0; count < 3.0 + start.x * 5.0; count += 1.0) {
            color = normalize(color + 0.3 * cos(color.yzwx * 7.0) * exp(-start)) * sqrt(abs(color) + 0.1);
        }
        return abs(color);
    }";

const PASS_THROUGH: &str = "
    struct Vertex { @builtin(position) position: vec4f, @location(0) color: vec4f }
    @vertex fn vertex(@location(0) position: vec4f, @location(1) color: vec4f) -> Vertex {
        return Vertex(position, color);
    }
    @fragment fn fragment(@location(0) color: vec4f) -> @location(0) vec4f { return color; }";

const WITH_COLORS: &[vk::Format] = &[RGBA32F; 2];

/// The picture must have at least `colors` different words, to show that the scene is drawn.
#[track_caller]
fn check(fast_path: &str, colors: usize, scene: fn(&Gpu) -> Vec<u8>) {
    let child = Child::new(|_| scene(&Gpu::new()));
    let picture = child.check_fast_paths(HOT_AND_PARALLEL, &[fast_path]);
    let distinct: std::collections::HashSet<_> = picture.chunks(4).collect();
    assert!(distinct.len() >= colors, "only {} colours", distinct.len());
}

/// Triangles of both windings and up to this size in clip space. Some leave the view.
fn scattered_triangles(count: usize, size: f32) -> Vec<Vertex> {
    let mut state = 1u32;
    let mut random = || {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        (state >> 8) as f32 / (1 << 24) as f32
    };
    let mut vertices = vec![];
    for _ in 0..count {
        let centre = [random() * 2.2 - 1.1, random() * 2.2 - 1.1, random()];
        for _ in 0..3 {
            let [x, y, z] = centre.map(|middle| middle + (random() - 0.5) * size);
            let w = 1.0 + random();
            vertices.push([
                [x * w, y * w, z * w, w],
                [random(), random(), random(), 0.5],
            ]);
        }
    }
    vertices
}

/// Paints them blended, so that their order shows, with one sample and with four.
fn blended(gpu: &Gpu, vertices: &[Vertex]) -> Vec<u8> {
    let mut bytes = vec![];
    for samples in [1, 4] {
        let picture = gpu.image(ImageInfo::new(RGBA8, SIZE));
        let pass = match samples {
            1 => Pass::new(picture),
            _ => {
                Pass::new(gpu.image(ImageInfo::new(RGBA8, SIZE).samples(samples))).resolve(picture)
            }
        };
        let state = State {
            samples,
            blend: Blend::ALPHA,
            ..State::default()
        };
        paint(gpu, &pass.clear(BLUE), state, vertices);
        bytes.extend(gpu.pixels::<u8>(picture));
    }
    bytes
}

/// Draws opaque triangles with a depth test and the costly shader.
fn costly(gpu: &Gpu, size: [u32; 2]) -> Vec<u8> {
    let vertices = scattered_triangles(60, 1.5);
    let buffer = gpu.buffer(&vertices);
    let codes = [
        &Code::wgsl(PASS_THROUGH, "vertex"),
        &Code::wgsl(COSTLY, "main"),
    ];
    let shaders = gpu.shaders(&gpu.layout(&[]), &codes);
    let [color, depth] = [RGBA8, D32].map(|format| gpu.image(ImageInfo::new(format, size)));
    let state = State {
        attributes: WITH_COLORS,
        depth: Depth::LESS,
        ..State::default()
    };
    gpu.render(&Pass::new(color).with(depth), |cmd| {
        cmd.bind_shaders(&shaders).set_state(&state);
        cmd.bind_vertices(buffer).draw(0..vertices.len() as u32);
    });
    [gpu.pixels::<u8>(color), gpu.pixels::<u8>(depth)].concat()
}

#[test]
fn triangle_groups() {
    check("triangle groups", 5000, |gpu| {
        blended(gpu, &scattered_triangles(700, 0.4))
    });
}

#[test]
fn small_triangle_coverage() {
    check("small-triangle coverage", 2000, |gpu| {
        blended(gpu, &scattered_triangles(5000, 0.05))
    });
}

#[test]
fn vertex_compaction() {
    check("vertex compaction", 5000, |gpu| {
        // Most fall between the samples. Some of the large ones among them are clipped.
        let mut vertices = scattered_triangles(20_000, 0.004);
        let large = scattered_triangles(200, 0.5);
        for (hundred, triangle) in vertices.chunks_mut(300).zip(large.chunks(3)) {
            hundred[150..153].copy_from_slice(triangle);
        }
        blended(gpu, &vertices)
    });
}

#[test]
fn block_shading() {
    check("block shading", 5000, |gpu| {
        blended(gpu, &scattered_triangles(20, 3.0))
    });
}

#[test]
fn span_clears() {
    check("span clears", 2, |gpu| {
        blended(gpu, &rectangle([-0.3, -0.9, 0.1, -0.5], 0.0, RED))
    });
}

#[test]
fn depth_prepass() {
    check("depth pre-pass", 5000, |gpu| costly(gpu, SIZE));
}

#[test]
fn tile_bands() {
    check("tile bands", 500, |gpu| costly(gpu, [61, 59]));
}

/// A picture of this format in which neighbouring bytes differ.
fn gradient(gpu: &Gpu, format: vk::Format, texel_bytes: u32) -> Image {
    let bytes: Vec<u8> = (0..SIZE[0] * SIZE[1] * texel_bytes)
        .map(|at| (at % 61) as u8)
        .collect();
    gpu.texture(ImageInfo::new(format, SIZE), &bytes)
}

#[test]
fn skipped_loads() {
    check("skipped loads", 50, |gpu| {
        // It covers some tiles wholly, and others in part.
        let triangle =
            [[-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0]].map(|[x, y]| [[x, y, 0.0, 1.0], RED]);
        let picture = gradient(gpu, RGBA8, 4);
        paint(gpu, &Pass::new(picture).load(), State::default(), &triangle);
        gpu.pixels(picture)
    });
}

#[test]
fn swizzling_in_strips() {
    check("swizzling in strips", 5000, |gpu| {
        let formats = [
            (vk::Format::R8_UNORM, 1),
            (vk::Format::R8G8_UNORM, 2),
            (RGBA8, 4),
            (vk::Format::R16G16B16A16_UNORM, 8),
            (RGBA32F, 16),
        ];
        let state = State {
            blend: Blend::ALPHA,
            ..State::default()
        };
        let mut bytes = vec![];
        for (format, texel_bytes) in formats {
            let picture = gradient(gpu, format, texel_bytes);
            paint(
                gpu,
                &Pass::new(picture).load(),
                state,
                &scattered_triangles(30, 1.0),
            );
            bytes.extend(gpu.pixels::<u8>(picture));
        }
        bytes
    });
}

/// Draws blended triangles, so many at a time, and takes the fragment shaders in turn.
fn many_draws(gpu: &Gpu, fragment_shaders: &[Code], triangles_per_draw: u32) -> Vec<u8> {
    const DRAWS: u32 = 100;
    let buffer = gpu.buffer(&scattered_triangles(
        (DRAWS * triangles_per_draw) as usize,
        0.1,
    ));
    let vertex = Code::wgsl(PASS_THROUGH, "vertex");
    let layout = gpu.layout(&[]);
    let with_vertex = |fragment| gpu.shaders(&layout, &[&vertex, fragment]);
    let shaders: Vec<_> = fragment_shaders.iter().map(with_vertex).collect();
    let picture = gpu.image(ImageInfo::new(RGBA8, SIZE));
    let state = State {
        attributes: WITH_COLORS,
        blend: Blend::ALPHA,
        ..State::default()
    };
    gpu.render(&Pass::new(picture), |cmd| {
        cmd.bind_shaders(&shaders[0])
            .set_state(&state)
            .bind_vertices(buffer);
        let vertices = 3 * triangles_per_draw;
        for (draw, shaders) in (0..DRAWS).zip(shaders.iter().cycle()) {
            cmd.bind_shaders(shaders)
                .draw(draw * vertices..(draw + 1) * vertices);
        }
    });
    gpu.pixels(picture)
}

#[test]
fn dense_indices() {
    check("dense indices", 5000, |gpu| {
        let vertices = gpu.buffer(&scattered_triangles(2000, 0.1));
        // Each triangle is drawn again in the other winding. Some vertices are not used.
        let triangle = |number: u32| [2, 0, 1, 1, 0, 2].map(|corner| number * 3 + corner);
        let used = (0..2000).rev().filter(|number| number % 7 > 1);
        let indices: Vec<u32> = used.flat_map(triangle).collect();
        let index_buffer = gpu.buffer(&indices);
        let codes = ["vertex", "fragment"].map(|name| Code::wgsl(PASS_THROUGH, name));
        let shaders = gpu.shaders(&gpu.layout(&[]), &codes.each_ref());
        let picture = gpu.image(ImageInfo::new(RGBA8, SIZE));
        let state = State {
            attributes: WITH_COLORS,
            blend: Blend::ALPHA,
            ..State::default()
        };
        gpu.render(&Pass::new(picture), |cmd| {
            cmd.bind_shaders(&shaders).set_state(&state);
            cmd.bind_vertices(vertices).bind_indices(index_buffer);
            cmd.draw_indexed(0..indices.len() as u32);
        });
        gpu.pixels(picture)
    });
}

#[test]
fn early_start() {
    check("early start", 5000, |gpu| {
        many_draws(gpu, &[Code::wgsl(PASS_THROUGH, "fragment")], 500)
    });
}

#[test]
fn pipeline_state_cache() {
    check("pipeline-state cache", 100, |gpu| {
        let colors = [
            [1.0, 0.0, 0.0, 0.5],
            [0.0, 1.0, 0.0, 0.4],
            [0.0, 0.0, 1.0, 0.3],
        ];
        many_draws(gpu, &colors.map(Code::flat), 50)
    });
}

#[test]
fn tessellation_pattern_reuse() {
    // Each patch fills a column, and the levels change at every other one.
    const CONTROL: &str = "layout(vertices = 1) out;
        void main() {
            float level = 2.5 + float(gl_PrimitiveID / 2);
            for (int edge = 0; edge < 4; edge++) gl_TessLevelOuter[edge] = level;
            gl_TessLevelInner[0] = gl_TessLevelInner[1] = level;
        }";
    const EVALUATION: &str = "layout(quads, fractional_odd_spacing) in;
        layout(location = 0) out vec4 color;
        void main() {
            vec2 at = gl_TessCoord.xy;
            gl_Position = vec4((gl_PrimitiveID + at.x) / 4.0 - 1.0, at.y * 2.0 - 1.0, 0.0, 1.0);
            color = vec4(fract(at * 7.3), fract(at.x * at.y * 5.1), 1.0);
        }";
    check("tessellation pattern reuse", 5000, |gpu| {
        let codes = [
            &Code::glsl(VERTEX, "void main() {}"),
            &Code::glsl(vk::ShaderStageFlags::TESSELLATION_CONTROL, CONTROL),
            &Code::glsl(vk::ShaderStageFlags::TESSELLATION_EVALUATION, EVALUATION),
            &Code::wgsl(PASS_THROUGH, "fragment"),
        ];
        let shaders = gpu.shaders(&gpu.layout(&[]), &codes);
        let picture = gpu.image(ImageInfo::new(RGBA8, SIZE));
        let state = State {
            topology: vk::PrimitiveTopology::PATCH_LIST,
            ..State::default()
        };
        gpu.render(&Pass::new(picture), |cmd| {
            cmd.bind_shaders(&shaders).set_state(&state).draw(0..8);
        });
        gpu.pixels(picture)
    });
}
