//! Random programs against an interpreter. They test if-conversion and register allocation.

use crate::support::{LANES, ROW, Random, Target, address_of, address_of_mut, compile};
use scoria_base::os::math::FusedMultiplyAdd;
use scoria_ir::{self as ir, Binary, Builder, Odds, Space, Type, Val};

/// A statement of a random program over a few variables.
enum Statement {
    Assign(usize, Binary, usize, usize),
    If(usize, u32, Odds, Vec<Statement>),
    Repeat(usize, Vec<Statement>),
    /// Leaves so many enclosing statements, if a variable has some bit.
    Leave(usize, u32, usize),
}

fn random_block(random: &mut Random, variables: usize, depth: usize) -> Vec<Statement> {
    let statement = |_| {
        let [a, b, c] = [(); 3].map(|()| random.next() as usize % variables);
        match random.next() % 8 {
            0 | 1 if depth < 4 => {
                let odds = random.pick(&[Odds::Unknown, Odds::Seldom]);
                Statement::If(
                    a,
                    b as u32 % 32,
                    odds,
                    random_block(random, variables, depth + 1),
                )
            }
            2 if depth < 4 => Statement::Repeat(a, random_block(random, variables, depth + 1)),
            3 if depth > 0 => Statement::Leave(a, b as u32 % 32, c % depth),
            _ => Statement::Assign(
                a,
                random.pick(&[Binary::Add, Binary::Mul, Binary::Xor]),
                b,
                c,
            ),
        }
    };
    (0..4 + variables / 24).map(statement).collect()
}

/// Returns how many more statements are to be left.
fn interpret(block: &[Statement], values: &mut [u32]) -> Result<(), usize> {
    block.iter().try_for_each(|statement| {
        let inner = match statement {
            &Statement::Assign(to, op, a, b) => {
                let a = values[a];
                let b = values[b];
                let result = match op {
                    Binary::Add => a.wrapping_add(b),
                    Binary::Mul => a.wrapping_mul(b),
                    _ => a ^ b,
                };
                values[to] = result.rotate_left(3) ^ 5;
                Ok(())
            }
            &Statement::Leave(variable, bit, levels) => {
                return if values[variable] >> bit & 1 != 0 {
                    Err(levels)
                } else {
                    Ok(())
                };
            }
            Statement::If(variable, bit, _, body) if values[*variable] >> bit & 1 != 0 => {
                interpret(body, values)
            }
            Statement::If(..) => Ok(()),
            Statement::Repeat(variable, body) => {
                (0..values[*variable] & 3).try_for_each(|_| interpret(body, values))
            }
        };
        inner.or_else(|levels| levels.checked_sub(1).map_or(Ok(()), Err))
    })
}

fn build<'b>(
    b: &'b Builder,
    block: &[Statement],
    variables: &[ir::Variable<'b>],
    exits: &[ir::Label],
) {
    let has = |variable: usize, bit: u32| variables[variable].get().bit_field(bit, 1).ne(0);
    for statement in block {
        let nested = |exit, body| build(b, body, variables, &[&[exit], exits].concat());
        match statement {
            &Statement::Assign(to, op, a, c) => {
                let value = variables[a].get().binary(op, variables[c].get());
                variables[to].set(((value << 3) | (value >> 29)) ^ 5);
            }
            &Statement::Leave(variable, bit, levels) => {
                b.jump_if(has(variable, bit), exits[levels])
            }
            Statement::If(variable, bit, odds, body) => b.scope(|exit| {
                b.begin_if_with(has(*variable, *bit), *odds);
                nested(exit, body);
                b.jump(exit);
                b.end();
            }),
            Statement::Repeat(variable, body) => {
                b.scope(|exit| b.for_each(variables[*variable].get() & 3, |_| nested(exit, body)))
            }
        }
    }
}

/// The first `varying` variables start with a value for each lane, and the others uniform.
fn check_random_program(random: &mut Random, variables: usize, varying: usize) {
    let seed = random.0;
    let program = random_block(random, variables, 0);
    let mut inputs: Vec<_> = (0..variables)
        .map(|_| [(); LANES].map(|()| random.next() as u32))
        .collect();
    for lanes in inputs[varying..].iter_mut() {
        *lanes = [lanes[0]; LANES];
    }
    for target in Target::all() {
        let code = compile(target, |b| {
            let load = |index: usize| {
                let load = if index < varying {
                    Val::load_lanes
                } else {
                    Val::load
                };
                load(
                    b.argument(0),
                    Type::I32,
                    Space::Constant,
                    index as u32 * ROW,
                )
            };
            let variables: Vec<_> = (0..variables)
                .map(|index| b.variable(load(index)))
                .collect();
            build(b, &program, &variables, &[]);
            for (index, variable) in (0..).zip(variables) {
                b.argument(1).store_lanes(index * ROW, variable.get());
            }
        });
        let mut results = vec![[0u32; LANES]; variables];
        // SAFETY: the function above stays within what these arguments point at.
        unsafe {
            code.call([
                address_of(&inputs[..]),
                address_of_mut(&mut results[..]),
                0,
                0,
            ])
        };
        for lane in 0..target.lanes() as usize {
            let in_lane =
                |rows: &[[u32; LANES]]| rows.iter().map(|lanes| lanes[lane]).collect::<Vec<_>>();
            let mut expected = in_lane(&inputs);
            interpret(&program, &mut expected).unwrap();
            assert_eq!(
                in_lane(&results),
                expected,
                "{target:?}, seed {seed}, lane {lane}"
            );
        }
    }
}

#[test]
fn random_control_flow_agrees_with_an_interpreter() {
    let mut random = Random(2);
    // Most variables start uniform, so that branches of both kinds mix.
    for number in 0..300 {
        check_random_program(&mut random, 6, 1 + number % 2);
    }
}

#[test]
fn values_that_outnumber_the_registers_survive_control_flow() {
    let mut random = Random(3);
    for number in 0..120 {
        check_random_program(&mut random, 48, [12, 24, 40][number % 3]);
    }
}

#[test]
fn fused_multiply_adds_agree_wherever_their_operands_are() {
    const VALUES: usize = 44;
    let mut random = Random(4);
    for _ in 0..40 {
        // The result and three operands. An operand past the values is a constant.
        let steps = [(); 150].map(|()| {
            [VALUES, VALUES + 6, VALUES + 6, VALUES + 6].map(|end| random.next() as usize % end)
        });
        let inputs =
            [(); VALUES].map(|()| [(); LANES].map(|()| random.next() as i16 as f32 / 40_000.0));
        let constant = |index: usize| (index - VALUES) as f32 * 0.25 - 0.6;
        for target in Target::all() {
            let code = compile(target, |b| {
                let mut values: Vec<_> = (0..VALUES as u32)
                    .map(|row| {
                        b.argument(0)
                            .load_lanes(Type::F32, Space::Constant, row * ROW)
                    })
                    .collect();
                for [to, operands @ ..] in steps {
                    let [x, y, z] = operands.map(|at| {
                        values
                            .get(at)
                            .copied()
                            .unwrap_or_else(|| b.f32(constant(at)))
                    });
                    values[to] = (if to % 2 == 0 { x } else { -x }).fma(y, z);
                }
                for (row, value) in (0..).zip(values) {
                    b.argument(1).store_lanes(row * ROW, value);
                }
            });
            let mut results = [[0f32; LANES]; VALUES];
            // SAFETY: the function above stays within what these arguments point at.
            unsafe { code.call([address_of(&inputs), address_of_mut(&mut results), 0, 0]) };
            for lane in 0..target.lanes() as usize {
                let mut expected = inputs.map(|lanes| lanes[lane]);
                for [to, operands @ ..] in steps {
                    let [x, y, z] = operands
                        .map(|at| expected.get(at).copied().unwrap_or_else(|| constant(at)));
                    expected[to] = (if to % 2 == 0 { x } else { -x }).fma(y, z);
                }
                assert_eq!(
                    results.map(|lanes| lanes[lane]),
                    expected,
                    "{target:?}, lane {lane}"
                );
            }
        }
    }
}
