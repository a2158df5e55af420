//! What a thread does while its shader spins, waiting for another workgroup.

use scoria_base::fast_path::FastPath;
use std::time::{Duration, Instant};

/// After so long, the thread that is waited for may need this core.
const YIELD_AFTER: Duration = Duration::from_micros(20);

static HEEDED: FastPath = FastPath::new("workgroups that wait for each other");

#[derive(Default)]
pub(super) struct SpinWait {
    /// From the first notice to the end of the latest.
    times: Option<(Instant, Instant)>,
}

impl SpinWait {
    /// The shader has said, once more, that it is waiting.
    pub fn go_on(&mut self) {
        if !HEEDED.take() {
            return;
        }
        let first = self.times.map_or_else(Instant::now, |(first, _)| first);
        // It yields rather than sleeps, since the watchdog counts only CPU time.
        if first.elapsed() > YIELD_AFTER {
            std::thread::yield_now();
        }
        self.times = Some((first, Instant::now()));
    }

    /// How long shaders have waited since the last call, if they have.
    pub fn take(&mut self) -> Option<Duration> {
        self.times.take().map(|(first, last)| last - first)
    }
}
