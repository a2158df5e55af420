//! Wraps a shader in the loop and the interface of its stage, and takes it through the compiler.
//!
//! A kernel takes the context, the job of its stage, and memory for the frames of a workgroup.

mod compute;
mod fragment;
mod geometry;
mod mesh;
mod ray;
mod records;
mod resources;
mod tessellation;
mod vertex;

pub use resources::SET_SHIFT;

use super::variant::{FixedState, VariantKey};
use super::{Compiled, Compiler, Error, ImageSite, Interface, Source, Stage, Trait};
use crate::codegen::{Backend, Effort, FloatMode, Form, MachineCode};
use crate::ir::passes::{self, Workgroup};
use crate::ir::{self, Builder, Function, Odds, Val};
use crate::log::{self, Level, log};
use crate::routine::Packing;
use crate::spirv::{self, Environment, ExecutionMode, Module, Outcome, Translator};
use bytemuck::Zeroable;
use resources::Resources;
use std::fmt::Display;
use std::time::Instant;

/// Nesting that fits the stack of whichever thread the application calls from.
const SHALLOW_NESTING: usize = 64;

/// The [`arithmetic`] from which a shader is [`Trait::Costly`], and what each image instruction adds to it.
const COSTLY_WORK: u32 = 200;
const IMAGE_WORK: u32 = 100;

/// The routines that a cold fragment kernel calls, before and after its shader.
const OUTPUT_CALLS: u32 = 2;

/// The state that hot code is fused with.
#[derive(Clone, Copy)]
pub struct Fusion<'a> {
    pub key: &'a VariantKey,
    pub sites: &'a [ImageSite],
    pub packing: Packing,
}

/// A kernel being built.
struct Kernel<'a, 'b> {
    b: &'b Builder,
    module: &'a Module<'a>,
    /// Taken when the shader is emitted.
    translator: Option<Translator<'a, 'b>>,
    resources: Resources<'a, 'b>,
    fusion: Option<Fusion<'a>>,
    interface: Interface,
    /// A stage that never starts an empty batch says so here.
    odds_of_running: Odds,
}

impl<'a, 'b> Kernel<'a, 'b> {
    fn state(&self) -> Option<&'a FixedState> {
        self.fusion.map(|fusion| &fusion.key.state)
    }

    /// To be asked before the shader is emitted.
    fn has_mode(&self, mode: ExecutionMode) -> bool {
        self.translator.as_ref().is_some_and(|translator| translator.modes.has(mode))
    }

    /// The number that an execution mode gives, if it is within `limit`; zero without the mode.
    fn mode_number(&self, mode: ExecutionMode, limit: u32) -> spirv::Result<u32> {
        match self.translator.as_ref().and_then(|translator| translator.modes.operands(mode)?.first()) {
            Some(&number) if number > limit => spirv::fail!("{mode:?} is {number}, and the limit is {limit}"),
            number => Ok(number.copied().unwrap_or(0)),
        }
    }

    /// Gives the shader each trait whose mode it has.
    fn copy_modes(&mut self, table: &[(ExecutionMode, Trait)]) {
        table.iter().for_each(|&(mode, implied)| self.interface.set(implied, self.has_mode(mode)));
    }

    fn declared_outputs(&self) -> spirv::Result<Vec<spirv::Declared>> {
        self.translator.as_ref().map_or(Ok(Vec::new()), Translator::declared_outputs)
    }

    /// Emits the shader for the lanes that are `running`.
    fn shade(
        &mut self,
        running: Val<'b>,
        helper: Val<'b>,
        stage: &mut dyn spirv::Stage<'b>,
    ) -> spirv::Result<Outcome<'b>> {
        let Some(translator) = self.translator.take() else {
            return Ok(Outcome {
                outputs: Vec::new(),
                helper,
                discards: false,
                writes_memory: false,
                reads_attachments: false,
            });
        };
        let environment = Environment { stage, resources: &mut self.resources, helper };
        let outcome = self.b.when_with(running, self.odds_of_running, || translator.run(environment))?;
        self.interface.set(Trait::Discards, outcome.discards);
        self.interface.set(Trait::WritesMemory, outcome.writes_memory);
        self.interface.set(Trait::ReadsAttachments, outcome.reads_attachments);
        Ok(outcome)
    }
}

/// A kernel before the passes.
struct Translated {
    function: Function,
    workgroup: Option<Workgroup>,
    interface: Interface,
    sites: Vec<ImageSite>,
}

/// Roughly, the instructions that one batch runs outside of calls. Only the shader's own loops poll.
fn arithmetic(function: &Function) -> u32 {
    let of = |inst: &ir::Inst| match inst.op {
        ir::Op::Poll => 200,
        ir::Op::Unary(_) | ir::Op::Binary(_) | ir::Op::Fma => inst.ty.is_float().into(),
        _ => 0,
    };
    function.iter().map(|(_, inst)| of(inst)).sum()
}

fn build(source: &Source, module: &Module, form: Form, fusion: Option<Fusion>) -> Result<Translated, Error> {
    let b = Builder::new(form.lanes);
    let translator = (!source.is_stand_in())
        .then(|| Translator::new(&b, module, source.stage.model(), &source.entry_point, &source.specialization));
    let resources = Resources::new(&b, source, form, fusion);
    let mut kernel = Kernel {
        b: &b,
        module,
        translator: translator.transpose()?,
        resources,
        fusion,
        interface: Interface::zeroed(),
        odds_of_running: Odds::Unknown,
    };
    let workgroup = match source.stage {
        Stage::Vertex => vertex::build(&mut kernel).map(|()| None),
        Stage::TessellationControl => tessellation::build_control(&mut kernel).map(Some),
        Stage::TessellationEvaluation => tessellation::build_evaluation(&mut kernel).map(|()| None),
        Stage::Geometry => geometry::build(&mut kernel).map(|()| None),
        Stage::Task => mesh::build_task(&mut kernel).map(Some),
        Stage::Mesh => mesh::build_mesh(&mut kernel).map(Some),
        Stage::Fragment => fragment::build(&mut kernel).map(|()| None),
        Stage::Compute => compute::build(&mut kernel).map(Some),
        Stage::RayGeneration
        | Stage::Intersection
        | Stage::AnyHit
        | Stage::ClosestHit
        | Stage::Miss
        | Stage::Callable => ray::build(&mut kernel, source.stage).map(|()| None),
    }?;
    let mut interface = kernel.interface;
    let sites = kernel.resources.finish(&mut interface);
    drop(kernel.translator);
    let function = b.finish();
    ir::verify(&function).map_err(Error::Invalid)?;
    interface.set(Trait::RunsQuads, form == Form::QUAD);
    interface.size = function.size() as u32;
    let calls = function.iter().filter(|(_, inst)| inst.op == ir::Op::Call).count() as u32;
    let arithmetic = arithmetic(&function);
    interface.set(Trait::Costly, arithmetic + calls.saturating_sub(OUTPUT_CALLS) * IMAGE_WORK > COSTLY_WORK);
    interface.set(Trait::ComputesMuch, arithmetic > COSTLY_WORK);
    Ok(Translated { function, workgroup, interface, sites })
}

/// Runs `work` on the parsed module, where neither a deep shader nor a panic can harm the caller.
fn guarded<R: Send>(source: &Source, work: impl FnOnce(&Module) -> Result<R, Error> + Send) -> Result<R, Error> {
    let attempt = || {
        let module = if source.is_stand_in() { Module::default() } else { Module::parse(&source.spirv)? };
        if module.nesting_bound() <= SHALLOW_NESTING {
            return work(&module);
        }
        Compiler::on_own_stack(|| work(&module)).unwrap_or(Err(Error::OutOfMemory))
    };
    log::panic::catch(attempt).unwrap_or_else(|reason| Err(Error::Invalid(reason)))
}

fn cold_form(source: &Source, module: &Module) -> Form {
    let can_run_quads = matches!(source.stage, Stage::Vertex | Stage::Fragment) && !module.needs_subgroups();
    if can_run_quads { Form::QUAD } else { Backend::Cranelift.plain() }
}

/// Without a form, it takes the one that compiles quickest.
pub fn compile(source: &Source, form: Option<Form>, fusion: Option<Fusion>) -> Result<Compiled, Error> {
    guarded(source, |module| {
        let form = form.unwrap_or_else(|| cold_form(source, module));
        let Translated { function, workgroup, mut interface, sites } = build(source, module, form, fusion)?;
        let name = format_args!("{} {source}", if fusion.is_some() { "hot" } else { "cold" });
        let effort = if fusion.is_some() || form.backend.is_wide() { Effort::Thorough } else { Effort::Quick };
        let (code, frame_bytes) = generate(&name, function, workgroup, form, effort)?;
        interface.scratch.bytes += frame_bytes;
        Ok(Compiled { code, interface, sites })
    })
}

/// The IR that cold code is made from.
pub fn lower(source: &Source) -> Result<Function, Error> {
    let _mode = FloatMode::enter();
    guarded(source, |module| {
        let Translated { function, workgroup, .. } = build(source, module, cold_form(source, module), None)?;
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
            function.to_string().lines().for_each(|line| log::line(format_args!("  {line}")));
        }
    };
    let lowered = passes::lower(function, workgroup, effort, |pass, function| print(Level::Trace, pass, function));
    print(Level::Debug, "lowering", &lowered.function);
    let code = form.compile(&lowered.function, effort).map_err(Error::Invalid)?;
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
