//! `VK_EXT_zero_initialize_device_memory`.

use harness::ash::{Device, ext};
use harness::*;

const ZERO_INITIALIZE: vk::MemoryAllocateFlags = vk::MemoryAllocateFlags::from_raw(1 << 3);
const ZERO_INITIALIZED: vk::ImageLayout = vk::ImageLayout::from_raw(1_000_620_000);

/// A BC1 image of one block in memory of zeros, which is yet to leave its first layout.
fn zeroed_image(gpu: &Gpu) -> Image {
    let usage = vk::ImageUsageFlags::TRANSFER_SRC | vk::ImageUsageFlags::HOST_TRANSFER_EXT;
    let info = ImageInfo::new(vk::Format::BC1_RGBA_UNORM_BLOCK, [4, 4]);
    let description = gpu
        .describe_image(&info)
        .usage(usage)
        .initial_layout(ZERO_INITIALIZED);
    // SAFETY: the descriptions are complete, and the memory is as large as the image needs.
    unsafe {
        let raw = gpu.own(
            gpu.device.create_image(&description, None),
            Device::destroy_image,
        );
        let mut flags = vk::MemoryAllocateFlagsInfo::default().flags(ZERO_INITIALIZE);
        let size = gpu.device.get_image_memory_requirements(raw).size;
        let memory = vk::MemoryAllocateInfo::default()
            .allocation_size(size)
            .push_next(&mut flags);
        let memory = gpu.own(
            gpu.device.allocate_memory(&memory, None),
            Device::free_memory,
        );
        gpu.device.bind_image_memory(raw, memory, 0).unwrap();
        Image {
            raw,
            view: vk::ImageView::null(),
            info,
        }
    }
}

#[test]
fn a_compressed_block_of_zeros_is_opaque_black() {
    let gpu = Gpu::with_extensions(&[
        c"VK_EXT_zero_initialize_device_memory",
        ext::host_image_copy::NAME,
    ]);
    let general = vk::ImageLayout::GENERAL;
    let on_queue = zeroed_image(&gpu);
    gpu.run(|cmd| _ = cmd.transition(on_queue, ZERO_INITIALIZED, general));
    let on_host = zeroed_image(&gpu);
    let transition = vk::HostImageLayoutTransitionInfoEXT::default()
        .image(on_host.raw)
        .old_layout(ZERO_INITIALIZED)
        .new_layout(general)
        .subresource_range(on_host.range());
    // SAFETY: nothing else uses the image.
    unsafe {
        ext::host_image_copy::Device::new(&gpu.instance, &gpu.device)
            .transition_image_layout(&[transition])
    }
    .unwrap();
    for image in [on_queue, on_host] {
        let target = gpu.image(ImageInfo::new(RGBA8, [4, 4]));
        gpu.run(|cmd| _ = cmd.blit((image, 0), (target, 0), vk::Filter::NEAREST));
        assert_eq!(gpu.pixels::<[u8; 4]>(target), [[0, 0, 0, 255]; 16]);
    }
}
