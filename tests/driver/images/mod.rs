//! Formats whose texels are not stored one by one.

mod block_writes;
mod compressed;
mod shader_access;
mod ycbcr;

use harness::*;

/// The colours at the centres of a grid of `size` over binding 0 of `set`.
/// Its binding 1 is `results`.
fn sample_grid(
    gpu: &Gpu,
    set: Set,
    results: Buffer,
    [width, height]: [u32; 2],
    level: u32,
) -> Vec<[f32; 4]> {
    let source = format!(
        "layout(binding = 0) uniform sampler2D picture;
        layout(binding = 1) buffer Results {{ vec4 colors[]; }};
        void main() {{
            uvec2 at = gl_WorkGroupID.xy;
            colors[at.y * {width} + at.x] = textureLod(picture, (vec2(at) + 0.5) / vec2({width}, {height}), {level});
        }}"
    );
    let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, &source));
    gpu.run(|cmd| {
        _ = cmd
            .bind_shaders(&[shader])
            .bind_set(set)
            .dispatch([width, height, 1])
    });
    gpu.read(results)
}

#[track_caller]
fn assert_close(found: &[[f32; 4]], expected: &[[f32; 4]], tolerance: f32) {
    let is_close = found
        .as_flattened()
        .iter()
        .zip(expected.as_flattened())
        .all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(
        found.len() == expected.len() && is_close,
        "found {found:?}\nexpected {expected:?}"
    );
}

/// Of a 2D image with one level.
fn create_info(info: ImageInfo) -> vk::ImageCreateInfo<'static> {
    let create = vk::ImageCreateInfo::default()
        .image_type(vk::ImageType::TYPE_2D)
        .format(info.format);
    create
        .extent(info.extent(0))
        .mip_levels(1)
        .array_layers(1)
        .samples(vk::SampleCountFlags::TYPE_1)
}

fn view_as(gpu: &Gpu, image: Image, format: vk::Format, info: vk::ImageViewCreateInfo) -> Image {
    let info = info
        .image(image.raw)
        .view_type(vk::ImageViewType::TYPE_2D)
        .format(format);
    // SAFETY: the image is bound, and the caller gives a format that it can be viewed in.
    let view = unsafe {
        gpu.device
            .create_image_view(&info.subresource_range(image.range()), None)
    };
    Image {
        view: gpu.own(view, ash::Device::destroy_image_view),
        ..image
    }
}
