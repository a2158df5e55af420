//! Queries and timestamps.

use super::CommandBuffer;
use crate::api::prelude::*;
use crate::queue::{Command, QueryCopy};
use crate::resource::ActiveQuery;
use crate::resource::{Buffer, BufferRange, QueryPool};

fn query(pool: Handle<QueryPool>, index: u32, stream: u32) -> Checked<ActiveQuery> {
    pool.check(index, 1).map(|()| ActiveQuery {
        pool: pool.share(),
        index,
        stream,
    })
}

/// Occlusion is always counted precisely.
fn begin_indexed(
    cb: &CommandBuffer,
    pool: Handle<QueryPool>,
    index: u32,
    _: vk::QueryControlFlags,
    stream: u32,
) -> Checked {
    query(pool, index, stream).map(|query| cb.record(Command::BeginQuery(query)))
}

fn begin(
    cb: &CommandBuffer,
    pool: Handle<QueryPool>,
    index: u32,
    flags: vk::QueryControlFlags,
) -> Checked {
    begin_indexed(cb, pool, index, flags, 0)
}

fn end_indexed(cb: &CommandBuffer, pool: Handle<QueryPool>, index: u32, stream: u32) -> Checked {
    query(pool, index, stream).map(|query| cb.record(Command::EndQuery(query)))
}

fn end(cb: &CommandBuffer, pool: Handle<QueryPool>, index: u32) -> Checked {
    end_indexed(cb, pool, index, 0)
}

/// The time is taken when all earlier work is done, whatever the stage.
fn timestamp<Stage>(cb: &CommandBuffer, _: Stage, pool: Handle<QueryPool>, index: u32) -> Checked {
    query(pool, index, 0).map(|query| cb.record(Command::WriteTimestamp(query)))
}

fn reset(cb: &CommandBuffer, pool: Handle<QueryPool>, first: u32, count: u32) -> Checked {
    pool.check(first, count)
        .map(|()| cb.record(Command::ResetQueries(pool.share(), first..first + count)))
}

fn copy(
    cb: &CommandBuffer,
    pool: Handle<QueryPool>,
    first: u32,
    count: u32,
    buffer: &Buffer,
    offset: u64,
    stride: u64,
    flags: vk::QueryResultFlags,
) -> Checked {
    let target = |bytes| buffer.checked_range(offset, bytes);
    copy_to(cb, pool, first, count, stride, flags, target)
}

/// `target` gives the range for so many bytes.
pub fn copy_to(
    cb: &CommandBuffer,
    pool: Handle<QueryPool>,
    first: u32,
    count: u32,
    stride: u64,
    flags: vk::QueryResultFlags,
    target: impl FnOnce(u64) -> Checked<BufferRange>,
) -> Checked {
    pool.check(first, count)?;
    let Some(last) = count.checked_sub(1) else {
        return Ok(());
    };
    let needed = stride
        .saturating_mul(last.into())
        .saturating_add(pool.result_bytes(flags));
    let pool = pool.share();
    let target = target(needed)?;
    cb.record(Command::CopyQueries(Box::new(QueryCopy {
        pool,
        queries: first..first + count,
        target,
        stride,
        flags,
    })));
    Ok(())
}

entry_points! {
    vkCmdBeginQuery(4) = begin: V1_0;
    vkCmdEndQuery(3) = end: V1_0;
    vkCmdBeginQueryIndexedEXT(5) = begin_indexed: EXT_transform_feedback;
    vkCmdEndQueryIndexedEXT(4) = end_indexed: EXT_transform_feedback;
    vkCmdWriteTimestamp(4) = timestamp::<vk::PipelineStageFlags>: V1_0;
    vkCmdWriteTimestamp2(4) = timestamp::<vk::PipelineStageFlags2>: V1_3 KHR_synchronization2;
    vkCmdResetQueryPool(4) = reset: V1_0;
    vkCmdCopyQueryPoolResults(8) = copy: V1_0;
}
