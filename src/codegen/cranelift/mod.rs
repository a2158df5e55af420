//! The Cranelift back end.
//! A varying value is several 128-bit vectors, whose instructions are interleaved.

mod arithmetic;
mod block_order;
mod lanes;
mod memory;
mod translator;

use super::{Effort, Helper, MachineCode, Relocation, Symbol};
use cranelift_codegen::binemit::Reloc;
use cranelift_codegen::ir::ExternalName;
use cranelift_codegen::isa::{self, OwnedTargetIsa, TargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{Context, FinalizedRelocTarget};
use scoria_ir::passes::lower_halves;
use scoria_ir::{Function, verify_after};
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

fn host(options: Options) -> Result<&'static dyn TargetIsa, String> {
    static ALL: [OnceLock<Result<OwnedTargetIsa, String>>; 4] = [const { OnceLock::new() }; 4];
    let make = || {
        configure(
            cranelift_native::builder_with_options(!scoria_base::config::is_cpu_masked())?,
            options,
        )
    };
    let isa =
        ALL[options.effort as usize * 2 + usize::from(options.checks_allocation)].get_or_init(make);
    isa.as_deref().map_err(String::clone)
}

fn configure(target: isa::Builder, options: Options) -> Result<OwnedTargetIsa, String> {
    let mut flags = settings::builder();
    let switch = |is_on: bool| if is_on { "true" } else { "false" };
    // Cranelift's optimiser would undo the interleaving; the IR has been optimised already.
    let chosen = [
        ("opt_level", "none"),
        (
            "regalloc_algorithm",
            if options.effort == Effort::Quick {
                "single_pass"
            } else {
                "backtracking"
            },
        ),
        (
            "enable_verifier",
            switch(scoria_base::config::is_verifying()),
        ),
        ("regalloc_checker", switch(options.checks_allocation)),
        ("unwind_info", "false"),
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
    ];
    chosen
        .into_iter()
        .try_for_each(|(name, value)| flags.set(name, value))
        .map_err(|error| error.to_string())?;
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
        xxhash_rust::xxh3::xxh3_64(flags.collect::<String>().as_bytes())
    });
    *SIGNATURE
}

pub fn compile(function: &Function, effort: Effort) -> Result<MachineCode, String> {
    compile_with(
        function,
        host(Options {
            effort,
            checks_allocation: super::checks_allocation(function),
        })?,
    )
}

/// Cold code for the baseline of any architecture that Cranelift was built with, such as
/// `aarch64-unknown-linux-gnu`.
pub fn cross_compile(function: &Function, triple: &str) -> Result<MachineCode, String> {
    let target = isa::lookup_by_name(triple).map_err(|error| error.to_string())?;
    compile_with(function, &*configure(target, Options::QUICK)?)
}

fn compile_with(function: &Function, isa: &dyn TargetIsa) -> Result<MachineCode, String> {
    let lowered = lower_halves::has_work(function).then(|| lower_halves::run(function));
    let function = lowered
        .as_ref()
        .inspect(|lowered| verify_after("lower_halves", lowered))
        .unwrap_or(function);
    super::check_encodable(function)?;
    let mut context = Context::for_function(translator::translate(function, isa));
    let compiled = context
        .compile(isa, &mut Default::default())
        .map_err(|error| format!("{:?}", error.inner))?;
    super::check_frame(
        compiled
            .buffer
            .frame_layout()
            .map_or(0, |frame| frame.frame_to_fp_offset as usize),
    )?;
    let mut bytes = compiled.code_buffer().to_vec();
    let data_offset = bytes.len().next_multiple_of(64);
    if !function.data.is_empty() {
        bytes.resize(data_offset, 0);
        bytes.extend(&*function.data);
    }
    let relocations = compiled.buffer.relocs().iter().map(|reloc| {
        let symbol = match (reloc.kind, &reloc.target, reloc.addend) {
            (Reloc::Abs8, FinalizedRelocTarget::ExternalName(name), 0) => match name {
                ExternalName::LibCall(call) => Helper::for_call(*call).map(Symbol::Helper),
                ExternalName::User(_) => Some(Symbol::Data(data_offset as u32)),
                _ => None,
            },
            _ => None,
        };
        symbol
            .map(|symbol| Relocation {
                offset: reloc.offset,
                symbol,
            })
            .ok_or_else(|| format!("cannot link {reloc:?}"))
    });
    Ok(MachineCode {
        relocations: relocations.collect::<Result<_, _>>()?,
        bytes,
    })
}
