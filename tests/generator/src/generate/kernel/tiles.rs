//! Tiles: shared arrays that a workgroup fills together, between two barriers.
//!
//! Anywhere else a tile is full and is only read, so any index within it is free of races.

use super::index::Bounded;
use crate::generate::Generator;
use crate::layout::Rules;
use crate::syntax::{Block, Expression, Op, Place, Statement, Storage, VariableId};
use crate::types::{Type, UINT, Value};

/// Padding aside. With the general arrays, a shader then stays within 32 KiB of shared memory.
const MOST_TILE_BYTES: usize = 4096;

#[derive(Clone)]
pub(super) struct Tile {
    pub variable: VariableId,
    pub element: Type,
    /// How many elements each invocation fills.
    share: usize,
    /// Those of a row that are filled.
    columns: usize,
    /// Elements after each row, as programs have against bank conflicts.
    padding: usize,
    /// It is an array of rows, and not one long array.
    has_rows: bool,
}

impl Generator {
    pub(super) fn declare_tile(&mut self) {
        let (element, share) = loop {
            let (element, share) = (self.element_type(), self.random.pick(&[1, 1, 2, 4]));
            let bytes = Rules::Std430.offsets(&element).1 * share * self.group_size();
            if bytes <= MOST_TILE_BYTES {
                break (element, share);
            }
        };
        let length = share * self.group_size();
        let width = self.grid().0[0];
        let mut widths = vec![width, width, 4, 8, 16];
        widths.retain(|&width| width > 1 && length.is_multiple_of(width));
        let columns = self.random.pick(&widths);
        let (padding, has_rows) = (self.random.pick(&[0, 0, 1]), self.chance(40));
        let ty = if has_rows {
            element.array(columns + padding).array(length / columns)
        } else {
            element.array(length / columns * (columns + padding))
        };
        let name = format!("tile{}", self.program.variables.len());
        let variable = (self.program).declare(name, ty, Storage::Shared, Value::new());
        self.kernel.tiles.push(Tile {
            variable,
            element,
            share,
            columns,
            padding,
            has_rows,
        });
    }

    /// The invocations take the elements of a shared array in turns.
    pub(super) fn initialize_in_turns(&mut self, variable: VariableId, block: &mut Block) {
        let ty = self.program[variable].ty.clone();
        let counter = self.local(UINT.into());
        let index = Expression::load(UINT, counter);
        let mut place = Place::from(variable);
        let (mut element, mut length) = (ty.part(0), ty.part_count());
        if element.is_aggregate() {
            let columns = element.part_count();
            place = place
                .index(index.clone().with_number(Op::Div, columns))
                .index(index.clone().with_number(Op::Rem, columns));
            (element, length) = (element.part(0), length * columns);
        } else {
            place = place.index(index.clone());
        }
        let value = super::memory::fit(index.clone().with_number(Op::Mul, 5), &element);
        let next = index.clone().with_number(Op::Add, self.group_size());
        block.push(Statement::Declare(counter, Some(self.local_number().value)));
        block.push(Statement::For {
            hint: None,
            test: index.compare(Op::Less, self.amount(length, UINT)),
            step: vec![Statement::Assign(counter.into(), next)],
            body: vec![Statement::Assign(place, value)],
        });
    }

    pub(super) fn read_tile(&mut self, tile: &Tile) -> Expression {
        let mut place = Place::from(tile.variable);
        let mut ty = self.program[tile.variable].ty.clone();
        while ty.is_aggregate() {
            // One index of a tile with rows is often a bare counter.
            let mut counters = self.kernel.counters.clone();
            counters.retain(|counter| counter.max < ty.part_count());
            place = place.index(match self.choose(&counters) {
                Some(counter) if self.chance(if tile.has_rows { 40 } else { 10 }) => counter.value,
                _ => self.index_into(ty.part_count()),
            });
            ty = ty.part(0);
        }
        if ty.part_count() > 0 && self.chance(15) {
            place = place.index(self.index_into(ty.part_count()));
            ty = ty.part(0);
        }
        Expression::load(ty, place)
    }

    /// `number` counts the elements that are filled, row by row.
    fn tile_element(&mut self, tile: &Tile, number: Bounded) -> Place {
        let whole = Place::from(tile.variable);
        if !tile.has_rows && tile.padding == 0 {
            return whole.index(number.value);
        }
        let row = self.shaped(number.clone(), Op::Div, tile.columns);
        if tile.has_rows {
            let column = self.shaped(number, Op::Rem, tile.columns);
            whole.index(row.value).index(column.value)
        } else {
            let skipped = self.shaped(row, Op::Mul, tile.padding);
            whole.index(number.plus(skipped).value)
        }
    }

    fn fill_tile(&mut self, tile: &Tile, block: &mut Block) {
        let [width, height, depth] = self.grid().0;
        let matches_workgroup = tile.has_rows && tile.columns == width && depth == 1;
        let slots = (!matches_workgroup).then(|| {
            let owner = self.local_permutation();
            self.slots(owner, tile.share, 0, block)
        });
        self.for_each(tile.share, block, |this, number, block| {
            let place = match &slots {
                Some(slots) => {
                    let number = this.slot(slots, number);
                    this.tile_element(tile, number)
                }
                None => {
                    let row = this.local_id(1).plus(this.shaped(number, Op::Mul, height));
                    let row = Place::from(tile.variable).index(row.value);
                    row.index(this.local_id(0).value)
                }
            };
            let mut value = this.read_buffer(&tile.element);
            if this.chance(20) {
                let zero = Expression::splat(tile.element.clone(), 0);
                let operands = [this.lane_condition(), value, zero];
                value = Op::Conditional.of(tile.element.clone(), operands);
            }
            block.push(Statement::Assign(place, value));
        });
    }

    /// The workgroup must have converged, here and below.
    pub(super) fn fill_tiles(&mut self, block: &mut Block) {
        block.push(Statement::Barrier);
        for tile in self.kernel.tiles.clone() {
            if self.chance(20) {
                block.push(self.guarded(|this, body| this.fill_tile(&tile, body)));
            } else {
                self.fill_tile(&tile, block);
            }
        }
        block.push(Statement::Barrier);
    }

    /// A tree reduction, in which half as many lanes work after each barrier.
    pub(super) fn reduce_tile(&mut self, block: &mut Block) {
        let tile = self
            .choose(&self.kernel.tiles.clone())
            .expect("a shader with barriers has a tile");
        // A sum of floats would leave the limit of data.
        let op = if tile.element.scalar().is_float() {
            Op::Max
        } else {
            Op::Add
        };
        let widest = 1 << (self.group_size() / 2).ilog2();
        let variable = self.local(UINT.into());
        let distance = Bounded::load(UINT, variable, widest);
        let own = self.local_number();
        let [near, far] = [own.clone(), own.clone().plus(distance.clone())]
            .map(|number| self.tile_element(&tile, number));
        let load = |place| Expression::load(tile.element.clone(), place);
        let combine = Statement::Assign(near.clone(), load(near).with(op, load(far)));
        let takes_part = own.value.compare(Op::Less, distance.value.clone());
        let halved = distance.value.clone().with_number(Op::ShiftRight, 1);
        block.extend([
            Statement::Barrier,
            Statement::Declare(variable, Some(self.amount(widest, UINT))),
            Statement::For {
                hint: self.loop_hint(),
                test: Expression::splat(UINT, 0).compare(Op::Less, distance.value),
                step: vec![Statement::Assign(variable.into(), halved)],
                body: vec![
                    Statement::If(takes_part, vec![combine], Block::new()),
                    Statement::Barrier,
                ],
            },
        ]);
        let value = self.read_tile(&tile);
        self.emit(value, block);
    }
}
