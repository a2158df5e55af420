//! Transform feedback.
//! Jobs gather the words in parallel; one thread then writes them out in the jobs' order.

use super::assembly;
use super::outlet::Mesh;
use crate::draw::Pipeline;
use crate::draw::queries::ActiveQuery;
use crate::draw::scene::{DrawId, Scene};
use crate::resource::Bytes;
use crate::routine::abi::MAX_STREAMS;
use crate::shader::Interface;
use ash::vk::QueryType;
use bytemuck::bytes_of;

/// One word of a vertex: its number within the record, and where it goes.
struct Field {
    word: usize,
    buffer: usize,
    offset: usize,
}

/// What is captured of one stream's vertices.
#[derive(Default)]
pub struct StreamLayout {
    fields: Vec<Field>,
    /// Zero for the buffers of other streams.
    strides: [usize; MAX_STREAMS],
}

impl StreamLayout {
    pub fn all(shader: &Interface) -> [StreamLayout; MAX_STREAMS] {
        let (mut streams, layout) = (<[StreamLayout; MAX_STREAMS]>::default(), &shader.feedback);
        for (buffer, (&stream, &stride)) in layout.streams.iter().zip(&layout.strides).enumerate() {
            streams[usize::from(stream)].strides[buffer] = stride.into();
        }
        for (slot, words) in layout.words.iter().enumerate() {
            let Some(first) = shader.vertex_layout.offset(slot) else {
                continue;
            };
            for (word, place) in (first as usize / 4..)
                .zip(words)
                .filter(|(_, place)| place.is_captured != 0)
            {
                let (buffer, offset) = (usize::from(place.buffer), usize::from(place.offset));
                streams[usize::from(layout.streams[buffer])]
                    .fields
                    .push(Field {
                        word,
                        buffer,
                        offset,
                    });
            }
        }
        streams
    }
}

/// Primitives of one draw and stream that follow each other.
struct Stretch {
    draw: DrawId,
    stream: usize,
    primitives: usize,
}

/// What one job has captured.
#[derive(Default)]
pub struct Captures {
    stretches: Vec<Stretch>,
    /// The fields of each vertex of each primitive.
    words: Vec<f32>,
}

impl Captures {
    pub fn clear(&mut self) {
        self.stretches.clear();
        self.words.clear();
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.words[..]) + size_of_val(&self.stretches[..])
    }

    pub fn add(&mut self, pipeline: &Pipeline, draw: DrawId, stream: usize, mesh: Mesh) {
        let Some(streams) = &pipeline.feedback else {
            return;
        };
        let (shape, slots) = (
            pipeline.stages.shape,
            pipeline.stages.last().vertex_layout.slots(),
        );
        for &primitive in mesh.primitives {
            for &vertex in &assembly::in_given_order(primitive, shape, pipeline.provoking_last)
                [..shape.corners()]
            {
                let record = mesh.records[usize::from(vertex) * slots..].as_flattened();
                self.words.extend(
                    streams[stream]
                        .fields
                        .iter()
                        .map(|field| record[field.word]),
                );
            }
        }
        self.stretches.push(Stretch {
            draw,
            stream,
            primitives: mesh.primitives.len(),
        });
    }
}

/// The buffers of transform feedback that is active.
#[derive(Clone, Copy, Default)]
pub struct Feedback {
    pub buffers: [Bytes<'static>; MAX_STREAMS],
    /// Where the next vertex goes in each.
    pub offsets: [usize; MAX_STREAMS],
}

impl Feedback {
    /// Empties `captures`.
    /// A primitive is written whole, to all buffers of its stream, or not at all.
    pub(in crate::draw) fn write(&mut self, scene: &Scene, captures: &mut Captures) {
        let mut words = &captures.words[..];
        for &Stretch {
            draw,
            stream,
            primitives,
        } in &captures.stretches
        {
            let pipeline = scene.pipeline(draw);
            let Some(streams) = &pipeline.feedback else {
                continue;
            };
            let (StreamLayout { fields, strides }, corners) =
                (&streams[stream], pipeline.stages.shape.corners());
            let room = |buffer: usize| {
                self.buffers[buffer]
                    .len()
                    .saturating_sub(self.offsets[buffer])
                    .checked_div(strides[buffer] * corners)
            };
            let written = (0..MAX_STREAMS)
                .filter_map(room)
                .fold(primitives, usize::min);
            for vertex in 0..written * corners {
                for (field, word) in fields.iter().zip(&words[vertex * fields.len()..]) {
                    self.buffers[field.buffer]
                        .write(self.offsets[field.buffer] + field.offset, bytes_of(word));
                }
                self.offsets
                    .iter_mut()
                    .zip(strides)
                    .for_each(|(offset, stride)| *offset += stride);
            }
            words = &words[primitives * corners * fields.len()..];
            for active in ActiveQuery::of_stream(
                &pipeline.queries,
                QueryType::TRANSFORM_FEEDBACK_STREAM_EXT,
                stream,
            ) {
                active.query().add(0, written as u64);
                active.query().add(1, primitives as u64);
            }
        }
        captures.clear();
    }
}
