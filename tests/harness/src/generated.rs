//! Device-generated commands, which `ash` lacks, through the bindings of `vulkanalia-sys`.

use crate::{Buffer, Commands, Gpu, Layout, Pipeline, Shader};
use ash::vk::{self, Handle};
use std::ffi::CStr;
use std::ptr::null;
use vulkanalia_sys::{self as sys, Handle as _, IndirectCommandsTokenTypeEXT as Type};

/// The device extensions that a [`Gpu`] needs for all this.
pub const GENERATED_COMMANDS: &[&CStr] = &[
    c"VK_EXT_device_generated_commands",
    ash::khr::maintenance5::NAME,
];

/// Calls a function of the device, which must be safe with these arguments.
macro_rules! call {
    ($gpu:expr, $name:literal as $ty:ident($($argument:expr),*)) => {{
        let address = $gpu.instance.get_device_proc_addr($gpu.device.handle(), $name.as_ptr());
        let function: unsafe extern "system" fn() = address.expect("the extension is enabled");
        std::mem::transmute::<unsafe extern "system" fn(), sys::$ty>(function)($($argument),*)
    }};
}
pub(crate) use call;

#[derive(Clone, Copy, Debug)]
pub enum Token {
    Pipeline,
    /// An index for each of the layout's stages.
    Shaders,
    /// So many bytes of push constants, from the first.
    Push(u32),
    /// Pushed at this offset. It takes a word of the stream, which is not read.
    SequenceIndex(u32),
    /// The same two for shaders that use heaps.
    PushData(u32),
    SequenceIndexData(u32),
    IndexBuffer,
    /// For binding 0.
    VertexBuffer,
    Draw,
    DrawIndexed,
    DrawCount,
    DrawIndexedCount,
    Dispatch,
    TraceRays,
}

impl Token {
    /// Its type, and its bytes in the stream.
    fn shape(self, stages: vk::ShaderStageFlags) -> (Type, u32) {
        match self {
            Token::Pipeline => (Type::EXECUTION_SET, 4),
            Token::Shaders => (Type::EXECUTION_SET, 4 * stages.as_raw().count_ones()),
            Token::Push(bytes) => (Type::PUSH_CONSTANT, bytes),
            Token::SequenceIndex(_) => (Type::SEQUENCE_INDEX, 4),
            Token::PushData(bytes) => (Type::PUSH_DATA, bytes),
            Token::SequenceIndexData(_) => (Type::PUSH_DATA_SEQUENCE_INDEX, 4),
            Token::IndexBuffer => (Type::INDEX_BUFFER, 16),
            Token::VertexBuffer => (Type::VERTEX_BUFFER, 16),
            Token::Draw => (Type::DRAW, 16),
            Token::DrawIndexed => (Type::DRAW_INDEXED, 20),
            Token::DrawCount => (Type::DRAW_COUNT, 16),
            Token::DrawIndexedCount => (Type::DRAW_INDEXED_COUNT, 16),
            Token::Dispatch => (Type::DISPATCH, 12),
            Token::TraceRays => (Type::TRACE_RAYS2, 104),
        }
    }

    pub fn bytes(self, stages: vk::ShaderStageFlags) -> u32 {
        self.shape(stages).1
    }

    /// The words of the structure that describes it further.
    fn details(self, stages: vk::ShaderStageFlags) -> [u32; 3] {
        let all = vk::ShaderStageFlags::ALL.as_raw();
        match self {
            Token::Pipeline => [0, stages.as_raw(), 0],
            Token::Shaders => [1, stages.as_raw(), 0],
            Token::Push(bytes) | Token::PushData(bytes) => [all, 0, bytes],
            Token::SequenceIndex(offset) | Token::SequenceIndexData(offset) => [all, offset, 4],
            Token::IndexBuffer => [
                sys::IndirectCommandsInputModeFlagsEXT::VULKAN_INDEX_BUFFER.bits(),
                0,
                0,
            ],
            _ => [0; 3],
        }
    }
}

/// The default is none.
#[derive(Clone, Copy, Debug, Default)]
pub struct ExecutionSet(sys::IndirectExecutionSetEXT);

/// A buffer of sequences, with all that it takes to run them.
#[derive(Clone, Copy, Debug)]
pub struct Stream(sys::GeneratedCommandsInfoEXT);

impl Stream {
    /// Runs no more sequences than the first word of `count` says.
    pub fn counted(self, gpu: &Gpu, count: Buffer) -> Stream {
        Stream(sys::GeneratedCommandsInfoEXT {
            sequence_count_address: gpu.address(count),
            ..self.0
        })
    }

    /// For each token that lists draws; 1 by default.
    pub fn max_draws(self, max_draw_count: u32) -> Stream {
        Stream(sys::GeneratedCommandsInfoEXT {
            max_draw_count,
            ..self.0
        })
    }
}

impl Gpu {
    pub(crate) fn sys_device(&self) -> sys::Device {
        sys::Device::from_raw(self.device.handle().as_raw() as usize)
    }

    pub fn address(&self, buffer: Buffer) -> u64 {
        // SAFETY: every buffer is made for this use.
        unsafe {
            self.device.get_buffer_device_address(
                &vk::BufferDeviceAddressInfo::default().buffer(buffer.raw),
            )
        }
    }

    fn execution_set(&self, info: &sys::IndirectExecutionSetCreateInfoEXT) -> ExecutionSet {
        let (device, mut set) = (self.sys_device(), Default::default());
        // SAFETY: the description is complete, and the device is idle when the set is destroyed.
        unsafe {
            let result = call!(
                self,
                c"vkCreateIndirectExecutionSetEXT"
                    as PFN_vkCreateIndirectExecutionSetEXT(device, info, null(), &mut set)
            );
            assert_eq!(
                result,
                sys::Result::SUCCESS,
                "vkCreateIndirectExecutionSetEXT"
            );
            self.defer(move |gpu| {
                call!(
                    gpu,
                    c"vkDestroyIndirectExecutionSetEXT"
                        as PFN_vkDestroyIndirectExecutionSetEXT(device, set, null())
                )
            });
        }
        ExecutionSet(set)
    }

    /// Shaders that an execution set can hold.
    #[track_caller]
    pub fn bindable_shaders(&self, layout: &Layout, codes: &[&crate::Code]) -> Vec<Shader> {
        let flags = sys::ShaderCreateFlagsEXT::INDIRECT_BINDABLE.bits();
        self.shaders_with(layout, codes, vk::ShaderCreateFlagsEXT::from_raw(flags))
    }

    /// Its first entries are `initial`, one for each stage.
    pub fn shader_set(&self, initial: &[Shader], entries: u32) -> ExecutionSet {
        let shaders: Vec<_> = initial
            .iter()
            .map(|shader| sys::ShaderEXT::from_raw(shader.raw.as_raw()))
            .collect();
        let info = sys::IndirectExecutionSetShaderInfoEXT {
            shader_count: shaders.len() as u32,
            initial_shaders: shaders.as_ptr(),
            max_shader_count: entries,
            push_constant_range_count: 1,
            push_constant_ranges: crate::descriptor::PUSH_RANGE.as_slice().as_ptr().cast(),
            ..Default::default()
        };
        self.execution_set(&sys::IndirectExecutionSetCreateInfoEXT {
            type_: sys::IndirectExecutionSetInfoTypeEXT::SHADER_OBJECTS,
            info: sys::IndirectExecutionSetInfoEXT { shader_info: &info },
            ..Default::default()
        })
    }

    /// Its first entry is `initial`.
    pub fn pipeline_set(&self, initial: Pipeline, entries: u32) -> ExecutionSet {
        let info = sys::IndirectExecutionSetPipelineInfoEXT {
            initial_pipeline: sys::Pipeline::from_raw(initial.raw.as_raw()),
            max_pipeline_count: entries,
            ..Default::default()
        };
        self.execution_set(&sys::IndirectExecutionSetCreateInfoEXT {
            type_: sys::IndirectExecutionSetInfoTypeEXT::PIPELINES,
            info: sys::IndirectExecutionSetInfoEXT {
                pipeline_info: &info,
            },
            ..Default::default()
        })
    }

    pub fn put_shader(&self, set: ExecutionSet, index: u32, shader: Shader) {
        let shader = sys::ShaderEXT::from_raw(shader.raw.as_raw());
        let write = sys::WriteIndirectExecutionSetShaderEXT {
            index,
            shader,
            ..Default::default()
        };
        // SAFETY: the handles are this device's.
        unsafe {
            call!(self, c"vkUpdateIndirectExecutionSetShaderEXT"
                as PFN_vkUpdateIndirectExecutionSetShaderEXT(self.sys_device(), set.0, 1, &write))
        }
    }

    pub fn put_pipeline(&self, set: ExecutionSet, index: u32, pipeline: Pipeline) {
        let pipeline = sys::Pipeline::from_raw(pipeline.raw.as_raw());
        let write = sys::WriteIndirectExecutionSetPipelineEXT {
            index,
            pipeline,
            ..Default::default()
        };
        // SAFETY: the handles are this device's.
        unsafe {
            call!(self, c"vkUpdateIndirectExecutionSetPipelineEXT"
                as PFN_vkUpdateIndirectExecutionSetPipelineEXT(self.sys_device(), set.0, 1, &write))
        }
    }

    /// The layout of these tokens, packed in order, and its stride.
    fn commands_layout(
        &self,
        layout: &Layout,
        stages: vk::ShaderStageFlags,
        tokens: &[Token],
    ) -> (sys::IndirectCommandsLayoutEXT, u32) {
        let details: Vec<_> = tokens.iter().map(|token| token.details(stages)).collect();
        let mut stride = 0;
        let describe = |(token, details): (&Token, &[u32; 3])| {
            let ((type_, bytes), offset) = (token.shape(stages), stride);
            stride += bytes;
            let data = sys::IndirectCommandsTokenDataEXT {
                push_constant: details.as_ptr().cast(),
            };
            sys::IndirectCommandsLayoutTokenEXT {
                type_,
                data,
                offset,
                ..Default::default()
            }
        };
        let tokens: Vec<_> = tokens.iter().zip(&details).map(describe).collect();
        let info = sys::IndirectCommandsLayoutCreateInfoEXT {
            shader_stages: sys::ShaderStageFlags::from_bits_truncate(stages.as_raw()),
            indirect_stride: stride,
            pipeline_layout: sys::PipelineLayout::from_raw(layout.pipeline.as_raw()),
            token_count: tokens.len() as u32,
            tokens: tokens.as_ptr(),
            ..Default::default()
        };
        let (device, mut made) = (self.sys_device(), Default::default());
        // SAFETY: the description is complete, and the device is idle when the layout is destroyed.
        unsafe {
            let result = call!(
                self,
                c"vkCreateIndirectCommandsLayoutEXT"
                    as PFN_vkCreateIndirectCommandsLayoutEXT(device, &info, null(), &mut made)
            );
            assert_eq!(
                result,
                sys::Result::SUCCESS,
                "vkCreateIndirectCommandsLayoutEXT"
            );
            self.defer(move |gpu| {
                call!(
                    gpu,
                    c"vkDestroyIndirectCommandsLayoutEXT"
                        as PFN_vkDestroyIndirectCommandsLayoutEXT(device, made, null())
                )
            });
        }
        (made, stride)
    }

    /// As many sequences as `sequences` holds, each of these tokens, packed in order.
    /// The first token picks from `set`.
    pub fn stream(
        &self,
        layout: &Layout,
        stages: vk::ShaderStageFlags,
        set: ExecutionSet,
        tokens: &[Token],
        sequences: Buffer,
    ) -> Stream {
        let (indirect_commands_layout, stride) = self.commands_layout(layout, stages, tokens);
        let max_sequence_count = sequences.bytes as u32 / stride;
        let question = sys::GeneratedCommandsMemoryRequirementsInfoEXT {
            indirect_execution_set: set.0,
            indirect_commands_layout,
            max_sequence_count,
            max_draw_count: 1,
            ..Default::default()
        };
        let mut needs = sys::MemoryRequirements2::default();
        // SAFETY: both structures are complete.
        unsafe {
            call!(self, c"vkGetGeneratedCommandsMemoryRequirementsEXT"
                as PFN_vkGetGeneratedCommandsMemoryRequirementsEXT(self.sys_device(), &question, &mut needs))
        };
        let preprocess_size = needs.memory_requirements.size;
        let usage = sys::BufferUsageFlags2::PREPROCESS_BUFFER_EXT.bits();
        let preprocess = (preprocess_size > 0).then(|| {
            self.buffer_for(
                preprocess_size as usize,
                vk::BufferUsageFlags2KHR::from_raw(usage),
            )
        });
        Stream(sys::GeneratedCommandsInfoEXT {
            shader_stages: sys::ShaderStageFlags::from_bits_truncate(stages.as_raw()),
            indirect_execution_set: set.0,
            indirect_commands_layout,
            indirect_address: self.address(sequences),
            indirect_address_size: sequences.bytes as u64,
            preprocess_address: preprocess.map_or(0, |buffer| self.address(buffer)),
            preprocess_size,
            max_sequence_count,
            max_draw_count: 1,
            ..Default::default()
        })
    }
}

impl Commands<'_> {
    /// The initial entries of the stream's execution set are bound.
    pub fn execute_generated(&self, stream: Stream) -> &Self {
        let raw = sys::CommandBuffer::from_raw(self.raw.as_raw() as usize);
        // SAFETY: the buffer is being recorded, and the handles are its device's.
        unsafe {
            call!(self.gpu, c"vkCmdExecuteGeneratedCommandsEXT"
                as PFN_vkCmdExecuteGeneratedCommandsEXT(raw, sys::FALSE, &stream.0))
        };
        self
    }
}
