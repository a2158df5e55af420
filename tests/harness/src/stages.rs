//! Mesh shaders and transform feedback.

use crate::{Buffer, Commands, Gpu};
use ash::{ext, vk};
use std::ffi::CStr;

pub const MESH_SHADERS: &[&CStr] = &[ext::mesh_shader::NAME];
pub const TRANSFORM_FEEDBACK: &[&CStr] =
    &[ext::transform_feedback::NAME, ash::khr::maintenance5::NAME];

impl Gpu {
    /// A buffer of zeros to capture into, or to count in.
    pub fn feedback_buffer(&self, bytes: usize) -> Buffer {
        use vk::BufferUsageFlags2KHR as Usage;
        let usage =
            Usage::TRANSFORM_FEEDBACK_BUFFER_EXT | Usage::TRANSFORM_FEEDBACK_COUNTER_BUFFER_EXT;
        let buffer = self.buffer_for(bytes, usage);
        self.write(buffer, &vec![0u8; bytes]);
        buffer
    }
}

impl Commands<'_> {
    pub fn draw_meshes(&self, [x, y, z]: [u32; 3]) -> &Self {
        // SAFETY: the buffer is being recorded.
        unsafe {
            ext::mesh_shader::Device::new(&self.gpu.instance, &self.gpu.device)
                .cmd_draw_mesh_tasks(self.raw, x, y, z)
        };
        self
    }

    /// Captures what `draw` draws.
    /// The first buffer starts at the byte that `counter` says, which gets its new end.
    pub fn capture(
        &self,
        buffers: &[Buffer],
        counter: Buffer,
        draw: impl FnOnce(&Commands),
    ) -> &Self {
        let device = ext::transform_feedback::Device::new(&self.gpu.instance, &self.gpu.device);
        let (raws, offsets): (Vec<_>, Vec<u64>) =
            buffers.iter().map(|buffer| (buffer.raw, 0)).unzip();
        let (call, null) = (device.fp(), std::ptr::null());
        // SAFETY: the buffer is being recorded, and each list is as long as its count.
        unsafe {
            (call.cmd_bind_transform_feedback_buffers_ext)(
                self.raw,
                0,
                raws.len() as u32,
                raws.as_ptr(),
                offsets.as_ptr(),
                null,
            );
            (call.cmd_begin_transform_feedback_ext)(self.raw, 0, 1, &counter.raw, null);
            draw(self);
            (call.cmd_end_transform_feedback_ext)(self.raw, 0, 1, &counter.raw, null);
        }
        self
    }
}
