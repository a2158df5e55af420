//! Turns a switch into a flat row of conditional regions, one for each case.
//!
//! Nothing nests, so the code and the time to compile it are linear in the number of cases.
//! A case that is done jumps past the others.
//! Cases that fall through form a *chain*: each ends at the test of the next, which its lanes pass
//! as well.

use super::Emitter;
use super::control_flow::{merge, successors};
use crate::ir::Val;
use crate::spirv::error::{Result, fail};
use crate::spirv::parse::{Id, Instruction};
use crate::spirv::value::Scalar;
use rustc_hash::{FxHashMap, FxHashSet};

/// An `OpSwitch`.
struct Switch<'b> {
    /// The block that it ends.
    header: Id,
    selector: Val<'b>,
    default: Id,
    /// The blocks that it names, but for the default, in its own order.
    targets: Vec<Id>,
    /// The values of the selector that lead to each of those.
    literals: FxHashMap<Id, Vec<Val<'b>>>,
}

impl<'b> Switch<'b> {
    /// Whether the selector names this block.
    /// Made where it is needed, so that few conditions are alive at once.
    fn names(&self, target: Id) -> Val<'b> {
        let mut any = self.selector.builder().bool(false);
        for &literal in self.literals.get(&target).into_iter().flatten() {
            any = any | self.selector.eq(literal);
        }
        any
    }

    /// For each case of a chain, whether a lane enters the chain there or earlier.
    /// The chain with the default must be the last, since that takes all lanes which no later case
    /// names.
    fn entry_conditions(&self, chain: &[Id]) -> Vec<Val<'b>> {
        let b = self.selector.builder();
        let default_position = chain.iter().position(|&case| case == self.default);
        let (before, from_default) = chain.split_at(default_position.unwrap_or(chain.len()));
        let mut conditions = Vec::with_capacity(chain.len());
        let mut has_entered = b.bool(false);
        for &case in before {
            has_entered = has_entered | self.names(case);
            conditions.push(has_entered);
        }
        let mut enters_later = b.bool(false);
        for &case in from_default.iter().rev() {
            conditions.push(!enters_later);
            enters_later = enters_later | self.names(case);
        }
        conditions[before.len()..].reverse();
        conditions
    }
}

impl<'b> Emitter<'_, '_, 'b> {
    fn read_switch(&self, header: Id, inst: &Instruction) -> Result<Switch<'b>> {
        let operand = self.operand(inst, 0)?;
        let selector = operand.at(0);
        let ty = operand.ty.scalar()?;
        if !matches!(ty, Scalar::Int { .. }) {
            fail!("the selector is not an integer");
        }
        let default = inst.word(1)?;
        let mut switch = Switch {
            header,
            selector,
            default,
            targets: Vec::new(),
            literals: FxHashMap::default(),
        };
        // Each arm is a literal, with its low word first, and a label.
        let literal_words = ty.ir().bytes() as usize / 4;
        for arm in inst.rest(2).chunks_exact(literal_words + 1) {
            let (&target, words) = arm.split_last().expect("chunks are not empty");
            if target == default {
                continue;
            }
            let literals = switch.literals.entry(target).or_default();
            if literals.is_empty() {
                switch.targets.push(target);
            }
            let literal = words
                .iter()
                .rev()
                .fold(0, |bits, &word| bits << 32 | u64::from(word));
            literals.push(ty.narrow(selector.literal(literal)));
        }
        Ok(switch)
    }

    /// The case that the case starting at `start` falls through to, if any.
    /// It is a depth-first search that stops at open jump targets.
    fn falls_into(&mut self, start: Id, cases: &FxHashSet<Id>) -> Result<Option<Id>> {
        let frame = self.frame();
        let mut seen = FxHashSet::default();
        let mut work = vec![start];
        while let Some(label) = work.pop() {
            if label != start && cases.contains(&label) {
                return Ok(Some(label));
            }
            if frame.depth_of(label).is_none() && seen.insert(label) {
                let block = frame.function.block(label)?;
                work.extend(successors(block));
                work.extend(merge(block).and_then(|merge| merge.words.first()));
            }
        }
        Ok(None)
    }

    /// Sorts the cases into chains, in which each falls through to the next.
    fn chains(&mut self, cases: &[Id]) -> Result<Vec<Vec<Id>>> {
        let all: FxHashSet<Id> = cases.iter().copied().collect();
        let mut next = FxHashMap::default();
        let mut fallen_into = FxHashSet::default();
        for &case in cases {
            let Some(following) = self.falls_into(case, &all)? else {
                continue;
            };
            if !fallen_into.insert(following) {
                fail!("two cases fall through to %{following}");
            }
            next.insert(case, following);
        }
        let chain = |&first: &Id| {
            std::iter::successors(Some(first), |case| next.get(case).copied()).collect()
        };
        let chains: Vec<Vec<Id>> = cases
            .iter()
            .filter(|case| !fallen_into.contains(case))
            .map(chain)
            .collect();
        if chains.iter().map(Vec::len).sum::<usize>() != cases.len() {
            fail!("cases fall through to each other in a circle");
        }
        Ok(chains)
    }

    fn emit_chain(&mut self, switch: &Switch<'b>, chain: &[Id]) -> Result<()> {
        self.set_phis(switch.header, chain[0])?;
        for (index, condition) in switch.entry_conditions(chain).into_iter().enumerate() {
            let next = chain.get(index + 1).copied();
            if let Some(next) = next {
                // For the lanes that enter there.
                // Those that fall through set their own values afterwards.
                self.set_phis(switch.header, next)?;
                self.begin_target(next);
            }
            self.b.begin_if(condition);
            self.emit_blocks(Some(chain[index]))?;
            self.b.end();
            if next.is_some() {
                self.end_target();
            }
        }
        Ok(())
    }

    /// Returns the block that follows without a jump.
    pub(super) fn switch(&mut self, header: Id, inst: &Instruction) -> Result<Option<Id>> {
        let switch = self.read_switch(header, inst)?;
        let mut cases = Vec::new();
        for &target in &switch.targets {
            match self.frame().depth_of(target) {
                Some(_) => self.branch_if(switch.names(target), header, target)?,
                None => cases.push(target),
            }
        }
        let default_has_code = self.frame().depth_of(switch.default).is_none();
        if default_has_code {
            cases.push(switch.default);
        }
        let mut chains = self.chains(&cases)?;
        chains.sort_by_key(|chain| chain.contains(&switch.default));
        for chain in chains.iter() {
            self.emit_chain(&switch, chain)?;
        }
        // If the default has code, every lane has left through it.
        self.branch(header, switch.default)
    }
}
