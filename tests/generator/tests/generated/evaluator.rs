//! The reference against results that are worked out from the specifications.

use generator::evaluate::{Undefined, evaluate};
use generator::layout::{Rules, stored};
use generator::syntax::*;
use generator::types::{FLOAT, HALF, INT, Scalar, Struct, Type, UINT, Value};

/// A compute shader of one workgroup, with a buffer of one word for each invocation.
struct Sketch {
    program: Program,
    index: VariableId,
    out: VariableId,
}

fn word(number: i128) -> Expression {
    Expression::splat(UINT, number)
}

fn load(place: impl Into<Place>) -> Expression {
    Expression::load(UINT, place)
}

fn when(condition: Expression, then: Statement) -> Statement {
    Statement::If(condition, vec![then], Block::new())
}

impl Sketch {
    fn new(size: usize) -> Sketch {
        let launch = Launch::Compute {
            size: [size, 1, 1],
            groups: 1,
        };
        let mut program = Program {
            launch,
            variables: Vec::new(),
            functions: Vec::new(),
        };
        let index = program.declare(
            "index",
            UINT.into(),
            Storage::BuiltIn(BuiltIn::LocalIndex),
            Value::new(),
        );
        let storage = Storage::Buffer {
            rules: Rules::Std430,
            is_writable: true,
        };
        let out = program.declare(
            "out",
            UINT.vector(1).array(size),
            storage,
            vec![0; size].into(),
        );
        Sketch {
            program,
            index,
            out,
        }
    }

    fn local(&mut self) -> VariableId {
        self.program
            .declare("local", UINT.into(), Storage::Local, Value::new())
    }

    fn own(&self) -> Place {
        Place::from(self.out).index(load(self.index))
    }

    /// Appends a decimal digit to the invocation's word.
    fn append(&self, digit: Expression) -> Statement {
        Statement::Assign(
            self.own(),
            load(self.own())
                .with_number(Op::Mul, 10)
                .with(Op::Add, digit),
        )
    }

    fn is_below(&self, limit: i128) -> Expression {
        load(self.index).compare(Op::Less, word(limit))
    }

    fn run(&self, body: Block) -> Result<Vec<u64>, Undefined> {
        let mut program = self.program.clone();
        program.functions.push(Function {
            parameters: Vec::new(),
            result: None,
            body,
        });
        evaluate(&program).map(|outcome| outcome.buffers[0].1.to_vec())
    }
}

/// The result of an operation on scalars, as a number.
fn apply(op: Op, from: Scalar, operands: &[i128], to: Scalar) -> Result<i128, Undefined> {
    let value = op.of(
        to,
        operands
            .iter()
            .map(|&number| Expression::splat(from, number))
            .collect::<Vec<_>>(),
    );
    result_of(value).map(|bits| to.integer(bits))
}

fn result_of(value: Expression) -> Result<u64, Undefined> {
    let sketch = Sketch::new(1);
    Ok(sketch.run(vec![Statement::Assign(sketch.own(), value)])?[0])
}

#[test]
fn integers_wrap_at_their_own_width() {
    let [i8, u8, i16, u64] = [
        Scalar::Signed(8),
        Scalar::Unsigned(8),
        Scalar::Signed(16),
        Scalar::Unsigned(64),
    ];
    let rows: &[(Op, Scalar, &[i128], i128)] = &[
        (Op::Add, u8, &[200, 100], 44),
        (Op::Mul, i8, &[100, 2], -56),
        (Op::Mul, u64, &[-1, -1], 1),
        (Op::Abs, i8, &[-128], -128),
        (Op::Div, i16, &[-7, 2], -3),
        (Op::ShiftRight, i16, &[-8, 1], -4),
        (Op::ShiftRight, u8, &[0xf0, 4], 15),
        (Op::Min, u64, &[-1, 1], 1),
        (Op::Min, i8, &[-1, 1], -1),
        (Op::FindMsb, INT, &[-1], -1),
        (Op::FindMsb, INT, &[-9], 3),
        (Op::FindLsb, INT, &[0], -1),
        (Op::BitCount, INT, &[-1], 32),
        (Op::BitExtract, INT, &[0xe0, 4, 4], -2),
        (Op::BitExtract, INT, &[-1, 32, 0], 0),
        (Op::BitExtract, UINT, &[0xe0, 4, 4], 14),
        (Op::BitInsert, UINT, &[0xffff, 0x12, 4, 4], 0xff2f),
        // 4097 squared is 2^24 + 8193, which rounds to 2^24 + 8192 before the addition, and again
        // after it.
        (Op::RoundedMulAdd, UINT, &[4097, 4097, 1], 0x4b80_1000),
    ];
    for &(op, scalar, operands, right) in rows {
        assert_eq!(
            apply(op, scalar, operands, scalar),
            Ok(right),
            "{op:?} of {operands:?}"
        );
    }
    assert_eq!(apply(Op::Convert, i8, &[-2], UINT), Ok(0xffff_fffe));
    assert_eq!(apply(Op::Convert, u8, &[254], INT), Ok(254));
}

#[test]
fn floats_round_as_each_function_says() {
    for (op, right) in [
        (Op::Floor, -3.0),
        (Op::Ceil, -2.0),
        (Op::Trunc, -2.0),
        (Op::RoundEven, -2.0),
        (Op::Fract, 0.5),
    ] {
        let operand = Expression {
            ty: FLOAT.into(),
            node: Node::Literal(vec![(-2.5f64).to_bits()].into()),
        };
        assert_eq!(
            result_of(op.of(FLOAT, [operand])).map(f64::from_bits),
            Ok(right),
            "{op:?}"
        );
    }
}

/// The bits of the half that an operation gives.
fn rounded(op: Rounded, operands: &[f64]) -> Result<u16, Undefined> {
    let literal = |number: &f64| Expression {
        ty: HALF.into(),
        node: Node::Literal(vec![number.to_bits()].into()),
    };
    let operands: Vec<_> = operands.iter().map(literal).collect();
    let [low, high, ..] = stored(HALF, result_of(Op::Rounded(op).of(HALF, operands))?);
    Ok(u16::from_le_bytes([low, high]))
}

#[test]
fn halves_round_to_even_through_denormals_and_up_to_infinity() {
    let (ulp, least) = (2f64.powi(-10), 2f64.powi(-24));
    let rows: &[(Rounded, &[f64], u16)] = &[
        (Rounded::Add, &[2048.0, 1.0], 0x6800),
        (Rounded::Add, &[2050.0, 1.0], 0x6802),
        (Rounded::Mul, &[-3.0 * least, 0.5], 0x8002),
        (Rounded::Mul, &[least, 0.5], 0),
        (Rounded::Convert, &[1023.5 * least], 0x0400),
        (Rounded::Convert, &[65519.0], 0x7bff),
        (Rounded::Convert, &[-65520.0], 0xfc00),
        // The product is 1 - 2^-20, which is not rounded to 1 first.
        (Rounded::Fma, &[1.0 + ulp, 1.0 - ulp, -1.0], 0x8010),
    ];
    for &(op, operands, right) in rows {
        assert_eq!(rounded(op, operands), Ok(right), "{op:?} of {operands:?}");
    }
    assert_eq!(
        rounded(Rounded::Mul, &[f64::INFINITY, 0.0]),
        Err(Undefined::OperandOutOfRange)
    );
}

#[test]
fn packed_dot_products_extend_each_side_by_its_sign_and_saturate() {
    let dot = |signs: Signs, operands: &[i128]| {
        let scalar = signs.operands(32)[0];
        apply(Op::IntegerDot(signs), scalar, operands, scalar).unwrap()
    };
    let (a, b) = (0x0200_00ff, 0x0300_00fe);
    assert_eq!(dot(Signs::Signed, &[a, b]), 2 + 6);
    assert_eq!(dot(Signs::Unsigned, &[a, b]), 255 * 254 + 6);
    assert_eq!(dot(Signs::Mixed, &[a, b]), -254 + 6);
    assert_eq!(dot(Signs::Signed, &[a, b, 0x7fff_fffc]), 0x7fff_ffff);
    assert_eq!(dot(Signs::Unsigned, &[a, b, 0xffff_ff00]), 0xffff_ffff);
    assert_eq!(dot(Signs::Mixed, &[a, b, -0x7fff_fff0]), -0x8000_0000);
}

#[test]
fn undefined_arithmetic_is_an_error() {
    for (op, operands) in [
        (Op::Div, [1, 0]),
        (Op::Div, [-1 << 31, -1]),
        (Op::Rem, [-1, 2]),
        (Op::ShiftLeft, [1, 32]),
    ] {
        assert_eq!(
            apply(op, INT, &operands, INT),
            Err(Undefined::OperandOutOfRange),
            "{op:?}"
        );
    }
    assert_eq!(
        apply(Op::Convert, FLOAT, &[-1], UINT),
        Err(Undefined::OperandOutOfRange)
    );
    assert_eq!(
        apply(Op::Mul, Scalar::Float(16), &[47, 47], Scalar::Float(16)),
        Err(Undefined::InexactFloat)
    );
}

#[test]
fn a_switch_falls_through_until_it_breaks() {
    let sketch = Sketch::new(4);
    let cases = vec![
        SwitchCase {
            labels: vec![Some(2)],
            body: vec![sketch.append(word(1))],
        },
        SwitchCase {
            labels: vec![None],
            body: vec![sketch.append(word(2)), Statement::Break],
        },
        SwitchCase {
            labels: vec![Some(0), Some(3)],
            body: vec![sketch.append(word(3))],
        },
    ];
    assert_eq!(
        sketch.run(vec![Statement::Switch(load(sketch.index), cases)]),
        Ok(vec![3, 2, 12, 3])
    );
}

#[test]
fn lanes_meet_again_in_each_iteration_and_after_the_loop() {
    let mut sketch = Sketch::new(10);
    let [counter, count] = [0; 2].map(|_| sketch.local());
    let count_lanes = Statement::Subgroup {
        result: count,
        op: Subgroup::Reduce(Op::Add),
        operands: vec![word(1)],
    };
    // In iteration 0, lanes 0 and 1 skip the count. Lane 3 leaves in iteration 1.
    // Lanes 8 and 9 are another subgroup.
    let is = |value, number| load(value).compare(Op::Equal, word(number));
    let body = vec![
        when(
            is(counter, 0).with(Op::And, sketch.is_below(2)),
            Statement::Continue,
        ),
        when(
            is(counter, 1).with(Op::And, is(sketch.index, 3)),
            Statement::Break,
        ),
        count_lanes.clone(),
        sketch.append(load(count)),
    ];
    let step = vec![Statement::Assign(
        counter.into(),
        load(counter).with_number(Op::Add, 1),
    )];
    let repeat = Statement::For {
        hint: None,
        test: load(counter).compare(Op::Less, word(2)),
        step,
        body,
    };
    let main = vec![
        Statement::Declare(counter, Some(word(0))),
        repeat,
        count_lanes,
        sketch.append(load(count)),
    ];
    assert_eq!(
        sketch.run(main),
        Ok(vec![78, 78, 678, 68, 678, 678, 678, 678, 222, 222])
    );
}

#[test]
fn subgroup_operations_see_only_active_lanes() {
    let mut sketch = Sketch::new(5);
    let result = sketch.local();
    let run = |op| {
        let operation = Statement::Subgroup {
            result,
            op,
            operands: vec![load(sketch.index), word(0)],
        };
        sketch.run(vec![
            when(sketch.is_below(1), Statement::Return(None)),
            operation,
            sketch.append(load(result)),
        ])
    };
    assert_eq!(run(Subgroup::Exclusive(Op::Add)), Ok(vec![0, 0, 1, 3, 6]));
    assert_eq!(run(Subgroup::Inclusive(Op::Mul)), Ok(vec![0, 1, 2, 6, 24]));
    assert_eq!(
        run(Subgroup::Clustered(Op::Max, 2)),
        Ok(vec![0, 1, 3, 3, 4])
    );
    assert_eq!(run(Subgroup::BroadcastFirst), Ok(vec![0, 1, 1, 1, 1]));
    assert_eq!(run(Subgroup::Shuffle), Err(Undefined::InactiveLane));
}

#[test]
fn only_a_barrier_that_all_reach_orders_shared_memory() {
    let mut sketch = Sketch::new(4);
    let shared = sketch.program.declare(
        "shared",
        UINT.vector(1).array(4),
        Storage::Shared,
        Value::new(),
    );
    let write = Statement::Assign(
        Place::from(shared).index(load(sketch.index)),
        load(sketch.index),
    );
    let read = |index| sketch.append(load(Place::from(shared).index(index)));
    let mirrored = read(word(3).with(Op::Sub, load(sketch.index)));
    assert_eq!(
        sketch.run(vec![write.clone(), Statement::Barrier, mirrored.clone()]),
        Ok(vec![3, 2, 1, 0])
    );
    assert_eq!(
        sketch.run(vec![write.clone(), read(word(0))]),
        Err(Undefined::DataRace)
    );
    assert_eq!(
        sketch.run(vec![
            write.clone(),
            Statement::Barrier,
            mirrored.clone(),
            write
        ]),
        Err(Undefined::DataRace)
    );
    assert_eq!(sketch.run(vec![mirrored]), Err(Undefined::Uninitialized));
    assert_eq!(
        sketch.run(vec![read(word(4))]),
        Err(Undefined::IndexOutOfRange)
    );
    assert_eq!(
        sketch.run(vec![when(sketch.is_below(3), Statement::Barrier)]),
        Err(Undefined::DivergentBarrier)
    );
}

#[test]
fn atomics_may_meet_only_if_their_order_cannot_show() {
    let mut sketch = Sketch::new(3);
    let old = sketch.local();
    let place = Place::from(sketch.out).index(word(0));
    let atomic = |op, result| Statement::Atomic {
        result,
        op: Atomic::Combine(op),
        place: place.clone(),
        operands: vec![word(5)],
    };
    assert_eq!(sketch.run(vec![atomic(Op::Add, None)]), Ok(vec![15, 0, 0]));
    assert_eq!(
        sketch.run(vec![atomic(Op::Add, Some(old))]),
        Err(Undefined::DataRace)
    );
    assert_eq!(
        sketch.run(vec![atomic(Op::Add, None), atomic(Op::Max, None)]),
        Err(Undefined::DataRace)
    );
}

#[test]
fn a_checked_addition_sums_the_products_of_all_pairs() {
    let mut sketch = Sketch::new(4);
    let storage = sketch.program[sketch.out].storage;
    let ty = UINT.vector(1).array(2);
    let pair = sketch
        .program
        .declare("pair", ty, storage, vec![10, 0].into());
    let add = |op, place| Statement::Atomic {
        result: None,
        op,
        place,
        operands: vec![load(sketch.index)],
    };
    let checked = add(Atomic::CheckedAdd, pair.into());
    let plain = add(Atomic::Combine(Op::Add), Place::from(pair).index(word(0)));
    assert_eq!(
        sketch.run(vec![checked.clone(), plain]),
        Err(Undefined::DataRace)
    );
    sketch.program.functions.push(Function {
        parameters: Vec::new(),
        result: None,
        body: vec![checked],
    });
    // The addends are 0 to 3: 10 * 6 from the start, and 1 * 2 + 1 * 3 + 2 * 3.
    assert_eq!(
        evaluate(&sketch.program).unwrap().buffers[1].1[..],
        [16, 71]
    );
}

#[test]
fn outside_a_buffer_loads_give_zero_and_stores_are_dropped() {
    let sketch = Sketch::new(1);
    let outside = Place::from(sketch.out).index(word(1));
    let body = vec![
        sketch.append(word(4)),
        Statement::Assign(outside.clone(), word(7)),
        sketch.append(load(outside)),
    ];
    assert_eq!(sketch.run(body), Ok(vec![40]));
}

#[test]
fn an_argument_is_copied_back_after_an_early_return() {
    let mut sketch = Sketch::new(2);
    let parameter = sketch.local();
    let set = |number| {
        Statement::Assign(
            parameter.into(),
            load(parameter).with_number(Op::Add, number),
        )
    };
    let body = vec![
        set(1),
        when(sketch.is_below(1), Statement::Return(None)),
        set(2),
    ];
    sketch.program.functions.push(Function {
        parameters: vec![(Passing::InOut, parameter)],
        result: None,
        body,
    });
    let call = Statement::Call {
        result: None,
        function: 0,
        arguments: vec![load(sketch.own())],
    };
    assert_eq!(sketch.run(vec![call.clone(), call]), Ok(vec![2, 6]));
}

#[test]
fn an_endless_loop_runs_out_of_fuel() {
    let forever = Statement::DoWhile {
        body: Block::new(),
        test: Expression::splat(Scalar::Bool, 1),
    };
    assert_eq!(Sketch::new(1).run(vec![forever]), Err(Undefined::TooLong));
}

#[test]
fn buffers_are_laid_out_by_their_rules() {
    let members = vec![
        Scalar::Unsigned(8).into(),
        FLOAT.vector(3),
        UINT.vector(1).array(2),
        Scalar::Float(16).into(),
    ];
    let ty = Type::Struct(
        Struct {
            name: "S".into(),
            members,
        }
        .into(),
    );
    assert_eq!(
        Rules::Std140.offsets(&ty),
        (vec![0, 16, 20, 24, 32, 48, 64], 80)
    );
    assert_eq!(
        Rules::Std430.offsets(&ty),
        (vec![0, 16, 20, 24, 28, 32, 36], 48)
    );
    assert_eq!(
        Rules::Scalar.offsets(&ty),
        (vec![0, 4, 8, 12, 16, 20, 24], 28)
    );
    assert_eq!(
        stored(Scalar::Float(16), (-2.5f64).to_bits())[..2],
        0xc100u16.to_le_bytes()
    );
}
