//! The threads that a build may share its work among.

use crate::schedule::{Plan, Scheduler};

#[derive(Clone, Copy)]
pub struct Threads<'a>(Option<&'a Scheduler>);

impl<'a> Threads<'a> {
    /// Only the caller's: for work that is already one item of a parallel loop.
    pub const OWN: Threads<'static> = Threads(None);

    pub fn all(scheduler: &'a Scheduler) -> Self {
        Threads(Some(scheduler))
    }

    /// The results are in the order of the items, whichever threads made them.
    pub fn map<T: Send, R: Send>(
        self,
        items: impl IntoIterator<Item = T>,
        work: impl Fn(T) -> R + Sync,
    ) -> Vec<R> {
        match self.0 {
            Some(scheduler) => scheduler.map(Plan::default(), items, work),
            None => items.into_iter().map(work).collect(),
        }
    }
}
