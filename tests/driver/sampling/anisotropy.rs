//! Anisotropic filtering, as in "Scale Factor Operation" and "Texel Anisotropic Filtering".

use super::{R32F, assert_red, evaluate, numbered_levels};
use harness::*;

const SIZE: u32 = 64;

fn anisotropic_sampler(gpu: &Gpu, max_anisotropy: f32) -> vk::Sampler {
    let info = vk::SamplerCreateInfo::default()
        .mag_filter(vk::Filter::LINEAR)
        .min_filter(vk::Filter::LINEAR)
        .mipmap_mode(vk::SamplerMipmapMode::LINEAR)
        .max_lod(vk::LOD_CLAMP_NONE)
        .anisotropy_enable(true)
        .max_anisotropy(max_anisotropy);
    gpu.custom_sampler(&info)
}

#[test]
fn the_ratio_of_anisotropy_lowers_the_level_of_detail_up_to_its_limit() {
    on_every_tier(|| {
        let gpu = Gpu::new();
        let image = numbered_levels(&gpu, ImageInfo::new(R32F, [SIZE; 2]));
        // The scale factors along x and y, in texels.
        let inputs = [
            [2., 2.],
            [8., 2.],
            [3., 12.],
            [32., 1.],
            [1.5, 48.],
            [20., 8.],
        ]
        .map(|[x, y]| [x, y, 0.0, 0.0]);
        let lookup =
            format!("textureGrad(image, vec2(0.3), vec2(p.x, 0) / {SIZE}, vec2(0, p.y) / {SIZE})");
        for limit in [1.0, 4.0, 16.0] {
            let texture = Descriptor::Combined(image, anisotropic_sampler(&gpu, limit));
            let results = evaluate(&gpu, texture, "sampler2D", &lookup, &inputs);
            assert_red(&inputs, &results, 0.01, |[x, y, ..]| {
                let ratio = (x.max(y) / x.min(y)).min(limit);
                (x.max(y) / ratio).log2()
            });
        }
    });
}

/// Draws a texture whose red channel has stripes along its columns, and green along its rows.
fn draw_stripes(gpu: &Gpu, sampler: vk::Sampler, size: [u32; 2]) -> Vec<[f32; 4]> {
    let texels: Vec<[f32; 4]> = (0..SIZE * SIZE)
        .map(|index| [(index % 2) as f32, (index / SIZE % 2) as f32, 0.0, 1.0])
        .collect();
    let image = gpu.texture(ImageInfo::new(RGBA32F, [SIZE; 2]).mipmapped(), &texels);
    gpu.run(|cmd| _ = cmd.generate_mipmaps(image));
    let source = "layout(binding = 0) uniform sampler2D image;
        layout(location = 0) in vec2 uv;
        layout(location = 0) out vec4 color;
        void main() { color = texture(image, uv); }";
    let set = gpu.set(&[Descriptor::Combined(image, sampler)]);
    let codes = [&Code::fullscreen(), &Code::glsl(FRAGMENT, source)];
    let shaders = gpu.shaders(&set.layout, &codes);
    let picture = gpu.image(ImageInfo::new(RGBA32F, size));
    gpu.render(&Pass::new(picture), |cmd| {
        cmd.set_state(&State::default()).bind_shaders(&shaders);
        cmd.bind_set(set).draw(0..3);
    });
    gpu.pixels(picture)
}

#[test]
fn stripes_blur_along_the_squeezed_axis_and_stay_sharp_along_the_other() {
    on_every_tier(|| {
        let gpu = Gpu::new();
        let anisotropic = anisotropic_sampler(&gpu, 16.0);
        let trilinear = gpu.sampler(vk::Filter::LINEAR, vk::SamplerAddressMode::REPEAT);
        let check = |sampler, size: [u32; 2], expected: fn(u32, u32) -> [f32; 2]| {
            for (index, found) in (0..).zip(draw_stripes(&gpu, sampler, size)) {
                let [red, green] = expected(index % size[0], index / size[0]);
                assert!(
                    (found[0] - red).abs() < 0.01 && (found[1] - green).abs() < 0.01,
                    "pixel {index} of {size:?} is {found:?}"
                );
            }
        };
        check(anisotropic, [SIZE / 4, SIZE], |_, y| [0.5, (y % 2) as f32]);
        check(anisotropic, [SIZE, SIZE / 8], |x, _| [(x % 2) as f32, 0.5]);
        check(trilinear, [SIZE / 4, SIZE], |_, _| [0.5, 0.5]);
    });
}
