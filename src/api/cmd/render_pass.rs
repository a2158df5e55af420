//! Lowers each subpass of a render pass onto a rendering scope.
//!
//! An attachment's `number` is its index in the render pass. Its `slot` is its index in a
//! [`Target`]: that of a colour attachment, or [`DEPTH`] or [`STENCIL`].

use super::CommandBuffer;
use super::rendering::AttachmentUse;
use crate::api::check::{self, CheckedPass};
use crate::api::prelude::*;
use crate::api::render_pass::{AspectOps, RenderPass, Subpass};
use crate::check::{Boundary, Event, Load, is_on as is_checking};
use crate::draw::{DEPTH, RateAttachment, STENCIL, Target};
use crate::queue::Command;
use crate::resource::ImageView;

pub struct PassInstance {
    pass: Arc<RenderPass>,
    views: Vec<Arc<ImageView>>,
    clears: Vec<vk::ClearValue>,
    /// What every subpass's target starts from: the render area and the layers, with no
    /// attachments.
    frame: Target,
    next_subpass: usize,
    /// For each attachment, the views whose load operation has happened.
    loaded: Vec<u32>,
    /// The first mistake that was found in the current subpass.
    mistake: Option<Mistake>,
}

impl PassInstance {
    fn checked(&self) -> CheckedPass<'_> {
        CheckedPass {
            pass: &self.pass,
            views: &self.views,
            layers: self.frame.layers,
        }
    }

    /// The load and store operations of the aspect of an attachment that goes to this slot.
    fn ops(&self, number: usize, slot: usize) -> AspectOps {
        let ops = &self.pass.attachments[number];
        if slot == STENCIL {
            ops.stencil
        } else {
            ops.color_or_depth
        }
    }

    /// Clears the aspect if the pass asks for that, and stores it.
    fn first_use(&self, number: usize, slot: usize) -> AttachmentUse {
        AttachmentUse {
            view: self.views[number].clone(),
            clear: self
                .clears
                .get(number)
                .copied()
                .filter(|_| self.ops(number, slot).clears),
            store: true,
            resolve_into: None,
            resolve_mode: vk::ResolveModeFlags::NONE,
            skips_transfer_function: false,
            hidden_samples: None,
        }
    }

    fn begin_scope(&mut self, mut target: Target) -> Command {
        let outcome = target.fit_to_attachments();
        self.mistake = self.mistake.take().or(outcome.err());
        Command::BeginRendering(Box::new(target))
    }

    /// A scope that does nothing but clear some views of an attachment.
    unsafe fn clear_alone(&mut self, number: usize, view_mask: u32) -> VkResult<[Command; 2]> {
        let mut target = Target {
            view_mask,
            ..self.frame.clone()
        };
        let slots = if self.views[number].shape.format.is_depth_or_stencil() {
            &[DEPTH, STENCIL][..]
        } else {
            &[0]
        };
        for &slot in slots {
            self.first_use(number, slot).attach(&mut target, slot)?;
        }
        Ok([self.begin_scope(target), Command::EndRendering])
    }

    /// Clears what the subpass is the first to use.
    /// Returns the attachments that are left for its own scope to clear.
    unsafe fn load(
        &mut self,
        subpass: &Subpass,
        commands: &mut Vec<Command>,
    ) -> VkResult<Vec<usize>> {
        // Without multiview the mask is zero, and all layers count as one view.
        let all_views = subpass.view_mask.max(1);
        let mut left_to_scope = Vec::new();
        for number in (0..self.views.len()).filter(|&number| subpass.uses(number)) {
            let fresh = all_views & !self.loaded[number];
            self.loaded[number] |= fresh;
            if fresh == all_views && subpass.only_draws(number) {
                left_to_scope.push(number);
            } else if fresh != 0
                && self.pass.attachments[number].clears_any()
                && !subpass.resolves_color_into(number)
            {
                commands.extend(self.clear_alone(number, fresh & subpass.view_mask)?);
            }
        }
        Ok(left_to_scope)
    }

    unsafe fn begin_subpass(&mut self, commands: &mut Vec<Command>) -> Status {
        let pass = self.pass.clone();
        let Some((subpass, later)) = pass.subpasses[self.next_subpass..].split_first() else {
            mistake!(
                "the render pass {pass:p} has no subpass {}",
                self.next_subpass
            )
            .raise()
        };
        if is_checking() {
            let boundary = if self.next_subpass == 0 {
                Boundary::Pass
            } else {
                Boundary::Subpass
            };
            let barrier = self.checked().before_subpass(self.next_subpass as u32);
            commands.extend([Event::Boundary(boundary), barrier].map(check::command));
        }
        self.next_subpass += 1;
        let mut loads = [Load::None; STENCIL + 1];
        let cleared_in_scope = self.load(subpass, commands)?;
        let mut target = Target {
            view_mask: subpass.view_mask,
            shading_rates: subpass
                .shading_rates
                .map(|(number, region)| RateAttachment::new(self.views[number].clone(), region)),
            ..self.frame.clone()
        };
        let colors = subpass.colors.iter().copied().enumerate();
        let depth_stencil = [DEPTH, STENCIL].map(|slot| (slot, subpass.depth_stencil));
        for (slot, number) in colors.chain(depth_stencil) {
            let Some(number) = number else { continue };
            let (resolve_into, resolve_mode) = match slot {
                DEPTH => (subpass.depth_stencil_resolve, subpass.depth_mode),
                STENCIL => (subpass.depth_stencil_resolve, subpass.stencil_mode),
                _ => (
                    subpass.resolves.get(slot).copied().flatten(),
                    vk::ResolveModeFlags::AVERAGE,
                ),
            };
            if cleared_in_scope.contains(&number) {
                loads[slot] = self.ops(number, slot).load;
            }
            let first = self.first_use(number, slot);
            let usage = AttachmentUse {
                clear: first.clear.filter(|_| cleared_in_scope.contains(&number)),
                store: self.ops(number, slot).stores
                    || later.iter().any(|subpass| subpass.uses(number)),
                resolve_into: resolve_into.map(|into| self.views[into].clone()),
                resolve_mode,
                skips_transfer_function: pass.attachments[resolve_into.unwrap_or(number)]
                    .skips_transfer_function,
                hidden_samples: subpass.hidden_samples,
                ..first
            };
            usage.attach(&mut target, slot)?;
        }
        if is_checking() {
            commands.push(check::command(Event::Loads(loads.into())));
        }
        commands.push(self.begin_scope(target));
        Ok(())
    }
}

unsafe fn begin_subpass(cb: &CommandBuffer) -> Checked {
    let recording = &mut *cb.recording();
    let pass = recording
        .pass
        .as_mut()
        .ok_or_else(|| mistake!("no render pass has begun"))?;
    let begun = pass.begin_subpass(&mut recording.commands);
    recording.known_state.forget_all(&recording.commands);
    recording.failure = recording.failure.or(begun.err());
    pass.mistake.take().map_or(Ok(()), Err)
}

unsafe fn begin<Contents>(
    cb: &CommandBuffer,
    info: &vk::RenderPassBeginInfo,
    _: Contents,
) -> Checked {
    let pass = info.render_pass.object().share();
    let framebuffer = info.framebuffer.object();
    // An imageless framebuffer has no views of its own, and is given them here.
    let given = chained_slice(info.p_next, |all: &vk::RenderPassAttachmentBeginInfo| {
        (all.p_attachments, all.attachment_count)
    });
    let views: Vec<_> = framebuffer
        .views
        .iter()
        .cloned()
        .chain(given.iter().map(|view| view.object().share()))
        .collect();
    if views.len() < pass.attachments.len() {
        let given = views.len();
        let needed = pass.attachments.len();
        mistake!(
            "the framebuffer {:p} has {given} attachments, and its render pass needs {needed}",
            &*framebuffer
        )
        .raise();
    }
    let frame = Target {
        area: info.render_area.into(),
        layers: framebuffer.layers,
        ..Target::default()
    };
    let clears_any = pass.attachments.iter().any(|ops| ops.clears_any());
    // If nothing is cleared, the pointer to the values need not be valid.
    let clear_count = if clears_any {
        info.clear_value_count
    } else {
        0
    };
    let clears = slice(info.p_clear_values, clear_count).to_vec();
    cb.recording().pass = Some(PassInstance {
        pass,
        loaded: vec![0; views.len()],
        views,
        clears,
        frame,
        next_subpass: 0,
        mistake: None,
    });
    begin_subpass(cb)
}

unsafe fn next(cb: &CommandBuffer, _: vk::SubpassContents) -> Checked {
    cb.record(Command::EndRendering);
    begin_subpass(cb)
}

unsafe fn next2(
    cb: &CommandBuffer,
    info: &vk::SubpassBeginInfo,
    _: &vk::SubpassEndInfo,
) -> Checked {
    next(cb, info.contents)
}

fn end(cb: &CommandBuffer) {
    cb.record(Command::EndRendering);
    let ended = cb.recording().pass.take();
    if let Some(instance) = ended {
        check::record(cb, || instance.checked().after_last_subpass());
    }
}

fn end2(cb: &CommandBuffer, _: &vk::SubpassEndInfo) {
    end(cb);
}

entry_points! {
    vkCmdBeginRenderPass(3) = begin::<vk::SubpassContents>: V1_0;
    vkCmdBeginRenderPass2(3) = begin::<*const vk::SubpassBeginInfo>: V1_2 KHR_create_renderpass2;
    vkCmdNextSubpass(2) = next: V1_0;
    vkCmdNextSubpass2(3) = next2: V1_2 KHR_create_renderpass2;
    vkCmdEndRenderPass(1) = end: V1_0;
    vkCmdEndRenderPass2(2) = end2: V1_2 KHR_create_renderpass2;
}
