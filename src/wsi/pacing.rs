//! What a present mode asks of a display, and how long the driver waits for one.

/// A window that is hidden may get no refreshes, so none is waited for longer than this.
#[cfg(not(target_os = "macos"))]
pub const REFRESH_LIMIT: std::time::Duration = std::time::Duration::from_millis(250);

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
