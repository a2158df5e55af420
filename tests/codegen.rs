//! Every back end against the constant folder, on edge and random inputs, with varying, uniform and
//! constant operands.

use scoria_codegen::{Backend, Effort, Executable, Form};
use scoria_ir::{
    self as ir, Access, Atomic, Binary, Builder, Compare, Convert, Odds, Op, Space, Type, Unary,
    Val,
};
use vulkan_scoria::routine::abi::{address_of, address_of_mut};

const NUMBERS: [Type; 4] = [Type::I32, Type::I64, Type::F32, Type::F64];
const LANES: usize = 32;
/// The bytes of a word for each lane.
const ROW: u32 = LANES as u32 * 4;

struct Random(u64);

impl Random {
    fn next(&mut self) -> u64 {
        self.0 = self
            .0
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        (self.0 ^ self.0 >> 32)
            .wrapping_mul(0x9e37_79b9_7f4a_7c15)
            .rotate_left(29)
    }

    fn pick<T: Copy>(&mut self, from: &[T]) -> T {
        from[self.next() as usize % from.len()]
    }

    fn bits(&mut self, ty: Type) -> u64 {
        let any = self.next();
        let float = self.pick(&[
            0.0,
            -0.0,
            0.5,
            -1.5,
            2.5,
            1e-40,
            2_147_483_648.0,
            -3e9,
            f64::INFINITY,
            f64::NAN,
            any as i32 as f64 / 999.0,
        ]);
        let edge = match ty {
            Type::F32 => (float as f32).to_bits().into(),
            Type::F64 => float.to_bits(),
            _ => self.pick(&[
                0,
                1,
                2,
                31,
                32,
                63,
                u64::MAX,
                1 << 31,
                (1 << 31) - 1,
                1 << 63,
            ]),
        };
        (if self.next().is_multiple_of(4) {
            any
        } else {
            edge
        }) & ty.ones()
    }
}

/// A way to make code.
#[derive(Clone, Copy, Debug)]
struct Target(Form, Effort);

impl Target {
    fn all() -> Vec<Target> {
        let thorough = Backend::available().into_iter().flat_map(Backend::forms);
        let quick = Backend::Cranelift
            .forms()
            .map(|form| Target(form, Effort::Quick));
        thorough
            .map(|form| Target(form, Effort::Thorough))
            .chain(quick)
            .collect()
    }

    fn lanes(self) -> u32 {
        self.0.lanes
    }
}

fn compile(backend: Target, build: impl FnOnce(&Builder)) -> Executable {
    let b = Builder::new(backend.lanes());
    build(&b);
    let lowered = ir::passes::lower(b.finish(), None, backend.1, |_, _| {}).function;
    Executable::map(
        &backend
            .0
            .compile(&lowered, backend.1)
            .unwrap_or_else(|error| panic!("{backend:?}: {error}\n{lowered}")),
    )
    .unwrap()
}

/// Each operation, with the types of its result and of its operands.
fn operations() -> Vec<(Op, Type, Vec<Type>)> {
    use {Binary::*, Type::*};
    let mut all = vec![(Op::Unary(Unary::Not), Bool, vec![Bool])];
    all.extend([And, Or, Xor].map(|op| (Op::Binary(op), Bool, vec![Bool; 2])));
    for ty in NUMBERS {
        let (unary, binary, unsigned): (&[_], &[_], &[_]) = if ty.is_float() {
            all.push((Op::Fma, ty, vec![ty; 3]));
            all.extend(
                [
                    (Convert::IntToFloat, ty, I32),
                    (Convert::FloatToInt, I32, ty),
                    (Convert::Bitcast, ty, ty.as_int()),
                    (Convert::Bitcast, ty.as_int(), ty),
                ]
                .map(|(op, to, from)| (Op::Convert(op), to, vec![from])),
            );
            (
                &[
                    Unary::Neg,
                    Unary::Abs,
                    Unary::Sqrt,
                    Unary::Floor,
                    Unary::Ceil,
                    Unary::Trunc,
                    Unary::RoundEven,
                ],
                &[Div],
                &[],
            )
        } else {
            (
                &[Unary::Not],
                &[MinUnsigned, MaxUnsigned, And, Or, Xor, Shl, Shr, ShrSigned],
                &[Compare::LtUnsigned, Compare::LeUnsigned],
            )
        };
        all.extend(unary.iter().map(|&op| (Op::Unary(op), ty, vec![ty])));
        all.extend(
            [Add, Sub, Mul, Min, Max]
                .iter()
                .chain(binary)
                .map(|&op| (Op::Binary(op), ty, vec![ty; 2])),
        );
        all.extend(
            [Compare::Eq, Compare::Ne, Compare::Lt, Compare::Le]
                .iter()
                .chain(unsigned)
                .map(|&op| (Op::Compare(op), Bool, vec![ty; 2])),
        );
        all.push((Op::Select, ty, vec![Bool, ty, ty]));
    }
    let resizes = [
        (Convert::FloatResize, F32, F64),
        (Convert::FloatResize, F64, F32),
        (Convert::ToHalf, I32, F32),
        (Convert::ZeroExtend, I64, I32),
        (Convert::SignExtend, I64, I32),
        (Convert::Truncate, I32, I64),
    ];
    all.extend(resizes.map(|(op, to, from)| (Op::Convert(op), to, vec![from])));
    all
}

/// Any value as an `I64`, with all NaNs made one.
fn canonical(value: Val) -> Val {
    match value.ty() {
        Type::Bool => value.as_bit().zero_extend(),
        ty if ty.is_float() => value
            .is_nan()
            .select(value.literal(f64::NAN), value)
            .bits()
            .zero_extend(),
        _ => value.zero_extend(),
    }
}

#[test]
fn every_operation_agrees_with_the_folder() {
    let mut random = Random(1);
    for (backend, (op, ty, types)) in Target::all()
        .into_iter()
        .flat_map(|backend| operations().into_iter().map(move |row| (backend, row)))
    {
        // Each operand is varying, uniform or constant.
        for forms in 0..3usize.pow(types.len() as u32) {
            let form = |operand: usize| forms / 3usize.pow(operand as u32) % 3;
            let constants: Vec<u64> = types.iter().map(|&ty| random.bits(ty)).collect();
            let code = compile(backend, |b| {
                let operand = |(index, &ty): (usize, &Type)| {
                    let (stored, offset) = (
                        if ty == Type::Bool { Type::I32 } else { ty },
                        (index * LANES * 8) as u32,
                    );
                    let loaded = match form(index) {
                        0 => b.argument(0).gather(
                            stored,
                            Access::new(Space::Shared, stored, offset),
                            b.lane() * 8,
                            b.bool(true),
                        ),
                        1 => b.argument(0).load(stored, Space::Constant, offset),
                        _ => b.constant(stored, constants[index]),
                    };
                    if ty == Type::Bool {
                        loaded.ne(0)
                    } else {
                        loaded
                    }
                };
                b.argument(1).store_lanes(
                    0,
                    canonical(b.emit(
                        op,
                        ty,
                        &types.iter().enumerate().map(operand).collect::<Vec<_>>(),
                    )),
                );
            });
            for _ in 0..12 {
                let inputs: Vec<[u64; LANES]> = types
                    .iter()
                    .map(|&ty| [(); LANES].map(|()| random.bits(ty)))
                    .collect();
                let mut results = [0u64; LANES];
                code.run([address_of(&inputs[..]), address_of_mut(&mut results), 0, 0]);
                for (lane, &result) in results.iter().enumerate().take(backend.lanes() as usize) {
                    let bits: Vec<u64> = (0..types.len())
                        .map(|index| {
                            [inputs[index][lane], inputs[index][0], constants[index]][form(index)]
                        })
                        .collect();
                    let b = Builder::new(8);
                    let args: Vec<_> = types
                        .iter()
                        .zip(&bits)
                        .map(|(&ty, &bits)| b.constant(ty, bits))
                        .collect();
                    assert_eq!(
                        Some(result),
                        canonical(b.emit(op, ty, &args)).as_const(),
                        "{backend:?} {op:?} {types:?} forms {forms} on {bits:x?}"
                    );
                }
            }
        }
    }
}

#[test]
fn every_half_survives_the_way_through_a_float() {
    for backend in Target::all() {
        let widen = compile(backend, |b| {
            b.argument(0)
                .store_lanes(0, (b.argument(1).low() + b.lane()).half_to_f32())
        });
        let narrow = compile(backend, |b| {
            let floats = b.argument(0).load_lanes(Type::F32, Space::Constant, 0);
            b.argument(1)
                .store_lanes(0, floats.to_half(ir::Rounding::NearestEven));
        });
        for first in (0..1 << 16).step_by(backend.lanes() as usize) {
            let (mut floats, mut halves) = ([0f32; LANES], [0u32; LANES]);
            widen.run([address_of_mut(&mut floats), first.into(), 0, 0]);
            narrow.run([address_of(&floats), address_of_mut(&mut halves), 0, 0]);
            for (half, (float, again)) in
                (first..first + backend.lanes()).zip(floats.into_iter().zip(halves))
            {
                let (exponent, fraction) = ((half >> 10 & 31) as i32, (half & 1023) as f32);
                let magnitude = match exponent {
                    0 => fraction / 16_777_216.0,
                    31 if fraction == 0.0 => f32::INFINITY,
                    31 => f32::from_bits(0x7fc0_0000 | (half & 1023) << 13),
                    _ => (1024.0 + fraction) * 2f32.powi(exponent - 25),
                };
                assert_eq!(
                    float.to_bits(),
                    magnitude.to_bits() | half >> 15 << 31,
                    "{backend:?} {half:#x}"
                );
                assert_eq!(
                    again,
                    half | u32::from(float.is_nan()) << 9,
                    "{backend:?} {half:#x}"
                );
            }
        }
    }
}

#[test]
fn both_halves_of_a_word_become_floats() {
    // The halves 1, 2, 4 and so on, and above each the negative of one and a half times it.
    let words: [u32; LANES] =
        std::array::from_fn(|lane| (0xbe00_3c00 + 0x0400_0400 * (lane % 15)) as u32);
    for backend in Target::all() {
        let code = compile(backend, |b| {
            let words = b.argument(0).load_lanes(Type::I32, Space::Constant, 0);
            b.argument(1).store_lanes(0, (words & 0xffff).half_to_f32());
            b.argument(1).store_lanes(ROW, (words >> 16).half_to_f32());
        });
        let mut floats = [[0f32; LANES]; 2];
        code.run([address_of(&words), address_of_mut(&mut floats), 0, 0]);
        for lane in 0..backend.lanes() as usize {
            let power = (1 << (lane % 15)) as f32;
            assert_eq!(
                floats.map(|row| row[lane]),
                [power, -1.5 * power],
                "{backend:?}, lane {lane}"
            );
        }
    }
}

#[test]
fn every_lane_can_be_named_by_a_constant() {
    let words: [u32; LANES * 2] =
        std::array::from_fn(|index| 0x8000_0001u32.wrapping_mul(index as u32 + 3));
    for (backend, ty) in Target::all()
        .into_iter()
        .flat_map(|backend| NUMBERS.map(|ty| (backend, ty)))
    {
        let code = compile(backend, |b| {
            let values = b.argument(0).load_lanes(ty, Space::Constant, 0);
            for lane in 0..b.lanes() {
                b.argument(1).store_lanes(
                    lane * 2 * ROW,
                    values.extract(b.u32(lane)).bits().zero_extend(),
                );
            }
        });
        let mut results = [[0u64; LANES]; LANES];
        code.run([address_of(&words), address_of_mut(&mut results), 0, 0]);
        for (own, row) in words
            .chunks(ty.bytes() as usize / 4)
            .zip(&results[..backend.lanes() as usize])
        {
            let expected = own
                .iter()
                .rev()
                .fold(0, |all, &word| all << 32 | u64::from(word));
            assert_eq!(row[..4], [expected; 4], "{backend:?} {ty:?}");
        }
    }
}

#[test]
fn guarded_loads_and_stores_touch_only_their_lanes() {
    let memory: Vec<u8> = (0..512).map(|at| (at % 255 + 1) as u8).collect();
    for backend in Target::all() {
        for (bytes, stride, far) in [1u8, 2, 4, 8].into_iter().flat_map(|bytes| {
            [
                (bytes, bytes.into(), false),
                (bytes, 11u32, false),
                (bytes, 11, true),
            ]
        }) {
            let code = compile(backend, |b| {
                let (ty, access) = (
                    if bytes == 8 { Type::I64 } else { Type::I32 },
                    Access {
                        space: Space::Shared,
                        bytes,
                        displacement: 3,
                    },
                );
                let place = |base| {
                    if far {
                        (Val::at(base, b.lane() * stride), b.u32(0))
                    } else {
                        (base, b.lane() * stride)
                    }
                };
                let ((from, offset), (to, _), guard) = (
                    place(b.argument(0)),
                    place(b.argument(1)),
                    b.argument(2).low().lane_bit(),
                );
                to.scatter(
                    access,
                    offset,
                    guard,
                    from.gather(ty, access, offset, guard),
                );
            });
            for mask in [0, 0xffff, 0xffff_ffff, 0x8001_8001, 0xc3a6_5a3c] {
                let (mut copied, mut expected) = ([0u8; 512], [0u8; 512]);
                code.run([
                    address_of(&memory[..]),
                    address_of_mut(&mut copied),
                    mask,
                    0,
                ]);
                for start in (0..backend.lanes())
                    .filter(|lane| mask >> lane & 1 != 0)
                    .map(|lane| (lane * stride + 3) as usize)
                {
                    expected[start..][..bytes.into()]
                        .copy_from_slice(&memory[start..][..bytes.into()]);
                }
                assert_eq!(
                    copied, expected,
                    "{backend:?}, {bytes} bytes, stride {stride}, mask {mask:#x}"
                );
            }
        }
    }
}

#[test]
fn values_reach_any_other_lane() {
    let mut random = Random(5);
    for backend in Target::all() {
        let code = compile(backend, |b| {
            let (values, results) = (
                b.argument(0).load_lanes(Type::I32, Space::Constant, 0),
                b.argument(1),
            );
            let extracted =
                [b.argument(2).low(), b.u32(b.lanes() - 1)].map(|lane| values.extract(lane));
            let odd = (values & 1).ne(0).ballot();
            let rows = [
                values.permute(values >> 8),
                extracted[0],
                extracted[1],
                odd,
                (odd >> 1).lane_bit().as_bit(),
            ];
            (0..)
                .zip(rows)
                .for_each(|(row, value)| results.store_lanes(row * ROW, value));
        });
        let lanes = backend.lanes() as usize;
        for chosen in 0..lanes {
            let (values, mut results) = (
                [(); LANES].map(|()| random.next() as u32),
                [[0u32; LANES]; 5],
            );
            code.run([
                address_of(&values),
                address_of_mut(&mut results),
                chosen as u64,
                0,
            ]);
            let odd: u32 = (0..lanes).map(|lane| (values[lane] & 1) << lane).sum();
            for lane in 0..lanes {
                let permuted = values[(values[lane] >> 8) as usize % lanes];
                let expected = [
                    permuted,
                    values[chosen],
                    values[lanes - 1],
                    odd,
                    odd >> 1 >> lane & 1,
                ];
                assert_eq!(
                    results.map(|row| row[lane]),
                    expected,
                    "{backend:?}, lane {lane}"
                );
            }
        }
    }
}

#[test]
fn a_prefetch_of_any_address_is_harmless() {
    for backend in Target::all() {
        let code = compile(backend, |b| {
            b.argument(0).prefetch();
            b.argument(1).store(0, b.argument(0).low());
        });
        for address in [0, 7, 1 << 63, u64::MAX] {
            let mut result = 1u32;
            code.run([address, address_of_mut(&mut result), 0, 0]);
            assert_eq!(result, address as u32, "{backend:?}");
        }
    }
}

#[test]
fn groups_of_eight_lanes_load_and_permute_by_themselves() {
    let mut random = Random(6);
    for backend in Target::all()
        .into_iter()
        .filter(|backend| backend.lanes() >= 8)
    {
        let code = compile(backend, |b| {
            let starts: Vec<_> = (0..b.lanes() / 8)
                .map(|group| b.argument(0) + group * 12)
                .collect();
            let values = b.load_quads(Type::I32, Space::Constant, &starts, 4);
            let permuted = values.permute((b.lane() & !7u32) | (values >> 8 & 7));
            b.argument(1)
                .store_lanes(0, (values & 1).ne(0).select(permuted, !values));
        });
        for _ in 0..8 {
            let (words, mut results) = ([(); LANES].map(|()| random.next() as u32), [0u32; LANES]);
            code.run([address_of(&words), address_of_mut(&mut results), 0, 0]);
            for (lane, result) in results
                .into_iter()
                .enumerate()
                .take(backend.lanes() as usize)
            {
                let group = &words[lane / 8 * 3 + 1..];
                let own = group[lane % 8];
                let expected = if own & 1 != 0 {
                    group[(own >> 8) as usize % 8]
                } else {
                    !own
                };
                assert_eq!(result, expected, "{backend:?}, lane {lane}");
            }
        }
    }
}

#[test]
fn atomics_run_lane_by_lane() {
    type Combine = fn(i32, i32) -> i32;
    let cases: [(Atomic, Combine); 7] = [
        (Atomic::Add, i32::wrapping_add),
        (Atomic::And, |a, b| a & b),
        (Atomic::Xor, |a, b| a ^ b),
        (Atomic::Min, i32::min),
        (Atomic::Max, i32::max),
        (Atomic::MaxUnsigned, |a, b| (a as u32).max(b as u32) as i32),
        (Atomic::Exchange, |_, b| b),
    ];
    for (backend, (op, combine)) in Target::all()
        .into_iter()
        .flat_map(|backend| cases.map(|case| (backend, case)))
    {
        let code = compile(backend, |b| {
            let old = b.emit(
                Op::AtomicLanes(op),
                Type::I32,
                &[b.argument(0), b.u32(0), b.bool(true), b.lane() * 7 - 20],
            );
            b.argument(1).store_lanes(0, old);
        });
        let (mut word, mut seen, mut expected) = (13, [0; LANES], 13);
        code.run([address_of_mut(&mut word), address_of_mut(&mut seen), 0, 0]);
        for lane in 0..backend.lanes() as i32 {
            assert_eq!(seen[lane as usize], expected, "{backend:?} {op:?}");
            expected = combine(expected, lane * 7 - 20);
        }
        assert_eq!(word, expected, "{backend:?} {op:?}");
    }
}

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
                let (a, b) = (values[a], values[b]);
                values[to] = [a.wrapping_add(b), a.wrapping_mul(b), a ^ b]
                    [usize::from(op != Binary::Add) + usize::from(op == Binary::Xor)]
                .rotate_left(3)
                    ^ 5;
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
    let (seed, program) = (random.0, random_block(random, variables, 0));
    let mut inputs: Vec<_> = (0..variables)
        .map(|_| [(); LANES].map(|()| random.next() as u32))
        .collect();
    inputs[varying..]
        .iter_mut()
        .for_each(|lanes| *lanes = [lanes[0]; LANES]);
    for backend in Target::all() {
        let code = compile(backend, |b| {
            let load = |index: usize| if index < varying { Val::load_lanes } else { Val::load }(b.argument(0), Type::I32, Space::Constant, index as u32 * ROW);
            let variables: Vec<_> = (0..variables)
                .map(|index| b.variable(load(index)))
                .collect();
            build(b, &program, &variables, &[]);
            (0..).zip(variables).for_each(|(index, variable)| {
                b.argument(1).store_lanes(index * ROW, variable.get())
            });
        });
        let mut results = vec![[0u32; LANES]; variables];
        code.run([
            address_of(&inputs[..]),
            address_of_mut(&mut results[..]),
            0,
            0,
        ]);
        for lane in 0..backend.lanes() as usize {
            let in_lane =
                |rows: &[[u32; LANES]]| rows.iter().map(|lanes| lanes[lane]).collect::<Vec<_>>();
            let mut expected = in_lane(&inputs);
            interpret(&program, &mut expected).unwrap();
            assert_eq!(
                in_lane(&results),
                expected,
                "{backend:?}, seed {seed}, lane {lane}"
            );
        }
    }
}

#[test]
fn random_control_flow_agrees_with_an_interpreter() {
    let mut random = Random(2);
    // Most variables start uniform, so that branches of both kinds mix.
    (0..300).for_each(|number| check_random_program(&mut random, 6, 1 + number % 2));
}

#[test]
fn values_that_outnumber_the_registers_survive_control_flow() {
    let mut random = Random(3);
    (0..120).for_each(|number| check_random_program(&mut random, 48, [12, 24, 40][number % 3]));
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
        for backend in Target::all() {
            let code = compile(backend, |b| {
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
                (0..)
                    .zip(values)
                    .for_each(|(row, value)| b.argument(1).store_lanes(row * ROW, value));
            });
            let mut results = [[0f32; LANES]; VALUES];
            code.run([address_of(&inputs), address_of_mut(&mut results), 0, 0]);
            for lane in 0..backend.lanes() as usize {
                let mut expected = inputs.map(|lanes| lanes[lane]);
                for [to, operands @ ..] in steps {
                    let [x, y, z] = operands
                        .map(|at| expected.get(at).copied().unwrap_or_else(|| constant(at)));
                    expected[to] = (if to % 2 == 0 { x } else { -x }).mul_add(y, z);
                }
                assert_eq!(
                    results.map(|lanes| lanes[lane]),
                    expected,
                    "{backend:?}, lane {lane}"
                );
            }
        }
    }
}

/// Lowering gives such a load another form, but a later pass may find a gather's operands to be
/// uniform.
#[test]
fn a_uniform_load_keeps_its_offset_and_its_guard() {
    let memory: [u8; 128] = std::array::from_fn(|at| at as u8 + 1);
    let sizes = [
        (Type::I32, 1),
        (Type::I32, 2),
        (Type::I32, 4),
        (Type::F32, 4),
        (Type::I64, 8),
        (Type::F64, 8),
    ];
    for (Target(form, effort), (ty, bytes)) in Target::all()
        .into_iter()
        .flat_map(|t| sizes.map(|size| (t, size)))
    {
        let b = Builder::new(form.lanes);
        let (offset, access) = (
            b.argument(2).low(),
            Access {
                space: Space::Padded,
                bytes,
                displacement: 72,
            },
        );
        b.argument(1).store(
            0,
            b.argument(0)
                .gather(ty, access, offset, offset.lt_unsigned(32)),
        );
        let code = Executable::map(&form.compile(&b.finish(), effort).unwrap()).unwrap();
        for offset in [0, 24, 1 << 30] {
            let (mut found, mut expected) = ([0u8; 8], [0u8; 8]);
            code.run([
                address_of(&memory),
                address_of_mut(&mut found),
                offset as u64,
                0,
            ]);
            if offset < 32 {
                expected[..bytes.into()].copy_from_slice(&memory[72 + offset..][..bytes.into()]);
            }
            assert_eq!(
                found, expected,
                "{form:?}, {bytes} bytes of {ty:?} at {offset}"
            );
        }
    }
}

#[test]
fn each_back_end_refuses_what_it_cannot_encode() {
    for Target(form, effort) in Target::all() {
        let b = Builder::new(form.lanes);
        b.argument(0).scatter(
            Access::new(Space::Shared, Type::I32, 0),
            b.lane() * 4,
            b.bool(true),
            b.lane(),
        );
        let error = form
            .compile(&b.finish(), effort)
            .expect_err("a store of lanes has to be lowered");
        assert!(
            error.contains("needs uniform operands"),
            "{form:?}: {error}"
        );
    }
}
