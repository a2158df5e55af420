//! Checks the nodes of a BVH that has come from outside the driver.

use super::aabb::Aabb;
use super::layout::{Child, Kind, MAX_DEPTH, Node};

/// Whether the nodes, with the root first, keep what traversal and refit rely on:
///
/// - A child follows its one parent, so there is no cycle.
/// - No path is deeper than the traversal stack allows.
/// - Leaves lie among the primitives and share none, since a refit writes them in parallel.
pub fn is_tree(nodes: impl ExactSizeIterator<Item = Node>, kind: Kind, primitives: usize) -> bool {
    // The nodes above each node, once its parent has been seen.
    let mut ancestors: Vec<Option<u32>> = vec![None; nodes.len()];
    let mut is_in_leaf = vec![false; primitives];
    for (index, node) in nodes.enumerate() {
        let depth = ancestors[index].unwrap_or(0) + 1;
        if depth > MAX_DEPTH {
            return false;
        }
        for (slot, child) in node.children.into_iter().enumerate() {
            if child == Child::NONE {
                // Only its empty box keeps a ray out of an unused slot.
                let bounds = node.child_bounds(slot);
                if bounds.min != Aabb::EMPTY.min || bounds.max != Aabb::EMPTY.max {
                    return false;
                }
            } else if let Some(leaf) = child.leaf() {
                let Some(own) = is_in_leaf.get_mut(leaf.first..leaf.first + leaf.count) else {
                    return false;
                };
                if leaf.count > kind.leaf_capacity() || own.contains(&true) {
                    return false;
                }
                own.fill(true);
            } else {
                match ancestors.get_mut(child.node_index()) {
                    Some(unclaimed @ None) if child.node_index() > index => {
                        *unclaimed = Some(depth)
                    }
                    _ => return false,
                }
            }
        }
    }
    true
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ray::layout::Leaf;

    fn is_accepted(nodes: &[Vec<Child>]) -> bool {
        let node = |children: &Vec<Child>| {
            let mut node = Node::empty();
            node.children[..children.len()].copy_from_slice(children);
            node
        };
        is_tree(nodes.iter().map(node), Kind::Triangles, 8)
    }

    fn leaf(first: usize, count: usize) -> Child {
        Child::of_leaf(Leaf { first, count })
    }

    #[test]
    fn a_path_may_be_as_deep_as_the_stack_and_no_deeper() {
        let chain = |depth: u32| -> Vec<_> {
            let links = (1..depth as usize).map(|next| vec![Child::of_node(next)]);
            links.chain([vec![leaf(0, 8)]]).collect()
        };
        assert!(is_accepted(&chain(MAX_DEPTH)));
        assert!(!is_accepted(&chain(MAX_DEPTH + 1)));
    }

    #[test]
    fn leaves_lie_among_the_primitives_and_share_none() {
        assert!(is_accepted(&[vec![leaf(0, 4), leaf(4, 4)]]));
        assert!(!is_accepted(&[vec![leaf(0, 5), leaf(4, 4)]]));
        assert!(!is_accepted(&[vec![leaf(0, 4), leaf(5, 4)]]));
    }

    #[test]
    fn a_node_follows_its_one_parent() {
        let second = Child::of_node(1);
        assert!(is_accepted(&[vec![second], vec![leaf(0, 8)]]));
        assert!(!is_accepted(&[vec![second, second], vec![leaf(0, 8)]]));
        assert!(!is_accepted(&[vec![leaf(0, 8)], vec![second]]));
        assert!(!is_accepted(&[vec![second]]));
    }
}
