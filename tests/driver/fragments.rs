//! What only a fragment shader does: derivatives, sampling with them, and discarding.

use crate::scene::*;
use harness::*;

/// Runs `body`, which sets `color` from `uv` and `image`, over the whole pass.
fn shade(gpu: &Gpu, pass: &Pass, image: Option<Descriptor>, body: &str) {
    let set = image.map(|image| gpu.set(&[image]));
    let source = format!(
        "layout(location = 0) in vec2 uv; layout(location = 0) out vec4 color; layout(binding = 0) uniform sampler2D image;
        void main() {{ {body} }}"
    );
    let layout = set.map_or_else(|| gpu.layout(&[]), |set| set.layout);
    let shaders = gpu.shaders(
        &layout,
        &[&Code::fullscreen(), &Code::glsl(FRAGMENT, &source)],
    );
    gpu.render(pass, |cmd| {
        set.inspect(|&set| _ = cmd.bind_set(set));
        cmd.bind_shaders(&shaders)
            .set_state(&State {
                depth: pass.depth_stencil.and(Depth::LESS),
                ..State::default()
            })
            .draw(0..3);
    });
}

#[test]
fn derivatives_are_differences_within_a_quad_even_at_the_edge() {
    let gpu = Gpu::new();
    let target = gpu.image(ImageInfo::new(RGBA32F, [5, 3]));
    let body = "vec2 p = floor(gl_FragCoord.xy); float f = p.x * p.x * (p.y + 1.0);
        color = vec4(dFdxFine(f), dFdyFine(f), dFdx(uv.x), fwidth(uv.y));";
    shade(&gpu, &Pass::new(target), None, body);
    let expected = |(x, y): (u32, u32)| {
        [
            ((2 * (x & !1) + 1) * (y + 1)) as f32,
            (x * x) as f32,
            0.2,
            1.0 / 3.0,
        ]
    };
    assert_near(
        &gpu.pixels(target),
        &(0..15)
            .map(|at| (at % 5, at / 5))
            .flat_map(expected)
            .collect::<Vec<_>>(),
        1e-5,
    );
}

#[test]
fn a_discarded_fragment_writes_neither_colour_nor_depth() {
    let gpu = Gpu::new();
    let [color, depth] = [RGBA8, D32].map(|format| gpu.image(ImageInfo::new(format, [3, 2])));
    let body = "color = vec4(0, 1, 0, 1); if ((int(gl_FragCoord.x) + int(gl_FragCoord.y)) % 2 == 1) discard;";
    shade(&gpu, &Pass::new(color).with(depth), None, body);
    assert_eq!(sketch(&gpu, color), ["g.g", ".g."]);
    assert_eq!(gpu.pixels::<f32>(depth), [0.0, 1.0, 0.0, 1.0, 0.0, 1.0]);
}

#[test]
fn the_scale_of_the_coordinates_chooses_and_mixes_levels() {
    let gpu = Gpu::new();
    let texture = gpu.image(ImageInfo::new(RGBA32F, [16, 16]).mipmapped());
    (0..5)
        .for_each(|level| gpu.upload(texture, level, &vec![[level as f32; 4]; 256 >> (2 * level)]));
    let target = gpu.image(ImageInfo::new(RGBA32F, [4, 4]));
    let image = Descriptor::Combined(
        texture,
        gpu.sampler(vk::Filter::LINEAR, vk::SamplerAddressMode::REPEAT),
    );
    // Unscaled, a pixel spans four texels.
    let body = "color = vec4(texture(image, uv * 0.1).r, texture(image, uv).r, texture(image, uv * sqrt(2.0)).r,
        texture(image, uv * vec2(0.1, 0.5), 0.25).r);";
    shade(&gpu, &Pass::new(target), Some(image), body);
    assert_near(
        &gpu.pixels(target),
        [[0.0, 2.0, 2.5, 1.25]; 16].as_flattened(),
        1.0 / 16.0,
    );
}

#[test]
fn linear_filtering_weighs_neighbours_by_the_address_mode() {
    use vk::SamplerAddressMode as Mode;
    let gpu = Gpu::new();
    let texture = gpu.texture(ImageInfo::new(vk::Format::R8_UNORM, [2, 1]), &[51u8, 255]);
    let target = gpu.image(ImageInfo::new(vk::Format::R32_SFLOAT, [4, 1]));
    for (mode, expected) in [
        (Mode::CLAMP_TO_EDGE, [0.2, 0.4, 0.8, 1.0]),
        (Mode::REPEAT, [0.4, 0.4, 0.8, 0.8]),
        (Mode::CLAMP_TO_BORDER, [0.15, 0.4, 0.8, 0.75]),
    ] {
        let image = Descriptor::Combined(texture, gpu.sampler(vk::Filter::LINEAR, mode));
        shade(
            &gpu,
            &Pass::new(target),
            Some(image),
            "color = texture(image, uv);",
        );
        assert_near(&gpu.pixels(target), &expected, 1.0 / 255.0);
    }
}
