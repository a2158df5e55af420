//! `VK_KHR_copy_memory_indirect`.

use harness::*;
use vulkanalia_sys::{self as sys, Handle as _};

fn gpu() -> Gpu {
    Gpu::with_extensions(&[c"VK_KHR_copy_memory_indirect"])
}

fn list_of(gpu: &Gpu, list: Buffer, count: u32) -> sys::StridedDeviceAddressRangeKHR {
    let [address, size] = gpu.address_and_size(list);
    let stride = size / u64::from(count);
    sys::StridedDeviceAddressRangeKHR {
        address,
        size,
        stride,
    }
}

fn copy(cmd: &Commands, list: Buffer, copy_count: u32) {
    let info = sys::CopyMemoryIndirectInfoKHR {
        copy_count,
        copy_address_range: list_of(cmd.gpu, list, copy_count),
        ..Default::default()
    };
    record_by_name!(cmd, c"vkCmdCopyMemoryIndirectKHR", &info);
}

/// Copies rows of two texels from the start of the source to each of these boxes.
/// A box is its first layer, its number of layers and its x.
fn upload(gpu: &Gpu, source: u64, image: Image, boxes: &[[u32; 3]]) -> Result<(), vk::Result> {
    let color = vk::ImageAspectFlags::COLOR.as_raw();
    let [low, high] = [source as u32, (source >> 32) as u32];
    let entry = |&[first, layers, x]: &[u32; 3]| {
        [low, high, 2, 0, color, 0, first, layers, x, 0, 0, 1, 1, 1]
    };
    let entries: Vec<_> = boxes.iter().map(entry).collect();
    let subresources: Vec<[u32; 4]> = boxes
        .iter()
        .map(|&[first, layers, _]| [color, 0, first, layers])
        .collect();
    let copy_count = boxes.len() as u32;
    let info = sys::CopyMemoryToImageIndirectInfoKHR {
        copy_count,
        copy_address_range: list_of(gpu, gpu.buffer(&entries), copy_count),
        dst_image: sys::Image::from_raw(vk::Handle::as_raw(image.raw)),
        dst_image_layout: sys::ImageLayout::GENERAL,
        image_subresources: subresources.as_ptr().cast(),
        ..Default::default()
    };
    gpu.submit(gpu.record(|cmd| record_by_name!(cmd, c"vkCmdCopyMemoryToImageIndirectKHR", &info)))
}

#[test]
fn a_list_of_copies_is_read_when_it_runs() {
    let gpu = gpu();
    let source = gpu.buffer(&[1u32, 2, 3]);
    let target = gpu.buffer(&[0u32; 4]);
    let list = gpu.buffer(&[[0u64; 4]; 3]);
    let commands = gpu.record(|cmd| copy(cmd, list, 3));
    let [from, to] = [source, target].map(|buffer| gpu.address(buffer));
    gpu.write(
        list,
        &[
            [from + 4, to, 8, 99],
            [from, to, 0, 99],
            [from, to + 12, 4, 99],
        ],
    );
    gpu.submit(commands).unwrap();
    assert_eq!(gpu.read::<u32>(target), [2, 3, 0, 1]);
}

#[test]
fn layers_name_the_slices_of_a_volume_as_they_do_those_of_an_array() {
    let gpu = gpu();
    let plain = ImageInfo::new(RGBA8, [2, 1]);
    let array = ImageInfo {
        layers: 3,
        view_type: vk::ImageViewType::TYPE_2D_ARRAY,
        ..plain
    };
    let volume = ImageInfo {
        depth: 3,
        view_type: vk::ImageViewType::TYPE_3D,
        ..plain
    };
    let source = gpu.address(gpu.buffer(&[5u32, 99, 6]));
    for info in [array, volume] {
        let image = gpu.texture(info, &[0u32; 6]);
        upload(
            &gpu,
            source,
            image,
            &[[0, 1, 0], [1, vk::REMAINING_ARRAY_LAYERS, 1]],
        )
        .unwrap();
        assert_eq!(gpu.pixels::<u32>(image), [5, 0, 0, 5, 0, 6]);
    }
}

#[test]
fn a_copy_outside_its_image_is_skipped_and_a_bad_address_loses_the_device() {
    let child = Child::new(|_| {
        let lost = Err(vk::Result::ERROR_DEVICE_LOST);
        let first = gpu();
        let image = first.texture(ImageInfo::new(RGBA8, [2, 1]), &[0u32; 2]);
        let source = first.address(first.buffer(&[5u32]));
        upload(
            &first,
            source,
            image,
            &[[0, 1, 2], [7, 1, 0], [0, 1, u32::MAX], [0, 1, 1]],
        )
        .unwrap();
        assert_eq!(first.pixels::<u32>(image), [0, 5]);
        assert_eq!(upload(&first, 64, image, &[[0, 1, 0]]), lost);

        let second = gpu();
        let words = second.address(second.buffer(&[0u32; 2]));
        let list = second.buffer(&[words, words + 4, 1 << 40]);
        assert_eq!(second.submit(second.record(|cmd| copy(cmd, list, 1))), lost);
        Vec::new()
    });
    let log = child.run(&[], &[]).log;
    assert_eq!(log.matches("that copy is skipped").count(), 3, "{log}");
    assert_eq!(
        log.matches("allocation; the device is lost").count(),
        2,
        "{log}"
    );
}
