//! Y′CbCr conversions.

use super::{assert_close, sample_grid};
use harness::ash::Device;
use harness::*;
use vk::{Format, ImageAspectFlags as Aspect, SamplerYcbcrConversionCreateInfo as Conversion};

/// A plane's aspect, its size and its bytes.
type Plane<'a> = (Aspect, [u32; 2], &'a [u8]);

/// The harness gives each image a view, which these formats cannot have without a conversion.
fn create_image(gpu: &Gpu, info: ImageInfo, planes: &[Plane]) -> Image {
    let (device, general) = (&gpu.device, vk::ImageLayout::GENERAL);
    let create = super::create_info(info)
        .flags(if planes.len() > 1 {
            vk::ImageCreateFlags::DISJOINT
        } else {
            Default::default()
        })
        .usage(vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::TRANSFER_DST);
    // SAFETY: each plane gets memory of the size that it asks for, and a buffer that holds all its
    // texels.
    unsafe {
        let raw = gpu.own(device.create_image(&create, None), Device::destroy_image);
        let name =
            |&(aspect, ..): &Plane| vk::BindImagePlaneMemoryInfo::default().plane_aspect(aspect);
        let (mut names, mut binds): (Vec<_>, _) = (planes.iter().map(name).collect(), Vec::new());
        for bound in &mut names {
            let mut asked =
                vk::ImagePlaneMemoryRequirementsInfo::default().plane_aspect(bound.plane_aspect);
            let mut query = vk::ImageMemoryRequirementsInfo2::default().image(raw);
            let mut bind = vk::BindImageMemoryInfo::default().image(raw);
            if planes.len() > 1 {
                (query, bind) = (query.push_next(&mut asked), bind.push_next(bound));
            }
            let mut needs = vk::MemoryRequirements2::default();
            device.get_image_memory_requirements2(&query, &mut needs);
            let allocation =
                vk::MemoryAllocateInfo::default().allocation_size(needs.memory_requirements.size);
            binds.push(bind.memory(gpu.own(
                device.allocate_memory(&allocation, None),
                Device::free_memory,
            )));
        }
        device.bind_image_memory2(&binds).unwrap();
        let image = Image {
            raw,
            view: vk::ImageView::null(),
            info,
        };
        gpu.run(|cmd| _ = cmd.transition(image, vk::ImageLayout::UNDEFINED, general));
        for &(aspect, [width, height], bytes) in planes {
            let region = vk::BufferImageCopy::default()
                .image_subresource(image.level(0).aspect_mask(aspect));
            let (source, regions) = (
                gpu.buffer(bytes),
                [region.image_extent(vk::Extent3D {
                    width,
                    height,
                    depth: 1,
                })],
            );
            gpu.run(|cmd| {
                device.cmd_copy_buffer_to_image(cmd.raw, source.raw, raw, general, &regions)
            });
        }
        image
    }
}

/// The colour at the centre of each texel.
fn convert(conversion: Conversion, planes: &[Plane]) -> Vec<[f32; 4]> {
    use vk::DescriptorType as Type;
    let (gpu, size, filter) = (Gpu::new(), planes[0].1, conversion.chroma_filter);
    let (device, image) = (
        &gpu.device,
        create_image(&gpu, ImageInfo::new(conversion.format, size), planes),
    );
    let results = gpu.buffer(&vec![[0f32; 4]; (size[0] * size[1]) as usize]);
    // SAFETY: the view and the layout's immutable sampler have the same conversion.
    unsafe {
        let created = device.create_sampler_ycbcr_conversion(&conversion, None);
        let raw = gpu.own(created, Device::destroy_sampler_ycbcr_conversion);
        let [mut for_view, mut for_sampler] =
            [vk::SamplerYcbcrConversionInfo::default().conversion(raw); 2];
        let view = vk::ImageViewCreateInfo::default().push_next(&mut for_view);
        let image = super::view_as(&gpu, image, conversion.format, view);
        let edge = vk::SamplerAddressMode::CLAMP_TO_EDGE;
        let sampler = vk::SamplerCreateInfo::default()
            .min_filter(filter)
            .mag_filter(filter)
            .push_next(&mut for_sampler);
        let samplers = [gpu.custom_sampler(
            &sampler
                .address_mode_u(edge)
                .address_mode_v(edge)
                .address_mode_w(edge),
        )];

        let binding = vk::DescriptorSetLayoutBinding::default()
            .descriptor_count(1)
            .stage_flags(COMPUTE);
        let bindings = [
            binding
                .descriptor_type(Type::COMBINED_IMAGE_SAMPLER)
                .immutable_samplers(&samplers),
            binding.descriptor_type(Type::STORAGE_BUFFER).binding(1),
        ];
        let set = crate::api::custom_set(
            &gpu,
            vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings),
        );
        gpu.update(set.raw, 0, Descriptor::Combined(image, samplers[0]));
        gpu.update(set.raw, 1, Descriptor::Storage(results));
        sample_grid(&gpu, set, results, size, 0)
    }
}

#[test]
fn narrow_bt601_in_disjoint_planes_gives_the_colour_bars() {
    let conversion = Conversion::default()
        .format(Format::G8_B8R8_2PLANE_420_UNORM)
        .ycbcr_model(vk::SamplerYcbcrModelConversion::YCBCR_601)
        .ycbcr_range(vk::SamplerYcbcrRange::ITU_NARROW);
    let (luma, chroma) = ([81, 81, 235, 16, 81, 81, 16, 235], [90, 240, 128, 128]);
    let found = convert(
        conversion,
        &[
            (Aspect::PLANE_0, [4, 2], &luma),
            (Aspect::PLANE_1, [2, 1], &chroma),
        ],
    );
    let (red, white, black) = ([1.0, 0.0, 0.0, 1.0], [1.0; 4], [0.0, 0.0, 0.0, 1.0]);
    assert_close(
        &found,
        &[red, red, white, black, red, red, black, white],
        0.005,
    );
}

#[test]
fn interleaved_chroma_is_filtered_from_where_it_is_sited() {
    use vk::ChromaLocation as At;
    // Luma counts up in fifths. Blue rises from one pair to the next as red falls.
    let bytes = [0, 51, 255, 102, 255, 153, 0, 204];
    for (at, blues) in [
        (At::COSITED_EVEN, [0.0, 0.5, 1.0, 1.0]),
        (At::MIDPOINT, [0.0, 0.25, 0.75, 1.0]),
    ] {
        let conversion = Conversion::default()
            .format(Format::B8G8R8G8_422_UNORM)
            .chroma_filter(vk::Filter::LINEAR);
        let found = convert(
            conversion.x_chroma_offset(at),
            &[(Aspect::COLOR, [4, 1], &bytes)],
        );
        assert_close(
            &found,
            &[0, 1, 2, 3].map(|x| [1.0 - blues[x], (x + 1) as f32 / 5.0, blues[x], 1.0]),
            1e-5,
        );
    }
}

#[test]
fn padding_bits_are_ignored() {
    let [green, blue, red] = [1023u16, 0, 341].map(|code| (code << 6 | 0x3f).to_le_bytes());
    let conversion =
        Conversion::default().format(Format::G10X6_B10X6_R10X6_3PLANE_444_UNORM_3PACK16);
    let planes: [Plane; 3] = [
        (Aspect::PLANE_0, [1, 1], &green),
        (Aspect::PLANE_1, [1, 1], &blue),
        (Aspect::PLANE_2, [1, 1], &red),
    ];
    assert_close(
        &convert(conversion, &planes),
        &[[1.0 / 3.0, 1.0, 0.0, 1.0]],
        1e-6,
    );
}
