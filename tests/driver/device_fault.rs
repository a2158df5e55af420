//! A lost device tells why it was lost.

use harness::ash::ext;
use harness::*;
use std::ffi::CStr;

const DEVICE_LOST: u32 = 1;
const WATCHDOG_TIMEOUT: u32 = 16;

/// The fields of a `VkDeviceFaultInfoKHR`.
#[repr(C)]
struct Report {
    flags: u32,
    group_id: u64,
    description: [u8; 256],
    addresses: [vk::DeviceFaultAddressInfoEXT; 2],
    vendor: vk::DeviceFaultVendorInfoEXT,
}

fn new_gpu() -> Gpu {
    Gpu::with(Options {
        instance_extensions: &[ext::debug_utils::NAME],
        device_extensions: &[ext::device_fault::NAME, c"VK_KHR_device_fault"],
        ..Options::default()
    })
}

/// `vkGetDeviceFaultReportsKHR`, with the count that it leaves.
fn get_reports(
    gpu: &Gpu,
    timeout: u64,
    mut count: u32,
    output: *mut Tagged<Report>,
) -> (vk::Result, u32) {
    type Function =
        extern "system" fn(vk::Device, u64, *mut u32, *mut Tagged<Report>) -> vk::Result;
    // SAFETY: that is the command's type.
    let function: Function =
        unsafe { std::mem::transmute(gpu.function(c"vkGetDeviceFaultReportsKHR")) };
    (
        function(gpu.device.handle(), timeout, &mut count, output),
        count,
    )
}

/// Waits for the device's one report, and gives its flags and its description.
/// Both extensions must tell the same.
fn take_report(gpu: &Gpu) -> (u32, String) {
    let blank = Report {
        flags: 0,
        group_id: 0,
        description: [1; 256],
        addresses: Default::default(),
        vendor: Default::default(),
    };
    let mut report = Tagged::new(1_000_573_002, blank);
    assert_eq!(
        get_reports(gpu, u64::MAX, 0, std::ptr::null_mut()),
        (vk::Result::SUCCESS, 1)
    );
    assert_eq!(
        get_reports(gpu, 0, 0, &mut report),
        (vk::Result::INCOMPLETE, 0)
    );
    assert_eq!(
        get_reports(gpu, 0, 1, &mut report),
        (vk::Result::SUCCESS, 1)
    );
    assert_eq!(
        get_reports(gpu, 0, 1, &mut report),
        (vk::Result::TIMEOUT, 0)
    );
    let description = CStr::from_bytes_until_nul(&report.fields.description).unwrap();

    let older = ext::device_fault::Device::new(&gpu.instance, &gpu.device);
    let mut counts = vk::DeviceFaultCountsEXT::default().vendor_binary_size(1);
    let mut info = vk::DeviceFaultInfoEXT::default();
    // SAFETY: the device is lost.
    let result = unsafe {
        (older.fp().get_device_fault_info_ext)(gpu.device.handle(), &mut counts, &mut info)
    };
    assert_eq!(
        (result, counts.vendor_binary_size),
        (vk::Result::SUCCESS, 0)
    );
    assert_eq!(info.description_as_c_str(), Ok(description));
    (report.fields.flags, description.to_str().unwrap().into())
}

#[test]
fn the_shader_that_has_timed_out_is_named_with_its_label() {
    let child = Child::new(|_| {
        let gpu = new_gpu();
        assert_eq!(
            get_reports(&gpu, 1000, 7, std::ptr::null_mut()),
            (vk::Result::TIMEOUT, 0)
        );
        let set = gpu.set(&[Descriptor::Storage(gpu.buffer(&[0u32]))]);
        let endless = "layout(binding = 0) buffer Data { uint word; }; void main() { while (atomicAdd(word, 0) == 0) {} }";
        let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, endless));
        let utils = ext::debug_utils::Device::new(&gpu.instance, &gpu.device);
        let name = vk::DebugUtilsObjectNameInfoEXT::default()
            .object_handle(shader.raw)
            .object_name(c"spinner");
        let label = vk::DebugUtilsLabelEXT::default().label_name(c"physics");
        // SAFETY: the shader is this device's, and the buffer is being recorded.
        gpu.queue_at(0, 0).submit(&[], &[], |cmd| unsafe {
            utils.set_debug_utils_object_name(&name).unwrap();
            utils.cmd_begin_debug_utils_label(cmd.raw, &label);
            cmd.bind_set(set).bind_shaders(&[shader]).dispatch([1; 3]);
            utils.cmd_end_debug_utils_label(cmd.raw);
        });
        let (flags, description) = take_report(&gpu);
        assert_eq!(flags, DEVICE_LOST | WATCHDOG_TIMEOUT);
        description.into_bytes()
    });
    let description = child.run(&[("SCORIA_TIMEOUT", "0.2")], &[]).output;
    assert_eq!(
        String::from_utf8(description).unwrap(),
        "the Compute shader \"spinner\" has run for longer than SCORIA_TIMEOUT (in label \"physics\")"
    );
}

#[cfg(target_os = "linux")] // The cause is a sparse binding.
#[test]
fn another_cause_is_described_and_is_no_timeout() {
    use crate::sparse::{bind_page, pages, sparse_buffer};
    let child = Child::new(|_| {
        let gpu = new_gpu();
        let (buffer, needs) = sparse_buffer(&gpu);
        assert!(bind_page(&gpu, buffer, 0, pages(&gpu, needs, 1), 1).is_err());
        let (flags, description) = take_report(&gpu);
        assert_eq!(flags, DEVICE_LOST);
        description.into_bytes()
    });
    let description = child.run(&[], &[]).output;
    assert!(description.starts_with(b"sparse memory cannot be bound"));
}
