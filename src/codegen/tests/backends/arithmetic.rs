//! Lane-wise operations against the constant folder, on edge and random inputs, with varying,
//! uniform and constant operands.

use crate::support::{LANES, NUMBERS, ROW, Random, Target, address_of, address_of_mut, compile};
use scoria_ir::{
    self as ir, Access, Binary, Builder, Compare, Convert, Op, Signs, Space, Type, Unary, Val,
};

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
    all.extend(
        [Signs::Neither, Signs::First, Signs::Both]
            .map(|signs| (Op::Dot(signs), I32, vec![I32; 2])),
    );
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
    for (target, (op, ty, types)) in Target::all()
        .into_iter()
        .flat_map(|target| operations().into_iter().map(move |row| (target, row)))
    {
        // The digits of `kinds` in base 3 say whether each operand is varying, uniform or constant.
        for kinds in 0..3usize.pow(types.len() as u32) {
            let kind = |operand: usize| kinds / 3usize.pow(operand as u32) % 3;
            let constants: Vec<u64> = types.iter().map(|&ty| random.bits(ty)).collect();
            let code = compile(target, |b| {
                let operand = |(index, &ty): (usize, &Type)| {
                    let stored = if ty == Type::Bool { Type::I32 } else { ty };
                    let offset = (index * LANES * 8) as u32;
                    let loaded = match kind(index) {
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
                let operands: Vec<_> = types.iter().enumerate().map(operand).collect();
                b.argument(1)
                    .store_lanes(0, canonical(b.emit(op, ty, &operands)));
            });
            for _ in 0..12 {
                let inputs: Vec<[u64; LANES]> = types
                    .iter()
                    .map(|&ty| [(); LANES].map(|()| random.bits(ty)))
                    .collect();
                let mut results = [0u64; LANES];
                // SAFETY: the function above stays within what these arguments point at.
                unsafe { code.call([address_of(&inputs[..]), address_of_mut(&mut results), 0, 0]) };
                for (lane, &result) in results.iter().enumerate().take(target.lanes() as usize) {
                    let bits: Vec<u64> = (0..types.len())
                        .map(|index| {
                            [inputs[index][lane], inputs[index][0], constants[index]][kind(index)]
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
                        "{target:?} {op:?} {types:?} kinds {kinds} on {bits:x?}"
                    );
                }
            }
        }
    }
}

#[test]
fn every_half_survives_the_way_through_a_float() {
    for target in Target::all() {
        let widen = compile(target, |b| {
            b.argument(0)
                .store_lanes(0, (b.argument(1).low() + b.lane()).half_to_f32())
        });
        let narrow = compile(target, |b| {
            let floats = b.argument(0).load_lanes(Type::F32, Space::Constant, 0);
            b.argument(1)
                .store_lanes(0, floats.to_half(ir::Rounding::NearestEven));
        });
        for first in (0..1 << 16).step_by(target.lanes() as usize) {
            let mut floats = [0f32; LANES];
            let mut halves = [0u32; LANES];
            // SAFETY: the function above stays within what these arguments point at.
            unsafe { widen.call([address_of_mut(&mut floats), first.into(), 0, 0]) };
            // SAFETY: the function above stays within what these arguments point at.
            unsafe { narrow.call([address_of(&floats), address_of_mut(&mut halves), 0, 0]) };
            for (half, (float, again)) in
                (first..first + target.lanes()).zip(floats.into_iter().zip(halves))
            {
                let exponent = (half >> 10 & 31) as i32;
                let fraction = (half & 1023) as f32;
                let magnitude = match exponent {
                    0 => fraction / 16_777_216.0,
                    31 if fraction == 0.0 => f32::INFINITY,
                    31 => f32::from_bits(0x7fc0_0000 | (half & 1023) << 13),
                    _ => (1024.0 + fraction) * 2f32.powi(exponent - 25),
                };
                assert_eq!(
                    float.to_bits(),
                    magnitude.to_bits() | half >> 15 << 31,
                    "{target:?} {half:#x}"
                );
                assert_eq!(
                    again,
                    half | u32::from(float.is_nan()) << 9,
                    "{target:?} {half:#x}"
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
    for target in Target::all() {
        let code = compile(target, |b| {
            let words = b.argument(0).load_lanes(Type::I32, Space::Constant, 0);
            b.argument(1).store_lanes(0, (words & 0xffff).half_to_f32());
            b.argument(1).store_lanes(ROW, (words >> 16).half_to_f32());
        });
        let mut floats = [[0f32; LANES]; 2];
        // SAFETY: the function above stays within what these arguments point at.
        unsafe { code.call([address_of(&words), address_of_mut(&mut floats), 0, 0]) };
        for lane in 0..target.lanes() as usize {
            let power = (1 << (lane % 15)) as f32;
            assert_eq!(
                floats.map(|row| row[lane]),
                [power, -1.5 * power],
                "{target:?}, lane {lane}"
            );
        }
    }
}

/// Checks a function of one word in each lane.
#[track_caller]
fn check_words(
    target: Target,
    inputs: &[u32; LANES],
    build: impl Fn(Val) -> Val,
    expected: impl Fn(u32) -> u32,
) {
    let code = compile(target, |b| {
        let words = b.argument(0).load_lanes(Type::I32, Space::Shared, 0);
        b.argument(1).store_lanes(0, build(words));
    });
    let mut results = [0u32; LANES];
    // SAFETY: the function above stays within what these arguments point at.
    unsafe { code.call([address_of(inputs), address_of_mut(&mut results), 0, 0]) };
    let lanes = target.lanes() as usize;
    assert_eq!(
        results[..lanes],
        inputs.map(expected)[..lanes],
        "{target:?} on {inputs:x?}"
    );
}

#[test]
fn division_by_a_constant_is_exact() {
    for target in Target::all() {
        for divisor in [
            3,
            7,
            9,
            641,
            1_000_003,
            (1 << 31) - 1,
            (1 << 31) + 1,
            u32::MAX,
        ] {
            let last = u32::MAX / divisor * divisor;
            let edges = [
                last,
                last - 1,
                u32::MAX,
                divisor - 1,
                divisor,
                0,
                1 << 31,
                last / 2,
            ];
            let inputs = std::array::from_fn(|lane| edges[lane % 8].wrapping_sub(lane as u32 / 8));
            check_words(
                target,
                &inputs,
                |word| word.div_unsigned(divisor),
                |word| word / divisor,
            );
        }
    }
}

#[test]
fn chains_of_shifts_and_masks_keep_their_bits() {
    let mut random = Random(2);
    let inputs = [(); LANES].map(|()| random.next() as u32);
    let target = Target::all()[0];
    for _ in 0..2000 {
        let steps = [(); 5].map(|()| {
            let op = random.pick(&[Binary::Shl, Binary::Shr, Binary::ShrSigned, Binary::And]);
            let bits = random.pick(&[1, 4, 8, 8, 16, 16, 24, 31]);
            (
                op,
                if op == Binary::And {
                    (1u32 << bits) - 1
                } else {
                    bits
                },
            )
        });
        let step = |word: u32, &(op, constant): &(Binary, u32)| match op {
            Binary::Shl => word << constant,
            Binary::Shr => word >> constant,
            Binary::ShrSigned => (word as i32 >> constant) as u32,
            _ => word & constant,
        };
        check_words(
            target,
            &inputs,
            |word| {
                steps.iter().fold(word, |word, &(op, constant)| {
                    word.binary(op, word.literal(constant))
                })
            },
            |word| steps.iter().fold(word, step),
        );
    }
}
