//! Outputs of shaders that are left unwritten, on some path or in some component.

use crate::support::*;
use vk::ColorComponentFlags as Channels;

const UNWRITTEN: &[&str] = &["outputs an undefined value", "the variable \"color\""];
const ONLY_RGB: &str = "color.rgb = vec3(1);";

fn draw(gpu: &Gpu, format: vk::Format, state: &State, body: &str) {
    let source = format!(
        "layout(location = 0) out vec4 color; void main() {{ bool left = gl_FragCoord.x < 3; {body} }}"
    );
    let program = Program::fragment(gpu, &[], &source);
    let pass = Pass::new(gpu.image(ImageInfo::new(format, SIZE)));
    gpu.render(&pass, |cmd| {
        _ = program.bind(cmd).set_state(state).draw(0..3)
    });
}

#[track_caller]
fn two_bodies(state: &State, buggy: &str, mended: &str) {
    twins("undefined", UNWRITTEN, |gpu, is_mended| {
        draw(gpu, RGBA8, state, pick(is_mended, buggy, mended));
    });
}

#[test]
fn a_path_neither_writes_a_colour_nor_discards() {
    let buggy = "if (left) color = vec4(1);";
    two_bodies(&State::default(), buggy, &format!("{buggy} else discard;"));
}

#[test]
fn a_fragment_without_samples_needs_no_colour() {
    let body = |mask| format!("gl_SampleMask[0] = {mask}; if (left) color = vec4(1);");
    two_bodies(&State::default(), &body("1"), &body("int(left)"));
}

#[test]
fn a_colour_is_added_to_before_it_is_set() {
    two_bodies(
        &State::default(),
        "color += 1;",
        "color = vec4(0); color += 1;",
    );
}

#[test]
fn a_transparent_fragment_needs_no_colour_when_blended() {
    let state = State {
        blend: Blend::ALPHA,
        ..State::default()
    };
    let body = |alpha| format!("if (left) color = vec4(1); else color.a = {alpha};");
    two_bodies(&state, &body("0.5"), &body("0"));
}

#[test]
fn alpha_is_unwritten_and_the_format_has_one() {
    twins("undefined", UNWRITTEN, |gpu, mended| {
        let format = pick(mended, RGBA8, vk::Format::R8G8_UNORM);
        draw(gpu, format, &State::default(), ONLY_RGB);
    });
}

#[test]
fn alpha_is_unwritten_and_masked_but_blending_reads_it() {
    twins("undefined", UNWRITTEN, |gpu, mended| {
        let state = State {
            write_mask: Channels::R | Channels::G | Channels::B,
            blend: pick(mended, Blend::ALPHA, Blend::ADD),
            ..State::default()
        };
        draw(gpu, RGBA8, &state, ONLY_RGB);
    });
}

/// Draws a triangle whose vertices have no `w`. `next` gives the shaders after the vertex shader.
fn draw_without_w(gpu: &Gpu, next: &[&Code], discards: bool) {
    let vertex = code(
        VERTEX,
        "void main() { gl_Position.xyz = vec3(gl_VertexIndex); }",
    );
    let shaders = gpu.shaders(&gpu.layout(&[]), &[&[&vertex], next].concat());
    gpu.render(&Pass::new(image(gpu, "screen")), |cmd| {
        cmd.bind_shaders(&shaders).set_state(&State::default());
        // SAFETY: the buffer is being recorded.
        unsafe {
            gpu.device
                .cmd_set_rasterizer_discard_enable(cmd.raw, discards)
        };
        cmd.draw(0..3);
    });
}

#[test]
fn a_position_lacks_its_w_and_is_rasterized() {
    twins(
        "undefined",
        &["gives its position an undefined value"],
        |gpu, mended| {
            draw_without_w(gpu, &[&Code::flat([1.0; 4])], mended);
        },
    );
}

#[test]
fn a_geometry_shader_may_complete_a_position() {
    twins("undefined", &["gives its position"], |gpu, mended| {
        let source = "layout(triangles) in; layout(points, max_vertices = 1) out;
            void main() { gl_Position = vec4(gl_in[0].gl_Position.xyz, 1); gl_PointSize = 1; EmitVertex(); }";
        let geometry = code(vk::ShaderStageFlags::GEOMETRY, source);
        let codes = [&geometry, &Code::flat([1.0; 4])];
        draw_without_w(gpu, pick(mended, &codes[1..], &codes), false);
    });
}
