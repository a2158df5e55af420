//! Checks a range of seeds, and reduces what fails.

use super::{Checker, Finding, Form, Symptom, Target, Verdict};
use crate::case::Case;
use crate::evaluate::evaluate;
use crate::generate::{generate, is_kernel};
use crate::reduce::reduce;
use crate::syntax::Program;
use anyhow::{Context, bail};
use std::num::{NonZeroU64, NonZeroUsize};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Mutex;

const PROGRESS_INTERVAL: u64 = 1000;

pub struct Campaign {
    pub target: Target,
    pub seeds: Range<u64>,
    /// The seeds of other shaders are passed over.
    pub only_kernels: bool,
    pub forms: Vec<Form>,
    /// The forms with debug information are made only of seeds that are a multiple of this, since
    /// they take longest.
    pub debug_interval: NonZeroU64,
    pub jobs: NonZeroUsize,
    /// How many of the shaders that fail are reduced.
    pub reductions: usize,
    /// Where those that fail are kept.
    pub directory: PathBuf,
}

#[derive(Default)]
pub struct Summary {
    pub shaders: u64,
    /// For each of [`Form::ALL`], the modules that ran on every tier.
    pub modules: [u64; 4],
    /// The modules that the tools failed to make.
    pub missing: u64,
    /// The modules that `spirv-opt` got wrong; see [`Verdict::Miscompiled`].
    pub miscompiled: u64,
    /// The seeds that have findings.
    pub failures: Vec<u64>,
}

impl std::fmt::Display for Summary {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let modules = Form::ALL
            .map(|form| format!("{} {}", self.modules[form as usize], form.name()))
            .join(", ");
        write!(
            f,
            "{} shaders, of which {} fail. ",
            self.shaders,
            self.failures.len()
        )?;
        write!(
            f,
            "Modules that ran: {modules}. The tools could not make {} more, and miscompiled {}.",
            self.missing, self.miscompiled
        )
    }
}

/// The smallest program that shows the same symptom in the same form and on the same tier.
fn shrink(checker: &mut Checker, program: Program, finding: &Finding) -> anyhow::Result<Case> {
    let mut error = None;
    let reduced = reduce(program, |candidate, outcome| {
        match checker.check(
            &Case::new(candidate, outcome),
            finding.form,
            Some(finding.tier),
        ) {
            Ok(Verdict::Ran(findings)) => {
                return findings
                    .iter()
                    .any(|found| found.symptom == finding.symptom);
            }
            Ok(_) => (),
            Err(new) => error = Some(new),
        }
        false
    });
    error.map_or(Ok(()), Err)?;
    Ok(Case::new(
        &reduced,
        &evaluate(&reduced).expect("the reducer keeps a program defined"),
    ))
}

impl Campaign {
    /// Writes the case to a file, and prints how to run it again.
    fn keep(&self, name: String, case: &Case) -> anyhow::Result<()> {
        let path = self.directory.join(name).with_extension(case.extension());
        let written = std::fs::create_dir_all(&self.directory)
            .and_then(|()| std::fs::write(&path, case.to_string()));
        written.with_context(|| format!("cannot write {}", path.display()))?;
        println!(
            "  to replay: cargo xtask soak shaders --replay {}",
            path.display()
        );
        Ok(())
    }

    fn check_seed(
        &self,
        checker: &mut Checker,
        seed: u64,
        summary: &Mutex<Summary>,
    ) -> anyhow::Result<()> {
        let summary = || summary.lock().expect("no thread panics with it");
        let (program, outcome) = generate(seed);
        let case = Case::new(&program, &outcome);
        let has_debug_forms = seed.is_multiple_of(self.debug_interval.get());
        let mut findings = Vec::new();
        for &form in self
            .forms
            .iter()
            .filter(|form| has_debug_forms || matches!(form, Form::Plain | Form::Optimized))
        {
            match checker.check(&case, form, None)? {
                Verdict::Ran(found) => {
                    findings.extend(found);
                    summary().modules[form as usize] += 1;
                }
                Verdict::NoModule(reason) if form == Form::Plain => {
                    bail!("seed {seed} is invalid: {reason}\n{}", case.source)
                }
                Verdict::Miscompiled(result) => {
                    println!(
                        "seed {seed}: its {} module is as wrong on the witness: {}",
                        form.name(),
                        result.trim_end()
                    );
                    self.keep(format!("seed-{seed}"), &case)?;
                    summary().miscompiled += 1;
                }
                Verdict::NoModule(reason) | Verdict::InvalidModule(reason) => {
                    println!(
                        "seed {seed} has no {} module: {}",
                        form.name(),
                        reason.lines().next().unwrap_or_default()
                    );
                    summary().missing += 1;
                }
            }
        }
        let failures = {
            let mut summary = summary();
            summary.shaders += 1;
            summary.failures.extend(findings.first().map(|_| seed));
            if summary.shaders.is_multiple_of(PROGRESS_INTERVAL) {
                println!(
                    "{} shaders so far, of which {} fail",
                    summary.shaders,
                    summary.failures.len()
                );
            }
            summary.failures.len()
        };
        let Some(first) = findings.first() else {
            return Ok(());
        };
        findings
            .iter()
            .for_each(|finding| println!("seed {seed}, {finding}"));
        self.keep(format!("seed-{seed}"), &case)?;
        // Each step would wait for the time limit.
        if failures <= self.reductions && first.symptom != Symptom::Hang {
            let reduced = shrink(checker, program, first)?;
            println!("seed {seed}, reduced:\n{}", reduced.source);
            self.keep(format!("seed-{seed}-reduced"), &reduced)?;
        }
        Ok(())
    }

    /// Prints each finding as it comes.
    pub fn run(&self) -> anyhow::Result<Summary> {
        let (seeds, summary) = (Mutex::new(self.seeds.clone()), Mutex::default());
        let next_seed = || {
            seeds
                .lock()
                .expect("no thread panics with it")
                .find(|&seed| !self.only_kernels || is_kernel(seed))
        };
        let job = || {
            let mut checker = Checker::new(&self.target)?;
            let ended = std::iter::from_fn(next_seed)
                .try_for_each(|seed| self.check_seed(&mut checker, seed, &summary));
            // After an error, the other jobs stop too.
            *seeds.lock().expect("no thread panics with it") = 0..0;
            ended
        };
        std::thread::scope(|scope| {
            let jobs: Vec<_> = (0..self.jobs.get()).map(|_| scope.spawn(job)).collect();
            jobs.into_iter().try_for_each(|job| {
                job.join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            })
        })?;
        Ok(summary.into_inner().expect("no thread panics with it"))
    }
}
