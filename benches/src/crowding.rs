//! Dispatches with more threads than there are free cores, as on a CI machine.

use crate::measure::median;
use crate::output::Target;
use crate::studies::{measure, milliseconds};
use crate::{Contender, Frame, Kind, Scene, Settings};
use anyhow::ensure;
use harness::{Buffer, Code, Commands, Descriptor, Gpu, vk};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

pub(crate) const SCENES: &[Scene] = &[
    Scene::new("dispatches", Kind::Frame(|gpu| steps(gpu, 500, 64))).averaged(),
    Scene::new("layers", Kind::Frame(|gpu| steps(gpu, 100, 1024))).averaged(),
    Scene::new("submissions", Kind::Frame(|gpu| steps(gpu, 4, 256))).averaged(),
    Scene::new("scan", Kind::Frame(scan)).averaged(),
];

/// Values of `SCORIA_THREADS`. The driver's default comes after them.
const THREADS: [&str; 4] = ["1", "2", "8", "64"];

/// How many busy threads a loaded machine has for each core.
const LOAD_PER_CORE: usize = 2;

fn clear(cmd: &Commands, buffer: Buffer) {
    let device = &cmd.gpu.device;
    // SAFETY: the buffer is this device's, and the commands are being recorded.
    unsafe { device.cmd_fill_buffer(cmd.raw, buffer.raw, 0, vk::WHOLE_SIZE, 0) };
}

/// So many dispatches of so many workgroups, with barriers between them.
fn steps(gpu: &Gpu, dispatches: u32, groups: u32) -> Frame {
    let values = gpu.buffer(&vec![0f32; groups as usize * 64]);
    let set = gpu.set(&[Descriptor::Storage(values)]);
    let code = Code::wgsl(include_str!("../../shaders/bench/small.wgsl"), "main");
    let pipeline = gpu.compute_pipeline(&set.layout, &code);
    let record = move |cmd: &Commands| {
        clear(cmd, values);
        cmd.bind_pipeline(pipeline).bind_set(set);
        for _ in 0..dispatches {
            cmd.barrier().dispatch([groups, 1, 1]);
        }
    };
    Frame {
        record: Box::new(record),
        target: Target::Numbers(values),
    }
}

/// 4,000 workgroups, each of which waits for the one before it.
fn scan(gpu: &Gpu) -> Frame {
    const GROUPS: usize = 4000;
    let status = gpu.buffer(&[0u32; GROUPS]);
    let sums = gpu.buffer(&vec![0f32; GROUPS * 256]);
    let set = gpu.set(&[status, sums].map(Descriptor::Storage));
    let code = Code::wgsl(include_str!("../../shaders/bench/scan.wgsl"), "main");
    let pipeline = gpu.compute_pipeline(&set.layout, &code);
    let record = move |cmd: &Commands| {
        clear(cmd, status);
        cmd.bind_pipeline(pipeline).bind_set(set);
        cmd.barrier().dispatch([GROUPS as u32, 1, 1]);
    };
    Frame {
        record: Box::new(record),
        target: Target::Numbers(sums),
    }
}

/// Runs `work` while so many threads do nothing but keep a core busy.
fn under_load<R>(threads: usize, work: impl FnOnce() -> R) -> R {
    struct StopOnDrop<'a>(&'a AtomicBool);
    impl Drop for StopOnDrop<'_> {
        fn drop(&mut self) {
            self.0.store(true, Relaxed);
        }
    }
    let is_over = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let _stop = StopOnDrop(&is_over);
        for _ in 0..threads {
            scope.spawn(|| {
                while !is_over.load(Relaxed) {
                    std::hint::black_box(());
                }
            });
        }
        work()
    })
}

/// The cells of one row: the median of three runs for each number of threads, made in turns, and
/// the worst of those over the best.
fn row(scene: &Scene, scoria: &Contender, settings: &Settings) -> anyhow::Result<String> {
    let mut runs = vec![vec![]; THREADS.len() + 1];
    let mut first_output = None;
    for _ in 0..3 {
        for (index, times) in runs.iter_mut().enumerate() {
            let threads = THREADS.get(index).map(|&count| ("SCORIA_THREADS", count));
            let run = measure(scene, scoria, settings.span, threads.as_slice())?;
            let output = run.output.to_parts();
            ensure!(
                !run.output.is_blank() && *first_output.get_or_insert(output.clone()) == output,
                "{} has a wrong result with {threads:?}",
                scene.name
            );
            times.push(run.time);
        }
    }
    let mut times: Vec<_> = runs.into_iter().map(median).collect();
    let cells: Vec<_> = times.iter().copied().map(milliseconds).collect();
    times.sort();
    let ratio = times[times.len() - 1].div_duration_f64(times[0]);
    Ok(format!("{} | {ratio:.2}x", cells.join(" | ")))
}

/// Prints how time changes with the number of threads, on an idle and on a loaded machine.
pub fn compare_threads(scoria: &Contender, settings: &Settings) -> anyhow::Result<()> {
    let named = settings.scenes.iter().map(|name| Scene::named(name));
    let mut scenes = named.collect::<anyhow::Result<Vec<_>>>()?;
    if scenes.is_empty() {
        scenes.extend(SCENES);
    }
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    println!(
        "| scene | machine | {} | default | worst over best |\n| --- | --- |{}",
        THREADS.join(" | "),
        " ---: |".repeat(THREADS.len() + 2)
    );
    for scene in scenes {
        for (machine, load) in [("idle", 0), ("loaded", cores * LOAD_PER_CORE)] {
            let cells = under_load(load, || row(scene, scoria, settings))?;
            println!("| {} | {machine} | {cells} |", scene.name);
        }
    }
    Ok(())
}
