//! State that is set again and again draws as it would if nothing were remembered.

use crate::scene::*;
use harness::*;

const COLUMNS: u32 = 8;

/// Paints the scissor rectangle in the blend constants.
fn tinted(color: Color) -> State<'static> {
    State {
        blend: Some(Blend {
            source: vk::BlendFactor::CONSTANT_COLOR,
            op: vk::BlendOp::ADD,
            destination: vk::BlendFactor::ZERO,
        }),
        blend_constants: color,
        ..State::default()
    }
}

fn white(gpu: &Gpu, layout: &Layout) -> Vec<Shader> {
    gpu.shaders(layout, &[&Code::fullscreen(), &Code::flat([1.0; 4])])
}

fn draw_column(cmd: &Commands, column: i32) {
    cmd.scissor([column, 0], [1, 1]).draw(0..3);
}

/// The scene draws into one row of pixels, and must give this sketch with fast paths and without.
#[track_caller]
fn check(fast_paths: &[&str], expected: &str, scene: fn(&Gpu, &Pass)) {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let picture = gpu.image(ImageInfo::new(RGBA8, [COLUMNS, 1]));
        scene(&gpu, &Pass::new(picture));
        sketch(&gpu, picture).concat().into_bytes()
    });
    let row = child.check_fast_paths(&[], fast_paths);
    assert_eq!(String::from_utf8_lossy(&row), expected);
}

#[test]
fn all_state_before_each_draw() {
    let fast_paths = ["repeated state", "pipeline-state cache", "unchanged state"];
    check(&fast_paths, "rrgbrgbb", |gpu, pass| {
        let shaders = white(gpu, &gpu.layout(&[]));
        gpu.render(pass, |cmd| {
            let colors = [RED, RED, GREEN, BLUE, RED, GREEN, BLUE, BLUE];
            for (column, last) in (0..).zip(colors) {
                for color in [RED, GREEN, BLUE, RED, GREEN, last] {
                    cmd.bind_shaders(&shaders).set_state(&tinted(color));
                    draw_column(cmd, column);
                }
            }
        });
    });
}

#[test]
fn state_is_set_again_after_whatever_has_replaced_it() {
    check(&["repeated state"], "rgrggrbr", |gpu, pass| {
        let layout = gpu.layout(&[]);
        let shaders = white(gpu, &layout);
        let codes = [&Code::fullscreen(), &Code::flat([1.0; 4])];
        let green = gpu.pipeline(&layout, &codes, &tinted(GREEN), pass);
        let red = |cmd: &Commands, column| {
            cmd.bind_shaders(&shaders).set_state(&tinted(RED));
            cmd.set_state(&tinted(RED));
            draw_column(cmd, column);
        };
        let blue = gpu.secondary(Some(pass), |cmd| {
            draw_column(cmd.bind_shaders(&shaders).set_state(&tinted(BLUE)), 6);
        });
        gpu.render(pass, |cmd| {
            red(cmd, 0);
            draw_column(cmd.bind_pipeline(green), 1);
            red(cmd, 2);
            draw_column(cmd.bind_pipeline(green), 3);
            draw_column(cmd.set_state(&tinted(RED)).bind_pipeline(green), 4);
            red(cmd, 5);
            red(cmd.execute(&[blue]).cover([COLUMNS, 1]), 7);
        });
    });
}

#[test]
fn one_state_with_textures_of_different_formats() {
    const SOURCE: &str = "@group(0) @binding(0) var picture: texture_2d<f32>;
        @fragment fn main() -> @location(0) vec4f { return textureLoad(picture, vec2(0), 0); }";
    check(&["pipeline-state cache"], "brgbrgbr", |gpu, pass| {
        let set_of = |format, texel: &[u8]| {
            let image = gpu.texture(ImageInfo::new(format, [1, 1]), texel);
            gpu.set(&[Descriptor::Sampled(image)])
        };
        let sets = [
            set_of(RGBA8, &pixel(RED)),
            set_of(RGBA32F, bytemuck::bytes_of(&GREEN)),
            set_of(vk::Format::B8G8R8A8_UNORM, &pixel(RED)),
        ];
        let codes = [&Code::fullscreen(), &Code::wgsl(SOURCE, "main")];
        let shaders = gpu.shaders(&sets[0].layout, &codes);
        gpu.render(pass, |cmd| {
            cmd.bind_shaders(&shaders).set_state(&State::default());
            for column in 0..COLUMNS as usize {
                for turn in column..column + 6 {
                    draw_column(cmd.bind_set(sets[turn % 3]), column as i32);
                }
            }
        });
    });
}
