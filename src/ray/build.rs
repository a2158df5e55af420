//! Builds or updates a BVH.
//!
//! A build has three steps:
//! 1. Compute the AABB of each primitive, and drop the inactive ones.
//! 2. Sort the primitives by Morton code, and group them into clusters ([`super::morton`]).
//! 3. Build the nodes over the clusters by binned SAH, and fill the leaves ([`super::top_down`]).
//!
//! An update is a [`refit`].
//!
//! Work is divided by the number of primitives, never by the number of threads, and results are
//! joined in order. So the threads do not affect the bytes.

use super::aabb::Aabb;
use super::geometry::Geometry;
use super::layout::{Header, Kind, MAX_PRIMITIVES};
use super::leaf::LeafWriter;
use super::morton::Unclustered;
use super::reader::{BuildInput, PrimitiveRef};
use super::refit::refit;
use super::structure::Structure;
use super::top_down::TreeBuilder;
use super::{Fault, Threads, serial};
use crate::resource::{Addresses, BufferRange, Bytes};
use bytemuck::{bytes_of, cast_slice_mut, try_cast_slice_mut};

/// Primitives that one thread bounds at a time.
const CHUNK: usize = 4096;

/// Up to this many primitives are too few to form good clusters, so the SAH sees each one.
const MAX_UNCLUSTERED: usize = 256;

/// The scratch memory that a build of so many primitives takes. An update takes none.
pub fn scratch_bytes(primitives: u64) -> u64 {
    primitives * (size_of::<Aabb>() + 2 * size_of::<PrimitiveRef>()) as u64
}

/// The application's scratch memory, as three arrays with an element for each primitive.
struct Scratch<'a> {
    boxes: &'a mut [Aabb],
    refs: &'a mut [PrimitiveRef],
    /// The second buffer of the sort.
    spare: &'a mut [PrimitiveRef],
}

impl<'a> Scratch<'a> {
    fn new(bytes: &'a mut [u8], primitives: usize) -> Result<Self, Fault> {
        let words: &mut [u32] = match bytes {
            [] => &mut [],
            bytes => try_cast_slice_mut(bytes).map_err(|_| "its scratch memory is not aligned")?,
        };
        let (boxes, rest) = words.split_at_mut(primitives * size_of::<Aabb>() / 4);
        let (refs, spare) = cast_slice_mut(rest).split_at_mut(primitives);
        Ok(Scratch {
            boxes: cast_slice_mut(boxes),
            refs,
            spare,
        })
    }
}

/// Bounds the primitives from `first` on, and lists the active ones at the front of `refs`.
/// Returns their number.
fn bound_chunk(
    input: &BuildInput,
    first: u32,
    boxes: &mut [Aabb],
    refs: &mut [PrimitiveRef],
) -> Result<usize, Fault> {
    let mut active = 0;
    let mut memory = Addresses::default();
    for (reference, aabb) in (first..).map(PrimitiveRef).zip(boxes) {
        let id = input.id(reference);
        let reader = input.reader(id).expect("each reference has a primitive");
        reader.with_primitive(
            id.primitive,
            &mut memory,
            #[inline(always)]
            |primitive| {
                if let Some(bounds) = primitive.bounds() {
                    *aabb = bounds.clamped().into();
                    refs[active] = reference;
                    active += 1;
                }
            },
        )?;
    }
    Ok(active)
}

/// As [`bound_chunk`], for all primitives in parallel.
fn bound_primitives(
    input: &BuildInput,
    boxes: &mut [Aabb],
    refs: &mut [PrimitiveRef],
    threads: Threads,
) -> Result<usize, Fault> {
    let chunks = boxes.chunks_mut(CHUNK).zip(refs.chunks_mut(CHUNK));
    let counts = threads.map(chunks.enumerate(), |(chunk, (boxes, refs))| {
        bound_chunk(input, (chunk * CHUNK) as u32, boxes, refs)
    });

    // Close the gap that inactive primitives leave at the end of each chunk.
    let mut end = 0;
    for (chunk, count) in counts.into_iter().enumerate() {
        let count = count?;
        let start = chunk * CHUNK;
        if start != end {
            refs.copy_within(start..start + count, end);
        }
        end += count;
    }
    Ok(end)
}

/// One element of `vkCmdBuildAccelerationStructuresKHR`.
#[derive(Clone)]
pub struct Build {
    pub kind: Kind,
    pub geometries: Vec<Geometry>,
    pub target: BufferRange,
    /// For an update, the structure whose tree is kept. It may be the target.
    pub source: Option<BufferRange>,
    /// A device address.
    pub scratch: u64,
}

impl Build {
    /// How many the application gave, active or not.
    pub fn primitives(&self) -> u64 {
        self.geometries
            .iter()
            .map(|geometry| u64::from(geometry.range.primitive_count))
            .sum()
    }

    /// Whether it is quicker on one thread than on several.
    pub fn is_small(&self) -> bool {
        self.primitives() <= CHUNK as u64
    }

    fn find_scratch(&self, memory: &mut Addresses) -> Result<BufferRange, Fault> {
        match self.primitives() {
            0 => Ok(BufferRange::default()),
            MAX_PRIMITIVES.. => Err("it has too many primitives"),
            count => memory
                .find_whole(self.scratch, scratch_bytes(count))
                .ok_or("its scratch memory is too small"),
        }
    }

    /// Starts the target with `header`, if it has room for what that describes.
    fn write_header(&self, header: Header) -> Result<Structure<'_>, Fault> {
        let target = self.target.bytes();
        let size = self
            .kind
            .bytes(header.primitives.into(), header.nodes.into());
        if size > target.len() as u64 {
            return Err("the structure is too small for its geometry");
        }
        target.write(0, bytes_of(&header));
        Structure::open(target).ok_or("the structure is not aligned")
    }

    /// # Safety
    /// As for [`Build::run`].
    unsafe fn build(
        &self,
        input: &BuildInput,
        scratch: Bytes,
        threads: Threads,
    ) -> Result<(), Fault> {
        let kind = self.kind;
        // SAFETY: the caller gives this build the scratch memory to itself.
        let scratch = unsafe { scratch.as_mut_slice() };
        let Scratch { boxes, refs, spare } = Scratch::new(scratch, self.primitives() as usize)?;
        let active = bound_primitives(input, boxes, refs, threads)?;
        let refs = &mut refs[..active];

        // The nodes come last, so the leaves can be written before the nodes are counted.
        let structure = self.write_header(Header::new(kind, active, 0))?;
        let padding = structure
            .bytes
            .clamped(kind.leaf_offset(active) as u64, u64::MAX);
        padding.zero();

        let mut clusters = Vec::new();
        let unclustered = Unclustered {
            boxes,
            first: 0,
            refs,
            spare: &mut spare[..active],
        };
        // Entering an instance costs a ray so much that each is worth placing by the SAH.
        if kind == Kind::Instances || active <= MAX_UNCLUSTERED {
            unclustered.into_singletons(&mut clusters);
        } else {
            unclustered.into_clusters(threads, &mut clusters);
        }

        // SAFETY: the caller gives this build the target to itself, and the tree builder gives each
        // leaf to one thread.
        let leaves = unsafe { LeafWriter::new(structure) };
        let builder = TreeBuilder {
            kind,
            input,
            refs,
            leaves,
        };
        let tree = builder.build(&mut clusters, threads)?;

        let mut header = Header::new(kind, active, tree.node_count());
        let structure = self.write_header(header)?;
        // SAFETY: the caller gives this build the target to itself.
        let nodes = unsafe { structure.nodes_mut() };
        header.bounds = tree.write(nodes, threads);
        structure.bytes.write(0, bytes_of(&header));
        Ok(())
    }

    /// # Safety
    /// As for [`Build::run`].
    unsafe fn update(
        &self,
        input: &BuildInput,
        source: Bytes,
        threads: Threads,
    ) -> Result<(), Fault> {
        serial::copy(source, self.target.bytes())?;
        let structure = Structure::open(self.target.bytes())
            .filter(|structure| structure.kind == self.kind)
            .ok_or("an update cannot change the type of geometry")?;
        // SAFETY: the caller gives this update the target to itself.
        unsafe { refit(structure, input, threads) }
    }

    /// # Safety
    /// As for [`Build::run`].
    unsafe fn build_or_update(&self, threads: Threads) -> Result<(), Fault> {
        let is_of_kind = |geometry: &Geometry| geometry.primitives.kind() == self.kind;
        if !self.geometries.iter().all(is_of_kind) {
            return Err("its geometries are not all of the type that it takes");
        }
        let mut memory = Addresses::default();
        let input = BuildInput::new(&self.geometries, &mut memory)?;
        if let Some(source) = &self.source {
            // SAFETY: see the function.
            unsafe { self.update(&input, source.bytes(), threads) }
        } else {
            let scratch = self.find_scratch(&mut memory)?;
            // SAFETY: see the function.
            unsafe { self.build(&input, scratch.bytes(), threads) }
        }
    }

    /// A build that fails leaves a structure that no ray hits.
    ///
    /// # Safety
    /// The target and the scratch memory must overlap neither each other nor the geometry.
    /// Nothing else may use them meanwhile.
    pub unsafe fn run(&self, threads: Threads) -> Result<(), Fault> {
        // SAFETY: see the function.
        let outcome = unsafe { self.build_or_update(threads) };
        if outcome.is_err() {
            let header = self.target.bytes().clamped(0, size_of::<Header>() as u64);
            header.zero();
        }
        outcome
    }
}
