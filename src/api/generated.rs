//! Device-generated commands: layouts, execution sets, and the commands that run a stream.

use super::command_buffer::CommandBuffer;
use super::headers::*;
use super::prelude::*;
use crate::log::log;
use crate::queue::generated::{
    CommandsLayout, Entry, ExecutionSet, GeneratedCommands, IndexNaming, Token,
};
use crate::queue::{Command, DrawKind};
use crate::shader::Stage;
use std::ffi::c_void;

fn flags(stages: vk::ShaderStageFlags) -> impl Iterator<Item = vk::ShaderStageFlags> {
    (0..32)
        .map(|bit| vk::ShaderStageFlags::from_raw(1 << bit))
        .filter(move |&flag| stages.contains(flag))
}

fn refuse(what: &str, reason: impl std::fmt::Display) -> vk::Result {
    log!(Error, "{what} cannot be created: {reason}");
    vk::Result::ERROR_INITIALIZATION_FAILED
}

/// A token that chooses shader objects becomes one for each stage, from the lowest bit up.
unsafe fn add_token(
    given: &IndirectCommandsLayoutTokenEXT,
    tokens: &mut Vec<(Token, u32)>,
) -> Result<(), &'static str> {
    let range = || given.data.cast::<vk::PushConstantRange>().read();
    let word = || given.data.cast::<u32>().read();
    let token = match given.type_ {
        token_type::EXECUTION_SET => match given
            .data
            .cast::<IndirectCommandsExecutionSetTokenEXT>()
            .read()
        {
            IndirectCommandsExecutionSetTokenEXT {
                type_: set_type::SHADER_OBJECTS,
                shader_stages,
            } => {
                // The token's data is one 32-bit index for each stage, in the order of their bits.
                for (position, flag) in (0..).zip(flags(shader_stages)) {
                    let stage = Stage::from_flag(flag)
                        .filter(|stage| !stage.traces_rays())
                        .ok_or("a token binds a stage that is not supported")?;
                    let offset = given.offset.saturating_add(position * 4);
                    tokens.push((Token::Shader(stage), offset));
                }
                return Ok(());
            }
            _ => Token::Pipeline,
        },
        token_type::PUSH_CONSTANT | token_type::PUSH_DATA => Token::PushConstants {
            offset: range().offset,
            size: range().size,
        },
        token_type::SEQUENCE_INDEX | token_type::PUSH_DATA_SEQUENCE_INDEX => {
            Token::SequenceIndex(range().offset)
        }
        token_type::INDEX_BUFFER if word() == input_mode::DXGI_INDEX_BUFFER => {
            Token::IndexBuffer(IndexNaming::Dxgi)
        }
        token_type::INDEX_BUFFER => Token::IndexBuffer(IndexNaming::Vulkan),
        token_type::VERTEX_BUFFER => Token::VertexBuffer { binding: word() },
        token_type::DRAW => Token::Draw(DrawKind::Vertices),
        token_type::DRAW_INDEXED => Token::Draw(DrawKind::Indexed),
        token_type::DRAW_MESH_TASKS => Token::Draw(DrawKind::Meshes),
        token_type::DRAW_COUNT => Token::Draws(DrawKind::Vertices),
        token_type::DRAW_INDEXED_COUNT => Token::Draws(DrawKind::Indexed),
        token_type::DRAW_MESH_TASKS_COUNT => Token::Draws(DrawKind::Meshes),
        token_type::DISPATCH => Token::Dispatch,
        token_type::TRACE_RAYS2 => Token::TraceRays,
        _ => return Err("a token is of a type that is not supported"),
    };
    tokens.push((token, given.offset));
    Ok(())
}

/// The pipeline layout is not needed, since push constants have the same offsets in every layout.
unsafe fn create_layout(info: &IndirectCommandsLayoutCreateInfoEXT) -> VkResult<CommandsLayout> {
    let mut tokens = Vec::new();
    let layout = slice(info.tokens, info.token_count)
        .iter()
        .try_for_each(|token| add_token(token, &mut tokens))
        .and_then(|()| CommandsLayout::new(info.shader_stages, info.indirect_stride, tokens));
    layout.map_err(|reason| refuse("a layout of generated commands", reason))
}

unsafe fn create_set(info: &IndirectExecutionSetCreateInfoEXT) -> VkResult<ExecutionSet> {
    let (count, initial) = if info.type_ == set_type::PIPELINES {
        let info = &*info.info.cast::<IndirectExecutionSetPipelineInfoEXT>();
        (
            info.max_pipeline_count,
            vec![Entry::Pipeline(info.initial_pipeline.object().share())],
        )
    } else {
        let info = &*info.info.cast::<IndirectExecutionSetShaderInfoEXT>();
        let shaders = slice(info.initial_shaders, info.shader_count);
        (
            info.max_shader_count,
            shaders
                .iter()
                .map(|shader| Entry::Shader(shader.object().share()))
                .collect(),
        )
    };
    if count > ExecutionSet::MAX_ENTRIES {
        return Err(refuse(
            "an execution set",
            format_args!("{count} entries are more than the limit"),
        ));
    }
    let set = ExecutionSet::new(count);
    for (index, entry) in (0..).zip(initial) {
        set.write(index, entry)
            .map_err(|fault| refuse("an execution set", fault))?;
    }
    Ok(set)
}

fn write(set: &ExecutionSet, index: u32, entry: Entry) {
    if let Err(fault) = set.write(index, entry) {
        log!(Error, "skipped an update: {fault}");
    }
}

unsafe fn write_pipelines(
    _: &Device,
    set: &ExecutionSet,
    count: u32,
    all: *const WriteIndirectExecutionSetPipelineEXT,
) {
    for update in slice(all, count) {
        let pipeline = update.pipeline.object().share();
        write(set, update.index, Entry::Pipeline(pipeline));
    }
}

unsafe fn write_shaders(
    _: &Device,
    set: &ExecutionSet,
    count: u32,
    all: *const WriteIndirectExecutionSetShaderEXT,
) {
    for update in slice(all, count) {
        let shader = update.shader.object().share();
        write(set, update.index, Entry::Shader(shader));
    }
}

/// A stream is decoded as it runs, which takes no memory of the application's.
unsafe fn needs(_: &Device, _: *const c_void, output: &mut vk::MemoryRequirements2) {
    super::memory::write_requirements(super::memory::requirements(0, false), output);
}

/// With a preprocess buffer of no bytes, Vulkan leaves this step nothing to do.
fn preprocess(_: &CommandBuffer, _: &GeneratedCommandsInfoEXT, _state: &CommandBuffer) {}

unsafe fn execute(
    cb: &CommandBuffer,
    _is_preprocessed: vk::Bool32,
    info: &GeneratedCommandsInfoEXT,
) {
    cb.record(Command::Generated(Box::new(GeneratedCommands {
        layout: info.indirect_commands_layout.object().share(),
        set: info
            .indirect_execution_set
            .object()
            .non_null()
            .map(Handle::share),
        stream_address: info.indirect_address,
        stream_bytes: info.indirect_address_size,
        count_address: Some(info.sequence_count_address).filter(|&address| address != 0),
        max_sequences: info.max_sequence_count,
        max_draws: info.max_draw_count,
    })));
}

entry_points! {
    vkCreateIndirectCommandsLayoutEXT(new) = create_layout: EXT_device_generated_commands;
    vkDestroyIndirectCommandsLayoutEXT(3) = destroy::<CommandsLayout>: EXT_device_generated_commands;
    vkCreateIndirectExecutionSetEXT(new) = create_set: EXT_device_generated_commands;
    vkDestroyIndirectExecutionSetEXT(3) = destroy::<ExecutionSet>: EXT_device_generated_commands;
    vkUpdateIndirectExecutionSetPipelineEXT(4) = write_pipelines: EXT_device_generated_commands;
    vkUpdateIndirectExecutionSetShaderEXT(4) = write_shaders: EXT_device_generated_commands;
    vkGetGeneratedCommandsMemoryRequirementsEXT(3) = needs: EXT_device_generated_commands;
    vkCmdPreprocessGeneratedCommandsEXT(3) = preprocess: EXT_device_generated_commands;
    vkCmdExecuteGeneratedCommandsEXT(3) = execute: EXT_device_generated_commands;
}
