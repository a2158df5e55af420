//! The `SCORIA_*` variables.

use crate::scene::*;
use harness::*;

fn draw_green(_: &[u8]) -> Vec<u8> {
    let gpu = Gpu::new();
    let shaders = gpu.shaders(&gpu.layout(&[]), &[&Code::fullscreen(), &Code::flat(GREEN)]);
    draw_pixel(&gpu, |cmd| _ = cmd.bind_shaders(&shaders)).into()
}

#[test]
fn a_wrong_value_gets_one_line_that_names_it_and_the_default() {
    let child = Child::new(draw_green);
    for (name, value) in [
        ("SCORIA_THREADS", "0"),
        ("SCORIA_THREADS", "many"),
        ("SCORIA_BACKEND", "sse1"),
        ("SCORIA_CPU", "old"),
        ("SCORIA_HOT", "yes\nplease"),
        ("SCORIA_TIMEOUT", "-1"),
        ("SCORIA_TIMEOUT", "NaN"),
        ("SCORIA_LOG", "loud"),
    ] {
        let Outcome { output, log } = child.run(&[(name, value)], &[]);
        assert_eq!(output, pixel(GREEN));
        assert!(
            log.lines().count() == 1 && log.contains(name) && log.contains("default"),
            "{name}={value}: {log}"
        );
    }
}

#[test]
fn an_endless_shader_costs_the_device_and_not_the_process() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let set = gpu.set(&[Descriptor::Storage(gpu.buffer(&[0u32; 2]))]);
        let source = "@group(0) @binding(0) var<storage, read_write> data: array<u32, 2>;
            @compute @workgroup_size(8) fn main() { while data[0] == 0 { data[1] += 1; } }";
        let shader = gpu.shader(&set.layout, &Code::wgsl(source, "main"));
        let endless = gpu.record(|cmd| {
            _ = cmd
                .bind_shaders(&[shader])
                .bind_set(set)
                .dispatch([64, 1, 1])
        });
        assert_eq!(gpu.submit(endless), Err(vk::Result::ERROR_DEVICE_LOST));
        drop(gpu);
        // SAFETY: the device is gone, and with it every other thread that could read the
        // environment.
        unsafe { std::env::remove_var("SCORIA_TIMEOUT") };
        draw_green(&[])
    });
    for hot in ["never", "always"] {
        let Outcome { output, log } =
            child.run(&[("SCORIA_TIMEOUT", "0.1"), ("SCORIA_HOT", hot)], &[]);
        assert_eq!(output, pixel(GREEN));
        assert!(log.contains("SCORIA_TIMEOUT"), "{log}");
    }
}

#[test]
fn the_device_is_a_cpu_unless_the_user_names_another_type() {
    const NAME: &str = "SCORIA_DEVICE_TYPE";
    let child = Child::new(|_| format!("{:?}", Gpu::new().properties().device_type).into_bytes());
    assert_eq!(child.run(&[], &[]).output, b"CPU");
    assert_eq!(
        child.run(&[(NAME, "integrated")], &[]).output,
        b"INTEGRATED_GPU"
    );
    assert_eq!(
        child.run(&[(NAME, "discrete")], &[]).output,
        b"DISCRETE_GPU"
    );
    let Outcome { output, log } = child.run(&[(NAME, "gpu")], &[]);
    assert!(output == b"CPU" && log.contains(NAME), "{log}");
}

#[test]
fn the_conformance_version_is_zero_unless_the_user_overrides_it() {
    const NAME: &str = "SCORIA_CONFORMANCE_OVERRIDE";
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let mut driver = vk::PhysicalDeviceDriverProperties::default();
        let mut core = vk::PhysicalDeviceVulkan12Properties::default();
        let mut all = vk::PhysicalDeviceProperties2::default()
            .push_next(&mut driver)
            .push_next(&mut core);
        // SAFETY: the handle is this instance's.
        unsafe {
            gpu.instance
                .get_physical_device_properties2(gpu.physical, &mut all)
        };
        let versions = [driver.conformance_version, core.conformance_version];
        versions
            .map(|version| {
                [
                    version.major,
                    version.minor,
                    version.subminor,
                    version.patch,
                ]
            })
            .concat()
    });
    assert_eq!(child.run(&[], &[]).output, [0; 8]);
    let Outcome { output, log } = child.run(&[(NAME, "1.4.2.3")], &[]);
    assert_eq!((&output[..], &log[..]), (&[1, 4, 2, 3, 1, 4, 2, 3][..], ""));
    for wrong in ["1.4", "1.4.0.0.0", "1.4.0.256", "yes"] {
        let Outcome { output, log } = child.run(&[(NAME, wrong)], &[]);
        assert_eq!(output, [0; 8]);
        assert!(
            log.lines().count() == 1 && log.contains(NAME),
            "{wrong}: {log}"
        );
    }
}

#[test]
fn hidden_formats_have_no_features() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        // SAFETY: the device is this instance's.
        let properties = |format| unsafe {
            gpu.instance
                .get_physical_device_format_properties(gpu.physical, format)
        };
        let formats = [vk::Format::R4G4_UNORM_PACK8, vk::Format::D16_UNORM, RGBA8];
        formats
            .map(|format| u8::from(!properties(format).optimal_tiling_features.is_empty()))
            .to_vec()
    });
    let offered = |names| child.run(&[("SCORIA_HIDE_FORMATS", names)], &[]);
    assert_eq!(offered("R4G4_UNORM_PACK8,D16_UNORM").output, [0, 0, 1]);
    let wrong = offered("R4G4_UNORM_PACK8,R3G3B2");
    assert!(
        wrong.output == [1; 3] && wrong.log.contains("SCORIA_HIDE_FORMATS"),
        "{}",
        wrong.log
    );
}
