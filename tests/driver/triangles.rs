//! From vertices to pixels: coverage, clipping, culling, interpolation, tests, blending and
//! resolving.

use crate::scene::*;
use harness::*;

#[test]
fn a_centre_on_an_edge_belongs_to_the_top_left() {
    let gpu = Gpu::new();
    let target = gpu.image(ImageInfo::new(RGBA8, [4, 4]));
    paint(
        &gpu,
        &Pass::new(target),
        State::default(),
        &rectangle([-0.75, -0.75, 0.25, 0.75], 0.0, RED),
    );
    assert_eq!(sketch(&gpu, target), ["rr..", "rr..", "rr..", "...."]);
}

#[test]
fn a_fan_across_many_tiles_covers_each_pixel_once() {
    let gpu = Gpu::new();
    let target = gpu.image(ImageInfo::new(RGBA8, [301, 203]));
    let step = [1.0 / 255.0; 4];
    let rim = |index: u32| {
        let (y, x) = ((index % 97) as f32 / 97.0 * std::f32::consts::TAU).sin_cos();
        [[x * 1000.0, y * 1000.0, 0.0, 1.0], step]
    };
    let fan: Vec<_> = (0..97)
        .flat_map(|index| [[[0.1, -0.2, 0.0, 1.0], step], rim(index), rim(index + 1)])
        .collect();
    paint(
        &gpu,
        &Pass::new(target),
        State {
            blend: Blend::ADD,
            ..State::default()
        },
        &fan,
    );
    assert_eq!(
        gpu.pixels::<Pixel>(target)
            .iter()
            .position(|&found| found != [1; 4]),
        None
    );
}

#[test]
fn what_is_before_the_near_plane_or_beyond_the_far_is_clipped_unless_clamped() {
    let gpu = Gpu::new();
    let [color, depth] = [RGBA8, D32].map(|format| gpu.image(ImageInfo::new(format, [8, 1])));
    // Depth runs from -0.5 at the left to 1.5 at the right.
    let slope = rectangle(ALL, 0.0, RED).map(|[[x, y, _, w], color]| [[x, y, x + 0.5, w], color]);
    let always = Some(Depth {
        compare: vk::CompareOp::ALWAYS,
        write: true,
    });
    for (depth_clamp, row, near) in [(false, "..rrrr..", 1.0), (true, "rrrrrrrr", 0.0)] {
        paint(
            &gpu,
            &Pass::new(color).with(depth),
            State {
                depth: always,
                depth_clamp,
                ..State::default()
            },
            &slope,
        );
        assert_eq!(sketch(&gpu, color), [row]);
        assert_near(
            &gpu.pixels(depth),
            &[near, near, 0.125, 0.375, 0.625, 0.875, 1.0, 1.0],
            1e-6,
        );
    }
}

#[test]
fn a_floor_that_passes_behind_the_eye_fills_only_the_lower_half() {
    let gpu = Gpu::new();
    let target = gpu.image(ImageInfo::new(RGBA8, [4, 4]));
    let floor =
        [(-500.0, -10.0), (500.0, -10.0), (0.0, 500.0)].map(|(x, w)| [[x, 1.0, w - 0.1, w], GREEN]);
    paint(&gpu, &Pass::new(target), State::default(), &floor);
    assert_eq!(sketch(&gpu, target), ["....", "....", "gggg", "gggg"]);
}

#[test]
fn culling_follows_the_front_face() {
    use vk::{CullModeFlags as Cull, FrontFace as Front};
    let gpu = Gpu::new();
    let target = gpu.image(ImageInfo::new(RGBA8, [2, 1]));
    let clockwise_then_not = [
        rectangle([-1.0, -1.0, 0.0, 1.0], 0.0, RED),
        rectangle([1.0, -1.0, 0.0, 1.0], 0.0, GREEN),
    ];
    for (cull, front_face, row) in [
        (Cull::NONE, Front::CLOCKWISE, "rg"),
        (Cull::BACK, Front::CLOCKWISE, "r."),
        (Cull::FRONT, Front::CLOCKWISE, ".g"),
        (Cull::BACK, Front::COUNTER_CLOCKWISE, ".g"),
        (Cull::FRONT_AND_BACK, Front::CLOCKWISE, ".."),
    ] {
        paint(
            &gpu,
            &Pass::new(target),
            State {
                cull,
                front_face,
                ..State::default()
            },
            clockwise_then_not.as_flattened(),
        );
        assert_eq!(sketch(&gpu, target), [row], "{cull:?}, {front_face:?}");
    }
}

#[test]
fn varyings_are_interpolated_in_perspective() {
    let gpu = Gpu::new();
    let target = gpu.image(ImageInfo::new(RGBA32F, [8, 1]));
    // The right side, where the value is 1, is four times as far away.
    let wall = rectangle(ALL, 0.0, NOTHING).map(|[[x, y, ..], _]| {
        let w = if x > 0.0 { 4.0 } else { 1.0 };
        [[x * w, y * w, 0.0, w], [x.max(0.0); 4]]
    });
    paint(&gpu, &Pass::new(target), State::default(), &wall);
    let expected = (0..8)
        .map(|x| (x as f32 + 0.5) / 8.0)
        .flat_map(|t| [t / 4.0 / (1.0 - t + t / 4.0); 4]);
    assert_near(&gpu.pixels(target), &expected.collect::<Vec<_>>(), 1e-5);
}

/// Three columns, at depths 0.25, 0.5 and 0.75.
fn steps(color: Color) -> Vec<Vertex> {
    [0.0, 1.0, 2.0]
        .iter()
        .flat_map(|x| {
            rectangle(
                [x / 1.5 - 1.0, -1.0, 1.0f32.min(x / 1.5 - 0.34), 1.0],
                (x + 1.0) / 4.0,
                color,
            )
        })
        .collect()
}

#[test]
fn each_depth_comparison_passes_what_it_should() {
    let gpu = Gpu::new();
    for format in [D32, vk::Format::D16_UNORM] {
        let [color, depth] =
            [RGBA8, format].map(|format| gpu.image(ImageInfo::new(format, [3, 1])));
        let pass = Pass::new(color).with(depth);
        // In the order of VkCompareOp.
        for (op, row) in (0..).zip(["rrr", "grr", "rgr", "ggr", "rrg", "grg", "rgg", "ggg"]) {
            paint(
                &gpu,
                &pass,
                State {
                    depth: Depth::LESS,
                    ..State::default()
                },
                &rectangle(ALL, 0.5, RED),
            );
            let depth = Some(Depth {
                compare: vk::CompareOp::from_raw(op),
                write: false,
            });
            paint(
                &gpu,
                &pass.clone().load(),
                State {
                    depth,
                    ..State::default()
                },
                &steps(GREEN),
            );
            assert_eq!(sketch(&gpu, color), [row], "{depth:?}, {format:?}");
        }
    }
}

#[test]
fn stencil_takes_the_operation_of_each_outcome_and_then_masks_a_draw() {
    use vk::StencilOp as Op;
    let gpu = Gpu::new();
    let [color, both] = [RGBA8, vk::Format::D32_SFLOAT_S8_UINT]
        .map(|format| gpu.image(ImageInfo::new(format, [3, 1])));
    let pass = Pass::new(color).with(both);
    let stencil = |compare_op, reference, [fail_op, depth_fail_op, pass_op]: [Op; 3]| {
        Some(vk::StencilOpState {
            fail_op,
            pass_op,
            depth_fail_op,
            compare_op,
            compare_mask: 0xff,
            write_mask: 0x7f,
            reference,
        })
    };
    let values = || {
        gpu.download::<u8>(
            both,
            both.level(0).aspect_mask(vk::ImageAspectFlags::STENCIL),
        )
    };
    let state = State {
        depth: Depth::LESS,
        stencil: stencil(vk::CompareOp::ALWAYS, 5, [Op::REPLACE; 3]),
        ..State::default()
    };
    paint(
        &gpu,
        &pass,
        state,
        &rectangle([-1.0, -1.0, 0.33, 1.0], 0.4, RED),
    );
    assert_eq!(values(), [5, 5, 0]);

    let pass = pass.load();
    let outcomes = stencil(
        vk::CompareOp::EQUAL,
        5,
        [Op::DECREMENT_AND_WRAP, Op::INVERT, Op::INCREMENT_AND_CLAMP],
    );
    paint(
        &gpu,
        &pass,
        State {
            stencil: outcomes,
            ..state
        },
        &steps(GREEN),
    );
    assert_eq!(
        (values(), sketch(&gpu, color)),
        (vec![6, !5 & 0x7f, 0x7f], vec!["gr.".into()])
    );

    let above_125 = stencil(vk::CompareOp::LESS, 125, [Op::KEEP; 3]);
    paint(
        &gpu,
        &pass,
        State {
            stencil: above_125,
            ..State::default()
        },
        &rectangle(ALL, 0.0, BLUE),
    );
    assert_eq!(sketch(&gpu, color), ["grb"]);
}

#[test]
fn blending_follows_its_equation_and_the_write_mask() {
    use vk::{BlendFactor as F, BlendOp as Op};
    let gpu = Gpu::new();
    let target = gpu.image(ImageInfo::new(RGBA32F, [1, 1]));
    let (s, d, constant) = (
        [0.5, 0.25, 1.0, 0.25],
        [0.25, 0.5, 0.75, 0.5],
        [0.125, 0.25, 0.5, 1.0],
    );
    type Channel<'a> = &'a dyn Fn(usize) -> f32;
    let cases: [(F, Op, F, Channel); 6] = [
        (F::SRC_ALPHA, Op::ADD, F::ONE_MINUS_SRC_ALPHA, &|c| {
            s[c] * 0.25 + d[c] * 0.75
        }),
        (F::DST_COLOR, Op::SUBTRACT, F::DST_ALPHA, &|c| {
            s[c] * d[c] - d[c] * 0.5
        }),
        (F::CONSTANT_COLOR, Op::REVERSE_SUBTRACT, F::ONE, &|c| {
            d[c] - s[c] * constant[c]
        }),
        (F::ONE_MINUS_DST_COLOR, Op::ADD, F::SRC_COLOR, &|c| {
            s[c] * (1.0 - d[c]) + d[c] * s[c]
        }),
        (F::ZERO, Op::MIN, F::ZERO, &|c| f32::min(s[c], d[c])),
        (F::ZERO, Op::MAX, F::ZERO, &|c| f32::max(s[c], d[c])),
    ];
    for (source, op, destination, expected) in cases {
        let (blend, write_mask) = (
            Some(Blend {
                source,
                op,
                destination,
            }),
            vk::ColorComponentFlags::RGBA ^ vk::ColorComponentFlags::G,
        );
        let state = State {
            blend,
            blend_constants: constant,
            write_mask,
            ..State::default()
        };
        paint(
            &gpu,
            &Pass::new(target).clear(d),
            state,
            &rectangle(ALL, 0.0, s),
        );
        assert_near(
            &gpu.pixels(target),
            &[expected(0), d[1], expected(2), expected(3)],
            1e-6,
        );
    }
}

#[test]
fn thousands_of_triangles_land_in_their_order() {
    let gpu = Gpu::new();
    let target = gpu.image(ImageInfo::new(RGBA32F, [200, 2]));
    let column = |index: u32| (index * 37 % 200) as f32;
    let bar = |index| {
        rectangle(
            [
                column(index) / 100.0 - 1.0,
                -1.0,
                column(index) / 100.0 - 0.99,
                1.0,
            ],
            0.0,
            [index as f32; 4],
        )
    };
    paint(
        &gpu,
        &Pass::new(target),
        State::default(),
        &(0..10_000).flat_map(bar).collect::<Vec<_>>(),
    );
    let last = |at: u32| {
        [(0..10_000)
            .rfind(|&index| column(index) == (at % 200) as f32)
            .unwrap() as f32; 4]
    };
    assert_near(
        &gpu.pixels(target),
        &(0..400).flat_map(last).collect::<Vec<_>>(),
        0.01,
    );
}

#[test]
fn a_resolve_averages_the_standard_samples() {
    let gpu = Gpu::new();
    let info = ImageInfo::new(RGBA32F, [1, 1]);
    let (samples, resolved) = (gpu.image(info.samples(4)), gpu.image(info));
    // The samples lie at 1/8, 3/8, 5/8 and 7/8 of the width.
    for share in [0.0, 0.25, 0.5, 0.75, 1.0] {
        let left = rectangle([-2.0, -1.0, share * 2.0 - 1.0, 1.0], 0.0, RED);
        paint(
            &gpu,
            &Pass::new(samples).clear(BLUE).resolve(resolved),
            State {
                samples: 4,
                ..State::default()
            },
            &left,
        );
        assert_near(&gpu.pixels(resolved), &[share, 0.0, 1.0 - share, 1.0], 1e-6);
    }
}
