//! Compressed blocks that change without a copy are sampled anew, however the descriptors reach the
//! shaders.

use super::{create_info, view_as};
use harness::ash::{Device, ext, khr};
use harness::*;
use vk::{DescriptorType as Kind, Format, ImageCreateFlags as Create, ImageUsageFlags as Usage};

const BC1: Format = Format::BC1_RGB_UNORM_BLOCK;
/// Blocks whose every texel is one colour, and that colour as eight-bit channels.
const BLOCKS: [(u32, u32); 2] = [(0xf800, 0xff00_00ff), (0x001f, 0xffff_0000)];

const KINDS: [Kind; 3] = [
    Kind::STORAGE_BUFFER,
    Kind::SAMPLED_IMAGE,
    Kind::STORAGE_IMAGE,
];
const READ: &str = "#extension GL_EXT_samplerless_texture_functions : require
    layout(binding = 0) buffer Data { uint block; uint color; }; layout(binding = 1) uniform texture2D picture;
    void main() { color = packUnorm4x8(texelFetch(picture, ivec2(3), 0)); }";
const WRITE: &str =
    "layout(binding = 0) buffer Data { uint block; }; layout(binding = 2, rg32ui) uniform uimage2D blocks;
    void main() { imageStore(blocks, ivec2(0), uvec4(block, 0, 0, 0)); }";

/// What the three bindings hold.
struct Resources {
    data: Buffer,
    picture: Image,
    blocks: Image,
}

fn record_dispatches(
    gpu: &Gpu,
    layout: &Layout,
    sources: &[&str],
    bind: impl FnOnce(&Commands),
) -> vk::CommandBuffer {
    let shaders: Vec<_> = sources
        .iter()
        .map(|source| gpu.shader(layout, &Code::glsl(COMPUTE, source)))
        .collect();
    gpu.record(|cmd| {
        bind(cmd);
        shaders
            .iter()
            .for_each(|&shader| _ = cmd.bind_shaders(&[shader]).dispatch([1; 3]));
    })
}

/// Records the shaders, and only then writes their descriptors.
fn through_late_update(gpu: &Gpu, resources: &Resources, sources: &[&str]) -> vk::CommandBuffer {
    let layout = gpu.layout_with_flags(
        &KINDS.map(|kind| (kind, 1, vk::DescriptorBindingFlags::UPDATE_AFTER_BIND)),
    );
    let set = gpu.blank_sets(layout, &KINDS.map(|kind| (kind, 1)), 0, 1)[0];
    let commands = record_dispatches(gpu, &layout, sources, |cmd| _ = cmd.bind_set(set));
    gpu.update(set.raw, 0, Descriptor::Storage(resources.data));
    gpu.update(set.raw, 1, Descriptor::Sampled(resources.picture));
    gpu.update(set.raw, 2, Descriptor::StorageImage(resources.blocks));
    commands
}

fn through_descriptor_buffer(
    gpu: &Gpu,
    resources: &Resources,
    sources: &[&str],
) -> vk::CommandBuffer {
    let calls = ext::descriptor_buffer::Device::new(&gpu.instance, &gpu.device);
    let binding = vk::DescriptorSetLayoutBinding::default()
        .descriptor_count(1)
        .stage_flags(COMPUTE);
    let bindings = [0, 1, 2].map(|number| {
        binding
            .binding(number)
            .descriptor_type(KINDS[number as usize])
    });
    let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
    let layout =
        gpu.custom_layout(&info.flags(vk::DescriptorSetLayoutCreateFlags::DESCRIPTOR_BUFFER_EXT));
    let buffer = gpu.buffer_for(
        1024,
        vk::BufferUsageFlags2KHR::RESOURCE_DESCRIPTOR_BUFFER_EXT,
    );
    let range = vk::DescriptorAddressInfoEXT::default()
        .address(gpu.address(resources.data))
        .range(8);
    let view = |image: Image| {
        vk::DescriptorImageInfo::default()
            .image_view(image.view)
            .image_layout(vk::ImageLayout::GENERAL)
    };
    let (picture, blocks) = (view(resources.picture), view(resources.blocks));
    let mut sizes = vk::PhysicalDeviceDescriptorBufferPropertiesEXT::default();
    // SAFETY: each descriptor gets the room and the place that the device asks for.
    unsafe {
        let mut properties = vk::PhysicalDeviceProperties2::default().push_next(&mut sizes);
        gpu.instance
            .get_physical_device_properties2(gpu.physical, &mut properties);
        let descriptors = [
            (
                vk::DescriptorDataEXT {
                    p_storage_buffer: &range,
                },
                sizes.storage_buffer_descriptor_size,
            ),
            (
                vk::DescriptorDataEXT {
                    p_sampled_image: &picture,
                },
                sizes.sampled_image_descriptor_size,
            ),
            (
                vk::DescriptorDataEXT {
                    p_storage_image: &blocks,
                },
                sizes.storage_image_descriptor_size,
            ),
        ];
        for (number, (data, size)) in descriptors.into_iter().enumerate() {
            let mut bytes = vec![0u8; size];
            calls.get_descriptor(
                &vk::DescriptorGetInfoEXT::default()
                    .ty(KINDS[number])
                    .data(data),
                &mut bytes,
            );
            let offset = calls.get_descriptor_set_layout_binding_offset(layout.set, number as u32);
            gpu.write_at(buffer, offset as usize, &bytes);
        }
        record_dispatches(gpu, &layout, sources, |cmd| {
            let binding =
                vk::DescriptorBufferBindingInfoEXT::default().address(gpu.address(buffer));
            let usage = vk::BufferUsageFlags::RESOURCE_DESCRIPTOR_BUFFER_EXT;
            calls.cmd_bind_descriptor_buffers(cmd.raw, &[binding.usage(usage)]);
            calls.cmd_set_descriptor_buffer_offsets(
                cmd.raw,
                vk::PipelineBindPoint::COMPUTE,
                layout.pipeline,
                0,
                &[0],
                &[0],
            );
        })
    }
}

/// Sets each block in turn with `write`, runs the shaders, and expects the block's colour.
fn check(gpu: &Gpu, resources: &Resources, sources: &[&str], write: impl Fn(u32)) {
    for way in [through_late_update, through_descriptor_buffer] {
        let commands = way(gpu, resources, sources);
        for (block, color) in BLOCKS {
            write(block);
            gpu.submit(commands).unwrap();
            assert_eq!(gpu.read::<u32>(resources.data)[1], color);
        }
    }
}

fn gpu() -> Gpu {
    Gpu::with_extensions(&[ext::descriptor_buffer::NAME, khr::maintenance5::NAME])
}

#[test]
fn a_shader_writes_a_block_and_the_next_samples_it() {
    let child = Child::new(|_| {
        let gpu = gpu();
        let flags =
            Create::MUTABLE_FORMAT | Create::BLOCK_TEXEL_VIEW_COMPATIBLE | Create::EXTENDED_USAGE;
        let picture = gpu.image(
            ImageInfo {
                flags,
                ..ImageInfo::new(BC1, [4, 4])
            }
            .usage(Usage::SAMPLED | Usage::STORAGE),
        );
        let blocks = view_as(&gpu, picture, Format::R32G32_UINT, Default::default());
        let data = gpu.buffer(&[0u32; 2]);
        check(
            &gpu,
            &Resources {
                data,
                picture,
                blocks,
            },
            &[WRITE, READ],
            |block| gpu.write(data, &[block]),
        );
        vec![]
    });
    for variables in configurations() {
        assert_eq!(child.run(&variables, &[]).log, "");
    }
}

#[test]
fn the_host_writes_a_block_of_a_linear_image_and_no_byte_beside_it_changes() {
    let (gpu, info) = (gpu(), ImageInfo::new(BC1, [4, 4]));
    let create = create_info(info)
        .tiling(vk::ImageTiling::LINEAR)
        .usage(Usage::SAMPLED);
    let memory = gpu.own(Ok(gpu.bare_memory(4096, 0)), Device::free_memory);
    let mapped = gpu.bare_buffer(memory, 4096);
    gpu.own(Ok(mapped.raw), Device::destroy_buffer);
    // SAFETY: the memory is larger than the image needs.
    let raw = unsafe {
        let raw = gpu.own(
            gpu.device.create_image(&create, None),
            Device::destroy_image,
        );
        gpu.device.bind_image_memory(raw, memory, 0).unwrap();
        raw
    };
    let picture = view_as(
        &gpu,
        Image {
            raw,
            view: vk::ImageView::null(),
            info,
        },
        BC1,
        Default::default(),
    );
    gpu.run(|cmd| {
        _ = cmd.transition(
            picture,
            vk::ImageLayout::UNDEFINED,
            vk::ImageLayout::GENERAL,
        )
    });
    let unused = gpu.image(ImageInfo::new(Format::R32G32_UINT, [1, 1]));
    let resources = Resources {
        data: gpu.buffer(&[0u32; 2]),
        picture,
        blocks: unused,
    };
    check(&gpu, &resources, &[READ], |block| {
        gpu.write(mapped, &[block])
    });
    assert_eq!(gpu.read::<u32>(mapped)[1..], [0; 1023]);
}
