//! Device-generated commands.
//!
//! A stream is decoded when its turn comes, a sequence at a time, into the ordinary commands that
//! recording makes. Nothing is prepared ahead of that, so preprocessing needs no memory and has
//! nothing to do. A sequence with a [`Fault`] is skipped, with a line in the log.

mod decode;
mod execution_set;
mod layout;

pub use decode::{Decoder, Fault};
pub use execution_set::{Entry, ExecutionSet};
pub use layout::{CommandsLayout, IndexNaming, Token};

use super::Command;
use crate::log::log;
use crate::resource::{Addresses, BufferRange};
use ash::vk;
use std::sync::Arc;

/// Skipped sequences of one stream that get a line of their own.
const MAX_REPORTS: u32 = 16;

pub struct GeneratedCommands {
    pub layout: Arc<CommandsLayout>,
    pub set: Option<Arc<ExecutionSet>>,
    pub stream_address: u64,
    pub stream_bytes: u64,
    pub count_address: Option<u64>,
    pub max_sequences: u32,
    /// For each token that lists draws.
    pub max_draws: u32,
}

impl GeneratedCommands {
    /// The stream and the number of its sequences.
    fn locate(&self, addresses: &mut Addresses) -> Result<(BufferRange, u32), Fault> {
        let mut sequences = self.max_sequences;
        if let Some(address) = self.count_address {
            let count = addresses.find_whole(address, size_of::<u32>() as u64);
            sequences = sequences.min(count.ok_or(Fault::Address(address))?.bytes().read(0));
        }
        let stream = addresses.find(self.stream_address, self.stream_bytes);
        Ok((
            stream.ok_or(Fault::Address(self.stream_address))?,
            sequences,
        ))
    }

    /// Hands the commands of each sequence to `run`.
    /// `addresses` must outlive the work that they leave behind.
    pub(super) fn execute(
        &self,
        addresses: &mut Addresses,
        mut run: impl FnMut(&[Command]) -> Result<(), vk::Result>,
    ) -> Result<(), vk::Result> {
        let (stream, sequences) = match self.locate(addresses) {
            Ok(located) => located,
            Err(fault) => {
                log!(Error, "skipped generated commands: {fault}");
                return Ok(());
            }
        };
        // SAFETY: generated commands may not write the stream that they come from.
        let stream = unsafe { stream.bytes().as_slice() };
        let mut decoder = Decoder::new(&self.layout, self.set.as_deref(), stream, self.max_draws);
        let mut commands = Vec::new();
        let mut skipped = 0;
        for sequence in 0..sequences {
            let Err(fault) = decoder.decode(sequence, addresses, &mut commands) else {
                run(&commands)?;
                continue;
            };
            skipped += 1;
            if skipped <= MAX_REPORTS {
                log!(Error, "skipped generated sequence {sequence}: {fault}");
            }
        }
        if skipped > MAX_REPORTS {
            log!(
                Error,
                "skipped {} more generated sequences of that stream",
                skipped - MAX_REPORTS
            );
        }
        Ok(())
    }
}
