//! The far end of a buffer of 4 GiB can be reached in every way.
//! Pages that are not touched cost nothing.

use crate::*;

const GIB: usize = 1 << 30;
const TRIANGLE: [[f32; 4]; 3] = [
    [-1.0, -1.0, 0.0, 1.0],
    [3.0, -1.0, 0.0, 1.0],
    [-1.0, 3.0, 0.0, 1.0],
];

/// One pixel, drawn green from attributes of 16 bytes.
fn draw_pixel(gpu: &Gpu, draw: impl FnOnce(&Commands)) -> Vec<u8> {
    let vertex = Code::naga_glsl(
        VERTEX,
        "layout(location = 0) in vec4 at; void main() { gl_Position = at; }",
    );
    let shaders = gpu.shaders(
        &gpu.layout(&[]),
        &[&vertex, &Code::flat([0.0, 1.0, 0.0, 1.0])],
    );
    let target = gpu.image(ImageInfo::new(RGBA8, [1, 1]));
    let state = State {
        attributes: &[RGBA32F],
        ..State::default()
    };
    gpu.render(&Pass::new(target), |cmd| {
        draw(cmd.bind_shaders(&shaders).set_state(&state))
    });
    gpu.pixels(target)
}

#[test]
fn a_triangle_is_drawn_from_anywhere_in_its_vertex_buffer() {
    let pixels = everywhere(|_| {
        let gpu = Gpu::new();
        let (large, small) = (gpu.uninitialized_buffer(4 * GIB), gpu.buffer(&TRIANGLE));
        let from = |offset: usize| {
            gpu.write_at(large, offset, &TRIANGLE);
            let first = (offset / 16) as u32;
            // What was prepared for a small buffer must not serve the large one.
            draw_pixel(&gpu, |cmd| {
                _ = cmd
                    .bind_vertices(small)
                    .draw(3..6)
                    .bind_vertices(large)
                    .draw(first..first + 3)
            })
        };
        let mut pixels = [2 * GIB - 16, 2 * GIB, 4 * GIB - 48].map(from).concat();
        gpu.write_at(large, 0, &TRIANGLE);
        pixels.extend(draw_pixel(&gpu, |cmd| {
            _ = cmd.bind_vertices(large).draw(1 << 28..(1 << 28) + 3)
        }));
        pixels
    });
    assert_eq!(pixels, [GREEN, GREEN, GREEN, [0; 4]].concat());
}

#[test]
fn indices_and_indirect_parameters_are_read_from_the_end_of_their_buffer() {
    let gpu = Gpu::new();
    let (large, vertices) = (gpu.uninitialized_buffer(4 * GIB), gpu.buffer(&TRIANGLE));
    let (indices_at, parameters_at) = (4 * GIB - 12, 4 * GIB - 32);
    gpu.write_at(large, indices_at, &[0u32, 1, 2]);
    gpu.write_at(large, parameters_at, &[3, 1, (indices_at / 4) as u32, 0, 0]);
    let pixel = draw_pixel(&gpu, |cmd| {
        cmd.bind_vertices(vertices).bind_indices(large);
        // SAFETY: the parameters lie in the buffer.
        unsafe {
            gpu.device
                .cmd_draw_indexed_indirect(cmd.raw, large.raw, parameters_at as u64, 1, 20)
        };
    });
    assert_eq!(pixel, GREEN);
}

#[test]
fn transform_feedback_goes_on_at_the_end_of_its_buffer() {
    let gpu = Gpu::with_extensions(TRANSFORM_FEEDBACK);
    let large = gpu.buffer_for(
        4 * GIB - 4,
        vk::BufferUsageFlags2KHR::TRANSFORM_FEEDBACK_BUFFER_EXT,
    );
    let (counter, start) = (gpu.feedback_buffer(4), 4 * GIB - 16);
    gpu.write(counter, &[start as u32]);
    let source = "layout(location = 0, xfb_buffer = 0, xfb_offset = 0) out int number;
        void main() { number = 10 + gl_VertexIndex; gl_Position = vec4(0); }";
    let shader = gpu.shader(&gpu.layout(&[]), &Code::glsl(VERTEX, source));
    gpu.render(
        &Pass::new(gpu.image(ImageInfo::new(RGBA8, [1, 1]))),
        |cmd| {
            cmd.bind_shaders(&[shader])
                .set_state(&State::default())
                .capture(&[large], counter, |cmd| _ = cmd.draw(0..6));
        },
    );
    assert_eq!(
        (gpu.read_at(large, start), gpu.read(counter)),
        ([10, 11, 12], vec![start as u32 + 12])
    );
}

#[test]
fn the_last_texel_of_the_largest_texel_buffer_is_read() {
    let result = everywhere(|_| {
        let gpu = Gpu::new();
        assert_eq!(gpu.properties().limits.max_texel_buffer_elements, 1 << 27);
        let (texels, results) = (gpu.uninitialized_buffer(2 * GIB), gpu.buffer(&[9u32; 12]));
        gpu.write_at(texels, 2 * GIB - 16, &[1u32, 2, 3, 4]);
        let set = gpu.texel_buffer_set(texels, vk::Format::R32G32B32A32_UINT, results);
        let source = "layout(local_size_x = 3) in;
            layout(binding = 0) uniform usamplerBuffer texels; layout(binding = 1) buffer Results { uvec4 results[]; };
            void main() { results[gl_LocalInvocationIndex] = texelFetch(texels, (1 << 27) - 2 + int(gl_LocalInvocationIndex)); }";
        let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, source));
        gpu.run(|cmd| _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch([1; 3]));
        gpu.read(results)
    });
    assert_eq!(result, bytes(&[0, 0, 0, 0, 1, 2, 3, 4, 0, 0, 0, 0]));
}

#[test]
fn an_atomic_reaches_the_last_texel_of_the_largest_image() {
    let result = everywhere(|_| {
        let gpu = Gpu::new();
        let info = ImageInfo::new(vk::Format::R32_UINT, [16384, 16384]);
        let image = gpu.image(ImageInfo {
            layers: 2,
            view_type: vk::ImageViewType::TYPE_2D_ARRAY,
            ..info
        });
        let results = gpu.buffer(&[0u32]);
        let set = gpu.set(&[
            Descriptor::Storage(results),
            Descriptor::StorageImage(image),
        ]);
        let source = "layout(binding = 1, r32ui) uniform uimage2DArray image;
            void main() { ivec3 last = imageSize(image) - 1; imageAtomicAdd(image, last, 5); data[0] = imageAtomicAdd(image, last, 1); }";
        let shader = gpu.shader(&set.layout, &kernel(source));
        gpu.run(|cmd| _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch([1; 3]));
        gpu.read(results)
    });
    assert_eq!(result, bytes(&[5]));
}

#[test]
fn a_dynamic_offset_and_a_device_address_reach_past_2_gib() {
    let result = everywhere(|_| {
        let (gpu, kind) = (Gpu::new(), vk::DescriptorType::STORAGE_BUFFER_DYNAMIC);
        let (large, offset) = (gpu.uninitialized_buffer(4 * GIB), 4 * GIB - 16);
        gpu.write_at(large, offset, &[0u32, 0, 30, 40]);
        let set = gpu.blank_sets(gpu.layout(&[kind]), &[(kind, 1)], 0, 1)[0];
        let source = "#extension GL_EXT_buffer_reference : require
            layout(local_size_x = 2) in;
            layout(binding = 0) buffer Data { uint data[]; };
            layout(buffer_reference) buffer Words { uint words[]; };
            layout(push_constant) uniform Push { Words all; };
            void main() { data[gl_LocalInvocationIndex] = all.words[(1u << 30) - 2 + gl_LocalInvocationIndex] + 1; }";
        let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, source));
        let range = [vk::DescriptorBufferInfo::default()
            .buffer(large.raw)
            .range(16)];
        let write = vk::WriteDescriptorSet::default()
            .dst_set(set.raw)
            .descriptor_type(kind)
            .buffer_info(&range);
        // SAFETY: the range lies in the buffer at that offset.
        gpu.run(|cmd| unsafe {
            gpu.device.update_descriptor_sets(&[write], &[]);
            let (point, layout) = (vk::PipelineBindPoint::COMPUTE, set.layout.pipeline);
            gpu.device.cmd_bind_descriptor_sets(
                cmd.raw,
                point,
                layout,
                0,
                &[set.raw],
                &[offset as u32],
            );
            cmd.bind_shaders(&[shader])
                .push(&set.layout, &gpu.address(large))
                .dispatch([1; 3]);
        });
        bytes(&gpu.read_at::<[u32; 2]>(large, offset))
    });
    assert_eq!(result, bytes(&[31, 41]));
}
