//! What each subgroup operation gives to one lane.

use super::{Result, Undefined, operation};
use crate::syntax::{Op, Subgroup};
use crate::types::{Bits, Scalar, Value};
use smallvec::smallvec;
use std::ops::Range;

/// Of an operation on integers.
fn identity(op: Op, scalar: Scalar) -> Bits {
    let largest = if let Scalar::Signed(width) = scalar {
        (1 << (width - 1)) - 1
    } else {
        -1
    };
    scalar.encode(match op {
        Op::Mul => 1,
        Op::And => -1,
        Op::Min => largest,
        Op::Max => !largest,
        _ => 0,
    })
}

/// `lanes` has the operands of each lane that is active, and `scalar` is the type of the result.
pub(super) fn result(
    op: Subgroup,
    scalar: Scalar,
    lanes: &[Option<&[Value]>],
    own: usize,
) -> Result<Value> {
    let operands = lanes[own].expect("the lane is active");
    let value_of = |lane: usize| {
        lanes
            .get(lane)
            .copied()
            .flatten()
            .map(|operands| &operands[0])
    };
    let read = |lane| value_of(lane).cloned().ok_or(Undefined::InactiveLane);
    let first = lanes
        .iter()
        .position(Option::is_some)
        .expect("a lane is active");
    let everyone = 0..lanes.len();
    let all = |test: &dyn Fn(&Value) -> bool| everyone.clone().filter_map(value_of).all(test);
    let fold = |op, range: Range<usize>| {
        let mut values = range.filter_map(value_of);
        let Some(start) = values.next() else {
            return Ok(smallvec![identity(op, scalar); operands[0].len()]);
        };
        values.try_fold(start.clone(), |sum, value| {
            sum.iter()
                .zip(value)
                .map(|(&a, &b)| operation::combine(op, scalar, a, b))
                .collect()
        })
    };
    match op {
        Subgroup::Reduce(op) => fold(op, everyone),
        Subgroup::Clustered(op, size) => fold(op, own / size * size..(own / size + 1) * size),
        Subgroup::Inclusive(op) => fold(op, 0..own + 1),
        Subgroup::Exclusive(op) => fold(op, 0..own),
        Subgroup::Ballot => Ok(smallvec![
            everyone
                .filter_map(|lane| Some(value_of(lane)?[0] << lane))
                .sum(),
            0,
            0,
            0
        ]),
        Subgroup::Any => Ok(smallvec![(!all(&|value| value[0] == 0)).into()]),
        Subgroup::All => Ok(smallvec![all(&|value| value[0] != 0).into()]),
        Subgroup::AllEqual => Ok(smallvec![all(&|value| *value == operands[0]).into()]),
        Subgroup::Elect => Ok(smallvec![(own == first).into()]),
        Subgroup::BroadcastFirst => read(first),
        Subgroup::Shuffle => read(operands[1][0] as usize),
        Subgroup::ShuffleXor => read(own ^ operands[1][0] as usize),
        Subgroup::QuadSwap(distance) => read(own ^ distance),
        Subgroup::QuadBroadcast(member) => read(own / 4 * 4 + member),
    }
}
