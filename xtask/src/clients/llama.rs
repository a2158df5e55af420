//! llama.cpp on SmolLM2. The result is the logits after a prompt.

use super::Report;
use super::reference::{self, Tolerance};
use super::steps::{Backend, Run};
use super::trial::{Trial, script, value_after};
use crate::downloads::{self, Model, NUMPY, Python};
use crate::process;
use anyhow::{Context, ensure};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

/// How the names of its clients start.
pub const PREFIX: &str = "llama-";
/// The variable that names a directory with another build's `llama-bench`, for the CPU back end.
pub const CPU_PROGRAMS: &str = "LLAMA_CPU_PROGRAMS";
const BENCH: &str = "llama-bench";

const PROGRAM: &str = "llama.cpp=9222=cpu_mkl_h261e0c4_0";
const CONVERTER: Python = Python {
    name: "gguf",
    requirements: &["gguf==0.19.0", NUMPY],
};
const MODEL: Model = Model {
    name: "HuggingFaceTB/SmolLM2-135M-Instruct",
    commit: "12fd25f77366fa6b3b4b768ec3050bf629380bac",
    files: &["config.json", "tokenizer.json", "model.safetensors"],
};

/// Each word is one token.
const TEXT: &str = "When the mountain opens , hot rock flows down to the sea , where it turns into black stone . \
    Many years later , plants grow on it , and birds come to make their homes there .";

const BATCH: u32 = 32;
/// How many tokens [`generate`] takes.
pub const TOKENS: u32 = 4;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Weights {
    F16,
    Q8_0,
    Q4_0,
}

fn programs() -> anyhow::Result<PathBuf> {
    Ok(downloads::conda("llama.cpp", PROGRAM)?.join("bin"))
}

/// The directory in [`CPU_PROGRAMS`], if it is set.
pub fn named_cpu_programs() -> anyhow::Result<Option<PathBuf>> {
    let Some(named) = std::env::var_os(CPU_PROGRAMS) else {
        return Ok(None);
    };
    ensure!(
        Path::new(&named).join(BENCH).is_file(),
        "{CPU_PROGRAMS}={named:?} holds no {BENCH}"
    );
    Ok(Some(std::path::absolute(named)?))
}

/// The model's GGUF file. `programs` is llama.cpp's `bin`.
fn model(programs: &Path, weights: Weights) -> anyhow::Result<PathBuf> {
    let contents = format!(
        "{} at {} as {weights:?}, for {PROGRAM}",
        MODEL.name, MODEL.commit
    );
    let directory = downloads::once(
        &format!("converted/smollm2-{weights:?}"),
        &contents,
        |directory| {
            std::fs::create_dir(directory)?;
            let file = directory.join("model.gguf");
            let mut command;
            if weights == Weights::F16 {
                command = Command::new(CONVERTER.install()?);
                command
                    .arg("-B")
                    .arg(script("llama_convert.py"))
                    .arg(MODEL.download()?)
                    .arg(file);
            } else {
                command = Command::new(programs.join("llama-quantize"));
                command
                    .arg(model(programs, Weights::F16)?)
                    .arg(file)
                    .arg(format!("{weights:?}"));
            }
            process::output(&mut command).map(drop)
        },
    )?;
    Ok(directory.join("model.gguf"))
}

/// Takes `tokens` tokens, `batch` at a time.
fn evaluate(trial: &Trial, weights: Weights, tokens: u32, batch: u32) -> anyhow::Result<Report> {
    let programs = programs()?;
    let model = model(&programs, weights)?;
    let prompt = TEXT
        .split(' ')
        .cycle()
        .take(tokens as usize)
        .collect::<Vec<_>>()
        .join(" ");
    let run_on = |device: &str| {
        let mut command = trial.command(&[], programs.join("llama-debug"));
        command.arg("--model").arg(&model).args([
            "--prompt",
            &prompt,
            "--device",
            device,
            "--gpu-layers",
            "all",
        ]);
        let [context, batch] = [tokens.next_multiple_of(256), batch].map(|count| count.to_string());
        command.args([
            "--ctx-size",
            &context,
            "--batch-size",
            &context,
            "--ubatch-size",
            &batch,
        ]);
        command.args([
            "--no-warmup",
            "--fit",
            "off",
            "--verbosity",
            "4",
            "--save-logits",
            "--logits-output-dir",
            device,
        ]);
        let (log, times) = trial.run(&mut command)?;
        ensure!(
            log.contains(&format!("Token ids ({tokens})")),
            "the prompt does not have {tokens} tokens"
        );
        anyhow::Ok((
            trial.numbers(&format!("{device}/llamacpp-model.bin"))?,
            log,
            times,
        ))
    };
    let (on_cpu, ..) = run_on("none")?;
    let (logits, log, times) = run_on("Vulkan0")?;
    let tolerance = if weights == Weights::F16 {
        Tolerance::FLOAT16
    } else {
        Tolerance::QUANTISED
    };
    let finding = reference::check(&logits, &on_cpu, tolerance)?;
    Ok(Report {
        renderer: value_after(&log, "using device Vulkan0")?,
        times,
        output: None,
        finding,
    })
}

/// A batch of a prompt, which multiplies matrices.
/// One token is left over, which multiplies vectors.
pub fn prompt(trial: &Trial, weights: Weights) -> anyhow::Result<Report> {
    evaluate(trial, weights, BATCH * trial.repeats + 1, BATCH)
}

/// One token at a time, as in generating text.
pub fn generate(trial: &Trial) -> anyhow::Result<Report> {
    evaluate(trial, Weights::Q8_0, TOKENS * trial.repeats, 1)
}

/// The time of each repetition, from the JSON that `llama-bench` prints.
fn samples(log: &str) -> anyhow::Result<Vec<Duration>> {
    let rest = value_after(log, "\"samples_ns\": [")?;
    let (list, _) = rest.split_once(']').context("its samples have no end")?;
    list.split(',')
        .map(|number| Ok(Duration::from_nanos(number.trim().parse()?)))
        .collect()
}

/// What one repetition of `llama-bench` takes, from an empty context.
struct Tokens {
    /// In one batch.
    prompt: u32,
    /// One at a time.
    generated: u32,
}

fn bench(
    trial: &Trial,
    weights: Weights,
    tokens: Tokens,
    backend: Backend,
    count: usize,
) -> anyhow::Result<Run> {
    let usual = programs()?;
    let model = model(&usual, weights)?;
    let (programs, device, layers) = match backend {
        Backend::Vulkan => (usual, "Vulkan0", "99"),
        Backend::Cpu => (named_cpu_programs()?.unwrap_or(usual), "none", "0"),
    };
    let mut command = trial.command(&[], programs.join(BENCH));
    command
        .arg("--model")
        .arg(model)
        .args(["--device", device, "--n-gpu-layers", layers])
        .args(["--n-prompt", &tokens.prompt.to_string()])
        .args(["--n-gen", &tokens.generated.to_string()])
        .args([
            "--threads",
            &std::thread::available_parallelism()?.to_string(),
        ])
        .args(["--repetitions", &count.to_string()])
        .args(["--no-warmup", "--output", "json"]);
    let (log, times) = trial.run(&mut command)?;
    Ok(Run {
        renderer: value_after(&log, "\"gpu_info\":").ok(),
        steps: samples(&log)?,
        times,
        log,
    })
}

/// A step is one batch of a prompt.
pub fn prompt_steps(
    trial: &Trial,
    weights: Weights,
    backend: Backend,
    count: usize,
) -> anyhow::Result<Run> {
    let tokens = Tokens {
        prompt: BATCH,
        generated: 0,
    };
    bench(trial, weights, tokens, backend, count)
}

/// A step is [`TOKENS`] tokens, one at a time.
pub fn generate_steps(trial: &Trial, backend: Backend, count: usize) -> anyhow::Result<Run> {
    let tokens = Tokens {
        prompt: 0,
        generated: TOKENS,
    };
    bench(trial, Weights::Q8_0, tokens, backend, count)
}
