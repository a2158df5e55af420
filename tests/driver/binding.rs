//! The rules for binding shader objects and pipelines.

use crate::scene::*;
use harness::*;

/// A row of pixels with depth, for one draw each.
struct Strip<'a> {
    gpu: &'a Gpu,
    layout: Layout,
    color: Image,
    depth: Image,
}

fn state() -> State<'static> {
    State {
        depth: Depth::LESS,
        ..State::default()
    }
}

impl Strip<'_> {
    fn new(gpu: &Gpu, width: u32) -> Strip<'_> {
        let [color, depth] =
            [RGBA8, D32].map(|format| gpu.image(ImageInfo::new(format, [width, 1])));
        Strip {
            gpu,
            layout: gpu.layout(&[]),
            color,
            depth,
        }
    }

    fn pass(&self) -> Pass {
        Pass::new(self.color).with(self.depth)
    }

    fn shaders<const N: usize>(&self, colors: [Color; N]) -> (Shader, [Shader; N]) {
        let shader = |code| self.gpu.shader(&self.layout, &code);
        (
            shader(Code::fullscreen()),
            colors.map(|color| shader(Code::flat(color))),
        )
    }

    fn pipeline(&self, codes: &[&Code]) -> Pipeline {
        self.gpu
            .pipeline(&self.layout, codes, &state(), &self.pass())
    }

    /// A pixel that a draw with no fragment shader reached is `z`.
    fn sketch(&self) -> String {
        let colors = sketch(self.gpu, self.color).remove(0);
        let letter = |(letter, depth): (char, f32)| {
            if letter == '.' && depth == 0.0 {
                'z'
            } else {
                letter
            }
        };
        colors
            .chars()
            .zip(self.gpu.pixels(self.depth))
            .map(letter)
            .collect()
    }
}

fn draw_at(cmd: &Commands, x: i32) {
    cmd.scissor([x, 0], [1, 1]).draw(0..3);
}

#[test]
fn linked_shaders_are_bound_in_separate_calls_in_any_order() {
    let gpu = Gpu::new();
    let strip = Strip::new(&gpu, 3);
    let link = |color| {
        gpu.shaders_with(
            &strip.layout,
            &[&Code::fullscreen(), &Code::flat(color)],
            vk::ShaderCreateFlagsEXT::LINK_STAGE,
        )
    };
    let [red, green, blue] = [RED, GREEN, BLUE].map(link);
    gpu.render(&strip.pass(), |cmd| {
        draw_at(
            cmd.set_state(&state())
                .bind_shaders(&red[..1])
                .bind_shaders(&red[1..]),
            0,
        );
        draw_at(cmd.bind_shaders(&green[1..]).bind_shaders(&green[..1]), 1);
        draw_at(cmd.bind_shaders(&[blue[1], blue[0]]), 2);
    });
    assert_eq!(strip.sketch(), "rgb");
}

#[test]
fn a_null_handle_or_a_null_array_unbinds() {
    let gpu = Gpu::new();
    let strip = Strip::new(&gpu, 5);
    let (vertex, [red]) = strip.shaders([RED]);
    gpu.render(&strip.pass(), |cmd| {
        draw_at(cmd.set_state(&state()).bind_shaders(&[vertex, red]), 0);
        draw_at(cmd.bind_shaders(&[Shader::null(FRAGMENT)]), 1);
        draw_at(cmd.bind_shaders(&[red]), 2);
        draw_at(
            cmd.unbind_shaders(&[VERTEX, FRAGMENT])
                .bind_shaders(&[vertex]),
            3,
        );
        draw_at(
            cmd.bind_shaders(&[red])
                .unbind_shaders(&[vk::ShaderStageFlags::GEOMETRY, COMPUTE]),
            4,
        );
    });
    assert_eq!(strip.sketch(), "rzrzr");
}

#[test]
fn shaders_are_bound_inside_and_outside_a_pass_and_outlast_it() {
    let gpu = Gpu::new();
    let strip = Strip::new(&gpu, 3);
    let (vertex, [red, green]) = strip.shaders([RED, GREEN]);
    gpu.run(|cmd| {
        cmd.set_state(&state())
            .bind_shaders(&[vertex, red])
            .render(&strip.pass(), |cmd| {
                draw_at(cmd, 0);
                draw_at(cmd.bind_shaders(&[green]), 1);
            });
        cmd.render(&strip.pass().load(), |cmd| draw_at(cmd, 2));
    });
    assert_eq!(strip.sketch(), "rgg");
}

#[test]
fn secondary_buffers_bind_shaders_and_pipelines() {
    let gpu = Gpu::new();
    let strip = Strip::new(&gpu, 3);
    let (vertex, [red, blue]) = strip.shaders([RED, BLUE]);
    let green = strip.pipeline(&[&Code::fullscreen(), &Code::flat(GREEN)]);
    let pass = Pass {
        flags: vk::RenderingFlags::CONTENTS_SECONDARY_COMMAND_BUFFERS,
        ..strip.pass()
    };
    let inside = [
        gpu.secondary(Some(&pass), |cmd| {
            draw_at(cmd.set_state(&state()).bind_shaders(&[vertex, red]), 0)
        }),
        gpu.secondary(Some(&pass), |cmd| draw_at(cmd.bind_pipeline(green), 1)),
    ];
    let outside = gpu.secondary(None, |cmd| {
        cmd.set_state(&state())
            .bind_shaders(&[vertex, blue])
            .render(&strip.pass().load(), |cmd| draw_at(cmd, 2));
    });
    gpu.run(|cmd| {
        _ = cmd
            .render(&pass, |cmd| _ = cmd.execute(&inside))
            .execute(&[outside])
    });
    assert_eq!(strip.sketch(), "rgb");
}

#[test]
fn a_shader_unbinds_the_pipeline_and_a_pipeline_every_shader() {
    let gpu = Gpu::new();
    let strip = Strip::new(&gpu, 6);
    let (vertex, [red]) = strip.shaders([RED]);
    let green = strip.pipeline(&[&Code::fullscreen(), &Code::flat(GREEN)]);
    let without_fragment = strip.pipeline(&[&Code::fullscreen()]);
    gpu.render(&strip.pass(), |cmd| {
        draw_at(cmd.bind_pipeline(green), 0);
        draw_at(cmd.bind_shaders(&[vertex]).set_state(&state()), 1);
        draw_at(cmd.bind_shaders(&[red]), 2);
        draw_at(cmd.bind_pipeline(without_fragment), 3);
        draw_at(cmd.bind_shaders(&[vertex]).set_state(&state()), 4);
        draw_at(cmd.bind_shaders(&[red]).bind_pipeline(green), 5);
    });
    assert_eq!(strip.sketch(), "gzrzzg");
}

#[test]
fn bind_points_do_not_disturb_each_other() {
    let gpu = Gpu::new();
    let strip = Strip::new(&gpu, 2);
    let [counter, other] = [(); 2].map(|()| gpu.buffer(&[0u32]));
    let [set, graphics_set] =
        [counter, other].map(|buffer| gpu.set(&[Descriptor::Storage(buffer)]));
    let append = |digit: u32| {
        let source =
            "@group(0) @binding(0) var<storage, read_write> n: u32; @compute @workgroup_size(1)";
        Code::wgsl(
            &format!("{source} fn main() {{ n = n * 10 + {digit}; }}"),
            "main",
        )
    };
    let (one, two) = (
        gpu.shader(&set.layout, &append(1)),
        gpu.compute_pipeline(&set.layout, &append(2)),
    );
    let (vertex, [red]) = strip.shaders([RED]);
    let green = strip.pipeline(&[&Code::fullscreen(), &Code::flat(GREEN)]);
    gpu.run(|cmd| {
        cmd.bind_set_at(vk::PipelineBindPoint::COMPUTE, set)
            .bind_set_at(vk::PipelineBindPoint::GRAPHICS, graphics_set);
        cmd.bind_shaders(&[one])
            .bind_pipeline(green)
            .dispatch([1; 3]);
        cmd.bind_shaders(&[one])
            .render(&strip.pass(), |cmd| draw_at(cmd, 0));
        cmd.bind_pipeline(two)
            .bind_shaders(&[vertex, red])
            .set_state(&state())
            .dispatch([1; 3]);
        cmd.bind_pipeline(two)
            .render(&strip.pass().load(), |cmd| draw_at(cmd, 1));
        cmd.bind_shaders(&[one]).dispatch([1; 3]);
    });
    assert_eq!(
        (
            strip.sketch(),
            gpu.read::<u32>(counter),
            gpu.read::<u32>(other)
        ),
        ("gr".into(), vec![121], vec![0])
    );
}
