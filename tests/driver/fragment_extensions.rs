//! Interlock, barycentrics, quad control and advanced blending.

use crate::scene::*;
use harness::ash::{ext, khr};
use harness::*;

#[test]
fn a_pixel_is_locked_against_primitives_that_cover_its_other_samples() {
    let gpu = Gpu::with_extensions(&[ext::fragment_shader_interlock::NAME]);
    let (digits, target) = (
        gpu.buffer(&[0u32]),
        gpu.image(ImageInfo::new(RGBA8, [1, 1]).samples(4)),
    );
    let set = gpu.set(&[Descriptor::Storage(digits)]);
    // Each instance covers a quarter of the pixel's width, and so one sample.
    let strip = "layout(location = 0) flat out uint digit;
        void main() {
            digit = gl_InstanceIndex + 1;
            gl_Position = vec4(float(gl_InstanceIndex + (gl_VertexIndex & 1)) * 0.5 - 1.0, (gl_VertexIndex & 2) - 1, 0, 1);
        }";
    let append = "#version 460
        #extension GL_ARB_fragment_shader_interlock : require
        layout(pixel_interlock_ordered) in; layout(location = 0) flat in uint digit;
        layout(binding = 0) coherent buffer Digits { uint digits; };
        void main() { beginInvocationInterlockARB(); digits = digits * 10 + digit; endInvocationInterlockARB(); }";
    let shaders = gpu.shaders(
        &set.layout,
        &[&Code::glsl(VERTEX, strip), &Code::glsl(FRAGMENT, append)],
    );
    let state = State {
        samples: 4,
        topology: vk::PrimitiveTopology::TRIANGLE_STRIP,
        ..State::default()
    };
    gpu.render(&Pass::new(target), |cmd| {
        _ = cmd
            .bind_set(set)
            .bind_shaders(&shaders)
            .set_state(&state)
            .draw_instances(0..4, 0..4)
    });
    assert_eq!(gpu.read::<u32>(digits), [1234]);
}

#[test]
fn barycentrics_and_vertices_come_in_the_given_order_whichever_provokes() {
    let gpu = Gpu::with_extensions(&[
        khr::fragment_shader_barycentric::NAME,
        ext::provoking_vertex::NAME,
    ]);
    let target = gpu.image(ImageInfo::new(RGBA32F, [1, 1]));
    let place = "layout(location = 0) out float number;
        void main() { number = gl_VertexIndex + 1; gl_Position = vec4(vec2[](vec2(-1), vec2(3, -1), vec2(-1, 7))[gl_VertexIndex], 0, 1); }";
    let shade = "#version 460
        #extension GL_EXT_fragment_shader_barycentric : require
        layout(location = 0) pervertexEXT in float number[]; layout(location = 0) out vec4 color;
        void main() { color = vec4(gl_BaryCoordEXT, number[0] * 100 + number[1] * 10 + number[2]); }";
    let shaders = gpu.shaders(
        &gpu.layout(&[]),
        &[&Code::glsl(VERTEX, place), &Code::glsl(FRAGMENT, shade)],
    );
    for mode in [
        vk::ProvokingVertexModeEXT::FIRST_VERTEX,
        vk::ProvokingVertexModeEXT::LAST_VERTEX,
    ] {
        gpu.render(&Pass::new(target), |cmd| {
            cmd.set_state(&State::default());
            // SAFETY: the buffer is being recorded.
            unsafe {
                gpu.shader_object
                    .cmd_set_provoking_vertex_mode(cmd.raw, mode)
            };
            cmd.bind_shaders(&shaders).draw(0..3);
        });
        assert_near(
            &gpu.pixels::<f32>(target),
            &[0.625, 0.25, 0.125, 123.0],
            1e-6,
        );
    }
}

#[test]
fn a_quad_votes_with_its_helpers() {
    let gpu = Gpu::with_extensions(&[khr::shader_quad_control::NAME]);
    let target = gpu.image(ImageInfo::new(RGBA8, [3, 1]));
    // Red where no invocation of the quad is in column 3, and green where all are in row 0.
    let source = r#"OpCapability Shader
        OpCapability GroupNonUniformVote
        OpCapability !5087
        OpExtension "SPV_KHR_quad_control"
        OpMemoryModel Logical GLSL450
        OpEntryPoint Fragment %main "main" %at %color
        OpExecutionMode %main OriginUpperLeft
        OpDecorate %at BuiltIn FragCoord
        OpDecorate %color Location 0
        %void = OpTypeVoid %entry = OpTypeFunction %void %bool = OpTypeBool %float = OpTypeFloat 32
        %vec4 = OpTypeVector %float 4 %in = OpTypePointer Input %vec4 %out = OpTypePointer Output %vec4
        %zero = OpConstant %float 0 %one = OpConstant %float 1 %three = OpConstant %float 3
        %at = OpVariable %in Input %color = OpVariable %out Output
        %main = OpFunction %void None %entry %start = OpLabel
        %xy = OpLoad %vec4 %at %x = OpCompositeExtract %float %xy 0 %y = OpCompositeExtract %float %xy 1
        %far = OpFOrdGreaterThan %bool %x %three %top = OpFOrdLessThan %bool %y %one
        %any = OpCopyObject %bool %far %all = OpCopyObject %bool %top
        %red = OpSelect %float %any %zero %one %green = OpSelect %float %all %one %zero
        %blue = OpFSub %float %one %red %result = OpCompositeConstruct %vec4 %red %green %blue %one
        OpStore %color %result
        OpReturn
        OpFunctionEnd"#;
    // Older assemblers lack the two votes, which have the shape of a copy.
    const COPY: u32 = 4 << 16 | 83;
    let mut code = Code::assembly(FRAGMENT, source);
    code.words
        .iter_mut()
        .filter(|word| **word == COPY)
        .zip([5111, 5110])
        .for_each(|(word, vote)| *word = 4 << 16 | vote);
    let shaders = gpu.shaders(&gpu.layout(&[]), &[&Code::fullscreen(), &code]);
    gpu.render(&Pass::new(target), |cmd| {
        _ = cmd
            .bind_shaders(&shaders)
            .set_state(&State::default())
            .draw(0..3)
    });
    assert_eq!(sketch(&gpu, target), ["rrb"]);
}

#[test]
fn advanced_operations_blend_by_their_formulas() {
    let gpu = Gpu::with_extensions(&[ext::blend_operation_advanced::NAME]);
    let target = gpu.image(ImageInfo::new(RGBA32F, [1, 1]));
    let shaders = gpu.shaders(
        &gpu.layout(&[]),
        &[&Code::fullscreen(), &Code::flat([0.5, 0.25, 0.0, 0.5])],
    );
    // Without its alpha the source is (1, 0.5, 0), of luminosity 0.595; the destination's is 0.362.
    let cases = [
        (vk::BlendOp::MULTIPLY_EXT, [0.2, 0.3, 0.3, 1.0]),
        (vk::BlendOp::DST_OUT_EXT, [0.1, 0.2, 0.3, 0.5]),
        (
            vk::BlendOp::HSL_LUMINOSITY_EXT,
            [0.3165, 0.5165, 0.7165, 1.0],
        ),
        (vk::BlendOp::PLUS_EXT, [0.7, 0.65, 0.6, 1.5]),
    ];
    for (op, expected) in cases {
        let blend = vk::ColorBlendAdvancedEXT::default()
            .advanced_blend_op(op)
            .src_premultiplied(true)
            .dst_premultiplied(true);
        gpu.render(&Pass::new(target).clear([0.2, 0.4, 0.6, 1.0]), |cmd| {
            cmd.bind_shaders(&shaders).set_state(&State {
                blend: Blend::ADD,
                ..State::default()
            });
            // SAFETY: the buffer is being recorded.
            unsafe {
                gpu.shader_object
                    .cmd_set_color_blend_advanced(cmd.raw, 0, &[blend])
            };
            cmd.draw(0..3);
        });
        assert_near(&gpu.pixels::<f32>(target), &expected, 1e-6);
    }
}

#[test]
fn hard_mix_compares_at_the_precision_of_its_attachment() {
    let gpu = Gpu::with_extensions(&[ext::blend_operation_advanced::NAME]);
    let target = gpu.image(ImageInfo::new(RGBA8, [1, 1]));
    let shaders = gpu.shaders(
        &gpu.layout(&[]),
        &[&Code::fullscreen(), &Code::flat([0.25, 0.25, 0.25, 1.0])],
    );
    let blend = vk::ColorBlendAdvancedEXT::default().advanced_blend_op(vk::BlendOp::HARDMIX_EXT);
    let state = State {
        blend: Blend::ADD,
        ..State::default()
    };
    // Red is stored as 191, a quarter of a code below 0.75.
    let destination = [0.75, 190.0 / 255.0, 192.0 / 255.0, 1.0];
    gpu.render(&Pass::new(target).clear(destination), |cmd| {
        cmd.bind_shaders(&shaders).set_state(&state);
        // SAFETY: the buffer is being recorded.
        unsafe {
            gpu.shader_object
                .cmd_set_color_blend_advanced(cmd.raw, 0, &[blend])
        };
        cmd.draw(0..3);
    });
    assert_eq!(gpu.pixels::<u8>(target), [255, 0, 255, 255]);
}
