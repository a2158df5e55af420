//! Query pools. A query is a set of atomic counters and an availability flag.
//!
//! The flag is set with release ordering, so whoever sees it also sees the final counters.

use super::Bytes;
use crate::log::{Checked, require_in_range};
use crate::os::thread_sanitizer;
use ash::vk::{self, QueryResultFlags as ResultFlags};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

/// One for each pipeline statistic.
const COUNTERS: usize = 13;

#[derive(Default)]
pub struct Query {
    counters: [AtomicU64; COUNTERS],
    available: AtomicBool,
}

impl Query {
    pub fn reset(&self) {
        self.available.store(false, Ordering::Release);
        for counter in &self.counters {
            counter.store(0, Ordering::Relaxed);
        }
    }

    /// A statistic's counter has the number of its flag's bit; other queries use the first
    /// counters.
    pub fn add(&self, counter: usize, amount: u64) {
        self.counters[counter].fetch_add(amount, Ordering::Relaxed);
    }

    pub fn finish(&self) {
        thread_sanitizer::release(self);
        self.available.store(true, Ordering::Release);
    }

    pub fn is_available(&self) -> bool {
        let is_available = self.available.load(Ordering::Acquire);
        thread_sanitizer::acquire(self);
        is_available
    }
}

/// The size of one value of a result.
fn value_bytes(flags: ResultFlags) -> usize {
    if flags.contains(ResultFlags::TYPE_64) {
        8
    } else {
        4
    }
}

pub struct QueryPool {
    pub kind: vk::QueryType,
    /// A bit for each counter that is reported.
    reported: u32,
    pub queries: Vec<Query>,
}

impl QueryPool {
    /// `None` if there is no memory for so many.
    pub fn new(
        kind: vk::QueryType,
        statistics: vk::QueryPipelineStatisticFlags,
        count: u32,
    ) -> Option<Self> {
        let reported = match kind {
            vk::QueryType::PIPELINE_STATISTICS => statistics.as_raw(),
            // Primitives written, and primitives needed.
            vk::QueryType::TRANSFORM_FEEDBACK_STREAM_EXT => 0b11,
            _ => 1,
        };
        let mut queries = Vec::new();
        queries.try_reserve_exact(count as usize).ok()?;
        queries.resize_with(count as usize, Query::default);
        Some(QueryPool {
            kind,
            reported,
            queries,
        })
    }

    /// Whether the pool has all of these queries.
    pub fn check(&self, first: u32, count: u32) -> Checked {
        let total = self.queries.len() as u64;
        let end = u64::from(first) + u64::from(count);
        require_in_range!(
            end <= total,
            "the query pool {self:p} has no query {}, since it has only {total}",
            end - 1
        );
        Ok(())
    }

    /// The bytes that [`QueryPool::write_results`] takes for one query.
    pub fn result_bytes(&self, flags: ResultFlags) -> u64 {
        let values =
            self.reported.count_ones() + u32::from(flags.contains(ResultFlags::WITH_AVAILABILITY));
        u64::from(values) * value_bytes(flags) as u64
    }

    /// Writes one query's results at the start of `output`. Returns whether they were available.
    pub fn write_results(&self, index: u32, flags: ResultFlags, output: Bytes) -> bool {
        let query = &self.queries[index as usize];
        let available = query.is_available();
        let width = value_bytes(flags);
        let write = |position: usize, value: u64| {
            if (position + 1) * width <= output.len() {
                output.write(position * width, &value.to_le_bytes()[..width]);
            }
        };

        // "Query Operation" defines the values of an unavailable query only if partial results are
        // asked for. Otherwise they are left as they are, and only its availability is written.
        let writes_values = available || flags.contains(ResultFlags::PARTIAL);
        let mut position = 0;
        for (bit, counter) in query.counters.iter().enumerate() {
            if self.reported >> bit & 1 == 0 {
                continue;
            }
            if writes_values {
                write(position, counter.load(Ordering::Relaxed));
            }
            position += 1;
        }
        if flags.contains(ResultFlags::WITH_AVAILABILITY) {
            write(position, available.into());
        }
        available
    }
}
