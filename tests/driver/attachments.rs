//! What colour attachments can hold, and what can be blended into them.

use harness::*;
use vk::Format;

#[test]
fn texels_of_three_words_are_loaded_drawn_and_stored() {
    let gpu = Gpu::new();
    let target = gpu.texture(ImageInfo::new(Format::R32G32B32_SFLOAT, [2, 1]), &[[1f32, 2.0, 3.0], [4.0, 5.0, 6.0]]);
    let shaders = gpu.shaders(&gpu.layout(&[]), &[&Code::fullscreen(), &Code::flat([0.5, 0.25, 8.0, 1.0])]);
    gpu.render(&Pass::new(target).load(), |cmd| {
        cmd.bind_shaders(&shaders).set_state(&State::default()).scissor([1, 0], [1, 1]).draw(0..3);
    });
    assert_eq!(gpu.pixels::<[f32; 3]>(target), [[1.0, 2.0, 3.0], [0.5, 0.25, 8.0]]);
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
    let blend = Blend { source: vk::BlendFactor::SRC1_COLOR, op: vk::BlendOp::ADD, destination: vk::BlendFactor::ZERO };
    gpu.render(&Pass::new(first).with(second), |cmd| {
        cmd.bind_shaders(&shaders).set_state(&State { blend: Some(blend), ..State::default() }).draw(0..3);
    });
    assert_eq!([first, second].map(|image| gpu.pixels::<f32>(image)), [[6.0], [35.0]]);
}
