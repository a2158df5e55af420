//! Loads, stores and atomics.

use crate::support::{LANES, Target, address_of, address_of_mut, compile};
use scoria_codegen::Executable;
use scoria_ir::{Access, Atomic, Builder, Op, Space, Type, Val};

#[test]
fn guarded_loads_and_stores_touch_only_their_lanes() {
    let memory: Vec<u8> = (0..512).map(|at| (at % 255 + 1) as u8).collect();
    for target in Target::all() {
        for (bytes, stride, far) in [1u8, 2, 4, 8].into_iter().flat_map(|bytes| {
            [
                (bytes, bytes.into(), false),
                (bytes, 11u32, false),
                (bytes, 11, true),
            ]
        }) {
            let code = compile(target, |b| {
                let ty = if bytes == 8 { Type::I64 } else { Type::I32 };
                let access = Access {
                    space: Space::Shared,
                    bytes,
                    displacement: 3,
                };
                let locate = |base| {
                    if far {
                        (Val::at(base, b.lane() * stride), b.u32(0))
                    } else {
                        (base, b.lane() * stride)
                    }
                };
                let (from, offset) = locate(b.argument(0));
                let (to, _) = locate(b.argument(1));
                let guard = b.argument(2).low().lane_bit();
                to.scatter(
                    access,
                    offset,
                    guard,
                    from.gather(ty, access, offset, guard),
                );
            });
            for mask in [0, 0xffff, 0xffff_ffff, 0x8001_8001, 0xc3a6_5a3c] {
                let mut copied = [0u8; 512];
                let mut expected = [0u8; 512];
                // SAFETY: the function above stays within what these arguments point at.
                unsafe {
                    code.call([
                        address_of(&memory[..]),
                        address_of_mut(&mut copied),
                        mask,
                        0,
                    ])
                };
                for start in (0..target.lanes())
                    .filter(|lane| mask >> lane & 1 != 0)
                    .map(|lane| (lane * stride + 3) as usize)
                {
                    expected[start..][..bytes.into()]
                        .copy_from_slice(&memory[start..][..bytes.into()]);
                }
                assert_eq!(
                    copied, expected,
                    "{target:?}, {bytes} bytes, stride {stride}, mask {mask:#x}"
                );
            }
        }
    }
}

#[test]
fn a_prefetch_of_any_address_is_harmless() {
    for target in Target::all() {
        let code = compile(target, |b| {
            b.argument(0).prefetch();
            b.argument(1).store(0, b.argument(0).low());
        });
        for address in [0, 7, 1 << 63, u64::MAX] {
            let mut result = 1u32;
            // SAFETY: the function above stays within what these arguments point at.
            unsafe { code.call([address, address_of_mut(&mut result), 0, 0]) };
            assert_eq!(result, address as u32, "{target:?}");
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
    for (target, (op, combine)) in Target::all()
        .into_iter()
        .flat_map(|target| cases.map(|case| (target, case)))
    {
        let code = compile(target, |b| {
            let old = b.emit(
                Op::AtomicLanes(scoria_ir::AtomicAccess {
                    op,
                    space: Space::Shared,
                    flushes: false,
                }),
                Type::I32,
                &[b.argument(0), b.u32(0), b.bool(true), b.lane() * 7 - 20],
            );
            b.argument(1).store_lanes(0, old);
        });
        let mut word = 13;
        let mut seen = [0; LANES];
        let mut expected = 13;
        // SAFETY: the function above stays within what these arguments point at.
        unsafe { code.call([address_of_mut(&mut word), address_of_mut(&mut seen), 0, 0]) };
        for lane in 0..target.lanes() as i32 {
            assert_eq!(seen[lane as usize], expected, "{target:?} {op:?}");
            expected = combine(expected, lane * 7 - 20);
        }
        assert_eq!(word, expected, "{target:?} {op:?}");
    }
}

/// Lowering gives such a load another codegen, but a later pass may find a gather's operands to be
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
    for (Target { codegen, effort }, (ty, bytes)) in Target::all()
        .into_iter()
        .flat_map(|t| sizes.map(|size| (t, size)))
    {
        let b = Builder::new(codegen.lanes);
        let offset = b.argument(2).low();
        let access = Access {
            space: Space::Padded,
            bytes,
            displacement: 72,
        };
        b.argument(1).store(
            0,
            b.argument(0)
                .gather(ty, access, offset, offset.lt_unsigned(32)),
        );
        let code = Executable::map(&codegen.compile(&b.finish(), effort).unwrap()).unwrap();
        for offset in [0, 24, 1 << 30] {
            let mut found = [0u8; 8];
            let mut expected = [0u8; 8];
            // SAFETY: the function above stays within what these arguments point at.
            unsafe {
                code.call([
                    address_of(&memory),
                    address_of_mut(&mut found),
                    offset as u64,
                    0,
                ])
            };
            if offset < 32 {
                expected[..bytes.into()].copy_from_slice(&memory[72 + offset..][..bytes.into()]);
            }
            assert_eq!(
                found, expected,
                "{codegen:?}, {bytes} bytes of {ty:?} at {offset}"
            );
        }
    }
}

#[test]
fn each_back_end_refuses_what_it_cannot_encode() {
    for Target { codegen, effort } in Target::all() {
        let b = Builder::new(codegen.lanes);
        b.argument(0).scatter(
            Access::new(Space::Shared, Type::I32, 0),
            b.lane() * 4,
            b.bool(true),
            b.lane(),
        );
        let error = codegen
            .compile(&b.finish(), effort)
            .expect_err("a store of lanes has to be lowered");
        assert!(
            error.to_string().contains("needs uniform operands"),
            "{codegen:?}: {error}"
        );
    }
}

#[test]
fn a_misaligned_atomic_does_not_fault() {
    for target in Target::all() {
        let code = compile(target, |b| {
            let operands = [b.argument(0), b.u32(0), b.bool(true), b.u32(1)];
            b.emit(Op::Atomic(Atomic::Add), Type::I32, &operands);
        });
        let mut memory = [0u128; 2];
        // SAFETY: the word lies within the array.
        unsafe { code.call([address_of_mut(&mut memory) + 14, 0, 0, 0]) };
        assert_eq!(memory[0].count_ones(), 1, "{target:?}");
    }
}
