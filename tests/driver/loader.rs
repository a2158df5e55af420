//! Reaching the driver: through the system's loader, and through the interface that a loader uses.

use harness::*;

#[test]
fn a_triangle_is_drawn_by_either_route() {
    for route in [Route::Loader, Route::Direct] {
        let gpu = Gpu::with(Options {
            route,
            ..Options::default()
        });
        let expected = LOADER.map_or(Route::Direct, |_| route);
        assert_eq!(gpu.route, expected, "the loader (libvulkan1) is installed");
        let vertex = Code::glsl(
            VERTEX,
            "layout(location = 0) in vec2 p; void main() { gl_Position = vec4(p, 0, 1); }",
        );
        let shaders = gpu.shaders(&gpu.layout(&[]), &[&vertex, &Code::flat([1.0; 4])]);
        let corners = gpu.buffer(&[[-1.0f32, -1.0], [1.1, -1.0], [-1.0, 1.1]]);
        let target = gpu.image(ImageInfo::new(vk::Format::R8_UNORM, [3, 3]));
        gpu.render(&Pass::new(target), |cmd| {
            let state = State {
                attributes: &[vk::Format::R32G32_SFLOAT],
                ..State::default()
            };
            cmd.bind_shaders(&shaders)
                .set_state(&state)
                .bind_vertices(corners)
                .draw(0..3);
        });
        assert_eq!(
            gpu.pixels::<[u8; 3]>(target),
            [[255, 255, 255], [255, 255, 0], [255, 0, 0]]
        );
    }
}

#[test]
fn a_pipeline_draws_in_a_process_that_logs_nothing() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let target = gpu.image(ImageInfo::new(RGBA8, [1, 1]));
        let (codes, pass) = (
            [&Code::fullscreen(), &Code::flat([0.0, 1.0, 0.2, 1.0])],
            Pass::new(target),
        );
        let pipeline = gpu.pipeline(&gpu.layout(&[]), &codes, &State::default(), &pass);
        gpu.render(&pass, |cmd| _ = cmd.bind_pipeline(pipeline).draw(0..3));
        gpu.pixels(target)
    });
    let Outcome { output, log } = child.run(&[], &[]);
    assert_eq!((&output[..], &log[..]), (&[0, 255, 51, 255][..], ""));
}

fn library() -> &'static std::path::Path {
    Driver::scoria().library.as_ref().unwrap()
}

#[test]
fn interface_versions_5_to_7_are_agreed_to() {
    type Negotiate = extern "system" fn(&mut u32) -> vk::Result;
    const NEGOTIATE: &std::ffi::CStr = c"vk_icdNegotiateLoaderICDInterfaceVersion";
    // SAFETY: the symbols have these types, and the library outlives them.
    unsafe {
        let library = libloading::Library::new(library()).unwrap();
        let negotiate = library.get::<Negotiate>(NEGOTIATE).unwrap();
        let answer = |mut version| negotiate(&mut version).result_with_success(version);
        assert_eq!(
            [4, 5, 6, 7, 8].map(answer),
            [
                Err(vk::Result::ERROR_INCOMPATIBLE_DRIVER),
                Ok(5),
                Ok(6),
                Ok(7),
                Ok(7)
            ]
        );

        // From version 7 on, a loader may look the interface's own functions up.
        let [any, physical] = [
            "vk_icdGetInstanceProcAddr",
            "vk_icdGetPhysicalDeviceProcAddr",
        ]
        .map(|name| *library.get::<vk::PFN_vkGetInstanceProcAddr>(name).unwrap());
        let finds = |get: vk::PFN_vkGetInstanceProcAddr, name: &std::ffi::CStr| {
            get(vk::Instance::null(), name.as_ptr()).is_some()
        };
        assert!(
            finds(any, NEGOTIATE)
                && finds(any, c"vk_icdGetPhysicalDeviceProcAddr")
                && !finds(any, c"vkNothing")
        );
        assert!(
            finds(physical, c"vkGetPhysicalDeviceProperties2") && !finds(physical, c"vkCmdDraw")
        );
    }
}

#[cfg(target_os = "linux")] // `nm` reads ELF.
#[test]
fn the_library_exports_only_the_loaders_interface() {
    let nm = std::process::Command::new("nm")
        .args(["--dynamic", "--defined-only"])
        .arg(library())
        .output()
        .unwrap();
    let listing = String::from_utf8(nm.stdout).unwrap();
    let names: Vec<_> = listing
        .lines()
        .filter_map(|line| line.split(' ').next_back())
        .collect();
    assert_eq!(
        names,
        [
            "vk_icdGetInstanceProcAddr",
            "vk_icdGetPhysicalDeviceProcAddr",
            "vk_icdNegotiateLoaderICDInterfaceVersion"
        ]
    );
}

#[test]
fn the_device_says_what_it_is() {
    let gpu = Gpu::new();
    let mut driver = vk::PhysicalDeviceDriverProperties::default()
        .conformance_version(vk::ConformanceVersion::default().major(9));
    // SAFETY: the handle is this instance's.
    unsafe {
        gpu.instance.get_physical_device_properties2(
            gpu.physical,
            &mut vk::PhysicalDeviceProperties2::default().push_next(&mut driver),
        )
    };
    let vk::ConformanceVersion {
        major,
        minor,
        subminor,
        patch,
    } = driver.conformance_version;
    assert_eq!([major, minor, subminor, patch], [0; 4]);
    let properties = gpu.properties();
    assert!(
        properties
            .device_name_as_c_str()
            .unwrap()
            .to_bytes()
            .starts_with(b"Scoria")
    );
    assert_eq!(
        (
            properties.device_type,
            vk::api_version_minor(properties.api_version)
        ),
        (vk::PhysicalDeviceType::CPU, 4)
    );
}

#[test]
fn no_thread_outlives_the_instance() {
    let child = Child::new(|_| {
        let threads = || {
            let names = thread_names().into_iter();
            names.filter(|name| name.starts_with("scoria")).count() as u8
        };
        let gpu = Gpu::new();
        let pass = Pass::new(gpu.image(ImageInfo::new(RGBA8, [1024, 1024])));
        let shaders = gpu.shaders(
            &gpu.layout(&[]),
            &[&Code::fullscreen(), &Code::flat([0.5; 4])],
        );
        gpu.render(&pass, |cmd| {
            _ = cmd
                .bind_shaders(&shaders)
                .set_state(&State::default())
                .draw_instances(0..3, 0..8)
        });
        let during = threads();
        drop(gpu);
        // The kernel lists a thread for a moment after it has been joined.
        (0..1000)
            .take_while(|_| threads() > 0)
            .for_each(|_| std::thread::sleep(std::time::Duration::from_millis(10)));
        vec![during, threads()]
    });
    let counts = child.run(&[("SCORIA_THREADS", "3")], &[]).output;
    assert!(counts[0] > 0 && counts[1] == 0, "{counts:?}");
}

#[test]
fn the_manifest_and_the_device_report_one_version_that_is_new_enough_for_roadmap_2026() {
    let version = Gpu::new().properties().api_version;
    assert!(version >= vk::make_api_version(0, 1, 4, 328));
    let minor = vk::api_version_minor(version);
    let patch = vk::api_version_patch(version);
    let manifest = include_str!("../../icd_manifest/scoria_icd.json");
    assert!(manifest.contains(&format!(r#""api_version": "1.{minor}.{patch}""#)));
}

/// On Linux a flag of the linker sees to that.
#[cfg(windows)]
#[test]
fn the_library_stays_loaded_after_it_is_closed() {
    let child = Child::new(|_| {
        let is_loaded = || libloading::os::windows::Library::open_already_loaded(library()).is_ok();
        let before = is_loaded();
        drop(Gpu::new());
        vec![before.into(), is_loaded().into()]
    });
    assert_eq!(child.run(&[], &[]).output, [0, 1]);
}
