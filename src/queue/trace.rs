//! Commands that trace rays.

use super::bound::Bound;
use crate::draw::Workers;
use crate::log::log;
use crate::resource::Addresses;
use crate::shader::rays::{Launch, Table, Tables};
use bytemuck::{Pod, Zeroable};
use std::sync::Arc;

/// Batches are handed out in about this many chunks.
const CHUNKS: u64 = 4096;

/// Laid out as `VkStridedDeviceAddressRegionKHR`, but for the order of the last two.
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
    /// The address and the size of the one record.
    pub generation: [u64; 2],
    pub miss: TableAddress,
    pub hit: TableAddress,
    pub callable: TableAddress,
    pub size: [u32; 3],
}

pub enum Trace {
    Direct(TraceParameters),
    /// The size lies at the address.
    IndirectSize(TraceParameters, u64),
    Indirect(u64),
}

const OUTSIDE: &str = "its parameters or one of its tables lie outside the device's memory";

fn read<T: Pod>(memory: &mut Addresses, address: u64) -> Result<T, &'static str> {
    Ok(memory
        .find_whole(address, size_of::<T>() as u64)
        .ok_or(OUTSIDE)?
        .bytes()
        .read(0))
}

/// A table is bounded by its allocation, not by its size: programs get that wrong, and other
/// devices let them.
fn locate(
    memory: &mut Addresses,
    TableAddress {
        address,
        size,
        stride,
    }: TableAddress,
) -> Result<Table, &'static str> {
    match memory.find(address, i32::MAX as u64) {
        Some(range) => Ok(Table { range, stride }),
        None if address == 0 || size == 0 => Ok(Table::default()),
        None => Err(OUTSIDE),
    }
}

impl Trace {
    fn prepare(
        &self,
        bound: &Bound,
        memory: &mut Addresses,
    ) -> Result<Option<Launch>, &'static str> {
        let pipeline = bound
            .pipeline
            .as_ref()
            .and_then(|pipeline| pipeline.rays.clone());
        let pipeline = pipeline.ok_or("no ray-tracing pipeline is bound")?;
        let TraceParameters {
            generation: [address, size],
            miss,
            hit,
            callable,
            size: launch_size,
        } = match *self {
            Trace::Direct(parameters) => parameters,
            Trace::IndirectSize(parameters, address) => TraceParameters {
                size: read(memory, address)?,
                ..parameters
            },
            Trace::Indirect(address) => read(memory, address)?,
        };
        if launch_size.contains(&0) || !bound.has_sets_of(&pipeline.shaders) {
            return Ok(None);
        }
        let tables = Tables {
            generation: locate(
                memory,
                TableAddress {
                    address,
                    size,
                    stride: 0,
                },
            )?,
            miss: locate(memory, miss)?,
            hit: locate(memory, hit)?,
            callable: locate(memory, callable)?,
        };
        Ok(Some(Launch::new(
            pipeline,
            bound.resources,
            tables,
            launch_size,
        )))
    }

    pub(super) fn execute(&self, workers: &Workers, bound: &Bound) {
        let mut memory = Addresses::default();
        let prepared = self
            .prepare(bound, &mut memory)
            .inspect_err(|reason| log!(Error, "skipped tracing rays: {reason}"));
        let Ok(Some(launch)) = prepared else { return };
        let (batches, launch) = (launch.batches(), Arc::new(launch));
        let chunk = batches.div_ceil(CHUNKS);
        workers.run(batches.div_ceil(chunk) as usize, |worker, index| {
            let first = index as u64 * chunk;
            let own = first..batches.min(first.saturating_add(chunk));
            // SAFETY: `prepare` has found every set, and the rest is required of a submission.
            unsafe { worker.runner.generate_rays(&launch, own) };
        });
    }
}
