//! Queues: those that a device is created with, and submitting to them.

use super::handle::LoaderData;
use super::physical::queue_families::FAMILIES;
use super::prelude::*;
use crate::queue::{Queues, Submission, TimelinePoint, TrustedCommands};
use crate::resource::{Priority, QueueId, SyncObject, Timeline};
use std::ffi::c_void;

#[repr(C)]
pub struct Queue {
    loader: LoaderData,
    /// Those of its device.
    pub queues: Arc<Queues>,
    id: QueueId,
    place: Place,
}

/// How the application names a queue.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Place {
    pub family: u32,
    pub index: u32,
}

/// The queues that a device is to have.
pub unsafe fn requested(info: &vk::DeviceCreateInfo) -> Checked<(Vec<Place>, Vec<Priority>)> {
    let mut places: Vec<Place> = Vec::new();
    let mut priorities = Vec::new();
    for request in slice(info.p_queue_create_infos, info.queue_create_info_count) {
        let family = request.queue_family_index;
        let count = request.queue_count;
        let offered = FAMILIES.get(family as usize).map_or(0, |it| it.queue_count);
        require!(
            count <= offered,
            "queue family {family} has {offered} queues, not {count}"
        );
        require!(
            places.iter().all(|place| place.family != family),
            "queue family {family} is named twice"
        );
        let global = find::<vk::DeviceQueueGlobalPriorityCreateInfoKHR>(request.p_next)
            .map_or(vk::QueueGlobalPriorityKHR::MEDIUM, |it| it.global_priority);
        let local = slice(request.p_queue_priorities, count);
        for index in 0..count {
            let local = local.get(index as usize).copied().unwrap_or_default();
            places.push(Place { family, index });
            priorities.push(Priority::new(global, local));
        }
    }
    Ok((places, priorities))
}

impl Queue {
    /// One for each of the places that `queues` was made for.
    pub fn list(queues: &Arc<Queues>, places: Vec<Place>) -> Vec<Arc<Queue>> {
        let new = |(index, place)| Queue {
            loader: LoaderData::default(),
            queues: queues.clone(),
            id: QueueId(index),
            place,
        };
        places
            .into_iter()
            .enumerate()
            .map(new)
            .map(Arc::new)
            .collect()
    }

    pub fn is_at(&self, place: Place) -> bool {
        self.place == place
    }

    pub fn submit(&self, submission: Submission) -> Status {
        self.queues.submit(self.id, submission)
    }

    /// Submits each in order. The last one also signals `fence`, and is an empty one if need be.
    pub fn submit_all(
        &self,
        submissions: impl Iterator<Item = Submission>,
        fence: Handle<SyncObject>,
    ) -> Status {
        let mut submissions: Vec<_> = submissions.collect();
        if let Some(fence) = fence.non_null() {
            let mut last = submissions.pop().unwrap_or_default();
            last.signals.push((fence.payload(), 1));
            submissions.push(last);
        }
        for submission in submissions {
            self.submit(submission)?;
        }
        Ok(())
    }
}

/// A submission that only waits and signals. The values of timeline semaphores come from a
/// `VkTimelineSemaphoreSubmitInfo` in the chain.
pub unsafe fn between(
    waits: &[vk::Semaphore],
    signals: &[vk::Semaphore],
    next: *const c_void,
) -> Submission {
    let values: vk::TimelineSemaphoreSubmitInfo = chained(next);
    let wait_values = slice(
        values.p_wait_semaphore_values,
        values.wait_semaphore_value_count,
    );
    let signal_values = slice(
        values.p_signal_semaphore_values,
        values.signal_semaphore_value_count,
    );
    Submission {
        waits: points(waits, SyncObject::take_payload, wait_values),
        signals: points(signals, SyncObject::payload, signal_values),
        ..Submission::default()
    }
}

/// How a wait or a signal gets at the payload of its semaphore.
type Payload = fn(&SyncObject) -> Arc<Timeline>;

/// Pairs the payload of each semaphore with its value.
/// `values` may be shorter, since binary semaphores need none.
pub unsafe fn points(
    semaphores: &[vk::Semaphore],
    payload: Payload,
    values: &[u64],
) -> Vec<TimelinePoint> {
    semaphores
        .iter()
        .enumerate()
        .map(|(index, semaphore)| {
            let value = values.get(index).copied().unwrap_or(0);
            (payload(&semaphore.object()), value)
        })
        .collect()
}

/// Empty if checks are off.
fn for_checker<T>(list: impl FnOnce() -> Vec<T>) -> Vec<T> {
    if crate::check::is_on() {
        list()
    } else {
        Vec::new()
    }
}

unsafe fn submit(
    queue: &Queue,
    count: u32,
    infos: *const vk::SubmitInfo,
    fence: Handle<SyncObject>,
) -> Status {
    let convert = |info: &vk::SubmitInfo| {
        let waits = slice(info.p_wait_semaphores, info.wait_semaphore_count);
        let signals = slice(info.p_signal_semaphores, info.signal_semaphore_count);
        let buffers = slice(info.p_command_buffers, info.command_buffer_count);
        let commands = buffers
            .iter()
            .map(|buffer| TrustedCommands::new(buffer.object().commands()))
            .collect();
        Submission {
            commands,
            wait_stages: for_checker(|| {
                let masks = slice(info.p_wait_dst_stage_mask, info.wait_semaphore_count);
                masks.iter().copied().map(super::check::stages).collect()
            }),
            ..between(waits, signals, info.p_next)
        }
    };
    queue.submit_all(slice(infos, count).iter().map(convert), fence)
}

unsafe fn submit2(
    queue: &Queue,
    count: u32,
    infos: *const vk::SubmitInfo2,
    fence: Handle<SyncObject>,
) -> Status {
    let points = |infos: &[vk::SemaphoreSubmitInfo], payload: Payload| {
        infos
            .iter()
            .map(|info| (payload(&info.semaphore.object()), info.value))
            .collect()
    };
    let convert = |info: &vk::SubmitInfo2| Submission {
        waits: points(
            slice(info.p_wait_semaphore_infos, info.wait_semaphore_info_count),
            SyncObject::take_payload,
        ),
        commands: slice(info.p_command_buffer_infos, info.command_buffer_info_count)
            .iter()
            .map(|info| TrustedCommands::new(info.command_buffer.object().commands()))
            .collect(),
        wait_stages: for_checker(|| {
            let waits = slice(info.p_wait_semaphore_infos, info.wait_semaphore_info_count);
            waits.iter().map(|wait| wait.stage_mask).collect()
        }),
        signal_stages: for_checker(|| {
            let signals = slice(
                info.p_signal_semaphore_infos,
                info.signal_semaphore_info_count,
            );
            signals.iter().map(|signal| signal.stage_mask).collect()
        }),
        epilogue: None,
        is_present: false,
        awaits_follow_ups: false,
        signals: points(
            slice(
                info.p_signal_semaphore_infos,
                info.signal_semaphore_info_count,
            ),
            SyncObject::payload,
        ),
    };
    queue.submit_all(slice(infos, count).iter().map(convert), fence)
}

fn wait_idle(queue: &Queue) -> Status {
    queue.queues.wait_idle(queue.id)
}

entry_points! {
    vkQueueSubmit(4) = submit: V1_0;
    vkQueueSubmit2(4) = submit2: V1_3 KHR_synchronization2;
    vkQueueWaitIdle(1) = wait_idle: V1_0;
}
