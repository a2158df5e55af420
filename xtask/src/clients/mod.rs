//! `cargo xtask clients`: real programs on Scoria and on lavapipe.
//! Each must say which driver it used, and give a right result.

mod catalogue;
mod cube;
mod ffmpeg;
mod gl;
mod kart;
mod llama;
mod ncnn;
mod onnx;
mod piglit;
mod qt;
mod reference;
mod screen;
mod slang;
mod three;
mod trial;
mod webgl;
mod wgpu;

use crate::packages::{self, LOADER, Package};
use crate::peers::Peer;
use crate::process::{build_driver, root};
use anyhow::{Context, bail, ensure};
use benches::Output;
use catalogue::CLIENTS;
use lexopt::prelude::*;
use std::path::Path;
use std::time::Duration;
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
}

/// The time of a frame is what more frames add.
/// Their number grows until they add this much on Scoria.
const TIME_OF_MORE_FRAMES: Duration = Duration::from_secs(1);

/// The cells of the peer's time and of the ratio.
const NO_PEER: &str = "not run |";

impl Client {
    /// `mark` is in the name of the driver's device.
    fn run_on(
        &self,
        scoria: &Path,
        driver: &str,
        manifest: Option<&Path>,
        mark: &str,
        repeats: u32,
    ) -> anyhow::Result<Report> {
        let trial = Trial::new(
            scoria,
            manifest,
            root()
                .join("target/clients")
                .join(format!("{}-{driver}", self.name)),
            repeats,
        )?;
        let checked = (self.run)(&trial).and_then(|report| {
            ensure!(
                report.renderer.contains(mark),
                "it ran on {:?}",
                report.renderer
            );
            if let Some(Output::Picture { size, pixels }) = &report.output {
                benches::scenery::save_png(&trial.directory.join("result.png"), *size, pixels)?;
            }
            ensure!(
                !report.output.as_ref().is_some_and(Output::is_blank),
                "its result is blank"
            );
            Ok(report)
        });
        checked.with_context(|| format!("on {driver} (see {})", trial.directory.display()))
    }

    /// Gives Scoria's report, and the peer's times. Each time is the median of `rounds`.
    fn compare(
        &self,
        scoria: &Path,
        rounds: u32,
        repeats: u32,
    ) -> anyhow::Result<(Report, Option<Times>)> {
        packages::require(self.packages)?;
        let peer = self.peer.zip(self.peer.map(Peer::manifest).transpose()?);
        let round = || {
            let own = self.run_on(scoria, "Scoria", None, "Scoria", repeats)?;
            let Some((peer, manifest)) = &peer else {
                return Ok((own, None));
            };
            let other = self.run_on(scoria, peer.name, Some(manifest), peer.device, repeats)?;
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
        let (mut reports, others): (Vec<_>, Vec<_>) = (0..rounds)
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

    fn row_of_run(&self, scoria: &Path, rounds: u32) -> anyhow::Result<String> {
        let (own, other) = self.compare(scoria, rounds, 1)?;
        let agreement = own.output.is_some().then_some("agrees with lavapipe");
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

    fn row_of_frame(&self, scoria: &Path, rounds: u32) -> anyhow::Result<String> {
        let ((own, other), mut more) = (self.compare(scoria, rounds, 1)?, 2);
        let adds_enough = |more: u32| {
            let longer = self.run_on(scoria, "Scoria", None, "Scoria", 1 + more)?;
            anyhow::Ok(longer.times.wall >= own.times.wall + TIME_OF_MORE_FRAMES)
        };
        // One slow start could pass for the time of the frames.
        while !(adds_enough(more)? && adds_enough(more)?) {
            more *= 2;
        }
        let ((own_longer, other_longer), frames) =
            (self.compare(scoria, rounds, 1 + more)?, more * self.frames);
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

pub fn run(mut parser: lexopt::Parser) -> anyhow::Result<()> {
    let (mut prefixes, mut rounds, mut by_frame) = (Vec::new(), 1, false);
    let mut selection = piglit::Selection::default();
    while let Some(argument) = parser.next()? {
        match argument {
            Long("rounds") => rounds = parser.value()?.parse::<std::num::NonZeroU32>()?.get(),
            Long("frames") => by_frame = true,
            Long("sample") => selection.size = parser.value()?.parse()?,
            Long("seed") => selection.seed = parser.value()?.parse()?,
            Long("filter") => selection.filter = parser.value()?.string()?,
            Value(prefix) => prefixes.push(prefix.string()?),
            _ => return Err(argument.unexpected().into()),
        }
    }
    let names: Vec<_> = CLIENTS
        .iter()
        .map(|client| client.name)
        .chain([piglit::NAME])
        .collect();
    for prefix in &prefixes {
        ensure!(
            names.iter().any(|name| name.starts_with(prefix)),
            "no client starts with `{prefix}`: {}",
            names.join(", ")
        );
    }
    packages::require(&[LOADER])?;
    let scoria = build_driver()?.manifest.with_file_name("scoria");
    let time = if by_frame { "a frame" } else { "wall (CPU)" };
    println!(
        "| Client | Scoria, {time} | Lavapipe, {time} | Speed | Result |\n| --- | --- | --- | --- | --- |"
    );
    let is_chosen =
        |name: &str| prefixes.is_empty() || prefixes.iter().any(|prefix| name.starts_with(prefix));
    let mut failures = 0;
    let mut print_row = |name: &str, row: anyhow::Result<String>| {
        failures += u32::from(row.is_err());
        println!(
            "| {name} | {} |",
            row.unwrap_or_else(|error| format!("| | | WRONG: {error:#}"))
        );
    };
    for client in CLIENTS
        .iter()
        .filter(|client| is_chosen(client.name) && (!by_frame || client.frames > 0))
    {
        let row = if by_frame {
            client.row_of_frame(&scoria, rounds)
        } else {
            client.row_of_run(&scoria, rounds)
        };
        print_row(client.name, row);
    }
    if is_chosen(piglit::NAME) && !by_frame {
        let finding = piglit::compare(&scoria, &selection);
        print_row(
            piglit::NAME,
            finding.map(|finding| format!("| | | {finding}")),
        );
    }
    ensure!(
        failures == 0,
        "{failures} of the clients gave no right result"
    );
    Ok(())
}
