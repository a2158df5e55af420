//! Checking cases on a driver, in every form and on every tier.

pub mod campaign;
mod device;
mod glslang;
mod tools;
pub mod worker;

use crate::case::Case;
use std::fmt;
use std::path::PathBuf;
pub use tools::Form;
use tools::Tools;
pub use worker::Tier;
use worker::Worker;

/// The driver under test, and how to start it.
#[derive(Clone)]
pub struct Target {
    /// This crate's executable, which workers run.
    pub executable: PathBuf,
    /// Scoria's library, or the manifest (`.json`) of any driver with shader objects and subgroups
    /// of 8.
    pub driver: PathBuf,
    /// The manifest of another driver, which tells faults of `spirv-opt` from those of the first.
    pub witness: Option<PathBuf>,
    /// The prefix of an installation of glslang 16 and SPIRV-Tools.
    /// Without one, programs on `PATH` are run.
    pub tools: Option<PathBuf>,
    pub tiers: Vec<Tier>,
    /// Whether the compiler's verifiers are on.
    pub verifies: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Symptom {
    WrongResult,
    /// The driver logged an error, though the result is right.
    Complaint,
    /// It refused the shader, lost the device or ended the process.
    Failure,
    Hang,
}

#[derive(Clone, Debug)]
pub struct Finding {
    pub form: Form,
    pub tier: Tier,
    pub symptom: Symptom,
    pub detail: String,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(
            f,
            "{}, {}: {:?}: {}",
            self.form.name(),
            self.tier,
            self.symptom,
            self.detail.trim_end()
        )
    }
}

pub enum Verdict {
    /// With none, the driver is right.
    Ran(Vec<Finding>),
    /// A tool made no module of this form, and said this.
    NoModule(String),
    /// The driver failed, but on a module that `spirv-val` rejects with this message.
    InvalidModule(String),
    /// An optimised module gives this wrong result on every tier, and on the witness too.
    Miscompiled(String),
}

/// The tools and a worker for each tier. One thread uses it.
pub struct Checker {
    tools: Tools,
    workers: Vec<Worker>,
    witness: Option<Worker>,
}

impl Checker {
    pub fn new(target: &Target) -> anyhow::Result<Checker> {
        let witness = target.witness.clone().map(|driver| Target {
            driver,
            ..target.clone()
        });
        Ok(Checker {
            witness: witness.map(|witness| Worker::new(&witness, Tier::Cold)),
            tools: Tools::new(target.tools.as_deref())?,
            workers: target
                .tiers
                .iter()
                .map(|&tier| Worker::new(target, tier))
                .collect(),
        })
    }

    /// On every tier, unless one is named.
    pub fn check(
        &mut self,
        case: &Case,
        form: Form,
        only: Option<Tier>,
    ) -> anyhow::Result<Verdict> {
        let module = match self.tools.module(case, form)? {
            Ok(module) => module,
            Err(reason) => return Ok(Verdict::NoModule(reason)),
        };
        let text = case.to_string();
        let mut findings = Vec::new();
        for worker in self
            .workers
            .iter_mut()
            .filter(|worker| only.is_none_or(|tier| tier == worker.tier))
        {
            if let Some((symptom, detail)) = worker.check(&text, &module)? {
                findings.push(Finding {
                    form,
                    tier: worker.tier,
                    symptom,
                    detail,
                });
            }
        }
        // A driver may do as it likes with an invalid module.
        if !findings.is_empty()
            && let Err(reason) = self.tools.validate(&module)?
        {
            return Ok(Verdict::InvalidModule(reason));
        }
        let is_optimized = matches!(form, Form::Optimized | Form::DebugOptimized);
        if is_optimized && let Some(result) = self.shared_wrong_result(&text, &module, &findings)? {
            return Ok(Verdict::Miscompiled(result));
        }
        Ok(Verdict::Ran(findings))
    }

    /// The wrong result, if every tier and the witness give the same.
    fn shared_wrong_result(
        &mut self,
        case: &str,
        module: &[u8],
        findings: &[Finding],
    ) -> anyhow::Result<Option<String>> {
        let Some(witness) = &mut self.witness else {
            return Ok(None);
        };
        if findings.len() < self.workers.len() {
            return Ok(None);
        }
        let Some((Symptom::WrongResult, result)) = witness.check(case, module)? else {
            return Ok(None);
        };
        let agrees =
            |finding: &Finding| finding.symptom == Symptom::WrongResult && finding.detail == result;
        Ok(findings.iter().all(agrees).then_some(result))
    }
}
