//! ONNX Runtime embeds sentences, through Dawn's WebGPU. The result is the state of every token.

use super::Report;
use super::reference::{self, Tolerance};
use super::trial::{Trial, value_after};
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

pub fn embed(trial: &Trial) -> anyhow::Result<Report> {
    let model = MODEL.download()?;
    let run = |provider: &str, count: u32| {
        let mut command = trial.python(&[], &RUNTIME, "onnx_embed.py")?;
        command
            .arg(&model)
            .args([provider, &count.to_string(), &format!("{provider}.bin")]);
        // ONNX Runtime does not name its device, so the loader is asked to.
        trial.run(command.env("VK_LOADER_DEBUG", "layer"))
    };
    run("cpu", 1)?;
    let (log, times) = run("webgpu", trial.repeats)?;
    let finding = reference::check(
        &trial.numbers("webgpu.bin")?,
        &trial.numbers("cpu.bin")?,
        Tolerance::FLOAT32,
    )?;
    Ok(Report {
        renderer: value_after(&log, "Using \"")?,
        times,
        output: None,
        finding,
    })
}
