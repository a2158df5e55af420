//! Texels of 64 bits, and views that hide their finest levels.

use harness::ash::{Device, ext};
use harness::*;

#[test]
fn atomics_on_a_texel_of_64_bits_carry_into_its_upper_half() {
    let gpu = Gpu::with_extensions(&[ext::shader_image_atomic_int64::NAME]);
    let image = gpu.texture(
        ImageInfo::new(vk::Format::R64_UINT, [3, 1]),
        &[0, 0x7_0000_0001u64, 0],
    );
    let set = gpu.set(&[Descriptor::StorageImage(image)]);
    let source = "#version 460
        #extension GL_EXT_shader_explicit_arithmetic_types_int64 : require
        #extension GL_EXT_shader_image_int64 : require
        layout(binding = 0, r64ui) uniform u64image2D image; layout(local_size_x = 20) in;
        void main() {
            imageAtomicAdd(image, ivec2(0), 0xc0000000ul);
            u64vec4 texel = imageLoad(image, ivec2(1, 0));
            imageStore(image, ivec2(2, 0), u64vec4(texel.r * 2ul + texel.g + texel.a));
        }";
    let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, source));
    gpu.run(|cmd| {
        _ = cmd
            .bind_set(set)
            .bind_shaders(&[shader])
            .dispatch([3, 1, 1])
    });
    assert_eq!(
        gpu.pixels::<u64>(image),
        [60 * 0xc000_0000, 0x7_0000_0001, 0xe_0000_0003]
    );
}

#[test]
fn a_view_with_a_minimum_lod_shows_no_finer_level() {
    let gpu = Gpu::with_extensions(&[ext::image_view_min_lod::NAME]);
    let image = gpu.image(ImageInfo::new(vk::Format::R32_SFLOAT, [8, 1]).mipmapped());
    (0..4).for_each(|level| gpu.upload(image, level, &vec![10.0 * (level + 1) as f32; 8 >> level]));
    let mut least = vk::ImageViewMinLodCreateInfoEXT::default().min_lod(2.25);
    let info = vk::ImageViewCreateInfo::default()
        .image(image.raw)
        .view_type(image.info.view_type)
        .format(image.info.format);
    let info = info
        .subresource_range(image.range().base_mip_level(1).level_count(3))
        .push_next(&mut least);
    // SAFETY: the image is bound, and outlives the view.
    let view = gpu.own(
        unsafe { gpu.device.create_image_view(&info, None) },
        Device::destroy_image_view,
    );
    let (sampler, results) = (
        gpu.sampler(vk::Filter::LINEAR, vk::SamplerAddressMode::REPEAT),
        gpu.buffer(&[0f32; 4]),
    );
    let set = gpu.set(&[
        Descriptor::Combined(Image { view, ..image }, sampler),
        Descriptor::Storage(results),
    ]);
    let source = "layout(binding = 0) uniform sampler2D levels; layout(binding = 1) buffer Results { vec4 results; };
        void main() {
            results.xy = vec2(textureLod(levels, vec2(0), 0.0).r, textureLod(levels, vec2(0), 1.5).r);
            results.zw = vec2(texelFetch(levels, ivec2(0), 0).r, texelFetch(levels, ivec2(0), 1).r);
        }";
    let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, source));
    gpu.run(|cmd| _ = cmd.bind_set(set).bind_shaders(&[shader]).dispatch([1; 3]));
    assert_eq!(gpu.read::<f32>(results), [32.5, 35.0, 0.0, 30.0]);
}
