//! Descriptors in the application's own buffers.

use harness::ash::{Device, ext, khr};
use harness::*;
use vk::DescriptorType as Kind;

#[test]
fn a_shader_finds_mutable_descriptors_in_a_buffer_that_ends_within_their_binding() {
    let extensions = [
        ext::descriptor_buffer::NAME,
        ext::mutable_descriptor_type::NAME,
        khr::maintenance5::NAME,
    ];
    let gpu = Gpu::with_extensions(&extensions);
    let functions = ext::descriptor_buffer::Device::new(&gpu.instance, &gpu.device);
    let bindings = [vk::DescriptorSetLayoutBinding::default()
        .binding(3)
        .descriptor_type(Kind::MUTABLE_EXT)
        .descriptor_count(100_000)
        .stage_flags(COMPUTE)];
    let kinds = [vk::MutableDescriptorTypeListEXT::default()
        .descriptor_types(&[Kind::STORAGE_BUFFER, Kind::STORAGE_IMAGE])];
    let mut mutable =
        vk::MutableDescriptorTypeCreateInfoEXT::default().mutable_descriptor_type_lists(&kinds);
    let mut variable = vk::DescriptorSetLayoutBindingFlagsCreateInfo::default()
        .binding_flags(&[vk::DescriptorBindingFlags::VARIABLE_DESCRIPTOR_COUNT]);
    let info = vk::DescriptorSetLayoutCreateInfo::default()
        .flags(vk::DescriptorSetLayoutCreateFlags::DESCRIPTOR_BUFFER_EXT)
        .bindings(&bindings)
        .push_next(&mut mutable)
        .push_next(&mut variable);
    let source =
        "layout(binding = 3) buffer Sum { uint sum; } sums[2]; layout(binding = 3, r32ui) uniform uimage2D images[2];
        void main() { sums[0].sum += imageLoad(images[1], ivec2(0)).r; }";
    let sum = gpu.buffer(&[0u32]);
    let images =
        [5u32, 70].map(|texel| gpu.texture(ImageInfo::new(vk::Format::R32_UINT, [1, 1]), &[texel]));
    let mut sizes = vk::PhysicalDeviceDescriptorBufferPropertiesEXT::default();
    // SAFETY: every description is complete, and each descriptor gets the room that the device asks
    // for.
    unsafe {
        gpu.instance.get_physical_device_properties2(
            gpu.physical,
            &mut vk::PhysicalDeviceProperties2::default().push_next(&mut sizes),
        );
        let set = [gpu.own(
            gpu.device.create_descriptor_set_layout(&info, None),
            Device::destroy_descriptor_set_layout,
        )];
        let ranges = [vk::PushConstantRange {
            stage_flags: vk::ShaderStageFlags::ALL,
            offset: 0,
            size: 128,
        }];
        let info = vk::PipelineLayoutCreateInfo::default()
            .set_layouts(&set)
            .push_constant_ranges(&ranges);
        let pipeline = gpu.own(
            gpu.device.create_pipeline_layout(&info, None),
            Device::destroy_pipeline_layout,
        );
        let shader = gpu.shader(
            &Layout {
                set: set[0],
                pipeline,
            },
            &Code::glsl(COMPUTE, source),
        );
        assert_eq!(
            functions.get_descriptor_set_layout_binding_offset(set[0], 3),
            0
        );

        let stride = sizes.storage_image_descriptor_size;
        let mut bytes = vec![0xffu8; 4 * stride];
        let range = vk::DescriptorAddressInfoEXT::default()
            .address(gpu.address(sum))
            .range(4);
        for (place, image) in bytes.chunks_mut(2 * stride).zip(images) {
            let view = vk::DescriptorImageInfo::default()
                .image_view(image.view)
                .image_layout(vk::ImageLayout::GENERAL);
            let get = |ty, data, place| {
                functions.get_descriptor(
                    &vk::DescriptorGetInfoEXT::default().ty(ty).data(data),
                    place,
                )
            };
            let (first, second) = place.split_at_mut(stride);
            get(
                Kind::STORAGE_BUFFER,
                vk::DescriptorDataEXT {
                    p_storage_buffer: &range,
                },
                &mut first[..sizes.storage_buffer_descriptor_size],
            );
            get(
                Kind::STORAGE_IMAGE,
                vk::DescriptorDataEXT {
                    p_storage_image: &view,
                },
                second,
            );
        }
        let buffer = gpu.buffer_for(
            bytes.len(),
            vk::BufferUsageFlags2KHR::RESOURCE_DESCRIPTOR_BUFFER_EXT,
        );
        gpu.write(buffer, &bytes);
        let binding = vk::DescriptorBufferBindingInfoEXT::default().address(gpu.address(buffer));
        gpu.run(|cmd| {
            functions.cmd_bind_descriptor_buffers(
                cmd.raw,
                &[binding.usage(vk::BufferUsageFlags::RESOURCE_DESCRIPTOR_BUFFER_EXT)],
            );
            for offset in [0, 2 * stride as u64] {
                functions.cmd_set_descriptor_buffer_offsets(
                    cmd.raw,
                    vk::PipelineBindPoint::COMPUTE,
                    pipeline,
                    0,
                    &[0],
                    &[offset],
                );
                cmd.bind_shaders(&[shader]).dispatch([1; 3]);
            }
        });
    }
    assert_eq!(gpu.read::<u32>(sum), [75]);
}

#[test]
fn hot_code_is_specialised_on_the_descriptor_that_an_earlier_dispatch_has_written() {
    let child = Child::new(|_| {
        let gpu = Gpu::with_extensions(&[ext::descriptor_buffer::NAME]);
        let functions = ext::descriptor_buffer::Device::new(&gpu.instance, &gpu.device);
        let bindings = [vk::DescriptorSetLayoutBinding::default()
            .descriptor_type(Kind::STORAGE_IMAGE)
            .descriptor_count(1)
            .stage_flags(COMPUTE)];
        let info = vk::DescriptorSetLayoutCreateInfo::default()
            .flags(vk::DescriptorSetLayoutCreateFlags::DESCRIPTOR_BUFFER_EXT);
        let layout = gpu.custom_layout(&info.bindings(&bindings));
        let source = "layout(binding = 0, r32ui) uniform uimage2D image;
            void main() { imageStore(image, ivec2(0), uvec4(9)); }";
        let writer = gpu.shader(&layout, &Code::glsl(COMPUTE, source));

        let image = gpu.texture(ImageInfo::new(vk::Format::R32_UINT, [1, 1]), &[0u32]);
        let view = vk::DescriptorImageInfo::default().image_view(image.view);
        let info = vk::DescriptorGetInfoEXT::default()
            .ty(Kind::STORAGE_IMAGE)
            .data(vk::DescriptorDataEXT {
                p_storage_image: &view,
            });
        let mut descriptor = [0; 256];
        // SAFETY: no descriptor is larger.
        unsafe { functions.get_descriptor(&info, &mut descriptor) };
        let usage = vk::BufferUsageFlags::RESOURCE_DESCRIPTOR_BUFFER_EXT;
        let descriptors = gpu.buffer_also_for(descriptor.len(), usage);
        let set = gpu.set(&[gpu.buffer(&descriptor), descriptors].map(Descriptor::Storage));
        let source = "layout(binding = 0) buffer A { uint from[]; }; layout(binding = 1) buffer B { uint to[]; };
            void main() { for (int word = 0; word < from.length(); word++) to[word] = from[word]; }";
        let copier = gpu.shader(&set.layout, &Code::glsl(COMPUTE, source));

        let buffers = [vk::DescriptorBufferBindingInfoEXT::default()
            .address(gpu.address(descriptors))
            .usage(usage)];
        gpu.run(|cmd| {
            cmd.bind_shaders(&[copier])
                .bind_set(set)
                .dispatch([1, 1, 1])
                .barrier();
            // SAFETY: the buffer is being recorded, and the layout is for descriptor buffers.
            unsafe {
                functions.cmd_bind_descriptor_buffers(cmd.raw, &buffers);
                functions.cmd_set_descriptor_buffer_offsets(
                    cmd.raw,
                    vk::PipelineBindPoint::COMPUTE,
                    layout.pipeline,
                    0,
                    &[0],
                    &[0],
                );
            }
            cmd.bind_shaders(&[writer]).dispatch([1, 1, 1]);
        });
        gpu.pixels(image)
    });
    let variables = [("SCORIA_THREADS", "8"), ("SCORIA_HOT", "always")];
    assert_eq!(child.run(&variables, &[]).output, 9u32.to_ne_bytes());
}
