//! An instance, a device and its queue.

use crate::{Commands, Driver, Pass, Route};
use ash::{ext, vk};
use std::cell::RefCell;
use std::ffi::{CStr, CString};
use std::sync::{Arc, Mutex};

#[derive(Clone, Copy)]
pub struct Options<'a> {
    /// Scoria if there is none.
    pub driver: Option<&'a Driver>,
    pub route: Route,
    /// The entry point of a driver that is linked into this executable, to be called in place of
    /// any library.
    pub linked: Option<vk::PFN_vkGetInstanceProcAddr>,
    pub instance_extensions: &'a [&'a CStr],
    /// Beside `VK_EXT_shader_object`, which is on wherever it is offered.
    /// Their features are on too.
    pub device_extensions: &'a [&'a CStr],
    /// For each family from the first on, the priorities of its queues.
    pub queues: &'a [&'a [f32]],
}

impl Default for Options<'_> {
    fn default() -> Self {
        Options {
            driver: None,
            route: Route::Loader,
            linked: None,
            instance_extensions: &[],
            device_extensions: &[],
            queues: &[&[1.0]],
        }
    }
}

type Cleanup = Box<dyn FnOnce(&Gpu)>;

pub struct Gpu {
    pub entry: ash::Entry,
    pub instance: ash::Instance,
    pub physical: vk::PhysicalDevice,
    pub device: ash::Device,
    pub queue: vk::Queue,
    /// Also has every command that sets dynamic state.
    pub shader_object: ext::shader_object::Device,
    /// Those of the device that are enabled.
    pub(crate) extensions: Vec<CString>,
    pub route: Route,
    pub pool: vk::CommandPool,
    /// Only a borrowed device has one.
    pub(crate) queue_lock: Option<Arc<Mutex<()>>>,
    cleanups: RefCell<Vec<Cleanup>>,
    _library: Option<libloading::Library>,
}

impl Default for Gpu {
    fn default() -> Self {
        Gpu::new()
    }
}

impl Gpu {
    /// Scoria, through the loader.
    pub fn new() -> Gpu {
        Gpu::with(Options::default())
    }

    /// The same with these extensions of the device.
    pub fn with_extensions(device_extensions: &[&CStr]) -> Gpu {
        Gpu::with(Options {
            device_extensions,
            ..Options::default()
        })
    }

    /// Every feature of Vulkan 1.3 that the device has is on, but for those that ask for
    /// robustness.
    pub fn with(options: Options) -> Gpu {
        Gpu::if_offered(options).unwrap_or_else(|missing| panic!("the device lacks {missing:?}"))
    }

    /// Fails with the first of the device extensions that the driver lacks.
    pub fn if_offered<'a>(options: Options<'a>) -> Result<Gpu, &'a CStr> {
        let (entry, library, route) = match options.linked {
            // SAFETY: the function has the type of `vkGetInstanceProcAddr`.
            Some(get_instance_proc_addr) => unsafe {
                (
                    ash::Entry::from_static_fn(ash::StaticFn {
                        get_instance_proc_addr,
                    }),
                    None,
                    Route::Direct,
                )
            },
            None => options
                .driver
                .unwrap_or_else(|| Driver::scoria())
                .load(options.route),
        };
        let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_3);
        let names: Vec<_> = options
            .instance_extensions
            .iter()
            .map(|name| name.as_ptr())
            .collect();
        let info = vk::InstanceCreateInfo::default()
            .application_info(&application)
            .enabled_extension_names(&names);
        // SAFETY: every structure is complete, and outlives the call that takes it.
        unsafe {
            let instance = entry
                .create_instance(&info, None)
                .expect("vkCreateInstance");
            let physical = instance
                .enumerate_physical_devices()
                .expect("vkEnumeratePhysicalDevices")[0];
            let offered = instance
                .enumerate_device_extension_properties(physical)
                .expect("extensions");
            let is_offered = |name| {
                offered
                    .iter()
                    .any(|offer| offer.extension_name_as_c_str() == Ok(name))
            };
            if let Some(missing) = options
                .device_extensions
                .iter()
                .find(|name| !is_offered(name))
            {
                instance.destroy_instance(None);
                return Err(missing);
            }
            let mut extensions = options.device_extensions.to_vec();
            let shader_object = ext::shader_object::NAME;
            if is_offered(shader_object) && !extensions.contains(&shader_object) {
                extensions.push(shader_object);
            }
            let device = create_device(&instance, physical, &extensions, options.queues);
            let mut gpu = Gpu::around(
                entry,
                instance,
                physical,
                device,
                extensions.into_iter().map(CString::from).collect(),
            );
            (gpu.route, gpu._library) = (route, library);
            Ok(gpu)
        }
    }

    pub(crate) fn around(
        entry: ash::Entry,
        instance: ash::Instance,
        physical: vk::PhysicalDevice,
        device: ash::Device,
        extensions: Vec<CString>,
    ) -> Gpu {
        let pool = vk::CommandPoolCreateInfo::default()
            .flags(vk::CommandPoolCreateFlags::RESET_COMMAND_BUFFER);
        // SAFETY: the device is alive, and has this queue.
        unsafe {
            Gpu {
                queue: device.get_device_queue(0, 0),
                pool: device
                    .create_command_pool(&pool, None)
                    .expect("vkCreateCommandPool"),
                shader_object: ext::shader_object::Device::new(&instance, &device),
                extensions,
                route: Route::Loader,
                queue_lock: None,
                cleanups: RefCell::default(),
                _library: None,
                entry,
                instance,
                physical,
                device,
            }
        }
    }

    /// Whether a device extension is enabled.
    pub fn has(&self, extension: &CStr) -> bool {
        self.extensions
            .iter()
            .any(|enabled| **enabled == *extension)
    }

    pub fn has_shader_objects(&self) -> bool {
        self.has(ext::shader_object::NAME)
    }

    pub fn properties(&self) -> vk::PhysicalDeviceProperties {
        // SAFETY: the handle is this instance's.
        unsafe { self.instance.get_physical_device_properties(self.physical) }
    }

    /// Runs `cleanup` when the idle device is about to be destroyed, before those that were
    /// deferred earlier.
    pub fn defer(&self, cleanup: impl FnOnce(&Gpu) + 'static) {
        self.cleanups.borrow_mut().push(Box::new(cleanup));
    }

    /// Takes the result of a `create_*` call, and has `destroy` (such as
    /// `ash::Device::destroy_fence`) called at the end.
    #[track_caller]
    pub fn own<T: Copy + 'static>(
        &self,
        created: Result<T, vk::Result>,
        destroy: unsafe fn(&ash::Device, T, Option<&vk::AllocationCallbacks>),
    ) -> T {
        let handle = created.expect("the object is created");
        // SAFETY: the device is idle by then, and nothing else destroys the object.
        self.defer(move |gpu| unsafe { destroy(&gpu.device, handle, None) });
        handle
    }

    /// Submits and waits.
    pub fn submit(&self, commands: vk::CommandBuffer) -> Result<(), vk::Result> {
        let commands = [commands];
        if let Some(queue_lock) = &self.queue_lock {
            return self.submit_shared(
                &[vk::SubmitInfo::default().command_buffers(&commands)],
                queue_lock,
            );
        }
        // SAFETY: a `Gpu` stays on one thread, so nothing else uses the queue.
        unsafe {
            self.device.queue_submit(
                self.queue,
                &[vk::SubmitInfo::default().command_buffers(&commands)],
                vk::Fence::null(),
            )?;
            self.device.queue_wait_idle(self.queue)
        }
    }

    /// Records, submits and waits.
    #[track_caller]
    pub fn run(&self, record: impl FnOnce(&Commands)) {
        let commands = self.record(record);
        self.submit(commands).expect("the commands run");
        // SAFETY: the queue is done with it.
        unsafe { self.device.free_command_buffers(self.pool, &[commands]) };
    }

    /// Runs one rendering scope.
    #[track_caller]
    pub fn render(&self, pass: &Pass, record: impl FnOnce(&Commands)) {
        self.run(|cmd| _ = cmd.render(pass, record));
    }
}

unsafe fn create_device(
    instance: &ash::Instance,
    physical: vk::PhysicalDevice,
    extensions: &[&CStr],
    priorities: &[&[f32]],
) -> ash::Device {
    let names: Vec<_> = extensions.iter().map(|name| name.as_ptr()).collect();
    let mut v11 = vk::PhysicalDeviceVulkan11Features::default();
    let mut v12 = vk::PhysicalDeviceVulkan12Features::default();
    let mut v13 = vk::PhysicalDeviceVulkan13Features::default();
    let mut all = vk::PhysicalDeviceFeatures2::default()
        .push_next(&mut v11)
        .push_next(&mut v12)
        .push_next(&mut v13);
    // SAFETY: the caller gives a device of this instance.
    unsafe { instance.get_physical_device_features2(physical, &mut all) };
    let core = all.features.robust_buffer_access(false);
    (v11.p_next, v12.p_next, v13.p_next) = Default::default();
    v13.robust_image_access = vk::FALSE;

    let of_family = |(family, priorities): (u32, &&'_ [f32])| vk::DeviceQueueCreateInfo {
        queue_family_index: family,
        queue_count: priorities.len() as u32,
        p_queue_priorities: priorities.as_ptr(),
        ..Default::default()
    };
    let queues: Vec<_> = (0..).zip(priorities).map(of_family).collect();
    let mut info = vk::DeviceCreateInfo::default()
        .queue_create_infos(&queues)
        .enabled_features(&core);
    info = info
        .push_next(&mut v11)
        .push_next(&mut v12)
        .push_next(&mut v13);
    let mut of_extensions = crate::features::of_extensions(instance, physical, extensions);
    info = of_extensions
        .iter_mut()
        .fold(info, |info, features| info.push_next(features));
    // SAFETY: as above.
    unsafe { instance.create_device(physical, &info.enabled_extension_names(&names), None) }
        .expect("vkCreateDevice")
}

impl Drop for Gpu {
    fn drop(&mut self) {
        // SAFETY: objects go before the device, and the device before the instance.
        // A lost device counts as idle.
        unsafe {
            let is_own = self.queue_lock.is_none();
            _ = is_own.then(|| self.device.device_wait_idle());
            self.device.destroy_command_pool(self.pool, None);
            self.cleanups
                .take()
                .into_iter()
                .rev()
                .for_each(|cleanup| cleanup(self));
            if is_own {
                self.device.destroy_device(None);
                self.instance.destroy_instance(None);
            }
        }
    }
}
