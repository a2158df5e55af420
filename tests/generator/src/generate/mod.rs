//! Makes a program from a seed.
//!
//! Programs are valid by construction: divisors, shifts and indices are guarded, floats stay small
//! whole numbers, loops are counted, and barriers stand only where the workgroup has converged.
//! The evaluator checks all of that again.
//!
//! Each program draws its own types and `Features` (swarm testing), so that what it has, it has
//! often.

mod control_flow;
mod cooperation;
mod expression;
mod function;
mod globals;
mod kernel;
mod place;
mod statement;

use crate::evaluate::{Outcome, Undefined, evaluate};
use crate::syntax::{Launch, Program};
use crate::types::{FLOAT, INT, Scalar, Type, UINT};
use function::Signature;
use globals::Globals;
use harness::Random;
use kernel::Kernel;
use place::Symbol;

/// How far a value may differ between invocations.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    /// A compiler can work it out, though perhaps only after inlining and pruning.
    Constant,
    /// The same throughout the workgroup.
    Uniform,
    /// Made of uniform values, but assigned under conditions that may not be.
    UniformInPlaces,
    Varying,
}

struct Features {
    /// Mostly jumps, calls and uniform values that serve as indices, with little arithmetic.
    /// It is aimed at the analysis of uniformity and at the lowering to masks.
    is_skeletal: bool,
    /// Many of its statements are those of [`kernel`].
    is_kernel: bool,
    barriers: bool,
    subgroups: bool,
    atomics: bool,
    switches: bool,
    discards: bool,
    aggregates: bool,
    /// How often, in a hundred, an expression may be [`Level::Varying`].
    varying_percent: u32,
    /// Variables that live throughout `main`. With many, registers spill.
    long_lived: u32,
    /// Of operations within operations.
    expression_depth: u32,
}

/// What may stand at a point of a function.
#[derive(Clone, Default)]
struct Context {
    nesting: u32,
    loops: u32,
    /// Every invocation of the workgroup gets here together, and what follows must keep it so.
    is_converged: bool,
    may_break: bool,
    may_continue: bool,
    may_return: bool,
    /// The set of active lanes is well defined.
    may_use_subgroups: bool,
    is_main: bool,
    result: Option<Type>,
}

struct Generator {
    random: Random,
    program: Program,
    features: Features,
    /// The kinds of numbers in use. The more often one is listed, the more often it is drawn.
    numbers: Vec<Scalar>,
    structs: Vec<Type>,
    globals: Globals,
    kernel: Kernel,
    /// What can be named here, the innermost last.
    scope: Vec<Symbol>,
    signatures: Vec<Signature>,
    context: Context,
    /// The statements that the function may still get.
    budget: i32,
}

/// One seed in this many gives a compute shader with the access patterns of machine learning.
pub const KERNEL_INTERVAL: u64 = 3;

pub fn is_kernel(seed: u64) -> bool {
    seed % KERNEL_INTERVAL == 1
}

/// The same seed always gives the same program. It comes with its right result.
pub fn generate(seed: u64) -> (Program, Outcome) {
    let mut random = Random::new(seed);
    loop {
        let attempt = u64::from(random.word()) << 32 | u64::from(random.word());
        let program = Generator::new(Random::new(attempt), is_kernel(seed)).finish();
        match evaluate(&program) {
            Ok(outcome) => return (program, outcome),
            Err(Undefined::TooLong) => (),
            Err(reason) => {
                panic!(
                    "seed {seed} gives an invalid program ({reason:?}):\n{}",
                    crate::print::glsl(&program)
                )
            }
        }
    }
}

fn launch(random: &mut Random) -> Launch {
    // Sizes that fill a vector of 8, 16 or 32 lanes, and sizes that leave one partly empty.
    const WIDTHS: [usize; 12] = [1, 5, 8, 8, 8, 12, 16, 16, 24, 32, 40, 100];
    const BOXES: [[usize; 3]; 5] = [[4, 4, 1], [8, 2, 2], [3, 3, 2], [2, 4, 1], [8, 8, 1]];
    match random.below(10) {
        0..5 => Launch::Compute {
            size: [random.pick(&WIDTHS), 1, 1],
            groups: 1 + random.index(2),
        },
        5 => Launch::Compute {
            size: random.pick(&BOXES),
            groups: 1 + random.index(2),
        },
        6 | 7 => Launch::Vertex {
            count: random.pick(&[3, 8, 13, 16, 37]),
        },
        _ => Launch::Fragment {
            size: random.pick(&[[3, 2], [4, 4], [7, 5], [13, 9]]),
            has_points: random.below(3) == 0,
        },
    }
}

impl Generator {
    fn new(mut random: Random, is_kernel: bool) -> Generator {
        let launch = if is_kernel {
            kernel::launch(&mut random)
        } else {
            launch(&mut random)
        };
        let mut numbers = vec![UINT, UINT, INT];
        let narrow_and_wide = [8, 16, 64]
            .into_iter()
            .flat_map(|width| [Scalar::Signed(width), Scalar::Unsigned(width)]);
        let optional = narrow_and_wide.chain([Scalar::Float(16), FLOAT, FLOAT, Scalar::Float(64)]);
        let is_skeletal = !is_kernel && random.below(3) == 0;
        numbers.extend(optional.filter(|_| !is_skeletal && random.below(4) == 0));
        let features = Features {
            is_skeletal,
            is_kernel,
            barriers: matches!(launch, Launch::Compute { .. })
                && random.below(5) < if is_kernel { 3 } else { 2 },
            subgroups: random.below(5) < 2,
            atomics: !matches!(launch, Launch::Vertex { .. }) && random.below(3) == 0,
            switches: random.below(2) == 0,
            discards: matches!(launch, Launch::Fragment { .. }) && random.below(3) > 0,
            // Shared arrays of aggregates would not fit for a large workgroup.
            aggregates: !is_skeletal
                && (!is_kernel || launch.group_size() <= 64)
                && random.below(3) > 0,
            varying_percent: random.pick(&[25, 50, 80]),
            long_lived: if is_skeletal {
                0
            } else {
                random.pick(&[0, 0, 0, 0, 0, 3, 3, 18])
            },
            expression_depth: if is_skeletal {
                1
            } else {
                random.pick(&[1, 2, 2, 3])
            },
        };
        Generator {
            random,
            program: Program {
                launch,
                variables: Vec::new(),
                functions: Vec::new(),
            },
            features,
            numbers,
            structs: Vec::new(),
            globals: Globals::default(),
            kernel: Kernel::default(),
            scope: Vec::new(),
            signatures: Vec::new(),
            context: Context::default(),
            budget: 0,
        }
    }

    fn finish(mut self) -> Program {
        self.declare_globals();
        if self.features.is_kernel {
            self.declare_kernel_globals();
        }
        for _ in 0..self.random.below(4).max(self.features.is_skeletal.into()) {
            self.function();
        }
        self.main();
        self.program
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.random.below(100) < percent
    }

    fn choose<T: Clone>(&mut self, choices: &[T]) -> Option<T> {
        (!choices.is_empty()).then(|| choices[self.random.index(choices.len())].clone())
    }

    fn level(&mut self) -> Level {
        if self.chance(self.features.varying_percent) {
            return Level::Varying;
        }
        self.random.pick(&[
            Level::Constant,
            Level::Uniform,
            Level::Uniform,
            Level::UniformInPlaces,
            Level::UniformInPlaces,
        ])
    }

    fn number(&mut self) -> Scalar {
        self.random.pick(&self.numbers)
    }

    fn integer(&mut self) -> Scalar {
        Some(self.number())
            .filter(|scalar| scalar.is_integer())
            .unwrap_or(UINT)
    }

    /// A scalar or a vector.
    fn numeric_type(&mut self) -> Type {
        let components = if self.features.is_skeletal {
            1
        } else {
            self.random.pick(&[1, 1, 1, 1, 1, 2, 3, 4])
        };
        self.number().vector(components)
    }

    /// One that a buffer can hold.
    fn data_type(&mut self) -> Type {
        match self
            .random
            .below(if self.features.aggregates { 8 } else { 1 })
        {
            1 => self.numeric_type().array(self.random.pick(&[2, 3, 4, 5])),
            2 if !self.structs.is_empty() => {
                self.structs[self.random.index(self.structs.len())].clone()
            }
            _ => self.numeric_type(),
        }
    }

    fn variable_type(&mut self) -> Type {
        if self.chance(12) {
            Scalar::Bool.vector(self.random.pick(&[1, 1, 1, 3]))
        } else {
            self.data_type()
        }
    }

    fn is_compute(&self) -> bool {
        matches!(self.program.launch, Launch::Compute { .. })
    }
}
