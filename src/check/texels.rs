//! Between texels and addresses.

use super::pages::Addresses;
use crate::resource::{Image, ImageDescriptor, Surface, ViewKey, ViewKind};
use ash::vk::{self, ImageAspectFlags as Aspect};
use std::fmt::{self, Display, Formatter};

/// Appends a range, or joins it to the last.
pub fn append(ranges: &mut Vec<Addresses>, range: Addresses) {
    match ranges.last_mut() {
        Some(last) if last.end == range.start => last.end = range.end,
        _ => ranges.push(range),
    }
}

/// The address of a row, which need not lie in the surface's memory.
pub fn row_address(surface: &Surface, y: u32, slice: u32, sample: u32) -> u64 {
    let offset = y as usize * surface.row_pitch
        + slice as usize * surface.slice_pitch
        + sample as usize * surface.sample_pitch;
    surface.bytes.address() + offset as u64
}

/// The bytes of a surface's texels. A surface that is tiled in pages has none.
pub fn surface_ranges(surface: &Surface) -> Vec<Addresses> {
    let mut ranges = Vec::new();
    if surface.paging.is_none() && !surface.bytes.is_empty() {
        surface.for_each_row(|y, slice, sample| {
            let start = row_address(surface, y, slice, sample);
            append(&mut ranges, start..start + surface.row_bytes() as u64);
        });
    }
    ranges
}

/// The bytes of some subresources, by rising address.
pub fn subresource_ranges(image: &Image, range: &vk::ImageSubresourceRange) -> Vec<Addresses> {
    // The colour aspect of a multi-planar image stands for all its planes.
    let aspects = match range.aspect_mask.contains(Aspect::COLOR) {
        true => !Aspect::empty(),
        false => range.aspect_mask,
    };
    let (first_layer, layers) = match image.shape.is_3d() && !image.has_barriers_by_slice {
        true => (0, u32::MAX),
        false => (range.base_array_layer, range.layer_count),
    };
    let mut slices = Vec::new();
    for aspect in image.aspects(aspects) {
        let levels = range.base_mip_level..image.shape.levels;
        for level in levels.take(range.level_count as usize) {
            let whole = image.surface(aspect, level);
            if whole.paging.is_some() || whole.bytes.is_empty() {
                continue;
            }
            let bytes = whole.sample_pitch as u64 * u64::from(whole.samples);
            for layer in (first_layer..whole.extent[2]).take(layers as usize) {
                let start = row_address(&whole, 0, layer, 0);
                slices.push(start..start + bytes);
            }
        }
    }
    slices.sort_by_key(|slice| slice.start);
    let mut ranges = Vec::new();
    for slice in slices {
        append(&mut ranges, slice);
    }
    ranges
}

#[derive(Clone, Copy)]
pub struct Texel {
    pub level: u32,
    /// The third coordinate is the layer, unless the image is 3D.
    pub position: [u32; 3],
}

impl Display for Texel {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let [x, y, z] = self.position;
        write!(f, "texel ({x}, {y}, {z}) of level {}", self.level)
    }
}

/// The block of a level that holds an address.
fn position_in(level: &Surface, address: u64) -> Option<[u32; 3]> {
    let offset = address.checked_sub(level.bytes.address())? as usize;
    let slice = offset.checked_div(level.slice_pitch)?;
    let in_slice = offset % level.slice_pitch;
    let is_inside = level.paging.is_none()
        && slice < level.extent[2] as usize
        && in_slice < level.sample_pitch * level.samples as usize;
    is_inside.then(|| {
        let in_sample = in_slice % level.sample_pitch;
        let x = in_sample % level.row_pitch / level.format.bytes as usize;
        [x, in_sample / level.row_pitch, slice].map(|coordinate| coordinate as u32)
    })
}

/// The first texel of the block at an address.
pub fn locate(image: &Image, address: u64) -> Option<Texel> {
    image.aspects(!Aspect::empty()).find_map(|aspect| {
        (0..image.shape.levels).find_map(|level| {
            let surface = image.surface(aspect, level);
            let [x, y, z] = position_in(&surface, address)?;
            let [width, height] = surface.format.block;
            let position = [x * width, y * height, z];
            Some(Texel { level, position })
        })
    })
}

/// The compressed block from which the texel at an address of the decoded copy comes.
pub fn compressed_block(image: &Image, address: u64) -> Option<Addresses> {
    (0..image.shape.levels).find_map(|level| {
        let decoded = image.decoded_surface(image.shape.format, level)?;
        let [x, y, z] = position_in(&decoded, address)?;
        let blocks = image.surface(Aspect::COLOR, level);
        let [width, height] = blocks.format.block;
        let bytes = u64::from(blocks.format.bytes);
        let start = row_address(&blocks, y / height, z, 0) + u64::from(x / width) * bytes;
        Some(start..start + bytes)
    })
}

/// An image view or a texel buffer, as its descriptor has it.
#[derive(Clone, Copy)]
pub struct View {
    pub descriptor: ImageDescriptor,
    pub key: ViewKey,
    pub is_volume: bool,
}

impl View {
    /// Whether the addresses of its texels can be told.
    pub fn has_rows(&self) -> bool {
        !self.key.layout.is_paged() && self.key.format.components.is_none()
    }

    pub fn levels(&self) -> u32 {
        match self.key.mipmapped {
            true => self.descriptor.levels,
            false => 1,
        }
    }

    /// The third number is the depth, or the layers.
    pub fn extent(&self, level: u32) -> [u32; 3] {
        let [width, height, depth] = self.descriptor.extent;
        let halved = |size: u32| (size >> level).max(size.min(1));
        let is_volume = self.is_volume || self.key.kind == ViewKind::Volume;
        let depth = if is_volume { halved(depth) } else { depth };
        [halved(width), halved(height), depth]
    }

    /// `None` if the view lacks that texel.
    pub fn texel(&self, Texel { level, position }: Texel, sample: u32) -> Option<Addresses> {
        if level >= self.levels() || sample >= self.key.kind.samples() {
            return None;
        }
        let extent = self.extent(level);
        if (0..3).any(|axis| position[axis] >= extent[axis]) {
            return None;
        }
        let [width, height, _] = extent.map(u64::from);
        let [x, y, z] = position.map(u64::from);
        let bytes = u64::from(self.key.format.bytes);
        let slice_bytes = width * height * bytes;
        let slice_pitch = match self.is_volume {
            true => slice_bytes,
            false => self.descriptor.layer_pitch.into(),
        };
        let level_offset = match level {
            0 => 0,
            _ => *self.descriptor.level_offsets.get(level as usize)?,
        };
        let start = self.descriptor.address
            + u64::from(level_offset)
            + z * slice_pitch
            + u64::from(sample) * slice_bytes
            + (y * width + x) * bytes;
        Some(start..start + bytes)
    }

    /// The bytes of all its texels.
    pub fn ranges(&self) -> Vec<Addresses> {
        let mut ranges = Vec::new();
        for level in 0..self.levels() {
            let [width, height, depth] = self.extent(level);
            let last_sample = self.key.kind.samples() - 1;
            for z in 0..depth {
                let at = |position, sample| self.texel(Texel { level, position }, sample);
                let corner = [width.wrapping_sub(1), height.wrapping_sub(1), z];
                if let Some((first, last)) = at([0, 0, z], 0).zip(at(corner, last_sample)) {
                    append(&mut ranges, first.start..last.end);
                }
            }
        }
        ranges
    }
}
