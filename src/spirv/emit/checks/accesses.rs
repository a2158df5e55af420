//! The probes that stand before accesses to memory and to images.

use super::pointers::Operand;
use super::{Emitter, Rows, words_of};
use crate::check::{
    Effect, ImageAccess, Kind, MemoryAccess, Probe, Registration, SharedShadow, Storage, row,
};
use crate::ir::{Access, Odds, Space, Type, Val};
use crate::routine::image::{ImageOp, Input, Inputs, Kind as OpKind};
use crate::spirv::error::Result;
use crate::spirv::parse::{Id, Instruction};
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

fn initializes_shared(variable: &Instruction) -> bool {
    variable.initializer().is_some() && variable.words[2] == StorageClass::Workgroup as u32
}

impl<'b> Emitter<'_, '_, 'b> {
    /// Whether to call a probe that can be muted. The mute counts if `may_skip` holds in all lanes.
    fn is_heard(&mut self, site: Registration, may_skip: Option<Val<'b>>) -> Val<'b> {
        let b = self.b;
        match may_skip {
            Some(may_skip) => !self.probes().is_muted(site) | (b.active() & !may_skip).any(),
            None => b.bool(true),
        }
    }

    /// Whether any lane may load an undefined value from shared memory, by the checker's shadow.
    fn may_load_undefined(&mut self, span: &Span<'_, 'b>, starts_defined: bool) -> Val<'b> {
        let b = self.b;
        let memory = span.memory;
        if !self.is_checking(Kind::Undefined) {
            return b.bool(false);
        }
        let Some(size) = memory.size else {
            return b.bool(true);
        };
        let shadow = self.probes().shared_shadow();
        let start = memory.base - self.shader_memory();
        let is_covered = shadow.size.ge_unsigned(start.low() + size);
        let guard = span.inside & is_covered;
        let last = (span.scalars - 1) * span.scalar_bytes;
        let step = span.scalar_bytes.max(4) as usize;
        let mut origins = b.u32(0);
        // Each scalar has the origin of the word in which it starts.
        for at in (0..last).step_by(step).chain([last]) {
            let at = memory.displacement + at;
            let (offset, displacement) = match span.scalar_bytes {
                4.. => (memory.offset, at),
                _ => ((memory.offset + at) & !3u32, 0),
            };
            let word = Access::new(shadow.space, Type::I32, displacement);
            origins = origins | (shadow.base + start).gather(Type::I32, word, offset, guard);
        }
        if starts_defined {
            origins = origins & !SharedShadow::UNWRITTEN;
        }
        !is_covered | (b.active() & origins.ne(0)).any()
    }

    /// Calls a probe, if `must_call` holds.
    /// Gives the lanes whose access may go ahead, and the origins of so many scalars that it loads.
    fn ask(
        &mut self,
        site: Registration,
        must_call: Val<'b>,
        loaded: usize,
        rows: impl FnOnce(&mut Self) -> Rows<'b>,
    ) -> (Val<'b>, Vec<Val<'b>>) {
        let b = self.b;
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
        let mut results = b.choose_among(must_call, Odds::Seldom, call, || vec![zero; 1 + loaded]);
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
                let starts_defined = facts.has_initializer
                    || may_be_any && self.module.global_variables().any(initializes_shared);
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
            Effect::Store => self.take_stored_origins(stored.len(), memory.space != Space::Private),
            Effect::Load | Effect::Add | Effect::Modify => Vec::new(),
        };
        let site = self.site(Probe::Memory(access), facts.variable);
        let checks = self.checks();
        let may_race = checks.may_race_in_shared.contains(&checks.position);
        let must_call = match storage {
            Storage::Shared { starts_defined } if effect == Effect::Load && !may_race => {
                self.may_load_undefined(&span, starts_defined)
            }
            _ => {
                let can_be_muted = access.is_read_only && has_fixed_descriptor;
                self.is_heard(site, can_be_muted.then_some(span.inside))
            }
        };
        let loaded = if effect == Effect::Store {
            0
        } else {
            span.scalars as usize
        };
        let (goes_ahead, origins) = self.ask(site, must_call, loaded, |_| {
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

    /// To be called before a ray enters this acceleration structure.
    pub(super) fn check_structure(&mut self, structure: Id) -> Result<()> {
        let address = self.data(structure)?.at(0);
        let site = self.site(Probe::Structure, None);
        let always = self.b.bool(true);
        let rows = |_: &mut Self| (row::BASE..).zip(words_of(address)).collect();
        self.checks().may_trace = self.ask(site, always, 0, rows).0;
        Ok(())
    }

    /// The address of the current instruction's acceleration structure, or null if it is dropped.
    pub(in crate::spirv::emit) fn checked_structure(&self, address: Val<'b>) -> Val<'b> {
        match &self.checks {
            Some(checks) => checks.may_trace.select(address, address.literal(0)),
            None => address,
        }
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
            has_sampler: sampler.is_some() && op.kind.uses_sampler(),
        };
        let site = self.site(Probe::Image(access), None);
        let may_skip = view.as_const().map(|_| self.b.bool(true));
        let must_call = self.is_heard(site, may_skip);
        let loaded = usize::from(has_texel && op.kind != OpKind::Write);
        let (goes_ahead, origins) = self.ask(site, must_call, loaded, |this| {
            let mut rows = vec![(row::HANDLE, view)];
            rows.extend(sampler.map(|sampler| (row::SAMPLER, sampler)));
            if has_texel {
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
