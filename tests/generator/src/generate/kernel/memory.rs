//! The buffers of a kernel. Each is made for one access, so that it ends where the access does,
//! or a little before.

use super::index::Bounded;
use crate::generate::Generator;
use crate::layout::Rules;
use crate::syntax::{Block, Expression, Op, Place, Statement, Storage, VariableId};
use crate::types::{INT, Scalar, Type, Value};

/// Of a buffer that is read. Larger ones only slow the reference.
const MOST_SOURCE_SCALARS: usize = 2048;
/// Of a buffer that is written.
const MOST_OUTPUT_SCALARS: usize = 4096;

/// How many products of two data can be added up exactly, in any type of float.
pub(super) const MOST_TERMS: usize = 48;

/// The floats in a kernel's data are whole numbers of at most this size. It is one less than a
/// power of two.
fn data_limit(scalar: Scalar) -> i128 {
    if scalar.width() == 16 { 3 } else { 255 }
}

/// Converts data to another scalar or vector type, within the limit of that type.
pub(super) fn fit(mut value: Expression, ty: &Type) -> Expression {
    let (from, to) = (value.ty.scalar(), ty.scalar());
    let components = value.ty.scalar_count();
    if components != ty.scalar_count() {
        let order = [3, 0, 1, 2].map(|index| index % components as u8);
        value = Op::Swizzle(order).of(from.vector(ty.scalar_count()), [value]);
    }
    match (from.is_float(), to.is_float()) {
        (true, true) if data_limit(from) <= data_limit(to) => value.convert(to),
        (true, _) => fit(value.convert(INT), ty),
        (false, true) if from.width() == 8 && data_limit(to) >= 255 => value.convert(to),
        (false, true) => value.with_number(Op::And, data_limit(to)).convert(to),
        (false, false) => value.convert(to),
    }
}

/// An array in which each invocation has the same number of elements to itself.
#[derive(Clone)]
pub(super) struct Slots {
    /// The invocation's first.
    first: Bounded,
    /// From one of its elements to the next.
    step: usize,
}

/// A buffer that one statement writes.
pub(super) struct Output {
    variable: VariableId,
    slots: Slots,
    /// It is taken from each index.
    underrun: usize,
}

impl Generator {
    /// Integers take all their bits.
    pub(super) fn data(&mut self, ty: &Type) -> Value {
        let datum = |scalar: Scalar| {
            let wide = i128::from(self.random.word()) << 32 | i128::from(self.random.word());
            scalar.encode(match scalar {
                Scalar::Float(_) => wide % (2 * data_limit(scalar) + 1) - data_limit(scalar),
                // The extremes are where packed arithmetic saturates.
                _ if self.chance(10) => (1 << (scalar.width() - 1)) - wide % 2,
                _ => wide,
            })
        };
        ty.scalars().into_iter().map(datum).collect()
    }

    pub(super) fn buffer(
        &mut self,
        prefix: &str,
        ty: Type,
        is_writable: bool,
        contents: Value,
    ) -> VariableId {
        let rules = match self.random.below(10) {
            0 => Rules::Std140,
            1..4 => Rules::Scalar,
            _ => Rules::Std430,
        };
        let name = format!("{prefix}{}", self.program.variables.len());
        let storage = Storage::Buffer { rules, is_writable };
        self.program.declare(name, ty, storage, contents)
    }

    /// The length of a buffer whose indices stay below `needed`. Some may fall past its end.
    pub(super) fn cut_length(&mut self, needed: usize) -> usize {
        let cut = match self.random.below(10) {
            0..2 => 1,
            2 => 1 + self.random.index(12),
            3 => self.random.index(needed),
            _ => 0,
        };
        needed.saturating_sub(cut).max(1)
    }

    /// What is taken from an index, as at the padded edge of a picture.
    /// The first lanes then fall before the buffer.
    fn underrun(&mut self) -> usize {
        self.random.pick(&[0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 3, 9])
    }

    fn lowered(&mut self, index: Expression, underrun: usize) -> Expression {
        if underrun == 0 {
            return index;
        }
        let amount = self.amount(underrun, index.ty.scalar());
        index.with(Op::Sub, amount)
    }

    /// A new buffer and an index into it, from which `reach` elements are to be read.
    pub(super) fn source(
        &mut self,
        element: &Type,
        reach: usize,
        fill: impl FnOnce(&mut Self, &Type) -> Value,
    ) -> (VariableId, Expression) {
        let index = self.pattern_below(MOST_SOURCE_SCALARS / element.scalar_count());
        let ty = element.array(self.cut_length(index.max + reach));
        // Many programs do not say that they only read a buffer.
        let is_writable = self.chance(25);
        let contents = fill(self, &ty);
        let variable = self.buffer("input", ty, is_writable, contents);
        let underrun = self.underrun();
        (variable, self.lowered(index.value, underrun))
    }

    /// Loads an element of a new buffer.
    pub(super) fn read_new(
        &mut self,
        element: &Type,
        fill: impl FnOnce(&mut Self, &Type) -> Value,
    ) -> Expression {
        let (variable, index) = self.source(element, 1, fill);
        Expression::load(element.clone(), Place::from(variable).index(index))
    }

    /// Data from a buffer, which most often has this type itself.
    pub(super) fn read_buffer(&mut self, ty: &Type) -> Expression {
        let element = if self.chance(70) {
            ty.clone()
        } else {
            self.element_type()
        };
        fit(self.read_new(&element, Self::data), ty)
    }

    /// Data from a tile or from a buffer.
    pub(super) fn read(&mut self, ty: &Type) -> Expression {
        match self.choose(&self.kernel.tiles.clone()) {
            Some(tile) if self.chance(60) => fit(self.read_tile(&tile), ty),
            _ => self.read_buffer(ty),
        }
    }

    /// Keeps a value in a new variable.
    pub(super) fn named(&mut self, value: Expression, block: &mut Block) -> Expression {
        let (ty, variable) = (value.ty.clone(), self.local(value.ty.clone()));
        block.push(Statement::Declare(variable, Some(value)));
        Expression::load(ty, variable)
    }

    /// The elements of an owner lie side by side, with `gap` more after them, or a row apart.
    pub(super) fn slots(
        &mut self,
        owner: Bounded,
        count: usize,
        gap: usize,
        block: &mut Block,
    ) -> Slots {
        let (step, stride) = if self.chance(50) {
            (owner.max + 1, 1)
        } else {
            (1, count + gap)
        };
        let mut first = self.shaped(owner, Op::Mul, stride);
        first.value = self.named(first.value, block);
        Slots { first, step }
    }

    /// The index of the invocation's element with this number.
    pub(super) fn slot(&mut self, slots: &Slots, number: Bounded) -> Bounded {
        if number.max == 0 {
            return slots.first.clone();
        }
        let offset = self.shaped(number, Op::Mul, slots.step);
        slots.first.clone().plus(offset)
    }

    pub(super) fn fits_output(&self, element: &Type, count: usize) -> bool {
        self.program.launch.invocations() * count * element.scalar_count() <= MOST_OUTPUT_SCALARS
    }

    /// A new buffer with `count` elements for each invocation.
    pub(super) fn output(&mut self, element: &Type, count: usize, block: &mut Block) -> Output {
        // What lies in a gap must stay as it is.
        let gap = self.random.pick(&[0, 0, 0, 1, 3]);
        let gap = gap * usize::from(self.fits_output(element, count + gap));
        let owner = self.global_permutation();
        let slots = self.slots(owner, count, gap, block);
        let ty = element.array(self.cut_length(slots.first.max + (count - 1) * slots.step + 1));
        let contents = self.data(&ty);
        Output {
            variable: self.buffer("output", ty, true, contents),
            slots,
            underrun: self.underrun(),
        }
    }

    pub(super) fn output_element(&mut self, output: &Output, number: Bounded) -> Place {
        let index = self.slot(&output.slots, number).value;
        Place::from(output.variable).index(self.lowered(index, output.underrun))
    }

    /// Stores a value in a new buffer. Each turn of the innermost loop may have its own element.
    pub(super) fn write(&mut self, value: Expression, block: &mut Block) {
        let counter = self.kernel.counters.last().cloned();
        let number = counter
            .filter(|counter| self.fits_output(&value.ty, counter.max + 1))
            .unwrap_or(Bounded::constant(0));
        let output = self.output(&value.ty, number.max + 1, block);
        let place = self.output_element(&output, number);
        let value = if value.ty.scalar().is_integer() && self.chance(25) {
            Expression::load(value.ty.clone(), place.clone()).with(Op::Add, value)
        } else {
            value
        };
        block.push(Statement::Assign(place, value));
    }

    /// Makes a whole number, or a vector of them, show in the result.
    pub(super) fn emit(&mut self, value: Expression, block: &mut Block) {
        if self.chance(65) {
            self.write(value, block);
        } else {
            let value = self.named(value, block);
            block.push(self.absorb(value));
        }
    }
}
