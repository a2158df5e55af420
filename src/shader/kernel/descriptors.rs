//! How a kernel finds descriptors: from a set, a binding and an index to an address.
//!
//! Invariant: whatever the index, a kernel reads only within the bound sets. An index is clamped to
//! its binding, and a descriptor that the layout lacks or that a variable count cuts off is null.
//!
//! A shader that uses heaps has no layout, and [`HeapDescriptors`] answers for it.

use super::heaps::HeapDescriptors;
use crate::ir::{Access, Builder, Space, Type, Val};
use crate::log::log;
use crate::resource::{Binding, BufferDescriptor};
use crate::routine::abi::{Bindings, Context, MAX_PUSH_CONSTANT_BYTES, MAX_SETS, SetAddresses};
use crate::shader::{ImageSite, Interface, SnapshotEntry, Source, Trait};
use crate::spirv::{DescriptorRef, Region};
use ash::vk::{DescriptorBindingFlags, DescriptorType};
use std::mem::offset_of;

/// The handle of an image or sampler is its descriptor's byte offset, with its set above this bit.
pub const SET_SHIFT: u32 = crate::check::row::SET_SHIFT;

/// The handle of any descriptor of a binding that the layout lacks.
pub const NULL_HANDLE: u32 = ImageSite::NO_SAMPLER - 1;

/// The address of the [`Bindings`], with which every job starts.
pub fn bindings(b: &Builder) -> Val<'_> {
    b.argument(1).field(Type::I64, 0)
}

/// All the bytes of what is bound as the set with this number.
pub fn set_region(b: &Builder, set: usize) -> Region<'_> {
    let addresses = offset_of!(Bindings, sets) + set * size_of::<SetAddresses>();
    Region {
        base: bindings(b).field(Type::I64, addresses + offset_of!(SetAddresses, descriptors)),
        size: bindings(b).field(
            Type::I32,
            offset_of!(Bindings, set_bytes) + set * size_of::<u32>(),
        ),
        space: Space::Constant,
    }
}

pub fn push_constants(b: &Builder) -> Region<'_> {
    Region {
        base: bindings(b) + offset_of!(Bindings, push_constants) as u32,
        size: b.u32(MAX_PUSH_CONSTANT_BYTES as u32),
        space: Space::Constant,
    }
}

pub struct Descriptors<'a, 'b> {
    b: &'b Builder,
    source: &'a Source,
    pub heaps: Option<HeapDescriptors<'a, 'b>>,
    /// For [`Interface::set_bytes`] and [`Interface::used_bindings`].
    set_bytes: [u32; MAX_SETS],
    used_bindings: [u64; MAX_SETS],
    /// Whether the module declares a binding that the layout lacks.
    declares_missing_binding: bool,
    /// Those of them that the shader uses.
    missing_bindings: Vec<MissingBinding>,
    /// Whether an index past its binding gives a null handle, for the checker's sake.
    checks_bounds: bool,
}

#[derive(PartialEq)]
struct MissingBinding {
    set: u32,
    binding: u32,
}

impl<'a, 'b> Descriptors<'a, 'b> {
    /// Hot code is given the `snapshot` of the cold code.
    pub fn new(
        b: &'b Builder,
        source: &'a Source,
        checks_bounds: bool,
        snapshot: Option<&[SnapshotEntry]>,
    ) -> Self {
        let set = source.stage.snapshot_set();
        let of_heaps = |mappings| HeapDescriptors::new(b, mappings, set, snapshot);
        Descriptors {
            b,
            source,
            heaps: source.mappings.as_deref().map(of_heaps),
            set_bytes: [0; MAX_SETS],
            used_bindings: [0; MAX_SETS],
            declares_missing_binding: false,
            checks_bounds,
            missing_bindings: Vec::new(),
        }
    }

    pub fn describe(&self, interface: &mut Interface) {
        interface.set_bytes = self.set_bytes;
        interface.used_bindings = self.used_bindings;
        if let Some(heaps) = &self.heaps {
            interface.set_bytes[heaps.set] = heaps.snapshot_bytes();
            interface.set(Trait::UsesHeaps, true);
            interface.set(Trait::ReachesPastDescriptors, true);
        }
    }

    pub fn warn_of_missing_bindings(&self) {
        let fault = match self.heaps {
            Some(_) => "no mapping covers",
            None => "its layout lacks",
        };
        for MissingBinding { set, binding } in &self.missing_bindings {
            log!(
                Warn,
                "the {:#} uses binding {binding} of set {set}, which {fault}; it reads as null",
                self.source
            );
        }
    }

    pub fn declare(&mut self, set: u32, binding: u32) {
        self.declares_missing_binding |=
            self.heaps.is_none() && self.binding(set, binding).is_none();
    }

    /// The field at `offset` of a set's [`SetAddresses`].
    fn set_address(&self, set: Val<'b>, offset: usize) -> Val<'b> {
        let entry = bindings(self.b).at(set * size_of::<SetAddresses>() as u32);
        entry.field(Type::I64, offset_of!(Bindings, sets) + offset)
    }

    fn binding(&self, set: u32, number: u32) -> Option<Binding> {
        let found = self.source.binding(set, number)?;
        (found.count > 0 && (set as usize) < MAX_SETS).then_some(found)
    }

    /// Notes that the shader uses a descriptor. Gives its binding and its clamped index, or `None`
    /// if the layout lacks the binding.
    fn resolve(&mut self, descriptor: DescriptorRef<'b>) -> Option<(Binding, Val<'b>)> {
        let DescriptorRef {
            set,
            binding,
            index,
            ..
        } = descriptor;
        let Some(found) = self.binding(set, binding) else {
            let missing = MissingBinding { set, binding };
            if !self.missing_bindings.contains(&missing) {
                self.missing_bindings.push(missing);
            }
            return None;
        };
        let set = set as usize;
        self.set_bytes[set] = self.set_bytes[set].max(found.needed_bytes());
        self.used_bindings[set] |= self.source.sets[set].binding_bit(binding);
        Some((found, index.min_unsigned(found.count - 1)))
    }

    /// Whether a descriptor that starts at this offset lies in its set, which a variable count may
    /// have cut short.
    fn is_in_set(&self, set: Val<'b>, offset: Val<'b>) -> Val<'b> {
        let entry = bindings(self.b).at(set * 4);
        offset.lt_unsigned(entry.field(Type::I32, offset_of!(Bindings, set_bytes)))
    }

    /// The handle of an image, or of a sampler.
    pub fn handle(&mut self, descriptor: DescriptorRef<'b>, is_sampler: bool) -> Val<'b> {
        if let Some(handle) = self
            .heaps
            .as_mut()
            .and_then(|it| it.handle(descriptor, is_sampler))
        {
            return handle;
        }
        let Some((binding, index)) = self.resolve(descriptor) else {
            return self.b.u32(NULL_HANDLE);
        };
        let offset = binding.offset
            + if is_sampler {
                binding.sampler_offset()
            } else {
                0
            };
        let handle = index * binding.stride + (descriptor.set << SET_SHIFT | offset);
        if !self.checks_bounds {
            return handle;
        }
        descriptor
            .index
            .lt_unsigned(binding.count)
            .select(handle, NULL_HANDLE)
    }

    /// The address of the descriptor that a uniform handle names.
    pub fn address(&self, handle: Val<'b>) -> Val<'b> {
        let set = (handle >> SET_SHIFT) & (MAX_SETS as u32 - 1);
        let offset = handle.bit_field(0, SET_SHIFT);
        let address = self
            .set_address(set, offset_of!(SetAddresses, descriptors))
            .at(offset);
        let has_variable_count = self
            .source
            .sets
            .iter()
            .any(|layout| layout.has_variable_count());
        if !self.declares_missing_binding && !has_variable_count && !self.checks_bounds {
            return address;
        }
        let null = self.b.argument(0) + offset_of!(Context, null_descriptor) as u32;
        let exists = handle.ne(NULL_HANDLE) & self.is_in_set(set, offset);
        exists.select(address, null)
    }

    /// The same for an instruction's sampler. Without one, it is the address of zeros.
    pub fn sampler_address(&self, handle: Option<Val<'b>>) -> Val<'b> {
        match handle {
            Some(handle) => self.address(handle),
            None => self.b.zeros(),
        }
    }

    /// The memory of a uniform buffer, a storage buffer or an inline uniform block.
    pub fn buffer(&mut self, descriptor: DescriptorRef<'b>) -> Region<'b> {
        let b = self.b;
        if let Some(region) = self.heaps.as_mut().and_then(|it| it.buffer(descriptor)) {
            return region;
        }
        let Some((binding, index)) = self.resolve(descriptor) else {
            return Region {
                base: b.u64(0),
                size: b.u32(0),
                space: Space::Shared,
            };
        };
        let set = b.u32(descriptor.set);
        let first = self.set_address(set, offset_of!(SetAddresses, descriptors)) + binding.offset;
        // Loads from `Space::Constant` may be hoisted out of their branches. That is wrong for a
        // descriptor which need only be valid if it is dynamically used.
        let may_be_invalid = binding
            .flags()
            .contains(DescriptorBindingFlags::PARTIALLY_BOUND)
            || index.as_const().is_none();
        let space = match binding.kind() {
            DescriptorType::INLINE_UNIFORM_BLOCK => {
                return Region {
                    base: first,
                    size: b.u32(binding.count),
                    space: Space::Constant,
                };
            }
            DescriptorType::UNIFORM_BUFFER | DescriptorType::UNIFORM_BUFFER_DYNAMIC => {
                if may_be_invalid {
                    Space::ReadOnly
                } else {
                    Space::Constant
                }
            }
            _ => Space::Shared,
        };
        let exists = if binding.is_variable() {
            self.is_in_set(set, index * binding.stride + binding.offset)
        } else {
            b.bool(true)
        };
        // A field of the entry `index` of a table, or zero if the descriptor does not exist.
        let field = |table: Val<'b>, stride: u32, ty, offset: usize| {
            let access = Access::new(Space::Constant, ty, offset as u32);
            table.gather(ty, access, index * stride, exists)
        };
        let mut base = field(
            first,
            binding.stride,
            Type::I64,
            offset_of!(BufferDescriptor, address),
        );
        if binding.is_dynamic() {
            let offsets = self.set_address(set, offset_of!(SetAddresses, dynamic_offsets));
            base = base.at(field(
                offsets,
                4,
                Type::I32,
                binding.first_dynamic as usize * 4,
            ));
        }
        let size = field(
            first,
            binding.stride,
            Type::I32,
            offset_of!(BufferDescriptor, size),
        );
        Region { base, size, space }
    }
}
