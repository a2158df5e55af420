//! Reaching the driver: through the system's loader, and through the interface that a loader uses.

use harness::*;

#[test]
fn a_triangle_is_drawn_by_either_route() {
    for route in [Route::Loader, Route::Direct] {
        let gpu = Gpu::with(Options { route, ..Options::default() });
        assert_eq!(gpu.route, route, "the loader (libvulkan1) is installed");
        let vertex = Code::glsl(VERTEX, "layout(location = 0) in vec2 p; void main() { gl_Position = vec4(p, 0, 1); }");
        let shaders = gpu.shaders(&gpu.layout(&[]), &[&vertex, &Code::flat([1.0; 4])]);
        let corners = gpu.buffer(&[[-1.0f32, -1.0], [1.1, -1.0], [-1.0, 1.1]]);
        let target = gpu.image(ImageInfo::new(vk::Format::R8_UNORM, [3, 3]));
        gpu.render(&Pass::new(target), |cmd| {
            let state = State { attributes: &[vk::Format::R32G32_SFLOAT], ..State::default() };
            cmd.bind_shaders(&shaders).set_state(&state).bind_vertices(corners).draw(0..3);
        });
        assert_eq!(gpu.pixels::<[u8; 3]>(target), [[255, 255, 255], [255, 255, 0], [255, 0, 0]]);
    }
}

#[test]
fn a_pipeline_draws_in_a_process_that_logs_nothing() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let target = gpu.image(ImageInfo::new(RGBA8, [1, 1]));
        let (codes, pass) = ([&Code::fullscreen(), &Code::flat([0.0, 1.0, 0.2, 1.0])], Pass::new(target));
        let pipeline = gpu.pipeline(&gpu.layout(&[]), &codes, &State::default(), &pass);
        gpu.render(&pass, |cmd| _ = cmd.bind_pipeline(pipeline).draw(0..3));
        gpu.pixels(target)
    });
    let Outcome { output, log } = child.run(&[], &[]);
    assert_eq!((&output[..], &log[..]), (&[0, 255, 51, 255][..], ""));
}
