//! The table of results, in Markdown, printed a row at a time.

use crate::worker::{Measurement, Unsupported};
use crate::{Clock, Contender, Kind, Scene};

pub struct Report {
    names: Vec<&'static str>,
    pub ratios: Vec<(&'static str, f64)>,
    frame_ratios: Vec<f64>,
    faults: Vec<String>,
}

fn print_row(scene: &str, cells: impl Iterator<Item = String>, ratio: &str) {
    let cells: String = cells.map(|cell| format!(" {cell:>20} |")).collect();
    println!("| {scene:<12} |{cells} {ratio:>7} |");
}

impl Report {
    pub fn start(contenders: &[Contender], clock: Clock) -> Report {
        let names: Vec<_> = contenders.iter().map(|contender| contender.name).collect();
        let time = if clock == Clock::Wall { "Wall" } else { "CPU" };
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        println!(
            "{time} time and peak memory on {cores} cores. The ratio is the faster peer's time over {}'s.\n",
            names[0]
        );
        print_row("scene", names.iter().map(|name| name.to_string()), "ratio");
        print_row("---", names.iter().map(|_| "---:".into()), "---:");
        Report {
            names,
            ratios: vec![],
            frame_ratios: vec![],
            faults: vec![],
        }
    }

    pub fn add(&mut self, scene: &Scene, results: &[anyhow::Result<Measurement>]) {
        let faults_before = self.faults.len();
        let ours = results[0].as_ref().ok();
        for (index, (name, result)) in self.names.iter().zip(results).enumerate() {
            let fault = match result {
                Err(error) if index > 0 && error.is::<Unsupported>() => None,
                Err(error) => Some(format!("failed: {error:#}")),
                Ok(result) if result.output.is_blank() => Some("produced nothing".into()),
                Ok(peer) => ours.filter(|_| index > 0).and_then(|ours| {
                    Some(format!(
                        "disagrees with {}: {}",
                        self.names[0],
                        ours.output.disagreement(&peer.output)?
                    ))
                }),
            };
            self.faults
                .extend(fault.map(|fault| format!("{}: {name} {fault}", scene.name)));
        }
        let peer = results[1..].iter().flatten().map(|peer| peer.time).min();
        let ratio = ours
            .zip(peer)
            .map(|(ours, peer)| peer.div_duration_f64(ours.time));
        let verdict = if self.faults.len() > faults_before {
            "WRONG".into()
        } else {
            self.ratios.extend(ratio.map(|ratio| (scene.name, ratio)));
            self.frame_ratios
                .extend(ratio.filter(|_| matches!(scene.kind, Kind::Frame(_))));
            ratio.map_or("-".into(), |ratio| format!("{ratio:.2}x"))
        };
        let cell = |result: &anyhow::Result<Measurement>| match result {
            Ok(result) => format!(
                "{:.2} ms {:>4} MiB",
                result.time.as_secs_f64() * 1e3,
                result.peak_bytes >> 20
            ),
            Err(error) if error.is::<Unsupported>() => "unsupported".into(),
            Err(_) => "failed".into(),
        };
        print_row(scene.name, results.iter().map(cell), &verdict);
    }

    pub fn finish(self) -> anyhow::Result<()> {
        if let Some(worst) = self.frame_ratios.iter().copied().reduce(f64::min) {
            let count = self.frame_ratios.len();
            let mean = (self
                .frame_ratios
                .iter()
                .map(|ratio| ratio.ln())
                .sum::<f64>()
                / count as f64)
                .exp();
            println!("\nFrames ({count}): geometric mean {mean:.2}x, worst {worst:.2}x.");
        }
        anyhow::ensure!(
            self.faults.is_empty(),
            "some results are missing or wrong:\n{}",
            self.faults.join("\n")
        );
        Ok(())
    }
}
