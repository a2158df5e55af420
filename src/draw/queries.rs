//! The queries that draws count toward.

use crate::resource::{Query, QueryPool};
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

    /// Counts toward a pipeline statistics query.
    pub fn count(queries: &[ActiveQuery], statistic: vk::QueryPipelineStatisticFlags, amount: u64) {
        let wanted = queries
            .iter()
            .filter(|active| active.pool.kind == vk::QueryType::PIPELINE_STATISTICS);
        wanted.for_each(|active| {
            active
                .query()
                .add(statistic.as_raw().ilog2() as usize, amount)
        });
    }
}
