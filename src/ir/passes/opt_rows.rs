//! Replaces gathers of neighbouring words with one 16-byte load for each lane, and a transposition.
//!
//! Sixteen such loads cost less than a single gather of 16 words.
//! They may read past the last word that is wanted.
//! Where that would take a lane into a page which might not be mapped, it loads the 16 bytes that
//! end with that word instead.

use super::rewriter::{Rewriter, rewrite};
use crate::{Function, Op, Space, Type, Uniformity, Val, Value};
use rustc_hash::FxHashMap;

/// Loads with the same operands, within 16 bytes, and with nothing between them that could change
/// memory or control.
#[derive(PartialEq, Eq, Hash, Clone, Copy)]
struct Row {
    stretch: u32,
    operands: [Value; 3],
    space: Space,
    start: u32,
}

/// What the loads of a row want of it.
#[derive(Clone, Copy, Default)]
struct Demand {
    loads: u32,
    /// Up to and with the last word that is wanted.
    words: u32,
}

/// The smallest page of any system.
const PAGE_BYTES: u32 = 4096;

/// Gives the first `wanted` words of the row.
fn load<'a>(r: &Rewriter<'a>, row: Row, wanted: u32) -> Vec<Val<'a>> {
    let (b, [base, offset, guard]) = (r.b, row.operands.map(|operand| r.get(operand)));
    let (start, offset) = (base + row.start, guard.select(offset, 0));
    let excess = if row.space.allows_overreading() {
        0
    } else {
        16 - wanted * 4
    };
    let steps_back = ((offset + (start.low() + 15)) & (PAGE_BYTES - 1)).lt_unsigned(excess);
    let base = guard.any().select(start - excess, b.zeros());
    let offset = steps_back.select(offset, offset + excess);
    let space = if row.space == Space::Constant {
        Space::ReadOnly
    } else {
        row.space
    };
    let lanes = [0, 1, 2, 3].map(|lane| {
        let addresses: Vec<_> = (0..b.lanes() / 4)
            .map(|quad| base.at(offset.extract(b.u32(quad * 4 + lane))))
            .collect();
        b.load_quads(Type::F32, space, &addresses, 0)
    });
    let words = Val::quad_transpose(lanes);
    let word = |index: usize| {
        guard.select(
            steps_back.select(words[index + excess as usize / 4], words[index]),
            0,
        )
    };
    (0..wanted as usize).map(word).collect()
}

pub fn has_work(function: &Function) -> bool {
    function.iter().any(|(_, inst)| {
        matches!(inst.op, Op::Load(_)) && function.constant(inst.args[1]).is_none()
    })
}

pub fn run(function: &Function) -> Function {
    rewrite(function, |mut r| {
        let uniformity = Uniformity::new(function, r.regions);
        let (mut stretch, mut demands) = (0, FxHashMap::<Row, Demand>::default());
        let rows: Vec<Option<Row>> = function
            .iter()
            .map(|(_, inst)| {
                stretch +=
                    u32::from(inst.op.has_effect() || inst.op.opens_region() || inst.op == Op::End);
                let (Op::Load(access), &[base, offset, guard]) = (inst.op, &inst.args[..]) else {
                    return None;
                };
                let row = Row {
                    stretch,
                    operands: [base, offset, guard],
                    space: access.space,
                    start: access.displacement & !15,
                };
                let fits = access.bytes == 4
                    && access.displacement % 4 == 0
                    && access.space != Space::Private;
                (fits && !uniformity.is_varying(base) && uniformity.is_varying(offset)).then(|| {
                    let demand = demands.entry(row).or_default();
                    demand.loads += 1;
                    demand.words = demand.words.max(access.displacement % 16 / 4 + 1);
                    row
                })
            })
            .collect();
        let mut loaded = FxHashMap::default();
        for ((value, inst), row) in function.iter().zip(rows) {
            match (inst.op, row.filter(|row| demands[row].loads > 1)) {
                (Op::Load(access), Some(row)) => {
                    let words = loaded
                        .entry(row)
                        .or_insert_with(|| load(&r, row, demands[&row].words));
                    r.set(
                        value,
                        words[access.displacement as usize % 16 / 4].bitcast(inst.ty),
                    );
                }
                _ => r.copy(value),
            }
        }
    })
}
