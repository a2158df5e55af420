//! State that passes from one draw, or one part of a rendering scope, to the next.

use harness::*;

#[test]
fn shader_objects_write_attachments_that_an_earlier_pipeline_lacked() {
    let gpu = Gpu::new();
    let [target, depth] = [RGBA8, D32].map(|format| gpu.image(ImageInfo::new(format, [1, 1])));
    let (layout, vertex, depth_pass) = (gpu.layout(&[]), Code::fullscreen(), Pass::new(depth));
    let pipeline = gpu.pipeline(
        &layout,
        &[&vertex],
        &State {
            depth: Depth::LESS,
            ..State::default()
        },
        &depth_pass,
    );
    let shaders = gpu.shaders(&layout, &[&vertex, &Code::flat([1.0; 4])]);
    gpu.run(|cmd| {
        cmd.render(&depth_pass, |cmd| {
            _ = cmd.bind_pipeline(pipeline).draw(0..3)
        });
        cmd.render(&Pass::new(target), |cmd| {
            _ = cmd
                .bind_shaders(&shaders)
                .set_state(&State::default())
                .draw(0..3)
        });
    });
    assert_eq!(
        (gpu.pixels::<f32>(depth), gpu.pixels::<u8>(target)),
        (vec![0.0], vec![255; 4])
    );
}

#[test]
fn an_input_attachment_holds_the_clear_of_its_own_scope() {
    let device_extensions = &[ash::khr::dynamic_rendering_local_read::NAME];
    let gpu = Gpu::with_extensions(device_extensions);
    let target = gpu.texture(ImageInfo::new(RGBA32F, [1, 1]), &[9.0f32; 4]);
    let set = gpu.set(&[Descriptor::InputAttachment(target)]);
    let fragment = "layout(binding = 0, input_attachment_index = 0) uniform subpassInput earlier;
        layout(location = 0) out vec4 color;
        void main() { color = subpassLoad(earlier) * 2.0; }";
    let shaders = gpu.shaders(
        &set.layout,
        &[&Code::fullscreen(), &Code::glsl(FRAGMENT, fragment)],
    );
    gpu.render(&Pass::new(target).clear([1.0, 2.0, 3.0, 4.0]), |cmd| {
        cmd.bind_shaders(&shaders)
            .bind_set(set)
            .set_state(&State::default())
            .draw(0..3);
    });
    assert_eq!(gpu.pixels::<f32>(target), [2.0, 4.0, 6.0, 8.0]);
}

#[test]
fn a_written_depth_is_clamped_unless_the_range_is_unrestricted() {
    let fragment = Code::glsl(FRAGMENT, "void main() { gl_FragDepth = -2.5; }");
    for (device_extensions, expected) in [
        (&[][..], 0.0),
        (&[ash::ext::depth_range_unrestricted::NAME], -2.5),
    ] {
        let gpu = Gpu::with_extensions(device_extensions);
        let depth = gpu.image(ImageInfo::new(D32, [1, 1]));
        let shaders = gpu.shaders(&gpu.layout(&[]), &[&Code::fullscreen(), &fragment]);
        let state = State {
            depth: Depth::LESS,
            ..State::default()
        };
        gpu.render(&Pass::new(depth), |cmd| {
            _ = cmd.bind_shaders(&shaders).set_state(&state).draw(0..3)
        });
        assert_eq!(gpu.pixels::<f32>(depth), [expected]);
    }
}
