//! Walks a function, keeps track of the CLIF values that stand for each value, and turns regions
//! into basic blocks.

use super::block_order::deferred_regions;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::immediates::{Ieee32, Ieee64};
use cranelift_codegen::ir::{self as clif, AbiParam, BlockArg, InstBuilder, MemFlagsData, types};
use cranelift_codegen::isa::TargetIsa;
use scoria_ir::{ARGUMENTS, Function, Op, Regions, Type, Uniformity, Value, ValueMap, ZEROS_BYTES};
use smallvec::{SmallVec, smallvec};

/// The vectors that make up a varying value, or the one scalar of a uniform value.
pub type Parts = SmallVec<[clif::Value; 4]>;

/// Cranelift's vectors have 128 bits.
pub const PART_BYTES: u32 = 16;

/// A stack slot that is aligned for a vector.
pub fn stack_slot(bytes: u32) -> clif::StackSlotData {
    clif::StackSlotData::new(
        clif::StackSlotKind::ExplicitSlot,
        bytes,
        PART_BYTES.ilog2() as u8,
    )
}

/// The flags of every plain access: it promises no alignment, and needs no trap handler.
pub const UNALIGNED: MemFlagsData = MemFlagsData::new().with_notrap();

pub fn scalar_type(ty: Type) -> clif::Type {
    match ty {
        Type::Void | Type::Bool => types::I8,
        Type::I32 => types::I32,
        Type::I64 => types::I64,
        Type::F32 => types::F32,
        Type::F64 => types::F64,
    }
}

/// A varying boolean is a mask of 32-bit lanes.
pub fn vector_type(ty: Type) -> clif::Type {
    match ty {
        Type::Void | Type::Bool | Type::I32 => types::I32X4,
        Type::I64 => types::I64X2,
        Type::F32 => types::F32X4,
        Type::F64 => types::F64X2,
    }
}

/// A broadcast of a uniform value. It can be used again until its region ends.
#[derive(Clone, Copy)]
struct Splat {
    vector: clif::Value,
    region: Option<Value>,
}

pub struct Translator<'a> {
    pub function: &'a Function,
    pub uniformity: Uniformity,
    pub cursor: FuncCursor<'a>,
    pub isa: &'a dyn TargetIsa,
    regions: Regions,
    /// See [`deferred_regions`].
    is_deferred: ValueMap<bool>,
    values: ValueMap<Parts>,
    splats: ValueMap<Option<Splat>>,
    /// The target of each label that has been jumped to; for a conditional region, the block after
    /// it.
    blocks: ValueMap<Option<clif::Block>>,
    /// The instruction that is being translated.
    position: Option<Value>,
    entry: clif::Block,
    exit: clif::Block,
    /// What [`Op::Zeros`] points at.
    zeros: clif::StackSlot,
}

pub fn translate(function: &Function, isa: &dyn TargetIsa) -> clif::Function {
    let mut signature = clif::Signature::new(isa.default_call_conv());
    signature.params = vec![AbiParam::new(types::I64); ARGUMENTS];
    let mut output = clif::Function::with_name_signature(Default::default(), signature);
    let entry = output.dfg.make_block();
    let exit = output.dfg.make_block();
    for _ in 0..ARGUMENTS {
        output.dfg.append_block_param(entry, types::I64);
    }
    let zeros = output.create_sized_stack_slot(stack_slot(ZEROS_BYTES));
    let regions = Regions::new(function);
    let mut translator = Translator {
        function,
        uniformity: Uniformity::new(function, &regions),
        cursor: FuncCursor::new(&mut output),
        isa,
        is_deferred: deferred_regions(function, &regions),
        regions,
        values: ValueMap::new(function, Parts::new()),
        splats: ValueMap::new(function, None),
        blocks: ValueMap::new(function, None),
        position: None,
        entry,
        exit,
        zeros,
    };
    translator.run();
    output
}

impl<'a> Translator<'a> {
    pub fn ins(&mut self) -> impl InstBuilder<'_> {
        self.cursor.ins()
    }

    pub fn is_x86(&self) -> bool {
        self.isa.name() == "x64"
    }

    pub fn is_aarch64(&self) -> bool {
        super::is_aarch64(self.isa)
    }

    pub fn part_count(&self, ty: Type) -> usize {
        (self.function.lanes * ty.bytes() / PART_BYTES) as usize
    }

    pub fn int(&mut self, ty: clif::Type, value: u64) -> clif::Value {
        self.ins().iconst(ty, value as i64)
    }

    pub fn vector_constant(&mut self, ty: clif::Type, bytes: [u8; 16]) -> clif::Value {
        let constant = self
            .cursor
            .func
            .dfg
            .constants
            .insert(bytes.as_slice().into());
        self.ins().vconst(ty, constant)
    }

    pub fn words(&mut self, words: [u32; 4]) -> clif::Value {
        self.vector_constant(types::I32X4, bytemuck::cast(words))
    }

    pub fn type_of(&self, value: clif::Value) -> clif::Type {
        self.cursor.func.dfg.value_type(value)
    }

    pub fn cast(&mut self, ty: clif::Type, value: clif::Value) -> clif::Value {
        let flags = MemFlagsData::new().with_endianness(clif::Endianness::Little);
        if self.type_of(value) == ty {
            value
        } else {
            self.ins().bitcast(ty, flags, value)
        }
    }

    pub fn zeros(&mut self) -> clif::Value {
        let slot = self.zeros;
        self.ins().stack_addr(types::I64, slot, 0)
    }

    /// The read-only data is the one symbol of the function's own.
    fn data(&mut self) -> clif::Value {
        let name = self
            .cursor
            .func
            .declare_imported_user_function(clif::UserExternalName::new(0, 0));
        let name = clif::ExternalName::User(name);
        let symbol = clif::GlobalValueData::Symbol {
            name,
            offset: 0.into(),
            colocated: false,
            tls: false,
        };
        let symbol = self.cursor.func.create_global_value(symbol);
        self.ins().symbol_value(types::I64, symbol)
    }

    /// The bits of a constant. An undefined value counts as zero.
    fn literal(&self, value: Value) -> Option<u64> {
        match self.function[value].op {
            Op::Const(bits) => Some(bits),
            Op::Undef => Some(0),
            _ => None,
        }
    }

    /// A uniform value. Floating values are rematerialised at each use.
    pub fn scalar(&mut self, value: Value) -> clif::Value {
        let inst = &self.function[value];
        match (self.literal(value), inst.ty, inst.op) {
            (Some(bits), Type::F32, _) => self.ins().f32const(Ieee32::with_bits(bits as u32)),
            (Some(bits), Type::F64, _) => self.ins().f64const(Ieee64::with_bits(bits)),
            (Some(bits), ty, _) => self.int(scalar_type(ty), bits),
            (_, _, Op::Argument(index)) => {
                self.cursor.func.dfg.block_params(self.entry)[usize::from(index)]
            }
            (_, _, Op::Zeros) => self.zeros(),
            (_, _, Op::Data) => self.data(),
            _ => self.values[value][0],
        }
    }

    /// Any value as vectors. A uniform one is broadcast.
    pub fn vectors(&mut self, value: Value) -> Parts {
        let ty = self.function[value].ty;
        let count = self.part_count(ty);
        if self.function[value].op == Op::Lane {
            return (0..count as u32)
                .map(|part| self.words([0, 1, 2, 3].map(|lane| part * 4 + lane)))
                .collect();
        }
        if self.uniformity.is_varying(value) {
            return self.values[value].clone();
        }
        let vector = match self.literal(value) {
            Some(bits) if ty.is_wide() => {
                self.vector_constant(vector_type(ty), bytemuck::cast([bits; 2]))
            }
            Some(bits) if ty == Type::Bool => self.words([(bits as u32).wrapping_neg(); 4]),
            Some(bits) => self.vector_constant(vector_type(ty), bytemuck::cast([bits as u32; 4])),
            None => self.splat(value),
        };
        smallvec![vector; count]
    }

    fn splat(&mut self, value: Value) -> clif::Value {
        let is_open = |region: Option<Value>| {
            region.is_none_or(|region| Some(self.regions.end[region]) > self.position)
        };
        if let Some(splat) = self.splats[value]
            && is_open(splat.region)
        {
            return splat.vector;
        }
        let ty = self.function[value].ty;
        let mut scalar = self.scalar(value);
        if ty == Type::Bool {
            scalar = self.ins().bmask(types::I32, scalar);
        }
        let vector = self.ins().splat(vector_type(ty), scalar);
        let region = self
            .position
            .and_then(|position| self.regions.parent[position]);
        self.splats[value] = Some(Splat { vector, region });
        vector
    }

    /// An operand as vectors or as a scalar, whichever `user` is.
    pub fn operand(&mut self, value: Value, user: Value) -> Parts {
        if self.uniformity.is_varying(user) {
            self.vectors(value)
        } else {
            smallvec![self.scalar(value)]
        }
    }

    /// Makes the block of a label, with a parameter for each part of each of its own.
    fn declare_label(&mut self, label: Value) -> clif::Block {
        let block = self.cursor.func.dfg.make_block();
        for param in self.regions.params(self.function, label) {
            let ty = self.function[param].ty;
            let (ty, count) = if self.uniformity.is_varying(param) {
                (vector_type(ty), self.part_count(ty))
            } else {
                (scalar_type(ty), 1)
            };
            self.values[param] = (0..count)
                .map(|_| self.cursor.func.dfg.append_block_param(block, ty))
                .collect();
        }
        self.blocks[label] = Some(block);
        block
    }

    fn jump(&mut self, label: Value, args: &[Value]) {
        let block = self.blocks[label].unwrap_or_else(|| self.declare_label(label));
        let pairs = self.regions.params(self.function, label).zip(args);
        let args: Vec<BlockArg> = pairs
            .flat_map(|(param, &arg)| self.operand(arg, param))
            .map(BlockArg::from)
            .collect();

        self.ins().jump(block, &args);
    }

    fn is_terminated(&self) -> bool {
        let last = self
            .cursor
            .current_block()
            .and_then(|block| self.cursor.func.layout.last_inst(block));
        last.is_some_and(|inst| self.cursor.func.dfg.insts[inst].opcode().is_terminator())
    }

    fn run(&mut self) {
        self.cursor.insert_block(self.entry);
        let uses_zeros = |op| op == Op::Zeros || matches!(op, Op::Load(_));
        if self.function.iter().any(|(_, inst)| uses_zeros(inst.op)) {
            let zero = self.words([0; 4]);
            let address = self.zeros();
            for offset in (0..ZEROS_BYTES as i32).step_by(PART_BYTES as usize) {
                self.ins().store(UNALIGNED, zero, address, offset);
            }
        }
        for (value, inst) in self.function.body() {
            self.position = Some(value);
            self.step(value, inst.op, &inst.args);
        }
        let exit = self.exit;
        if !self.is_terminated() {
            self.ins().jump(exit, &[]);
        }
        self.cursor.insert_block(exit);
        self.ins().return_(&[]);
    }

    fn step(&mut self, value: Value, op: Op, args: &[Value]) {
        match op {
            Op::Param(..) | Op::Scope => {}

            Op::Loop => {
                let head = self.declare_label(value);
                self.jump(value, args);
                self.cursor.insert_block(head);
            }
            Op::If(_) => {
                let inside = self.cursor.func.dfg.make_block();
                let after = self.declare_label(value);
                let condition = self.scalar(args[0]);
                // Cranelift lays out the first target last.
                if self.is_deferred[value] {
                    self.ins().brif(condition, inside, &[], after, &[]);
                } else if self.is_aarch64()
                    && let Some(fails) = self.opposite_comparison(condition)
                {
                    self.ins().brif(fails, after, &[], inside, &[]);
                } else {
                    let zero = self.int(types::I8, 0);
                    let fails = self.ins().icmp(IntCC::Equal, condition, zero);
                    self.ins().brif(fails, after, &[], inside, &[]);
                }
                self.cursor.insert_block(inside);
            }
            Op::End => {
                let region = self.regions.closed_by(value);
                if let Some(after) = self.blocks[region]
                    && self.function[region].op != Op::Loop
                {
                    self.cursor.insert_block(after);
                }
            }
            Op::Jump(label) => self.jump(label, args),
            Op::Poll => {
                let address = self.scalar(args[0]);
                let exit = self.exit;
                let after = self.cursor.func.dfg.make_block();
                let stop = self.ins().load(types::I32, UNALIGNED, address, 0);
                self.ins().brif(stop, exit, &[], after, &[]);
                self.cursor.insert_block(after);
            }
            _ if self.is_aarch64()
                && let Some(parts) = self.aarch64_form(value) =>
            {
                self.values[value] = parts;
            }
            Op::Unary(_)
            | Op::Binary(_)
            | Op::Compare(_)
            | Op::Convert(_)
            | Op::Fma
            | Op::Select => {
                self.values[value] = self.arithmetic(value);
            }
            Op::Ballot | Op::FromBits | Op::Extract | Op::Permute | Op::QuadShuffle(_) => {
                self.values[value] = self.across_lanes(value);
            }
            _ => self.values[value] = self.memory(value),
        }
    }
}
