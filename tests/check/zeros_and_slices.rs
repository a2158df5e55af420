//! Contents that newer extensions keep defined.

use crate::support::*;
use harness::ash::Device;
use vk::ImageLayout as Layout;

#[test]
fn new_memory_is_defined_only_if_it_was_asked_to_be_zero() {
    const ZERO_INITIALIZE: vk::MemoryAllocateFlags = vk::MemoryAllocateFlags::from_raw(1 << 3);
    twins_with(
        &[c"VK_EXT_zero_initialize_device_memory"],
        "undefined",
        &["\"new\""],
        |gpu, is_mended| {
            let flags = pick(is_mended, Default::default(), ZERO_INITIALIZE);
            let mut flags = vk::MemoryAllocateFlagsInfo::default().flags(flags);
            let memory = vk::MemoryAllocateInfo::default()
                .allocation_size(256)
                .push_next(&mut flags);
            let info = vk::BufferCreateInfo::default()
                .size(256)
                .usage(vk::BufferUsageFlags::STORAGE_BUFFER);
            let result = words(gpu, "result");
            let mut new = result;
            // SAFETY: the memory is new, and large enough.
            unsafe {
                let memory = gpu.own(
                    gpu.device.allocate_memory(&memory, None),
                    Device::free_memory,
                );
                new.raw = gpu.own(
                    gpu.device.create_buffer(&info, None),
                    Device::destroy_buffer,
                );
                gpu.device.bind_buffer_memory(new.raw, memory, 0).unwrap();
            }
            name(gpu, new.raw, "new");
            Program::on_words(gpu, [new, result], "", "if (a[i] == 0) b[i] = 2;").run(gpu);
        },
    );
}

#[test]
fn with_maintenance9_a_transition_discards_only_its_own_slices() {
    twins_with(
        &[c"VK_KHR_maintenance9"],
        "undefined",
        &["\"volume\""],
        |gpu, is_mended| {
            let info = ImageInfo {
                depth: 2,
                view_type: vk::ImageViewType::TYPE_3D,
                flags: vk::ImageCreateFlags::TYPE_2D_ARRAY_COMPATIBLE,
                ..ImageInfo::new(vk::Format::R32_UINT, [1, 1])
            };
            let volume = gpu.texture(info, &[1u32; 2]);
            name(gpu, volume.raw, "volume");
            // It names the first slice.
            gpu.run(|cmd| {
                image_barrier(
                    cmd,
                    volume.raw,
                    0,
                    [Layout::UNDEFINED, Layout::GENERAL],
                    [NOTHING, COMPUTE_READ],
                )
            });
            let source = format!(
            "layout(binding = 0, r32ui) readonly uniform uimage3D volume; layout(binding = 1) buffer B {{ uint b; }};
            void main() {{ if (imageLoad(volume, ivec3(0, 0, {})).x == 1) b = 2; }}",
            pick(is_mended, 0, 1)
        );
            let descriptors = [
                Descriptor::StorageImage(volume),
                Descriptor::Storage(words(gpu, "b")),
            ];
            Program::compute(gpu, &descriptors, &source).run(gpu);
        },
    );
}
