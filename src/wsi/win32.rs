//! The windows of Windows. GDI copies each frame straight from the swapchain's image.

use super::pacing::REFRESH_LIMIT;
use super::{Confirmation, Pacing, SwapchainShape, missing_library};
use crate::log::log;
use crate::os::clock::timestamp;
use crate::os::desktop::{self, RefreshTimes, refresh_times};
use crate::resource::{Arena, Memory, Surface};
use ash::vk::{self, CompositeAlphaFlagsKHR as Alpha};
use std::sync::Arc;
use std::time::Duration;

#[derive(Clone, Copy)]
pub struct Window(desktop::Window);

impl Window {
    pub fn new(handle: vk::HWND) -> Result<Self, vk::Result> {
        let window = desktop::Window::new(handle as usize);
        window.map(Window).map_err(missing_library)
    }

    fn size(&self) -> Result<[u32; 2], vk::Result> {
        self.0.extent().ok_or(vk::Result::ERROR_SURFACE_LOST_KHR)
    }

    pub(super) fn extent(&self) -> Result<Option<[u32; 2]>, vk::Result> {
        self.size().map(Some)
    }

    /// GDI converts pixels to the format of any display.
    pub(super) fn is_presentable(&self) -> Result<bool, vk::Result> {
        self.size().map(|_| true)
    }

    pub(super) fn composite_alpha(&self) -> Result<Alpha, vk::Result> {
        Ok(Alpha::INHERIT | Alpha::OPAQUE)
    }

    pub(super) fn refreshes(&self) -> Option<Refreshes> {
        refresh_times()?;
        log!(Info, "FIFO presents wait for the desktop's compositor");
        Some(Refreshes { last_shown: None })
    }

    pub(super) fn presents_at_once(&self) -> bool {
        false
    }
}

pub(super) struct Presenter {
    window: Window,
    extent: [u32; 2],
    has_been_refused: bool,
}

impl Presenter {
    pub fn new(
        _: &Arc<Arena>,
        window: &Window,
        shape: &SwapchainShape,
    ) -> Result<Self, vk::Result> {
        window.size()?;
        let [width, height, _] = shape.image.extent;
        Ok(Presenter {
            window: *window,
            extent: [width, height],
            has_been_refused: false,
        })
    }

    pub fn allocate(&mut self, arena: &Arc<Arena>, size: usize) -> Option<Memory> {
        Memory::new(arena, size)
    }

    pub fn show(&mut self, _image: u32, image: &Surface, _: Pacing) -> Result<(), vk::Result> {
        // SAFETY: the application may not write an image while it is presented.
        let pixels = unsafe { image.bytes.range(0, image.sample_pitch).as_slice() };
        let is_taken = self.window.0.show(self.extent, pixels);
        if self.window.size()? != self.extent {
            return Err(vk::Result::ERROR_OUT_OF_DATE_KHR);
        }
        if !is_taken && !std::mem::replace(&mut self.has_been_refused, true) {
            log!(
                Warn,
                "the window has refused a frame; it may be hidden, or on a locked desktop"
            );
        }
        Ok(())
    }

    /// GDI has the pixels when [`Presenter::show`] returns.
    pub fn confirmation(&self) -> Option<Confirmation> {
        None
    }
}

/// The refreshes of the desktop, each named by its time.
/// They are forecast from the compositor's figures, so no wait depends on the display being on.
pub(super) struct Refreshes {
    last_shown: Option<u64>,
}

impl Refreshes {
    /// The refresh for the next frame. With `may_have_passed`, one that has begun already will do.
    fn choose(&self, times: RefreshTimes, now: u64, may_have_passed: bool) -> u64 {
        let RefreshTimes { reference, period } = times;
        let since_latest = (i128::from(now) - i128::from(reference)).rem_euclid(period.into());
        let latest = now.saturating_sub(since_latest as u64);
        // The figures drift a little, so one refresh does not always get the same time.
        let is_unused = |refresh: u64| self.last_shown.map(|last| refresh > last + period / 2);
        if may_have_passed && is_unused(latest) == Some(true) {
            return latest;
        }
        let next = latest + period;
        match is_unused(next) {
            Some(false) => next + period,
            _ => next,
        }
    }

    /// Waits for a refresh at which no frame has been shown. `None` if the compositor has gone.
    pub fn wait(&mut self, may_have_passed: bool) -> Option<u64> {
        let times = refresh_times()?;
        let now = timestamp();
        let refresh = self.choose(times, now, may_have_passed);
        std::thread::sleep(Duration::from_nanos(refresh.saturating_sub(now)).min(REFRESH_LIMIT));
        Some(refresh)
    }

    /// Takes what [`Refreshes::wait`] gave.
    pub fn note_shown(&mut self, refresh: Option<u64>) {
        self.last_shown = refresh;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_frame_gets_a_refresh_of_its_own() {
        let choose = |reference, last_shown, now, may_have_passed| {
            let period = 100;
            Refreshes { last_shown }.choose(
                RefreshTimes { reference, period },
                now,
                may_have_passed,
            )
        };
        // The compositor's reference may lie in the past or in the future.
        for reference in [500, 1100] {
            assert_eq!(choose(reference, None, 1030, true), 1100);
            assert_eq!(choose(reference, Some(900), 1030, false), 1100);
            assert_eq!(choose(reference, Some(900), 1030, true), 1000);
            assert_eq!(choose(reference, Some(1000), 1030, true), 1100);
        }
        // The refresh at which the last frame was shown now seems a little later.
        assert_eq!(choose(503, Some(1000), 1001, false), 1103);
        assert_eq!(choose(503, Some(1000), 1030, true), 1103);
    }
}
