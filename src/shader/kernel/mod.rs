//! Builds a *kernel*: the IR function that wraps a shader in the loop and the interface of its
//! stage. Each lane is one invocation, and the lanes of one iteration are a *batch*.
//!
//! Every kernel takes three addresses: the thread's [`Context`](crate::routine::abi::Context), the
//! job of its stage, and memory for the frames that a workgroup keeps across barriers.
//!
//! A cold kernel knows only the shader and its layout, and calls routines for fixed function. A hot
//! one also has a [`Fusion`], and inlines them. The two may run in one draw, so they must read and
//! write the same records.

mod color_use;
mod compute;
mod cost;
mod descriptors;
mod fragment;
mod fragment_inputs;
mod geometry;
mod heaps;
mod images;
mod mesh;
mod probes;
mod ray;
mod records;
mod resources;
mod tessellation;
mod vertex;

pub use descriptors::SET_SHIFT;

use super::variant::{FixedState, SiteKeys, VariantKey};
use super::{Error, ImageSite, Interface, SnapshotEntry, Source, Stage, Trait};
use crate::codegen::CodegenTarget;
use crate::ir::passes::Workgroup;
use crate::ir::{self, Builder, Function, Odds, Val};
use crate::routine::Packing;
use crate::spirv::{self, Environment, ExecutionMode, Module, Outcome, Subgroups, Translator};
use bytemuck::Zeroable;
use cost::Cost;
use resources::Resources;

/// The argument of a kernel that points at the frames of its workgroup.
const FRAMES_ARGUMENT: u8 = 2;

/// The state that a hot kernel is specialised on, and whose fixed function is inlined into it.
#[derive(Clone, Copy)]
pub struct Fusion<'a> {
    pub key: &'a VariantKey,
    /// Those of the cold kernel, in the order of the key's images.
    pub sites: &'a [ImageSite],
    /// That of the cold kernel.
    pub snapshot: &'a [SnapshotEntry],
    pub packing: Packing,
    /// If there is one, the kernel is a checked one.
    pub checker: Option<&'a crate::check::Checker>,
}

impl Fusion<'_> {
    fn keys_at(&self, site: ImageSite) -> Option<SiteKeys> {
        let index = self.sites.iter().position(|&known| known == site)?;
        Some(self.key.images[index])
    }
}

/// A kernel being built.
struct Kernel<'a, 'b> {
    b: &'b Builder,
    module: &'a Module<'a>,
    subgroups: Subgroups,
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
        let operands = self
            .translator
            .as_ref()
            .and_then(|translator| translator.modes.operands(mode));
        let number = operands
            .and_then(|operands| operands.first().copied())
            .unwrap_or(0);
        if number > limit {
            spirv::fail!("{mode:?} is {number}, and the limit is {limit}");
        }
        Ok(number)
    }

    /// Gives the shader each trait whose mode it has.
    fn copy_modes(&mut self, table: &[(ExecutionMode, Trait)]) {
        for &(mode, implied) in table {
            self.interface.set(implied, self.has_mode(mode));
        }
    }

    fn declared_outputs(&self) -> spirv::Result<Vec<spirv::Declared>> {
        self.translator
            .as_ref()
            .map_or(Ok(Vec::new()), Translator::declared_outputs)
    }

    /// Emits the shader for the lanes that are `running`, of which `helper` are helper invocations.
    fn shade(
        &mut self,
        running: Val<'b>,
        helper: Val<'b>,
        stage: &mut dyn spirv::StageInterface<'b>,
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
    pub snapshot: Vec<SnapshotEntry>,
}

pub fn build(
    source: &Source,
    module: &Module,
    target: CodegenTarget,
    fusion: Option<Fusion>,
) -> Result<Translated, Error> {
    let b = Builder::new(target.batch_lanes());
    let subgroups = source.stage.subgroups();
    let mut translator = None;
    if !source.is_stand_in() {
        let model = source.stage.model();
        translator = Some(Translator::new(
            &b,
            module,
            model,
            subgroups,
            &source.entry_point,
            &source.specialization,
        )?);
    }
    let mut kernel = Kernel {
        b: &b,
        module,
        subgroups,
        translator,
        resources: Resources::new(&b, source, target, fusion),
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
    kernel.resources.finish(&mut interface);
    let images = kernel.resources.images;
    let heaps = kernel.resources.descriptors.heaps;
    let snapshot = heaps.map(|heaps| heaps.snapshot).unwrap_or_default();
    drop(kernel.translator);
    let function = b.finish();
    ir::verify(&function, ir::Visibility::Onward).map_err(Error::Invalid)?;
    interface.set(Trait::RunsQuads, target == CodegenTarget::QUAD);
    interface.set(
        Trait::ReachesPastDescriptors,
        module.reaches_past_descriptors(),
    );
    interface.set(Trait::NeedsWideBatch, source.stage.needs_wide_batch(module));
    interface.size = function.size() as u32;
    let cost = Cost::estimate(&function, module, images.operation_count);
    interface.set(Trait::Costly, cost.is_costly());
    interface.set(Trait::ComputesMuch, cost.computes_much());
    Ok(Translated {
        function,
        workgroup,
        interface,
        sites: images.sites,
        snapshot,
    })
}
