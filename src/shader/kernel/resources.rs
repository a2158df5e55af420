//! How a kernel reaches descriptors, push constants and its memory.

use super::Fusion;
use crate::codegen::Form;
use crate::ir::{Builder, Space, Type, Val};
use crate::log::{self, Level, log};
use crate::resource::{Binding, BufferDescriptor, parse_key};
use crate::routine::Packing;
use crate::routine::abi::{Bindings, Context, MAX_PUSH_CONSTANT_BYTES, MAX_SETS, SetAddresses};
use crate::routine::image::{ImageAccess, ImageOp, Inputs, Neighbours};
use crate::shader::routines::{ImageCall, receive, send, send_number};
use crate::shader::{ImageSite, Interface, Scratch, Source, Stage, Trait};
use crate::spirv::{self, DescriptorRef, Notice, Region, Result, fail};
use ash::vk::{DescriptorBindingFlags, DescriptorType as Kind};
use std::mem::offset_of;

/// A handle is a descriptor's offset, with its set above.
pub const SET_SHIFT: u32 = 28;

/// Stands for any descriptor of a binding that the layout lacks.
const NULL_HANDLE: u32 = ImageSite::NO_SAMPLER - 1;

const MAX_SCRATCH_BYTES: u32 = 256 << 20;

/// Around each variable in memory; see [`Space::Private`].
const PADDING: u32 = 128;

pub struct Resources<'a, 'b> {
    b: &'b Builder,
    source: &'a Source,
    form: Form,
    fusion: Option<Fusion<'a>>,
    /// Batches that are alive at once, each of which needs private memory.
    pub batches: u32,
    sites: Vec<ImageSite>,
    set_bytes: [u32; MAX_SETS],
    scratch: Scratch,
    used_bindings: [u64; MAX_SETS],
    /// Whether the module declares a binding that the layout lacks.
    lacks_bindings: bool,
    /// The sets and numbers of such bindings that the shader uses.
    absent: Vec<(u32, u32)>,
}

impl<'a, 'b> Resources<'a, 'b> {
    pub fn new(b: &'b Builder, source: &'a Source, form: Form, fusion: Option<Fusion<'a>>) -> Self {
        let scratch = Scratch {
            shared_end: 0,
            frames: 0,
            bytes: PADDING,
        };
        Resources {
            b,
            source,
            form,
            fusion,
            batches: 1,
            sites: Vec::new(),
            set_bytes: [0; MAX_SETS],
            scratch,
            used_bindings: [0; MAX_SETS],
            lacks_bindings: false,
            absent: Vec::new(),
        }
    }

    pub fn finish(self, interface: &mut Interface) -> Vec<ImageSite> {
        for (set, binding) in self.absent.iter().filter(|_| self.fusion.is_none()) {
            log!(
                Warn,
                "the {:#} uses binding {binding} of set {set}, which its layout lacks; it reads as null",
                self.source
            );
        }
        interface.set_bytes = self.set_bytes;
        interface.used_bindings = self.used_bindings;
        interface.set(Trait::UsesScratch, self.scratch.bytes > PADDING);
        interface.scratch = Scratch {
            frames: self.scratch.bytes,
            ..self.scratch
        };
        self.sites
    }

    /// Every job starts with the address of its bindings.
    fn bindings(&self) -> Val<'b> {
        self.b.argument(1).field(Type::I64, 0)
    }

    fn set_field(&self, set: Val<'b>, offset: usize) -> Val<'b> {
        self.bindings()
            .at(set * size_of::<SetAddresses>() as u32)
            .field(Type::I64, offset_of!(Bindings, sets) + offset)
    }

    fn binding(&self, set: u32, number: u32) -> Option<Binding> {
        self.source
            .binding(set, number)
            .filter(|found| found.count > 0 && (set as usize) < MAX_SETS)
    }

    /// The binding, and the index kept within it; `None` if the layout lacks the binding.
    fn element(
        &mut self,
        DescriptorRef {
            set,
            binding,
            index,
        }: DescriptorRef<'b>,
    ) -> Option<(Binding, Val<'b>)> {
        let Some(found) = self.binding(set, binding) else {
            if !self.absent.contains(&(set, binding)) {
                self.absent.push((set, binding));
            }
            return None;
        };
        let end = &mut self.set_bytes[set as usize];
        *end = (*end).max(found.needed_bytes());
        self.used_bindings[set as usize] |= self.source.sets[set as usize].binding_bit(binding);
        Some((found, index.min_unsigned(found.count - 1)))
    }

    /// Whether a descriptor that starts at this offset lies in its set, which a variable count may
    /// have cut short.
    fn is_in_set(&self, set: Val<'b>, offset: Val<'b>) -> Val<'b> {
        offset.lt_unsigned(
            self.bindings()
                .at(set * 4)
                .field(Type::I32, offset_of!(Bindings, set_bytes)),
        )
    }

    fn descriptor_address(&self, handle: Val<'b>) -> Val<'b> {
        let (set, offset) = (
            (handle >> SET_SHIFT) & (MAX_SETS as u32 - 1),
            handle.bit_field(0, SET_SHIFT),
        );
        let address = self
            .set_field(set, offset_of!(SetAddresses, descriptors))
            .at(offset);
        if !self.lacks_bindings
            && !self
                .source
                .sets
                .iter()
                .any(|layout| layout.has_variable_count())
        {
            return address;
        }
        let null = self.b.argument(0) + offset_of!(Context, null_descriptor) as u32;
        (handle.ne(NULL_HANDLE) & self.is_in_set(set, offset)).select(address, null)
    }

    fn reserve(&mut self, bytes: u64) -> Result<Val<'b>> {
        let offset = self.scratch.bytes;
        match u32::try_from(u64::from(offset + PADDING) + bytes.next_multiple_of(64)) {
            Ok(end @ ..=MAX_SCRATCH_BYTES) => self.scratch.bytes = end,
            _ => fail!(
                "the shader passes the limit of {MAX_SCRATCH_BYTES} bytes of private and shared variables"
            ),
        }
        Ok(self
            .b
            .argument(0)
            .field(Type::I64, offset_of!(Context, scratch))
            + offset)
    }

    /// Has the driver find the routine for whatever descriptors the lanes name.
    fn call_image(
        &self,
        op: ImageOp,
        view: Val<'b>,
        sampler: Option<Val<'b>>,
        inputs: &Inputs<'b>,
    ) -> [Val<'b>; 4] {
        let (b, call) = (
            self.b,
            ImageCall {
                op,
                inputs: inputs.present(),
                form: self.form,
            },
        );
        let results = [(); 4].map(|()| b.variable(b.undef(Type::I32)));
        b.for_each_distinct(view.join(sampler.unwrap_or(b.u32(0))), |handles| {
            let enable = crate::routine::image::Input::Enable as usize;
            for (slot, input) in inputs.0.into_iter().enumerate() {
                input.inspect(|&input| {
                    send(
                        slot,
                        if slot == enable {
                            b.active().select(input, 0)
                        } else {
                            input
                        },
                    )
                });
            }
            let sampler = sampler.map_or(b.zeros(), |_| self.descriptor_address(handles.high()));
            let dispatch = b
                .argument(0)
                .field(Type::I64, offset_of!(Context, image_dispatch));
            b.call(
                Type::Void,
                dispatch,
                &[
                    b.argument(0),
                    b.u64(call.encode()),
                    self.descriptor_address(handles.low()),
                    sampler,
                ],
            );
            results
                .iter()
                .enumerate()
                .for_each(|(slot, result)| result.set(receive(b, slot)));
        });
        results.map(|result| result.get())
    }
}

impl<'b> spirv::Resources<'b> for Resources<'_, 'b> {
    fn declare_binding(&mut self, set: u32, binding: u32) {
        self.lacks_bindings |= self.binding(set, binding).is_none();
    }

    fn buffer(&mut self, descriptor: DescriptorRef<'b>) -> Region<'b> {
        let b = self.b;
        let Some((binding, index)) = self.element(descriptor) else {
            return Region {
                base: b.u64(0),
                size: b.u32(0),
                space: Space::Shared,
            };
        };
        let set_field = |offset| self.set_field(b.u32(descriptor.set), offset);
        let first = set_field(offset_of!(SetAddresses, descriptors)) + binding.offset;
        // A descriptor that the shader does not really use may be stale if that is allowed, so must
        // not be read early.
        let may_be_stale = binding
            .flags()
            .contains(DescriptorBindingFlags::PARTIALLY_BOUND)
            || index.as_const().is_none();
        let space = match binding.kind() {
            Kind::INLINE_UNIFORM_BLOCK => {
                return Region {
                    base: first,
                    size: b.u32(binding.count),
                    space: Space::Constant,
                };
            }
            Kind::UNIFORM_BUFFER | Kind::UNIFORM_BUFFER_DYNAMIC if may_be_stale => Space::ReadOnly,
            Kind::UNIFORM_BUFFER | Kind::UNIFORM_BUFFER_DYNAMIC => Space::Constant,
            _ => Space::Shared,
        };
        let exists = match binding.is_variable() {
            true => self.is_in_set(
                b.u32(descriptor.set),
                index * binding.stride + binding.offset,
            ),
            false => b.bool(true),
        };
        let field = |table: Val<'b>, stride: u32, ty, offset: usize| {
            table.gather(
                ty,
                crate::ir::Access::new(Space::Constant, ty, offset as u32),
                index * stride,
                exists,
            )
        };
        let mut base = field(
            first,
            binding.stride,
            Type::I64,
            offset_of!(BufferDescriptor, address),
        );
        if binding.is_dynamic() {
            base = base.at(field(
                set_field(offset_of!(SetAddresses, dynamic_offsets)),
                4,
                Type::I32,
                binding.first_dynamic as usize * 4,
            ));
        }
        Region {
            base,
            size: field(
                first,
                binding.stride,
                Type::I32,
                offset_of!(BufferDescriptor, size),
            ),
            space,
        }
    }

    fn push_constants(&mut self) -> Region<'b> {
        let base = self.bindings() + offset_of!(Bindings, push_constants) as u32;
        Region {
            base,
            size: self.b.u32(MAX_PUSH_CONSTANT_BYTES as u32),
            space: Space::Constant,
        }
    }

    fn handle(&mut self, descriptor: DescriptorRef<'b>, sampler: bool) -> Val<'b> {
        let Some((binding, index)) = self.element(descriptor) else {
            return self.b.u32(NULL_HANDLE);
        };
        let offset = binding.offset + if sampler { binding.sampler_offset() } else { 0 };
        index * binding.stride + (descriptor.set << SET_SHIFT | offset)
    }

    fn image(
        &mut self,
        op: ImageOp,
        view: Val<'b>,
        sampler: Option<Val<'b>>,
        inputs: &Inputs<'b>,
    ) -> [Val<'b>; 4] {
        let handles = view
            .as_const()
            .zip(sampler.map_or(Some(ImageSite::NO_SAMPLER.into()), Val::as_const));
        let site = handles.map(|(view, sampler)| ImageSite {
            view: view as u32,
            sampler: sampler as u32,
        });
        let site = site.filter(|site| site.view != NULL_HANDLE && site.sampler != NULL_HANDLE);
        self.sites
            .extend(site.filter(|site| !self.sites.contains(site)));
        let keys = self.fusion.and_then(|fusion| {
            Some(fusion.key.images[fusion.sites.iter().position(|&known| Some(known) == site)?])
        });
        let Some((view_key, sampler_key)) = keys else {
            return self.call_image(op, view, sampler, inputs);
        };
        let (view, sampler) = (
            self.descriptor_address(view),
            sampler.map_or(self.b.zeros(), |handle| self.descriptor_address(handle)),
        );
        let neighbours = match (self.source.stage, self.fusion.map(|fusion| fusion.packing)) {
            (Stage::Fragment, Some(Packing::Blocks)) if inputs.looks_up_table(op) => {
                Neighbours::InTable
            }
            _ if inputs.looks_up_table(op) => Neighbours::Anywhere,
            (Stage::Compute, _) => Neighbours::InRows,
            (Stage::Fragment, Some(Packing::Blocks)) => Neighbours::InBlocks,
            _ => Neighbours::Anywhere,
        };
        ImageAccess {
            neighbours,
            vector_lanes: self.form.backend.vector_lanes(),
            op,
            view_key: parse_key(&view_key),
            sampler_key: parse_key(&sampler_key),
            view,
            sampler,
        }
        .build(inputs)
    }

    fn shared_memory(&mut self, bytes: u32) -> Result<Val<'b>> {
        let address = self.reserve(bytes.into())?;
        self.scratch.shared_end = self.scratch.bytes;
        Ok(address)
    }

    fn private_memory(&mut self, bytes: u32) -> Result<Val<'b>> {
        let address = self.reserve(u64::from(bytes) * u64::from(self.batches))?;
        Ok(if self.batches > 1 {
            address.at(self.b.batch() * bytes)
        } else {
            address
        })
    }

    fn stop_flag(&mut self) -> Val<'b> {
        self.b
            .argument(0)
            .field(Type::I64, offset_of!(Context, stop))
    }

    /// Cold code always does, so that a binary is the same whatever the log's level.
    fn reports_strays(&self) -> bool {
        self.fusion.is_none() || log::enabled(Level::Warn)
    }

    fn notify(&mut self, notice: Notice, lanes: Val<'b>, value: Option<Val<'b>>) {
        let (b, context) = (self.b, self.b.argument(0));
        value.into_iter().for_each(send_number);
        let [function, shader] = [offset_of!(Context, notify), offset_of!(Context, shader)]
            .map(|offset| context.field(Type::I64, offset));
        b.call(
            Type::Void,
            function,
            &[
                context,
                shader,
                b.u64(notice.encode()),
                (b.active() & lanes).ballot(),
            ],
        );
    }

    fn clock(&mut self) -> Val<'b> {
        self.b.call(
            Type::I64,
            self.b
                .argument(0)
                .field(Type::I64, offset_of!(Context, clock)),
            &[],
        )
    }
}
