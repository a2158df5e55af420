//! A thread for the end of a submission that only waits, such as for a window system to take a
//! picture. The queue goes on with the next submission meanwhile.
//!
//! Invariant: follow-ups run in the order in which they were handed over.

use crate::log::panic;
use crate::resource::Signals;
use crate::schedule::spawn_thread;
use scoria_base::fast_path::FastPath;
use std::sync::Arc;
use std::sync::mpsc::{SendError, Sender, channel};
use std::thread::JoinHandle;

static OVERLAPPING_PRESENTS: FastPath = FastPath::new("overlapping presents");

/// It must touch no device memory but an image that is being presented.
pub type FollowUp = Box<dyn FnOnce() + Send>;

/// The thread starts with the first follow-up. Dropping this waits for the last.
#[derive(Default)]
pub struct FollowUps(Option<(Sender<FollowUp>, JoinHandle<()>)>);

impl FollowUps {
    /// Whether any has been handed over.
    pub fn has_started(&self) -> bool {
        self.0.is_some()
    }

    /// Runs it here if there can be no thread.
    pub fn run(&mut self, follow_up: FollowUp, signals: &Arc<Signals>) {
        if self.0.is_none() && OVERLAPPING_PRESENTS.take() {
            let (sender, follow_ups) = channel::<FollowUp>();
            let signals = signals.clone();
            let serve = move || {
                for follow_up in follow_ups {
                    if let Err(reason) = panic::catch(follow_up) {
                        signals.lose_device_for(reason);
                    }
                }
            };
            let thread = spawn_thread("scoria-present", serve).ok();
            self.0 = thread.map(|thread| (sender, thread));
        }
        let sent = match &self.0 {
            Some((sender, _)) => sender.send(follow_up),
            None => Err(SendError(follow_up)),
        };
        if let Err(SendError(follow_up)) = sent {
            follow_up();
        }
    }
}

impl Drop for FollowUps {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.0.take() {
            drop(sender);
            _ = thread.join();
        }
    }
}
