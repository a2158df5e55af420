//! Passes the log to listeners other than stderr, such as debug messengers.
//! A process has one log, so each hears the lines of every instance.
//!
//! A listener runs the application's code, which expects its own threads.
//! A line from one of the driver's threads therefore waits as mail until a call into the driver
//! returns.

use super::{Level, location};
use parking_lot::Mutex;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

/// How many lines may wait, or twice as many for an error. Further lines are dropped and counted.
const MAX_MAIL: usize = 1 << 16;

pub trait Listener: Send + Sync {
    fn wants(&self, level: Level) -> bool;
    fn hear(&self, level: Level, text: &str);
}

#[derive(Default)]
struct Mail {
    lines: Vec<(Level, String)>,
    dropped: u64,
}

static LISTENERS: Mutex<Vec<Arc<dyn Listener>>> = Mutex::new(Vec::new());
/// A bit for each level that some listener wants.
static WANTED: AtomicU32 = AtomicU32::new(0);
static MAIL: Mutex<Mail> = Mutex::new(Mail {
    lines: Vec::new(),
    dropped: 0,
});
static HAS_MAIL: AtomicBool = AtomicBool::new(false);

/// Edits the list of listeners, and updates `WANTED` to match.
fn change(edit: impl FnOnce(&mut Vec<Arc<dyn Listener>>)) {
    let mut listeners = LISTENERS.lock();
    edit(&mut listeners);
    let levels = [
        Level::Print,
        Level::Error,
        Level::Warn,
        Level::Info,
        Level::Debug,
    ];
    let mut wanted = 0;
    for level in levels {
        if listeners.iter().any(|listener| listener.wants(level)) {
            wanted |= 1 << level as u32;
        }
    }
    WANTED.store(wanted, Relaxed);
}

/// Its listener hears the log until it is dropped.
pub struct Subscription(Arc<dyn Listener>);

impl Subscription {
    pub fn new(listener: Arc<dyn Listener>) -> Self {
        change(|listeners| listeners.push(listener.clone()));
        Subscription(listener)
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        deliver_mail();
        change(|listeners| listeners.retain(|listener| !Arc::ptr_eq(listener, &self.0)));
    }
}

pub(super) fn want(level: Level) -> bool {
    WANTED.load(Relaxed) >> level as u32 & 1 != 0
}

fn tell_now(level: Level, text: &str) {
    // A copy, so that no lock is held while the application's code runs.
    let listeners = LISTENERS.lock().clone();
    for listener in &listeners {
        if listener.wants(level) {
            listener.hear(level, text);
        }
    }
}

pub(super) fn tell(level: Level, text: String) {
    if !want(level) {
        return;
    }
    if !location::is_driver_thread() {
        return tell_now(level, &text);
    }
    let mut mail = MAIL.lock();
    let limit = if level == Level::Error {
        2 * MAX_MAIL
    } else {
        MAX_MAIL
    };
    if mail.lines.len() < limit {
        mail.lines.push((level, text));
    } else {
        mail.dropped += 1;
    }
    HAS_MAIL.store(true, Relaxed);
}

#[cold]
fn empty_mailbox() {
    let Mail { lines, dropped } = {
        let mut mail = MAIL.lock();
        HAS_MAIL.store(false, Relaxed);
        std::mem::take(&mut *mail)
    };
    for (level, text) in &lines {
        tell_now(*level, text);
    }
    if dropped > 0 {
        tell_now(
            Level::Warn,
            &format!("{dropped} messages were dropped, since {MAX_MAIL} were waiting already"),
        );
    }
}

/// To be called on the application's thread, with no lock held.
#[inline]
pub fn deliver_mail() {
    if HAS_MAIL.load(Relaxed) {
        empty_mailbox();
    }
}
