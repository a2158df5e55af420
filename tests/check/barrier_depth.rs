//! The stages in which depth and stencil are loaded and stored.

use crate::support::*;

const EARLY_WRITE: Side = (
    Stages::EARLY_FRAGMENT_TESTS,
    Access::DEPTH_STENCIL_ATTACHMENT_WRITE,
);
const LATE_WRITE: Side = (
    Stages::LATE_FRAGMENT_TESTS,
    Access::DEPTH_STENCIL_ATTACHMENT_WRITE,
);

/// Clears an unnamed image in two scopes, with a barrier between them.
fn clear_twice(gpu: &Gpu, format: vk::Format, from: Side, to: Side) {
    let attachment = vk::RenderingAttachmentInfo::default()
        .image_view(gpu.image(ImageInfo::new(format, [64, 64])).view)
        .image_layout(vk::ImageLayout::GENERAL)
        .load_op(vk::AttachmentLoadOp::CLEAR);
    let [width, height] = SIZE;
    let mut info = vk::RenderingInfo::default()
        .render_area(vk::Extent2D { width, height }.into())
        .layer_count(1)
        .depth_attachment(&attachment);
    if format != D32 {
        info = info.stencil_attachment(&attachment);
    }
    // SAFETY: the buffer is being recorded, outside any other scope.
    let clear = |cmd: &Commands| unsafe {
        gpu.device.cmd_begin_rendering(cmd.raw, &info);
        gpu.device.cmd_end_rendering(cmd.raw);
    };
    gpu.run(|cmd| {
        clear(cmd);
        barrier(cmd, from, to);
        clear(cmd);
    });
}

#[test]
fn depth_is_stored_in_the_late_tests() {
    twins(
        "barrier",
        &["from LATE_FRAGMENT_TESTS with"],
        |gpu, mended| {
            clear_twice(gpu, D32, pick(mended, EARLY_WRITE, LATE_WRITE), EARLY_WRITE);
        },
    );
}

#[test]
fn depth_is_loaded_in_the_early_tests() {
    twins(
        "barrier",
        &["to EARLY_FRAGMENT_TESTS with"],
        |gpu, mended| {
            clear_twice(gpu, D32, LATE_WRITE, pick(mended, LATE_WRITE, EARLY_WRITE));
        },
    );
}

#[test]
fn a_hazard_on_depth_and_stencil_is_one_finding() {
    let child = Child::new(|_| {
        clear_twice(
            &new_gpu(&[]),
            vk::Format::D32_SFLOAT_S8_UINT,
            NOTHING,
            NOTHING,
        );
        Vec::new()
    });
    let log = child.run(&[("SCORIA_CHECK", "all")], b"").log;
    assert_eq!(findings(&log).len(), 1, "{log}");
}
