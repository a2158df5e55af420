//! The systems that Scoria is built for, and how to build and run for each on this machine.
//!
//! A target is the host, or *foreign*. A foreign one needs Rust's library and a linker of its own.
//! Unless this machine runs its programs, it also needs an emulator.
//! Each is installed when a command first needs it.

mod debian;
mod qemu;
mod screen;
mod standard_library;
mod wine;

pub use screen::Screen;

use crate::packages::{self, Package};
use crate::process::{self, root};
use anyhow::{Context, bail};
use std::ffi::OsString;
use std::fmt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::str::FromStr;
use std::sync::OnceLock;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Target {
    pub triple: &'static str,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum System {
    Linux,
    Windows,
    MacOs,
}

/// What runs a foreign target's programs.
pub struct Emulator {
    /// It takes a program and that program's arguments.
    program: PathBuf,
    variables: Vec<(&'static str, OsString)>,
    /// Where the target's own `usr/bin` and `usr/lib` are, if any have been installed.
    pub root: Option<PathBuf>,
    pub left_out: &'static [LeftOut],
}

/// Tests that cannot run in an emulator. docs/testing.md lists them too.
pub struct LeftOut {
    /// Part of their names.
    pub tests: &'static [&'static str],
    pub reason: &'static str,
}

/// A C compiler for a foreign target, which rustc links with.
struct Linker {
    package: &'static str,
    program: &'static str,
}

pub fn rustc() -> Command {
    let mut command = Command::new(std::env::var_os("RUSTC").unwrap_or("rustc".into()));
    command.current_dir(root());
    command
}

/// One line of `rustc --version --verbose`, such as `host` or `release`.
fn rustc_says(field: &str) -> &'static str {
    static REPORT: OnceLock<String> = OnceLock::new();
    REPORT
        .get_or_init(|| process::output(rustc().arg("-vV")).expect("rustc gives its version"))
        .lines()
        .find_map(|line| line.strip_prefix(field)?.strip_prefix(": "))
        .expect("rustc's version has this field")
}

impl Target {
    pub const X86_LINUX: Target = Target::new("x86_64-unknown-linux-gnu");
    pub const ARM_LINUX: Target = Target::new("aarch64-unknown-linux-gnu");
    pub const WINDOWS: Target = Target::new("x86_64-pc-windows-gnu");
    /// It is type-checked, and has never run.
    pub const MACOS: Target = Target::new("aarch64-apple-darwin");

    pub const ALL: [Target; 4] = [
        Target::X86_LINUX,
        Target::ARM_LINUX,
        Target::WINDOWS,
        Target::MACOS,
    ];

    const fn new(triple: &'static str) -> Target {
        Target { triple }
    }

    /// What rustc builds for by default. It need not be one of [`Target::ALL`].
    pub fn host() -> Target {
        Target::new(rustc_says("host"))
    }

    pub fn is_host(self) -> bool {
        self == Target::host()
    }

    /// As `std::env::consts::ARCH` names it.
    pub fn architecture(self) -> &'static str {
        self.triple.split('-').next().unwrap_or_default()
    }

    pub fn system(self) -> System {
        if self.triple.contains("-windows-") {
            System::Windows
        } else if self.triple.contains("-apple-") {
            System::MacOs
        } else {
            System::Linux
        }
    }

    /// Whether this machine runs the target's programs by itself.
    pub fn is_native(self) -> bool {
        let host = Target::host();
        self.architecture() == host.architecture() && self.system() == host.system()
    }

    /// Where cargo leaves what it builds for the target.
    pub fn directory(self) -> PathBuf {
        let directory = root().join("target");
        if self.is_host() {
            directory.join("release")
        } else {
            directory.join(self.triple).join("release")
        }
    }

    fn foreign_linker(self) -> Option<Linker> {
        if self.is_native() || Target::host().system() != System::Linux {
            return None;
        }
        match self {
            Target::ARM_LINUX => Some(Linker {
                package: "gcc-aarch64-linux-gnu",
                program: "aarch64-linux-gnu-gcc",
            }),
            Target::WINDOWS => Some(Linker {
                package: "gcc-mingw-w64-x86-64-win32",
                program: "x86_64-w64-mingw32-gcc",
            }),
            _ => None,
        }
    }

    fn require_linker(self) -> anyhow::Result<()> {
        if self.is_native() {
            return Ok(());
        }
        let Linker { package, program } = self
            .foreign_linker()
            .with_context(|| format!("on {}, {self} can only be type-checked", Target::host()))?;
        let mut needed = vec![Package::with_program(package, program)];
        if self == Target::ARM_LINUX {
            // Debian's compiler only recommends it.
            needed.push(Package {
                name: "libc6-dev-arm64-cross",
                evidence: packages::Evidence::File("/usr/aarch64-linux-gnu/lib/crti.o"),
            });
        }
        packages::require(&needed)
    }

    /// The variable that stands for `target.<triple>.<key>` in cargo's configuration.
    pub fn cargo_variable(self, key: &str) -> String {
        format!("CARGO_TARGET_{}_{key}", self.triple)
            .replace('-', "_")
            .to_uppercase()
    }

    /// Cargo with the release profile, for a subcommand that links nothing, such as `clippy`.
    pub fn cargo_to_check(self, subcommand: &str) -> anyhow::Result<Command> {
        let mut command = process::cargo(subcommand);
        if self.is_host() {
            return Ok(command);
        }
        command.args(["--target", self.triple]);
        if let Some(sysroot) = standard_library::provide(self)? {
            for tool in ["RUSTFLAGS", "RUSTDOCFLAGS"] {
                command.env(format!("CARGO_ENCODED_{tool}"), flags(tool, &sysroot));
            }
        }
        // Cargo runs build scripts again when the linker changes, so it is always named.
        let variable = self.cargo_variable("LINKER");
        if let Some(linker) = self.foreign_linker()
            && std::env::var_os(&variable).is_none()
        {
            command.env(variable, linker.program);
        }
        Ok(command)
    }

    /// The same for a subcommand that links, such as `build`.
    pub fn cargo_to_build(self, subcommand: &str) -> anyhow::Result<Command> {
        self.require_linker()?;
        self.cargo_to_check(subcommand)
    }

    /// The same for a subcommand that runs what it builds: `test` or `run`.
    pub fn cargo_to_run(self, subcommand: &str) -> anyhow::Result<Command> {
        let mut command = self.cargo_to_build(subcommand)?;
        if let Some(emulator) = self.emulator()? {
            // The driver and its tests take far longer to optimise fully than that saves in a run.
            command.args(["--config", "profile.release.package.scoria-vk.opt-level=1"]);
            command.env(self.cargo_variable("RUNNER"), &emulator.program);
            emulator.set_variables(&mut command);
        }
        Ok(command)
    }

    /// rustc without cargo, with the target's library and linker.
    pub fn rustc_to_link(self) -> anyhow::Result<Command> {
        self.require_linker()?;
        let mut command = rustc();
        command.args(["--target", self.triple]);
        if let Some(sysroot) = standard_library::provide(self)? {
            command.arg("--sysroot").arg(sysroot);
        }
        let usual = self.foreign_linker().map(|linker| linker.program.into());
        if let Some(linker) = std::env::var_os(self.cargo_variable("LINKER")).or(usual) {
            command.arg(format!("-Clinker={}", linker.display()));
        }
        Ok(command)
    }

    /// Builds the driver and the project's programs as the tests build them, into
    /// [`Target::directory`].
    pub fn build_workspace(self) -> anyhow::Result<()> {
        let mut command = self.cargo_to_run("build")?;
        process::run(command.args(["--workspace", "--lib", "--bins"]))
    }

    /// The driver that has been built.
    pub fn library(self) -> PathBuf {
        self.directory().join(match self.system() {
            System::Linux => "libvulkan_scoria.so",
            System::Windows => "vulkan_scoria.dll",
            System::MacOs => "libvulkan_scoria.dylib",
        })
    }

    /// Gives the path of a manifest of that driver.
    pub fn write_manifest(self) -> anyhow::Result<PathBuf> {
        let template = std::fs::read_to_string(root().join("icd_manifest/scoria_icd.json"))?;
        let library = self.library();
        let name = library.file_name().context("a library has a name")?;
        let text = template.replace(
            "../target/release/libvulkan_scoria.so",
            &format!("./{}", name.display()),
        );
        let manifest = library.with_file_name("scoria_icd.json");
        std::fs::write(&manifest, text)?;
        Ok(manifest)
    }

    /// None for a target whose programs this machine runs by itself.
    pub fn emulator(self) -> anyhow::Result<Option<Emulator>> {
        if self.is_native() {
            return Ok(None);
        }
        let emulator = match (Target::host(), self) {
            (Target::X86_LINUX, Target::ARM_LINUX) => qemu::prepare()?,
            (Target::X86_LINUX, Target::WINDOWS) => wine::prepare()?,
            (host, _) => bail!("programs for {self} cannot run on {host}"),
        };
        Ok(Some(emulator))
    }

    /// A command that runs one of the target's programs.
    pub fn command(self, program: &Path) -> anyhow::Result<Command> {
        let Some(emulator) = self.emulator()? else {
            return Ok(Command::new(program));
        };
        let mut command = Command::new(&emulator.program);
        command.arg(program);
        emulator.set_variables(&mut command);
        Ok(command)
    }
}

impl Emulator {
    /// Has one of the host's programs, which uses the harness, start the target's in the emulator.
    pub fn offer_to(&self, command: &mut Command) {
        self.set_variables(command);
        command.env(harness::EMULATOR, &self.program);
    }

    fn set_variables(&self, command: &mut Command) {
        command.envs(self.variables.iter().map(|(name, value)| (name, value)));
    }
}

/// The user's flags for rustc or rustdoc and a sysroot, as cargo's `CARGO_ENCODED_` variables take
/// them.
fn flags(tool: &str, sysroot: &Path) -> OsString {
    const SEPARATOR: &str = "\x1f";
    let mut flags = OsString::new();
    for flag in std::env::var(tool).unwrap_or_default().split_whitespace() {
        flags.push(flag);
        flags.push(SEPARATOR);
    }
    flags.push("--sysroot=");
    flags.push(sysroot);
    flags
}

impl fmt::Display for Target {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.triple)
    }
}

impl FromStr for Target {
    type Err = String;

    fn from_str(triple: &str) -> Result<Target, String> {
        let mut known = Target::ALL.into_iter().chain([Target::host()]);
        known.find(|target| target.triple == triple).ok_or_else(|| {
            let triples = Target::ALL.map(|target| target.triple);
            format!("the targets are {}", triples.join(", "))
        })
    }
}
