//! Draws a triangle with nothing but Vulkan 1.0, which every loader has, and checks each pixel.
//!
//! Every function here takes a live device of Scoria, whose first memory type is coherent, and
//! whose images are linear.

use crate::info::failed;
use crate::shaders;
use ash::{Device, vk};

const SIDE: u32 = 16;
const FORMAT: vk::Format = vk::Format::R8G8B8A8_UNORM;
const AREA: vk::Rect2D = vk::Rect2D {
    offset: vk::Offset2D { x: 0, y: 0 },
    extent: vk::Extent2D {
        width: SIDE,
        height: SIDE,
    },
};

/// It covers the pixels whose coordinates add up to less than the side. No centre lies on an edge.
const CORNERS: [[f32; 4]; 3] = [
    [-1.0, -1.0, 1.0, 1.0],
    [1.05, -1.0, 1.0, 1.0],
    [-1.0, 1.05, 1.0, 1.0],
];

/// The colour is the position.
fn expected(x: u32, y: u32) -> [u8; 4] {
    let channel = |at: u32| (((at as f32 + 0.5) * 2.0 / SIDE as f32 - 1.0) * 255.0).round() as u8;
    if x + y < SIDE {
        [channel(x), channel(y), 255, 255]
    } else {
        [0; 4]
    }
}

/// Objects, to be destroyed in the reverse of the order that they were made in.
struct Scope<'a> {
    device: &'a Device,
    cleanups: Vec<Box<dyn FnOnce() + 'a>>,
}

type Destroy<T> = unsafe fn(&Device, T, Option<&vk::AllocationCallbacks>);

impl<'a> Scope<'a> {
    fn own<T: Copy + 'a>(
        &mut self,
        step: &str,
        made: Result<T, vk::Result>,
        destroy: Destroy<T>,
    ) -> Result<T, String> {
        let (device, handle) = (self.device, made.map_err(failed(step))?);
        // SAFETY: the device is idle by then.
        self.cleanups
            .push(Box::new(move || unsafe { destroy(device, handle, None) }));
        Ok(handle)
    }

    fn mapped_memory(
        &mut self,
        needs: vk::MemoryRequirements,
    ) -> Result<(vk::DeviceMemory, *mut u8), String> {
        let (device, info) = (
            self.device,
            vk::MemoryAllocateInfo::default().allocation_size(needs.size),
        );
        // SAFETY: see the module.
        unsafe {
            let memory = self.own(
                "allocate memory",
                device.allocate_memory(&info, None),
                Device::free_memory,
            )?;
            let mapped = device
                .map_memory(memory, 0, needs.size, Default::default())
                .map_err(failed("map memory"))?;
            Ok((memory, mapped.cast()))
        }
    }

    fn vertices(&mut self) -> Result<vk::Buffer, String> {
        let device = self.device;
        let info = vk::BufferCreateInfo::default().size(size_of_val(&CORNERS) as u64);
        // SAFETY: the memory has the size of the corners, and is aligned for any type.
        unsafe {
            let made = device.create_buffer(&info.usage(vk::BufferUsageFlags::VERTEX_BUFFER), None);
            let buffer = self.own("create a buffer", made, Device::destroy_buffer)?;
            let (memory, mapped) =
                self.mapped_memory(device.get_buffer_memory_requirements(buffer))?;
            device
                .bind_buffer_memory(buffer, memory, 0)
                .map_err(failed("bind memory"))?;
            mapped.cast::<[[f32; 4]; 3]>().write(CORNERS);
            Ok(buffer)
        }
    }

    /// The view, the first pixel, and the bytes from one row to the next.
    fn target(&mut self) -> Result<(vk::ImageView, *const u8, usize), String> {
        let (device, color) = (self.device, vk::ImageAspectFlags::COLOR);
        let info = vk::ImageCreateInfo::default()
            .image_type(vk::ImageType::TYPE_2D)
            .format(FORMAT)
            .extent(AREA.extent.into())
            .mip_levels(1)
            .array_layers(1)
            .samples(vk::SampleCountFlags::TYPE_1)
            .tiling(vk::ImageTiling::LINEAR)
            .usage(vk::ImageUsageFlags::COLOR_ATTACHMENT);
        let range = vk::ImageSubresourceRange::default()
            .aspect_mask(color)
            .level_count(1)
            .layer_count(1);
        let view = vk::ImageViewCreateInfo::default()
            .view_type(vk::ImageViewType::TYPE_2D)
            .format(FORMAT);
        // SAFETY: see the module.
        unsafe {
            let image = self.own(
                "create an image",
                device.create_image(&info, None),
                Device::destroy_image,
            )?;
            let (memory, mapped) =
                self.mapped_memory(device.get_image_memory_requirements(image))?;
            device
                .bind_image_memory(image, memory, 0)
                .map_err(failed("bind memory"))?;
            let layout = device.get_image_subresource_layout(
                image,
                vk::ImageSubresource::default().aspect_mask(color),
            );
            let made = device.create_image_view(&view.image(image).subresource_range(range), None);
            let view = self.own("create a view", made, Device::destroy_image_view)?;
            Ok((
                view,
                mapped.add(layout.offset as usize),
                layout.row_pitch as usize,
            ))
        }
    }

    fn pass(&mut self) -> Result<vk::RenderPass, String> {
        let attachments = [vk::AttachmentDescription::default()
            .format(FORMAT)
            .samples(vk::SampleCountFlags::TYPE_1)
            .load_op(vk::AttachmentLoadOp::CLEAR)
            .final_layout(vk::ImageLayout::GENERAL)];
        let colors = [vk::AttachmentReference::default().layout(vk::ImageLayout::GENERAL)];
        let subpasses = [vk::SubpassDescription::default().color_attachments(&colors)];
        let to_host = [vk::SubpassDependency::default()
            .dst_subpass(vk::SUBPASS_EXTERNAL)
            .src_stage_mask(vk::PipelineStageFlags::COLOR_ATTACHMENT_OUTPUT)
            .src_access_mask(vk::AccessFlags::COLOR_ATTACHMENT_WRITE)
            .dst_stage_mask(vk::PipelineStageFlags::HOST)
            .dst_access_mask(vk::AccessFlags::HOST_READ)];
        let info = vk::RenderPassCreateInfo::default()
            .attachments(&attachments)
            .subpasses(&subpasses);
        // SAFETY: see the module.
        let made = unsafe {
            self.device
                .create_render_pass(&info.dependencies(&to_host), None)
        };
        self.own("create a render pass", made, Device::destroy_render_pass)
    }

    fn pipeline(&mut self, pass: vk::RenderPass) -> Result<vk::Pipeline, String> {
        let (device, mut stages) = (self.device, Vec::new());
        for (stage, code) in [
            (vk::ShaderStageFlags::VERTEX, shaders::vertex()),
            (vk::ShaderStageFlags::FRAGMENT, shaders::fragment()),
        ] {
            // SAFETY: see the module.
            let made = unsafe {
                device
                    .create_shader_module(&vk::ShaderModuleCreateInfo::default().code(&code), None)
            };
            let module = self.own(
                "create a shader module",
                made,
                Device::destroy_shader_module,
            )?;
            stages.push(
                vk::PipelineShaderStageCreateInfo::default()
                    .stage(stage)
                    .module(module)
                    .name(c"main"),
            );
        }
        // SAFETY: see the module.
        let made = unsafe { device.create_pipeline_layout(&Default::default(), None) };
        let layout = self.own("create a layout", made, Device::destroy_pipeline_layout)?;
        let bindings = [
            vk::VertexInputBindingDescription::default().stride(size_of_val(&CORNERS[0]) as u32)
        ];
        let attributes =
            [vk::VertexInputAttributeDescription::default()
                .format(vk::Format::R32G32B32A32_SFLOAT)];
        let input = vk::PipelineVertexInputStateCreateInfo::default()
            .vertex_binding_descriptions(&bindings)
            .vertex_attribute_descriptions(&attributes);
        let assembly = vk::PipelineInputAssemblyStateCreateInfo::default()
            .topology(vk::PrimitiveTopology::TRIANGLE_LIST);
        let viewports = [vk::Viewport::default()
            .width(SIDE as f32)
            .height(SIDE as f32)
            .max_depth(1.0)];
        let viewport = vk::PipelineViewportStateCreateInfo::default()
            .viewports(&viewports)
            .scissors(&[AREA]);
        let rasterization = vk::PipelineRasterizationStateCreateInfo::default().line_width(1.0);
        let samples = vk::PipelineMultisampleStateCreateInfo::default()
            .rasterization_samples(vk::SampleCountFlags::TYPE_1);
        let colors = [vk::PipelineColorBlendAttachmentState::default()
            .color_write_mask(vk::ColorComponentFlags::RGBA)];
        let blend = vk::PipelineColorBlendStateCreateInfo::default().attachments(&colors);
        let info = vk::GraphicsPipelineCreateInfo::default()
            .stages(&stages)
            .vertex_input_state(&input)
            .input_assembly_state(&assembly)
            .viewport_state(&viewport)
            .rasterization_state(&rasterization)
            .multisample_state(&samples)
            .color_blend_state(&blend)
            .layout(layout)
            .render_pass(pass);
        // SAFETY: see the module.
        let made =
            unsafe { device.create_graphics_pipelines(vk::PipelineCache::null(), &[info], None) };
        let made = made.map(|all| all[0]).map_err(|(_, code)| code);
        self.own(
            "compile shaders, which needs executable memory",
            made,
            Device::destroy_pipeline,
        )
    }

    fn render(&mut self, view: vk::ImageView) -> Result<(), String> {
        let (device, views, vertices, pass) = (self.device, [view], self.vertices()?, self.pass()?);
        let (pipeline, clears) = (self.pipeline(pass)?, [vk::ClearValue::default()]);
        let info = vk::FramebufferCreateInfo::default()
            .render_pass(pass)
            .attachments(&views);
        // SAFETY: see the module.
        unsafe {
            let made = device.create_framebuffer(&info.width(SIDE).height(SIDE).layers(1), None);
            let framebuffer =
                self.own("create a framebuffer", made, Device::destroy_framebuffer)?;
            let made = device.create_command_pool(&Default::default(), None);
            let pool = self.own("create a command pool", made, Device::destroy_command_pool)?;
            let info = vk::CommandBufferAllocateInfo::default()
                .command_pool(pool)
                .command_buffer_count(1);
            let buffers = device
                .allocate_command_buffers(&info)
                .map_err(failed("allocate a command buffer"))?;
            let begin = vk::RenderPassBeginInfo::default()
                .render_pass(pass)
                .framebuffer(framebuffer)
                .render_area(AREA);
            let cmd = buffers[0];
            device
                .begin_command_buffer(cmd, &Default::default())
                .map_err(failed("record commands"))?;
            device.cmd_begin_render_pass(
                cmd,
                &begin.clear_values(&clears),
                vk::SubpassContents::INLINE,
            );
            device.cmd_bind_pipeline(cmd, vk::PipelineBindPoint::GRAPHICS, pipeline);
            device.cmd_bind_vertex_buffers(cmd, 0, &[vertices], &[0]);
            device.cmd_draw(cmd, CORNERS.len() as u32, 1, 0, 0);
            device.cmd_end_render_pass(cmd);
            device
                .end_command_buffer(cmd)
                .map_err(failed("record commands"))?;
            let (queue, submits) = (
                device.get_device_queue(0, 0),
                [vk::SubmitInfo::default().command_buffers(&buffers)],
            );
            device
                .queue_submit(queue, &submits, vk::Fence::null())
                .map_err(failed("submit commands"))?;
            device.queue_wait_idle(queue).map_err(failed("draw"))
        }
    }
}

impl Drop for Scope<'_> {
    fn drop(&mut self) {
        self.cleanups.drain(..).rev().for_each(|cleanup| cleanup());
    }
}

pub fn draw(device: &Device) -> Result<(), String> {
    let mut scope = Scope {
        device,
        cleanups: Vec::new(),
    };
    let (view, pixels, row_bytes) = scope.target()?;
    scope.render(view)?;
    for (x, y) in (0..SIDE).flat_map(|y| (0..SIDE).map(move |x| (x, y))) {
        // SAFETY: the pixel lies in the image, which is mapped and idle.
        let found = unsafe {
            pixels
                .add(y as usize * row_bytes + x as usize * 4)
                .cast::<[u8; 4]>()
                .read()
        };
        if found
            .iter()
            .zip(expected(x, y))
            .any(|(found, expected)| found.abs_diff(expected) > 1)
        {
            return Err(format!(
                "the triangle is wrong: pixel ({x}, {y}) is {found:?}, not {:?}",
                expected(x, y)
            ));
        }
    }
    Ok(())
}
