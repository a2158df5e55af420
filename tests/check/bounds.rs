//! Indices and addresses that lie outside what they are meant for.

use crate::support::*;

const POINTER: &str = "layout(buffer_reference) buffer Words { uint words[]; };
    layout(push_constant) uniform Constants { Words p; };";

#[track_caller]
fn two_bodies(phrases: &[&str], declarations: &str, buggy: &str, mended: &str) {
    twins("bounds", phrases, |gpu, is_mended| {
        run_on_words(gpu, declarations, pick(is_mended, buggy, mended));
    });
}

#[test]
fn a_store_passes_the_end_of_a_buffer() {
    let phrases = [
        "invocation (63, 0, 0)",
        "writes 4 bytes at offset 256 of the buffer \"b\" at set 0, binding 1",
    ];
    two_bodies(&phrases, "", "b[i + 1] = 0;", "b[i] = 0;");
}

#[test]
fn a_load_has_a_negative_index() {
    two_bodies(
        &["reads 4 bytes at offset -4"],
        "",
        "b[i] = a[i - 1];",
        "if (i > 0) b[i] = a[i - 1];",
    );
}

#[test]
fn an_index_passes_a_shared_array() {
    let phrases = ["the index 32 in the variable \"tile\", where there are 32 elements"];
    two_bodies(
        &phrases,
        "shared uint tile[32];",
        "tile[i] = i;",
        "if (i < 32) tile[i] = i;",
    );
}

#[test]
fn an_index_passes_a_row_of_a_shared_array() {
    let body = |limit| format!("if (i == 0) for (uint k = 0; k < {limit}; k++) rows[0][k] = k;");
    two_bodies(
        &["the index 8 in the variable \"rows\""],
        "shared uint rows[4][8];",
        &body(9),
        &body(8),
    );
}

#[test]
fn an_index_passes_a_private_array() {
    let body = |modulus| format!("uint list[4] = uint[](1, 2, 3, i); b[i] = list[i % {modulus}];");
    two_bodies(
        &["the index 4 in the variable \"list\""],
        "",
        &body(5),
        &body(4),
    );
}

#[test]
fn an_index_passes_an_array_that_a_function_takes() {
    let function = "void put(inout uint list[20], uint at) { list[at] = 1; }";
    let body = |modulus| format!("uint list[20]; put(list, i % {modulus});");
    two_bodies(&["the index 20"], function, &body(21), &body(20));
}

#[test]
fn an_address_just_past_a_buffer_does_not_reach_its_neighbour() {
    twins(
        "bounds",
        &["past the end of the buffer \"short\", which has 256 bytes: 4 bytes at offset 256"],
        |gpu, mended| {
            // Both lie in one allocation, with a gap between them.
            let memory = gpu.own(Ok(gpu.bare_memory(1024, 0)), ash::Device::free_memory);
            let short = gpu.bare_buffer(memory, 256);
            gpu.own(Ok(short.raw), ash::Device::destroy_buffer);
            name(gpu, short.raw, "short");
            let body = pick(mended, "p.words[i + 1] = 9;", "p.words[i] = 9;");
            let program = Program::on_words(gpu, [words(gpu, "a"), words(gpu, "b")], POINTER, body);
            gpu.run(|cmd| program.push(cmd, gpu.address(short)).dispatch(cmd));
            let mut with_gap = short;
            with_gap.bytes = 260;
            assert_eq!(gpu.read::<u32>(with_gap)[63..], [9, 0]);
        },
    );
}

#[test]
fn a_null_address_is_dropped_and_the_process_lives() {
    twins(
        "bounds",
        &["the address 0x0, which lies in no buffer"],
        |gpu, mended| {
            let buffers = [words(gpu, "a"), words(gpu, "b")];
            let body = "b[i] = p.words[i]; atomicAdd(p.words[i], 1); p.words[i] = 5;";
            let program = Program::on_words(gpu, buffers, POINTER, body);
            gpu.run(|cmd| {
                program
                    .push(cmd, pick(mended, 0, gpu.address(buffers[0])))
                    .dispatch(cmd)
            });
            assert_eq!(gpu.read::<u32>(buffers[1]), [u32::from(mended); 64]);
        },
    );
}

/// Runs a shader whose binding 0 has these descriptors, of `declared` in its layout.
fn with_array(
    gpu: &Gpu,
    kind: vk::DescriptorType,
    declared: u32,
    descriptors: &[Descriptor],
    source: &str,
    index: u64,
) {
    let count = descriptors.len() as u32;
    let flags = pick(
        declared > count,
        Default::default(),
        vk::DescriptorBindingFlags::VARIABLE_DESCRIPTOR_COUNT,
    );
    let layout = gpu.layout_with_flags(&[(kind, declared, flags)]);
    let set = gpu.blank_sets(layout, &[(kind, declared)], count, 1)[0];
    for (element, &descriptor) in (0..).zip(descriptors) {
        gpu.update_element(set.raw, 0, element, descriptor);
    }
    let source = format!("layout(push_constant) uniform Constants {{ uint index; }}; {source}");
    let program = Program::of_set(gpu, set, &[&code(COMPUTE, &source)]);
    gpu.run(|cmd| program.push(cmd, index).dispatch(cmd));
}

const STORE_TO_ELEMENT: &str =
    "layout(binding = 0) buffer B { uint word; } all[]; void main() { all[index].word = 9; }";

#[test]
fn an_index_passes_an_array_of_buffers() {
    twins(
        "bounds",
        &["the index 2 in the descriptor array \"all\""],
        |gpu, mended| {
            let buffers = [words(gpu, "a"), words(gpu, "b")];
            let descriptors = buffers.map(Descriptor::Storage);
            with_array(
                gpu,
                vk::DescriptorType::STORAGE_BUFFER,
                2,
                &descriptors,
                STORE_TO_ELEMENT,
                pick(mended, 2, 1),
            );
            assert_eq!(gpu.read::<u32>(buffers[1])[0], pick(mended, 1, 9));
        },
    );
}

#[test]
fn an_index_passes_the_variable_count_of_a_set() {
    twins(
        "bounds",
        &["binding 0, element 2, which lies past the end of its set"],
        |gpu, mended| {
            let descriptors = [words(gpu, "a"), words(gpu, "b")].map(Descriptor::Storage);
            with_array(
                gpu,
                vk::DescriptorType::STORAGE_BUFFER,
                8,
                &descriptors,
                STORE_TO_ELEMENT,
                pick(mended, 2, 1),
            );
        },
    );
}

#[test]
fn an_index_passes_an_array_of_images() {
    twins(
        "bounds",
        &["the index 2 in the descriptor array \"all\""],
        |gpu, mended| {
            let images = [image(gpu, "a"), image(gpu, "b")];
            let source = "layout(binding = 0, rgba8) uniform image2D all[2];
            void main() { imageStore(all[index], ivec2(0), vec4(1)); }";
            let descriptors = images.map(Descriptor::StorageImage);
            with_array(
                gpu,
                vk::DescriptorType::STORAGE_IMAGE,
                2,
                &descriptors,
                source,
                pick(mended, 2, 1),
            );
            assert_eq!(gpu.pixels::<u32>(images[1])[0], pick(mended, 0, u32::MAX));
        },
    );
}

#[test]
fn a_vertex_shader_reads_past_a_uniform_buffer() {
    twins(
        "bounds",
        &["for vertex 16 of instance 0", "\"bones\""],
        |gpu, mended| {
            let set = gpu.set(&[Descriptor::Uniform(words(gpu, "bones"))]);
            let source = "layout(binding = 0) uniform U { vec4 bones[32]; }; void main() { gl_Position = bones[gl_VertexIndex]; }";
            let program =
                Program::of_set(gpu, set, &[&code(VERTEX, source), &Code::flat([1.0; 4])]);
            gpu.render(&Pass::new(image(gpu, "screen")), |cmd| {
                program
                    .bind(cmd)
                    .set_state(&State::default())
                    .draw(0..pick(mended, 18, 15));
            });
        },
    );
}

#[test]
fn a_geometry_shader_reads_past_a_buffer() {
    twins(
        "bounds",
        &["Geometry shader", "for primitive 0"],
        |gpu, mended| {
            let set = gpu.set(&[Descriptor::Storage(words(gpu, "corners"))]);
            let index = pick(mended, 16, 15);
            let source = format!(
                "layout(triangles) in; layout(points, max_vertices = 1) out;
            layout(binding = 0) readonly buffer B {{ vec4 corners[]; }};
            void main() {{ gl_Position = corners[{index}]; EmitVertex(); }}"
            );
            let geometry = code(vk::ShaderStageFlags::GEOMETRY, &source);
            let program = Program::of_set(
                gpu,
                set,
                &[&Code::fullscreen(), &geometry, &Code::flat([1.0; 4])],
            );
            gpu.render(&Pass::new(image(gpu, "screen")), |cmd| program.draw(cmd));
        },
    );
}

#[test]
fn an_index_names_a_vertex_past_its_buffer() {
    twins(
        "bounds",
        &["vkCmdDrawIndexed reads element 16 of the attribute at location 0"],
        |gpu, mended| {
            let vertices = words(gpu, "vertices");
            let indices = gpu.buffer(&[0u32, pick(mended, 16, 15), 1]);
            let source =
                "layout(location = 0) in vec4 position; void main() { gl_Position = position; }";
            let shaders = gpu.shaders(
                &gpu.layout(&[]),
                &[&code(VERTEX, source), &Code::flat([1.0; 4])],
            );
            let state = State {
                attributes: &[RGBA32F],
                ..State::default()
            };
            gpu.render(&Pass::new(image(gpu, "screen")), |cmd| {
                cmd.bind_shaders(&shaders)
                    .set_state(&state)
                    .bind_vertices(vertices);
                cmd.bind_indices(indices).draw_indexed(0..3);
            });
        },
    );
}

#[test]
fn a_ray_generation_shader_stores_past_a_buffer() {
    twins_with(
        RAY_TRACING,
        "bounds",
        &["for the launch ID (64, 0, 0)"],
        |gpu, mended| {
            let set = gpu.set(&[Descriptor::Storage(words(gpu, "hits"))]);
            let source = "#extension GL_EXT_ray_tracing : require
            layout(binding = 0) buffer B { uint hits[]; };
            void main() { hits[gl_LaunchIDEXT.x] = 0; }";
            let pipeline = gpu.ray_pipeline(&set.layout, &[&[&code(RAY_GENERATION, source)]]);
            let tables = gpu.plain_tables([&gpu.group_handles::<1>(pipeline), &[], &[], &[]]);
            gpu.run(|cmd| {
                _ = cmd
                    .bind_rays(pipeline, set)
                    .trace(&tables, [pick(mended, 65, 64), 1, 1])
            });
        },
    );
}
