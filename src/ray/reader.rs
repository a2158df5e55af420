//! Reads the primitives of a build from the application's memory.
//!
//! Every address is looked up and every read is bounds-checked, so bad input gives a [`Fault`].

use super::Fault;
use super::aabb::{Aabb, Point, SimdAabb};
use super::geometry::{Geometry, OUT_OF_BOUNDS, Primitives, Triangles};
use super::instance::ApiInstance;
use super::layout::Instance;
use super::transform::Transform;
use super::vertex_format::decode_vertex;
use crate::resource::{Addresses, BufferRange};
use crate::simd::{Quad, prefetch};
use ash::vk;
use bytemuck::{Pod, Zeroable};

/// A primitive as a leaf holds it.
#[derive(Clone, Copy)]
pub enum Primitive<'a> {
    Triangle([Point; 3]),
    Box(Aabb),
    /// With its bounds in world space.
    Instance(&'a Instance, Aabb),
}

impl Primitive<'_> {
    /// `None` if the primitive is inactive.
    ///
    /// "Inactive Primitives and Instances" marks those by a NaN in x, or by a null address.
    /// It leaves a NaN elsewhere undefined, so any NaN makes a triangle inactive here.
    #[inline(always)]
    pub fn bounds(&self) -> Option<SimdAabb> {
        match *self {
            Primitive::Triangle(vertices) => {
                let [a, b, c] = vertices.map(|[x, y, z]| Quad::new([x, y, z, 0.0]));
                let bounds = SimdAabb::of_point(a)
                    .union(SimdAabb::of_point(b))
                    .union(SimdAabb::of_point(c));
                let has_nan = a.unordered(b).unordered(c).any();
                (!has_nan).then_some(bounds)
            }
            Primitive::Box(bounds) if bounds.min[0].is_nan() => None,
            // The union drops any other NaN.
            Primitive::Box(bounds) => Some(SimdAabb::EMPTY.union(bounds.into())),
            Primitive::Instance(instance, _) if instance.structure == 0 => None,
            Primitive::Instance(_, bounds) => Some(bounds.into()),
        }
    }
}

/// A primitive reference, which is what the builder sorts: the index of a primitive among those of
/// all geometries of the build.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct PrimitiveRef(pub u32);

impl PrimitiveRef {
    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A primitive as shaders know it: its geometry, and its index within that.
#[derive(Clone, Copy, Default)]
pub struct PrimitiveId {
    pub geometry: u32,
    pub primitive: u32,
}

#[inline(always)]
fn read<T: Pod>(range: &BufferRange, offset: u64) -> Result<T, Fault> {
    range.bytes().try_read(offset).ok_or(OUT_OF_BOUNDS)
}

/// From `address + offset` to the end of its allocation. Empty if it lies in none.
fn find(memory: &mut Addresses, address: u64, offset: u64) -> BufferRange {
    memory
        .find(address.wrapping_add(offset), u64::MAX)
        .unwrap_or_default()
}

/// A geometry whose addresses have been looked up.
pub struct GeometryReader {
    pub geometry: Geometry,
    /// Vertices, AABBs or instances, from the first of the build range on.
    data: BufferRange,
    indices: BufferRange,
    transform: Option<Transform>,
    /// Whether each vertex starts with three `f32`, and so needs no decoding.
    has_f32_vertices: bool,
}

impl GeometryReader {
    fn new(geometry: &Geometry, memory: &mut Addresses) -> Result<Self, Fault> {
        let mut reader = GeometryReader {
            geometry: *geometry,
            data: BufferRange::default(),
            indices: BufferRange::default(),
            transform: None,
            has_f32_vertices: false,
        };
        let range = geometry.range;
        if range.primitive_count == 0 {
            return Ok(reader);
        }
        let primitive_offset = u64::from(range.primitive_offset);
        match geometry.primitives {
            Primitives::Boxes { address, .. } | Primitives::Instances { address, .. } => {
                reader.data = find(memory, address, primitive_offset);
            }
            Primitives::Triangles(triangles) => {
                // `primitiveOffset` applies to the indices, or to the vertices if there are none.
                let mut vertex_offset = triangles.stride.wrapping_mul(range.first_vertex.into());
                if triangles.index_bytes == 0 {
                    vertex_offset = vertex_offset.wrapping_add(primitive_offset);
                } else {
                    reader.indices = find(memory, triangles.indices, primitive_offset);
                }
                reader.data = find(memory, triangles.vertices, vertex_offset);
                reader.has_f32_vertices = matches!(
                    triangles.format.vk,
                    vk::Format::R32G32B32_SFLOAT | vk::Format::R32G32B32A32_SFLOAT
                );
                if triangles.transform != 0 {
                    let matrix = find(memory, triangles.transform, range.transform_offset.into());
                    reader.transform = Some(read(&matrix, 0)?);
                }
            }
        }
        Ok(reader)
    }

    #[inline(always)]
    fn vertex_indices(&self, triangles: &Triangles, triangle: u64) -> Result<[u64; 3], Fault> {
        let first = triangle * 3;
        Ok(match triangles.index_bytes {
            0 => [first, first + 1, first + 2],
            1 => read::<[u8; 3]>(&self.indices, first)?.map(u64::from),
            2 => read::<[u16; 3]>(&self.indices, first * 2)?.map(u64::from),
            _ => read::<[u32; 3]>(&self.indices, first * 4)?.map(u64::from),
        })
    }

    #[inline(always)]
    pub fn prefetch_indices(&self, primitive: u32) {
        if let Primitives::Triangles(triangles) = &self.geometry.primitives {
            let offset = u64::from(primitive) * 3 * u64::from(triangles.index_bytes);
            prefetch(self.indices.bytes().address() + offset);
        }
    }

    /// Prefetches one vertex of a triangle. In a mesh, its neighbours bring in the other two.
    #[inline(always)]
    pub fn prefetch_vertex(&self, primitive: u32) {
        if let Primitives::Triangles(triangles) = &self.geometry.primitives
            && let Ok([_, _, last]) = self.vertex_indices(triangles, primitive.into())
        {
            let offset = last.wrapping_mul(triangles.stride);
            prefetch(self.data.bytes().address().wrapping_add(offset));
        }
    }

    #[inline(always)]
    fn triangle(&self, triangles: &Triangles, index: u64) -> Result<[Point; 3], Fault> {
        let [a, b, c] = self.vertex_indices(triangles, index)?;
        let offset = |vertex: u64| vertex.saturating_mul(triangles.stride);
        let [a, b, c] = if self.has_f32_vertices {
            [
                read(&self.data, offset(a))?,
                read(&self.data, offset(b))?,
                read(&self.data, offset(c))?,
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

    /// Reads a primitive and hands it to `visit`.
    ///
    /// A callback is inlined once for each kind of primitive, which folds its `match` away.
    #[inline(always)]
    pub fn with_primitive(
        &self,
        primitive: u32,
        memory: &mut Addresses,
        visit: impl FnOnce(Primitive),
    ) -> Result<(), Fault> {
        let index = u64::from(primitive);
        match &self.geometry.primitives {
            Primitives::Triangles(triangles) => {
                visit(Primitive::Triangle(self.triangle(triangles, index)?));
            }
            Primitives::Boxes { stride, .. } => {
                let bounds = read(&self.data, index.saturating_mul(*stride))?;
                visit(Primitive::Box(bounds));
            }
            Primitives::Instances { indirect, .. } => {
                let instance: ApiInstance = if *indirect {
                    let address = read(&self.data, index * size_of::<vk::DeviceAddress>() as u64)?;
                    read(&find(memory, address, 0), 0)?
                } else {
                    read(&self.data, index * size_of::<ApiInstance>() as u64)?
                };
                let bounds = instance.world_bounds(memory)?;
                visit(Primitive::Instance(&instance.to_leaf(primitive), bounds));
            }
        }
        Ok(())
    }
}

/// All geometries of a build.
pub struct BuildInput {
    readers: Vec<GeometryReader>,
    /// For each geometry, the [`PrimitiveRef`] after its last primitive.
    ends: Vec<u32>,
}

impl BuildInput {
    pub fn new(geometries: &[Geometry], memory: &mut Addresses) -> Result<BuildInput, Fault> {
        let mut readers = Vec::with_capacity(geometries.len());
        let mut ends = Vec::with_capacity(geometries.len());
        let mut end = 0u32;
        for geometry in geometries {
            readers.push(GeometryReader::new(geometry, memory)?);
            end = end.saturating_add(geometry.range.primitive_count);
            ends.push(end);
        }
        Ok(BuildInput { readers, ends })
    }

    #[inline(always)]
    pub fn id(&self, PrimitiveRef(index): PrimitiveRef) -> PrimitiveId {
        // Most builds have one geometry, and need no search.
        if index < self.ends[0] {
            return PrimitiveId {
                geometry: 0,
                primitive: index,
            };
        }
        let geometry = self.ends.partition_point(|&end| end <= index);
        PrimitiveId {
            geometry: geometry as u32,
            primitive: index - self.ends[geometry - 1],
        }
    }

    /// `None` if there is no such primitive.
    #[inline(always)]
    pub fn reader(&self, id: PrimitiveId) -> Option<&GeometryReader> {
        self.readers
            .get(id.geometry as usize)
            .filter(|reader| id.primitive < reader.geometry.range.primitive_count)
    }
}
