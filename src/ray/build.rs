//! Builds the tree of a structure, from the top down.
//!
//! Work is cut by the number of primitives and never by the number of threads, and its results are joined in order.

use super::input::{Geometry, Source};
use super::layout::{Child, Header, Kind, Leaf, MAX_DEPTH, MAX_PRIMITIVES, Node, Structure};
use super::refit::{name_primitives, refit};
use super::split::{CHUNK, Reference, Span};
use super::{Fault, Threads};
use crate::resource::{Addresses, BufferRange, Bytes};
use bytemuck::{bytes_of, cast_slice};

/// The scratch memory that a build of so many primitives takes. An update takes none.
pub fn scratch_bytes(primitives: u64) -> u64 {
    primitives * size_of::<Reference>() as u64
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

/// Fills the front of `references` with the active primitives, and gives that part.
fn gather<'a>(
    sources: &[Source],
    references: &'a mut [Reference],
    threads: Threads,
) -> Result<&'a mut [Reference], Fault> {
    let (mut starts, mut total) = (Vec::new(), 0);
    for source in sources {
        starts.push(total);
        total += source.geometry.range.primitive_count as usize;
    }
    let counts = threads.map(references.chunks_mut(CHUNK).enumerate(), |(number, chunk)| {
        let (mut active, mut memory) = (0, Addresses::default());
        for place in number * CHUNK..number * CHUNK + chunk.len() {
            let geometry = starts.partition_point(|&start| start <= place) - 1;
            let primitive = (place - starts[geometry]) as u32;
            if let Some(bounds) = sources[geometry].shape(primitive, &mut memory)?.bounds() {
                chunk[active] = Reference::new(bounds, geometry as u32, primitive);
                active += 1;
            }
        }
        Ok(active)
    });
    let mut end = 0;
    for (start, count) in (0..).step_by(CHUNK).zip(counts) {
        let count = count?;
        if start != end {
            references.copy_within(start..start + count, end);
        }
        end += count;
    }
    Ok(&mut references[..end])
}

/// A child that has yet to become a node.
struct Stub<'a> {
    span: Span<'a>,
    parent: usize,
    slot: usize,
}

/// Nodes without bounds, the first of which is their root.
struct Subtree<'a> {
    nodes: Vec<Node>,
    stubs: Vec<Stub<'a>>,
}

impl<'a> Subtree<'a> {
    /// A small span becomes a whole tree, and a large one a single node, so that its children can grow in parallel.
    fn grow(span: Span<'a>, kind: Kind, depth: u32, threads: Threads) -> Self {
        let mut tree = Subtree { nodes: Vec::new(), stubs: Vec::new() };
        tree.add(span, kind, depth, threads);
        tree
    }

    fn add(&mut self, span: Span<'a>, kind: Kind, depth: u32, threads: Threads) -> Child {
        let (parent, is_large) = (self.nodes.len(), span.len() > CHUNK);
        self.nodes.push(Node::empty());
        for (slot, span) in span.children(kind.leaf_capacity(), MAX_DEPTH - depth, threads).into_iter().enumerate() {
            if span.len() <= kind.leaf_capacity() {
                self.nodes[parent].children[slot] = Child::of_leaf(Leaf { first: span.first, count: span.len() });
            } else if is_large {
                self.stubs.push(Stub { span, parent, slot });
            } else {
                self.nodes[parent].children[slot] = self.add(span, kind, depth + 1, threads);
            }
        }
        Child(parent as u32)
    }

    /// Appends `other` in the place of a stub.
    fn graft(&mut self, parent: usize, slot: usize, mut other: Subtree<'a>) {
        let start = self.nodes.len();
        self.nodes[parent].children[slot] = Child(start as u32);
        let children = other.nodes.iter_mut().flat_map(|node| &mut node.children);
        children
            .filter(|child| **child != Child::NONE && child.leaf().is_none())
            .for_each(|child| child.0 += start as u32);
        self.nodes.append(&mut other.nodes);
        self.stubs.extend(other.stubs.into_iter().map(|stub| Stub { parent: start + stub.parent, ..stub }));
    }
}

/// Sorts the references into the order of the leaves.
fn plant(references: &mut [Reference], kind: Kind, threads: Threads) -> Vec<Node> {
    if references.len() <= kind.leaf_capacity() {
        return Vec::new();
    }
    let mut tree = Subtree::grow(Span::new(0, references, threads), kind, 1, threads);
    for depth in 2..=MAX_DEPTH {
        let grow = |Stub { span, parent, slot }| (parent, slot, Subtree::grow(span, kind, depth, Threads::OWN));
        for (parent, slot, subtree) in threads.map(std::mem::take(&mut tree.stubs), grow) {
            tree.graft(parent, slot, subtree);
        }
    }
    tree.nodes
}

impl Build {
    pub fn primitives(&self) -> u64 {
        self.geometries.iter().map(|geometry| u64::from(geometry.range.primitive_count)).sum()
    }

    /// Whether one thread does better at it than several.
    pub fn is_small(&self) -> bool {
        self.primitives() <= CHUNK as u64
    }

    /// Leaves a tree in the target whose leaves name their primitives.
    fn write_tree(&self, sources: &[Source], memory: &mut Addresses, threads: Threads) -> Result<(), Fault> {
        let (target, kind) = (self.target.bytes, self.kind);
        let scratch = match self.primitives() {
            0 => Bytes::default(),
            MAX_PRIMITIVES.. => return Err("it has too many primitives"),
            count => {
                memory.find_whole(self.scratch, scratch_bytes(count)).ok_or("its scratch memory is too small")?.bytes
            }
        };
        let references = match scratch.as_mut_slice() {
            [] => &mut [],
            bytes => bytemuck::try_cast_slice_mut(bytes).map_err(|_| "its scratch memory is not aligned")?,
        };
        let references = gather(sources, references, threads)?;
        let nodes = plant(references, kind, threads);
        let size = kind.bytes(references.len() as u64, nodes.len() as u64);
        if size > target.len() as u64 {
            return Err("the structure is too small for its geometry");
        }
        let (nodes_at, ends_at) =
            (size as usize - size_of_val(&nodes[..]), size_of::<Header>() + references.len() * kind.words() * 4);
        target.write(0, bytes_of(&Header::new(kind, references.len(), nodes.len())));
        target.range(ends_at, nodes_at - ends_at).fill(&[0]);
        target.write(nodes_at, cast_slice(&nodes));
        name_primitives(Structure::open(target).ok_or("the structure is not aligned")?, references, threads);
        Ok(())
    }

    fn attempt(&self, threads: Threads) -> Result<(), Fault> {
        if self.geometries.iter().any(|geometry| geometry.primitives.kind() != self.kind) {
            return Err("its geometries are not all of the type that it takes");
        }
        let mut memory = Addresses::default();
        let sources: Vec<_> =
            self.geometries.iter().map(|geometry| Source::locate(geometry, &mut memory)).collect::<Result<_, _>>()?;
        match &self.source {
            None => self.write_tree(&sources, &mut memory, threads)?,
            Some(source) => super::serial::copy(source.bytes, self.target.bytes)?,
        }
        let structure = Structure::open(self.target.bytes).filter(|structure| structure.kind == self.kind);
        refit(structure.ok_or("an update cannot change the type of geometry")?, &sources, threads)
    }

    /// A build that fails leaves a structure that no ray hits.
    pub fn run(&self, threads: Threads) -> Result<(), Fault> {
        self.attempt(threads).inspect_err(|_| self.target.bytes.clamped(0, size_of::<Header>() as u64).fill(&[0]))
    }
}
