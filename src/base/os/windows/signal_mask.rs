//! Windows sends no signals to a program's threads: it handles Ctrl+C on a new one.

pub struct BlockedSignals(());

impl BlockedSignals {
    pub fn on_this_thread() -> Self {
        BlockedSignals(())
    }
}
