//! What the SPIR-V front end asks of a kernel, whatever its stage: descriptors, images, scratch
//! memory and calls into the driver.

use super::Fusion;
use super::descriptors::{Descriptors, push_constants};
use super::images::{Handles, Images};
use super::probes::Probes;
use crate::check::Kind;
use crate::codegen::CodegenTarget;
use crate::ir::{Access, Builder, Space, Type, Val};
use crate::log::{self, Level};
use crate::resource::heap::Heap;
use crate::resource::{PAGE_BYTES, unbound};
use crate::routine::abi::Context;
use crate::routine::image::{ImageOp, Inputs};
use crate::shader::routines::send_number;
use crate::shader::{Interface, Scratch, Source, Trait};
use crate::spirv::{self, DescriptorRef, Notice, Region, Result, fail};
use std::mem::offset_of;

const MAX_SCRATCH_BYTES: u32 = 256 << 20;

/// Around each variable in memory; see [`crate::ir::Space::Private`].
const PADDING: u32 = 128;

/// Of each variable in memory: the widest vector.
const ALIGNMENT: u64 = 64;

pub struct Resources<'a, 'b> {
    b: &'b Builder,
    is_hot: bool,
    guards_writes: bool,
    pub descriptors: Descriptors<'a, 'b>,
    pub images: Images<'a>,
    /// Batches that are alive at once, each of which needs private memory.
    pub batches: u32,
    scratch: Scratch,
    probes: Option<Probes<'a, 'b>>,
}

impl<'a, 'b> Resources<'a, 'b> {
    pub fn new(
        b: &'b Builder,
        source: &'a Source,
        target: CodegenTarget,
        fusion: Option<Fusion<'a>>,
    ) -> Self {
        let checker = fusion.and_then(|fusion| fusion.checker);
        let checks_bounds = checker.is_some_and(|checker| checker.kinds.has(Kind::Bounds));
        Resources {
            b,
            probes: Probes::new(b, source, fusion),
            is_hot: fusion.is_some(),
            guards_writes: fusion.is_some_and(|fusion| fusion.key.guards_writes),
            descriptors: Descriptors::new(b, source, checks_bounds, fusion.map(|it| it.snapshot)),
            images: Images::new(source.stage, target, fusion),
            batches: 1,
            scratch: Scratch {
                shared_end: 0,
                frames: 0,
                bytes: PADDING,
            },
        }
    }

    /// Records what the shader has used.
    pub fn finish(&self, interface: &mut Interface) {
        if !self.is_hot {
            self.descriptors.warn_of_missing_bindings();
        }
        self.descriptors.describe(interface);
        interface.set(Trait::UsesScratch, self.scratch.bytes > PADDING);
        // The frames of a workgroup come after all variables.
        interface.scratch = Scratch {
            frames: self.scratch.bytes,
            ..self.scratch
        };
    }

    /// An address that the [`Context`] holds at `offset`.
    fn context_field(&self, offset: usize) -> Val<'b> {
        self.b.argument(0).field(Type::I64, offset)
    }

    /// Bump-allocates scratch memory, and gives its address.
    fn allocate(&mut self, bytes: u64) -> Result<Val<'b>> {
        let offset = self.scratch.bytes;
        let end = u64::from(offset + PADDING) + bytes.next_multiple_of(ALIGNMENT);
        if end > u64::from(MAX_SCRATCH_BYTES) {
            fail!(
                "the shader passes the limit of {MAX_SCRATCH_BYTES} bytes of private and shared variables"
            );
        }
        self.scratch.bytes = end as u32;
        Ok(self.context_field(offset_of!(Context, scratch)) + offset)
    }
}

impl<'b> spirv::Resources<'b> for Resources<'_, 'b> {
    fn declare_binding(&mut self, set: u32, binding: u32) {
        self.descriptors.declare(set, binding);
    }

    fn buffer(&mut self, descriptor: DescriptorRef<'b>) -> Region<'b> {
        self.descriptors.buffer(descriptor)
    }

    fn push_constants(&mut self) -> Region<'b> {
        push_constants(self.b)
    }

    fn heap(&mut self, heap: Heap) -> Option<Region<'b>> {
        Some(self.descriptors.heaps.as_ref()?.heap(heap))
    }

    fn handle(&mut self, descriptor: DescriptorRef<'b>, sampler: bool) -> Val<'b> {
        self.descriptors.handle(descriptor, sampler)
    }

    fn image(
        &mut self,
        op: ImageOp,
        view: Val<'b>,
        sampler: Option<Val<'b>>,
        inputs: &Inputs<'b>,
    ) -> [Val<'b>; 4] {
        self.images
            .emit(&self.descriptors, op, Handles { view, sampler }, inputs)
    }

    fn shared_memory(&mut self, bytes: u32) -> Result<Val<'b>> {
        let address = self.allocate(bytes.into())?;
        self.scratch.shared_end = self.scratch.bytes;
        Ok(address)
    }

    fn private_memory(&mut self, bytes: u32) -> Result<Val<'b>> {
        let address = self.allocate(u64::from(bytes) * u64::from(self.batches))?;
        Ok(if self.batches > 1 {
            address.at(self.b.batch() * bytes)
        } else {
            address
        })
    }

    fn where_bound(
        &mut self,
        base: Val<'b>,
        offset: Val<'b>,
        displacement: u32,
        guard: Val<'b>,
    ) -> Val<'b> {
        if !self.guards_writes {
            return guard;
        }
        let address = base.at(offset) + displacement;
        let directory = self.context_field(offset_of!(Context, unbound_pages));
        let index = address.high() & (unbound::DIRECTORY_ENTRIES as u32 - 1);
        let pointer = Access::new(Space::ReadOnly, Type::I64, 0);
        let leaf = directory.gather(Type::I64, pointer, index * 8, self.b.bool(true));
        let one_byte = Access {
            bytes: 1,
            ..pointer
        };
        let page = address.low() >> PAGE_BYTES.ilog2();
        guard & leaf.gather(Type::I32, one_byte, page, leaf.ne(0)).eq(0)
    }

    fn stop_flag(&mut self) -> Val<'b> {
        self.context_field(offset_of!(Context, stop))
    }

    /// Cold code always does, so that a binary is the same whatever the log's level.
    fn reports_out_of_bounds(&self) -> bool {
        !self.is_hot || log::enabled(Level::Warn)
    }

    fn notify(&mut self, notice: Notice, lanes: Val<'b>, value: Option<Val<'b>>) {
        let b = self.b;
        let context = b.argument(0);
        if let Some(value) = value {
            send_number(value);
        }
        let function = self.context_field(offset_of!(Context, notify));
        let shader = self.context_field(offset_of!(Context, shader));
        let notice = b.u64(notice.encode());
        let lane_bits = (b.active() & lanes).ballot();
        if lane_bits.ty().is_wide() {
            let upper_lanes = offset_of!(Context, sliced.upper_notice_lanes);
            context.store(upper_lanes as u32, lane_bits.high());
        }
        b.call(
            Type::Void,
            function,
            &[context, shader, notice, lane_bits.low()],
        );
    }

    fn probes(&mut self) -> Option<&mut dyn spirv::Probes<'b>> {
        self.probes.as_mut().map(|probes| probes as _)
    }

    fn clock(&mut self) -> Val<'b> {
        let function = self.context_field(offset_of!(Context, clock));
        self.b.call(Type::I64, function, &[])
    }
}
