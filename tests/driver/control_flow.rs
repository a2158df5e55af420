//! Generated programs, whose lanes part and meet in every way that GLSL allows, against a plain
//! evaluation of each.

use harness::*;
use std::fmt::{self, Display, Formatter};

const VARIABLES: usize = 4;
/// More than one batch at either width, and not a whole number of them.
const INVOCATIONS: u32 = 21;
const TABLE: u32 = 20;

#[derive(Clone, Copy)]
enum Operand {
    Variable(usize),
    /// The counter of the loop at this depth.
    Counter(usize),
    Invocation,
    Uniform,
    /// The element of a private array that a variable picks.
    Element(usize),
}

/// `(operand + addend) % modulus`.
#[derive(Clone, Copy)]
struct Small(Operand, u32, u32);

enum Statement {
    Mix(usize, Operand),
    Assign(usize, Operand),
    SetElement(Small, Operand),
    /// Counts in a buffer, with an atomic and a plain store.
    Tally,
    If(Small, Block, Block),
    Loop(usize, Small, Block),
    /// The cases 0 and 1, then the default. Each runs into the next.
    Switch(Small, [Block; 3]),
    Leave(Exit),
}

#[derive(Clone, Copy, PartialEq)]
enum Exit {
    Break,
    Continue,
    Return,
}

struct Block(Vec<Statement>);

struct Generator(Random);

impl Generator {
    fn variable(&mut self) -> usize {
        self.0.below(VARIABLES as u32) as usize
    }

    fn operand(&mut self, loops: usize) -> Operand {
        match self.0.below(8) {
            0 | 1 if loops > 0 => Operand::Counter(self.0.below(loops as u32) as usize),
            0 | 2 => Operand::Uniform,
            1 | 3 => Operand::Invocation,
            4 => Operand::Element(self.variable()),
            _ => Operand::Variable(self.variable()),
        }
    }

    fn small(&mut self, loops: usize, modulus: u32) -> Small {
        Small(self.operand(loops), self.0.below(modulus), modulus)
    }

    fn statement(&mut self, depth: u32, loops: usize) -> Statement {
        let inner = |random: &mut Self| random.block(depth - 1, loops, true);
        match self.0.below(if depth == 0 { 5 } else { 12 }) {
            0 | 1 => Statement::Mix(self.variable(), self.operand(loops)),
            2 => Statement::Assign(self.variable(), self.operand(loops)),
            3 => Statement::SetElement(self.small(loops, TABLE), self.operand(loops)),
            4 => Statement::Tally,
            5..9 => Statement::If(self.small(loops, 3), inner(self), inner(self)),
            9 | 10 => Statement::Loop(
                loops,
                self.small(loops, 4),
                self.block(depth - 1, loops + 1, false),
            ),
            _ => Statement::Switch(
                self.small(loops, 3),
                [inner(self), inner(self), inner(self)],
            ),
        }
    }

    fn block(&mut self, depth: u32, loops: usize, may_leave: bool) -> Block {
        let count = if may_leave {
            self.0.below(3)
        } else {
            2 + self.0.below(2)
        };
        let mut statements: Vec<_> = (0..count).map(|_| self.statement(depth, loops)).collect();
        statements.extend(match self.0.below(12) {
            0 if may_leave => Some(Statement::Leave(Exit::Return)),
            1 | 2 if may_leave && loops > 0 => Some(Statement::Leave(Exit::Break)),
            3 | 4 if may_leave && loops > 0 => Some(Statement::Leave(Exit::Continue)),
            _ => None,
        });
        Block(statements)
    }
}

impl Display for Operand {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Operand::Variable(number) => write!(f, "v[{number}]"),
            Operand::Counter(depth) => write!(f, "i{depth}"),
            Operand::Invocation => write!(f, "gl_LocalInvocationIndex"),
            Operand::Uniform => write!(f, "gl_WorkGroupID.x"),
            Operand::Element(number) => write!(f, "table[v[{number}] % {TABLE}]"),
        }
    }
}

impl Display for Small {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        write!(f, "({} + {}) % {}", self.0, self.1, self.2)
    }
}

impl Display for Block {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|statement| match statement {
            Statement::Mix(to, from) => writeln!(f, "v[{to}] = v[{to}] * 7 + {from} + 1;"),
            Statement::Assign(to, from) => writeln!(f, "v[{to}] = {from};"),
            Statement::SetElement(index, from) => writeln!(f, "table[{index}] = {from};"),
            Statement::Tally => writeln!(f, "atomicAdd(total, 1); results[gl_GlobalInvocationID.x].tally += 1;"),
            Statement::If(value, yes, no) => writeln!(f, "if ({value} == 0) {{\n{yes}}} else {{\n{no}}}"),
            Statement::Loop(i, count, body) => {
                writeln!(f, "for (uint i{i} = 0, n = {count}; i{i} < n; i{i}++) {{\n{body}}}")
            }
            Statement::Switch(value, [a, b, c]) => {
                writeln!(f, "switch ({value}) {{\ncase 0: {{{a}}}\ncase 1: {{{b}}}\ndefault: {{{c}}} break;\n}}")
            }
            Statement::Leave(Exit::Break) => writeln!(f, "break;"),
            Statement::Leave(Exit::Continue) => writeln!(f, "continue;"),
            Statement::Leave(Exit::Return) => writeln!(f, "return;"),
        })
    }
}

#[derive(Default)]
struct Invocation {
    index: u32,
    group: u32,
    variables: [u32; VARIABLES],
    table: [u32; TABLE as usize],
    counters: [u32; 8],
    tally: u32,
}

impl Invocation {
    fn value(&self, operand: Operand) -> u32 {
        match operand {
            Operand::Variable(number) => self.variables[number],
            Operand::Counter(depth) => self.counters[depth],
            Operand::Invocation => self.index,
            Operand::Uniform => self.group,
            Operand::Element(number) => self.table[(self.variables[number] % TABLE) as usize],
        }
    }

    fn small(&self, Small(operand, addend, modulus): Small) -> u32 {
        self.value(operand).wrapping_add(addend) % modulus
    }

    fn run(&mut self, block: &Block) -> Result<(), Exit> {
        for statement in &block.0 {
            match *statement {
                Statement::Mix(to, from) => {
                    self.variables[to] = self.variables[to]
                        .wrapping_mul(7)
                        .wrapping_add(self.value(from))
                        .wrapping_add(1)
                }
                Statement::Assign(to, from) => self.variables[to] = self.value(from),
                Statement::SetElement(index, from) => {
                    self.table[self.small(index) as usize] = self.value(from)
                }
                Statement::Tally => self.tally += 1,
                Statement::If(value, ref yes, ref no) => {
                    self.run(if self.small(value) == 0 { yes } else { no })?
                }
                Statement::Loop(depth, count, ref body) => {
                    for counter in 0..self.small(count) {
                        self.counters[depth] = counter;
                        match self.run(body) {
                            Err(Exit::Break) => break,
                            Err(Exit::Return) => return Err(Exit::Return),
                            _ => {}
                        }
                    }
                }
                Statement::Switch(value, ref cases) => {
                    let outcome = cases[self.small(value) as usize..]
                        .iter()
                        .try_for_each(|case| self.run(case));
                    outcome.or_else(|exit| {
                        if exit == Exit::Break {
                            Ok(())
                        } else {
                            Err(exit)
                        }
                    })?;
                }
                Statement::Leave(exit) => return Err(exit),
            }
        }
        Ok(())
    }
}

fn check(gpu: &Gpu, seed: u64) {
    const GROUPS: u32 = 3;
    let mut random = Generator(Random::new(seed));
    let [first, second] = [(); 2].map(|()| random.block(3, 0, false));
    let source = format!(
        "layout(local_size_x = {INVOCATIONS}) in;
        struct Result {{ uint v[{VARIABLES}]; uint tally; }};
        layout(binding = 0) buffer B {{ uint total; Result results[]; }};
        uint v[{VARIABLES}], table[{TABLE}];
        void first() {{\n{first}}}
        void second() {{\n{second}}}
        void main() {{
            for (int i = 0; i < {TABLE}; i++) table[i] = 0;
            v = uint[](0, 0, 0, 0);
            first();
            for (uint round = 0; round < gl_WorkGroupID.x; round++) {{ barrier(); second(); }}
            results[gl_GlobalInvocationID.x].v = v;
        }}"
    );
    let mut expected = vec![0];
    for (group, index) in
        (0..GROUPS).flat_map(|group| (0..INVOCATIONS).map(move |index| (group, index)))
    {
        let mut invocation = Invocation {
            index,
            group,
            ..Invocation::default()
        };
        (0..=group).for_each(|round| _ = invocation.run(if round == 0 { &first } else { &second }));
        expected[0] += invocation.tally;
        expected.extend(invocation.variables.into_iter().chain([invocation.tally]));
    }

    let buffer = gpu.buffer(&vec![0u32; expected.len()]);
    let set = gpu.set(&[Descriptor::Storage(buffer)]);
    let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, &source));
    gpu.run(|cmd| {
        _ = cmd
            .bind_shaders(&[shader])
            .bind_set(set)
            .dispatch([GROUPS, 1, 1])
    });
    assert_eq!(gpu.read::<u32>(buffer), expected, "seed {seed}:\n{source}");
}

#[test]
fn each_lane_gets_what_it_would_alone_on_every_back_end() {
    let child = Child::new(|seeds| {
        let gpu = Gpu::new();
        seeds.iter().for_each(|&seed| check(&gpu, seed.into()));
        Vec::new()
    });
    for (hot, backend) in backends()
        .into_iter()
        .map(|backend| ("always", backend))
        .chain([("never", "cranelift")])
    {
        let outcome = child.run(
            &[("SCORIA_HOT", hot), ("SCORIA_BACKEND", backend)],
            &(0..40).collect::<Vec<u8>>(),
        );
        assert_eq!(outcome.log, "", "{backend}, hot {hot}");
    }
}
