//! `VK_EXT_debug_utils`: messengers that hear the log, and the names and labels that its lines use.

use super::command_buffer::CommandBuffer;
use super::ffi::{chain, lossy_text};
use super::instance::Instance;
use super::prelude::*;
use super::queue::Queue;
use crate::log::location::Marker;
use crate::log::{Level, Listener, Subscription};
use crate::queue::{Command, Submission, TrustedCommands};
use crate::shader::Shader;
use parking_lot::Mutex;
use std::ffi::{CStr, CString, c_void};
use vk::{
    DebugUtilsMessageSeverityFlagsEXT as Severity, DebugUtilsMessageTypeFlagsEXT as Kind,
    Handle as _,
};

struct Callback {
    severities: Severity,
    kinds: Kind,
    function: vk::PFN_vkDebugUtilsMessengerCallbackEXT,
    user_data: usize,
}

impl Callback {
    unsafe fn call(
        &self,
        severity: Severity,
        kind: Kind,
        data: &vk::DebugUtilsMessengerCallbackDataEXT,
    ) {
        if let Some(function) = self
            .function
            .filter(|_| self.severities.intersects(severity) && self.kinds.intersects(kind))
        {
            function(
                severity,
                kind,
                data,
                std::ptr::with_exposed_provenance_mut(self.user_data),
            );
        }
    }
}

fn severity(level: Level) -> Severity {
    match level {
        Level::Error => Severity::ERROR,
        Level::Warn => Severity::WARNING,
        Level::Print | Level::Info => Severity::INFO,
        Level::Debug => Severity::VERBOSE,
        Level::Off | Level::Trace => Severity::empty(),
    }
}

/// What tells a callback that a line is the driver's, or a shader's.
pub fn message_id(level: Level) -> &'static CStr {
    match level {
        Level::Print => c"scoria-printf",
        _ => c"scoria",
    }
}

impl Listener for Callback {
    fn wants(&self, level: Level) -> bool {
        self.kinds.contains(Kind::GENERAL) && self.severities.intersects(severity(level))
    }

    fn hear(&self, level: Level, text: &str) {
        let text = CString::new(text).expect("a line has no control characters");
        let data = vk::DebugUtilsMessengerCallbackDataEXT::default()
            .message_id_name(message_id(level))
            .message(&text);
        // SAFETY: the application's callback is valid for as long as its messenger lives.
        unsafe { self.call(severity(level), Kind::GENERAL, &data) };
    }
}

pub struct Messenger {
    callback: Arc<Callback>,
    _subscription: Subscription,
}

impl Messenger {
    fn new(info: &vk::DebugUtilsMessengerCreateInfoEXT) -> Self {
        let callback = Arc::new(Callback {
            severities: info.message_severity,
            kinds: info.message_type,
            function: info.pfn_user_callback,
            user_data: info.p_user_data.expose_provenance(),
        });
        Messenger {
            _subscription: Subscription::new(callback.clone()),
            callback,
        }
    }

    /// Those that listen while an instance is created.
    pub unsafe fn all_in(next: *const c_void) -> Vec<Messenger> {
        let is_messenger = |link: &*mut vk::BaseOutStructure| {
            (**link).s_type == vk::StructureType::DEBUG_UTILS_MESSENGER_CREATE_INFO_EXT
        };
        chain(next)
            .filter(is_messenger)
            .map(|link| Messenger::new(&*link.cast()))
            .collect()
    }
}

unsafe fn create_messenger(
    instance: &Instance,
    info: &vk::DebugUtilsMessengerCreateInfoEXT,
    _: Allocator,
    output: Out<Handle<Messenger>>,
) -> Status {
    let messenger = Arc::new(Messenger::new(info));
    output.write(Handle::borrowed(&messenger));
    instance.messengers.lock().push(messenger);
    Ok(())
}

pub fn remove_listener<T>(all: &Mutex<Vec<Arc<T>>>, listener: Handle<T>) {
    let is_meant = |known: &mut Arc<T>| Handle::bits_of(known) == listener.bits();
    // Dropping it delivers the lines that still wait, which must not happen under the lock.
    let removed: Vec<_> = all.lock().extract_if(.., is_meant).collect();
    drop(removed);
}

fn destroy_messenger(instance: &Instance, messenger: Handle<Messenger>, _: Allocator) {
    remove_listener(&instance.messengers, messenger);
}

unsafe fn submit_message(
    instance: &Instance,
    severity: Severity,
    kind: Kind,
    data: &vk::DebugUtilsMessengerCallbackDataEXT,
) {
    let messengers = instance.messengers.lock().clone();
    for messenger in messengers.iter() {
        messenger.callback.call(severity, kind, data);
    }
}

/// Only the kinds of object that the log speaks of keep a name.
/// A pipeline gives its own to its shaders.
pub unsafe fn set_name(_: &Device, info: &vk::DebugUtilsObjectNameInfoEXT) -> Status {
    let name = lossy_text(info.p_object_name);
    let raw = info.object_handle;
    let rename = |shader: &Shader| shader.source.name.set(&name);
    match info.object_type {
        vk::ObjectType::SHADER_EXT => rename(&vk::ShaderEXT::from_raw(raw).object()),
        vk::ObjectType::PIPELINE => {
            let pipeline = vk::Pipeline::from_raw(raw).object();
            for shader in pipeline.shaders.iter().flatten() {
                rename(shader);
            }
        }
        vk::ObjectType::SHADER_MODULE => vk::ShaderModule::from_raw(raw).object().name.set(&name),
        vk::ObjectType::COMMAND_BUFFER => vk::CommandBuffer::from_raw(raw).object().name.set(&name),
        vk::ObjectType::BUFFER => vk::Buffer::from_raw(raw).object().name.set(&name),
        vk::ObjectType::IMAGE => vk::Image::from_raw(raw).object().name.set(&name),
        _ => {}
    }
    Ok(())
}

/// Tags are for tools, and mean nothing to a driver.
fn set_tag(_: &Device, _: &vk::DebugUtilsObjectTagInfoEXT) -> Status {
    Ok(())
}

unsafe fn opening(label: &vk::DebugUtilsLabelEXT) -> Command {
    Command::Mark(Marker::BeginLabel(lossy_text(label.p_label_name).into()))
}

pub unsafe fn begin_label(buffer: &CommandBuffer, label: &vk::DebugUtilsLabelEXT) {
    buffer.record(opening(label));
}

pub fn end_label(buffer: &CommandBuffer) {
    buffer.record(Command::Mark(Marker::EndLabel));
}

/// A lost device writes no more lines, so it needs no labels.
fn run_on(queue: &Queue, command: Command) {
    _ = queue.submit(Submission {
        // SAFETY: a label runs no shader and follows no address.
        commands: vec![unsafe { TrustedCommands::new(Arc::new(vec![command])) }],
        ..Submission::default()
    });
}

unsafe fn begin_queue_label(queue: &Queue, label: &vk::DebugUtilsLabelEXT) {
    run_on(queue, opening(label));
}

fn end_queue_label(queue: &Queue) {
    run_on(queue, Command::Mark(Marker::EndLabel));
}

/// It encloses no command, so no line can arise within it.
fn insert_label<T>(_: &T, _: &vk::DebugUtilsLabelEXT) {}

pub mod of_instance {
    entry_points! {
        vkCreateDebugUtilsMessengerEXT(4) = super::create_messenger: EXT_debug_utils;
        vkDestroyDebugUtilsMessengerEXT(3) = super::destroy_messenger: EXT_debug_utils;
        vkSubmitDebugUtilsMessageEXT(4) = super::submit_message: EXT_debug_utils;
    }
}

entry_points! {
    vkSetDebugUtilsObjectNameEXT(2) = set_name: EXT_debug_utils;
    vkSetDebugUtilsObjectTagEXT(2) = set_tag: EXT_debug_utils;
    vkCmdBeginDebugUtilsLabelEXT(2) = begin_label: EXT_debug_utils;
    vkCmdEndDebugUtilsLabelEXT(1) = end_label: EXT_debug_utils;
    vkCmdInsertDebugUtilsLabelEXT(2) = insert_label::<CommandBuffer>: EXT_debug_utils;
    vkQueueBeginDebugUtilsLabelEXT(2) = begin_queue_label: EXT_debug_utils;
    vkQueueEndDebugUtilsLabelEXT(1) = end_queue_label: EXT_debug_utils;
    vkQueueInsertDebugUtilsLabelEXT(2) = insert_label::<Queue>: EXT_debug_utils;
}
