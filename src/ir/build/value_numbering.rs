//! The hash table for value numbering, which finds an instruction that a function already has.
//!
//! Every pass looks up every instruction, so the table holds only positions, and compares the
//! instructions where they stand in the function.

use crate::{Function, Inst, Value};
use rustc_hash::FxHasher;
use std::hash::{Hash, Hasher};

pub struct ValueNumbering {
    /// By value, the first instruction that has it as its latest operand.
    /// Most look-ups end here, in memory that is still in the cache.
    /// That keeps the time for a long function linear.
    first_users: Vec<Option<Value>>,
    /// The other instructions, in an open-addressing table with linear probing.
    /// Its length is a power of two, and it is at most half full.
    buckets: Vec<Option<Value>>,
    used: usize,
}

/// Most unequal instructions differ in their operands, which are cheaper to compare than
/// operations.
#[inline]
fn is_same(a: &Inst, b: &Inst) -> bool {
    a.args.len() == b.args.len()
        && a.args.iter().zip(&b.args).all(|(a, b)| a == b)
        && a.op == b.op
        && a.ty == b.ty
}

impl ValueNumbering {
    pub fn with_capacity(instructions: usize) -> Self {
        let buckets = vec![None; (instructions / 2).max(256).next_power_of_two()];
        ValueNumbering {
            first_users: vec![None; instructions],
            buckets,
            used: 0,
        }
    }

    /// Where the equal of `inst` is, or else where it would go.
    #[inline]
    fn search(&self, function: &Function, inst: &Inst) -> usize {
        let mut hasher = FxHasher::default();
        inst.op.hash(&mut hasher);
        for arg in inst.args.iter() {
            hasher.write_u32(arg.0);
        }
        let mut bucket = hasher.finish() as usize & (self.buckets.len() - 1);
        while self.buckets[bucket].is_some_and(|known| !is_same(&function[known], inst)) {
            bucket = (bucket + 1) & (self.buckets.len() - 1);
        }
        bucket
    }

    /// The entry for instructions equal to `inst`, which the caller must not leave empty.
    #[inline]
    pub fn entry(&mut self, function: &Function, inst: &Inst) -> &mut Option<Value> {
        if let Some(latest) = inst.args.iter().map(|arg| arg.index()).max() {
            if latest >= self.first_users.len() {
                self.first_users
                    .resize((latest + 1).next_power_of_two(), None);
            }
            if self.first_users[latest].is_none_or(|known| is_same(&function[known], inst)) {
                return &mut self.first_users[latest];
            }
        }
        if self.used * 2 >= self.buckets.len() {
            self.grow(function);
        }
        let bucket = self.search(function, inst);
        self.used += usize::from(self.buckets[bucket].is_none());
        &mut self.buckets[bucket]
    }

    #[cold]
    fn grow(&mut self, function: &Function) {
        let larger = vec![None; self.buckets.len() * 4];
        let old = std::mem::replace(&mut self.buckets, larger);
        for value in old.into_iter().flatten() {
            let bucket = self.search(function, &function[value]);
            self.buckets[bucket] = Some(value);
        }
    }
}
