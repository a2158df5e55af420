//! The process that runs one job on one driver. Its input and output are lists of byte strings.

use crate::latency::{Program, Studio};
use crate::measure::{median, peak_bytes};
use crate::output::Output;
use crate::{Clock, Contender, Kind, Scene};
use anyhow::{Context, bail, ensure};
use harness::{Driver, Gpu, Options, vk};
use std::ffi::OsString;
use std::io::{Read, Write};
use std::process::{Command, Stdio};
use std::time::Duration;

/// The first argument of a worker. The executable hands the rest to [`serve`].
pub const COMMAND: &str = "bench-worker";

/// The job that makes the input of the scene that loads binaries. Every other job is a scene.
pub(crate) const MAKE_BINARIES: &str = "make-binaries";

/// Long enough for a driver to finish what it compiles in the background.
const WARM_UP: Duration = Duration::from_millis(500);

pub(crate) type Parts = Vec<Vec<u8>>;

/// The error of a driver that lacks what a scene needs.
#[derive(Debug)]
pub(crate) struct Unsupported;

impl std::fmt::Display for Unsupported {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("it lacks a feature that the scene needs")
    }
}

pub(crate) struct Measurement {
    pub time: Duration,
    pub peak_bytes: u64,
    pub output: Output,
}

impl Measurement {
    fn to_parts(&self) -> Parts {
        let numbers = [self.time.as_nanos() as u64, self.peak_bytes]
            .map(|number| number.to_le_bytes().to_vec());
        numbers.into_iter().chain(self.output.to_parts()).collect()
    }

    pub fn from_parts(parts: &[Vec<u8>]) -> anyhow::Result<Measurement> {
        ensure!(!parts.is_empty(), Unsupported);
        let [time, peak_bytes] =
            [0, 1].map(|index| harness::bytemuck::pod_read_unaligned(&parts[index]));
        Ok(Measurement {
            time: Duration::from_nanos(time),
            peak_bytes,
            output: Output::from_parts(&parts[2..]),
        })
    }
}

fn pack(parts: &[Vec<u8>]) -> Vec<u8> {
    parts
        .iter()
        .map(|part| [&part.len().to_le_bytes(), &part[..]].concat())
        .collect::<Vec<_>>()
        .concat()
}

fn unpack(mut bytes: &[u8]) -> anyhow::Result<Parts> {
    let mut parts = vec![];
    while let Some((length, rest)) = bytes.split_first_chunk() {
        let (part, rest) = rest
            .split_at_checked(usize::from_le_bytes(*length))
            .context("a message is cut short")?;
        parts.push(part.to_vec());
        bytes = rest;
    }
    Ok(parts)
}

/// The arguments of a worker that runs a scene once, but for the manifest, which comes last.
pub fn arguments_for_one_frame(scene: &str) -> [&str; 4] {
    [COMMAND, scene, "Wall", "0"]
}

/// What a scene has made, from all that its worker has written.
pub fn result_in(message: &[u8]) -> anyhow::Result<Parts> {
    let measurement = Measurement::from_parts(&unpack(message)?)?;
    Ok(measurement.output.to_parts().into())
}

pub(crate) fn call(
    job: &str,
    contender: &Contender,
    clock: Clock,
    span: Duration,
    input: &[Vec<u8>],
) -> anyhow::Result<Parts> {
    call_with_log(job, contender, clock, span, input, Stdio::inherit()).map(|(parts, _)| parts)
}

/// Also gives what the worker wrote to `log`, if that is a pipe.
pub(crate) fn call_with_log(
    job: &str,
    contender: &Contender,
    clock: Clock,
    span: Duration,
    input: &[Vec<u8>],
    log: Stdio,
) -> anyhow::Result<(Parts, String)> {
    let mut command = Command::new(std::env::current_exe()?);
    command
        .args([
            COMMAND,
            job,
            &format!("{clock:?}"),
            &span.as_millis().to_string(),
        ])
        .arg(&contender.driver.manifest);
    command.envs(contender.environment.iter().copied());
    command
        .env("MESA_SHADER_CACHE_DISABLE", "true")
        .env("SCORIA_CACHE", "off")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped());
    // Mesa's layer for choosing among devices would be loaded, and timed, with every driver.
    command.env("NODEVICE_SELECT", "1");
    let mut process = command.stderr(log).spawn()?;
    process
        .stdin
        .take()
        .context("there is a pipe")?
        .write_all(&pack(input))?;
    let ended = process.wait_with_output()?;
    ensure!(
        ended.status.success(),
        "its process ended with {}",
        ended.status
    );
    Ok((
        unpack(&ended.stdout)?,
        String::from_utf8_lossy(&ended.stderr).into_owned(),
    ))
}

pub fn serve(arguments: &[OsString]) -> anyhow::Result<()> {
    let [job, clock, span, manifest] = arguments else {
        bail!("`{COMMAND}` is started by `bench` alone")
    };
    let clock = if clock == "Cpu" {
        Clock::Cpu
    } else {
        Clock::Wall
    };
    let span = Duration::from_millis(span.to_string_lossy().parse()?);
    let mut input = vec![];
    std::io::stdin().read_to_end(&mut input)?;
    let output = work(
        &job.to_string_lossy(),
        &Driver::from_manifest(manifest.as_ref()),
        clock,
        span,
        &unpack(&input)?,
    )?;
    Ok(std::io::stdout().write_all(&pack(&output))?)
}

/// The input is two parts for each program, and for loading, after all those, two for each one's
/// binaries. There is no output if the driver lacks what the scene needs.
pub(crate) fn work(
    job: &str,
    driver: &Driver,
    clock: Clock,
    span: Duration,
    input: &[Vec<u8>],
) -> anyhow::Result<Parts> {
    let device_extensions = Scene::named(job).map_or(&[][..], |scene| scene.extensions);
    let Ok(gpu) = Gpu::if_offered(Options {
        driver: Some(driver),
        device_extensions,
        ..Options::default()
    }) else {
        return Ok(Parts::new());
    };
    if Scene::named(job).is_ok_and(|scene| scene.tessellates)
        && gpu.properties().limits.max_tessellation_patch_size == 0
    {
        return Ok(Parts::new());
    }
    let programs = |parts: &[Vec<u8>]| parts.chunks(2).map(Program::from_parts).collect::<Vec<_>>();
    if job == MAKE_BINARIES {
        let studio = Studio::new(&gpu);
        return Ok(programs(input)
            .iter()
            .flat_map(|program| studio.binaries(program))
            .collect());
    }
    let lit = |measure: &dyn Fn(&Studio) -> Duration| {
        let studio = Studio::new(&gpu);
        Measurement {
            time: measure(&studio),
            peak_bytes: peak_bytes(),
            output: studio.output(),
        }
    };
    let measurement = match Scene::named(job)?.kind {
        Kind::Frame(build) => {
            let frame = build(&gpu);
            let run = || gpu.run(&frame.record);
            // Without a span, only the result is wanted.
            let time = if span.is_zero() {
                clock.best(1, span, run)
            } else {
                clock.best(1, WARM_UP, run);
                if Scene::named(job)?.is_averaged {
                    clock.mean(span, run)
                } else {
                    clock.best(3, span, run)
                }
            };
            Measurement {
                time,
                peak_bytes: peak_bytes(),
                output: frame.target.read(&gpu),
            }
        }
        // The caller knows when the process began.
        Kind::Start => lit(&|studio| {
            studio.draw_pipeline(&Program::from_parts(input), vk::PipelineCache::null());
            studio.output();
            clock.now()
        }),
        Kind::Compile => lit(&|studio| {
            median(
                programs(input)
                    .iter()
                    .map(|program| clock.time(|| studio.compile_and_draw(program)))
                    .collect(),
            )
        }),
        Kind::Load => lit(&|studio| {
            let (sources, binaries) = input.split_at(input.len() / 2);
            let time = |(program, parts): (&Program, _)| {
                let binaries = program.label(parts);
                clock.time(|| studio.load_and_draw(program, &binaries))
            };
            median(
                programs(sources)
                    .iter()
                    .zip(binaries.chunks(2))
                    .map(time)
                    .collect(),
            )
        }),
    };
    Ok(measurement.to_parts())
}
