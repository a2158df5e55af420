//! Swapchains: the images that an application acquires, draws to and presents on a surface.
//!
//! A present runs on the queue's thread, and its image can be acquired again when it is done.
//! Waiting for an X server to read the image is a follow-up, which holds up no later submission.
//! Where a window has a display, waiting for its refresh and showing the image are too.

use super::capture::Capture;
use super::system::{Presenter, Refreshes};
use super::{Confirmation, Pacing, Surface, Window};
use crate::config::waits_for_displays;
use crate::queue::FollowUp;
use crate::resource::{self, Arena, Image, ImageShape, Memory, Signals};
use crate::schedule::trace;
use ash::vk;
use parking_lot::Mutex;
use std::collections::VecDeque;
use std::sync::Arc;

pub struct SwapchainShape {
    pub image: ImageShape,
    pub usage: vk::ImageUsageFlags,
    pub count: u32,
    /// Whether a compositor is to blend with the images' alpha, where the surface leaves that open.
    #[cfg_attr(not(target_os = "linux"), expect(dead_code))]
    pub has_alpha: bool,
    pub pacing: Pacing,
}

/// What an application asks of one swapchain when it presents.
#[derive(Clone, Copy)]
pub struct Present {
    pub image: u32,
    /// What it can be waited for by. Zero for none.
    pub id: u64,
    /// For this frame and later ones.
    pub new_pacing: Option<Pacing>,
}

/// A present on its way to the window system.
#[derive(Clone, Copy)]
struct Frame {
    image: u32,
    id: u64,
    pacing: Pacing,
}

#[derive(Default)]
struct Progress {
    /// Images that can be acquired, oldest first.
    free: VecDeque<u32>,
    /// Presents that have not ended.
    pending: u32,
    /// Those of them that the queue has run, so that their images are finished.
    ready: u32,
    /// The greatest ID of a present that has reached the window system, or has been replaced.
    presented_id: u64,
    pacing: Pacing,
    /// Once it is set, nothing more is acquired.
    failure: Option<vk::Result>,
}

pub struct Swapchain {
    pub images: Vec<Arc<Image>>,
    /// The memory that each image is bound to.
    pub memories: Vec<Arc<Memory>>,
    progress: Mutex<Progress>,
    /// `None` for a headless surface, and after [`Swapchain::close`].
    presenter: Mutex<Option<Presenter>>,
    /// Those of the window's display, if frames are to wait for one.
    /// A follow-up holds this while it uses the connection, so that [`Swapchain::close`] waits.
    refreshes: Mutex<Option<Refreshes>>,
    /// Whether frames are shown by follow-ups. All are or none, so that they stay in order.
    shows_later: bool,
    /// Whether a frame must have reached the window system when its present returns.
    presents_at_once: bool,
    capture: Option<Capture>,
}

impl Swapchain {
    pub fn new(
        arena: &Arc<Arena>,
        surface: &Surface,
        shape: &SwapchainShape,
    ) -> Result<Self, vk::Result> {
        let window = surface.window();
        let presenter = window.map(|window| Presenter::new(arena, window, shape));
        let mut presenter = presenter.transpose()?;
        let mut images = Vec::new();
        let mut memories = Vec::new();
        for _ in 0..shape.count {
            let image = Image::new(shape.image, shape.usage);
            let memory = match &mut presenter {
                Some(presenter) => presenter.allocate(arena, image.size as usize),
                None => Memory::new(arena, image.size as usize),
            };
            let memory = Arc::new(memory.ok_or(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY)?);
            image.bind(memory.clone(), 0);
            images.push(Arc::new(image));
            memories.push(memory);
        }
        let refreshes = window
            .filter(|_| waits_for_displays())
            .and_then(Window::refreshes);
        Ok(Swapchain {
            images,
            memories,
            progress: Mutex::new(Progress {
                free: (0..shape.count).collect(),
                pacing: shape.pacing,
                ..Progress::default()
            }),
            presenter: Mutex::new(presenter),
            shows_later: refreshes.is_some(),
            refreshes: Mutex::new(refreshes),
            presents_at_once: window.is_some_and(Window::presents_at_once),
            capture: Capture::from_environment(),
        })
    }

    /// Waits for a free image and returns its index. The image can be written at once.
    pub fn acquire(&self, signals: &Signals, timeout_ns: u64) -> Result<u32, vk::Result> {
        let ready = || {
            let progress = self.progress.lock();
            progress.failure.is_some() || !progress.free.is_empty()
        };
        signals
            .wait(timeout_ns, ready)
            .map_err(|error| match error {
                vk::Result::TIMEOUT if timeout_ns == 0 => vk::Result::NOT_READY,
                _ => error,
            })?;
        let mut progress = self.progress.lock();
        if let Some(failure) = progress.failure {
            return Err(failure);
        }
        progress.free.pop_front().ok_or(vk::Result::NOT_READY)
    }

    /// Frees an acquired image that will not be presented.
    pub fn take_back(&self, index: u32) {
        self.progress.lock().free.push_back(index);
    }

    /// Gives the work that presents an image, for the queue to run.
    /// Even a swapchain that has failed takes the image.
    pub fn present(
        self: Arc<Self>,
        present: Present,
        signals: Arc<Signals>,
    ) -> impl FnOnce() -> Option<FollowUp> + Send {
        let frame = self.begin_present(present);
        move || {
            trace::end_frame();
            if let Some(capture) = &self.capture {
                capture.save(&self.pixels(frame));
            }
            let is_behind_another = self.note_ready();
            if self.shows_later {
                return Some(Box::new(move || {
                    let shown = self.show_at_refresh(frame, is_behind_another);
                    self.end_present(frame, shown.and_then(|()| self.confirm()), &signals);
                }));
            }
            let shown = self.show(frame);
            if shown.is_ok() && self.confirmation().is_some() {
                return Some(Box::new(move || {
                    self.end_present(frame, self.confirm(), &signals);
                }));
            }
            self.end_present(frame, shown, &signals);
            None
        }
    }

    fn begin_present(&self, present: Present) -> Frame {
        let mut progress = self.progress.lock();
        progress.pending += 1;
        progress.pacing = present.new_pacing.unwrap_or(progress.pacing);
        Frame {
            image: present.image,
            id: present.id,
            pacing: if waits_for_displays() {
                progress.pacing
            } else {
                Pacing::None
            },
        }
    }

    /// Counts a frame as finished. Returns whether an earlier one is still on its way.
    fn note_ready(&self) -> bool {
        let mut progress = self.progress.lock();
        progress.ready += 1;
        progress.ready > 1
    }

    fn pixels(&self, frame: Frame) -> resource::Surface<'_> {
        self.images[frame.image as usize].surface(vk::ImageAspectFlags::COLOR, 0)
    }

    fn show(&self, frame: Frame) -> Result<(), vk::Result> {
        match &mut *self.presenter.lock() {
            Some(presenter) => presenter.show(frame.image, &self.pixels(frame), frame.pacing),
            None => Ok(()),
        }
    }

    fn show_at_refresh(&self, frame: Frame, is_behind_another: bool) -> Result<(), vk::Result> {
        let mut refreshes = self.refreshes.lock();
        if let Some(refreshes) = refreshes.as_mut().filter(|_| frame.pacing != Pacing::None) {
            // A frame that stood in line was in time for the next refresh, even if the frame of
            // another window has waited for that first.
            let refresh = refreshes.wait(is_behind_another || frame.pacing == Pacing::Relaxed);
            if frame.pacing == Pacing::LatestReady && self.progress.lock().ready > 1 {
                return Ok(());
            }
            refreshes.note_shown(refresh);
        }
        self.show(frame)
    }

    /// Waits until the window system has read all images that were shown.
    fn confirm(&self) -> Result<(), vk::Result> {
        let _connection = self.refreshes.lock();
        self.confirmation().map_or(Ok(()), |wait| wait())
    }

    /// `None` if the window system has read each image by the time that it is shown.
    fn confirmation(&self) -> Option<Confirmation> {
        self.presenter.lock().as_ref()?.confirmation()
    }

    fn end_present(&self, frame: Frame, outcome: Result<(), vk::Result>, signals: &Signals) {
        let mut progress = self.progress.lock();
        match outcome {
            Ok(()) => progress.presented_id = progress.presented_id.max(frame.id),
            Err(failure) => progress.failure = Some(failure),
        }
        progress.pending -= 1;
        progress.ready -= 1;
        progress.free.push_back(frame.image);
        drop(progress);
        signals.notify();
    }

    /// Waits until the present with this ID, or a later one, has reached the window system.
    pub fn wait_for_present(
        &self,
        signals: &Signals,
        id: u64,
        timeout_ns: u64,
    ) -> Result<(), vk::Result> {
        let outcome = || {
            let progress = self.progress.lock();
            if progress.presented_id >= id {
                Some(Ok(()))
            } else {
                progress.failure.map(Err)
            }
        };
        signals.wait(timeout_ns, || outcome().is_some())?;
        outcome().expect("neither an ID nor a failure is ever taken back")
    }

    fn finish_presents(&self, signals: &Signals) -> Result<(), vk::Result> {
        signals.wait(u64::MAX, || self.progress.lock().pending == 0)
    }

    /// The result to return for a present that has just been queued: the failure, if any, of the
    /// presents that have run so far.
    pub fn present_result(&self, signals: &Signals) -> Result<(), vk::Result> {
        if self.presents_at_once {
            // Wait for the commit, unless the queue is stalled on something that the host has yet
            // to signal. Waiting then would deadlock, so the commit comes late.
            signals.wait(u64::MAX, || {
                self.progress.lock().pending == 0 || signals.is_at_rest()
            })?;
        }
        self.progress.lock().failure.map_or(Ok(()), Err)
    }

    /// Finishes with the window system, which the application may shut down as soon as this
    /// returns.
    pub fn close(&self, signals: &Signals) {
        // A lost device runs no more presents, so there is nothing left to wait for.
        _ = self.finish_presents(signals);
        let mut refreshes = self.refreshes.lock();
        *refreshes = None;
        *self.presenter.lock() = None;
    }
}
