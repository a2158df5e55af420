//! Turns what running shaders report into lines of the log.

use super::Shader;
use super::printf::{self, Number};
use super::routines::received_number;
use crate::log::log;
use crate::routine::abi::{Context, PAIRED_LANES};
use crate::spirv::{Notice, NumberKind, string_at};

/// One thread's.
#[derive(Default)]
pub(super) struct Notices {
    /// Of the `debugPrintf` that is under way.
    arguments: Vec<(NumberKind, [u64; PAIRED_LANES])>,
}

impl Notices {
    /// `lanes` has a bit for each invocation that reports.
    /// A value is in the first two exchange slots.
    pub fn take(&mut self, notice: Notice, lanes: u32, shader: &Shader, context: &Context) {
        let source = &*shader.source;
        match notice {
            Notice::Argument(kind) => self.arguments.push((kind, received_number(context))),
            Notice::Print(position) => {
                let pattern =
                    String::from_utf8_lossy(string_at(&source.spirv, position)).replace('\t', " ");
                for lane in (0..PAIRED_LANES).filter(|lane| lanes >> lane & 1 != 0) {
                    let numbers = self.arguments.iter().map(|&(kind, bits)| Number {
                        kind,
                        bits: bits[lane],
                    });
                    printf::format(&pattern, numbers)
                        .lines()
                        .for_each(|line| log!(Print, "{source}: {line}"));
                }
                self.arguments.clear();
            }
            Notice::OutOfBounds { set, binding } => {
                let mut known = shader.reported_out_of_bounds.lock();
                if lanes != 0 && !known.contains(&(set, binding)) {
                    known.push((set, binding));
                    log!(
                        Warn,
                        "the {source:#} reached outside the buffer at set {set}, binding {binding}; \
                         such loads give zero and such stores are dropped"
                    );
                }
            }
        }
    }
}
