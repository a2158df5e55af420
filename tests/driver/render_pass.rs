//! Render passes, which the driver lowers onto dynamic rendering.

use crate::scene::*;
use harness::*;
use vk::{
    AccessFlags as Access, AttachmentLoadOp as Load, ImageLayout, PipelineStageFlags as Stage,
};

#[test]
fn a_subpass_reads_what_the_one_before_resolved_and_keeps_to_the_render_area() {
    let gpu = Gpu::new();
    let info = ImageInfo::new(RGBA8, [4, 1]);
    let images = [
        gpu.image(info.samples(4)),
        gpu.image(info),
        gpu.texture(info, &[pixel(RED); 4]),
    ];
    let describe = |(samples, load)| {
        let attachment = vk::AttachmentDescription::default()
            .format(RGBA8)
            .samples(vk::SampleCountFlags::from_raw(samples));
        attachment
            .load_op(load)
            .initial_layout(ImageLayout::GENERAL)
            .final_layout(ImageLayout::GENERAL)
    };
    let attachments = [(4, Load::CLEAR), (1, Load::DONT_CARE), (1, Load::CLEAR)].map(describe);
    let [samples, resolved, result] = [0, 1, 2].map(|attachment| {
        [vk::AttachmentReference {
            attachment,
            layout: ImageLayout::GENERAL,
        }]
    });
    let subpasses = [
        vk::SubpassDescription::default()
            .color_attachments(&samples)
            .resolve_attachments(&resolved),
        vk::SubpassDescription::default()
            .input_attachments(&resolved)
            .color_attachments(&result),
    ];
    let dependency = vk::SubpassDependency::default().dst_subpass(1);
    let dependency = dependency
        .src_stage_mask(Stage::COLOR_ATTACHMENT_OUTPUT)
        .src_access_mask(Access::COLOR_ATTACHMENT_WRITE);
    let dependencies = [dependency
        .dst_stage_mask(Stage::FRAGMENT_SHADER)
        .dst_access_mask(Access::INPUT_ATTACHMENT_READ)];
    let info = vk::RenderPassCreateInfo::default()
        .attachments(&attachments)
        .subpasses(&subpasses)
        .dependencies(&dependencies);
    // SAFETY: the description is complete.
    let render_pass = gpu.own(
        unsafe { gpu.device.create_render_pass(&info, None) },
        ash::Device::destroy_render_pass,
    );
    let views = images.map(|image| image.view);
    let info = vk::FramebufferCreateInfo::default()
        .render_pass(render_pass)
        .attachments(&views)
        .width(4)
        .height(1)
        .layers(1);
    // SAFETY: the views fit the render pass.
    let framebuffer = gpu.own(
        unsafe { gpu.device.create_framebuffer(&info, None) },
        ash::Device::destroy_framebuffer,
    );

    let set = gpu.set(&[Descriptor::InputAttachment(images[1])]);
    let rotate = "layout(input_attachment_index = 0, binding = 0) uniform subpassInput before;
        layout(location = 0) out vec4 color;
        void main() { color = subpassLoad(before).brga; }";
    let [first, second] = [
        (0, 4, Code::flat(RED)),
        (1, 1, Code::glsl(FRAGMENT, rotate)),
    ]
    .map(|(index, samples, code)| {
        let (state, target) = (
            State {
                samples,
                ..State::default()
            },
            Target::Subpass {
                render_pass,
                index,
                colors: 1,
            },
        );
        gpu.cached_pipeline(
            vk::PipelineCache::null(),
            &set.layout,
            &[&Code::fullscreen(), &code],
            &state,
            target,
        )
    });
    let clears = [GREEN, NOTHING, NOTHING].map(|float32| vk::ClearValue {
        color: vk::ClearColorValue { float32 },
    });
    let begin = vk::RenderPassBeginInfo::default()
        .render_pass(render_pass)
        .framebuffer(framebuffer)
        .clear_values(&clears);
    let begin = begin.render_area(
        vk::Extent2D {
            width: 3,
            height: 1,
        }
        .into(),
    );
    // SAFETY: the commands go through the subpasses in order.
    gpu.run(|cmd| unsafe {
        gpu.device
            .cmd_begin_render_pass(cmd.raw, &begin, vk::SubpassContents::INLINE);
        cmd.bind_pipeline(first).cover([1, 1]).draw(0..3);
        gpu.device
            .cmd_next_subpass(cmd.raw, vk::SubpassContents::INLINE);
        cmd.bind_pipeline(second)
            .bind_set(set)
            .cover([2, 1])
            .draw(0..3);
        gpu.device.cmd_end_render_pass(cmd.raw);
    });
    assert_eq!(sketch(&gpu, images[2]), ["gb.r"]);
}
