//! What `VK_KHR_maintenance9` to `VK_KHR_maintenance11` allow. Resolves have a file of their own.

use harness::*;
use vulkanalia_sys as sys;

fn gpu() -> Gpu {
    Gpu::with_extensions(&[
        c"VK_KHR_maintenance9",
        c"VK_KHR_maintenance10",
        c"VK_KHR_maintenance11",
        c"VK_KHR_unified_image_layouts",
    ])
}

/// Runs one invocation, which writes the words of `result` at binding 0.
fn compute(gpu: &Gpu, more: &[Descriptor], declarations: &str, body: &str) -> Vec<u32> {
    let result = gpu.buffer(&[0u32; 4]);
    let set = gpu.set(&[&[Descriptor::Storage(result)], more].concat());
    let source = format!(
        "layout(binding = 0) buffer R {{ uvec4 result; }}; {declarations} void main() {{ {body} }}"
    );
    let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, &source));
    gpu.run(|cmd| _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch([1; 3]));
    gpu.read(result)
}

#[test]
fn a_location_without_an_attribute_reads_as_the_property_says() {
    on_every_tier(|| {
        let gpu = gpu();
        let mut reported = sys::PhysicalDeviceMaintenance9PropertiesKHR {
            default_vertex_attribute_value: sys::DefaultVertexAttributeValueKHR::ZERO_ZERO_ZERO_ONE,
            ..Default::default()
        };
        let mut all = vk::PhysicalDeviceProperties2 {
            p_next: (&raw mut reported).cast(),
            ..Default::default()
        };
        // SAFETY: the chain is well formed.
        unsafe {
            gpu.instance
                .get_physical_device_properties2(gpu.physical, &mut all)
        };
        assert_eq!(
            reported.default_vertex_attribute_value,
            sys::DefaultVertexAttributeValueKHR::ZERO_ZERO_ZERO_ZERO
        );

        let vertex = "layout(location = 0) in vec4 real; layout(location = 1) in ivec4 whole;
            layout(location = 0) flat out vec4 sum;
            void main() {
                sum = real + vec4(whole) + 5.0;
                gl_Position = vec4(vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 4.0 - 1.0, 0, 1);
            }";
        let fragment = "layout(location = 0) flat in vec4 sum; layout(location = 0) out vec4 color; void main() { color = sum; }";
        let shaders = gpu.shaders(
            &gpu.layout(&[]),
            &[&Code::glsl(VERTEX, vertex), &Code::glsl(FRAGMENT, fragment)],
        );
        let target = gpu.image(ImageInfo::new(RGBA32F, [1, 1]));
        gpu.render(&Pass::new(target), |cmd| {
            _ = cmd
                .bind_shaders(&shaders)
                .set_state(&State::default())
                .draw(0..3)
        });
        assert_eq!(gpu.pixels::<[f32; 4]>(target), [[5.0; 4]]);
    });
}

#[test]
fn a_device_without_queues_compiles_shaders() {
    let gpu = gpu();
    let features = sys::PhysicalDeviceMaintenance9FeaturesKHR {
        maintenance9: vk::TRUE,
        ..Default::default()
    };
    let names = [c"VK_KHR_maintenance9".as_ptr()];
    let mut info = vk::DeviceCreateInfo::default().enabled_extension_names(&names);
    info.p_next = (&raw const features).cast();
    let code = Code::glsl(COMPUTE, "void main() {}");
    // SAFETY: each description is complete, and each object goes before its device.
    let [empty, filled] = unsafe {
        let device = gpu
            .instance
            .create_device(gpu.physical, &info, None)
            .unwrap();
        let cache = device
            .create_pipeline_cache(&Default::default(), None)
            .unwrap();
        let layout = device
            .create_pipeline_layout(&Default::default(), None)
            .unwrap();
        let module = vk::ShaderModuleCreateInfo::default().code(&code.words);
        let module = device.create_shader_module(&module, None).unwrap();
        let stage = vk::PipelineShaderStageCreateInfo::default()
            .stage(COMPUTE)
            .module(module)
            .name(c"main");
        let info = vk::ComputePipelineCreateInfo::default()
            .stage(stage)
            .layout(layout);
        let empty = device.get_pipeline_cache_data(cache).unwrap();
        let pipeline = device
            .create_compute_pipelines(cache, &[info], None)
            .unwrap()[0];
        let filled = device.get_pipeline_cache_data(cache).unwrap();
        device.destroy_pipeline(pipeline, None);
        device.destroy_shader_module(module, None);
        device.destroy_pipeline_layout(layout, None);
        device.destroy_pipeline_cache(cache, None);
        device.destroy_device(None);
        [empty, filled]
    };
    assert!(filled.len() > empty.len());
}

#[test]
fn a_pool_can_start_with_its_queries_reset() {
    let gpu = gpu();
    let reset = vk::QueryPoolCreateFlags::from_raw(sys::QueryPoolCreateFlags::RESET_KHR.bits());
    let info = vk::QueryPoolCreateInfo::default()
        .flags(reset)
        .query_type(vk::QueryType::OCCLUSION)
        .query_count(1);
    // SAFETY: the description is complete, and the query is the pool's.
    unsafe {
        let pool = gpu.own(
            gpu.device.create_query_pool(&info, None),
            ash::Device::destroy_query_pool,
        );
        let result = || {
            let mut samples = [9u32];
            gpu.device
                .get_query_pool_results(pool, 0, &mut samples, Default::default())
                .map(|()| samples)
        };
        assert_eq!(result(), Err(vk::Result::NOT_READY));
        gpu.run(|cmd| {
            gpu.device
                .cmd_begin_query(cmd.raw, pool, 0, Default::default());
            gpu.device.cmd_end_query(cmd.raw, pool, 0);
        });
        assert_eq!(result(), Ok([0]));
    }
}

#[test]
fn a_view_of_one_layer_serves_with_and_without_an_array_index() {
    const ALIAS_SINGLE_LAYER_DESCRIPTOR: vk::ImageCreateFlags =
        vk::ImageCreateFlags::from_raw(1 << 22);
    on_every_tier(|| {
        let gpu = gpu();
        let plain = ImageInfo {
            flags: ALIAS_SINGLE_LAYER_DESCRIPTOR,
            ..ImageInfo::new(vk::Format::R32_UINT, [2, 1])
        };
        let array = ImageInfo {
            view_type: vk::ImageViewType::TYPE_2D_ARRAY,
            ..plain
        };
        let sampler = gpu.sampler(vk::Filter::NEAREST, vk::SamplerAddressMode::CLAMP_TO_EDGE);
        let descriptors = |info| {
            let image = gpu.texture(info, &[5u32, 6]);
            [
                Descriptor::Combined(image, sampler),
                Descriptor::StorageImage(image),
            ]
        };
        let as_array = compute(
            &gpu,
            &descriptors(plain),
            "layout(binding = 1) uniform usampler2DArray t; layout(binding = 2, r32ui) uniform uimage2DArray i;",
            "result = uvec4(textureLod(t, vec3(0.75, 0, 3), 0).x, imageLoad(i, ivec3(0)).x,
                imageLoad(i, ivec3(0, 0, 1)).x, textureSize(t, 0).z);",
        );
        assert_eq!(as_array, [6, 5, 0, 1]);
        let as_plain = compute(
            &gpu,
            &descriptors(array),
            "layout(binding = 1) uniform usampler2D t; layout(binding = 2, r32ui) uniform uimage2D i;",
            "result = uvec4(textureLod(t, vec2(0.75, 0), 0).x, imageLoad(i, ivec2(0)).x, imageSize(i));",
        );
        assert_eq!(as_plain, [6, 5, 2, 1]);
    });
}

#[test]
fn a_null_sample_mask_has_all_bits_set() {
    let gpu = gpu();
    let shaders = gpu.shaders(
        &gpu.layout(&[]),
        &[&Code::fullscreen(), &Code::flat([1.0; 4])],
    );
    let target = gpu.image(ImageInfo::new(RGBA8, [1, 1]));
    gpu.render(&Pass::new(target), |cmd| {
        cmd.bind_shaders(&shaders).set_state(&State::default());
        record_by_name!(cmd, c"vkCmdSetSampleMaskEXT", 1u32, &0u32);
        record_by_name!(cmd, c"vkCmdSetSampleMaskEXT", 1u32, std::ptr::null::<u32>());
        cmd.draw(0..3);
    });
    assert_eq!(gpu.pixels::<u32>(target), [u32::MAX]);
}

#[test]
fn a_queue_family_copies_any_texel_and_hands_images_over_freely() {
    const GRANULARITY: i32 = 1_000_657_001;
    let gpu = gpu();
    let mut granularity = Tagged::new(GRANULARITY, [0u32; 3]);
    let mut ownership = sys::QueueFamilyOwnershipTransferPropertiesKHR {
        next: granularity.link_mut(),
        ..Default::default()
    };
    let mut families = [vk::QueueFamilyProperties2 {
        p_next: (&raw mut ownership).cast(),
        ..Default::default()
    }];
    // SAFETY: the chain is well formed.
    let count = unsafe {
        gpu.instance
            .get_physical_device_queue_family_properties2(gpu.physical, &mut families);
        gpu.instance
            .get_physical_device_queue_family_properties2_len(gpu.physical)
    };
    assert_eq!(granularity.fields, [1; 3]);
    assert_eq!(
        ownership.optimal_image_transfer_to_queue_families,
        (1 << count) - 1
    );
}
