//! Lines, polygon modes and depth bias. Positions are in pixels.

use harness::*;
use vk::{LineRasterizationModeKHR as Mode, PrimitiveTopology as Topology};

#[derive(Clone, Copy)]
struct Scene<'a> {
    size: [u32; 2],
    /// At the origin; the whole target if there is none.
    viewport: Option<[u32; 2]>,
    points: &'a [[f32; 2]],
    topology: Topology,
    polygon_mode: vk::PolygonMode,
    mode: Mode,
    width: f32,
    /// The factor and the pattern.
    stipple: Option<(u32, u16)>,
    samples: u32,
}

const LINES: Scene = Scene {
    size: [8, 4],
    viewport: None,
    points: &[],
    topology: Topology::LINE_LIST,
    polygon_mode: vk::PolygonMode::FILL,
    mode: Mode::RECTANGULAR,
    width: 1.0,
    stipple: None,
    samples: 1,
};

fn gpu() -> Gpu {
    Gpu::with_extensions(&[ash::khr::line_rasterization::NAME])
}

/// The sum of the alphas that each pixel gets.
fn draw(gpu: &Gpu, scene: Scene) -> Vec<f32> {
    let vertex = "layout(location = 0) in vec2 p; void main() { gl_Position = vec4(p, 0, 1); gl_PointSize = 1; }";
    let shaders = gpu.shaders(
        &gpu.layout(&[]),
        &[&Code::naga_glsl(VERTEX, vertex), &Code::flat([1.0; 4])],
    );
    let viewport = scene.viewport.unwrap_or(scene.size);
    let normalized =
        |point: &[f32; 2]| [0, 1].map(|axis| point[axis] / viewport[axis] as f32 * 2.0 - 1.0);
    let vertices = gpu.buffer(&scene.points.iter().map(normalized).collect::<Vec<_>>());

    let info = ImageInfo::new(RGBA32F, scene.size);
    let Scene {
        topology,
        polygon_mode,
        samples,
        ..
    } = scene;
    let target = gpu.image(info);
    let pass = if samples > 1 {
        Pass::new(gpu.image(info.samples(samples))).resolve(target)
    } else {
        Pass::new(target)
    };
    let attributes = &[vk::Format::R32G32_SFLOAT];
    let state = State {
        attributes,
        topology,
        polygon_mode,
        samples,
        blend: Blend::ADD,
        ..State::default()
    };
    let lines = ash::khr::line_rasterization::Device::new(&gpu.instance, &gpu.device);
    gpu.render(&pass, |cmd| {
        cmd.bind_shaders(&shaders)
            .set_state(&state)
            .cover(viewport)
            .scissor([0, 0], scene.size);
        let (factor, pattern) = scene.stipple.unwrap_or((1, 0));
        // SAFETY: the buffer is being recorded.
        unsafe {
            gpu.device.cmd_set_line_width(cmd.raw, scene.width);
            gpu.shader_object
                .cmd_set_line_rasterization_mode(cmd.raw, scene.mode);
            gpu.shader_object
                .cmd_set_line_stipple_enable(cmd.raw, scene.stipple.is_some());
            (lines.fp().cmd_set_line_stipple_khr)(cmd.raw, factor, pattern);
        }
        cmd.bind_vertices(vertices)
            .draw(0..scene.points.len() as u32);
    });
    gpu.pixels::<[f32; 4]>(target)
        .into_iter()
        .map(|pixel| pixel[3])
        .collect()
}

/// A pixel is `.` if it is empty, `#` if it is full, and otherwise its number of quarters.
#[track_caller]
fn check(gpu: &Gpu, scene: Scene, expected: &[&str]) {
    let symbol = |&alpha: &f32| match (alpha * 4.0).round() as u32 {
        0 => '.',
        4 => '#',
        quarters => char::from_digit(quarters, 36).unwrap_or('?'),
    };
    let rows: Vec<String> = draw(gpu, scene)
        .chunks(scene.size[0] as usize)
        .map(|row| row.iter().map(symbol).collect())
        .collect();
    assert_eq!(rows, expected);
}

#[test]
fn a_bresenham_line_has_one_pixel_a_column_and_leaves_out_its_last() {
    let (gpu, scene) = (
        gpu(),
        Scene {
            mode: Mode::BRESENHAM,
            ..LINES
        },
    );
    let forward = Scene {
        points: &[[0.5, 0.5], [7.5, 3.5]],
        ..scene
    };
    for samples in [1, 4] {
        check(
            &gpu,
            Scene { samples, ..forward },
            &["##......", "..##....", "....##..", "......#."],
        );
    }
    check(
        &gpu,
        Scene {
            points: &[[7.5, 3.5], [0.5, 0.5]],
            ..scene
        },
        &[".#......", "..##....", "....##..", "......##"],
    );
    let steep = Scene {
        points: &[[3.5, 3.5], [2.5, 0.5]],
        width: 2.6,
        ..scene
    };
    check(
        &gpu,
        steep,
        &["........", ".###....", "..###...", "..###..."],
    );
}

#[test]
fn a_bresenham_line_draws_the_diamonds_that_it_leaves() {
    let (gpu, scene) = (
        gpu(),
        Scene {
            size: [4, 1],
            mode: Mode::BRESENHAM,
            ..LINES
        },
    );
    check(
        &gpu,
        Scene {
            points: &[[0.75, 0.5], [2.75, 0.5]],
            ..scene
        },
        &["##.."],
    );
    check(
        &gpu,
        Scene {
            points: &[[0.75, 0.125], [2.75, 0.125]],
            ..scene
        },
        &[".##."],
    );
    check(
        &gpu,
        Scene {
            points: &[[1.25, 0.5], [1.75, 0.5]],
            ..scene
        },
        &["...."],
    );
}

#[test]
fn a_smooth_line_puts_its_area_into_alpha() {
    let scene = Scene {
        points: &[[1.5, 1.75], [6.0, 1.75]],
        mode: Mode::RECTANGULAR_SMOOTH,
        width: 2.0,
        ..LINES
    };
    let gpu = gpu();
    check(
        &gpu,
        scene,
        &[".11111..", ".2####..", ".23333..", "........"],
    );
    let slanted = Scene {
        size: [32, 32],
        points: &[[4.0, 4.0], [28.0, 22.0]],
        ..scene
    };
    let area: f32 = draw(&gpu, slanted).iter().sum();
    assert!((area - 60.0).abs() < 1.0, "{area}");
}

#[test]
fn a_stipple_starts_again_in_a_list_and_runs_on_in_a_strip() {
    let gpu = gpu();
    for mode in [Mode::RECTANGULAR, Mode::BRESENHAM, Mode::RECTANGULAR_SMOOTH] {
        let scene = Scene {
            size: [16, 1],
            mode,
            stipple: Some((2, 0b1001_1101)),
            ..LINES
        };
        // On the edge of a pixel, a Bresenham line would start in the pixel before.
        let at = |x: f32| [if mode == Mode::BRESENHAM { x + 0.5 } else { x }, 0.5];
        check(
            &gpu,
            Scene {
                points: &[0.0, 5.0, 5.0, 15.0].map(at),
                ..scene
            },
            &["##..###..######."],
        );
        let strip = Scene {
            topology: Topology::LINE_STRIP,
            ..scene
        };
        check(
            &gpu,
            Scene {
                points: &[0.0, 5.0, 15.0].map(at),
                ..strip
            },
            &["##..######....#."],
        );
        check(
            &gpu,
            Scene {
                points: &[0.0, 15.0].map(at),
                stipple: Some((1, 0)),
                ..scene
            },
            &["................"],
        );
    }
}

#[test]
fn a_stipple_runs_on_through_a_strip_of_many_jobs() {
    let points: Vec<_> = (0..=2000).map(|x| [x as f32, 0.5]).collect();
    let scene = Scene {
        size: [2048, 1],
        points: &points,
        topology: Topology::LINE_STRIP,
        stipple: Some((3, 0x1c2f)),
        ..LINES
    };
    let expected: Vec<f32> = (0..2048)
        .map(|x| f32::from(x < 2000 && 0x1c2f >> (x / 3 % 16) & 1 != 0))
        .collect();
    assert_eq!(draw(&gpu(), scene), expected);
}

#[test]
fn wide_lines_and_outlines_stay_inside_their_viewport() {
    let (gpu, scene) = (
        gpu(),
        Scene {
            viewport: Some([4, 2]),
            ..LINES
        },
    );
    let wide = Scene {
        points: &[[1.0, 1.0], [3.0, 1.0]],
        width: 8.0,
        ..scene
    };
    check(
        &gpu,
        wide,
        &[".##.....", ".##.....", "........", "........"],
    );

    let triangle = Scene {
        points: &[[0.5, 0.5], [7.5, 0.5], [0.5, 9.5]],
        topology: Topology::TRIANGLE_LIST,
        ..scene
    };
    let outline = Scene {
        polygon_mode: vk::PolygonMode::LINE,
        mode: Mode::BRESENHAM,
        ..triangle
    };
    check(
        &gpu,
        outline,
        &["####....", "#.......", "........", "........"],
    );
    let corners = Scene {
        polygon_mode: vk::PolygonMode::POINT,
        ..triangle
    };
    check(
        &gpu,
        corners,
        &["#.......", "........", "........", "........"],
    );
}

#[test]
fn a_depth_bias_of_one_unit_changes_every_stored_depth() {
    let gpu = Gpu::new();
    let vertex = "void main() {
            vec2 p = vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 2.0;
            gl_Position = vec4(p * 2.0 - 1.0, 0.1 + p.x * 0.4 + p.y * 0.33, 1.0);
        }";
    let shaders = gpu.shaders(
        &gpu.layout(&[]),
        &[&Code::glsl(VERTEX, vertex), &Code::flat([1.0; 4])],
    );
    for format in [vk::Format::D16_UNORM, vk::Format::X8_D24_UNORM_PACK32, D32] {
        let [target, depth] = [vk::Format::R8_UNORM, format]
            .map(|format| gpu.image(ImageInfo::new(format, [64, 64])));
        gpu.render(&Pass::new(target).with(depth), |cmd| {
            let unseen = State {
                depth: Depth::LESS,
                write_mask: vk::ColorComponentFlags::empty(),
                ..State::default()
            };
            cmd.bind_shaders(&shaders).set_state(&unseen).draw(0..3);
            let depth = Some(Depth {
                compare: vk::CompareOp::GREATER,
                write: false,
            });
            cmd.set_state(&State {
                depth,
                ..State::default()
            });
            // SAFETY: the buffer is being recorded.
            unsafe {
                gpu.device.cmd_set_depth_bias_enable(cmd.raw, true);
                gpu.device.cmd_set_depth_bias(cmd.raw, 1.0, 0.0, 0.0);
            }
            cmd.draw(0..3);
        });
        assert_eq!(
            gpu.pixels::<u8>(target)
                .iter()
                .filter(|&&pixel| pixel != 255)
                .count(),
            0,
            "{format:?}"
        );
    }
}
