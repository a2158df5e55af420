//! The `scoria` command: runs programs on the driver, and checks that it is set up.
//! It reaches the driver as any application does, through the Vulkan loader.

mod cache;
mod check;
mod info;
#[cfg_attr(not(windows), path = "no_install.rs")]
mod install;
mod manifest;
mod sarif;
mod shaders;
mod triangle;
mod variables;

use info::Route;
use scoria_base::check::Kinds;
use scoria_base::os::process;
use std::ffi::OsString;
use std::io::{ErrorKind, Write};
use std::process::Command;
use variables::{Choices, Syntax};

const USAGE: &str = "\
Scoria is a Vulkan driver that runs on the CPU.

scoria run [OPTIONS] -- PROGRAM [ARGUMENTS]   Run a program on Scoria, and pass on its exit status.
scoria check [OPTIONS] -- PROGRAM [ARGUMENTS] The same, but look for the program's bugs, and fail if
                                              any is found.
scoria env [OPTIONS] [--plain | --powershell] Print the variables that `run` sets, for a POSIX shell;
                                              with --plain as NAME=value lines, for a CI file.
scoria info [--direct]                        Show the set-up, and draw a triangle to prove it;
                                              with --direct, without the Vulkan loader.
scoria install-icd [--remove]                 On Windows, enter Scoria in the registry, or remove it.
                                              An elevated process finds it in no other way.
scoria cache                                  Show where compiled code is kept, and how much.
scoria cache clear                            Remove all of it.
scoria --version

Options:
    --gl             Also run OpenGL on Scoria, through Mesa's Zink.
    --wgpu           Report conformance version 1.4.0.0, without which wgpu may hide Scoria.
                     It certifies nothing.
    --capture DIR    Save each presented frame as a PNG.

Options of `check`:
    --only KINDS     Some of barrier, race, undefined, bounds and lifetime, with commas between.
    --report FILE    Write the findings as SARIF.
    --suppress FILE  Hide the findings that match its lines, each of the form `KIND: TEXT`.
                     Several of --only, or of --suppress, add up.
";

/// The statuses that a shell gives.
const MISUSED: i32 = 2;
const NOT_EXECUTABLE: i32 = 126;
const NOT_FOUND: i32 = 127;

struct Failure {
    status: i32,
    reason: String,
}

impl From<String> for Failure {
    fn from(reason: String) -> Self {
        Failure { status: 1, reason }
    }
}

fn misuse(reason: impl std::fmt::Display) -> Failure {
    Failure {
        status: MISUSED,
        reason: format!("{reason}; see `scoria --help`"),
    }
}

/// A reader that has left, as `head` does, is no failure.
fn print(text: &[u8]) -> Result<(), String> {
    match std::io::stdout().write_all(text) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(format!("cannot write: {error}"))
        }
        _ => Ok(()),
    }
}

struct Options<'a> {
    choices: Choices,
    syntax: Syntax,
    checks: check::Options,
    /// From the first argument that is no option.
    rest: &'a [OsString],
}

fn parse<'a>(verb: &str, mut rest: &'a [OsString]) -> Result<Options<'a>, Failure> {
    let mut choices = Choices::default();
    let mut syntax = Syntax::Shell;
    let mut checks = check::Options::default();
    while rest
        .first()
        .is_some_and(|first| first.as_encoded_bytes().starts_with(b"-"))
    {
        let option = rest.split_off_first().expect("it has been seen");
        let text = option.to_str().unwrap_or_default();
        let (name, attached) = match text.split_once('=') {
            Some((name, value)) => (name, Some(OsString::from(value))),
            None => (text, None),
        };
        let mut value = |what: &str| {
            let next = || rest.split_off_first().filter(|next| *next != "--").cloned();
            let given = attached.clone().or_else(next).filter(|it| !it.is_empty());
            given.ok_or_else(|| misuse(format_args!("{name} needs {what}")))
        };
        let only_for = |own_verb: &str| match verb == own_verb {
            true => Ok(()),
            false => Err(misuse(format_args!("{name} is for `scoria {own_verb}`"))),
        };
        match (name, &attached) {
            ("--", None) => break,
            ("--gl", None) => choices.gl = true,
            ("--wgpu", None) => choices.wgpu = true,
            ("--capture", _) => choices.capture = Some(value("a directory")?.into()),
            ("--plain", None) => {
                only_for("env")?;
                syntax = Syntax::Plain;
            }
            ("--powershell", None) => {
                only_for("env")?;
                syntax = Syntax::PowerShell;
            }
            ("--only", _) => {
                only_for("check")?;
                let kinds = Kinds::parse(&value("a list of kinds")?.to_string_lossy());
                let kinds = kinds.map_err(misuse)?;
                checks.kinds = Some(checks.kinds.unwrap_or(kinds).union(kinds));
            }
            ("--suppress", _) => {
                only_for("check")?;
                checks.suppressions.push(value("a file")?.into());
            }
            ("--report", _) => {
                only_for("check")?;
                if checks.report.replace(value("a file")?.into()).is_some() {
                    return Err(misuse(format_args!("{name} is given twice")));
                }
            }
            _ => return Err(misuse(format_args!("there is no option {option:?}"))),
        }
    }
    Ok(Options {
        choices,
        syntax,
        checks,
        rest,
    })
}

/// The program, in an environment where it finds Scoria.
fn prepare(Options { choices, rest, .. }: &Options) -> Result<Command, Failure> {
    let (program, arguments) = rest
        .split_first()
        .ok_or_else(|| misuse("there is no program to run"))?;
    let manifest = manifest::find()?;
    install::warn_if_hidden(&manifest);
    let variables = variables::list(&manifest, choices)?;
    if let Some(directory) = &choices.capture {
        std::fs::create_dir_all(directory)
            .map_err(|error| format!("cannot make {directory:?}: {error}"))?;
    }
    let mut command = Command::new(program);
    command.args(arguments).envs(variables);
    Ok(command)
}

fn cannot_run(command: &Command, error: std::io::Error) -> Failure {
    let status = if error.kind() == ErrorKind::NotFound {
        NOT_FOUND
    } else {
        NOT_EXECUTABLE
    };
    Failure {
        status,
        reason: format!("cannot run {:?}: {error}", command.get_program()),
    }
}

fn run(options: Options) -> Result<(), Failure> {
    let mut command = prepare(&options)?;
    let error = process::hand_over_to(&mut command);
    Err(cannot_run(&command, error))
}

fn env(
    Options {
        choices,
        syntax,
        rest,
        ..
    }: Options,
) -> Result<(), Failure> {
    if let Some(extra) = rest.first() {
        return Err(misuse(format_args!("`scoria env` does not take {extra:?}")));
    }
    Ok(print(
        &syntax.write(&variables::list(&manifest::find()?, &choices)?)?,
    )?)
}

fn dispatch(arguments: &[OsString]) -> Result<(), Failure> {
    let (verb, rest) = arguments
        .split_first()
        .ok_or_else(|| misuse("a command is needed"))?;
    let is_help = |argument: &OsString| argument == "--help" || argument == "-h";
    match (verb.to_str(), rest) {
        _ if verb == "help" || is_help(verb) || rest.first().is_some_and(is_help) => {
            Ok(print(USAGE.as_bytes())?)
        }
        (Some("--version" | "-V"), []) => Ok(print(
            concat!("scoria ", env!("CARGO_PKG_VERSION"), "\n").as_bytes(),
        )?),
        (Some("run"), _) => run(parse("run", rest)?),
        (Some("check"), _) => {
            let options = parse("check", rest)?;
            check::run(prepare(&options)?, &options.checks)
        }
        (Some("env"), _) => env(parse("env", rest)?),
        (Some("info"), []) => Ok(info::show(Route::Loader)?),
        (Some("info"), [option]) if option == "--direct" => Ok(info::show(Route::Direct)?),
        (Some("info"), [.., extra]) => Err(misuse(format_args!(
            "`scoria info` does not take {extra:?}"
        ))),
        (Some("install-icd"), []) => Ok(install::add()?),
        (Some("install-icd"), [option]) if option == "--remove" => Ok(install::remove()?),
        (Some("install-icd"), _) => Err(misuse("`scoria install-icd` takes nothing, or --remove")),
        (Some("cache"), []) => Ok(cache::show()?),
        (Some("cache"), [action]) if action == "clear" => Ok(cache::clear()?),
        (Some("cache"), _) => Err(misuse("`scoria cache` takes nothing, or `clear`")),
        _ => Err(misuse(format_args!("there is no command {verb:?}"))),
    }
}

fn main() {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    if let Err(Failure { status, reason }) = dispatch(&arguments) {
        eprintln!("scoria: {reason}");
        std::process::exit(status);
    }
}
