//! Signals, debuggers and sanitizers.

use crate::*;
use std::process::Command;

/// Gives every one of the driver's threads something to do.
fn keep_busy(gpu: &Gpu) {
    let texture = gpu.texture(
        ImageInfo::new(RGBA8, [512, 512]),
        &vec![u32::MAX; 512 * 512],
    );
    let shaders = gpu.shaders(
        &gpu.layout(&[]),
        &[&Code::fullscreen(), &Code::flat([0.0, 1.0, 0.0, 1.0])],
    );
    let state = State {
        blend: Blend::ALPHA,
        ..State::default()
    };
    gpu.render(&Pass::new(texture).load(), |cmd| {
        _ = cmd
            .bind_shaders(&shaders)
            .set_state(&state)
            .draw_instances(0..3, 0..8)
    });
    assert!(
        gpu.pixels::<[u8; 4]>(texture)
            .iter()
            .all(|&pixel| pixel == GREEN)
    );
}

#[test]
fn time_for_which_the_process_is_stopped_is_not_blamed_on_a_shader() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let flags = gpu.buffer(&[0u32; 2]);
        let set = gpu.set(&[Descriptor::Storage(flags)]);
        let code = kernel(
            "void main() { atomicExchange(data[0], 1); while (atomicAdd(data[1], 0) == 0) {} }",
        );
        let shader = gpu.shader(&set.layout, &code);
        let commands =
            [gpu.record(|cmd| _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch([1; 3]))];
        let submit = [vk::SubmitInfo::default().command_buffers(&commands)];
        // SAFETY: nothing else uses the queue.
        unsafe {
            gpu.device
                .queue_submit(gpu.queue, &submit, vk::Fence::null())
        }
        .unwrap();
        while gpu.read_at::<u32>(flags, 0) == 0 {
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
        // The watchdog sees the shader before the stop, and looks again after it.
        let script = format!(
            "sleep 0.3; kill -STOP {0}; sleep 2.5; kill -CONT {0}; sleep 0.1",
            std::process::id()
        );
        assert!(
            Command::new("sh")
                .args(["-c", &script])
                .status()
                .unwrap()
                .success()
        );
        gpu.write_at(flags, 4, &[1u32]);
        // SAFETY: as above.
        assert_eq!(unsafe { gpu.device.queue_wait_idle(gpu.queue) }, Ok(()));
        vec![]
    });
    assert_eq!(child.run(&[("SCORIA_TIMEOUT", "2")], &[]).log, "");
}

#[test]
fn the_drivers_threads_take_no_signal_that_is_sent_to_the_process() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        keep_busy(&gpu);
        let mut names = Vec::new();
        for task in std::fs::read_dir("/proc/self/task").unwrap() {
            let Ok(status) = std::fs::read_to_string(task.unwrap().path().join("status")) else {
                continue;
            };
            let field = |name| {
                status
                    .lines()
                    .find_map(|line| line.strip_prefix(name))
                    .unwrap()
                    .trim()
            };
            let blocks = |signal: i32| {
                u64::from_str_radix(field("SigBlk:"), 16).unwrap() >> (signal - 1) & 1 != 0
            };
            let is_drivers = field("Name:").starts_with("scoria-");
            let sent = [
                libc::SIGTERM,
                libc::SIGINT,
                libc::SIGCHLD,
                libc::SIGUSR1,
                libc::SIGRTMIN(),
            ];
            assert_eq!(
                (sent.map(blocks), blocks(libc::SIGSEGV)),
                ([is_drivers; 5], false),
                "{status}"
            );
            names.extend(field("Name:").bytes());
        }
        names
    });
    let names = String::from_utf8(child.run(&[("SCORIA_THREADS", "3")], &[]).output).unwrap();
    assert!(
        ["queue", "worker", "watchdog"]
            .iter()
            .all(|name| names.contains(name)),
        "{names}"
    );
}

/// The sanitizer sees this executable's calls of `memcpy` too, such as those that fill and read
/// mapped memory.
#[test]
fn thread_sanitizer_reports_the_applications_races_and_nothing_of_the_driver() {
    let child = Child::new(|races| {
        let gpu = Gpu::with(Options {
            route: Route::Direct,
            ..Options::default()
        });
        (0..3).for_each(|_| keep_busy(&gpu));
        if !races.is_empty() {
            let (buffer, words) = (
                gpu.buffer(&[0u32; 64]),
                std::hint::black_box(vec![1u32; 64]),
            );
            let address = gpu.address(buffer) as usize;
            let write = || {
                // SAFETY: the address is that of host memory.
                // The race is on plain words, which nothing reads.
                unsafe {
                    libc::memcpy(
                        address as *mut _,
                        words.as_ptr().cast(),
                        size_of_val(&words[..]),
                    )
                }
                .addr()
            };
            std::thread::scope(|scope| {
                [(); 2]
                    .map(|()| scope.spawn(write))
                    .map(|thread| thread.join().unwrap())
            });
        }
        vec![]
    });
    // Older versions of the sanitizer fail with the widest randomization of addresses.
    let starter = [
        "setarch",
        "--addr-no-randomize",
        "env",
        "LD_PRELOAD=libtsan.so.2",
    ];
    let cache = ScratchDirectory::default();
    let variables = [
        ("SCORIA_THREADS", "3"),
        ("SCORIA_CACHE", cache.text()),
        ("TSAN_OPTIONS", "exitcode=0"),
    ];
    // The first run compiles, and the second loads.
    for _ in 0..2 {
        assert_eq!(child.run_under(&starter, &variables, &[]).log, "");
    }
    let log = child.run_under(&starter, &variables, b"race").log;
    assert!(log.contains("data race"), "{log}");
}
