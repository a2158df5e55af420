//! Images that go round between the application and a surface.

use super::Surface;
use super::capture::Capture;
use super::x11::Presenter;
use crate::resource::{Image, ImageShape, Memory, Signals};
use ash::vk;
use parking_lot::Mutex;
use std::collections::VecDeque;
use std::sync::Arc;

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
    /// Behind each image.
    pub memories: Vec<Arc<Memory>>,
    progress: Mutex<Progress>,
    /// `None` without a window, and after [`Swapchain::close`].
    presenter: Mutex<Option<Presenter>>,
    capture: Option<Capture>,
}

impl Swapchain {
    pub fn new(
        surface: &Surface,
        shape: ImageShape,
        usage: vk::ImageUsageFlags,
        count: u32,
    ) -> Result<Self, vk::Result> {
        let mut presenter = match surface {
            Surface::Headless => None,
            Surface::X11(window) => Some(Presenter::new(window, [shape.extent[0], shape.extent[1]])?),
        };
        let (mut images, mut memories) = (Vec::new(), Vec::new());
        for _ in 0..count {
            let image = Image::new(shape, usage);
            let size = image.size as usize;
            let memory = presenter.as_mut().map_or_else(|| Memory::new(size), |presenter| presenter.allocate(size));
            let memory = Arc::new(memory.ok_or(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY)?);
            image.bind(memory.clone(), 0);
            images.push(Arc::new(image));
            memories.push(memory);
        }
        Ok(Swapchain {
            images,
            memories,
            progress: Mutex::new(Progress { free: (0..count).collect(), ..Progress::default() }),
            presenter: Mutex::new(presenter),
            capture: Capture::from_environment(),
        })
    }

    /// The image can be written at once.
    pub fn acquire(&self, signals: &Signals, timeout_ns: u64) -> Result<u32, vk::Result> {
        let ready = || {
            let progress = self.progress.lock();
            progress.failure.is_some() || !progress.free.is_empty()
        };
        signals.wait(timeout_ns, ready).map_err(|error| match error {
            vk::Result::TIMEOUT if timeout_ns == 0 => vk::Result::NOT_READY,
            _ => error,
        })?;
        let mut progress = self.progress.lock();
        progress.failure.map_or_else(|| progress.free.pop_front().ok_or(vk::Result::NOT_READY), Err)
    }

    /// For an acquired image that will not be presented.
    pub fn take_back(&self, index: u32) {
        self.progress.lock().free.push_back(index);
    }

    /// Gives the work that presents an image, for the queue to run. Even a swapchain that has failed takes the image.
    pub fn present(self: Arc<Self>, index: u32, signals: Arc<Signals>) -> impl FnOnce() + Send {
        self.progress.lock().pending += 1;
        move || {
            let frame = self.images[index as usize].surface(vk::ImageAspectFlags::COLOR, 0);
            self.capture.as_ref().inspect(|capture| capture.save(&frame));
            let shown =
                self.presenter.lock().as_ref().map_or(Ok(()), |presenter| presenter.show(index as usize, &frame));
            let mut progress = self.progress.lock();
            progress.failure = shown.err().or(progress.failure);
            progress.pending -= 1;
            progress.free.push_back(index);
            drop(progress);
            signals.notify();
        }
    }

    /// What the presents that have run so far have found.
    pub fn status(&self) -> Result<(), vk::Result> {
        self.progress.lock().failure.map_or(Ok(()), Err)
    }

    /// Finishes with the window system, which the application may shut down as soon as this returns.
    pub fn close(&self, signals: &Signals) {
        // A lost device runs no more presents, so there is nothing left to wait for.
        _ = signals.wait(u64::MAX, || self.progress.lock().pending == 0);
        self.presenter.lock().take();
    }
}
