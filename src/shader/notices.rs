//! Takes what running shaders report. Most of it becomes lines of the log.

use super::Shader;
use super::printf::{self, Number};
use super::routines::received_number;
use super::spin_wait::SpinWait;
use crate::ir::MAX_BATCH_LANES;
use crate::log::log;
use crate::routine::abi::Context;
use crate::spirv::{Notice, NumberKind, string_at};

/// One argument of a `debugPrintf`, or one component of a vector argument.
struct Argument {
    kind: NumberKind,
    /// The value in each lane.
    bits: [u64; MAX_BATCH_LANES],
}

/// What one thread keeps between the notices of a shader.
#[derive(Default)]
pub(super) struct Notices {
    /// The arguments so far of the `debugPrintf` that is under way.
    arguments: Vec<Argument>,
    pub spin_wait: SpinWait,
}

impl Notices {
    /// Handles one notice. `lanes` has a bit for each invocation that reports.
    /// The value of an argument is at the start of the exchange slots.
    pub fn take(&mut self, notice: Notice, lanes: u64, shader: &Shader, context: &Context) {
        let source = &*shader.source;
        match notice {
            Notice::Argument(kind) => {
                let bits = received_number(context);
                self.arguments.push(Argument { kind, bits });
            }
            Notice::Print(position) => {
                let pattern =
                    String::from_utf8_lossy(string_at(&source.spirv, position)).replace('\t', " ");
                for lane in (0..MAX_BATCH_LANES).filter(|lane| lanes >> lane & 1 != 0) {
                    let numbers = self.arguments.iter().map(|argument| Number {
                        kind: argument.kind,
                        bits: argument.bits[lane],
                    });
                    for line in printf::format(&pattern, numbers).lines() {
                        log!(Print, "{source}: {line}");
                    }
                }
                self.arguments.clear();
            }
            Notice::Waiting => self.spin_wait.go_on(),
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
