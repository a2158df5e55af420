//! Recording command buffers.

use crate::{Buffer, Gpu, Image, Layout, Pass, Pipeline, Set, Shader};
use ash::vk::{self, AccessFlags as Access, PipelineStageFlags as Stages};
use std::ops::Range;

/// A command buffer that is being recorded. Its methods chain.
pub struct Commands<'a> {
    pub gpu: &'a Gpu,
    pub raw: vk::CommandBuffer,
}

impl Gpu {
    /// A primary buffer that can be submitted many times. It ends with a barrier.
    pub fn record(&self, record: impl FnOnce(&Commands)) -> vk::CommandBuffer {
        self.record_with(
            vk::CommandBufferLevel::PRIMARY,
            &Default::default(),
            |cmd| {
                record(cmd);
                cmd.barrier();
            },
        )
    }

    /// A secondary buffer, for use inside `pass` (whose viewport and scissor it sets), or outside
    /// any.
    pub fn secondary(
        &self,
        pass: Option<&Pass>,
        record: impl FnOnce(&Commands),
    ) -> vk::CommandBuffer {
        let formats = pass.map(Pass::formats).unwrap_or_default();
        let samples = pass
            .and_then(Pass::first_image)
            .map_or(1, |image| image.info.samples);
        let mut rendering = vk::CommandBufferInheritanceRenderingInfo::default()
            .color_attachment_formats(&formats.colors)
            .depth_attachment_format(formats.depth)
            .stencil_attachment_format(formats.stencil)
            .rasterization_samples(vk::SampleCountFlags::from_raw(samples));
        let inheritance = vk::CommandBufferInheritanceInfo::default().push_next(&mut rendering);
        let flags = pass
            .map(|_| vk::CommandBufferUsageFlags::RENDER_PASS_CONTINUE)
            .unwrap_or_default();
        let begin = vk::CommandBufferBeginInfo::default()
            .flags(flags)
            .inheritance_info(&inheritance);
        self.record_with(vk::CommandBufferLevel::SECONDARY, &begin, |cmd| {
            pass.inspect(|pass| _ = cmd.cover(pass.size));
            record(cmd);
        })
    }

    fn record_with(
        &self,
        level: vk::CommandBufferLevel,
        begin: &vk::CommandBufferBeginInfo,
        record: impl FnOnce(&Commands),
    ) -> vk::CommandBuffer {
        let info = vk::CommandBufferAllocateInfo::default()
            .command_pool(self.pool)
            .level(level)
            .command_buffer_count(1);
        // SAFETY: a `Gpu` stays on one thread, so nothing else uses the pool.
        unsafe {
            let raw = self
                .device
                .allocate_command_buffers(&info)
                .expect("vkAllocateCommandBuffers")[0];
            self.device
                .begin_command_buffer(raw, begin)
                .expect("vkBeginCommandBuffer");
            record(Commands { gpu: self, raw }.unbind_graphics_stages());
            self.device
                .end_command_buffer(raw)
                .expect("vkEndCommandBuffer");
            raw
        }
    }
}

/// Records commands of the device, and gives the buffer back for the next.
macro_rules! record {
    ($cmd:ident: $($name:ident($($argument:expr),*));+) => {{
        // SAFETY: the buffer is being recorded, and the handles are its device's.
        unsafe { $($cmd.gpu.device.$name($cmd.raw, $($argument),*));+ };
        $cmd
    }};
}

impl Commands<'_> {
    /// Orders everything before it ahead of everything after it, the host's reads too.
    pub fn barrier(&self) -> &Self {
        let after = Access::MEMORY_READ | Access::MEMORY_WRITE | Access::HOST_READ;
        let memory = [vk::MemoryBarrier::default()
            .src_access_mask(Access::MEMORY_WRITE)
            .dst_access_mask(after)];
        let all = Stages::ALL_COMMANDS;
        record!(self: cmd_pipeline_barrier(all, all | Stages::HOST, Default::default(), &memory, &[], &[]))
    }

    pub fn transition(&self, image: Image, from: vk::ImageLayout, to: vk::ImageLayout) -> &Self {
        let barrier = vk::ImageMemoryBarrier::default()
            .image(image.raw)
            .subresource_range(image.range());
        let barrier = barrier
            .old_layout(from)
            .new_layout(to)
            .src_access_mask(Access::MEMORY_WRITE);
        let barriers = [barrier.dst_access_mask(Access::MEMORY_READ | Access::MEMORY_WRITE)];
        let all = Stages::ALL_COMMANDS;
        record!(self: cmd_pipeline_barrier(all, all, Default::default(), &[], &[], &barriers))
    }

    /// Sets the viewport and scissor to an area at the origin.
    pub fn cover(&self, [width, height]: [u32; 2]) -> &Self {
        let viewport = vk::Viewport::default()
            .width(width as f32)
            .height(height as f32)
            .max_depth(1.0);
        self.viewport(viewport).scissor([0, 0], [width, height])
    }

    pub fn viewport(&self, viewport: vk::Viewport) -> &Self {
        record!(self: cmd_set_viewport_with_count(&[viewport]))
    }

    pub fn scissor(&self, [x, y]: [i32; 2], [width, height]: [u32; 2]) -> &Self {
        let area = vk::Rect2D {
            offset: vk::Offset2D { x, y },
            extent: vk::Extent2D { width, height },
        };
        record!(self: cmd_set_scissor_with_count(&[area]))
    }

    /// A part of the first colour attachment.
    pub fn clear_rect(
        &self,
        [x, y]: [i32; 2],
        [width, height]: [u32; 2],
        color: [f32; 4],
    ) -> &Self {
        let clear = vk::ClearAttachment::default().aspect_mask(vk::ImageAspectFlags::COLOR);
        let clear = clear.clear_value(vk::ClearValue {
            color: vk::ClearColorValue { float32: color },
        });
        let rect = vk::Rect2D {
            offset: vk::Offset2D { x, y },
            extent: vk::Extent2D { width, height },
        };
        let rects = [vk::ClearRect::default().rect(rect).layer_count(1)];
        record!(self: cmd_clear_attachments(&[clear], &rects))
    }

    /// One call of `vkCmdBindShadersEXT`.
    pub fn bind_shaders(&self, shaders: &[Shader]) -> &Self {
        let (stages, handles): (Vec<_>, Vec<_>) = shaders
            .iter()
            .map(|shader| (shader.stage, shader.raw))
            .unzip();
        // SAFETY: the buffer is being recorded, and the handles are its device's.
        unsafe {
            self.gpu
                .shader_object
                .cmd_bind_shaders(self.raw, &stages, &handles)
        };
        self
    }

    /// `vkCmdBindShadersEXT` with a null `pShaders`.
    pub fn unbind_shaders(&self, stages: &[vk::ShaderStageFlags]) -> &Self {
        let bind = self.gpu.shader_object.fp().cmd_bind_shaders_ext;
        // SAFETY: the buffer is being recorded, and the pointer may be null.
        unsafe {
            bind(
                self.raw,
                stages.len() as u32,
                stages.as_ptr(),
                std::ptr::null(),
            )
        };
        self
    }

    /// A draw with shader objects needs each stage that the device has to have been bound, if only
    /// to null.
    fn unbind_graphics_stages(&self) -> &Self {
        use vk::ShaderStageFlags as Stage;
        if self.gpu.has(ash::ext::mesh_shader::NAME) && self.gpu.has_shader_objects() {
            self.unbind_shaders(&[Stage::TASK_EXT, Stage::MESH_EXT]);
        }
        let (control, evaluation) = (Stage::TESSELLATION_CONTROL, Stage::TESSELLATION_EVALUATION);
        if self.gpu.has_shader_objects() {
            self.unbind_shaders(&[
                Stage::VERTEX,
                control,
                evaluation,
                Stage::GEOMETRY,
                Stage::FRAGMENT,
            ]);
        }
        self
    }

    pub fn bind_pipeline(&self, pipeline: Pipeline) -> &Self {
        record!(self: cmd_bind_pipeline(pipeline.bind_point, pipeline.raw))
    }

    /// For both graphics and compute.
    pub fn bind_set(&self, set: Set) -> &Self {
        self.bind_set_at(vk::PipelineBindPoint::GRAPHICS, set)
            .bind_set_at(vk::PipelineBindPoint::COMPUTE, set)
    }

    pub fn bind_set_at(&self, bind_point: vk::PipelineBindPoint, set: Set) -> &Self {
        record!(self: cmd_bind_descriptor_sets(bind_point, set.layout.pipeline, 0, &[set.raw], &[]))
    }

    pub fn push(&self, layout: &Layout, constants: &impl bytemuck::Pod) -> &Self {
        record!(self: cmd_push_constants(layout.pipeline, vk::ShaderStageFlags::ALL, 0, bytemuck::bytes_of(constants)))
    }

    pub fn bind_vertices(&self, vertices: Buffer) -> &Self {
        record!(self: cmd_bind_vertex_buffers(0, &[vertices.raw], &[0]))
    }

    /// Of 32 bits each.
    pub fn bind_indices(&self, indices: Buffer) -> &Self {
        record!(self: cmd_bind_index_buffer(indices.raw, 0, vk::IndexType::UINT32))
    }

    pub fn draw(&self, vertices: Range<u32>) -> &Self {
        self.draw_instances(vertices, 0..1)
    }

    pub fn draw_instances(&self, vertices: Range<u32>, instances: Range<u32>) -> &Self {
        record!(self: cmd_draw(vertices.len() as u32, instances.len() as u32, vertices.start, instances.start))
    }

    pub fn draw_indexed(&self, indices: Range<u32>) -> &Self {
        record!(self: cmd_draw_indexed(indices.len() as u32, 1, indices.start, 0, 0))
    }

    /// With a barrier after it.
    pub fn dispatch(&self, [x, y, z]: [u32; 3]) -> &Self {
        record!(self: cmd_dispatch(x, y, z)).barrier()
    }

    pub fn execute(&self, secondaries: &[vk::CommandBuffer]) -> &Self {
        record!(self: cmd_execute_commands(secondaries))
    }

    /// Scales the whole of one level onto the whole of another, with a barrier after it.
    pub fn blit(&self, from: (Image, u32), to: (Image, u32), filter: vk::Filter) -> &Self {
        let corners = |(image, level): (Image, u32)| {
            let vk::Extent3D {
                width,
                height,
                depth,
            } = image.info.extent(level);
            [
                vk::Offset3D::default(),
                vk::Offset3D {
                    x: width as i32,
                    y: height as i32,
                    z: depth as i32,
                },
            ]
        };
        let region = vk::ImageBlit {
            src_subresource: from.0.level(from.1),
            src_offsets: corners(from),
            dst_subresource: to.0.level(to.1),
            dst_offsets: corners(to),
        };
        let general = vk::ImageLayout::GENERAL;
        record!(self: cmd_blit_image(from.0.raw, general, to.0.raw, general, &[region], filter))
            .barrier()
    }

    /// Fills each level from the one before.
    pub fn generate_mipmaps(&self, image: Image) -> &Self {
        (1..image.info.levels).fold(self, |cmd, level| {
            cmd.blit((image, level - 1), (image, level), vk::Filter::LINEAR)
        })
    }
}
