//! Blocks that are put together here field by field, and the colours that their formats define.

use super::{assert_close, sample_grid, view_as};
use harness::*;
use vk::{Format, ImageCreateFlags as Create, ImageUsageFlags as Usage};

const RED: [f32; 4] = [1.0, 0.0, 0.0, 1.0];
const GREEN: [f32; 4] = [0.0, 1.0, 0.0, 1.0];
const BLUE: [f32; 4] = [0.0, 0.0, 1.0, 1.0];
const MAGENTA: [f32; 4] = [1.0, 0.0, 1.0, 1.0];

/// Blocks of BC1 whose every texel is the first of their two colours.
const BC1_RED: u64 = 0xf800;
const BC1_GREEN: u64 = 0x07e0;
const BC1_BLUE: u64 = 0x001f;

fn sample(gpu: &Gpu, image: Image, level: u32) -> Vec<[f32; 4]> {
    let vk::Extent3D { width, height, .. } = image.info.extent(level);
    let results = gpu.buffer(&vec![[0f32; 4]; (width * height) as usize]);
    let sampler = gpu.sampler(vk::Filter::NEAREST, vk::SamplerAddressMode::CLAMP_TO_EDGE);
    let set = gpu.set(&[
        Descriptor::Combined(image, sampler),
        Descriptor::Storage(results),
    ]);
    sample_grid(gpu, set, results, [width, height], level)
}

#[track_caller]
fn check_row(format: Format, block: &[u8], expected: [[f32; 4]; 4]) {
    let gpu = Gpu::new();
    assert_close(
        &sample(&gpu, gpu.texture(ImageInfo::new(format, [4, 1]), block), 0),
        &expected,
        1e-4,
    );
}

#[test]
fn the_fourth_colour_of_bc1_is_transparent_only_with_alpha() {
    // Black, red, the fourth colour and red again.
    let block = [0, 0, 0x00, 0xf8, 0b01_11_01_00, 0, 0, 0];
    let black = [0.0, 0.0, 0.0, 1.0];
    check_row(
        Format::BC1_RGBA_UNORM_BLOCK,
        &block,
        [black, RED, [0.0; 4], RED],
    );
    check_row(
        Format::BC1_RGB_UNORM_BLOCK,
        &block,
        [black, RED, black, RED],
    );
}

#[test]
fn eac_keeps_eleven_bits() {
    // A base of 100 and no multiplier. The columns select -3, -15, 2 and 14 from the first table.
    let block = (100 << 56 | 3 << 33 | 4 << 21 | 7u64 << 9).to_be_bytes();
    let row = |base: f32, largest: f32| {
        [-3.0, -15.0, 2.0, 14.0].map(|step| [(base + step) / largest, 0.0, 0.0, 1.0])
    };
    check_row(Format::EAC_R11_UNORM_BLOCK, &block, row(804.0, 2047.0));
    check_row(Format::EAC_R11_SNORM_BLOCK, &block, row(800.0, 1023.0));
}

#[test]
fn astc_mixes_endpoints_and_marks_illegal_blocks() {
    // A 4x4 grid of two-bit weights, of which the first row counts up, between the luminances 0 and
    // 255.
    let ramp = 0x42 | 255 << 25 | 0b11_10_01_00u128.reverse_bits();
    // The weights are 0, 21, 43 and 64 sixty-fourths.
    // The third falls just short, and is cut to a half's precision.
    let greys =
        [0.0, 21.0 / 64.0, 43.0 / 64.0 - 1.0 / 2048.0, 1.0].map(|grey| [grey, grey, grey, 1.0]);
    let constant = 0xffff_0000_ffff_0000_ffff_ffff_ffff_fdfc_u128;
    let (hdr_endpoints, hdr_constant, reserved_mode) = (ramp | 2 << 13, constant | 1 << 9, 0);
    for (block, expected) in [(ramp, greys), (constant, [GREEN; 4])] {
        check_row(Format::ASTC_4X4_UNORM_BLOCK, &block.to_le_bytes(), expected);
    }
    for block in [hdr_endpoints, hdr_constant, reserved_mode] {
        check_row(
            Format::ASTC_4X4_UNORM_BLOCK,
            &block.to_le_bytes(),
            [MAGENTA; 4],
        );
    }
}

#[test]
fn any_bytes_decode_without_losing_the_device() {
    let gpu = Gpu::new();
    let noise = std::iter::successors(Some(1u64), |state| {
        Some(state.wrapping_mul(6_364_136_223_846_793_005) + 1)
    });
    let words: Vec<u32> = noise
        .map(|state| (state >> 32) as u32)
        .take(4 * 60 * 60)
        .collect();
    for number in Format::BC1_RGB_UNORM_BLOCK.as_raw()..=Format::ASTC_12X12_SRGB_BLOCK.as_raw() {
        let source = gpu.texture(ImageInfo::new(Format::from_raw(number), [239, 239]), &words);
        let target = gpu.image(ImageInfo::new(RGBA32F, [239, 239]));
        gpu.run(|cmd| _ = cmd.blit((source, 0), (target, 0), vk::Filter::NEAREST));
        let channels = gpu.pixels::<f32>(target);
        assert!(
            channels.iter().all(|value| !value.is_nan())
                && channels.iter().any(|&value| value != channels[0])
        );
    }
}

#[test]
fn a_copy_into_part_of_a_level_changes_only_that_part() {
    let gpu = Gpu::new();
    let image = gpu.texture(
        ImageInfo::new(Format::BC1_RGB_UNORM_BLOCK, [12, 12]).mipmapped(),
        &[BC1_GREEN; 9],
    );
    gpu.upload(image, 1, &[BC1_RED; 4]);
    let corner = [vk::BufferImageCopy::default()
        .image_subresource(image.level(1))
        .image_offset(vk::Offset3D { x: 4, y: 4, z: 0 })
        .image_extent(vk::Extent3D {
            width: 2,
            height: 2,
            depth: 1,
        })];
    let source = gpu.buffer(&[BC1_BLUE]).raw;
    // SAFETY: the region ends at the level's edge, and the buffer holds its one block.
    gpu.run(|cmd| unsafe {
        gpu.device.cmd_copy_buffer_to_image(
            cmd.raw,
            source,
            image.raw,
            vk::ImageLayout::GENERAL,
            &corner,
        );
    });
    let expected: Vec<_> = (0..36)
        .map(|index| {
            if index % 6 >= 4 && index / 6 >= 4 {
                BLUE
            } else {
                RED
            }
        })
        .collect();
    assert_eq!(sample(&gpu, image, 1), expected);
    assert_eq!(sample(&gpu, image, 0), [GREEN; 144]);
}

#[test]
fn a_signed_view_of_unsigned_blocks_decodes_them_as_signed() {
    let gpu = Gpu::new();
    let info = ImageInfo {
        flags: Create::MUTABLE_FORMAT,
        ..ImageInfo::new(Format::BC4_UNORM_BLOCK, [1, 1])
    };
    let image = gpu.texture(info, &[0xc0u64]);
    let signed = view_as(&gpu, image, Format::BC4_SNORM_BLOCK, Default::default());
    assert_close(
        &sample(&gpu, image, 0),
        &[[192.0 / 255.0, 0.0, 0.0, 1.0]],
        1e-4,
    );
    assert_close(
        &sample(&gpu, signed, 0),
        &[[-64.0 / 127.0, 0.0, 0.0, 1.0]],
        1e-4,
    );
}

#[test]
fn blocks_written_through_a_view_are_sampled_after_a_barrier_that_names_no_image() {
    let gpu = Gpu::new();
    let flags =
        Create::MUTABLE_FORMAT | Create::BLOCK_TEXEL_VIEW_COMPATIBLE | Create::EXTENDED_USAGE;
    let info = ImageInfo {
        flags,
        ..ImageInfo::new(Format::BC1_RGB_UNORM_BLOCK, [4, 4])
    };
    let image = gpu.image(info.usage(Usage::SAMPLED | Usage::STORAGE | Usage::COLOR_ATTACHMENT));
    let mut blocks = view_as(&gpu, image, Format::R32G32_UINT, Default::default());
    blocks.info = ImageInfo::new(Format::R32G32_UINT, [1, 1]);

    let set = gpu.set(&[Descriptor::StorageImage(blocks)]);
    let source = format!(
        "layout(binding = 0, rg32ui) uniform uimage2D blocks;
        void main() {{ imageStore(blocks, ivec2(0), uvec4({BC1_RED}, 0, 0, 0)); }}"
    );
    let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, &source));
    gpu.run(|cmd| _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch([1; 3]));
    assert_eq!(sample(&gpu, image, 0), [RED; 16]);

    gpu.render(
        &Pass::new(blocks).clear([f32::from_bits(BC1_BLUE as u32), 0.0, 0.0, 0.0]),
        |_| {},
    );
    assert_eq!(sample(&gpu, image, 0), [BLUE; 16]);
}

#[test]
fn the_host_rewrites_the_blocks_of_a_linear_image_in_place() {
    let (gpu, info) = (
        Gpu::new(),
        ImageInfo::new(Format::BC1_RGB_UNORM_BLOCK, [4, 4]),
    );
    let create = super::create_info(info)
        .tiling(vk::ImageTiling::LINEAR)
        .usage(Usage::SAMPLED | Usage::TRANSFER_SRC);
    let (device, copy) = (&gpu.device, gpu.image(ImageInfo::new(RGBA32F, [1, 1])));
    // SAFETY: the memory is of the size that the image needs, and its one block is written while
    // the queue is idle.
    unsafe {
        let raw = gpu.own(
            device.create_image(&create, None),
            ash::Device::destroy_image,
        );
        let size = device.get_image_memory_requirements(raw).size;
        let memory = device.allocate_memory(
            &vk::MemoryAllocateInfo::default().allocation_size(size),
            None,
        );
        let memory = gpu.own(memory, ash::Device::free_memory);
        device.bind_image_memory(raw, memory, 0).unwrap();
        let image = view_as(
            &gpu,
            Image {
                raw,
                view: vk::ImageView::null(),
                info,
            },
            info.format,
            Default::default(),
        );
        gpu.run(|cmd| {
            _ = cmd.transition(image, vk::ImageLayout::UNDEFINED, vk::ImageLayout::GENERAL)
        });
        let first = vk::ImageSubresource::default().aspect_mask(vk::ImageAspectFlags::COLOR);
        let offset = device.get_image_subresource_layout(raw, first).offset;
        let block = device
            .map_memory(memory, offset, 8, Default::default())
            .unwrap()
            .cast::<u64>();

        block.write(BC1_RED);
        assert_eq!(sample(&gpu, image, 0), [RED; 16]);
        block.write(BC1_BLUE);
        gpu.run(|cmd| _ = cmd.blit((image, 0), (copy, 0), vk::Filter::NEAREST));
        assert_eq!(gpu.pixels::<[f32; 4]>(copy), [BLUE]);
    }
}
