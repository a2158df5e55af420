//! Turns the dependencies and the layout transitions of a render pass into barriers.
//!
//! One barrier stands before each subpass, with the dependencies that lead there, and one after the
//! last. That orders more than the pass has asked for, and never less.
//!
//! Only the transitions from `initialLayout` and into `finalLayout` are made, and none of stencil.
//! The rules are those of "Render Pass Creation" in the specification.

use super::{Barriers, masks};
use crate::api::prelude::*;
use crate::api::render_pass::RenderPass;
use crate::check::{Event, Masks, Transition, TransitionKind};
use crate::resource::ImageView;
use vk::{AccessFlags2 as Access, ImageLayout as Layout, PipelineStageFlags2 as Stages};

const EXTERNAL: u32 = vk::SUBPASS_EXTERNAL;

const NOTHING: Masks = Masks {
    stages: Stages::NONE,
    access: Access::NONE,
};

pub struct SubpassDependency {
    /// Each is a subpass, or `VK_SUBPASS_EXTERNAL`.
    source: u32,
    destination: u32,
    sides: [Masks; 2],
}

impl SubpassDependency {
    /// `None` for a self-dependency, which only allows barriers.
    fn new(source: u32, destination: u32, sides: [Masks; 2]) -> Option<Self> {
        (source != destination).then_some(SubpassDependency {
            source,
            destination,
            sides,
        })
    }

    pub fn of_first_version(given: &vk::SubpassDependency) -> Option<Self> {
        let sides = sides!(given, [given.src_stage_mask, given.dst_stage_mask]);
        Self::new(given.src_subpass, given.dst_subpass, sides)
    }

    pub unsafe fn of_second_version(given: &vk::SubpassDependency2) -> Option<Self> {
        let sides = match find::<vk::MemoryBarrier2>(given.p_next) {
            Some(barrier) => sides!(barrier),
            None => sides!(given, [given.src_stage_mask, given.dst_stage_mask]),
        };
        Self::new(given.src_subpass, given.dst_subpass, sides)
    }
}

/// One name for the layouts that mean the same to colour or to depth.
fn canonical(layout: Layout) -> Layout {
    match layout {
        Layout::COLOR_ATTACHMENT_OPTIMAL
        | Layout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL
        | Layout::DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL
        | Layout::DEPTH_ATTACHMENT_OPTIMAL => Layout::ATTACHMENT_OPTIMAL,
        Layout::SHADER_READ_ONLY_OPTIMAL
        | Layout::DEPTH_STENCIL_READ_ONLY_OPTIMAL
        | Layout::DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL
        | Layout::DEPTH_READ_ONLY_OPTIMAL => Layout::READ_ONLY_OPTIMAL,
        other => other,
    }
}

fn attachment_writes() -> Masks {
    Masks {
        stages: Stages::ALL_COMMANDS,
        access: Access::COLOR_ATTACHMENT_WRITE | Access::DEPTH_STENCIL_ATTACHMENT_WRITE,
    }
}

fn attachment_accesses() -> Masks {
    let mut masks = attachment_writes();
    masks.access |= Access::INPUT_ATTACHMENT_READ
        | Access::COLOR_ATTACHMENT_READ
        | Access::DEPTH_STENCIL_ATTACHMENT_READ;
    masks
}

/// A render pass with its framebuffer.
pub struct CheckedPass<'a> {
    pub pass: &'a RenderPass,
    pub views: &'a [Arc<ImageView>],
    pub layers: u32,
}

impl CheckedPass<'_> {
    /// The subpasses that use an attachment, each with its layout there.
    fn uses_of(&self, attachment: usize) -> impl Iterator<Item = (u32, Layout)> {
        (0..)
            .zip(&self.pass.subpasses)
            .filter_map(move |(index, subpass)| {
                let (_, layout) = subpass.layouts.iter().find(|it| it.0 == attachment)?;
                Some((index, *layout))
            })
    }

    fn has_dependency(&self, source: u32, destination: u32) -> bool {
        let mut all = self.pass.dependencies.iter();
        all.any(|it| it.source == source && it.destination == destination)
    }

    fn leading_to(&self, destination: u32) -> Barriers {
        let mut barriers = Barriers::default();
        for dependency in &self.pass.dependencies {
            if dependency.destination == destination {
                barriers.add(dependency.sides, None);
            }
        }
        barriers
    }

    fn transitions(
        &self,
        kind: TransitionKind,
        attachment: usize,
        [old, new]: [Layout; 2],
    ) -> Vec<Transition> {
        let ImageView { image, shape, .. } = &*self.views[attachment];
        // Which slices of a 3D image would change depends on a feature.
        if canonical(old) == canonical(new) || image.shape.is_3d() {
            return Vec::new();
        }
        let aspects = match image.shape.format.is_depth_or_stencil() {
            true => vk::ImageAspectFlags::DEPTH,
            false => shape.range.aspect_mask,
        };
        let of_layers = |first: u32, count: u32| Transition {
            kind,
            image: image.clone(),
            range: shape
                .range
                .aspect_mask(aspects)
                .level_count(1)
                .base_array_layer(shape.range.base_array_layer + first)
                .layer_count(count.min(shape.range.layer_count.saturating_sub(first))),
            discards: old == Layout::UNDEFINED,
        };
        let view_mask = self
            .pass
            .subpasses
            .iter()
            .fold(0, |all, it| all | it.view_mask);
        if view_mask == 0 {
            return vec![of_layers(0, self.layers)];
        }
        let views = (0..u32::BITS).filter(|view| view_mask >> view & 1 != 0);
        views.map(|view| of_layers(view, 1)).collect()
    }

    pub fn before_subpass(&self, subpass: u32) -> Event {
        let mut barriers = self.leading_to(subpass);
        if !self.has_dependency(EXTERNAL, subpass) {
            barriers.add([NOTHING, attachment_accesses()], None);
        }
        for (number, attachment) in self.pass.attachments.iter().enumerate() {
            let mut uses = self.uses_of(number);
            let Some((_, layout)) = uses.next().filter(|&(first, _)| first == subpass) else {
                continue;
            };
            let layouts = [attachment.initial_layout, layout];
            let transitions = self.transitions(TransitionKind::Initial, number, layouts);
            if transitions.is_empty() {
                continue;
            }
            barriers.transitions.extend(transitions);
            // It also waits for the external dependencies of the later subpasses that use it.
            for (later, _) in uses {
                for dependency in &self.pass.dependencies {
                    if dependency.source == EXTERNAL && dependency.destination == later {
                        barriers.add([dependency.sides[0], NOTHING], None);
                    }
                }
            }
        }
        barriers.into_event(&[])
    }

    /// Whether an attachment may give the pass an implicit dependency to `VK_SUBPASS_EXTERNAL`.
    /// There is one only for a transition into `finalLayout`.
    fn may_leave_implicitly(&self, attachment: usize) -> bool {
        // The layout of an attachment of shading rates is not known.
        let Some((last, layout)) = self.uses_of(attachment).last() else {
            return self.pass.subpasses.iter().any(|it| it.uses(attachment));
        };
        let aspects = self.views[attachment].image.shape.format.aspects();
        let may_change = layout != self.pass.attachments[attachment].final_layout
            || self.pass.allows_stencil_layouts && aspects.contains(vk::ImageAspectFlags::STENCIL);
        may_change && !self.has_dependency(last, EXTERNAL)
    }

    pub fn after_last_subpass(&self) -> Event {
        let mut barriers = self.leading_to(EXTERNAL);
        for (number, attachment) in self.pass.attachments.iter().enumerate() {
            if let Some((_, layout)) = self.uses_of(number).last() {
                let layouts = [layout, attachment.final_layout];
                let transitions = self.transitions(TransitionKind::Final, number, layouts);
                barriers.transitions.extend(transitions);
            }
        }
        if (0..self.pass.attachments.len()).any(|number| self.may_leave_implicitly(number)) {
            barriers.add([attachment_writes(), NOTHING], None);
        }
        // A transition waits for every dependency that leaves the subpass, wherever that leads.
        if !barriers.transitions.is_empty() {
            for dependency in &self.pass.dependencies {
                if dependency.source != EXTERNAL && dependency.destination != EXTERNAL {
                    barriers.add([dependency.sides[0], NOTHING], None);
                }
            }
        }
        barriers.into_event(&[])
    }
}
