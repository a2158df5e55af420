//! Replaces gathers of neighbouring words with one 16-byte load for each lane, and a transposition.
//!
//! Sixteen such loads cost less than a single gather of 16 words. They may read past the last word that is wanted, which
//! the padding of device memory allows.

use super::rewriter::{Rewriter, rewrite};
use crate::ir::{Function, Op, Space, Type, Uniformity, Val, Value};
use rustc_hash::FxHashMap;

/// Loads with the same operands, within 16 bytes, and with nothing between them that could change memory or control.
#[derive(PartialEq, Eq, Hash, Clone, Copy)]
struct Row {
    stretch: u32,
    operands: [Value; 3],
    space: Space,
    start: u32,
}

fn load<'a>(r: &Rewriter<'a>, row: Row) -> [Val<'a>; 4] {
    let (b, [base, offset, guard]) = (r.b, row.operands.map(|operand| r.get(operand)));
    let (base, offset) = (guard.any().select(base + row.start, b.zeros()), guard.select(offset, 0));
    let space = if row.space == Space::Constant { Space::ReadOnly } else { row.space };
    let lanes = [0, 1, 2, 3].map(|lane| {
        let addresses: Vec<_> =
            (0..b.lanes() / 4).map(|quad| base.at(offset.extract(b.u32(quad * 4 + lane)))).collect();
        b.load_quads(Type::F32, space, &addresses, 0)
    });
    Val::quad_transpose(lanes).map(|word| guard.select(word, 0))
}

pub fn has_work(function: &Function) -> bool {
    function.iter().any(|(_, inst)| matches!(inst.op, Op::Load(_)) && function.constant(inst.args[1]).is_none())
}

pub fn run(function: &Function) -> Function {
    rewrite(function, |mut r| {
        let uniformity = Uniformity::new(function, r.regions);
        let (mut stretch, mut sizes) = (0, FxHashMap::<Row, u32>::default());
        let rows: Vec<Option<Row>> = function
            .iter()
            .map(|(_, inst)| {
                stretch += u32::from(inst.op.has_effect() || inst.op.opens_region() || inst.op == Op::End);
                let (Op::Load(access), &[base, offset, guard]) = (inst.op, &inst.args[..]) else { return None };
                let row = Row {
                    stretch,
                    operands: [base, offset, guard],
                    space: access.space,
                    start: access.displacement & !15,
                };
                let fits = access.bytes == 4 && access.displacement % 4 == 0 && access.space != Space::Private;
                (fits && !uniformity.is_varying(base) && uniformity.is_varying(offset)).then(|| {
                    *sizes.entry(row).or_default() += 1;
                    row
                })
            })
            .collect();
        let mut loaded = FxHashMap::default();
        for ((value, inst), row) in function.iter().zip(rows) {
            match (inst.op, row.filter(|row| sizes[row] > 1)) {
                (Op::Load(access), Some(row)) => {
                    let words = *loaded.entry(row).or_insert_with(|| load(&r, row));
                    r.set(value, words[access.displacement as usize % 16 / 4].bitcast(inst.ty));
                }
                _ => r.copy(value),
            }
        }
    })
}
