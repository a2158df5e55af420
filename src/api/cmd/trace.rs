//! Tracing rays.

use super::CommandBuffer;
use crate::api::prelude::*;
use crate::queue::{Command, TableAddress, Trace, TraceParameters};
use vk::StridedDeviceAddressRegionKHR as Region;

fn parameters(generation: &Region, tables: [&Region; 3], size: [u32; 3]) -> TraceParameters {
    let [miss, hit, callable] = tables.map(
        |&Region {
             device_address,
             stride,
             size,
         }| TableAddress {
            address: device_address,
            size,
            stride,
        },
    );
    TraceParameters {
        generation: [generation.device_address, generation.size],
        miss,
        hit,
        callable,
        size,
    }
}

fn trace(
    cb: &CommandBuffer,
    generation: &Region,
    miss: &Region,
    hit: &Region,
    callable: &Region,
    width: u32,
    height: u32,
    depth: u32,
) {
    let parameters = parameters(generation, [miss, hit, callable], [width, height, depth]);
    cb.record(Command::Trace(Box::new(Trace::Direct(parameters))));
}

fn trace_indirect(
    cb: &CommandBuffer,
    generation: &Region,
    miss: &Region,
    hit: &Region,
    callable: &Region,
    size: u64,
) {
    let parameters = parameters(generation, [miss, hit, callable], [0; 3]);
    cb.record(Command::Trace(Box::new(Trace::IndirectSize(
        parameters, size,
    ))));
}

fn trace_indirect2(cb: &CommandBuffer, address: u64) {
    cb.record(Command::Trace(Box::new(Trace::Indirect(address))));
}

/// The driver finds memory for each call as it is made, so shaders take none of the stack that this
/// sizes.
fn set_stack_size(_: &CommandBuffer, _bytes: u32) {}

entry_points! {
    vkCmdTraceRaysKHR(8) = trace: KHR_ray_tracing_pipeline;
    vkCmdTraceRaysIndirectKHR(6) = trace_indirect: KHR_ray_tracing_pipeline;
    vkCmdTraceRaysIndirect2KHR(2) = trace_indirect2: KHR_ray_tracing_maintenance1;
    vkCmdSetRayTracingPipelineStackSizeKHR(2) = set_stack_size: KHR_ray_tracing_pipeline;
}
