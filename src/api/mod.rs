//! Entry points: they convert their arguments, lower older forms onto the newest, and make one
//! call.
//!
//! # Safety
//! Every `unsafe fn` in this module has the same contract: its arguments obey the valid-usage rules
//! of the Vulkan command that it serves.
//! Handles are alive, pointers and counts agree, and chains are well formed.
#![allow(
    unsafe_op_in_unsafe_fn,
    clippy::missing_safety_doc,
    clippy::too_many_arguments
)]

#[macro_use]
mod entry;
#[macro_use]
mod extensions;

mod acceleration;
mod allocator;
mod buffer;
mod check;
mod clock;
mod cmd;
mod command_buffer;
mod debug_report;
mod debug_utils;
mod deferred;
mod descriptor;
mod device;
mod external_memory;
mod external_sync;
mod fault;
mod ffi;
mod generated;
mod handle;
mod headers;
mod host_copy;
mod icd;
mod image;
mod instance;
mod memory;
mod physical;
mod pipeline;
mod present;
mod private_data;
mod query;
mod queue;
mod render_pass;
mod replay;
mod reserve;
mod sampler;
mod shader;
mod spare_lists;
mod sparse;
mod state;
mod surface;
mod swapchain;
mod sync;
mod systems;
#[cfg(test)]
mod tests;

use physical::extensions::OFFERED as DEVICE_EXTENSIONS;

/// What nearly every file here needs.
mod prelude {
    pub(super) use super::device::{Device, destroy};
    pub(super) use super::ffi::{
        Allocator, Out, Status, chained, chained_slice, enumerate, find, find_mut, slice,
    };
    pub(super) use super::handle::{Handle, Raw};
    pub(super) use crate::log::{Checked, Mistake, mistake, require};
    pub(super) use ash::prelude::VkResult;
    pub(super) use ash::vk;
    pub(super) use std::sync::Arc;
}

static INSTANCE_COMMANDS: entry::Directory = entry::Directory::new(INSTANCE_TABLES);
static PHYSICAL_DEVICE_COMMANDS: entry::Directory = entry::Directory::new(PHYSICAL_DEVICE_TABLES);
static DEVICE_COMMANDS: entry::Directory = entry::Directory::new(DEVICE_TABLES);

const INSTANCE_TABLES: &[&[entry::Entry]] = &[
    debug_report::of_instance::ENTRIES,
    debug_utils::of_instance::ENTRIES,
    instance::ENTRIES,
    surface::of_instance::ENTRIES,
    #[cfg(target_os = "linux")]
    surface::linux::of_instance::ENTRIES,
    #[cfg(windows)]
    surface::win32::of_instance::ENTRIES,
];
const PHYSICAL_DEVICE_TABLES: &[&[entry::Entry]] = &[
    descriptor::heap::of_physical_device::ENTRIES,
    physical::ENTRIES,
    physical::formats::ENTRIES,
    surface::ENTRIES,
    #[cfg(target_os = "linux")]
    surface::linux::ENTRIES,
    #[cfg(windows)]
    surface::win32::ENTRIES,
];
const DEVICE_TABLES: &[&[entry::Entry]] = &[
    acceleration::ENTRIES,
    buffer::ENTRIES,
    clock::ENTRIES,
    cmd::address::ENTRIES,
    cmd::address_transfer::ENTRIES,
    cmd::bind::ENTRIES,
    cmd::draw::ENTRIES,
    cmd::feedback::ENTRIES,
    cmd::query::ENTRIES,
    cmd::render_pass::ENTRIES,
    cmd::rendering::ENTRIES,
    cmd::resolve::ENTRIES,
    cmd::sync::ENTRIES,
    cmd::trace::ENTRIES,
    cmd::transfer::ENTRIES,
    command_buffer::ENTRIES,
    debug_report::ENTRIES,
    debug_utils::ENTRIES,
    deferred::ENTRIES,
    descriptor::border_colors::ENTRIES,
    descriptor::buffer::ENTRIES,
    descriptor::heap::ENTRIES,
    descriptor::layout::ENTRIES,
    descriptor::pool::ENTRIES,
    descriptor::update::ENTRIES,
    device::ENTRIES,
    external_memory::ENTRIES,
    external_sync::ENTRIES,
    fault::ENTRIES,
    generated::ENTRIES,
    host_copy::ENTRIES,
    image::ENTRIES,
    memory::ENTRIES,
    pipeline::ENTRIES,
    pipeline::binary::ENTRIES,
    pipeline::cache::ENTRIES,
    pipeline::executables::ENTRIES,
    pipeline::ray_tracing::ENTRIES,
    present::ENTRIES,
    private_data::ENTRIES,
    query::ENTRIES,
    queue::ENTRIES,
    render_pass::ENTRIES,
    replay::ENTRIES,
    sampler::ENTRIES,
    shader::ENTRIES,
    sparse::ENTRIES,
    state::fragments::ENTRIES,
    state::lacking::ENTRIES,
    state::rasterization::ENTRIES,
    state::vertices::ENTRIES,
    swapchain::ENTRIES,
    sync::ENTRIES,
];
