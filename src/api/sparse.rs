//! Sparse resources: what can be partly resident, and binding pages on the queue.

use super::ffi::enumerate_with;
use super::image::new_image;
use super::physical::PhysicalDevice;
use super::prelude::*;
use super::queue::{Queue, between};
use super::systems::HAS_SPARSE;
use crate::format::Format;
use crate::log::log;
use crate::queue::Submission;
use crate::resource::region::window;
use crate::resource::{Backing, Image, PAGE_BYTES, Signals, SyncObject, granularity};
use std::io;
use vk::ImageCreateFlags as Create;

/// For the creation of a sparse resource.
pub fn require_support() -> Status {
    if !HAS_SPARSE {
        log!(Error, "sparse resources are not supported on this system");
        return Err(vk::Result::ERROR_FEATURE_NOT_PRESENT);
    }
    Ok(())
}

/// The texels of a page, if such an image can be partly resident.
pub fn page_of(
    format: Format,
    kind: vk::ImageType,
    tiling: vk::ImageTiling,
    samples: u32,
) -> Option<[u32; 3]> {
    // Vulkan forbids linear tiling here (VUID-VkImageCreateInfo-tiling-04121). Programs that do not
    // mind get the same pages as with optimal tiling, unless those would need decoding.
    let has_tiling = tiling == vk::ImageTiling::OPTIMAL
        || tiling == vk::ImageTiling::LINEAR && format.compression.is_none();
    let is_possible = kind != vk::ImageType::TYPE_1D && has_tiling;
    granularity(format, kind == vk::ImageType::TYPE_3D, samples).filter(|_| is_possible)
}

fn properties(
    info: &vk::PhysicalDeviceSparseImageFormatInfo2,
) -> Option<vk::SparseImageFormatProperties> {
    let &vk::PhysicalDeviceSparseImageFormatInfo2 {
        format,
        ty,
        usage,
        tiling,
        samples,
        ..
    } = info;
    let flags = Create::SPARSE_BINDING | Create::SPARSE_RESIDENCY;
    let image = vk::PhysicalDeviceImageFormatInfo2 {
        format,
        ty,
        tiling,
        usage,
        flags,
        ..Default::default()
    };
    let limits = super::physical::formats::image_limits(&image)?;
    let format = Format::new(format).filter(|_| limits.sample_counts.contains(samples))?;
    let [width, height, depth] = page_of(format, ty, tiling, samples.as_raw())?;
    let image_granularity = vk::Extent3D {
        width,
        height,
        depth,
    };
    Some(vk::SparseImageFormatProperties {
        aspect_mask: format.aspects(),
        image_granularity,
        flags: Default::default(),
    })
}

pub unsafe fn format_properties(
    _: &PhysicalDevice,
    format: vk::Format,
    ty: vk::ImageType,
    samples: vk::SampleCountFlags,
    usage: vk::ImageUsageFlags,
    tiling: vk::ImageTiling,
    count: &mut u32,
    output: *mut vk::SparseImageFormatProperties,
) {
    let info = vk::PhysicalDeviceSparseImageFormatInfo2 {
        format,
        ty,
        samples,
        usage,
        tiling,
        ..Default::default()
    };
    _ = enumerate(properties(&info).as_slice(), count, output);
}

pub unsafe fn format_properties2(
    _: &PhysicalDevice,
    info: &vk::PhysicalDeviceSparseImageFormatInfo2,
    count: &mut u32,
    output: *mut vk::SparseImageFormatProperties2,
) {
    _ = enumerate_with(
        properties(info).as_slice(),
        count,
        output,
        |entry, found| entry.properties = *found,
    );
}

unsafe fn needs(
    _: &Device,
    image: &Image,
    count: &mut u32,
    output: *mut vk::SparseImageMemoryRequirements,
) {
    _ = enumerate(image.sparse_requirements().as_slice(), count, output);
}

unsafe fn write_needs(
    image: Option<&Image>,
    count: &mut u32,
    output: *mut vk::SparseImageMemoryRequirements2,
) {
    let needs = image.and_then(Image::sparse_requirements);
    _ = enumerate_with(needs.as_slice(), count, output, |entry, found| {
        entry.memory_requirements = *found
    });
}

unsafe fn needs2(
    _: &Device,
    info: &vk::ImageSparseMemoryRequirementsInfo2,
    count: &mut u32,
    output: *mut vk::SparseImageMemoryRequirements2,
) {
    write_needs(Some(&info.image.object()), count, output);
}

unsafe fn would_need(
    _: &Device,
    info: &vk::DeviceImageMemoryRequirements,
    count: &mut u32,
    output: *mut vk::SparseImageMemoryRequirements2,
) {
    write_needs(new_image(&*info.p_create_info).ok().as_ref(), count, output);
}

type Apply = Box<dyn FnOnce(Option<&Backing>) -> io::Result<()> + Send>;

/// One range of a resource, and what it is bound to.
struct Bind {
    backing: Option<Backing>,
    /// How many bytes of the backing it takes.
    bytes: u64,
    apply: Apply,
}

impl Bind {
    unsafe fn new(
        (memory, offset): (vk::DeviceMemory, u64),
        bytes: u64,
        apply: impl FnOnce(Option<&Backing>) -> io::Result<()> + Send + 'static,
    ) -> Self {
        let backing = memory.object().non_null().map(|memory| Backing {
            memory: memory.share(),
            offset,
        });
        Bind {
            backing,
            bytes,
            apply: Box::new(apply),
        }
    }
}

unsafe fn binds(info: &vk::BindSparseInfo) -> Vec<Bind> {
    let mut all = Vec::new();
    for given in slice(info.p_buffer_binds, info.buffer_bind_count) {
        for &bind in slice(given.p_binds, given.bind_count) {
            let buffer = given.buffer.object().share();
            let apply = move |backing: Option<&Backing>| {
                buffer.bind_pages(bind.resource_offset, bind.size, backing)
            };
            all.push(Bind::new(
                (bind.memory, bind.memory_offset),
                bind.size,
                apply,
            ));
        }
    }
    for given in slice(info.p_image_opaque_binds, info.image_opaque_bind_count) {
        for &bind in slice(given.p_binds, given.bind_count) {
            let image = given.image.object().share();
            let apply = move |backing: Option<&Backing>| {
                image.bind_pages(bind.resource_offset, bind.size, backing)
            };
            all.push(Bind::new(
                (bind.memory, bind.memory_offset),
                bind.size,
                apply,
            ));
        }
    }
    for given in slice(info.p_image_binds, info.image_bind_count) {
        for bind in slice(given.p_binds, given.bind_count) {
            let image = given.image.object().share();
            let vk::ImageSubresource {
                aspect_mask,
                mip_level,
                array_layer,
            } = bind.subresource;
            image
                .check_levels(mip_level, 1)
                .unwrap_or_else(|mistake| mistake.raise());
            let layers = vk::ImageSubresourceLayers {
                aspect_mask,
                mip_level,
                base_array_layer: array_layer,
                layer_count: 1,
            };
            let window = window(&image, &layers, aspect_mask, (bind.offset, bind.extent));
            let bytes = window.pieces().count() as u64 * PAGE_BYTES;
            let window = image.keep(window);
            let apply = move |backing: Option<&Backing>| image.bind_window(window.get(), backing);
            all.push(Bind::new((bind.memory, bind.memory_offset), bytes, apply));
        }
    }
    all
}

fn give_up(signals: &Signals, error: io::Error) {
    signals.lose_device_for(format_args!("sparse memory cannot be bound: {error}"));
}

/// Moves the memory of these binds to pages that can be mapped a second time.
///
/// Nothing may write the memory while it moves. So this happens at submission, with the queues
/// paused, since by the bind's turn on the queue the host may be writing it.
fn prepare(binds: &[Bind], signals: &Signals) {
    let backings = || {
        binds
            .iter()
            .filter_map(|bind| Some((bind.backing.as_ref()?, bind.bytes)))
    };
    if backings().all(|(backing, bytes)| backing.is_prepared(bytes)) {
        return;
    }
    let prepare_all = || backings().try_for_each(|(backing, bytes)| backing.prepare(bytes));
    if let Ok(Err(error)) = signals.with_queues_paused(prepare_all) {
        give_up(signals, error);
    }
}

unsafe fn bind(
    queue: &Queue,
    count: u32,
    infos: *const vk::BindSparseInfo,
    fence: Handle<SyncObject>,
) -> Status {
    let convert = |info: &vk::BindSparseInfo| {
        let binds = binds(info);
        let device = queue.queues.signals.clone();
        prepare(&binds, &device);
        queue.queues.tell_checker(|checker| {
            for backing in binds.iter().flat_map(|bind| &bind.backing) {
                checker.share(&backing.memory, crate::check::Sharing::Foreign);
            }
        });
        let run = move || {
            if let Err(error) = binds
                .into_iter()
                .try_for_each(|bind| (bind.apply)(bind.backing.as_ref()))
            {
                give_up(&device, error);
            }
            None
        };
        let waits = slice(info.p_wait_semaphores, info.wait_semaphore_count);
        let signals = slice(info.p_signal_semaphores, info.signal_semaphore_count);
        Submission {
            epilogue: Some(Box::new(run)),
            ..between(waits, signals, info.p_next)
        }
    };
    queue.submit_all(slice(infos, count).iter().map(convert), fence)
}

entry_points! {
    vkGetImageSparseMemoryRequirements(4) = needs: V1_0;
    vkGetImageSparseMemoryRequirements2(4) = needs2: V1_1 KHR_get_memory_requirements2;
    vkGetDeviceImageSparseMemoryRequirements(4) = would_need: V1_3 KHR_maintenance4;
    vkQueueBindSparse(4) = bind: V1_0;
}
