//! Query pools.

use super::Bytes;
use crate::log::{Checked, require};
use crate::os::thread_sanitizer;
use ash::vk;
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
        self.counters
            .iter()
            .for_each(|counter| counter.store(0, Ordering::Relaxed));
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

    pub fn check(&self, first: u32, count: u32) -> Checked {
        let (total, end) = (
            self.queries.len() as u64,
            u64::from(first) + u64::from(count),
        );
        require!(
            end <= total,
            "the query pool {self:p} has no query {}, since it has only {total}",
            end - 1
        );
        Ok(())
    }

    /// The bytes that [`QueryPool::write_results`] takes for one query.
    pub fn result_bytes(&self, flags: vk::QueryResultFlags) -> u64 {
        let values = self.reported.count_ones()
            + u32::from(flags.contains(vk::QueryResultFlags::WITH_AVAILABILITY));
        u64::from(values)
            * if flags.contains(vk::QueryResultFlags::TYPE_64) {
                8
            } else {
                4
            }
    }

    /// Writes one query's results at the start of `output`. Returns whether they were available.
    pub fn write_results(&self, index: u32, flags: vk::QueryResultFlags, output: Bytes) -> bool {
        let query = &self.queries[index as usize];
        let available = query.is_available();
        let wanted = available || flags.contains(vk::QueryResultFlags::PARTIAL);
        let counters = (0..COUNTERS).filter(|counter| self.reported >> counter & 1 != 0);
        let values =
            counters.map(|counter| wanted.then(|| query.counters[counter].load(Ordering::Relaxed)));
        let availability = flags
            .contains(vk::QueryResultFlags::WITH_AVAILABILITY)
            .then_some(available.into());
        let width = if flags.contains(vk::QueryResultFlags::TYPE_64) {
            8
        } else {
            4
        };
        for (index, value) in values
            .chain([availability])
            .enumerate()
            .take(output.len() / width)
        {
            if let Some(value) = value {
                output.write(index * width, &value.to_le_bytes()[..width]);
            }
        }
        available
    }
}
