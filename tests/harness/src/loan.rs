//! One device for several threads.

use crate::Gpu;
use ash::vk;
use std::ffi::CString;
use std::sync::{Arc, Mutex};

/// Lets any thread make a [`Gpu`] of its own on the lender's device.
/// The lender stays off its queue meanwhile.
pub struct Loan<'a> {
    entry: ash::Entry,
    instance: ash::Instance,
    physical: vk::PhysicalDevice,
    device: ash::Device,
    extensions: &'a [CString],
    queue_lock: Arc<Mutex<()>>,
}

impl Gpu {
    pub fn lend(&self) -> Loan<'_> {
        let (entry, instance, device) = (
            self.entry.clone(),
            self.instance.clone(),
            self.device.clone(),
        );
        Loan {
            entry,
            instance,
            physical: self.physical,
            device,
            extensions: &self.extensions,
            queue_lock: Arc::default(),
        }
    }

    /// Holds the queue only to submit, so that the threads' work overlaps.
    pub(crate) fn submit_shared(
        &self,
        submits: &[vk::SubmitInfo],
        queue_lock: &Mutex<()>,
    ) -> Result<(), vk::Result> {
        // SAFETY: the lock keeps other threads off the queue.
        unsafe {
            let fence = self.own(
                self.device.create_fence(&Default::default(), None),
                ash::Device::destroy_fence,
            );
            queue_lock
                .lock()
                .map(|_held| self.device.queue_submit(self.queue, submits, fence))
                .expect("no holder has panicked")?;
            self.device.wait_for_fences(&[fence], true, u64::MAX)
        }
    }
}

impl Loan<'_> {
    /// It owns what is made from it, but not the device, and must go before the loan does.
    pub fn borrow(&self) -> Gpu {
        let mut gpu = Gpu::around(
            self.entry.clone(),
            self.instance.clone(),
            self.physical,
            self.device.clone(),
            self.extensions.to_vec(),
        );
        gpu.queue_lock = Some(self.queue_lock.clone());
        gpu
    }
}
