//! From the bytes of a stream to commands.
//! Any bytes are safe: each index and address is looked up before it is used.

use super::{CommandsLayout, ExecutionSet, IndexNaming, Token};
use crate::draw::StateUpdate;
use crate::queue::{Command, DrawKind, DrawParameters, IndirectDraws, PushedBytes, Trace};
use crate::resource::{Addresses, BufferRange};
use crate::shader::Stage;
use ash::vk;
use bytemuck::{Pod, Zeroable};
use std::fmt;

/// Why a sequence cannot run.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Fault {
    PastTheStream,
    NoSet,
    PastTheSet { index: u32, entries: usize },
    EmptyEntry(u32),
    NoPipeline(u32),
    NoShader(u32, Stage),
    Address(u64),
    IndexType(u32),
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Fault::PastTheStream => write!(f, "it lies past the end of the stream"),
            Fault::NoSet => write!(f, "no execution set is given"),
            Fault::PastTheSet { index, entries } => {
                write!(
                    f,
                    "index {index} is past the end of an execution set of {entries}"
                )
            }
            Fault::EmptyEntry(index) => write!(f, "entry {index} of the execution set is empty"),
            Fault::NoPipeline(index) => {
                write!(f, "entry {index} of the execution set is no pipeline")
            }
            Fault::NoShader(index, stage) => write!(
                f,
                "entry {index} of the execution set is no {stage:?} shader"
            ),
            Fault::Address(address) => {
                write!(f, "the data at {address:#x} does not lie in a buffer")
            }
            Fault::IndexType(code) => write!(f, "{code} is no type of index"),
        }
    }
}

/// The data of every token that names memory. What the words mean depends on the token.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Reference {
    address: u64,
    words: [u32; 2],
}

fn read<T: Pod>(data: &[u8]) -> Result<T, Fault> {
    data.get(..size_of::<T>())
        .map(bytemuck::pod_read_unaligned)
        .ok_or(Fault::PastTheStream)
}

fn index_bytes(naming: IndexNaming, code: u32) -> Result<u8, Fault> {
    const DXGI_R32_UINT: u32 = 42;
    const DXGI_R16_UINT: u32 = 57;
    const DXGI_R8_UINT: u32 = 62;
    match (naming, code) {
        (IndexNaming::Vulkan, _) => {
            crate::format::index_bytes(vk::IndexType::from_raw(code as i32))
                .ok_or(Fault::IndexType(code))
        }
        (IndexNaming::Dxgi, DXGI_R8_UINT) => Ok(1),
        (IndexNaming::Dxgi, DXGI_R16_UINT) => Ok(2),
        (IndexNaming::Dxgi, DXGI_R32_UINT) => Ok(4),
        (IndexNaming::Dxgi, _) => Err(Fault::IndexType(code)),
    }
}

pub struct Decoder<'a> {
    layout: &'a CommandsLayout,
    set: Option<&'a ExecutionSet>,
    stream: &'a [u8],
    /// For each token that lists draws.
    max_draws: u32,
    /// What the last sequence has bound.
    chosen: Chosen,
}

/// The indices into the execution set of a shader for each stage, and of a pipeline.
#[derive(Clone, Copy, Default)]
struct Chosen {
    shaders: [Option<u32>; Stage::COUNT],
    pipeline: Option<u32>,
}

impl<'a> Decoder<'a> {
    pub fn new(
        layout: &'a CommandsLayout,
        set: Option<&'a ExecutionSet>,
        stream: &'a [u8],
        max_draws: u32,
    ) -> Self {
        Decoder {
            layout,
            set,
            stream,
            max_draws,
            chosen: Chosen::default(),
        }
    }

    /// Replaces `commands` with those of one sequence. After a fault, none of them is to be run.
    ///
    /// An entry that is in use cannot change, so what is bound already is not bound again.
    pub fn decode(
        &mut self,
        sequence: u32,
        addresses: &mut Addresses,
        commands: &mut Vec<Command>,
    ) -> Result<(), Fault> {
        commands.clear();
        let set = self.set.ok_or(Fault::NoSet);
        // It counts only if the whole sequence runs.
        let mut chosen = self.chosen;
        let push = |commands: &mut Vec<Command>, offset, bytes: &[u8]| {
            PushedBytes::append(commands, self.layout.stages, offset, bytes)
        };
        for &(token, offset) in &self.layout.tokens {
            let start = u64::from(sequence) * u64::from(self.layout.stride) + u64::from(offset);
            let data = self.stream.get(start as usize..).unwrap_or_default();
            let command = match token {
                Token::Pipeline => {
                    let index = read(data)?;
                    let before = chosen.pipeline.replace(index);
                    if before == Some(index) {
                        continue;
                    }
                    Command::BindPipeline(set?.pipeline(index)?)
                }
                Token::Shader(stage) => {
                    let index = read(data)?;
                    let before = chosen.shaders[stage as usize].replace(index);
                    if before == Some(index) {
                        continue;
                    }
                    Command::BindShader(stage, Some(set?.shader(index, stage)?))
                }
                Token::PushConstants { offset, size } => {
                    let bytes = data.get(..size as usize).ok_or(Fault::PastTheStream)?;
                    push(commands, offset, bytes);
                    continue;
                }
                Token::SequenceIndex(offset) => {
                    push(commands, offset, &sequence.to_le_bytes());
                    continue;
                }
                Token::IndexBuffer(naming) => {
                    let Reference {
                        address,
                        words: [size, code],
                    } = read(data)?;
                    Command::BindIndexBuffer(
                        buffer(addresses, address, size)?,
                        index_bytes(naming, code)?,
                    )
                }
                Token::VertexBuffer { binding } => {
                    let Reference {
                        address,
                        words: [size, stride],
                    } = read(data)?;
                    commands.push(Command::SetState(StateUpdate::VertexStride(
                        binding, stride,
                    )));
                    Command::BindVertexBuffer(binding, buffer(addresses, address, size)?)
                }
                Token::Draw(DrawKind::Vertices) => Command::Draw {
                    indexed: false,
                    parameters: DrawParameters::without_indices(read(data)?),
                    draw_index: 0,
                },
                Token::Draw(DrawKind::Indexed) => Command::Draw {
                    indexed: true,
                    parameters: read(data)?,
                    draw_index: 0,
                },
                Token::Draw(DrawKind::Meshes) => Command::DrawMeshes {
                    groups: read(data)?,
                    draw_index: 0,
                },
                Token::Draws(kind) => {
                    Command::DrawIndirect(Box::new(self.draw_list(addresses, data, kind)?))
                }
                Token::Dispatch => Command::Dispatch {
                    base: [0; 3],
                    count: read(data)?,
                },
                Token::TraceRays => Command::Trace(Box::new(Trace::Direct(read(data)?))),
            };
            commands.push(command);
        }
        self.chosen = chosen;
        Ok(())
    }

    fn draw_list(
        &self,
        addresses: &mut Addresses,
        data: &[u8],
        kind: DrawKind,
    ) -> Result<IndirectDraws, Fault> {
        let Reference {
            address,
            words: [stride, count],
        } = read(data)?;
        let count = count.min(self.max_draws);
        let range = match kind.list_bytes(count, stride) {
            0 => Some(BufferRange::default()),
            bytes => addresses.find_whole(address, bytes),
        };
        Ok(IndirectDraws {
            kind,
            parameters: range.ok_or(Fault::Address(address))?,
            stride,
            max_count: count,
            count: None,
        })
    }
}

/// Without an address or a size, it is a null buffer.
fn buffer(addresses: &mut Addresses, address: u64, size: u32) -> Result<BufferRange, Fault> {
    if address == 0 || size == 0 {
        return Ok(BufferRange::default());
    }
    addresses
        .find(address, size.into())
        .ok_or(Fault::Address(address))
}
