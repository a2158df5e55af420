//! Sparse buffers and images: binding, aliasing and residency.

use harness::ash::Device;
use harness::*;
use vk::ImageCreateFlags as Create;

pub const PAGE: u64 = 1 << 16;

pub fn pages(gpu: &Gpu, needs: vk::MemoryRequirements, count: u64) -> vk::DeviceMemory {
    assert_eq!(needs.alignment, PAGE);
    let info = vk::MemoryAllocateInfo::default().allocation_size(count * PAGE);
    let info = info.memory_type_index(needs.memory_type_bits.trailing_zeros());
    // SAFETY: the type is one that the device asked for.
    gpu.own(
        unsafe { gpu.device.allocate_memory(&info, None) },
        Device::free_memory,
    )
}

pub fn bind(gpu: &Gpu, info: vk::BindSparseInfo) -> Result<(), vk::Result> {
    // SAFETY: nothing else uses the queue.
    unsafe {
        gpu.device
            .queue_bind_sparse(gpu.queue, &[info], vk::Fence::null())?;
        gpu.device.queue_wait_idle(gpu.queue)
    }
}

/// Of three pages.
pub fn sparse_buffer(gpu: &Gpu) -> (vk::Buffer, vk::MemoryRequirements) {
    use vk::BufferCreateFlags as Flags;
    let flags = Flags::SPARSE_BINDING | Flags::SPARSE_RESIDENCY | Flags::SPARSE_ALIASED;
    use vk::BufferUsageFlags as Usage;
    let of_shaders =
        Usage::STORAGE_BUFFER | Usage::STORAGE_TEXEL_BUFFER | Usage::SHADER_DEVICE_ADDRESS;
    let mut usage = Usage::TRANSFER_SRC | Usage::TRANSFER_DST | of_shaders;
    if gpu.has(ash::ext::transform_feedback::NAME) {
        usage |= Usage::TRANSFORM_FEEDBACK_BUFFER_EXT;
    }
    let info = vk::BufferCreateInfo::default()
        .flags(flags)
        .size(3 * PAGE)
        .usage(usage);
    // SAFETY: the description is complete.
    unsafe {
        let buffer = gpu.own(
            gpu.device.create_buffer(&info, None),
            Device::destroy_buffer,
        );
        (buffer, gpu.device.get_buffer_memory_requirements(buffer))
    }
}

pub fn bind_page(
    gpu: &Gpu,
    buffer: vk::Buffer,
    page: u64,
    memory: vk::DeviceMemory,
    from: u64,
) -> Result<(), vk::Result> {
    let binds = [vk::SparseMemoryBind::default()
        .resource_offset(page * PAGE)
        .size(PAGE)
        .memory(memory)
        .memory_offset(from * PAGE)];
    bind(
        gpu,
        vk::BindSparseInfo::default().buffer_binds(&[vk::SparseBufferMemoryBindInfo::default()
            .buffer(buffer)
            .binds(&binds)]),
    )
}

#[test]
fn pages_of_a_buffer_are_aliased_moved_and_unbound() {
    let gpu = Gpu::new();
    let ((buffer, needs), seen) = (sparse_buffer(&gpu), gpu.buffer(&[0u32; 3]));
    let memory = pages(&gpu, needs, 2);
    let last_words = || {
        let regions = [0, 1, 2].map(|page| vk::BufferCopy {
            src_offset: (page + 1) * PAGE - 4,
            dst_offset: page * 4,
            size: 4,
        });
        // SAFETY: the regions lie in both buffers.
        gpu.run(|cmd| unsafe {
            gpu.device
                .cmd_copy_buffer(cmd.raw, buffer, seen.raw, &regions)
        });
        gpu.read::<u32>(seen)
    };
    [(0, 1), (1, 0), (2, 1)]
        .into_iter()
        .for_each(|(page, from)| bind_page(&gpu, buffer, page, memory, from).unwrap());
    for page in [0, 1] {
        // SAFETY: the range lies in the buffer.
        gpu.run(|cmd| unsafe {
            gpu.device
                .cmd_fill_buffer(cmd.raw, buffer, page * PAGE, PAGE, 10 + page as u32)
        });
    }
    assert_eq!(last_words(), [10, 11, 10]);
    bind_page(&gpu, buffer, 0, vk::DeviceMemory::null(), 0).unwrap();
    bind_page(&gpu, buffer, 2, memory, 0).unwrap();
    assert_eq!(last_words(), [0, 11, 11]);
}

#[test]
fn memory_of_every_type_backs_pages_and_keeps_what_it_held() {
    let gpu = Gpu::new();
    // Small, ordinary and huge pages.
    for (memory_type, count) in [0, 1]
        .into_iter()
        .flat_map(|index| [1, 3, 80].map(|count| (index, count)))
    {
        let (sparse, needs) = sparse_buffer(&gpu);
        assert_eq!(needs.memory_type_bits, 0b11);
        let memory = gpu.bare_memory(count * PAGE, memory_type);
        let (plain, last) = (
            gpu.bare_buffer(memory, (count * PAGE) as usize),
            ((count - 1) * PAGE) as usize,
        );
        assert_eq!(gpu.read_at::<[u32; 3]>(plain, last), [0; 3]);
        gpu.write_at(plain, 12, &[4u32]);
        gpu.write_at(plain, last, &[5u32]);
        bind_page(&gpu, sparse, 1, memory, count - 1).unwrap();
        gpu.write_at(plain, last + 4, &[6u32]);
        let seen = gpu.buffer(&[0u32; 2]);
        // SAFETY: the ranges lie in their buffers.
        gpu.run(|cmd| unsafe {
            let region = vk::BufferCopy {
                src_offset: PAGE,
                dst_offset: 0,
                size: 8,
            };
            gpu.device
                .cmd_copy_buffer(cmd.raw, sparse, seen.raw, &[region]);
            gpu.device.cmd_fill_buffer(cmd.raw, sparse, PAGE + 8, 4, 7);
        });
        assert_eq!(
            (
                gpu.read(seen),
                gpu.read_at(plain, last),
                gpu.read_at(plain, 12)
            ),
            (vec![5, 6], [5, 6, 7], 4)
        );
        // SAFETY: the queue is idle, and the sparse buffer is not used again.
        unsafe {
            gpu.device.destroy_buffer(plain.raw, None);
            gpu.device.free_memory(memory, None);
        }
    }
}

#[test]
fn pages_are_bound_behind_a_wait_that_the_host_ends_later() {
    let gpu = Gpu::new();
    let (buffer, needs) = sparse_buffer(&gpu);
    let binds = [vk::SparseMemoryBind::default()
        .size(PAGE)
        .memory(pages(&gpu, needs, 1))];
    let of_buffer = [vk::SparseBufferMemoryBindInfo::default()
        .buffer(buffer)
        .binds(&binds)];
    crate::sync::behind_a_gate(&gpu, || {
        let info = [vk::BindSparseInfo::default().buffer_binds(&of_buffer)];
        // SAFETY: nothing else uses the queue.
        let bound = unsafe {
            gpu.device
                .queue_bind_sparse(gpu.queue, &info, vk::Fence::null())
        };
        assert_eq!(bound, Ok(()));
    });
}

#[test]
fn binding_pages_that_the_memory_lacks_costs_the_device_and_says_why() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let (buffer, needs) = sparse_buffer(&gpu);
        assert_eq!(
            bind_page(&gpu, buffer, 0, pages(&gpu, needs, 1), 1),
            Err(vk::Result::ERROR_DEVICE_LOST)
        );
        Vec::new()
    });
    assert!(
        child
            .run(&[], &[])
            .log
            .contains("sparse memory cannot be bound")
    );
}

#[test]
fn the_tail_starts_at_the_first_level_that_fills_only_part_of_one_page() {
    let gpu = Gpu::new();
    // A page is 128 texels square.
    for (size, first) in [([256, 256], 2), ([1024, 16], 3), ([128, 127], 0)] {
        let flags = Create::SPARSE_BINDING | Create::SPARSE_RESIDENCY;
        let image = gpu.image(ImageInfo {
            flags,
            levels: 5,
            ..ImageInfo::new(RGBA8, size)
        });
        // SAFETY: the image is this device's.
        let needs = unsafe { gpu.device.get_image_sparse_memory_requirements(image.raw) }[0];
        assert_eq!(needs.image_mip_tail_first_lod, first, "{size:?}");
        assert_eq!(
            needs.image_mip_tail_size,
            u64::from(5 - first) * PAGE,
            "{size:?}"
        );
    }
}

/// An image of 200 by 130 texels of one word: two pages by two, of which the upper right is not
/// bound.
pub fn with_a_hole(gpu: &Gpu) -> Image {
    let info = ImageInfo {
        flags: Create::SPARSE_BINDING | Create::SPARSE_RESIDENCY,
        ..ImageInfo::new(RGBA8, [200, 130])
    };
    let image = gpu.image(info);
    // SAFETY: the image is this device's.
    let (needs, sparse) = unsafe {
        (
            gpu.device.get_image_memory_requirements(image.raw),
            gpu.device.get_image_sparse_memory_requirements(image.raw),
        )
    };
    assert_eq!(
        sparse[0].format_properties.image_granularity,
        vk::Extent3D {
            width: 128,
            height: 128,
            depth: 1
        }
    );
    let memory = pages(gpu, needs, 3);
    let binds = [(0, 128, 128, 2), (128, 200, 2, 0)].map(|(y, width, height, from)| {
        vk::SparseImageMemoryBind {
            subresource: vk::ImageSubresource::default().aspect_mask(vk::ImageAspectFlags::COLOR),
            offset: vk::Offset3D { x: 0, y, z: 0 },
            extent: vk::Extent3D {
                width,
                height,
                depth: 1,
            },
            memory,
            memory_offset: from * PAGE,
            ..Default::default()
        }
    });
    let of_image = [vk::SparseImageMemoryBindInfo::default()
        .image(image.raw)
        .binds(&binds)];
    bind(gpu, vk::BindSparseInfo::default().image_binds(&of_image)).unwrap();
    image
}

pub fn is_in_hole(index: usize) -> bool {
    index % 200 >= 128 && index / 200 < 128
}

#[test]
fn a_partly_resident_image_is_drawn_to_blitted_and_copied_like_any_other() {
    let gpu = Gpu::new();
    let shade = "layout(location = 0) out vec4 color; void main() { color = vec4(floor(gl_FragCoord.xy), 7, 255) / 255.0; }";
    let shaders = gpu.shaders(
        &gpu.layout(&[]),
        &[&Code::fullscreen(), &Code::naga_glsl(FRAGMENT, shade)],
    );
    let [drawn, blitted] = [(); 2].map(|()| with_a_hole(&gpu));
    gpu.render(&Pass::new(drawn), |cmd| {
        _ = cmd
            .bind_shaders(&shaders)
            .set_state(&State::default())
            .draw(0..3)
    });
    gpu.run(|cmd| _ = cmd.blit((drawn, 0), (blitted, 0), vk::Filter::NEAREST));
    for (index, found) in gpu.pixels::<[u8; 4]>(blitted).into_iter().enumerate() {
        let drawn = [(index % 200) as u8, (index / 200) as u8, 7, 255];
        assert_eq!(found, if is_in_hole(index) { [0; 4] } else { drawn });
    }
}

#[test]
fn a_shader_learns_whether_all_that_it_read_is_resident() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let (image, results) = (with_a_hole(&gpu), gpu.buffer(&[0f32; 6]));
        gpu.upload(
            image,
            0,
            &(0..200 * 130)
                .map(|index| [(index % 200) as u8, 0, 0, 0])
                .collect::<Vec<_>>(),
        );
        let sampler = gpu.sampler(vk::Filter::LINEAR, vk::SamplerAddressMode::CLAMP_TO_EDGE);
        let set = gpu.set(&[
            Descriptor::Combined(image, sampler),
            Descriptor::Storage(results),
        ]);
        let source = "#version 460
            #extension GL_ARB_sparse_texture2 : require
            layout(binding = 0) uniform sampler2D picture; layout(binding = 1) buffer Results { float results[]; };
            vec4 texel;
            float red(int code) { return sparseTexelsResidentARB(code) ? round(texel.r * 510.0) / 2.0 : -1.0; }
            float at(float x, float y) { return red(sparseTextureLodARB(picture, vec2(x, y) / vec2(200, 130), 0.0, texel)); }
            void main() {
                results[0] = at(100.0, 5.0);
                results[1] = at(128.0, 5.0);
                results[2] = at(128.0, 129.0);
                results[3] = at(150.0, 128.0);
                results[4] = red(sparseTexelFetchARB(picture, ivec2(127, 127), 0, texel));
                results[5] = red(sparseTexelFetchARB(picture, ivec2(128, 127), 0, texel));
            }";
        let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, source));
        gpu.run(|cmd| _ = cmd.bind_set(set).bind_shaders(&[shader]).dispatch([1; 3]));
        gpu.read(results)
    });
    for tier in ["never", "always"] {
        let results: Vec<f32> =
            bytemuck::pod_collect_to_vec(&child.run(&[("SCORIA_HOT", tier)], &[]).output);
        assert_eq!(results, [99.5, -1.0, 127.5, -1.0, 127.0, -1.0], "{tier}");
    }
}

#[test]
fn a_linear_image_has_the_pages_of_an_optimal_one_unless_it_is_compressed() {
    let gpu = Gpu::new();
    let page = |format, tiling| {
        // SAFETY: the handle is this instance's.
        let aspects = unsafe {
            gpu.instance
                .get_physical_device_sparse_image_format_properties(
                    gpu.physical,
                    format,
                    vk::ImageType::TYPE_2D,
                    vk::SampleCountFlags::TYPE_1,
                    vk::ImageUsageFlags::SAMPLED,
                    tiling,
                )
        };
        aspects
            .first()
            .map(|it| [it.image_granularity.width, it.image_granularity.height])
    };
    assert_eq!(page(RGBA8, vk::ImageTiling::OPTIMAL), Some([128, 128]));
    assert_eq!(page(RGBA8, vk::ImageTiling::LINEAR), Some([128, 128]));
    assert_eq!(
        page(vk::Format::BC3_UNORM_BLOCK, vk::ImageTiling::LINEAR),
        None
    );
}
