//! What device memory and descriptor sets take from the process, and what they give back.

use crate::*;
use vk::DescriptorBindingFlags as Flags;
use vk::DescriptorType as Kind;

const MIB: u64 = 1 << 20;

fn free(gpu: &Gpu, buffer: Buffer, memory: vk::DeviceMemory) {
    // SAFETY: nothing uses either any more.
    unsafe {
        gpu.device.destroy_buffer(buffer.raw, None);
        gpu.device.free_memory(memory, None);
    }
}

#[test]
fn small_allocations_of_either_type_share_mappings() {
    let child = Child::new(|memory_type| {
        let gpu = Gpu::new();
        let (before, usage) = (Usage::now(), gpu.heap_usage());
        let all: Vec<_> = (0..100_000)
            .map(|_| gpu.bare_memory(256, memory_type[0].into()))
            .collect();
        let after = Usage::now();
        assert!(
            after.mappings < before.mappings + 32,
            "{before:?}, {after:?}"
        );
        assert_eq!(gpu.heap_usage() - usage, 100_000 * 256);
        // SAFETY: nothing is bound to them.
        all.into_iter()
            .for_each(|memory| unsafe { gpu.device.free_memory(memory, None) });
        assert_eq!(gpu.heap_usage(), usage);
        vec![]
    });
    for memory_type in [0, 1] {
        assert_eq!(child.run(&[], &[memory_type]).log, "");
    }
}

#[test]
fn memory_is_zeroed_and_apart_however_it_is_used_again() {
    let (gpu, mut random) = (Gpu::new(), Random::new(1));
    let mut live: Vec<(Buffer, vk::DeviceMemory, u8)> = Vec::new();
    for round in 0..1500u32 {
        let bits = random.below(if round % 50 == 0 { 24 } else { 19 });
        let size = 1 + random.below(1 << bits) as usize;
        let memory = gpu.bare_memory(size as u64, random.below(2));
        let (buffer, mark) = (gpu.bare_buffer(memory, size), round as u8 | 1);
        assert!(
            gpu.read::<u8>(buffer) == vec![0; size],
            "round {round}: {size} bytes are not zeros"
        );
        gpu.write(buffer, &vec![mark; size]);
        live.push((buffer, memory, mark));
        if live.len() > 100 {
            let (buffer, memory, mark) = live.swap_remove(random.below(100) as usize);
            assert!(
                gpu.read::<u8>(buffer) == vec![mark; buffer.bytes],
                "round {round}: another has written it"
            );
            free(&gpu, buffer, memory);
        }
    }
    live.into_iter()
        .for_each(|(buffer, memory, _)| free(&gpu, buffer, memory));
}

#[test]
fn freed_pages_go_back_to_the_system() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        // Without sparse resources, the two types are the same memory.
        let shared = cfg!(target_os = "linux").then_some((MIB, 1));
        for (size, memory_type) in [(4096, 0), (MIB, 0), (32 * MIB, 0)]
            .into_iter()
            .chain(shared)
        {
            let (before, ones) = (Usage::now().resident_bytes, vec![1u8; 4096]);
            let fill = |_| {
                let memory = gpu.bare_memory(size, memory_type);
                let buffer = gpu.bare_buffer(memory, size as usize);
                (0..size as usize)
                    .step_by(4096)
                    .for_each(|offset| gpu.write_at(buffer, offset, &ones));
                (buffer, memory)
            };
            let all: Vec<_> = (0..64 * MIB / size).map(fill).collect();
            assert!(Usage::now().resident_bytes > before + 60 * MIB);
            all.into_iter()
                .for_each(|(buffer, memory)| free(&gpu, buffer, memory));
            assert!(
                Usage::now().resident_bytes < before + 16 * MIB,
                "{size} bytes of type {memory_type}"
            );
        }
        vec![]
    });
    assert_eq!(child.run(&[], &[]).log, "");
}

/// A partly bound binding may validly hold such a descriptor, so the driver does not look for it.
#[test]
fn a_stale_descriptor_reaches_only_harmless_memory() {
    let result = everywhere(|_| {
        let gpu = Gpu::new();
        let layout = gpu.layout_with_flags(&[(Kind::STORAGE_BUFFER, 1, Flags::PARTIALLY_BOUND)]);
        let set = gpu.blank_sets(layout, &[(Kind::STORAGE_BUFFER, 1)], 0, 1)[0];
        let shader = gpu.shader(
            &layout,
            &kernel("void main() { for (int at = 0; at < data.length(); at++) data[at] = ~0u; }"),
        );
        let dirty_bytes = [256, MIB as usize, 8 * MIB as usize].map(|size| {
            let memory = gpu.bare_memory(size as u64, 0);
            let buffer = gpu.bare_buffer(memory, size);
            gpu.update(set.raw, 0, Descriptor::Storage(buffer));
            let commands =
                gpu.record(|cmd| _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch([1; 3]));
            free(&gpu, buffer, memory);
            let on_host = vec![vec![0u8; size]; 8];
            gpu.submit(commands).unwrap();
            let next = gpu.read::<u8>(gpu.uninitialized_buffer(size));
            on_host
                .iter()
                .flatten()
                .chain(&next)
                .filter(|&&byte| byte != 0)
                .count() as u32
        });
        bytes(&dirty_bytes)
    });
    assert_eq!(result, bytes(&[0; 3]));
}

#[test]
fn a_set_with_a_variable_count_takes_only_its_own_descriptors() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let flags = Flags::VARIABLE_DESCRIPTOR_COUNT | Flags::PARTIALLY_BOUND;
        let layout = gpu.layout_with_flags(&[(Kind::SAMPLED_IMAGE, 500_000, flags)]);
        let (before, usage) = (Usage::now().address_space, gpu.heap_usage());
        gpu.blank_sets(layout, &[(Kind::SAMPLED_IMAGE, 4)], 4, 500);
        assert!(Usage::now().address_space < before + 4 * MIB && gpu.heap_usage() < usage + MIB);
        vec![]
    });
    // Otherwise a thread of the driver that starts late would reserve addresses for a heap of its
    // own.
    assert_eq!(child.run(&[("MALLOC_ARENA_MAX", "1")], &[]).log, "");
}

#[test]
fn an_index_past_a_variable_count_finds_a_null_descriptor() {
    let result = everywhere(|_| {
        let gpu = Gpu::new();
        let buffer = Descriptor::Storage(gpu.buffer(&[7u32]));
        let image = Descriptor::StorageImage(
            gpu.texture(ImageInfo::new(vk::Format::R32_UINT, [1, 1]), &[7u32]),
        );
        let arrays = [
            (
                Kind::STORAGE_BUFFER,
                buffer,
                ") buffer One { uint word; }",
                "all[I].word",
            ),
            (
                Kind::STORAGE_IMAGE,
                image,
                ", r32ui) uniform uimage2D",
                "imageLoad(all[I], ivec2(0)).r",
            ),
        ];
        let read = |(kind, first, declaration, access): (Kind, Descriptor, &str, &str)| {
            let flags = Flags::VARIABLE_DESCRIPTOR_COUNT | Flags::PARTIALLY_BOUND;
            let layout = gpu.layout_with_flags(&[
                (Kind::STORAGE_BUFFER, 1, Flags::empty()),
                (kind, 500_000, flags),
            ]);
            let set = gpu.blank_sets(layout, &[(Kind::STORAGE_BUFFER, 1), (kind, 2)], 2, 1)[0];
            let indices = gpu.buffer(&[0u32, 1, 2, 499_999, 9]);
            gpu.update(set.raw, 0, Descriptor::Storage(indices));
            gpu.update(set.raw, 1, first);
            let source = format!(
                "#extension GL_EXT_nonuniform_qualifier : require
                layout(local_size_x = 4) in;
                layout(binding = 0) buffer Data {{ uint data[]; }};
                layout(binding = 1{declaration} all[];
                void main() {{
                    data[gl_LocalInvocationIndex] = {};
                    data[4] = {};
                }}",
                access.replace("[I]", "[nonuniformEXT(data[gl_LocalInvocationIndex])]"),
                access.replace("[I]", "[400000]"),
            );
            let shader = gpu.shader(&layout, &Code::glsl(COMPUTE, &source));
            gpu.run(|cmd| _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch([1; 3]));
            gpu.read::<u8>(indices)
        };
        arrays.map(read).concat()
    });
    assert_eq!(result, bytes(&[7, 0, 0, 0, 0]).repeat(2));
}

/// The page after the buffer faults when it is touched.
#[test]
fn a_buffer_fills_whole_pages_of_the_host_and_nothing_reads_past_it() {
    const SIZE: usize = 65_536;
    let result = everywhere(|_| {
        let gpu = Gpu::with_extensions(&[GUARDED_MEMORY]);
        let tail = gpu.guarded_buffer(&(0..SIZE).map(|at| at as u8).collect::<Vec<_>>(), Edge::End);
        // SAFETY: the buffer is this device's.
        let needs = unsafe { gpu.device.get_buffer_memory_requirements(tail.raw) };
        assert_eq!(needs.size, SIZE as u64);
        let results = gpu.buffer(&[0u32; 16]);
        let as_storage = gpu.set(&[Descriptor::Storage(tail), Descriptor::Storage(results)]);
        let as_texels = gpu.texel_buffer_set(tail, vk::Format::R8_UINT, results);
        let ways = [
            (
                as_storage,
                "buffer Tail { uint8_t tail[]; }",
                "uint(tail[at])",
            ),
            (
                as_storage,
                "buffer Tail { uint16_t tail[]; }",
                "uint(tail[at / 2]) >> at % 2 * 8 & 255",
            ),
            (
                as_texels,
                "uniform usamplerBuffer tail",
                "texelFetch(tail, at).r",
            ),
        ];
        let read_last_bytes = |(set, declaration, access): (Set, &str, &str)| {
            let source = format!(
                "#extension GL_EXT_shader_8bit_storage : require
                #extension GL_EXT_shader_16bit_storage : require
                layout(local_size_x = 32) in;
                layout(binding = 0) {declaration};
                layout(binding = 1) buffer Results {{ uint results[]; }};
                void main() {{
                    int at = {SIZE} - 32 + int(gl_LocalInvocationIndex);
                    uint found = {access};
                    if (at >= {SIZE} - 16) results[at % 16] = found;
                }}"
            );
            let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, &source));
            gpu.write(results, &[0u32; 16]);
            gpu.run(|cmd| _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch([1; 3]));
            gpu.read::<u8>(results)
        };
        ways.map(read_last_bytes).concat()
    });
    assert_eq!(result, bytes(&(240..256).collect::<Vec<_>>()).repeat(3));
}

#[test]
fn no_vector_at_the_end_of_a_buffer_is_read_past_it() {
    let result = everywhere(|_| {
        let gpu = Gpu::with_extensions(&[GUARDED_MEMORY]);
        let ones = gpu.guarded_buffer(&[1f32; 3072], Edge::End);
        let mut results = Vec::new();
        for (ty, count) in [("vec2", 1536), ("vec3", 1024)] {
            let sums = gpu.buffer(&[0u32]);
            let set = gpu.set(&[Descriptor::Storage(sums), Descriptor::Storage(ones)]);
            let source = format!(
                "#extension GL_EXT_scalar_block_layout : require
                layout(local_size_x = 32) in;
                layout(binding = 0) buffer Sum {{ uint sum; }};
                layout(binding = 1, scalar) readonly buffer Ones {{ {ty} ones[]; }};
                void main() {{ atomicAdd(sum, uint(dot(ones[{count} - 1 - gl_LocalInvocationIndex * 5], {ty}(1)))); }}"
            );
            let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, &source));
            gpu.run(|cmd| _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch([1; 3]));
            results.extend(gpu.read::<u32>(sums));
        }
        // The bytes of 1.0 are 0, 0, 128 and 63.
        use vk::Format as F;
        for format in [
            F::R32G32_SFLOAT,
            F::R32G32B32_SFLOAT,
            F::R8G8B8_USCALED,
            F::R8G8_USCALED,
        ] {
            let sums = gpu.buffer(&[0u32]);
            let set = gpu.set(&[Descriptor::Storage(sums)]);
            let source = "layout(binding = 0) buffer Sum { uint sum; }; layout(location = 0) in vec3 given;
                void main() { atomicMax(sum, uint(given.x + given.y + given.z)); gl_Position = vec4(0); }";
            let shader = gpu.shader(&set.layout, &Code::glsl(VERTEX, source));
            let last = ones.bytes as u32 / texel_bytes(format) - 1;
            let indices = gpu.buffer(&[last, 0, last]);
            gpu.render(
                &Pass::new(gpu.image(ImageInfo::new(RGBA8, [1, 1]))),
                |cmd| {
                    cmd.bind_shaders(&[shader]).bind_set(set).set_state(&State {
                        attributes: &[format],
                        ..State::default()
                    });
                    cmd.bind_vertices(ones)
                        .bind_indices(indices)
                        .draw_indexed(0..3);
                },
            );
            results.extend(gpu.read::<u32>(sums));
        }
        bytes(&results)
    });
    assert_eq!(result, bytes(&[64, 96, 2, 3, 128 + 63, 128 + 63]));
}
