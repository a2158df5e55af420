//! `VK_EXT_debug_report` and `VK_EXT_debug_marker`.
#![expect(deprecated, reason = "older programs use them")]

use harness::ash::ext;
use harness::*;
use std::ffi::{CStr, c_char, c_void};
use std::sync::Mutex;
use vk::{DebugReportFlagsEXT as Flags, DebugReportObjectTypeEXT as ObjectType};

static HEARD: Mutex<Vec<String>> = Mutex::new(Vec::new());

unsafe extern "system" fn hear(
    _: Flags,
    _: ObjectType,
    _object: u64,
    _location: usize,
    _code: i32,
    prefix: *const c_char,
    text: *const c_char,
    _: *mut c_void,
) -> vk::Bool32 {
    // SAFETY: both are strings.
    let [prefix, text] =
        [prefix, text].map(|text| unsafe { CStr::from_ptr(text) }.to_string_lossy());
    HEARD.lock().unwrap().push(format!("{prefix}: {text}"));
    vk::FALSE
}

/// Sends two messages of its own, and makes a draw outside a pass with names all round it.
fn make_reports(route: Route) {
    let gpu = Gpu::with(Options {
        route,
        instance_extensions: &[ext::debug_report::NAME],
        device_extensions: &[ext::debug_marker::NAME],
        ..Options::default()
    });
    let reports = ext::debug_report::Instance::new(&gpu.entry, &gpu.instance);
    let markers = ext::debug_marker::Device::new(&gpu.instance, &gpu.device);
    let info = vk::DebugReportCallbackCreateInfoEXT::default()
        .flags(Flags::ERROR)
        .pfn_callback(Some(hear));
    let buffer = gpu.buffer(&[0u32]);
    let name = vk::DebugMarkerObjectNameInfoEXT::default()
        .object_type(ObjectType::BUFFER)
        .object(vk::Handle::as_raw(buffer.raw))
        .object_name(c"tiny");
    let marker = vk::DebugMarkerMarkerInfoEXT::default().marker_name(c"shadows");
    // SAFETY: the handles are this instance's. The driver skips the two commands that are wrong.
    unsafe {
        let callback = reports.create_debug_report_callback(&info, None).unwrap();
        for flags in [Flags::ERROR, Flags::WARNING] {
            let send = reports.fp().debug_report_message_ext;
            send(
                gpu.instance.handle(),
                flags,
                ObjectType::UNKNOWN,
                0,
                0,
                0,
                c"own".as_ptr(),
                c"hello".as_ptr(),
            );
        }
        markers.debug_marker_set_object_name(&name).unwrap();
        gpu.run(|cmd| {
            gpu.device.cmd_fill_buffer(cmd.raw, buffer.raw, 0, 8, 0);
            markers.cmd_debug_marker_begin(cmd.raw, &marker);
            cmd.draw(0..3);
            markers.cmd_debug_marker_end(cmd.raw);
            cmd.draw(0..3);
        });
        reports.destroy_debug_report_callback(callback, None);
    }
    gpu.run(|cmd| _ = cmd.draw(0..3));
}

#[test]
fn a_callback_hears_the_log_with_the_names_of_markers_and_each_message_once() {
    let child = Child::new(|input| {
        make_reports(if input == b"direct" {
            Route::Direct
        } else {
            Route::Loader
        });
        HEARD.lock().unwrap().join("\n").into_bytes()
    });
    for route in ["direct", "loader"] {
        let heard = String::from_utf8(child.run(&[], route.as_bytes()).output).unwrap();
        let &[own, fill, inside, after] = &heard.lines().collect::<Vec<_>>()[..] else {
            panic!("{route}: {heard}");
        };
        assert_eq!(own, "own: hello");
        assert!(
            fill.starts_with("scoria: vkCmdFillBuffer") && fill.contains("\"tiny\""),
            "{fill}"
        );
        assert!(
            inside.contains("shadows") && !after.contains("shadows"),
            "{heard}"
        );
    }
}
