//! Why a device was lost.

use super::Signals;
use crate::log::{location, log};
use std::fmt::Display;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FaultKind {
    /// A shader ran for too long.
    Timeout,
    Other,
}

pub struct Fault {
    pub kind: FaultKind,
    /// With the command buffer and the labels, if it arose in a command.
    pub description: String,
}

impl Signals {
    /// Logs why the device is about to be lost, and keeps the first such reason.
    #[cold]
    pub fn note_fault(&self, kind: FaultKind, reason: impl Display) {
        log!(Error, "{reason}; the device is lost");
        self.fault.get_or_init(|| Fault {
            kind,
            description: format!("{reason}{}", location::describe()),
        });
    }

    pub fn lose_device_for(&self, reason: impl Display) {
        self.note_fault(FaultKind::Other, reason);
        self.lose_device();
    }

    /// `None` until the device is lost.
    pub fn fault(&self) -> Option<&Fault> {
        self.check().err().and_then(|_| self.fault.get())
    }
}
