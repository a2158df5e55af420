//! Attachments with hidden samples, and attachments that a shader reads in the order of primitives.

use crate::scene::*;
use harness::ash::ext;
use harness::*;

#[test]
fn hidden_samples_start_from_the_image_outlast_a_flush_and_are_resolved() {
    let extensions = [ext::multisampled_render_to_single_sampled::NAME];
    let gpu = Gpu::with_extensions(&extensions);
    let flags = vk::ImageCreateFlags::MULTISAMPLED_RENDER_TO_SINGLE_SAMPLED_EXT;
    let target = gpu.texture(
        ImageInfo {
            flags,
            ..ImageInfo::new(RGBA32F, [130, 1])
        },
        &[BLUE; 130],
    );
    let shaders = gpu.shaders(
        &gpu.layout(&[]),
        &[&Code::fullscreen(), &Code::flat(RED), &Code::flat(GREEN)],
    );
    gpu.render(
        &Pass {
            hidden_samples: Some(4),
            ..Pass::new(target).load()
        },
        |cmd| {
            let draw = |fragment: Shader, mask, width| {
                // SAFETY: the buffer is being recorded.
                unsafe {
                    gpu.shader_object.cmd_set_sample_mask(
                        cmd.raw,
                        vk::SampleCountFlags::TYPE_4,
                        &[mask],
                    )
                };
                cmd.bind_shaders(&[shaders[0], fragment])
                    .scissor([0, 0], [width, 1])
                    .draw(0..3);
            };
            cmd.set_state(&State {
                samples: 4,
                ..State::default()
            });
            draw(shaders[1], 0b0011, 1);
            cmd.barrier();
            draw(shaders[2], 0b0001, 100);
        },
    );
    let expected = [
        &[[0.25, 0.25, 0.5, 1.0]][..],
        &[[0.0, 0.25, 0.75, 1.0]; 99],
        &[BLUE; 30],
    ]
    .concat();
    assert_eq!(gpu.pixels::<Color>(target), expected);
}

#[test]
fn a_scope_sees_none_of_the_hidden_samples_of_the_one_before() {
    let gpu = Gpu::with_extensions(&[ext::multisampled_render_to_single_sampled::NAME]);
    let flags = vk::ImageCreateFlags::MULTISAMPLED_RENDER_TO_SINGLE_SAMPLED_EXT;
    let target = gpu.image(ImageInfo {
        flags,
        ..ImageInfo::new(RGBA32F, [130, 1])
    });
    let pass = Pass {
        hidden_samples: Some(4),
        ..Pass::new(target).load()
    };
    for (before, width) in [(GREEN, 130), (BLUE, 66)] {
        gpu.upload(target, 0, &[before; 130]);
        gpu.render(&pass, |cmd| {
            _ = cmd
                .clear_rect([0, 0], [width, 1], RED)
                .barrier()
                .clear_rect([0, 0], [1, 1], GREEN)
        });
    }
    assert_eq!(
        gpu.pixels::<Color>(target),
        [&[GREEN][..], &[RED; 65], &[BLUE; 64]].concat()
    );
}

#[test]
fn an_input_attachment_shows_each_earlier_primitive() {
    let extensions = [
        ext::rasterization_order_attachment_access::NAME,
        ash::khr::dynamic_rendering_local_read::NAME,
    ];
    let gpu = Gpu::with_extensions(&extensions);
    let target = gpu.image(ImageInfo::new(RGBA32F, [70, 3]));
    let (set, pass) = (
        gpu.set(&[Descriptor::InputAttachment(target)]),
        Pass::new(target).clear([9.0; 4]),
    );
    let append = "layout(input_attachment_index = 0, binding = 0) uniform subpassInput before;
        layout(location = 0) flat in int digit; layout(location = 0) out vec4 after;
        void main() { after = subpassLoad(before) * 10.0 + float(digit); }";
    let cover = "layout(location = 0) flat out int digit;
        void main() { digit = gl_InstanceIndex; gl_Position = vec4(ivec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 4 - 1, 0, 1); }";
    let state = State {
        ordered_access: true,
        ..State::default()
    };
    let pipeline = gpu.pipeline(
        &set.layout,
        &[&Code::glsl(VERTEX, cover), &Code::glsl(FRAGMENT, append)],
        &state,
        &pass,
    );
    gpu.render(&pass, |cmd| {
        cmd.bind_set(set)
            .bind_pipeline(pipeline)
            .draw_instances(0..3, 1..4)
            .draw_instances(0..3, 7..8);
    });
    assert_eq!(gpu.pixels::<Color>(target), [[91237.0; 4]; 210]);
}
