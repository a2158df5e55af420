//! The same bytes out, whatever the thread count, the tier or the back end.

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
    let texels: Vec<u32> = (0..64 * 64u32).map(|at| (at * at).wrapping_mul(0x9e37_79b1)).collect();
    let texture = gpu.texture(ImageInfo::new(vk::Format::R8G8B8A8_SRGB, [64, 64]).mipmapped(), &texels);
    let sampler = gpu.sampler(vk::Filter::LINEAR, vk::SamplerAddressMode::MIRRORED_REPEAT);
    let set = gpu.set(&[Descriptor::Sampled(texture), Descriptor::Sampler(sampler)]);
    let codes = ["vertex", "fragment"].map(|name| Code::wgsl(&[NOISE, TRIANGLES].concat(), name));
    let shaders = gpu.shaders(&set.layout, &codes.each_ref());
    gpu.run(|cmd| _ = cmd.generate_mipmaps(texture));
    let mut bytes = vec![];
    for (format, samples) in [(RGBA32F, 1), (RGBA8, 4)] {
        let image = |format, samples| gpu.image(ImageInfo::new(format, [331, 197]).samples(samples));
        let picture = image(format, 1);
        let pass = if samples == 1 { Pass::new(picture) } else { Pass::new(image(format, samples)).resolve(picture) };
        gpu.render(&pass.with(image(D32, samples)), |cmd| {
            cmd.set_state(&State { samples, depth: Depth::LESS, blend: Blend::ALPHA, ..State::default() });
            cmd.bind_shaders(&shaders).bind_set(set).draw(0..6000);
        });
        bytes.extend(gpu.pixels::<u8>(picture));
    }
    bytes
}

/// To show that it is no trivial one, the result must have at least `variety` different words.
pub fn check(work: fn(&[u8]) -> Vec<u8>, variety: usize) {
    let child = Child::new(work);
    let run = |threads, hot, backend| {
        let outcome = child.run(&[("SCORIA_THREADS", threads), ("SCORIA_HOT", hot), ("SCORIA_BACKEND", backend)], &[]);
        assert_eq!(outcome.log, "", "{threads} threads, hot {hot}, {backend}");
        outcome.output
    };
    let reference = run("1", "never", "cranelift");
    let distinct: std::collections::HashSet<_> = reference.chunks(4).collect();
    assert!(distinct.len() >= variety, "the scene has only {} different words", distinct.len());
    for backend in backends() {
        for (threads, hot) in [("1", "always"), ("2", "never"), ("2", "auto"), ("7", "always")] {
            let bytes = run(threads, hot, backend);
            let first_difference = (0..reference.len()).find(|&at| bytes[at] != reference[at]);
            assert_eq!(first_difference, None, "{threads} threads, hot {hot}, {backend}");
        }
    }
}

#[test]
fn pictures_agree_to_the_bit() {
    check(draw, 50_000);
}

/// Hot code finds out which fragments are hidden before it shades any; cold code does not.
fn draw_opaque(_: &[u8]) -> Vec<u8> {
    // Depths repeat, so the order of the draws decides many samples.
    let source = [NOISE, TRIANGLES]
        .concat()
        .replace("return Vertex(p,", "return Vertex(vec4f(p.xy, floor(centre.z * 8.0) / 8.0, 1.0),");
    let (gpu, mut bytes) = (Gpu::new(), vec![]);
    let texture = gpu.texture(ImageInfo::new(RGBA8, [2, 1]), &[0x1020_30f0u32, 0xf0a0_6010]);
    let set = gpu.set(&[
        Descriptor::Sampled(texture),
        Descriptor::Sampler(gpu.sampler(vk::Filter::LINEAR, vk::SamplerAddressMode::REPEAT)),
    ]);
    let codes = ["vertex", "fragment"].map(|name| Code::wgsl(&source.replace("discard;", ""), name));
    let shaders = gpu.shaders(&set.layout, &codes.each_ref());
    for (format, samples) in [(D32, 1), (vk::Format::D16_UNORM, 4)] {
        let image = |format, samples| gpu.image(ImageInfo::new(format, [150, 99]).samples(samples));
        let picture = image(RGBA8, 1);
        let pass = if samples == 1 { Pass::new(picture) } else { Pass::new(image(RGBA8, samples)).resolve(picture) };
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
                    depth: Some(Depth { compare, write: true }),
                    blend,
                    ..State::default()
                });
                cmd.bind_shaders(&shaders).bind_set(set).draw(first..first + 900);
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
    gpu.run(|cmd| _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch([50, 1, 1]));
    gpu.read(sums)
}

#[test]
fn sums_after_a_barrier_agree_to_the_bit() {
    check(dispatch, 2000);
}
