//! Running out of memory, and the application's allocation callbacks.

use crate::*;
use std::ffi::c_void;
use std::sync::Mutex;
use vk::SystemAllocationScope as Scope;

#[cfg(unix)]
use libc::free as free_aligned;
#[cfg(windows)]
use libc::{aligned_free as free_aligned, aligned_malloc as allocate_aligned};

#[cfg(unix)]
unsafe fn allocate_aligned(size: usize, alignment: usize) -> *mut c_void {
    // SAFETY: the caller gives a multiple of the alignment.
    unsafe { libc::aligned_alloc(alignment, size) }
}

const OUT_OF_HOST_MEMORY: vk::Result = vk::Result::ERROR_OUT_OF_HOST_MEMORY;

#[cfg(target_os = "linux")] // It needs `setrlimit`.
#[test]
fn a_full_address_space_gives_errors_and_leaves_the_device_usable() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        draw_green(&gpu);
        let (code, layout) = (
            kernel("void main() { data[0] = 1; }"),
            gpu.layout(&[vk::DescriptorType::STORAGE_BUFFER]),
        );
        let shader = layout
            .shader_info(COMPUTE)
            .code_type(vk::ShaderCodeTypeEXT::SPIRV)
            .code(bytemuck::cast_slice(&code.words));
        let (device, mut modules) = (&gpu.device, Vec::with_capacity(1 << 20));
        let commands = gpu.record(|_| ());
        let most = Usage::now().address_space + (100 << 20);
        // SAFETY: each structure is complete, and each object is destroyed once.
        unsafe {
            assert_eq!(
                libc::setrlimit(
                    libc::RLIMIT_AS,
                    &libc::rlimit {
                        rlim_cur: most,
                        rlim_max: most
                    }
                ),
                0
            );
            let memory = device.allocate_memory(
                &vk::MemoryAllocateInfo::default().allocation_size(1 << 30),
                None,
            );
            assert_eq!(memory, Err(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY));
            let queries = device.create_query_pool(
                &vk::QueryPoolCreateInfo::default().query_count(1 << 30),
                None,
            );
            assert_eq!(queries, Err(OUT_OF_HOST_MEMORY));

            device
                .begin_command_buffer(commands, &Default::default())
                .unwrap();
            (0..10_000_000).for_each(|_| device.cmd_dispatch(commands, 1, 1, 1));
            assert_eq!(device.end_command_buffer(commands), Err(OUT_OF_HOST_MEMORY));

            let failure = loop {
                match device.create_shader_module(
                    &vk::ShaderModuleCreateInfo::default().code(&code.words),
                    None,
                ) {
                    Ok(module) => modules.push(module),
                    Err(code) => break code,
                }
            };
            assert_eq!(
                (failure, gpu.create_shaders(&[shader]).0),
                (OUT_OF_HOST_MEMORY, OUT_OF_HOST_MEMORY)
            );
            modules
                .into_iter()
                .for_each(|module| device.destroy_shader_module(module, None));
        }
        draw_green(&gpu);
        vec![]
    });
    assert_eq!(child.run(&[], &[]).log, "");
}

#[derive(Default)]
struct Ledger {
    /// Allocations that will still succeed.
    credit: u32,
    live: Vec<(usize, Scope)>,
    code_bytes: isize,
}

unsafe fn ledger<'a>(user: *mut c_void) -> std::sync::MutexGuard<'a, Ledger> {
    // SAFETY: the caller passes the callbacks' user data.
    unsafe { &*user.cast::<Mutex<Ledger>>() }.lock().unwrap()
}

unsafe extern "system" fn allocate(
    user: *mut c_void,
    size: usize,
    alignment: usize,
    scope: Scope,
) -> *mut c_void {
    // SAFETY: it is the user data, and the size is a multiple of the alignment.
    unsafe {
        let mut ledger = ledger(user);
        let Some(credit) = ledger.credit.checked_sub(1) else {
            return std::ptr::null_mut();
        };
        let block = allocate_aligned(size.next_multiple_of(alignment), alignment);
        ledger.credit = credit;
        ledger.live.push((block.addr(), scope));
        block
    }
}

unsafe extern "system" fn reallocate(
    _: *mut c_void,
    _: *mut c_void,
    _: usize,
    _: usize,
    _: Scope,
) -> *mut c_void {
    std::ptr::null_mut()
}

unsafe extern "system" fn free(user: *mut c_void, block: *mut c_void) {
    // SAFETY: it is the user data, and the block came from `allocate`.
    unsafe {
        ledger(user)
            .live
            .retain(|&(address, _)| address != block.addr());
        free_aligned(block);
    }
}

unsafe extern "system" fn note<const SIGN: isize>(
    user: *mut c_void,
    size: usize,
    _: vk::InternalAllocationType,
    _: Scope,
) {
    // SAFETY: it is the user data.
    unsafe { ledger(user) }.code_bytes += SIGN * size as isize;
}

#[test]
fn callbacks_are_called_in_pairs_and_their_refusal_is_an_error() {
    let (gpu, books) = (
        Gpu::with(Options {
            route: Route::Direct,
            ..Options::default()
        }),
        Mutex::<Ledger>::default(),
    );
    let callbacks = vk::AllocationCallbacks::default()
        .user_data(std::ptr::from_ref(&books).cast_mut().cast())
        .pfn_allocation(Some(allocate))
        .pfn_reallocation(Some(reallocate))
        .pfn_free(Some(free))
        .pfn_internal_allocation(Some(note::<1>))
        .pfn_internal_free(Some(note::<-1>));
    let (given, code) = (Some(&callbacks), kernel("void main() { data[0] = 1; }"));
    let layout = gpu.layout(&[vk::DescriptorType::STORAGE_BUFFER]);
    let shader = layout
        .shader_info(COMPUTE)
        .code_type(vk::ShaderCodeTypeEXT::SPIRV)
        .code(bytemuck::cast_slice(&code.words));
    let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
    let (device_info, ledger) = (
        vk::DeviceCreateInfo::default().queue_create_infos(&queues),
        || books.lock().unwrap(),
    );
    // SAFETY: each structure is complete, and each object is destroyed once, with the callbacks
    // that it was made with.
    unsafe {
        assert_eq!(
            gpu.entry.create_instance(&Default::default(), given).err(),
            Some(OUT_OF_HOST_MEMORY)
        );
        assert_eq!(
            gpu.instance
                .create_device(gpu.physical, &device_info, given)
                .err(),
            Some(OUT_OF_HOST_MEMORY)
        );
        assert_eq!(
            gpu.device.create_fence(&Default::default(), given),
            Err(OUT_OF_HOST_MEMORY)
        );
        assert_eq!(
            gpu.shader_object
                .create_shaders(&[shader], given)
                .unwrap_err()
                .1,
            OUT_OF_HOST_MEMORY
        );

        ledger().credit = 100;
        let instance = gpu
            .entry
            .create_instance(&Default::default(), given)
            .unwrap();
        let device = gpu
            .instance
            .create_device(gpu.physical, &device_info, given)
            .unwrap();
        let fence = device.create_fence(&Default::default(), None).unwrap();
        let shader = gpu.shader_object.create_shaders(&[shader], given).unwrap()[0];
        let scopes: Vec<_> = ledger().live.iter().map(|block| block.1).collect();
        assert_eq!(
            scopes,
            [Scope::INSTANCE, Scope::DEVICE, Scope::OBJECT, Scope::OBJECT]
        );
        assert!(ledger().code_bytes > 0);
        gpu.shader_object.destroy_shader(shader, given);
        device.destroy_fence(fence, None);
        device.destroy_device(given);
        instance.destroy_instance(given);
    }
    let ledger = ledger();
    assert_eq!((&ledger.live[..], ledger.code_bytes), (&[][..], 0));
}

#[test]
fn a_long_draw_of_culled_triangles_takes_little_memory() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let vertex = Code::naga_glsl(
            VERTEX,
            "void main() { gl_Position = vec4(2.0, 0.0, 0.0, 1.0); }",
        );
        let shaders = gpu.shaders(&gpu.layout(&[]), &[&vertex, &Code::flat([1.0; 4])]);
        gpu.render(
            &Pass::new(gpu.image(ImageInfo::new(RGBA8, [1, 1]))),
            |cmd| {
                cmd.bind_shaders(&shaders)
                    .set_state(&State::default())
                    .draw(0..30_000_000);
            },
        );
        let peak = Usage::now().peak_resident_bytes;
        assert!(peak < 150_000 << 10, "the peak was {peak} bytes");
        vec![]
    });
    child.run(&[], &[]);
}
