//! Annotations for ThreadSanitizer, if the application was built with it.
//!
//! The sanitizer sees the driver's calls of `malloc` and `memcpy`, but not its atomics and futexes,
//! and so would report races that are none.
//! It is therefore told to ignore the driver's own accesses, and told of the order that fences,
//! semaphores and reused memory give to the application's.

use super::system::library::find_in_process;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::sync::OnceLock;

/// Each takes a file and a line, which only reports would show.
type Annotation = unsafe extern "C" fn(*const c_char, c_int);
type AnnotationAt = unsafe extern "C" fn(*const c_char, c_int, *const c_void);

struct Hooks {
    ignore_begin: Annotation,
    ignore_end: Annotation,
    happens_before: AnnotationAt,
    happens_after: AnnotationAt,
}

/// Stays empty in a process without the sanitizer.
static HOOKS: OnceLock<Hooks> = OnceLock::new();

const FILE: *const c_char = c"scoria".as_ptr();

/// # Safety
/// `Function` must be the type of the function with this name.
unsafe fn find<Function>(name: &CStr) -> Option<Function> {
    let address = find_in_process(name)?;
    // SAFETY: the caller knows the type.
    Some(unsafe { std::mem::transmute_copy(&address) })
}

fn find_hooks() -> Option<Hooks> {
    // SAFETY: the types are those of the sanitizer's dynamic annotations.
    unsafe {
        // Other libraries define the annotations too, but not this.
        find::<*const c_void>(c"__tsan_acquire")?;
        Some(Hooks {
            ignore_begin: find(c"AnnotateIgnoreWritesBegin")?,
            ignore_end: find(c"AnnotateIgnoreWritesEnd")?,
            happens_before: find(c"AnnotateHappensBefore")?,
            happens_after: find(c"AnnotateHappensAfter")?,
        })
    }
}

/// Looks for the sanitizer. Until this is called, the annotations do nothing.
pub fn detect() {
    static DETECTED: std::sync::Once = std::sync::Once::new();
    DETECTED.call_once(|| {
        if let Some(hooks) = find_hooks() {
            HOOKS.get_or_init(|| hooks);
        }
    });
}

/// Until it is dropped, the sanitizer ignores this thread's reads and writes.
pub struct IgnoredAccesses(Option<&'static Hooks>);

impl IgnoredAccesses {
    #[inline]
    pub fn on_this_thread() -> Self {
        let hooks = HOOKS.get();
        if let Some(hooks) = hooks {
            // SAFETY: dropping the result ends it.
            unsafe { (hooks.ignore_begin)(FILE, 0) };
        }
        IgnoredAccesses(hooks)
    }
}

impl Drop for IgnoredAccesses {
    #[inline]
    fn drop(&mut self) {
        if let Some(hooks) = self.0 {
            // SAFETY: this thread has begun it.
            unsafe { (hooks.ignore_end)(FILE, 0) };
        }
    }
}

/// What this thread has done so far happens before whatever follows an [`acquire`] of the same
/// object.
pub fn release<T>(object: &T) {
    if let Some(hooks) = HOOKS.get() {
        // SAFETY: the address only names the object.
        unsafe { (hooks.happens_before)(FILE, 0, std::ptr::from_ref(object).cast()) };
    }
}

pub fn acquire<T>(object: &T) {
    if let Some(hooks) = HOOKS.get() {
        // SAFETY: the address only names the object.
        unsafe { (hooks.happens_after)(FILE, 0, std::ptr::from_ref(object).cast()) };
    }
}
