//! Loads and stores of cooperative matrices. `translate` says which elements an invocation has.

use super::Emitter;
use crate::spirv::error::{Result, fail};
use crate::spirv::parse::{Id, Instruction};
use crate::spirv::translate::Size;
use crate::spirv::value::{Layout, Memory, Pointer, Scalar, Storage, Ty, TypeKind, repack_bits};
use ::spirv::{CooperativeMatrixLayout as Order, Op};
use std::rc::Rc;

impl<'b> Emitter<'_, '_, 'b> {
    /// Where the invocation's elements lie, as pointers to integers of the returned bits.
    ///
    /// An element is one such chunk, except in packed shared memory of narrower scalars.
    /// There each scalar has a word to itself, so an element is spread over several.
    fn element_pointers(
        &mut self,
        matrix: &Ty,
        pointer: Id,
        operands: &[u32],
    ) -> Result<(Vec<Pointer<'b>>, u32)> {
        // The stride of an untyped pointer counts bytes.
        let byte = Scalar::Int {
            bits: 8,
            signed: false,
        };
        let mut pointer = self.enter_buffer(self.pointer(pointer)?);
        if self.is_untyped(&pointer) {
            pointer.ty = Rc::new(Ty::new(0, TypeKind::Scalar(byte)));
        }
        let size @ Size { rows, columns } = self.matrix_size(matrix.id)?;
        let memory = match pointer.storage {
            Storage::Memory(memory)
                if matches!(memory.layout, Layout::Explicit | Layout::Packed) =>
            {
                memory
            }
            _ => fail!("the pointer is not into a buffer or shared memory"),
        };
        let order = match operands.first() {
            Some(&id) => Order::from_u32(self.constant(id)?),
            None => None,
        };
        let is_row_major = match order {
            Some(Order::RowMajorKHR) => true,
            Some(Order::ColumnMajorKHR) => false,
            _ => fail!("the layout is not supported"),
        };
        let element_bytes = matrix.scalar()?.bits() / 8;
        let pointee_bytes = pointer.ty.scalar()?.bits() / 8;
        let line_length = if is_row_major { columns } else { rows };
        let dense_stride = self.b.u32(element_bytes * line_length);
        // The stride operand counts values of the type that the pointer points at.
        let stride = match operands.get(1) {
            Some(&id) => self.index(id)? * (pointee_bytes * pointer.ty.scalars),
            None => dense_stride,
        };

        let is_spread = memory.layout == Layout::Packed && pointee_bytes < 4;
        let chunk_bytes = if is_spread {
            element_bytes.min(pointee_bytes)
        } else {
            element_bytes
        };
        let chunks_per_element = element_bytes / chunk_bytes;
        let chunk = Scalar::Int {
            bits: chunk_bytes * 8,
            signed: false,
        };
        let chunk_type = Rc::new(Ty::new(0, TypeKind::Scalar(chunk)));

        let mut pointers = Vec::new();
        for index in 0..matrix.scalars * chunks_per_element {
            let [row, column] = self.element_position(size, index / chunks_per_element);
            let (major, minor) = if is_row_major {
                (row, column)
            } else {
                (column, row)
            };
            let mut at =
                major * stride + minor * element_bytes + index % chunks_per_element * chunk_bytes;
            if is_spread && chunk_bytes == pointee_bytes {
                at = at * (4 / pointee_bytes);
            } else if is_spread {
                at = at.div_unsigned(pointee_bytes) * 4 + at.rem_unsigned(pointee_bytes);
            }
            let chunk = Memory {
                offset: memory.offset + at,
                layout: Layout::Explicit,
                ..memory
            };
            pointers.push(Pointer::new(chunk_type.clone(), Storage::Memory(chunk)));
        }
        Ok((pointers, chunk.bits()))
    }

    /// Returns whether `inst` loads or stores a cooperative matrix.
    pub(super) fn cooperative_memory(&mut self, inst: &Instruction) -> Result<bool> {
        match inst.op {
            Op::CooperativeMatrixLoadKHR => {
                let matrix = self.result_type(inst)?;
                let scalar = matrix.scalar()?;
                let (pointers, bits) =
                    self.element_pointers(&matrix, inst.word(2)?, inst.rest(3))?;
                let mut chunks = Vec::new();
                for pointer in &pointers {
                    chunks.push(self.load(pointer)?[0]);
                }
                let elements = repack_bits(&chunks, bits, scalar.bits());
                self.finish(
                    inst,
                    elements.iter().map(|&bits| scalar.decode(bits)).collect(),
                )?;
            }
            Op::CooperativeMatrixStoreKHR => {
                let matrix = self.operand(inst, 1)?;
                let scalar = matrix.ty.scalar()?;
                let (pointers, bits) =
                    self.element_pointers(&matrix.ty, inst.word(0)?, inst.rest(2))?;
                let elements: Vec<_> = matrix
                    .parts
                    .iter()
                    .map(|&part| scalar.encode(part))
                    .collect();
                let chunks = repack_bits(&elements, scalar.bits(), bits);
                for (pointer, chunk) in pointers.iter().zip(chunks) {
                    self.store(pointer, &[chunk])?;
                }
            }
            _ => return Ok(false),
        }
        Ok(true)
    }
}
