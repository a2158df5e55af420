//! Swapchains: the images that an application acquires, draws to and presents on a surface.
//!
//! A present runs on the queue's thread, and its image can be acquired again when it is done.
//! Waiting for an X server to read the image is a follow-up, which holds up no later submission.

use super::capture::Capture;
use super::{Surface, wayland, x11};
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
    pub has_alpha: bool,
}

enum Presenter {
    /// Shows nothing: for a headless surface, and after [`Swapchain::close`].
    Nowhere,
    Wayland(wayland::Presenter),
    X11(x11::Presenter),
}

impl Presenter {
    fn new(
        arena: &Arc<Arena>,
        surface: &Surface,
        shape: &SwapchainShape,
    ) -> Result<Self, vk::Result> {
        let [width, height, _] = shape.image.extent;
        Ok(match surface {
            Surface::Headless => Presenter::Nowhere,
            Surface::Wayland(window) => {
                Presenter::Wayland(wayland::Presenter::new(window, arena, shape.has_alpha)?)
            }
            Surface::X11(window) => Presenter::X11(x11::Presenter::new(window, [width, height])?),
        })
    }

    fn allocate(&mut self, arena: &Arc<Arena>, size: usize) -> Option<Memory> {
        if let Presenter::X11(presenter) = self {
            presenter.allocate(arena, size)
        } else {
            Memory::new(arena, size)
        }
    }

    fn show(&mut self, index: usize, frame: &resource::Surface) -> Result<(), vk::Result> {
        match self {
            Presenter::Nowhere => Ok(()),
            Presenter::Wayland(presenter) => presenter.show(frame),
            Presenter::X11(presenter) => presenter.show(index, frame),
        }
    }
}

#[derive(Default)]
struct Progress {
    /// Images that can be acquired, oldest first.
    free: VecDeque<u32>,
    /// Presents that wait in the queue.
    pending: u32,
    /// Once it is set, nothing more is acquired.
    failure: Option<vk::Result>,
}

pub struct Swapchain {
    pub images: Vec<Arc<Image>>,
    /// The memory that each image is bound to.
    pub memories: Vec<Arc<Memory>>,
    progress: Mutex<Progress>,
    presenter: Mutex<Presenter>,
    /// Held by a follow-up while it uses the connection, so that [`Swapchain::close`] waits for that.
    confirming: Mutex<()>,
    /// Wayland's applications count on their surface having been committed when a present returns.
    presents_at_once: bool,
    capture: Option<Capture>,
}

impl Swapchain {
    pub fn new(
        arena: &Arc<Arena>,
        surface: &Surface,
        shape: &SwapchainShape,
    ) -> Result<Self, vk::Result> {
        let mut presenter = Presenter::new(arena, surface, shape)?;
        let mut images = Vec::new();
        let mut memories = Vec::new();
        for _ in 0..shape.count {
            let image = Image::new(shape.image, shape.usage);
            let memory = presenter
                .allocate(arena, image.size as usize)
                .ok_or(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY)?;
            let memory = Arc::new(memory);
            image.bind(memory.clone(), 0);
            images.push(Arc::new(image));
            memories.push(memory);
        }
        Ok(Swapchain {
            images,
            memories,
            progress: Mutex::new(Progress {
                free: (0..shape.count).collect(),
                ..Progress::default()
            }),
            presenter: Mutex::new(presenter),
            confirming: Mutex::default(),
            presents_at_once: matches!(surface, Surface::Wayland(_)),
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
        index: u32,
        signals: Arc<Signals>,
    ) -> impl FnOnce() -> Option<FollowUp> + Send {
        self.progress.lock().pending += 1;
        move || {
            trace::end_frame();
            let frame = self.images[index as usize].surface(vk::ImageAspectFlags::COLOR, 0);
            if let Some(capture) = &self.capture {
                capture.save(&frame);
            }
            let mut presenter = self.presenter.lock();
            let shown = presenter.show(index as usize, &frame);
            let needs_confirming = shown.is_ok() && matches!(*presenter, Presenter::X11(_));
            drop(presenter);
            if needs_confirming {
                return Some(Box::new(move || {
                    self.end_present(index, self.confirm(), &signals);
                }));
            }
            self.end_present(index, shown, &signals);
            None
        }
    }

    /// Waits until the window system has read all images that were shown.
    fn confirm(&self) -> Result<(), vk::Result> {
        let _connection = self.confirming.lock();
        let confirmation = match &*self.presenter.lock() {
            Presenter::X11(presenter) => presenter.confirmation(),
            _ => return Ok(()),
        };
        confirmation()
    }

    fn end_present(&self, index: u32, outcome: Result<(), vk::Result>, signals: &Signals) {
        let mut progress = self.progress.lock();
        progress.failure = outcome.err().or(progress.failure);
        progress.pending -= 1;
        progress.free.push_back(index);
        drop(progress);
        signals.notify();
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
                self.progress.lock().pending == 0 || signals.is_queue_stalled()
            })?;
        }
        self.progress.lock().failure.map_or(Ok(()), Err)
    }

    /// Finishes with the window system, which the application may shut down as soon as this
    /// returns.
    pub fn close(&self, signals: &Signals) {
        // A lost device runs no more presents, so there is nothing left to wait for.
        _ = self.finish_presents(signals);
        let _connection = self.confirming.lock();
        *self.presenter.lock() = Presenter::Nowhere;
    }
}
