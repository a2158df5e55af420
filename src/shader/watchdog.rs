//! The watchdog: a thread that stops a shader which never ends, by watching the heartbeats of the
//! runners.

use super::{Heartbeat, Runner};
use crate::os::clock::process_cpu_time;
use crate::schedule::spawn_thread;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::Duration;

const CHECKS_PER_TIMEOUT: u32 = 8;

pub struct Watchdog {
    /// The thread ends when the sender is dropped. `None` only while the watchdog is dropped.
    thread: Option<(Sender<()>, JoinHandle<()>)>,
}

/// What is known of one heartbeat.
#[derive(Clone, Default)]
struct Observation {
    count: u64,
    unchanged_for: Duration,
}

fn watch(heartbeats: &[Arc<Heartbeat>], stop: &AtomicU32, timeout: Duration, ended: Receiver<()>) {
    let pause = timeout / CHECKS_PER_TIMEOUT;
    let mut observations = vec![Observation::default(); heartbeats.len()];
    let mut cpu_time = process_cpu_time();
    while ended.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
        // A process that is stopped, by a signal or a debugger, uses no CPU time, and no shader is
        // to blame for that.
        let before = std::mem::replace(&mut cpu_time, process_cpu_time());
        let running_time = cpu_time.saturating_sub(before).min(pause);
        for (heartbeat, seen) in heartbeats.iter().zip(&mut observations) {
            let count = heartbeat.load(Relaxed);
            if count == seen.count {
                seen.unchanged_for += running_time;
            } else {
                *seen = Observation {
                    count,
                    unchanged_for: Duration::ZERO,
                };
            }
            let is_in_shader = count % 2 == 1;
            if is_in_shader && seen.unchanged_for >= timeout && stop.load(Relaxed) == 0 {
                Runner::interrupt(heartbeat, count, stop);
            }
        }
    }
}

impl Watchdog {
    pub fn start(
        heartbeats: Vec<Arc<Heartbeat>>,
        stop: Arc<AtomicU32>,
        timeout: Duration,
    ) -> std::io::Result<Self> {
        let (sender, ended) = channel();
        let work = move || watch(&heartbeats, &stop, timeout, ended);
        let handle = spawn_thread("scoria-watchdog", work)?;
        Ok(Watchdog {
            thread: Some((sender, handle)),
        })
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        if let Some((sender, handle)) = self.thread.take() {
            drop(sender);
            _ = handle.join();
        }
    }
}
