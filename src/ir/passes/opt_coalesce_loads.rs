//! Load coalescing: replaces gathers of neighbouring words with one 16-byte load for each lane, and
//! a transpose from an array of structures to a structure of arrays.
//!
//! Sixteen such loads cost less than a single gather of 16 words.
//! They may read past the last word that is wanted.
//! Where that would take a lane into a page which might not be mapped, it loads the 16 bytes that
//! end with that word instead.
//!
//! Needs uniform control flow, and must run before `lower_memory` has chosen gathers.

use super::rewriter::{Rewriter, rewrite};
use crate::{Access, Function, Inst, Op, Space, Type, Uniformity, Val, Value};
use rustc_hash::FxHashMap;

/// One load fetches this much for each lane: four words.
const GROUP_BYTES: u32 = 16;

/// What the gathers that are coalesced have in common.
#[derive(PartialEq, Eq, Hash, Clone, Copy)]
struct Group {
    /// Counts side effects and control flow, so that no group reaches across any.
    epoch: u32,
    /// The base, the offset and the guard.
    operands: [Value; 3],
    space: Space,
    /// The displacement, rounded down to [`GROUP_BYTES`].
    start: u32,
}

/// Which word of its group an access reads.
fn word_in_group(access: Access) -> u32 {
    access.displacement % GROUP_BYTES / 4
}

/// The group of a gather of whole words from a uniform base, and the word that it reads there.
fn group_of(inst: &Inst, epoch: u32, uniformity: &Uniformity) -> Option<(Group, u32)> {
    let (Op::Load(access), &[base, offset, guard]) = (inst.op, &inst.args[..]) else {
        return None;
    };
    let is_word = access.bytes == 4 && access.displacement.is_multiple_of(4);
    let is_gather = !uniformity.is_varying(base) && uniformity.is_varying(offset);
    // Private variables have their lanes side by side, and get vector loads anyway.
    if !is_word || !is_gather || access.space == Space::Private {
        return None;
    }
    let group = Group {
        epoch,
        operands: [base, offset, guard],
        space: access.space,
        start: access.displacement & !(GROUP_BYTES - 1),
    };
    Some((group, word_in_group(access)))
}

/// What the loads of a group want of it.
#[derive(Clone, Copy, Default)]
struct Demand {
    loads: u32,
    /// Up to and including the last word that is wanted.
    words: u32,
}

/// The smallest page of any system.
const PAGE_BYTES: u32 = 4096;

/// Gives the first `wanted` words of the group.
fn load<'a>(r: &Rewriter<'a>, group: Group, wanted: u32) -> Vec<Val<'a>> {
    let b = r.b;
    let [base, offset, guard] = group.operands.map(|operand| r.get(operand));
    let start = base + group.start;
    // Lanes whose guard fails read offset zero, which `Op::Load` promises to be readable.
    let offset = guard.select(offset, 0);
    // The bytes after the last wanted word that may be unreadable.
    let excess = if group.space.allows_overreading() {
        0
    } else {
        GROUP_BYTES - wanted * 4
    };
    // A lane steps back by that much if those bytes reach into another page.
    let last_byte = offset + (start.low() + (GROUP_BYTES - 1));
    let steps_back = (last_byte & (PAGE_BYTES - 1)).lt_unsigned(excess);
    // Offsets are unsigned, so the base steps back and the other lanes step forward again.
    let base = guard.any().select(start - excess, b.zeros());
    let offset = steps_back.select(offset, offset + excess);
    // Each of these has, in every quad, the four words of one lane of that quad.
    let lanes = [0, 1, 2, 3].map(|lane| {
        let addresses: Vec<_> = (0..b.lanes() / 4)
            .map(|quad| base.at(offset.extract(b.u32(quad * 4 + lane))))
            .collect();
        b.load_quads(Type::F32, group.space.unspeculatable(), &addresses, 0)
    });
    let words = Val::quad_transpose(lanes);
    let word = |index: usize| {
        let word = steps_back.select(words[index + excess as usize / 4], words[index]);
        guard.select(word, 0)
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
        let mut epoch = 0;
        let mut demands = FxHashMap::<Group, Demand>::default();
        let mut members = Vec::with_capacity(function.size());
        for (value, inst) in function.iter() {
            if inst.op.has_effect() || inst.op.opens_region() || inst.op == Op::End {
                epoch += 1;
            }
            // Gathers are shorter, so code that seldom runs keeps them.
            let member = group_of(inst, epoch, &uniformity)
                .filter(|_| !r.regions.seldom_runs(function, value));
            if let Some((group, word)) = member {
                let demand = demands.entry(group).or_default();
                demand.loads += 1;
                demand.words = demand.words.max(word + 1);
            }
            members.push(member);
        }
        let mut loaded = FxHashMap::default();
        for ((value, inst), member) in function.iter().zip(members) {
            match member {
                Some((group, word)) if demands[&group].loads > 1 => {
                    let words = loaded
                        .entry(group)
                        .or_insert_with(|| load(&r, group, demands[&group].words));
                    r.set(value, words[word as usize].bitcast(inst.ty));
                }
                _ => r.copy(value),
            }
        }
    })
}
