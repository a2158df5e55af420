//! `cargo xtask clients`: real programs on Scoria and on lavapipe.
//! Each must say which driver it used, and give a right result.

mod catalogue;
mod checks;
mod cube;
mod ffmpeg;
mod gl;
mod kart;
mod llama;
mod memory;
mod ncnn;
mod onnx;
mod piglit;
mod qt;
mod reference;
mod screen;
mod slang;
mod steps;
mod table;
mod three;
pub mod trial;
mod webgl;
mod wgpu;

use crate::packages::{self, LOADER, Package};
use crate::peers::Peer;
use crate::process::{build_driver, root};
use anyhow::{Context, bail, ensure};
use benches::Output;
use catalogue::CLIENTS;
use lexopt::prelude::*;
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::time::Duration;
use steps::{Program, Stepper};
use table::Table;
use trial::{Times, Trial};

/// What a program did. One that has found its own result wrong gives an error instead.
struct Report {
    /// The device, as the program names it.
    renderer: String,
    times: Times,
    /// To be compared with the peer's.
    output: Option<Output>,
    /// What else is known to be right.
    finding: String,
}

struct Client {
    name: &'static str,
    packages: &'static [Package],
    /// A client that checks its own result can do without one.
    peer: Option<&'static Peer>,
    run: fn(&Trial) -> anyhow::Result<Report>,
    /// How many frames or inferences it usually makes, if it can be asked for more.
    frames: u32,
    /// The most repeats that `--frames` may add, a power of two.
    max_more_repeats: u32,
    /// Only the compute programs have one.
    stepper: Option<Stepper>,
}

/// What the table gives.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Process,
    Frames,
    Steps,
    Warm,
    Checks,
}

struct Options {
    mode: Mode,
    /// Each time is the median of this many.
    rounds: u32,
    /// Lavapipe is left out.
    is_alone: bool,
}

/// One of the drivers that are compared.
struct Side {
    name: &'static str,
    /// Part of its device's name.
    device: &'static str,
    /// Scoria needs none.
    manifest: Option<PathBuf>,
    /// See [`Trial::with_checks`].
    checks: Option<&'static str>,
}

impl Side {
    const SCORIA: Side = Side {
        name: "Scoria",
        device: "Scoria",
        manifest: None,
        checks: None,
    };

    /// `name` is the start of the directory's.
    fn directory(&self, name: &str) -> PathBuf {
        root().join(format!("target/clients/{name}-{}", self.name))
    }

    fn trial(&self, scoria: &Path, name: &str, repeats: u32) -> anyhow::Result<Trial> {
        let trial = Trial::new(
            scoria,
            self.manifest.as_deref(),
            self.directory(name),
            repeats,
        )?;
        Ok(trial.with_checks(self.checks))
    }

    /// `renderer` is the device, as a program names it.
    fn check(&self, renderer: &str) -> anyhow::Result<()> {
        ensure!(renderer.contains(self.device), "it ran on {renderer:?}");
        Ok(())
    }
}

/// The time of a frame is what more frames add.
/// Their number grows until they add this much on Scoria.
const TIME_OF_MORE_FRAMES: Duration = Duration::from_secs(1);

/// The cells of the peer's time and of the ratio.
const NO_PEER: &str = "not run |";

impl Client {
    /// Installs the peer, if there is one to run.
    fn peer_side(&self, options: &Options) -> anyhow::Result<Option<Side>> {
        let Some(peer) = self.peer.filter(|_| !options.is_alone) else {
            return Ok(None);
        };
        Ok(Some(Side {
            name: peer.name,
            device: peer.device,
            manifest: Some(peer.manifest()?),
            checks: None,
        }))
    }

    fn run_on(&self, scoria: &Path, side: &Side, repeats: u32) -> anyhow::Result<Report> {
        let trial = side.trial(scoria, self.name, repeats)?;
        let checked = (self.run)(&trial).and_then(|report| {
            side.check(&report.renderer)?;
            if let Some(Output::Picture { size, pixels }) = &report.output {
                benches::scenery::save_png(&trial.directory.join("result.png"), *size, pixels)?;
            }
            ensure!(
                !report.output.as_ref().is_some_and(Output::is_blank),
                "its result is blank"
            );
            Ok(report)
        });
        checked.with_context(|| format!("on {} (see {})", side.name, trial.directory.display()))
    }

    /// Gives Scoria's report, and the peer's times.
    fn compare(
        &self,
        scoria: &Path,
        options: &Options,
        repeats: u32,
    ) -> anyhow::Result<(Report, Option<Times>)> {
        packages::require(self.packages)?;
        let peer = self.peer_side(options)?;
        let round = || {
            let own = self.run_on(scoria, &Side::SCORIA, repeats)?;
            let Some(peer) = &peer else {
                return Ok((own, None));
            };
            let other = self.run_on(scoria, peer, repeats)?;
            if let Some(how) = own
                .output
                .as_ref()
                .zip(other.output.as_ref())
                .and_then(|(a, b)| a.disagreement(b))
            {
                bail!("it differs from {}: {how}", peer.name);
            }
            anyhow::Ok((own, Some(other.times)))
        };
        let (mut reports, others): (Vec<_>, Vec<_>) = (0..options.rounds)
            .map(|_| round())
            .collect::<anyhow::Result<_>>()?;
        let times = Times::median(
            &reports
                .iter()
                .map(|report| report.times)
                .collect::<Vec<_>>(),
        );
        let others: Option<Vec<_>> = others.into_iter().collect();
        Ok((
            Report {
                times,
                ..reports.swap_remove(0)
            },
            others.map(|others| Times::median(&others)),
        ))
    }

    fn row_of_run(&self, scoria: &Path, options: &Options) -> anyhow::Result<String> {
        let (own, other) = self.compare(scoria, options, 1)?;
        let agreement = (own.output.is_some() && other.is_some()).then_some("agrees with lavapipe");
        let result: Vec<_> = agreement
            .into_iter()
            .chain([&*own.finding])
            .filter(|part| !part.is_empty())
            .collect();
        let peer = other.map_or(NO_PEER.into(), |other| {
            format!(
                "{other} | {:.2}x",
                other.wall.div_duration_f64(own.times.wall)
            )
        });
        Ok(format!("{} | {peer} | {}", own.times, result.join("; ")))
    }

    fn row_of_frame(&self, scoria: &Path, options: &Options) -> anyhow::Result<String> {
        let ((own, other), mut more) = (self.compare(scoria, options, 1)?, 2);
        let adds_enough = |more: u32| {
            let longer = self.run_on(scoria, &Side::SCORIA, 1 + more)?;
            anyhow::Ok(longer.times.wall >= own.times.wall + TIME_OF_MORE_FRAMES)
        };
        // One slow start could pass for the time of the frames.
        while more < self.max_more_repeats && !(adds_enough(more)? && adds_enough(more)?) {
            more *= 2;
        }
        let ((own_longer, other_longer), frames) =
            (self.compare(scoria, options, 1 + more)?, more * self.frames);
        let of_one_frame = |longer: Times, usual: Times| {
            ensure!(
                longer.wall > usual.wall,
                "{frames} more frames took no more time; the machine is too busy"
            );
            Ok((longer.wall - usual.wall) / frames)
        };
        let own = of_one_frame(own_longer.times, own.times)?;
        let other = other_longer
            .zip(other)
            .map(|(longer, usual)| of_one_frame(longer, usual))
            .transpose()?;
        let peer = other.map_or(NO_PEER.into(), |other| {
            format!("{other:.2?} | {:.2}x", other.div_duration_f64(own))
        });
        Ok(format!("{own:.2?} | {peer} | from {frames} more frames"))
    }
}

impl Options {
    fn choose(&mut self, mode: Mode) -> anyhow::Result<()> {
        ensure!(
            self.mode == Mode::Process,
            "give only one of --frames, --steps, --warm and --checks"
        );
        self.mode = mode;
        Ok(())
    }
}

impl Mode {
    fn takes(self, client: &Client) -> bool {
        match self {
            Mode::Process | Mode::Checks => true,
            Mode::Frames => client.frames > 0,
            Mode::Steps | Mode::Warm => client.stepper.is_some(),
        }
    }
}

pub fn run(mut parser: lexopt::Parser) -> anyhow::Result<()> {
    let mut prefixes = Vec::new();
    let mut options = Options {
        mode: Mode::Process,
        rounds: 1,
        is_alone: false,
    };
    let mut selection = piglit::Selection::default();
    while let Some(argument) = parser.next()? {
        match argument {
            Long("rounds") => options.rounds = parser.value()?.parse::<NonZeroU32>()?.get(),
            Long("frames") => options.choose(Mode::Frames)?,
            Long("steps") => options.choose(Mode::Steps)?,
            Long("warm") => options.choose(Mode::Warm)?,
            Long("checks") => options.choose(Mode::Checks)?,
            Long("alone") => options.is_alone = true,
            Long("sample") => selection.size = parser.value()?.parse()?,
            Long("seed") => selection.seed = parser.value()?.parse()?,
            Long("filter") => selection.filter = parser.value()?.string()?,
            Value(prefix) => prefixes.push(prefix.string()?),
            _ => return Err(argument.unexpected().into()),
        }
    }
    let offered = CLIENTS.iter().filter(|client| options.mode.takes(client));
    // Piglit has no times, and its verdict needs lavapipe.
    let offers_piglit = options.mode == Mode::Process && !options.is_alone;
    let names: Vec<_> = offered
        .clone()
        .map(|client| client.name)
        .chain(offers_piglit.then_some(piglit::NAME))
        .collect();
    for prefix in &prefixes {
        ensure!(
            names.iter().any(|name| name.starts_with(prefix)),
            "no client for these options starts with `{prefix}`: {}",
            names.join(", ")
        );
    }
    let is_chosen =
        |name: &str| prefixes.is_empty() || prefixes.iter().any(|prefix| name.starts_with(prefix));
    let chosen = offered.filter(|client| is_chosen(client.name));
    packages::require(&[LOADER])?;
    let scoria = &build_driver()?.manifest.with_file_name("scoria");
    let programs: Vec<_> = chosen
        .clone()
        .filter_map(|client| {
            client.stepper.map(|stepper| Program {
                client,
                stepper,
                scoria,
            })
        })
        .collect();
    let time = match options.mode {
        Mode::Process => "wall (CPU)",
        Mode::Frames => "a frame",
        Mode::Checks => return checks::print(chosen, scoria, &options),
        Mode::Steps => return steps::steady::print(&programs, &options),
        Mode::Warm => return steps::warm::print(&programs, &options),
    };
    let [own, other] = ["Scoria", "Lavapipe"].map(|driver| format!("{driver}, {time}"));
    let mut table = Table::new(&[&own, &other, "Speed", "Result"]);
    for client in chosen {
        let row = if options.mode == Mode::Frames {
            client.row_of_frame(scoria, &options)
        } else {
            client.row_of_run(scoria, &options)
        };
        table.row(client.name, row);
    }
    if offers_piglit && is_chosen(piglit::NAME) {
        let finding = piglit::compare(scoria, &selection);
        table.row(piglit::NAME, finding.map(|text| format!("| | | {text}")));
    }
    table.finish()
}
