//! Instruction selection: one walk over a lowered function, by macro expansion with a few local
//! patterns.
//!
//! This file keeps track of the virtual registers that hold each value, and selects control flow.
//! The other operations are in one file for each family.
//!
//! A uniform value is emitted both as a scalar and as a broadcast, and an instruction that a
//! pattern has absorbed is emitted too. Dead-code elimination then removes what nothing reads.

mod dot;
mod lanes;
mod masks;
mod memory;
mod scalar;
mod vector;

use super::Width;
use super::machine::{ARGUMENTS, Address, Arg, Base, GENERAL, Kind, Label, Program, Size, VECTOR};
use super::opcodes::{self, Opcode};
use iced_x86::Code;
use regalloc2::{Operand, PReg, RegClass, VReg};
use rustc_hash::FxHashMap;
use scoria_ir::{Function, Odds, Op, Regions, Type, Uniformity, Value, ValueMap, ZEROS_BYTES};
use smallvec::SmallVec;

/// A vector operand.
#[derive(Clone, Copy)]
pub enum Source {
    Register(VReg),
    /// An offset among the constants.
    Constant(i32),
}

impl From<VReg> for Source {
    fn from(register: VReg) -> Self {
        Source::Register(register)
    }
}

impl Source {
    /// As the operand that may be in memory.
    pub fn arg(self) -> Arg {
        match self {
            Source::Register(register) => Arg::Any(register, Size::Full),
            Source::Constant(offset) => Arg::Memory(Address::new(Base::Constants, offset)),
        }
    }
}

/// The registers of a varying value: two if its lanes are 64 bits wide.
pub type Parts = SmallVec<[VReg; 2]>;

/// The virtual registers that hold a value.
#[derive(Clone, Default)]
pub struct ValueRegs {
    pub scalar: Option<VReg>,
    /// For a uniform value, one register with the value in every lane.
    pub vectors: Parts,
}

/// An intermediate result that several values take from one vector, and that is shared within a
/// block.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Derived {
    /// The 128 bits with this number.
    Quad(u32),
    /// The 64 bits with this number, in a general register.
    Qword(u32),
    /// The low halves of its words, and then the high ones.
    SortedHalves,
    /// Every other byte, extended to 16 bits.
    Bytes { is_odd: bool, is_signed: bool },
}

pub struct Selector<'a> {
    pub function: &'a Function,
    pub uniformity: Uniformity,
    pub program: Program,
    pub regs: ValueMap<ValueRegs>,
    /// Of each value, a bit for each lane that is extracted by its number.
    pub extracted: ValueMap<u32>,
    /// For a vector of 16-bit lanes that was packed at some point, the halves there as floats.
    pub halves_as_floats: ValueMap<Option<VReg>>,
    /// What this block has made of vectors.
    derived: FxHashMap<(VReg, Derived), VReg>,
    /// The outermost open region that seldom runs. Blocks in it are cold.
    cold_region: Option<Value>,
    regions: Regions,
    /// How often each value is used.
    /// A use in a loop that does not hold the definition counts as two.
    uses: ValueMap<u32>,
    targets: ValueMap<Option<Label>>,
    /// The offset of each vector in the constant pool.
    constants: FxHashMap<Vec<u8>, i32>,
    arguments: [VReg; 4],
}

pub fn select(function: &Function, width: Width) -> Program {
    let regions = Regions::new(function);
    let mut program = Program::new(width);
    let mut uses = ValueMap::new(function, 0);
    let mut extracted = ValueMap::new(function, 0);
    for (value, inst) in function.iter() {
        let innermost_loop = regions.innermost_loop(function, value);
        for &arg in &inst.args {
            let is_from_outside_loop = Some(arg) < innermost_loop;
            uses[arg] += if is_from_outside_loop { 2 } else { 1 };
        }
        if inst.op == Op::Extract
            && let Some(lane) = function.constant(inst.args[1])
        {
            extracted[inst.args[0]] |= 1 << (lane as u32 % function.lanes);
        }
    }
    let arguments = [(); 4].map(|()| program.register(GENERAL));
    let fixed = [0, 1, 2, 3].map(|index| {
        Operand::reg_fixed_def(arguments[index], PReg::new(ARGUMENTS[index], GENERAL))
    });
    program.push(Kind::Entry, &fixed.map(Arg::Implicit));
    // The constant pool starts with what `Op::Zeros` and `Op::Data` point at.
    program.constants.resize(ZEROS_BYTES as usize, 0);
    program.constants.extend(&*function.data);
    let regs = ValueMap::new(function, ValueRegs::default());
    let targets = ValueMap::new(function, None);
    let uniformity = Uniformity::new(function, &regions);
    let mut selector = Selector {
        function,
        uniformity,
        program,
        regs,
        extracted,
        halves_as_floats: ValueMap::new(function, None),
        derived: FxHashMap::default(),
        cold_region: None,
        regions,
        uses,
        targets,
        constants: FxHashMap::default(),
        arguments,
    };
    for (value, _) in function.body() {
        selector.step(value);
    }
    selector.program.finish();
    selector.program
}

impl Selector<'_> {
    pub fn is_avx512(&self) -> bool {
        self.program.width == Width::Avx512
    }

    pub fn code(&self, opcode: Opcode) -> Code {
        self.program.width.choose(opcode)
    }

    /// Whether the value lives in a general register.
    pub fn is_scalar(&self, value: Value) -> bool {
        !self.uniformity.is_varying(value) && !self.function[value].ty.is_float()
    }

    /// Whether one instruction alone uses the value, in the same loop. That one may then absorb it.
    pub fn is_used_once(&self, value: Value) -> bool {
        self.uses[value] == 1
    }

    pub fn part_count(&self, value: Value) -> usize {
        if self.uniformity.is_varying(value) && self.function[value].ty.is_wide() {
            2
        } else {
            1
        }
    }

    /// The bits of a constant. An undefined value counts as zero.
    pub fn literal(&self, value: Value) -> Option<u64> {
        match self.function[value].op {
            Op::Const(bits) => Some(bits),
            Op::Undef => Some(0),
            _ => None,
        }
    }

    pub fn argument(&self, index: u8) -> VReg {
        self.arguments[usize::from(index)]
    }

    /// An instruction whose first operand is a new register.
    pub fn define(&mut self, class: RegClass, size: Size, code: Code, rest: &[Arg]) -> VReg {
        let result = self.program.register(class);
        let args: SmallVec<[Arg; 5]> = [Arg::Def(result, size)]
            .into_iter()
            .chain(rest.iter().copied())
            .collect();
        self.program.push(Kind::Pure(code), &args);
        result
    }

    /// An instruction that overwrites its first operand.
    pub fn modify(&mut self, kind: Kind, old: VReg, size: Size, rest: &[Arg]) -> VReg {
        let result = self.program.register(old.class());
        let args: SmallVec<[Arg; 5]> = [Arg::Modify(result, old, size)]
            .into_iter()
            .chain(rest.iter().copied())
            .collect();
        self.program.push(kind, &args);
        result
    }

    /// What `make` emits, unless this block has it already.
    pub fn derive(
        &mut self,
        vector: VReg,
        what: Derived,
        make: impl FnOnce(&mut Self) -> VReg,
    ) -> VReg {
        if let Some(&known) = self.derived.get(&(vector, what)) {
            return known;
        }
        let result = make(self);
        self.derived.insert((vector, what), result);
        result
    }

    pub fn vector_op(&mut self, opcode: Opcode, rest: &[Arg]) -> VReg {
        self.define(VECTOR, Size::Full, self.code(opcode), rest)
    }

    pub fn binary(&mut self, opcode: Opcode, a: impl Into<Source>, b: impl Into<Source>) -> VReg {
        let a = self.in_register(a.into());
        self.vector_op(opcode, &[Arg::Use(a, Size::Full), b.into().arg()])
    }

    /// As [`Selector::binary`], for a commutative operation.
    pub fn commutative(&mut self, opcode: Opcode, a: Source, b: Source) -> VReg {
        match (a, b) {
            (Source::Register(_), Source::Register(_)) => {
                self.vector_op(opcode, &[a.arg(), b.arg()])
            }
            (Source::Constant(_), _) => self.binary(opcode, b, a),
            _ => self.binary(opcode, a, b),
        }
    }

    /// A vector in the constant pool, given by its 32-bit lanes.
    pub fn vector_constant(&mut self, lane: impl Fn(u32) -> u32) -> Source {
        let bytes: Vec<u8> = (0..self.function.lanes)
            .flat_map(|index| lane(index).to_le_bytes())
            .collect();
        let constants = &mut self.program.constants;
        Source::Constant(*self.constants.entry(bytes).or_insert_with_key(|bytes| {
            constants.extend(bytes);
            (constants.len() - bytes.len()) as i32
        }))
    }

    /// A vector in the constant pool that has these bits in every lane.
    pub fn splat_constant(&mut self, ty: Type, bits: u64) -> Source {
        self.vector_constant(|word| {
            let is_high_word = ty.is_wide() && word % 2 == 1;
            if is_high_word {
                (bits >> 32) as u32
            } else {
                bits as u32
            }
        })
    }

    pub fn in_register(&mut self, source: Source) -> VReg {
        match source {
            Source::Register(register) => register,
            constant => self.vector_op(opcodes::LOAD[0], &[constant.arg()]),
        }
    }

    /// One part of a number as a vector.
    pub fn source(&mut self, value: Value, part: usize) -> Source {
        let inst = &self.function[value];
        match (self.literal(value), &self.regs[value].vectors[..]) {
            (Some(bits), _) => self.splat_constant(inst.ty, bits),
            _ if inst.op == Op::Lane => self.vector_constant(|lane| lane),
            (_, []) => {
                let scalar = self.scalar(value);
                self.broadcast(inst.ty, scalar).into()
            }
            (_, parts) => parts[part % parts.len()].into(),
        }
    }

    pub fn vector(&mut self, value: Value, part: usize) -> VReg {
        let source = self.source(value, part);
        self.in_register(source)
    }

    pub fn broadcast(&mut self, ty: Type, scalar: VReg) -> VReg {
        let wide = usize::from(ty.is_wide());
        let source = [Arg::Use(scalar, scalar::size_of_type(ty))];
        if self.is_avx512() {
            let code = [
                Code::EVEX_Vpbroadcastd_zmm_k1z_r32,
                Code::EVEX_Vpbroadcastq_zmm_k1z_r64,
            ][wide];
            return self.define(VECTOR, Size::Full, code, &source);
        }
        // AVX2 broadcasts only from a vector register.
        let code = [Code::VEX_Vmovd_xmm_rm32, Code::VEX_Vmovq_xmm_rm64][wide];
        let first = self.define(VECTOR, Size::Quad, code, &source);
        let code = [
            Code::VEX_Vpbroadcastd_ymm_xmmm32,
            Code::VEX_Vpbroadcastq_ymm_xmmm64,
        ][wide];
        self.define(VECTOR, Size::Full, code, &[Arg::Use(first, Size::Quad)])
    }

    /// The registers of a uniform value that has been computed in a general register.
    pub fn regs_from_scalar(&mut self, ty: Type, scalar: VReg) -> ValueRegs {
        let vectors = if ty == Type::Bool {
            Parts::new()
        } else {
            [self.broadcast(ty, scalar)][..].into()
        };
        ValueRegs {
            scalar: Some(scalar),
            vectors,
        }
    }

    /// The registers of a value that has been computed in vector or mask registers.
    pub fn regs_from_vectors(&mut self, value: Value, vectors: Parts) -> ValueRegs {
        let scalar = match self.function[value].ty {
            _ if self.uniformity.is_varying(value) => None,
            Type::Bool => {
                let bits = self.ballot(vectors[0]);
                let lowest_bit = [Arg::Immediate(1)];
                Some(self.modify(
                    Kind::Pure(Code::And_rm32_imm32),
                    bits,
                    Size::Dword,
                    &lowest_bit,
                ))
            }
            ty => Some(self.first_lane(ty, vectors[0])),
        };
        ValueRegs { scalar, vectors }
    }

    pub fn first_lane(&mut self, ty: Type, vector: VReg) -> VReg {
        let code = self.code(opcodes::TO_SCALAR[usize::from(ty.is_wide())]);
        self.define(
            GENERAL,
            scalar::size_of_type(ty),
            code,
            &[Arg::Use(vector, Size::Quad)],
        )
    }

    pub fn begin_block(&mut self, target: Label, params: Vec<VReg>) {
        self.program
            .place(target, params, self.cold_region.is_some());
    }

    /// Starts the block of a label, and defines its parameters.
    /// A scope that nothing jumps to gets none.
    fn place(&mut self, label: Value) {
        self.derived.clear();
        if self.cold_region == Some(label) {
            self.cold_region = None;
        }
        let Some(target) = self.targets[label] else {
            return;
        };
        let mut param_regs = Vec::new();
        let params: Vec<Value> = self.regions.params(self.function, label).collect();
        for &param in &params {
            let class = match self.function[param].ty {
                _ if self.is_scalar(param) => GENERAL,
                Type::Bool => self.mask_class(),
                _ => VECTOR,
            };
            param_regs.push(
                (0..self.part_count(param))
                    .map(|_| self.program.register(class))
                    .collect::<Parts>(),
            );
        }
        self.begin_block(target, param_regs.iter().flatten().copied().collect());
        for (param, parts) in params.into_iter().zip(param_regs) {
            self.regs[param] = if self.is_scalar(param) {
                self.regs_from_scalar(self.function[param].ty, parts[0])
            } else {
                self.regs_from_vectors(param, parts)
            };
        }
    }

    fn jump(&mut self, label: Value, args: &[Value]) {
        let mut passed = Vec::new();
        for (param, &arg) in self.regions.params(self.function, label).zip(args) {
            match self.function[param].ty {
                _ if self.is_scalar(param) => passed.push(self.scalar(arg)),
                Type::Bool => passed.push(self.mask(arg)),
                _ => passed.extend((0..self.part_count(param)).map(|part| self.vector(arg, part))),
            }
        }
        let target = *self.targets[label].get_or_insert_with(|| self.program.label());
        self.program.jump(target, passed);
    }

    fn step(&mut self, value: Value) {
        let inst = &self.function[value];

        match inst.op {
            Op::Scope | Op::Param(..) => {}
            Op::Loop => {
                self.jump(value, &inst.args);
                self.place(value);
            }
            Op::If(odds) => {
                let condition = self.flags(inst.args[0]);
                let inside = self.program.label();
                let after = self.program.label();
                self.targets[value] = Some(after);
                self.program
                    .push(Kind::Branch(condition, [inside, after]), &[]);
                if odds == Odds::Seldom && self.cold_region.is_none() {
                    self.cold_region = Some(value);
                }
                self.begin_block(inside, Vec::new());
            }
            Op::End if self.function[self.regions.closed_by(value)].op == Op::Loop => {}
            Op::End => self.place(self.regions.closed_by(value)),
            Op::Jump(label) => self.jump(label, &inst.args),
            Op::Unary(_)
            | Op::Binary(_)
            | Op::Compare(_)
            | Op::Convert(_)
            | Op::Fma
            | Op::Select
            | Op::Ballot => {
                let on_scalars = self.is_scalar(value)
                    && (inst.op == Op::Ballot || inst.args.iter().all(|&arg| self.is_scalar(arg)));
                self.regs[value] = if on_scalars {
                    self.scalar_operation(value)
                } else {
                    self.vector_operation(value)
                };
            }
            Op::Dot(_) | Op::FromBits | Op::Permute | Op::QuadShuffle(_) => {
                self.regs[value] = self.vector_operation(value)
            }
            _ => self.regs[value] = self.memory(value),
        }
    }
}
