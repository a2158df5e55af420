//! The thread that stops a shader which never ends.

use crate::shader::{Heartbeat, Runner, spawn_thread};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// The thread ends when the sender is dropped.
pub struct Watchdog(Option<(Sender<()>, JoinHandle<()>)>);

fn watch(heartbeats: &[Arc<Heartbeat>], stop: &AtomicU32, timeout: Duration, alive: impl Fn(Duration) -> bool) {
    let mut last_seen = vec![(0, Instant::now()); heartbeats.len()];
    while alive(timeout / 8) {
        for (own, (count, since)) in heartbeats.iter().zip(&mut last_seen) {
            let heartbeat = own.load(Relaxed);
            if heartbeat != *count {
                (*count, *since) = (heartbeat, Instant::now());
            } else if heartbeat % 2 == 1 && since.elapsed() >= timeout && stop.load(Relaxed) == 0 {
                Runner::interrupt(own, heartbeat, stop);
            }
        }
    }
}

impl Watchdog {
    pub fn start(heartbeats: Vec<Arc<Heartbeat>>, stop: Arc<AtomicU32>, timeout: Duration) -> std::io::Result<Self> {
        let (sender, ended) = channel();
        let alive = move |pause| ended.recv_timeout(pause) == Err(RecvTimeoutError::Timeout);
        let thread = spawn_thread("scoria-watchdog", move || watch(&heartbeats, &stop, timeout, alive))?;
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
