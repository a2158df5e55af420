//! Copies, clears and blits.

use crate::scene::*;
use harness::*;
use vk::{Extent3D, Format, ImageLayout, Offset3D};

#[test]
fn buffers_are_filled_updated_and_copied() {
    let gpu = Gpu::new();
    let [from, to] = [(); 2].map(|()| gpu.buffer(&[0u32; 5]));
    // SAFETY: every range lies in its buffer.
    gpu.run(|cmd| unsafe {
        gpu.device
            .cmd_fill_buffer(cmd.raw, from.raw, 4, vk::WHOLE_SIZE, 7);
        gpu.device.cmd_update_buffer(
            cmd.barrier().raw,
            from.raw,
            8,
            bytemuck::cast_slice(&[1u32, 2]),
        );
        let region = vk::BufferCopy {
            src_offset: 4,
            dst_offset: 8,
            size: 12,
        };
        gpu.device
            .cmd_copy_buffer(cmd.barrier().raw, from.raw, to.raw, &[region]);
    });
    assert_eq!(
        [from, to].map(|buffer| gpu.read::<u32>(buffer)),
        [[0, 7, 1, 2, 7], [0, 0, 7, 1, 2]]
    );
}

#[test]
fn copies_of_images_honour_offsets_and_row_lengths() {
    let gpu = Gpu::new();
    let [first, second] =
        [(); 2].map(|()| gpu.texture(ImageInfo::new(Format::R8_UINT, [3, 3]), &[0u8; 9]));
    let rows = gpu.buffer(&(0..16).collect::<Vec<u8>>());
    let (part, extent) = (
        first.level(0),
        Extent3D {
            width: 2,
            height: 2,
            depth: 1,
        },
    );
    let upload = vk::BufferImageCopy::default()
        .buffer_offset(4)
        .buffer_row_length(5)
        .image_subresource(part);
    let upload = upload
        .image_offset(Offset3D { x: 1, y: 0, z: 0 })
        .image_extent(extent);
    let copy = vk::ImageCopy::default()
        .src_subresource(part)
        .dst_subresource(part)
        .extent(extent);
    let copy = copy
        .src_offset(upload.image_offset)
        .dst_offset(Offset3D { x: 0, y: 1, z: 0 });
    // SAFETY: every region lies in its image or buffer.
    gpu.run(|cmd| unsafe {
        gpu.device.cmd_copy_buffer_to_image(
            cmd.raw,
            rows.raw,
            first.raw,
            ImageLayout::GENERAL,
            &[upload],
        );
        gpu.device.cmd_copy_image(
            cmd.barrier().raw,
            first.raw,
            ImageLayout::GENERAL,
            second.raw,
            ImageLayout::GENERAL,
            &[copy],
        );
    });
    assert_eq!(
        gpu.pixels::<[u8; 3]>(first),
        [[0, 4, 5], [0, 9, 10], [0, 0, 0]]
    );
    assert_eq!(
        gpu.pixels::<[u8; 3]>(second),
        [[0, 0, 0], [4, 5, 0], [9, 10, 0]]
    );
}

#[test]
fn a_clear_is_encoded_for_its_format() {
    let gpu = Gpu::new();
    let color = vk::ClearColorValue {
        float32: [1.0, 0.25, 0.0, 1.0],
    };
    for (format, bytes) in [
        (Format::B8G8R8A8_UNORM, &[0, 64, 255, 255][..]),
        (Format::R8G8B8A8_SRGB, &[255, 137, 0, 255]),
        (
            Format::R5G6B5_UNORM_PACK16,
            &(31u16 << 11 | 16 << 5).to_le_bytes(),
        ),
        (Format::R16G16_SFLOAT, &[0x00, 0x3c, 0x00, 0x34]),
        (Format::R8G8B8_UNORM, &[255, 64, 0]),
    ] {
        // A row is some whole cache lines and a part of one.
        let image = gpu.image(ImageInfo::new(format, [35, 2]));
        // SAFETY: the range is the image's own.
        gpu.run(|cmd| unsafe {
            gpu.device.cmd_clear_color_image(
                cmd.raw,
                image.raw,
                ImageLayout::GENERAL,
                &color,
                &[image.range()],
            )
        });
        assert_eq!(gpu.pixels::<u8>(image), bytes.repeat(70), "{format:?}");
    }
}

#[test]
fn a_clear_within_a_pass_keeps_to_its_rectangle() {
    let gpu = Gpu::new();
    let target = gpu.image(ImageInfo::new(RGBA8, [3, 2]));
    gpu.render(&Pass::new(target).clear(RED), |cmd| {
        _ = cmd.clear_rect([1, 1], [2, 1], GREEN)
    });
    assert_eq!(sketch(&gpu, target), ["rrr", "rgg"]);
}

#[test]
fn a_blit_scales_filters_and_converts() {
    let gpu = Gpu::new();
    let source = gpu.texture(ImageInfo::new(Format::R8_UNORM, [2, 1]), &[51u8, 255]);
    let target = gpu.image(ImageInfo::new(Format::R32_SFLOAT, [4, 1]));
    for (filter, expected) in [
        (vk::Filter::NEAREST, [0.2, 0.2, 1.0, 1.0]),
        (vk::Filter::LINEAR, [0.2, 0.4, 0.8, 1.0]),
    ] {
        gpu.run(|cmd| _ = cmd.blit((source, 0), (target, 0), filter));
        assert_near(&gpu.pixels(target), &expected, 1.0 / 255.0);
    }
}

#[test]
fn blits_make_mipmaps() {
    let gpu = Gpu::new();
    let image = gpu.texture(
        ImageInfo::new(Format::R8_UNORM, [4, 2]).mipmapped(),
        &[0u8, 20, 100, 100, 40, 60, 200, 240],
    );
    gpu.run(|cmd| _ = cmd.generate_mipmaps(image));
    assert_eq!(
        [1, 2].map(|level| gpu.download::<u8>(image, image.level(level))),
        [vec![30, 160], vec![95]]
    );
}
