//! How the workgroups of a dispatch are shared among threads. No result depends on it.
//!
//! A workgroup may take nanoseconds or seconds, so the guide is what it took the last time.
//! Whatever that says, a dispatch has several chunks for each thread, and gets all threads once
//! it has proved long. So a wrong guess costs little.

use crate::schedule::Wake;
use crate::shader::Variant;
use rustc_hash::FxHashMap;
use std::time::Duration;

/// Enough to balance the load, and few enough that taking them costs nothing.
const MAX_CHUNKS: u64 = 4096;

/// Neighbouring workgroups often write to one cache line. Against false sharing, a chunk has this
/// many, as long as that leaves each thread [`AMPLE_CHUNKS_PER_THREAD`].
const NEIGHBOURS: u64 = 16;
const AMPLE_CHUNKS_PER_THREAD: u64 = 32;

/// Taking a chunk moves a cache line between cores. Beside this much work, that costs little.
const CHUNK_TIME: Duration = Duration::from_micros(10);
const MIN_CHUNKS_PER_THREAD: u64 = 4;

/// One thread finishes a shorter dispatch before its data could reach another core.
pub const SHARING_TIME: Duration = Duration::from_micros(15);

/// Each thread that is invited should find this much work. Waking one costs a few microseconds.
const TIME_PER_THREAD: Duration = Duration::from_micros(20);

/// A dispatch that has few threads has proved long after so many times what it should take.
const OVERRUN_FACTOR: u32 = 4;

/// The record is emptied when it has so many variants.
const MAX_VARIANTS: usize = 4096;

/// A limit on the threads of a dispatch that is expected to be short.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct FewThreads {
    pub count: usize,
    /// The time from the start of the dispatch at which the limit ends.
    pub until: Duration,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Sharing {
    /// In workgroups.
    pub chunk: u64,
    pub wake: Wake,
    pub few_threads: Option<FewThreads>,
}

impl Sharing {
    /// `group_time` is what one workgroup is expected to take.
    pub fn choose(groups: u64, threads: usize, group_time: Option<Duration>) -> Sharing {
        let share = groups / threads as u64;
        let for_locality = NEIGHBOURS.min(share / AMPLE_CHUNKS_PER_THREAD);
        let chunk = groups.div_ceil(MAX_CHUNKS).max(for_locality);
        let Some(group_time) = group_time else {
            return Sharing {
                chunk,
                wake: Wake::UnlessSmall,
                few_threads: None,
            };
        };
        let groups_in = |time: Duration| time.div_duration_f32(group_time) as u64;
        let for_time = groups_in(CHUNK_TIME).min(share / MIN_CHUNKS_PER_THREAD);
        let wake = if groups <= groups_in(SHARING_TIME) {
            Wake::After(2 * SHARING_TIME)
        } else {
            Wake::AtOnce
        };
        let useful_threads = groups.div_ceil(groups_in(TIME_PER_THREAD).max(1)).max(2);
        let few_threads = (useful_threads < groups.min(threads as u64)).then(|| FewThreads {
            count: useful_threads as usize,
            until: TIME_PER_THREAD.max(group_time) * OVERRUN_FACTOR,
        });
        Sharing {
            chunk: chunk.max(for_time),
            wake,
            few_threads,
        }
    }

    pub fn with_all_threads(self) -> Sharing {
        Sharing {
            wake: Wake::AtOnce,
            few_threads: None,
            ..self
        }
    }
}

/// What a workgroup took in the last dispatch of each variant.
/// A new variant may get the address of an old one, and with it one wrong guess.
#[derive(Default)]
pub struct GroupTimes(FxHashMap<usize, Option<Duration>>);

impl GroupTimes {
    pub(super) fn of(&mut self, variant: &Variant) -> &mut Option<Duration> {
        if self.0.len() >= MAX_VARIANTS {
            self.0.clear();
        }
        let address = std::ptr::from_ref(variant).addr();
        self.0.entry(address).or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn choose(groups: u64, nanoseconds: u64) -> Sharing {
        Sharing::choose(groups, 2, Some(Duration::from_nanos(nanoseconds)))
    }

    #[test]
    fn a_short_dispatch_starts_alone_and_a_long_one_does_not() {
        assert!(matches!(choose(64, 50).wake, Wake::After(_)));
        assert_eq!(choose(6400, 50).wake, Wake::AtOnce);
        assert_eq!(choose(2, 1_000_000).wake, Wake::AtOnce);
    }

    #[test]
    fn threads_are_invited_in_proportion_to_the_work() {
        let limit = |groups, microseconds| {
            let sharing = Sharing::choose(groups, 64, Some(Duration::from_micros(microseconds)));
            sharing.few_threads.map(|few| few.count)
        };
        assert_eq!(limit(10, 1), Some(2));
        assert_eq!(limit(200, 1), Some(10));
        assert_eq!(limit(2000, 1), None);
        assert_eq!(limit(10, 1000), None);
    }

    #[test]
    fn each_thread_has_several_chunks_however_cheap_the_guess() {
        for groups in [1, 7, 8, 100, 1 << 20, u64::MAX] {
            for nanoseconds in [0, 1, 1000] {
                let chunks = groups.div_ceil(choose(groups, nanoseconds).chunk);
                assert!((groups.min(8)..=MAX_CHUNKS).contains(&chunks), "{groups}");
            }
        }
    }
}
