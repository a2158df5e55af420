//! Samplers in heaps and embedded ones, and views that are too large for a heap.

use super::*;
use harness::ash::{Device, ext};
use vulkanalia_sys as sys;

const COMBINED: &str = "layout(binding = 0) uniform sampler2D images[];";

/// Invocations 0 and 2 sample within the image, and the others beyond it.
fn sample(index: &str) -> String {
    format!("textureLod(images[nonuniformEXT({index})], vec2(0.5 + 2 * (id & 1), 0.5), 0).r")
}

#[test]
fn one_word_holds_the_indices_of_an_image_and_its_sampler() {
    on_every_tier(|| {
        let gpu = new_gpu(&[]);
        let images = [5.0, 6.0, 7.0].map(|value| Resource::Sampled(texel(&gpu, value)));
        let heaps = gpu.heaps(&images, &[clamping(), bordered()]);
        let mappings = [Mapping::at_pushed_slot(0, 0)];
        let known = Probe::new(&gpu, COMBINED, &sample("0"), &mappings);
        assert_eq!(known.run(&gpu, heaps, &2), [7.0; 4]);
        assert_eq!(known.run(&gpu, heaps, &(1 << 20)), [5.0, 1.0, 5.0, 1.0]);
        let varying = Probe::new(&gpu, COMBINED, &sample("id / 2"), &mappings);
        assert_eq!(varying.run(&gpu, heaps, &0), [5.0, 5.0, 6.0, 6.0]);
        assert_eq!(
            varying.run(&gpu, heaps, &(1 << 20 | 1)),
            [6.0, 1.0, 7.0, 1.0]
        );
    });
}

#[test]
fn an_embedded_sampler_serves_every_element_and_every_level() {
    on_every_tier(|| {
        let gpu = new_gpu(&[]);
        let images = [5f32, 6.0].map(|value| {
            let image = gpu.image(ImageInfo::new(vk::Format::R32_SFLOAT, [4, 4]).mipmapped());
            gpu.upload(image, 2, &[value]);
            Resource::Sampled(image)
        });
        let embedded = bordered().min_lod(2.0).max_lod(2.0);
        let mappings = [Mapping::at_slot(0, 0).with_embedded(&embedded)];
        let expression = format!("10 * {} + {}", sample("1"), sample("id / 2"));
        let probe = Probe::new(&gpu, COMBINED, &expression, &mappings);
        assert_eq!(
            probe.run(&gpu, gpu.heaps(&images, &[]), &0),
            [65.0, 11.0, 66.0, 11.0]
        );
    });
}

#[test]
fn a_custom_border_colour_is_registered_under_an_index() {
    let gpu = new_gpu(&[ext::custom_border_color::NAME]);
    let mut color = vk::SamplerCustomBorderColorCreateInfoEXT::default().custom_border_color(
        vk::ClearColorValue {
            float32: [0.375; 4],
        },
    );
    let index = sys::SamplerCustomBorderColorIndexCreateInfoEXT {
        index: 70,
        ..Default::default()
    };
    color.p_next = std::ptr::from_ref(&index).cast();
    let mut info = bordered().border_color(vk::BorderColor::FLOAT_CUSTOM_EXT);
    info.p_next = std::ptr::from_ref(&color).cast();
    assert_eq!(
        gpu.pack_sampler(&info),
        Err(vk::Result::ERROR_VALIDATION_FAILED_EXT)
    );

    assert_eq!(gpu.register_border_color(&color, Some(70)), Ok(70));
    assert_eq!(
        gpu.register_border_color(&color, Some(70)),
        Err(vk::Result::ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS)
    );
    assert_eq!(gpu.register_border_color(&color, None), Ok(0));
    let heaps = gpu.heaps(&[Resource::Sampled(texel(&gpu, 5.0))], &[info]);
    for index in ["0", "id / 4"] {
        let probe = Probe::new(&gpu, COMBINED, &sample(index), &[Mapping::at_slot(0, 0)]);
        assert_eq!(probe.run(&gpu, heaps, &0), [5.0, 0.375, 5.0, 0.375]);
    }
}

#[test]
fn a_view_of_three_planes_takes_one_slot() {
    let gpu = new_gpu(&[]);
    let format = vk::Format::G8_B8_R8_3PLANE_444_UNORM;
    let usage = vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::TRANSFER_DST;
    let info = vk::SamplerYcbcrConversionCreateInfo::default().format(format);
    let planes = gpu.buffer(&[51u32, 102, 255]);
    let mut image_info = gpu.describe_image(&ImageInfo::new(RGBA8, [1, 1]).usage(usage));
    image_info.format = format;
    // SAFETY: every description is complete, and each plane has its one byte in the buffer.
    let (conversion, image) = unsafe {
        let conversion = gpu.own(
            gpu.device.create_sampler_ycbcr_conversion(&info, None),
            Device::destroy_sampler_ycbcr_conversion,
        );
        let image = gpu.own(
            gpu.device.create_image(&image_info, None),
            Device::destroy_image,
        );
        let info = vk::MemoryAllocateInfo::default()
            .allocation_size(gpu.device.get_image_memory_requirements(image).size);
        let memory = gpu.own(gpu.device.allocate_memory(&info, None), Device::free_memory);
        gpu.device.bind_image_memory(image, memory, 0).unwrap();
        let copies = [0, 1, 2].map(|plane| {
            let aspect =
                vk::ImageAspectFlags::from_raw(vk::ImageAspectFlags::PLANE_0.as_raw() << plane);
            vk::BufferImageCopy::default()
                .buffer_offset(plane * 4)
                .image_subresource(
                    vk::ImageSubresourceLayers::default()
                        .aspect_mask(aspect)
                        .layer_count(1),
                )
                .image_extent(image_info.extent)
        });
        gpu.run(|cmd| {
            gpu.device.cmd_copy_buffer_to_image(
                cmd.raw,
                planes.raw,
                image,
                vk::ImageLayout::GENERAL,
                &copies,
            )
        });
        (conversion, image)
    };
    let mut for_view = vk::SamplerYcbcrConversionInfo::default().conversion(conversion);
    let mut for_sampler = for_view;
    let view = vk::ImageViewCreateInfo::default()
        .image(image)
        .view_type(vk::ImageViewType::TYPE_2D)
        .format(format)
        .subresource_range(texel(&gpu, 0.0).range())
        .push_next(&mut for_view);
    let heaps = gpu.heaps(&[], &[]);
    gpu.write(
        heaps.resources,
        &gpu.pack_view(vk::DescriptorType::SAMPLED_IMAGE, &view),
    );
    let embedded = clamping().push_next(&mut for_sampler);
    let mappings = [Mapping::at_slot(0, 0).with_embedded(&embedded)];
    let probe = Probe::new(
        &gpu,
        COMBINED,
        "round(255 * textureLod(images[0], vec2(0.5), 0)[id])",
        &mappings,
    );
    assert_eq!(probe.run(&gpu, heaps, &0), [255.0, 51.0, 102.0, 255.0]);
}
