//! Builds the nodes of a BVH over its clusters from the top down, and fills each leaf as it is
//! reached.
//!
//! The top of the tree is built breadth first, with a task for each node. A span that is small
//! enough is one task, which builds its whole subtree depth first. Tasks run in parallel, each into
//! its own array of nodes, and the arrays are then concatenated in order.

use super::aabb::Aabb;
use super::cluster::Cluster;
use super::layout::{Child, Kind, Leaf, MAX_DEPTH, Node, WIDTH};
use super::leaf::LeafWriter;
use super::reader::{BuildInput, GeometryReader, PrimitiveId, PrimitiveRef};
use super::span::Span;
use super::{Fault, Threads};
use crate::resource::Addresses;

/// The most primitives for which one task builds a whole subtree.
const MAX_TASK_PRIMITIVES: usize = 4096;

/// The most primitives whose geometry is prefetched at once.
const MAX_PREFETCHED: usize = 256;

/// An estimate, for reserving a subtree's nodes.
const PRIMITIVES_PER_NODE: usize = 20;

/// Where a subtree hangs: a slot in the root of another.
#[derive(Clone, Copy)]
struct ParentLink {
    subtree: usize,
    slot: usize,
}

/// A subtree that is yet to be built.
struct Task<'a> {
    span: Span<'a>,
    /// `None` for the root of the BVH.
    parent: Option<ParentLink>,
}

/// The nodes that one task has built. Their indices count from its own root.
struct Subtree {
    nodes: Vec<Node>,
    parent: Option<ParentLink>,
}

/// The state of a task while it runs.
struct SubtreeBuilder<'a> {
    tree: TreeBuilder<'a>,
    /// The index that the subtree will have in [`Tree::subtrees`].
    index: usize,
    subtree: Subtree,
    /// The children of its root that are left to later tasks.
    deferred: Vec<Task<'a>>,
    memory: Addresses,
}

impl<'a> SubtreeBuilder<'a> {
    /// Adds the node of a span, and all beneath it if the span is small.
    /// Returns the bounds of the leaves that it has filled.
    fn add_node(&mut self, span: Span<'a>, depth: u32) -> Result<Aabb, Fault> {
        let leaf_capacity = self.tree.kind.leaf_capacity();
        let defers_children = span.count > MAX_TASK_PRIMITIVES;
        let is_prefetched = span.count <= MAX_PREFETCHED;
        let node_index = self.subtree.nodes.len();
        self.subtree.nodes.push(Node::empty());

        let mut node_bounds = Aabb::EMPTY;
        let children = span.into_children(leaf_capacity, MAX_DEPTH - depth);
        for (slot, span) in children.into_iter().enumerate() {
            if !is_prefetched && span.count <= MAX_PREFETCHED {
                self.tree.prefetch(&span, GeometryReader::prefetch_indices);
                self.tree.prefetch(&span, GeometryReader::prefetch_vertex);
            }
            let child;
            let bounds;
            if span.count <= leaf_capacity {
                child = Child::of_leaf(leaf_of(&span));
                bounds = self.tree.fill_leaf(&span, &mut self.memory)?;
            } else if defers_children {
                let parent = Some(ParentLink {
                    subtree: self.index,
                    slot,
                });
                self.deferred.push(Task { span, parent });
                continue;
            } else {
                child = Child::of_node(self.subtree.nodes.len());
                bounds = self.add_node(span, depth + 1)?;
            }
            let node = &mut self.subtree.nodes[node_index];
            node.children[slot] = child;
            node.set_child_bounds(slot, bounds);
            node_bounds = node_bounds.union(bounds);
        }
        Ok(node_bounds)
    }
}

#[inline(always)]
fn leaf_of(span: &Span) -> Leaf {
    Leaf {
        first: span.first,
        count: span.count,
    }
}

/// What all tasks of a build share.
#[derive(Clone, Copy)]
pub struct TreeBuilder<'a> {
    pub kind: Kind,
    pub input: &'a BuildInput,
    /// The sorted references, of which each cluster has a range.
    pub refs: &'a [PrimitiveRef],
    pub leaves: LeafWriter<'a>,
}

impl<'a> TreeBuilder<'a> {
    /// Calls `prefetch` for each primitive of a span.
    /// Without it, filling the leaves would wait for one cache miss after another.
    #[inline(always)]
    fn prefetch(&self, span: &Span, prefetch: impl Fn(&GeometryReader, u32)) {
        span.for_each_range(|range| {
            for &reference in &self.refs[range] {
                let id = self.input.id(reference);
                if let Some(reader) = self.input.reader(id) {
                    prefetch(reader, id.primitive);
                }
            }
        });
    }

    /// Returns the bounds of the leaf.
    fn fill_leaf(&self, span: &Span, memory: &mut Addresses) -> Result<Aabb, Fault> {
        let mut ids = [PrimitiveId::default(); WIDTH];
        let mut column = 0;
        span.for_each_range(|range| {
            for &reference in &self.refs[range] {
                ids[column] = self.input.id(reference);
                column += 1;
            }
        });
        self.leaves.fill(leaf_of(span), &ids, self.input, memory)
    }

    fn run_task(
        self,
        task: Task<'a>,
        index: usize,
        depth: u32,
    ) -> Result<SubtreeBuilder<'a>, Fault> {
        let expected_nodes = if task.span.count > MAX_TASK_PRIMITIVES {
            1
        } else {
            task.span.count / PRIMITIVES_PER_NODE
        };
        let mut builder = SubtreeBuilder {
            tree: self,
            index,
            subtree: Subtree {
                nodes: Vec::with_capacity(expected_nodes),
                parent: task.parent,
            },
            deferred: Vec::new(),
            memory: Addresses::default(),
        };
        builder.add_node(task.span, depth)?;
        Ok(builder)
    }

    /// Fills every leaf, and returns the nodes.
    pub fn build(self, clusters: &'a mut [Cluster], threads: Threads) -> Result<Tree, Fault> {
        let mut tree = Tree {
            subtrees: Vec::new(),
            root_leaf_bounds: Aabb::EMPTY,
        };
        let root = Span::new(0, clusters);
        if root.count == 0 {
            return Ok(tree);
        }
        if root.count <= self.kind.leaf_capacity() {
            tree.root_leaf_bounds = self.fill_leaf(&root, &mut Addresses::default())?;
            return Ok(tree);
        }

        let mut tasks = vec![Task {
            span: root,
            parent: None,
        }];
        for depth in 1..=MAX_DEPTH {
            let level = (tree.subtrees.len()..).zip(std::mem::take(&mut tasks));
            let results = threads.map(level, |(index, task)| self.run_task(task, index, depth));
            for result in results {
                let finished = result?;
                tasks.extend(finished.deferred);
                tree.subtrees.push(finished.subtree);
            }
            if tasks.is_empty() {
                break;
            }
        }
        Ok(tree)
    }
}

/// The nodes of a BVH, before they are written to the structure.
pub struct Tree {
    /// Each comes after its parent.
    subtrees: Vec<Subtree>,
    /// The bounds of a tree that has no node.
    root_leaf_bounds: Aabb,
}

impl Subtree {
    /// Copies the nodes to `target`, which starts at index `start` of the structure's nodes.
    fn relocate(&self, start: usize, target: &mut [Node]) {
        target.copy_from_slice(&self.nodes);
        for node in target {
            for child in &mut node.children {
                // A store to every slot lets the loop vectorise.
                *child = if child.is_inner_node() {
                    Child::of_node(start + child.node_index())
                } else {
                    *child
                };
            }
        }
    }
}

impl Tree {
    pub fn node_count(&self) -> usize {
        self.subtrees
            .iter()
            .map(|subtree| subtree.nodes.len())
            .sum()
    }

    /// Joins the subtrees in `nodes`, which has [`Tree::node_count`] elements.
    /// Returns the bounds of the BVH.
    pub fn write(&self, nodes: &mut [Node], threads: Threads) -> Aabb {
        let mut starts = Vec::with_capacity(self.subtrees.len());
        let mut end = 0;
        for subtree in &self.subtrees {
            starts.push(end);
            end += subtree.nodes.len();
        }

        let mut rest = &mut *nodes;
        let targets = self.subtrees.iter().map(|subtree| {
            rest.split_off_mut(..subtree.nodes.len())
                .expect("there is room for every node")
        });
        threads.map(targets.enumerate(), |(index, target)| {
            self.subtrees[index].relocate(starts[index], target);
        });

        // In reverse, so that a subtree has all its children before its bounds are taken.
        for (subtree, &start) in self.subtrees.iter().zip(&starts).rev() {
            if let Some(link) = subtree.parent {
                let bounds = nodes[start].bounds();
                let parent = &mut nodes[starts[link.subtree]];
                parent.children[link.slot] = Child::of_node(start);
                parent.set_child_bounds(link.slot, bounds);
            }
        }
        nodes.first().map_or(self.root_leaf_bounds, Node::bounds)
    }
}
