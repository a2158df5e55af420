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
pub struct Place {
    buffers: Vec<Arc<str>>,
    labels: Vec<Arc<str>>,
}

thread_local! {
    static IS_DRIVER_THREAD: Cell<bool> = const { Cell::new(false) };
    static PLACE: RefCell<Place> = RefCell::default();
}

/// Each thread that the driver starts calls this first.
pub fn claim_thread() {
    IS_DRIVER_THREAD.set(true);
}

pub(super) fn is_driver_thread() -> bool {
    IS_DRIVER_THREAD.get()
}

fn with<R: Default>(visit: impl FnOnce(&mut Place) -> R) -> R {
    if is_driver_thread() {
        PLACE.with_borrow_mut(visit)
    } else {
        R::default()
    }
}

pub fn pass(marker: &Marker) {
    with(|place| match marker {
        Marker::EnterBuffer(name) => place.buffers.push(name.clone()),
        Marker::LeaveBuffer => _ = place.buffers.pop(),
        Marker::BeginLabel(name) => place.labels.push(name.clone()),
        Marker::EndLabel => _ = place.labels.pop(),
    });
}

impl Place {
    pub fn current() -> Place {
        with(|place| place.clone())
    }

    /// For a thread that helps with another's command.
    pub fn enter(&self) {
        with(|place| place.clone_from(self));
    }
}

pub(super) fn append_to(text: &mut String) {
    with(|Place { buffers, labels }| {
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
