//! `cargo xtask simulate`: replays the jobs of one recorded frame on more cores.
//! `docs/testing.md` has the method.

mod graph;
mod schedule;

use anyhow::{Context, ensure};
use graph::Graph;
use lexopt::prelude::*;
use std::num::NonZeroUsize;
use std::path::PathBuf;

const CORES: [usize; 4] = [2, 4, 16, 64];

/// The lines of each whole frame. Without presents, a frame is so many command buffers.
fn frames<'a>(lines: &'a [&'a str], buffers: NonZeroUsize) -> Vec<&'a [&'a str]> {
    let positions_after = |event: &str| -> Vec<usize> {
        let is_event = |&at: &usize| lines[at].split(' ').nth(1) == Some(event);
        (0..lines.len()).filter(is_event).map(|at| at + 1).collect()
    };
    let mut bounds = positions_after("present");
    if bounds.is_empty() {
        let ends = positions_after("end").into_iter().rev().chain([0]);
        bounds = ends.step_by(buffers.get()).collect();
        bounds.reverse();
    }
    let of_bounds = |both: &[usize]| &lines[both[0]..both[1]];
    bounds.windows(2).map(of_bounds).collect()
}

/// The one with the median time among the later half, which a program's start does not reach.
fn typical_frame(trace: &str, buffers: NonZeroUsize) -> anyhow::Result<Graph> {
    let lines: Vec<_> = trace.lines().collect();
    let frames = frames(&lines, buffers);
    let later = frames[frames.len() / 2..].iter();
    let mut graphs = later
        .map(|frame| Graph::parse(frame))
        .collect::<anyhow::Result<Vec<_>>>()?;
    graphs.retain(|graph| !graph.work().is_zero());
    ensure!(!graphs.is_empty(), "it has no whole frame");
    graphs.sort_by_key(Graph::work);
    Ok(graphs.swap_remove(graphs.len() / 2))
}

pub fn run(mut parser: lexopt::Parser) -> anyhow::Result<()> {
    let mut path = None;
    let mut buffers = NonZeroUsize::MIN;
    while let Some(argument) = parser.next()? {
        match argument {
            Long("buffers") => buffers = parser.value()?.parse()?,
            Value(file) if path.is_none() => path = Some(PathBuf::from(file)),
            _ => return Err(argument.unexpected().into()),
        }
    }
    let path = path.context("name a file that SCORIA_JOB_TRACE has written")?;
    let graph = std::fs::read_to_string(&path)
        .map_err(anyhow::Error::from)
        .and_then(|trace| typical_frame(&trace, buffers))
        .with_context(|| format!("cannot replay {}", path.display()))?;

    let work = graph.work();
    println!(
        "The frame has {} loops and {} items. It takes {:.2} ms, of which {:.1}% is serial.\n",
        graph.loops,
        graph.items,
        work.as_secs_f64() * 1e3,
        graph.serial_time.div_duration_f64(work) * 100.0
    );
    println!("| cores | frame | speed-up |\n| ---: | ---: | ---: |");
    for cores in CORES {
        let time = schedule::makespan(&graph, cores);
        let milliseconds = time.as_secs_f64() * 1e3;
        let speed_up = work.div_duration_f64(time);
        println!("| {cores} | {milliseconds:.2} ms | {speed_up:.1}x |");
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Its events have commas between them, and their times in milliseconds.
    fn frame(events: &str, buffers: usize) -> anyhow::Result<Graph> {
        let line = |event: &str| event.replacen(' ', "000000 ", 1) + "\n";
        let trace: String = events.split(", ").map(line).collect();
        typical_frame(&trace, NonZeroUsize::new(buffers).unwrap())
    }

    fn milliseconds(events: &str) -> [u128; 3] {
        let graph = frame(events, 1).unwrap();
        [1, 2, 8].map(|cores| schedule::makespan(&graph, cores).as_millis())
    }

    #[test]
    fn items_share_the_cores_and_serial_work_does_not() {
        let events = "0 begin, 3 loop, 3 item, 13 item, 23 item, 33 item, 53 join, 54 end";
        assert_eq!(milliseconds(events), [54, 34, 24]);
    }

    #[test]
    fn released_items_run_beside_their_submitter() {
        let events =
            "0 begin, 1 release 7 1, 11 resume 7, 11 loop, 11 item, 21 item, 23 join, 23 end";
        assert_eq!(milliseconds(events), [23, 13, 13]);
    }

    #[test]
    fn loops_within_items_overlap() {
        let events = "0 begin, 0 loop, 0 item, 0 loop, 0 item, 5 item, 10 join, \
            10 item, 10 loop, 10 item, 15 item, 20 join, 20 join, 20 end";
        assert_eq!(milliseconds(events), [20, 10, 5]);
    }

    #[test]
    fn the_frame_is_a_median_one_of_the_later_half() {
        let buffer = |time| format!("0 begin, {time} end");
        let buffers = [90, 90, 90, 90, 3, 1, 2].map(buffer);
        let work = |events: &str, count| frame(events, count).unwrap().work().as_millis();
        assert_eq!(work(&buffers.join(", 0 present, "), 1), 3);
        assert_eq!(work(&buffers[1..].join(", "), 1), 2);
        assert_eq!(work(&buffers.join(", "), 3), 6);
    }

    #[test]
    fn a_damaged_trace_is_an_error() {
        for events in [
            "0 begin",
            "0 begin, 1 item, 2 end",
            "0 begin, 1 loop, 2 end",
            "0 begin, 5 loop, 4 join, 6 end",
            "0 begin, 1 leap, 2 end",
        ] {
            assert!(frame(events, 1).is_err(), "{events}");
        }
    }
}
