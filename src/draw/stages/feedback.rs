//! Transform feedback.
//! Jobs gather the words in parallel; one thread then writes them out here, in the jobs' order.

use crate::draw::bins::captures::{CapturedRun, Captures};
use crate::draw::pipeline::feedback::StreamLayout;
use crate::draw::scene::Scene;
use crate::resource::{ActiveQuery, Bytes};
use crate::routine::abi::MAX_STREAMS;
use ash::vk::QueryType;
use bytemuck::bytes_of;

/// The two results of a transform feedback query.
const PRIMITIVES_WRITTEN: usize = 0;
const PRIMITIVES_NEEDED: usize = 1;

/// The buffers of transform feedback that is active.
#[derive(Clone, Copy, Default)]
pub struct Feedback {
    pub buffers: [Bytes<'static>; MAX_STREAMS],
    /// Where the next vertex goes in each.
    pub offsets: [usize; MAX_STREAMS],
}

impl Feedback {
    /// The primitives that still fit all buffers of a stream.
    fn room(&self, layout: &StreamLayout, corners: usize) -> usize {
        let room_in = |buffer: usize| {
            let free = self.buffers[buffer]
                .len()
                .saturating_sub(self.offsets[buffer]);
            free.checked_div(layout.strides[buffer] * corners)
        };
        (0..MAX_STREAMS)
            .filter_map(room_in)
            .min()
            .unwrap_or(usize::MAX)
    }

    fn write_vertex(&mut self, layout: &StreamLayout, values: &[f32]) {
        for (word, value) in layout.words.iter().zip(values) {
            let offset = self.offsets[word.buffer] + word.offset;
            self.buffers[word.buffer].write(offset, bytes_of(value));
        }
        for (offset, stride) in self.offsets.iter_mut().zip(layout.strides) {
            *offset += stride;
        }
    }

    /// Empties `captures`. A primitive is written whole, to all buffers of its stream, or not at
    /// all (Vulkan, "Transform Feedback").
    pub(in crate::draw) fn write(&mut self, scene: &Scene, captures: &mut Captures) {
        let mut values = &captures.words[..];
        for &CapturedRun {
            draw,
            stream,
            primitives,
        } in &captures.runs
        {
            let pipeline = scene.pipeline(draw);
            let Some(streams) = &pipeline.feedback else {
                continue;
            };
            let layout = &streams[stream];
            let corners = pipeline.pre_raster.class.corners();
            let written = primitives.min(self.room(layout, corners));
            for vertex in 0..written * corners {
                self.write_vertex(layout, &values[vertex * layout.words.len()..]);
            }
            values = &values[primitives * corners * layout.words.len()..];

            let kind = QueryType::TRANSFORM_FEEDBACK_STREAM_EXT;
            for active in ActiveQuery::of_stream(&pipeline.queries, kind, stream) {
                active.query().add(PRIMITIVES_WRITTEN, written as u64);
                active.query().add(PRIMITIVES_NEEDED, primitives as u64);
            }
        }
        captures.clear();
    }
}
