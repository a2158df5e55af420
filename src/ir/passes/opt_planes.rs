//! Lays out shared memory to suit the lanes: an array of structures becomes a structure of arrays.
//!
//! If neighbouring lanes take neighbouring elements of several words, each of those words gets a
//! *plane* of its own. An access is then one vector load or store, with no transpose.
//!
//! Needs SSA form. An index that is far out of bounds may name another element than before.

use super::affine::{Analyzer, Facts, Shape};
use super::rewriter::{Rewriter, rewrite};
use crate::analysis::{Array, ArrayAccess, find_arrays};
use crate::{Access, Binary, Compare, Function, Op, Regions, Val, Value, ValueMap};

/// From a pair of words to a matrix of 4 by 4.
const ELEMENT_BYTES: [u32; 4] = [8, 16, 32, 64];

/// How many additions of an offset are searched for its factors.
const MAX_TERMS_DEPTH: u32 = 4;

/// How the lanes of an access lie.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Pattern {
    /// At one or two addresses, which suits any layout.
    Broadcast,
    /// Each is so many bytes after the last, within a quad.
    Strided(u32),
    Other,
}

impl Pattern {
    fn of(shape: &Shape) -> Pattern {
        let lanes: Vec<_> = shape.iter().collect();
        let mut others = lanes.iter().filter(|&&lane| lane != lanes[0]);
        let second = others.next();
        if others.all(|lane| Some(lane) == second) {
            return Pattern::Broadcast;
        }
        let step =
            |from: usize| (lanes[from + 1].offset as u32).wrapping_sub(lanes[from].offset as u32);
        let mut within_quads = (0..lanes.len()).filter(|lane| lane % 4 != 3);
        if within_quads
            .all(|lane| lanes[lane].class == lanes[lane + 1].class && step(lane) == step(0))
        {
            Pattern::Strided(step(0))
        } else {
            Pattern::Other
        }
    }
}

/// The two terms of an offset, of which the second is constant.
fn split_constant(function: &Function, offset: Value) -> (Option<Value>, i32) {
    let inst = &function[offset];
    match (
        inst.op,
        inst.args.get(1).and_then(|&term| function.constant(term)),
    ) {
        (Op::Const(bits), _) => (None, bits as i32),
        (Op::Binary(Binary::Add), Some(bits)) => (Some(inst.args[0]), bits as i32),
        _ => (Some(offset), 0),
    }
}

/// The bounds check of an access to an array.
#[derive(Clone, Copy)]
enum Check {
    Proven,
    /// The offset must be below this.
    Below(u32),
}

fn check_of(function: &Function, access: Value) -> Option<Check> {
    let args = &function[access].args;
    match (function[args[2]].op, &function[args[2]].args[..]) {
        (Op::Const(1), _) => Some(Check::Proven),
        (Op::Compare(Compare::LtUnsigned), &[offset, limit]) if offset == args[1] => {
            Some(Check::Below(function.constant(limit)? as u32))
        }
        _ => None,
    }
}

/// The new layout of one array.
#[derive(Clone, Copy)]
struct Planes {
    declaration: Value,
    element_bytes: u32,
    plane_bytes: u32,
}

impl Planes {
    /// `None` unless every access names a known word of an element, and none gets slower.
    fn choose(
        function: &Function,
        facts: &Facts,
        patterns: &ValueMap<Pattern>,
        array: &Array,
    ) -> Option<Planes> {
        let Op::SharedArray(bytes) = function[array.declaration].op else {
            return None;
        };
        let patterns = array.accesses.iter().map(|site| patterns[site.value]);
        let mut patterns = patterns.filter(|&pattern| pattern != Pattern::Broadcast);
        let first @ Pattern::Strided(element_bytes) = patterns.next()? else {
            return None;
        };
        let names_word = |site: &ArrayAccess| {
            let (variable, constant) = split_constant(function, function[site.value].args[1]);
            site.access.bytes == 4
                && (site.displacement | constant as u32).is_multiple_of(4)
                && variable.is_none_or(|variable| {
                    facts.ranges[variable].zero_bits >= element_bytes.ilog2()
                })
                && check_of(function, site.value).is_some()
        };
        let fits = ELEMENT_BYTES.contains(&element_bytes)
            && bytes.is_multiple_of(element_bytes)
            && patterns.all(|pattern| pattern == first)
            && array.accesses.iter().all(names_word);
        fits.then(|| Planes {
            declaration: array.declaration,
            element_bytes,
            plane_bytes: bytes / element_bytes * 4,
        })
    }

    fn count(self) -> u32 {
        self.element_bytes / 4
    }

    /// A sum of indices times strides, with each stride divided by the number of planes.
    /// Unlike a shift of the sum, this keeps the shape of each term.
    fn divide_strides<'a>(self, r: &Rewriter<'a>, sum: Value, depth: u32) -> Option<Val<'a>> {
        let (op, &[a, b]) = (r.old[sum].op, &r.old[sum].args[..]) else {
            return None;
        };
        let stride = match (op, r.old.constant(b)) {
            (Op::Binary(Binary::Add), None) => {
                let [a, b] = [a, b].map(|term| self.divide_strides(r, term, depth.checked_sub(1)?));
                return Some(a? + b?);
            }
            (Op::Binary(Binary::Shl), Some(amount @ ..31)) => 1 << amount,
            (Op::Binary(Binary::Mul), Some(factor @ ..=0xff_ffff)) => factor as u32,
            _ => return None,
        };
        stride
            .is_multiple_of(self.count())
            .then(|| r.get(a) * (stride / self.count()))
    }

    fn move_access(self, r: &mut Rewriter, site: ArrayAccess) {
        let (b, inst) = (r.b, &r.old[site.value]);
        let (variable, constant) = split_constant(r.old, inst.args[1]);
        let divided = variable.map_or(b.u32(0), |variable| {
            let shifted = || r.get(variable).shr_signed(self.count().ilog2());
            self.divide_strides(r, variable, MAX_TERMS_DEPTH)
                .unwrap_or_else(shifted)
        });
        let offset = divided + constant.div_euclid(self.element_bytes as i32) * 4;
        let within_element = constant.rem_euclid(self.element_bytes as i32) as u32;
        let word = (site.displacement + within_element) / 4;
        let start = word % self.count() * self.plane_bytes + word / self.count() * 4;

        let mut args = r.args(site.value);
        args[0] = r.get(self.declaration) + start;
        args[1] = offset;
        if let Some(Check::Below(limit)) = check_of(r.old, site.value) {
            args[2] =
                offset.lt_unsigned(limit.saturating_sub(within_element).div_ceil(self.count()));
        }
        let access = Access {
            displacement: 0,
            ..site.access
        };
        let op = match inst.op {
            Op::Load(_) => Op::Load(access),
            _ => Op::Store(access),
        };
        r.set(site.value, b.emit(op, inst.ty, &args));
    }
}

/// The pattern of each access. The shapes come from a rewrite that is thrown away.
fn patterns(function: &Function, facts: &Facts) -> ValueMap<Pattern> {
    let mut patterns = ValueMap::new(function, Pattern::Broadcast);
    rewrite(function, |r| {
        let mut analyzer = Analyzer::new(r, facts);
        for (value, inst) in function.iter() {
            if matches!(inst.op, Op::Load(_) | Op::Store(_))
                && facts.uniformity.is_varying(inst.args[1])
            {
                patterns[value] = Pattern::of(&analyzer.form(inst.args[1]).shape);
            }
            analyzer.copy(value);
        }
    });
    patterns
}

pub fn has_work(function: &Function) -> bool {
    function
        .iter()
        .any(|(_, inst)| matches!(inst.op, Op::SharedArray(_)))
}

/// The function's workgroup has so many `batches`.
pub fn run(function: &Function, batches: u32) -> Function {
    let facts = Facts::new(function, &Regions::new(function), batches);
    let patterns = patterns(function, &facts);
    let mut moved = ValueMap::new(function, None);
    for array in find_arrays(function) {
        if let Some(planes) = Planes::choose(function, &facts, &patterns, &array) {
            for site in array.accesses {
                moved[site.value] = Some((planes, site));
            }
        }
    }
    rewrite(function, |mut r| {
        for (value, _) in function.iter() {
            match moved[value] {
                Some((planes, site)) => planes.move_access(&mut r, site),
                None => r.copy(value),
            }
        }
    })
}
