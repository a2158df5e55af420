//! Appends instructions to a function.
//!
//! Each new instruction goes through constant folding and peephole optimisation, and then through
//! value numbering, which merges it with an equal one in a region that is still open
//! (common-subexpression elimination).
//! Branches on constants are resolved, and unreachable code is dropped.
//! Passes build their output the same way, so each of them gets all this too.

use super::value_numbering::ValueNumbering;
use super::{Val, peephole};
use crate::{Function, Inst, Odds, Op, Operands, Type, Value};
use rustc_hash::FxHashMap;
use std::cell::RefCell;
use std::sync::Arc;

/// A jump target. Valid until its region is closed.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Label(usize);

struct OpenRegion {
    /// `None` if the region was left out, being dead or unconditional.
    opener: Option<Value>,
    /// Whether control can pass the region by, and so goes on after it even with no jump to it.
    skippable: bool,
    /// The parameter types of a scope that has been jumped to.
    arrival: Option<Vec<Type>>,
    /// Index into `State::is_open`.
    id: u32,
    /// The opener of the innermost loop, which may be this region.
    within_loop: Option<Value>,
}

/// A constant that a variable has been given.
#[derive(Clone, Copy)]
struct Assignment {
    constant: Value,
    /// The instruction that gave it.
    at: Value,
}

struct State {
    function: Function,
    numbering: ValueNumbering,
    /// For each value, the index into `is_open` of the region where it is visible.
    region_ids: Vec<u32>,
    /// For each region so far, whether it is still open. Entry 0 is the function itself.
    is_open: Vec<bool>,
    regions: Vec<OpenRegion>,
    reachable: bool,
    /// By variable, the latest assignment, if it was of a constant.
    assignments: FxHashMap<Value, Assignment>,
}

impl State {
    fn push(&mut self, op: Op, ty: Type, args: Operands) -> Value {
        let region_id = match self.regions.last() {
            Some(region) if !op.is_floating() => region.id,
            _ => 0,
        };
        self.region_ids.push(region_id);
        self.function.insts.push(Inst { op, ty, args });
        Value(self.function.insts.len() as u32 - 1)
    }

    /// Appends the instruction that opens a region, unless control cannot reach it.
    fn push_opener(&mut self, op: Op, args: Operands) -> Option<Value> {
        if !self.reachable {
            return None;
        }
        Some(self.push(op, Type::Void, args))
    }

    fn innermost_loop(&self) -> Option<Value> {
        self.regions.last()?.within_loop
    }

    fn open(&mut self, opener: Option<Value>, skippable: bool) -> Label {
        self.is_open.push(true);
        let within_loop = opener
            .filter(|&opener| self.function[opener].op == Op::Loop)
            .or(self.innermost_loop());
        self.regions.push(OpenRegion {
            opener,
            skippable,
            arrival: None,
            id: self.is_open.len() as u32 - 1,
            within_loop,
        });
        Label(self.regions.len() - 1)
    }

    /// Returns an equal instruction that is visible here, or else appends this one.
    fn find_or_push(&mut self, inst: Inst) -> Value {
        let entry = self.numbering.entry(&self.function, &inst);
        if let Some(known) = *entry
            && self.is_open[self.region_ids[known.index()] as usize]
        {
            return known;
        }
        *entry = Some(Value(self.region_ids.len() as u32));
        self.push(inst.op, inst.ty, inst.args)
    }
}

/// Builds one [`Function`].
/// Its methods take `&self`, so that any number of [`Val`]s can refer to it.
pub struct Builder {
    state: RefCell<State>,
    lanes: u32,
}

impl Builder {
    pub fn new(lanes: u32) -> Self {
        Builder::with_capacity(lanes, 0, Arc::default())
    }

    /// For a pass, whose function keeps the read-only `data` of the one that it reads.
    pub(crate) fn with_capacity(lanes: u32, instructions: usize, data: Arc<Vec<u8>>) -> Self {
        let function = Function {
            insts: Vec::with_capacity(instructions),
            lanes,
            data,
        };
        let state = State {
            function,
            numbering: ValueNumbering::with_capacity(instructions),
            region_ids: Vec::with_capacity(instructions),
            is_open: vec![true],
            regions: vec![],
            reachable: true,
            assignments: FxHashMap::default(),
        };
        Builder {
            state: RefCell::new(state),
            lanes,
        }
    }

    pub fn finish(self) -> Function {
        let state = self.state.into_inner();
        assert!(state.regions.is_empty(), "a region is still open");
        state.function
    }

    pub fn lanes(&self) -> u32 {
        self.lanes
    }

    /// Instructions so far.
    pub fn size(&self) -> usize {
        self.state.borrow().function.size()
    }

    /// Regions now open.
    pub fn depth(&self) -> usize {
        self.state.borrow().regions.len()
    }

    pub fn is_reachable(&self) -> bool {
        self.state.borrow().reachable
    }

    #[inline]
    pub(crate) fn inspect<R>(&self, value: Value, look: impl FnOnce(&Inst) -> R) -> R {
        look(&self.state.borrow().function[value])
    }

    pub(crate) fn val(&self, value: Value) -> Val<'_> {
        Val {
            builder: self,
            value,
        }
    }

    /// Appends anything but control flow, after simplifying it.
    pub fn emit<'b>(&'b self, op: Op, ty: Type, args: &[Val<'b>]) -> Val<'b> {
        if let Some(simpler) = peephole::simplify(self, op, ty, args) {
            return simpler;
        }
        let mut operands = Operands::new();
        for arg in args {
            operands.push(arg.value);
        }
        self.emit_unsimplified(op, ty, operands)
    }

    /// Appends to the function's read-only data, and gives the offset.
    /// Wide loads may read up to 64 bytes past the end.
    pub fn add_data(&self, bytes: &[u8]) -> usize {
        let mut state = self.state.borrow_mut();
        let data = Arc::make_mut(&mut state.function.data);
        let offset = data.len();
        data.extend(bytes);
        data.resize(data.len().next_multiple_of(64) + 64, 0);
        offset
    }

    /// As [`Builder::emit`], with value numbering but with no folding or peepholes.
    pub(crate) fn emit_unsimplified(&self, op: Op, ty: Type, args: Operands) -> Val<'_> {
        if !op.is_floating() && !self.is_reachable() {
            return self.undef(ty);
        }
        let mut state = self.state.borrow_mut();
        self.val(if op.is_pure() {
            state.find_or_push(Inst { op, ty, args })
        } else {
            state.push(op, ty, args)
        })
    }

    /// Notes that the instruction `at` has given a variable this value.
    pub(crate) fn note_assignment(&self, variable: Val, value: Val, at: Val) {
        let is_constant = value.as_const().is_some();
        let mut state = self.state.borrow_mut();
        if state.reachable && is_constant {
            state.assignments.insert(
                variable.value,
                Assignment {
                    constant: value.value,
                    at: at.value,
                },
            );
        } else if state.reachable {
            state.assignments.remove(&variable.value);
        }
    }

    /// Constant propagation: the constant that a variable is sure to hold here.
    ///
    /// This cannot wait for SSA construction.
    /// GLSL passes arguments in variables, and the index of an image has to be known while the
    /// shader is translated.
    pub(crate) fn constant_in(&self, variable: Val) -> Option<Val<'_>> {
        let state = self.state.borrow();
        let Assignment { constant, at } = *state.assignments.get(&variable.value)?;
        let dominates = state.is_open[state.region_ids[at.index()] as usize];
        // The rest of a loop that began after the assignment may assign the variable again.
        let is_in_same_loop = state.innermost_loop() < Some(at);
        (dominates && is_in_same_loop).then(|| self.val(constant))
    }

    /// Opens a region that is left by a jump to the returned label.
    pub fn begin_scope(&self) -> Label {
        let mut state = self.state.borrow_mut();
        let opener = state.push_opener(Op::Scope, Operands::new());
        state.open(opener, false)
    }

    /// Returns the loop's label and its parameters.
    pub fn begin_loop<'b>(&'b self, initial: &[Val<'b>]) -> (Label, Vec<Val<'b>>) {
        let types: Vec<Type> = initial.iter().map(|value| value.ty()).collect();
        let mut state = self.state.borrow_mut();
        let args = initial.iter().map(|arg| arg.value).collect();
        let opener = state.push_opener(Op::Loop, args);
        let label = state.open(opener, false);
        drop(state);
        let params = match opener {
            Some(opener) => self.params(opener, &types),
            None => initial.to_vec(),
        };
        (label, params)
    }

    /// Opens a conditional region, which must end with a jump.
    pub fn begin_if(&self, condition: Val) {
        self.begin_if_with(condition, Odds::Unknown);
    }

    /// As [`Builder::begin_if`], with a hint. An undefined condition counts as false.
    pub fn begin_if_with(&self, condition: Val, odds: Odds) {
        let known = condition.as_const().or(condition.is_undef().then_some(0));
        let mut state = self.state.borrow_mut();
        let reachable = state.reachable;
        let opener = match known {
            Some(_) => None,
            None => state.push_opener(Op::If(odds), [condition.value][..].into()),
        };
        state.open(opener, reachable && known != Some(1));
        state.reachable &= known != Some(0);
    }

    /// Jumps to a label, and passes it arguments. What follows is unreachable.
    pub fn jump_with(&self, label: Label, args: &[Val]) {
        let types = args.iter().map(|arg| arg.ty()).collect();
        let mut state = self.state.borrow_mut();
        if !std::mem::take(&mut state.reachable) {
            return;
        }
        let region = &mut state.regions[label.0];
        region.arrival = Some(types);
        let target = region
            .opener
            .expect("reachable code lies in reachable regions");
        state.push(
            Op::Jump(target),
            Type::Void,
            args.iter().map(|arg| arg.value).collect(),
        );
    }

    pub fn jump(&self, label: Label) {
        self.jump_with(label, &[]);
    }

    /// Closes the innermost region. Running into the end of a scope or loop jumps to it.
    /// Returns the parameters of a scope, unless nothing jumps to it.
    pub fn end(&self) -> Vec<Val<'_>> {
        self.jump(Label(self.depth() - 1));
        let mut state = self.state.borrow_mut();
        let region = state.regions.pop().expect("a region is open");
        state.is_open[region.id as usize] = false;
        state.reachable = region.skippable;
        let Some(opener) = region.opener else {
            return Vec::new();
        };
        state.push(Op::End, Type::Void, Operands::new());
        match (state.function[opener].op, region.arrival) {
            (Op::Scope, Some(types)) => {
                state.reachable = true;
                drop(state);
                self.params(opener, &types)
            }
            (Op::If(_), Some(_)) => panic!("a conditional region must end with a jump"),
            _ => Vec::new(),
        }
    }

    fn params(&self, label: Value, types: &[Type]) -> Vec<Val<'_>> {
        let mut state = self.state.borrow_mut();
        let mut params = Vec::with_capacity(types.len());
        for (index, &ty) in (0..).zip(types) {
            let param = state.push(Op::Param(label, index), ty, Operands::new());
            params.push(self.val(param));
        }
        params
    }
}
