//! What a finding says, who hears it, and what is no finding.

use crate::support::*;
use ash::ext;
use std::ffi::c_void;
use std::sync::Mutex;

const OVERRUN: &str = "layout(local_size_x = 64) in;
    layout(binding = 0) buffer B { uint b[]; };
    void main() {
        b[gl_LocalInvocationIndex + 1] = 0;
    }";

const ALL: [(&str, &str); 1] = [("SCORIA_CHECK", "all")];

/// Runs a shader with one finding, from a binary.
pub fn overrun(gpu: &Gpu, file: &str, buffer_name: &str, debug_option: &str) {
    let set = gpu.set(&[Descriptor::Storage(words(gpu, buffer_name))]);
    let binary = gpu.compile(
        &set.layout,
        &code_in_file(COMPUTE, file, OVERRUN, debug_option),
    );
    let shader = gpu.load_shader(&set.layout, &binary);
    name(gpu, shader.raw, "shift");
    gpu.run(|cmd| _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch([1; 3]));
}

#[test]
fn a_finding_names_both_sides_once_and_is_counted_at_the_end() {
    let child = Child::new(|_| {
        let gpu = new_gpu(&[]);
        let [a, b] = ["a", "b"].map(|label| words(&gpu, label));
        let program = Program::on_words(&gpu, [a, b], "", "\n\nb[i] = a[i];");
        let utils = ext::debug_utils::Device::new(&gpu.instance, &gpu.device);
        let commands = gpu.record(|cmd| {
            let label = vk::DebugUtilsLabelEXT::default().label_name(c"upload");
            // SAFETY: the buffer is being recorded.
            unsafe { utils.cmd_begin_debug_utils_label(cmd.raw, &label) };
            copy(cmd, words(&gpu, "staging"), a);
            // SAFETY: as above.
            unsafe { utils.cmd_end_debug_utils_label(cmd.raw) };
            program.dispatch(cmd);
        });
        name(&gpu, commands, "frame");
        for _ in 0..3 {
            gpu.submit(commands).unwrap();
        }
        Vec::new()
    });
    let expected = "scoria: check[barrier]: the Compute shader \"test\" at test.glsl:3 \
        (in command buffer \"frame\"), in invocation (0, 0, 0) of workgroup (0, 0, 0), \
        reads byte 0 of the buffer \"a\", \
        which vkCmdCopyBuffer (in command buffer \"frame\", label \"upload\") wrote; \
        no dependency orders the two: add a barrier from COPY with TRANSFER_WRITE \
        to COMPUTE_SHADER with SHADER_STORAGE_READ\n\
        scoria: check: this device had 1 finding:\n\
        scoria: check:   barrier, 3 times: the Compute shader \"test\" at test.glsl:3\n";
    assert_eq!(child.run(&ALL, &[]).log, expected);
    let other_settings = [ALL[0], ("SCORIA_THREADS", "7"), ("SCORIA_LOG", "off")];
    assert_eq!(child.run(&other_settings, &[]).log, expected);
    for kinds in ["", "off", "race,undefined,bounds,lifetime"] {
        assert_eq!(child.run(&[("SCORIA_CHECK", kinds)], &[]).log, "");
    }
}

#[test]
fn source_lines_come_from_either_kind_of_debug_information() {
    let child = Child::new(|option| {
        overrun(
            &new_gpu(&[]),
            "shift.comp",
            "b",
            str::from_utf8(option).unwrap(),
        );
        Vec::new()
    });
    for (option, place) in [
        ("-g", "shift.comp:4,"),
        ("-gV", "shift.comp:4,"),
        ("-g0", "word "),
    ] {
        let log = child.run(&ALL, option.as_bytes()).log;
        assert!(
            log.contains(&format!("\"shift\" at {place}")),
            "{option}: {log}"
        );
    }
}

#[test]
fn a_messenger_hears_a_finding_as_an_error() {
    static HEARD: Mutex<Vec<u8>> = Mutex::new(Vec::new());
    unsafe extern "system" fn hear(
        _: vk::DebugUtilsMessageSeverityFlagsEXT,
        _: vk::DebugUtilsMessageTypeFlagsEXT,
        data: *const vk::DebugUtilsMessengerCallbackDataEXT,
        _: *mut c_void,
    ) -> vk::Bool32 {
        // SAFETY: the driver passes a message.
        let message = unsafe { (*data).message_as_c_str() }.unwrap();
        HEARD.lock().unwrap().extend(message.to_bytes());
        vk::FALSE
    }
    let child = Child::new(|_| {
        let gpu = new_gpu(&[]);
        let utils = ext::debug_utils::Instance::new(&gpu.entry, &gpu.instance);
        let info = vk::DebugUtilsMessengerCreateInfoEXT::default()
            .message_severity(vk::DebugUtilsMessageSeverityFlagsEXT::ERROR)
            .message_type(vk::DebugUtilsMessageTypeFlagsEXT::GENERAL)
            .pfn_user_callback(Some(hear));
        // SAFETY: the callback lives for ever.
        let messenger = unsafe { utils.create_debug_utils_messenger(&info, None) }.unwrap();
        overrun(&gpu, "shift.comp", "b", "-g");
        // SAFETY: it is destroyed once.
        unsafe { utils.destroy_debug_utils_messenger(messenger, None) };
        HEARD.lock().unwrap().clone()
    });
    let Outcome { output, log } = child.run(&ALL, &[]);
    let heard = String::from_utf8(output).unwrap();
    assert_eq!(findings(&log), [format!("scoria: {heard}")]);
}

#[test]
fn findings_are_counted_at_exit_too() {
    let child = Child::new(|_| {
        let gpu = new_gpu(&[]);
        overrun(&gpu, "shift.comp", "b", "-g");
        std::mem::forget(gpu);
        Vec::new()
    });
    let log = child.run(&ALL, &[]).log;
    assert!(log.contains("this device had 1 finding"), "{log}");
}

#[test]
fn what_a_robustness_feature_permits_is_no_finding() {
    let child = Child::new(|_| {
        let gpu = new_gpu(&[ext::pipeline_robustness::NAME, ext::robustness2::NAME]);
        overrun(&gpu, "shift.comp", "b", "-g");
        Vec::new()
    });
    assert_eq!(child.run(&ALL, &[]).log, "");
}

#[test]
fn an_unknown_kind_is_refused() {
    let child = Child::new(|_| {
        let made = std::panic::catch_unwind(|| drop(Gpu::new()));
        vec![made.is_ok().into()]
    });
    let Outcome { output, log } = child.run(&[("SCORIA_CHECK", "bounds,leaks")], &[]);
    assert_eq!(output, [0]);
    assert!(
        log.contains("SCORIA_CHECK: \"leaks\" is no kind of check"),
        "{log}"
    );
}

#[test]
fn checks_change_neither_results_nor_binaries() {
    let child = Child::new(|_| {
        let gpu = new_gpu(&[]);
        let body = "float list[20]; for (uint k = 0; k < 20; k++) list[k] = sin(float(k + i));
            tile[i] = list[i % 20]; barrier(); b[i] = floatBitsToUint(tile[63 - i] * float(a[i]));";
        let results = run_on_words(&gpu, "shared float tile[64];", body);
        let layout = gpu.layout(&[vk::DescriptorType::STORAGE_BUFFER]);
        let binary = gpu.compile(&layout, &code(COMPUTE, OVERRUN)).bytes;
        [bytemuck::cast_slice(&results), &binary[..]].concat()
    });
    let checked = child.run(&ALL, &[]);
    assert_eq!(checked.log, "");
    assert!(checked.output == child.run(&[], &[]).output);
}
