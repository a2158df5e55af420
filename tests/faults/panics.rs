//! Unwinding within the driver.
//! A mistake that the work cannot go on from takes the same way out as a panic.

use crate::*;

const LOST: Result<(), vk::Result> = Err(vk::Result::ERROR_DEVICE_LOST);

#[track_caller]
fn assert_one_useful_line(log: &str, command: &str, consequence: &str) {
    assert!(
        log.lines().count() == 1 && log.starts_with(&format!("scoria: {command}: ")),
        "{log}"
    );
    assert!(log.contains(consequence), "{log}");
}

#[test]
fn a_panic_on_the_queue_loses_the_device_and_wakes_every_waiter() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let (device, layout) = (&gpu.device, gpu.layout(&[]));
        let mut counting =
            vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
        // SAFETY: the handles are this device's, and the driver promises to bear the push beyond
        // the limit.
        unsafe {
            let fences = [gpu.own(
                device.create_fence(&Default::default(), None),
                ash::Device::destroy_fence,
            )];
            let semaphore = device.create_semaphore(
                &vk::SemaphoreCreateInfo::default().push_next(&mut counting),
                None,
            );
            let semaphores = [gpu.own(semaphore, ash::Device::destroy_semaphore)];
            let queries =
                device.create_query_pool(&vk::QueryPoolCreateInfo::default().query_count(1), None);
            let queries = gpu.own(queries, ash::Device::destroy_query_pool);
            let doomed = gpu.record(|cmd| {
                device.cmd_push_constants(cmd.raw, layout.pipeline, COMPUTE, 1 << 20, &[0; 4])
            });
            std::thread::scope(|scope| {
                let point = || {
                    vk::SemaphoreWaitInfo::default()
                        .semaphores(&semaphores)
                        .values(&[1])
                };
                let waiters = [
                    scope.spawn(|| device.wait_for_fences(&fences, true, u64::MAX)),
                    scope.spawn(move || device.wait_semaphores(&point(), u64::MAX)),
                    scope.spawn(|| {
                        device.get_query_pool_results(
                            queries,
                            0,
                            &mut [0u32],
                            vk::QueryResultFlags::WAIT,
                        )
                    }),
                ];
                std::thread::sleep(std::time::Duration::from_millis(50));
                assert_eq!(gpu.submit(doomed), LOST);
                assert_eq!(waiters.map(|waiter| waiter.join().unwrap()), [LOST; 3]);
            });
        }
        drop(gpu);
        draw_green(&Gpu::new());
        vec![]
    });
    assert_one_useful_line(
        &child.run(&[], &[]).log,
        "vkCmdPushConstants",
        "the device is lost",
    );
}

#[test]
fn a_panic_amid_many_draws_leaves_no_thread_at_work_on_them() {
    const SOURCE: &str = "
        @group(0) @binding(0) var<storage> corners: array<vec4f>;
        @vertex fn main(@builtin(vertex_index) index: u32) -> @builtin(position) vec4f {
            var sum: vec4f;
            for (var step: u32 = 0; step < 300; step++) { sum += corners[(index + step * 4099) % 1000000]; }
            return sum;
        }";
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let set = gpu.set(&[Descriptor::Storage(gpu.buffer(&vec![[0f32; 4]; 1_000_000]))]);
        let shaders = gpu.shaders(&set.layout, &[&Code::wgsl(SOURCE, "main")]);
        let doomed = gpu.record(|cmd| {
            cmd.render(
                &Pass::new(gpu.image(ImageInfo::new(RGBA8, [8, 8]))),
                |cmd| {
                    cmd.set_state(&State::default())
                        .bind_shaders(&shaders)
                        .bind_set(set);
                    (0..20_000).for_each(|first| _ = cmd.draw(first..first + 30));
                    // SAFETY: the driver promises to bear the push beyond the limit.
                    unsafe {
                        gpu.device.cmd_push_constants(
                            cmd.raw,
                            set.layout.pipeline,
                            VERTEX,
                            1 << 20,
                            &[0; 4],
                        )
                    };
                },
            );
        });
        assert_eq!(gpu.submit(doomed), LOST);
        drop(gpu);
        draw_green(&Gpu::new());
        vec![]
    });
    assert_one_useful_line(
        &child.run(&[("SCORIA_THREADS", "4")], &[]).log,
        "vkCmdPushConstants",
        "the device is lost",
    );
}

#[test]
fn a_panic_in_a_call_reaches_the_caller_by_the_nearest_way() {
    let child = Child::new(|call| {
        let gpu = Gpu::new();
        // SAFETY: the driver promises to bear null handles.
        unsafe {
            if call == b"create" {
                let info = vk::BufferViewCreateInfo::default().format(RGBA8);
                assert_eq!(
                    gpu.device.create_buffer_view(&info, None),
                    Err(vk::Result::ERROR_UNKNOWN)
                );
            } else if call == b"record" {
                let commands = gpu.record(|_| ());
                gpu.device
                    .begin_command_buffer(commands, &Default::default())
                    .unwrap();
                gpu.device.cmd_bind_pipeline(
                    commands,
                    vk::PipelineBindPoint::COMPUTE,
                    vk::Pipeline::null(),
                );
                assert_eq!(
                    gpu.device.end_command_buffer(commands),
                    Err(vk::Result::ERROR_UNKNOWN)
                );
            } else {
                gpu.update(
                    vk::DescriptorSet::null(),
                    0,
                    Descriptor::Storage(gpu.buffer(&[0u32])),
                );
                assert_eq!(gpu.device.device_wait_idle(), LOST);
                return vec![];
            }
        }
        draw_green(&gpu);
        vec![]
    });
    for (call, command, consequence) in [
        ("create", "vkCreateBufferView", "the call fails"),
        ("record", "vkCmdBindPipeline", "vkEndCommandBuffer"),
        ("update", "vkUpdateDescriptorSets", "is lost"),
    ] {
        assert_one_useful_line(&child.run(&[], call.as_bytes()).log, command, consequence);
    }
}
