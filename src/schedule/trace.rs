//! The job trace of `SCORIA_JOB_TRACE`, which `cargo xtask simulate` replays on other numbers of
//! cores.
//!
//! While it is on, work is cut up for as many threads as were asked for, but its submitter runs all
//! of it. So each item is timed alone, whatever cores the machine has.
//!
//! A line is a time in nanoseconds and an [`Event`].

use crate::log::log;
use parking_lot::Mutex;
use std::cell::RefCell;
use std::fmt::{self, Write as _};
use std::fs::File;
use std::io::Write as _;
use std::mem::ManuallyDrop;
use std::sync::LazyLock;
use std::time::Instant;

#[derive(Clone, Copy)]
pub enum Event {
    /// A loop starts. It may lie within an item of another.
    Loop,
    /// The next item of the innermost loop starts, and so the one before it has ended.
    Item,
    /// The innermost loop has ended.
    Join,
    /// So many more items of a later loop could start from now on. `phase` names that loop.
    Release { phase: usize, items: usize },
    /// The next loop is the one of this name.
    Resume { phase: usize },
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Event::Loop => write!(f, "loop"),
            Event::Item => write!(f, "item"),
            Event::Join => write!(f, "join"),
            Event::Release { phase, items } => write!(f, "release {phase} {items}"),
            Event::Resume { phase } => write!(f, "resume {phase}"),
        }
    }
}

static FILE: LazyLock<Option<Mutex<File>>> = LazyLock::new(|| {
    let path = std::env::var_os("SCORIA_JOB_TRACE").filter(|path| !path.is_empty())?;
    match File::create(&path) {
        Ok(file) => Some(Mutex::new(file)),
        Err(error) => {
            log!(Error, "SCORIA_JOB_TRACE: cannot create {path:?}: {error}");
            None
        }
    }
});

type TimedEvents = Vec<(Instant, Event)>;

thread_local! {
    /// `Some` on a thread that is within [`record`]. It has no destructor to leave on a thread of
    /// the application.
    static EVENTS: RefCell<Option<ManuallyDrop<TimedEvents>>> = const { RefCell::new(None) };
}

#[inline]
pub fn is_on() -> bool {
    FILE.is_some()
}

#[inline]
pub fn note(event: Event) {
    if is_on() {
        EVENTS.with_borrow_mut(|events| {
            if let Some(events) = events {
                events.push((Instant::now(), event));
            }
        });
    }
}

fn write(text: &str) {
    if let Some(file) = &*FILE
        && let Err(error) = file.lock().write_all(text.as_bytes())
    {
        log!(Error, "SCORIA_JOB_TRACE: cannot write: {error}");
    }
}

/// Runs a command buffer, and writes its events between the lines `begin` and `end`.
pub fn record<R>(work: impl FnOnce() -> R) -> R {
    if !is_on() {
        return work();
    }
    EVENTS.set(Some(ManuallyDrop::default()));
    let started = Instant::now();
    let outcome = work();
    let length = started.elapsed();
    let events = EVENTS.take().map(ManuallyDrop::into_inner);
    let mut text = String::from("0 begin\n");
    for (time, event) in events.into_iter().flatten() {
        _ = writeln!(text, "{} {event}", (time - started).as_nanos());
    }
    _ = writeln!(text, "{} end", length.as_nanos());
    write(&text);
    outcome
}

/// Writes the line `present`, which ends a frame.
pub fn end_frame() {
    write("0 present\n");
}
