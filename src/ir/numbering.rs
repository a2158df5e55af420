//! Finds an instruction that a function already has.
//! Every pass asks for every instruction, so the table holds only positions and compares in place.

use super::{Function, Inst, Value};
use rustc_hash::FxHasher;
use std::hash::{Hash, Hasher};

pub struct Numbering {
    /// By value, the first instruction to have it as its latest operand.
    /// Most are found here, in memory that has just been used, which keeps the time for a long
    /// function from growing faster than its length.
    first_users: Vec<Option<Value>>,
    /// The others, by their hash. There is a power of two of these, at most half in use.
    places: Vec<Option<Value>>,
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

impl Numbering {
    pub fn with_room(instructions: usize) -> Self {
        let places = vec![None; (instructions / 2).max(256).next_power_of_two()];
        Numbering {
            first_users: vec![None; instructions],
            places,
            used: 0,
        }
    }

    /// Where the equal of `inst` is, or else where it would go.
    #[inline]
    fn search(&self, function: &Function, inst: &Inst) -> usize {
        let mut hasher = FxHasher::default();
        inst.op.hash(&mut hasher);
        inst.args.iter().for_each(|arg| hasher.write_u32(arg.0));
        let mut place = hasher.finish() as usize & (self.places.len() - 1);
        while self.places[place].is_some_and(|known| !is_same(&function[known], inst)) {
            place = (place + 1) & (self.places.len() - 1);
        }
        place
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
        if self.used * 2 >= self.places.len() {
            self.grow(function);
        }
        let place = self.search(function, inst);
        self.used += usize::from(self.places[place].is_none());
        &mut self.places[place]
    }

    #[cold]
    fn grow(&mut self, function: &Function) {
        let larger = vec![None; self.places.len() * 4];
        for value in std::mem::replace(&mut self.places, larger)
            .into_iter()
            .flatten()
        {
            let place = self.search(function, &function[value]);
            self.places[place] = Some(value);
        }
    }
}
