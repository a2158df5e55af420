//! `VK_EXT_debug_report` and `VK_EXT_debug_marker`, the forerunners of `VK_EXT_debug_utils`.
//! Their callbacks hear the same log, and their names and markers are its names and labels.

use super::command_buffer::CommandBuffer;
use super::debug_utils;
use super::ffi::chain;
use super::instance::Instance;
use super::prelude::*;
use crate::log::{Level, Listener, Subscription};
use std::ffi::{CString, c_char, c_void};
use vk::{DebugReportFlagsEXT as Flags, DebugReportObjectTypeEXT as ObjectType};

struct Callback {
    flags: Flags,
    function: vk::PFN_vkDebugReportCallbackEXT,
    user_data: usize,
}

/// The arguments of a callback.
struct Report {
    flags: Flags,
    object_type: ObjectType,
    object: u64,
    location: usize,
    code: i32,
    prefix: *const c_char,
    text: *const c_char,
}

impl Callback {
    unsafe fn call(&self, report: &Report) {
        if let Some(function) = self.function
            && self.flags.intersects(report.flags)
        {
            function(
                report.flags,
                report.object_type,
                report.object,
                report.location,
                report.code,
                report.prefix,
                report.text,
                std::ptr::with_exposed_provenance_mut(self.user_data),
            );
        }
    }
}

fn flags_of(level: Level) -> Flags {
    match level {
        Level::Error => Flags::ERROR,
        Level::Warn => Flags::WARNING,
        Level::Print | Level::Info => Flags::INFORMATION,
        Level::Debug => Flags::DEBUG,
        Level::Off | Level::Trace => Flags::empty(),
    }
}

impl Listener for Callback {
    fn wants(&self, level: Level) -> bool {
        self.flags.intersects(flags_of(level))
    }

    fn hear(&self, level: Level, text: &str) {
        let text = CString::new(text).expect("a line has no control characters");
        let report = Report {
            flags: flags_of(level),
            object_type: ObjectType::UNKNOWN,
            object: 0,
            location: 0,
            code: 0,
            prefix: debug_utils::message_id(level).as_ptr(),
            text: text.as_ptr(),
        };
        // SAFETY: the application's callback is valid for as long as its reporter lives.
        unsafe { self.call(&report) };
    }
}

/// A `VkDebugReportCallbackEXT`.
pub struct Reporter {
    callback: Arc<Callback>,
    _subscription: Subscription,
}

impl Reporter {
    fn new(info: &vk::DebugReportCallbackCreateInfoEXT) -> Self {
        let callback = Arc::new(Callback {
            flags: info.flags,
            function: info.pfn_callback,
            user_data: info.p_user_data.expose_provenance(),
        });
        Reporter {
            _subscription: Subscription::new(callback.clone()),
            callback,
        }
    }

    /// Those that listen while an instance is created.
    pub unsafe fn all_in(next: *const c_void) -> Vec<Reporter> {
        chain(next)
            .filter(|&link| {
                (*link).s_type == vk::StructureType::DEBUG_REPORT_CALLBACK_CREATE_INFO_EXT
            })
            .map(|link| Reporter::new(&*link.cast()))
            .collect()
    }
}

unsafe fn create_reporter(
    instance: &Instance,
    info: &vk::DebugReportCallbackCreateInfoEXT,
    _: Allocator,
    output: Out<Handle<Reporter>>,
) -> Status {
    let reporter = Arc::new(Reporter::new(info));
    output.write(Handle::borrowed(&reporter));
    instance.reporters.lock().push(reporter);
    Ok(())
}

fn destroy_reporter(instance: &Instance, reporter: Handle<Reporter>, _: Allocator) {
    debug_utils::remove_listener(&instance.reporters, reporter);
}

unsafe fn submit_report(
    instance: &Instance,
    flags: Flags,
    object_type: ObjectType,
    object: u64,
    location: usize,
    code: i32,
    prefix: *const c_char,
    text: *const c_char,
) {
    // The loader passes this call on to the driver, and then tells each callback itself.
    if instance.has_loader {
        return;
    }
    let report = Report {
        flags,
        object_type,
        object,
        location,
        code,
        prefix,
        text,
    };
    let reporters = instance.reporters.lock().clone();
    for reporter in &reporters {
        reporter.callback.call(&report);
    }
}

unsafe fn set_name(device: &Device, info: &vk::DebugMarkerObjectNameInfoEXT) -> Status {
    let info = vk::DebugUtilsObjectNameInfoEXT {
        // The types of Vulkan 1.0, which are all that keep a name, have the same numbers in both.
        object_type: vk::ObjectType::from_raw(info.object_type.as_raw()),
        object_handle: info.object,
        p_object_name: info.p_object_name,
        ..Default::default()
    };
    debug_utils::set_name(device, &info)
}

/// Tags are for tools, and mean nothing to a driver.
fn set_tag(_: &Device, _: &vk::DebugMarkerObjectTagInfoEXT) -> Status {
    Ok(())
}

unsafe fn begin_marker(buffer: &CommandBuffer, marker: &vk::DebugMarkerMarkerInfoEXT) {
    let label = vk::DebugUtilsLabelEXT {
        p_label_name: marker.p_marker_name,
        ..Default::default()
    };
    debug_utils::begin_label(buffer, &label);
}

/// It encloses no command, so no line can arise within it.
fn insert_marker(_: &CommandBuffer, _: &vk::DebugMarkerMarkerInfoEXT) {}

pub mod of_instance {
    entry_points! {
        vkCreateDebugReportCallbackEXT(4) = super::create_reporter: EXT_debug_report;
        vkDestroyDebugReportCallbackEXT(3) = super::destroy_reporter: EXT_debug_report;
        vkDebugReportMessageEXT(8) = super::submit_report: EXT_debug_report;
    }
}

entry_points! {
    vkDebugMarkerSetObjectNameEXT(2) = set_name: EXT_debug_marker;
    vkDebugMarkerSetObjectTagEXT(2) = set_tag: EXT_debug_marker;
    vkCmdDebugMarkerBeginEXT(2) = begin_marker: EXT_debug_marker;
    vkCmdDebugMarkerEndEXT(1) = debug_utils::end_label: EXT_debug_marker;
    vkCmdDebugMarkerInsertEXT(2) = insert_marker: EXT_debug_marker;
}
