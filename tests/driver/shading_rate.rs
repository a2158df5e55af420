//! Fragments of several pixels, at the rates that a draw, its primitives and an attachment ask for.

use harness::ash::khr::fragment_shading_rate;
use harness::*;
use vk::FragmentShadingRateCombinerOpKHR as Combiner;

/// It spans two tiles.
const SIZE: [u32; 2] = [80, 8];
const KEEP: [Combiner; 2] = [Combiner::KEEP; 2];

/// Covers the target at a depth of x / 80. The first vertex asks for fragments of 1 x 2 pixels.
const COVER: &str = "#extension GL_EXT_fragment_shading_rate : require
    layout(location = 0) out float x;
    void main() {
        vec2 corner = vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 2.0;
        x = corner.x * 80.0;
        gl_Position = vec4(corner * 2.0 - 1.0, corner.x, 1.0);
        gl_PrimitiveShadingRateEXT = gl_VertexIndex == 0 ? 1 : 0;
    }";

struct Scene<'a> {
    size: [u32; 2],
    combiners: [Combiner; 2],
    /// A `vec4`.
    color: &'a str,
    /// For each 8 x 8 pixels, from the left.
    rates: &'a [u8],
    state: State<'a>,
    /// The first column that is drawn.
    left: i32,
    instances: u32,
}

impl Scene<'_> {
    fn new(size: [u32; 2], color: &str) -> Scene<'_> {
        Scene {
            size,
            combiners: KEEP,
            color,
            rates: &[],
            state: State::default(),
            left: 0,
            instances: 1,
        }
    }

    /// Gives the colours and the depths.
    fn draw(&self) -> (Vec<[f32; 4]>, Vec<f32>) {
        let gpu = Gpu::with_extensions(&[fragment_shading_rate::NAME]);
        let [target, depth] = [RGBA32F, D32].map(|format| gpu.image(ImageInfo::new(format, SIZE)));
        let mut pass = Pass::new(target).with(depth);
        if !self.rates.is_empty() {
            let usage = vk::ImageUsageFlags::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR
                | vk::ImageUsageFlags::TRANSFER_DST;
            let info =
                ImageInfo::new(vk::Format::R8_UINT, [self.rates.len() as u32, 1]).usage(usage);
            pass.shading_rates = Some(gpu.texture(info, self.rates));
        }
        let fragment = format!(
            "#extension GL_EXT_fragment_shading_rate : require
            layout(location = 0) in float x;
            layout(location = 0) out vec4 color;
            void main() {{ color = {}; }}",
            self.color
        );
        let codes = [Code::glsl(VERTEX, COVER), Code::glsl(FRAGMENT, &fragment)];
        let shaders = gpu.shaders(&gpu.layout(&[]), &codes.each_ref());
        gpu.render(&pass, |cmd| {
            cmd.bind_shaders(&shaders)
                .set_state(&self.state)
                .shading_rate(self.size, self.combiners)
                .scissor([self.left, 0], SIZE)
                .draw_instances(0..3, 0..self.instances);
        });
        (gpu.pixels(target), gpu.pixels(depth))
    }
}

#[test]
fn all_pixels_of_a_fragment_share_one_invocation_and_keep_their_own_depths() {
    on_every_tier(|| {
        for size in [[1, 1], [1, 2], [2, 1], [2, 2], [2, 4], [4, 2], [4, 4]] {
            let mut scene = Scene::new(
                size,
                "vec4(gl_FragCoord.xy, round(dFdx(x)), gl_ShadingRateEXT)",
            );
            scene.state.depth = Some(Depth {
                compare: vk::CompareOp::ALWAYS,
                write: true,
            });
            let (colors, depths) = scene.draw();
            for (index, (color, depth)) in (0..).zip(colors.into_iter().zip(depths)) {
                let pixel = [index % SIZE[0], index / SIZE[0]];
                let [x, y] = [0, 1]
                    .map(|axis| ((pixel[axis] / size[axis]) as f32 + 0.5) * size[axis] as f32);
                let rate = size[0].ilog2() * 4 + size[1].ilog2();
                assert_eq!(
                    color,
                    [x, y, size[0] as f32, rate as f32],
                    "{size:?} at {pixel:?}"
                );
                assert!(
                    (depth * 80.0 - (pixel[0] as f32 + 0.5)).abs() < 1e-3,
                    "{size:?} at {pixel:?}"
                );
            }
        }
    });
}

#[test]
fn a_fragment_that_is_covered_in_part_has_a_mask_and_a_centroid_of_that_part() {
    on_every_tier(|| {
        let color = "vec4(gl_SampleMaskIn[0], round(interpolateAtCentroid(x) * 2.0) / 2.0, 0, 1)";
        let (colors, _) = Scene {
            left: 1,
            ..Scene::new([2, 2], color)
        }
        .draw();
        // The mask starts with the last pixel, so bits 0 and 2 are the right column.
        let [right_half, whole] = [[5.0, 1.5, 0.0, 1.0], [15.0, 3.0, 0.0, 1.0]];
        assert_eq!(colors[..4], [[0.0; 4], right_half, whole, whole]);
    });
}

#[test]
fn the_rates_of_the_primitive_and_of_the_attachment_join_that_of_the_draw() {
    let rates_with = |combiners| {
        // 1 x 1, 2 x 1, 4 x 4, and 1 x 4, which is clamped to 1 x 2. The fifth region has none.
        let scene = Scene {
            combiners,
            rates: &[0, 4, 10, 2],
            ..Scene::new([2, 1], "vec4(gl_ShadingRateEXT)")
        };
        let (colors, _) = scene.draw();
        [0, 8, 16, 24, 32].map(|x| colors[x][0] as u32)
    };
    assert_eq!(rates_with(KEEP), [4; 5]);
    assert_eq!(rates_with([Combiner::REPLACE, Combiner::KEEP]), [1; 5]);
    assert_eq!(
        rates_with([Combiner::KEEP, Combiner::REPLACE]),
        [0, 4, 10, 1, 0]
    );
    assert_eq!(rates_with([Combiner::MAX, Combiner::MIN]), [0, 4, 5, 1, 0]);
    assert_eq!(rates_with([Combiner::MUL, Combiner::MUL]), [5, 9, 10, 6, 5]);
}

#[test]
fn coarse_primitives_that_overlap_are_all_blended() {
    on_every_tier(|| {
        let mut scene = Scene {
            instances: 5,
            ..Scene::new([4, 4], "vec4(1)")
        };
        scene.state.blend = Blend::ADD;
        assert!(scene.draw().0.iter().all(|&color| color == [5.0; 4]));
    });
}

#[test]
fn sample_shading_keeps_to_one_pixel() {
    let (colors, _) = Scene::new(
        [2, 2],
        "vec4(gl_ShadingRateEXT, gl_FragCoord.x, gl_SampleID, 1)",
    )
    .draw();
    assert_eq!(colors[..2], [[0.0, 0.5, 0.0, 1.0], [0.0, 1.5, 0.0, 1.0]]);
}
