//! Render passes and framebuffers, as descriptions.
//! `cmd::render_pass` lowers them onto rendering scopes.

use super::check::{self, SubpassDependency};
use super::headers::ATTACHMENT_DESCRIPTION_RESOLVE_SKIP_TRANSFER_FUNCTION;
use super::prelude::*;
use crate::check::Load;
use crate::resource::ImageView;

/// What happens to one aspect at the start and the end of a pass.
#[derive(Clone, Copy)]
pub struct AspectOps {
    pub clears: bool,
    pub stores: bool,
    /// For the checker.
    pub load: Load,
}

impl AspectOps {
    fn new(
        load: vk::AttachmentLoadOp,
        store: vk::AttachmentStoreOp,
        starts_undefined: bool,
    ) -> Self {
        AspectOps {
            load: match check::load(load) {
                Load::Preserve if starts_undefined => Load::PreserveUndefined,
                other => other,
            },
            clears: load == vk::AttachmentLoadOp::CLEAR,
            stores: store != vk::AttachmentStoreOp::DONT_CARE,
        }
    }
}

pub struct AttachmentOps {
    pub color_or_depth: AspectOps,
    pub stencil: AspectOps,
    /// Whether a resolve into it averages sRGB codes as they are.
    pub skips_transfer_function: bool,
    /// These two are for the checker, and are those of colour or depth.
    pub initial_layout: vk::ImageLayout,
    pub final_layout: vk::ImageLayout,
}

impl AttachmentOps {
    pub fn clears_any(&self) -> bool {
        self.color_or_depth.clears || self.stencil.clears
    }
}

/// One subpass. It names attachments by their index in the render pass, or `None` if unused.
#[derive(Default)]
pub struct Subpass {
    pub view_mask: u32,
    pub inputs: Vec<Option<usize>>,
    pub colors: Vec<Option<usize>>,
    pub resolves: Vec<Option<usize>>,
    pub depth_stencil: Option<usize>,
    pub depth_stencil_resolve: Option<usize>,
    pub depth_mode: vk::ResolveModeFlags,
    pub stencil_mode: vk::ResolveModeFlags,
    /// The samples at which single-sampled attachments are drawn, if that is not one.
    pub hidden_samples: Option<u32>,
    /// For the checker: each attachment that it uses, with its layout.
    pub layouts: Vec<(usize, vk::ImageLayout)>,
    /// The attachment of fragment shading rates, and the pixels that each of its texels stands for.
    pub shading_rates: Option<(usize, vk::Extent2D)>,
}

impl Subpass {
    /// Whether all that it does with an attachment happens in the tiles.
    /// An input attachment is read from its image.
    pub fn only_draws(&self, attachment: usize) -> bool {
        let named = Some(attachment);
        (self.colors.contains(&named) || self.depth_stencil == named)
            && !self.inputs.contains(&named)
    }

    pub fn resolves_color_into(&self, attachment: usize) -> bool {
        self.resolves
            .iter()
            .zip(&self.colors)
            .any(|(&to, from)| to == Some(attachment) && from.is_some())
    }

    pub fn uses(&self, attachment: usize) -> bool {
        let rates = self.shading_rates.map(|(number, _)| number);
        let singles = [self.depth_stencil, self.depth_stencil_resolve, rates];
        [&self.inputs[..], &self.colors, &self.resolves, &singles]
            .iter()
            .any(|list| list.contains(&Some(attachment)))
    }
}

pub struct RenderPass {
    pub attachments: Vec<AttachmentOps>,
    pub subpasses: Vec<Subpass>,
    /// For the checker.
    pub dependencies: Vec<SubpassDependency>,
    /// For the checker: whether stencil may have layouts of its own.
    pub allows_stencil_layouts: bool,
}

pub struct Framebuffer {
    /// Empty if it is imageless.
    pub views: Vec<Arc<ImageView>>,
    pub layers: u32,
}

fn used(attachment: u32) -> Option<usize> {
    (attachment != vk::ATTACHMENT_UNUSED).then_some(attachment as usize)
}

/// Both versions of the structures have the same field names.
macro_rules! describe {
    ($info:ident, $dependency:expr) => {{
        let attachments = slice($info.p_attachments, $info.attachment_count)
            .iter()
            .map(|attachment| AttachmentOps {
                color_or_depth: AspectOps::new(
                    attachment.load_op,
                    attachment.store_op,
                    attachment.initial_layout == vk::ImageLayout::UNDEFINED,
                ),
                // The stencil may have a layout of its own.
                stencil: AspectOps::new(
                    attachment.stencil_load_op,
                    attachment.stencil_store_op,
                    false,
                ),
                skips_transfer_function: attachment
                    .flags
                    .contains(ATTACHMENT_DESCRIPTION_RESOLVE_SKIP_TRANSFER_FUNCTION),
                initial_layout: attachment.initial_layout,
                final_layout: attachment.final_layout,
            });
        let subpasses = slice($info.p_subpasses, $info.subpass_count)
            .iter()
            .map(|subpass| {
                let lists = [
                    (subpass.p_input_attachments, subpass.input_attachment_count),
                    (subpass.p_color_attachments, subpass.color_attachment_count),
                    (
                        subpass.p_resolve_attachments,
                        subpass.color_attachment_count,
                    ),
                ];
                let [inputs, colors, resolves] = lists.map(|(list, count)| {
                    slice(list, count)
                        .iter()
                        .map(|entry| used(entry.attachment))
                        .collect()
                });
                let depth_stencil = subpass
                    .p_depth_stencil_attachment
                    .as_ref()
                    .and_then(|entry| used(entry.attachment));
                let references = lists
                    .into_iter()
                    .flat_map(|(list, count)| slice(list, count))
                    .chain(subpass.p_depth_stencil_attachment.as_ref());
                let layouts = references
                    .filter_map(|entry| Some((used(entry.attachment)?, entry.layout)))
                    .collect();
                Subpass {
                    layouts,
                    inputs,
                    colors,
                    resolves,
                    depth_stencil,
                    ..Subpass::default()
                }
            });
        RenderPass {
            attachments: attachments.collect(),
            subpasses: subpasses.collect(),
            allows_stencil_layouts: false,
            dependencies: slice($info.p_dependencies, $info.dependency_count)
                .iter()
                .filter_map($dependency)
                .collect(),
        }
    }};
}

unsafe fn create(info: &vk::RenderPassCreateInfo) -> VkResult<RenderPass> {
    let mut pass = describe!(info, SubpassDependency::of_first_version);
    let masks = chained_slice(info.p_next, |all: &vk::RenderPassMultiviewCreateInfo| {
        (all.p_view_masks, all.subpass_count)
    });
    for (subpass, &mask) in pass.subpasses.iter_mut().zip(masks) {
        subpass.view_mask = mask;
    }
    Ok(pass)
}

unsafe fn create2(info: &vk::RenderPassCreateInfo2) -> VkResult<RenderPass> {
    let mut pass = describe!(info, |given| SubpassDependency::of_second_version(given));
    pass.allows_stencil_layouts = true;
    let descriptions = slice(info.p_subpasses, info.subpass_count);
    for (subpass, given) in pass.subpasses.iter_mut().zip(descriptions) {
        subpass.view_mask = given.view_mask;
        subpass.hidden_samples = super::cmd::rendering::hidden_samples(given.p_next);
        let rates: vk::FragmentShadingRateAttachmentInfoKHR = chained(given.p_next);
        let reference = rates.p_fragment_shading_rate_attachment.as_ref();
        subpass.shading_rates = reference
            .and_then(|entry| used(entry.attachment))
            .map(|number| (number, rates.shading_rate_attachment_texel_size));
        if let Some(resolve) = find::<vk::SubpassDescriptionDepthStencilResolve>(given.p_next) {
            let reference = resolve.p_depth_stencil_resolve_attachment.as_ref();
            let target = reference.and_then(|entry| Some((used(entry.attachment)?, entry.layout)));
            subpass.depth_stencil_resolve = target.map(|(attachment, _)| attachment);
            subpass.layouts.extend(target);
            subpass.depth_mode = resolve.depth_resolve_mode;
            subpass.stencil_mode = resolve.stencil_resolve_mode;
        }
    }
    Ok(pass)
}

unsafe fn create_framebuffer(info: &vk::FramebufferCreateInfo) -> VkResult<Framebuffer> {
    let count = if info.flags.contains(vk::FramebufferCreateFlags::IMAGELESS) {
        0
    } else {
        info.attachment_count
    };
    let views = slice(info.p_attachments, count)
        .iter()
        .map(|view| view.object().share())
        .collect();
    Ok(Framebuffer {
        views,
        layers: info.layers,
    })
}

/// Any render area is as good as another, in a render pass and without one.
fn granularity<Pass>(_: &Device, _: Pass, output: Out<vk::Extent2D>) {
    output.write(vk::Extent2D {
        width: 1,
        height: 1,
    });
}

entry_points! {
    vkCreateRenderPass(new) = create: V1_0;
    vkCreateRenderPass2(new) = create2: V1_2 KHR_create_renderpass2;
    vkDestroyRenderPass(3) = destroy::<RenderPass>: V1_0;
    vkCreateFramebuffer(new) = create_framebuffer: V1_0;
    vkDestroyFramebuffer(3) = destroy::<Framebuffer>: V1_0;
    vkGetRenderAreaGranularity(3) = granularity::<Handle<RenderPass>>: V1_0;
    vkGetRenderingAreaGranularity(3) = granularity::<&vk::RenderingAreaInfoKHR>: V1_4 KHR_maintenance5;
}
