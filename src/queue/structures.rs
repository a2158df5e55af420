//! Commands that build, copy and measure acceleration structures.

use crate::log::log;
use crate::ray::{Build, Fault, Structure, Threads, serial};
use crate::resource::{ActiveQuery, Addresses, BufferRange};
use crate::shader::Workers;
use ash::vk;

/// Where the device finds the range of each geometry of a build.
pub struct IndirectRanges {
    pub address: u64,
    pub stride: u32,
}

pub enum StructureCommand {
    /// In a valid command, no build reads or writes what another writes.
    Build(Vec<(Build, Option<IndirectRanges>)>),
    Copy {
        source: BufferRange,
        target: BufferRange,
    },
    Serialize {
        source: BufferRange,
        target: u64,
        /// The driver's UUID.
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

/// A copy of the build that has its indirect ranges, if there are any.
pub(super) fn with_ranges(build: &Build, ranges: &Option<IndirectRanges>) -> Result<Build, Fault> {
    type RangeInfo = vk::AccelerationStructureBuildRangeInfoKHR;
    let mut build = build.clone();
    let Some(IndirectRanges { address, stride }) = *ranges else {
        return Ok(build);
    };
    let mut memory = Addresses::default();
    for (index, geometry) in (0..).zip(&mut build.geometries) {
        let own_address = address.wrapping_add(index * u64::from(stride));
        let range = memory
            .find_whole(own_address, size_of::<RangeInfo>() as u64)
            .ok_or("its ranges lie outside the device's memory")?;
        let [
            primitive_count,
            primitive_offset,
            first_vertex,
            transform_offset,
        ] = range.bytes().read(0);
        geometry.range = RangeInfo {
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
    let mut small = Vec::new();
    let mut large = Vec::new();
    for (build, ranges) in builds {
        match with_ranges(build, ranges) {
            Ok(build) if build.is_small() => small.push(build),
            Ok(build) => large.push(build),
            Err(fault) => report("a build", Err(fault)),
        }
    }
    workers.for_each(small.len(), |index| {
        // SAFETY: valid builds of one command share no memory that any of them writes.
        let outcome = unsafe { small[index].run(Threads::OWN) };
        report("a build", outcome);
    });
    for build in &large {
        // SAFETY: as above.
        let outcome = unsafe { build.run(Threads::all(&workers.scheduler)) };
        report("a build", outcome);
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

/// The memory from an address to the end of its allocation.
fn memory_at(address: u64) -> Result<BufferRange, Fault> {
    let range = Addresses::default().find(address, u64::MAX);
    range.ok_or("its data lies outside the device's memory")
}

fn serialize(source: &BufferRange, target: u64, driver: [u8; 16]) -> Result<(), Fault> {
    let target = memory_at(target)?;
    let outcome = serial::serialize(source.bytes(), target.bytes(), driver);
    target.bytes().discard_unbound();
    outcome
}

fn deserialize(source: u64, target: &BufferRange) -> Result<(), Fault> {
    serial::deserialize(memory_at(source)?.bytes(), target.bytes())
}

impl StructureCommand {
    pub(super) fn execute(&self, workers: &Workers) {
        match self {
            StructureCommand::Build(builds) => build_all(builds, workers),
            StructureCommand::Copy { source, target } => {
                report("a copy", serial::copy(source.bytes(), target.bytes()));
            }
            StructureCommand::Serialize {
                source,
                target,
                driver,
            } => {
                report("a copy", serialize(source, *target, *driver));
            }
            StructureCommand::Deserialize { source, target } => {
                report("a copy", deserialize(*source, target));
            }
            StructureCommand::Measure(memory, active) => {
                let query = active.query();
                match Structure::open(memory.bytes()) {
                    Some(structure) => query.add(0, measure(structure, active.pool.kind) as u64),
                    None => report("a query", Err("it has not been built")),
                }
                query.finish();
            }
        }
    }
}
