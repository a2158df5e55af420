//! Dirty tracking for compressed images: finds blocks that were written other than by a copy, so
//! that they can be decoded again; see [`super::decoded`].
//!
//! A shader or an attachment that writes blocks sets a dirty flag of its view, whatever kind of
//! descriptor it used.
//! The host gives no such sign, so the blocks of a linear image are compared with a shadow copy of
//! those that were last decoded.

use super::{Image, ImageView};
use crate::resource::Surface;
use ash::vk::ImageAspectFlags as Aspect;
use parking_lot::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Weak};

#[derive(Default)]
struct Watched {
    block_views: Vec<Weak<ImageView>>,
    linear_images: Vec<Weak<Image>>,
}

/// The views and images of one device whose blocks may change without a copy.
#[derive(Default)]
pub struct BlockWatch {
    watched: Mutex<Watched>,
    /// Spares the lock while nothing is watched.
    has_any: AtomicBool,
}

/// Drops dead entries before the list would grow, which keeps it in proportion to the live ones.
fn push_pruned<T>(list: &mut Vec<Weak<T>>, object: &Arc<T>) {
    if list.len() == list.capacity() {
        list.retain(|known| known.strong_count() > 0);
    }
    list.push(Arc::downgrade(object));
}

/// Visits the objects that are alive, and forgets the others.
fn visit_live<T>(list: &mut Vec<Weak<T>>, mut visit: impl FnMut(Arc<T>)) {
    list.retain(|known| {
        let Some(object) = known.upgrade() else {
            return false;
        };
        visit(object);
        true
    });
}

impl BlockWatch {
    pub fn add_view(&self, view: &Arc<ImageView>) {
        if view.writes_blocks() {
            self.add(|watched| push_pruned(&mut watched.block_views, view));
        }
    }

    pub fn add_image(&self, image: &Arc<Image>) {
        if image.has_mapped_blocks() {
            self.add(|watched| push_pruned(&mut watched.linear_images, image));
        }
    }

    fn add(&self, push: impl FnOnce(&mut Watched)) {
        let mut watched = self.watched.lock();
        push(&mut watched);
        self.has_any.store(true, Relaxed);
    }

    /// Whether it watches nothing.
    pub fn is_empty(&self) -> bool {
        !self.has_any.load(Relaxed)
    }

    /// Gives `decode` each window of blocks that may have changed since the last call.
    #[inline]
    pub fn for_each_change(&self, decode: impl FnMut(&Arc<Image>, Surface)) {
        if self.has_any.load(Relaxed) {
            self.look_for_changes(decode);
        }
    }

    #[cold]
    fn look_for_changes(&self, mut decode: impl FnMut(&Arc<Image>, Surface)) {
        let Watched {
            block_views,
            linear_images,
        } = &mut *self.watched.lock();
        visit_live(block_views, |view| {
            if view.take_write_flag() {
                decode(&view.image, view.blocks());
            }
        });
        visit_live(linear_images, |image| {
            if image.has_live_memory() {
                for level in 0..image.shape.levels {
                    decode(&image, image.surface(Aspect::COLOR, level));
                }
            }
        });
        let has_any = !block_views.is_empty() || !linear_images.is_empty();
        self.has_any.store(has_any, Relaxed);
    }

    /// Waits for a scan that is under way, which may still be reading memory that has just been
    /// freed.
    pub fn wait_for_readers(&self) {
        drop(self.watched.lock());
    }
}
