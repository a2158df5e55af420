//! Views of images, as attachments and as descriptors.

use crate::format::{Component, Compression, Format};
use crate::resource::{Bytes, Image, ImageDescriptor, Memory, Surface, Swizzle, ViewKey, ViewLayout};
use ash::vk;
use parking_lot::Mutex;
use std::sync::Arc;

#[derive(Clone, Copy)]
pub struct ViewShape {
    pub kind: vk::ImageViewType,
    pub format: Format,
    pub swizzle: [Swizzle; 4],
    /// Counts may be `VK_REMAINING_*`.
    pub range: vk::ImageSubresourceRange,
    /// Counted from the first level of the image.
    pub min_lod: f32,
    /// The first and the number of the slices that a 3D view has as a storage image.
    pub storage_slices: Option<(u32, u32)>,
}

pub struct ImageView {
    pub image: Arc<Image>,
    pub shape: ViewShape,
    pub descriptor: ImageDescriptor,
    pub storage_descriptor: ImageDescriptor,
    spare: Mutex<Vec<(Format, Memory)>>,
}

impl ImageView {
    pub fn new(image: Arc<Image>, shape: ViewShape) -> Self {
        let null = bytemuck::Zeroable::zeroed();
        let mut view = ImageView { image, shape, descriptor: null, storage_descriptor: null, spare: Mutex::default() };
        view.descriptor = shape.format.components.map_or_else(|| view.describe(), |all| view.describe_parts(all));
        view.storage_descriptor = shape.storage_slices.map_or(view.descriptor, |(first, count)| {
            let slices = view.surface(shape.range.aspect_mask).window([0, 0, first], [u32::MAX, u32::MAX, count]);
            view.describe_surface(
                &slices,
                ViewKey { layout: ViewLayout::of(&slices), ..ViewKey::plain(slices.format, 1) },
            )
        });
        view
    }

    /// Whether its texels are the blocks of a compressed image, and can be written.
    pub fn writes_blocks(&self) -> bool {
        self.image.has_writable_blocks() && self.shape.format.compression.is_none()
    }

    /// Whether it shows compressed blocks that the host can write.
    pub fn reads_mapped_blocks(&self) -> bool {
        self.image.has_mapped_blocks() && self.shape.format.compression.is_some()
    }

    /// Memory that lasts as long as the view, for texels of the aspect that has this format. Whoever asks for the same
    /// gets the same. `None` if memory has run out.
    pub fn spare_memory(&self, format: Format, size: usize) -> Option<Bytes> {
        let mut spare = self.spare.lock();
        if let Some((_, memory)) = spare.iter().find(|(own, memory)| *own == format && memory.bytes().len() == size) {
            return Some(memory.bytes());
        }
        Some(spare.push_mut((format, Memory::new(size)?)).1.bytes())
    }

    fn describe_surface(&self, surface: &Surface, key: ViewKey) -> ImageDescriptor {
        let first_page = self.image.reserved.as_ref().and_then(|memory| memory.page_of(surface.bytes.address()));
        ImageDescriptor { first_page: first_page.unwrap_or(0), ..ImageDescriptor::of_surface(surface, key) }
    }

    fn describe(&self) -> ImageDescriptor {
        let ViewShape { format, range, swizzle, .. } = self.shape;
        let (aspect, first_level) = (range.aspect_mask, range.base_mip_level);
        let whole =
            |level| self.image.decoded_surface(format, level).unwrap_or_else(|| self.whole_level(aspect, level));
        let surface = self.own_layers(whole(first_level));
        let levels = range.level_count.min(self.image.shape.levels - first_level);
        let is_opaque = format.compression.is_some_and(Compression::is_opaque);
        let key = ViewKey {
            format: surface.format,
            samples: surface.samples as u8,
            mipmapped: levels > 1,
            layout: match ViewLayout::of(&surface) {
                ViewLayout::Rows if surface.extent[..2].iter().all(|size| size.is_power_of_two()) => {
                    ViewLayout::PowerOfTwoRows
                }
                layout => layout,
            },
            swizzle: swizzle.map(|source| if is_opaque && source == Swizzle::ALPHA { Swizzle::ONE } else { source }),
        };
        let min_lod = (self.shape.min_lod - first_level as f32).min(levels as f32 - 1.0).max(0.0);
        let mut descriptor = ImageDescriptor { levels, min_lod, ..self.describe_surface(&surface, key) };
        for (level, offset) in (first_level..first_level + levels).zip(&mut descriptor.level_offsets) {
            *offset = (whole(level).bytes.address() - whole(first_level).bytes.address()) as u32;
        }
        descriptor
    }

    fn describe_parts(&self, components: [Component; 3]) -> ImageDescriptor {
        let key = ViewKey { swizzle: self.shape.swizzle, ..ViewKey::plain(self.shape.format, 1) };
        let part = |component: Component| {
            let mut surface = self.own_layers(self.image.surface(component.aspect, 0));
            surface.extent[0] = surface.row_bytes() as u32 / component.format.bytes;
            (component.part, ImageDescriptor::of_surface(&surface, key))
        };
        ImageDescriptor::of_parts(components.map(part))
    }

    fn whole_level(&self, aspect: vk::ImageAspectFlags, level: u32) -> Surface {
        let surface = self.image.surface(aspect, level);
        if self.image.shape.format.is_depth_or_stencil() {
            surface
        } else {
            Surface { format: self.shape.format, ..surface }
        }
    }

    fn own_layers(&self, level: Surface) -> Surface {
        let range = self.shape.range;
        match self.shape.kind {
            vk::ImageViewType::TYPE_3D => level,
            _ => level.window([0, 0, range.base_array_layer], [u32::MAX, u32::MAX, range.layer_count]),
        }
    }

    /// The view's layers of its first level, in the view's format.
    pub fn surface(&self, aspect: vk::ImageAspectFlags) -> Surface {
        self.own_layers(self.whole_level(aspect, self.shape.range.base_mip_level))
    }
}
