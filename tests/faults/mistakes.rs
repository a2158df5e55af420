//! Invalid use of Vulkan.
//! The process and the device live, and one line names the command and the object.
//!
//! Every `unsafe` block here breaks a rule that the driver promises to bear.
#![allow(clippy::undocumented_unsafe_blocks)]

use crate::*;
use harness::ash::ext;
use std::ffi::CStr;

const GENERAL: vk::ImageLayout = vk::ImageLayout::GENERAL;

/// A mistake, the command that its line starts with, and what else the line must hold.
type Case = (fn(&Gpu), &'static str, &'static str);

fn check(cases: &[Case]) {
    let child = Child::new(|index| {
        let gpu = Gpu::with(Options {
            instance_extensions: &[ext::debug_utils::NAME],
            route: Route::Direct,
            ..Options::default()
        });
        cases[usize::from(index[0])].0(&gpu);
        draw_green(&gpu);
        vec![]
    });
    for (index, (_, command, words)) in cases.iter().enumerate() {
        for hot in ["never", "always"] {
            let log = child.run(&[("SCORIA_HOT", hot)], &[index as u8]).log;
            let is_right = log.starts_with(&format!("scoria: {command}: ")) && log.contains(words);
            assert!(
                log.lines().count() == 1 && is_right,
                "case {index} should say {command} and {words:?}: {log}"
            );
        }
    }
}

fn name(gpu: &Gpu, object: impl vk::Handle, name: &CStr) {
    let info = vk::DebugUtilsObjectNameInfoEXT::default()
        .object_handle(object)
        .object_name(name);
    unsafe {
        ext::debug_utils::Device::new(&gpu.instance, &gpu.device).set_debug_utils_object_name(&info)
    }
    .unwrap();
}

/// Of 8 by 8 white texels.
fn wall(gpu: &Gpu) -> Image {
    let image = gpu.texture(ImageInfo::new(RGBA8, [8, 8]), &[u32::MAX; 64]);
    name(gpu, image.raw, c"wall");
    image
}

/// With a view, and with so many bytes of memory.
fn wall_with_memory(gpu: &Gpu, bytes: Option<u64>) -> Image {
    let image = gpu.bare_image(ImageInfo::new(RGBA8, [1024, 1024]));
    gpu.own(Ok(image.raw), ash::Device::destroy_image);
    name(gpu, image.raw, c"wall");
    if let Some(bytes) = bytes {
        let memory = gpu.own(Ok(gpu.bare_memory(bytes, 0)), ash::Device::free_memory);
        unsafe { gpu.device.bind_image_memory(image.raw, memory, 0) }.unwrap();
    }
    image
}

fn with_view(gpu: &Gpu, image: Image) -> Image {
    Image {
        view: gpu.view(image, image.info.view_type, image.range()),
        ..image
    }
}

/// Of 16 words, each of which is 1.
fn staging(gpu: &Gpu) -> Buffer {
    let buffer = gpu.buffer(&[1u32; 16]);
    name(gpu, buffer.raw, c"staging");
    buffer
}

/// Records a dispatch that samples binding 1, runs `meanwhile`, and submits.
/// The sample must be zero.
fn assert_samples_zero(
    gpu: &Gpu,
    image: Image,
    sampler_type: &str,
    coordinates: &str,
    meanwhile: impl FnOnce(),
) {
    let (result, sampler) = (
        gpu.buffer(&[9u32]),
        gpu.sampler(vk::Filter::LINEAR, vk::SamplerAddressMode::REPEAT),
    );
    let set = gpu.set(&[
        Descriptor::Storage(result),
        Descriptor::Combined(image, sampler),
    ]);
    let source = format!(
        "layout(binding = 1) uniform {sampler_type} image;
        void main() {{ data[0] = packUnorm4x8(textureLod(image, {coordinates}, 1.0)); }}"
    );
    let shader = gpu.shader(&set.layout, &kernel(&source));
    let commands = gpu.record(|cmd| {
        _ = cmd
            .bind_shaders(&[shader])
            .bind_set(set)
            .dispatch([9, 1, 1])
            .dispatch([1; 3])
    });
    meanwhile();
    gpu.submit(commands).unwrap();
    assert_eq!(gpu.read::<u32>(result), [0]);
}

fn free_a_texture(gpu: &Gpu) {
    let (image, memory) = (
        gpu.bare_image(ImageInfo::new(RGBA8, [1024, 1024])),
        gpu.bare_memory(4 << 20, 0),
    );
    let info = vk::ImageViewCreateInfo::default()
        .image(image.raw)
        .view_type(vk::ImageViewType::TYPE_2D);
    unsafe {
        gpu.device.bind_image_memory(image.raw, memory, 0).unwrap();
        let view = gpu
            .device
            .create_image_view(&info.format(RGBA8).subresource_range(image.range()), None)
            .unwrap();
        assert_samples_zero(
            gpu,
            Image { view, ..image },
            "sampler2D",
            "vec2(0.9)",
            || {
                gpu.device.destroy_image_view(view, None);
                gpu.device.destroy_image(image.raw, None);
                gpu.device.free_memory(memory, None);
            },
        );
    }
}

/// Binding 0 is stale too, which is valid since the shader does not use it.
fn free_a_storage_buffer(gpu: &Gpu) {
    let memory = gpu.bare_memory(256, 0);
    let buffer = gpu.bare_buffer(memory, 256);
    let set = gpu.set(&[Descriptor::Storage(buffer); 2]);
    let source =
        "layout(binding = 1) buffer Words { uint words[]; }; void main() { words[0] = 5; }";
    let shaders = gpu.shaders(
        &set.layout,
        &[&Code::fullscreen(), &Code::glsl(FRAGMENT, source)],
    );
    let pass = Pass::new(gpu.image(ImageInfo::new(RGBA8, [1, 1])));
    let draw = |cmd: &Commands| {
        _ = cmd
            .bind_shaders(&shaders)
            .bind_set(set)
            .set_state(&State::default())
            .draw(0..3)
    };
    let commands = gpu.record(|cmd| _ = cmd.render(&pass, draw));
    unsafe {
        gpu.device.destroy_buffer(buffer.raw, None);
        gpu.device.free_memory(memory, None);
    }
    let successor = gpu.buffer(&[1u32; 64]);
    gpu.submit(commands).unwrap();
    assert_eq!(gpu.read::<u32>(successor), [1; 64]);
}

#[test]
fn a_resource_that_is_freed_before_its_submission_becomes_null() {
    check(&[
        (
            free_a_texture,
            "vkCmdDispatch",
            "COMBINED_IMAGE_SAMPLER at set 0, binding 1",
        ),
        (
            free_a_storage_buffer,
            "vkCmdDraw",
            "STORAGE_BUFFER at set 0, binding 1",
        ),
    ]);
}

#[test]
fn an_image_without_enough_memory_reads_as_zeros() {
    fn sample(gpu: &Gpu, bytes: Option<u64>) {
        assert_samples_zero(
            gpu,
            with_view(gpu, wall_with_memory(gpu, bytes)),
            "sampler2D",
            "vec2(0.9)",
            || (),
        );
    }
    check(&[
        (
            |gpu| sample(gpu, None),
            "vkCreateImageView",
            "image \"wall\" has no memory",
        ),
        (
            |gpu| sample(gpu, Some(4096)),
            "vkBindImageMemory",
            "image \"wall\" needs 4194304 bytes",
        ),
    ]);
}

#[test]
fn a_view_that_is_sampled_as_another_kind_reads_as_zeros() {
    fn white(gpu: &Gpu, info: ImageInfo) -> Image {
        let image = gpu.image(info.mipmapped());
        let color = vk::ClearColorValue { float32: [1.0; 4] };
        gpu.run(|cmd| unsafe {
            gpu.device
                .cmd_clear_color_image(cmd.raw, image.raw, GENERAL, &color, &[image.range()])
        });
        image
    }
    fn flat(gpu: &Gpu) -> Image {
        white(gpu, ImageInfo::new(RGBA8, [512, 512]))
    }
    fn volume(gpu: &Gpu) -> Image {
        white(
            gpu,
            ImageInfo {
                depth: 16,
                view_type: vk::ImageViewType::TYPE_3D,
                ..ImageInfo::new(RGBA8, [16, 16])
            },
        )
    }
    check(&[
        (
            |gpu| assert_samples_zero(gpu, flat(gpu), "samplerCube", "vec3(0, 0, -1)", || ()),
            "vkCmdDispatch",
            "[512, 512, 1] texels as a cube",
        ),
        (
            |gpu| assert_samples_zero(gpu, flat(gpu), "samplerCubeArray", "vec4(1)", || ()),
            "vkCmdDispatch",
            "as a cube",
        ),
        (
            |gpu| assert_samples_zero(gpu, volume(gpu), "samplerCube", "vec3(1)", || ()),
            "vkCmdDispatch",
            "as a cube",
        ),
        (
            |gpu| assert_samples_zero(gpu, volume(gpu), "sampler2DArray", "vec3(15)", || ()),
            "vkCmdDispatch",
            "as an array",
        ),
    ]);
}

#[test]
fn a_command_that_passes_the_end_of_a_buffer_is_skipped_whole() {
    fn copy(gpu: &Gpu, into_staging: bool) {
        let (small, large) = (staging(gpu), gpu.buffer(&[2u32; 64]));
        let (from, to) = if into_staging {
            (large, small)
        } else {
            (small, large)
        };
        let regions = [4, 68].map(|size| vk::BufferCopy {
            src_offset: 0,
            dst_offset: 0,
            size,
        });
        gpu.run(|cmd| unsafe {
            gpu.device
                .cmd_copy_buffer(cmd.raw, from.raw, to.raw, &regions)
        });
        assert_eq!(
            (gpu.read::<u32>(small), gpu.read::<u32>(large)),
            (vec![1; 16], vec![2; 64])
        );
    }
    fn on_staging(gpu: &Gpu, record: impl FnOnce(vk::CommandBuffer, vk::Buffer)) {
        let buffer = staging(gpu);
        gpu.run(|cmd| record(cmd.raw, buffer.raw));
        assert_eq!(gpu.read::<u32>(buffer), [1; 16]);
    }
    fn download(gpu: &Gpu) {
        let image = wall(gpu);
        let regions = [vk::BufferImageCopy::default()
            .image_subresource(image.level(0))
            .image_extent(image.info.extent(0))];
        on_staging(gpu, |cmd, buffer| unsafe {
            gpu.device
                .cmd_copy_image_to_buffer(cmd, image.raw, GENERAL, buffer, &regions)
        });
    }
    const STAGING: &str = "the end of the buffer \"staging\", which has 64";
    check(&[
        (|gpu| copy(gpu, true), "vkCmdCopyBuffer", STAGING),
        (|gpu| copy(gpu, false), "vkCmdCopyBuffer", STAGING),
        (download, "vkCmdCopyImageToBuffer", STAGING),
        (
            |gpu| {
                on_staging(gpu, |cmd, buffer| unsafe {
                    gpu.device.cmd_fill_buffer(cmd, buffer, 60, 8, 0)
                })
            },
            "vkCmdFillBuffer",
            STAGING,
        ),
        (
            |gpu| {
                on_staging(gpu, |cmd, buffer| unsafe {
                    gpu.device.cmd_update_buffer(cmd, buffer, 60, &[0; 8])
                })
            },
            "vkCmdUpdateBuffer",
            STAGING,
        ),
        (
            |gpu| {
                on_staging(gpu, |cmd, buffer| unsafe {
                    gpu.device.cmd_dispatch_indirect(cmd, buffer, 56)
                })
            },
            "vkCmdDispatchIndirect",
            STAGING,
        ),
        (
            |gpu| {
                on_staging(gpu, |cmd, buffer| unsafe {
                    gpu.device.cmd_draw_indirect(cmd, buffer, 0, 5, 16)
                })
            },
            "vkCmdDrawIndirect",
            STAGING,
        ),
    ]);
}

#[test]
fn a_command_on_a_part_that_an_image_lacks_is_skipped() {
    fn upload(gpu: &Gpu, change: fn(&mut vk::BufferImageCopy)) {
        let (image, buffer) = (wall(gpu), staging(gpu));
        let mut region = vk::BufferImageCopy::default()
            .image_subresource(image.level(0))
            .image_extent(image.info.extent(2));
        change(&mut region);
        gpu.run(|cmd| unsafe {
            gpu.device
                .cmd_copy_buffer_to_image(cmd.raw, buffer.raw, image.raw, GENERAL, &[region])
        });
        assert_eq!(gpu.pixels::<u32>(image), [u32::MAX; 64]);
    }
    fn copy_into_smaller(gpu: &Gpu) {
        let (from, to) = (gpu.image(ImageInfo::new(RGBA8, [9, 9])), wall(gpu));
        let region = vk::ImageCopy::default()
            .src_subresource(from.level(0))
            .dst_subresource(to.level(0));
        let regions = [region.extent(from.info.extent(0))];
        gpu.run(|cmd| unsafe {
            gpu.device
                .cmd_copy_image(cmd.raw, from.raw, GENERAL, to.raw, GENERAL, &regions)
        });
        assert_eq!(gpu.pixels::<u32>(to), [u32::MAX; 64]);
    }
    fn clear_two_levels(gpu: &Gpu) {
        let image = wall(gpu);
        let ranges = [image.range().level_count(2)];
        gpu.run(|cmd| unsafe {
            gpu.device.cmd_clear_color_image(
                cmd.raw,
                image.raw,
                GENERAL,
                &Default::default(),
                &ranges,
            )
        });
    }
    fn blit_to_missing_level(gpu: &Gpu) {
        let image = wall(gpu);
        gpu.run(|cmd| _ = cmd.blit((image, 0), (image, 20), vk::Filter::LINEAR));
    }
    fn view_missing_layer(gpu: &Gpu) {
        let image = wall(gpu);
        let info = vk::ImageViewCreateInfo::default()
            .image(image.raw)
            .view_type(vk::ImageViewType::TYPE_2D);
        let info = info
            .format(RGBA8)
            .subresource_range(image.range().base_array_layer(1));
        assert_eq!(
            unsafe { gpu.device.create_image_view(&info, None) },
            Err(vk::Result::ERROR_VALIDATION_FAILED_EXT)
        );
    }
    const UPLOAD: &str = "vkCmdCopyBufferToImage";
    const EDGE: &str = "the edge of level 0 of the image \"wall\"";
    check(&[
        (
            |gpu| upload(gpu, |region| region.image_offset.x = 7),
            UPLOAD,
            EDGE,
        ),
        (
            |gpu| upload(gpu, |region| region.image_offset.y = -1),
            UPLOAD,
            EDGE,
        ),
        (
            |gpu| upload(gpu, |region| region.image_subresource.mip_level = 3),
            UPLOAD,
            "\"wall\" has no level 3",
        ),
        (
            |gpu| upload(gpu, |region| region.image_subresource.layer_count = 2),
            UPLOAD,
            "\"wall\" has no layer 1",
        ),
        (copy_into_smaller, "vkCmdCopyImage", EDGE),
        (
            clear_two_levels,
            "vkCmdClearColorImage",
            "\"wall\" has no level 1",
        ),
        (
            blit_to_missing_level,
            "vkCmdBlitImage",
            "\"wall\" has no level 20",
        ),
        (
            view_missing_layer,
            "vkCreateImageView",
            "\"wall\" has no layer 1",
        ),
    ]);
}

#[test]
fn a_pass_draws_only_what_its_attachments_hold() {
    fn draw(gpu: &Gpu, pass: &Pass) {
        let shaders = gpu.shaders(
            &gpu.layout(&[]),
            &[&Code::fullscreen(), &Code::flat([0.0, 1.0, 0.0, 1.0])],
        );
        gpu.render(pass, |cmd| {
            _ = cmd
                .bind_shaders(&shaders)
                .set_state(&State::default())
                .draw(0..3)
        });
    }
    fn on_wall(gpu: &Gpu, change: fn(&mut Pass)) {
        let image = wall(gpu);
        let mut pass = Pass::new(image).load();
        change(&mut pass);
        draw(gpu, &pass);
        assert_eq!(gpu.pixels::<[u8; 4]>(image), [GREEN; 64]);
    }
    fn outside_any_pass(gpu: &Gpu) {
        let shaders = gpu.shaders(&gpu.layout(&[]), &[&Code::fullscreen()]);
        name(gpu, shaders[0].raw, c"sky");
        gpu.run(|cmd| {
            _ = cmd
                .bind_shaders(&shaders)
                .cover([1, 1])
                .set_state(&State::default())
                .draw(0..3)
        });
    }
    const BEGIN: &str = "vkCmdBeginRendering";
    check(&[
        (
            |gpu| on_wall(gpu, |pass| pass.size = [300, 200]),
            BEGIN,
            "passes the edge of the image \"wall\"",
        ),
        (
            |gpu| on_wall(gpu, |pass| pass.view_mask = 0b101),
            BEGIN,
            "the image \"wall\" has only 1",
        ),
        (
            |gpu| on_wall(gpu, |pass| pass.colors[0].image.info.layers = 4),
            BEGIN,
            "the image \"wall\" has only 1",
        ),
        (
            outside_any_pass,
            "vkCmdDraw",
            "no render pass has begun for the Vertex shader \"sky\"",
        ),
    ]);
}

#[test]
fn an_attachment_without_memory_is_left_out() {
    let child = Child::new(|_| {
        let gpu = Gpu::with(Options {
            instance_extensions: &[ext::debug_utils::NAME],
            ..Options::default()
        });
        let target = gpu.image(ImageInfo::new(RGBA8, [1, 1]));
        let pass = Pass::new(target).with(with_view(&gpu, wall_with_memory(&gpu, None)));
        gpu.render(&pass.clear([0.0, 1.0, 0.0, 1.0]), |_| ());
        gpu.pixels(target)
    });
    let Outcome { output, log } = child.run(&[], &[]);
    assert_eq!(output, GREEN);
    let commands: Vec<_> = log
        .lines()
        .filter_map(|line| line.split_once(": the image \"wall\" has no memory"))
        .collect();
    assert_eq!(
        commands.iter().map(|line| line.0).collect::<Vec<_>>(),
        ["scoria: vkCreateImageView", "scoria: vkCmdBeginRendering"]
    );
    assert_eq!(log.lines().count(), 2, "{log}");
}

#[test]
fn a_query_or_a_descriptor_that_does_not_exist_is_left_alone() {
    fn reset_queries(gpu: &Gpu) {
        let pool = unsafe {
            gpu.device
                .create_query_pool(&vk::QueryPoolCreateInfo::default().query_count(2), None)
        };
        let pool = gpu.own(pool, ash::Device::destroy_query_pool);
        gpu.run(|cmd| unsafe { gpu.device.cmd_reset_query_pool(cmd.raw, pool, 1, 2) });
    }
    fn write(gpu: &Gpu, binding: u32, descriptor: Descriptor) {
        gpu.update(
            gpu.set(&[Descriptor::Storage(staging(gpu))]).raw,
            binding,
            descriptor,
        );
    }
    check(&[
        (reset_queries, "vkCmdResetQueryPool", "has no query 2"),
        (
            |gpu| write(gpu, 1, Descriptor::Storage(staging(gpu))),
            "vkUpdateDescriptorSets",
            "passes the end of the descriptor set",
        ),
        (
            |gpu| write(gpu, 0, Descriptor::Sampled(wall(gpu))),
            "vkUpdateDescriptorSets",
            "has the wrong type",
        ),
    ]);
}

#[test]
fn a_dynamic_offset_past_its_buffer_counts_as_zero() {
    fn write_far_away(gpu: &Gpu) {
        let (buffer, kind) = (staging(gpu), vk::DescriptorType::STORAGE_BUFFER_DYNAMIC);
        let set = gpu.blank_sets(gpu.layout(&[kind]), &[(kind, 1)], 0, 1)[0];
        let shader = gpu.shader(&set.layout, &kernel("void main() { data[0] = 5; }"));
        let range = [vk::DescriptorBufferInfo::default()
            .buffer(buffer.raw)
            .range(16)];
        let write = vk::WriteDescriptorSet::default()
            .dst_set(set.raw)
            .descriptor_type(kind)
            .buffer_info(&range);
        gpu.run(|cmd| unsafe {
            gpu.device.update_descriptor_sets(&[write], &[]);
            let (point, layout) = (vk::PipelineBindPoint::COMPUTE, set.layout.pipeline);
            gpu.device
                .cmd_bind_descriptor_sets(cmd.raw, point, layout, 0, &[set.raw], &[1 << 31]);
            cmd.bind_shaders(&[shader]).dispatch([1; 3]);
        });
        assert_eq!(gpu.read::<u32>(buffer)[..2], [5, 1]);
    }
    check(&[(
        write_far_away,
        "vkCmdBindDescriptorSets",
        "is 2147483648, past the end of its buffer",
    )]);
}
