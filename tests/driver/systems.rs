//! What differs between operating systems: each offers only what works there.

use harness::ash::khr;
use harness::*;
use std::ffi::CStr;

const IS_LINUX: bool = cfg!(target_os = "linux");

fn direct_gpu(device_extensions: &[&CStr]) -> Gpu {
    Gpu::with(Options {
        route: Route::Direct,
        device_extensions,
        ..Options::default()
    })
}

#[test]
fn an_extension_and_its_commands_are_offered_only_where_they_work() {
    let gpu = direct_gpu(&[]);
    // SAFETY: the device is this instance's.
    let offered = unsafe {
        let of_instance = gpu.entry.enumerate_instance_extension_properties(None);
        let of_device = gpu
            .instance
            .enumerate_device_extension_properties(gpu.physical);
        [of_instance.unwrap(), of_device.unwrap()].concat()
    };
    for (extension, command, is_here) in [
        (khr::external_fence_fd::NAME, c"vkGetFenceFdKHR", IS_LINUX),
        (khr::external_memory_fd::NAME, c"vkGetMemoryFdKHR", IS_LINUX),
        (
            khr::external_semaphore_fd::NAME,
            c"vkGetSemaphoreFdKHR",
            IS_LINUX,
        ),
        (
            khr::wayland_surface::NAME,
            c"vkCreateWaylandSurfaceKHR",
            IS_LINUX,
        ),
        (khr::xcb_surface::NAME, c"vkCreateXcbSurfaceKHR", IS_LINUX),
        (khr::xlib_surface::NAME, c"vkCreateXlibSurfaceKHR", IS_LINUX),
        (
            khr::win32_surface::NAME,
            c"vkCreateWin32SurfaceKHR",
            cfg!(windows),
        ),
        (khr::swapchain::NAME, c"vkCreateSwapchainKHR", true),
    ] {
        let is_listed = offered
            .iter()
            .any(|it| it.extension_name_as_c_str() == Ok(extension));
        let instance = gpu.instance.handle();
        // SAFETY: the name ends in a zero.
        let function = unsafe { gpu.entry.get_instance_proc_addr(instance, command.as_ptr()) };
        assert_eq!(
            [is_listed, function.is_some()],
            [is_here; 2],
            "{extension:?}"
        );
    }

    let info = vk::PhysicalDeviceExternalFenceInfo::default()
        .handle_type(vk::ExternalFenceHandleTypeFlags::OPAQUE_FD);
    let mut found = vk::ExternalFenceProperties::default();
    // SAFETY: the device is this instance's.
    unsafe {
        gpu.instance
            .get_physical_device_external_fence_properties(gpu.physical, &info, &mut found)
    };
    assert_eq!(found.external_fence_features.is_empty(), !IS_LINUX);
}

#[test]
fn sparse_resources_are_offered_on_linux_and_refused_elsewhere() {
    let child = Child::new(|_| {
        let gpu = direct_gpu(&[]);
        let Gpu {
            instance,
            device,
            physical,
            ..
        } = &gpu;
        let expected = if IS_LINUX {
            Ok(())
        } else {
            Err(vk::Result::ERROR_FEATURE_NOT_PRESENT)
        };
        // SAFETY: each structure is complete, and what is made is destroyed.
        unsafe {
            let features = instance.get_physical_device_features(*physical);
            let image = instance.get_physical_device_image_format_properties(
                *physical,
                RGBA8,
                vk::ImageType::TYPE_2D,
                vk::ImageTiling::OPTIMAL,
                vk::ImageUsageFlags::SAMPLED,
                vk::ImageCreateFlags::SPARSE_BINDING,
            );
            let offers = [
                features.sparse_binding == vk::TRUE,
                features.shader_resource_residency == vk::TRUE,
                gpu.properties().limits.sparse_address_space_size > 0,
                image.is_ok(),
            ];
            assert_eq!(offers, [IS_LINUX; 4]);

            let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
            let wanted = vk::PhysicalDeviceFeatures::default().sparse_binding(true);
            let info = vk::DeviceCreateInfo::default()
                .queue_create_infos(&queues)
                .enabled_features(&wanted);
            let made = instance.create_device(*physical, &info, None);
            assert_eq!(made.map(|second| second.destroy_device(None)), expected);

            let info = vk::BufferCreateInfo::default()
                .flags(vk::BufferCreateFlags::SPARSE_BINDING)
                .usage(vk::BufferUsageFlags::STORAGE_BUFFER)
                .size(1 << 16);
            let made = device.create_buffer(&info, None);
            assert_eq!(
                made.map(|buffer| device.destroy_buffer(buffer, None)),
                expected
            );
        }
        Vec::new()
    });
    let log = child.run(&[], &[]).log;
    assert_eq!(
        log.contains("sparse resources are not supported"),
        !IS_LINUX,
        "{log}"
    );
}

/// The domains of the host's clocks, and a reading of the last of them.
#[cfg(target_os = "linux")]
fn host_clock() -> (&'static [vk::TimeDomainKHR], u64) {
    use vk::TimeDomainKHR as Domain;
    let mut now = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: it writes only `now`.
    unsafe { libc::clock_gettime(libc::CLOCK_MONOTONIC_RAW, &mut now) };
    let nanoseconds = now.tv_sec as u64 * 1_000_000_000 + now.tv_nsec as u64;
    (
        &[Domain::CLOCK_MONOTONIC, Domain::CLOCK_MONOTONIC_RAW],
        nanoseconds,
    )
}

#[cfg(windows)]
fn host_clock() -> (&'static [vk::TimeDomainKHR], u64) {
    let mut ticks = 0;
    // SAFETY: it writes only `ticks`.
    unsafe { windows_sys::Win32::System::Performance::QueryPerformanceCounter(&mut ticks) };
    (
        &[vk::TimeDomainKHR::QUERY_PERFORMANCE_COUNTER],
        ticks as u64,
    )
}

#[test]
fn a_calibrated_timestamp_lies_between_two_readings_of_the_hosts_clock() {
    let gpu = direct_gpu(&[khr::calibrated_timestamps::NAME]);
    let of_instance = khr::calibrated_timestamps::Instance::new(&gpu.entry, &gpu.instance);
    let of_device = khr::calibrated_timestamps::Device::new(&gpu.instance, &gpu.device);
    // SAFETY: the device is this instance's.
    let domains =
        unsafe { of_instance.get_physical_device_calibrateable_time_domains(gpu.physical) };
    let domains = domains.unwrap();
    let (of_host, before) = host_clock();
    assert_eq!(domains, [&[vk::TimeDomainKHR::DEVICE], of_host].concat());
    let info = |&domain| vk::CalibratedTimestampInfoKHR::default().time_domain(domain);
    let infos = Vec::from_iter(domains.iter().map(info));
    // SAFETY: each domain is offered.
    let (times, deviation) = unsafe { of_device.get_calibrated_timestamps(&infos) }.unwrap();
    assert!((before..=host_clock().1).contains(times.last().unwrap()) && deviation > 0);
    #[cfg(windows)]
    {
        let mut frequency = 0;
        // SAFETY: it writes only `frequency`.
        unsafe {
            windows_sys::Win32::System::Performance::QueryPerformanceFrequency(&mut frequency)
        };
        let nanoseconds = u128::from(times[1]) * 1_000_000_000 / frequency as u128;
        assert!(times[0].abs_diff(nanoseconds as u64) <= deviation);
    }
}
