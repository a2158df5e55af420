//! Views of images, as attachments and as descriptors.

use super::{Image, ImageDescriptor, Surface, Swizzle, ViewKey};
use crate::format::Format;
use ash::vk;
use std::sync::Arc;

#[derive(Clone, Copy)]
pub struct ViewShape {
    pub kind: vk::ImageViewType,
    pub format: Format,
    pub swizzle: [Swizzle; 4],
    /// Counts may be `VK_REMAINING_*`.
    pub range: vk::ImageSubresourceRange,
}

pub struct ImageView {
    pub image: Arc<Image>,
    pub shape: ViewShape,
    pub descriptor: ImageDescriptor,
}

impl ImageView {
    pub fn new(image: Arc<Image>, shape: ViewShape) -> Self {
        let mut view = ImageView { image, shape, descriptor: bytemuck::Zeroable::zeroed() };
        let (aspect, first_level) = (shape.range.aspect_mask, shape.range.base_mip_level);
        let surface = view.surface(aspect);
        let levels = shape.range.level_count.min(view.image.shape.levels - first_level);
        let power_of_two = surface.extent[..2].iter().all(|size| size.is_power_of_two());
        let key = ViewKey {
            format: surface.format,
            samples: surface.samples as u8,
            mipmapped: levels > 1,
            power_of_two,
            swizzle: shape.swizzle,
        };
        view.descriptor = ImageDescriptor { levels, ..ImageDescriptor::of_surface(&surface, key) };
        for (level, offset) in (first_level..first_level + levels).zip(&mut view.descriptor.level_offsets) {
            *offset = (view.image.offset(aspect, level) - view.image.offset(aspect, first_level)) as u32;
        }
        view
    }

    /// The view's layers of its first level, in the view's format.
    pub fn surface(&self, aspect: vk::ImageAspectFlags) -> Surface {
        let range = self.shape.range;
        let mut surface = self.image.surface(aspect, range.base_mip_level);
        if self.shape.kind != vk::ImageViewType::TYPE_3D {
            surface = surface.window([0, 0, range.base_array_layer], [u32::MAX, u32::MAX, range.layer_count]);
        }
        if !self.image.shape.format.is_depth_or_stencil() {
            surface.format = self.shape.format;
        }
        surface
    }
}
