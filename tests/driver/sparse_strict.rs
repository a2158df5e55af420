//! Strict residency: unbound pages read as zeros, whatever writes to them. Also multisampled pages.

use crate::sparse::{PAGE, bind, bind_page, is_in_hole, pages, sparse_buffer, with_a_hole};
use harness::*;
use vk::ImageCreateFlags as Create;

const PAGE_WORDS: usize = PAGE as usize / 4;

/// Of three pages, of which the middle one is not bound.
fn buffer_with_a_hole(gpu: &Gpu) -> Buffer {
    let (raw, needs) = sparse_buffer(gpu);
    let memory = pages(gpu, needs, 2);
    bind_page(gpu, raw, 0, memory, 0).unwrap();
    bind_page(gpu, raw, 2, memory, 1).unwrap();
    let mut buffer = gpu.buffer(&[0u32; 3 * PAGE_WORDS]);
    buffer.raw = raw;
    buffer
}

fn copy_all(cmd: &Commands, from: Buffer, to: Buffer) {
    let all = [vk::BufferCopy::default().size(3 * PAGE)];
    // SAFETY: both buffers have so many bytes.
    unsafe {
        cmd.gpu
            .device
            .cmd_copy_buffer(cmd.raw, from.raw, to.raw, &all)
    };
}

fn words_of(gpu: &Gpu, sparse: Buffer) -> Vec<u32> {
    let seen = gpu.buffer(&[!0u32; 3 * PAGE_WORDS]);
    gpu.run(|cmd| copy_all(cmd, sparse, seen));
    gpu.read(seen)
}

#[track_caller]
fn assert_only_bound_pages_hold(gpu: &Gpu, sparse: Buffer, word: u32) {
    let expected = [[word; PAGE_WORDS], [0; PAGE_WORDS], [word; PAGE_WORDS]].concat();
    assert!(words_of(gpu, sparse) == expected, "{word}");
}

#[test]
fn transfers_leave_the_unbound_page_of_a_buffer_zero() {
    let gpu = Gpu::new();
    let sparse = buffer_with_a_hole(&gpu);
    let device = &gpu.device;
    // SAFETY: the range lies in the buffer.
    gpu.run(|cmd| unsafe { device.cmd_fill_buffer(cmd.raw, sparse.raw, 0, 3 * PAGE, 1) });
    assert_only_bound_pages_hold(&gpu, sparse, 1);

    let twos = gpu.buffer(&[2u32; 3 * PAGE_WORDS]);
    gpu.run(|cmd| copy_all(cmd, twos, sparse));
    assert_only_bound_pages_hold(&gpu, sparse, 2);

    let threes = gpu.texture(ImageInfo::new(RGBA8, [128, 384]), &[3u32; 3 * PAGE_WORDS]);
    let region = vk::BufferImageCopy::default()
        .image_subresource(threes.level(0))
        .image_extent(threes.info.extent(0));
    let general = vk::ImageLayout::GENERAL;
    // SAFETY: the image has as many bytes as the buffer.
    gpu.run(|cmd| unsafe {
        device.cmd_copy_image_to_buffer(cmd.raw, threes.raw, general, sparse.raw, &[region])
    });
    assert_only_bound_pages_hold(&gpu, sparse, 3);

    // SAFETY: the range lies in the buffer.
    gpu.run(|cmd| unsafe { device.cmd_update_buffer(cmd.raw, sparse.raw, PAGE - 4, &[4; 8]) });
    assert_eq!(
        words_of(&gpu, sparse)[PAGE_WORDS - 1..][..2],
        [0x0404_0404, 0]
    );

    let timestamps = vk::QueryPoolCreateInfo::default()
        .query_type(vk::QueryType::TIMESTAMP)
        .query_count(1);
    // SAFETY: the query is reset, written and then copied into the buffer.
    gpu.run(|cmd| unsafe {
        let pool = gpu.own(
            device.create_query_pool(&timestamps, None),
            ash::Device::destroy_query_pool,
        );
        let flags = vk::QueryResultFlags::WAIT | vk::QueryResultFlags::WITH_AVAILABILITY;
        device.cmd_reset_query_pool(cmd.raw, pool, 0, 1);
        device.cmd_write_timestamp(cmd.raw, vk::PipelineStageFlags::TRANSFER, pool, 0);
        device.cmd_copy_query_pool_results(cmd.raw, pool, 0, 1, sparse.raw, 2 * PAGE - 4, 8, flags);
    });
    assert_eq!(words_of(&gpu, sparse)[2 * PAGE_WORDS - 1..][..2], [0, 1]);
}

#[test]
fn a_shader_reads_zero_where_it_has_just_written_to_an_unbound_page() {
    let source = "#version 460
        #extension GL_EXT_buffer_reference : require
        layout(local_size_x = 64) in;
        layout(binding = 0) coherent buffer Data { uint data[]; };
        layout(binding = 1) buffer Seen { uint seen[]; };
        layout(buffer_reference) coherent buffer Words { uint words[]; };
        layout(push_constant) uniform Constants { Words by_address; };
        void main() {
            uint i = gl_GlobalInvocationID.x;
            data[i] = 1;
            uint sum = data[i];
            by_address.words[i] = 10;
            sum += by_address.words[i];
            atomicAdd(data[i], 90);
            seen[i] = sum + atomicAdd(data[i], 1);
        }";
    on_every_tier(|| {
        let gpu = Gpu::new();
        let [plain, seen] = [(); 2].map(|()| gpu.buffer(&[7u32; 3 * PAGE_WORDS]));
        let layout = gpu.layout(&[vk::DescriptorType::STORAGE_BUFFER; 2]);
        let shader = gpu.shader(&layout, &Code::glsl(COMPUTE, source));
        let run = |data: Buffer| {
            let set = gpu.set(&[Descriptor::Storage(data), Descriptor::Storage(seen)]);
            gpu.run(|cmd| {
                cmd.bind_set(set)
                    .bind_shaders(&[shader])
                    .push(&layout, &gpu.address(data));
                cmd.dispatch([3 * PAGE_WORDS as u32 / 64, 1, 1]);
            });
        };
        // The shader has run before there is any sparse buffer.
        run(plain);
        let sparse = buffer_with_a_hole(&gpu);
        run(sparse);
        assert_only_bound_pages_hold(&gpu, seen, 111);
        assert_only_bound_pages_hold(&gpu, sparse, 101);
        run(plain);
        assert!(gpu.read::<u32>(seen).iter().all(|&sum| sum == 111));
    });
}

#[test]
fn stores_and_atomics_through_a_texel_buffer_leave_its_unbound_page_zero() {
    let source = "layout(local_size_x = 64) in;
        layout(binding = 0, r32ui) coherent uniform uimageBuffer texels;
        layout(binding = 1) buffer Seen { uint seen[]; };
        void main() {
            int i = int(gl_GlobalInvocationID.x);
            imageStore(texels, i, uvec4(1));
            imageAtomicAdd(texels, i, 2);
            seen[i] = imageLoad(texels, i).x;
        }";
    on_every_tier(|| {
        let gpu = Gpu::new();
        let sparse = buffer_with_a_hole(&gpu);
        let seen = gpu.buffer(&[7u32; 3 * PAGE_WORDS]);
        let types = [
            vk::DescriptorType::STORAGE_TEXEL_BUFFER,
            vk::DescriptorType::STORAGE_BUFFER,
        ];
        let set = gpu.blank_sets(gpu.layout(&types), &types.map(|kind| (kind, 1)), 0, 1)[0];
        let view = vk::BufferViewCreateInfo::default()
            .buffer(sparse.raw)
            .format(vk::Format::R32_UINT)
            .range(vk::WHOLE_SIZE);
        let write = vk::WriteDescriptorSet::default()
            .dst_set(set.raw)
            .descriptor_type(types[0]);
        // SAFETY: the write has the type of its binding.
        unsafe {
            let views = [gpu.own(
                gpu.device.create_buffer_view(&view, None),
                ash::Device::destroy_buffer_view,
            )];
            gpu.device
                .update_descriptor_sets(&[write.texel_buffer_view(&views)], &[]);
        }
        gpu.update(set.raw, 1, Descriptor::Storage(seen));
        let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, source));
        let groups = [3 * PAGE_WORDS as u32 / 64, 1, 1];
        gpu.run(|cmd| _ = cmd.bind_set(set).bind_shaders(&[shader]).dispatch(groups));
        assert_only_bound_pages_hold(&gpu, seen, 3);
        assert_only_bound_pages_hold(&gpu, sparse, 3);
    });
}

#[test]
fn transform_feedback_leaves_the_unbound_page_of_a_buffer_zero() {
    let vertex = "layout(location = 0, xfb_buffer = 0, xfb_offset = 0) out uint word; void main() { word = 5; }";
    let gpu = Gpu::with_extensions(&[ash::ext::transform_feedback::NAME]);
    let sparse = buffer_with_a_hole(&gpu);
    let counter = gpu.feedback_buffer(4);
    let shader = gpu.shader(&gpu.layout(&[]), &Code::glsl(VERTEX, vertex));
    gpu.render(
        &Pass::new(gpu.image(ImageInfo::new(RGBA8, [1, 1]))),
        |cmd| {
            cmd.set_state(&State::default()).bind_shaders(&[shader]);
            cmd.capture(&[sparse], counter, |cmd| {
                _ = cmd.draw(0..3 * PAGE_WORDS as u32)
            });
        },
    );
    assert_only_bound_pages_hold(&gpu, sparse, 5);
}

#[test]
fn stores_clears_and_copies_leave_the_unbound_page_of_an_image_zero() {
    let source = "layout(binding = 0, rgba8) coherent uniform image2D picture;
        layout(binding = 1) buffer Seen { uint seen[]; };
        void main() {
            ivec2 at = ivec2(gl_GlobalInvocationID.xy);
            imageStore(picture, at, vec4(1));
            seen[at.y * 200 + at.x] = packUnorm4x8(imageLoad(picture, at));
        }";
    on_every_tier(|| {
        let gpu = Gpu::new();
        let expected = |word: u32| -> Vec<u32> {
            (0..200 * 130)
                .map(|index| if is_in_hole(index) { 0 } else { word })
                .collect()
        };
        let image = with_a_hole(&gpu);
        gpu.upload(image, 0, &[5u32; 200 * 130]);
        assert!(gpu.pixels::<u32>(image) == expected(5));
        gpu.render(&Pass::new(image).clear([1.0, 0.0, 0.0, 0.0]), |_| {});
        assert!(gpu.pixels::<u32>(image) == expected(255));

        let seen = gpu.buffer(&[7u32; 200 * 130]);
        let set = gpu.set(&[Descriptor::StorageImage(image), Descriptor::Storage(seen)]);
        let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, source));
        gpu.run(|cmd| {
            _ = cmd
                .bind_set(set)
                .bind_shaders(&[shader])
                .dispatch([200, 130, 1])
        });
        assert!(gpu.read::<u32>(seen) == expected(!0));
        assert!(gpu.pixels::<u32>(image) == expected(!0));
    });
}

const SIZE: [u32; 2] = [256, 256];

/// An image of which every other page is bound, like a chessboard. Also gives the size of a page.
fn chessboard(gpu: &Gpu, format: vk::Format, samples: u32) -> (Image, [u32; 2]) {
    let flags = Create::SPARSE_BINDING | Create::SPARSE_RESIDENCY;
    let image = gpu.image(ImageInfo {
        flags,
        ..ImageInfo::new(format, SIZE).samples(samples)
    });
    // SAFETY: the image is this device's.
    let needs = unsafe { gpu.device.get_image_memory_requirements(image.raw) };
    // SAFETY: as above.
    let sparse = unsafe { gpu.device.get_image_sparse_memory_requirements(image.raw) };
    let extent = sparse[0].format_properties.image_granularity;
    let memory = pages(gpu, needs, needs.size / PAGE);
    let mut binds = Vec::new();
    for y in (0..SIZE[1]).step_by(extent.height as usize) {
        for x in (0..SIZE[0]).step_by(extent.width as usize) {
            if is_bound([extent.width, extent.height], (y * SIZE[0] + x) as usize) {
                binds.push(vk::SparseImageMemoryBind {
                    subresource: vk::ImageSubresource::default()
                        .aspect_mask(image.range().aspect_mask),
                    offset: vk::Offset3D {
                        x: x as i32,
                        y: y as i32,
                        z: 0,
                    },
                    extent,
                    memory,
                    memory_offset: binds.len() as u64 * PAGE,
                    ..Default::default()
                });
            }
        }
    }
    let of_image = [vk::SparseImageMemoryBindInfo::default()
        .image(image.raw)
        .binds(&binds)];
    bind(gpu, vk::BindSparseInfo::default().image_binds(&of_image)).unwrap();
    (image, [extent.width, extent.height])
}

fn is_bound([width, height]: [u32; 2], pixel: usize) -> bool {
    let [x, y] = [pixel as u32 % SIZE[0], pixel as u32 / SIZE[0]];
    (x / width + y / height).is_multiple_of(2)
}

#[test]
fn each_sample_of_a_partly_resident_image_is_drawn_fetched_and_resolved() {
    let gpu = Gpu::new();
    let shade = "layout(location = 0) out vec4 color;
        void main() { color = vec4(floor(gl_FragCoord.xy), gl_SampleID * 2, 255) / 255.0; }";
    let shaders = gpu.shaders(
        &gpu.layout(&[]),
        &[&Code::fullscreen(), &Code::glsl(FRAGMENT, shade)],
    );
    let fetch_last = "layout(binding = 0) uniform sampler2DMS picture;
        layout(binding = 1) buffer Seen { uint seen[]; };
        void main() {
            ivec2 at = ivec2(gl_GlobalInvocationID.xy);
            seen[at.y * 256 + at.x] = packUnorm4x8(texelFetch(picture, at, textureSamples(picture) - 1));
        }";
    let fetch_last = Code::glsl(COMPUTE, fetch_last);
    let sampler = gpu.sampler(vk::Filter::NEAREST, vk::SamplerAddressMode::REPEAT);
    for (samples, standard_page) in [(2, [64, 128]), (4, [64, 64]), (8, [32, 64]), (16, [32, 32])] {
        let (image, page) = chessboard(&gpu, RGBA8, samples);
        assert_eq!(page, standard_page);
        let expected = |blue: u32| -> Vec<[u8; 4]> {
            let texel = |pixel: usize| match is_bound(page, pixel) {
                true => [pixel as u8, (pixel / 256) as u8, blue as u8, 255],
                false => [0; 4],
            };
            (0..256 * 256).map(texel).collect()
        };
        let [in_pass, by_command] = [(); 2].map(|()| gpu.image(ImageInfo::new(RGBA8, SIZE)));
        let mut pass = Pass::new(image).resolve(in_pass);
        pass.colors[0].store = true;
        let state = State {
            samples,
            ..State::default()
        };
        gpu.render(&pass, |cmd| {
            _ = cmd.bind_shaders(&shaders).set_state(&state).draw(0..3)
        });
        assert!(
            gpu.pixels::<[u8; 4]>(in_pass) == expected(samples - 1),
            "{samples}"
        );

        let region = vk::ImageResolve::default()
            .src_subresource(image.level(0))
            .dst_subresource(image.level(0))
            .extent(image.info.extent(0));
        let general = vk::ImageLayout::GENERAL;
        // SAFETY: both images have this extent.
        gpu.run(|cmd| unsafe {
            gpu.device.cmd_resolve_image(
                cmd.raw,
                image.raw,
                general,
                by_command.raw,
                general,
                &[region],
            )
        });
        assert!(
            gpu.pixels::<[u8; 4]>(by_command) == expected(samples - 1),
            "{samples}"
        );

        let seen = gpu.buffer(&[7u32; 256 * 256]);
        let set = gpu.set(&[
            Descriptor::Combined(image, sampler),
            Descriptor::Storage(seen),
        ]);
        let shader = gpu.shader(&set.layout, &fetch_last);
        gpu.run(|cmd| {
            _ = cmd
                .bind_set(set)
                .bind_shaders(&[shader])
                .dispatch([256, 256, 1])
        });
        assert!(
            gpu.read::<[u8; 4]>(seen) == expected(2 * (samples - 1)),
            "{samples}"
        );
    }
}

#[test]
fn the_depth_test_reads_zero_from_an_unbound_page_for_every_primitive() {
    let gpu = Gpu::new();
    let (depth, page) = chessboard(&gpu, D32, 1);
    let color = gpu.image(ImageInfo::new(RGBA8, SIZE));
    // Each instance lies nearer than the one before, and than the cleared depth.
    let layers = "void main() {
            vec2 corner = vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 4.0 - 1.0;
            gl_Position = vec4(corner, 0.75 - 0.25 * gl_InstanceIndex, 1);
        }";
    let shaders = gpu.shaders(
        &gpu.layout(&[]),
        &[
            &Code::glsl(VERTEX, layers),
            &Code::flat([1.0 / 255.0, 0.0, 0.0, 0.0]),
        ],
    );
    let state = State {
        depth: Some(Depth {
            compare: vk::CompareOp::GREATER,
            write: true,
        }),
        blend: Blend::ADD,
        ..State::default()
    };
    gpu.render(&Pass::new(color).clear([0.0; 4]).with(depth), |cmd| {
        cmd.bind_shaders(&shaders)
            .set_state(&state)
            .draw_instances(0..3, 0..3);
    });
    let passes: Vec<u32> = (0..256 * 256)
        .map(|pixel| if is_bound(page, pixel) { 0 } else { 3 })
        .collect();
    assert!(gpu.pixels::<u32>(color) == passes);
}
