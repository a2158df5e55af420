//! Short runs of loads and stores: copies, windows, quantised blocks and packed dot products.

use super::index::Bounded;
use super::memory::fit;
use crate::generate::Generator;
use crate::syntax::{Block, Expression, Op, Place, Signs, Statement, Step};
use crate::types::{FLOAT, HALF, INT, Scalar, Type, UINT};

/// The dot product of the signed bytes in two words.
pub(super) fn signed_dot(a: Expression, b: Expression) -> Expression {
    Op::IntegerDot(Signs::Signed).of(INT, [a, b])
}

fn member(mut place: Place, index: usize) -> Place {
    place.path.push(Step::Member(index));
    place
}

impl Generator {
    pub(super) fn copy(&mut self, block: &mut Block) {
        let value = match self.choose(&self.kernel.tiles.clone()) {
            Some(tile) if self.chance(50) => self.read_tile(&tile),
            _ => {
                let element = self.element_type();
                self.read_new(&element, Self::data)
            }
        };
        self.emit(value, block);
    }

    /// Copies neighbouring elements, which a compiler may load or store as one.
    pub(super) fn window(&mut self, block: &mut Block) {
        let element = self.element_type();
        let mut count = self.random.pick(&[2, 3, 4, 4, 8]);
        if !self.fits_output(&element, count) {
            count = 2;
        }
        let spacing = self.random.pick(&[1, 1, 1, 2]);
        let (source, first) = self.source(&element, (count - 1) * spacing + 1, Self::data);
        let first = self.named(first, block);
        let output = self.output(&element, count, block);
        // With all loads before the first store, nothing between them can alias.
        let loads_first = self.chance(50);
        let mut stores = Block::new();
        for number in 0..count {
            let index = first.clone().with_number(Op::Add, number * spacing);
            let mut value = Expression::load(element.clone(), Place::from(source).index(index));
            if loads_first {
                value = self.named(value, block);
            }
            let place = self.output_element(&output, Bounded::constant(number));
            stores.push(Statement::Assign(place, value));
        }
        block.extend(stores);
    }

    /// One or two scales and an array of small integers, which is the last member.
    fn quantized_block(&mut self) -> Type {
        let scale = self
            .random
            .pick(&[(HALF, 1), (HALF, 1), (HALF, 2), (FLOAT, 1)]);
        let mut members = vec![scale.0.vector(scale.1)];
        if self.chance(30) {
            let extra = self
                .random
                .pick(&[HALF, Scalar::Unsigned(8), Scalar::Unsigned(16)]);
            members.push(extra.into());
        }
        let width = self.random.pick(&[8, 8, 16, 16, 32]);
        let weight = self
            .random
            .pick(&[Scalar::Signed(width), Scalar::Unsigned(width)]);
        let bits = self.random.pick(&[128, 256]);
        members.push(weight.vector(1).array((bits / width) as usize));
        self.structure(members)
    }

    /// Reads a block's scales and a run of its weights.
    pub(super) fn dequantize(&mut self, block: &mut Block) {
        let ty = self.quantized_block();
        let (source, index) = self.source(&ty, 1, Self::data);
        let chosen = Place::from(source).index(self.named(index, block));
        let last = ty.part_count() - 1;
        let load_member = |index| {
            fit(
                Expression::load(ty.part(index), member(chosen.clone(), index)),
                &FLOAT.into(),
            )
        };
        let scale = self.named(load_member(0), block);
        let start = if last > 1 {
            load_member(1)
        } else {
            Expression::splat(FLOAT, 0)
        };
        let sum = self.local(FLOAT.into());
        block.push(Statement::Declare(sum, Some(start)));
        let weights = ty.part(last);
        let count = self.random.pick(&[1, 2, 4, 4, 8]).min(weights.part_count());
        let first = match self.random.below(3) {
            0 => Expression::splat(
                UINT,
                self.random.index(weights.part_count() - count + 1) as i128,
            ),
            1 => {
                let run = self.pattern_below(weights.part_count() / count);
                self.shaped(run, Op::Mul, count).value
            }
            _ => self.index_into(weights.part_count() - count + 1),
        };
        let first = self.named(first, block);
        let has_nibbles = self.chance(40);
        self.for_each(count, block, |this, number, block| {
            let index = first
                .clone()
                .with(Op::Add, number.value.convert(first.ty.scalar()));
            let weight =
                Expression::load(weights.part(0), member(chosen.clone(), last).index(index));
            let weight = this.named(weight, block);
            // All of its bits must show.
            if has_nibbles || weight.ty.scalar().width() > 8 {
                block.push(this.absorb(weight.clone()));
            }
            let weight = if has_nibbles {
                let high = weight.convert(UINT).with_number(Op::ShiftRight, 4);
                high.with_number(Op::And, 15)
                    .convert(FLOAT)
                    .with_number(Op::Sub, 8)
            } else {
                fit(weight, &FLOAT.into())
            };
            let operands = [scale.clone(), weight, Expression::load(FLOAT, sum)];
            block.push(Statement::Assign(sum.into(), Op::Fma.of(FLOAT, operands)));
        });
        self.emit(Expression::load(FLOAT, sum), block);
    }

    /// Writes some fields of a block. The others must stay as they are.
    pub(super) fn quantize(&mut self, block: &mut Block) {
        let ty = self.quantized_block();
        if !self.fits_output(&ty, 1) {
            return self.window(block);
        }
        let output = self.output(&ty, 1, block);
        let chosen = self.output_element(&output, Bounded::constant(0));
        if self.chance(20) {
            return block.push(Statement::Assign(chosen, self.read_new(&ty, Self::data)));
        }
        let last = ty.part_count() - 1;
        for index in 0..last {
            let value = self.read(&ty.part(index));
            block.push(Statement::Assign(member(chosen.clone(), index), value));
        }
        let weights = ty.part(last);
        let count = self.random.pick(&[1, 2, 3, 4, 8]).min(weights.part_count());
        let first = self.random.pick(&[0, weights.part_count() - count]);
        self.for_each(count, block, |this, number, block| {
            let index = number.value.with_number(Op::Add, first);
            let place = member(chosen.clone(), last).index(index);
            block.push(Statement::Assign(place, this.read(&weights.part(0))));
        });
    }

    pub(super) fn packed_dot(&mut self, block: &mut Block) {
        let signs = self
            .random
            .pick(&[Signs::Signed, Signs::Unsigned, Signs::Mixed]);
        let (width, components) = self.random.pick(&[(32, 1), (32, 1), (8, 4), (16, 2)]);
        let mut operands = Vec::new();
        for scalar in signs.operands(width) {
            operands.push(self.read(&scalar.vector(components)));
        }
        let result = signs.operands(32)[0];
        // Two products of 16 bits can overflow before the saturating addition, which is undefined.
        if width != 16 && self.chance(50) {
            operands.push(self.read_new(&result.into(), Self::data));
        }
        self.emit(Op::IntegerDot(signs).of(result, operands), block);
    }
}
