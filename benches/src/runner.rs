//! Giving the drivers their turns at each scene.

use crate::latency::Program;
use crate::measure::median;
use crate::output::Output;
use crate::report::Report;
use crate::scenery::save_png;
use crate::worker::{self, MAKE_BINARIES, Measurement, Parts};
use crate::{Clock, Kind, SCENES, Scene};
use anyhow::{Context, ensure};
use harness::Driver;
use std::path::PathBuf;
use std::time::Duration;

/// How many different shaders a latency scene takes the median of.
const VARIATIONS: u32 = 9;

/// How many turns each driver gets at a scene.
/// One turn is over so soon that a slow spell of the machine can span it.
const LATENCY_TURNS: u32 = 4;
const FRAME_TURNS: u32 = 3;

/// One turn at a frame this long outlasts such spells.
const LONG_FRAME: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub struct Contender {
    pub name: &'static str,
    pub driver: Driver,
    pub environment: Vec<(&'static str, &'static str)>,
}

pub struct Settings {
    /// Every scene, if there are none.
    pub scenes: Vec<String>,
    pub clock: Clock,
    /// How long a frame is repeated for.
    pub span: Duration,
    /// The directory for pictures.
    pub save: Option<PathBuf>,
    /// The file for a plot of the ratios.
    pub plot: Option<PathBuf>,
}

type Call = fn(&str, &Contender, Clock, Duration, &[Vec<u8>]) -> anyhow::Result<Parts>;

/// The first contender is the one that ratios are given for.
/// Fails if any result is missing or wrong.
pub fn run(contenders: &[Contender], settings: &Settings) -> anyhow::Result<()> {
    run_with(worker::call, contenders, settings, SCENES.iter().collect())
}

/// For a profiler to watch. The scene that needs a new process is left out.
pub fn run_in_process(contender: Contender, settings: &Settings) -> anyhow::Result<()> {
    let possible = |scene: &&Scene| !matches!(scene.kind, Kind::Start);
    for name in &settings.scenes {
        ensure!(
            possible(&Scene::named(name)?),
            "the scene `{name}` needs a process of its own"
        );
    }
    let call: Call = |job, contender, clock, span, input| {
        worker::work(job, &contender.driver, clock, span, input)
    };
    run_with(
        call,
        &[contender],
        settings,
        SCENES.iter().filter(possible).collect(),
    )
}

fn run_with(
    call: Call,
    contenders: &[Contender],
    settings: &Settings,
    all: Vec<&Scene>,
) -> anyhow::Result<()> {
    let chosen = settings
        .scenes
        .iter()
        .map(|name| Scene::named(name))
        .collect::<anyhow::Result<Vec<_>>>()?;
    if let Some(directory) = &settings.save {
        std::fs::create_dir_all(directory)
            .with_context(|| format!("cannot create {}", directory.display()))?;
    }
    let mut report = Report::start(contenders, settings.clock);
    for scene in if chosen.is_empty() { all } else { chosen } {
        let (variations, turns) = if matches!(scene.kind, Kind::Frame(_)) {
            (0, FRAME_TURNS)
        } else {
            (VARIATIONS, LATENCY_TURNS)
        };
        let programs: Parts = (0..variations)
            .flat_map(|number| Program::variation(number).to_parts())
            .collect();
        let turn = |contender| measure(call, scene, contender, settings, &programs);
        let mut results: Vec<_> = contenders.iter().map(turn).collect();
        for _ in 1..turns {
            for (contender, result) in contenders.iter().zip(&mut results) {
                let Ok(Measurement { time: least, .. }) = *result else {
                    continue;
                };
                if least < LONG_FRAME || variations > 0 {
                    *result = turn(contender).map(|again| Measurement {
                        time: again.time.min(least),
                        ..again
                    });
                }
            }
        }
        report.add(scene, &results);
        for (contender, result) in contenders.iter().zip(&results) {
            if let (
                Some(directory),
                Ok(Measurement {
                    output: Output::Picture { size, pixels },
                    ..
                }),
            ) = (&settings.save, result)
            {
                save_png(
                    &directory.join(format!("{}-{}.png", scene.name, contender.name)),
                    *size,
                    pixels,
                )?;
            }
        }
    }
    if let Some(path) = &settings.plot {
        std::fs::write(path, crate::plot::svg(&report.ratios))
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    report.finish()
}

fn measure(
    call: Call,
    scene: &Scene,
    contender: &Contender,
    settings: &Settings,
    programs: &[Vec<u8>],
) -> anyhow::Result<Measurement> {
    let job = |name, input: &[Vec<u8>]| call(name, contender, settings.clock, settings.span, input);
    let once = |input: &[Vec<u8>]| {
        job(scene.name, input).and_then(|parts| Measurement::from_parts(&parts))
    };
    match scene.kind {
        Kind::Frame(_) | Kind::Compile => once(programs),
        Kind::Load => once(&[programs, &job(MAKE_BINARIES, programs)?].concat()),
        Kind::Start => {
            let start = |program| {
                let began = if settings.clock == Clock::Wall {
                    Clock::Wall.now()
                } else {
                    Duration::ZERO
                };
                once(program).map(|ended| Measurement {
                    time: ended.time - began,
                    ..ended
                })
            };
            let mut runs = programs
                .chunks(2)
                .map(start)
                .collect::<anyhow::Result<Vec<_>>>()?;
            let time = median(runs.iter().map(|run| run.time).collect());
            Ok(Measurement {
                time,
                ..runs.pop().context("there is a run")?
            })
        }
    }
}
