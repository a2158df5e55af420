//! Walking the syntax tree.

use crate::syntax::{
    Block, Expression, Node, Place, Program, Statement, Step, Storage, VariableId,
};
use std::collections::BTreeSet;

impl Place {
    fn indices(&mut self) -> Vec<&mut Expression> {
        self.path
            .iter_mut()
            .filter_map(|step| {
                if let Step::Index(index) = step {
                    Some(index)
                } else {
                    None
                }
            })
            .collect()
    }
}

impl Expression {
    /// Its operands or indices.
    pub(crate) fn children(&mut self) -> Vec<&mut Expression> {
        match &mut self.node {
            Node::Literal(_) | Node::Length(_) => Vec::new(),
            Node::Load(place) => place.indices(),
            Node::Apply(_, operands) => operands.iter_mut().collect(),
        }
    }

    /// In pre-order.
    pub(crate) fn walk(&mut self, visit: &mut impl FnMut(&mut Expression)) {
        visit(self);
        self.children()
            .into_iter()
            .for_each(|child| child.walk(visit));
    }
}

impl Statement {
    pub(crate) fn blocks(&mut self) -> Vec<&mut Block> {
        match self {
            Statement::If(_, then, otherwise) => vec![then, otherwise],
            Statement::For { body, step, .. } => vec![body, step],
            Statement::DoWhile { body, .. } | Statement::Waterfall { body, .. } => vec![body],
            Statement::Switch(_, cases) => cases.iter_mut().map(|case| &mut case.body).collect(),
            _ => Vec::new(),
        }
    }

    /// Those outside its blocks.
    pub(crate) fn expressions(&mut self) -> Vec<&mut Expression> {
        match self {
            Statement::Declare(_, value) | Statement::Return(value) => value.iter_mut().collect(),
            Statement::Assign(place, value) => place.indices().into_iter().chain([value]).collect(),
            Statement::If(value, ..)
            | Statement::For { test: value, .. }
            | Statement::DoWhile { test: value, .. }
            | Statement::Switch(value, _)
            | Statement::Waterfall { value, .. } => vec![value],
            Statement::Call {
                arguments: operands,
                ..
            }
            | Statement::Subgroup { operands, .. } => operands.iter_mut().collect(),
            Statement::Atomic {
                place, operands, ..
            } => place.indices().into_iter().chain(operands).collect(),
            Statement::Break | Statement::Continue | Statement::Discard(_) | Statement::Barrier => {
                Vec::new()
            }
        }
    }

    fn written_variables(&self) -> Vec<VariableId> {
        match self {
            Statement::Assign(place, _) => vec![place.variable],
            Statement::Atomic { result, place, .. } => {
                result.iter().copied().chain([place.variable]).collect()
            }
            Statement::Call { result, .. } => result.iter().copied().collect(),
            Statement::Subgroup { result, .. } => vec![*result],
            _ => Vec::new(),
        }
    }
}

/// Visits every statement, in pre-order.
pub(crate) fn walk(block: &mut Block, visit: &mut impl FnMut(&mut Statement)) {
    for statement in block {
        visit(statement);
        statement
            .blocks()
            .into_iter()
            .for_each(|inner| walk(inner, visit));
    }
}

/// What `main` and the functions that it calls name, other than in a declaration.
#[derive(Default)]
pub(crate) struct Uses {
    pub functions: BTreeSet<usize>,
    pub variables: BTreeSet<VariableId>,
}

impl Program {
    pub(crate) fn uses(&self) -> Uses {
        let mut uses = Uses::default();
        uses.functions.insert(self.functions.len() - 1);
        for (index, function) in self.functions.iter().enumerate().rev() {
            if uses.functions.contains(&index) {
                walk(&mut function.body.clone(), &mut |statement| {
                    uses.add(statement)
                });
            }
        }
        // The stage before or after counts on these.
        let is_interface =
            |id: &VariableId| matches!(self[*id].storage, Storage::Input | Storage::Output);
        uses.variables.extend(
            (0..self.variables.len())
                .map(VariableId)
                .filter(is_interface),
        );
        uses
    }
}

impl Uses {
    fn add(&mut self, statement: &mut Statement) {
        if let Statement::Call { function, .. } = statement {
            self.functions.insert(*function);
        }
        self.variables.extend(statement.written_variables());
        for root in statement.expressions() {
            root.walk(&mut |expression| {
                if let Node::Load(Place { variable, .. }) | Node::Length(variable) = expression.node
                {
                    self.variables.insert(variable);
                }
            });
        }
    }
}
