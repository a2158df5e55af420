//! Converts for the [checker](crate::check) what the rest of the driver has no use for: the masks
//! of barriers and of subpass dependencies, and what the features of a device make valid.

use super::command_buffer::CommandBuffer;
use super::headers::{
    MemoryRangeBarrierKHR, MemoryRangeBarriersInfoKHR, PhysicalDeviceVulkan14Features,
};
use super::physical::features;
use super::prelude::*;
use crate::check::{
    self, Checker, Dependency, Event, Load, Masks, Permissions, Transition, TransitionKind,
    subresource_ranges,
};
use crate::log::log;
use crate::queue::Command;
use crate::resource::Timeline;
use std::ops::Range;
use vk::{AccessFlags2 as Access, PipelineStageFlags2 as Stages};

/// `None` if checks are off.
pub unsafe fn new_checker(info: &vk::DeviceCreateInfo) -> VkResult<Option<Arc<Checker>>> {
    let next = info.p_next;
    let robustness: vk::PhysicalDeviceRobustness2FeaturesEXT = chained(next);
    // Any pipeline may then ask for robustness.
    let of_pipelines: vk::PhysicalDevicePipelineRobustnessFeaturesEXT = chained(next);
    let of_version = find::<PhysicalDeviceVulkan14Features>(next);
    let permissions = Permissions {
        accesses_outside_buffers: features::asks_for_robustness(info)
            || of_pipelines.pipeline_robustness != vk::FALSE
            || of_version.is_some_and(|features| features.pipeline_robustness != vk::FALSE),
        null_descriptors: robustness.null_descriptor != vk::FALSE,
    };
    Checker::from_environment(permissions).map_err(|reason| {
        log!(Error, "{reason}; no device is made");
        vk::Result::ERROR_INITIALIZATION_FAILED
    })
}

pub fn command(event: Event) -> Command {
    Command::Check(Box::new(event))
}

/// Records an event if checks are on.
#[inline]
pub fn record(cb: &CommandBuffer, event: impl FnOnce() -> Event) {
    if check::is_on() {
        cb.record(command(event()));
    }
}

pub fn load(operation: vk::AttachmentLoadOp) -> Load {
    match operation {
        vk::AttachmentLoadOp::LOAD => Load::Preserve,
        vk::AttachmentLoadOp::DONT_CARE => Load::DontCare,
        _ => Load::None,
    }
}

/// The first 32 bits of both versions of a mask are the same.
pub fn stages(mask: vk::PipelineStageFlags) -> Stages {
    Stages::from_raw(mask.as_raw().into())
}

fn masks(stage_mask: vk::PipelineStageFlags, access: vk::AccessFlags) -> Masks {
    Masks {
        stages: stages(stage_mask),
        access: Access::from_raw(access.as_raw().into()),
    }
}

/// The source and the destination of a barrier of either version.
macro_rules! sides {
    ($barrier:expr) => {
        [
            Masks {
                stages: $barrier.src_stage_mask,
                access: $barrier.src_access_mask,
            },
            Masks {
                stages: $barrier.dst_stage_mask,
                access: $barrier.dst_access_mask,
            },
        ]
    };
    ($barrier:expr, $stages:expr) => {
        [
            masks($stages[0], $barrier.src_access_mask),
            masks($stages[1], $barrier.dst_access_mask),
        ]
    };
}

mod render_pass;

pub use render_pass::{CheckedPass, SubpassDependency};

/// Adds the barriers of a command of either version. `$stages` are those of the first version.
macro_rules! add_barriers {
    ($to:ident, $global:expr, $buffers:expr, $images:expr $(, $stages:expr)?) => {
        for it in $global {
            $to.add(sides!(it $(, $stages)?), None);
        }
        for it in $buffers {
            let range = it.buffer.object().range(it.offset, it.size);
            let start = range.bytes().address();
            let bytes = start..start + range.bytes().len() as u64;
            let changes_owner = it.src_queue_family_index != it.dst_queue_family_index;
            $to.add_limited(sides!(it $(, $stages)?), changes_owner, Arc::new([bytes]));
        }
        for it in $images {
            let sides = sides!(it $(, $stages)?);
            let changes_owner = it.src_queue_family_index != it.dst_queue_family_index;
            let layouts = [it.old_layout, it.new_layout];
            $to.add_image(sides, changes_owner, layouts, it.image, it.subresource_range);
        }
    };
}

/// The arguments that `vkCmdPipelineBarrier` and `vkCmdWaitEvents` share.
pub struct FirstBarriers<'a> {
    /// The source and the destination.
    pub stages: [vk::PipelineStageFlags; 2],
    pub global: &'a [vk::MemoryBarrier<'a>],
    pub buffers: &'a [vk::BufferMemoryBarrier<'a>],
    pub images: &'a [vk::ImageMemoryBarrier<'a>],
}

#[derive(Default)]
struct Barriers {
    dependencies: Vec<Dependency>,
    transitions: Vec<Transition>,
}

impl Barriers {
    fn add(&mut self, [source, destination]: [Masks; 2], memory: Option<Arc<[Range<u64>]>>) {
        self.dependencies
            .push(Dependency::new(source, destination, memory));
    }

    /// The other half of a transfer of ownership lies outside the device, so it orders everything.
    fn add_limited(
        &mut self,
        mut sides: [Masks; 2],
        changes_owner: bool,
        memory: Arc<[Range<u64>]>,
    ) {
        if changes_owner {
            sides = [Masks::all_access(Stages::ALL_COMMANDS); 2];
        }
        self.add(sides, Some(memory));
    }

    unsafe fn add_image(
        &mut self,
        sides: [Masks; 2],
        changes_owner: bool,
        [old, new]: [vk::ImageLayout; 2],
        image: vk::Image,
        range: vk::ImageSubresourceRange,
    ) {
        let image = image.object().share();
        // Without separate layouts, a barrier on depth is one on stencil too.
        let covered = range.aspect_mask(!vk::ImageAspectFlags::empty());
        self.add_limited(
            sides,
            changes_owner,
            subresource_ranges(&image, &covered).into(),
        );
        if old != new {
            self.transitions.push(Transition {
                kind: TransitionKind::Barrier,
                image,
                range,
                discards: old == vk::ImageLayout::UNDEFINED && !changes_owner,
            });
        }
    }

    fn into_event(self, events: &[Handle<Timeline>]) -> Event {
        Event::Barrier {
            dependencies: self.dependencies,
            transitions: self.transitions,
            events: events.iter().map(|event| event.share()).collect(),
        }
    }
}

/// A pipeline barrier has no `events`.
pub unsafe fn barrier(given: &FirstBarriers, events: &[Handle<Timeline>]) -> Event {
    let mut barriers = Barriers::default();
    barriers.add(
        given.stages.map(|mask| masks(mask, vk::AccessFlags::NONE)),
        None,
    );
    add_barriers!(
        barriers,
        given.global,
        given.buffers,
        given.images,
        given.stages
    );
    barriers.into_event(events)
}

unsafe fn range_barriers<'a>(info: &vk::DependencyInfo<'a>) -> &'a [MemoryRangeBarrierKHR] {
    chained_slice(info.p_next, |all: &MemoryRangeBarriersInfoKHR| {
        (all.memory_range_barriers, all.memory_range_barrier_count)
    })
}

pub unsafe fn barrier2(info: &vk::DependencyInfo, events: &[Handle<Timeline>]) -> Event {
    let global = slice(info.p_memory_barriers, info.memory_barrier_count);
    let buffers = slice(
        info.p_buffer_memory_barriers,
        info.buffer_memory_barrier_count,
    );
    let images = slice(
        info.p_image_memory_barriers,
        info.image_memory_barrier_count,
    );
    let mut barriers = Barriers::default();
    add_barriers!(barriers, global, buffers, images);
    for it in range_barriers(info) {
        let start = it.address_range.address;
        let bytes = start..start.saturating_add(it.address_range.size);
        let changes_owner = it.src_queue_family_index != it.dst_queue_family_index;
        barriers.add_limited(sides!(it), changes_owner, Arc::new([bytes]));
    }
    barriers.into_event(events)
}

/// The source stages of all its barriers.
pub unsafe fn source_stages(info: &vk::DependencyInfo) -> Stages {
    let global = slice(info.p_memory_barriers, info.memory_barrier_count).iter();
    let buffers = slice(
        info.p_buffer_memory_barriers,
        info.buffer_memory_barrier_count,
    )
    .iter();
    let images = slice(
        info.p_image_memory_barriers,
        info.image_memory_barrier_count,
    )
    .iter();
    global
        .map(|it| it.src_stage_mask)
        .chain(buffers.map(|it| it.src_stage_mask))
        .chain(images.map(|it| it.src_stage_mask))
        .chain(range_barriers(info).iter().map(|it| it.src_stage_mask))
        .fold(Stages::NONE, |all, mask| all | mask)
}
