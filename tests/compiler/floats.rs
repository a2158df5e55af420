//! NaNs in `min`, `max`, `clamp` and `sign`, denormals, and invariant outputs.

use crate::*;
use scoria_base::os::math::FusedMultiplyAdd;

#[test]
fn min_max_clamp_and_sign_give_numbers_for_a_nan() {
    let cases = [
        ("max(nan, 0.25)", 0.25),
        ("max(0.25, nan)", 0.25),
        ("min(nan, 0.25)", 0.25),
        ("min(0.25, nan)", 0.25),
        ("max(nan, 0.0)", 0.0),
        ("min(nan, 0.0)", 0.0),
        ("max(nan, two)", 2.0),
        ("max(two, nan)", 2.0),
        ("min(nan, two)", 2.0),
        ("min(two, nan)", 2.0),
        ("min(max(nan, 0.25), 0.75)", 0.25),
        ("clamp(nan, 0.25, 0.75)", 0.25),
        ("clamp(two, nan, 3.0)", 2.0),
        ("clamp(two, 1.0, nan)", 2.0),
        ("float(max(double(nan), 0.25lf))", 0.25),
        ("float(min(float16_t(nan), float16_t(two)))", 2.0),
        ("sign(nan)", 0.0),
        ("float(sign(double(nan)))", 0.0),
        ("float(sign(float16_t(nan)))", 0.0),
        ("sign(negative_zero)", -0.0),
        // Of two zeros, the first.
        ("max(negative_zero, 0.0)", -0.0),
        ("min(negative_zero, 0.0)", -0.0),
        ("max(0.0, negative_zero)", 0.0f32),
    ];
    let stores = cases
        .iter()
        .enumerate()
        .map(|(at, (text, _))| format!("data[{at} + 3] = floatBitsToUint({text});"));
    let source = format!(
        "void main() {{
            float nan = uintBitsToFloat(data[id]), two = uintBitsToFloat(data[1]);
            float negative_zero = uintBitsToFloat(data[id + 2]);
            {}
        }}",
        stores.collect::<String>()
    );
    in_each_configuration(|gpu| {
        let mut words = [f32::NAN, 2.0, -0.0].map(f32::to_bits).to_vec();
        words.resize(3 + cases.len(), 1);
        for ((text, expected), found) in cases
            .iter()
            .zip(&compute(gpu, &kernel(1, &source), &words)[3..])
        {
            assert_eq!(*found, expected.to_bits(), "{text}");
        }
    });
}

#[test]
fn a_denormal_counts_as_zero_only_beside_a_half() {
    let source = "void main() {
            float x = uintBitsToFloat(data[id]);
            data[id] = uint(float(float16_t(x)) == x) + 2 * uint(x > float(float16_t(x))) + 4 * uint(x > 0.0);
        }";
    let words = [1e-40, f32::MIN_POSITIVE, 1411.0, 0.0].map(f32::to_bits);
    in_each_configuration(|gpu| assert_eq!(compute(gpu, &kernel(4, source), &words), [5, 6, 5, 1]));
}

#[test]
fn a_float_atomic_may_go_through_a_pointer_to_an_integer() {
    let capability =
        r#"OpCapability AtomicFloat32AddEXT OpExtension "SPV_EXT_shader_atomic_float_add""#;
    let body = "%old = OpAtomicFAddEXT %float %data0 %one %zero %half
        %again = OpAtomicFAddEXT %float %data0 %one %zero %old
        OpReturn";
    let code = assembly(
        capability,
        "%float = OpTypeFloat 32 %half = OpConstant %float 0.5",
        body,
    );
    assert_eq!(
        compute(&Gpu::new(), &code, &[2f32.to_bits()]),
        [4.5f32.to_bits()]
    );
}

/// A point for each pixel of a row, at a depth that `body` computes as `v * s + t`.
fn points(body: &str) -> Code {
    let source = format!(
        "invariant gl_Position;
        layout(location = 0) out float other;
        vec4 scaled(vec4 v, vec4 s) {{ return v * s; }}
        void shift(inout vec4 x, vec4 v, vec4 s) {{ x = v * s + x; }}
        void main() {{
            float n = float(gl_VertexIndex);
            vec4 v = vec4(n, 0, n / 257.0, 0), s = vec4(1.0 / 128, 0, 0.7331, 0);
            vec4 t = vec4(-255.0 / 256, 0, 0.1117, 1);
            {body}
            gl_PointSize = 1.0;
            other = v.z * 0.7331 + 0.1117;
        }}"
    );
    Code::glsl(VERTEX, &source)
}

#[test]
fn an_invariant_position_is_the_same_however_it_is_written() {
    const WIDTH: u32 = 256;
    let variants = [
        "vec4 x = v * s; gl_Position = x + t;",
        "gl_Position = t + scaled(v, s);",
        "vec4 x = t; shift(x, v, s); gl_Position = x;",
        "vec4 both[2]; both[gl_VertexIndex & 1] = v * s + t; gl_Position = both[gl_VertexIndex & 1];",
    ];
    let fragment = "layout(location = 0) in float other; layout(location = 0) out vec4 color;
        void main() { color = vec4(other); }";
    in_each_configuration(|gpu| {
        let [color, depth] =
            [RGBA32F, D32].map(|format| gpu.image(ImageInfo::new(format, [WIDTH, 1])));
        let layout = gpu.layout(&[]);
        let fragment = Code::glsl(FRAGMENT, fragment);
        let first = gpu.shaders(&layout, &[&points("gl_Position = v * s + t;"), &fragment]);
        let state = State {
            topology: vk::PrimitiveTopology::POINT_LIST,
            ..State::default()
        };
        let prepass = State {
            depth: Depth::LESS,
            write_mask: vk::ColorComponentFlags::empty(),
            ..state
        };
        let equal = State {
            depth: Some(Depth {
                compare: vk::CompareOp::EQUAL,
                write: false,
            }),
            ..state
        };
        for variant in variants {
            let second = gpu.shaders(&layout, &[&points(variant), &fragment]);
            gpu.render(&Pass::new(color).with(depth), |cmd| {
                cmd.bind_shaders(&first).set_state(&prepass).draw(0..WIDTH);
                cmd.bind_shaders(&second).set_state(&equal).draw(0..WIDTH);
            });
            // An output that is not invariant is still fused.
            let expected: Vec<_> = (0..WIDTH)
                .map(|n| [(n as f32 / 257.0).fma(0.7331, 0.1117); 4])
                .collect();
            assert_eq!(gpu.pixels::<[f32; 4]>(color), expected, "{variant}");
        }
    });
}
