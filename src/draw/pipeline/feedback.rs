//! What transform feedback captures of each vertex, and where that goes.

use crate::routine::abi::MAX_STREAMS;
use crate::shader::Interface;

/// One 32-bit word of a vertex.
pub struct CapturedWord {
    /// Its index among the words of the vertex's record.
    pub word: usize,
    pub buffer: usize,
    /// In bytes from where the vertex starts in that buffer.
    pub offset: usize,
}

/// What is captured of one vertex stream.
#[derive(Default)]
pub struct StreamLayout {
    pub words: Vec<CapturedWord>,
    /// For each buffer. Zero for the buffers of other streams.
    pub strides: [usize; MAX_STREAMS],
}

impl StreamLayout {
    pub fn all(shader: &Interface) -> [StreamLayout; MAX_STREAMS] {
        let declared = &shader.feedback;
        let stream_of = |buffer: usize| usize::from(declared.streams[buffer]);
        let mut streams = <[StreamLayout; MAX_STREAMS]>::default();
        for (buffer, &stride) in declared.strides.iter().enumerate() {
            streams[stream_of(buffer)].strides[buffer] = stride.into();
        }
        for (slot, components) in declared.words.iter().enumerate() {
            let Some(slot_offset) = shader.vertex_layout.offset(slot) else {
                continue;
            };
            let first_word = slot_offset as usize / size_of::<u32>();
            for (word, component) in (first_word..).zip(components) {
                if component.is_captured != 0 {
                    let buffer = usize::from(component.buffer);
                    let offset = usize::from(component.offset);
                    streams[stream_of(buffer)].words.push(CapturedWord {
                        word,
                        buffer,
                        offset,
                    });
                }
            }
        }
        streams
    }
}
