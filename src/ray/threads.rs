//! The threads that a build may share its work among.

use parking_lot::Mutex;

/// Calls a function once with each number below a count.
type ForEach<'a> = &'a (dyn Fn(usize, &(dyn Fn(usize) + Sync)) + Sync);

#[derive(Clone, Copy)]
pub struct Threads<'a>(Option<ForEach<'a>>);

impl<'a> Threads<'a> {
    /// Only the caller's.
    pub const OWN: Threads<'static> = Threads(None);

    /// What `for_each` leaves undone is done by the caller.
    pub fn new(for_each: ForEach<'a>) -> Self {
        Threads(Some(for_each))
    }

    /// The results are in the order of the items, whoever made them.
    pub fn map<T: Send, R: Send>(
        self,
        items: impl IntoIterator<Item = T>,
        work: impl Fn(T) -> R + Sync,
    ) -> Vec<R> {
        let Some(for_each) = self.0 else {
            return items.into_iter().map(work).collect();
        };
        let slots: Vec<_> = items
            .into_iter()
            .map(|item| Mutex::new((Some(item), None)))
            .collect();
        for_each(slots.len(), &|index| {
            let (item, result) = &mut *slots[index].lock();
            *result = item.take().map(&work);
        });
        slots
            .into_iter()
            .map(Mutex::into_inner)
            .filter_map(|(item, result)| result.or_else(|| item.map(&work)))
            .collect()
    }
}
