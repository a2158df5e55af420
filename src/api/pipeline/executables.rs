//! `VK_KHR_pipeline_executable_properties`.
//! Each shader of a pipeline is one executable: its cold code.

use crate::api::ffi::{enumerate_with, fixed_text};
use crate::api::prelude::*;
use crate::api::shader::refuse;
use crate::config::subgroup_size;
use crate::shader::Shader;
use std::cell::Cell;

struct Statistic {
    name: &'static str,
    description: &'static str,
    value: fn(&Shader) -> u64,
}

const STATISTICS: [Statistic; 6] = [
    Statistic {
        name: "SPIR-V words",
        description: "The size of the module",
        value: |shader| shader.source.spirv.len() as u64,
    },
    Statistic {
        name: "IR instructions",
        description: "After inlining, before the passes",
        value: |shader| shader.interface().size.into(),
    },
    Statistic {
        name: "Code bytes",
        description: "The machine code that was made at creation",
        value: |shader| shader.compiled.code.bytes.len() as u64,
    },
    Statistic {
        name: "Scratch bytes",
        description: "For each thread: shared memory, large variables, and values that cross a barrier",
        value: |shader| shader.interface().scratch.bytes.into(),
    },
    Statistic {
        name: "Inlined image pairs",
        description: "Pairs of a view and a sampler that hot code can be fused with",
        value: |shader| shader.compiled.sites.len() as u64,
    },
    Statistic {
        name: "Helper calls",
        description: "Places that call a function because the CPU lacks an instruction",
        value: |shader| shader.compiled.code.relocations.len() as u64,
    },
];

unsafe fn shaders(pipeline: vk::Pipeline) -> Vec<Arc<Shader>> {
    pipeline.object().all_shaders().cloned().collect()
}

unsafe fn shader(info: &vk::PipelineExecutableInfoKHR) -> Arc<Shader> {
    shaders(info.pipeline).swap_remove(info.executable_index as usize)
}

unsafe fn properties(
    _: &Device,
    info: &vk::PipelineInfoKHR,
    count: &mut u32,
    output: *mut vk::PipelineExecutablePropertiesKHR,
) -> Status {
    enumerate_with(&shaders(info.pipeline), count, output, |entry, shader| {
        let source = &shader.source;
        entry.stages = source.stage.flag();
        entry.subgroup_size = subgroup_size();
        entry.name = fixed_text(&format!("{:?}", source.stage));
        entry.description = fixed_text(&format!(
            "The {source:#}, before it is fused with any state"
        ));
    })
}

unsafe fn statistics(
    _: &Device,
    info: &vk::PipelineExecutableInfoKHR,
    count: &mut u32,
    output: *mut vk::PipelineExecutableStatisticKHR,
) -> Status {
    let shader = shader(info);
    enumerate_with(&STATISTICS, count, output, |entry, statistic| {
        entry.name = fixed_text(statistic.name);
        entry.description = fixed_text(statistic.description);
        entry.format = vk::PipelineExecutableStatisticFormatKHR::UINT64;
        entry.value.u64 = (statistic.value)(&shader);
    })
}

/// One internal representation of a shader.
struct Representation<'a> {
    name: &'static str,
    description: &'static str,
    is_text: bool,
    data: &'a [u8],
}

/// Returns whether all of `data` had room. Text that is cut still ends with a zero.
unsafe fn copy_out(
    entry: &mut vk::PipelineExecutableInternalRepresentationKHR,
    data: &[u8],
) -> bool {
    if entry.p_data.is_null() {
        entry.data_size = data.len();
        return true;
    }
    entry.data_size = entry.data_size.min(data.len());
    let written = std::slice::from_raw_parts_mut(entry.p_data.cast::<u8>(), entry.data_size);
    written.copy_from_slice(&data[..written.len()]);
    if let Some(last) = written.last_mut().filter(|_| entry.is_text != vk::FALSE) {
        *last = 0;
    }
    written.len() == data.len()
}

/// The IR is made again when it is asked for, so that no pipeline pays for keeping it.
unsafe fn representations(
    _: &Device,
    info: &vk::PipelineExecutableInfoKHR,
    count: &mut u32,
    output: *mut vk::PipelineExecutableInternalRepresentationKHR,
) -> Status {
    let shader = shader(info);
    let ir = if output.is_null() {
        String::new()
    } else {
        shader.source.lowered().map_err(refuse)?.to_string() + "\0"
    };
    let all = [
        Representation {
            name: "IR",
            description: "After the last pass, as the back end gets it",
            is_text: true,
            data: ir.as_bytes(),
        },
        Representation {
            name: "Machine code",
            description: "One function for this CPU, before relocation",
            is_text: false,
            data: &shader.compiled.code.bytes,
        },
    ];
    let is_whole = Cell::new(true);
    enumerate_with(&all, count, output, |entry, representation| {
        entry.name = fixed_text(representation.name);
        entry.description = fixed_text(representation.description);
        entry.is_text = representation.is_text.into();
        if !copy_out(entry, representation.data) {
            is_whole.set(false);
        }
    })?;
    if is_whole.get() {
        Ok(())
    } else {
        Err(vk::Result::INCOMPLETE)
    }
}

entry_points! {
    vkGetPipelineExecutablePropertiesKHR(4) = properties: KHR_pipeline_executable_properties;
    vkGetPipelineExecutableStatisticsKHR(4) = statistics: KHR_pipeline_executable_properties;
    vkGetPipelineExecutableInternalRepresentationsKHR(4) = representations: KHR_pipeline_executable_properties;
}
