//! Types, values and expressions as GLSL.

use super::{Printer, integer_dot};
use crate::syntax::{Expression, Node, Op, Place, Step};
use crate::types::{Bits, FLOAT, INT, Scalar, Type, UINT};

pub(super) fn type_name(ty: &Type) -> String {
    match *ty {
        Type::Vector(Scalar::Bool, 1) => "bool".into(),
        Type::Vector(INT, 1) => "int".into(),
        Type::Vector(UINT, 1) => "uint".into(),
        Type::Vector(FLOAT, 1) => "float".into(),
        Type::Vector(Scalar::Signed(width), 1) => format!("int{width}_t"),
        Type::Vector(Scalar::Unsigned(width), 1) => format!("uint{width}_t"),
        Type::Vector(Scalar::Float(width), 1) => format!("float{width}_t"),
        Type::Vector(Scalar::Bool, components) => format!("bvec{components}"),
        Type::Vector(Scalar::Signed(width), components) => format!("i{width}vec{components}"),
        Type::Vector(Scalar::Unsigned(width), components) => format!("u{width}vec{components}"),
        Type::Vector(Scalar::Float(width), components) => format!("f{width}vec{components}"),
        Type::Array(ref element, length) => {
            // The outermost length comes first.
            let mut name = type_name(element);
            name.insert_str(name.find('[').unwrap_or(name.len()), &format!("[{length}]"));
            name
        }
        Type::Struct(ref definition) => definition.name.clone(),
    }
}

fn scalar_literal(scalar: Scalar, bits: Bits) -> String {
    let name = type_name(&scalar.into());
    match scalar {
        Scalar::Bool => (bits != 0).to_string(),
        UINT => format!("{bits}u"),
        INT if scalar.integer(bits) >= 0 => bits.to_string(),
        INT => format!("int({bits:#x}u)"),
        FLOAT if f64::from_bits(bits) >= 0.0 => format!("{:?}", f64::from_bits(bits)),
        Scalar::Float(_) => format!("{name}({:?}lf)", f64::from_bits(bits)),
        Scalar::Unsigned(64) => format!("{bits}ul"),
        Scalar::Signed(64) => format!("{name}({bits:#x}ul)"),
        _ => format!("{name}({})", scalar.integer(bits)),
    }
}

pub(super) fn literal(ty: &Type, mut value: &[Bits]) -> String {
    let parts: Vec<_> = match ty {
        Type::Vector(scalar, 1) => return scalar_literal(*scalar, value[0]),
        Type::Vector(scalar, _) if value.iter().all(|&bits| bits == value[0]) => {
            vec![scalar_literal(*scalar, value[0])]
        }
        _ => ty
            .parts()
            .map(|part| {
                literal(
                    &part,
                    value
                        .split_off(..part.scalar_count())
                        .expect("a whole value"),
                )
            })
            .collect(),
    };
    format!("{}({})", type_name(ty), parts.join(", "))
}

/// `operand` is the type of the first.
fn infix_operator(op: Op, operand: &Type) -> Option<&'static str> {
    let is_bool = *operand == Scalar::Bool.into();
    let is_scalar = operand.part_count() == 0;
    Some(match op {
        Op::Rounded(op) => return infix_operator(op.spelling(), operand),
        Op::Add => "+",
        Op::Sub => "-",
        Op::Mul => "*",
        Op::Div => "/",
        Op::Rem => "%",
        Op::And if is_bool => "&&",
        Op::Or if is_bool => "||",
        Op::Xor if is_bool => "^^",
        Op::And => "&",
        Op::Or => "|",
        Op::Xor => "^",
        Op::ShiftLeft => "<<",
        Op::ShiftRight => ">>",
        Op::Less if is_scalar => "<",
        Op::LessEqual if is_scalar => "<=",
        Op::Equal if is_scalar => "==",
        Op::NotEqual if is_scalar => "!=",
        _ => return None,
    })
}

fn function_name(op: Op, result: &Type) -> String {
    let name = match op {
        Op::Rounded(op) => return function_name(op.spelling(), result),
        Op::Convert | Op::Construct => return type_name(result),
        Op::Repack if result.part_count() == 0 => {
            return format!("pack{}", result.scalar().width());
        }
        Op::Repack => return format!("unpack{}", result.scalar().width()),
        Op::Neg => "-",
        Op::Not if *result == Scalar::Bool.into() => "!",
        Op::Not if result.scalar() != Scalar::Bool => "~",
        Op::RoundEven => "roundEven",
        Op::Less => "lessThan",
        Op::LessEqual => "lessThanEqual",
        Op::NotEqual => "notEqual",
        Op::BitCount => "bitCount",
        Op::FindLsb => "findLSB",
        Op::FindMsb => "findMSB",
        Op::BitReverse => "bitfieldReverse",
        Op::BitExtract => "bitfieldExtract",
        Op::BitInsert => "bitfieldInsert",
        Op::RoundedMulAdd => "rounded_mul_add",
        _ => return format!("{op:?}").to_lowercase(),
    };
    name.into()
}

impl Printer<'_> {
    pub(super) fn place(&self, place: &Place) -> String {
        let step = |step: &Step| match step {
            Step::Member(index) => format!(".m{index}"),
            Step::Index(index) => format!("[{}]", self.expression(index)),
        };
        self.program[place.variable].name.clone() + &place.path.iter().map(step).collect::<String>()
    }

    pub(super) fn expressions(&self, expressions: &[Expression]) -> Vec<String> {
        expressions
            .iter()
            .map(|expression| self.expression(expression))
            .collect()
    }

    /// In parentheses, if it has an operator of its own.
    fn operand(&self, operand: &Expression) -> String {
        let text = self.expression(operand);
        match &operand.node {
            Node::Apply(Op::Conditional | Op::Neg | Op::Not, _) => format!("({text})"),
            Node::Apply(op, operands) if infix_operator(*op, &operands[0].ty).is_some() => {
                format!("({text})")
            }
            _ => text,
        }
    }

    pub(super) fn expression(&self, expression: &Expression) -> String {
        let (op, operands) = match &expression.node {
            Node::Literal(value) => return literal(&expression.ty, value),
            Node::Load(place) => return self.place(place),
            Node::Length(buffer) => {
                return format!("uint({}.length())", self.program[*buffer].name);
            }
            Node::Apply(op, operands) => (*op, operands),
        };
        let operand = |index: usize| self.operand(&operands[index]);
        match (op, infix_operator(op, &operands[0].ty)) {
            (_, Some(operator)) => format!("{} {operator} {}", operand(0), operand(1)),
            (Op::Conditional, _) => format!("{} ? {} : {}", operand(0), operand(1), operand(2)),
            (Op::IntegerDot(signs), _) => {
                let ty = &operands[0].ty;
                let name = integer_dot::name(signs, ty.scalar().width(), operands.len() == 3);
                // The format of packed operands: four bytes.
                let format = if ty.part_count() == 0 { ", 0" } else { "" };
                format!("{name}({}{format})", self.expressions(operands).join(", "))
            }
            (Op::Swizzle(order), _) => {
                let letters = order[..expression.ty.scalar_count()]
                    .iter()
                    .map(|&at| ['x', 'y', 'z', 'w'][at as usize]);
                format!("{}.{}", operand(0), letters.collect::<String>())
            }
            _ => format!(
                "{}({})",
                function_name(op, &expression.ty),
                self.expressions(operands).join(", ")
            ),
        }
    }
}
