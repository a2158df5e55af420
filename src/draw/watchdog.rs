//! The thread that stops a shader which never ends.

use crate::os::clock::process_cpu_time;
use crate::shader::{Heartbeat, Runner, spawn_thread};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::Duration;

/// The thread ends when the sender is dropped.
pub struct Watchdog(Option<(Sender<()>, JoinHandle<()>)>);

/// Looks so often within one timeout.
const LOOKS: u32 = 8;

fn watch(
    heartbeats: &[Arc<Heartbeat>],
    stop: &AtomicU32,
    timeout: Duration,
    alive: impl Fn(Duration) -> bool,
) {
    let pause = timeout / LOOKS;
    let mut last_seen = vec![(0, Duration::ZERO); heartbeats.len()];
    let mut cpu_time = process_cpu_time();
    while alive(pause) {
        // A process that is stopped, by a signal or a debugger, uses no CPU time, and no shader is
        // to blame for that.
        let before = std::mem::replace(&mut cpu_time, process_cpu_time());
        let running_time = cpu_time.saturating_sub(before).min(pause);
        for (own, (count, unchanged_for)) in heartbeats.iter().zip(&mut last_seen) {
            let heartbeat = own.load(Relaxed);
            *unchanged_for = if heartbeat == *count {
                *unchanged_for + running_time
            } else {
                Duration::ZERO
            };
            *count = heartbeat;
            if heartbeat % 2 == 1 && *unchanged_for >= timeout && stop.load(Relaxed) == 0 {
                Runner::interrupt(own, heartbeat, stop);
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
        let alive = move |pause| ended.recv_timeout(pause) == Err(RecvTimeoutError::Timeout);
        let thread = spawn_thread("scoria-watchdog", move || {
            watch(&heartbeats, &stop, timeout, alive)
        })?;
        Ok(Watchdog(Some((sender, thread))))
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.0.take() {
            drop(sender);
            _ = thread.join();
        }
    }
}
