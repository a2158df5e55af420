//! Shadow samplers, as in "Depth Compare Operation".

use super::{assert_red, bilinear, evaluate};
use harness::*;
use vk::{CompareOp, Filter, Format};

/// Two rows of two texels.
const DEPTHS: [f32; 4] = [0.25, 0.5, 0.75, 1.0];

fn shadow_map(gpu: &Gpu, image: Image, filter: Filter, op: CompareOp) -> Descriptor {
    let info = vk::SamplerCreateInfo::default()
        .mag_filter(filter)
        .min_filter(filter)
        .address_mode_u(vk::SamplerAddressMode::CLAMP_TO_EDGE)
        .address_mode_v(vk::SamplerAddressMode::CLAMP_TO_BORDER)
        .border_color(vk::BorderColor::FLOAT_OPAQUE_WHITE)
        .compare_enable(true)
        .compare_op(op);
    Descriptor::Combined(image, gpu.custom_sampler(&info))
}

fn look_up(gpu: &Gpu, map: Descriptor, inputs: &[[f32; 4]]) -> Vec<[f32; 4]> {
    let lookup = "textureLod(image, p.xyz, 0)";
    evaluate(gpu, map, "sampler2DShadow", lookup, inputs)
}

#[test]
fn each_operator_compares_the_reference_with_the_texel() {
    on_every_tier(|| {
        let gpu = Gpu::new();
        let image = gpu.texture(ImageInfo::new(D32, [2, 2]), &DEPTHS);
        // Below, at and above the depth of the second texel.
        let inputs = [0.4, 0.5, 0.6].map(|reference| [0.75, 0.25, reference, 0.0]);
        for (op, expected) in [
            (CompareOp::NEVER, [0., 0., 0.]),
            (CompareOp::LESS, [1., 0., 0.]),
            (CompareOp::EQUAL, [0., 1., 0.]),
            (CompareOp::LESS_OR_EQUAL, [1., 1., 0.]),
            (CompareOp::GREATER, [0., 0., 1.]),
            (CompareOp::NOT_EQUAL, [1., 0., 1.]),
            (CompareOp::GREATER_OR_EQUAL, [0., 1., 1.]),
            (CompareOp::ALWAYS, [1., 1., 1.]),
        ] {
            let results = look_up(&gpu, shadow_map(&gpu, image, Filter::NEAREST, op), &inputs);
            let found: Vec<f32> = results.iter().map(|result| result[0]).collect();
            assert_eq!(found, expected, "{op:?}");
        }
    });
}

#[test]
fn a_linear_filter_weighs_comparisons_rather_than_depths() {
    on_every_tier(|| {
        let gpu = Gpu::new();
        let mut random = Random::new(3);
        let image = gpu.texture(ImageInfo::new(D32, [2, 2]), &DEPTHS);
        let inputs: Vec<_> = (0..300)
            .map(|_| [(); 4].map(|()| random.between(-0.2, 1.2)))
            .collect();
        let map = shadow_map(&gpu, image, Filter::LINEAR, CompareOp::LESS);
        let results = look_up(&gpu, map, &inputs);
        assert_red(&inputs, &results, 1e-5, |[s, t, reference, _]| {
            bilinear(s * 2.0, t * 2.0, |i, j| {
                let depth = match j {
                    0 | 1 => DEPTHS[(j * 2 + i.clamp(0, 1)) as usize],
                    _ => 1.0,
                };
                f32::from(reference < depth)
            })
        });
    });
}

#[test]
fn only_a_normalized_format_clamps_the_reference() {
    on_every_tier(|| {
        let gpu = Gpu::new();
        let normalized = gpu.texture(ImageInfo::new(Format::D16_UNORM, [2, 1]), &[0, u16::MAX]);
        let float = gpu.texture(ImageInfo::new(D32, [2, 1]), &[0f32, 1.0]);
        let inputs = [[0.25, 0.5, -2.0, 0.0], [0.75, 0.5, 3.0, 0.0]];
        for (image, expected) in [(normalized, 1.0), (float, 0.0)] {
            let map = shadow_map(&gpu, image, Filter::NEAREST, CompareOp::EQUAL);
            assert_red(&inputs, &look_up(&gpu, map, &inputs), 0.0, |_| expected);
        }
    });
}

#[test]
fn a_gather_gives_four_comparisons() {
    on_every_tier(|| {
        let gpu = Gpu::new();
        let image = gpu.texture(ImageInfo::new(D32, [2, 2]), &DEPTHS);
        let map = shadow_map(&gpu, image, Filter::NEAREST, CompareOp::LESS);
        let inputs = [0.3, 0.6, 0.8].map(|reference| [0.5, 0.5, reference, 0.0]);
        let lookup = "textureGather(image, p.xy, p.z)";
        assert_eq!(
            evaluate(&gpu, map, "sampler2DShadow", lookup, &inputs),
            [[1., 1., 1., 0.], [1., 1., 0., 0.], [0., 1., 0., 0.]]
        );
    });
}
