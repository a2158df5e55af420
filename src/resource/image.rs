//! Images and their layout in memory.
//!
//! Both tilings are the same: planes one after another; within a plane, layers; within a layer, levels; within a
//! level, slices or samples of tightly packed rows. An image that may be partly resident has pages in place of rows.
//!
//! After its blocks, a compressed image keeps the same picture decoded, which is what sampling and blits read.
//! [`Image::decode`] must come between any write of blocks and the next such read.

use super::{BufferRange, MEMORY_ALIGNMENT, Memory, PAGE_BYTES, Paging, Surface, page_shape};
use crate::format::{Compression, Format, MAX_DECODED_BYTES, Plane};
use ash::vk::{self, ImageAspectFlags as Aspect, ImageCreateFlags as Create};
use smallvec::SmallVec;
use std::sync::{Arc, OnceLock};

pub const MAX_LEVELS: usize = 15;

/// Generated code reaches a texel by an offset below 2^31.
pub const MAX_IMAGE_BYTES: u64 = 1 << 31;

#[derive(Clone, Copy, Debug)]
pub struct ImageShape {
    pub kind: vk::ImageType,
    pub format: Format,
    pub extent: [u32; 3],
    pub levels: u32,
    pub layers: u32,
    pub samples: u32,
    pub flags: Create,
    pub tiling: vk::ImageTiling,
}

impl ImageShape {
    pub fn is_3d(&self) -> bool {
        self.kind == vk::ImageType::TYPE_3D
    }

    pub fn is_sparse(&self) -> bool {
        self.flags.contains(Create::SPARSE_BINDING)
    }

    pub fn is_paged(&self) -> bool {
        self.flags.contains(Create::SPARSE_RESIDENCY)
    }

    /// The blocks of a page, and the pages of a level along each axis.
    fn pages(&self, plane: Plane, level: u32) -> Option<[[u32; 3]; 2]> {
        let (shape, blocks) =
            (self.is_paged().then(|| page_shape(plane.format.bytes, self.is_3d()))?, self.blocks(plane, level));
        Some([shape, [0, 1, 2].map(|axis| blocks[axis].div_ceil(shape[axis]))])
    }

    /// In texels.
    pub fn level_extent(&self, level: u32) -> [u32; 3] {
        self.extent.map(|size| (size >> level).max(1))
    }

    fn blocks(&self, plane: Plane, level: u32) -> [u32; 3] {
        let ([width, height, depth], [across, down]) = (self.level_extent(level), plane.format.block);
        let [halved_across, halved_down] = plane.halved.map(u32::from);
        [width.div_ceil(across << halved_across), height.div_ceil(down << halved_down), depth]
    }

    /// The formats that the blocks must be decoded as: the image's own, and any that a view may read differently.
    fn compressed_formats(&self) -> impl Iterator<Item = Format> {
        let (own, is_mutable) = (self.format, self.flags.contains(Create::MUTABLE_FORMAT));
        let other = own.twin().filter(|twin| is_mutable && twin.compression != own.compression);
        own.compression.map(|_| own).into_iter().chain(other)
    }
}

struct PlaneLayout {
    plane: Plane,
    /// From the start of the image, unless that is disjoint.
    start: u64,
    size: u64,
    /// From the start of the plane to each level of the first layer.
    level_offsets: [u64; MAX_LEVELS],
    layer_pitch: u64,
    bound: OnceLock<BufferRange>,
}

impl PlaneLayout {
    fn new(shape: &ImageShape, plane: Plane, start: u64) -> Self {
        let (mut level_offsets, mut layer_pitch) = ([0; MAX_LEVELS], 0);
        for (level, offset) in (0..shape.levels).zip(&mut level_offsets) {
            *offset = layer_pitch;
            let (counts, bytes) = match shape.pages(plane, level) {
                Some([_, pages]) => (pages, PAGE_BYTES),
                None => (shape.blocks(plane, level), u64::from(plane.format.bytes * shape.samples)),
            };
            layer_pitch += (counts.map(u64::from).iter().product::<u64>() * bytes).next_multiple_of(16);
        }
        let size = (layer_pitch * u64::from(shape.layers)).next_multiple_of(MEMORY_ALIGNMENT as u64);
        PlaneLayout { plane, start, size, level_offsets, layer_pitch, bound: OnceLock::new() }
    }

    fn bind(&self, memory: Arc<Memory>, offset: u64) {
        self.bound.get_or_init(|| BufferRange::new(memory).clamped(offset + self.start, self.size));
    }

    /// Has no bytes until memory is bound.
    fn surface(&self, shape: &ImageShape, level: u32) -> Surface {
        let extent @ [width, height, _] = shape.blocks(self.plane, level);
        let bytes = self.bound.get().map(|range| range.bytes.clamped(self.level_offsets[level as usize], u64::MAX));
        let rows = Surface::packed(bytes.unwrap_or_default(), self.plane.format, extent, width, height);
        let level = shape.pages(self.plane, level).map_or(rows, |[shape, [across, down, _]]| {
            let row_pitch = across as usize * PAGE_BYTES as usize;
            let paging = Some(Paging { shape, origin: [0; 3] });
            Surface { row_pitch, slice_pitch: row_pitch * down as usize, paging, ..rows }
        });
        if shape.is_3d() {
            return level;
        }
        let (extent, slice_pitch) = ([width, height, shape.layers], self.layer_pitch as usize);
        Surface { extent, slice_pitch, samples: shape.samples, ..level }
    }
}

/// The block that lies `offset` bytes into a surface with these pitches.
fn origin_at(offset: usize, blocks: &Surface) -> [u32; 3] {
    let (z, rest) = (offset / blocks.slice_pitch, offset % blocks.slice_pitch);
    [rest % blocks.row_pitch / blocks.format.bytes as usize, rest / blocks.row_pitch, z]
        .map(|coordinate| coordinate as u32)
}

pub struct Image {
    pub shape: ImageShape,
    pub usage: vk::ImageUsageFlags,
    pub size: u64,
    /// What must be free after the image, or after each plane if those are disjoint.
    pub padding: u64,
    planes: SmallVec<[PlaneLayout; 1]>,
    decoded: Vec<(Compression, PlaneLayout)>,
    /// The addresses of a sparse image.
    pub(super) reserved: Option<Arc<Memory>>,
}

impl Image {
    pub fn new(shape: ImageShape, usage: vk::ImageUsageFlags) -> Self {
        let is_disjoint = shape.flags.contains(Create::DISJOINT) && shape.format.is_multi_planar();
        let mut size = 0;
        let mut lay_out = |plane| {
            let layout = PlaneLayout::new(&shape, plane, if is_disjoint { 0 } else { size });
            size += layout.size;
            layout
        };
        let planes = shape.format.planes.iter().copied().map(&mut lay_out).collect();
        let decoded = shape
            .compressed_formats()
            .filter_map(|format| Some((format.compression?, lay_out(Plane::color(format.sampled)))))
            .collect();
        Image { shape, usage, size, padding: 0, planes, decoded, reserved: None }
    }

    /// The bytes of memory for one plane of a disjoint image, or for all of any other.
    pub fn required_bytes(&self, plane: Option<Aspect>) -> u64 {
        // The decoded picture of a paged image is the driver's own memory.
        let whole = if self.shape.is_paged() { self.planes[0].size } else { self.size };
        plane.map_or(whole, |aspect| self.plane(aspect).size) + self.padding
    }

    /// Gives a sparse image its addresses. `None` if the process has too few left.
    pub fn reserve(&mut self) -> Option<()> {
        let memory = Arc::new(Memory::reserve(self.size)?);
        self.bind(memory.clone(), 0);
        self.reserved = Some(memory);
        Some(())
    }

    pub(super) fn layer_pitch(&self) -> u64 {
        self.planes[0].layer_pitch
    }

    pub fn bind(&self, memory: Arc<Memory>, offset: u64) {
        let decoded = self.decoded.iter().map(|(_, layout)| layout);
        self.planes.iter().chain(decoded).for_each(|layout| layout.bind(memory.clone(), offset));
    }

    pub fn bind_plane(&self, aspect: Aspect, memory: Arc<Memory>, offset: u64) {
        self.plane(aspect).bind(memory, offset);
    }

    /// Each of the image's aspects that is among `aspects`.
    pub fn aspects(&self, aspects: Aspect) -> impl Iterator<Item = Aspect> {
        self.planes.iter().map(|layout| layout.plane.aspect).filter(move |&aspect| aspects.contains(aspect))
    }

    fn plane(&self, aspect: Aspect) -> &PlaneLayout {
        self.planes.iter().find(|layout| aspect.contains(layout.plane.aspect)).unwrap_or(&self.planes[0])
    }

    /// Where [`Image::surface`] starts, from the start of what is bound.
    pub fn offset(&self, aspect: Aspect, level: u32) -> u64 {
        self.plane(aspect).start + self.plane(aspect).level_offsets[level as usize]
    }

    /// All layers of one level.
    pub fn surface(&self, aspect: Aspect, level: u32) -> Surface {
        self.plane(aspect).surface(&self.shape, level)
    }

    /// All layers of one level, as `format` decodes them. `None` unless that is compressed.
    pub fn decoded_surface(&self, format: Format, level: u32) -> Option<Surface> {
        let (_, layout) = self.decoded.iter().find(|(compression, _)| Some(*compression) == format.compression)?;
        Some(Surface { format: format.sampled, ..layout.surface(&self.shape, level) })
    }

    /// Whether shaders or attachments can write its compressed blocks, through a view of another format.
    pub fn has_writable_blocks(&self) -> bool {
        self.shape.flags.contains(Create::BLOCK_TEXEL_VIEW_COMPATIBLE)
            && self.usage.intersects(vk::ImageUsageFlags::STORAGE | vk::ImageUsageFlags::COLOR_ATTACHMENT)
    }

    /// Whether the host can write its compressed blocks through mapped memory.
    pub fn has_mapped_blocks(&self) -> bool {
        self.shape.tiling == vk::ImageTiling::LINEAR && !self.decoded.is_empty()
    }

    /// The level that a window of the image's blocks lies in, and the window's origin there.
    fn locate(&self, blocks: &Surface) -> (u32, [u32; 3]) {
        let layout = &self.planes[0];
        let offset = blocks.bytes.address() - layout.surface(&self.shape, 0).bytes.address();
        if self.shape.is_paged() {
            let (level, page) = self.locate_page(offset - offset % PAGE_BYTES);
            let within = origin_at((offset % PAGE_BYTES) as usize, blocks);
            return (level, [0, 1, 2].map(|axis| page[axis] + within[axis]));
        }
        let starts = &layout.level_offsets[..self.shape.levels as usize];
        let level = starts.partition_point(|&start| start <= offset % layout.layer_pitch) - 1;
        (level as u32, origin_at((offset - starts[level]) as usize, blocks))
    }

    /// Brings the decoded picture up to date with a window of [`Image::surface`]. Other images have nothing to do.
    pub fn decode(&self, blocks: &Surface) {
        if !self.decoded.is_empty() && !blocks.extent.contains(&0) {
            blocks.pieces().for_each(|(_, piece)| self.decode_rows(&piece));
        }
    }

    fn decode_rows(&self, blocks: &Surface) {
        let ((level, [left, top, front]), [across, down]) = (self.locate(blocks), blocks.format.block);
        let mut texels = [0; MAX_DECODED_BYTES];
        for (compression, layout) in &self.decoded {
            let picture = layout.surface(&self.shape, level);
            let pitch = (across * picture.format.bytes) as usize;
            for (y, z, _) in blocks.rows() {
                let row = blocks.row(y, z, 0).as_slice().chunks_exact(blocks.format.bytes as usize);
                for (x, block) in (left..).zip(row) {
                    compression.decode(block, &mut texels);
                    let target =
                        picture.window([x * across, (top + y) * down, front + z], [across, down, 1]).in_one_page();
                    for (y, source) in (0..target.extent[1]).zip(texels.chunks_exact(pitch)) {
                        target.row(y, 0, 0).write(0, &source[..target.row_bytes()]);
                    }
                }
            }
        }
    }
}
