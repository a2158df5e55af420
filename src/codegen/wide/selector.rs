//! Walks a function, keeps track of the registers that hold each value, and selects control flow.

use super::Width;
use super::machine::{ARGUMENTS, Address, Arg, Base, GENERAL, Kind, Program, Size, Target, VECTOR};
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

pub type Parts = SmallVec<[VReg; 2]>;

/// The forms that a value has. Those that nothing uses are dropped when the program is finished.
#[derive(Clone, Default)]
pub struct Forms {
    pub scalar: Option<VReg>,
    /// For a uniform value, one register with the value in every lane.
    pub vectors: Parts,
}

/// A step that several values take from one vector.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Derived {
    Quad(u32),
    Qword(u32),
    /// The low halves of its words, and then the high ones.
    SortedHalves,
}

pub struct Selector<'a> {
    pub function: &'a Function,
    pub uniformity: Uniformity,
    pub program: Program,
    pub forms: ValueMap<Forms>,
    /// Of each value, a bit for each lane that is extracted by its number.
    pub extracted: ValueMap<u32>,
    /// What this block has made of vectors.
    derived: FxHashMap<(VReg, Derived), VReg>,
    /// The outermost open region that seldom runs.
    rare_region: Option<Value>,
    regions: Regions,
    /// Of each value. A use within a further loop counts as two.
    uses: ValueMap<u32>,
    targets: ValueMap<Option<Target>>,
    constants: FxHashMap<Vec<u8>, i32>,
    arguments: [VReg; 4],
}

pub fn select(function: &Function, width: Width) -> Program {
    let (regions, mut program) = (Regions::new(function), Program::new(width));
    let (mut uses, mut extracted) = (ValueMap::new(function, 0), ValueMap::new(function, 0));
    for (value, inst) in function.iter() {
        let innermost_loop = regions
            .around(value)
            .find(|&region| function[region].op == Op::Loop);
        inst.args
            .iter()
            .for_each(|&arg| uses[arg] += 1 + u32::from(Some(arg) < innermost_loop));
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
    program.constants.resize(ZEROS_BYTES as usize, 0);
    program.constants.extend(&*function.data);
    let (forms, targets) = (
        ValueMap::new(function, Forms::default()),
        ValueMap::new(function, None),
    );
    let uniformity = Uniformity::new(function, &regions);
    let mut selector = Selector {
        function,
        uniformity,
        program,
        forms,
        extracted,
        derived: FxHashMap::default(),
        rare_region: None,
        regions,
        uses,
        targets,
        constants: FxHashMap::default(),
        arguments,
    };
    function
        .iter()
        .filter(|(_, inst)| !inst.op.is_floating())
        .for_each(|(value, _)| selector.step(value));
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

    /// Whether the value's home is a general register.
    pub fn is_scalar(&self, value: Value) -> bool {
        !self.uniformity.is_varying(value) && !self.function[value].ty.is_float()
    }

    /// By one instruction, which is in no further loop.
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

    pub fn literal(&self, value: Value) -> Option<u64> {
        self.function
            .constant(value)
            .or((self.function[value].op == Op::Undef).then_some(0))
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

    pub fn derive(
        &mut self,
        vector: VReg,
        what: Derived,
        make: impl FnOnce(&mut Self) -> VReg,
    ) -> VReg {
        let result = self
            .derived
            .get(&(vector, what))
            .copied()
            .unwrap_or_else(|| make(self));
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

    /// As [`Selector::binary`], for an operation whose operands may change places.
    pub fn commuting(&mut self, opcode: Opcode, a: Source, b: Source) -> VReg {
        match (a, b) {
            (Source::Register(_), Source::Register(_)) => {
                self.vector_op(opcode, &[a.arg(), b.arg()])
            }
            (Source::Constant(_), _) => self.binary(opcode, b, a),
            _ => self.binary(opcode, a, b),
        }
    }

    /// A vector of 32-bit lanes.
    pub fn table(&mut self, lane: impl Fn(u32) -> u32) -> Source {
        let bytes: Vec<u8> = (0..self.function.lanes)
            .flat_map(|index| lane(index).to_le_bytes())
            .collect();
        let constants = &mut self.program.constants;
        Source::Constant(*self.constants.entry(bytes).or_insert_with_key(|bytes| {
            constants.extend(bytes);
            (constants.len() - bytes.len()) as i32
        }))
    }

    pub fn repeated(&mut self, ty: Type, bits: u64) -> Source {
        self.table(|lane| (bits >> if ty.is_wide() { lane % 2 * 32 } else { 0 }) as u32)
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
        match (self.literal(value), &self.forms[value].vectors[..]) {
            (Some(bits), _) => self.repeated(inst.ty, bits),
            _ if inst.op == Op::Lane => self.table(|lane| lane),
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
        let (wide, source) = (
            usize::from(ty.is_wide()),
            [Arg::Use(scalar, super::scalar::size_of_type(ty))],
        );
        if self.is_avx512() {
            return self.define(
                VECTOR,
                Size::Full,
                [
                    Code::EVEX_Vpbroadcastd_zmm_k1z_r32,
                    Code::EVEX_Vpbroadcastq_zmm_k1z_r64,
                ][wide],
                &source,
            );
        }
        let first = self.define(
            VECTOR,
            Size::Quad,
            [Code::VEX_Vmovd_xmm_rm32, Code::VEX_Vmovq_xmm_rm64][wide],
            &source,
        );
        let code = [
            Code::VEX_Vpbroadcastd_ymm_xmmm32,
            Code::VEX_Vpbroadcastq_ymm_xmmm64,
        ][wide];
        self.define(VECTOR, Size::Full, code, &[Arg::Use(first, Size::Quad)])
    }

    /// The forms of a uniform number that has been computed in a general register.
    pub fn scalar_forms(&mut self, ty: Type, scalar: VReg) -> Forms {
        let vectors = if ty == Type::Bool {
            Parts::new()
        } else {
            [self.broadcast(ty, scalar)][..].into()
        };
        Forms {
            scalar: Some(scalar),
            vectors,
        }
    }

    /// The forms of a value that has been computed in vector or mask registers.
    pub fn vector_forms(&mut self, value: Value, vectors: Parts) -> Forms {
        let ty = self.function[value].ty;
        let scalar = (!self.uniformity.is_varying(value)).then(|| match ty {
            Type::Bool => {
                let bits = self.ballot(vectors[0]);
                self.modify(
                    Kind::Pure(Code::And_rm32_imm32),
                    bits,
                    Size::Dword,
                    &[Arg::Immediate(1)],
                )
            }
            _ => self.first_lane(ty, vectors[0]),
        });
        Forms { scalar, vectors }
    }

    pub fn first_lane(&mut self, ty: Type, vector: VReg) -> VReg {
        let code = self.code(opcodes::TO_SCALAR[usize::from(ty.is_wide())]);
        self.define(
            GENERAL,
            super::scalar::size_of_type(ty),
            code,
            &[Arg::Use(vector, Size::Quad)],
        )
    }

    pub fn begin_block(&mut self, target: Target, params: Vec<VReg>) {
        self.program
            .place(target, params, self.rare_region.is_some());
    }

    /// A scope that nothing jumps to gets no block.
    fn place(&mut self, label: Value) {
        self.derived.clear();
        self.rare_region.take_if(|region| *region == label);
        let Some(target) = self.targets[label] else {
            return;
        };
        let mut homes = Vec::new();
        let params: Vec<Value> = self.regions.params(self.function, label).collect();
        for &param in &params {
            let class = match self.function[param].ty {
                _ if self.is_scalar(param) => GENERAL,
                Type::Bool => self.mask_class(),
                _ => VECTOR,
            };
            homes.push(
                (0..self.part_count(param))
                    .map(|_| self.program.register(class))
                    .collect::<Parts>(),
            );
        }
        self.begin_block(target, homes.iter().flatten().copied().collect());
        for (param, home) in params.into_iter().zip(homes) {
            self.forms[param] = if self.is_scalar(param) {
                self.scalar_forms(self.function[param].ty, home[0])
            } else {
                self.vector_forms(param, home)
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
        let target = *self.targets[label].get_or_insert_with(|| self.program.target());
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
                let (condition, inside, after) = (
                    self.flags(inst.args[0]),
                    self.program.target(),
                    self.program.target(),
                );
                self.targets[value] = Some(after);
                self.program
                    .push(Kind::Branch(condition, [inside, after]), &[]);
                self.rare_region = self.rare_region.or((odds == Odds::Seldom).then_some(value));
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
                self.forms[value] = if on_scalars {
                    self.scalar_operation(value)
                } else {
                    self.vector_operation(value)
                };
            }
            Op::FromBits | Op::Permute | Op::QuadShuffle(_) => {
                self.forms[value] = self.vector_operation(value)
            }
            _ => self.forms[value] = self.memory(value),
        }
    }
}
