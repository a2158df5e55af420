//! How kernels read and write the records that pass between stages.

use super::Kernel;
use crate::ir::{Access, Space, Type, Val};
use crate::routine::abi::{InputRecords, MAX_STREAMS, VertexLayout, slot};
use crate::shader::{CapturedWord, Interface, MAX_FEEDBACK_STRIDE, Trait};
use crate::spirv::{BuiltIn, Capture, Declared, ExecutionMode, Rate, Result, Slot, fail};
use std::mem::offset_of;

/// The slot of a record that holds a value, and the word in it.
pub fn place_in_record(place: Slot) -> Result<(usize, usize)> {
    use BuiltIn::*;
    let (first, word) = match place {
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
        slot::COUNT.. => fail!("{place:?} is beyond the limit"),
        slot => Ok((slot, word as usize % 4)),
    }
}

/// Every record has the first slot.
fn layout_with(mut places: impl Iterator<Item = Slot>) -> Result<VertexLayout> {
    places.try_fold(VertexLayout(1), |layout, place| {
        Ok(VertexLayout(layout.0 | 1 << place_in_record(place)?.0))
    })
}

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
    for (place, _) in words {
        match place {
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
        let ((slot, word), feedback) = (place_in_record(slot)?, &mut kernel.interface.feedback);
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
    let (b, mut result) = (count.builder(), Ok(()));
    b.for_each((count + (b.lanes() - 1)).div_unsigned(b.lanes()), |step| {
        let first = step * b.lanes();
        result = body(first, (first + b.lane()).lt(count));
    });
    result
}

/// A word of the record that lies `offset` bytes into the [`InputRecords`] at `input`.
/// Every lane's must be readable.
pub fn read<'b>(input: Val<'b>, offset: Val<'b>, place: Slot) -> Result<Val<'b>> {
    let (slot, word) = place_in_record(place)?;
    let within = input
        .field(Type::I64, offset_of!(InputRecords, slot_offsets))
        .field(Type::I32, slot * 4);
    let slots = input
        .field(Type::I64, offset_of!(InputRecords, records))
        .at(within);
    let access = Access::new(Space::ReadOnly, Type::F32, word as u32 * 4);
    Ok(slots.gather(Type::F32, access, offset, offset.builder().bool(true)))
}

/// A slot's offset in its record, and the words to write there.
pub type Row<'b> = (u32, [Option<Val<'b>>; 4]);

/// Words that the layout has no slot for are left out.
fn rows<'b>(layout: VertexLayout, words: &[(Slot, Val<'b>)]) -> Result<Vec<Row<'b>>> {
    let mut slots = [[None; 4]; slot::COUNT];
    for &(place, value) in words {
        let (slot, word) = place_in_record(place)?;
        slots[slot][word] = Some(value.as_float());
    }
    Ok(slots
        .into_iter()
        .enumerate()
        .filter_map(|(slot, words)| Some((layout.offset(slot)?, words)))
        .collect())
}

/// A whole vertex: what the shader does not give has its default.
pub fn vertex_rows<'b>(
    one: Val<'b>,
    layout: VertexLayout,
    words: &[(Slot, Val<'b>)],
) -> Result<Vec<Row<'b>>> {
    let words = [&[(Slot::BuiltIn(BuiltIn::PointSize, 0), one)], words].concat();
    let filled =
        |(offset, words): Row<'b>| (offset, words.map(|word| word.or(Some(one.literal(0)))));
    Ok(rows(layout, &words)?.into_iter().map(filled).collect())
}

/// `addresses` gives, for a lane of a quad, where the record of that lane of each quad is.
fn write_rows<'b>(rows: &[Row<'b>], addresses: impl Fn(u32) -> Vec<Val<'b>>) {
    for &(offset, words) in rows {
        let Some(any) = words.into_iter().flatten().next() else {
            continue;
        };
        let (b, present) = (
            any.builder(),
            (0..4)
                .filter(|&word| words[word].is_some())
                .fold(0, |all, word| all | 1 << word),
        );
        let mask = if present == 15 {
            b.bool(true)
        } else {
            b.u32(present * 0x1111).lane_bit()
        };
        for (lane, slots) in (0..).zip(Val::quad_transpose(words.map(|word| word.unwrap_or(any)))) {
            b.store_quads(&addresses(lane), offset, mask, slots);
        }
    }
}

/// Stores each lane's outputs as a vertex, with a layout that just holds them.
/// `first` is the number of lane zero's.
/// A slot that is not wanted keeps its place, since cold code may be writing the same records.
pub fn write_in_order<'b>(
    outputs: &[(Slot, Val<'b>)],
    wanted: VertexLayout,
    records: Val<'b>,
    first: Val<'b>,
    interface: &mut Interface,
) -> Result<()> {
    let (b, layout) = (
        records.builder(),
        layout_with(outputs.iter().map(|&(place, _)| place))?,
    );
    interface.vertex_layout = layout;
    describe_written(outputs, interface);
    let start = records.at(first * layout.stride());
    let addresses = |lane| {
        (0..b.lanes() / 4)
            .map(|quad| start + (quad * 4 + lane) * layout.stride())
            .collect()
    };
    let mut rows = vertex_rows(b.f32(1.0), layout, outputs)?;
    rows.retain(|&(offset, _)| {
        (0..slot::COUNT).any(|slot| wanted.has(slot) && layout.offset(slot) == Some(offset))
    });
    write_rows(&rows, addresses);
    Ok(())
}

/// Records that any lane may write any of.
#[derive(Clone, Copy)]
pub struct RecordArray<'b> {
    pub base: Val<'b>,
    pub layout: VertexLayout,
    pub stride: u32,
    /// The record that takes the writes of lanes which are not meant to write.
    pub stray: u32,
}

impl<'b> RecordArray<'b> {
    pub fn new(base: Val<'b>, layout: VertexLayout, records: u32) -> Self {
        RecordArray {
            base,
            layout,
            stride: layout.stride(),
            stray: records,
        }
    }

    pub fn write_rows(&self, index: Val<'b>, guard: Val<'b>, rows: &[Row<'b>]) {
        let b = index.builder();
        let offset = (guard & b.active()).select(index, self.stray) * self.stride;
        let address = |lane| self.base.at(offset.extract(b.u32(lane)));
        write_rows(rows, |lane| {
            (0..b.lanes() / 4)
                .map(|quad| address(quad * 4 + lane))
                .collect()
        });
    }

    pub fn write(&self, index: Val<'b>, guard: Val<'b>, words: &[(Slot, Val<'b>)]) -> Result<()> {
        rows(self.layout, words).map(|rows| self.write_rows(index, guard, &rows))
    }

    pub fn read(&self, index: Val<'b>, guard: Val<'b>, place: Slot) -> Result<Val<'b>> {
        let (slot, word) = place_in_record(place)?;
        let Some(offset) = self.layout.offset(slot) else {
            return Ok(index.literal(0));
        };
        let access = Access::new(Space::Shared, Type::F32, offset + word as u32 * 4);
        Ok(self
            .base
            .gather(Type::F32, access, index * self.stride, guard))
    }
}
