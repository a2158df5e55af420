//! The forms of SPIR-V that are made of one source.

use super::glslang::Glslang;
use crate::case::Case;
use anyhow::Context;
use std::path::{Path, PathBuf};
use std::process::Command;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Form {
    /// As glslang makes it.
    Plain,
    /// After `spirv-opt -O`.
    Optimized,
    /// From `glslangValidator -gVS`, with non-semantic debug information.
    Debug,
    DebugOptimized,
}

impl Form {
    pub const ALL: [Form; 4] = [
        Form::Plain,
        Form::Optimized,
        Form::Debug,
        Form::DebugOptimized,
    ];

    pub fn name(self) -> &'static str {
        ["plain", "optimized", "debug", "debug-optimized"][self as usize]
    }
}

/// A module, or what the tool said in its place.
type Made = Result<Vec<u8>, String>;

/// Runs a tool on a file with this ending. `has_output` says whether it takes `-o`.
fn run(
    tool: &mut Command,
    input: &[u8],
    extension: &str,
    has_output: bool,
) -> anyhow::Result<Made> {
    let output_path = harness::scratch_path();
    let input_path = output_path.with_extension(extension);
    std::fs::write(&input_path, input)?;
    tool.arg(&input_path);
    if has_output {
        tool.arg("-o").arg(&output_path);
    }
    let ended = tool.output();
    let output = std::fs::read(&output_path);
    std::fs::remove_file(input_path)?;
    if output.is_ok() {
        std::fs::remove_file(output_path)?;
    }
    let name = tool.get_program().display();
    let ended = ended.with_context(|| format!("cannot start {name}"))?;
    if !ended.status.success() {
        let messages = [ended.stdout, ended.stderr].concat();
        return Ok(Err(format!(
            "{name} ended with {}: {}",
            ended.status,
            String::from_utf8_lossy(&messages).trim()
        )));
    }
    Ok(Ok(if has_output { output? } else { Vec::new() }))
}

pub(super) struct Tools {
    /// Where the programs are. It is empty for those on `PATH`.
    directory: PathBuf,
    library: Option<Glslang>,
    /// The last module that was not optimised, with its source and form.
    /// The next is often made from it.
    last: Option<(String, Form, Made)>,
}

impl Tools {
    pub fn new(prefix: Option<&Path>) -> anyhow::Result<Tools> {
        let directory = prefix.map(|prefix| prefix.join("bin")).unwrap_or_default();
        Ok(Tools {
            directory,
            library: prefix.map(Glslang::open).transpose()?,
            last: None,
        })
    }

    pub fn validate(&self, module: &[u8]) -> anyhow::Result<Result<(), String>> {
        let mut tool = Command::new(self.directory.join("spirv-val"));
        Ok(run(
            tool.args(["--target-env", "vulkan1.2", "--scalar-block-layout"]),
            module,
            "spv",
            false,
        )?
        .map(drop))
    }

    pub fn module(&mut self, case: &Case, form: Form) -> anyhow::Result<Made> {
        if let Some((_, _, made)) = self
            .last
            .as_ref()
            .filter(|last| last.0 == case.source && last.1 == form)
        {
            return Ok(made.clone());
        }
        let made = match (form, &self.library) {
            (Form::Optimized, _) => return self.optimized(case, Form::Plain),
            (Form::DebugOptimized, _) => return self.optimized(case, Form::Debug),
            (_, Some(glslang)) => glslang.compile(case.launch, &case.source, form == Form::Debug),
            (_, None) => {
                let mut tool = Command::new("glslangValidator");
                tool.args(["--quiet", "--target-env", "vulkan1.2"])
                    .args((form == Form::Debug).then_some("-gVS"));
                run(&mut tool, case.source.as_bytes(), case.extension(), true)?
            }
        };
        self.last = Some((case.source.clone(), form, made.clone()));
        Ok(made)
    }

    /// `spirv-opt` validates what it reads.
    fn optimized(&mut self, case: &Case, from: Form) -> anyhow::Result<Made> {
        let mut tool = Command::new(self.directory.join("spirv-opt"));
        tool.args(["--target-env=vulkan1.2", "--scalar-block-layout", "-O"]);
        match self.module(case, from)? {
            Ok(module) => run(&mut tool, &module, "spv", true),
            refusal => Ok(refusal),
        }
    }
}
