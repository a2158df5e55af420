//! Streams of generated commands, from their bytes to the work that they cause.

use crate::stage::{Stage, WORDS, limit_dispatch, limit_draw, split};
use harness::*;

const SEQUENCES: usize = 4;

const LAYOUTS: [&[Token]; 5] = [
    &[
        Token::Shaders,
        Token::VertexBuffer,
        Token::Push(16),
        Token::Draw,
    ],
    &[
        Token::Shaders,
        Token::IndexBuffer,
        Token::VertexBuffer,
        Token::DrawIndexed,
    ],
    &[Token::Shaders, Token::SequenceIndex(4), Token::DrawCount],
    &[Token::Shaders, Token::IndexBuffer, Token::DrawIndexedCount],
    &[Token::Shaders, Token::Push(8), Token::Dispatch],
];

struct Streams {
    stage: Stage,
    /// For each layout.
    streams: [(Buffer, Stream); LAYOUTS.len()],
}

fn stages_of(tokens: &[Token]) -> vk::ShaderStageFlags {
    if matches!(tokens.last(), Some(Token::Dispatch)) {
        COMPUTE
    } else {
        VERTEX | FRAGMENT
    }
}

impl Streams {
    fn new() -> Streams {
        let stage = Stage::new();
        let (gpu, (drawing, computing)) = (&stage.gpu, stage.shaders.split_at(2));
        let streams = LAYOUTS.map(|tokens| {
            let stages = stages_of(tokens);
            let set = gpu.shader_set(
                if stages == COMPUTE {
                    computing
                } else {
                    drawing
                },
                4,
            );
            let bytes: u32 = tokens.iter().map(|token| token.bytes(stages)).sum();
            let buffer = gpu.guarded_buffer(&vec![0u8; bytes as usize * SEQUENCES], Edge::End);
            (
                buffer,
                gpu.stream(&stage.set.layout, stages, set, tokens, buffer)
                    .counted(gpu, stage.count)
                    .max_draws(3),
            )
        });
        Streams { stage, streams }
    }

    /// No input could guess an address, so one with its top bit set counts from the start of
    /// `buffer`, either way.
    fn aim(&self, words: &mut [u32], buffer: Buffer) {
        if words[1] >> 31 != 0 {
            let address = self
                .stage
                .gpu
                .address(buffer)
                .wrapping_add_signed((words[0] as i16).into());
            words[..2].copy_from_slice(&bytemuck::cast::<u64, [u32; 2]>(address));
        }
    }

    fn check(&self, input: &[u8]) {
        let (stage, (choice, words)) = (&self.stage, split(input));
        let (tokens, (buffer, stream)) = { LAYOUTS.into_iter().zip(self.streams) }
            .cycle()
            .nth(usize::from(choice % 8))
            .unwrap();
        let (stages, mut sequences) = (stages_of(tokens), words[1..][..buffer.bytes / 4].to_vec());
        let mut rest = &mut sequences[..];
        for token in tokens.iter().cycle().take(tokens.len() * SEQUENCES) {
            let own = rest
                .split_off_mut(..token.bytes(stages) as usize / 4)
                .unwrap();
            match token {
                Token::IndexBuffer => self.aim(own, stage.indices),
                Token::VertexBuffer => self.aim(own, stage.vertices),
                Token::DrawCount | Token::DrawIndexedCount => {
                    // At any alignment a count could take any value.
                    (own[0], own[2]) = (own[0] & !3, own[2] & !3);
                    self.aim(own, stage.parameters);
                }
                Token::Draw | Token::DrawIndexed => limit_draw(own),
                Token::Dispatch => limit_dispatch(own),
                _ => {}
            }
        }
        let free = &words[1 + sequences.len()..][..WORDS];
        stage.gpu.write(buffer, &sequences);
        stage.gpu.write(stage.count, &words[..1]);
        stage.gpu.write(stage.indices, free);
        // Any of these words may be taken for a count.
        stage.gpu.write(
            stage.parameters,
            &free.iter().map(|word| word % 16).collect::<Vec<_>>(),
        );
        match stages {
            COMPUTE => stage.dispatch(|cmd| _ = cmd.execute_generated(stream)),
            _ => stage.draw(choice / 8, |cmd| _ = cmd.execute_generated(stream)),
        }
    }
}

thread_local!(static STREAMS: Streams = Streams::new());

pub fn check(input: &[u8]) {
    STREAMS.with(|streams| streams.check(input));
}
