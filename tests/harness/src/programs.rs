//! Starting other programs, also from within an emulator.
//!
//! There are two kinds: those built for the same target as the test, and the machine's own tools.

use crate::child::{scratch_path, take_file};
use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::process::Command;
use std::time::Duration;

/// The variable that names the emulator, where the system cannot start the target's programs.
pub const EMULATOR: &str = "HARNESS_EMULATOR";

/// The variable that is set under Wine, where the tools are Linux programs.
pub const TOOLS_ARE_FOREIGN: &str = "HARNESS_TOOLS_ARE_FOREIGN";

/// The variable that names, under Wine, the file in which Xvfb keeps its screen.
pub const SCREEN_FILE: &str = "HARNESS_SCREEN";

/// The words that start a program which was built for the same target as the test.
pub fn command_line(program: impl AsRef<OsStr>) -> Vec<OsString> {
    let emulator = std::env::var_os(EMULATOR);
    emulator.into_iter().chain([(&program).into()]).collect()
}

/// `Command::new` for such a program.
pub fn command(program: impl AsRef<OsStr>) -> Command {
    let words = command_line(program);
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]);
    command
}

/// One of the machine's tools, which reads its standard input and writes the file that follows `-o`.
pub(crate) struct Tool<'a> {
    pub program: &'a str,
    /// Debian's.
    pub package: &'a str,
    pub arguments: &'a [&'a str],
}

impl Tool<'_> {
    /// Gives what the tool has made, or its messages.
    pub fn run(&self, input: &str) -> Result<Vec<u8>, String> {
        let [source, product] = [scratch_path(), scratch_path()];
        std::fs::write(&source, input).expect("the input can be written");
        let ended = if std::env::var_os(TOOLS_ARE_FOREIGN).is_some() {
            self.run_from_wine(&source, &product)
        } else {
            self.run_directly(&source, &product)
        };
        std::fs::remove_file(source).expect("the input can be removed");
        ended.map(|()| take_file(&product))
    }

    fn run_directly(&self, source: &Path, product: &Path) -> Result<(), String> {
        let Tool {
            program, package, ..
        } = self;
        let ended = Command::new(program)
            .args(self.arguments)
            .arg("-o")
            .arg(product)
            .stdin(std::fs::File::open(source).expect("the input can be read"))
            .output()
            .map_err(|error| format!("{program} from {package} cannot run: {error}"))?;
        if ended.status.success() {
            return Ok(());
        }
        Err(String::from_utf8_lossy(&[ended.stdout, ended.stderr].concat()).into_owned())
    }

    /// Wine starts a Linux program, but gives no handle to wait for, and no pipes.
    /// So a shell runs the tool, and renames the file of its messages to say how it has ended.
    fn run_from_wine(&self, source: &Path, product: &Path) -> Result<(), String> {
        const SCRIPT: &str = r#"source=$1 product=$2; shift 2
            if "$@" -o "$product" < "$source" > "$product.log" 2>&1
            then mv "$product.log" "$product.passed"
            else mv "$product.log" "$product.failed"
            fi"#;
        // Wine starts the shell in the Linux directory that stands for this one.
        let directory = source.parent().expect("a scratch file is in a directory");
        let names = [source, product].map(|path| path.file_name().expect("it has a name"));
        let shell = Command::new(r"Z:\bin\sh")
            .args(["-c", SCRIPT, "sh"])
            .args(names)
            .arg(self.program)
            .args(self.arguments)
            .current_dir(directory)
            .spawn();
        drop(shell.map_err(|error| format!("Wine cannot start a shell: {error}"))?);
        let [passed, failed] = ["passed", "failed"].map(|ending| product.with_extension(ending));
        loop {
            if passed.exists() {
                take_file(&passed);
                return Ok(());
            }
            if failed.exists() {
                return Err(String::from_utf8_lossy(&take_file(&failed)).into_owned());
            }
            std::thread::sleep(Duration::from_millis(10));
        }
    }
}
