//! Compiles a function for each target, and makes random inputs for it.

use scoria_codegen::{Backend, CodegenTarget, Effort, Executable};
use scoria_ir::{self as ir, Builder, Type};

pub const NUMBERS: [Type; 4] = [Type::I32, Type::I64, Type::F32, Type::F64];
/// The most that any target has.
pub const LANES: usize = 32;
/// The bytes of a word for each lane.
pub const ROW: u32 = LANES as u32 * 4;

/// A linear congruential generator with a scrambled output, so that each run has the same cases.
pub struct Random(pub u64);

impl Random {
    pub fn next(&mut self) -> u64 {
        self.0 = self
            .0
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        (self.0 ^ self.0 >> 32)
            .wrapping_mul(0x9e37_79b9_7f4a_7c15)
            .rotate_left(29)
    }

    pub fn pick<T: Copy>(&mut self, from: &[T]) -> T {
        from[self.next() as usize % from.len()]
    }

    /// Mostly an edge case of the type, and otherwise any bits.
    pub fn bits(&mut self, ty: Type) -> u64 {
        let any = self.next();
        let float = self.pick(&[
            0.0,
            -0.0,
            0.5,
            -1.5,
            2.5,
            1e-40,
            2_147_483_648.0,
            -3e9,
            f64::INFINITY,
            f64::NAN,
            any as i32 as f64 / 999.0,
        ]);
        let edge = match ty {
            Type::F32 => (float as f32).to_bits().into(),
            Type::F64 => float.to_bits(),
            _ => self.pick(&[
                0,
                1,
                2,
                31,
                32,
                63,
                u64::MAX,
                1 << 31,
                (1 << 31) - 1,
                1 << 63,
            ]),
        };
        (if self.next().is_multiple_of(4) {
            any
        } else {
            edge
        }) & ty.ones()
    }
}

/// A way to make code.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    pub codegen: CodegenTarget,
    pub effort: Effort,
}

impl Target {
    /// Every target that this CPU can run, and Cranelift's with both of its register allocators.
    pub fn all() -> Vec<Target> {
        let with = |effort| move |codegen| Target { codegen, effort };
        let thorough = Backend::available()
            .into_iter()
            .flat_map(Backend::targets)
            .map(with(Effort::Thorough));
        let quick = Backend::Cranelift.targets().map(with(Effort::Quick));
        thorough.chain(quick).collect()
    }

    pub fn lanes(self) -> u32 {
        self.codegen.lanes
    }
}

/// The address of data that generated code will read.
pub fn address_of<T: ?Sized>(data: &T) -> u64 {
    std::ptr::from_ref(data).cast::<u8>().expose_provenance() as u64
}

/// The address of data that generated code will write.
pub fn address_of_mut<T: ?Sized>(data: &mut T) -> u64 {
    std::ptr::from_mut(data).cast::<u8>().expose_provenance() as u64
}

/// Builds a function, lowers it and maps its code.
pub fn compile(target: Target, build: impl FnOnce(&Builder)) -> Executable {
    let b = Builder::new(target.lanes());
    build(&b);
    let lowered = ir::passes::lower(b.finish(), None, target.effort, |_, _| {}).function;
    match target.codegen.compile(&lowered, target.effort) {
        Ok(code) => Executable::map(&code).unwrap(),
        Err(error) => panic!("{target:?}: {error}\n{lowered}"),
    }
}
