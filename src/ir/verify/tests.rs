//! Each kind of fault, in the smallest function that has it.

use super::{Visibility, verify, verify_lowered};
use crate::{Access, Atomic, Binary, Function, Inst, Odds, Op, Space, Type, Value};

const ADDRESS: u32 = 0;
const LANE: u32 = 1;
const ZERO: u32 = 2;
const TRUE: u32 = 3;
const FALSE: u32 = 4;
/// The number of the first instruction after those above.
const FIRST: u32 = 5;

const WORD: Access = Access {
    space: Space::Shared,
    bytes: 4,
    displacement: 0,
};
const ADD: Op = Op::Binary(Binary::Add);

type Row<'a> = (Op, Type, &'a [u32]);

const SCOPE: Row = (Op::Scope, Type::Void, &[]);
const LOOP: Row = (Op::Loop, Type::Void, &[]);
const END: Row = (Op::End, Type::Void, &[]);
const JUMP: Row = (Op::Jump(Value(FIRST)), Type::Void, &[]);

fn function(body: &[Row]) -> Function {
    let floating: [Row; FIRST as usize] = [
        (Op::Argument(0), Type::I64, &[]),
        (Op::Lane, Type::I32, &[]),
        (Op::Const(0), Type::I32, &[]),
        (Op::Const(1), Type::Bool, &[]),
        (Op::Const(0), Type::Bool, &[]),
    ];
    let inst = |&(op, ty, args): &Row| Inst {
        op,
        ty,
        args: args.iter().copied().map(Value).collect(),
    };
    Function {
        insts: floating.iter().chain(body).map(inst).collect(),
        lanes: 8,
        data: Default::default(),
    }
}

#[track_caller]
fn assert_fault(verdict: Result<(), String>, fault: &str) {
    assert!(
        verdict.as_ref().is_err_and(|text| text.contains(fault)),
        "{verdict:?} should say {fault:?}"
    );
}

#[test]
fn broken_structure_is_named() {
    let cases: [(&[Row], &str); 12] = [
        (&[END], "closes no region"),
        (&[SCOPE, JUMP], "is never closed"),
        (&[SCOPE, END], "is reached without a jump"),
        (
            &[SCOPE, JUMP, (Op::Fence, Type::Void, &[]), END],
            "cannot be reached",
        ),
        (&[SCOPE, JUMP, END, JUMP], "goes to no region around it"),
        (
            &[LOOP, SCOPE, JUMP, END, END],
            "goes back to a loop from inside another region",
        ),
        (
            &[
                SCOPE,
                (Op::Param(Value(FIRST), 0), Type::I32, &[]),
                JUMP,
                END,
            ],
            "does not follow its label",
        ),
        (
            &[
                SCOPE,
                JUMP,
                END,
                (Op::Param(Value(FIRST), 0), Type::I32, &[]),
            ],
            "does not pass what its label takes",
        ),
        (
            &[(Op::Loop, Type::Void, &[ZERO]), JUMP, END],
            "does not pass what its label takes",
        ),
        (
            &[
                (ADD, Type::I32, &[LANE, FIRST + 1]),
                (ADD, Type::I32, &[LANE, LANE]),
            ],
            "not yet defined",
        ),
        (&[(Op::Get, Type::I32, &[LANE])], "which is no variable"),
        (
            &[(ADD, Type::I32, &[LANE, ADDRESS])],
            "cannot take operands",
        ),
    ];
    for (body, fault) in cases {
        assert_fault(verify(&function(body), Visibility::Onward), fault);
    }
}

#[test]
fn only_the_builder_may_use_a_value_beyond_its_region() {
    let escaping = function(&[
        SCOPE,
        (ADD, Type::I32, &[LANE, LANE]),
        JUMP,
        END,
        (ADD, Type::I32, &[LANE, FIRST + 1]),
    ]);
    assert_eq!(verify(&escaping, Visibility::Onward), Ok(()));
    assert_fault(
        verify(&escaping, Visibility::WithinRegion),
        "whose region has ended",
    );
}

#[test]
fn what_a_back_end_would_drop_is_refused() {
    let store = |args: &'static [u32]| (Op::Store(WORD), Type::Void, args);
    let varying = (
        Op::Compare(crate::Compare::Eq),
        Type::Bool,
        &[LANE, ZERO][..],
    );
    let uniform = (Op::Load(WORD), Type::I32, &[ADDRESS, ZERO, TRUE][..]);
    let branch = (Op::If(Odds::Unknown), Type::Void, &[FIRST + 1][..]);
    let cases: [(&[Row], &str); 10] = [
        (
            &[store(&[ADDRESS, ZERO, TRUE, LANE])],
            "needs uniform operands",
        ),
        (
            &[uniform, store(&[ADDRESS, FIRST, TRUE, ZERO])],
            "has an offset",
        ),
        (&[store(&[ADDRESS, ZERO, FALSE, ZERO])], "has a guard"),
        (
            &[(
                Op::Atomic(Atomic::Add),
                Type::I32,
                &[ADDRESS, ZERO, TRUE, LANE],
            )],
            "needs uniform operands",
        ),
        (
            &[(Op::Load(WORD), Type::I32, &[ADDRESS, LANE, FALSE])],
            "has a guard that never holds",
        ),
        (
            &[(Op::LoadLanes(WORD), Type::I32, &[ADDRESS; 3])],
            "cannot share its lanes",
        ),
        (
            &[(Op::Extract, Type::I32, &[LANE, LANE])],
            "needs uniform operands",
        ),
        (
            &[(Op::Call, Type::Void, &[ADDRESS; 8])],
            "more arguments than registers carry",
        ),
        (&[(Op::Barrier, Type::Void, &[])], "is not lowered"),
        (
            &[SCOPE, varying, branch, JUMP, END, JUMP, END],
            "needs uniform operands",
        ),
    ];
    for (body, fault) in cases {
        let function = function(body);
        assert_eq!(verify(&function, Visibility::WithinRegion), Ok(()));
        assert_fault(verify_lowered(&function), fault);
    }
}
