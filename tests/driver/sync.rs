//! Fences and semaphores on the asynchronous queue.

use harness::*;

const FOREVER: u64 = u64::MAX;

#[test]
fn a_submission_waits_for_a_timeline_that_the_host_signals_later() {
    let gpu = Gpu::new();
    let (device, [from, to]) = (&gpu.device, [(); 2].map(|()| gpu.buffer(&[0u32])));
    // SAFETY: the objects are this device's, and the queue is idle before they go.
    unsafe {
        let mut kind = vk::SemaphoreTypeCreateInfo::default()
            .semaphore_type(vk::SemaphoreType::TIMELINE)
            .initial_value(1);
        let info = vk::SemaphoreCreateInfo::default().push_next(&mut kind);
        let timeline = gpu.own(
            device.create_semaphore(&info, None),
            ash::Device::destroy_semaphore,
        );
        let fence = gpu.own(
            device.create_fence(&Default::default(), None),
            ash::Device::destroy_fence,
        );
        let copy = gpu.record(|cmd| {
            device.cmd_copy_buffer(
                cmd.raw,
                from.raw,
                to.raw,
                &[vk::BufferCopy::default().size(4)],
            )
        });
        let at = |value| {
            [vk::SemaphoreSubmitInfo::default()
                .semaphore(timeline)
                .value(value)
                .stage_mask(vk::PipelineStageFlags2::ALL_COMMANDS)]
        };
        let (wait, signal, commands) = (
            at(5),
            at(9),
            [vk::CommandBufferSubmitInfo::default().command_buffer(copy)],
        );
        let submit = vk::SubmitInfo2::default()
            .wait_semaphore_infos(&wait)
            .signal_semaphore_infos(&signal);
        device
            .queue_submit2(gpu.queue, &[submit.command_buffer_infos(&commands)], fence)
            .unwrap();

        let early = (
            device.wait_for_fences(&[fence], true, 1_000_000),
            device.get_semaphore_counter_value(timeline),
        );
        gpu.write(from, &[42u32]);
        device
            .signal_semaphore(
                &vk::SemaphoreSignalInfo::default()
                    .semaphore(timeline)
                    .value(5),
            )
            .unwrap();
        assert_eq!(early, (Err(vk::Result::TIMEOUT), Ok(1)));
        device
            .wait_semaphores(
                &vk::SemaphoreWaitInfo::default()
                    .semaphores(&[timeline])
                    .values(&[9]),
                FOREVER,
            )
            .unwrap();
        assert_eq!(gpu.read::<u32>(to), [42]);
        assert_eq!(device.wait_for_fences(&[fence], true, FOREVER), Ok(()));
    }
}

#[test]
fn a_binary_semaphore_and_a_fence_serve_again_and_again() {
    let gpu = Gpu::new();
    let (device, [from, to]) = (&gpu.device, [(); 2].map(|()| gpu.buffer(&[0u32])));
    // SAFETY: the objects are this device's, and the queue is idle before they go.
    unsafe {
        let semaphore = [gpu.own(
            device.create_semaphore(&Default::default(), None),
            ash::Device::destroy_semaphore,
        )];
        let signalled = vk::FenceCreateInfo::default().flags(vk::FenceCreateFlags::SIGNALED);
        let [fence, never] = [signalled, Default::default()]
            .map(|info| gpu.own(device.create_fence(&info, None), ash::Device::destroy_fence));
        let copy = [gpu.record(|cmd| {
            device.cmd_copy_buffer(
                cmd.raw,
                from.raw,
                to.raw,
                &[vk::BufferCopy::default().size(4)],
            )
        })];
        for round in 1..4 {
            assert_eq!(device.get_fence_status(fence), Ok(true));
            device.reset_fences(&[fence]).unwrap();
            assert_eq!(device.get_fence_status(fence), Ok(false));
            let fill = [gpu.record(|cmd| device.cmd_fill_buffer(cmd.raw, from.raw, 0, 4, round))];
            let first = vk::SubmitInfo::default()
                .command_buffers(&fill)
                .signal_semaphores(&semaphore);
            let second = vk::SubmitInfo::default()
                .command_buffers(&copy)
                .wait_semaphores(&semaphore);
            device
                .queue_submit(
                    gpu.queue,
                    &[
                        first,
                        second.wait_dst_stage_mask(&[vk::PipelineStageFlags::TRANSFER]),
                    ],
                    fence,
                )
                .unwrap();
            assert_eq!(
                device.wait_for_fences(&[never, fence], false, FOREVER),
                Ok(())
            );
            assert_eq!(
                device.wait_for_fences(&[never, fence], true, 0),
                Err(vk::Result::TIMEOUT)
            );
            assert_eq!(gpu.read::<u32>(to), [round]);
        }
    }
}

/// Runs `work` while the queue waits for a value that the host signals only afterwards.
/// Then the queue must finish.
pub fn behind_a_gate(gpu: &Gpu, work: impl FnOnce()) {
    let mut counting =
        vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
    let (device, info) = (
        &gpu.device,
        vk::SemaphoreCreateInfo::default().push_next(&mut counting),
    );
    // SAFETY: the handles are the device's, and nothing else uses the queue.
    unsafe {
        let gate = gpu.own(
            device.create_semaphore(&info, None),
            ash::Device::destroy_semaphore,
        );
        let waits = [vk::SemaphoreSubmitInfo::default().semaphore(gate).value(1)];
        let submit = vk::SubmitInfo2::default().wait_semaphore_infos(&waits);
        device
            .queue_submit2(gpu.queue, &[submit], vk::Fence::null())
            .unwrap();
        work();
        device
            .signal_semaphore(&vk::SemaphoreSignalInfo::default().semaphore(gate).value(1))
            .unwrap();
        assert_eq!(device.queue_wait_idle(gpu.queue), Ok(()));
    }
}
