//! `VkImageView`: its surfaces as an attachment, and its descriptors, which are made once with it.

use crate::format::{Component, Compression, Format};
use crate::log::{Checked, require};
use crate::resource::{
    Arena, Image, ImageDescriptor, InternalMemory, Memory, OwnedSurface, Placement, Surface,
    Swizzle, ViewKey, ViewKind, ViewLayout,
};
use ash::vk;
use parking_lot::Mutex;
use std::sync::Arc;

/// What the driver needs of `VkImageViewCreateInfo`.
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

/// The memory behind an [`ImageView::spare_surface`].
struct SpareMemory {
    format: Format,
    memory: Arc<InternalMemory>,
}

pub struct ImageView {
    pub image: Arc<Image>,
    pub shape: ViewShape,
    pub descriptor: ImageDescriptor,
    pub storage_descriptor: ImageDescriptor,
    spare: Mutex<Vec<SpareMemory>>,
    /// The dirty flag of a view that can write compressed blocks: a word that each write sets.
    pub write_flag: Option<Memory>,
}

impl ViewShape {
    /// Whether every texel of such a view lies within the image.
    pub fn check(&self, image: &Image) -> Checked {
        let range = self.range;
        // Counts that are too large are cut down, but there must be a first level and a first
        // layer.
        image.check_levels(range.base_mip_level, 1)?;
        let surface = image.surface(range.aspect_mask, range.base_mip_level);
        let first_layer = if self.kind == vk::ImageViewType::TYPE_3D {
            0
        } else {
            range.base_array_layer
        };
        require!(
            first_layer < surface.extent[2],
            "the {image} has no layer {first_layer}"
        );
        require!(
            range.level_count > 0 && range.layer_count > 0,
            "the view has no levels or no layers of the {image}"
        );
        let own = image.shape.format;
        let is_same_size =
            self.format.bytes == surface.format.bytes && self.format.components.is_none();
        let is_like_own = self.format.bytes == own.bytes && self.format.aspects() == own.aspects();
        require!(
            own.is_depth_or_stencil() || is_same_size || is_like_own,
            "the format {:?} has another size than {own:?}, which the {image} has",
            self.format
        );
        Ok(())
    }
}

impl ImageView {
    /// The shape must have passed its check.
    /// A view of an image without memory has null descriptors. `None` if memory has run out.
    /// `placement` is that of its dirty flag, whose address a descriptor holds.
    pub fn new(
        arena: &Arc<Arena>,
        image: Arc<Image>,
        shape: ViewShape,
        placement: Placement,
    ) -> Option<Self> {
        let writes_blocks = image.has_writable_blocks() && shape.format.compression.is_none();
        let write_flag = if writes_blocks {
            Some(Memory::placed(arena, size_of::<u32>(), placement)?)
        } else {
            None
        };
        let null = bytemuck::Zeroable::zeroed();
        let mut view = ImageView {
            image,
            shape,
            descriptor: null,
            storage_descriptor: null,
            spare: Mutex::default(),
            write_flag,
        };
        let aspects = shape.range.aspect_mask;
        if view.image.check_memory(aspects).is_ok() {
            let allocation = view
                .image
                .plane(aspects)
                .memory()
                .map(|memory| memory.allocation())
                .unwrap_or_default();
            let sampled = match shape.format.components {
                Some(components) => view.describe_ycbcr(components),
                None => view.describe_sampled(),
            };
            view.descriptor = ImageDescriptor {
                allocation,
                ..sampled
            };
            view.storage_descriptor = ImageDescriptor {
                allocation,
                ..view.describe_storage()
            };
        }
        Some(view)
    }

    fn describe_storage(&self) -> ImageDescriptor {
        if self.shape.storage_slices.is_none() && self.write_flag.is_none() {
            return self.descriptor;
        }
        let (first, count) = self.shape.storage_slices.unwrap_or((0, u32::MAX));
        let slices = self
            .surface(self.shape.range.aspect_mask)
            .window([0, 0, first], [u32::MAX, u32::MAX, count]);
        let kind = if self.write_flag.is_some() {
            ViewKind::Blocks
        } else {
            ViewKind::Plain
        };
        let key = ViewKey {
            kind,
            layout: ViewLayout::of(&slices),
            ..ViewKey::plain(slices.format, 1)
        };
        let mut descriptor = self.describe_surface(&slices, key);
        if let Some(flag) = &self.write_flag {
            let address = flag.bytes().address().to_ne_bytes();
            let bytes = bytemuck::bytes_of_mut(&mut descriptor);
            bytes[ImageDescriptor::WRITE_FLAG_OFFSET..][..address.len()].copy_from_slice(&address);
        }
        descriptor
    }

    /// Whether its texels are the blocks of a compressed image, and can be written.
    pub(in crate::resource) fn writes_blocks(&self) -> bool {
        self.write_flag.is_some()
    }

    /// Sets the dirty flag after a write as an attachment. Shaders set it themselves.
    pub fn note_write(&self) {
        if let Some(flag) = &self.write_flag {
            flag.bytes().write(0, &1u32.to_ne_bytes());
        }
    }

    /// Whether compressed blocks were written through it since the last call.
    pub(super) fn take_write_flag(&self) -> bool {
        let Some(flag) = self.write_flag.as_ref().map(Memory::bytes) else {
            return false;
        };
        let was_written = flag.read::<u32>(0) != 0;
        flag.write(0, &[0; 4]);
        was_written
    }

    /// The view's layers of its first level, in the image's format.
    pub(super) fn blocks(&self) -> Surface<'_> {
        self.own_layers(
            self.image
                .surface(vk::ImageAspectFlags::COLOR, self.shape.range.base_mip_level),
        )
    }

    /// A surface of the driver's own with this `layout`, which lasts as long as the view.
    /// Calls with the same format and size get the same bytes. `None` if memory has run out.
    pub fn spare_surface(&self, layout: Surface) -> Option<OwnedSurface> {
        let size = layout.slice_pitch * layout.extent[2] as usize;
        let mut spare = self.spare.lock();
        let known = spare
            .iter()
            .find(|spare| spare.format == layout.format && spare.memory.bytes().len() == size);
        let memory = match known {
            Some(known) => known.memory.clone(),
            None => {
                let memory = Arc::new(InternalMemory::new(size)?);
                spare.push(SpareMemory {
                    format: layout.format,
                    memory: memory.clone(),
                });
                memory
            }
        };
        let surface = layout.with_bytes(memory.bytes());
        OwnedSurface::within(memory.clone(), InternalMemory::bytes, surface)
    }

    fn describe_surface(&self, surface: &Surface, key: ViewKey) -> ImageDescriptor {
        let first_page = self
            .image
            .reserved
            .as_ref()
            .and_then(|memory| memory.page_of(surface.bytes.address()));
        ImageDescriptor {
            first_page: first_page.unwrap_or(0),
            ..ImageDescriptor::of_surface(surface, key)
        }
    }

    fn kind_of(&self, surface: &Surface) -> ViewKind {
        use vk::ImageViewType as Type;
        let [width, height, layers] = surface.extent;
        match self.shape.kind {
            Type::TYPE_3D => ViewKind::Volume,
            Type::CUBE | Type::CUBE_ARRAY if width == height && layers >= 6 => ViewKind::Cube,
            _ => ViewKind::with_samples(surface.samples),
        }
    }

    fn describe_sampled(&self) -> ImageDescriptor {
        let ViewShape {
            format,
            range,
            swizzle,
            ..
        } = self.shape;
        let aspect = range.aspect_mask;
        let first_level = range.base_mip_level;
        let whole = |level| {
            self.image
                .decoded_surface(format, level)
                .unwrap_or_else(|| self.whole_level(aspect, level))
        };
        let surface = self.own_layers(whole(first_level));
        let levels = range.level_count.min(self.image.shape.levels - first_level);
        let is_power_of_two = surface.extent[..2]
            .iter()
            .all(|size| size.is_power_of_two());
        let layout = match ViewLayout::of(&surface) {
            ViewLayout::Rows if is_power_of_two => ViewLayout::PowerOfTwoRows,
            layout => layout,
        };
        // The decoded copy has an alpha channel even where the compressed format has none.
        let is_opaque = format.compression.is_some_and(Compression::is_opaque);
        let swizzle = swizzle.map(|source| match source {
            Swizzle::ALPHA if is_opaque => Swizzle::ONE,
            source => source,
        });
        let key = ViewKey {
            format: surface.format,
            kind: self.kind_of(&surface),
            mipmapped: levels > 1,
            layout,
            swizzle,
        };
        let min_lod = (self.shape.min_lod - first_level as f32)
            .min(levels as f32 - 1.0)
            .max(0.0);
        let mut descriptor = ImageDescriptor {
            levels,
            min_lod,
            ..self.describe_surface(&surface, key)
        };
        let start = whole(first_level).bytes.address();
        let view_levels = first_level..first_level + levels;
        for (level, offset) in view_levels.zip(&mut descriptor.level_offsets) {
            *offset = (whole(level).bytes.address() - start) as u32;
        }
        descriptor
    }

    fn describe_ycbcr(&self, components: [Component; 3]) -> ImageDescriptor {
        let key = ViewKey {
            swizzle: self.shape.swizzle,
            ..ViewKey::plain(self.shape.format, 1)
        };
        let part = |component: Component| {
            let mut surface = self.own_layers(self.image.surface(component.aspect, 0));
            surface.extent[0] = surface.row_bytes() as u32 / component.format.bytes;
            (component.part, ImageDescriptor::of_surface(&surface, key))
        };
        ImageDescriptor::of_parts(components.map(part))
    }

    /// All layers of one level of the image, in the view's format.
    fn whole_level(&self, aspect: vk::ImageAspectFlags, level: u32) -> Surface<'_> {
        let surface = self.image.surface(aspect, level);
        if self.image.shape.format.is_depth_or_stencil() {
            surface
        } else {
            Surface {
                format: self.shape.format,
                ..surface
            }
        }
    }

    /// Narrows a level to the view's array layers.
    fn own_layers<'a>(&self, level: Surface<'a>) -> Surface<'a> {
        let range = self.shape.range;
        match self.shape.kind {
            vk::ImageViewType::TYPE_3D => level,
            _ => level.window(
                [0, 0, range.base_array_layer],
                [u32::MAX, u32::MAX, range.layer_count],
            ),
        }
    }

    /// The view's layers of its first level, in the view's format.
    pub fn surface(&self, aspect: vk::ImageAspectFlags) -> Surface<'_> {
        self.own_layers(self.whole_level(aspect, self.shape.range.base_mip_level))
    }
}
