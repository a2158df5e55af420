//! Capture and replay: another process gets the same addresses and the same descriptors.

use harness::ash::{Device, ext};
use harness::*;
use vk::DescriptorType as Kind;
use vulkanalia_sys as sys;

/// What a tool keeps of one object: its opaque data, and the opaque address of its memory.
/// Both are zero while it captures.
type Opaque = [u64; 2];

fn new_gpu() -> Gpu {
    Gpu::with_extensions(&[DESCRIPTOR_HEAPS, &[ext::descriptor_buffer::NAME]].concat())
}

fn functions(gpu: &Gpu) -> ext::descriptor_buffer::Device {
    ext::descriptor_buffer::Device::new(&gpu.instance, &gpu.device)
}

fn try_allocate(gpu: &Gpu, size: u64, address: u64) -> Result<vk::DeviceMemory, vk::Result> {
    use vk::MemoryAllocateFlags as Flags;
    let mut flags = vk::MemoryAllocateFlagsInfo::default()
        .flags(Flags::DEVICE_ADDRESS | Flags::DEVICE_ADDRESS_CAPTURE_REPLAY);
    let mut wanted =
        vk::MemoryOpaqueCaptureAddressAllocateInfo::default().opaque_capture_address(address);
    let info = vk::MemoryAllocateInfo::default()
        .allocation_size(size)
        .push_next(&mut flags)
        .push_next(&mut wanted);
    // SAFETY: the description is complete.
    unsafe { gpu.device.allocate_memory(&info, None) }
}

fn capture_address(gpu: &Gpu, memory: vk::DeviceMemory) -> u64 {
    let info = vk::DeviceMemoryOpaqueCaptureAddressInfo::default().memory(memory);
    // SAFETY: the memory is this device's.
    unsafe { gpu.device.get_device_memory_opaque_capture_address(&info) }
}

fn allocate(gpu: &Gpu, size: u64, address: &mut u64) -> vk::DeviceMemory {
    let memory = gpu.own(try_allocate(gpu, size, *address), Device::free_memory);
    *address = capture_address(gpu, memory);
    memory
}

/// The chain that replays an object of descriptor buffers. It is harmless while the data is zero.
fn replay_info(data: &u64) -> vk::OpaqueCaptureDescriptorDataCreateInfoEXT<'static> {
    vk::OpaqueCaptureDescriptorDataCreateInfoEXT {
        opaque_capture_descriptor_data: std::ptr::from_ref(data).cast(),
        ..Default::default()
    }
}

fn descriptor(gpu: &Gpu, kind: Kind, data: vk::DescriptorDataEXT) -> Vec<u8> {
    let mut bytes = vec![0; 256];
    let info = vk::DescriptorGetInfoEXT::default().ty(kind).data(data);
    // SAFETY: no descriptor is larger.
    unsafe { functions(gpu).get_descriptor(&info, &mut bytes) };
    bytes
}

/// The address and the descriptor of a new buffer.
fn buffer(gpu: &Gpu, [data, address]: &mut Opaque, is_sparse: bool) -> Vec<u8> {
    use vk::{BufferCreateFlags as Flags, BufferUsageFlags as Usage};
    let mut flags =
        Flags::DEVICE_ADDRESS_CAPTURE_REPLAY | Flags::DESCRIPTOR_BUFFER_CAPTURE_REPLAY_EXT;
    if is_sparse {
        flags |= Flags::SPARSE_BINDING;
    }
    let mut replay = replay_info(data);
    let info = vk::BufferCreateInfo::default().size(1 << 16).flags(flags);
    let info = info
        .usage(Usage::STORAGE_BUFFER | Usage::SHADER_DEVICE_ADDRESS)
        .push_next(&mut replay);
    // SAFETY: every description is complete, and the opaque data is eight bytes.
    unsafe {
        let buffer = gpu.own(
            gpu.device.create_buffer(&info, None),
            Device::destroy_buffer,
        );
        if !is_sparse {
            gpu.device
                .bind_buffer_memory(buffer, allocate(gpu, 1 << 17, address), 256)
                .unwrap();
        }
        let info = vk::BufferCaptureDescriptorDataInfoEXT::default().buffer(buffer);
        functions(gpu)
            .get_buffer_opaque_capture_descriptor_data(&info, bytemuck::bytes_of_mut(data))
            .unwrap();
        let address = gpu
            .device
            .get_buffer_device_address(&vk::BufferDeviceAddressInfo::default().buffer(buffer));
        let range = vk::DescriptorAddressInfoEXT::default()
            .address(address)
            .range(64);
        let data = vk::DescriptorDataEXT {
            p_storage_buffer: &range,
        };
        [
            address.to_le_bytes().into(),
            descriptor(gpu, Kind::STORAGE_BUFFER, data),
        ]
        .concat()
    }
}

fn bound_image(
    gpu: &Gpu,
    info: &vk::ImageCreateInfo,
    address: &mut u64,
) -> vk::ImageViewCreateInfo<'static> {
    let range = vk::ImageSubresourceRange::default()
        .aspect_mask(vk::ImageAspectFlags::COLOR)
        .level_count(1)
        .layer_count(1);
    // SAFETY: the description is complete, and the memory has the size that the image needs.
    let image = unsafe {
        let image = gpu.own(gpu.device.create_image(info, None), Device::destroy_image);
        let size = gpu.device.get_image_memory_requirements(image).size;
        gpu.device
            .bind_image_memory(image, allocate(gpu, size, address), 0)
            .unwrap();
        image
    };
    vk::ImageViewCreateInfo::default()
        .image(image)
        .view_type(vk::ImageViewType::TYPE_2D)
        .format(info.format)
        .subresource_range(range)
}

fn image_info(gpu: &Gpu) -> vk::ImageCreateInfo<'static> {
    gpu.describe_image(&ImageInfo::new(RGBA8, [8, 8]).usage(vk::ImageUsageFlags::SAMPLED))
}

fn view_descriptor(gpu: &Gpu, kind: Kind, view: vk::ImageView) -> Vec<u8> {
    let info = vk::DescriptorImageInfo::default().image_view(view);
    descriptor(
        gpu,
        kind,
        vk::DescriptorDataEXT {
            p_sampled_image: &info,
        },
    )
}

/// The descriptor of a linear, compressed image, whose decoded copy lies in the driver's memory.
fn linear_image(gpu: &Gpu, [data, address]: &mut Opaque) -> Vec<u8> {
    let mut replay = replay_info(data);
    let info = image_info(gpu)
        .format(vk::Format::BC1_RGBA_UNORM_BLOCK)
        .tiling(vk::ImageTiling::LINEAR)
        .flags(vk::ImageCreateFlags::DESCRIPTOR_BUFFER_CAPTURE_REPLAY_EXT)
        .push_next(&mut replay);
    let view = bound_image(gpu, &info, address);
    let info = vk::ImageCaptureDescriptorDataInfoEXT::default().image(view.image);
    // SAFETY: every description is complete, and the opaque data is eight bytes.
    let view = unsafe {
        functions(gpu)
            .get_image_opaque_capture_descriptor_data(&info, bytemuck::bytes_of_mut(data))
            .unwrap();
        gpu.own(
            gpu.device.create_image_view(&view, None),
            Device::destroy_image_view,
        )
    };
    view_descriptor(gpu, Kind::SAMPLED_IMAGE, view)
}

/// The descriptor of a view that writes compressed blocks, which holds the address of a dirty flag.
fn block_view(gpu: &Gpu, [data, address]: &mut Opaque) -> Vec<u8> {
    use vk::ImageCreateFlags as Flags;
    let flags = Flags::BLOCK_TEXEL_VIEW_COMPATIBLE | Flags::MUTABLE_FORMAT | Flags::EXTENDED_USAGE;
    let info = image_info(gpu)
        .format(vk::Format::BC1_RGBA_UNORM_BLOCK)
        .usage(vk::ImageUsageFlags::STORAGE)
        .flags(flags | Flags::DESCRIPTOR_BUFFER_CAPTURE_REPLAY_EXT);
    let mut replay = replay_info(data);
    let info = bound_image(gpu, &info, address)
        .format(vk::Format::R32G32_UINT)
        .flags(vk::ImageViewCreateFlags::DESCRIPTOR_BUFFER_CAPTURE_REPLAY_EXT)
        .push_next(&mut replay);
    // SAFETY: every description is complete, and the opaque data is eight bytes.
    unsafe {
        let view = gpu.own(
            gpu.device.create_image_view(&info, None),
            Device::destroy_image_view,
        );
        let info = vk::ImageViewCaptureDescriptorDataInfoEXT::default().image_view(view);
        functions(gpu)
            .get_image_view_opaque_capture_descriptor_data(&info, bytemuck::bytes_of_mut(data))
            .unwrap();
        view_descriptor(gpu, Kind::STORAGE_IMAGE, view)
    }
}

/// The descriptor of an image for a heap.
fn heap_image(gpu: &Gpu, [data, address]: &mut Opaque) -> Vec<u8> {
    let range = sys::HostAddressRangeConstEXT {
        address: std::ptr::from_ref(data).cast(),
        size: size_of::<u64>(),
    };
    let replay = sys::OpaqueCaptureDataCreateInfoEXT {
        data: &range,
        ..Default::default()
    };
    let flag = sys::ImageCreateFlags::DESCRIPTOR_HEAP_CAPTURE_REPLAY_EXT.bits();
    let mut info = image_info(gpu).flags(vk::ImageCreateFlags::from_raw(flag));
    if *data != 0 {
        info.p_next = std::ptr::from_ref(&replay).cast();
    }
    let view = bound_image(gpu, &info, address);
    *data = gpu.image_capture_data(view.image);
    gpu.pack_view(Kind::SAMPLED_IMAGE, &view)
}

const OBJECTS: [fn(&Gpu, &mut Opaque) -> Vec<u8>; 5] = [
    |gpu, opaque| buffer(gpu, opaque, false),
    |gpu, opaque| buffer(gpu, opaque, cfg!(target_os = "linux")),
    linear_image,
    block_view,
    heap_image,
];

#[test]
fn another_process_gets_the_same_descriptors_in_another_order() {
    // The output is the opaque data, and then the descriptors. Without input, it captures.
    let child = Child::new(|input| {
        let gpu = new_gpu();
        let mut opaque = [[0; 2]; OBJECTS.len()];
        let mut order: Vec<_> = (0..OBJECTS.len()).collect();
        if !input.is_empty() {
            opaque = bytemuck::pod_read_unaligned(input);
            order.reverse();
            gpu.buffer(&[0u8; 1000]);
        }
        let mut descriptors = vec![Vec::new(); OBJECTS.len()];
        for index in order {
            descriptors[index] = OBJECTS[index](&gpu, &mut opaque[index]);
            assert!(descriptors[index].iter().any(|&byte| byte != 0));
        }
        [bytemuck::bytes_of(&opaque), &descriptors.concat()].concat()
    });
    let captured = child.run(&[], &[]).output;
    let replayed = child.run(&[], &captured[..size_of::<[Opaque; OBJECTS.len()]>()]);
    assert_eq!(replayed.log, "");
    assert_eq!(replayed.output, captured);
}

#[test]
fn an_address_is_replayed_only_once_it_is_free_and_then_holds_zeros() {
    let child = Child::new(|_| {
        let gpu = new_gpu();
        let taken = Err(vk::Result::ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS);
        let first = try_allocate(&gpu, 1 << 20, 0).unwrap();
        let address = capture_address(&gpu, first);
        for wrong in [
            address,
            address + (1 << 16),
            address + (1 << 20) + 1,
            1 << 16,
            u64::MAX << 16,
        ] {
            assert_eq!(try_allocate(&gpu, 64, wrong), taken);
        }
        let info = vk::BufferCreateInfo::default()
            .size(64)
            .usage(vk::BufferUsageFlags::STORAGE_BUFFER);
        // SAFETY: the memory is mapped once, and is not used after it is freed.
        unsafe {
            let map = |memory| {
                gpu.device
                    .map_memory(memory, 0, 4, Default::default())
                    .unwrap()
                    .cast::<u32>()
            };
            map(first).write(7);
            // This buffer outlives its memory.
            let buffer = gpu.own(
                gpu.device.create_buffer(&info, None),
                Device::destroy_buffer,
            );
            gpu.device.bind_buffer_memory(buffer, first, 0).unwrap();
            gpu.device.free_memory(first, None);
            let mut replayed = address;
            assert_eq!(map(allocate(&gpu, 1 << 20, &mut replayed)).read(), 0);
            assert_eq!(replayed, address);
        }
        Vec::new()
    });
    let log = child.run(&[], &[]).log;
    assert_eq!(log.matches("cannot be replayed").count(), 5, "{log}");
}
