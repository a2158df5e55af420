//! Compiled stages, their variants and routines, and the binary format.
//!
//! A [`Shader`] holds cold code, which knows no pipeline state and calls routines for it.
//! A [`Variant`] pairs the shader with one state. At first it holds only the routines for that
//! state. Once it reaches its tier-up threshold it gets hot code, in which they are inlined.

pub mod binary;
mod cache;
mod compilation;
mod compiler;
mod disk_cache;
mod exit;
pub mod heaps;
mod hot_queue;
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
mod spin_wait;
mod subgroups;
mod target;
mod tier_up;
mod variant;
mod watchdog;
mod workers;

pub use cache::ShaderCache;
pub use compiler::Compiler;
pub use heaps::SnapshotEntry;
pub use interface::*;
pub use mismatches::command_of;
pub use parallel_compile::compile_together;
pub use program::{BlitRoutine, Job, Program, ResolveRowRoutine, ResolveTileRoutine};
pub use routines::RoutineKey;
pub use runner::{Heartbeat, Runner};
pub use source::{Source, Stage};
pub use tier_up::Forecast;
pub use variant::{BoundResources, FixedState, Variant};
pub use workers::{Runners, Workers};

use crate::codegen::{Backend, CodegenTarget, FloatMode, MachineCode, Staged};
use crate::log::{self, Level, log};
use bytemuck::{Pod, Zeroable};
use disk_cache::{ColdEntry, WideEntry};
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

/// The result of compiling a shader.
pub struct Compiled {
    pub code: MachineCode,
    pub interface: Interface,
    pub sites: Vec<ImageSite>,
    /// Empty unless it uses heaps.
    pub snapshot: Vec<SnapshotEntry>,
}

/// Cold code from the widest back end of this CPU.
///
/// A shader object's binary holds it beside Cranelift's code. Writing a binary may take the time to
/// compile it, and loading one then gives faster code without any compiling.
#[derive(Clone, Copy)]
struct WideCode<Bytes> {
    /// Machine code that needs no relocations.
    bytes: Bytes,
    scratch: Scratch,
}

impl WideCode<&[u8]> {
    fn into_owned(self) -> WideCode<Vec<u8>> {
        WideCode {
            bytes: self.bytes.to_vec(),
            scratch: self.scratch,
        }
    }
}

/// The code that runs until a variant is hot.
struct ColdCode {
    pages: Staged,
    target: CodegenTarget,
    scratch: Scratch,
}

/// One compiled stage.
///
/// It is aligned to a cache line to avoid false sharing between the reference counts of its `Arc`
/// and its first fields, which every thread that runs it reads.
#[repr(align(64))]
pub struct Shader {
    pub source: Arc<Source>,
    /// Cranelift's code, and the shader's interface.
    pub compiled: Compiled,
    /// The wide code for this shader's binary. It is unused if `cold` is wide already.
    wide: OnceLock<Option<WideCode<Vec<u8>>>>,
    cold: ColdCode,
    variants: variant::VariantCache,
    /// Each set and binding for which an out-of-bounds access has been logged.
    reported_out_of_bounds: parking_lot::Mutex<Vec<(u8, u32)>>,
}

fn compile_cold(source: &Source) -> Result<ColdEntry, Error> {
    // Warnings are counted only while someone hears them.
    let warnings = || log::is_heard(Level::Warn).then(log::warning_count);
    let warnings_before = warnings();
    let compiled = compilation::compile(source, None, None).map_err(|error| match error {
        Error::Invalid(reason) => Error::Invalid(format!("{reason} ({source:#})")),
        Error::Internal(reason) => Error::Internal(format!("{reason} ({source:#})")),
        other => other,
    })?;
    Ok(ColdEntry {
        compiled,
        may_warn: warnings_before.is_none() || warnings() != warnings_before,
    })
}

impl Shader {
    /// Takes the code from the cache on disk, if it is there.
    pub fn compile(source: Source, compiler: &Compiler) -> Result<Shader, Error> {
        let _mode = FloatMode::enter();
        let cache = &compiler.cache;
        if let Some(entry) = cache.load::<ColdEntry>(&source, &source) {
            if entry.may_warn && log::is_heard(Level::Warn) {
                compilation::repeat_warnings(&source)?;
            }
            return Shader::new(source, entry.compiled, None, None);
        }
        let entry = cache.compile(&source, || compile_cold(&source))?;
        let shader = Shader::new(source, entry.compiled, None, None)?;
        shader.anticipate_hot_code(compiler);
        Ok(shader)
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
        let mut bytes = &code.bytes[..];
        let mut relocations = &code.relocations[..];
        let mut scratch = interface.scratch;
        let target = match wide {
            Some(wide) if device == Some(Backend::widest()) => {
                bytes = wide.bytes;
                relocations = &[];
                scratch = wide.scratch;
                compiled.wide_target(source.stage, Backend::widest())
            }
            _ => compiled.stored_target(source.stage),
        };
        let pages = Staged::new(bytes, relocations, format_args!("cold {source:#}"))
            .map_err(|_| Error::OutOfMemory)?;
        // Wide code that does not run here is kept, in case a binary is written again.
        let unused_wide = match wide {
            Some(wide) if !target.backend.is_wide() => OnceLock::from(Some(wide.into_owned())),
            _ => OnceLock::new(),
        };
        Ok(Shader {
            source: Arc::new(source),
            compiled,
            wide: unused_wide,
            cold: ColdCode {
                pages,
                target,
                scratch,
            },
            variants: Default::default(),
            reported_out_of_bounds: Default::default(),
        })
    }

    /// The wide code for a binary, which is compiled on first use.
    fn wide(&self, compiler: &Compiler) -> Option<WideCode<&[u8]>> {
        if self.cold.target.backend.is_wide() {
            return Some(WideCode {
                bytes: self.cold.pages.bytes(),
                scratch: self.cold.scratch,
            });
        }
        let wide = self
            .wide
            .get_or_init(|| self.compile_wide(compiler))
            .as_ref()?;
        Some(WideCode {
            bytes: &wide.bytes[..],
            scratch: wide.scratch,
        })
    }

    /// Returns `None` if this CPU has no wide back end, or if that back end fails.
    fn compile_wide(&self, compiler: &Compiler) -> Option<WideCode<Vec<u8>>> {
        let _mode = FloatMode::enter();
        let backend = Backend::widest();
        if backend == Backend::Cranelift {
            return None;
        }
        let target = self.compiled.wide_target(self.source.stage, backend);
        let compile = || {
            let compiled = compilation::compile_again(&self.source, target, None)?;
            // Which indices are constants can depend on the width.
            if compiled.snapshot != self.compiled.snapshot {
                return Err(Error::Internal(
                    "its wide code needs another snapshot".into(),
                ));
            }
            Ok(WideEntry(WideCode {
                bytes: compiled.code.bytes,
                scratch: compiled.interface.scratch,
            }))
        };
        let inputs = (&self.source, target);
        match compiler
            .cache
            .load_or_compile(&inputs, &self.source, compile)
        {
            Ok(WideEntry(code)) => Some(code),
            Err(error) => {
                log!(
                    Warn,
                    "the binary of the {:#} has only its slower code: {error:?}",
                    self.source
                );
                None
            }
        }
    }

    pub fn interface(&self) -> &Interface {
        &self.compiled.interface
    }
}
