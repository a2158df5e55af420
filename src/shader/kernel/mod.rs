//! Wraps a shader in the loop and the interface of its stage.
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
use super::{Error, ImageSite, Interface, Source, Stage, Trait};
use crate::codegen::Form;
use crate::ir::passes::Workgroup;
use crate::ir::{self, Builder, Function, Odds, Val};
use crate::routine::Packing;
use crate::spirv::{self, Environment, ExecutionMode, Module, Outcome, Translator};
use bytemuck::Zeroable;
use resources::Resources;

/// The [`arithmetic`] from which a shader is [`Trait::Costly`], and what each image instruction
/// adds to it.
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
        self.translator
            .as_ref()
            .is_some_and(|translator| translator.modes.has(mode))
    }

    /// The number that an execution mode gives, if it is within `limit`; zero without the mode.
    fn mode_number(&self, mode: ExecutionMode, limit: u32) -> spirv::Result<u32> {
        match self
            .translator
            .as_ref()
            .and_then(|translator| translator.modes.operands(mode)?.first())
        {
            Some(&number) if number > limit => {
                spirv::fail!("{mode:?} is {number}, and the limit is {limit}")
            }
            number => Ok(number.copied().unwrap_or(0)),
        }
    }

    /// Gives the shader each trait whose mode it has.
    fn copy_modes(&mut self, table: &[(ExecutionMode, Trait)]) {
        table
            .iter()
            .for_each(|&(mode, implied)| self.interface.set(implied, self.has_mode(mode)));
    }

    fn declared_outputs(&self) -> spirv::Result<Vec<spirv::Declared>> {
        self.translator
            .as_ref()
            .map_or(Ok(Vec::new()), Translator::declared_outputs)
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
        let environment = Environment {
            stage,
            resources: &mut self.resources,
            helper,
        };
        let outcome = self.b.when_with(running, self.odds_of_running, || {
            translator.run(environment)
        })?;
        self.interface.set(Trait::Discards, outcome.discards);
        self.interface
            .set(Trait::WritesMemory, outcome.writes_memory);
        self.interface
            .set(Trait::ReadsAttachments, outcome.reads_attachments);
        Ok(outcome)
    }
}

/// A kernel before the passes.
pub struct Translated {
    pub function: Function,
    pub workgroup: Option<Workgroup>,
    pub interface: Interface,
    pub sites: Vec<ImageSite>,
}

/// Roughly, the instructions that one batch runs outside of calls.
/// Only the shader's own loops poll.
fn arithmetic(function: &Function) -> u32 {
    let of = |inst: &ir::Inst| match inst.op {
        ir::Op::Poll => 200,
        ir::Op::Unary(_) | ir::Op::Binary(_) | ir::Op::Fma => inst.ty.is_float().into(),
        _ => 0,
    };
    function.iter().map(|(_, inst)| of(inst)).sum()
}

pub fn build(
    source: &Source,
    module: &Module,
    form: Form,
    fusion: Option<Fusion>,
) -> Result<Translated, Error> {
    let b = Builder::new(form.lanes);
    let translator = (!source.is_stand_in()).then(|| {
        Translator::new(
            &b,
            module,
            source.stage.model(),
            &source.entry_point,
            &source.specialization,
        )
    });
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
    ir::verify(&function, ir::Visibility::Onward).map_err(Error::Invalid)?;
    interface.set(Trait::RunsQuads, form == Form::QUAD);
    interface.size = function.size() as u32;
    let calls = function
        .iter()
        .filter(|(_, inst)| inst.op == ir::Op::Call)
        .count() as u32;
    let arithmetic = arithmetic(&function);
    interface.set(
        Trait::Costly,
        arithmetic + calls.saturating_sub(OUTPUT_CALLS) * IMAGE_WORK > COSTLY_WORK,
    );
    interface.set(Trait::ComputesMuch, arithmetic > COSTLY_WORK);
    Ok(Translated {
        function,
        workgroup,
        interface,
        sites,
    })
}
