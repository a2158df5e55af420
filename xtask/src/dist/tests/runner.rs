//! A model of one of GitHub's runners, in a directory of its own.

use super::{empty_directory, sum_file};
use crate::dist::layout::put_text;
use crate::process::{output, root, run, set_mode};
use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// The files through which a step tells later ones of its work.
const CHANNELS: [&str; 3] = ["GITHUB_ENV", "GITHUB_PATH", "GITHUB_OUTPUT"];

pub struct Runner {
    /// The job's working directory.
    pub directory: PathBuf,
    pub variables: BTreeMap<String, OsString>,
}

/// The inputs of `action.yml`, with their defaults.
pub fn action_inputs() -> BTreeMap<String, String> {
    let action = fs::read_to_string(root().join("action.yml")).unwrap();
    let (_, rest) = action.split_once("\ninputs:\n").unwrap();
    let (section, _) = rest.split_once("\n\n").unwrap();
    let lines: Vec<_> = section.lines().map(str::trim).collect();
    let input = |lines: &[&str]| {
        let name = lines[0].strip_suffix(':').unwrap();
        let default = lines[2].strip_prefix("default: ").unwrap();
        (name.to_owned(), default.trim_matches('"').to_owned())
    };
    lines.chunks(3).map(input).collect()
}

/// The variable in which `action.yml` passes an input.
pub fn input_variable(name: &str) -> String {
    format!("INPUT_{}", name.to_uppercase())
}

/// Writes the file of a package's sum, and gives the sum.
pub fn write_sum(package: &Path) -> String {
    let mut command = Command::new("sha256sum");
    command.arg(package.file_name().unwrap());
    let line = output(command.current_dir(package.parent().unwrap())).unwrap();
    fs::write(sum_file(package), &line).unwrap();
    line[..64].into()
}

impl Runner {
    /// One of this machine's system and architecture.
    pub fn new(name: &str) -> Runner {
        let directory = empty_directory(name);
        let mut runner = Runner {
            directory: directory.clone(),
            variables: BTreeMap::new(),
        };
        let is_arm = cfg!(target_arch = "aarch64");
        runner.set("RUNNER_OS", "Linux");
        runner.set("RUNNER_ARCH", if is_arm { "ARM64" } else { "X64" });
        runner.set("RUNNER_TEMP", directory.join("temp [1]"));
        runner.set("HOME", &directory);
        runner.set("ACTION_REF", "");
        runner.set("ACTION_REPOSITORY", "");
        runner.set("CALLS", directory.join("calls"));
        let mut path = directory.join("stand-ins:").into_os_string();
        path.push(std::env::var_os("PATH").unwrap());
        runner.set("PATH", path);
        fs::create_dir(directory.join("temp [1]")).unwrap();
        for channel in CHANNELS {
            runner.set(channel, directory.join(channel));
        }
        for program in ["apt-get", "gh", "rustup"] {
            runner.stand_in(&format!("stand-ins/{program}"), "");
        }
        runner.stand_in("stand-ins/sudo", r#"shift; "$@""#);
        runner
    }

    pub fn set(&mut self, name: &str, value: impl Into<OsString>) {
        self.variables.insert(name.into(), value.into());
    }

    /// Writes a program that notes its call, and then runs `body` in a shell.
    pub fn stand_in(&self, path: &str, body: &str) {
        let note = r#"echo "${0##*/} $*" >> "$CALLS""#;
        self.program(path, &format!("{note}\n{body}"));
    }

    /// The same without the note.
    pub fn program(&self, path: &str, body: &str) {
        let path = self.directory.join(path);
        // Another thread's child could hold it open for writing, so a process of its own writes it.
        let draft = path.with_added_extension("text");
        put_text(&draft, format!("#!/bin/bash\n{body}\n")).unwrap();
        run(Command::new("cp").args([&draft, &path])).unwrap();
        fs::remove_file(draft).unwrap();
        set_mode(&path, 0o755).unwrap();
    }

    /// Makes a package of that name, with its sum, whose command is a stand-in of version 1.2.3.
    /// `cases` are arms of a `case` over its arguments.
    pub fn stand_in_package(&self, name: &str, cases: &str) -> PathBuf {
        let (command, packer) = match name.ends_with(".zip") {
            true => ("top/bin/scoria.exe", ["zip", "-qr"]),
            false => ("top/bin/scoria", ["tar", "-czf"]),
        };
        let body = format!(
            r#"case "$*" in
                {cases}
                --version) echo scoria 1.2.3 ;;
                env*) echo 'VK_DRIVER_FILES=D:\a b\scoria_icd.json' ;;
            esac"#
        );
        self.stand_in(command, &body);
        let package = self.directory.join(name);
        _ = fs::remove_file(&package);
        let mut pack = Command::new(packer[0]);
        run(pack
            .args([packer[1], name, "top"])
            .current_dir(&self.directory))
        .unwrap();
        fs::remove_dir_all(self.directory.join("top")).unwrap();
        write_sum(&package);
        package
    }

    /// The lines of a file in the runner's directory, such as `calls` or `GITHUB_ENV`.
    pub fn lines(&self, file: &str) -> Vec<String> {
        let text = fs::read_to_string(self.directory.join(file)).unwrap();
        text.lines().map(String::from).collect()
    }

    /// The same for lines of the form `NAME=value`.
    pub fn values(&self, file: &str) -> BTreeMap<String, String> {
        let pair = |line: &String| {
            let (name, value) = line.split_once('=').unwrap();
            (name.to_owned(), value.to_owned())
        };
        self.lines(file).iter().map(pair).collect()
    }

    /// A step that runs one of `scripts/`. It starts with nothing noted.
    pub fn script(&self, name: &str) -> Command {
        for file in CHANNELS.into_iter().chain(["calls"]) {
            fs::write(self.directory.join(file), "").unwrap();
        }
        let mut command = Command::new("bash");
        command.arg(root().join("scripts").join(name));
        command.env_clear().envs(&self.variables);
        command.current_dir(&self.directory);
        command
    }

    /// Runs the action, and gives what it prints.
    pub fn action(&self, inputs: &[(&str, &str)]) -> anyhow::Result<String> {
        let mut all = action_inputs();
        for &(name, value) in inputs {
            *all.get_mut(name).unwrap() = value.into();
        }
        let variables = all
            .iter()
            .map(|(name, value)| (input_variable(name), value));
        output(self.script("action.sh").envs(variables))
    }

    /// The action must fail with these words, and leave nothing to later steps.
    #[track_caller]
    pub fn assert_action_fails(&self, inputs: &[(&str, &str)], words: &str) {
        assert_fails(self.action(inputs), words);
        for channel in CHANNELS {
            assert_eq!(self.lines(channel), [""; 0], "{channel}");
        }
    }
}

#[track_caller]
pub fn assert_fails<T: std::fmt::Debug>(outcome: anyhow::Result<T>, words: &str) {
    let error = format!("{:#}", outcome.unwrap_err());
    assert!(error.contains(words), "{error}");
}
