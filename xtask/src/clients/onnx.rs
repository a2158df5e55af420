//! ONNX Runtime embeds sentences, through Dawn's WebGPU. The result is the state of every token.

use super::Report;
use super::reference::{self, Tolerance};
use super::steps::{Backend, Run};
use super::trial::{Times, Trial, value_after};
use crate::downloads::{Model, NUMPY, Python};

const RUNTIME: Python = Python {
    name: "onnxruntime",
    requirements: &["onnxruntime-webgpu==1.27.0", "tokenizers==1.0.0", NUMPY],
};
const MODEL: Model = Model {
    name: "Xenova/all-MiniLM-L6-v2",
    commit: "751bff37182d3f1213fa05d7196b954e230abad9",
    files: &["tokenizer.json", "onnx/model.onnx"],
};

/// What the loader prints before the name of the device.
const DEVICE: &str = "Using \"";

/// The states go to `{provider}.bin`.
fn run(trial: &Trial, provider: &str, count: usize) -> anyhow::Result<(String, Times)> {
    let mut command = trial.python(&[], &RUNTIME, "onnx_embed.py")?;
    command
        .arg(MODEL.download()?)
        .args([provider, &count.to_string(), &format!("{provider}.bin")]);
    // ONNX Runtime does not name its device, so the loader is asked to.
    trial.run(command.env("VK_LOADER_DEBUG", "layer"))
}

pub fn steps(trial: &Trial, backend: Backend, count: usize) -> anyhow::Result<Run> {
    let provider = match backend {
        Backend::Vulkan => "webgpu",
        Backend::Cpu => "cpu",
    };
    Run::of_script(run(trial, provider, count)?, DEVICE)
}

pub fn embed(trial: &Trial) -> anyhow::Result<Report> {
    run(trial, "cpu", 1)?;
    let (log, times) = run(trial, "webgpu", trial.repeats as usize)?;
    let finding = reference::check(
        &trial.numbers("webgpu.bin")?,
        &trial.numbers("cpu.bin")?,
        Tolerance::FLOAT32,
    )?;
    Ok(Report {
        renderer: value_after(&log, DEVICE)?,
        times,
        output: None,
        finding,
    })
}
