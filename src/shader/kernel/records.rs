//! How kernels read and write the records that pass between stages.
//!
//! A record is one vertex, patch or mesh primitive, as 16-byte slots; see [`slot`]. Kernels hold a
//! value across lanes (structure of arrays) and records hold it by vertex (array of structures), so
//! a write transposes four words by four lanes.

use super::Kernel;
use crate::ir::{Access, Builder, Space, Type, Val};
use crate::routine::abi::{InputRecords, MAX_LANES, MAX_STREAMS, VertexLayout, slot};
use crate::shader::{CapturedWord, Interface, MAX_FEEDBACK_STRIDE, Trait};
use crate::spirv::{BuiltIn, Capture, Declared, ExecutionMode, Rate, Result, Slot, fail};
use std::mem::offset_of;

/// Where a record keeps one 32-bit input or output.
#[derive(Clone, Copy)]
pub struct RecordWord {
    pub slot: usize,
    /// Within the slot.
    pub word: usize,
}

pub fn locate(variable: Slot) -> Result<RecordWord> {
    use BuiltIn::*;
    let (first, word) = match variable {
        Slot::Location {
            location,
            component,
            ..
        } => (slot::LOCATIONS + location as usize, component),
        Slot::BuiltIn(Position, axis @ ..4) => (slot::POSITION, axis),
        Slot::BuiltIn(PointSize, _) => (slot::EXTRAS, 0),
        Slot::BuiltIn(Layer, _) => (slot::EXTRAS, 1),
        Slot::BuiltIn(ViewportIndex, _) => (slot::EXTRAS, 2),
        Slot::BuiltIn(PrimitiveId, _) => (slot::EXTRAS, 3),
        Slot::BuiltIn(PrimitiveShadingRateKHR, _) => (slot::SHADING_RATE, 0),
        Slot::BuiltIn(ClipDistance, plane @ ..8) => (slot::CLIP_DISTANCES, plane),
        Slot::BuiltIn(CullDistance, plane @ ..8) => (slot::CULL_DISTANCES, plane),
        Slot::BuiltIn(TessLevelOuter, edge @ ..4) => (slot::OUTER_LEVELS, edge),
        Slot::BuiltIn(TessLevelInner, axis @ ..2) => (slot::INNER_LEVELS, axis),
        Slot::BuiltIn(
            PrimitivePointIndicesEXT | PrimitiveLineIndicesEXT | PrimitiveTriangleIndicesEXT,
            corner @ ..3,
        ) => (slot::INDICES, corner),
        Slot::BuiltIn(CullPrimitiveEXT, _) => (slot::INDICES, 3),
        Slot::BuiltIn(other, element) => {
            fail!("element {element} of {other:?} does not pass between these stages")
        }
    };
    match first + word as usize / 4 {
        slot::COUNT.. => fail!("{variable:?} is beyond the limit"),
        slot => Ok(RecordWord {
            slot,
            word: word as usize % 4,
        }),
    }
}

/// The smallest layout that holds these variables. Every record has the first slot.
fn layout_with(variables: impl Iterator<Item = Slot>) -> Result<VertexLayout> {
    let mut layout = VertexLayout(1 << slot::POSITION);
    for variable in variables {
        layout.0 |= 1 << locate(variable)?.slot;
    }
    Ok(layout)
}

/// The layout of the outputs that are per vertex, or per primitive.
pub fn layout_of(declared: &[Declared], rate: Rate) -> Result<VertexLayout> {
    layout_with(
        declared
            .iter()
            .filter(|word| word.rate == rate)
            .map(|word| word.slot),
    )
}

/// Notes the built-ins among what a shader writes.
pub fn describe_written(words: &[(Slot, Val)], interface: &mut Interface) {
    for (variable, _) in words {
        match variable {
            Slot::BuiltIn(BuiltIn::ClipDistance, plane @ ..8) => {
                interface.clip_distances |= 1 << plane
            }
            Slot::BuiltIn(BuiltIn::CullDistance, plane @ ..8) => {
                interface.cull_distances |= 1 << plane
            }
            Slot::BuiltIn(BuiltIn::PrimitiveId, _) => interface.set(Trait::WritesPrimitiveId, true),
            _ => {}
        }
    }
}

/// Notes where transform feedback captures each output.
pub fn describe_feedback(kernel: &mut Kernel) -> Result<()> {
    if !kernel.has_mode(ExecutionMode::Xfb) {
        return Ok(());
    }
    for Declared { slot, capture, .. } in kernel.declared_outputs()? {
        let Some(Capture {
            stream,
            buffer,
            stride,
            offset,
        }) = capture
        else {
            continue;
        };
        if stream.max(buffer) as usize >= MAX_STREAMS || stride.max(offset) > MAX_FEEDBACK_STRIDE {
            fail!(
                "the stream, buffer, stride or offset with which {slot:?} is captured is beyond the limit"
            );
        }
        let RecordWord { slot, word } = locate(slot)?;
        let feedback = &mut kernel.interface.feedback;
        feedback.words[slot][word] = CapturedWord {
            offset: offset as u16,
            buffer: buffer as u8,
            is_captured: 1,
        };
        feedback.streams[buffer as usize] = stream as u16;
        let known = &mut feedback.strides[buffer as usize];
        *known = (*known).max(stride.max(offset + 4) as u16);
    }
    Ok(())
}

/// Runs `body` with the number of lane zero, and with the lanes that are below `count`.
pub fn for_each_batch<'b>(
    count: Val<'b>,
    body: impl FnOnce(Val<'b>, Val<'b>) -> Result<()>,
) -> Result<()> {
    let b = count.builder();
    let mut result = Ok(());
    b.for_each((count + (b.lanes() - 1)).div_unsigned(b.lanes()), |step| {
        let first = step * b.lanes();
        result = body(first, (first + b.lane()).lt(count));
    });
    result
}

/// A word of the record that lies `offset` bytes into the [`InputRecords`] at `input`.
/// Every lane's must be readable.
pub fn read<'b>(input: Val<'b>, offset: Val<'b>, variable: Slot) -> Result<Val<'b>> {
    let RecordWord { slot, word } = locate(variable)?;
    let within = input
        .field(Type::I64, offset_of!(InputRecords, slot_offsets))
        .field(Type::I32, slot * 4);
    let slots = input
        .field(Type::I64, offset_of!(InputRecords, records))
        .at(within);
    let access = Access::new(Space::ReadOnly, Type::F32, word as u32 * 4);
    Ok(slots.gather(Type::F32, access, offset, offset.builder().bool(true)))
}

/// What to write to one slot of a record.
#[derive(Clone, Copy)]
pub struct SlotWrite<'b> {
    /// In bytes, from the start of the record.
    pub offset: u32,
    /// A word that is `None` keeps its contents.
    pub words: [Option<Val<'b>>; 4],
}

/// Groups values by slot. Those that the layout has no slot for are left out.
fn slot_writes<'b>(layout: VertexLayout, values: &[(Slot, Val<'b>)]) -> Result<Vec<SlotWrite<'b>>> {
    let mut slots = [[None; 4]; slot::COUNT];
    for &(variable, value) in values {
        let RecordWord { slot, word } = locate(variable)?;
        slots[slot][word] = Some(value.as_float());
    }
    let mut writes = Vec::new();
    for (slot, words) in slots.into_iter().enumerate() {
        if let Some(offset) = layout.offset(slot) {
            writes.push(SlotWrite { offset, words });
        }
    }
    Ok(writes)
}

/// The writes of a whole vertex. What the shader does not give is zero, but for the point size,
/// which `VK_KHR_maintenance5` makes one.
pub fn vertex_writes<'b>(
    b: &'b Builder,
    layout: VertexLayout,
    outputs: &[(Slot, Val<'b>)],
) -> Result<Vec<SlotWrite<'b>>> {
    let default_size = (Slot::BuiltIn(BuiltIn::PointSize, 0), b.f32(1.0));
    let mut writes = slot_writes(layout, &[&[default_size], outputs].concat())?;
    for word in writes.iter_mut().flat_map(|write| &mut write.words) {
        word.get_or_insert(b.f32(0.0));
    }
    Ok(writes)
}

/// `record_of` gives the address of a lane's record.
fn store_slots<'b>(writes: &[SlotWrite<'b>], record_of: impl Fn(u32) -> Val<'b>) {
    for &SlotWrite { offset, words } in writes {
        let Some(filler) = words.into_iter().flatten().next() else {
            continue;
        };
        let b = filler.builder();
        // After the transpose, lane `n` of each quad holds word `n` of a slot.
        let written_words: u32 = (0..4)
            .map(|word| u32::from(words[word].is_some()) << word)
            .sum();
        let mask = if written_words == 0b1111 {
            b.bool(true)
        } else if b.lanes() as usize > MAX_LANES {
            b.u64(u64::from(written_words) * 0x1111_1111_1111_1111)
                .lane_bit()
        } else {
            // The same four bits for each of up to four quads.
            b.u32(written_words * 0x1111).lane_bit()
        };
        let transposed = Val::quad_transpose(words.map(|word| word.unwrap_or(filler)));
        for (lane_in_quad, slots) in (0..).zip(transposed) {
            let records: Vec<_> = (0..b.lanes() / 4)
                .map(|quad| record_of(quad * 4 + lane_in_quad))
                .collect();
            b.store_quads(&records, offset, mask, slots);
        }
    }
}

/// Stores each lane's outputs as a vertex, with a layout that just holds them.
/// `first` is the number of lane zero's.
/// A slot that is not `wanted` is skipped but keeps its room, since cold code may be writing the
/// same records.
pub fn write_in_order<'b>(
    outputs: &[(Slot, Val<'b>)],
    wanted: VertexLayout,
    records: Val<'b>,
    first: Val<'b>,
    interface: &mut Interface,
) -> Result<()> {
    let layout = layout_with(outputs.iter().map(|&(variable, _)| variable))?;
    interface.vertex_layout = layout;
    describe_written(outputs, interface);
    let start = records.at(first * layout.stride());
    let mut writes = vertex_writes(records.builder(), layout, outputs)?;
    writes.retain(|write| {
        (0..slot::COUNT).any(|slot| wanted.has(slot) && layout.offset(slot) == Some(write.offset))
    });
    store_slots(&writes, |lane| start + lane * layout.stride());
    Ok(())
}

/// Records that each lane reads and writes at an index of its own.
#[derive(Clone, Copy)]
pub struct RecordArray<'b> {
    pub base: Val<'b>,
    pub layout: VertexLayout,
    pub stride: u32,
    /// One more record follows these. It is a sink for the writes of lanes that are inactive or out
    /// of bounds, so that a write needs no branch.
    pub count: u32,
}

impl<'b> RecordArray<'b> {
    pub fn new(base: Val<'b>, layout: VertexLayout, count: u32) -> Self {
        RecordArray {
            base,
            layout,
            stride: layout.stride(),
            count,
        }
    }

    /// `index` must be below the count wherever `guard` holds.
    pub fn write_slots(&self, index: Val<'b>, guard: Val<'b>, writes: &[SlotWrite<'b>]) {
        let b = index.builder();
        let offset = (guard & b.active()).select(index, self.count) * self.stride;
        store_slots(writes, |lane| self.base.at(offset.extract(b.u32(lane))));
    }

    pub fn write(&self, index: Val<'b>, guard: Val<'b>, values: &[(Slot, Val<'b>)]) -> Result<()> {
        self.write_slots(index, guard, &slot_writes(self.layout, values)?);
        Ok(())
    }

    /// Gives zero where `guard` fails, and for a variable that the records lack.
    pub fn read(&self, index: Val<'b>, guard: Val<'b>, variable: Slot) -> Result<Val<'b>> {
        let RecordWord { slot, word } = locate(variable)?;
        let Some(offset) = self.layout.offset(slot) else {
            return Ok(index.literal(0));
        };
        let access = Access::new(Space::Shared, Type::F32, offset + word as u32 * 4);
        Ok(self
            .base
            .gather(Type::F32, access, index * self.stride, guard))
    }
}
