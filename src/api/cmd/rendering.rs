//! Records rendering scopes (dynamic rendering), and the commands that act on their attachments.

use super::CommandBuffer;
use crate::api::check;
use crate::api::headers::*;
use crate::api::prelude::*;
use crate::check::{Boundary, Event, Load};
use crate::draw::{
    Attachment, DEPTH, RateAttachment, Resolve, ResolveMethod, Routing, STENCIL, StateUpdate,
    Target,
};
use crate::queue::{ClearAttachment, Command};
use crate::resource::ImageView;
use crate::routine::abi::MAX_COLOR_TARGETS;
use crate::routine::texel::pack_constant;
use vk::ImageAspectFlags as Aspect;

/// The aspect that an attachment of a [`Target`] takes of its view.
fn aspect_of(attachment: usize) -> Aspect {
    match attachment {
        DEPTH => Aspect::DEPTH,
        STENCIL => Aspect::STENCIL,
        _ => Aspect::COLOR,
    }
}

/// The bits of each channel of a clear value. A stencil value keeps only its low 8 bits.
pub unsafe fn clear_channels(aspect: Aspect, value: &vk::ClearValue) -> [u32; 4] {
    match aspect {
        Aspect::DEPTH => [value.depth_stencil.depth.to_bits(), 0, 0, 0],
        Aspect::STENCIL => [value.depth_stencil.stencil & 0xff, 0, 0, 0],
        _ => value.color.uint32,
    }
}

/// What a scope does with a view, whether a subpass or `vkCmdBeginRendering` says so.
pub struct AttachmentUse {
    pub view: Arc<ImageView>,
    pub clear: Option<vk::ClearValue>,
    pub store: bool,
    pub resolve_into: Option<Arc<ImageView>>,
    /// Empty for no resolve.
    pub resolve_mode: vk::ResolveModeFlags,
    /// Whether a resolve averages sRGB codes as they are, without making them linear first.
    pub skips_transfer_function: bool,
    pub hidden_samples: Option<u32>,
}

impl AttachmentUse {
    /// Puts it in this slot of the target's attachments, unless the view's image lacks that aspect.
    pub unsafe fn attach(self, target: &mut Target, slot: usize) -> Status {
        let AttachmentUse {
            view,
            clear,
            store,
            resolve_into,
            resolve_mode: mode,
            skips_transfer_function,
            hidden_samples,
        } = self;
        let aspect = aspect_of(slot);
        let surface_of = |view: &ImageView| {
            let surface = match aspect {
                // It may be one plane of its image.
                Aspect::COLOR => view.surface(view.shape.range.aspect_mask),
                _ if view.image.shape.format.aspects().contains(aspect) => view.surface(aspect),
                _ => return None,
            };
            Some(view.image.keep(surface))
        };
        let Some(surface) = surface_of(&view) else {
            return Ok(());
        };
        let mut format = surface.get().format;
        if skips_transfer_function {
            format = format.without_transfer_function();
        }
        let resolve = resolve_into.filter(|_| !mode.is_empty()).and_then(|view| {
            Some(Resolve {
                surface: surface_of(&view)?,
                view,
                method: ResolveMethod { mode, format },
            })
        });
        let clear =
            clear.map(|value| pack_constant(surface.get().format, clear_channels(aspect, &value)));
        let mut attachment = Attachment {
            view,
            surface,
            clear,
            store,
            resolve,
            implicit_samples: None,
        };
        if let Some(samples) = hidden_samples {
            // Without a mode, any one sample will do.
            let mode = if mode.is_empty() {
                vk::ResolveModeFlags::SAMPLE_ZERO
            } else {
                mode
            };
            attachment = attachment
                .at_samples(samples, ResolveMethod { mode, format })
                .ok_or(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY)?;
        }
        target.attachments[slot] = Some(attachment);
        Ok(())
    }
}

/// The samples at which single-sampled attachments are drawn, if a chain asks for that.
pub unsafe fn hidden_samples(next: *const std::ffi::c_void) -> Option<u32> {
    let info = find::<vk::MultisampledRenderToSingleSampledInfoEXT>(next)?;
    (info.multisampled_render_to_single_sampled_enable != 0)
        .then_some(info.rasterization_samples.as_raw())
}

/// A scope that is suspended keeps everything and resolves nothing; one that is resumed clears
/// nothing.
unsafe fn begin(cb: &CommandBuffer, info: &vk::RenderingInfo) -> Checked {
    let count = info.color_attachment_count;
    if count as usize > MAX_COLOR_TARGETS {
        mistake!("{count} colour attachments are more than maxColorAttachments").raise();
    }
    let mut target = Target {
        area: info.render_area.into(),
        layers: info.layer_count,
        view_mask: info.view_mask,
        ..Target::default()
    };
    let rates: vk::RenderingFragmentShadingRateAttachmentInfoKHR = chained(info.p_next);
    let attach_rates = |view: Handle<ImageView>| {
        RateAttachment::new(view.share(), rates.shading_rate_attachment_texel_size)
    };
    target.shading_rates = rates.image_view.object().non_null().map(attach_rates);
    let resumes = info.flags.contains(vk::RenderingFlags::RESUMING);
    let suspends = info.flags.contains(vk::RenderingFlags::SUSPENDING);
    let colors = slice(info.p_color_attachments, info.color_attachment_count)
        .iter()
        .map(Some)
        .enumerate();
    let depth_stencil = [
        (DEPTH, info.p_depth_attachment.as_ref()),
        (STENCIL, info.p_stencil_attachment.as_ref()),
    ];
    let mut loads = [Load::None; STENCIL + 1];
    for (slot, given) in colors.chain(depth_stencil) {
        let Some(given) = given else { continue };
        loads[slot] = check::load(given.load_op);
        let Some(view) = given.image_view.object().non_null() else {
            continue;
        };
        let resolves = !suspends && !given.resolve_mode.is_empty();
        let flags = find::<RenderingAttachmentFlagsInfoKHR>(given.p_next).map_or(0, |it| it.flags);
        let usage = AttachmentUse {
            view: view.share(),
            clear: (given.load_op == vk::AttachmentLoadOp::CLEAR && !resumes)
                .then_some(given.clear_value),
            store: suspends || given.store_op != vk::AttachmentStoreOp::DONT_CARE,
            resolve_into: given
                .resolve_image_view
                .object()
                .non_null()
                .filter(|_| resolves)
                .map(Handle::share),
            resolve_mode: given.resolve_mode,
            skips_transfer_function: flags & RENDERING_ATTACHMENT_RESOLVE_SKIP_TRANSFER_FUNCTION
                != 0,
            hidden_samples: hidden_samples(info.p_next),
        };
        if let Err(code) = usage.attach(&mut target, slot) {
            cb.fail(code);
        }
    }
    let outcome = target.fit_to_attachments();
    if !resumes {
        check::record(cb, || Event::Boundary(Boundary::Pass));
        check::record(cb, || Event::Loads(loads.into()));
    }
    cb.record(Command::BeginRendering(Box::new(target)));
    outcome
}

fn end(cb: &CommandBuffer) {
    cb.record(Command::EndRendering);
}

fn end2(cb: &CommandBuffer, _: Option<&RenderingEndInfoKHR>) {
    end(cb);
}

unsafe fn clear(
    cb: &CommandBuffer,
    count: u32,
    clears: *const vk::ClearAttachment,
    rect_count: u32,
    rects: *const vk::ClearRect,
) {
    for clear in slice(clears, count) {
        let color = (clear.color_attachment as usize, Aspect::COLOR);
        // The bound on the slot skips a colour attachment of `VK_ATTACHMENT_UNUSED`.
        let is_named = |&(slot, aspect): &(usize, Aspect)| {
            clear.aspect_mask.contains(aspect) && slot <= STENCIL
        };
        for (attachment, aspect) in [color, (DEPTH, Aspect::DEPTH), (STENCIL, Aspect::STENCIL)]
            .into_iter()
            .filter(is_named)
        {
            let value = clear_channels(aspect, &clear.clear_value);
            cb.record_all(slice(rects, rect_count).iter().map(|rect| {
                let layers = rect.base_array_layer..rect.base_array_layer + rect.layer_count;
                Command::ClearAttachment(ClearAttachment {
                    attachment,
                    value,
                    rect: rect.rect.into(),
                    layers,
                })
            }));
        }
    }
}

unsafe fn set_locations(cb: &CommandBuffer, info: &vk::RenderingAttachmentLocationInfoKHR) {
    let locations = slice(
        info.p_color_attachment_locations,
        info.color_attachment_count,
    );
    cb.record_all((0..info.color_attachment_count).map(|index| {
        let routing = match locations.get(index as usize) {
            None => Routing::OwnIndex,
            Some(&vk::ATTACHMENT_UNUSED) => Routing::Unused,
            Some(&location) => Routing::Location(location as u8),
        };
        Command::SetState(StateUpdate::ColorRouting(index, routing))
    }));
}

/// Input attachments are read through their descriptors, which name the right images whatever their
/// indices.
fn set_input_indices(_: &CommandBuffer, _: &vk::RenderingInputAttachmentIndexInfoKHR) {}

entry_points! {
    vkCmdBeginRendering(2) = begin: V1_3 KHR_dynamic_rendering;
    vkCmdEndRendering(1) = end: V1_3 KHR_dynamic_rendering;
    vkCmdEndRendering2KHR(2) = end2: KHR_maintenance10;
    vkCmdClearAttachments(5) = clear: V1_0;
    vkCmdSetRenderingAttachmentLocations(2) = set_locations: V1_4 KHR_dynamic_rendering_local_read;
    vkCmdSetRenderingInputAttachmentIndices(2) = set_input_indices: V1_4 KHR_dynamic_rendering_local_read;
}
