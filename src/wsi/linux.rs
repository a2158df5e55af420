//! The windows of Linux: those of X11 and of Wayland.

use super::{Pacing, SwapchainShape, wayland, x11};
use crate::resource::{Arena, Memory, Surface};
use ash::vk::{self, CompositeAlphaFlagsKHR as Alpha};
use std::sync::Arc;

pub(super) use x11::Refreshes;

pub enum Window {
    Wayland(wayland::Window),
    X11(x11::Window),
}

impl Window {
    pub(super) fn extent(&self) -> Result<Option<[u32; 2]>, vk::Result> {
        match self {
            Window::Wayland(_) => Ok(None),
            Window::X11(window) => window.geometry().map(|geometry| Some(geometry.extent)),
        }
    }

    pub(super) fn is_presentable(&self) -> Result<bool, vk::Result> {
        match self {
            Window::Wayland(_) => Ok(true),
            Window::X11(window) => window.is_presentable(),
        }
    }

    pub(super) fn composite_alpha(&self) -> Result<Alpha, vk::Result> {
        Ok(match self {
            Window::Wayland(_) => Alpha::OPAQUE | Alpha::PRE_MULTIPLIED,
            Window::X11(window) if window.geometry()?.has_alpha() => {
                Alpha::INHERIT | Alpha::PRE_MULTIPLIED
            }
            Window::X11(_) => Alpha::INHERIT | Alpha::OPAQUE,
        })
    }

    /// On Wayland the presenter itself waits, for frame callbacks.
    pub(super) fn refreshes(&self) -> Option<Refreshes> {
        match self {
            Window::Wayland(_) => None,
            Window::X11(window) => Refreshes::of(window),
        }
    }

    /// Wayland's applications count on their surface having been committed when a present returns.
    pub(super) fn presents_at_once(&self) -> bool {
        matches!(self, Window::Wayland(_))
    }
}

pub(super) enum Presenter {
    Wayland(wayland::Presenter),
    X11(x11::Presenter),
}

impl Presenter {
    pub fn new(
        arena: &Arc<Arena>,
        window: &Window,
        shape: &SwapchainShape,
    ) -> Result<Self, vk::Result> {
        let [width, height, _] = shape.image.extent;
        Ok(match window {
            Window::Wayland(window) => {
                Presenter::Wayland(wayland::Presenter::new(window, arena, shape.has_alpha)?)
            }
            Window::X11(window) => Presenter::X11(x11::Presenter::new(window, [width, height])?),
        })
    }

    pub fn allocate(&mut self, arena: &Arc<Arena>, size: usize) -> Option<Memory> {
        match self {
            Presenter::Wayland(_) => Memory::new(arena, size),
            Presenter::X11(presenter) => presenter.allocate(arena, size),
        }
    }

    pub fn show(&mut self, image: u32, pixels: &Surface, pacing: Pacing) -> Result<(), vk::Result> {
        match self {
            Presenter::Wayland(presenter) => presenter.show(pixels, pacing),
            Presenter::X11(presenter) => presenter.show(image as usize, pixels),
        }
    }

    pub fn confirmation(&self) -> Option<super::Confirmation> {
        match self {
            Presenter::Wayland(_) => None,
            Presenter::X11(presenter) => Some(Box::new(presenter.confirmation())),
        }
    }
}
