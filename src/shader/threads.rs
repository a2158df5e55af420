//! What has moved to [`crate::schedule`].

pub use crate::schedule::{STACK_BYTES, on_large_stack as on_own_stack}; // OLD NAME
