//! Exactly rounded operations that generated code calls where the CPU has no instruction for them.

use cranelift_codegen::ir::LibCall;
use scoria_base::os::abi::generated_abi;
use scoria_base::os::math::FusedMultiplyAdd;

macro_rules! helpers {
    ($($name:ident: $float:ident::$method:ident($($arg:ident),*),)*) => {
        /// Shader binaries store a helper by its position in [`Helper::ALL`], so new ones go last.
        #[derive(Clone, Copy, PartialEq, Eq, Debug)]
        pub enum Helper {
            $($name,)*
        }

        impl Helper {
            pub const ALL: &[Helper] = &[$(Helper::$name,)*];

            pub(super) fn for_call(call: LibCall) -> Option<Helper> {
                match call {
                    $(LibCall::$name => Some(Helper::$name),)*
                    _ => None,
                }
            }

            pub(super) fn address(self) -> u64 {
                match self {
                    $(Helper::$name => {
                        generated_abi! {
                            fn helper($($arg: $float),*) -> $float {
                                $float::$method($($arg),*)
                            }
                        }
                        helper as *const () as u64
                    })*
                }
            }
        }
    };
}

helpers! {
    FmaF32: f32::fma(a, b, c),
    FmaF64: f64::fma(a, b, c),
    FloorF32: f32::floor(a),
    FloorF64: f64::floor(a),
    CeilF32: f32::ceil(a),
    CeilF64: f64::ceil(a),
    TruncF32: f32::trunc(a),
    TruncF64: f64::trunc(a),
    NearestF32: f32::round_ties_even(a),
    NearestF64: f64::round_ties_even(a),
}
