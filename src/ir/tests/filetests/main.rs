//! Runs the `.ir` files of this directory. Each holds small functions, with what is made of them.
//!
//! ```text
//! === what the case shows
//! ; Comments, and a function as `scoria_ir::text` describes it.
//! lanes 8
//! %unused: i32 = add lane, 1
//! --- opt_dce
//! lanes 8
//! ```
//!
//! A `---` line holds a command, and the text below it is the expected output.
//! A case may have several, each of which starts from the case's input.
//!
//! | Command | Output |
//! | --- | --- |
//! | passes, joined by `then` | the function after them, or `unchanged` |
//! | `lower quick`, `lower thorough` | the same, after the whole pipeline |
//! | `simplify` | the same, after the builder's folding, peepholes and value numbering |
//! | `uniformity` | the function, with its varying values and divergent regions marked |
//! | `parse`, `verify`, `verify onward`, `verify_lowered` | `ok`, or the error |
//!
//! Inputs and outputs are verified, and must survive being printed and parsed again.
//!
//! `UPDATE_TESTS=1 cargo test --release -p scoria-ir` rewrites the expected outputs. Read the diff.

mod commands;

use scoria_ir::passes::Pass;
use std::path::{Path, PathBuf};

const CASE_MARK: &str = "=== ";
const COMMAND_MARK: &str = "--- ";

/// A line with a mark, and the text up to the next such line.
struct Section<'a> {
    line_number: usize,
    heading: &'a str,
    text: String,
}

/// The first section is the file's preamble, and has an empty heading.
fn sections(file: &str) -> Vec<Section<'_>> {
    let section = |line_number, heading| Section {
        line_number,
        heading,
        text: String::new(),
    };
    let mut sections = vec![section(0, "")];
    for (line_number, line) in (1..).zip(file.lines()) {
        if line.starts_with(CASE_MARK) || line.starts_with(COMMAND_MARK) {
            sections.push(section(line_number, line));
        } else {
            let last = sections.last_mut().unwrap();
            last.text += line;
            last.text += "\n";
        }
    }
    sections
}

/// Runs the commands of one file, and returns its failures.
fn run_file(path: &Path, is_updating: bool) -> Vec<String> {
    let file = std::fs::read_to_string(path).unwrap();
    let sections = sections(&file);
    let mut failures = Vec::new();
    let mut updated = sections[0].text.clone();
    let mut case = &sections[0];
    if sections.len() == 1 {
        failures.push(format!("{}: there is no case", path.display()));
    }
    for (index, section) in sections.iter().enumerate().skip(1) {
        let mut fail =
            |why: &str| failures.push(format!("{}:{}: {why}", path.display(), section.line_number));
        let next_heading = sections.get(index + 1).map_or("", |next| next.heading);
        let mut text = section.text.trim().to_owned();
        if let Some(command) = section.heading.strip_prefix(COMMAND_MARK) {
            match commands::run(command, &case.text, case.line_number) {
                Ok(found) if is_updating => text = found.trim().to_owned(),
                Ok(found) if found.trim() == text => {}
                Ok(found) => fail(&format!("expected\n{text}\n\nbut found\n{found}")),
                Err(error) => fail(&error),
            }
        } else {
            case = section;
            if !next_heading.starts_with(COMMAND_MARK) {
                fail("the case has no command");
            }
        }
        updated += &format!("{}\n{text}\n", section.heading);
        if next_heading.starts_with(CASE_MARK) {
            updated += "\n";
        }
    }
    if is_updating && updated != file {
        std::fs::write(path, updated).unwrap();
    }
    failures
}

fn in_crate(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn entries(directory: &str) -> Vec<PathBuf> {
    let entries = in_crate(directory).read_dir().unwrap();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

#[test]
fn every_case_gives_its_expected_output() {
    let is_updating = std::env::var_os("UPDATE_TESTS").is_some_and(|value| value == "1");
    let mut failures = Vec::new();
    for path in entries("tests/filetests") {
        if path.extension().is_some_and(|extension| extension == "ir") {
            failures.extend(run_file(&path, is_updating));
        }
    }
    assert!(
        failures.is_empty(),
        "{}\n\nUPDATE_TESTS=1 accepts changed outputs.",
        failures.join("\n\n")
    );
}

/// The passes are found by their modules, so that a new one cannot be overlooked.
#[test]
fn every_pass_has_a_file_that_runs_it() {
    let modules = entries("passes");
    let names = modules
        .iter()
        .map(|path| path.file_stem().unwrap().to_str().unwrap());
    let passes: Vec<_> = names
        .filter(|name| name.starts_with("lower_") || name.starts_with("opt_"))
        .collect();
    assert!(passes.contains(&Pass::OptDce.name()));
    for name in passes {
        let path = in_crate(&format!("tests/filetests/{name}.ir"));
        let file = std::fs::read_to_string(&path).unwrap_or_default();
        let commands = file
            .lines()
            .filter_map(|line| line.strip_prefix(COMMAND_MARK));
        let mut steps = commands.flat_map(|command| command.split(commands::SEPARATOR));
        assert!(
            steps.any(|step| step.parse().is_ok_and(|pass: Pass| pass.name() == name)),
            "{} must have a case that runs {name}",
            path.display()
        );
    }
}
