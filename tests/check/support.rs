//! Runs a program with and without its bug, and records commands with no barriers of their own.

pub use harness::*;
pub use vk::{AccessFlags2 as Access, PipelineStageFlags2 as Stages};

use ash::{Device, ext};
use std::ffi::{CStr, CString};

/// A stage and an access mask.
pub type Side = (Stages, Access);

pub const COMPUTE_READ: Side = (Stages::COMPUTE_SHADER, Access::SHADER_READ);
pub const COMPUTE_WRITE: Side = (Stages::COMPUTE_SHADER, Access::SHADER_WRITE);
pub const TRANSFER_WRITE: Side = (Stages::TRANSFER, Access::TRANSFER_WRITE);
pub const FRAGMENT_READ: Side = (Stages::FRAGMENT_SHADER, Access::SHADER_READ);
pub const COLOR_WRITE: Side = (
    Stages::COLOR_ATTACHMENT_OUTPUT,
    Access::COLOR_ATTACHMENT_WRITE,
);
pub const NOTHING: Side = (Stages::NONE, Access::NONE);

pub const SIZE: [u32; 2] = [8, 8];

/// The lines of the findings in a log.
pub fn findings(log: &str) -> Vec<&str> {
    log.lines()
        .filter(|line| line.starts_with("scoria: check["))
        .collect()
}

pub fn new_gpu(device_extensions: &[&CStr]) -> Gpu {
    Gpu::with(Options {
        instance_extensions: &[
            ext::debug_utils::NAME,
            ash::khr::surface::NAME,
            ext::headless_surface::NAME,
        ],
        device_extensions,
        queues: ALL_QUEUES,
        ..Options::default()
    })
}

/// Runs `program` with its bug, and mended.
/// With the bug, all findings must be of this kind, and one must have all these phrases.
/// Mended, nothing may be logged.
#[track_caller]
pub fn twins(kind: &str, phrases: &[&str], program: impl FnOnce(&Gpu, bool)) {
    twins_with(&[], kind, phrases, program);
}

#[track_caller]
pub fn twins_with(
    extensions: &[&CStr],
    kind: &str,
    phrases: &[&str],
    program: impl FnOnce(&Gpu, bool),
) {
    let child = Child::new(|input| {
        program(&new_gpu(extensions), input == b"mended");
        Vec::new()
    });
    let log = child.run(&[("SCORIA_CHECK", "all")], b"buggy").log;
    let found = findings(&log);
    let has_phrases = |line: &&str| phrases.iter().all(|phrase| line.contains(phrase));
    assert!(
        found.iter().any(has_phrases),
        "no finding has {phrases:?}:\n{log}"
    );
    let start = format!("scoria: check[{kind}]: ");
    assert!(found.iter().all(|line| line.starts_with(&start)), "{log}");
    // Another process, and another back end, find the same with this check alone.
    let alone = [("SCORIA_CHECK", kind), ("SCORIA_BACKEND", "cranelift")];
    assert_eq!(
        findings(&child.run(&alone, b"buggy").log).len(),
        found.len(),
        "{log}"
    );
    assert_eq!(child.run(&[("SCORIA_CHECK", "all")], b"mended").log, "");
}

/// The first of two texts in the buggy program, and the second in the mended one.
pub fn pick<T>(is_mended: bool, buggy: T, mended: T) -> T {
    if is_mended { mended } else { buggy }
}

pub fn name(gpu: &Gpu, object: impl vk::Handle, name: &str) {
    let name = CString::new(name).unwrap();
    let info = vk::DebugUtilsObjectNameInfoEXT::default()
        .object_handle(object)
        .object_name(&name);
    let utils = ext::debug_utils::Device::new(&gpu.instance, &gpu.device);
    // SAFETY: the object is this device's.
    unsafe { utils.set_debug_utils_object_name(&info) }.unwrap();
}

/// The source is the file `test.glsl`, from its line 1.
pub fn code(stage: vk::ShaderStageFlags, source: &str) -> Code {
    code_in_file(stage, "test.glsl", source, "-g")
}

pub fn code_in_file(stage: vk::ShaderStageFlags, file: &str, source: &str, option: &str) -> Code {
    let extensions = [
        "GL_GOOGLE_cpp_style_line_directive",
        "GL_EXT_buffer_reference2",
        "GL_EXT_nonuniform_qualifier",
        "GL_EXT_shader_explicit_arithmetic_types",
        "GL_KHR_shader_subgroup_basic",
    ];
    let header = extensions
        .map(|name| format!("#extension {name} : require\n"))
        .concat();
    Code::glsl_with(
        stage,
        &format!("{header}#line 1 \"{file}\"\n{source}"),
        &[option],
    )
}

/// 64 words that the host has written.
pub fn words(gpu: &Gpu, label: &str) -> Buffer {
    let buffer = gpu.buffer(&[1u32; 64]);
    name(gpu, buffer.raw, label);
    buffer
}

pub fn image(gpu: &Gpu, label: &str) -> Image {
    let image = gpu.texture(ImageInfo::new(RGBA8, SIZE), &[0u32; 64]);
    name(gpu, image.raw, label);
    image
}

pub fn sampled(gpu: &Gpu, image: Image) -> Descriptor {
    let sampler = gpu.sampler(vk::Filter::LINEAR, vk::SamplerAddressMode::CLAMP_TO_EDGE);
    Descriptor::Combined(image, sampler)
}

/// A buffer of 64 words in memory of its own, which is not mapped. Both are the caller's to destroy.
pub fn device_words(gpu: &Gpu, label: &str) -> (Buffer, vk::DeviceMemory) {
    let mut buffer = gpu.buffer(&[0u32; 64]);
    let usage = vk::BufferUsageFlags::STORAGE_BUFFER
        | vk::BufferUsageFlags::TRANSFER_SRC
        | vk::BufferUsageFlags::TRANSFER_DST
        | vk::BufferUsageFlags::INDIRECT_BUFFER
        | vk::BufferUsageFlags::INDEX_BUFFER
        | vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS;
    let info = vk::BufferCreateInfo::default().size(256).usage(usage);
    let memory = gpu.bare_memory(256, 0);
    // SAFETY: the memory is new, and large enough.
    unsafe {
        buffer.raw = gpu.device.create_buffer(&info, None).unwrap();
        gpu.device
            .bind_buffer_memory(buffer.raw, memory, 0)
            .unwrap();
    }
    name(gpu, buffer.raw, label);
    (buffer, memory)
}

/// The same, destroyed with the device.
pub fn unwritten_words(gpu: &Gpu, label: &str) -> Buffer {
    let (buffer, memory) = device_words(gpu, label);
    gpu.own(Ok(memory), Device::free_memory);
    gpu.own(Ok(buffer.raw), Device::destroy_buffer);
    buffer
}

/// Shaders with their descriptors.
pub struct Program {
    shaders: Vec<Shader>,
    set: Set,
}

/// Declares the bindings 0 and 1 as the words `a` and `b`, all on the first line.
pub const A_AND_B: &str =
    "layout(binding = 0) buffer A { uint a[]; }; layout(binding = 1) buffer B { uint b[]; };";

impl Program {
    pub fn of_set(gpu: &Gpu, set: Set, codes: &[&Code]) -> Program {
        let shaders = gpu.shaders(&set.layout, codes);
        name(gpu, shaders[shaders.len() - 1].raw, "test");
        Program { shaders, set }
    }

    pub fn compute(gpu: &Gpu, descriptors: &[Descriptor], source: &str) -> Program {
        Program::of_set(gpu, gpu.set(descriptors), &[&code(COMPUTE, source)])
    }

    /// A workgroup of 64 on the words `a` and `b`. `i` is the invocation's index.
    pub fn on_words(gpu: &Gpu, buffers: [Buffer; 2], declarations: &str, body: &str) -> Program {
        let source = format!(
            "layout(local_size_x = 64) in; {A_AND_B} {declarations} \
             void main() {{ uint i = gl_LocalInvocationIndex; {body} }}"
        );
        Program::compute(gpu, &buffers.map(Descriptor::Storage), &source)
    }

    /// Copies the words of one buffer to another.
    pub fn copy(gpu: &Gpu, from: Buffer, to: Buffer) -> Program {
        Program::on_words(gpu, [from, to], "", "b[i] = a[i];")
    }

    /// It covers the target.
    pub fn fragment(gpu: &Gpu, descriptors: &[Descriptor], source: &str) -> Program {
        let codes = [&Code::fullscreen(), &code(FRAGMENT, source)];
        Program::of_set(gpu, gpu.set(descriptors), &codes)
    }

    /// Draws an image.
    pub fn show(gpu: &Gpu, image: Image) -> Program {
        let source = "layout(binding = 0) uniform sampler2D picture;
            layout(location = 0) in vec2 uv; layout(location = 0) out vec4 color;
            void main() { color = texture(picture, uv); }";
        Program::fragment(gpu, &[sampled(gpu, image)], source)
    }

    pub fn bind<'a, 'b>(&self, cmd: &'a Commands<'b>) -> &'a Commands<'b> {
        cmd.bind_shaders(&self.shaders).bind_set(self.set)
    }

    pub fn push(&self, cmd: &Commands, address: u64) -> &Program {
        cmd.push(&self.set.layout, &address);
        self
    }

    /// With no barrier after it.
    pub fn dispatch_groups(&self, cmd: &Commands, groups: u32) {
        self.bind(cmd);
        // SAFETY: the buffer is being recorded.
        unsafe { cmd.gpu.device.cmd_dispatch(cmd.raw, groups, 1, 1) };
    }

    pub fn dispatch(&self, cmd: &Commands) {
        self.dispatch_groups(cmd, 1);
    }

    pub fn run(&self, gpu: &Gpu) {
        gpu.run(|cmd| self.dispatch(cmd));
    }

    pub fn draw(&self, cmd: &Commands) {
        self.bind(cmd).set_state(&State::default()).draw(0..3);
    }
}

/// Runs one workgroup of [`Program::on_words`] on new buffers. Gives the words of `b`.
pub fn run_on_words(gpu: &Gpu, declarations: &str, body: &str) -> Vec<u32> {
    let buffers = [words(gpu, "a"), words(gpu, "b")];
    Program::on_words(gpu, buffers, declarations, body).run(gpu);
    gpu.read(buffers[1])
}

pub fn memory_barrier(from: Side, to: Side) -> vk::MemoryBarrier2<'static> {
    let barrier = vk::MemoryBarrier2::default()
        .src_stage_mask(from.0)
        .src_access_mask(from.1);
    barrier.dst_stage_mask(to.0).dst_access_mask(to.1)
}

pub fn barrier(cmd: &Commands, from: Side, to: Side) {
    let barriers = [memory_barrier(from, to)];
    let info = vk::DependencyInfo::default().memory_barriers(&barriers);
    // SAFETY: the buffer is being recorded.
    unsafe { cmd.gpu.device.cmd_pipeline_barrier2(cmd.raw, &info) };
}

pub fn barrier_if(is_mended: bool, cmd: &Commands, from: Side, to: Side) {
    if is_mended {
        barrier(cmd, from, to);
    }
}

pub fn image_barrier(
    cmd: &Commands,
    image: vk::Image,
    level: u32,
    layouts: [vk::ImageLayout; 2],
    [from, to]: [Side; 2],
) {
    let range = vk::ImageSubresourceRange::default().aspect_mask(vk::ImageAspectFlags::COLOR);
    let barriers = [vk::ImageMemoryBarrier2::default()
        .image(image)
        .subresource_range(range.base_mip_level(level).level_count(1).layer_count(1))
        .old_layout(layouts[0])
        .new_layout(layouts[1])
        .src_stage_mask(from.0)
        .src_access_mask(from.1)
        .dst_stage_mask(to.0)
        .dst_access_mask(to.1)];
    let info = vk::DependencyInfo::default().image_memory_barriers(&barriers);
    // SAFETY: the buffer is being recorded.
    unsafe { cmd.gpu.device.cmd_pipeline_barrier2(cmd.raw, &info) };
}

pub fn fill(cmd: &Commands, buffer: Buffer, bytes: u64, word: u32) {
    // SAFETY: the buffer is being recorded.
    unsafe {
        cmd.gpu
            .device
            .cmd_fill_buffer(cmd.raw, buffer.raw, 0, bytes, word)
    };
}

pub fn copy(cmd: &Commands, from: Buffer, to: Buffer) {
    let regions = [vk::BufferCopy::default().size(from.bytes as u64)];
    // SAFETY: the buffer is being recorded.
    unsafe {
        cmd.gpu
            .device
            .cmd_copy_buffer(cmd.raw, from.raw, to.raw, &regions)
    };
}

pub fn clear(cmd: &Commands, image: vk::Image, level: u32) {
    let range = vk::ImageSubresourceRange::default().aspect_mask(vk::ImageAspectFlags::COLOR);
    let ranges = [range.base_mip_level(level).level_count(1).layer_count(1)];
    let color = vk::ClearColorValue::default();
    // SAFETY: the buffer is being recorded.
    unsafe {
        cmd.gpu.device.cmd_clear_color_image(
            cmd.raw,
            image,
            vk::ImageLayout::GENERAL,
            &color,
            &ranges,
        )
    };
}

/// A scope that draws to one colour attachment, with no barrier after it.
pub fn render(cmd: &Commands, target: Image, load: vk::AttachmentLoadOp, record: impl FnOnce()) {
    let attachments = [vk::RenderingAttachmentInfo::default()
        .image_view(target.view)
        .image_layout(vk::ImageLayout::GENERAL)
        .load_op(load)];
    let [width, height] = target.info.size;
    let info = vk::RenderingInfo::default()
        .render_area(vk::Extent2D { width, height }.into())
        .layer_count(1)
        .color_attachments(&attachments);
    cmd.cover(target.info.size);
    // SAFETY: the buffer is being recorded, outside any other scope.
    unsafe { cmd.gpu.device.cmd_begin_rendering(cmd.raw, &info) };
    record();
    // SAFETY: it ends the scope above.
    unsafe { cmd.gpu.device.cmd_end_rendering(cmd.raw) };
}

/// A command buffer that does not end with a barrier.
pub fn record_bare(gpu: &Gpu, record: impl FnOnce(&Commands)) -> vk::CommandBuffer {
    let raw = gpu.record(|_| {});
    // SAFETY: the buffer has not been submitted, and its pool lets it be reset.
    unsafe { gpu.device.begin_command_buffer(raw, &Default::default()) }.unwrap();
    record(&Commands { gpu, raw });
    // SAFETY: it is being recorded.
    unsafe { gpu.device.end_command_buffer(raw) }.unwrap();
    raw
}

pub fn semaphore(gpu: &Gpu) -> vk::Semaphore {
    // SAFETY: the description is complete.
    let created = unsafe { gpu.device.create_semaphore(&Default::default(), None) };
    gpu.own(created, Device::destroy_semaphore)
}

pub fn fence(gpu: &Gpu) -> vk::Fence {
    // SAFETY: the description is complete.
    let created = unsafe { gpu.device.create_fence(&Default::default(), None) };
    gpu.own(created, Device::destroy_fence)
}

/// It does not wait.
pub fn submit(gpu: &Gpu, commands: vk::CommandBuffer, info: vk::SubmitInfo, fence: vk::Fence) {
    let commands = [commands];
    // SAFETY: nothing else uses the queue.
    unsafe {
        gpu.device
            .queue_submit(gpu.queue, &[info.command_buffers(&commands)], fence)
    }
    .unwrap();
}

pub fn wait(gpu: &Gpu, fence: vk::Fence) {
    // SAFETY: the fence is this device's.
    unsafe { gpu.device.wait_for_fences(&[fence], true, u64::MAX) }.unwrap();
}

/// Acquires an image of a new swapchain, submits what `record` does to it, and presents it.
pub fn present(gpu: &Gpu, waits_for_semaphore: bool, record: impl FnOnce(&Commands, vk::Image)) {
    let surfaces = ash::khr::surface::Instance::new(&gpu.entry, &gpu.instance);
    let swapchains = ash::khr::swapchain::Device::new(&gpu.instance, &gpu.device);
    let headless = ext::headless_surface::Instance::new(&gpu.entry, &gpu.instance);
    // SAFETY: each description is complete, and the device is idle before anything is destroyed.
    unsafe {
        let surface = headless
            .create_headless_surface(&Default::default(), None)
            .unwrap();
        let [width, height] = SIZE;
        let info = vk::SwapchainCreateInfoKHR::default()
            .surface(surface)
            .min_image_count(2)
            .image_format(vk::Format::B8G8R8A8_UNORM)
            .image_extent(vk::Extent2D { width, height })
            .image_array_layers(1)
            .image_usage(vk::ImageUsageFlags::TRANSFER_DST)
            .present_mode(vk::PresentModeKHR::FIFO);
        let swapchain = swapchains.create_swapchain(&info, None).unwrap();
        let acquired = fence(gpu);
        let (index, _) = swapchains
            .acquire_next_image(swapchain, u64::MAX, vk::Semaphore::null(), acquired)
            .unwrap();
        wait(gpu, acquired);
        let image = swapchains.get_swapchain_images(swapchain).unwrap()[index as usize];
        let commands = record_bare(gpu, |cmd| {
            let general = vk::ImageLayout::GENERAL;
            image_barrier(
                cmd,
                image,
                0,
                [vk::ImageLayout::UNDEFINED, general],
                [NOTHING, TRANSFER_WRITE],
            );
            record(cmd, image);
            image_barrier(
                cmd,
                image,
                0,
                [general, vk::ImageLayout::PRESENT_SRC_KHR],
                [TRANSFER_WRITE, NOTHING],
            );
        });
        let drawn = [semaphore(gpu)];
        let drawn = pick(waits_for_semaphore, &[][..], &drawn);
        submit(
            gpu,
            commands,
            vk::SubmitInfo::default().signal_semaphores(drawn),
            vk::Fence::null(),
        );
        let chains = [swapchain];
        let indices = [index];
        let info = vk::PresentInfoKHR::default()
            .wait_semaphores(drawn)
            .swapchains(&chains);
        swapchains
            .queue_present(gpu.queue, &info.image_indices(&indices))
            .unwrap();
        gpu.device.device_wait_idle().unwrap();
        swapchains.destroy_swapchain(swapchain, None);
        surfaces.destroy_surface(surface, None);
    }
}
