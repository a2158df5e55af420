//! The statements of one invocation.

use super::memory::Access;
use super::{Group, Position, Result, Undefined, Waiter, operation};
use crate::syntax::{
    Atomic, Block, Expression, Node, Op, Passing, Place, Statement, Storage, Subgroup, VariableId,
};
use crate::types::{Scalar, Value};
use std::future::poll_fn;
use std::task::Poll;

/// How a statement ends.
#[derive(PartialEq)]
enum Flow {
    Next,
    Break,
    Continue,
    Return(Option<Value>),
    /// A demoted invocation has no further effect, so it ends here too.
    Discard,
}

pub(super) struct Invocation<'a> {
    pub group: &'a Group<'a>,
    /// Among all of the launch.
    pub number: usize,
    /// For each variable that is its own. One that is empty is not initialised.
    pub own: Vec<Value>,
    position: Position,
}

impl<'a> Invocation<'a> {
    pub fn new(group: &'a Group<'a>, number: usize) -> Self {
        let own = group
            .program
            .variables
            .iter()
            .map(|variable| variable.start(group.program.launch, number))
            .collect();
        Invocation {
            group,
            number,
            own,
            position: Position::new(),
        }
    }

    /// Returns its output, if the stage has one.
    pub async fn run(mut self) -> Result<Value> {
        let program = self.group.program;
        let flow = self
            .block(0, &program.functions.last().expect("there is a main").body)
            .await?;
        let output = program
            .variables
            .iter()
            .position(|variable| variable.storage == Storage::Output);
        match (flow, output) {
            (Flow::Break | Flow::Continue, _) => Err(Undefined::BadExit),
            (_, None) => Ok(Value::new()),
            (Flow::Discard, _) => Ok([0; 4].into()),
            (_, Some(output)) => self.load(self.locate(&VariableId(output).into())?),
        }
    }

    fn burn_fuel(&self) -> Result<()> {
        self.group.fuel.set(
            self.group
                .fuel
                .get()
                .checked_sub(1)
                .ok_or(Undefined::TooLong)?,
        );
        Ok(())
    }

    /// `branch` tells it from the other blocks, and the other iterations, of its statement.
    async fn block(&mut self, branch: usize, block: &Block) -> Result<Flow> {
        self.burn_fuel()?;
        let depth = self.position.len();
        let mut flow = Flow::Next;
        for (index, statement) in block.iter().enumerate() {
            self.burn_fuel()?;
            self.position.extend([branch, index]);
            flow = match self.simple_statement(statement)? {
                Some(flow) => flow,
                None => Box::pin(self.compound_statement(statement)).await?,
            };
            self.position.truncate(depth);
            if flow != Flow::Next {
                break;
            }
        }
        Ok(flow)
    }

    /// Runs a statement that can never wait. Any other gives `None`.
    fn simple_statement(&mut self, statement: &Statement) -> Result<Option<Flow>> {
        match statement {
            Statement::Declare(id, None) => self.own[id.0].clear(),
            Statement::Declare(id, Some(value)) => self.own[id.0] = self.value(value)?,
            Statement::Assign(place, value) => {
                self.store(self.locate(place)?, &self.value(value)?)?
            }
            Statement::Atomic {
                result,
                op,
                place,
                operands,
            } => self.atomic(*result, *op, place, operands)?,
            Statement::Break => return Ok(Some(Flow::Break)),
            Statement::Continue => return Ok(Some(Flow::Continue)),
            Statement::Discard(_) => return Ok(Some(Flow::Discard)),
            Statement::Return(value) => {
                return Ok(Some(Flow::Return(
                    value.as_ref().map(|value| self.value(value)).transpose()?,
                )));
            }
            _ => return Ok(None),
        }
        Ok(Some(Flow::Next))
    }

    async fn compound_statement(&mut self, statement: &Statement) -> Result<Flow> {
        match statement {
            Statement::If(condition, then, _) if self.holds(condition)? => {
                return self.block(0, then).await;
            }
            Statement::If(_, _, otherwise) => return self.block(1, otherwise).await,
            Statement::For {
                test, step, body, ..
            } if self.holds(test)? => {
                return self.repeat(body, step, test).await;
            }
            Statement::For { .. } => (),
            Statement::DoWhile { body, test } => {
                return self.repeat(body, &Block::new(), test).await;
            }
            Statement::Switch(selector, cases) => {
                let selector = self.value(selector)?[0] as u32;
                let find = |label| cases.iter().position(|case| case.labels.contains(&label));
                let first = find(Some(selector)).or(find(None)).unwrap_or(cases.len());
                for (index, case) in cases.iter().enumerate().skip(first) {
                    match self.block(index, &case.body).await? {
                        Flow::Next => (),
                        Flow::Break => break,
                        flow => return Ok(flow),
                    }
                }
            }
            Statement::Call {
                result,
                function,
                arguments,
            } => return self.call(*result, *function, arguments).await,
            Statement::Barrier => _ = self.wait(None, Vec::new()).await,
            Statement::Subgroup {
                result,
                op,
                operands,
            } => {
                let operands = operands
                    .iter()
                    .map(|operand| self.value(operand))
                    .collect::<Result<_>>()?;
                let scalar = self.group.program[*result].ty.scalar();
                self.own[result.0] = self.wait(Some((*op, scalar)), operands).await;
            }
            Statement::Waterfall {
                uniform,
                value,
                body,
            } => {
                self.own[uniform.0] = self.value(value)?;
                return match self.block(0, body).await? {
                    Flow::Break | Flow::Continue => Err(Undefined::BadExit),
                    flow => Ok(flow),
                };
            }
            _ => unreachable!("{statement:?} is simple"),
        }
        Ok(Flow::Next)
    }

    /// Runs a loop whose first iteration is due.
    async fn repeat(&mut self, body: &Block, step: &Block, test: &Expression) -> Result<Flow> {
        for iteration in 0.. {
            match self.block(iteration, body).await? {
                Flow::Next | Flow::Continue => (),
                Flow::Break => break,
                flow => return Ok(flow),
            }
            step.iter()
                .try_for_each(|assignment| self.simple_statement(assignment).map(drop))?;
            if !self.holds(test)? {
                break;
            }
        }
        Ok(Flow::Next)
    }

    /// Arguments are copied in, and copied back at the end.
    async fn call(
        &mut self,
        result: Option<VariableId>,
        function: usize,
        arguments: &[Expression],
    ) -> Result<Flow> {
        let function = &self.group.program.functions[function];
        let mut copied_back = Vec::new();
        for (&(passing, parameter), argument) in function.parameters.iter().zip(arguments) {
            self.own[parameter.0] = if passing == Passing::Out {
                Value::new()
            } else {
                self.value(argument)?
            };
            match (passing, &argument.node) {
                (Passing::In, _) => (),
                (_, Node::Load(place)) => copied_back.push((parameter, self.locate(place)?)),
                _ => return Err(Undefined::OperandOutOfRange),
            }
        }
        let returned = match self.block(0, &function.body).await? {
            Flow::Discard => return Ok(Flow::Discard),
            Flow::Return(value) => value,
            Flow::Next if function.result.is_none() => None,
            _ => return Err(Undefined::BadExit),
        };
        for (parameter, location) in copied_back {
            self.store(location, &self.load(self.locate(&parameter.into())?)?)?;
        }
        if let Some(result) = result {
            self.own[result.0] = returned.ok_or(Undefined::BadExit)?;
        }
        Ok(Flow::Next)
    }

    fn atomic(
        &mut self,
        result: Option<VariableId>,
        op: Atomic,
        place: &Place,
        operands: &[Expression],
    ) -> Result<()> {
        let values = operands
            .iter()
            .map(|operand| Ok(self.value(operand)?[0]))
            .collect::<Result<Value>>()?;
        let access = match op {
            Atomic::Combine(op) if result.is_none() => Access::Combine(op),
            Atomic::CheckedAdd => Access::CheckedAdd,
            _ => Access::Write,
        };
        let Some(index) = self.locate(place)?.start else {
            // Outside a buffer, an atomic changes nothing and returns anything.
            result
                .into_iter()
                .for_each(|result| self.own[result.0].clear());
            return Ok(());
        };
        let mut memory = self.group.memory.borrow_mut();
        let cell = memory.cell(place.variable, index);
        cell.note(access, self.number)?;
        let old = cell.value.ok_or(Undefined::Uninitialized)?;
        let combine = |op, a, b| operation::combine(op, operands[0].ty.scalar(), a, b);
        cell.value = Some(match op {
            Atomic::Combine(op) => combine(op, old, values[0])?,
            Atomic::CheckedAdd => combine(Op::Add, old, values[0])?,
            Atomic::Exchange => values[0],
            Atomic::CompareSwap if old == values[0] => values[1],
            Atomic::CompareSwap => old,
        });
        if op == Atomic::CheckedAdd {
            let check = memory.cell(place.variable, index + 1);
            check.note(access, self.number)?;
            let sum = check.value.ok_or(Undefined::Uninitialized)?;
            check.value = Some(combine(Op::Add, sum, combine(Op::Mul, old, values[0])?)?);
        }
        if let Some(result) = result {
            self.own[result.0] = Value::from_slice(&[old]);
        }
        Ok(())
    }

    async fn wait(&self, operation: Option<(Subgroup, Scalar)>, operands: Vec<Value>) -> Value {
        let slot = self.number % self.group.program.launch.group_size();
        self.group.waiters.borrow_mut()[slot] = Some(Waiter {
            position: self.position.clone(),
            operation,
            operands,
        });
        poll_fn(|_| {
            self.group.answers.borrow_mut()[slot]
                .take()
                .map_or(Poll::Pending, Poll::Ready)
        })
        .await
    }
}
