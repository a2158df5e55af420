//! What helps to find a bug: `debugPrintf`, names and labels in the log, messengers, and a
//! pipeline's executables.

use harness::ash::{ext, khr};
use harness::*;
use std::ffi::{CStr, c_void};
use std::sync::Mutex;
use std::thread::ThreadId;
use vk::DebugUtilsMessageSeverityFlagsEXT as Severity;

fn gpu_with_names(route: Route) -> Gpu {
    Gpu::with(Options {
        route,
        instance_extensions: &[ext::debug_utils::NAME],
        ..Options::default()
    })
}

fn utils(gpu: &Gpu) -> ext::debug_utils::Device {
    ext::debug_utils::Device::new(&gpu.instance, &gpu.device)
}

fn name(gpu: &Gpu, object: impl vk::Handle, name: &CStr) {
    let info = vk::DebugUtilsObjectNameInfoEXT::default()
        .object_handle(object)
        .object_name(name);
    // SAFETY: the object is this device's.
    unsafe { utils(gpu).set_debug_utils_object_name(&info) }.unwrap();
}

fn printing(stage: vk::ShaderStageFlags, source: &str) -> Code {
    let extensions = "#extension GL_EXT_debug_printf : require
        #extension GL_EXT_shader_explicit_arithmetic_types : require";
    Code::glsl(stage, &format!("{extensions}\n{source}"))
}

#[test]
fn the_invocations_that_reach_a_printf_print_in_every_tier_and_from_a_binary() {
    let child = Child::new(|_| {
        let gpu = gpu_with_names(Route::Loader);
        let source = r#"layout(local_size_x = 20) in;
            void main() {
                int id = int(gl_LocalInvocationIndex);
                if (id % 9 == 1) debugPrintfEXT("%d: %.1v2f %lx\nnext\n", -id, vec2(id, 0.5), uint64_t(id) << 40);
            }"#;
        let layout = gpu.layout(&[]);
        let shader = gpu.load_shader(&layout, &gpu.compile(&layout, &printing(COMPUTE, source)));
        name(&gpu, shader.raw, c"sum");
        gpu.run(|cmd| _ = cmd.bind_shaders(&[shader]).dispatch([1; 3]));
        vec![]
    });
    let lines = [1, 10, 19].map(|id| {
        [
            format!("-{id}: {id}.0, 0.5 {id:x}0000000000"),
            "next".into(),
        ]
    });
    let expected: String = lines
        .concat()
        .iter()
        .map(|line| format!("scoria: Compute shader \"sum\": {line}\n"))
        .collect();
    for hot in ["never", "always"] {
        assert_eq!(child.run(&[("SCORIA_HOT", hot)], &[]).log, expected);
    }
    assert_eq!(child.run(&[("SCORIA_LOG", "off")], &[]).log, "");
}

#[test]
fn helper_invocations_and_spare_lanes_print_nothing() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let vertex = r#"void main() {
                debugPrintfEXT("vertex %d", gl_VertexIndex);
                gl_Position = vec4(vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 4.0 - 1.0, 0, 1);
            }"#;
        let fragment =
            r#"void main() { debugPrintfEXT("%g %g", gl_FragCoord.x, dFdx(gl_FragCoord.x)); }"#;
        let shaders = gpu.shaders(
            &gpu.layout(&[]),
            &[&printing(VERTEX, vertex), &printing(FRAGMENT, fragment)],
        );
        crate::scene::draw_pixel(&gpu, |cmd| _ = cmd.bind_shaders(&shaders)).into()
    });
    for hot in ["never", "always"] {
        let log = child.run(&[("SCORIA_HOT", hot)], &[]).log;
        let printed: Vec<_> = log
            .lines()
            .filter_map(|line| line.rsplit(": ").next())
            .collect();
        assert_eq!(printed, ["vertex 0", "vertex 1", "vertex 2", "0.5 1"]);
    }
}

#[test]
fn each_fragment_of_a_looping_shader_prints_its_own_numbers() {
    let child = Child::new(|_| {
        let (gpu, fragment) = (
            Gpu::new(),
            r#"void main() {
                uint64_t sum = 0;
                for (int step = 0; step <= int(gl_FragCoord.x); step++) sum += (1ul << 32) + uint(gl_FragCoord.y);
                debugPrintfEXT("%lx", sum);
            }"#,
        );
        let layout = gpu.layout(&[]);
        let codes = [Code::fullscreen(), printing(FRAGMENT, fragment)];
        let shaders = codes.map(|code| gpu.load_shader(&layout, &gpu.compile(&layout, &code)));
        gpu.render(
            &Pass::new(gpu.image(ImageInfo::new(RGBA8, [9, 5]))),
            |cmd| {
                cmd.bind_shaders(&shaders)
                    .set_state(&State::default())
                    .draw(0..3);
            },
        );
        vec![]
    });
    let expected: Vec<u64> = (1..=9)
        .flat_map(|steps| (0..5).map(move |y| steps * ((1 << 32) + y)))
        .collect();
    for hot in ["never", "always"] {
        let log = child.run(&[("SCORIA_HOT", hot)], &[]).log;
        let number =
            |line: &str| u64::from_str_radix(line.rsplit(": ").next().unwrap(), 16).unwrap();
        let mut printed: Vec<_> = log.lines().map(number).collect();
        printed.sort_unstable();
        assert_eq!(printed, expected);
    }
}

#[test]
fn a_line_has_the_names_of_its_shader_command_buffer_and_labels_as_plain_text() {
    let child = Child::new(|_| {
        let gpu = gpu_with_names(Route::Loader);
        let code = Code::glsl(
            COMPUTE,
            "layout(binding = 0) buffer B { uint word; }; void main() { word = 1; }",
        );
        let pipeline =
            gpu.compute_pipeline(&gpu.layout(&[vk::DescriptorType::STORAGE_BUFFER]), &code);
        name(&gpu, pipeline.raw, c"fill\nscoria: \x1b[2J\xff");
        let label = |text| vk::DebugUtilsLabelEXT::default().label_name(text);
        // SAFETY: the handles are this device's, and each label ends.
        unsafe {
            let commands = gpu.record(|cmd| {
                utils(&gpu).cmd_begin_debug_utils_label(cmd.raw, &label(c"before"));
                utils(&gpu).cmd_end_debug_utils_label(cmd.raw);
                utils(&gpu).cmd_begin_debug_utils_label(cmd.raw, &label(c"blur\r"));
                cmd.bind_pipeline(pipeline).dispatch([1; 3]);
                utils(&gpu).cmd_end_debug_utils_label(cmd.raw);
            });
            name(&gpu, commands, c"post");
            utils(&gpu).queue_begin_debug_utils_label(gpu.queue, &label(c"frame 1"));
            gpu.submit(commands).unwrap();
            utils(&gpu).queue_end_debug_utils_label(gpu.queue);
        }
        gpu.run(|cmd| _ = cmd.dispatch([1; 3]));
        vec![]
    });
    assert_eq!(
        child.run(&[], &[]).log,
        "scoria: skipped a command whose Compute shader \"fill\u{fffd}scoria: \u{fffd}[2J\u{fffd}\" needs set 0, which is \
         not bound (in command buffer \"post\", label \"frame 1\" > \"blur\u{fffd}\")\n\
         scoria: skipped a dispatch: no compute shader is bound\n"
    );
}

type Heard = Mutex<Vec<(Severity, String, ThreadId)>>;

unsafe extern "system" fn hear(
    severity: Severity,
    _: vk::DebugUtilsMessageTypeFlagsEXT,
    data: *const vk::DebugUtilsMessengerCallbackDataEXT,
    heard: *mut c_void,
) -> vk::Bool32 {
    // SAFETY: the message is whole, and the user data is a `Heard`.
    let (text, heard) = unsafe { ((*data).message_as_c_str().unwrap(), &*heard.cast::<Heard>()) };
    heard.lock().unwrap().push((
        severity,
        text.to_str().unwrap().into(),
        std::thread::current().id(),
    ));
    vk::FALSE
}

#[test]
fn a_messenger_hears_the_severities_that_it_asked_for_on_the_applications_thread() {
    let child = Child::new(|route| {
        let gpu = gpu_with_names(if route == b"direct" {
            Route::Direct
        } else {
            Route::Loader
        });
        let code = printing(COMPUTE, r#"void main() { debugPrintfEXT("hello"); }"#);
        let shader = gpu.shader(&gpu.layout(&[]), &code);
        let work = || {
            gpu.run(|cmd| {
                _ = cmd
                    .dispatch([1; 3])
                    .bind_shaders(&[shader])
                    .dispatch([1; 3])
            })
        };
        let (instance, heard) = (
            ext::debug_utils::Instance::new(&gpu.entry, &gpu.instance),
            Heard::default(),
        );
        let skipped = (
            Severity::ERROR,
            "skipped a dispatch: no compute shader is bound",
        );
        for (severity, expected) in [
            (Severity::ERROR, vec![skipped]),
            (
                Severity::ERROR | Severity::INFO,
                vec![skipped, (Severity::INFO, "Compute shader: hello")],
            ),
        ] {
            let info = vk::DebugUtilsMessengerCreateInfoEXT::default()
                .message_severity(severity)
                .message_type(vk::DebugUtilsMessageTypeFlagsEXT::GENERAL)
                .pfn_user_callback(Some(hear))
                .user_data(std::ptr::from_ref(&heard).cast_mut().cast());
            // SAFETY: the user data outlives the messenger.
            let messenger = unsafe { instance.create_debug_utils_messenger(&info, None) }.unwrap();
            work();
            let expected = expected
                .into_iter()
                .map(|(severity, text)| (severity, text.into(), std::thread::current().id()));
            assert_eq!(
                std::mem::take(&mut *heard.lock().unwrap()),
                expected.collect::<Vec<_>>()
            );
            // SAFETY: it is this instance's.
            unsafe { instance.destroy_debug_utils_messenger(messenger, None) };
            work();
            assert_eq!(*heard.lock().unwrap(), []);
        }
        vec![]
    });
    for route in ["loader", "direct"] {
        assert_eq!(
            child
                .run(
                    &[("SCORIA_LOG", "off"), ("SCORIA_HOT", "never")],
                    route.as_bytes()
                )
                .log,
            ""
        );
    }
}

#[test]
fn a_pipeline_shows_the_ir_and_statistics_of_each_shader() {
    let gpu = Gpu::with_extensions(&[khr::pipeline_executable_properties::NAME]);
    let fragment = Code::glsl(
        FRAGMENT,
        "layout(location = 0) out vec4 c; void main() { c = sqrt(gl_FragCoord); }",
    );
    let pass = Pass::new(gpu.image(ImageInfo::new(RGBA8, [1, 1])));
    let pipeline = gpu
        .pipeline(
            &gpu.layout(&[]),
            &[&Code::fullscreen(), &fragment],
            &State::default(),
            &pass,
        )
        .raw;
    let device = khr::pipeline_executable_properties::Device::new(&gpu.instance, &gpu.device);
    let second = vk::PipelineExecutableInfoKHR::default()
        .pipeline(pipeline)
        .executable_index(1);
    // SAFETY: the pipeline is this device's, and each buffer has the size that goes with it.
    unsafe {
        let executables = device
            .get_pipeline_executable_properties(&vk::PipelineInfoKHR::default().pipeline(pipeline));
        assert_eq!(
            executables
                .unwrap()
                .iter()
                .map(|found| found.stages)
                .collect::<Vec<_>>(),
            [VERTEX, FRAGMENT]
        );
        let statistics = device.get_pipeline_executable_statistics(&second).unwrap();
        let value = |name| {
            statistics
                .iter()
                .find(|found| found.name_as_c_str() == Ok(name))
                .unwrap()
                .value
                .u64 as usize
        };
        assert_eq!(value(c"SPIR-V words"), fragment.words.len());

        let mut forms = [vk::PipelineExecutableInternalRepresentationKHR::default(); 2];
        let get = device
            .fp()
            .get_pipeline_executable_internal_representations_khr;
        assert_eq!(
            get(gpu.device.handle(), &second, &mut 2, forms.as_mut_ptr()),
            vk::Result::SUCCESS
        );
        assert_eq!(forms[1].data_size, value(c"Code bytes"));
        let mut text = vec![1u8; forms[0].data_size];
        forms[0].p_data = text.as_mut_ptr().cast();
        assert_eq!(
            get(gpu.device.handle(), &second, &mut 2, forms.as_mut_ptr()),
            vk::Result::SUCCESS
        );
        assert!(
            CStr::from_bytes_with_nul(&text)
                .unwrap()
                .to_str()
                .unwrap()
                .contains("f32 = sqrt")
        );
        forms[0].data_size = 5;
        assert_eq!(
            get(gpu.device.handle(), &second, &mut 2, forms.as_mut_ptr()),
            vk::Result::INCOMPLETE
        );
        assert_eq!(CStr::from_bytes_until_nul(&text).unwrap().count_bytes(), 4);
    }
}

#[test]
fn a_name_cannot_add_a_line_to_the_perf_map() {
    let child = Child::new(|_| {
        let gpu = gpu_with_names(Route::Loader);
        let shader = gpu.shader(&gpu.layout(&[]), &Code::glsl(COMPUTE, "void main() {}"));
        name(&gpu, shader.raw, c"blur\n0 ffff forged");
        gpu.run(|cmd| _ = cmd.bind_shaders(&[shader]).dispatch([1; 3]));
        let path = perf_map_path();
        std::fs::read(&path)
            .and_then(|map| std::fs::remove_file(path).map(|()| map))
            .unwrap()
    });
    let map = String::from_utf8(
        child
            .run(&[("SCORIA_PERF_MAP", "1"), ("SCORIA_HOT", "always")], &[])
            .output,
    )
    .unwrap();
    assert!(
        map.contains("blur\u{fffd}0 ffff forged")
            && map.lines().all(|line| !line.starts_with("0 ")),
        "{map}"
    );
}
