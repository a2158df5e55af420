//! Commands that trace rays. Threads take batches of rays in order, a chunk at a time.

use super::bind_point::Bound;
use crate::log::log;
use crate::resource::Addresses;
use crate::shader::Workers;
use crate::shader::rays::{Launch, Table, Tables};
use bytemuck::{Pod, Zeroable};
use std::sync::Arc;

/// Enough to balance the load, and few enough that taking them costs nothing.
const MAX_CHUNKS: u64 = 4096;

/// Where a shader binding table lies, in the order that `VkTraceRaysIndirectCommand2KHR` has.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct TableAddress {
    pub address: u64,
    pub size: u64,
    pub stride: u64,
}

/// Laid out as `VkTraceRaysIndirectCommand2KHR`, without the padding at its end.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed(4))]
pub struct TraceParameters {
    /// The address and the size of the ray generation shader's record.
    pub generation: [u64; 2],
    pub miss: TableAddress,
    pub hit: TableAddress,
    pub callable: TableAddress,
    pub size: [u32; 3],
}

pub enum Trace {
    Direct(TraceParameters),
    /// The size of the launch lies at the address.
    IndirectSize(TraceParameters, u64),
    /// All parameters lie at the address.
    Indirect(u64),
}

const OUTSIDE: &str = "its parameters or one of its tables lie outside the device's memory";

fn read<T: Pod>(memory: &mut Addresses, address: u64) -> Result<T, &'static str> {
    let range = memory
        .find_whole(address, size_of::<T>() as u64)
        .ok_or(OUTSIDE)?;
    Ok(range.bytes().read(0))
}

/// A table is bounded by its allocation, not by its size: programs get that wrong, and other
/// devices let them.
fn locate(memory: &mut Addresses, table: TableAddress) -> Result<Table, &'static str> {
    match memory.find(table.address, i32::MAX as u64) {
        Some(range) => Ok(Table {
            range,
            stride: table.stride,
        }),
        None if table.address == 0 || table.size == 0 => Ok(Table::default()),
        None => Err(OUTSIDE),
    }
}

impl Trace {
    fn parameters(&self, memory: &mut Addresses) -> Result<TraceParameters, &'static str> {
        match *self {
            Trace::Direct(parameters) => Ok(parameters),
            Trace::IndirectSize(parameters, address) => Ok(TraceParameters {
                size: read(memory, address)?,
                ..parameters
            }),
            Trace::Indirect(address) => read(memory, address),
        }
    }

    /// `None` if there is no ray, or if a set is missing and the log has said so.
    fn prepare(
        &self,
        bound: &mut Bound,
        memory: &mut Addresses,
    ) -> Result<Option<Launch>, &'static str> {
        let pipeline = bound
            .pipeline
            .as_ref()
            .and_then(|pipeline| pipeline.rays.clone());
        let pipeline = pipeline.ok_or("no ray-tracing pipeline is bound")?;
        let TraceParameters {
            generation,
            miss,
            hit,
            callable,
            size,
        } = self.parameters(memory)?;
        if size.contains(&0) {
            return Ok(None);
        }
        let Some(resources) = bound.prepare_each(&pipeline.shaders) else {
            return Ok(None);
        };
        let generation = TableAddress {
            address: generation[0],
            size: generation[1],
            stride: 0,
        };
        let tables = Tables {
            generation: locate(memory, generation)?,
            miss: locate(memory, miss)?,
            hit: locate(memory, hit)?,
            callable: locate(memory, callable)?,
        };
        Ok(Some(Launch::new(pipeline, resources, tables, size)))
    }

    pub(super) fn execute(&self, workers: &Workers, bound: &mut Bound) {
        let mut memory = Addresses::default();
        let launch = match self.prepare(bound, &mut memory) {
            Ok(Some(launch)) => Arc::new(launch),
            Ok(None) => return,
            Err(reason) => return log!(Error, "skipped tracing rays: {reason}"),
        };
        let batches = launch.batches();
        let chunk = batches.div_ceil(MAX_CHUNKS);
        workers.run(batches.div_ceil(chunk) as usize, |runner, index| {
            let first = index as u64 * chunk;
            let own = first..batches.min(first.saturating_add(chunk));
            // SAFETY: `prepare` has found every set, and the rest is required of a submission.
            unsafe { runner.generate_rays(&launch, own) };
        });
    }
}
