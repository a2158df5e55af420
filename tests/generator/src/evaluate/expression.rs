//! The expressions of one invocation, and the variables that they name.

use super::invocation::Invocation;
use super::memory::{Access, Memory};
use super::{Result, Undefined, operation};
use crate::syntax::{
    BuiltIn, Expression, Launch, Node, Op, Place, SUBGROUP_SIZE, Step, Storage, Variable,
    VariableId,
};
use crate::types::{Scalar, Type, Value};
use smallvec::{SmallVec, smallvec};

/// A [`Place`] whose indices are known.
#[derive(Clone, Copy)]
pub(super) struct Location {
    variable: VariableId,
    /// Among the variable's scalars. There is none outside a buffer.
    pub start: Option<usize>,
    count: usize,
}

fn built_in(built_in: BuiltIn, launch: Launch, number: usize) -> SmallVec<[usize; 3]> {
    let group = number / launch.group_size();
    let index = number % launch.group_size();
    let [width, height] = match launch {
        Launch::Compute {
            size: [width, height, _],
            ..
        }
        | Launch::Fragment {
            size: [width, height],
            ..
        } => [width, height],
        Launch::Vertex { count } => [count, 1],
    };
    let [x, y, z] = [
        index % width,
        index / width % height,
        index / width / height,
    ];
    match built_in {
        BuiltIn::LocalIndex => smallvec![index],
        BuiltIn::LocalId => smallvec![x, y, z],
        BuiltIn::GlobalId => smallvec![group * width + x, y, z],
        BuiltIn::Workgroup => smallvec![group],
        BuiltIn::Subgroup => smallvec![index / SUBGROUP_SIZE],
        BuiltIn::Lane => smallvec![index % SUBGROUP_SIZE],
        BuiltIn::Vertex => smallvec![number],
        BuiltIn::Pixel => smallvec![number % width, number / width],
    }
}

impl Variable {
    /// What the invocation with this number finds in its own copy, if it has one.
    pub(super) fn start(&self, launch: Launch, number: usize) -> Value {
        match self.storage {
            Storage::Private => self.contents.clone(),
            Storage::BuiltIn(which) => built_in(which, launch, number)
                .iter()
                .map(|&part| part as u64)
                .collect(),
            Storage::Input => {
                // The first vertex of a triangle is the provoking one.
                let vertex = if matches!(
                    launch,
                    Launch::Fragment {
                        has_points: false,
                        ..
                    }
                ) {
                    0
                } else {
                    number
                };
                Value::from_slice(&self.contents[vertex * 4..][..4])
            }
            _ => Value::new(),
        }
    }
}

fn is_own(storage: Storage) -> bool {
    matches!(
        storage,
        Storage::Local
            | Storage::Precise
            | Storage::Private
            | Storage::BuiltIn(_)
            | Storage::Input
            | Storage::Output
    )
}

impl Invocation<'_> {
    pub(super) fn locate(&self, place: &Place) -> Result<Location> {
        let variable = &self.group.program[place.variable];
        let mut ty = variable.ty.clone();
        let mut start = Some(0);
        for (depth, step) in place.path.iter().enumerate() {
            let index = match step {
                Step::Member(index) => *index,
                Step::Index(index) => self.value(index)?[0] as usize,
            };
            if index >= ty.part_count() {
                if depth > 0 || !matches!(variable.storage, Storage::Buffer { .. }) {
                    return Err(Undefined::IndexOutOfRange);
                }
                start = None;
            }
            let skipped = match &ty {
                Type::Struct(definition) => definition.members[..index]
                    .iter()
                    .map(Type::scalar_count)
                    .sum(),
                Type::Array(element, _) => index * element.scalar_count(),
                Type::Vector(..) => index,
            };
            start = start.map(|start| start + skipped);
            ty = ty.part(index);
        }
        Ok(Location {
            variable: place.variable,
            start,
            count: ty.scalar_count(),
        })
    }

    pub(super) fn load(
        &self,
        Location {
            variable: id,
            start,
            count,
        }: Location,
    ) -> Result<Value> {
        let Some(start) = start else {
            return Ok(smallvec![0; count]);
        };
        let variable = &self.group.program[id];
        if Memory::holds(variable.storage) {
            let mut memory = self.group.memory.borrow_mut();
            let read = |index| {
                let cell = memory.cell(id, index);
                cell.note(Access::Read, self.number)?;
                cell.value.ok_or(Undefined::Uninitialized)
            };
            return (start..start + count).map(read).collect();
        }
        let whole = if is_own(variable.storage) {
            &self.own[id.0]
        } else {
            &variable.contents
        };
        whole
            .get(start..start + count)
            .map(Value::from_slice)
            .ok_or(Undefined::Uninitialized)
    }

    pub(super) fn store(
        &mut self,
        Location {
            variable: id,
            start,
            count,
        }: Location,
        value: &Value,
    ) -> Result<()> {
        let Some(start) = start else { return Ok(()) };
        let variable = &self.group.program[id];
        if Memory::holds(variable.storage) {
            let mut memory = self.group.memory.borrow_mut();
            for (index, &bits) in (start..).zip(value) {
                let cell = memory.cell(id, index);
                cell.note(Access::Write, self.number)?;
                cell.value = Some(bits);
            }
        } else if count == variable.ty.scalar_count() {
            self.own[id.0].clone_from(value);
        } else {
            // A variable of an invocation's own is initialised as a whole or not at all.
            self.own[id.0]
                .get_mut(start..start + count)
                .ok_or(Undefined::Uninitialized)?
                .copy_from_slice(value);
        }
        Ok(())
    }

    pub(super) fn holds(&self, condition: &Expression) -> Result<bool> {
        Ok(self.value(condition)?[0] != 0)
    }

    pub(super) fn value(&self, expression: &Expression) -> Result<Value> {
        match &expression.node {
            Node::Literal(value) => Ok(Value::from_slice(value)),
            Node::Load(place) => self.load(self.locate(place)?),
            Node::Length(buffer) => {
                Ok(smallvec![self.group.program[*buffer].ty.part_count() as u64])
            }
            Node::Apply(Op::Conditional, operands) => {
                self.value(&operands[if self.holds(&operands[0])? { 1 } else { 2 }])
            }
            Node::Apply(op @ (Op::And | Op::Or), operands)
                if expression.ty == Scalar::Bool.into() =>
            {
                let first = self.holds(&operands[0])?;
                if first == (*op == Op::Or) {
                    Ok(smallvec![first.into()])
                } else {
                    self.value(&operands[1])
                }
            }
            Node::Apply(op, operands) => {
                let mut values = SmallVec::<[Value; 4]>::new();
                for operand in operands {
                    values.push(self.value(operand)?);
                }
                operation::apply(*op, &expression.ty, &operands[0].ty, &values)
            }
        }
    }
}
