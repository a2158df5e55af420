//! The access patterns of machine-learning kernels, as statements among the general ones.
//!
//! A compiler picks its loads and stores by the shape of an address across the lanes.
//! Random expressions seldom have a shape, so these statements build theirs from the
//! invocation's coordinates, with a known range.

mod atomics;
mod halves;
mod index;
mod loops;
mod memory;
mod product;
mod streaming;
mod tiles;

use super::{Generator, Level};
use crate::syntax::{Block, Launch, Statement, VariableId};
use crate::types::{FLOAT, HALF, INT, Scalar, Type, UINT};
use atomics::Bins;
use harness::Random;
use index::Bounded;
pub(super) use index::PARAMETERS;
use tiles::Tile;

/// What the kernel's statements share.
#[derive(Default)]
pub(super) struct Kernel {
    /// The values of the push constants that hold sizes and strides so far.
    parameters: Vec<usize>,
    /// Of the loops around this point, the innermost last.
    counters: Vec<Bounded>,
    tiles: Vec<Tile>,
    bins: Vec<Bins>,
}

pub(super) fn launch(random: &mut Random) -> Launch {
    const ROWS: [usize; 8] = [8, 13, 16, 32, 32, 48, 64, 64];
    const BOXES: [[usize; 3]; 12] = [
        [4, 4, 1],
        [8, 8, 1],
        [16, 4, 1],
        [2, 8, 1],
        [8, 4, 1],
        [1, 16, 1],
        [4, 4, 4],
        [4, 2, 4],
        [2, 2, 8],
        [5, 3, 1],
        [7, 6, 1],
        [3, 5, 3],
    ];
    // These take the reference longest.
    const LARGE: [[usize; 3]; 5] = [[128, 1, 1], [256, 1, 1], [16, 16, 1], [32, 4, 1], [8, 8, 4]];
    let (size, most_groups) = match random.below(10) {
        0..3 => ([random.pick(&ROWS), 1, 1], 3),
        3..9 => (random.pick(&BOXES), 3),
        _ => (random.pick(&LARGE), 2),
    };
    Launch::Compute {
        size,
        groups: 1 + random.index(most_groups),
    }
}

impl Generator {
    fn group_size(&self) -> usize {
        self.program.launch.group_size()
    }

    /// The workgroup's size, and how many there are.
    fn grid(&self) -> ([usize; 3], usize) {
        match self.program.launch {
            Launch::Compute { size, groups } => (size, groups),
            _ => unreachable!("a kernel is a compute shader"),
        }
    }

    /// A scalar or a vector, most often of the kinds that models use.
    fn element_type(&mut self) -> Type {
        let width = self.random.pick(&[8, 8, 16, 16, 64]);
        let other = self.random.pick(&[
            Scalar::Signed(width),
            Scalar::Unsigned(width),
            Scalar::Float(width.max(16)),
        ]);
        let scalar = self
            .random
            .pick(&[FLOAT, FLOAT, HALF, UINT, INT, other, other, other]);
        scalar.vector(self.random.pick(&[1, 1, 1, 1, 2, 3, 4, 4, 4]))
    }

    pub(super) fn declare_kernel_globals(&mut self) {
        if self.features.barriers {
            (0..1 + self.random.below(2)).for_each(|_| self.declare_tile());
        }
        (0..self.random.below(3)).for_each(|_| self.declare_bins());
    }

    /// A barrier must follow.
    pub(super) fn initialize_kernel_memory(&mut self, block: &mut Block) {
        for variable in self.kernel_shared_variables() {
            self.initialize_in_turns(variable, block);
        }
    }

    pub(super) fn kernel_shared_variables(&self) -> Vec<VariableId> {
        let tiles = self.kernel.tiles.iter().map(|tile| tile.variable);
        tiles.chain(self.shared_bins()).collect()
    }

    /// Makes what is left in shared memory show in the result.
    pub(super) fn finish_kernel(&mut self, block: &mut Block) {
        for bins in self.shared_bins() {
            self.read_bins(bins, block);
        }
    }

    pub(super) fn kernel_statement(&mut self, block: &mut Block) {
        // These are longer than the general statements.
        self.budget -= 2;
        let is_shallow = self.context.loops == 0 && self.context.nesting < 3;
        let is_converged = self.context.is_converged;
        match self.random.below(24) {
            0..4 if is_shallow => self.product(block),
            4 | 5 if self.context.nesting < 3 => block.push(self.guarded(Self::kernel_statement)),
            6..9 if self.context.loops < 2 && self.context.nesting < 3 => {
                let count = self.random.pick(&[2, 3, 4, 4, 8]);
                self.busy_loop(count, block);
            }
            9 | 10 if is_converged => {
                self.fill_tiles(block);
                self.copy(block);
            }
            11 if is_converged && is_shallow => self.reduce_tile(block),
            11 if !is_converged && self.context.may_return => {
                let is_outside = self.lane_condition();
                let leave = self.nested(Level::Varying, Self::leave);
                block.push(Statement::If(is_outside, leave, Block::new()));
            }
            12..15 if !self.kernel.bins.is_empty() => self.scatter(block),
            15 | 16 => self.half_chain(block),
            17 | 18 => self.dequantize(block),
            19 => self.quantize(block),
            20 => self.packed_dot(block),
            21 => self.window(block),
            _ => self.copy(block),
        }
    }

    /// Statements that only some lanes run.
    fn guarded(&mut self, inside: impl FnOnce(&mut Self, &mut Block)) -> Statement {
        let condition = self.lane_condition();
        let outer = self.scope.len();
        let mut body = Block::new();
        self.nested(Level::Varying, |this| inside(this, &mut body));
        self.close_scope(outer, &mut body);
        Statement::If(condition, body, Block::new())
    }
}
