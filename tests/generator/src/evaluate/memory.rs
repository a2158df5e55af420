//! The variables that several invocations can write, with a detector of data races.
//!
//! Only a barrier orders two invocations, and it orders only shared variables.

use super::{Result, Undefined};
use crate::syntax::{Op, Program, Storage, VariableId};
use crate::types::{Bits, Value};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    Read,
    /// Also an atomic whose order would show.
    Write,
    /// An atomic whose result is unused. Any number of one operation may meet.
    Combine(Op),
    /// Any number of these may meet too.
    CheckedAdd,
}

#[derive(Clone, Default)]
pub(super) struct Cell {
    pub value: Option<Bits>,
    /// Each kind of access so far, with the invocation that made it, or `None` for several.
    accesses: Vec<(Access, Option<usize>)>,
}

impl Cell {
    pub fn note(&mut self, access: Access, invocation: usize) -> Result<()> {
        let conflicts = |&(earlier, by): &(Access, Option<usize>)| {
            by != Some(invocation) && (earlier != access || access == Access::Write)
        };
        if self.accesses.iter().any(conflicts) {
            return Err(Undefined::DataRace);
        }
        match self
            .accesses
            .iter_mut()
            .find(|(earlier, _)| *earlier == access)
        {
            Some((_, by)) => *by = by.filter(|&by| by == invocation),
            None => self.accesses.push((access, Some(invocation))),
        }
        Ok(())
    }
}

pub(super) struct Memory {
    /// For each variable. Those of other kinds have none.
    cells: Vec<Vec<Cell>>,
    shared: Vec<usize>,
}

impl Memory {
    pub fn holds(storage: Storage) -> bool {
        matches!(
            storage,
            Storage::Shared
                | Storage::Buffer {
                    is_writable: true,
                    ..
                }
        )
    }

    pub fn new(program: &Program) -> Memory {
        let cells = program.variables.iter().map(|variable| {
            let count = if Memory::holds(variable.storage) {
                variable.ty.scalar_count()
            } else {
                0
            };
            (0..count)
                .map(|index| Cell {
                    value: variable.contents.get(index).copied(),
                    accesses: Vec::new(),
                })
                .collect()
        });
        let shared = (0..program.variables.len())
            .filter(|&index| program.variables[index].storage == Storage::Shared);
        Memory {
            cells: cells.collect(),
            shared: shared.collect(),
        }
    }

    pub fn start_workgroup(&mut self) {
        self.shared
            .iter()
            .for_each(|&index| self.cells[index].fill(Cell::default()));
    }

    pub fn barrier(&mut self) {
        self.shared.iter().for_each(|&index| {
            self.cells[index]
                .iter_mut()
                .for_each(|cell| cell.accesses.clear())
        });
    }

    pub fn cell(&mut self, variable: VariableId, index: usize) -> &mut Cell {
        &mut self.cells[variable.0][index]
    }

    pub fn contents(&self, buffer: VariableId) -> Value {
        self.cells[buffer.0]
            .iter()
            .map(|cell| cell.value.expect("a buffer starts full"))
            .collect()
    }
}
