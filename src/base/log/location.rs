//! Where in the application's commands a thread of the driver is, by the names of command buffers
//! and labels.
//!
//! The state has a destructor, so only the driver's own threads touch it, and nothing stays on the
//! application's.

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

    /// For a thread that helps with another's command.
    pub fn enter(&self) {
        with(|location| location.clone_from(self));
    }
}

pub(super) fn append_to(text: &mut String) {
    with(|Location { buffers, labels }| {
        let buffer = buffers
            .last()
            .map(|name| format!("command buffer \"{name}\""));
        let label = (!labels.is_empty()).then(|| format!("label \"{}\"", labels.join("\" > \"")));
        let parts: Vec<String> = buffer.into_iter().chain(label).collect();
        if !parts.is_empty() {
            *text += &format!(" (in {})", parts.join(", "));
        }
    });
}
