//! A tiled product: nested loops that add into a small array, which their counters index.

use super::index::Bounded;
use super::memory::MOST_TERMS;
use crate::generate::Generator;
use crate::syntax::{Block, Expression, Op, Place, Statement, VariableId};
use crate::types::{INT, Type};

/// Rows and columns of the accumulators.
const SHAPES: [[usize; 2]; 9] = [
    [1, 1],
    [4, 1],
    [1, 4],
    [2, 2],
    [3, 3],
    [4, 2],
    [1, 8],
    [4, 4],
    [8, 4],
];

/// The multiply-adds of all invocations, unless a single step has more.
const WORK: usize = 8192;

struct Accumulators {
    variable: VariableId,
    element: Type,
    rows: usize,
    columns: usize,
    /// It is an array of rows, and not one long array.
    has_rows: bool,
}

impl Generator {
    fn zeroed(&mut self, ty: Type, block: &mut Block) -> VariableId {
        let variable = self.local(ty.clone());
        block.push(Statement::Declare(variable, Some(Expression::splat(ty, 0))));
        variable
    }

    fn accumulators(&mut self, block: &mut Block) -> Accumulators {
        let [rows, columns] = self.random.pick(&SHAPES);
        let mut element = match self.choose(&self.kernel.tiles.clone()) {
            Some(tile) if self.chance(60) => tile.element,
            _ => self.element_type(),
        };
        if rows * columns > 8 {
            element = element.scalar().into();
        }
        let has_rows = self.chance(25);
        let ty = if has_rows {
            element.array(columns).array(rows)
        } else {
            element.array(rows * columns)
        };
        Accumulators {
            variable: self.zeroed(ty, block),
            element,
            rows,
            columns,
            has_rows,
        }
    }

    fn accumulator(sums: &Accumulators, row: Bounded, column: Bounded) -> Place {
        let whole = Place::from(sums.variable);
        if sums.has_rows {
            return whole.index(row.value).index(column.value);
        }
        let column = column.value.convert(row.value.ty.scalar());
        whole.index(
            row.value
                .with_number(Op::Mul, sums.columns)
                .with(Op::Add, column),
        )
    }

    fn multiply_add(&mut self, a: Expression, b: Expression, sum: Expression) -> Expression {
        if sum.ty.scalar().is_float() && self.chance(50) {
            Op::Fma.of(sum.ty.clone(), [a, b, sum])
        } else if sum.ty == INT.into() && self.chance(50) {
            sum.with(Op::Add, super::streaming::signed_dot(a, b))
        } else {
            sum.with(Op::Add, a.with(Op::Mul, b))
        }
    }

    /// Adds one term to each accumulator.
    fn outer_product(&mut self, sums: &Accumulators, block: &mut Block) {
        let element = &sums.element;
        let cache = self.chance(50).then(|| {
            let cache = self.zeroed(element.array(sums.columns), block);
            self.counted(sums.columns, block, |this, column, body| {
                let place = Place::from(cache).index(column.value);
                body.push(Statement::Assign(place, this.read(element)));
            });
            cache
        });
        self.counted(sums.rows, block, |this, row, body| {
            let a = this.read(element);
            let a = this.named(a, body);
            this.counted(sums.columns, body, |this, column, body| {
                let b = match cache {
                    Some(cache) => Expression::load(
                        element.clone(),
                        Place::from(cache).index(column.value.clone()),
                    ),
                    None => this.read(element),
                };
                let place = Self::accumulator(sums, row, column);
                let sum = Expression::load(element.clone(), place.clone());
                let update = Statement::Assign(place, this.multiply_add(a, b, sum));
                body.push(if this.chance(10) {
                    this.guarded(|_, body| body.push(update))
                } else {
                    update
                });
            });
        });
    }

    fn write_accumulators(&mut self, sums: &Accumulators, block: &mut Block) {
        let count = sums.rows * sums.columns;
        let output = (self.fits_output(&sums.element, count))
            .then(|| self.output(&sums.element, count, block));
        self.counted(sums.rows, block, |this, row, body| {
            this.counted(sums.columns, body, |this, column, body| {
                let place = Self::accumulator(sums, row.clone(), column.clone());
                let sum = Expression::load(sums.element.clone(), place);
                let Some(output) = &output else {
                    return body.push(this.absorb(sum));
                };
                let number = this.shaped(row, Op::Mul, sums.columns).plus(column);
                let store = Statement::Assign(this.output_element(output, number), sum);
                body.push(if this.chance(25) {
                    this.guarded(|_, body| body.push(store))
                } else {
                    store
                });
            });
        });
        // One index that no unrolling makes constant.
        if self.chance(15) {
            let [row, column] = [sums.rows, sums.columns].map(|limit| self.pattern_below(limit));
            let place = Self::accumulator(sums, row, column);
            self.emit(Expression::load(sums.element.clone(), place), block);
        }
    }

    pub(super) fn product(&mut self, block: &mut Block) {
        self.budget -= 3;
        let sums = self.accumulators(block);
        let step = self.program.launch.invocations() * sums.rows * sums.columns;
        let terms = (WORK / step).clamp(2, MOST_TERMS);
        let tiles = self.random.pick(&[1, 2, 2, 3]).min(terms);
        let depth = self.random.pick(&[1, 2, 3, 4, 8, 16]).min(terms / tiles);
        self.counted(tiles, block, |this, _, body| {
            if this.context.is_converged {
                this.fill_tiles(body);
            }
            this.counted(depth, body, |this, _, body| {
                this.outer_product(&sums, body);
                if this.chance(15) {
                    body.extend(this.conditional_jump());
                }
            });
            if this.chance(20) {
                body.extend(this.block(1));
            }
        });
        self.write_accumulators(&sums, block);
    }
}
