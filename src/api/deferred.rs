//! Deferred operations.
//! Vulkan lets a driver finish any command at once instead, and making a pipeline, the only one
//! that could be deferred here, is quick. So an operation is always complete.

use super::prelude::*;

pub struct DeferredOperation;

/// What a command that was given `operation` returns, now that it has ended with `status`.
pub fn completed(operation: Handle<DeferredOperation>, status: Status) -> Status {
    status?;
    match operation.non_null() {
        Some(_) => Err(vk::Result::OPERATION_NOT_DEFERRED_KHR),
        None => Ok(()),
    }
}

unsafe fn create(
    device: &Device,
    allocator: Allocator,
    output: Out<Handle<DeferredOperation>>,
) -> Status {
    super::allocator::create(device, allocator, output, || {
        Ok(Arc::new(DeferredOperation))
    })
}

/// The number of threads that could help with it.
fn concurrency(_: &Device, _: Handle<DeferredOperation>) -> u32 {
    0
}

fn outcome(_: &Device, _: Handle<DeferredOperation>) -> Status {
    Ok(())
}

entry_points! {
    vkCreateDeferredOperationKHR(3) = create: KHR_deferred_host_operations;
    vkDestroyDeferredOperationKHR(3) = destroy::<DeferredOperation>: KHR_deferred_host_operations;
    vkGetDeferredOperationMaxConcurrencyKHR(2) = concurrency: KHR_deferred_host_operations;
    vkGetDeferredOperationResultKHR(2) = outcome: KHR_deferred_host_operations;
    vkDeferredOperationJoinKHR(2) = outcome: KHR_deferred_host_operations;
}
