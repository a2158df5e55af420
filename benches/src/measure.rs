//! Clocks, and the memory of this process.

use std::time::{Duration, Instant};

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Clock {
    Wall,
    /// The time of all the process's threads, which other work on the machine disturbs less.
    Cpu,
}

impl Clock {
    /// The CPU clock starts with the process. The wall clock is the same in every process.
    pub fn now(self) -> Duration {
        match self {
            Clock::Wall => harness::wall_clock(),
            Clock::Cpu => harness::cpu_clock(),
        }
    }

    pub(crate) fn time(self, work: impl FnOnce()) -> Duration {
        let start = self.now();
        work();
        self.now() - start
    }

    /// The shortest of at least `count` runs, over at least `span`.
    pub(crate) fn best(self, count: usize, span: Duration, work: impl Fn()) -> Duration {
        let (start, mut times) = (Instant::now(), vec![]);
        while times.len() < count || start.elapsed() < span {
            times.push(self.time(&work));
        }
        times.into_iter().min().expect("there is a run")
    }

    /// The mean of the runs that begin within `span`.
    pub(crate) fn mean(self, span: Duration, work: impl Fn()) -> Duration {
        let start = Instant::now();
        let mut count = 0;
        let total = self.time(|| {
            while count == 0 || start.elapsed() < span {
                work();
                count += 1;
            }
        });
        total / count
    }
}

pub fn median<T: Ord + Copy>(mut values: Vec<T>) -> T {
    values.sort();
    values[values.len() / 2]
}

/// The most resident memory that the process has had.
pub fn peak_bytes() -> u64 {
    harness::Usage::now().peak_resident_bytes
}
