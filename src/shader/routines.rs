//! Routines: fixed function that is compiled apart from any shader, and its calling convention.
//! Values travel through the context's exchange slots.

use crate::codegen::{Backend, CodegenTarget, Effort};
use crate::ir::{Builder, MAX_BATCH_LANES, Space, Type, Val};
use crate::resource::{SamplerKey, ViewKey};
use crate::routine::abi::{Context, EXCHANGE_SLOTS, LaneWords, MAX_LANES, PAIRED_LANES};
use crate::routine::image::{ImageEmitter, ImageOp, Inputs, LaneLayout};
use crate::routine::transfer::{BlitKey, ResolveKey};
use crate::routine::{FetchKey, Fragments, OutputKey, Outputs, Packing};
use std::mem::offset_of;

/// The offset of an exchange slot in the context. A slot takes a row for each [`MAX_LANES`] lanes.
fn slot_offset(b: &Builder, slot: usize) -> u32 {
    assert!(
        slot < EXCHANGE_SLOTS,
        "a call carries at most {EXCHANGE_SLOTS} values"
    );
    let row = slot * (b.lanes() as usize).div_ceil(MAX_LANES);
    let (rows, row) = match row.checked_sub(EXCHANGE_SLOTS) {
        None => (offset_of!(Context, exchange), row),
        Some(beyond) => (offset_of!(Context, sliced.more_exchange), beyond),
    };
    (rows + row * size_of::<LaneWords>()) as u32
}

/// The low or the high words of a number in [`PAIRED_LANES`] lanes.
type NumberWords = [u32; PAIRED_LANES];

/// Leaves a number for the driver to read with [`received_number`], whatever the count of lanes.
/// The low words of the first 32 lanes come first, then their high words, and then the next 32.
pub fn send_number(value: Val) {
    let b = value.builder();
    for (half, word) in [value.low(), value.high()].into_iter().enumerate() {
        let offset = (offset_of!(Context, exchange) + half * size_of::<NumberWords>()) as u32;
        let context = b.argument(0);
        let addresses: Vec<_> = (0..b.lanes().div_ceil(PAIRED_LANES as u32))
            .map(|group| match group {
                0 => context,
                _ => context + group * size_of::<[NumberWords; 2]>() as u32,
            })
            .collect();
        b.store_quads(&addresses, offset, b.bool(true), word);
    }
}

pub fn received_number(context: &Context) -> [u64; MAX_BATCH_LANES] {
    let groups: &[[NumberWords; 2]] = bytemuck::cast_slice(&context.exchange);
    std::array::from_fn(|lane| {
        let [low, high] = &groups[lane / PAIRED_LANES];
        u64::from(low[lane % PAIRED_LANES]) | u64::from(high[lane % PAIRED_LANES]) << 32
    })
}

/// Stores a value in an exchange slot.
pub fn send(slot: usize, value: Val) {
    let b = value.builder();
    let context = b.argument(0);
    context.store_lanes(slot_offset(b, slot), value.bits());
}

/// Loads the bits in an exchange slot.
pub fn receive(b: &Builder, slot: usize) -> Val<'_> {
    b.argument(0)
        .load_lanes(Type::I32, Space::Private, slot_offset(b, slot))
}

/// An image instruction, as a kernel describes it to the dispatcher in one word.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct ImageCall {
    pub op: ImageOp,
    /// See [`Inputs::present`].
    pub inputs: u32,
    pub target: CodegenTarget,
}

impl ImageCall {
    /// The operation takes bits 0 to 31, the mask of inputs bits 32 to 55, and the target the rest.
    pub fn encode(self) -> u64 {
        u64::from(bytemuck::cast::<ImageOp, u32>(self.op))
            | u64::from(self.inputs) << 32
            | u64::from(self.target.to_byte()) << 56
    }

    pub fn decode(word: u64) -> Self {
        let target = CodegenTarget::from_byte((word >> 56) as u8).expect("the caller has it");
        let op = crate::resource::parse_key(&(word as u32).to_le_bytes());
        ImageCall {
            op,
            inputs: (word >> 32) as u32 & 0xff_ffff,
            target,
        }
    }
}

#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub enum RoutineKey {
    /// Takes the context and a vertex job, with the indices in slot zero.
    /// Fills four slots for each location whose bit is set.
    Fetch(FetchKey, u32, CodegenTarget),
    /// Takes the context, a fragment job and the step. Gives the two coverages.
    Before(OutputKey, CodegenTarget),
    /// Takes the same, and the shader's outputs.
    After(OutputKey, CodegenTarget),
    /// Takes the context, the two descriptors and the instruction's inputs. Gives four slots.
    Image(ImageCall, ViewKey, SamplerKey),
    ResolveTile(ResolveKey),
    ResolveRow(ResolveKey),
    Blit(BlitKey),
}

impl RoutineKey {
    /// `widest` is the back end of hot code.
    pub(super) fn target(&self, widest: Backend) -> CodegenTarget {
        match self {
            RoutineKey::Fetch(.., caller)
            | RoutineKey::Before(_, caller)
            | RoutineKey::After(_, caller) => *caller,
            RoutineKey::Image(call, ..) => call.target,
            RoutineKey::ResolveTile(_) | RoutineKey::ResolveRow(_) | RoutineKey::Blit(_) => {
                widest.default_target()
            }
        }
    }

    /// Transfers are optimised fully because no hot code ever replaces them. So are the routines
    /// of wide code, which is there for speed.
    pub(super) fn effort(&self) -> Effort {
        let is_transfer = matches!(
            self,
            RoutineKey::ResolveTile(_) | RoutineKey::ResolveRow(_) | RoutineKey::Blit(_)
        );
        if is_transfer || self.target(Backend::Cranelift).backend.is_wide() {
            Effort::Thorough
        } else {
            Effort::Quick
        }
    }

    pub(super) fn build(&self, b: &Builder, backend: Backend) {
        let fragments = |key: &OutputKey| {
            Fragments::new(
                b.argument(0),
                b.argument(1),
                b.argument(2).low(),
                Packing::Quads,
                key.grain,
            )
        };
        match self {
            RoutineKey::Fetch(key, locations, _) => {
                let vertex = receive(b, 0);
                for location in (0..32).filter(|location| locations >> location & 1 != 0) {
                    let components = key.fetch(location, b.argument(1), vertex);
                    let first_slot = location as usize * 4;
                    for (slot, value) in (first_slot..).zip(components) {
                        send(slot, value);
                    }
                }
            }
            RoutineKey::Before(key, _) => {
                let coverages = key.before(&fragments(key));
                for (slot, value) in coverages.into_iter().enumerate() {
                    send(slot, value);
                }
            }
            RoutineKey::After(key, _) => {
                let mut outputs = Outputs::zeroed(b);
                for (slot, value) in outputs.values().enumerate() {
                    *value = receive(b, slot);
                }
                key.after(&fragments(key), outputs);
            }
            &RoutineKey::Image(call, view_key, sampler_key) => {
                let inputs = Inputs(std::array::from_fn(|slot| {
                    (call.inputs >> slot & 1 != 0).then(|| receive(b, slot))
                }));
                let emitter = ImageEmitter {
                    lane_layout: LaneLayout::Scattered,
                    tuning: &backend.tuning().sampling,
                    op: call.op,
                    view_key,
                    sampler_key,
                    view: b.argument(1),
                    sampler: b.argument(2),
                };
                for (slot, value) in emitter.emit(&inputs).into_iter().enumerate() {
                    send(slot, value);
                }
            }
            RoutineKey::ResolveTile(key) => key.build_for_tile(b),
            RoutineKey::ResolveRow(key) => key.build_for_row(b),
            RoutineKey::Blit(key) => key.emit(b, &backend.tuning().sampling),
        }
    }
}
