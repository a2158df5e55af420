//! Linear algebra: products of vectors and matrices, and the geometric functions of GLSL. A matrix
//! is its columns, one after another.

use super::Translator;
use crate::ir::Val;
use crate::spirv::error::{Result, fail};
use crate::spirv::parse::Instruction;
use crate::spirv::value::Data;
use ::spirv::{GlslStd450Op as Glsl, Op};

/// The sum of the products of at least one pair.
fn sum_of_products<'b>(
    fused: bool,
    mut pairs: impl Iterator<Item = (Val<'b>, Val<'b>)>,
) -> Val<'b> {
    let (a, b) = pairs.next().expect("operands are not empty");
    let mut sum = a * b;
    for (a, b) in pairs {
        sum = if fused { a.fma(b, sum) } else { a * b + sum };
    }
    sum
}

/// Of a square matrix with `size` rows, by Laplace expansion along its first column.
fn determinant<'b>(matrix: &[Val<'b>], size: usize) -> Val<'b> {
    if size == 1 {
        return matrix[0];
    }
    sum_of_products(
        false,
        (0..size).map(|row| (matrix[row], cofactor(matrix, size, 0, row))),
    )
}

fn cofactor<'b>(matrix: &[Val<'b>], size: usize, column: usize, row: usize) -> Val<'b> {
    let minor: Vec<_> = (0..size * size)
        .filter(|index| index / size != column && index % size != row)
        .map(|i| matrix[i])
        .collect();
    let minor = determinant(&minor, size - 1);
    if (column + row).is_multiple_of(2) {
        minor
    } else {
        -minor
    }
}

/// The geometric functions of GLSL.
pub(super) fn geometric_function<'b>(
    op: Glsl,
    args: &[Data<'b>],
    fused: bool,
) -> Result<Option<Vec<Val<'b>>>> {
    let dot = |a: &[Val<'b>], b: &[Val<'b>]| {
        sum_of_products(fused, a.iter().copied().zip(b.iter().copied()))
    };
    let length = |a: &[Val<'b>]| {
        if let [only] = a {
            only.abs()
        } else {
            dot(a, a).sqrt()
        }
    };
    let each = 0..args[0].parts.len();
    Ok(Some(match (op, args) {
        (Glsl::Length, [a]) => vec![length(&a.parts)],
        (Glsl::Distance, [a, b]) => {
            vec![length(&each.map(|i| a.at(i) - b.at(i)).collect::<Vec<_>>())]
        }
        (Glsl::Normalize, [a]) => each
            .map(|i| a.at(i) * (a.at(0).literal(1) / length(&a.parts)))
            .collect(),
        // `at` wraps, which makes the indices cyclic.
        (Glsl::Cross, [a, b]) => each
            .map(|i| a.at(i + 1) * b.at(i + 2) - a.at(i + 2) * b.at(i + 1))
            .collect(),
        (Glsl::FaceForward, [n, incident, reference]) => each
            .map(|i| {
                dot(&reference.parts, &incident.parts)
                    .lt(0)
                    .select(n.at(i), -n.at(i))
            })
            .collect(),
        (Glsl::Reflect, [incident, n]) => each
            .map(|i| (dot(&n.parts, &incident.parts) * -2).fma(n.at(i), incident.at(i)))
            .collect(),
        (Glsl::Refract, [incident, n, eta]) => {
            let cosine = dot(&n.parts, &incident.parts);
            let eta = eta.at(0).to_float(n.at(0).ty());
            let k = eta.literal(1) - eta * eta * (eta.literal(1) - cosine * cosine);
            each.map(|i| {
                k.lt(0).select(
                    k.literal(0),
                    eta * incident.at(i) - (eta * cosine + k.sqrt()) * n.at(i),
                )
            })
            .collect()
        }
        (Glsl::Determinant | Glsl::MatrixInverse, [matrix]) => {
            let size = matrix.parts.len().isqrt();
            if !(2..=4).contains(&size) || size * size != matrix.parts.len() {
                fail!("the matrix is not square");
            }
            let determinant = determinant(&matrix.parts, size);
            // The transposed cofactors, divided by the determinant.
            let inverse = |i| {
                cofactor(&matrix.parts, size, i % size, i / size)
                    * (determinant.literal(1) / determinant)
            };
            if op == Glsl::Determinant {
                vec![determinant]
            } else {
                each.map(inverse).collect()
            }
        }
        _ => return Ok(None),
    }))
}

impl<'b> Translator<'_, 'b> {
    pub(super) fn linear_algebra(&mut self, inst: &Instruction) -> Result<Option<Vec<Val<'b>>>> {
        let a = self.operand(inst, 2)?;
        let columns = a.ty.child_count().unwrap_or(1) as usize;
        // The length of each sum.
        let inner = match inst.op {
            Op::Transpose => {
                let rows = a.parts.len() / columns;
                return Ok(Some(
                    (0..a.parts.len())
                        .map(|i| a.at(i % columns * rows + i / columns))
                        .collect(),
                ));
            }
            Op::OuterProduct => 1,
            Op::Dot | Op::VectorTimesMatrix | Op::MatrixTimesVector | Op::MatrixTimesMatrix => {
                columns
            }
            _ => return Ok(None),
        };
        // Each is a product of two matrices, with a vector as a row or a column.
        let b = self.operand(inst, 3)?;
        let ty = a.ty.scalar()?;
        let fused = self.may_contract(inst.word(1)?);
        let rows = a.parts.len() / inner;
        let element = |index: usize| {
            let row = index % rows;
            let column = index / rows;
            let factors = (0..inner).map(|k| (a.at(k * rows + row), b.at(column * inner + k)));
            ty.narrow(sum_of_products(fused, factors))
        };
        Ok(Some(
            (0..rows * b.parts.len() / inner).map(element).collect(),
        ))
    }
}
