//! Lowers each subpass of a render pass onto a rendering scope.

use super::CommandBuffer;
use super::rendering::{aspect_of, attachment, hide_samples};
use crate::api::prelude::*;
use crate::api::render_pass::RenderPass;
use crate::draw::{DEPTH, STENCIL, Target};
use crate::queue::Command;
use crate::resource::ImageView;

pub struct PassInstance {
    pass: Arc<RenderPass>,
    views: Vec<Arc<ImageView>>,
    clears: Vec<vk::ClearValue>,
    /// Has no attachments.
    frame: Target,
    next_subpass: usize,
    /// For each attachment, the views whose load operation has happened.
    loaded: Vec<u32>,
    failure: Option<vk::Result>,
}

impl PassInstance {
    /// The value to clear with, if the aspect that goes to `place` is to be cleared.
    fn clear(&self, number: usize, place: usize) -> Option<&vk::ClearValue> {
        self.clears.get(number).filter(|_| {
            self.pass.attachments[number].load[usize::from(place == STENCIL)] == vk::AttachmentLoadOp::CLEAR
        })
    }

    /// A scope that does nothing but clear some views of an attachment.
    unsafe fn clear_alone(&self, number: usize, view_mask: u32) -> [Command; 2] {
        let mut target = Target { view_mask, ..self.frame.clone() };
        let places = if self.views[number].shape.format.is_depth_or_stencil() { &[DEPTH, STENCIL][..] } else { &[0] };
        for &place in places {
            target.attachments[place] =
                attachment(&self.views[number], aspect_of(place), self.clear(number, place), true, None);
        }
        [Command::BeginRendering(Box::new(target)), Command::EndRendering]
    }

    unsafe fn begin_subpass(&mut self, commands: &mut Vec<Command>) {
        let pass = self.pass.clone();
        let (subpass, later) = pass.subpasses[self.next_subpass..].split_first().expect("there is another subpass");
        self.next_subpass += 1;
        let (all_views, mut clears_in_scope) = (subpass.view_mask.max(1), vec![false; self.views.len()]);
        for number in (0..self.views.len()).filter(|&number| subpass.uses(number)) {
            let fresh = all_views & !self.loaded[number];
            self.loaded[number] |= fresh;
            // An input attachment is read from its image, so a clear that stays in the tiles would be missed.
            let drawn = subpass.colors.contains(&Some(number)) || subpass.depth_stencil == Some(number);
            clears_in_scope[number] = fresh == all_views && drawn && !subpass.inputs.contains(&Some(number));
            let overwritten =
                subpass.resolves.iter().zip(&subpass.colors).any(|(&to, from)| to == Some(number) && from.is_some());
            if fresh != 0
                && !clears_in_scope[number]
                && !overwritten
                && pass.attachments[number].load.contains(&vk::AttachmentLoadOp::CLEAR)
            {
                commands.extend(self.clear_alone(number, fresh & subpass.view_mask));
            }
        }
        let mut target = Target { view_mask: subpass.view_mask, ..self.frame.clone() };
        let places = subpass
            .colors
            .iter()
            .copied()
            .enumerate()
            .chain([(DEPTH, subpass.depth_stencil), (STENCIL, subpass.depth_stencil)]);
        for (place, number) in places.filter_map(|(place, number)| Some((place, number?))) {
            let (resolve, mode) = match place {
                DEPTH | STENCIL => (subpass.depth_stencil_resolve, subpass.depth_stencil_modes[place - DEPTH]),
                _ => (subpass.resolves.get(place).copied().flatten(), vk::ResolveModeFlags::AVERAGE),
            };
            let kept =
                pass.attachments[number].store[usize::from(place == STENCIL)] != vk::AttachmentStoreOp::DONT_CARE;
            let store = kept || later.iter().any(|subpass| subpass.uses(number));
            let (clear, resolve) = (
                self.clear(number, place).filter(|_| clears_in_scope[number]),
                resolve.map(|to| (self.views[to].clone(), mode)),
            );
            target.attachments[place] = attachment(&self.views[number], aspect_of(place), clear, store, resolve);
            if let Some(samples) = subpass.hidden_samples {
                self.failure = self.failure.or(hide_samples(&mut target.attachments[place], samples, mode).err());
            }
        }
        commands.push(Command::BeginRendering(Box::new(target)));
    }
}

unsafe fn begin<Contents>(cb: &CommandBuffer, info: &vk::RenderPassBeginInfo, _: Contents) {
    let (pass, framebuffer) = (info.render_pass.object().share(), info.framebuffer.object());
    let given = find::<vk::RenderPassAttachmentBeginInfo>(info.p_next)
        .map_or(&[][..], |all| slice(all.p_attachments, all.attachment_count));
    let views: Vec<_> =
        framebuffer.views.iter().cloned().chain(given.iter().map(|view| view.object().share())).collect();
    let frame = Target { area: info.render_area.into(), layers: framebuffer.layers, ..Target::default() };
    let clears_any = pass.attachments.iter().any(|ops| ops.load.contains(&vk::AttachmentLoadOp::CLEAR));
    let clears = slice(info.p_clear_values, if clears_any { info.clear_value_count } else { 0 }).to_vec();
    let recording = &mut *cb.recording.lock();
    let instance =
        PassInstance { pass, loaded: vec![0; views.len()], views, clears, frame, next_subpass: 0, failure: None };
    recording.pass.insert(instance).begin_subpass(&mut recording.commands);
}

unsafe fn next(cb: &CommandBuffer, _: vk::SubpassContents) {
    let recording = &mut *cb.recording.lock();
    recording.commands.push(Command::EndRendering);
    recording.pass.as_mut().expect("a render pass has begun").begin_subpass(&mut recording.commands);
}

unsafe fn next2(cb: &CommandBuffer, info: &vk::SubpassBeginInfo, _: &vk::SubpassEndInfo) {
    next(cb, info.contents);
}

fn end(cb: &CommandBuffer) {
    cb.record(Command::EndRendering);
    let recording = &mut *cb.recording.lock();
    recording.failure = recording.failure.or(recording.pass.take().and_then(|pass| pass.failure));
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
