//! Missing and wrong dependencies around draws, attachments, layout transitions and presents.

use crate::support::*;
use vk::{AttachmentLoadOp as Load, ImageLayout as Layout};

#[test]
fn an_attachment_is_sampled_in_the_next_scope() {
    twins(
        "barrier",
        &[
            "Fragment shader",
            "of the image \"scene\"",
            "which rendering wrote",
        ],
        |gpu, mended| {
            let [scene, screen] = ["scene", "screen"].map(|label| image(gpu, label));
            let show = Program::show(gpu, scene);
            gpu.run(|cmd| {
                render(cmd, scene, Load::CLEAR, || {});
                barrier_if(mended, cmd, COLOR_WRITE, FRAGMENT_READ);
                render(cmd, screen, Load::CLEAR, || show.draw(cmd));
            });
        },
    );
}

#[test]
fn a_texture_is_drawn_to_while_the_last_scope_samples_it() {
    twins(
        "barrier",
        &["a load operation writes", "Fragment shader"],
        |gpu, mended| {
            let [scene, screen] = ["scene", "screen"].map(|label| image(gpu, label));
            let show = Program::show(gpu, scene);
            gpu.run(|cmd| {
                render(cmd, screen, Load::CLEAR, || show.draw(cmd));
                barrier_if(
                    mended,
                    cmd,
                    (Stages::FRAGMENT_SHADER, Access::NONE),
                    COLOR_WRITE,
                );
                render(cmd, scene, Load::CLEAR, || {});
            });
        },
    );
}

#[test]
fn a_scope_loads_what_the_last_one_stores() {
    twins(
        "barrier",
        &["a load operation reads", "COLOR_ATTACHMENT_READ"],
        |gpu, mended| {
            let target = image(gpu, "target");
            gpu.run(|cmd| {
                render(cmd, target, Load::CLEAR, || {});
                let read = (
                    Stages::COLOR_ATTACHMENT_OUTPUT,
                    Access::COLOR_ATTACHMENT_READ,
                );
                barrier_if(mended, cmd, COLOR_WRITE, read);
                render(cmd, target, Load::LOAD, || {});
            });
        },
    );
}

#[test]
fn shading_rates_are_made_visible_only_to_the_fragment_shader() {
    use vk::FragmentShadingRateCombinerOpKHR as Combiner;
    const RATE_READ: Side = (
        Stages::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR,
        Access::FRAGMENT_SHADING_RATE_ATTACHMENT_READ_KHR,
    );
    twins_with(
        &[ash::khr::fragment_shading_rate::NAME],
        "barrier",
        &["of the image \"rates\"", "FRAGMENT_SHADING_RATE_ATTACHMENT"],
        |gpu, mended| {
            let usage = vk::ImageUsageFlags::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR
                | vk::ImageUsageFlags::TRANSFER_DST;
            let rates = gpu.texture(
                ImageInfo::new(vk::Format::R8_UINT, [1, 1]).usage(usage),
                &[0u8],
            );
            name(gpu, rates.raw, "rates");
            let mut pass = Pass::new(image(gpu, "target"));
            pass.shading_rates = Some(rates);
            let show = Program::show(gpu, image(gpu, "picture"));
            gpu.run(|cmd| {
                clear(cmd, rates.raw, 0);
                barrier(cmd, TRANSFER_WRITE, pick(mended, FRAGMENT_READ, RATE_READ));
                cmd.render(&pass, |cmd| {
                    show.bind(cmd)
                        .set_state(&State::default())
                        .shading_rate([1, 1], [Combiner::KEEP, Combiner::REPLACE])
                        .draw(0..3);
                });
            });
        },
    );
}

#[test]
fn a_transition_does_not_wait_for_a_clear() {
    twins(
        "barrier",
        &[
            "a layout transition writes",
            "to the source of the transition",
        ],
        |gpu, mended| {
            let texture = image(gpu, "texture");
            gpu.run(|cmd| {
                clear(cmd, texture.raw, 0);
                let layouts = [Layout::GENERAL, Layout::SHADER_READ_ONLY_OPTIMAL];
                image_barrier(
                    cmd,
                    texture.raw,
                    0,
                    layouts,
                    [pick(mended, NOTHING, TRANSFER_WRITE), FRAGMENT_READ],
                );
            });
        },
    );
}

#[test]
fn a_clear_does_not_wait_for_its_transition() {
    twins(
        "barrier",
        &[
            "vkCmdClearColorImage writes",
            "to the destination of the transition",
        ],
        |gpu, mended| {
            let texture = image(gpu, "texture");
            gpu.run(|cmd| {
                let sides = [NOTHING, pick(mended, FRAGMENT_READ, TRANSFER_WRITE)];
                image_barrier(
                    cmd,
                    texture.raw,
                    0,
                    [Layout::UNDEFINED, Layout::GENERAL],
                    sides,
                );
                clear(cmd, texture.raw, 0);
            });
        },
    );
}

#[test]
fn a_barrier_names_another_level_than_the_one_that_is_sampled() {
    twins("barrier", &["of level 1 of"], |gpu, mended| {
        let texture = gpu.image(ImageInfo::new(RGBA8, SIZE).mipmapped());
        let source = "layout(binding = 0) uniform sampler2D levels; layout(binding = 1) buffer B { vec4 b; };
            void main() { b = textureLod(levels, vec2(0.4), 1.0); }";
        let program = Program::compute(
            gpu,
            &[sampled(gpu, texture), Descriptor::Storage(words(gpu, "b"))],
            source,
        );
        gpu.run(|cmd| {
            for level in 0..3 {
                clear(cmd, texture.raw, level);
            }
            image_barrier(
                cmd,
                texture.raw,
                pick(mended, 0, 1),
                [Layout::GENERAL; 2],
                [TRANSFER_WRITE, COMPUTE_READ],
            );
            program.dispatch(cmd);
        });
    });
}

#[test]
fn a_compressed_texture_is_sampled_before_its_upload_ends() {
    twins(
        "barrier",
        &["vkCmdCopyBufferToImage wrote"],
        |gpu, mended| {
            let texture = gpu.image(ImageInfo::new(vk::Format::BC1_RGBA_UNORM_BLOCK, SIZE));
            let blocks = words(gpu, "blocks").raw;
            let screen = image(gpu, "screen");
            let show = Program::show(gpu, texture);
            let region = vk::BufferImageCopy::default().image_subresource(texture.level(0));
            let regions = [region.image_extent(texture.info.extent(0))];
            gpu.run(|cmd| {
                // SAFETY: the buffer is being recorded.
                unsafe {
                    gpu.device.cmd_copy_buffer_to_image(
                        cmd.raw,
                        blocks,
                        texture.raw,
                        Layout::GENERAL,
                        &regions,
                    )
                };
                barrier_if(mended, cmd, TRANSFER_WRITE, FRAGMENT_READ);
                render(cmd, screen, Load::CLEAR, || show.draw(cmd));
            });
        },
    );
}

#[test]
fn a_storage_image_is_sampled_after_a_dispatch() {
    twins(
        "barrier",
        &["of the image \"computed\"", "Compute shader"],
        |gpu, mended| {
            let [computed, screen] = ["computed", "screen"].map(|label| image(gpu, label));
            let source = "layout(local_size_x = 8, local_size_y = 8) in; layout(binding = 0, rgba8) uniform image2D o;
            void main() { imageStore(o, ivec2(gl_LocalInvocationID), vec4(1)); }";
            let program = Program::compute(gpu, &[Descriptor::StorageImage(computed)], source);
            let show = Program::show(gpu, computed);
            gpu.run(|cmd| {
                program.dispatch(cmd);
                barrier_if(mended, cmd, COMPUTE_WRITE, FRAGMENT_READ);
                render(cmd, screen, Load::CLEAR, || show.draw(cmd));
            });
        },
    );
}

/// Fills "vertices" and "indices", has `between` order that, and draws with them.
fn fill_then_draw(gpu: &Gpu, between: impl FnOnce(&Commands)) {
    let [vertices, indices] = ["vertices", "indices"].map(|label| words(gpu, label));
    let screen = image(gpu, "screen");
    let source = "layout(location = 0) in vec4 position; void main() { gl_Position = position; }";
    let shaders = gpu.shaders(
        &gpu.layout(&[]),
        &[&code(VERTEX, source), &Code::flat([1.0; 4])],
    );
    let state = State {
        attributes: &[RGBA32F],
        ..State::default()
    };
    gpu.run(|cmd| {
        fill(cmd, vertices, 256, 0);
        fill(cmd, indices, 256, 2);
        between(cmd);
        render(cmd, screen, Load::CLEAR, || {
            cmd.bind_shaders(&shaders)
                .set_state(&state)
                .bind_vertices(vertices);
            cmd.bind_indices(indices).draw_indexed(0..3);
        });
    });
}

const VERTEX_INPUT: Access =
    Access::from_raw(Access::INDEX_READ.as_raw() | Access::VERTEX_ATTRIBUTE_READ.as_raw());

#[test]
fn vertices_are_not_made_visible() {
    twins(
        "barrier",
        &["vkCmdDrawIndexed reads byte 32 of the buffer \"vertices\""],
        |gpu, mended| {
            let access = pick(mended, Access::INDEX_READ, VERTEX_INPUT);
            fill_then_draw(gpu, |cmd| {
                barrier(cmd, TRANSFER_WRITE, (Stages::VERTEX_INPUT, access))
            });
        },
    );
}

#[test]
fn indices_are_not_made_visible() {
    twins(
        "barrier",
        &["of the buffer \"indices\"", "INDEX_READ"],
        |gpu, mended| {
            let access = pick(mended, Access::VERTEX_ATTRIBUTE_READ, VERTEX_INPUT);
            fill_then_draw(gpu, |cmd| {
                barrier(cmd, TRANSFER_WRITE, (Stages::VERTEX_INPUT, access))
            });
        },
    );
}

#[test]
fn a_draw_reads_what_the_last_draw_of_its_scope_stores() {
    twins(
        "barrier",
        &["from FRAGMENT_SHADER with SHADER_STORAGE_WRITE"],
        |gpu, mended| {
            let buffers = ["a", "b"].map(|label| Descriptor::Storage(words(gpu, label)));
            let screen = image(gpu, "screen");
            let program = |body: &str| {
                let source = format!(
                    "{A_AND_B} layout(location = 0) out vec4 color;
                void main() {{ uint i = uint(gl_FragCoord.y) * 8 + uint(gl_FragCoord.x); {body} }}"
                );
                Program::fragment(gpu, &buffers, &source)
            };
            let store = program("a[i] = i;");
            let load = program(pick(mended, "color = vec4(a[i]);", "color = vec4(b[i]);"));
            gpu.run(|cmd| {
                render(cmd, screen, Load::CLEAR, || {
                    store.draw(cmd);
                    load.draw(cmd);
                });
            });
        },
    );
}

/// Subpass 0 clears attachment 0. Subpass 1 has that as its input, and draws to attachment 1.
fn two_subpasses(gpu: &Gpu, dependencies: &[vk::SubpassDependency]) -> vk::RenderPass {
    let attachment = vk::AttachmentDescription::default()
        .format(RGBA8)
        .samples(vk::SampleCountFlags::TYPE_1)
        .load_op(Load::CLEAR)
        .initial_layout(Layout::GENERAL)
        .final_layout(Layout::GENERAL);
    let references = [0, 1].map(|attachment| {
        [vk::AttachmentReference {
            attachment,
            layout: Layout::GENERAL,
        }]
    });
    let subpasses = [
        vk::SubpassDescription::default().color_attachments(&references[0]),
        vk::SubpassDescription::default()
            .input_attachments(&references[0])
            .color_attachments(&references[1]),
    ];
    let attachments = [attachment; 2];
    let info = vk::RenderPassCreateInfo::default()
        .attachments(&attachments)
        .subpasses(&subpasses)
        .dependencies(dependencies);
    // SAFETY: the description is complete.
    gpu.own(
        unsafe { gpu.device.create_render_pass(&info, None) },
        ash::Device::destroy_render_pass,
    )
}

#[test]
fn a_subpass_dependency_is_missing() {
    twins(
        "barrier",
        &["of the image \"albedo\"", "INPUT_ATTACHMENT_READ"],
        |gpu, mended| {
            let dependency = [vk::SubpassDependency::default()
                .dst_subpass(1)
                .src_stage_mask(vk::PipelineStageFlags::COLOR_ATTACHMENT_OUTPUT)
                .src_access_mask(vk::AccessFlags::COLOR_ATTACHMENT_WRITE)
                .dst_stage_mask(vk::PipelineStageFlags::FRAGMENT_SHADER)
                .dst_access_mask(vk::AccessFlags::INPUT_ATTACHMENT_READ)];
            let render_pass = two_subpasses(gpu, pick(mended, &[][..], &dependency));
            let images = ["albedo", "screen"].map(|label| image(gpu, label));
            let set = gpu.set(&[Descriptor::InputAttachment(images[0])]);
            let source =
                "layout(binding = 0, input_attachment_index = 0) uniform subpassInput albedo;
            layout(location = 0) out vec4 color; void main() { color = subpassLoad(albedo); }";
            let codes = [&Code::fullscreen(), &code(FRAGMENT, source)];
            let target = Target::Subpass {
                render_pass,
                index: 1,
                colors: 1,
            };
            let pipeline = gpu.cached_pipeline(
                Default::default(),
                &set.layout,
                &codes,
                &State::default(),
                target,
            );
            let views = images.map(|image| image.view);
            let info = vk::FramebufferCreateInfo::default()
                .render_pass(render_pass)
                .attachments(&views);
            // SAFETY: the description is complete.
            let framebuffer = unsafe {
                gpu.device
                    .create_framebuffer(&info.width(8).height(8).layers(1), None)
            };
            let clears = [vk::ClearValue::default(); 2];
            let begin = vk::RenderPassBeginInfo::default()
                .render_pass(render_pass)
                .framebuffer(gpu.own(framebuffer, ash::Device::destroy_framebuffer))
                .render_area(
                    vk::Extent2D {
                        width: 8,
                        height: 8,
                    }
                    .into(),
                )
                .clear_values(&clears);
            // SAFETY: the buffer is being recorded.
            gpu.run(|cmd| unsafe {
                gpu.device
                    .cmd_begin_render_pass(cmd.raw, &begin, vk::SubpassContents::INLINE);
                gpu.device
                    .cmd_next_subpass(cmd.raw, vk::SubpassContents::INLINE);
                cmd.cover(SIZE)
                    .bind_pipeline(pipeline)
                    .bind_set(set)
                    .draw(0..3);
                gpu.device.cmd_end_render_pass(cmd.raw);
            });
        },
    );
}

#[test]
fn a_present_waits_for_no_semaphore() {
    twins_with(
        &[ash::khr::swapchain::NAME],
        "barrier",
        &["vkQueuePresentKHR reads"],
        |gpu, mended| {
            present(gpu, mended, |cmd, image| clear(cmd, image, 0));
        },
    );
}
