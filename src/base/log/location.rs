//! Tracks which command buffer and which debug labels a thread is executing, so that errors and
//! warnings can name them.
//!
//! The state is a thread-local with a destructor.
//! Only the driver's own threads touch it, so that no destructor is left registered on a thread of
//! the application.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

/// A step into or out of something that has a name.
#[derive(Clone)]
pub enum Marker {
    EnterBuffer(Arc<str>),
    LeaveBuffer,
    /// A label may end in a later command buffer than it began in.
    BeginLabel(Arc<str>),
    EndLabel,
}

#[derive(Clone, Default)]
pub struct Location {
    buffers: Vec<Arc<str>>,
    labels: Vec<Arc<str>>,
}

thread_local! {
    static IS_DRIVER_THREAD: Cell<bool> = const { Cell::new(false) };
    static LOCATION: RefCell<Location> = RefCell::default();
}

/// Each thread that the driver starts calls this first.
pub fn claim_thread() {
    IS_DRIVER_THREAD.set(true);
}

pub(super) fn is_driver_thread() -> bool {
    IS_DRIVER_THREAD.get()
}

fn with<R: Default>(visit: impl FnOnce(&mut Location) -> R) -> R {
    if is_driver_thread() {
        LOCATION.with_borrow_mut(visit)
    } else {
        R::default()
    }
}

pub fn pass(marker: &Marker) {
    with(|location| match marker {
        Marker::EnterBuffer(name) => location.buffers.push(name.clone()),
        Marker::LeaveBuffer => _ = location.buffers.pop(),
        Marker::BeginLabel(name) => location.labels.push(name.clone()),
        Marker::EndLabel => _ = location.labels.pop(),
    });
}

impl Location {
    pub fn current() -> Location {
        with(|location| location.clone())
    }

    /// Makes this the location of the current thread, which helps with another thread's command.
    pub fn enter(&self) {
        with(|location| location.clone_from(self));
    }
}

/// The command buffer and the labels as a line names them. Empty if there are none.
pub fn describe() -> String {
    let mut text = String::new();
    append_to(&mut text);
    text
}

pub(super) fn append_to(text: &mut String) {
    with(|Location { buffers, labels }| {
        let mut parts = Vec::new();
        if let Some(name) = buffers.last() {
            parts.push(format!("command buffer \"{name}\""));
        }
        if !labels.is_empty() {
            parts.push(format!("label \"{}\"", labels.join("\" > \"")));
        }
        if !parts.is_empty() {
            *text += &format!(" (in {})", parts.join(", "));
        }
    });
}
