//! The kinds of check, and sets of them.

use std::fmt::{self, Display, Formatter};

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Kind {
    Barrier,
    Race,
    Undefined,
    Bounds,
    Lifetime,
}

impl Kind {
    pub const ALL: [Kind; 5] = [
        Kind::Barrier,
        Kind::Race,
        Kind::Undefined,
        Kind::Bounds,
        Kind::Lifetime,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Kind::Barrier => "barrier",
            Kind::Race => "race",
            Kind::Undefined => "undefined",
            Kind::Bounds => "bounds",
            Kind::Lifetime => "lifetime",
        }
    }

    /// What it finds, in one sentence.
    pub fn summary(self) -> &'static str {
        match self {
            Kind::Barrier => "Two commands access the same memory, and nothing orders them.",
            Kind::Race => "Two invocations access the same memory, and nothing orders them.",
            Kind::Undefined => "A value is used that nothing has written.",
            Kind::Bounds => "An access lies outside its buffer or array.",
            Kind::Lifetime => "A resource is used that is destroyed, or was never given.",
        }
    }

    pub fn parse(name: &str) -> Result<Kind, String> {
        let known = Kind::ALL.into_iter().find(|kind| kind.name() == name);
        known.ok_or_else(|| {
            let names = Kind::ALL.map(Kind::name).join(", ");
            format!("{name:?} is no kind of check; there are {names}")
        })
    }
}

impl Display for Kind {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Kinds(u8);

impl Kinds {
    pub const ALL: Kinds = Kinds((1 << Kind::ALL.len()) - 1);

    /// Takes `all`, or names with commas between.
    pub fn parse(text: &str) -> Result<Kinds, String> {
        let mut kinds = Kinds(0);
        for name in text.split(',').map(str::trim) {
            kinds.0 |= match name {
                "all" => Kinds::ALL.0,
                _ => 1 << Kind::parse(name)? as u8,
            };
        }
        Ok(kinds)
    }

    #[inline]
    pub fn has(self, kind: Kind) -> bool {
        self.0 >> kind as u8 & 1 != 0
    }

    pub fn union(self, other: Kinds) -> Kinds {
        Kinds(self.0 | other.0)
    }

    pub fn intersects(self, other: Kinds) -> bool {
        self.0 & other.0 != 0
    }

    pub fn without(self, kind: Kind) -> Kinds {
        Kinds(self.0 & !(1 << kind as u8))
    }
}

/// As [`Kinds::parse`] takes them.
impl Display for Kinds {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let chosen = Kind::ALL.into_iter().filter(|&kind| self.has(kind));
        f.write_str(&chosen.map(Kind::name).collect::<Vec<_>>().join(","))
    }
}
