//! The reference: a tree-walking interpreter that runs one invocation at a time.
//!
//! An invocation is a coroutine, which runs until it ends or reaches a barrier or a subgroup
//! operation. There it leaves its position.
//! Those with the earliest position have converged, by the rules of maximal reconvergence.
//! They get their results and go on. There are no masks.
//!
//! Whatever Vulkan leaves undefined is an error, data races included.
//! So a program that evaluates has one right result.

mod expression;
mod half;
mod invocation;
mod memory;
mod operation;
mod subgroup;

use crate::syntax::{Program, SUBGROUP_SIZE, Storage, Subgroup, VariableId};
use crate::types::{Scalar, Value};
use invocation::Invocation;
use memory::Memory;
use std::cell::{Cell, RefCell};
use std::task::{Context, Poll, Waker};

/// The statements that all invocations together may run.
const FUEL: u32 = 60_000;
/// Large workgroups get this for each invocation instead, so that they too can run nested loops.
const FUEL_OF_AN_INVOCATION: u32 = 1000;

/// Why a program has no one right result.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Undefined {
    DataRace,
    DivergentBarrier,
    InactiveLane,
    Uninitialized,
    IndexOutOfRange,
    /// As in a division by zero, or a shift by the whole width.
    OperandOutOfRange,
    InexactFloat,
    /// A function ends without its result, or a `break` has nothing to leave.
    BadExit,
    /// It may be valid, but it takes more than its fuel.
    TooLong,
}

pub type Result<T> = std::result::Result<T, Undefined>;

pub struct Outcome {
    /// What the writable buffers hold at the end.
    pub buffers: Vec<(VariableId, Value)>,
    /// The output of each invocation, in the stages that have one. It is zero after a discard.
    pub pixels: Value,
}

/// Where an invocation is: for each level of nesting, the statement, and the branch, case or
/// iteration within it.
type Position = Vec<usize>;

/// An invocation that waits for others.
struct Waiter {
    position: Position,
    /// With the type of its result. A barrier has none.
    operation: Option<(Subgroup, Scalar)>,
    operands: Vec<Value>,
}

/// What the invocations of a workgroup share.
struct Group<'a> {
    program: &'a Program,
    memory: &'a RefCell<Memory>,
    fuel: &'a Cell<u32>,
    waiters: RefCell<Vec<Option<Waiter>>>,
    answers: RefCell<Vec<Option<Value>>>,
}

impl Group<'_> {
    /// Answers the waiters with the earliest position. Returns whether there were any.
    fn release_earliest(&self) -> Result<bool> {
        let mut waiters = self.waiters.borrow_mut();
        let Some(earliest) = waiters
            .iter()
            .flatten()
            .min_by_key(|waiter| &waiter.position)
        else {
            return Ok(false);
        };
        let (position, operation) = (earliest.position.clone(), earliest.operation);
        let arrived: Vec<_> = waiters
            .iter_mut()
            .map(|slot| slot.take_if(|waiter| waiter.position == position))
            .collect();
        let mut answers = self.answers.borrow_mut();
        let Some((op, scalar)) = operation else {
            if arrived.iter().any(Option::is_none) {
                return Err(Undefined::DivergentBarrier);
            }
            self.memory.borrow_mut().barrier();
            answers.fill(Some(Value::new()));
            return Ok(true);
        };
        for (members, answers) in arrived
            .chunks(SUBGROUP_SIZE)
            .zip(answers.chunks_mut(SUBGROUP_SIZE))
        {
            let lanes: Vec<_> = members
                .iter()
                .map(|member| member.as_ref().map(|waiter| &waiter.operands[..]))
                .collect();
            for lane in (0..lanes.len()).filter(|&lane| lanes[lane].is_some()) {
                answers[lane] = Some(subgroup::result(op, scalar, &lanes, lane)?);
            }
        }
        Ok(true)
    }

    /// Returns the outputs of its invocations, the first of which has the number `first`.
    fn run(&self, first: usize) -> Result<Value> {
        let numbers = first..first + self.program.launch.group_size();
        let mut running: Vec<_> = numbers
            .map(|number| Some(Box::pin(Invocation::new(self, number).run())))
            .collect();
        let mut outputs = Value::new();
        loop {
            for slot in &mut running {
                if let Some(invocation) = slot
                    && let Poll::Ready(output) = invocation
                        .as_mut()
                        .poll(&mut Context::from_waker(Waker::noop()))
                {
                    outputs.extend(output?);
                    *slot = None;
                }
            }
            if !self.release_earliest()? {
                return Ok(outputs);
            }
        }
    }
}

pub fn evaluate(program: &Program) -> Result<Outcome> {
    let memory = RefCell::new(Memory::new(program));
    let size = program.launch.group_size();
    let fuel = Cell::new(FUEL.max(FUEL_OF_AN_INVOCATION * size as u32));
    let mut pixels = Value::new();
    for first in (0..program.launch.invocations()).step_by(size) {
        memory.borrow_mut().start_workgroup();
        let waiters = RefCell::new((0..size).map(|_| None).collect());
        let group = Group {
            program,
            memory: &memory,
            fuel: &fuel,
            waiters,
            answers: vec![None; size].into(),
        };
        pixels.extend(group.run(first)?);
    }
    let is_written = |id: &VariableId| {
        matches!(
            program[*id].storage,
            Storage::Buffer {
                is_writable: true,
                ..
            }
        )
    };
    let written = (0..program.variables.len())
        .map(VariableId)
        .filter(is_written);
    Ok(Outcome {
        buffers: written
            .map(|id| (id, memory.borrow().contents(id)))
            .collect(),
        pixels,
    })
}
