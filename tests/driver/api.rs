//! Objects and extensions that need no drawing.

use harness::ash::{Device, ext};
use harness::*;
use std::ffi::CStr;
use vk::{DescriptorType as Type, ExternalMemoryHandleTypeFlags as Kind};

/// A set of any layout, with the push constants that the harness's shaders expect.
///
/// # Safety
/// The description must be valid.
pub unsafe fn custom_set(gpu: &Gpu, info: vk::DescriptorSetLayoutCreateInfo) -> Set {
    let (device, range) = (
        &gpu.device,
        [vk::PushConstantRange::default()
            .stage_flags(vk::ShaderStageFlags::ALL)
            .size(128)],
    );
    // SAFETY: the pool has room for exactly this set.
    unsafe {
        let bindings = std::slice::from_raw_parts(info.p_bindings, info.binding_count as usize);
        let size = |binding: &vk::DescriptorSetLayoutBinding| vk::DescriptorPoolSize {
            ty: binding.descriptor_type,
            descriptor_count: binding.descriptor_count,
        };
        let sizes: Vec<_> = bindings.iter().map(size).collect();
        let sets = [gpu.own(
            device.create_descriptor_set_layout(&info, None),
            Device::destroy_descriptor_set_layout,
        )];
        let pipeline = vk::PipelineLayoutCreateInfo::default()
            .set_layouts(&sets)
            .push_constant_ranges(&range);
        let pipeline = gpu.own(
            device.create_pipeline_layout(&pipeline, None),
            Device::destroy_pipeline_layout,
        );
        let pool = vk::DescriptorPoolCreateInfo::default()
            .max_sets(1)
            .pool_sizes(&sizes);
        let pool = gpu.own(
            device.create_descriptor_pool(&pool, None),
            Device::destroy_descriptor_pool,
        );
        let allocation = vk::DescriptorSetAllocateInfo::default()
            .descriptor_pool(pool)
            .set_layouts(&sets);
        Set {
            raw: device.allocate_descriptor_sets(&allocation).unwrap()[0],
            layout: Layout {
                set: sets[0],
                pipeline,
            },
        }
    }
}

const PAGE: u64 = 4096;

fn allocate(
    gpu: &Gpu,
    next: &mut impl vk::ExtendsMemoryAllocateInfo,
) -> Result<vk::DeviceMemory, vk::Result> {
    let info = vk::MemoryAllocateInfo::default()
        .allocation_size(PAGE)
        .push_next(next);
    // SAFETY: what the callers import lives for as long as the device uses it.
    Ok(gpu.own(
        Ok(unsafe { gpu.device.allocate_memory(&info, None) }?),
        Device::free_memory,
    ))
}

/// Has the device write `word` at the start of the memory.
fn fill(gpu: &Gpu, memory: vk::DeviceMemory, kind: Kind, word: u32) {
    let mut external = vk::ExternalMemoryBufferCreateInfo::default().handle_types(kind);
    let info = vk::BufferCreateInfo::default()
        .size(4)
        .usage(vk::BufferUsageFlags::TRANSFER_DST)
        .push_next(&mut external);
    // SAFETY: the buffer needs less than a page.
    unsafe {
        let buffer = gpu.own(
            gpu.device.create_buffer(&info, None),
            Device::destroy_buffer,
        );
        gpu.device.bind_buffer_memory(buffer, memory, 0).unwrap();
        gpu.run(|cmd| gpu.device.cmd_fill_buffer(cmd.raw, buffer, 0, 4, word));
    }
}

#[test]
fn the_device_writes_to_an_imported_host_pointer() {
    #[repr(align(4096))]
    struct Page([u32; PAGE as usize / 4]);
    let mut page = Box::new(Page([7; _]));
    let (gpu, kind) = (
        Gpu::with_extensions(&[ext::external_memory_host::NAME]),
        Kind::HOST_ALLOCATION_EXT,
    );
    let mut import = vk::ImportMemoryHostPointerInfoEXT::default()
        .handle_type(kind)
        .host_pointer(page.0.as_mut_ptr().cast());
    fill(&gpu, allocate(&gpu, &mut import).unwrap(), kind, 42);
    assert_eq!(page.0[..2], [42, 7]);
}

#[cfg(target_os = "linux")] // Only Linux has file descriptors.
#[test]
fn two_devices_share_memory_through_a_file_descriptor() {
    use harness::ash::khr;
    use std::os::fd::AsRawFd;
    let ([first, second], kind) = (
        [(); 2].map(|()| Gpu::with_extensions(&[khr::external_memory_fd::NAME])),
        Kind::OPAQUE_FD,
    );
    let memory = allocate(
        &first,
        &mut vk::ExportMemoryAllocateInfo::default().handle_types(kind),
    )
    .unwrap();
    let import = |fd| {
        allocate(
            &second,
            &mut vk::ImportMemoryFdInfoKHR::default()
                .handle_type(kind)
                .fd(fd),
        )
    };
    // SAFETY: the memory is exportable and host-visible.
    unsafe {
        let calls = khr::external_memory_fd::Device::new(&first.instance, &first.device);
        let descriptor = calls.get_memory_fd(
            &vk::MemoryGetFdInfoKHR::default()
                .memory(memory)
                .handle_type(kind),
        );
        fill(&second, import(descriptor.unwrap()).unwrap(), kind, 42);
        assert_eq!(
            first
                .device
                .map_memory(memory, 0, PAGE, Default::default())
                .unwrap()
                .cast::<u32>()
                .read(),
            42
        );
    }
    let (pipe, _writer) = std::io::pipe().unwrap();
    assert_eq!(
        import(pipe.as_raw_fd()),
        Err(vk::Result::ERROR_INVALID_EXTERNAL_HANDLE)
    );
    assert!(
        pipe.try_clone().is_ok(),
        "a descriptor that is refused stays open"
    );
}

#[test]
fn descriptors_of_each_shape_are_copied_into_mutable_bindings() {
    let gpu = Gpu::with_extensions(&[ext::mutable_descriptor_type::NAME]);
    let (image, result) = (
        gpu.texture(ImageInfo::new(RGBA8, [2, 1]), &[0, u32::MAX]),
        gpu.buffer(&[0f32]),
    );
    let sampler = gpu.sampler(vk::Filter::LINEAR, vk::SamplerAddressMode::REPEAT);
    let source = gpu.set(&[
        Descriptor::Sampled(image),
        Descriptor::Sampler(sampler),
        Descriptor::Storage(result),
    ]);
    let types = [Type::SAMPLED_IMAGE, Type::SAMPLER, Type::STORAGE_BUFFER];
    let lists = [vk::MutableDescriptorTypeListEXT::default().descriptor_types(&types); 3];
    let mut mutable =
        vk::MutableDescriptorTypeCreateInfoEXT::default().mutable_descriptor_type_lists(&lists);
    let binding = vk::DescriptorSetLayoutBinding::default()
        .descriptor_type(Type::MUTABLE_EXT)
        .descriptor_count(1);
    let bindings = [0, 1, 2].map(|number| binding.binding(number).stage_flags(COMPUTE));
    // SAFETY: each binding may hold the type that is copied to it.
    let set = unsafe {
        let set = custom_set(
            &gpu,
            vk::DescriptorSetLayoutCreateInfo::default()
                .bindings(&bindings)
                .push_next(&mut mutable),
        );
        let copy = vk::CopyDescriptorSet::default()
            .src_set(source.raw)
            .dst_set(set.raw)
            .descriptor_count(1);
        gpu.device.update_descriptor_sets(
            &[],
            &[0, 1, 2].map(|number| copy.src_binding(number).dst_binding(number)),
        );
        set
    };
    let source = "layout(binding = 0) uniform texture2D picture;
        layout(binding = 1) uniform sampler how;
        layout(binding = 2) buffer Result { float red; };
        void main() { red = textureLod(sampler2D(picture, how), vec2(0.5), 0).r; }";
    let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, source));
    gpu.run(|cmd| _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch([1; 3]));
    assert_eq!(gpu.read::<f32>(result), [0.5]);
}

#[test]
fn a_sliced_view_stores_to_its_slices_alone() {
    let (gpu, view_type) = (
        Gpu::with_extensions(&[ext::image_sliced_view_of_3d::NAME]),
        vk::ImageViewType::TYPE_3D,
    );
    let info = ImageInfo {
        depth: 4,
        view_type,
        ..ImageInfo::new(vk::Format::R32_UINT, [1, 1])
    };
    let image = gpu.texture(info, &[0u32; 4]);
    let mut slices = vk::ImageViewSlicedCreateInfoEXT::default()
        .slice_offset(1)
        .slice_count(2);
    let view = vk::ImageViewCreateInfo::default()
        .image(image.raw)
        .view_type(view_type)
        .format(info.format);
    // SAFETY: the slices lie within the image.
    let view = unsafe {
        gpu.device.create_image_view(
            &view.subresource_range(image.range()).push_next(&mut slices),
            None,
        )
    };
    let set = gpu.set(&[Descriptor::StorageImage(Image {
        view: gpu.own(view, Device::destroy_image_view),
        ..image
    })]);
    let source = "layout(binding = 0, r32ui) uniform uimage3D slices;
        void main() { imageStore(slices, ivec3(gl_WorkGroupID), uvec4(imageSize(slices).z * 10 + gl_WorkGroupID.z)); }";
    let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, source));
    gpu.run(|cmd| {
        _ = cmd
            .bind_shaders(&[shader])
            .bind_set(set)
            .dispatch([1, 1, 3])
    });
    assert_eq!(gpu.pixels::<u32>(image), [0, 20, 21, 0]);
}

#[test]
fn an_image_of_64_bit_channels_is_cleared_with_pairs_of_words() {
    let gpu = Gpu::new();
    let info = ImageInfo::new(vk::Format::R64_UINT, [2, 1]);
    let (image, value) = (
        gpu.image(info),
        vk::ClearColorValue {
            uint32: [1, 2, 0, 0],
        },
    );
    // SAFETY: the format can be copied to.
    gpu.run(|cmd| unsafe {
        gpu.device.cmd_clear_color_image(
            cmd.raw,
            image.raw,
            vk::ImageLayout::GENERAL,
            &value,
            &[image.range()],
        );
    });
    assert_eq!(gpu.pixels::<u64>(image), [2 << 32 | 1; 2]);
}

#[test]
fn shader_objects_bring_the_state_commands_of_every_vendor() {
    let gpu = Gpu::new();
    let exists = |name: &CStr| {
        // SAFETY: the device is alive.
        unsafe {
            gpu.instance
                .get_device_proc_addr(gpu.device.handle(), name.as_ptr())
        }
        .is_some()
    };
    assert!(
        [
            c"vkCmdSetCullModeEXT",
            c"vkCmdSetRasterizationStreamEXT",
            c"vkCmdSetViewportSwizzleNV"
        ]
        .into_iter()
        .all(exists)
    );
    assert!(!exists(c"vkCmdSetViewportSwizzleNVEXT"));
}
