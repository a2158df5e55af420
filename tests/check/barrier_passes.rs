//! Missing and wrong subpass dependencies: for layout transitions, and between two subpasses.

use crate::support::*;
use vk::{AccessFlags as Type, ImageLayout as Layout, PipelineStageFlags as Stage};

const EXTERNAL: u32 = vk::SUBPASS_EXTERNAL;

type FirstSide = (Stage, Type);

const CLEARING: FirstSide = (Stage::TRANSFER, Type::TRANSFER_WRITE);
const DRAWING: FirstSide = (Stage::COLOR_ATTACHMENT_OUTPUT, Type::COLOR_ATTACHMENT_WRITE);
const SAMPLING: FirstSide = (Stage::FRAGMENT_SHADER, Type::SHADER_READ);

fn dependency(
    [source, destination]: [u32; 2],
    from: FirstSide,
    to: FirstSide,
) -> vk::SubpassDependency {
    vk::SubpassDependency::default()
        .src_subpass(source)
        .dst_subpass(destination)
        .src_stage_mask(from.0)
        .src_access_mask(from.1)
        .dst_stage_mask(to.0)
        .dst_access_mask(to.1)
}

/// A render pass that clears its one attachment, which is in `GENERAL` after it.
struct OnePass<'a> {
    target: Image,
    initial_layout: Layout,
    /// The layout within the pass.
    layout: Layout,
    /// Each subpass draws once.
    draws: &'a [State<'a>],
    dependencies: &'a [vk::SubpassDependency],
}

impl OnePass<'_> {
    fn is_color(&self) -> bool {
        self.target.info.format == RGBA8
    }

    fn create(&self, gpu: &Gpu) -> vk::RenderPass {
        let attachments = [vk::AttachmentDescription::default()
            .format(self.target.info.format)
            .samples(vk::SampleCountFlags::TYPE_1)
            .load_op(vk::AttachmentLoadOp::CLEAR)
            .initial_layout(self.initial_layout)
            .final_layout(Layout::GENERAL)];
        let reference = [vk::AttachmentReference::default().layout(self.layout)];
        let subpass = match self.is_color() {
            true => vk::SubpassDescription::default().color_attachments(&reference),
            false => vk::SubpassDescription::default().depth_stencil_attachment(&reference[0]),
        };
        let subpasses = vec![subpass; self.draws.len()];
        let info = vk::RenderPassCreateInfo::default()
            .attachments(&attachments)
            .subpasses(&subpasses)
            .dependencies(self.dependencies);
        // SAFETY: the description is complete.
        let created = unsafe { gpu.device.create_render_pass(&info, None) };
        gpu.own(created, ash::Device::destroy_render_pass)
    }

    fn record(&self, cmd: &Commands) {
        let gpu = cmd.gpu;
        let render_pass = self.create(gpu);
        let [width, height] = SIZE;
        let views = [self.target.view];
        let info = vk::FramebufferCreateInfo::default()
            .render_pass(render_pass)
            .attachments(&views)
            .width(width)
            .height(height)
            .layers(1);
        // SAFETY: the description is complete.
        let framebuffer = unsafe { gpu.device.create_framebuffer(&info, None) };
        let clears = [vk::ClearValue::default()];
        let begin = vk::RenderPassBeginInfo::default()
            .render_pass(render_pass)
            .framebuffer(gpu.own(framebuffer, ash::Device::destroy_framebuffer))
            .render_area(vk::Extent2D { width, height }.into())
            .clear_values(&clears);
        let codes = [&Code::fullscreen(), &Code::flat([1.0; 4])];
        let inline = vk::SubpassContents::INLINE;
        for (index, state) in (0..).zip(self.draws) {
            let target = Target::Subpass {
                render_pass,
                index,
                colors: self.is_color().into(),
            };
            let pipeline =
                gpu.cached_pipeline(Default::default(), &gpu.layout(&[]), &codes, state, target);
            // SAFETY: the buffer is being recorded, and the pass has this subpass.
            unsafe {
                match index {
                    0 => gpu.device.cmd_begin_render_pass(cmd.raw, &begin, inline),
                    _ => gpu.device.cmd_next_subpass(cmd.raw, inline),
                }
            }
            cmd.cover(SIZE).bind_pipeline(pipeline).draw(0..3);
        }
        // SAFETY: the pass is in its last subpass.
        unsafe { gpu.device.cmd_end_render_pass(cmd.raw) };
    }
}

/// Draws once, between two layout transitions.
fn draw_between_transitions(cmd: &Commands, target: Image, dependencies: &[vk::SubpassDependency]) {
    let pass = OnePass {
        target,
        initial_layout: Layout::GENERAL,
        layout: Layout::COLOR_ATTACHMENT_OPTIMAL,
        draws: &[State::default()],
        dependencies,
    };
    pass.record(cmd);
}

#[test]
fn the_first_transition_of_a_pass_does_not_wait_for_the_barrier_before_it() {
    let phrases = [
        "transition from initialLayout writes",
        "from VK_SUBPASS_EXTERNAL whose source has",
    ];
    twins("barrier", &phrases, |gpu, mended| {
        let target = image(gpu, "target");
        let chained = [dependency([EXTERNAL, 0], DRAWING, DRAWING)];
        gpu.run(|cmd| {
            clear(cmd, target.raw, 0);
            barrier(cmd, TRANSFER_WRITE, COLOR_WRITE);
            draw_between_transitions(cmd, target, pick(mended, &[][..], &chained));
        });
    });
}

#[test]
fn a_load_operation_does_not_wait_for_the_first_transition() {
    let phrases = [
        "a load operation writes",
        "whose destination has COLOR_ATTACHMENT_OUTPUT",
    ];
    twins("barrier", &phrases, |gpu, mended| {
        let target = image(gpu, "target");
        let entering = [dependency(
            [EXTERNAL, 0],
            CLEARING,
            pick(mended, CLEARING, DRAWING),
        )];
        gpu.run(|cmd| draw_between_transitions(cmd, target, &entering));
    });
}

#[test]
fn a_sample_does_not_wait_for_the_last_transition_of_a_pass() {
    let phrases = [
        "transition to finalLayout wrote",
        "to VK_SUBPASS_EXTERNAL whose destination has",
    ];
    twins("barrier", &phrases, |gpu, mended| {
        let [scene, screen] = ["scene", "screen"].map(|label| image(gpu, label));
        let show = Program::show(gpu, scene);
        let leaving = [dependency([0, EXTERNAL], DRAWING, SAMPLING)];
        gpu.run(|cmd| {
            draw_between_transitions(cmd, scene, pick(mended, &[][..], &leaving));
            render(cmd, screen, vk::AttachmentLoadOp::CLEAR, || show.draw(cmd));
        });
    });
}

#[test]
fn a_pass_reuses_the_attachment_of_the_last_frame() {
    twins(
        "barrier",
        &["transition from initialLayout writes"],
        |gpu, mended| {
            let target = image(gpu, "target");
            let entering = [dependency(
                [EXTERNAL, 0],
                (Stage::ALL_COMMANDS, Type::NONE),
                DRAWING,
            )];
            gpu.run(|cmd| {
                draw_between_transitions(cmd, target, &[]);
                draw_between_transitions(cmd, target, pick(mended, &[][..], &entering));
            });
        },
    );
}

#[test]
fn two_subpasses_draw_to_one_attachment() {
    twins(
        "barrier",
        &["rendering writes", "add a subpass dependency from COLOR"],
        |gpu, mended| {
            let between = [dependency([0, 1], DRAWING, DRAWING)];
            let pass = OnePass {
                target: image(gpu, "target"),
                initial_layout: Layout::GENERAL,
                layout: Layout::GENERAL,
                draws: &[State::default(), State::default()],
                dependencies: pick(mended, &[][..], &between),
            };
            gpu.run(|cmd| pass.record(cmd));
        },
    );
}

#[test]
fn a_depth_test_does_not_wait_for_the_depth_pre_pass() {
    twins(
        "barrier",
        &["rendering reads", "DEPTH_STENCIL_ATTACHMENT_READ"],
        |gpu, mended| {
            let tests = Stage::EARLY_FRAGMENT_TESTS | Stage::LATE_FRAGMENT_TESTS;
            let between = [dependency(
                [0, 1],
                (tests, Type::DEPTH_STENCIL_ATTACHMENT_WRITE),
                (tests, Type::DEPTH_STENCIL_ATTACHMENT_READ),
            )];
            let compare = vk::CompareOp::LESS_OR_EQUAL;
            let draws = [true, false].map(|write| State {
                depth: Some(Depth { compare, write }),
                ..State::default()
            });
            let pass = OnePass {
                target: gpu.image(ImageInfo::new(D32, SIZE)),
                initial_layout: Layout::GENERAL,
                layout: Layout::GENERAL,
                draws: &draws,
                dependencies: pick(mended, &[][..], &between),
            };
            gpu.run(|cmd| pass.record(cmd));
        },
    );
}

#[test]
fn a_stencil_test_that_keeps_all_values_writes_nothing() {
    twins("barrier", &["rendering writes"], |gpu, mended| {
        let stencil = vk::StencilOpState::default()
            .compare_op(vk::CompareOp::ALWAYS)
            .pass_op(pick(mended, vk::StencilOp::REPLACE, vk::StencilOp::KEEP))
            .write_mask(0xff);
        let draws = [(); 2].map(|()| State {
            stencil: Some(stencil),
            ..State::default()
        });
        let pass = OnePass {
            target: gpu.image(ImageInfo::new(vk::Format::S8_UINT, SIZE)),
            initial_layout: Layout::GENERAL,
            layout: Layout::GENERAL,
            draws: &draws,
            dependencies: &[],
        };
        gpu.run(|cmd| pass.record(cmd));
    });
}

/// A pass that ends in the layout of its subpass has no implicit dependency to flush its writes.
#[test]
fn frames_share_a_depth_buffer_and_their_dependency_has_no_source_access() {
    let phrases = [
        "no dependency makes that write available",
        "LATE_FRAGMENT_TESTS with",
    ];
    twins("barrier", &phrases, |gpu, mended| {
        let write = Type::DEPTH_STENCIL_ATTACHMENT_WRITE;
        let entering = [dependency(
            [EXTERNAL, 0],
            (Stage::LATE_FRAGMENT_TESTS, pick(mended, Type::NONE, write)),
            (Stage::EARLY_FRAGMENT_TESTS, write),
        )];
        let pass = OnePass {
            target: gpu.image(ImageInfo::new(D32, SIZE)),
            initial_layout: Layout::UNDEFINED,
            layout: Layout::GENERAL,
            draws: &[State::default()],
            dependencies: &entering,
        };
        gpu.run(|cmd| {
            pass.record(cmd);
            pass.record(cmd);
        });
    });
}
