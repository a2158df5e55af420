//! Instrumentation: what makes the checked build of a shader. See [`crate::check`].
//!
//! It is part of the front end, since only that knows variables, storage classes and source lines.
//! Without [`Probes`] in the environment, nothing here emits any code.
//!
//! | File | Its job |
//! | --- | --- |
//! | `pointers` | the variable, the descriptor and the indices behind each pointer |
//! | `accesses` | the probes of loads, stores, atomics and image instructions |
//! | `origins` | where undefined values are made, kept and used |
//! | `propagation` | how they pass through arithmetic |
//! | `outputs` | which of them reach an attachment or the position |
//! | `habits` | how a shader may order its own accesses |
//! | `writes` | which loads no write can race with |

mod accesses;
mod habits;
mod origins;
mod outputs;
mod pointers;
mod propagation;
mod writes;

pub use accesses::{ImageUse, Span};

use super::Emitter;
use crate::check::{Kind, Kinds, Naming, Probe, Registration, Site, SourceLine, row};
use crate::ir::{Type, Val};
use crate::spirv::environment::Probes;
use crate::spirv::error::Result;
use crate::spirv::parse::{DebugInfo, Id, Instruction};
use ::spirv::{BuiltIn, ExecutionModel, Op};
use origins::Origins;
use outputs::Output;
use pointers::{Facts, Operand};
use rustc_hash::{FxHashMap, FxHashSet};

pub struct Checks<'b> {
    kinds: Kinds,
    debug_info: DebugInfo,
    naming: Naming,
    /// What names the invocation; see [`Naming`].
    identity: Vec<Val<'b>>,
    /// The positions of the instructions whose loads of shared memory may race.
    may_race_in_shared: FxHashSet<usize>,
    facts: FxHashMap<Id, Facts<'b>>,
    origins: Origins<'b>,
    outputs: Vec<Output<'b>>,
    /// The position of the last store to an output.
    last_output_store: usize,
    /// The position of the instruction that is being emitted.
    position: usize,
    /// The pointers through which it reads and writes.
    source: Option<Operand<'b>>,
    target: Option<Operand<'b>>,
    /// The lanes in which it may trace a ray.
    may_trace: Val<'b>,
}

/// Values, each with the number of its row.
type Rows<'b> = Vec<(usize, Val<'b>)>;

impl<'b> Emitter<'_, '_, 'b> {
    fn checks(&mut self) -> &mut Checks<'b> {
        self.checks.as_mut().expect("the build is checked")
    }

    fn probes(&mut self) -> &mut dyn Probes<'b> {
        let probes = self.environment.resources.probes();
        probes.expect("the build is checked")
    }

    fn is_checking(&self, kind: Kind) -> bool {
        self.checks.as_ref().is_some_and(|it| it.kinds.has(kind))
    }

    /// How invocations of this stage are named, and the values that name them.
    fn identify_invocations(&mut self) -> Result<(Naming, Vec<Val<'b>>)> {
        use ExecutionModel::*;
        let (naming, built_ins): (_, &[_]) = match self.model {
            GLCompute | TaskEXT | MeshEXT => (
                Naming::Workgroup(self.modes.workgroup_size),
                &[0, 1, 2].map(|axis| (BuiltIn::WorkgroupId, axis)),
            ),
            Vertex => (
                Naming::Vertex,
                &[(BuiltIn::VertexIndex, 0), (BuiltIn::InstanceIndex, 0)],
            ),
            Fragment => (
                Naming::Fragment,
                &[(BuiltIn::FragCoord, 0), (BuiltIn::FragCoord, 1)],
            ),
            TessellationControl | TessellationEvaluation | Geometry => {
                (Naming::Primitive, &[(BuiltIn::PrimitiveId, 0)])
            }
            _ => (
                Naming::Ray,
                &[
                    (BuiltIn::LaunchIdKHR, 0),
                    (BuiltIn::LaunchIdKHR, 1),
                    (BuiltIn::LaunchIdKHR, 2),
                    (BuiltIn::LaunchSizeKHR, 0),
                    (BuiltIn::LaunchSizeKHR, 1),
                ],
            ),
        };
        let mut identity = vec![self.b.u32(0); built_ins.len().max(3)];
        for (word, &(built_in, element)) in identity.iter_mut().zip(built_ins) {
            let value = self.built_in(built_in, element)?;
            *word = match naming {
                Naming::Fragment => value.as_float().to_i32(),
                _ => value.bits(),
            };
        }
        Ok((naming, identity))
    }

    /// To be called before anything else is emitted.
    pub(super) fn begin_checks(&mut self) -> Result<()> {
        let Some(probes) = self.environment.resources.probes() else {
            return Ok(());
        };
        let kinds = probes.kinds();
        let debug_info = DebugInfo::read(probes.spirv());
        let (naming, identity) = self.identify_invocations()?;
        let habits = self.survey_habits(naming);
        self.probes().describe_shader(naming, habits);
        let mut may_race_in_shared = FxHashSet::default();
        if matches!(naming, Naming::Workgroup(_))
            && kinds.has(Kind::Race)
            && habits.may_race_in_workgroup()
        {
            let is_barrier = |inst: &Instruction| self.is_workgroup_barrier(inst);
            may_race_in_shared = writes::beside_shared_writes(self.module, self.entry, is_barrier);
        }
        self.checks = Some(Box::new(Checks {
            kinds,
            debug_info,
            naming,
            identity,
            may_race_in_shared,
            may_trace: self.b.bool(true),
            facts: FxHashMap::default(),
            origins: Origins::default(),
            outputs: Vec::new(),
            last_output_store: 0,
            position: 0,
            source: None,
            target: None,
        }));
        self.announce_batch();
        self.declare_phi_origins(self.entry)
    }

    fn announce_batch(&mut self) {
        let rows: Rows = (row::IDENTITY..)
            .zip(self.checks().identity.clone())
            .collect();
        let site = self.site(Probe::Begin, None);
        let all = self.b.bool(true);
        self.probes().call(site.id, all, &rows);
    }

    /// Makes a site at the current instruction.
    fn site(&mut self, probe: Probe, variable: Option<Id>) -> Registration {
        let Checks {
            debug_info,
            position,
            ..
        } = self.checks();
        let source = debug_info
            .line_at(*position)
            .map(|(file, line)| SourceLine {
                file: file.into(),
                line,
            });
        let site = Site {
            probe,
            position: *position as u32,
            source,
            variable: variable
                .and_then(|id| debug_info.name_of(id))
                .filter(|name| !name.is_empty())
                .map(String::from),
        };
        self.probes().register(site)
    }

    /// Calls a probe for the lanes that are no helpers. Gives its reply.
    fn call_probe(&mut self, site: Registration, rows: &[(usize, Val<'b>)]) -> Val<'b> {
        // In these stages, other batches may have run since this one began.
        if self.checks().naming.spans_batches() {
            self.announce_batch();
        }
        let lanes = !self.helper.get();
        self.probes().call(site.id, lanes, rows)
    }

    /// Reports a value in the lanes where it is at fault.
    fn report_when(
        &mut self,
        is_fault: Val<'b>,
        probe: Probe,
        variable: Option<Id>,
        culprit: Val<'b>,
    ) {
        if is_fault.as_const() == Some(0) {
            return;
        }
        let site = self.site(probe, variable);
        self.b.when_with(is_fault, crate::ir::Odds::Seldom, || {
            self.call_probe(site, &[(row::CULPRIT, culprit)]);
        });
    }

    /// [`Emitter::execute`], with its checks.
    pub(super) fn execute_checked(&mut self, inst: &Instruction) -> Result<()> {
        if self.checks.is_none() {
            return self.execute(inst);
        }
        self.checks().position = inst.position;
        self.find_operands(inst)?;
        self.prepare_origins(inst)?;
        if matches!(self.checks().naming, Naming::Workgroup(_)) && self.is_workgroup_barrier(inst) {
            let site = self.site(Probe::Barrier, None);
            self.call_probe(site, &[]);
        }
        match inst.op {
            Op::FunctionCall => self.pass_facts(inst)?,
            Op::TraceRayKHR => self.check_structure(inst.word(0)?)?,
            Op::RayQueryInitializeKHR => self.check_structure(inst.word(1)?)?,
            _ => {}
        }
        self.execute(inst)?;
        self.note_pointer(inst)?;
        self.finish_origins(inst)?;
        let checks = self.checks();
        checks.source = None;
        checks.target = None;
        Ok(())
    }

    /// To be called after a global variable has been declared.
    pub(super) fn check_global(&mut self, inst: &Instruction) -> Result<()> {
        // A variable of another entry point has no item.
        if self.checks.is_none() || self.item(inst.word(1)?).is_err() {
            return Ok(());
        }
        self.checks().position = inst.position;
        self.note_pointer(inst)
    }
}

/// The low word of a value's bits, and the high word if it has one.
fn words_of(value: Val<'_>) -> impl Iterator<Item = Val<'_>> {
    let bits = value.bits();
    let high = (bits.ty() == Type::I64).then(|| bits.high());
    std::iter::once(bits.low()).chain(high)
}
