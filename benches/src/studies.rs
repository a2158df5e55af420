//! Scoria beside itself: in other configurations, and with more work.

use crate::measure::median;
use crate::output::Output;
use crate::worker::{self, Measurement};
use crate::{Clock, Contender, Kind, SCENES, Scene, Settings, growth};
use anyhow::{Context, ensure};
use std::process::Stdio;
use std::time::Duration;

/// How often each of two compared runs is made.
const ROUNDS: usize = 10;

fn frames(settings: &Settings) -> anyhow::Result<Vec<&'static Scene>> {
    let named = settings
        .scenes
        .iter()
        .map(|name| Scene::named(name))
        .collect::<anyhow::Result<Vec<_>>>()?;
    let all = if named.is_empty() {
        SCENES.iter().collect()
    } else {
        named
    };
    Ok(all
        .into_iter()
        .filter(|scene| matches!(scene.kind, Kind::Frame(_)))
        .collect())
}

pub(crate) fn measure(
    scene: &Scene,
    scoria: &Contender,
    span: Duration,
    environment: &[(&'static str, &'static str)],
) -> anyhow::Result<Measurement> {
    let contender = Contender {
        environment: environment.to_vec(),
        ..scoria.clone()
    };
    Measurement::from_parts(&worker::call(
        scene.name,
        &contender,
        Clock::Wall,
        span,
        &[],
    )?)
}

/// Fails unless each scene gives the same bytes on each of these back ends, with 1, 2 and 7
/// threads, cold and hot.
pub fn same_bytes(
    scoria: &Contender,
    backends: &[&'static str],
    settings: &Settings,
) -> anyhow::Result<()> {
    let mut faults = vec![];
    for scene in frames(settings)? {
        let run = |backend, threads, hot| {
            let environment = [
                ("SCORIA_BACKEND", backend),
                ("SCORIA_THREADS", threads),
                ("SCORIA_HOT", hot),
            ];
            measure(scene, scoria, Duration::ZERO, &environment).map(|result| result.output)
        };
        let reference: Output = run("cranelift", "2", "never")?;
        ensure!(!reference.is_blank(), "{} produced nothing", scene.name);
        let mut count = 1;
        for &backend in backends {
            for (threads, hot) in [("1", "always"), ("2", "auto"), ("7", "always")] {
                count += 1;
                if run(backend, threads, hot)?.to_parts() != reference.to_parts() {
                    faults.push(format!(
                        "{}: {backend}, {threads} threads, hot {hot}",
                        scene.name
                    ));
                }
            }
        }
        println!("{}: compared {count} configurations", scene.name);
    }
    ensure!(
        faults.is_empty(),
        "these differ from cold code:\n{}",
        faults.join("\n")
    );
    Ok(())
}

pub(crate) fn milliseconds(time: Duration) -> String {
    format!("{:.2} ms", time.as_secs_f64() * 1e3)
}

/// For each subject, the least time of each of its two runs.
/// All take turns, so that a slow spell of the machine spoils only one round of any.
fn least_in_turns<T>(
    subjects: &[T],
    run: impl Fn(&T, usize) -> anyhow::Result<Measurement>,
) -> anyhow::Result<Vec<[Duration; 2]>> {
    let mut least = vec![[Duration::MAX; 2]; subjects.len()];
    for _ in 0..ROUNDS {
        for (subject, times) in subjects.iter().zip(&mut least) {
            for (which, time) in times.iter_mut().enumerate() {
                *time = run(subject, which)?.time.min(*time);
            }
        }
    }
    Ok(least)
}

/// The part of a frame on one thread that lies outside the phases which, by the driver's log,
/// threads can share.
fn serial_share(scene: &Scene, scoria: &Contender, span: Duration) -> anyhow::Result<f64> {
    let contender = Contender {
        environment: vec![("SCORIA_THREADS", "1"), ("SCORIA_LOG", "debug")],
        ..scoria.clone()
    };
    let (parts, log) = worker::call_with_log(
        scene.name,
        &contender,
        Clock::Wall,
        span,
        &[],
        Stdio::piped(),
    )?;
    let frame = Measurement::from_parts(&parts)?.time;
    let times = log.lines().filter_map(|line| {
        let numbers = line
            .split_once("ran a command buffer")?
            .1
            .split(' ')
            .filter_map(|word| word.parse().ok());
        <[Duration; 2]>::try_from(numbers.map(Duration::from_micros).collect::<Vec<_>>()).ok()
    });
    // The commands of the quickest frame are the longest that fit within it.
    let [_, shared] = times
        .filter(|&[all, _]| all <= frame)
        .max()
        .context("the log has no times of commands")?;
    Ok(1.0 - shared.div_duration_f64(frame))
}

/// Prints how time changes with a second thread. Amdahl's law turns the serial share into
/// a bound for more cores.
pub fn scaling(scoria: &Contender, settings: &Settings) -> anyhow::Result<()> {
    println!(
        "| scene | 1 thread | 2 threads | ratio | serial | bound for 16 | for 64 |\n| --- |{}",
        " ---: |".repeat(6)
    );
    let scenes = frames(settings)?;
    let with_threads = |scene: &&Scene, which: usize| {
        measure(
            scene,
            scoria,
            settings.span,
            &[("SCORIA_THREADS", ["1", "2"][which])],
        )
    };
    for (scene, [one, two]) in scenes.iter().zip(least_in_turns(&scenes, with_threads)?) {
        let serial = serial_share(scene, scoria, settings.span)?;
        let [for_16, for_64] = [16.0, 64.0].map(|cores| 1.0 / (serial + (1.0 - serial) / cores));
        let (ratio, one, two, percent) = (
            one.div_duration_f64(two),
            milliseconds(one),
            milliseconds(two),
            serial * 100.0,
        );
        println!(
            "| {} | {one} | {two} | {ratio:.2}x | {percent:.1}% | {for_16:.0}x | {for_64:.0}x |",
            scene.name
        );
    }
    Ok(())
}

/// Prints how time and peak memory change with the size of the input, each the median of three
/// runs. Named scenes choose their pairs.
pub fn growth(scoria: &Contender, settings: &Settings) -> anyhow::Result<()> {
    settings
        .scenes
        .iter()
        .try_for_each(|name| Scene::named(name).map(drop))?;
    let is_named = |scene: &Scene| {
        settings.scenes.is_empty() || settings.scenes.iter().any(|name| name == scene.name)
    };
    println!(
        "| smaller | larger | time | | ratio | MiB | | ratio |\n| --- | --- |{}",
        " ---: |".repeat(6)
    );
    for pair in growth::PAIRS
        .iter()
        .filter(|pair| pair.iter().any(is_named))
    {
        let mut runs = [vec![], vec![]];
        for which in [0, 1].repeat(3) {
            let parts = worker::call(pair[which].name, scoria, settings.clock, settings.span, &[])?;
            runs[which].push(Measurement::from_parts(&parts)?);
        }
        let [short, long] = runs
            .each_ref()
            .map(|runs| median(runs.iter().map(|run| run.time).collect()));
        let [less, more] = runs
            .each_ref()
            .map(|runs| median(runs.iter().map(|run| run.peak_bytes >> 20).collect()));
        let times = format!(
            "{} | {} | {:.1}x",
            milliseconds(short),
            milliseconds(long),
            long.div_duration_f64(short)
        );
        let memory = format!("{less} | {more} | {:.1}x", more as f64 / less as f64);
        println!(
            "| {} | {} | {times} | {memory} |",
            pair[0].name, pair[1].name
        );
    }
    Ok(())
}
