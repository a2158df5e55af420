//! The types of generated shaders, and how their values are held.

use smallvec::SmallVec;
use std::rc::Rc;

/// One scalar.
/// An integer is zero-extended, a boolean is 0 or 1, and a float of any width has the bits of an
/// `f64`.
pub type Bits = u64;

/// The scalars of a value of any type, in the order of their declaration.
pub type Value = SmallVec<[Bits; 4]>;

/// Numbers come with their width in bits.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Scalar {
    Bool,
    Signed(u32),
    Unsigned(u32),
    Float(u32),
}

pub const INT: Scalar = Scalar::Signed(32);
pub const UINT: Scalar = Scalar::Unsigned(32);
pub const HALF: Scalar = Scalar::Float(16);
pub const FLOAT: Scalar = Scalar::Float(32);

impl Scalar {
    pub fn width(self) -> u32 {
        match self {
            Scalar::Bool => 1,
            Scalar::Signed(width) | Scalar::Unsigned(width) | Scalar::Float(width) => width,
        }
    }

    pub fn is_integer(self) -> bool {
        matches!(self, Scalar::Signed(_) | Scalar::Unsigned(_))
    }

    pub fn is_float(self) -> bool {
        matches!(self, Scalar::Float(_))
    }

    /// The number that an integer or a boolean stands for.
    pub fn integer(self, bits: Bits) -> i128 {
        let unused = 64 - self.width();
        match self {
            Scalar::Signed(_) => ((bits << unused) as i64 >> unused).into(),
            _ => bits.into(),
        }
    }

    /// An integer that does not fit wraps around.
    pub fn encode(self, number: i128) -> Bits {
        match self {
            Scalar::Float(_) => (number as f64).to_bits(),
            _ => number as u64 & (u64::MAX >> (64 - self.width())),
        }
    }

    pub fn vector(self, components: usize) -> Type {
        Type::Vector(self, components)
    }
}

#[derive(Clone, PartialEq, Eq, Debug)]
pub enum Type {
    /// With one component, it is a scalar.
    Vector(Scalar, usize),
    Array(Rc<Type>, usize),
    Struct(Rc<Struct>),
}

#[derive(PartialEq, Eq, Debug)]
pub struct Struct {
    pub name: String,
    pub members: Vec<Type>,
}

impl From<Scalar> for Type {
    fn from(scalar: Scalar) -> Type {
        scalar.vector(1)
    }
}

impl Type {
    pub fn array(&self, length: usize) -> Type {
        Type::Array(Rc::new(self.clone()), length)
    }

    /// Of a scalar or a vector.
    pub fn scalar(&self) -> Scalar {
        match self {
            Type::Vector(scalar, _) => *scalar,
            _ => panic!("{self:?} is an aggregate"),
        }
    }

    pub fn is_aggregate(&self) -> bool {
        !matches!(self, Type::Vector(..))
    }

    pub fn scalar_count(&self) -> usize {
        match self {
            Type::Vector(_, components) => *components,
            Type::Array(element, length) => element.scalar_count() * length,
            Type::Struct(definition) => definition.members.iter().map(Type::scalar_count).sum(),
        }
    }

    /// How many components, elements or members it has. A scalar has none.
    pub fn part_count(&self) -> usize {
        match self {
            Type::Vector(_, 1) => 0,
            Type::Vector(_, count) | Type::Array(_, count) => *count,
            Type::Struct(definition) => definition.members.len(),
        }
    }

    pub fn part(&self, index: usize) -> Type {
        match self {
            Type::Vector(scalar, _) => scalar.vector(1),
            Type::Array(element, _) => Type::clone(element),
            Type::Struct(definition) => definition.members[index].clone(),
        }
    }

    pub fn parts(&self) -> impl Iterator<Item = Type> {
        (0..self.part_count()).map(|index| self.part(index))
    }

    /// The type of each scalar of a [`Value`].
    pub fn scalars(&self) -> Vec<Scalar> {
        match self {
            Type::Vector(scalar, components) => vec![*scalar; *components],
            _ => self.parts().flat_map(|part| part.scalars()).collect(),
        }
    }

    /// Whether `wanted` is this type, or that of a part at any depth.
    pub fn contains(&self, wanted: &Type) -> bool {
        self == wanted
            || match self {
                Type::Vector(scalar, _) => scalar.vector(1) == *wanted,
                Type::Array(element, _) => element.contains(wanted),
                Type::Struct(definition) => definition
                    .members
                    .iter()
                    .any(|member| member.contains(wanted)),
            }
    }
}
