//! The instructions of cooperative matrices that call a function of the shader: per-element
//! operations and reductions. Each call is emitted as an `OpFunctionCall` of its own.
//!
//! A reduction is a butterfly over the bits of an element's number, from the highest down.
//! That order is the same at every subgroup size, and so is the result.

use super::Emitter;
use crate::ir::Val;
use crate::spirv::error::{Result, fail};
use crate::spirv::parse::{Id, Instruction};
use crate::spirv::translate::{Size, Steps};
use crate::spirv::value::{Data, Item, Scalar, Ty, TypeKind};
use ::spirv::{CooperativeMatrixReduce as Reduce, Op};
use std::rc::Rc;

/// A function that an instruction names, and that gives one element.
struct Callback<'a> {
    caller: &'a Instruction<'a>,
    function: Id,
    element: Rc<Ty>,
}

fn element_type(matrix: &Ty) -> Result<Rc<Ty>> {
    match &matrix.kind {
        TypeKind::Vector(element, _) => Ok(element.clone()),
        _ => fail!("%{} is no cooperative matrix", matrix.id),
    }
}

impl<'b> Emitter<'_, '_, 'b> {
    fn scalar_argument(&mut self, ty: &Rc<Ty>, value: Val<'b>) -> Id {
        self.define_new(Item::Data(Data {
            ty: ty.clone(),
            parts: Rc::new([value]),
        }))
    }

    fn call_back(&mut self, callback: &Callback, arguments: &[Id]) -> Result<Val<'b>> {
        let result = self.define_new(Item::Undefined);
        let words = [&[callback.element.id, result, callback.function], arguments].concat();
        let call = Instruction {
            op: Op::FunctionCall,
            words: &words,
            position: callback.caller.position,
        };
        self.execute_checked(&call)?;
        Ok(self.operand(&call, 1)?.at(0))
    }

    /// Of a cooperative matrix, the function takes the element in the same place.
    fn further_argument(&mut self, id: Id, index: usize) -> Result<Id> {
        match self.item(id)?.clone() {
            Item::Data(data) if self.is_matrix(data.ty.id) => {
                Ok(self.scalar_argument(&element_type(&data.ty)?, data.at(index)))
            }
            _ => Ok(id),
        }
    }

    fn map_elements(&mut self, inst: &Instruction) -> Result<Vec<Val<'b>>> {
        let matrix = self.operand(inst, 2)?;
        let size = self.matrix_size(matrix.ty.id)?;
        let callback = Callback {
            caller: inst,
            function: inst.word(3)?,
            element: element_type(&matrix.ty)?,
        };
        let unsigned = Scalar::Int {
            bits: 32,
            signed: false,
        };
        let coordinate = Rc::new(Ty::new(0, TypeKind::Scalar(unsigned)));
        let mut results = Vec::new();
        for (index, &element) in matrix.parts.iter().enumerate() {
            let [row, column] = self.element_position(size, index as u32);
            let mut arguments = vec![
                self.scalar_argument(&coordinate, row),
                self.scalar_argument(&coordinate, column),
                self.scalar_argument(&callback.element, element),
            ];
            for &id in inst.rest(4) {
                arguments.push(self.further_argument(id, index)?);
            }
            results.push(self.call_back(&callback, &arguments)?);
        }
        Ok(results)
    }

    fn combine(&mut self, callback: &Callback, pair: [Val<'b>; 2]) -> Result<Val<'b>> {
        let arguments = pair.map(|value| self.scalar_argument(&callback.element, value));
        self.call_back(callback, &arguments)
    }

    /// Combines all elements whose numbers differ only in `bits`.
    /// The one that has none of those bits gets the result.
    fn butterfly(
        &mut self,
        callback: &Callback,
        elements: &mut [Val<'b>],
        bits: u32,
    ) -> Result<()> {
        let subgroups = self.subgroups;
        let distances = (0..u32::BITS).rev().map(|bit| 1 << bit);
        // The bits of the indices whose elements have been combined into others.
        let mut spent = 0;
        for distance in distances.filter(|distance| bits & distance != 0) {
            let within_invocation = (distance / subgroups.size) as usize;
            spent |= within_invocation;
            for index in (0..elements.len()).filter(|index| index & spent == 0) {
                let partner = match within_invocation {
                    0 => {
                        let invocation = subgroups.invocation_id(self.b) ^ distance;
                        subgroups.shuffle(elements[index], invocation)
                    }
                    _ => elements[index + within_invocation],
                };
                elements[index] = self.combine(callback, [elements[index], partner])?;
            }
        }
        Ok(())
    }

    fn reduce_elements(&mut self, inst: &Instruction) -> Result<Vec<Val<'b>>> {
        let matrix = self.operand(inst, 2)?;
        let Size { rows, columns } = self.matrix_size(matrix.ty.id)?;
        let result = self.matrix_size(inst.word(0)?)?;
        if !(rows * columns).is_power_of_two() {
            fail!("a reduction of a matrix of {rows} by {columns} is not supported");
        }
        let of_column = columns - 1;
        let of_row = (rows - 1) * columns;
        let (bits, down, across) = match Reduce::from_bits_retain(inst.word(3)?) {
            Reduce::ROW if result.rows == rows => (of_column, columns, 0),
            Reduce::COLUMN if result.columns == columns => (of_row, 0, 1),
            both if both == Reduce::ROW | Reduce::COLUMN => (of_row | of_column, 0, 0),
            Reduce::_2X2 if result.rows * 2 == rows && result.columns * 2 == columns => {
                (columns | 1, 2 * columns, 2)
            }
            _ => fail!("the result does not fit the kind of reduction"),
        };
        let callback = Callback {
            caller: inst,
            function: inst.word(4)?,
            element: element_type(&matrix.ty)?,
        };
        let mut elements = matrix.parts.to_vec();
        self.butterfly(&callback, &mut elements, bits)?;
        Ok(self.gather_elements(&elements, result, Steps { down, across }))
    }

    /// Returns whether `inst` is one of these instructions.
    pub(super) fn matrix_callbacks(&mut self, inst: &Instruction) -> Result<bool> {
        let elements = match inst.op {
            Op::CooperativeMatrixPerElementOpNV => self.map_elements(inst)?,
            Op::CooperativeMatrixReduceNV => self.reduce_elements(inst)?,
            _ => return Ok(false),
        };
        self.finish(inst, elements)?;
        Ok(true)
    }
}
