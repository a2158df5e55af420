//! Grows the nodes of a structure over its clusters, from the top down, and fills each leaf as it
//! is reached.
//!
//! The tree is made in pieces, which grow in parallel and are joined in order.

use super::bounds::Bounds;
use super::input::{Place, Source, Sources};
use super::layout::{Child, Kind, Leaf, MAX_DEPTH, Node, WIDTH};
use super::leaf::Leaves;
use super::split::{Cluster, Span};
use super::{Fault, Threads};
use crate::resource::Addresses;

/// The most primitives under a piece of several nodes.
const PIECE: usize = 4096;

/// The most primitives that are brought into the cache together.
const FETCHED: usize = 256;

/// A child of the first node of a piece.
#[derive(Clone, Copy)]
struct Joint {
    piece: usize,
    slot: usize,
}

/// Nodes that are numbered from their own root on.
struct Piece {
    nodes: Vec<Node>,
    parent: Option<Joint>,
}

#[derive(Clone, Copy)]
pub struct TreeBuilder<'a> {
    pub kind: Kind,
    pub sources: &'a Sources,
    /// Sorted, as the clusters name them.
    pub places: &'a [Place],
    pub leaves: Leaves<'a>,
}

/// A piece while it grows.
struct OpenPiece<'a> {
    builder: TreeBuilder<'a>,
    nodes: Vec<Node>,
    /// The children of its root that become pieces of their own, with their slots.
    stubs: Vec<(usize, Span<'a>)>,
    memory: Addresses,
}

impl<'a> OpenPiece<'a> {
    /// A small span becomes a whole tree, and a large one a single node.
    /// Gives the bounds of the leaves that it fills.
    fn add(&mut self, span: Span<'a>, depth: u32) -> Result<Bounds, Fault> {
        let (parent, is_large, capacity) = (
            self.nodes.len(),
            span.count > PIECE,
            self.builder.kind.leaf_capacity(),
        );
        let mut all = Bounds::EMPTY;
        self.nodes.push(Node::empty());
        let is_fetched = span.count <= FETCHED;
        for (slot, span) in span
            .children(capacity, MAX_DEPTH - depth)
            .into_iter()
            .enumerate()
        {
            if !is_fetched && span.count <= FETCHED {
                self.builder.prefetch(&span, Source::prefetch_indices);
                self.builder.prefetch(&span, Source::prefetch_vertex);
            }
            let (child, bounds) = if span.count <= capacity {
                self.builder.leaf(&span, &mut self.memory)?
            } else if is_large {
                self.stubs.push((slot, span));
                continue;
            } else {
                (Child(self.nodes.len() as u32), self.add(span, depth + 1)?)
            };
            self.nodes[parent].children[slot] = child;
            self.nodes[parent].set_bounds(slot, bounds);
            all = all.union(bounds);
        }
        Ok(all)
    }
}

impl<'a> TreeBuilder<'a> {
    /// Starts to bring in what the leaves of a span will read.
    /// Filling them would wait for one miss after another.
    #[inline(always)]
    fn prefetch(&self, span: &Span, part: impl Fn(&Source, u32)) {
        span.members(|members| {
            for name in self.places[members]
                .iter()
                .map(|&place| self.sources.name(place))
            {
                self.sources
                    .holding(name)
                    .inspect(|source| part(source, name.primitive));
            }
        });
    }

    fn leaf(&self, span: &Span, memory: &mut Addresses) -> Result<(Child, Bounds), Fault> {
        let leaf = Leaf {
            first: span.first,
            count: span.count,
        };
        let (mut names, mut column) = ([Default::default(); WIDTH], 0);
        span.members(|members| {
            for &place in &self.places[members] {
                names[column] = self.sources.name(place);
                column += 1;
            }
        });
        Ok((
            Child::of_leaf(leaf),
            self.leaves.fill(leaf, &names, self.sources, memory)?,
        ))
    }

    pub fn grow(self, clusters: &'a mut [Cluster], threads: Threads) -> Result<Tree, Fault> {
        let (root, mut pieces) = (Span::new(0, clusters), Vec::new());
        match root.count {
            0 => {
                return Ok(Tree {
                    pieces,
                    lone_leaf: Bounds::EMPTY,
                });
            }
            count if count > self.kind.leaf_capacity() => {}
            _ => {
                return Ok(Tree {
                    pieces,
                    lone_leaf: self.leaf(&root, &mut Addresses::default())?.1,
                });
            }
        }
        let mut waiting = vec![(None, root)];
        for depth in 1..=MAX_DEPTH {
            let grown = threads.map(std::mem::take(&mut waiting), |(parent, span)| {
                let nodes = Vec::with_capacity(if span.count > PIECE {
                    1
                } else {
                    span.count / 20
                });
                let mut piece = OpenPiece {
                    builder: self,
                    nodes,
                    stubs: Vec::new(),
                    memory: Addresses::default(),
                };
                piece.add(span, depth).map(|_| {
                    (
                        Piece {
                            nodes: piece.nodes,
                            parent,
                        },
                        piece.stubs,
                    )
                })
            });
            for result in grown {
                let (piece, stubs) = result?;
                waiting.extend(stubs.into_iter().map(|(slot, span)| {
                    (
                        Some(Joint {
                            piece: pieces.len(),
                            slot,
                        }),
                        span,
                    )
                }));
                pieces.push(piece);
            }
            if waiting.is_empty() {
                break;
            }
        }
        Ok(Tree {
            pieces,
            lone_leaf: Bounds::EMPTY,
        })
    }
}

pub struct Tree {
    /// Each comes after its parent.
    pieces: Vec<Piece>,
    /// The bounds of a tree that has no node.
    lone_leaf: Bounds,
}

impl Tree {
    pub fn nodes(&self) -> usize {
        self.pieces.iter().map(|piece| piece.nodes.len()).sum()
    }

    /// Joins the pieces in `nodes`, which has room for just those, and gives the bounds of all.
    pub fn write(&self, nodes: &mut [Node], threads: Threads) -> Bounds {
        let (mut starts, mut rest, total) = (Vec::new(), &mut *nodes, self.nodes());
        let targets = self.pieces.iter().map(|piece| {
            let start = total - rest.len();
            starts.push(start);
            (
                piece,
                start,
                rest.split_off_mut(..piece.nodes.len())
                    .expect("there is room for every node"),
            )
        });
        threads.map(targets, |(piece, start, target)| {
            target.copy_from_slice(&piece.nodes);
            for child in target.iter_mut().flat_map(|node| &mut node.children) {
                child.0 += if *child != Child::NONE && child.leaf().is_none() {
                    start as u32
                } else {
                    0
                };
            }
        });
        for (piece, &start) in self.pieces.iter().zip(&starts).rev() {
            let Some(Joint {
                piece: parent,
                slot,
            }) = piece.parent
            else {
                continue;
            };
            let bounds = nodes[start].bounds();
            nodes[starts[parent]].children[slot] = Child(start as u32);
            nodes[starts[parent]].set_bounds(slot, bounds);
        }
        nodes.first().map_or(self.lone_leaf, Node::bounds)
    }
}
