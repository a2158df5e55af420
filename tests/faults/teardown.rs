//! The driver gives back what it took, and lets a process end at any time.

use crate::*;

fn exercise(gpu: &Gpu) -> vk::CommandBuffer {
    let pass = Pass::new(gpu.image(ImageInfo::new(RGBA8, [384, 64])));
    let shaders = gpu.shaders(
        &gpu.layout(&[]),
        &[&Code::fullscreen(), &Code::flat([0.5; 4])],
    );
    let state = State {
        blend: Blend::ALPHA,
        ..State::default()
    };
    gpu.record(|cmd| {
        _ = cmd.render(&pass, |cmd| {
            _ = cmd.bind_shaders(&shaders).set_state(&state).draw(0..3)
        })
    })
}

fn round(route: Route) {
    let gpu = Gpu::with(Options {
        route,
        ..Options::default()
    });
    gpu.submit(exercise(&gpu)).unwrap();
    draw_green(&gpu);
}

#[test]
fn after_200_rounds_of_loading_and_drawing_the_process_is_as_it_was() {
    let child = Child::new(|_| {
        let threads = Usage::now().threads;
        // The C library keeps some stacks for threads to come, and the back end of hot code makes
        // its tables once.
        (0..20).for_each(|_| round(Route::Loader));
        // SAFETY: no device is left, and so no other thread that could read the environment.
        unsafe { std::env::remove_var("SCORIA_HOT") };
        let before = Usage::with_threads(threads);
        (0..200).for_each(|_| round(Route::Loader));
        let after = Usage::with_threads(threads);
        assert_eq!(
            (after.threads, after.files, after.code_bytes),
            (threads, before.files, 0)
        );
        assert!(
            after.mappings <= before.mappings + 8
                && after.heap_bytes <= before.heap_bytes + (32 << 10),
            "{before:?}, {after:?}"
        );
        vec![]
    });
    let directory = ScratchDirectory::default();
    for cache in ["off", directory.text()] {
        let variables = [
            ("SCORIA_THREADS", "3"),
            ("SCORIA_HOT", "always"),
            ("SCORIA_CACHE", cache),
            (
                "GLIBC_TUNABLES",
                "glibc.malloc.arena_max=1:glibc.malloc.tcache_count=0",
            ),
            ("NODEVICE_SELECT", "1"),
        ];
        assert_eq!(child.run(&variables, &[]).log, "");
    }
}

#[test]
fn a_process_may_exit_with_a_device_alive_and_work_queued() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let commands = vec![exercise(&gpu); 100_000];
        // SAFETY: the device is never destroyed.
        unsafe {
            gpu.device.queue_submit(
                gpu.queue,
                &[vk::SubmitInfo::default().command_buffers(&commands)],
                vk::Fence::null(),
            )
        }
        .unwrap();
        std::mem::forget(gpu);
        vec![]
    });
    for _ in 0..10 {
        let directory = ScratchDirectory::default();
        for cache in ["off", directory.text()] {
            assert_eq!(child.run(&[("SCORIA_CACHE", cache)], &[]).log, "");
        }
    }
}

/// The loader and its layers are left out, so that every report is about the driver.
/// AddressSanitizer's library brings LeakSanitizer with it.
#[cfg(target_os = "linux")] // It needs valgrind and LeakSanitizer.
#[test]
fn leak_checkers_have_nothing_to_report() {
    let child = Child::new(|leak| {
        let leak = leak.to_vec();
        let work = move || {
            round(Route::Direct);
            std::mem::forget(std::hint::black_box(leak));
        };
        std::thread::spawn(work).join().unwrap();
        vec![]
    });
    // An empty cache, so that the driver both compiles and writes.
    let caches = [(); 2].map(|()| ScratchDirectory::default());
    let sanitizer = [
        ("SCORIA_CACHE", caches[0].text()),
        ("LD_PRELOAD", "libasan.so.8"),
        ("ASAN_OPTIONS", "exitcode=0"),
    ];
    assert_eq!(child.run(&sanitizer, &[]).log, "");
    assert!(
        child
            .run(&sanitizer, &[0; 777])
            .log
            .contains("leak of 777 byte"),
        "the checker works"
    );
    // Rust's optimised code compares the padding of enums, which valgrind would take for a use of
    // undefined values.
    let valgrind = [
        "valgrind",
        "--quiet",
        "--fair-sched=yes",
        "--leak-check=full",
        "--undef-value-errors=no",
        "--num-callers=40",
    ];
    let variables = [("SCORIA_THREADS", "4"), ("SCORIA_CACHE", caches[1].text())];
    let log = child.run_under(&valgrind, &variables, &[]).log;
    // The test's own main thread holds blocks that are possibly lost, since it is still running.
    assert!(
        !["vulkan_scoria", "definitely lost", "Invalid"]
            .iter()
            .any(|word| log.contains(word)),
        "{log}"
    );
}
