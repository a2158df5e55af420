//! The further queues of a device, and timeline semaphores between them.

use crate::{Commands, Gpu};
use ash::{Device, vk};

/// Every queue of Scoria, for [`crate::Options::queues`].
pub const ALL_QUEUES: &[&[f32]] = &[&[1.0; 4], &[1.0; 2], &[1.0; 2]];

/// A timeline semaphore and one of its values.
pub type Point = (vk::Semaphore, u64);

#[derive(Clone, Copy)]
pub struct Queue<'a> {
    gpu: &'a Gpu,
    pub raw: vk::Queue,
    pub family: u32,
    pool: vk::CommandPool,
}

impl Gpu {
    /// The device must have been created with it.
    pub fn queue_at(&self, family: u32, index: u32) -> Queue<'_> {
        let pool = vk::CommandPoolCreateInfo::default().queue_family_index(family);
        // SAFETY: the device has this queue.
        unsafe {
            Queue {
                gpu: self,
                raw: self.device.get_device_queue(family, index),
                family,
                pool: self.own(
                    self.device.create_command_pool(&pool, None),
                    Device::destroy_command_pool,
                ),
            }
        }
    }

    /// It starts at zero.
    pub fn timeline(&self) -> vk::Semaphore {
        let mut kind =
            vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
        let info = vk::SemaphoreCreateInfo::default().push_next(&mut kind);
        // SAFETY: the description is complete.
        self.own(
            unsafe { self.device.create_semaphore(&info, None) },
            Device::destroy_semaphore,
        )
    }

    pub fn signal(&self, (semaphore, value): Point) {
        let info = vk::SemaphoreSignalInfo::default()
            .semaphore(semaphore)
            .value(value);
        // SAFETY: the semaphore is this device's.
        unsafe { self.device.signal_semaphore(&info) }.expect("vkSignalSemaphore");
    }

    /// A queue that is stuck gives `TIMEOUT` after a minute.
    pub fn wait_for(&self, (semaphore, value): Point) -> Result<(), vk::Result> {
        let (semaphores, values) = ([semaphore], [value]);
        let info = vk::SemaphoreWaitInfo::default()
            .semaphores(&semaphores)
            .values(&values);
        // SAFETY: the semaphore is this device's.
        unsafe { self.device.wait_semaphores(&info, 60_000_000_000) }
    }

    pub fn wait_idle(&self) -> Result<(), vk::Result> {
        // SAFETY: a `Gpu` stays on one thread, so nothing else uses its queues.
        unsafe { self.device.device_wait_idle() }
    }
}

impl Queue<'_> {
    /// Records and submits, with no barrier of its own. It does not wait.
    pub fn submit(&self, waits: &[Point], signals: &[Point], record: impl FnOnce(&Commands)) {
        let device = &self.gpu.device;
        let describe = |&(semaphore, value): &Point| {
            let info = vk::SemaphoreSubmitInfo::default().semaphore(semaphore);
            info.value(value)
                .stage_mask(vk::PipelineStageFlags2::ALL_COMMANDS)
        };
        let waits: Vec<_> = waits.iter().map(describe).collect();
        let signals: Vec<_> = signals.iter().map(describe).collect();
        let one = vk::CommandBufferAllocateInfo::default()
            .command_pool(self.pool)
            .command_buffer_count(1);
        // SAFETY: a `Gpu` stays on one thread, so nothing else uses the pool or the queue.
        unsafe {
            let raw = device
                .allocate_command_buffers(&one)
                .expect("vkAllocateCommandBuffers")[0];
            device
                .begin_command_buffer(raw, &Default::default())
                .expect("vkBeginCommandBuffer");
            record(&Commands { gpu: self.gpu, raw });
            device.end_command_buffer(raw).expect("vkEndCommandBuffer");
            let buffers = [vk::CommandBufferSubmitInfo::default().command_buffer(raw)];
            let info = vk::SubmitInfo2::default()
                .wait_semaphore_infos(&waits)
                .command_buffer_infos(&buffers)
                .signal_semaphore_infos(&signals);
            device
                .queue_submit2(self.raw, &[info], vk::Fence::null())
                .expect("vkQueueSubmit2");
        }
    }
}
