//! The geometry that an application builds from, and the reading of its primitives.

use super::Fault;
use super::bounds::{Bounds, Corners, Point, Transform};
use super::layout::{Instance, Kind, Structure};
use crate::format::{Format, Numeric};
use crate::resource::{Addresses, BufferRange, Bytes};
use crate::simd::{Quad, prefetch};
use ash::vk::{self, AccelerationStructureBuildRangeInfoKHR as BuildRange};
use bytemuck::{Pod, Zeroable};

/// Addresses are those of the device.
#[derive(Clone, Copy)]
pub struct Triangles {
    pub format: Format,
    pub vertices: u64,
    pub stride: u64,
    pub indices: u64,
    /// Zero where there are no indices.
    pub index_bytes: u8,
    /// May be null.
    pub transform: u64,
}

#[derive(Clone, Copy)]
pub enum Primitives {
    Triangles(Triangles),
    Boxes {
        address: u64,
        stride: u64,
    },
    /// An array of instances, or of their addresses.
    Instances {
        address: u64,
        indirect: bool,
    },
}

#[derive(Clone, Copy)]
pub struct Geometry {
    pub primitives: Primitives,
    pub opaque: bool,
    pub range: BuildRange,
}

impl Primitives {
    pub fn kind(&self) -> Kind {
        match self {
            Primitives::Triangles(_) => Kind::Triangles,
            Primitives::Boxes { .. } => Kind::Boxes,
            Primitives::Instances { .. } => Kind::Instances,
        }
    }
}

/// A primitive as a leaf holds it.
#[derive(Clone, Copy)]
pub enum Shape<'a> {
    Triangle([Point; 3]),
    Box(Bounds),
    /// With its bounds in the world.
    Instance(&'a Instance, Bounds),
}

impl Shape<'_> {
    /// `None` if the primitive is inactive.
    #[inline(always)]
    pub fn corners(&self) -> Option<Corners> {
        match *self {
            Shape::Triangle(points) => {
                let [a, b, c] = points.map(|[x, y, z]| Quad::new([x, y, z, 0.0]));
                let corners = Corners::at(a).union(Corners::at(b)).union(Corners::at(c));
                (!a.unordered(b).unordered(c).any()).then_some(corners)
            }
            Shape::Box(bounds) => {
                (!bounds.low[0].is_nan()).then(|| Corners::EMPTY.union(bounds.into()))
            }
            Shape::Instance(instance, bounds) => (instance.structure != 0).then(|| bounds.into()),
        }
    }
}

/// The number of a primitive among those of all geometries of a build.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Place(pub u32);

impl Place {
    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A primitive as shaders know it.
#[derive(Clone, Copy, Default)]
pub struct Name {
    pub geometry: u32,
    pub primitive: u32,
}

/// Laid out as `VkAccelerationStructureInstanceKHR`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct GivenInstance {
    transform: Transform,
    custom_index_and_mask: u32,
    record_offset_and_flags: u32,
    structure: u64,
}

const OUTSIDE: Fault = "its geometry lies outside the device's memory";

#[inline(always)]
fn read<T: Pod>(bytes: Bytes, offset: u64) -> Result<T, Fault> {
    bytes.try_read(offset).ok_or(OUTSIDE)
}

/// From the address to the end of its allocation.
fn find(memory: &mut Addresses, address: u64) -> BufferRange {
    memory.find(address, u64::MAX).unwrap_or_default()
}

fn half_to_f32(half: u32) -> f32 {
    let magnitude = match (half & 0x7fff) << 13 {
        shifted @ 0x0f80_0000.. => f32::from_bits(shifted | 0x7f80_0000),
        shifted => f32::from_bits(shifted) * f32::from_bits((127 + 112) << 23),
    };
    f32::from_bits(magnitude.to_bits() | (half & 0x8000) << 16)
}

fn decode_vertex(format: Format, bytes: Bytes, offset: u64) -> Result<Point, Fault> {
    let (description, mut padded) = (&*format, [0; 16]);
    if !description.holds_positions() {
        return Err("its vertex format is not supported");
    }
    // A fourth channel is not read, so the last vertex need not have one.
    let end = description.channels[..3]
        .iter()
        .flatten()
        .map(|channel| channel.shift + channel.bits)
        .max();
    let size = end.unwrap_or(0).div_ceil(8) as usize;
    let vertex = bytes.clamped(offset, size as u64);
    if vertex.len() < size {
        return Err(OUTSIDE);
    }
    vertex.read_into(0, &mut padded[..size]);
    Ok([0, 1, 2].map(|axis| {
        let Some(channel) = description.channels[axis] else {
            return 0.0;
        };
        let unused = 32 - channel.bits;
        let at_top = ((u128::from_le_bytes(padded) >> channel.shift) as u32) << unused;
        match description.numeric {
            Numeric::Sfloat if channel.bits == 32 => f32::from_bits(at_top),
            Numeric::Sfloat => half_to_f32(at_top >> unused),
            Numeric::Snorm => {
                ((at_top as i32 >> unused) as f32 / (i32::MAX >> unused) as f32).max(-1.0)
            }
            _ => (at_top >> unused) as f32 / (u32::MAX >> unused) as f32,
        }
    }))
}

/// A geometry whose memory has been found.
pub struct Source {
    pub geometry: Geometry,
    /// Vertices, boxes or instances, from the first on.
    data: BufferRange,
    indices: BufferRange,
    transform: Option<Transform>,
    /// Whether each vertex starts with three `f32`.
    is_plain: bool,
}

impl Source {
    fn locate(geometry: &Geometry, memory: &mut Addresses) -> Result<Source, Fault> {
        let mut source = Source {
            geometry: *geometry,
            data: BufferRange::default(),
            indices: BufferRange::default(),
            transform: None,
            is_plain: false,
        };
        let BuildRange {
            primitive_count,
            primitive_offset,
            first_vertex,
            transform_offset,
        } = geometry.range;
        let mut find = |address: u64, offset: u64| find(memory, address.wrapping_add(offset));
        match geometry.primitives {
            _ if primitive_count == 0 => {}
            Primitives::Boxes { address, .. } | Primitives::Instances { address, .. } => {
                source.data = find(address, primitive_offset.into());
            }
            Primitives::Triangles(triangles) => {
                let mut skipped = triangles.stride.wrapping_mul(first_vertex.into());
                match triangles.index_bytes {
                    0 => skipped = skipped.wrapping_add(primitive_offset.into()),
                    _ => source.indices = find(triangles.indices, primitive_offset.into()),
                }
                source.data = find(triangles.vertices, skipped);
                source.is_plain = matches!(
                    triangles.format.vk,
                    vk::Format::R32G32B32_SFLOAT | vk::Format::R32G32B32A32_SFLOAT
                );
                if triangles.transform != 0 {
                    source.transform = Some(read(
                        find(triangles.transform, transform_offset.into()).bytes(),
                        0,
                    )?);
                }
            }
        }
        Ok(source)
    }

    #[inline(always)]
    fn vertices(&self, triangles: &Triangles, index: u64) -> Result<[u64; 3], Fault> {
        Ok(match triangles.index_bytes {
            0 => [index * 3, index * 3 + 1, index * 3 + 2],
            1 => read::<[u8; 3]>(self.indices.bytes(), index * 3)?.map(u64::from),
            2 => read::<[u16; 3]>(self.indices.bytes(), index * 6)?.map(u64::from),
            _ => read::<[u32; 3]>(self.indices.bytes(), index * 12)?.map(u64::from),
        })
    }

    #[inline(always)]
    pub fn prefetch_indices(&self, primitive: u32) {
        if let Primitives::Triangles(triangles) = &self.geometry.primitives {
            let offset = u64::from(primitive) * 3 * u64::from(triangles.index_bytes);
            prefetch(self.indices.bytes().address() + offset);
        }
    }

    /// The triangle's neighbours will bring its other two.
    #[inline(always)]
    pub fn prefetch_vertex(&self, primitive: u32) {
        if let Primitives::Triangles(triangles) = &self.geometry.primitives
            && let Ok([_, _, last]) = self.vertices(triangles, primitive.into())
        {
            prefetch(
                self.data
                    .bytes()
                    .address()
                    .wrapping_add(last.wrapping_mul(triangles.stride)),
            );
        }
    }

    #[inline(always)]
    fn triangle(&self, triangles: &Triangles, index: u64) -> Result<[Point; 3], Fault> {
        let [a, b, c] = self.vertices(triangles, index)?;
        let offset = |vertex: u64| vertex.saturating_mul(triangles.stride);
        let [a, b, c] = if self.is_plain {
            [
                read(self.data.bytes(), offset(a))?,
                read(self.data.bytes(), offset(b))?,
                read(self.data.bytes(), offset(c))?,
            ]
        } else {
            let decode =
                |vertex: u64| decode_vertex(triangles.format, self.data.bytes(), offset(vertex));
            [decode(a)?, decode(b)?, decode(c)?]
        };
        Ok(match &self.transform {
            Some(transform) => [transform.point(a), transform.point(b), transform.point(c)],
            None => [a, b, c],
        })
    }

    fn instance(
        given: GivenInstance,
        index: u32,
        memory: &mut Addresses,
    ) -> Result<(Instance, Bounds), Fault> {
        let GivenInstance {
            transform,
            custom_index_and_mask,
            record_offset_and_flags,
            structure,
        } = given;
        let target = find(memory, structure);
        let target = target.bytes();
        if structure != 0 && target.is_empty() {
            return Err("an instance names an address outside the device's memory");
        }
        // An instance of nothing is a point, which an update can make something of.
        let local = Structure::open(target)
            .map(|structure| structure.bounds())
            .filter(|bounds| !bounds.is_empty());
        let corners = local
            .unwrap_or(Bounds::zeroed())
            .corners()
            .map(|corner| corner.map(|at| at.clamp(f32::MIN, f32::MAX)));
        let world = Bounds::around(corners.map(|corner| transform.point(corner)));
        let largest = [world.low, world.high]
            .as_flattened()
            .iter()
            .fold(0.0, |largest, at| at.abs().max(largest));
        let instance = Instance {
            to_object: transform.inverse(),
            structure,
            mask: custom_index_and_mask >> 24,
            flags: record_offset_and_flags >> 24,
            to_world: transform,
            custom_index: custom_index_and_mask & 0xff_ffff,
            record_offset: record_offset_and_flags & 0xff_ffff,
            index,
            padding: 0,
        };
        Ok((instance, world.padded(largest)))
    }

    /// Reads a primitive for `visit`, which is compiled once for each kind of shape.
    #[inline(always)]
    pub fn with_shape(
        &self,
        primitive: u32,
        memory: &mut Addresses,
        visit: impl FnOnce(Shape),
    ) -> Result<(), Fault> {
        let index = u64::from(primitive);
        match &self.geometry.primitives {
            Primitives::Triangles(triangles) => {
                visit(Shape::Triangle(self.triangle(triangles, index)?))
            }
            Primitives::Boxes { stride, .. } => visit(Shape::Box(read(
                self.data.bytes(),
                index.saturating_mul(*stride),
            )?)),
            Primitives::Instances { indirect, .. } => {
                let given = match indirect {
                    true => read(find(memory, read(self.data.bytes(), index * 8)?).bytes(), 0)?,
                    false => read(self.data.bytes(), index * size_of::<GivenInstance>() as u64)?,
                };
                let (instance, bounds) = Self::instance(given, primitive, memory)?;
                visit(Shape::Instance(&instance, bounds));
            }
        }
        Ok(())
    }
}

/// All geometries of a build.
pub struct Sources {
    sources: Vec<Source>,
    /// The place after the last primitive of each.
    ends: Vec<u32>,
}

impl Sources {
    /// `memory` must be kept for as long as the sources are read.
    pub fn locate(geometries: &[Geometry], memory: &mut Addresses) -> Result<Sources, Fault> {
        let sources = geometries
            .iter()
            .map(|geometry| Source::locate(geometry, memory))
            .collect::<Result<_, _>>()?;
        let ends = geometries.iter().scan(0u32, |end, geometry| {
            *end = end.saturating_add(geometry.range.primitive_count);
            Some(*end)
        });
        Ok(Sources {
            sources,
            ends: ends.collect(),
        })
    }

    #[inline(always)]
    pub fn name(&self, Place(place): Place) -> Name {
        if place < self.ends[0] {
            return Name {
                geometry: 0,
                primitive: place,
            };
        }
        let geometry = self.ends.partition_point(|&end| end <= place);
        Name {
            geometry: geometry as u32,
            primitive: place - self.ends[geometry - 1],
        }
    }

    /// `None` if there is no such primitive.
    #[inline(always)]
    pub fn holding(&self, name: Name) -> Option<&Source> {
        self.sources
            .get(name.geometry as usize)
            .filter(|source| name.primitive < source.geometry.range.primitive_count)
    }
}
