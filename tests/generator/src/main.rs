//! The program behind `cargo xtask soak shaders`, and its workers.

use anyhow::{Context, bail, ensure};
use generator::case::Case;
use generator::generate::{KERNEL_INTERVAL, generate};
use generator::run::campaign::Campaign;
use generator::run::{Checker, Form, Target, Tier, Verdict, worker};
use lexopt::prelude::*;
use std::num::{NonZeroU64, NonZeroUsize};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

const DEFAULT_COUNT: u64 = 20_000;
const DEFAULT_DEBUG_INTERVAL: NonZeroU64 = NonZeroU64::new(16).unwrap();
const DEFAULT_REDUCTIONS: usize = 3;

/// Picks from `all` by a list of names with commas.
fn select<T: Copy>(
    names: &str,
    all: &[T],
    name_of: impl Fn(T) -> String,
) -> anyhow::Result<Vec<T>> {
    let known: Vec<_> = all.iter().map(|&item| name_of(item)).collect();
    let find = |name: &str| match known.iter().position(|known| known == name) {
        Some(index) => Ok(all[index]),
        None => bail!("`{name}` is not one of {}", known.join(", ")),
    };
    names.split(',').map(find).collect()
}

fn replay(path: &Path, campaign: &Campaign) -> anyhow::Result<()> {
    let read = || std::fs::read_to_string(path)?.parse::<Case>();
    let case = read().with_context(|| format!("cannot read {}", path.display()))?;
    let mut checker = Checker::new(&campaign.target)?;
    let (mut has_run, mut is_right) = (false, true);
    for &form in &campaign.forms {
        match checker.check(&case, form, None)? {
            Verdict::NoModule(reason) | Verdict::InvalidModule(reason) => {
                println!("{}: no module: {reason}", form.name())
            }
            Verdict::Miscompiled(result) => println!(
                "{}: as wrong on the witness: {}",
                form.name(),
                result.trim_end()
            ),
            Verdict::Ran(findings) => {
                has_run = true;
                is_right &= findings.is_empty();
                findings.iter().for_each(|finding| println!("{finding}"));
                if findings.is_empty() {
                    println!("{}: right", form.name());
                }
            }
        }
    }
    ensure!(has_run, "no form of the shader could be made");
    ensure!(is_right, "the shader fails");
    Ok(())
}

fn run() -> anyhow::Result<()> {
    let executable = std::env::current_exe()?;
    let mut campaign = Campaign {
        directory: executable
            .ancestors()
            .nth(2)
            .context("the executable is in no target directory")?
            .join("generated-shaders"),
        target: Target {
            driver: executable.with_file_name(harness::library_name()),
            executable,
            witness: None,
            tools: None,
            tiers: Tier::all(),
            verifies: false,
        },
        seeds: 0..0,
        only_kernels: false,
        forms: Form::ALL.into(),
        debug_interval: DEFAULT_DEBUG_INTERVAL,
        jobs: std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN),
        reductions: DEFAULT_REDUCTIONS,
    };
    let (mut first, mut count, mut replayed, mut only_prints) = (0u64, DEFAULT_COUNT, None, false);
    let mut parser = lexopt::Parser::from_env();
    while let Some(argument) = parser.next()? {
        match argument {
            Value(command) if command == worker::COMMAND => {
                return worker::serve(parser.value()?.as_ref());
            }
            Long("seed") => first = parser.value()?.parse()?,
            Long("count") => count = parser.value()?.parse::<NonZeroU64>()?.get(),
            Long("jobs") => campaign.jobs = parser.value()?.parse()?,
            Long("debug-every") => campaign.debug_interval = parser.value()?.parse()?,
            Long("reduce") => campaign.reductions = parser.value()?.parse()?,
            Long("kernels") => campaign.only_kernels = true,
            Long("verify") => campaign.target.verifies = true,
            Long("driver") => campaign.target.driver = std::path::absolute(parser.value()?)?,
            Long("worker") => campaign.target.executable = std::path::absolute(parser.value()?)?,
            Long("witness") => {
                campaign.target.witness = Some(std::path::absolute(parser.value()?)?)
            }
            Long("tools") => campaign.target.tools = Some(std::path::absolute(parser.value()?)?),
            Long("system-tools") => campaign.target.tools = None,
            Long("forms") => {
                campaign.forms = select(&parser.value()?.string()?, &Form::ALL, |form| {
                    form.name().into()
                })?
            }
            Long("tiers") => {
                campaign.target.tiers = select(&parser.value()?.string()?, &Tier::all(), |tier| {
                    tier.to_string()
                })?
            }
            Long("replay") => replayed = Some(PathBuf::from(parser.value()?)),
            Long("print") => only_prints = true,
            _ => return Err(argument.unexpected().into()),
        }
    }
    if only_prints {
        let (program, outcome) = generate(first);
        print!("{}", Case::new(&program, &outcome));
        return Ok(());
    }
    ensure!(
        campaign.target.driver.is_file(),
        "there is no driver at {}",
        campaign.target.driver.display()
    );
    if let Some(path) = replayed {
        return replay(&path, &campaign);
    }
    if campaign.only_kernels {
        count = count.saturating_mul(KERNEL_INTERVAL);
    }
    campaign.seeds = first
        ..first
            .checked_add(count)
            .context("the last seed does not fit 64 bits")?;
    let summary = campaign.run()?;
    println!("{summary}");
    ensure!(
        summary.failures.is_empty(),
        "these seeds fail: {:?}",
        summary.failures
    );
    Ok(())
}

fn main() -> ExitCode {
    run()
        .inspect_err(|error| eprintln!("error: {error:#}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
