//! The IR as text, for logs and tests.
//!
//! A [`Function`] is printed with `Display` and parsed with `FromStr`.
//! Parsing what was printed gives a function that prints the same.
//! The parser neither simplifies nor verifies, so a test can hold exactly the code that it means,
//! even invalid code.
//!
//! ```text
//! lanes 8                          ; the first line; a semicolon starts a comment
//! scope @done
//!   loop @again 0                  ; a label, then the initial parameters
//!     %i: i32 = param
//!     %is_last: bool = eq %i, 10
//!     if %is_last
//!       jump @done
//!     end
//!     store.shared+16 arg0, lane, true, %i
//!     %next: i32 = add %i, 1
//!     jump @again %next
//!   end
//! end
//! ```
//!
//! An operation is the name of its variant of [`Op`], in snake case.
//! The printer numbers values and labels in order. Floating values stand where they are used:
//!
//! | Text | Meaning |
//! | --- | --- |
//! | `7`, `-1`, `0xff00`, `1.5`, `true` | constants of `i32`, `f32` and `bool` |
//! | `7:i64`, `1.5:f64`, `0x7fc00000:f32`, `undef:i32` | with a type; a float in hex is its bits |
//! | `arg0`, `lane`, `batch`, `zeros`, `data` | the other floating values |
//! | `load.read_only.u16+8` | the space, the size unless it is the type's, and the displacement |
//! | `if.seldom`, `atomic.add`, `atomic_lanes.private.add`, `quad_shuffle.0101`, `dot.both`, `shared_array.64` | what else an operation holds |
//! | `data 00ff...` | a line of the function's read-only data |

mod parse;
mod print;

pub use parse::ParseError;
pub(crate) use print::Names;

use crate::{Function, Op, Type, Value};

/// The name of an enum's variant in snake case, without its fields.
fn mnemonic(variant: impl std::fmt::Debug) -> String {
    let mut name = String::new();
    for letter in format!("{variant:?}")
        .chars()
        .take_while(char::is_ascii_alphanumeric)
    {
        if letter.is_ascii_uppercase() && !name.is_empty() {
            name.push('_');
        }
        name.push(letter.to_ascii_lowercase());
    }
    name
}

/// The type that a load or store moves. `ty` is that of its result.
fn accessed_type(function: &Function, op: Op, ty: Type, args: &[Value]) -> Type {
    let stored = match op {
        Op::Store(_) => args.get(3),
        Op::StoreLanes(_) => args.get(1),
        Op::StoreQuad(_) => args.first(),
        _ => None,
    };
    let stored = stored.and_then(|value| function.insts.get(value.index()));
    stored.map_or(ty, |inst| inst.ty)
}
