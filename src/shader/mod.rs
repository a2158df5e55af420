//! Compiled stages, their variants and routines, and the binary format.
//!
//! A [`Shader`] holds Cranelift code that knows no state and calls routines.
//! A [`Variant`] pairs it with one state: at first only the routines for that state, and once it
//! has run for long enough, code that is fused with them.

pub mod binary;
mod cache;
mod compilation;
mod compiler;
mod interface;
mod kernel;
mod mismatches;
mod notices;
mod parallel_compile;
mod printf;
mod program;
pub mod rays;
mod routines;
mod runner;
mod source;
mod target;

mod variant;
mod watchdog;
mod workers;

pub use cache::ShaderCache;
pub use compiler::Compiler;
pub use interface::*;
pub use mismatches::command_of;
pub use parallel_compile::compile_together;
pub use program::{BlitRoutine, Job, Program, ResolveRowRoutine, ResolveTileRoutine};
pub use routines::RoutineKey;
pub use runner::{Heartbeat, Runner};
pub use source::{Source, Stage};
pub use variant::{BoundResources, FixedState, Variant};
pub use workers::{Runners, Workers};

use crate::codegen::{Backend, CodegenTarget, FloatMode, MachineCode, Staged};
use crate::log::log;
use bytemuck::{Pod, Zeroable};
use std::sync::{Arc, OnceLock};

#[derive(Debug)]
pub enum Error {
    /// The SPIR-V cannot be compiled.
    Invalid(String),
    /// The compiler has panicked or failed one of its own checks. The SPIR-V is not to blame.
    Internal(String),
    /// The bytes are not a whole binary of this driver for this stage.
    IncompatibleBinary(&'static str),
    OutOfMemory,
}

impl From<crate::spirv::Error> for Error {
    fn from(crate::spirv::Error(text): crate::spirv::Error) -> Self {
        Error::Invalid(text)
    }
}

impl From<crate::codegen::Error> for Error {
    fn from(error: crate::codegen::Error) -> Self {
        let text = error.to_string();
        match error {
            crate::codegen::Error::FrameTooLarge => Error::Invalid(text),
            crate::codegen::Error::Internal(_) => Error::Internal(text),
        }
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

/// Cold code from the widest back end of this CPU. A shader object's binary holds it beside
/// Cranelift's, since there is time to compile when a binary is asked for, and none is wanted when
/// it is loaded.
#[derive(Clone, Copy)]
struct WideCode<Bytes> {
    /// They need no relocations.
    bytes: Bytes,
    scratch: Scratch,
}

/// The code that runs until a variant is hot.
struct ColdCode {
    pages: Staged,
    target: CodegenTarget,
    scratch: Scratch,
}

/// Aligned so that counting references does not take its first fields from the threads that run it.
#[repr(align(64))]
pub struct Shader {
    pub source: Arc<Source>,
    /// By Cranelift.
    pub compiled: Compiled,
    /// Unless it is the cold code.
    wide: OnceLock<Option<WideCode<Vec<u8>>>>,
    cold: ColdCode,
    variants: variant::VariantCache,
    /// The sets and bindings that it has been reported to reach outside of.
    reported_out_of_bounds: parking_lot::Mutex<Vec<(u8, u32)>>,
}

impl Shader {
    pub fn compile(source: Source) -> Result<Shader, Error> {
        let _mode = FloatMode::enter();
        let compiled = compilation::compile(&source, None, None).map_err(|error| match error {
            Error::Invalid(reason) => Error::Invalid(format!("{reason} ({source:#})")),
            Error::Internal(reason) => Error::Internal(format!("{reason} ({source:#})")),
            other => other,
        })?;
        Shader::new(source, compiled, None, None)
    }

    /// Wide code runs only if the device uses its back end.
    fn new(
        source: Source,
        compiled: Compiled,
        wide: Option<WideCode<&[u8]>>,
        device: Option<Backend>,
    ) -> Result<Shader, Error> {
        let Compiled {
            code, interface, ..
        } = &compiled;
        let (bytes, relocations, target, scratch) =
            match wide.filter(|_| device == Some(Backend::widest())) {
                Some(wide) => (
                    wide.bytes,
                    &[][..],
                    compiled.wide_target(source.stage, Backend::widest()),
                    wide.scratch,
                ),
                None => (
                    &code.bytes[..],
                    &code.relocations[..],
                    compiled.stored_target(),
                    interface.scratch,
                ),
            };
        let pages = Staged::new(bytes, relocations, format_args!("cold {source:#}"))
            .map_err(|_| Error::OutOfMemory)?;
        let spare = wide.filter(|_| !target.backend.is_wide());
        Ok(Shader {
            source: Arc::new(source),
            compiled,
            wide: spare.map_or_else(OnceLock::new, |WideCode { bytes, scratch }| {
                Some(WideCode {
                    bytes: bytes.to_vec(),
                    scratch,
                })
                .into()
            }),
            cold: ColdCode {
                pages,
                target,
                scratch,
            },
            variants: Default::default(),
            reported_out_of_bounds: Default::default(),
        })
    }

    fn wide(&self) -> Option<WideCode<&[u8]>> {
        if self.cold.target.backend.is_wide() {
            return Some(WideCode {
                bytes: self.cold.pages.bytes(),
                scratch: self.cold.scratch,
            });
        }
        let compile = || {
            let (_mode, backend) = (
                FloatMode::enter(),
                Some(Backend::widest()).filter(|&widest| widest != Backend::Cranelift)?,
            );
            let target = self.compiled.wide_target(self.source.stage, backend);
            let compiled = compilation::compile_again(&self.source, target, None);
            let compiled = compiled.inspect_err(|error| {
                log!(
                    Warn,
                    "the binary of the {:#} has only its slower code: {error:?}",
                    self.source
                )
            });
            compiled.ok().map(
                |Compiled {
                     code, interface, ..
                 }| WideCode {
                    bytes: code.bytes,
                    scratch: interface.scratch,
                },
            )
        };
        self.wide
            .get_or_init(compile)
            .as_ref()
            .map(|wide| WideCode {
                bytes: &wide.bytes[..],
                scratch: wide.scratch,
            })
    }

    pub fn interface(&self) -> &Interface {
        &self.compiled.interface
    }
}
