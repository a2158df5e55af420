//! The steps of a build: measuring the primitives, gathering them into clusters, and growing a tree
//! over those.
//!
//! Work is cut by the number of primitives and never by the number of threads, and its results are
//! joined in order.

use super::bounds::Bounds;
use super::cluster::Run;
use super::input::{Geometry, Place, Sources};
use super::layout::{Header, Kind, MAX_PRIMITIVES, Structure};
use super::leaf::Leaves;
use super::refit::refit;
use super::tree::TreeBuilder;
use super::{Fault, Threads};
use crate::resource::{Addresses, BufferRange, Bytes};
use bytemuck::{bytes_of, cast_slice_mut, try_cast_slice_mut};

/// Primitives that one thread measures at a time.
const CHUNK: usize = 4096;

/// Up to this many primitives are too few to form good clusters.
const FEW: usize = 256;

/// The scratch memory that a build of so many primitives takes: a box for each, and two arrays to
/// sort between. An update takes none.
pub fn scratch_bytes(primitives: u64) -> u64 {
    primitives * (size_of::<Bounds>() + 2 * size_of::<Place>()) as u64
}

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

/// Fills in the box of each active primitive and puts its place in the front of `places`.
/// Gives their number.
fn measure(
    sources: &Sources,
    boxes: &mut [Bounds],
    places: &mut [Place],
    threads: Threads,
) -> Result<usize, Fault> {
    let chunks = (0..)
        .step_by(CHUNK)
        .zip(boxes.chunks_mut(CHUNK).zip(places.chunks_mut(CHUNK)));
    let counts = threads.map(chunks, |(first, (boxes, places))| {
        let (mut active, mut memory) = (0, Addresses::default());
        for (place, bounds) in (first..).map(Place).zip(boxes) {
            let name = sources.name(place);
            sources
                .holding(name)
                .expect("each place has a primitive")
                .with_shape(
                    name.primitive,
                    &mut memory,
                    #[inline(always)]
                    |shape| {
                        if let Some(corners) = shape.corners() {
                            (*bounds, places[active]) = (corners.tamed().into(), place);
                            active += 1;
                        }
                    },
                )?;
        }
        Ok(active)
    });
    let mut end = 0;
    for (start, count) in (0..).step_by(CHUNK).zip(counts) {
        let count = count?;
        if start != end {
            places.copy_within(start..start + count, end);
        }
        end += count;
    }
    Ok(end)
}

impl Build {
    pub fn primitives(&self) -> u64 {
        self.geometries
            .iter()
            .map(|geometry| u64::from(geometry.range.primitive_count))
            .sum()
    }

    /// Whether one thread does better at it than several.
    pub fn is_small(&self) -> bool {
        self.primitives() <= CHUNK as u64
    }

    fn scratch(&self, memory: &mut Addresses) -> Result<BufferRange, Fault> {
        match self.primitives() {
            0 => Ok(BufferRange::default()),
            MAX_PRIMITIVES.. => Err("it has too many primitives"),
            count => memory
                .find_whole(self.scratch, scratch_bytes(count))
                .ok_or("its scratch memory is too small"),
        }
    }

    /// # Safety
    /// As for [`Build::run`].
    unsafe fn build(
        &self,
        sources: &Sources,
        scratch: Bytes,
        threads: Threads,
    ) -> Result<(), Fault> {
        // SAFETY: see the function.
        let scratch: &mut [u32] = match unsafe { scratch.as_mut_slice() } {
            [] => &mut [],
            bytes => try_cast_slice_mut(bytes).map_err(|_| "its scratch memory is not aligned")?,
        };

        let (target, kind, given) = (self.target.bytes(), self.kind, self.primitives() as usize);
        let (boxes, places) = scratch.split_at_mut(given * size_of::<Bounds>() / 4);
        let (boxes, (places, spare)) = (
            cast_slice_mut(boxes),
            cast_slice_mut(places).split_at_mut(given),
        );
        let count = measure(sources, boxes, places, threads)?;
        let open = |header: Header| {
            if kind.bytes(count as u64, header.nodes.into()) > target.len() as u64 {
                return Err("the structure is too small for its geometry");
            }
            target.write(0, bytes_of(&header));
            Structure::open(target).ok_or("the structure is not aligned")
        };
        let structure = open(Header::new(kind, count, 0))?;
        // SAFETY: see the function. The tree gives each leaf to one thread.
        let leaves = unsafe { Leaves::of(structure) };
        structure
            .bytes
            .clamped(
                (size_of::<Header>() + count * kind.words() * 4) as u64,
                u64::MAX,
            )
            .zero();

        let (places, mut clusters) = (&mut places[..count], Vec::new());
        let run = Run {
            boxes,
            first: 0,
            places,
            spare: &mut spare[..count],
        };
        // A ray pays so much to enter an instance that each is worth placing by itself.
        if kind == Kind::Instances || count <= FEW {
            run.singles(&mut clusters);
        } else {
            run.clusters(threads, &mut clusters);
        }
        let tree = TreeBuilder {
            kind,
            sources,
            places,
            leaves,
        }
        .grow(&mut clusters, threads)?;
        let header = Header::new(kind, count, tree.nodes());
        // SAFETY: see the function.
        let nodes = unsafe { open(header)?.nodes_mut() };
        let bounds = tree.write(nodes, threads);
        target.write(0, bytes_of(&Header { bounds, ..header }));
        Ok(())
    }

    /// # Safety
    /// As for [`Build::run`].
    unsafe fn attempt(&self, threads: Threads) -> Result<(), Fault> {
        if self
            .geometries
            .iter()
            .any(|geometry| geometry.primitives.kind() != self.kind)
        {
            return Err("its geometries are not all of the type that it takes");
        }
        let mut memory = Addresses::default();
        let sources = Sources::locate(&self.geometries, &mut memory)?;
        let Some(source) = &self.source else {
            let scratch = self.scratch(&mut memory)?;
            // SAFETY: see the function.
            return unsafe { self.build(&sources, scratch.bytes(), threads) };
        };
        super::serial::copy(source.bytes(), self.target.bytes())?;
        let structure =
            Structure::open(self.target.bytes()).filter(|structure| structure.kind == self.kind);
        let structure = structure.ok_or("an update cannot change the type of geometry")?;
        // SAFETY: see the function.
        unsafe { refit(structure, &sources, threads) }
    }

    /// A build that fails leaves a structure that no ray hits.
    ///
    /// # Safety
    /// The target and the scratch memory must overlap neither each other nor the geometry.
    /// Nothing else may use them meanwhile.
    pub unsafe fn run(&self, threads: Threads) -> Result<(), Fault> {
        // SAFETY: see the function.
        let outcome = unsafe { self.attempt(threads) };
        if outcome.is_err() {
            self.target
                .bytes()
                .clamped(0, size_of::<Header>() as u64)
                .zero();
        }
        outcome
    }
}
