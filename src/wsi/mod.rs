//! Surfaces and swapchains. `docs/presentation.md` says what users can expect of them.
//!
//! A swapchain's images are ordinary images.
//! Presenting is the last step of a submission, on the queue's thread, and an image is free again
//! as soon as the window system has copied it.

mod capture;
mod pacing;
mod swapchain;
pub mod wayland;
pub mod x11;

pub use pacing::Pacing;
pub use swapchain::{Present, Swapchain, SwapchainShape};
pub use x11::Connection;

use crate::log::log;
use ash::vk::{self, Format};

/// A window system's library is opened when the application first uses that system.
fn missing_library(cause: impl std::fmt::Display) -> vk::Result {
    log!(Error, "cannot open a library of the window system: {cause}");
    vk::Result::ERROR_INITIALIZATION_FAILED
}

/// Where a swapchain's images go.
pub enum Surface {
    Headless,
    Wayland(wayland::Window),
    X11(x11::Window),
}

impl Surface {
    /// `None` if the swapchain decides it.
    pub fn extent(&self) -> Result<Option<[u32; 2]>, vk::Result> {
        match self {
            Surface::Headless | Surface::Wayland(_) => Ok(None),
            Surface::X11(window) => window.geometry().map(|geometry| Some(geometry.extent)),
        }
    }

    pub fn is_presentable(&self) -> Result<bool, vk::Result> {
        match self {
            Surface::Headless | Surface::Wayland(_) => Ok(true),
            Surface::X11(window) => window.is_presentable(),
        }
    }

    pub fn formats(&self) -> &'static [Format] {
        match self {
            Surface::Headless => &[
                Format::B8G8R8A8_SRGB,
                Format::B8G8R8A8_UNORM,
                Format::R8G8B8A8_SRGB,
                Format::R8G8B8A8_UNORM,
            ],
            Surface::Wayland(_) | Surface::X11(_) => {
                &[Format::B8G8R8A8_SRGB, Format::B8G8R8A8_UNORM]
            }
        }
    }

    pub fn composite_alpha(&self) -> Result<vk::CompositeAlphaFlagsKHR, vk::Result> {
        use vk::CompositeAlphaFlagsKHR as Alpha;
        Ok(match self {
            Surface::X11(window) if window.geometry()?.has_alpha() => {
                Alpha::INHERIT | Alpha::PRE_MULTIPLIED
            }
            Surface::Wayland(_) => Alpha::OPAQUE | Alpha::PRE_MULTIPLIED,
            _ => Alpha::INHERIT | Alpha::OPAQUE,
        })
    }
}
