//! Scoria beside itself: in other configurations, and with more work.

use crate::output::Output;
use crate::worker::{self, Measurement};
use crate::{Clock, Contender, GROWTH, Kind, SCENES, Scene, Settings};
use anyhow::ensure;
use std::time::Duration;

fn frames(settings: &Settings) -> anyhow::Result<Vec<&'static Scene>> {
    let named = settings.scenes.iter().map(|name| Scene::named(name)).collect::<anyhow::Result<Vec<_>>>()?;
    let all = if named.is_empty() { SCENES.iter().collect() } else { named };
    Ok(all.into_iter().filter(|scene| matches!(scene.kind, Kind::Frame(_))).collect())
}

fn measure(
    scene: &Scene,
    scoria: &Contender,
    span: Duration,
    environment: &[(&'static str, &'static str)],
) -> anyhow::Result<Measurement> {
    let contender = Contender { environment: environment.to_vec(), ..scoria.clone() };
    Measurement::from_parts(&worker::call(scene.name, &contender, Clock::Wall, span, &[])?)
}

/// Fails unless each scene gives the same bytes on each of these back ends, with 1, 2 and 7 threads, cold and hot.
pub fn same_bytes(scoria: &Contender, backends: &[&'static str], settings: &Settings) -> anyhow::Result<()> {
    let mut faults = vec![];
    for scene in frames(settings)? {
        let run = |backend, threads, hot| {
            let environment = [("SCORIA_BACKEND", backend), ("SCORIA_THREADS", threads), ("SCORIA_HOT", hot)];
            measure(scene, scoria, Duration::ZERO, &environment).map(|result| result.output)
        };
        let reference: Output = run("cranelift", "2", "never")?;
        ensure!(!reference.is_blank(), "{} produced nothing", scene.name);
        let mut count = 1;
        for &backend in backends {
            for (threads, hot) in [("1", "always"), ("2", "auto"), ("7", "always")] {
                count += 1;
                if run(backend, threads, hot)?.to_parts() != reference.to_parts() {
                    faults.push(format!("{}: {backend}, {threads} threads, hot {hot}", scene.name));
                }
            }
        }
        println!("{}: compared {count} configurations", scene.name);
    }
    ensure!(faults.is_empty(), "these differ from cold code:\n{}", faults.join("\n"));
    Ok(())
}

fn milliseconds(time: Duration) -> String {
    format!("{:.2} ms", time.as_secs_f64() * 1e3)
}

/// Prints how time changes with a second thread, and with ten times the work.
///
/// With two threads, a frame that takes the wall time W and the CPU time C has run on one thread for 2W - C. Its share
/// of C is the serial share, from which Amdahl's law gives a bound for more cores.
pub fn scaling(scoria: &Contender, settings: &Settings) -> anyhow::Result<()> {
    println!(
        "| scene | 1 thread | 2 threads | ratio | serial | bound for 16 | for 64 |\n| --- |{}",
        " ---: |".repeat(6)
    );
    for scene in frames(settings)? {
        let [one, two] =
            ["1", "2"].map(|threads| measure(scene, scoria, settings.span, &[("SCORIA_THREADS", threads)]));
        let (one, Measurement { time: two, cpu_time, .. }) = (one?.time, two?);
        let serial = (two * 2).saturating_sub(cpu_time).div_duration_f64(cpu_time).min(1.0);
        let [for_16, for_64] = [16.0, 64.0].map(|cores| 1.0 / (serial + (1.0 - serial) / cores));
        let (ratio, one, two, percent) =
            (one.div_duration_f64(two), milliseconds(one), milliseconds(two), serial * 100.0);
        println!("| {} | {one} | {two} | {ratio:.2}x | {percent:.1}% | {for_16:.0}x | {for_64:.0}x |", scene.name);
    }
    println!("\n| from | to | time | ten times the work | ratio |\n| --- | --- |{}", " ---: |".repeat(3));
    for [less, more] in GROWTH {
        let [short, long] = [less, more].map(|scene| measure(scene, scoria, settings.span, &[]));
        let (short, long) = (short?.time, long?.time);
        let (ratio, short, long) = (long.div_duration_f64(short), milliseconds(short), milliseconds(long));
        println!("| {} | {} | {short} | {long} | {ratio:.1}x |", less.name, more.name);
    }
    Ok(())
}
