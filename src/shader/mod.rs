//! Compiled stages, their variants and routines, and the binary format.
//!
//! A [`Shader`] holds Cranelift code that knows no state and calls routines. A [`Variant`] pairs it with one state: at
//! first only the routines for that state, and once it has run for long enough, code that is fused with them.
#![forbid(unsafe_code)]

pub mod binary;
mod cache;
mod compiler;
mod interface;
mod kernel;
mod notices;
mod printf;
pub mod rays;
mod routines;
mod runner;
mod source;
mod variant;

pub use cache::ShaderCache;
pub use compiler::Compiler;
pub use interface::*;
pub use routines::RoutineKey;
pub use runner::Runner;
pub use source::{Source, Stage};
pub use variant::{BoundResources, FixedState, Variant};

use crate::codegen::{Executable, FloatMode, MachineCode};
use bytemuck::{Pod, Zeroable};
use std::sync::Arc;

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
        let compiled = kernel::compile(&source, None).map_err(|error| match error {
            Error::Invalid(reason) => Error::Invalid(format!("{reason} ({source:#})")),
            other => other,
        })?;
        Shader::new(source, compiled)
    }

    fn new(source: Source, compiled: Compiled) -> Result<Shader, Error> {
        let executable = Executable::map(&compiled.code).map_err(|_| Error::OutOfMemory)?;
        let executable = executable.named(format_args!("cold {source:#}"));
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
