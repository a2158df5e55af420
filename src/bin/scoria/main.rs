//! The `scoria` command: runs programs on the driver, and checks that it is set up.
//! It reaches the driver as any application does, through the Vulkan loader.

mod cache;
mod info;
mod manifest;
mod shaders;
mod triangle;
mod variables;

use std::ffi::OsString;
use std::io::{ErrorKind, Write};
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitCode};
use variables::{Choices, Syntax};

const USAGE: &str = "\
Scoria is a Vulkan driver that runs on the CPU.

scoria run [OPTIONS] -- PROGRAM [ARGUMENTS]   Run a program on Scoria, and pass on its exit status.
scoria env [OPTIONS] [--plain]                Print the variables that `run` sets, for a shell;
                                              with --plain as NAME=value lines, for a CI file.
scoria info                                   Show the set-up, and draw a triangle to prove it.
scoria cache                                  Show where compiled code is kept, and how much.
scoria cache clear                            Remove all of it.
scoria --version

Options:
    --gl             Also run OpenGL on Scoria, through Mesa's Zink.
    --wgpu           Report conformance version 1.4.0.0, without which wgpu may hide Scoria.
                     It certifies nothing.
    --capture DIR    Save each presented frame as a PNG.
";

/// The statuses that a shell gives.
const MISUSED: u8 = 2;
const NOT_EXECUTABLE: u8 = 126;
const NOT_FOUND: u8 = 127;

struct Failure {
    status: u8,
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
    /// From the first argument that is no option.
    rest: &'a [OsString],
}

fn parse(mut rest: &[OsString]) -> Result<Options<'_>, Failure> {
    let (mut choices, mut syntax) = (Choices::default(), Syntax::Shell);
    while rest
        .first()
        .is_some_and(|first| first.as_encoded_bytes().starts_with(b"-"))
    {
        let option = rest.split_off_first().expect("it has been seen");
        match option.to_str() {
            Some("--") => break,
            Some("--gl") => choices.gl = true,
            Some("--wgpu") => choices.wgpu = true,
            Some("--plain") => syntax = Syntax::Plain,
            Some("--capture") => {
                let directory = rest
                    .split_off_first()
                    .filter(|next| !next.is_empty() && *next != "--");
                choices.capture = Some(
                    directory
                        .ok_or_else(|| misuse("--capture needs a directory"))?
                        .into(),
                );
            }
            Some(text) if let Some(directory) = text.strip_prefix("--capture=") => {
                choices.capture = Some(directory.into())
            }
            _ => return Err(misuse(format_args!("there is no option {option:?}"))),
        }
    }
    Ok(Options {
        choices,
        syntax,
        rest,
    })
}

/// The program takes this process's place, so its status and its signals need no passing on.
fn run(
    Options {
        choices,
        syntax,
        rest,
    }: Options,
) -> Result<(), Failure> {
    if syntax != Syntax::Shell {
        return Err(misuse("--plain is for `scoria env`"));
    }
    let (program, arguments) = rest
        .split_first()
        .ok_or_else(|| misuse("there is no program to run"))?;
    let variables = variables::list(&manifest::find()?, &choices)?;
    if let Some(directory) = &choices.capture {
        std::fs::create_dir_all(directory)
            .map_err(|error| format!("cannot make {directory:?}: {error}"))?;
    }
    let error = Command::new(program).args(arguments).envs(variables).exec();
    let status = if error.kind() == ErrorKind::NotFound {
        NOT_FOUND
    } else {
        NOT_EXECUTABLE
    };
    Err(Failure {
        status,
        reason: format!("cannot run {program:?}: {error}"),
    })
}

fn env(
    Options {
        choices,
        syntax,
        rest,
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
        (Some("run"), _) => run(parse(rest)?),
        (Some("env"), _) => env(parse(rest)?),
        (Some("info"), []) => Ok(info::show()?),
        (Some("info"), [extra, ..]) => Err(misuse(format_args!(
            "`scoria info` does not take {extra:?}"
        ))),
        (Some("cache"), []) => Ok(cache::show()?),
        (Some("cache"), [action]) if action == "clear" => Ok(cache::clear()?),
        (Some("cache"), _) => Err(misuse("`scoria cache` takes nothing, or `clear`")),
        _ => Err(misuse(format_args!("there is no command {verb:?}"))),
    }
}

fn main() -> ExitCode {
    let Err(Failure { status, reason }) =
        dispatch(&std::env::args_os().skip(1).collect::<Vec<_>>())
    else {
        return ExitCode::SUCCESS;
    };
    eprintln!("scoria: {reason}");
    status.into()
}
