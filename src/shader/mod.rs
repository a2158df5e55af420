//! Compiled stages, their variants and routines, and the binary format.
//!
//! A [`Shader`] holds Cranelift code that knows no state and calls routines. A [`Variant`] pairs it with one state: at
//! first only the routines for that state, and once it has run for long enough, code that is fused with them.
#![forbid(unsafe_code)]

pub mod binary;
mod cache;
mod compiler;
mod kernel;
mod notices;
mod printf;
mod routines;
mod runner;
mod source;
mod variant;

pub use cache::ShaderCache;
pub use compiler::Compiler;
pub use routines::RoutineKey;
pub use runner::Runner;
pub use source::{Source, Stage};
pub use variant::{BoundResources, FixedState, Variant};

use crate::codegen::{Backend, Executable, FloatMode, MachineCode};
use crate::routine::abi::{MAX_SETS, VertexLayout};
use bytemuck::{Pod, Zeroable};
use std::sync::Arc;

pub const MAX_WORKGROUP_INVOCATIONS: u32 = 1024;

#[derive(Debug)]
pub enum Error {
    /// The SPIR-V cannot be compiled.
    Invalid(String),
    /// The bytes are not a whole binary of this driver for this stage.
    IncompatibleBinary(&'static str),
    OutOfMemory,
}

impl From<crate::spirv::Error> for Error {
    fn from(crate::spirv::Error(text): crate::spirv::Error) -> Self {
        Error::Invalid(text)
    }
}

/// The memory that a kernel needs behind its context's `scratch`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Scratch {
    /// Shared memory lies before this offset, and is zeroed for each workgroup.
    pub shared_end: u32,
    pub frames: u32,
    pub bytes: u32,
}

/// Bits of [`Interface::traits`].
#[derive(Clone, Copy)]
pub enum Trait {
    Discards,
    WritesMemory,
    WritesDepth,
    WritesStencil,
    WritesSampleMask,
    EarlyTests,
    PerSample,
    ReadsAttachments,
}

/// What the rest of the driver knows of a shader.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Interface {
    /// Of the vertices that it writes.
    pub vertex_layout: VertexLayout,
    /// A bit for each vertex attribute that it reads.
    pub attributes: u32,
    /// A bit for each colour that it writes.
    pub colors: u32,
    pub clip_distances: u32,
    pub cull_distances: u32,
    pub traits: u32,
    pub workgroup_size: [u32; 3],
    /// How far it reads into each descriptor set.
    pub set_bytes: [u32; MAX_SETS],
    pub scratch: Scratch,
    /// Instructions in the IR.
    pub size: u32,
}

impl Interface {
    pub fn has(&self, wanted: Trait) -> bool {
        self.traits >> wanted as u32 & 1 != 0
    }

    fn set(&mut self, changed: Trait, holds: bool) {
        self.traits |= u32::from(holds) << changed as u32;
    }
}

/// The handles of a view and a sampler that a shader uses together, whatever its inputs.
#[derive(Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct ImageSite {
    pub view: u32,
    /// [`ImageSite::NO_SAMPLER`] if the instruction takes none.
    pub sampler: u32,
}

impl ImageSite {
    pub const NO_SAMPLER: u32 = u32::MAX;
}

/// What compiling gives.
pub struct Compiled {
    pub code: MachineCode,
    pub interface: Interface,
    pub sites: Vec<ImageSite>,
}

pub struct Shader {
    pub source: Arc<Source>,
    pub compiled: Compiled,
    executable: Executable,
    variants: variant::VariantCache,
    /// The sets and bindings that it has been reported to reach outside of.
    strays: parking_lot::Mutex<Vec<(u8, u32)>>,
}

impl Shader {
    pub fn compile(source: Source) -> Result<Shader, Error> {
        let _mode = FloatMode::enter();
        let compiled = kernel::compile(&source, Backend::Cranelift, None).map_err(|error| match error {
            Error::Invalid(reason) => Error::Invalid(format!("{reason} ({source:#})")),
            other => other,
        })?;
        Shader::new(source, compiled)
    }

    fn new(source: Source, compiled: Compiled) -> Result<Shader, Error> {
        let executable = Executable::map(&compiled.code).map_err(|_| Error::OutOfMemory)?;
        Ok(Shader {
            source: Arc::new(source),
            compiled,
            executable,
            variants: Default::default(),
            strays: Default::default(),
        })
    }

    pub fn interface(&self) -> &Interface {
        &self.compiled.interface
    }
}
