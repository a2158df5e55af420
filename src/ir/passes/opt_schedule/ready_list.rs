//! The list scheduler's dependence graph, its clock and its ready list.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

/// The unit of time: what one plain vector instruction takes to issue.
pub type Ticks = u32;

/// A node of the dependence graph: an instruction, or a scope with its parameters.
/// Nodes are numbered in their original order.
pub struct Node {
    /// The positions of its instructions.
    pub values: Range<usize>,
    pub issue_ticks: Ticks,
    pub latency: Ticks,
    /// Whether it is a uniform value.
    /// That is computed just before its first use, since there are few general registers.
    pub is_deferred: bool,
    pub predecessors: Vec<usize>,
    pub successors: Vec<usize>,
}

/// Orders nodes by the time at which their operands are available.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct ByTime {
    time: Ticks,
    number: usize,
}

/// Orders deferred nodes first, and then by the original order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct ByPriority {
    is_timed: bool,
    number: usize,
}

type MinHeap<T> = BinaryHeap<Reverse<T>>;

/// The nodes whose predecessors have all issued.
/// A node may be in two heaps, so entries of issued nodes are skipped when they come up.
pub struct ReadyList<'a> {
    nodes: &'a [Node],
    now: Ticks,
    recent_stalls: Ticks,
    /// For each node, when the last of its operands so far is available.
    available_at: Vec<Ticks>,
    has_issued: Vec<bool>,
    /// Those that would still stall.
    pending: MinHeap<ByTime>,
    /// Those that can issue now.
    available: MinHeap<ByPriority>,
    /// Those that take no more vector registers than they free.
    freeing: MinHeap<ByTime>,
}

impl<'a> ReadyList<'a> {
    pub fn new(nodes: &'a [Node]) -> Self {
        ReadyList {
            nodes,
            now: 0,
            recent_stalls: 0,
            available_at: vec![0; nodes.len()],
            has_issued: vec![false; nodes.len()],
            pending: MinHeap::new(),
            available: MinHeap::new(),
            freeing: MinHeap::new(),
        }
    }

    pub fn has_issued(&self, number: usize) -> bool {
        self.has_issued[number]
    }

    /// The time that was stalled to save registers, less the work that has issued since.
    pub fn recent_stalls(&self) -> Ticks {
        self.recent_stalls
    }

    /// Notes when an operand of the node is available.
    pub fn delay_until(&mut self, number: usize, time: Ticks) {
        self.available_at[number] = self.available_at[number].max(time);
    }

    fn by_time(&self, number: usize) -> Reverse<ByTime> {
        let time = self.available_at[number];
        Reverse(ByTime { time, number })
    }

    pub fn add(&mut self, number: usize, frees_register: bool) {
        self.pending.push(self.by_time(number));
        if frees_register || self.nodes[number].is_deferred {
            self.add_freeing(number);
        }
    }

    /// Notes that a node in the list would free a register.
    pub fn add_freeing(&mut self, number: usize) {
        // A scope does not count, since it takes many registers while it runs.
        if self.nodes[number].values.len() == 1 {
            self.freeing.push(self.by_time(number));
        }
    }

    /// Of the nodes that free a register, the one that stalls least.
    pub fn earliest_freeing(&mut self) -> Option<usize> {
        loop {
            let &Reverse(ByTime { number, .. }) = self.freeing.peek()?;
            if !self.has_issued[number] {
                return Some(number);
            }
            self.freeing.pop();
        }
    }

    /// The first of the nodes that stall least. If all would stall, the clock moves on.
    pub fn earliest(&mut self) -> usize {
        loop {
            while let Some(&Reverse(ByTime { time, number })) = self.pending.peek()
                && (time <= self.now || self.available.is_empty())
            {
                self.pending.pop();
                if !self.has_issued[number] {
                    self.now = self.now.max(time);
                    let is_timed = !self.nodes[number].is_deferred;
                    self.available
                        .push(Reverse(ByPriority { is_timed, number }));
                }
            }
            let Reverse(next) = self
                .available
                .pop()
                .expect("the oldest node is always ready");
            if !self.has_issued[next.number] {
                return next.number;
            }
        }
    }

    /// Issues a node, and gives the time of its result. A deferred node never stalls the clock.
    pub fn issue(&mut self, number: usize) -> Ticks {
        let node = &self.nodes[number];
        let available_at = self.available_at[number];
        let stall = if node.is_deferred {
            0
        } else {
            available_at.saturating_sub(self.now)
        };
        let start = if node.is_deferred {
            available_at
        } else {
            self.now + stall
        };
        self.recent_stalls = (self.recent_stalls + stall).saturating_sub(node.issue_ticks);
        self.now += stall + node.issue_ticks;
        self.has_issued[number] = true;
        start + node.latency
    }
}
