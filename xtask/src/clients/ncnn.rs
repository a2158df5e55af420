//! ncnn classifies a picture. The result is the logits.

use super::Report;
use super::reference::{self, Tolerance};
use super::steps::{Backend, Run};
use super::trial::{Times, Trial, script, value_after};
use crate::downloads::{self, Model, NUMPY, Python};
use crate::process;
use std::path::PathBuf;
use std::process::Command;

const NCNN: Python = Python {
    name: "ncnn",
    requirements: &["ncnn==1.0.20261020", NUMPY],
};
const WEIGHTS: &str = "model.safetensors";
/// What the script prints before the name of its device.
const DEVICE: &str = "device:";

pub struct Network {
    /// As `ncnn_convert.py` names it.
    architecture: &'static str,
    model: Model,
}

pub const RESNET: Network = Network {
    architecture: "resnet",
    model: Model {
        name: "timm/resnet18.a1_in1k",
        commit: "491b427b45c94c7fb0e78b5474cc919aff584bbf",
        files: &[WEIGHTS],
    },
};

pub const MOBILENET: Network = Network {
    architecture: "mobilenet",
    model: Model {
        name: "timm/mobilenetv2_100.ra_in1k",
        commit: "ef6d3f2abb93e4818ee74e184112cca37d36d33e",
        files: &[WEIGHTS],
    },
};

#[derive(Clone, Copy)]
pub enum Precision {
    Fp32,
    Fp16,
}

impl Precision {
    /// As `ncnn_infer.py` names it. The CPU back end always computes in fp32.
    fn mode(self, backend: Backend) -> &'static str {
        match (backend, self) {
            (Backend::Cpu, _) => "cpu",
            (Backend::Vulkan, Precision::Fp32) => "fp32",
            (Backend::Vulkan, Precision::Fp16) => "fp16",
        }
    }
}

impl Network {
    /// Gives the directory of the model in ncnn's format.
    fn convert(&self) -> anyhow::Result<PathBuf> {
        let contents = format!("{} at {} for ncnn", self.model.name, self.model.commit);
        downloads::once(
            &format!("converted/{}", self.architecture),
            &contents,
            |directory| {
                let mut command = Command::new(NCNN.install()?);
                command
                    .arg("-B")
                    .arg(script("ncnn_convert.py"))
                    .arg(self.architecture);
                process::run(
                    command
                        .arg(self.model.download()?.join(WEIGHTS))
                        .arg(directory),
                )
            },
        )
    }

    /// The logits go to `{mode}.bin`.
    fn run(&self, trial: &Trial, mode: &str, count: usize) -> anyhow::Result<(String, Times)> {
        let mut command = trial.python(&[], &NCNN, "ncnn_infer.py")?;
        command.arg(self.convert()?);
        trial.run(command.args([mode, &count.to_string(), &format!("{mode}.bin")]))
    }

    pub fn steps(
        &self,
        trial: &Trial,
        precision: Precision,
        backend: Backend,
        count: usize,
    ) -> anyhow::Result<Run> {
        Run::of_script(self.run(trial, precision.mode(backend), count)?, DEVICE)
    }

    pub fn classify(&self, trial: &Trial, precision: Precision) -> anyhow::Result<Report> {
        let mode = precision.mode(Backend::Vulkan);
        let tolerance = match precision {
            Precision::Fp32 => Tolerance::FLOAT32,
            Precision::Fp16 => Tolerance::FLOAT16,
        };
        self.run(trial, "cpu", 1)?;
        let (log, times) = self.run(trial, mode, trial.repeats as usize)?;
        let finding = reference::check(
            &trial.numbers(&format!("{mode}.bin"))?,
            &trial.numbers("cpu.bin")?,
            tolerance,
        )?;
        Ok(Report {
            renderer: value_after(&log, DEVICE)?,
            times,
            output: None,
            finding,
        })
    }
}
