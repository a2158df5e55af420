//! The memory that a shader can reach through a set. Every access through a descriptor is
//! bounds-checked, so this holds for any shader.

use super::DescriptorSet;
use crate::os::pages::Span;
use crate::resource::{Access, BufferDescriptor, Footprint, ImageDescriptor, Unbounded};
use ash::vk::DescriptorType as Type;

/// It may reach past the last texel, since no level is larger than the first.
fn span_of_image(image: &ImageDescriptor) -> Span {
    let last_level = image.levels.saturating_sub(1) as usize;
    let last_offset = image.level_offsets.get(last_level).copied().unwrap_or(0);
    Span {
        address: image.address as usize,
        len: last_offset as usize + image.layer_pitch as usize * image.extent[2] as usize,
    }
}

impl DescriptorSet {
    /// Adds the descriptors of some bindings, a mask of [`crate::resource::SetLayout::binding_bit`].
    /// `storage` is what the shader may do to storage buffers and images.
    pub fn add_to_footprint(
        &self,
        footprint: &mut Footprint,
        used_bindings: u64,
        dynamic_offsets: &[u32],
        storage: Access,
    ) -> Result<(), Unbounded> {
        let bindings = &self.layout.bindings;
        // Earlier work may have yet to write the descriptors in a buffer.
        if self.is_in_buffer() || bindings.len() > u64::BITS as usize {
            return Err(Unbounded);
        }
        for (index, binding) in bindings.iter().enumerate() {
            if used_bindings >> index & 1 == 0 {
                continue;
            }
            // Only a view with an immutable sampler can have the planes of a Y′CbCr image.
            let has_one_plane = self.layout.immutable_samplers[index].is_empty();
            let (is_image, access) = match binding.kind() {
                Type::SAMPLER | Type::INLINE_UNIFORM_BLOCK => continue,
                Type::UNIFORM_BUFFER | Type::UNIFORM_BUFFER_DYNAMIC => (false, Access::Read),
                Type::STORAGE_BUFFER | Type::STORAGE_BUFFER_DYNAMIC => (false, storage),
                Type::COMBINED_IMAGE_SAMPLER if has_one_plane => (true, Access::Read),
                Type::SAMPLED_IMAGE | Type::UNIFORM_TEXEL_BUFFER | Type::INPUT_ATTACHMENT => {
                    (true, Access::Read)
                }
                Type::STORAGE_IMAGE | Type::STORAGE_TEXEL_BUFFER => (true, storage),
                _ => return Err(Unbounded),
            };
            for (element, bytes) in self.elements_of(index).enumerate() {
                let span = if is_image {
                    span_of_image(&bytes.read(0))
                } else {
                    let buffer: BufferDescriptor = bytes.read(0);
                    let offset = dynamic_offsets.get(binding.first_dynamic as usize + element);
                    let offset = offset.filter(|_| binding.is_dynamic());
                    Span {
                        address: buffer.address as usize + offset.map_or(0, |&it| it as usize),
                        len: buffer.size as usize,
                    }
                };
                footprint.add(span, access)?;
            }
        }
        Ok(())
    }
}
