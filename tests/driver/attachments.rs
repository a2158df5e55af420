//! What colour attachments can hold, and what can be blended into them.

use harness::*;
use vk::Format;

#[test]
fn texels_of_three_words_are_loaded_drawn_and_stored() {
    let gpu = Gpu::new();
    let target = gpu.texture(
        ImageInfo::new(Format::R32G32B32_SFLOAT, [2, 1]),
        &[[1f32, 2.0, 3.0], [4.0, 5.0, 6.0]],
    );
    let shaders = gpu.shaders(
        &gpu.layout(&[]),
        &[&Code::fullscreen(), &Code::flat([0.5, 0.25, 8.0, 1.0])],
    );
    gpu.render(&Pass::new(target).load(), |cmd| {
        cmd.bind_shaders(&shaders)
            .set_state(&State::default())
            .scissor([1, 0], [1, 1])
            .draw(0..3);
    });
    assert_eq!(
        gpu.pixels::<[f32; 3]>(target),
        [[1.0, 2.0, 3.0], [0.5, 0.25, 8.0]]
    );
}

#[test]
fn each_of_two_attachments_has_its_own_second_source() {
    let gpu = Gpu::new();
    let [first, second] = [(); 2].map(|()| gpu.image(ImageInfo::new(Format::R32_SFLOAT, [1, 1])));
    let fragment = Code::glsl(
        FRAGMENT,
        "#version 450
        layout(location = 0, index = 0) out vec4 a;
        layout(location = 0, index = 1) out vec4 a_factor;
        layout(location = 1, index = 0) out vec4 b;
        layout(location = 1, index = 1) out vec4 b_factor;
        void main() { a = vec4(2); a_factor = vec4(3); b = vec4(5); b_factor = vec4(7); }",
    );
    let shaders = gpu.shaders(&gpu.layout(&[]), &[&Code::fullscreen(), &fragment]);
    let blend = Blend {
        source: vk::BlendFactor::SRC1_COLOR,
        op: vk::BlendOp::ADD,
        destination: vk::BlendFactor::ZERO,
    };
    gpu.render(&Pass::new(first).with(second), |cmd| {
        cmd.bind_shaders(&shaders)
            .set_state(&State {
                blend: Some(blend),
                ..State::default()
            })
            .draw(0..3);
    });
    assert_eq!(
        [first, second].map(|image| gpu.pixels::<f32>(image)),
        [[6.0], [35.0]]
    );
}

#[test]
fn a_primitive_over_whole_tiles_keeps_what_it_does_not_replace() {
    const WIDTH: u32 = 320;
    let gpu = Gpu::new();
    let old: Vec<[f32; 2]> = (0..WIDTH * 64).map(|at| [at as f32, 1.0]).collect();
    let check = |what: &str,
                 body: &str,
                 state: State,
                 first_column: u32,
                 expected: fn([f32; 2], u32) -> [f32; 2]| {
        let target = gpu.texture(ImageInfo::new(Format::R32G32_SFLOAT, [WIDTH, 64]), &old);
        let source = format!(
            "layout(location = 0) out vec4 color; void main() {{ color = vec4(0.5, 2, 0, 0); {body} }}"
        );
        let shaders = gpu.shaders(
            &gpu.layout(&[]),
            &[&Code::fullscreen(), &Code::glsl(FRAGMENT, &source)],
        );
        gpu.render(
            &Pass::new(target)
                .load()
                .with(gpu.image(ImageInfo::new(D32, [WIDTH, 64]))),
            |cmd| {
                cmd.bind_shaders(&shaders).set_state(&state);
                cmd.scissor([first_column as i32, 0], [WIDTH - first_column, 64])
                    .draw(0..3);
            },
        );
        let expected: Vec<_> = old
            .iter()
            .zip((0..WIDTH).cycle())
            .map(|(&old, x)| expected(old, x))
            .collect();
        assert!(gpu.pixels::<[f32; 2]>(target) == expected, "{what}");
    };
    let plain = State::default();
    check("opaque", "", plain, 0, |_, _| [0.5, 2.0]);
    check("scissor", "", plain, 65, |old, x| {
        if x < 65 { old } else { [0.5, 2.0] }
    });
    check(
        "blend",
        "",
        State {
            blend: Blend::ADD,
            ..plain
        },
        0,
        |old, _| [old[0] + 0.5, 3.0],
    );
    check(
        "mask",
        "",
        State {
            write_mask: vk::ColorComponentFlags::G,
            ..plain
        },
        0,
        |old, _| [old[0], 2.0],
    );
    check(
        "discard",
        "if (gl_FragCoord.x > 0) { discard; }",
        plain,
        0,
        |old, _| old,
    );
    check(
        "sample mask",
        "gl_SampleMask[0] = 0;",
        plain,
        0,
        |old, _| old,
    );
    check(
        "alpha",
        "",
        State {
            alpha_to_coverage: true,
            ..plain
        },
        0,
        |old, _| old,
    );
    let never = Some(Depth {
        compare: vk::CompareOp::NEVER,
        write: false,
    });
    check(
        "depth",
        "",
        State {
            depth: never,
            ..plain
        },
        0,
        |old, _| old,
    );
}
