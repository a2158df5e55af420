//! The extensions of queues, synchronisation and timing.

use crate::api::prelude::*;

device_extensions! {
    ext::calibrated_timestamps
    ext::global_priority
    ext::global_priority_query
    ext::queue_family_foreign
    khr::calibrated_timestamps
    khr::external_fence
    khr::external_fence_fd
    khr::external_semaphore
    khr::external_semaphore_fd
    khr::global_priority
    khr::synchronization2
    khr::timeline_semaphore
}
