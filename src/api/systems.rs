//! What the driver offers on some operating systems alone.

use crate::os::{aliases, descriptors};

/// Whether it has sparse resources, and with them the features that the tables put in brackets.
pub const HAS_SPARSE: bool = aliases::ARE_SUPPORTED;

pub struct Restricted {
    pub extensions: &'static [&'static str],
    /// The system that has them, for the manual.
    #[cfg_attr(not(test), expect(dead_code))]
    pub system: &'static str,
    is_here: bool,
}

pub const RESTRICTED: &[Restricted] = &[
    Restricted {
        extensions: &[
            "VK_KHR_external_fence_fd",
            "VK_KHR_external_memory_fd",
            "VK_KHR_external_semaphore_fd",
        ],
        system: "Linux",
        is_here: descriptors::ARE_SUPPORTED,
    },
    Restricted {
        extensions: &[
            "VK_KHR_wayland_surface",
            "VK_KHR_xcb_surface",
            "VK_KHR_xlib_surface",
        ],
        system: "Linux",
        is_here: cfg!(target_os = "linux"),
    },
    Restricted {
        extensions: &["VK_KHR_win32_surface"],
        system: "Windows",
        is_here: cfg!(windows),
    },
];

/// Whether an extension of the driver's is missing here. Its name may be given without `VK_`.
pub fn lacks(extension: &str) -> bool {
    let absent = RESTRICTED.iter().filter(|group| !group.is_here);
    let mut names = absent.flat_map(|group| group.extensions);
    names.any(|name| matches!(name.strip_suffix(extension), Some("" | "VK_")))
}
