//! The Cranelift back end: translates lowered IR to Cranelift's IR (CLIF), and has Cranelift do
//! instruction selection and register allocation.
//!
//! A uniform value is one scalar.
//! A varying value is several 128-bit vectors, its *parts*, whose instructions are interleaved.

mod aarch64;
mod arithmetic;
mod block_order;
mod lanes;
mod memory;
mod translator;

use super::{DATA_ALIGNMENT, Effort, Helper, MachineCode, Relocation, Symbol};
use crate::Error;
use cranelift_codegen::binemit::Reloc;
use cranelift_codegen::ir::ExternalName;
use cranelift_codegen::isa::{self, OwnedTargetIsa, TargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{Context, FinalizedMachReloc, FinalizedRelocTarget};
use scoria_ir::Function;
use scoria_ir::passes::Pass;
use std::sync::{LazyLock, OnceLock};

/// The settings that differ between compiles.
#[derive(Clone, Copy)]
struct Options {
    effort: Effort,
    checks_allocation: bool,
}

impl Options {
    const QUICK: Options = Options {
        effort: Effort::Quick,
        checks_allocation: false,
    };
}

/// Cranelift takes its calling convention from the system, for calls of helpers too.
/// On x86-64 the driver's is always that of System V, so there the code is compiled as for Linux.
fn host_target() -> Result<isa::Builder, String> {
    let mut target = if cfg!(target_arch = "x86_64") {
        isa::lookup_by_name("x86_64-unknown-linux-gnu").map_err(|error| error.to_string())?
    } else {
        cranelift_native::builder_with_options(false)?
    };
    if !scoria_base::config::is_cpu_masked() {
        cranelift_native::infer_native_flags(&mut target)?;
    }
    Ok(target)
}

/// Cranelift's back end for this CPU. Each combination of options is set up once.
fn host(options: Options) -> Result<&'static dyn TargetIsa, String> {
    static ALL: [[OnceLock<Result<OwnedTargetIsa, String>>; 2]; 2] =
        [const { [const { OnceLock::new() }; 2] }; 2];
    let cell = &ALL[options.effort as usize][usize::from(options.checks_allocation)];
    let isa = cell.get_or_init(|| configure(host_target()?, options));
    isa.as_deref().map_err(String::clone)
}

fn configure(target: isa::Builder, options: Options) -> Result<OwnedTargetIsa, String> {
    let mut flags = settings::builder();
    let switch = |is_on: bool| if is_on { "true" } else { "false" };
    let allocator = match options.effort {
        Effort::Quick => "single_pass",
        Effort::Thorough => "backtracking",
    };
    let chosen = [
        // Cranelift's optimiser would undo the interleaving; the IR has been optimised already.
        ("opt_level", "none"),
        ("regalloc_algorithm", allocator),
        (
            "enable_verifier",
            switch(scoria_base::config::is_verifying()),
        ),
        ("regalloc_checker", switch(options.checks_allocation)),
        ("unwind_info", "false"),
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
    ];
    for (name, value) in chosen {
        flags.set(name, value).map_err(|error| error.to_string())?;
    }
    target
        .finish(settings::Flags::new(flags))
        .map_err(|error| error.to_string())
}

pub fn cpu_signature() -> u64 {
    static SIGNATURE: LazyLock<u64> = LazyLock::new(|| {
        let flags = host(Options::QUICK)
            .into_iter()
            .flat_map(|isa| isa.isa_flags())
            .map(|flag| flag.to_string());
        // The system decides how code calls, and how it grows its stack.
        let platform = [std::env::consts::ARCH, std::env::consts::OS].map(String::from);
        let text: String = platform.into_iter().chain(flags).collect();
        xxhash_rust::xxh3::xxh3_64(text.as_bytes())
    });
    *SIGNATURE
}

pub fn compile(function: &Function, effort: Effort) -> Result<MachineCode, Error> {
    let options = Options {
        effort,
        checks_allocation: super::checks_allocation(function),
    };
    compile_with(function, host(options)?)
}

/// Cold code for the baseline of any architecture that Cranelift was built with, such as
/// `aarch64-unknown-linux-gnu`.
pub fn cross_compile(function: &Function, triple: &str) -> Result<MachineCode, Error> {
    let target = isa::lookup_by_name(triple).map_err(|error| error.to_string())?;
    compile_with(function, &*configure(target, Options::QUICK)?)
}

/// Code refers only to helpers and to its own read-only data, each by an absolute address.
fn relocation(reloc: &FinalizedMachReloc, data_offset: u32) -> Result<Relocation, String> {
    let symbol = match (reloc.kind, &reloc.target, reloc.addend) {
        (Reloc::Abs8, FinalizedRelocTarget::ExternalName(name), 0) => match name {
            ExternalName::LibCall(call) => Helper::for_call(*call).map(Symbol::Helper),
            ExternalName::User(_) => Some(Symbol::Data(data_offset)),
            _ => None,
        },
        _ => None,
    };
    let symbol = symbol.ok_or_else(|| format!("cannot link {reloc:?}"))?;
    Ok(Relocation {
        offset: reloc.offset,
        symbol,
    })
}

fn is_aarch64(isa: &dyn TargetIsa) -> bool {
    isa.name() == "aarch64"
}

fn compile_with(function: &Function, isa: &dyn TargetIsa) -> Result<MachineCode, Error> {
    let mut function = std::borrow::Cow::Borrowed(function);
    let passes: &[Pass] = match is_aarch64(isa) {
        true => &[Pass::LowerNanSigns],
        false => &[Pass::LowerF16, Pass::LowerDot],
    };
    for pass in passes {
        if pass.should_run(&function) {
            function = std::borrow::Cow::Owned(pass.run(&function).function);
        }
    }
    let function = &*function;
    super::check_encodable(function)?;

    let mut context = Context::for_function(translator::translate(function, isa));
    let compiled = context
        .compile(isa, &mut Default::default())
        .map_err(|error| format!("{:?}", error.inner))?;
    if let Some(frame) = compiled.buffer.frame_layout() {
        super::check_frame(frame.frame_to_fp_offset as usize)?;
    }

    let mut bytes = compiled.code_buffer().to_vec();
    if is_aarch64(isa) {
        aarch64::stand_ins::replace(compiled, &mut bytes)?;
    }
    let data_offset = bytes.len().next_multiple_of(DATA_ALIGNMENT);
    if !function.data.is_empty() {
        bytes.resize(data_offset, 0);
        bytes.extend(&*function.data);
    }
    let mut relocations = Vec::new();
    for reloc in compiled.buffer.relocs() {
        relocations.push(relocation(reloc, data_offset as u32)?);
    }
    Ok(MachineCode { bytes, relocations })
}
