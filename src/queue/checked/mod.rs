//! Tells the [checker](crate::check) of each command before it runs.
//!
//! The checker must know whose accesses a probe reports. So waiting draws are finished before any
//! command that it tells apart from them.

mod draws;
mod feedback;
mod structures;
mod transfers;

use super::command::Command;
use super::executor::Executor;
use super::generated::GeneratedCommands;
use super::trace::Trace;
use crate::check::{COPY_INDIRECT, Checker, Place, State, Usage};
use crate::resource::{Addresses, BufferRange};
use ash::vk::{self, AccessFlags2 as Access, PipelineStageFlags2 as Stages};

const INDIRECT: Usage = Usage::new(Stages::DRAW_INDIRECT, Access::INDIRECT_COMMAND_READ);

/// As much of a range of device addresses as lies in one allocation.
fn memory_at(address: u64, bytes: u64) -> BufferRange {
    Addresses::default()
        .find(address, bytes)
        .unwrap_or_default()
}

fn check_generated(checker: &mut State, generated: &GeneratedCommands) {
    const NAME: &str = "vkCmdExecuteGeneratedCommandsEXT";
    // Preprocessing may have read them instead.
    let usage = Usage {
        stages: Stages::DRAW_INDIRECT | Stages::COMMAND_PREPROCESS_NV,
        ..INDIRECT
    };
    let mut sequences = generated.max_sequences;
    if let Some(address) = generated.count_address {
        let count = memory_at(address, 4);
        checker.read_parameters(NAME, usage, count.bytes());
        sequences = sequences.min(count.bytes().try_read(0).unwrap_or(0));
    }
    let bytes = u64::from(sequences) * u64::from(generated.layout.stride);
    let stream = memory_at(generated.stream_address, bytes.min(generated.stream_bytes));
    checker.access(NAME, usage, Place::Bytes(stream.bytes()));
}

/// Checks a command that runs by itself, outside all draws.
fn check_work(checker: &mut State, command: &Command) {
    match command {
        Command::DispatchIndirect(count) => {
            checker.read_parameters("vkCmdDispatchIndirect", INDIRECT, count.bytes());
        }
        Command::Trace(trace) => {
            if let Trace::IndirectSize(_, address) | Trace::Indirect(address) = **trace {
                let first_words = memory_at(address, size_of::<[u32; 3]>() as u64);
                checker.read_parameters("vkCmdTraceRaysIndirectKHR", INDIRECT, first_words.bytes());
            }
        }
        Command::Generated(generated) => check_generated(checker, generated),
        Command::BeginCondition { word, .. } => {
            let usage = Usage::new(
                Stages::CONDITIONAL_RENDERING_EXT,
                Access::CONDITIONAL_RENDERING_READ_EXT,
            );
            checker.read_parameters("vkCmdBeginConditionalRenderingEXT", usage, word.bytes());
        }
        Command::CopyIndirect(copies) => {
            let usage = Usage::new(COPY_INDIRECT, Access::INDIRECT_COMMAND_READ);
            for entry in copies.entries() {
                checker.read_parameters(copies.name(), usage, entry);
                if let Err(mistake) = copies.decode(entry)
                    && let Some(error) = mistake.range_error()
                {
                    checker.report_range_error(copies.name(), error);
                }
            }
        }
        Command::CopyQueries(copy) => transfers::check_queries(checker, copy),
        Command::Structure(command) => structures::check(checker, command),
        Command::BeginFeedback(counters) => feedback::begin(checker, counters),
        Command::EndFeedback(counters) => feedback::end(checker, counters),
        _ => {}
    }
}

impl Executor {
    /// Finishes the draws that wait, and begins a new command.
    fn separate(&mut self, checker: &Checker) {
        if std::mem::take(&mut self.has_checked_draws) {
            self.flush();
        }
        checker.lock().begin_command();
    }

    pub(super) fn step_checked(
        &mut self,
        checker: &Checker,
        command: &Command,
    ) -> Result<(), vk::Result> {
        if self.state.is_skipping && command.is_conditional() {
            return Ok(());
        }
        match command {
            Command::Check(event) => {
                self.separate(checker);
                checker.lock().take_event(event);
            }
            Command::Mark(_) => {
                self.separate(checker);
                self.run(command)?;
                checker.lock().update_location();
            }
            Command::BeginRendering(target) => {
                self.run(command)?;
                let mut checker = checker.lock();
                checker.begin_scope(&draws::attachments_of(target), &draws::rates_of(target));
                for view in draws::views_of(target) {
                    checker.use_attachment_view(view);
                }
            }
            Command::EndRendering => {
                self.run(command)?;
                self.has_checked_draws = false;
                checker.lock().end_scope();
            }
            _ if command.name_within_pass().is_some() => self.draw_checked(checker, command)?,
            Command::Transfer(transfer) => {
                transfers::check(&mut checker.lock(), transfer);
                self.run(command)?;
            }
            Command::Dispatch { .. }
            | Command::DispatchIndirect(_)
            | Command::Trace(_)
            | Command::Generated(_)
            | Command::BeginCondition { .. }
            | Command::CopyIndirect(_)
            | Command::BeginFeedback(_)
            | Command::EndFeedback(_)
            | Command::CopyQueries(_)
            | Command::Structure(_) => {
                self.separate(checker);
                check_work(&mut checker.lock(), command);
                self.run(command)?;
                self.separate(checker);
            }
            _ => self.run(command)?,
        }
        Ok(())
    }
}
