//! An indirect commands layout: what the bytes of a sequence mean.

use crate::queue::DrawKind;
use crate::routine::abi::{MAX_PUSH_CONSTANT_BYTES, MAX_VERTEX_BINDINGS};
use crate::shader::Stage;
use ash::vk;

/// How a stream names the type of an index.
#[derive(Clone, Copy, Debug)]
pub enum IndexNaming {
    Vulkan,
    /// By a `DXGI_FORMAT`.
    Dxgi,
}

#[derive(Clone, Copy, Debug)]
pub enum Token {
    /// An index into the execution set.
    Pipeline,
    /// The same for one stage.
    Shader(Stage),
    PushConstants {
        offset: u32,
        size: u32,
    },
    /// Pushes the number of the sequence at this offset, and reads nothing.
    SequenceIndex(u32),
    IndexBuffer(IndexNaming),
    VertexBuffer {
        binding: u32,
    },
    Draw(DrawKind),
    /// The address, stride and count of a list of draws.
    Draws(DrawKind),
    Dispatch,
    TraceRays,
}

/// A valid layout: no token sets anything that lies beyond the device's limits.
pub struct CommandsLayout {
    pub(super) stages: vk::ShaderStageFlags,
    pub(in crate::queue) stride: u32,
    /// Each with its offset in a sequence.
    pub(super) tokens: Vec<(Token, u32)>,
}

impl CommandsLayout {
    pub fn new(
        stages: vk::ShaderStageFlags,
        stride: u32,
        tokens: Vec<(Token, u32)>,
    ) -> Result<Self, &'static str> {
        let fits =
            |offset: u32, size: u32| offset as usize + size as usize <= MAX_PUSH_CONSTANT_BYTES;
        for &(token, _) in &tokens {
            match token {
                Token::PushConstants { offset, size } if !fits(offset, size) => {
                    return Err("push constants lie beyond maxPushConstantsSize");
                }
                Token::SequenceIndex(offset) if !fits(offset, 4) => {
                    return Err("the sequence index lies beyond maxPushConstantsSize");
                }
                Token::VertexBuffer { binding } if binding as usize >= MAX_VERTEX_BINDINGS => {
                    return Err("a vertex binding is not below maxVertexInputBindings");
                }
                _ => {}
            }
        }
        Ok(CommandsLayout {
            stages,
            stride,
            tokens,
        })
    }
}
