//! The probes that stand before accesses to memory and to images.

use super::pointers::Operand;
use super::{Emitter, Rows, words_of};
use crate::check::{Effect, ImageAccess, Kind, MemoryAccess, Probe, Registration, Storage, row};
use crate::ir::{Odds, Space, Type, Val};
use crate::routine::image::{ImageOp, Input, Inputs, Kind as OpKind};
use crate::spirv::value::{Memory, Scalar};
use ::spirv::{Dim, Op, StorageClass};

/// Any large odd number.
const HASH_MULTIPLIER: u32 = 0x9e37_79b1;

/// Scalars that follow each other in memory.
pub struct Span<'a, 'b> {
    pub memory: &'a Memory<'b>,
    pub scalars: u32,
    pub scalar_bytes: u32,
    /// The result of the bounds check.
    pub inside: Val<'b>,
}

/// An image instruction, with its operands.
pub struct ImageUse<'a, 'b> {
    pub op: ImageOp,
    pub dim: Dim,
    pub view: Val<'b>,
    pub sampler: Option<Val<'b>>,
    pub inputs: &'a Inputs<'b>,
}

impl<'b> Emitter<'_, '_, 'b> {
    /// Calls a probe, unless `may_skip` holds in all lanes and its site is muted.
    /// Gives the lanes whose access may go ahead, and the origins of so many scalars that it loads.
    fn ask(
        &mut self,
        site: Registration,
        may_skip: Option<Val<'b>>,
        loaded: usize,
        rows: impl FnOnce(&mut Self) -> Rows<'b>,
    ) -> (Val<'b>, Vec<Val<'b>>) {
        let b = self.b;
        let must_call = match may_skip {
            Some(may_skip) => !self.probes().is_muted(site) | (b.active() & !may_skip).any(),
            None => b.bool(true),
        };
        let zero = b.u32(0);
        let loaded = if self.is_checking(Kind::Undefined) {
            loaded
        } else {
            0
        };
        let call = || {
            let rows = rows(self);
            let reply = self.call_probe(site, &rows);
            let mut answer = |flag: u32, row| {
                (reply & flag)
                    .ne(0)
                    .select(self.probes().read_row(row), zero)
            };
            let mut results = vec![answer(row::HAS_DROPPED, row::DROPPED)];
            results
                .extend((0..loaded).map(|scalar| answer(row::HAS_ORIGINS, row::ORIGINS + scalar)));
            results
        };
        let mut results = b.choose_among(must_call, Odds::Unknown, call, || vec![zero; 1 + loaded]);
        let dropped = results.remove(0);
        (dropped.eq(0), results)
    }

    fn storage_of(&mut self, operand: &Operand<'b>) -> Option<Storage> {
        let facts = &operand.facts;
        if facts
            .descriptor
            .is_some_and(|it| !self.probes().has_descriptor(it))
        {
            return None;
        }
        Some(match operand.class {
            StorageClass::Uniform if facts.is_uniform => Storage::UniformBuffer,
            StorageClass::Uniform | StorageClass::StorageBuffer => Storage::Buffer,
            StorageClass::PhysicalStorageBuffer => Storage::DeviceAddress,
            StorageClass::Image => Storage::Texel,
            StorageClass::Workgroup
                if self.is_checking(Kind::Race) || self.is_checking(Kind::Undefined) =>
            {
                // Blocks alias, and a pointer that has been a value may point at any variable.
                let may_be_any = facts.variable.is_none() || self.shared_blocks.is_some();
                let initializes = |inst: &crate::spirv::parse::Instruction| {
                    inst.initializer().is_some() && inst.words[2] == StorageClass::Workgroup as u32
                };
                let starts_defined = facts.has_initializer
                    || may_be_any && self.module.global_variables().any(initializes);
                Storage::Shared { starts_defined }
            }
            _ => return None,
        })
    }

    /// Gives the lanes in which the access goes ahead.
    /// `stored` has the bits of each scalar of a store.
    pub(in crate::spirv::emit) fn check_access(
        &mut self,
        span: Span<'_, 'b>,
        effect: Effect,
        stored: &[Val<'b>],
    ) -> Val<'b> {
        let operand = self.checks.as_ref().and_then(|checks| match effect {
            Effect::Load => checks.source.clone(),
            _ => checks.target.clone(),
        });
        let Some(operand) = operand.filter(|_| span.scalars as usize <= row::MAX_SCALARS) else {
            return span.inside;
        };
        let Some(storage) = self.storage_of(&operand) else {
            return span.inside;
        };
        let memory = *span.memory;
        let facts = &operand.facts;
        let handle = facts
            .descriptor
            .map(|it| self.environment.resources.handle(it, false));
        let has_fixed_descriptor = handle.is_some_and(|handle| handle.as_const().is_some());
        let access = MemoryAccess {
            storage,
            effect,
            is_atomic: !matches!(effect, Effect::Load | Effect::Store)
                || matches!(operand.op, Op::AtomicLoad | Op::AtomicStore),
            has_descriptor: handle.is_some(),
            is_read_only: facts.is_read_only && effect == Effect::Load,
            is_fixed: has_fixed_descriptor && memory.offset.as_const().is_some(),
            displacement: memory.displacement,
            scalars: span.scalars,
            scalar_bytes: span.scalar_bytes,
        };
        let stored_origins = match effect {
            Effect::Load => Vec::new(),
            Effect::Store => self.take_stored_origins(stored.len(), memory.space != Space::Private),
            Effect::Add | Effect::Modify => Vec::new(),
        };
        let site = self.site(Probe::Memory(access), facts.variable);
        let may_skip = (access.is_read_only && has_fixed_descriptor).then_some(span.inside);
        let loaded = if effect == Effect::Store {
            0
        } else {
            span.scalars as usize
        };
        let (goes_ahead, origins) = self.ask(site, may_skip, loaded, |_| {
            let mut rows: Rows = (row::BASE..).zip(words_of(memory.base)).collect();
            rows.push((row::OFFSET, memory.offset));
            rows.extend(memory.size.map(|size| (row::SIZE, size)));
            rows.extend(handle.map(|handle| (row::HANDLE, handle)));
            for (index, &value) in stored.iter().enumerate() {
                rows.extend((row::VALUES + 2 * index..).zip(words_of(value)));
            }
            rows.extend((row::ORIGINS..).zip(stored_origins));
            rows
        });
        self.give_loaded_origins(origins);
        match storage {
            // A constant load must keep a guard that holds wherever it may be moved to.
            Storage::UniformBuffer | Storage::Shared { .. } => span.inside,
            _ => span.inside & goes_ahead,
        }
    }

    /// As [`Emitter::check_access`], for an atomic on one scalar.
    pub(in crate::spirv::emit) fn check_atomic(
        &mut self,
        memory: &Memory<'b>,
        scalar: Scalar,
        inside: Val<'b>,
        adds: bool,
    ) -> Val<'b> {
        let span = Span {
            memory,
            scalars: 1,
            scalar_bytes: scalar.bits() / 8,
            inside,
        };
        self.check_access(span, if adds { Effect::Add } else { Effect::Modify }, &[])
    }

    /// Gives the inputs with which the instruction is to run.
    pub(in crate::spirv::emit) fn check_image(&mut self, image: ImageUse<'_, 'b>) -> Inputs<'b> {
        let ImageUse {
            op, view, sampler, ..
        } = image;
        let mut inputs = *image.inputs;
        if self.checks.is_none() || op.kind.asks_residency() {
            return inputs;
        }
        let has_texel = match op.kind {
            OpKind::Sample | OpKind::Gather => !inputs.has(Input::Offset),
            kind => matches!(kind, OpKind::Fetch | OpKind::Read | OpKind::Write),
        };
        let access = ImageAccess {
            op,
            is_texel_buffer: image.dim == Dim::DimBuffer,
            is_input_attachment: image.dim == Dim::DimSubpassData,
            has_texel,
        };
        let site = self.site(Probe::Image(access), None);
        let may_skip = view.as_const().map(|_| self.b.bool(true));
        let loaded = usize::from(has_texel && op.kind != OpKind::Write);
        let (goes_ahead, origins) = self.ask(site, may_skip, loaded, |this| {
            let mut rows = vec![(row::HANDLE, view)];
            if has_texel {
                rows.extend(sampler.map(|sampler| (row::SAMPLER, sampler)));
                rows.extend(this.texel_rows(&image));
            }
            rows
        });
        self.give_loaded_origins(origins);
        if let Some(enable) = inputs.int(Input::Enable, 0) {
            inputs.set_all(Input::Enable, &[goes_ahead.select(enable, 0)]);
        }
        inputs
    }

    /// The rows that tell which texel an instruction accesses.
    fn texel_rows(&mut self, image: &ImageUse<'_, 'b>) -> Rows<'b> {
        let &ImageUse { op, inputs, .. } = image;
        let zero = self.b.zero(Type::I32);
        let int = |input, component| inputs.int(input, component).unwrap_or(zero);
        let level = match op.kind {
            OpKind::Sample => {
                let query = ImageOp {
                    kind: OpKind::QueryLod,
                    ..op
                };
                let resources = &mut self.environment.resources;
                resources.image(query, image.view, image.sampler, inputs)[0]
            }
            // A gather reads the first level, unless it is given another.
            _ => int(Input::Lod, 0),
        };
        let mut rows = vec![(row::LEVEL, level), (row::SAMPLE, int(Input::Sample, 0))];
        for axis in 0..4 {
            let offset = if axis < 3 {
                int(Input::Offset, axis)
            } else {
                zero
            };
            rows.push((
                row::COORDINATES + axis,
                int(Input::Coordinate, axis) + offset,
            ));
        }
        if op.kind == OpKind::Write {
            // Only the first channel is sure to be part of the format.
            let first = int(Input::Texel, 0) * HASH_MULTIPLIER;
            rows.push((row::VALUES, first ^ first >> 16));
        }
        rows
    }
}
