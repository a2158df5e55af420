//! What the device reports and refuses, and code that was made at another size.

use super::*;
use crate::scene::shaders_compiled;

/// Writes how many invocations share a subgroup.
fn counting() -> Code {
    let source = "layout(local_size_x = 64) in;
        layout(binding = 0) buffer Result { uint count; };
        void main() { atomicMax(count, subgroupAdd(1)); }";
    code(COMPUTE, source)
}

#[test]
fn the_properties_have_the_size_and_a_wrong_one_is_named() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let mut alone = vk::PhysicalDeviceSubgroupProperties::default();
        let mut v11 = vk::PhysicalDeviceVulkan11Properties::default();
        let mut v13 = vk::PhysicalDeviceVulkan13Properties::default();
        let mut all = vk::PhysicalDeviceProperties2::default()
            .push_next(&mut alone)
            .push_next(&mut v11)
            .push_next(&mut v13);
        // SAFETY: the device is this instance's.
        unsafe {
            gpu.instance
                .get_physical_device_properties2(gpu.physical, &mut all)
        };
        let invocations = all.properties.limits.max_compute_work_group_invocations;
        let size = alone.subgroup_size;
        assert_eq!(
            [
                v11.subgroup_size,
                v13.min_subgroup_size,
                v13.max_subgroup_size
            ],
            [size; 3]
        );
        assert_eq!(v13.max_compute_workgroup_subgroups * size, invocations);
        vec![size as u8]
    });
    assert_eq!(child.run(&[], &[]).output, [8]);
    for size in SIZES {
        let Outcome { output, log } = child.run(&[("SCORIA_SUBGROUP", &size.to_string())], &[]);
        assert_eq!((output, log), (vec![size as u8], String::new()));
    }
    for wrong in ["0", "12", "128", "wide"] {
        let Outcome { output, log } = child.run(&[("SCORIA_SUBGROUP", wrong)], &[]);
        let line = format!(
            "scoria: SCORIA_SUBGROUP={wrong:?} is not 4, 8, 16, 32 or 64; using the default\n"
        );
        assert_eq!((output, log), (vec![8], line));
    }
}

/// The results of creating a shader object, one from a binary, and a pipeline.
fn create_requiring(gpu: &Gpu, code: &Code, size: u32) -> [vk::Result; 3] {
    let required = vk::PipelineShaderStageRequiredSubgroupSizeCreateInfo::default()
        .required_subgroup_size(size);
    let layout = gpu.layout(&[vk::DescriptorType::STORAGE_BUFFER]);
    let shader_object = |code_type, bytes: &[u8]| {
        let aligned: Vec<u128> = bytemuck::pod_collect_to_vec(bytes);
        let mut required = required;
        let info = layout
            .shader_info(COMPUTE)
            .code_type(code_type)
            .code(&bytemuck::cast_slice(&aligned)[..bytes.len()])
            .push_next(&mut required);
        let (result, handles) = gpu.create_shaders(&[info]);
        // SAFETY: it is null, or has not been used.
        unsafe { gpu.shader_object.destroy_shader(handles[0], None) };
        result
    };
    let mut required = required;
    let mut module = vk::ShaderModuleCreateInfo::default().code(&code.words);
    let stage = vk::PipelineShaderStageCreateInfo::default()
        .stage(COMPUTE)
        .name(c"main")
        .push_next(&mut module)
        .push_next(&mut required);
    let info = vk::ComputePipelineCreateInfo::default()
        .stage(stage)
        .layout(layout.pipeline);
    let no_cache = vk::PipelineCache::null();
    // SAFETY: the description is complete, and the pipeline is not used.
    let pipeline = unsafe {
        match gpu.device.create_compute_pipelines(no_cache, &[info], None) {
            Ok(pipelines) => {
                gpu.device.destroy_pipeline(pipelines[0], None);
                vk::Result::SUCCESS
            }
            Err((_, error)) => error,
        }
    };
    [
        shader_object(
            vk::ShaderCodeTypeEXT::SPIRV,
            bytemuck::cast_slice(&code.words),
        ),
        shader_object(
            vk::ShaderCodeTypeEXT::BINARY,
            &gpu.compile(&layout, code).bytes,
        ),
        pipeline,
    ]
}

#[test]
fn only_the_offered_size_can_be_required() {
    let child = Child::new(|input| {
        let gpu = Gpu::with_extensions(&[ash::khr::maintenance5::NAME]);
        let results = create_requiring(&gpu, &counting(), input[0].into());
        bytemuck::pod_collect_to_vec(&results.map(vk::Result::as_raw))
    });
    let refusal = "scoria: a shader cannot be compiled: it requires a subgroup size of";
    for (offered, required, reason) in [
        ("8", 8, None),
        ("32", 32, None),
        (
            "8",
            32,
            Some("32, and the device offers only 8; set SCORIA_SUBGROUP=32"),
        ),
        (
            "64",
            8,
            Some("8, and the device offers only 64; set SCORIA_SUBGROUP=8"),
        ),
        ("8", 128, Some("128, and the device offers only 8")),
    ] {
        let Outcome { output, log } = child.run(&[("SCORIA_SUBGROUP", offered)], &[required]);
        let (result, line) = match reason {
            Some(reason) => (
                vk::Result::ERROR_INITIALIZATION_FAILED,
                format!("{refusal} {reason}\n"),
            ),
            None => (vk::Result::SUCCESS, String::new()),
        };
        assert_eq!(
            bytemuck::pod_collect_to_vec::<_, i32>(&output),
            [result.as_raw(); 3]
        );
        assert_eq!(log, line.repeat(3));
    }
}

/// Runs the [`counting`] shader, which `bind` binds, and checks that it sees this process's size.
fn check_count(gpu: &Gpu, bind: impl FnOnce(&Commands, &Layout)) {
    let count = gpu.buffer(&[0u32]);
    let set = gpu.set(&[Descriptor::Storage(count)]);
    gpu.run(|cmd| {
        bind(cmd, &set.layout);
        cmd.bind_set(set).dispatch([1; 3]);
    });
    assert_eq!(gpu.read::<u32>(count), [chosen_size()]);
}

/// The child gives what it has compiled, and takes that or nothing. Only at another size must it
/// compile again.
fn check_reuse(child: Child) {
    let run = |size, input: &[u8]| {
        let variables = [crate::scene::LOG_COMPILES, &[("SCORIA_SUBGROUP", size)]].concat();
        child.run(&variables, input)
    };
    for made_at in ["8", "64"] {
        let stored = run(made_at, &[]).output;
        for size in ["4", "8", "32", "64"] {
            let log = run(size, &stored).log;
            let expected = usize::from(size != made_at);
            assert_eq!(
                shaders_compiled(&log),
                expected,
                "{made_at} as {size}: {log}"
            );
        }
    }
}

#[test]
fn a_binary_of_another_size_is_compiled_again() {
    check_reuse(Child::new(|stored| {
        let gpu = Gpu::new();
        if stored.is_empty() {
            let layout = gpu.layout(&[vk::DescriptorType::STORAGE_BUFFER]);
            return gpu.compile(&layout, &counting()).bytes;
        }
        let binary = ShaderBinary {
            stage: COMPUTE,
            entry_point: c"main".into(),
            bytes: stored.into(),
        };
        check_count(&gpu, |cmd, layout| {
            _ = cmd.bind_shaders(&[gpu.load_shader(layout, &binary)])
        });
        Vec::new()
    }));
}

#[test]
fn a_pipeline_cache_of_another_size_is_compiled_again() {
    check_reuse(Child::new(|stored| {
        let gpu = Gpu::new();
        let cache = gpu.pipeline_cache(stored);
        check_count(&gpu, |cmd, layout| {
            cmd.bind_pipeline(gpu.cached_compute_pipeline(cache, layout, &counting()));
        });
        gpu.cache_data(cache)
    }));
}

#[test]
fn the_cache_on_disk_keeps_the_sizes_apart() {
    let child = Child::new(|input| run_workgroup(&Gpu::new(), &unpack(input)[0], 4));
    let directory = ScratchDirectory::default();
    let input = pack(&[counting()]);
    // Cold code and hot code, the first time only.
    for compiles in [2, 0] {
        for size in SIZES {
            let text = size.to_string();
            let variables = [
                ("SCORIA_CACHE", directory.text()),
                ("SCORIA_SUBGROUP", &text),
                ("SCORIA_HOT", "always"),
                ("SCORIA_LOG", "info"),
            ];
            let Outcome { output, log } = child.run(&variables, &input);
            assert_eq!(output, size.to_le_bytes());
            assert_eq!(shaders_compiled(&log), compiles, "{log}");
        }
    }
}
