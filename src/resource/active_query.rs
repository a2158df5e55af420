//! The queries that draws and dispatches count toward.

use super::{Query, QueryPool};
use ash::vk;
use std::sync::Arc;

#[derive(Clone)]
pub struct ActiveQuery {
    pub pool: Arc<QueryPool>,
    pub index: u32,
    /// The vertex stream that it counts, if its type counts one.
    pub stream: u32,
}

impl ActiveQuery {
    pub fn query(&self) -> &Query {
        &self.pool.queries[self.index as usize]
    }

    pub fn of_stream(
        queries: &[ActiveQuery],
        kind: vk::QueryType,
        stream: usize,
    ) -> impl Iterator<Item = &ActiveQuery> {
        queries
            .iter()
            .filter(move |active| active.pool.kind == kind && active.stream as usize == stream)
    }

    /// Counts toward the pipeline statistics queries among these.
    pub fn count(queries: &[ActiveQuery], statistic: vk::QueryPipelineStatisticFlags, amount: u64) {
        // A query has a counter for each bit of the flags.
        let counter = statistic.as_raw().ilog2() as usize;
        for active in queries {
            if active.pool.kind == vk::QueryType::PIPELINE_STATISTICS {
                active.query().add(counter, amount);
            }
        }
    }
}
