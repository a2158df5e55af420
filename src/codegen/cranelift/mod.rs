//! The Cranelift back end. A varying value is several 128-bit vectors, whose instructions are interleaved.

mod arithmetic;
mod lanes;
mod memory;
mod translator;

use super::{Effort, Helper, MachineCode, Relocation};
use crate::ir::Function;
use crate::ir::passes::lower_halves;
use cranelift_codegen::binemit::Reloc;
use cranelift_codegen::ir::ExternalName;
use cranelift_codegen::isa::{self, OwnedTargetIsa, TargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{Context, FinalizedRelocTarget};
use std::sync::LazyLock;

static QUICK: LazyLock<Result<OwnedTargetIsa, String>> = LazyLock::new(|| host("single_pass"));
static THOROUGH: LazyLock<Result<OwnedTargetIsa, String>> = LazyLock::new(|| host("backtracking"));

fn host(register_allocator: &str) -> Result<OwnedTargetIsa, String> {
    configure(cranelift_native::builder_with_options(!crate::config::is_cpu_masked())?, register_allocator)
}

fn configure(target: isa::Builder, register_allocator: &str) -> Result<OwnedTargetIsa, String> {
    let mut flags = settings::builder();
    let verify = if crate::config::is_verifying() { "true" } else { "false" };
    // Cranelift's optimiser would undo the interleaving; the IR has been optimised already.
    let chosen = [
        ("opt_level", "none"),
        ("regalloc_algorithm", register_allocator),
        ("enable_verifier", verify),
        ("unwind_info", "false"),
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
    ];
    chosen.into_iter().try_for_each(|(name, value)| flags.set(name, value)).map_err(|error| error.to_string())?;
    target.finish(settings::Flags::new(flags)).map_err(|error| error.to_string())
}

pub fn cpu_signature() -> u64 {
    static SIGNATURE: LazyLock<u64> = LazyLock::new(|| {
        let flags = QUICK.iter().flat_map(|isa| isa.isa_flags()).map(|flag| flag.to_string());
        xxhash_rust::xxh3::xxh3_64(flags.collect::<String>().as_bytes())
    });
    *SIGNATURE
}

pub fn compile(function: &Function, effort: Effort) -> Result<MachineCode, String> {
    let isa = if effort == Effort::Quick { &QUICK } else { &THOROUGH };
    compile_with(function, &**isa.as_ref().map_err(String::clone)?)
}

/// Cold code for the baseline of any architecture that Cranelift was built with, such as `aarch64-unknown-linux-gnu`.
pub fn cross_compile(function: &Function, triple: &str) -> Result<MachineCode, String> {
    let target = isa::lookup_by_name(triple).map_err(|error| error.to_string())?;
    compile_with(function, &*configure(target, "single_pass")?)
}

fn compile_with(function: &Function, isa: &dyn TargetIsa) -> Result<MachineCode, String> {
    let lowered = lower_halves::has_work(function).then(|| lower_halves::run(function));
    let mut context = Context::for_function(translator::translate(lowered.as_ref().unwrap_or(function), isa));
    let compiled = context.compile(isa, &mut Default::default()).map_err(|error| format!("{:?}", error.inner))?;
    super::check_frame(compiled.buffer.frame_layout().map_or(0, |frame| frame.frame_to_fp_offset as usize))?;
    let relocations = compiled.buffer.relocs().iter().map(|reloc| {
        let helper = match (reloc.kind, &reloc.target, reloc.addend) {
            (Reloc::Abs8, FinalizedRelocTarget::ExternalName(ExternalName::LibCall(call)), 0) => {
                Helper::for_call(*call)
            }
            _ => None,
        };
        helper.map(|helper| Relocation { offset: reloc.offset, helper }).ok_or_else(|| format!("cannot link {reloc:?}"))
    });
    Ok(MachineCode { relocations: relocations.collect::<Result<_, _>>()?, bytes: compiled.code_buffer().to_vec() })
}
