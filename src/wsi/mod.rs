//! Surfaces and swapchains. `docs/presentation.md` says what users can expect of them.
//!
//! A swapchain's images are ordinary images.
//! Presenting is the last step of a submission, on the queue's thread, and an image is free again
//! as soon as the window system has copied it.
//!
//! Each operating system has a module with a `Window`, the `Presenter` that shows a swapchain's
//! images in one, and the `Refreshes` of its display.

mod capture;
#[cfg(target_os = "linux")]
mod linux;
#[cfg(target_os = "macos")]
mod no_windows;
mod pacing;
mod swapchain;
#[cfg(target_os = "linux")]
pub mod wayland;
#[cfg(windows)]
mod win32;
#[cfg(target_os = "linux")]
pub mod x11;

#[cfg(target_os = "linux")]
use linux as system;
#[cfg(target_os = "macos")]
use no_windows as system;
#[cfg(windows)]
use win32 as system;

pub use pacing::Pacing;
pub use swapchain::{Present, Swapchain, SwapchainShape};
pub use system::Window;

use ash::vk::{self, Format};

/// A window system's library is opened when the application first uses that system.
#[cfg(not(target_os = "macos"))]
fn missing_library(cause: impl std::fmt::Display) -> vk::Result {
    crate::log::log!(Error, "cannot open a library of the window system: {cause}");
    vk::Result::ERROR_INITIALIZATION_FAILED
}

/// Work that waits until the window system has read all images that were shown.
type Confirmation = Box<dyn FnOnce() -> Result<(), vk::Result>>;

/// Where a swapchain's images go.
pub enum Surface {
    Headless,
    #[cfg_attr(target_os = "macos", expect(dead_code))]
    Window(Window),
}

impl Surface {
    fn window(&self) -> Option<&Window> {
        match self {
            Surface::Headless => None,
            Surface::Window(window) => Some(window),
        }
    }

    /// `None` if the swapchain decides it.
    pub fn extent(&self) -> Result<Option<[u32; 2]>, vk::Result> {
        self.window().map_or(Ok(None), Window::extent)
    }

    pub fn is_presentable(&self) -> Result<bool, vk::Result> {
        self.window().map_or(Ok(true), Window::is_presentable)
    }

    pub fn formats(&self) -> &'static [Format] {
        match self {
            Surface::Headless => &[
                Format::B8G8R8A8_SRGB,
                Format::B8G8R8A8_UNORM,
                Format::R8G8B8A8_SRGB,
                Format::R8G8B8A8_UNORM,
            ],
            Surface::Window(_) => &[Format::B8G8R8A8_SRGB, Format::B8G8R8A8_UNORM],
        }
    }

    pub fn composite_alpha(&self) -> Result<vk::CompositeAlphaFlagsKHR, vk::Result> {
        use vk::CompositeAlphaFlagsKHR as Alpha;
        let of_headless = Ok(Alpha::INHERIT | Alpha::OPAQUE);
        self.window().map_or(of_headless, Window::composite_alpha)
    }
}
