//! The choices that `VK_KHR_maintenance10` gives a resolve.

use harness::*;
use vk::{ImageAspectFlags as Aspect, ImageLayout as Layout, ResolveModeFlags as Mode};
use vulkanalia_sys as sys;

const SRGB: vk::Format = vk::Format::R8G8B8A8_SRGB;

fn gpu() -> Gpu {
    Gpu::with_extensions(&[c"VK_KHR_maintenance10"])
}

/// Draws only the last of four samples: white, at depth zero, with a stencil of 9.
fn draw_last_sample(gpu: &Gpu, pass: &Pass) {
    let shaders = gpu.shaders(
        &gpu.layout(&[]),
        &[&Code::fullscreen(), &Code::flat([1.0; 4])],
    );
    let replace = vk::StencilOpState::default()
        .compare_op(vk::CompareOp::ALWAYS)
        .pass_op(vk::StencilOp::REPLACE)
        .write_mask(0xff)
        .reference(9);
    let state = State {
        samples: 4,
        depth: Depth::LESS,
        stencil: Some(replace),
        ..State::default()
    };
    gpu.render(pass, |cmd| {
        cmd.bind_shaders(&shaders).set_state(&state);
        record_by_name!(cmd, c"vkCmdSetSampleMaskEXT", 4u32, &0b1000u32);
        cmd.draw(0..3);
    });
}

fn resolve(gpu: &Gpu, [from, to]: [Image; 2], flags: sys::ResolveImageFlagsKHR, modes: [Mode; 2]) {
    let [resolve_mode, stencil_resolve_mode] =
        modes.map(|mode| sys::ResolveModeFlags::from_bits_truncate(mode.as_raw()));
    let chosen = sys::ResolveImageModeInfoKHR {
        flags,
        resolve_mode,
        stencil_resolve_mode,
        ..Default::default()
    };
    let all = from.level(0).aspect_mask(from.range().aspect_mask);
    let regions = [vk::ImageResolve2::default()
        .src_subresource(all)
        .dst_subresource(all)
        .extent(from.info.extent(0))];
    let mut info = vk::ResolveImageInfo2::default()
        .src_image(from.raw)
        .src_image_layout(Layout::GENERAL)
        .dst_image(to.raw)
        .dst_image_layout(Layout::GENERAL)
        .regions(&regions);
    info.p_next = (&raw const chosen).cast();
    gpu.run(|cmd| record_by_name!(cmd, c"vkCmdResolveImage2", &info));
}

/// An image of one pixel with four samples, and one to resolve it into.
fn pair(gpu: &Gpu, format: vk::Format) -> [Image; 2] {
    [4, 1].map(|samples| gpu.image(ImageInfo::new(format, [1, 1]).samples(samples)))
}

#[test]
fn a_command_resolves_depth_and_stencil_each_in_its_own_mode() {
    let gpu = gpu();
    let images = pair(&gpu, vk::Format::D32_SFLOAT_S8_UINT);
    draw_last_sample(&gpu, &Pass::new(images[0]));
    for (modes, depth, stencil) in [
        ([Mode::MIN, Mode::MAX], 0.0, 9),
        ([Mode::MAX, Mode::MIN], 1.0, 0),
        ([Mode::AVERAGE, Mode::SAMPLE_ZERO], 0.75, 0),
    ] {
        resolve(&gpu, images, Default::default(), modes);
        let part = |aspect| images[1].level(0).aspect_mask(aspect);
        assert_eq!(gpu.download::<f32>(images[1], part(Aspect::DEPTH)), [depth]);
        assert_eq!(
            gpu.download::<u8>(images[1], part(Aspect::STENCIL))[0],
            stencil
        );
    }
}

fn resolve_in_scope(gpu: &Gpu, [from, to]: [Image; 2], skips: bool) {
    let flags = match skips {
        true => sys::RenderingAttachmentFlagsKHR::RESOLVE_SKIP_TRANSFER_FUNCTION,
        false => sys::RenderingAttachmentFlagsKHR::RESOLVE_ENABLE_TRANSFER_FUNCTION,
    };
    let flags = sys::RenderingAttachmentFlagsInfoKHR {
        flags,
        ..Default::default()
    };
    let mut colors = [vk::RenderingAttachmentInfo::default()
        .image_view(from.view)
        .image_layout(Layout::GENERAL)
        .resolve_mode(Mode::AVERAGE)
        .resolve_image_view(to.view)
        .resolve_image_layout(Layout::GENERAL)];
    colors[0].p_next = (&raw const flags).cast();
    let info = vk::RenderingInfo::default()
        .render_area(ONE_PIXEL.into())
        .layer_count(1)
        .color_attachments(&colors);
    gpu.run(|cmd| {
        record_by_name!(cmd, c"vkCmdBeginRendering", &info);
        record_by_name!(
            cmd,
            c"vkCmdEndRendering2KHR",
            &sys::RenderingEndInfoKHR::default()
        );
    });
}

const ONE_PIXEL: vk::Extent2D = vk::Extent2D {
    width: 1,
    height: 1,
};

fn resolve_in_pass(gpu: &Gpu, images: [Image; 2], skips: bool) {
    let flags = match skips {
        true => sys::AttachmentDescriptionFlags::RESOLVE_SKIP_TRANSFER_FUNCTION_KHR,
        false => sys::AttachmentDescriptionFlags::RESOLVE_ENABLE_TRANSFER_FUNCTION_KHR,
    };
    let mut attachments = images.map(|image| {
        vk::AttachmentDescription::default()
            .format(SRGB)
            .samples(vk::SampleCountFlags::from_raw(image.info.samples))
            .initial_layout(Layout::GENERAL)
            .final_layout(Layout::GENERAL)
    });
    attachments[1].flags = vk::AttachmentDescriptionFlags::from_raw(flags.bits());
    let [from, to] = [0, 1].map(|attachment| {
        [vk::AttachmentReference {
            attachment,
            layout: Layout::GENERAL,
        }]
    });
    let subpasses = [vk::SubpassDescription::default()
        .color_attachments(&from)
        .resolve_attachments(&to)];
    let info = vk::RenderPassCreateInfo::default()
        .attachments(&attachments)
        .subpasses(&subpasses);
    let views = images.map(|image| image.view);
    // SAFETY: the descriptions are complete, and agree with the images.
    let (pass, framebuffer) = unsafe {
        let pass = gpu.own(
            gpu.device.create_render_pass(&info, None),
            ash::Device::destroy_render_pass,
        );
        let info = vk::FramebufferCreateInfo::default()
            .render_pass(pass)
            .attachments(&views)
            .width(1)
            .height(1)
            .layers(1);
        (
            pass,
            gpu.own(
                gpu.device.create_framebuffer(&info, None),
                ash::Device::destroy_framebuffer,
            ),
        )
    };
    let begin = vk::RenderPassBeginInfo::default()
        .render_pass(pass)
        .framebuffer(framebuffer)
        .render_area(ONE_PIXEL.into());
    gpu.run(|cmd| {
        record_by_name!(
            cmd,
            c"vkCmdBeginRenderPass",
            &begin,
            vk::SubpassContents::INLINE
        );
        record_by_name!(cmd, c"vkCmdEndRenderPass");
    });
}

fn resolve_by_command(gpu: &Gpu, images: [Image; 2], skips: bool) {
    let flags = match skips {
        true => sys::ResolveImageFlagsKHR::SKIP_TRANSFER_FUNCTION,
        false => sys::ResolveImageFlagsKHR::ENABLE_TRANSFER_FUNCTION,
    };
    resolve(gpu, images, flags, [Mode::AVERAGE, Mode::NONE]);
}

#[test]
fn srgb_is_averaged_as_light_unless_the_transfer_function_is_skipped() {
    let gpu = gpu();
    let images = pair(&gpu, SRGB);
    draw_last_sample(&gpu, &Pass::new(images[0]));
    for resolve in [resolve_by_command, resolve_in_scope, resolve_in_pass] {
        // A quarter of the light has the code 137, and a quarter of the code 255 is 64.
        for (skips, code) in [(false, 137), (true, 64)] {
            resolve(&gpu, images, skips);
            assert_eq!(gpu.pixels::<[u8; 4]>(images[1]), [[code, code, code, 64]]);
        }
    }
}
