//! The same bytes out, whatever the thread count, the tier, the back end, the CPU or the fast
//! paths, and from one release to the next.

use harness::*;

const NOISE: &str = "
    fn noise(seed: u32) -> vec4f {
        return fract(sin(f32(seed) * vec4f(1.29, 7.82, 3.77, 5.13)) * 437.5);
    }";

const TRIANGLES: &str = "
    @group(0) @binding(0) var image: texture_2d<f32>;
    @group(0) @binding(1) var trilinear: sampler;

    struct Vertex { @builtin(position) position: vec4f, @location(0) color: vec4f }

    // Triangles large and small, some of which cross the planes of the view.
    @vertex fn vertex(@builtin(vertex_index) index: u32) -> Vertex {
        let centre: vec4f = noise(index / 3 + 5000);
        let size: f32 = 0.03 + 3.0 * pow(centre.w, 30.0);
        let p: vec4f = centre * vec4f(2.4, 2.4, 1.0, 1.0) + vec4f(-1.2, -1.2, 0.0, 0.6) + (noise(index) - 0.5) * size;
        return Vertex(p, noise(index + 9000));
    }

    @fragment fn fragment(in: Vertex) -> @location(0) vec4f {
        var color: vec4f = textureSample(image, trilinear, in.color.xy * 3.0) + fwidth(in.color);
        for (var count: f32 = 0.0; count < in.color.z * 5.0; count += 1.0) {
            color = normalize(color + 0.3 * cos(color.yzwx * 7.0) * exp(-in.color)) * sqrt(abs(color) + 0.1);
        }
        if fract(in.color.w * 9.0) < 0.1 { discard; }
        return vec4f(color.rgb / (1.0 + abs(color.gbr)), in.color.a);
    }";

fn draw(_: &[u8]) -> Vec<u8> {
    let gpu = Gpu::new();
    let texels: Vec<u32> = (0..64 * 64u32)
        .map(|at| (at * at).wrapping_mul(0x9e37_79b1))
        .collect();
    let texture = gpu.texture(
        ImageInfo::new(vk::Format::R8G8B8A8_SRGB, [64, 64]).mipmapped(),
        &texels,
    );
    let sampler = gpu.sampler(vk::Filter::LINEAR, vk::SamplerAddressMode::MIRRORED_REPEAT);
    let set = gpu.set(&[Descriptor::Sampled(texture), Descriptor::Sampler(sampler)]);
    let codes = ["vertex", "fragment"].map(|name| Code::wgsl(&[NOISE, TRIANGLES].concat(), name));
    let shaders = gpu.shaders(&set.layout, &codes.each_ref());
    gpu.run(|cmd| _ = cmd.generate_mipmaps(texture));
    let mut bytes = vec![];
    for (format, samples) in [(RGBA32F, 1), (RGBA8, 4)] {
        let image =
            |format, samples| gpu.image(ImageInfo::new(format, [331, 197]).samples(samples));
        let picture = image(format, 1);
        let pass = if samples == 1 {
            Pass::new(picture)
        } else {
            Pass::new(image(format, samples)).resolve(picture)
        };
        gpu.render(&pass.with(image(D32, samples)), |cmd| {
            cmd.set_state(&State {
                samples,
                depth: Depth::LESS,
                blend: Blend::ALPHA,
                ..State::default()
            });
            cmd.bind_shaders(&shaders).bind_set(set).draw(0..6000);
        });
        bytes.extend(gpu.pixels::<u8>(picture));
    }
    bytes
}

/// A CPU of 2008: without AVX, F16C, FMA or BMI.
const OLDER_CPU: [&str; 3] = ["qemu-x86_64", "-cpu", "Nehalem"];

/// To show that it is no trivial one, the result must have at least `variety` different words.
/// Gives its hash.
pub fn check(work: fn(&[u8]) -> Vec<u8>, variety: usize) -> u64 {
    let child = Child::new(work);
    let reference = child
        .run(&[("SCORIA_THREADS", "1"), ("SCORIA_HOT", "never")], &[])
        .output;
    let distinct: std::collections::HashSet<_> = reference.chunks(4).collect();
    assert!(
        distinct.len() >= variety,
        "the scene has only {} different words",
        distinct.len()
    );
    let compare = |starter: &[&str], variables: &[(&str, &str)]| {
        let Outcome { output, log } = child.run_under(starter, variables, &[]);
        let first_difference = (0..reference.len()).find(|&at| output[at] != reference[at]);
        assert_eq!(
            (first_difference, &log[..]),
            (None, ""),
            "{starter:?}, {variables:?}"
        );
    };
    for [kind, hot] in configurations() {
        for threads in ["1", "7"] {
            compare(&[], &[kind, hot, ("SCORIA_THREADS", threads)]);
        }
        // Hot code takes over while the scene runs.
        compare(&[], &[kind, ("SCORIA_THREADS", "2")]);
    }
    for hot in ["never", "always"] {
        let variables = [("SCORIA_HOT", hot), ("SCORIA_THREADS", "2")];
        let without_fast_paths = [&variables[..], &[("SCORIA_FAST_PATHS", "off")]].concat();
        compare(&[], &without_fast_paths);
        if cfg!(all(target_arch = "x86_64", target_os = "linux")) {
            compare(&OLDER_CPU, &variables);
        }
    }
    xxhash_rust::xxh3::xxh3_64(&reference)
}

/// A change to a hash moves every user's golden images, so it needs a reason.
#[track_caller]
fn pin(hash: u64, pinned: u64) {
    assert!(hash == pinned, "the hash has become {hash:#x}");
}

#[test]
fn pictures_agree_to_the_bit() {
    pin(check(draw, 50_000), 0x0c26_e389_69bd_1ab6);
}

/// Hot code finds out which fragments are hidden before it shades any; cold code does not.
fn draw_opaque(_: &[u8]) -> Vec<u8> {
    // Depths repeat, so the order of the draws decides many samples.
    let source = [NOISE, TRIANGLES].concat().replace(
        "return Vertex(p,",
        "return Vertex(vec4f(p.xy, floor(centre.z * 8.0) / 8.0, 1.0),",
    );
    let (gpu, mut bytes) = (Gpu::new(), vec![]);
    let texture = gpu.texture(
        ImageInfo::new(RGBA8, [2, 1]),
        &[0x1020_30f0u32, 0xf0a0_6010],
    );
    let set = gpu.set(&[
        Descriptor::Sampled(texture),
        Descriptor::Sampler(gpu.sampler(vk::Filter::LINEAR, vk::SamplerAddressMode::REPEAT)),
    ]);
    let codes =
        ["vertex", "fragment"].map(|name| Code::wgsl(&source.replace("discard;", ""), name));
    let shaders = gpu.shaders(&set.layout, &codes.each_ref());
    for (format, samples) in [(D32, 1), (vk::Format::D16_UNORM, 4)] {
        let image = |format, samples| gpu.image(ImageInfo::new(format, [150, 99]).samples(samples));
        let picture = image(RGBA8, 1);
        let pass = if samples == 1 {
            Pass::new(picture)
        } else {
            Pass::new(image(RGBA8, samples)).resolve(picture)
        };
        gpu.render(&pass.with(image(format, samples)), |cmd| {
            use vk::CompareOp as Op;
            let states = [
                (Op::LESS, None),
                (Op::LESS_OR_EQUAL, None),
                (Op::GREATER, None),
                (Op::LESS, Blend::ADD),
                (Op::LESS, None),
            ];
            for (first, (compare, blend)) in (0..).step_by(900).zip(states) {
                cmd.set_state(&State {
                    samples,
                    depth: Some(Depth {
                        compare,
                        write: true,
                    }),
                    blend,
                    ..State::default()
                });
                cmd.bind_shaders(&shaders)
                    .bind_set(set)
                    .draw(first..first + 900);
            }
        });
        bytes.extend(gpu.pixels::<u8>(picture));
    }
    bytes
}

#[test]
fn skipping_hidden_fragments_changes_no_bit() {
    check(draw_opaque, 5000);
}

/// Enough draws that other threads start on the first while the last are being added, with clears
/// among them.
fn draw_one_by_one(_: &[u8]) -> Vec<u8> {
    let gpu = Gpu::new();
    let fragment = "@fragment fn plain(in: Vertex) -> @location(0) vec4f { return in.color; }";
    let codes =
        ["vertex", "plain"].map(|name| Code::wgsl(&[NOISE, TRIANGLES, fragment].concat(), name));
    let shaders = gpu.shaders(&gpu.layout(&[]), &codes.each_ref());
    let picture = |step: u32| {
        let picture = gpu.image(ImageInfo::new(RGBA8, [150, 99]));
        gpu.render(&Pass::new(picture), |cmd| {
            cmd.set_state(&State {
                blend: Blend::ALPHA,
                ..State::default()
            })
            .bind_shaders(&shaders);
            for (stretch, x) in (0..8).zip((0..).step_by(17)) {
                let firsts = (stretch * 3000..(stretch + 1) * 3000).step_by(step as usize);
                firsts.for_each(|first| _ = cmd.draw(first..first + step));
                cmd.clear_rect([x, 20], [9, 60], [x as f32 / 150.0, 0.5, 0.0, 1.0]);
            }
        });
        gpu.pixels::<u8>(picture)
    };
    let in_small_draws = picture(3);
    assert!(
        in_small_draws == picture(3000),
        "how triangles are divided into draws makes no difference"
    );
    in_small_draws
}

#[test]
fn thousands_of_draws_keep_their_order() {
    check(draw_one_by_one, 5000);
}

const SUMS: &str = "
    @group(0) @binding(0) var<storage, read_write> sums: array<f32>;
    var<workgroup> terms: array<f32, 48>;

    @compute @workgroup_size(48) fn compute(@builtin(global_invocation_id) id: vec3u) {
        let n: vec4f = noise(id.x);
        terms[id.x % 48] = log(n.x + 0.1) * atan2(n.y, n.z + 0.1) + fma(n.x, n.y, n.w) * inverseSqrt(n.w + 1.0);
        workgroupBarrier();
        for (var index: u32 = 0; index <= id.x % 48; index++) { sums[id.x] += terms[index] * n.y; }
    }";

fn dispatch(_: &[u8]) -> Vec<u8> {
    let gpu = Gpu::new();
    let sums = gpu.buffer(&[0f32; 48 * 50]);
    let set = gpu.set(&[Descriptor::Storage(sums)]);
    let shader = gpu.shader(&set.layout, &Code::wgsl(&[NOISE, SUMS].concat(), "compute"));
    gpu.run(|cmd| {
        _ = cmd
            .bind_shaders(&[shader])
            .bind_set(set)
            .dispatch([50, 1, 1])
    });
    gpu.read(sums)
}

#[test]
fn sums_after_a_barrier_agree_to_the_bit() {
    pin(check(dispatch, 2000), 0x9e68_9727_057f_4872);
}

const NARROW_AND_WIDE: &str = "
    #extension GL_EXT_shader_explicit_arithmetic_types : require
    layout(local_size_x = 20) in;
    struct Row { int64_t a; uint64_t b; double c; float16_t d[2]; int16_t e; uint8_t f; int8_t g; };
    layout(binding = 0) buffer Rows { Row rows[]; };

    void main() {
        Row r = rows[gl_GlobalInvocationID.x];
        double c = double(r.a >> (r.f & 63)) / double(r.e | 1);
        float16_t h = float16_t(r.g) / float16_t(r.f | 1u);
        rows[gl_GlobalInvocationID.x] = Row(
            r.a * int64_t(r.b) + r.a / int64_t(r.e | 1) + int64_t(floor(c * 1e-3)),
            min(r.b % (uint64_t(r.f) + 1ul), r.b << 7) ^ uint64_t(float(r.b >> 1)),
            fma(c, 0.3lf, sqrt(abs(c))) + roundEven(c),
            float16_t[](fma(h, h, float16_t(0.1)), float16_t(sin(float(r.e)))),
            r.e * int16_t(r.g) - int16_t(trunc(h)),
            r.f / uint8_t(r.g | 1) + uint8_t(bitCount(uint(r.b))),
            max(r.g >> 2, int8_t(r.e)));
    }";

fn convert(_: &[u8]) -> Vec<u8> {
    let (gpu, mut random) = (Gpu::new(), Random::new(1));
    let words: Vec<_> = (0..8 * 400).map(|_| random.word()).collect();
    let rows = gpu.buffer(&words);
    let set = gpu.set(&[Descriptor::Storage(rows)]);
    let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, NARROW_AND_WIDE));
    gpu.run(|cmd| {
        _ = cmd
            .bind_shaders(&[shader])
            .bind_set(set)
            .dispatch([20, 1, 1])
    });
    for (before, after) in words.chunks(8).zip(gpu.read::<[u32; 8]>(rows)) {
        let ([.., f, g], [.., found, _]) = (before[7].to_le_bytes(), after[7].to_le_bytes());
        assert_eq!(
            found,
            (f / (g | 1)).wrapping_add(before[2].count_ones() as u8)
        );
    }
    gpu.read(rows)
}

#[test]
fn numbers_of_8_16_and_64_bits_agree_to_the_bit() {
    pin(check(convert, 2000), 0x1178_d888_6283_0efa);
}

/// Lines and points into formats that round, and a blit that filters.
fn outline(_: &[u8]) -> Vec<u8> {
    use vk::{Format, PrimitiveTopology as Topology};
    let (gpu, mut random, mut bytes) = (Gpu::new(), Random::new(2), vec![]);
    let mut numbers = |low| [(); 4].map(|()| random.between(low, 1.0));
    let vertices: Vec<_> = (0..300)
        .map(|_| (numbers(-1.0), numbers(0.0)))
        .map(|([x, y, _, w], color)| [[x, y, 0.3, 0.9 + w / 3.0], color])
        .collect();
    for (format, topology) in [
        (Format::R16G16B16A16_SFLOAT, Topology::LINE_STRIP),
        (Format::B10G11R11_UFLOAT_PACK32, Topology::TRIANGLE_FAN),
        (Format::R8G8B8A8_SRGB, Topology::LINE_LIST),
        (Format::R5G6B5_UNORM_PACK16, Topology::POINT_LIST),
    ] {
        let [drawn, scaled] =
            [[97, 61], [40, 77]].map(|size| gpu.image(ImageInfo::new(format, size)));
        crate::scene::paint(
            &gpu,
            &Pass::new(drawn),
            State {
                topology,
                blend: Blend::ALPHA,
                ..State::default()
            },
            &vertices,
        );
        gpu.run(|cmd| _ = cmd.blit((drawn, 0), (scaled, 0), vk::Filter::LINEAR));
        bytes.extend(
            [drawn, scaled]
                .into_iter()
                .flat_map(|image| gpu.pixels::<u8>(image)),
        );
    }
    bytes
}

#[test]
fn lines_points_and_blits_agree_to_the_bit() {
    pin(check(outline, 10_000), 0xe600_32ec_5a33_2680);
}

/// Near neighbours, scattered ones and those across an edge, for which hot code has different
/// loads.
const TAPS: &str = "
    layout(local_size_x = 16, local_size_y = 2) in;
    layout(binding = 0) uniform sampler2D image;
    layout(binding = 1) buffer Results { vec4 results[]; };

    void main() {
        uvec2 id = gl_GlobalInvocationID.xy;
        vec2 at = (vec2(id) * vec2(float[](0.7, 1.0, 2.3, 9.0)[id.y / 2 % 4], 0.6) - 2.3) / vec2(45, 7);
        uint first = (id.y * 48 + id.x) * 2;
        results[first] = textureLod(image, at, 0.0);
        results[first + 1] = texelFetch(image, ivec2(id) % ivec2(45, 7), 0);
    }";

/// The same in whole blocks of pixels: enlarged, one to one, reduced, mirrored and slanted.
const TAPS_OF_FRAGMENTS: &str = "
    #ifdef VERTEX
    void main() { gl_Position = vec4(gl_VertexIndex % 2 * 4 - 1, gl_VertexIndex / 2 * 4 - 1, 0, 1); }
    #else
    layout(binding = 0) uniform sampler2D image;
    layout(location = 0) out vec4 color;

    void main() {
        vec2 id = gl_FragCoord.xy;
        int band = int(id.y) / 8;
        float scale = float[](0.3, 0.7, 1.0, 1.4, 2.0, 2.4, 5.0, -1.0)[band % 8];
        vec2 at = (id * vec2(scale, 0.6) + vec2(-2.3, band / 8 * id.x * 0.1 - band * 4.5)) / vec2(45, 7);
        color = textureLod(image, at, 0.0) + 3.0 * texelFetch(image, ivec2(abs(id * scale)) % ivec2(45, 7), 0);
    }
    #endif";

/// Textures of 45 by 7 texels, from one byte each to sixteen.
fn small_textures(gpu: &Gpu) -> [Descriptor; 6] {
    use vk::{Format, SamplerAddressMode as Mode};
    let mut random = Random::new(3);
    [
        (Format::R8_UNORM, 1, Mode::CLAMP_TO_EDGE),
        (Format::R8G8_UNORM, 2, Mode::REPEAT),
        (Format::R16_SFLOAT, 2, Mode::CLAMP_TO_BORDER),
        (RGBA8, 4, Mode::MIRRORED_REPEAT),
        (Format::R16G16B16A16_SFLOAT, 8, Mode::CLAMP_TO_EDGE),
        (Format::R32G32B32A32_SFLOAT, 16, Mode::REPEAT),
    ]
    .map(|(format, size, mode)| {
        // Without this bit, no half float is infinite or NaN.
        let texels: Vec<_> = (0..45 * 7 * size)
            .map(|_| random.word() as u8 & !0x40)
            .collect();
        let image = gpu.texture(ImageInfo::new(format, [45, 7]), &texels);
        Descriptor::Combined(image, gpu.sampler(vk::Filter::LINEAR, mode))
    })
}

pub fn tap(_: &[u8]) -> Vec<u8> {
    let gpu = Gpu::new();
    let (code, results) = (
        Code::glsl(COMPUTE, TAPS),
        gpu.buffer(&[[0f32; 4]; 48 * 16 * 2]),
    );
    let taps = small_textures(&gpu).map(|texture| {
        let set = gpu.set(&[texture, Descriptor::Storage(results)]);
        let shader = gpu.shader(&set.layout, &code);
        gpu.run(|cmd| {
            _ = cmd
                .bind_shaders(&[shader])
                .bind_set(set)
                .dispatch([3, 8, 1])
        });
        gpu.read::<u8>(results)
    });
    taps.concat()
}

#[test]
fn texels_of_every_size_agree_to_the_bit() {
    pin(check(tap, 3000), 0x2304_5295_8265_3bed);
}

pub fn tap_in_blocks(_: &[u8]) -> Vec<u8> {
    let gpu = Gpu::new();
    let vertex = Code::glsl(VERTEX, &format!("#define VERTEX\n{TAPS_OF_FRAGMENTS}"));
    let fragment = Code::glsl(FRAGMENT, TAPS_OF_FRAGMENTS);
    let picture = gpu.image(ImageInfo::new(vk::Format::R32G32B32A32_SFLOAT, [64, 128]));
    let pictures = small_textures(&gpu).map(|texture| {
        let set = gpu.set(&[texture]);
        let shaders = gpu.shaders(&set.layout, &[&vertex, &fragment]);
        gpu.render(&Pass::new(picture), |cmd| {
            cmd.set_state(&State::default())
                .bind_shaders(&shaders)
                .bind_set(set)
                .draw(0..3);
        });
        gpu.pixels::<u8>(picture)
    });
    pictures.concat()
}

/// Constant coordinates at the centres of texels and between them, in one tile that several threads
/// share.
const TABLE_LOOKUPS: &str = "
    layout(binding = 0) uniform sampler2D table;
    layout(location = 0) out vec4 color;

    void main() {
        float at = (gl_FragCoord.x + gl_FragCoord.y * 50.0) / 2900.0;
        color = texture(table, vec2(0.375, at)) + 2.0 * texture(table, vec2(0.3, at))
            + 3.0 * texture(table, vec2(at, 0.5625)) + 5.0 * texture(table, vec2(at, 0.6));
        // The same for each column, and for each row.
        vec2 phase = fract(gl_FragCoord.xy * 0.237);
        color += 7.0 * texture(table, vec2(0.3, phase.x)) + 11.0 * texture(table, vec2(0.375, phase.y))
            + 13.0 * texture(table, vec2(phase.y, 0.6)) + 17.0 * texelFetch(table, ivec2(1, phase.x * 8.0), 0);
    }";

pub fn look_up(_: &[u8]) -> Vec<u8> {
    use vk::{Format, SamplerAddressMode as Mode};
    let (gpu, mut random) = (Gpu::new(), Random::new(4));
    let vertex = Code::glsl(VERTEX, &format!("#define VERTEX\n{TAPS_OF_FRAGMENTS}"));
    let fragment = Code::glsl(FRAGMENT, TABLE_LOOKUPS);
    let picture = gpu.image(ImageInfo::new(Format::R32G32B32A32_SFLOAT, [50, 58]));
    let tables = [
        (Format::R32G32B32A32_SFLOAT, 16, Mode::CLAMP_TO_EDGE),
        (Format::R16G16B16A16_SFLOAT, 8, Mode::CLAMP_TO_EDGE),
        (RGBA8, 4, Mode::REPEAT),
    ];
    let pictures = tables.map(|(format, size, mode)| {
        let texels: Vec<_> = (0..4 * 8 * size)
            .map(|_| random.word() as u8 & !0x40)
            .collect();
        let table = gpu.texture(ImageInfo::new(format, [4, 8]), &texels);
        let set = gpu.set(&[Descriptor::Combined(
            table,
            gpu.sampler(vk::Filter::LINEAR, mode),
        )]);
        let shaders = gpu.shaders(&set.layout, &[&vertex, &fragment]);
        gpu.render(&Pass::new(picture), |cmd| {
            cmd.set_state(&State::default())
                .bind_shaders(&shaders)
                .bind_set(set)
                .draw(0..3);
            cmd.clear_rect([3, 13], [20, 9], [0.5; 4]);
            cmd.scissor([5, 18], [9, 2]).draw(0..3);
        });
        gpu.pixels::<u8>(picture)
    });
    pictures.concat()
}

#[test]
fn rows_and_columns_of_tables_agree_to_the_bit() {
    pin(check(look_up, 15_000), 0xb929_60bb_38e8_df79);
}

#[test]
fn texels_of_whole_blocks_agree_to_the_bit() {
    pin(check(tap_in_blocks, 20_000), 0x2ac9_56f0_47d5_8bc9);
}
