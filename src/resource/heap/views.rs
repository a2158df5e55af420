//! The views of one image that have been written for heaps.
//! They have no handles, so they last until the image is destroyed.

use super::packed::{PackedImage, VIEWS};
use super::registry::Registration;
use crate::resource::{ImageDescriptor, ImageView, ViewShape};
use ash::prelude::VkResult;
use ash::vk;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, OnceLock};
use xxhash_rust::xxh3::xxh3_64_with_seed;

struct HeapView {
    _registration: Registration<ImageDescriptor>,
    /// A view that writes compressed blocks is watched for as long as it lives.
    _watched: Option<Arc<ImageView>>,
}

#[derive(Default)]
pub struct HeapViews {
    identity: OnceLock<u64>,
    /// By their digests.
    views: Mutex<FxHashMap<u64, HeapView>>,
}

impl HeapViews {
    /// For an image whose descriptors are to be those of an earlier one.
    pub fn with_identity(identity: u64) -> Self {
        HeapViews {
            identity: identity.into(),
            views: Mutex::default(),
        }
    }

    /// All that the bytes of a packed view take from its image.
    /// It is random, so that no other image has it in the process that replays a capture.
    pub fn identity(&self) -> u64 {
        *self.identity.get_or_init(|| RandomState::new().hash_one(0))
    }

    fn digest_of(&self, shape: &ViewShape, is_storage: bool) -> u64 {
        let range = shape.range;
        let (first_slice, slices) = shape.storage_slices.unwrap_or((0, u32::MAX));
        let words = [
            shape.kind.as_raw() as u32,
            shape.format.vk.as_raw() as u32,
            bytemuck::cast(shape.swizzle),
            range.aspect_mask.as_raw(),
            range.base_mip_level,
            range.level_count,
            range.base_array_layer,
            range.layer_count,
            shape.min_lod.to_bits(),
            first_slice,
            slices,
            is_storage.into(),
        ];
        // Zero stands for no view.
        xxh3_64_with_seed(bytemuck::cast_slice(&words), self.identity()).max(1)
    }

    /// The packed descriptor of a view. `create` is called only for one that is new.
    pub fn pack(
        &self,
        shape: &ViewShape,
        is_storage: bool,
        create: impl FnOnce() -> VkResult<Arc<ImageView>>,
    ) -> VkResult<PackedImage> {
        let digest = self.digest_of(shape, is_storage);
        if self.views.lock().contains_key(&digest) {
            return Ok(PackedImage::of_view(digest));
        }
        let view = create()?;
        let descriptor = if is_storage {
            view.storage_descriptor
        } else {
            view.descriptor
        };
        let mut views = self.views.lock();
        // Another thread may have been quicker.
        if let std::collections::hash_map::Entry::Vacant(place) = views.entry(digest) {
            // This fails only while the image that was captured is still alive.
            let registration = VIEWS.register(digest, descriptor);
            place.insert(HeapView {
                _registration: registration
                    .ok_or(vk::Result::ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS)?,
                _watched: view.writes_blocks().then_some(view),
            });
        }
        Ok(PackedImage::of_view(digest))
    }

    /// Makes all of them null descriptors. A watched view keeps its image alive until then.
    pub fn clear(&self) {
        let views = std::mem::take(&mut *self.views.lock());
        drop(views);
    }
}
