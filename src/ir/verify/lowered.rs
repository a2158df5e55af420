//! Checks what [`lower`](crate::passes::lower) promises the back ends.
//!
//! A back end reads only the operands and lanes to which these rules leave a meaning.
//! It would ignore the offset of a scalar store, for example, and silently compile the wrong thing.

use super::blame;
use crate::{
    ARGUMENTS, Access, Function, Inst, MAX_CALL_ARGUMENTS, Op, Regions, Type, Uniformity, Value,
};

type Verdict = Result<(), &'static str>;

fn require(holds: bool, fault: &'static str) -> Verdict {
    if holds { Ok(()) } else { Err(fault) }
}

struct Checker<'a> {
    function: &'a Function,
    uniformity: Uniformity,
}

impl Checker<'_> {
    fn uniform(&self, operands: &[Value]) -> Verdict {
        require(
            !operands
                .iter()
                .any(|&operand| self.uniformity.is_varying(operand)),
            "needs uniform operands",
        )
    }

    /// Back ends assume that a constant guard or mask is true.
    fn guard(&self, guard: Value) -> Verdict {
        require(
            !matches!(self.function[guard].op, Op::Const(0) | Op::Undef),
            "has a guard that never holds",
        )
    }

    fn access(&self, access: Access, ty: Type) -> Verdict {
        let is_narrow = ty == Type::I32 && matches!(access.bytes, 1 | 2);
        require(
            is_narrow || u32::from(access.bytes) == ty.bytes(),
            "has a size that does not fit its type",
        )?;
        require(
            i32::try_from(access.displacement).is_ok(),
            "has a displacement of 2 GiB or more",
        )
    }

    /// Any load but a plain one of a scalar may become a gather of whole words.
    fn load(&self, access: Access, ty: Type, args: &[Value]) -> Verdict {
        self.access(access, ty)?;
        self.guard(args[2])?;
        let is_plain = self.scalar(args).is_ok();
        require(
            is_plain || access.bytes >= 4 || access.space.allows_overreading(),
            "gathers less than a word",
        )
    }

    /// An access of one lane, with no offset and no guard.
    fn scalar(&self, args: &[Value]) -> Verdict {
        self.uniform(args)?;
        require(self.function.constant(args[1]) == Some(0), "has an offset")?;
        require(self.function.constant(args[2]) == Some(1), "has a guard")
    }

    /// A vector load or store.
    /// `fits` says whether its lanes can be divided among that many addresses.
    fn lanes(&self, access: Access, ty: Type, addresses: &[Value], fits: bool) -> Verdict {
        self.access(access, ty)?;
        self.uniform(addresses)?;
        let run_bytes = self.function.lanes as usize / addresses.len() * usize::from(access.bytes);
        let fills_pieces =
            access.bytes >= 4 || addresses.len() == 1 || (access.bytes, run_bytes) == (2, 16);
        require(fills_pieces, "has narrow lanes at too many addresses")?;
        require(
            addresses.len() == 1 || (fits && !ty.is_wide()),
            "cannot share its lanes among its addresses",
        )
    }

    fn instruction(&self, Inst { op, ty, args }: &Inst) -> Verdict {
        let quads = self.function.lanes as usize / 4;
        for &arg in args {
            match self.function[arg].op {
                Op::Batch => return Err("uses the number of the batch"),
                Op::Argument(index) => require(
                    usize::from(index) < ARGUMENTS,
                    "uses an argument that is not passed",
                )?,
                _ => {}
            }
        }
        match *op {
            Op::Variable
            | Op::Get
            | Op::Set
            | Op::Active
            | Op::Barrier
            | Op::AtomicLanes(_)
            | Op::PrivateArray(_)
            | Op::SharedArray(_) => Err("is not lowered"),
            Op::Ballot if ty.is_wide() => Err("has 64 lanes"),
            Op::FromBits if self.function[args[0]].ty.is_wide() => Err("has 64 lanes"),
            Op::If(_) | Op::Poll | Op::Prefetch | Op::FromBits => self.uniform(args),
            Op::Extract => self.uniform(&args[1..]),
            Op::Call => {
                require(
                    args.len() <= 1 + MAX_CALL_ARGUMENTS,
                    "has more arguments than registers carry",
                )?;
                self.uniform(args)
            }
            Op::Load(access) => self.load(access, *ty, args),
            Op::Store(access) => self
                .access(access, self.function[args[3]].ty)
                .and(self.scalar(args)),
            Op::Atomic(_) => self.scalar(args),
            Op::LoadLanes(access) => {
                self.lanes(access, *ty, args, quads.is_multiple_of(args.len()))
            }
            Op::StoreLanes(access) => {
                let addresses = &args[2..];
                self.guard(args[0])?;
                require(access.bytes >= 4, "has narrow lanes")?;
                // An address for each quad, or for each block of four quads.
                let fits = addresses.len() == quads || addresses.len() * 4 == quads;
                self.lanes(access, self.function[args[1]].ty, addresses, fits)
            }
            Op::StoreQuad(access) => {
                let quad = self.function.constant(args[1]);
                require(
                    quad.is_some_and(|quad| quad < quads as u64),
                    "names no quad",
                )?;
                require(access.bytes == 4, "has narrow lanes")?;
                self.lanes(access, self.function[args[0]].ty, &args[2..], true)
            }
            _ => Ok(()),
        }
    }
}

/// Names the first instruction that no back end can encode.
/// The function must be [valid](super::verify).
pub fn verify_lowered(function: &Function) -> Result<(), String> {
    let checker = Checker {
        function,
        uniformity: Uniformity::new(function, &Regions::new(function)),
    };
    for (value, inst) in function.iter() {
        if let Err(fault) = checker.instruction(inst) {
            return Err(blame(function, value, fault));
        }
    }
    Ok(())
}
