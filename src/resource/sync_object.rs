//! A fence or a semaphore: a payload, which an import may replace permanently or temporarily. See
//! "Importing Fence Payloads" and "Importing Semaphore Payloads" in the specification.
//!
//! Work that is submitted takes the payload of that moment, so a later import does not disturb it.

use super::Timeline;
use parking_lot::Mutex;
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Permanence {
    Permanent,
    /// Until the semaphore is waited for, or the fence is reset.
    Temporary,
}

struct Payloads {
    permanent: Arc<Timeline>,
    temporary: Option<Arc<Timeline>>,
}

pub struct SyncObject(Mutex<Payloads>);

impl SyncObject {
    pub fn new(payload: Timeline) -> Self {
        SyncObject(Mutex::new(Payloads {
            permanent: Arc::new(payload),
            temporary: None,
        }))
    }

    pub fn payload(&self) -> Arc<Timeline> {
        let payloads = self.0.lock();
        payloads
            .temporary
            .as_ref()
            .unwrap_or(&payloads.permanent)
            .clone()
    }

    /// As [`SyncObject::payload`], for a use that restores the permanent payload.
    pub fn take_payload(&self) -> Arc<Timeline> {
        let mut payloads = self.0.lock();
        payloads
            .temporary
            .take()
            .unwrap_or_else(|| payloads.permanent.clone())
    }

    /// `vkResetFences`: restores the permanent payload, and resets that.
    pub fn reset(&self) {
        let mut payloads = self.0.lock();
        payloads.temporary = None;
        payloads.permanent.reset();
    }

    pub fn import(&self, payload: Timeline, permanence: Permanence) {
        let payload = Arc::new(payload);
        let mut payloads = self.0.lock();
        match permanence {
            Permanence::Permanent => {
                *payloads = Payloads {
                    permanent: payload,
                    temporary: None,
                }
            }
            Permanence::Temporary => payloads.temporary = Some(payload),
        }
    }
}
