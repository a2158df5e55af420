//! Dynamic rendering.

use crate::{Commands, Image};
use ash::vk::{self, ImageAspectFlags as Aspects};

#[derive(Clone, Copy)]
pub struct Attachment {
    pub image: Image,
    /// The contents are loaded if there is none.
    pub clear: Option<vk::ClearValue>,
    pub store: bool,
    /// Takes the average of a colour's samples, or the first of a depth's.
    pub resolve: Option<Image>,
}

impl Attachment {
    /// Colours are cleared to zero; depth to 1 and stencil to 0.
    pub fn new(image: Image) -> Attachment {
        let far = vk::ClearValue {
            depth_stencil: vk::ClearDepthStencilValue {
                depth: 1.0,
                stencil: 0,
            },
        };
        let clear = if image.range().aspect_mask == Aspects::COLOR {
            vk::ClearValue::default()
        } else {
            far
        };
        Attachment {
            image,
            clear: Some(clear),
            store: true,
            resolve: None,
        }
    }

    fn info(&self, mode: vk::ResolveModeFlags) -> vk::RenderingAttachmentInfo<'static> {
        let info = vk::RenderingAttachmentInfo::default()
            .image_view(self.image.view)
            .image_layout(vk::ImageLayout::GENERAL)
            .load_op(if self.clear.is_some() {
                vk::AttachmentLoadOp::CLEAR
            } else {
                vk::AttachmentLoadOp::LOAD
            })
            .store_op(if self.store {
                vk::AttachmentStoreOp::STORE
            } else {
                vk::AttachmentStoreOp::DONT_CARE
            })
            .clear_value(self.clear.unwrap_or_default());
        self.resolve.map_or(info, |into| {
            info.resolve_mode(mode)
                .resolve_image_view(into.view)
                .resolve_image_layout(vk::ImageLayout::GENERAL)
        })
    }
}

/// A rendering scope over the whole of its attachments.
#[derive(Clone)]
pub struct Pass {
    pub size: [u32; 2],
    pub colors: Vec<Attachment>,
    pub depth_stencil: Option<Attachment>,
    pub view_mask: u32,
    pub flags: vk::RenderingFlags,
    /// The samples at which single-sampled attachments are drawn, if that is not one.
    pub hidden_samples: Option<u32>,
    /// Each of its texels gives 8 x 8 pixels their fragment shading rate.
    pub shading_rates: Option<Image>,
}

#[derive(Default)]
pub(crate) struct Formats {
    pub colors: Vec<vk::Format>,
    pub depth: vk::Format,
    pub stencil: vk::Format,
}

impl Pass {
    /// With one attachment of any kind.
    pub fn new(image: Image) -> Pass {
        let flags = vk::RenderingFlags::empty();
        Pass {
            size: image.info.size,
            colors: vec![],
            depth_stencil: None,
            view_mask: 0,
            flags,
            hidden_samples: None,
            shading_rates: None,
        }
        .with(image)
    }

    /// Adds the next colour attachment, or the one for depth and stencil.
    pub fn with(mut self, image: Image) -> Pass {
        if image.range().aspect_mask == Aspects::COLOR {
            self.colors.push(Attachment::new(image));
        } else {
            self.depth_stencil = Some(Attachment::new(image));
        }
        self
    }

    /// Gives the clear colour of the colour attachments so far.
    pub fn clear(mut self, float32: [f32; 4]) -> Pass {
        let value = vk::ClearValue {
            color: vk::ClearColorValue { float32 },
        };
        self.colors
            .iter_mut()
            .for_each(|color| color.clear = Some(value));
        self
    }

    /// Keeps the contents of the attachments so far.
    pub fn load(mut self) -> Pass {
        self.colors
            .iter_mut()
            .chain(&mut self.depth_stencil)
            .for_each(|attachment| attachment.clear = None);
        self
    }

    /// Leaves the attachments so far unstored.
    pub fn discard(mut self) -> Pass {
        self.colors
            .iter_mut()
            .chain(&mut self.depth_stencil)
            .for_each(|attachment| attachment.store = false);
        self
    }

    /// Resolves the last colour attachment.
    pub fn resolve(mut self, into: Image) -> Pass {
        self.colors
            .last_mut()
            .expect("the pass has a colour")
            .resolve = Some(into);
        self
    }

    fn aspect(&self, aspect: Aspects) -> Option<&Attachment> {
        self.depth_stencil
            .as_ref()
            .filter(|attachment| attachment.image.range().aspect_mask.contains(aspect))
    }

    pub(crate) fn first_image(&self) -> Option<&Image> {
        self.colors
            .first()
            .or(self.depth_stencil.as_ref())
            .map(|attachment| &attachment.image)
    }

    pub(crate) fn formats(&self) -> Formats {
        let format = |attachment: &Attachment| attachment.image.info.format;
        let [depth, stencil] = [Aspects::DEPTH, Aspects::STENCIL]
            .map(|aspect| self.aspect(aspect).map(format).unwrap_or_default());
        Formats {
            colors: self.colors.iter().map(format).collect(),
            depth,
            stencil,
        }
    }
}

impl Commands<'_> {
    /// Records a rendering scope whose viewport and scissor cover it, and then a barrier.
    pub fn render(&self, pass: &Pass, record: impl FnOnce(&Commands)) -> &Self {
        let describe = |attachment: &Attachment, mode| match pass.hidden_samples {
            Some(_) if attachment.image.info.samples == 1 => attachment
                .info(mode)
                .resolve_mode(mode)
                .resolve_image_layout(vk::ImageLayout::GENERAL),
            _ => attachment.info(mode),
        };
        let colors: Vec<_> = pass
            .colors
            .iter()
            .map(|color| describe(color, vk::ResolveModeFlags::AVERAGE))
            .collect();
        let [depth, stencil] = [Aspects::DEPTH, Aspects::STENCIL].map(|aspect| {
            pass.aspect(aspect)
                .map(|attachment| describe(attachment, vk::ResolveModeFlags::SAMPLE_ZERO))
                .unwrap_or_default()
        });
        let info = vk::RenderingInfo::default()
            .flags(pass.flags)
            .render_area(
                vk::Extent2D {
                    width: pass.size[0],
                    height: pass.size[1],
                }
                .into(),
            )
            .layer_count(pass.first_image().map_or(1, |image| image.info.layers))
            .view_mask(pass.view_mask)
            .color_attachments(&colors)
            .depth_attachment(&depth)
            .stencil_attachment(&stencil);
        let mut hidden = vk::MultisampledRenderToSingleSampledInfoEXT::default()
            .multisampled_render_to_single_sampled_enable(true)
            .rasterization_samples(vk::SampleCountFlags::from_raw(
                pass.hidden_samples.unwrap_or(1),
            ));
        let info = if pass.hidden_samples.is_some() {
            info.push_next(&mut hidden)
        } else {
            info
        };
        let mut rates = vk::RenderingFragmentShadingRateAttachmentInfoKHR::default()
            .image_layout(vk::ImageLayout::GENERAL)
            .shading_rate_attachment_texel_size(vk::Extent2D {
                width: 8,
                height: 8,
            });
        let info = match pass.shading_rates {
            Some(image) => {
                rates.image_view = image.view;
                info.push_next(&mut rates)
            }
            None => info,
        };
        self.cover(pass.size);
        // SAFETY: the buffer is being recorded, outside any other scope.
        unsafe { self.gpu.device.cmd_begin_rendering(self.raw, &info) };
        record(self);
        // SAFETY: it ends the scope above.
        unsafe { self.gpu.device.cmd_end_rendering(self.raw) };
        self.barrier()
    }
}
