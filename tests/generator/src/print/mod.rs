//! The syntax tree as GLSL. What `main` does not reach is left out.

mod declarations;
mod expression;
mod integer_dot;

use crate::syntax::{
    Atomic, Block, Discard, Function, Launch, LoopHint, Passing, Program, Statement, Storage,
    Subgroup, VariableId,
};
use expression::type_name;

struct Printer<'a> {
    program: &'a Program,
    text: String,
    depth: usize,
}

pub fn glsl(program: &Program) -> String {
    let uses = program.uses();
    let mut printer = Printer {
        program,
        text: String::new(),
        depth: 0,
    };
    uses.functions
        .iter()
        .for_each(|&index| printer.function(index));
    declarations::before(program, &uses.variables, &printer.text) + &printer.text
}

fn subgroup_function(op: Subgroup) -> String {
    match op {
        Subgroup::Reduce(op) => format!("subgroup{op:?}"),
        Subgroup::Clustered(op, _) => format!("subgroupClustered{op:?}"),
        Subgroup::Inclusive(op) => format!("subgroupInclusive{op:?}"),
        Subgroup::Exclusive(op) => format!("subgroupExclusive{op:?}"),
        Subgroup::QuadSwap(distance) => {
            format!(
                "subgroupQuadSwap{}",
                ["Horizontal", "Vertical", "Diagonal"][distance - 1]
            )
        }
        Subgroup::QuadBroadcast(_) => "subgroupQuadBroadcast".into(),
        _ => format!("subgroup{op:?}"),
    }
}

impl Printer<'_> {
    fn line(&mut self, line: impl AsRef<str>) {
        self.text
            .extend(["    ".repeat(self.depth).as_str(), line.as_ref(), "\n"]);
    }

    fn declaration(&self, id: VariableId) -> String {
        let variable = &self.program[id];
        let qualifier = if variable.storage == Storage::Precise {
            "precise "
        } else {
            ""
        };
        format!("{qualifier}{} {}", type_name(&variable.ty), variable.name)
    }

    fn function(&mut self, index: usize) {
        let Function {
            parameters,
            result,
            body,
        } = &self.program.functions[index];
        let parameter = |&(passing, id): &(Passing, VariableId)| match passing {
            Passing::In => self.declaration(id),
            Passing::Out => format!("out {}", self.declaration(id)),
            Passing::InOut => format!("inout {}", self.declaration(id)),
        };
        let parameters: Vec<_> = parameters.iter().map(parameter).collect();
        let is_main = index + 1 == self.program.functions.len();
        let name = if is_main {
            "main".into()
        } else {
            format!("f{index}")
        };
        let result = result.as_ref().map_or("void".into(), type_name);
        self.line(format!("\n{result} {name}({}) {{", parameters.join(", ")));
        if let (true, Launch::Vertex { count }) = (is_main, self.program.launch) {
            self.line(format!(
                "    gl_Position = vec4((gl_VertexIndex * 2 + 1) / {count}.0 - 1.0, 0.0, 0.0, 1.0);"
            ));
            self.line("    gl_PointSize = 1.0;");
        }
        self.block(body);
        self.line("}");
    }

    fn block(&mut self, block: &Block) {
        self.depth += 1;
        block.iter().for_each(|statement| self.statement(statement));
        self.depth -= 1;
    }

    fn call(&mut self, result: Option<VariableId>, function: &str, arguments: &[String]) {
        let target = result
            .map(|id| format!("{} = ", self.program[id].name))
            .unwrap_or_default();
        self.line(format!("{target}{function}({});", arguments.join(", ")));
    }

    fn assignment(&self, statement: &Statement) -> String {
        let Statement::Assign(place, value) = statement else {
            panic!("{statement:?} is no assignment")
        };
        format!("{} = {}", self.place(place), self.expression(value))
    }

    fn statement(&mut self, statement: &Statement) {
        match statement {
            Statement::Declare(id, None) => self.line(format!("{};", self.declaration(*id))),
            Statement::Declare(id, Some(value)) => {
                self.line(format!(
                    "{} = {};",
                    self.declaration(*id),
                    self.expression(value)
                ));
            }
            Statement::Assign(..) => self.line(self.assignment(statement) + ";"),
            Statement::If(condition, then, otherwise) => {
                self.line(format!("if ({}) {{", self.expression(condition)));
                self.block(then);
                if !otherwise.is_empty() {
                    self.line("} else {");
                    self.block(otherwise);
                }
                self.line("}");
            }
            Statement::For {
                hint,
                test,
                step,
                body,
            } => {
                let attribute = match hint {
                    Some(LoopHint::Unroll) => "[[unroll]] ",
                    Some(LoopHint::DontUnroll) => "[[dont_unroll]] ",
                    None => "",
                };
                let step: Vec<_> = step
                    .iter()
                    .map(|statement| self.assignment(statement))
                    .collect();
                self.line(format!(
                    "{attribute}for (; {}; {}) {{",
                    self.expression(test),
                    step.join(", ")
                ));
                self.block(body);
                self.line("}");
            }
            Statement::DoWhile { body, test } => {
                self.line("do {");
                self.block(body);
                self.line(format!("}} while ({});", self.expression(test)));
            }
            Statement::Switch(selector, cases) => {
                self.line(format!("switch ({}) {{", self.expression(selector)));
                for case in cases {
                    let label = |label: &Option<u32>| {
                        label.map_or("default:".into(), |value| format!("case {value}u:"))
                    };
                    self.line(case.labels.iter().map(label).collect::<Vec<_>>().join(" ") + " {");
                    self.block(&case.body);
                    self.line("}");
                }
                // The last label must have a statement.
                if cases.last().is_some_and(|case| {
                    case.body
                        .iter()
                        .all(|inner| matches!(inner, Statement::Declare(..)))
                }) {
                    self.line("break;");
                }
                self.line("}");
            }
            Statement::Break => self.line("break;"),
            Statement::Continue => self.line("continue;"),
            Statement::Return(None) => self.line("return;"),
            Statement::Return(Some(value)) => {
                self.line(format!("return {};", self.expression(value)))
            }
            Statement::Discard(Discard::Kill) => self.line("discard;"),
            Statement::Discard(Discard::Terminate) => self.line("terminateInvocation;"),
            Statement::Discard(Discard::Demote) => self.line("demote;"),
            Statement::Barrier => self.line("barrier();"),
            Statement::Call {
                result,
                function,
                arguments,
            } => {
                self.call(
                    *result,
                    &format!("f{function}"),
                    &self.expressions(arguments),
                );
            }
            Statement::Atomic {
                result,
                op,
                place,
                operands,
            } => {
                let function = match op {
                    Atomic::Combine(op) => format!("atomic{op:?}"),
                    Atomic::Exchange => "atomicExchange".into(),
                    Atomic::CompareSwap => "atomicCompSwap".into(),
                    Atomic::CheckedAdd => {
                        let (pair, x) = (self.place(place), self.expression(&operands[0]));
                        return self.line(format!(
                            "atomicAdd({pair}[1], atomicAdd({pair}[0], {x}) * ({x}));"
                        ));
                    }
                };
                self.call(
                    *result,
                    &function,
                    &[vec![self.place(place)], self.expressions(operands)].concat(),
                );
            }
            Statement::Subgroup {
                result,
                op,
                operands,
            } => {
                let mut arguments = self.expressions(operands);
                if let Subgroup::Clustered(_, constant) | Subgroup::QuadBroadcast(constant) = op {
                    arguments.push(format!("{constant}u"));
                }
                self.call(Some(*result), &subgroup_function(*op), &arguments);
            }
            Statement::Waterfall {
                uniform,
                value,
                body,
            } => {
                let name = &self.program[*uniform].name;
                self.line(format!(
                    "for (uint own_{name} = {};;) {{",
                    self.expression(value)
                ));
                self.depth += 1;
                self.line(format!("uint {name} = subgroupBroadcastFirst(own_{name});"));
                self.line(format!("if ({name} == own_{name}) {{"));
                self.block(body);
                self.line("    break;");
                self.line("}");
                self.depth -= 1;
                self.line("}");
            }
        }
    }
}
