//! What a command buffer records. Commands own what they need.

use super::generated::GeneratedCommands;
use super::indirect_copy::IndirectCopies;
use super::structures::StructureCommand;
use super::trace::Trace;
use super::transfer::Transfer;
use crate::draw::{BoundShaders, Rect, StateUpdate, Target};
use crate::log::location::Marker;
use crate::resource::heap::Heap;
use crate::resource::{ActiveQuery, BufferRange, DescriptorSet, QueryPool, Timeline};
use crate::routine::abi::MAX_STREAMS;
use crate::shader::rays::RayPipeline;
use crate::shader::{Shader, Stage};
use ash::vk;
use smallvec::SmallVec;
use std::ops::Range;
use std::sync::Arc;

pub type CommandList = Arc<Vec<Command>>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum BindPoint {
    Graphics,
    Compute,
    RayTracing,
}

impl BindPoint {
    /// The bind points that these stages belong to.
    pub fn of_stages(stages: vk::ShaderStageFlags) -> impl Iterator<Item = BindPoint> {
        let compute = vk::ShaderStageFlags::COMPUTE;
        let rays = Stage::flags_of(Stage::traces_rays);
        let graphics = !(compute | rays);
        [
            (BindPoint::Graphics, graphics),
            (BindPoint::Compute, compute),
            (BindPoint::RayTracing, rays),
        ]
        .into_iter()
        .filter(move |&(_, own_stages)| stages.intersects(own_stages))
        .map(|(bind_point, _)| bind_point)
    }

    /// For a shader object, which never traces rays.
    pub fn of_stage(stage: Stage) -> BindPoint {
        if stage == Stage::Compute {
            BindPoint::Compute
        } else {
            BindPoint::Graphics
        }
    }
}

/// A `VkPipeline`: shaders and a list of state updates. A pipeline library has some of each.
pub struct Pipeline {
    pub bind_point: BindPoint,
    pub shaders: BoundShaders,
    pub state: Vec<StateUpdate>,
    /// In place of `shaders`, for tracing rays.
    pub rays: Option<Arc<RayPipeline>>,
    /// What its pipeline binaries are made of: the shaders of its own stages, in their order.
    pub captured: Vec<Arc<Shader>>,
}

impl Pipeline {
    /// It has nothing in it yet.
    pub fn new(bind_point: BindPoint) -> Self {
        Pipeline {
            bind_point,
            shaders: BoundShaders::default(),
            state: Vec::new(),
            rays: None,
            captured: Vec::new(),
        }
    }

    pub fn all_shaders(&self) -> impl Iterator<Item = &Arc<Shader>> {
        self.shaders
            .iter()
            .flatten()
            .chain(self.rays.iter().flat_map(|rays| &rays.shaders))
    }
}

/// The parameters of a draw, laid out as `VkDrawIndexedIndirectCommand`.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct DrawParameters {
    pub count: u32,
    pub instances: u32,
    pub first: u32,
    pub vertex_offset: i32,
    pub first_instance: u32,
}

impl DrawParameters {
    /// From the words of a `VkDrawIndirectCommand`.
    pub fn without_indices([count, instances, first, first_instance]: [u32; 4]) -> Self {
        DrawParameters {
            count,
            instances,
            first,
            vertex_offset: 0,
            first_instance,
        }
    }
}

/// Which structure the parameters of an indirect draw have.
#[derive(Clone, Copy, Debug)]
pub enum DrawKind {
    Vertices,
    Indexed,
    Meshes,
}

impl DrawKind {
    /// The bytes that so many draws span.
    pub fn list_bytes(self, count: u32, stride: u32) -> u64 {
        let one_draw = match self {
            DrawKind::Vertices => size_of::<vk::DrawIndirectCommand>(),
            DrawKind::Indexed => size_of::<vk::DrawIndexedIndirectCommand>(),
            DrawKind::Meshes => size_of::<vk::DrawMeshTasksIndirectCommandEXT>(),
        };
        count.checked_sub(1).map_or(0, |last| {
            u64::from(last) * u64::from(stride) + one_draw as u64
        })
    }
}

pub struct IndirectDraws {
    pub kind: DrawKind,
    pub parameters: BufferRange,
    pub stride: u32,
    pub max_count: u32,
    pub count: Option<BufferRange>,
}

impl IndirectDraws {
    pub fn name(&self) -> &'static str {
        match (self.kind, self.count.is_some()) {
            (DrawKind::Vertices, false) => "vkCmdDrawIndirect",
            (DrawKind::Vertices, true) => "vkCmdDrawIndirectCount",
            (DrawKind::Indexed, false) => "vkCmdDrawIndexedIndirect",
            (DrawKind::Indexed, true) => "vkCmdDrawIndexedIndirectCount",
            (DrawKind::Meshes, false) => "vkCmdDrawMeshTasksIndirectEXT",
            (DrawKind::Meshes, true) => "vkCmdDrawMeshTasksIndirectCountEXT",
        }
    }
}

/// For each transform feedback buffer, the word that says how many of its bytes are written.
pub type FeedbackCounters = [Option<BufferRange>; MAX_STREAMS];

/// Draws as many vertices as transform feedback has written.
pub struct FeedbackDraw {
    pub counter: BufferRange,
    pub skipped_bytes: u32,
    pub stride: u32,
    pub instances: u32,
    pub first_instance: u32,
}

impl FeedbackDraw {
    pub fn parameters(&self) -> DrawParameters {
        let written: u32 = self.counter.bytes().read(0);
        let vertices = written.saturating_sub(self.skipped_bytes) / self.stride.max(1);
        DrawParameters::without_indices([vertices, self.instances, 0, self.first_instance])
    }
}

pub struct ClearAttachment {
    /// See [`Target::attachments`].
    pub attachment: usize,
    /// The bits of each channel.
    pub value: [u32; 4],
    pub rect: Rect,
    pub layers: Range<u32>,
}

pub struct QueryCopy {
    pub pool: Arc<QueryPool>,
    pub queries: Range<u32>,
    pub target: BufferRange,
    pub stride: u64,
    pub flags: vk::QueryResultFlags,
}

/// A part of the push constants that is small enough to lie within its command.
pub struct PushedBytes {
    pub stages: vk::ShaderStageFlags,
    pub offset: u32,
    length: u8,
    bytes: [u8; PushedBytes::CAPACITY],
}

impl PushedBytes {
    /// As much as fits without making a [`Command`] larger.
    const CAPACITY: usize = 48;
    const BLANK: Self = PushedBytes {
        stages: vk::ShaderStageFlags::empty(),
        offset: 0,
        length: 0,
        bytes: [0; _],
    };

    /// How many commands take so many bytes.
    pub fn count(bytes: usize) -> usize {
        bytes.div_ceil(Self::CAPACITY)
    }

    /// Fills each command where it lies in the list. Moving one that has just been written field
    /// by field would defeat the CPU's store forwarding.
    #[inline]
    pub fn append(
        commands: &mut Vec<Command>,
        stages: vk::ShaderStageFlags,
        offset: u32,
        all: &[u8],
    ) {
        for (offset, part) in (offset..)
            .step_by(Self::CAPACITY)
            .zip(all.chunks(Self::CAPACITY))
        {
            let command = commands.push_mut(const { Command::PushConstants(Self::BLANK) });
            if let Command::PushConstants(pushed) = command {
                pushed.stages = stages;
                pushed.offset = offset;
                pushed.length = part.len() as u8;
                pushed.bytes[..part.len()].copy_from_slice(part);
            }
        }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes[..self.length.into()]
    }
}

pub enum Command {
    BindPipeline(Arc<Pipeline>),
    BindShader(Stage, Option<Arc<Shader>>),
    BindSet {
        bind_point: BindPoint,
        number: u32,
        set: Arc<DescriptorSet>,
        dynamic_offsets: SmallVec<[u32; 4]>,
    },
    /// For all bind points.
    BindHeap(Heap, BufferRange),
    /// Push data too.
    PushConstants(PushedBytes),
    BindVertexBuffer(u32, BufferRange),
    /// With the size of an index, in bytes.
    BindIndexBuffer(BufferRange, u8),
    /// Until an index buffer is bound.
    SetRestartIndex(u32),
    BindFeedbackBuffer(u32, BufferRange),
    SetState(StateUpdate),

    BeginRendering(Box<Target>),
    EndRendering,
    ClearAttachment(ClearAttachment),
    Draw {
        indexed: bool,
        parameters: DrawParameters,
        draw_index: u32,
    },
    DrawMeshes {
        groups: [u32; 3],
        draw_index: u32,
    },
    DrawIndirect(Box<IndirectDraws>),
    DrawFeedback(Box<FeedbackDraw>),
    BeginFeedback(Box<FeedbackCounters>),
    EndFeedback(Box<FeedbackCounters>),
    Dispatch {
        base: [u32; 3],
        count: [u32; 3],
    },
    DispatchIndirect(BufferRange),
    Trace(Box<Trace>),
    Structure(Box<StructureCommand>),
    Transfer(Box<Transfer>),
    CopyIndirect(Box<IndirectCopies>),
    /// In place of a command that was given this address, which has no memory. It loses the device.
    BadAddress(u64),
    /// A secondary command buffer.
    Execute(CommandList),
    Generated(Box<GeneratedCommands>),
    /// Until the end, work is skipped if the word is zero; or, when inverted, if it is not.
    BeginCondition {
        word: BufferRange,
        inverted: bool,
    },
    EndCondition,
    /// Only for the log.
    Mark(Marker),
    /// Only for the checker.
    Check(Box<crate::check::Event>),

    /// Commands act as if in order, so all that a barrier has to do is to finish its scope's draws.
    Barrier,
    /// Sets it, or resets it.
    SetEvent(Arc<Timeline>, bool),
    WaitEvent(Arc<Timeline>),
    BeginQuery(ActiveQuery),
    EndQuery(ActiveQuery),
    WriteTimestamp(ActiveQuery),
    ResetQueries(Arc<QueryPool>, Range<u32>),
    CopyQueries(Box<QueryCopy>),
}

// A command fits a cache line. Larger ones are boxed.
const _: () = assert!(size_of::<Command>() <= 64);

impl Command {
    /// Whether conditional rendering skips it: the commands that `vk.xml` marks with
    /// `conditionalrendering`.
    /// A ray trace is not among them, but generated commands are, whatever they hold.
    pub fn is_conditional(&self) -> bool {
        matches!(
            self,
            Command::Draw { .. }
                | Command::DrawMeshes { .. }
                | Command::DrawIndirect(_)
                | Command::DrawFeedback(_)
                | Command::ClearAttachment(_)
                | Command::Dispatch { .. }
                | Command::DispatchIndirect(_)
                | Command::Generated(_)
        )
    }

    /// Whether it can run before earlier work has finished: it touches no memory, or else the
    /// executor finds its footprint.
    pub fn may_overtake(&self) -> bool {
        matches!(
            self,
            Command::BindPipeline(_)
                | Command::BindShader(..)
                | Command::BindSet { .. }
                | Command::BindHeap(..)
                | Command::PushConstants(_)
                | Command::BindVertexBuffer(..)
                | Command::BindIndexBuffer(..)
                | Command::SetRestartIndex(_)
                | Command::SetState(_)
                | Command::BeginRendering(_)
                | Command::EndRendering
                | Command::ClearAttachment(_)
                | Command::Draw { .. }
                | Command::Dispatch { .. }
                | Command::Execute(_)
                | Command::Mark(_)
                | Command::Barrier
        )
    }

    /// Whether it may change graphics state that `vkCmdSet*` commands set, without being one.
    #[inline(always)]
    pub fn sets_other_state(&self) -> bool {
        matches!(
            self,
            Command::BindPipeline(_)
                | Command::BindShader(..)
                | Command::BeginRendering(_)
                | Command::Execute(_)
                | Command::Generated(_)
        )
    }

    /// The entry point that records it, if it is valid only within a render pass.
    pub fn name_within_pass(&self) -> Option<&'static str> {
        Some(match self {
            Command::ClearAttachment(_) => "vkCmdClearAttachments",
            Command::Draw { indexed: false, .. } => "vkCmdDraw",
            Command::Draw { indexed: true, .. } => "vkCmdDrawIndexed",
            Command::DrawMeshes { .. } => "vkCmdDrawMeshTasksEXT",
            Command::DrawFeedback(_) => "vkCmdDrawIndirectByteCountEXT",
            Command::DrawIndirect(draws) => draws.name(),
            _ => return None,
        })
    }
}
