//! Creates and destroys devices, and destroys their children.

use super::allocator::{Callbacks, HostBox};
use super::descriptor::border_colors::BorderColors;
use super::entry::Origin;
use super::ffi::text;
use super::handle::LoaderData;
use super::headers::PhysicalDeviceMaintenance9FeaturesKHR;
use super::physical::{PhysicalDevice, features};
use super::prelude::*;
use super::private_data::PrivateData;
use super::queue::{self, Place, Queue};
use super::{DEVICE_COMMANDS, DEVICE_EXTENSIONS, extensions, reserve};
use crate::config::Config;
use crate::draw::{DepthRange, StateUpdate};
use crate::log::log;
use crate::queue::Queues;
use crate::resource::{Arena, BlockWatch, Signals};
use std::ffi::c_char;
use std::sync::atomic::AtomicBool;

#[repr(C)]
pub struct Device {
    loader: LoaderData,
    pub queues: Arc<Queues>,
    queue_handles: Vec<Arc<Queue>>,
    pub private_data: HostBox<PrivateData>,
    /// The allocation callbacks for children that are given none.
    pub callbacks: Option<Callbacks>,
    pub border_colors: BorderColors,
    /// The instance's too, since `VK_EXT_debug_utils` has commands for devices.
    extensions: Vec<&'static str>,
    api_version: u32,
    pub has_maintenance9: bool,
    pub has_reported_fault: AtomicBool,
}

impl Device {
    pub fn signals(&self) -> &Signals {
        &self.queues.signals
    }

    /// Does nothing if checks are off.
    #[inline]
    pub fn tell_checker(&self, tell: impl FnOnce(&mut crate::check::State)) {
        self.queues.tell_checker(tell);
    }

    pub fn arena(&self) -> &Arc<Arena> {
        &self.queues.arena
    }

    pub fn block_watch(&self) -> &BlockWatch {
        &self.queues.block_watch
    }
}

pub unsafe fn create(
    physical: &PhysicalDevice,
    info: &vk::DeviceCreateInfo,
    allocator: Allocator,
    output: Out<Handle<Device>>,
) -> Status {
    reserve::check()?;
    let callbacks = Callbacks::of(allocator);
    let private_data = HostBox::new(
        PrivateData::default(),
        callbacks,
        vk::SystemAllocationScope::DEVICE,
    )?;
    let extensions = extensions::enable(
        &DEVICE_EXTENSIONS,
        slice(
            info.pp_enabled_extension_names,
            info.enabled_extension_count,
        ),
    )?;
    features::check(info)?;
    let (places, priorities) = queue::requested(info).map_err(|mistake| {
        mistake
            .with_outcome("no device is made")
            .report("vkCreateDevice");
        vk::Result::ERROR_INITIALIZATION_FAILED
    })?;
    let is_unrestricted = extensions.contains(&"VK_EXT_depth_range_unrestricted");
    let depth_range = if is_unrestricted {
        DepthRange::Unrestricted
    } else {
        DepthRange::ZeroToOne
    };
    let has_maintenance9 = find::<PhysicalDeviceMaintenance9FeaturesKHR>(info.p_next)
        .is_some_and(|features| features.maintenance9 != vk::FALSE);
    let bias: vk::PhysicalDeviceDepthBiasControlFeaturesEXT = chained(info.p_next);
    let device_state = vec![
        StateUpdate::DepthRange(depth_range),
        StateUpdate::OptionalAttributes(has_maintenance9),
        StateUpdate::TightDepthBias(bias.depth_bias_control != vk::FALSE),
    ];
    let mut config = Config {
        is_robust: features::asks_for_robustness(info),
        ..Config::from_environment()
    };
    let checker = super::check::new_checker(info)?;
    if checker.is_some() {
        // One thread gives findings a fixed order, and checked code takes the place of hot code.
        config.threads = 1;
        config.hot = crate::config::HotPolicy::Never;
    }
    let queues = Queues::new(&config, &priorities, device_state, checker).map_err(|error| {
        log!(Error, "cannot start a thread: {error}");
        vk::Result::ERROR_INITIALIZATION_FAILED
    })?;
    let queues = Arc::new(queues);
    output.write(Handle::new(Device {
        loader: LoaderData::default(),
        queue_handles: Queue::list(&queues, places),
        queues,
        private_data,
        callbacks,
        border_colors: BorderColors::default(),
        extensions: [&extensions[..], &physical.instance_extensions].concat(),
        api_version: physical.api_version,
        has_maintenance9,
        has_reported_fault: AtomicBool::new(false),
    }));
    Ok(())
}

unsafe fn destroy_device(device: Handle<Device>, _: Allocator) {
    device.release();
}

/// Serves every `vkDestroy*` of a device's child.
pub unsafe fn destroy<T>(device: &Device, object: Handle<T>, _: Allocator) {
    device.private_data.forget(object.bits());
    device.tell_checker(|checker| checker.destroy(object.bits()));
    object.release();
}

unsafe fn address(device: &Device, name: *const c_char) -> vk::PFN_vkVoidFunction {
    DEVICE_COMMANDS.look_up(text(name), |origin| match origin {
        Origin::Version(minor) => minor <= vk::api_version_minor(device.api_version),
        Origin::Extension(name) => device
            .extensions
            .iter()
            .any(|enabled| enabled.strip_prefix("VK_") == Some(name)),
    })
}

unsafe fn get_queue(device: &Device, family: u32, index: u32, output: Out<Handle<Queue>>) {
    let mut queues = device.queue_handles.iter();
    let Some(queue) = queues.find(|queue| queue.is_at(Place { family, index })) else {
        output.write(Handle::NULL);
        return mistake!("the device was created without queue {index} of family {family}")
            .with_outcome("the handle is null")
            .report("vkGetDeviceQueue");
    };
    output.write(Handle::borrowed(queue));
}

unsafe fn get_queue2(device: &Device, info: &vk::DeviceQueueInfo2, output: Out<Handle<Queue>>) {
    if info.flags.is_empty() {
        get_queue(device, info.queue_family_index, info.queue_index, output);
    } else {
        output.write(Handle::NULL);
    }
}

fn wait_idle(device: &Device) -> Status {
    device.queues.wait_all_idle()
}

fn peer_memory(
    _: &Device,
    _heap: u32,
    _local: u32,
    _remote: u32,
    output: Out<vk::PeerMemoryFeatureFlags>,
) {
    use vk::PeerMemoryFeatureFlags as Peer;
    output.write(Peer::COPY_SRC | Peer::COPY_DST | Peer::GENERIC_SRC | Peer::GENERIC_DST);
}

entry_points! {
    vkDestroyDevice(2) = destroy_device: V1_0;
    vkGetDeviceProcAddr(2) = address: V1_0;
    vkGetDeviceQueue(4) = get_queue: V1_0;
    vkGetDeviceQueue2(3) = get_queue2: V1_1;
    vkDeviceWaitIdle(1) = wait_idle: V1_0;
    vkGetDeviceGroupPeerMemoryFeatures(5) = peer_memory: V1_1 KHR_device_group;
}
