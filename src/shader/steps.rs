//! Takes a shader from its source to machine code: parses it, builds its kernel, runs the passes
//! and a back end.

use super::form::cold_form;
use super::kernel::{self, Fusion, Translated};
use super::{Compiled, Error, Source, threads};
use crate::codegen::{Effort, FloatMode, Form, MachineCode};
use crate::ir::Function;
use crate::ir::passes::{self, Workgroup};
use crate::log::{self, Level, log};
use crate::spirv::Module;
use std::fmt::Display;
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
            threads::on_own_stack(|| work(&module)).unwrap_or(Err(Error::OutOfMemory))
        };
        match (outcome, module.foreign_capabilities()) {
            (Err(Error::Invalid(reason)), Some(foreign)) => {
                Err(Error::Invalid(format!("{foreign}; {reason}")))
            }
            (outcome, _) => outcome,
        }
    };
    log::panic::catch(attempt).unwrap_or_else(|reason| Err(Error::Invalid(reason)))
}

/// A shader that has compiled once goes on in its slower code if a later compile fails.
/// That would hide what a verifier found, so with `SCORIA_VERIFY=1` it ends the process.
pub fn compile_again(
    source: &Source,
    form: Form,
    fusion: Option<Fusion>,
) -> Result<Compiled, Error> {
    let compiled = compile(source, Some(form), fusion);
    if let (Err(Error::Invalid(reason)), true) = (&compiled, crate::config::is_verifying()) {
        log::line(format_args!(
            "SCORIA_VERIFY: the {source:#} fails as {form:?}: {reason}"
        ));
        std::process::abort();
    }
    compiled
}

/// Without a form, it takes the one that compiles quickest.
pub fn compile(
    source: &Source,
    form: Option<Form>,
    fusion: Option<Fusion>,
) -> Result<Compiled, Error> {
    guarded(source, |module| {
        let is_first = form.is_none();
        let form = form.unwrap_or_else(|| cold_form(source, module));
        let Translated {
            function,
            workgroup,
            mut interface,
            sites,
        } = kernel::build(source, module, form, fusion)?;
        let name = format_args!("{} {source}", if fusion.is_some() { "hot" } else { "cold" });
        let effort = if fusion.is_some() || form.backend.is_wide() {
            Effort::Thorough
        } else {
            Effort::Quick
        };
        let (code, frame_bytes) = generate(&name, function, workgroup, form, effort)?;
        interface.scratch.bytes += frame_bytes;
        if is_first && let Some(foreign) = module.foreign_capabilities() {
            log!(Warn, "{foreign} ({source:#})");
        }
        Ok(Compiled {
            code,
            interface,
            sites,
        })
    })
}

/// The IR that cold code is made from.
pub fn lower(source: &Source) -> Result<Function, Error> {
    let _mode = FloatMode::enter();
    guarded(source, |module| {
        let Translated {
            function,
            workgroup,
            ..
        } = kernel::build(source, module, cold_form(source, module), None)?;
        Ok(passes::lower(function, workgroup, Effort::Quick, |_, _| ()).function)
    })
}

/// Returns the code, and the bytes that it needs for frames.
pub fn generate(
    name: &dyn Display,
    function: Function,
    workgroup: Option<Workgroup>,
    form: Form,
    effort: Effort,
) -> Result<(MachineCode, u32), Error> {
    let started = Instant::now();
    let print = |level, pass: &str, function: &Function| {
        if log::enabled(level) {
            log::line(format_args!("{name}, after {pass}:"));
            function
                .to_string()
                .lines()
                .for_each(|line| log::line(format_args!("  {line}")));
        }
    };
    let lowered = passes::lower(function, workgroup, effort, |pass, function| {
        print(Level::Trace, pass, function)
    });
    print(Level::Debug, "lowering", &lowered.function);
    let code = form
        .compile(&lowered.function, effort)
        .map_err(Error::Invalid)?;
    log!(
        Info,
        "compiled {name} with {}: {} instructions, {} bytes, {:.2?}",
        form.backend.name(),
        lowered.function.size(),
        code.bytes.len(),
        started.elapsed()
    );
    Ok((code, lowered.frame_bytes))
}
