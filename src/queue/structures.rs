//! Commands that build, copy and measure acceleration structures.

use crate::draw::{ActiveQuery, Workers};
use crate::log::log;
use crate::ray::{Build, Fault, Structure, Threads, serial};
use crate::resource::{Addresses, BufferRange};
use ash::vk;

/// Where the device finds the range of each geometry of a build.
pub struct IndirectRanges {
    pub address: u64,
    pub stride: u32,
}

pub enum StructureCommand {
    /// None of them reads or writes what another writes.
    Build(Vec<(Build, Option<IndirectRanges>)>),
    Copy {
        source: BufferRange,
        target: BufferRange,
    },
    Serialize {
        source: BufferRange,
        target: u64,
        driver: [u8; 16],
    },
    Deserialize {
        source: u64,
        target: BufferRange,
    },
    /// Writes what the query's pool is for.
    Measure(BufferRange, ActiveQuery),
}

fn report(what: &str, outcome: Result<(), Fault>) {
    if let Err(fault) = outcome {
        log!(
            Error,
            "skipped {what} of an acceleration structure: {fault}"
        );
    }
}

fn with_ranges(build: &Build, ranges: &Option<IndirectRanges>) -> Result<Build, Fault> {
    let (mut build, mut memory) = (build.clone(), Addresses::default());
    let Some(IndirectRanges { address, stride }) = *ranges else {
        return Ok(build);
    };
    for (index, geometry) in (0..).zip(&mut build.geometries) {
        let words = memory.find_whole(address.wrapping_add(index * u64::from(stride)), 16);
        let [
            primitive_count,
            primitive_offset,
            first_vertex,
            transform_offset,
        ] = words
            .ok_or("its ranges lie outside the device's memory")?
            .bytes()
            .read(0);
        geometry.range = vk::AccelerationStructureBuildRangeInfoKHR {
            primitive_count,
            primitive_offset,
            first_vertex,
            transform_offset,
        };
    }
    Ok(build)
}

/// Small builds run side by side, and large ones one after another on all threads.
fn build_all(builds: &[(Build, Option<IndirectRanges>)], workers: &Workers) {
    let ready = builds.iter().filter_map(|(build, ranges)| {
        with_ranges(build, ranges)
            .inspect_err(|&fault| report("a build", Err(fault)))
            .ok()
    });
    let (small, large): (Vec<_>, Vec<_>) = ready.partition(Build::is_small);
    workers.run(small.len(), |_, index| {
        // SAFETY: valid builds of one command share no memory that any of them writes.
        report("a build", unsafe { small[index].run(Threads::OWN) })
    });
    let for_each =
        |count: usize, item: &(dyn Fn(usize) + Sync)| workers.run(count, |_, index| item(index));
    for build in &large {
        // SAFETY: as above.
        report("a build", unsafe { build.run(Threads::new(&for_each)) });
    }
}

fn measure(structure: Structure, kind: vk::QueryType) -> usize {
    match kind {
        vk::QueryType::ACCELERATION_STRUCTURE_SERIALIZATION_SIZE_KHR => serial::size(&structure),
        vk::QueryType::ACCELERATION_STRUCTURE_SERIALIZATION_BOTTOM_LEVEL_POINTERS_KHR => {
            structure.instance_count()
        }
        _ => structure.bytes.len(),
    }
}

impl StructureCommand {
    pub(super) fn execute(&self, workers: &Workers) {
        let find = |address| {
            Addresses::default()
                .find(address, u64::MAX)
                .ok_or("its data lies outside the device's memory")
        };
        match self {
            StructureCommand::Build(builds) => build_all(builds, workers),
            StructureCommand::Copy { source, target } => {
                report("a copy", serial::copy(source.bytes(), target.bytes()))
            }
            StructureCommand::Serialize {
                source,
                target,
                driver,
            } => report(
                "a copy",
                find(*target)
                    .and_then(|target| serial::serialize(source.bytes(), target.bytes(), *driver)),
            ),
            StructureCommand::Deserialize { source, target } => report(
                "a copy",
                find(*source)
                    .and_then(|source| serial::deserialize(source.bytes(), target.bytes())),
            ),
            StructureCommand::Measure(memory, query) => {
                let structure = Structure::open(memory.bytes()).ok_or("it has not been built");
                report(
                    "a query",
                    structure.map(|structure| {
                        query
                            .query()
                            .add(0, measure(structure, query.pool.kind) as u64)
                    }),
                );
                query.query().finish();
            }
        }
    }
}
