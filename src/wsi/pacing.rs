//! What a present mode asks of a display, and how long the driver waits for one.

use std::time::Duration;

/// A window that is hidden may get no refreshes, so none is waited for longer than this.
pub const REFRESH_LIMIT: Duration = Duration::from_millis(250);

/// When a frame is shown, on a surface that has a display.
#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub enum Pacing {
    /// As soon as it is ready.
    #[default]
    None,
    /// Each frame at a refresh of its own.
    Fifo,
    /// The same, but a frame that has missed its refresh is shown at once.
    Relaxed,
    /// At each refresh, the newest frame that is ready.
    LatestReady,
}
