//! The compilation pipeline of one shader: parse its SPIR-V, build its kernel, run the IR passes,
//! and run a back end. Cold, wide and hot code all come this way.
//!
//! Invariant: no shader, however deep or malformed, unwinds into the caller or overflows its stack.

use super::kernel::{self, Fusion, Translated};
use super::target::cold_target;
use super::{Compiled, Error, Source};
use crate::codegen::{CodegenTarget, Effort, FloatMode, MachineCode};
use crate::ir::Function;
use crate::ir::passes::{self, Slicing, Workgroup};
use crate::log::{self, Level, log};
use crate::routine::abi::Context;
use crate::schedule::on_large_stack;
use crate::spirv::Module;
use std::fmt::Display;
use std::mem::offset_of;
use std::time::Instant;

/// Nesting that fits the stack of whichever thread the application calls from.
const SHALLOW_NESTING: usize = 64;

/// Runs `work` on the parsed module, where neither a deep shader nor a panic can harm the caller.
fn guarded<R: Send>(
    source: &Source,
    work: impl FnOnce(&Module) -> Result<R, Error> + Send,
) -> Result<R, Error> {
    let attempt = || {
        let module = if source.is_stand_in() {
            Module::default()
        } else {
            Module::parse(&source.spirv)?
        };
        let outcome = if module.nesting_bound() <= SHALLOW_NESTING {
            work(&module)
        } else {
            on_large_stack(|| work(&module)).unwrap_or(Err(Error::OutOfMemory))
        };
        match (outcome, module.foreign_capabilities()) {
            (Err(Error::Invalid(reason)), Some(foreign)) => {
                Err(Error::Invalid(format!("{foreign}; {reason}")))
            }
            (outcome, _) => outcome,
        }
    };
    log::panic::catch(attempt).unwrap_or_else(|reason| Err(Error::Internal(reason)))
}

/// Recompiles a shader that has compiled before.
///
/// If that fails, the caller keeps the slower code. That would hide what a verifier has found, so
/// with `SCORIA_VERIFY=1` a failure ends the process.
pub fn compile_again(
    source: &Source,
    target: CodegenTarget,
    fusion: Option<Fusion>,
) -> Result<Compiled, Error> {
    let compiled = compile(source, Some(target), fusion);
    if let Err(Error::Invalid(reason) | Error::Internal(reason)) = &compiled
        && crate::config::is_verifying()
    {
        log::line(format_args!(
            "SCORIA_VERIFY: the {source:#} fails as {target:?}: {reason}"
        ));
        std::process::abort();
    }
    compiled
}

/// Without a target this is the first compile, which takes the target that compiles quickest.
pub fn compile(
    source: &Source,
    target: Option<CodegenTarget>,
    fusion: Option<Fusion>,
) -> Result<Compiled, Error> {
    guarded(source, |module| {
        let is_first = target.is_none();
        let target = target.unwrap_or_else(|| cold_target(source, module));
        let Translated {
            function,
            workgroup,
            mut interface,
            sites,
            snapshot,
        } = kernel::build(source, module, target, fusion)?;
        let tier = if fusion.is_some() { "hot" } else { "cold" };
        let name = format_args!("{tier} {source}");
        let effort = if fusion.is_some() || target.backend.is_wide() {
            Effort::Thorough
        } else {
            Effort::Quick
        };
        let (code, frame_bytes) = generate(&name, function, workgroup, target, effort)?;
        interface.scratch.bytes += frame_bytes;
        if is_first {
            warn_of_foreign_capabilities(source, module);
        }
        Ok(Compiled {
            code,
            interface,
            sites,
            snapshot,
        })
    })
}

fn warn_of_foreign_capabilities(source: &Source, module: &Module) {
    if let Some(foreign) = module.foreign_capabilities() {
        log!(Warn, "{foreign} ({source:#})");
    }
}

/// Logs the warnings that a first compile would, by running only the front end.
pub fn repeat_warnings(source: &Source) -> Result<(), Error> {
    guarded(source, |module| {
        kernel::build(source, module, cold_target(source, module), None)?;
        warn_of_foreign_capabilities(source, module);
        Ok(())
    })
}

/// The IR that cold code is made from.
pub fn lower(source: &Source) -> Result<Function, Error> {
    let _mode = FloatMode::enter();
    guarded(source, |module| {
        let target = cold_target(source, module);
        let Translated {
            function,
            workgroup,
            ..
        } = kernel::build(source, module, target, None)?;
        let slicing = slicing_for(target);
        Ok(
            passes::lower_in_slices(function, slicing, workgroup, Effort::Quick, |_, _| ())
                .function,
        )
    })
}

/// The first argument of every kernel and routine is the context, which has the buffer.
fn slicing_for(target: CodegenTarget) -> Option<Slicing> {
    (target.slices > 1).then_some(Slicing {
        lanes: target.lanes,
        buffer: offset_of!(Context, sliced.shuffle_buffer) as u32,
    })
}

/// Runs the passes and the back end.
/// Returns the code, and the bytes that a workgroup needs for values that live across barriers.
pub fn generate(
    name: &dyn Display,
    function: Function,
    workgroup: Option<Workgroup>,
    target: CodegenTarget,
    effort: Effort,
) -> Result<(MachineCode, u32), Error> {
    let started = Instant::now();
    let print = |level, pass: &str, function: &Function| {
        if log::enabled(level) {
            // Hot code compiles on other threads, whose lines must not get into this listing.
            let _stderr = std::io::stderr().lock();
            log::line(format_args!("{name}, after {pass}:"));
            for line in function.to_string().lines() {
                log::line(format_args!("  {line}"));
            }
        }
    };
    let slicing = slicing_for(target);
    let lowered =
        passes::lower_in_slices(function, slicing, workgroup, effort, |pass, function| {
            print(Level::Trace, pass, function)
        });
    print(Level::Debug, "lowering", &lowered.function);
    let code = target.compile(&lowered.function, effort)?;
    log!(
        Info,
        "compiled {name} with {}: {} instructions, {} bytes, {:.2?}",
        target.backend.name(),
        lowered.function.size(),
        code.bytes.len(),
        started.elapsed()
    );
    Ok((code, lowered.frame_bytes))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_is_an_internal_error_and_bad_spirv_is_not() {
        let fail = |_: &Module| std::panic::resume_unwind(Box::new("a pass has failed"));
        let mut source = Source::stand_in();
        assert!(matches!(
            guarded::<()>(&source, fail),
            Err(Error::Internal(_))
        ));
        source.spirv = [1, 2, 3].into();
        assert!(matches!(
            guarded::<()>(&source, fail),
            Err(Error::Invalid(_))
        ));
    }
}
