//! Copies that the host makes to, from and between images, with no command buffer.

use harness::ash::ext::host_image_copy;
use harness::*;
use vk::{ImageLayout, ImageUsageFlags as Usage};

/// Of the second level, which the tests use: 4 by 3 texels in two layers.
const TEXELS: usize = 4 * 3 * 2;

struct Host {
    gpu: Gpu,
    copier: host_image_copy::Device,
}

/// A rectangle in the second layer of the second level.
#[derive(Clone, Copy)]
struct Region {
    offset: vk::Offset3D,
    extent: vk::Extent3D,
}

impl Region {
    fn new([x, y]: [i32; 2], [width, height]: [u32; 2]) -> Region {
        Region {
            offset: vk::Offset3D { x, y, z: 0 },
            extent: vk::Extent2D { width, height }.into(),
        }
    }
}

fn second_layer(image: Image) -> vk::ImageSubresourceLayers {
    image.level(1).base_array_layer(1).layer_count(1)
}

impl Host {
    fn new() -> Host {
        let gpu = Gpu::with_extensions(&[host_image_copy::NAME]);
        let copier = host_image_copy::Device::new(&gpu.instance, &gpu.device);
        Host { gpu, copier }
    }

    /// The queue fills its second level with numbers from `first` on.
    fn image(&self, first: u32) -> Image {
        let info = ImageInfo {
            levels: 2,
            layers: 2,
            view_type: vk::ImageViewType::TYPE_2D_ARRAY,
            ..ImageInfo::new(vk::Format::R32_UINT, [9, 6])
        };
        let transfers = Usage::HOST_TRANSFER_EXT | Usage::TRANSFER_SRC | Usage::TRANSFER_DST;
        let image = self.gpu.image(info.usage(transfers | Usage::SAMPLED));
        let numbers: Vec<u32> = (first..).take(TEXELS).collect();
        self.gpu.upload(image, 1, &numbers);
        image
    }

    /// The two layers of the second level, as the queue reads them.
    fn layers(&self, image: Image) -> Vec<[[u32; 4]; 3]> {
        self.gpu.download(image, image.level(1))
    }
}

const UNTOUCHED_LAYER: [[u32; 4]; 3] = [[0, 1, 2, 3], [4, 5, 6, 7], [8, 9, 10, 11]];

#[test]
fn memory_with_longer_rows_is_copied_into_a_region() {
    let host = Host::new();
    let image = host.image(0);
    let memory = [[91u32, 92, 0], [93, 94, 0]];
    let region = Region::new([1, 1], [2, 2]);
    let regions = [vk::MemoryToImageCopyEXT::default()
        .host_pointer(memory.as_ptr().cast())
        .memory_row_length(3)
        .image_subresource(second_layer(image))
        .image_offset(region.offset)
        .image_extent(region.extent)];
    let info = vk::CopyMemoryToImageInfoEXT::default()
        .dst_image(image.raw)
        .dst_image_layout(ImageLayout::GENERAL)
        .regions(&regions);
    // SAFETY: the memory holds the region, and the queue is idle.
    unsafe { host.copier.copy_memory_to_image(&info) }.unwrap();
    let written = [[12, 13, 14, 15], [16, 91, 92, 19], [20, 93, 94, 23]];
    assert_eq!(host.layers(image), [UNTOUCHED_LAYER, written]);
}

#[test]
fn a_region_is_copied_into_memory_after_a_transition_on_the_host() {
    let host = Host::new();
    let image = host.image(0);
    let transition = vk::HostImageLayoutTransitionInfoEXT::default()
        .image(image.raw)
        .old_layout(ImageLayout::GENERAL)
        .new_layout(ImageLayout::TRANSFER_SRC_OPTIMAL)
        .subresource_range(image.range());
    let mut memory = [[99u32; 3]; 3];
    let region = Region::new([2, 0], [2, 2]);
    let regions = [vk::ImageToMemoryCopyEXT::default()
        .host_pointer(memory.as_mut_ptr().cast())
        .memory_row_length(3)
        .image_subresource(second_layer(image))
        .image_offset(region.offset)
        .image_extent(region.extent)];
    let info = vk::CopyImageToMemoryInfoEXT::default()
        .src_image(image.raw)
        .src_image_layout(ImageLayout::TRANSFER_SRC_OPTIMAL)
        .regions(&regions);
    // SAFETY: the memory has room for the region, and the queue is idle.
    unsafe {
        host.copier.transition_image_layout(&[transition]).unwrap();
        host.copier.copy_image_to_memory(&info).unwrap();
    }
    assert_eq!(memory, [[14, 15, 99], [18, 19, 99], [99, 99, 99]]);
}

#[test]
fn a_region_is_copied_between_layers_of_two_images() {
    let host = Host::new();
    let source = host.image(100);
    let target = host.image(0);
    let region = Region::new([0, 1], [3, 2]);
    let regions = [vk::ImageCopy2::default()
        .src_subresource(source.level(1).layer_count(1))
        .src_offset(vk::Offset3D { x: 1, y: 0, z: 0 })
        .dst_subresource(second_layer(target))
        .dst_offset(region.offset)
        .extent(region.extent)];
    let info = vk::CopyImageToImageInfoEXT::default()
        .src_image(source.raw)
        .src_image_layout(ImageLayout::GENERAL)
        .dst_image(target.raw)
        .dst_image_layout(ImageLayout::GENERAL)
        .regions(&regions);
    // SAFETY: both images hold the region, and the queue is idle.
    unsafe { host.copier.copy_image_to_image(&info) }.unwrap();
    let written = [[12, 13, 14, 15], [101, 102, 103, 19], [105, 106, 107, 23]];
    assert_eq!(host.layers(target), [UNTOUCHED_LAYER, written]);
}

/// `unifiedImageLayouts` requires this. The layout of an extension is easily left out.
#[test]
fn the_host_copies_in_the_layouts_that_extensions_add() {
    let gpu = Host::new().gpu;
    let mut sources = [ImageLayout::UNDEFINED; 32];
    let mut destinations = sources;
    let mut of_copies = vk::PhysicalDeviceHostImageCopyPropertiesEXT::default()
        .copy_src_layouts(&mut sources)
        .copy_dst_layouts(&mut destinations);
    let mut all = vk::PhysicalDeviceProperties2::default().push_next(&mut of_copies);
    // SAFETY: both lists have the room that their counts say.
    unsafe {
        gpu.instance
            .get_physical_device_properties2(gpu.physical, &mut all)
    };
    assert_eq!(sources, destinations);
    for layout in [
        ImageLayout::ATTACHMENT_FEEDBACK_LOOP_OPTIMAL_EXT,
        ImageLayout::FRAGMENT_SHADING_RATE_ATTACHMENT_OPTIMAL_KHR,
        ImageLayout::RENDERING_LOCAL_READ_KHR,
    ] {
        assert!(sources.contains(&layout), "{layout:?}");
    }
}
