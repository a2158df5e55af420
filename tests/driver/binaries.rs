//! Creating shader objects, and their binaries.

use crate::container::{self, BUILD, CODE, CPU, SECTION_COUNT, SIZE, VERSION};
use crate::scene::*;
use harness::*;

fn green_binaries(gpu: &Gpu) -> [ShaderBinary; 2] {
    [Code::fullscreen(), Code::flat(GREEN)].map(|code| gpu.compile(&gpu.layout(&[]), &code))
}

/// Takes a vertex and a fragment shader, one after the other.
fn load(gpu: &Gpu, binaries: &[u8]) -> Vec<Shader> {
    let load = |(bytes, stage): (&[u8], _)| {
        gpu.load_shader(
            &gpu.layout(&[]),
            &ShaderBinary {
                stage,
                entry_point: c"main".into(),
                bytes: bytes.into(),
            },
        )
    };
    container::split(binaries)
        .into_iter()
        .zip([VERTEX, FRAGMENT])
        .map(load)
        .collect()
}

pub fn load_and_draw(binaries: &[u8]) -> Vec<u8> {
    let gpu = Gpu::new();
    let shaders = load(&gpu, binaries);
    eprintln!("loaded");
    draw_pixel(&gpu, |cmd| _ = cmd.bind_shaders(&shaders)).into()
}

#[test]
fn a_binary_loads_in_another_process_with_nothing_compiled() {
    let child = Child::new(load_and_draw);
    let Outcome { output, log } = child.run(
        LOG_COMPILES,
        &green_binaries(&Gpu::new())
            .map(|binary| binary.bytes)
            .concat(),
    );
    assert_eq!(output, pixel(GREEN));
    assert!(log.starts_with("loaded\n"), "{log}");
    assert_eq!(shaders_compiled(&log), 0, "{log}");
}

#[test]
fn a_binary_of_another_build_or_cpu_is_compiled_again() {
    let child = Child::new(load_and_draw);
    for field in [BUILD, CPU] {
        let [vertex, mut fragment] = green_binaries(&Gpu::new()).map(|binary| binary.bytes);
        fragment[field] ^= 1;
        let code = container::section(&fragment, CODE);
        fragment[code].fill(0xff);
        container::seal(&mut fragment);
        let Outcome { output, log } = child.run(LOG_COMPILES, &[vertex, fragment].concat());
        assert_eq!(
            (output, shaders_compiled(&log)),
            (pixel(GREEN).into(), 1),
            "{log}"
        );
    }
}

#[test]
fn binaries_of_format_version_1_still_draw() {
    let binaries = [
        &include_bytes!("../fixtures/version-1/vertex.bin")[..],
        include_bytes!("../fixtures/version-1/fragment.bin"),
    ];
    assert_eq!(
        binaries.map(|bytes| container::word(bytes, VERSION)),
        [1, 1]
    );
    let gpu = Gpu::new();
    let shaders = load(&gpu, &binaries.concat());
    assert_eq!(
        draw_pixel(&gpu, |cmd| _ = cmd.bind_shaders(&shaders)),
        [128, 128, 51, 255]
    );
}

#[test]
fn the_bytes_stay_the_same_when_a_shader_is_hot() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let shaders = gpu.shaders(&gpu.layout(&[]), &[&Code::fullscreen(), &Code::flat(GREEN)]);
        let data = || {
            shaders
                .iter()
                .flat_map(|&shader| gpu.binary_data(shader))
                .collect::<Vec<_>>()
        };
        let before = data();
        assert_eq!(
            draw_pixel(&gpu, |cmd| _ = cmd.bind_shaders(&shaders)),
            pixel(GREEN)
        );
        assert_eq!(data(), before);
        before
    });
    let Outcome { output, log } =
        child.run(&[("SCORIA_LOG", "info"), ("SCORIA_HOT", "always")], &[]);
    assert!(log.contains("compiled hot Fragment shader"), "{log}");
    assert_eq!(
        output,
        green_binaries(&Gpu::new())
            .map(|binary| binary.bytes)
            .concat(),
        "and in every process"
    );
}

#[test]
fn the_container_and_its_sections_are_aligned() {
    for ShaderBinary { bytes, .. } in green_binaries(&Gpu::new()) {
        assert_eq!(
            (&bytes[..8], container::word(&bytes, SIZE), bytes.len() % 16),
            (&b"SCORIA\x1a\0"[..], bytes.len(), 0)
        );
        assert!(
            (0..SECTION_COUNT)
                .all(|index| container::section(&bytes, index).start.is_multiple_of(16))
        );
        assert!(!container::section(&bytes, CODE).is_empty());
    }
}

#[test]
fn a_short_buffer_is_left_untouched() {
    let gpu = Gpu::new();
    let shader = gpu.shader(&gpu.layout(&[]), &Code::flat(GREEN));
    let get = |mut size: usize, data: *mut u8| {
        // SAFETY: `data` is null or has room for `size` bytes.
        let result = unsafe {
            (gpu.shader_object.fp().get_shader_binary_data_ext)(
                gpu.device.handle(),
                shader.raw,
                &mut size,
                data.cast(),
            )
        };
        (result, size)
    };
    let (result, size) = get(0, std::ptr::null_mut());
    assert_eq!(result, vk::Result::SUCCESS);
    let mut room = vec![u128::MAX; size / 16 + 1];
    assert_eq!(
        get(size - 1, room.as_mut_ptr().cast()),
        (vk::Result::INCOMPLETE, 0)
    );
    assert!(room.iter().all(|&word| word == u128::MAX));
    assert_eq!(
        get(size + 16, room.as_mut_ptr().cast()),
        (vk::Result::SUCCESS, size)
    );
    assert_eq!(room.pop(), Some(u128::MAX));
    assert_eq!(
        bytemuck::cast_slice::<_, u8>(&room),
        gpu.binary_data(shader)
    );
}

#[test]
fn a_damaged_cut_or_foreign_binary_is_refused() {
    let gpu = Gpu::new();
    let layout = gpu.layout(&[]);
    let refused = |bytes: &[u8]| {
        let aligned: Vec<u128> = bytemuck::pod_collect_to_vec(bytes);
        let info = layout
            .shader_info(FRAGMENT)
            .code_type(vk::ShaderCodeTypeEXT::BINARY);
        gpu.create_shaders(&[info.code(&bytemuck::cast_slice(&aligned)[..bytes.len()])])
            == (
                vk::Result::INCOMPATIBLE_SHADER_BINARY_EXT,
                vec![vk::ShaderEXT::null()],
            )
    };
    let [vertex, good] = green_binaries(&gpu).map(|binary| binary.bytes);
    for at in 0..good.len() {
        let mut damaged = good.clone();
        damaged[at] ^= 1 << (at % 8);
        assert!(refused(&damaged), "a bit of byte {at} is flipped");
        assert!(refused(&good[..at.max(1)]), "it is cut at byte {at}");
    }
    let mut future = good.clone();
    future[VERSION] = 200;
    container::seal(&mut future);
    assert!(refused(&future));
    assert!(refused(&vertex));
    assert!(refused(bytemuck::cast_slice(&Code::flat(GREEN).words)));
}

#[test]
fn a_shader_keeps_no_pointer_into_the_callers_memory() {
    let gpu = Gpu::new();
    let layout = gpu.layout(&[]);
    let source = "layout(constant_id = 3) const float GREEN = 0.0;
        layout(location = 0) out vec4 color;
        void main() { color = vec4(0, GREEN, 0, 1); }";
    let (mut words, mut name, mut value) = (
        Code::glsl(FRAGMENT, source).words,
        *b"main\0",
        1f32.to_ne_bytes(),
    );
    let mut entries = [vk::SpecializationMapEntry {
        constant_id: 3,
        offset: 0,
        size: 4,
    }];
    let values = vk::SpecializationInfo::default()
        .map_entries(&entries)
        .data(&value);
    let info = layout
        .shader_info(FRAGMENT)
        .code_type(vk::ShaderCodeTypeEXT::SPIRV)
        .code(bytemuck::cast_slice(&words));
    let (result, handles) = gpu.create_shaders(&[info
        .name(std::ffi::CStr::from_bytes_with_nul(&name).unwrap())
        .specialization_info(&values)]);
    assert_eq!(result, vk::Result::SUCCESS);
    let fragment = Shader {
        raw: handles[0],
        stage: FRAGMENT,
    };
    // SAFETY: the device is idle by then.
    gpu.defer(move |gpu| unsafe { gpu.shader_object.destroy_shader(fragment.raw, None) });
    words.fill(0);
    (name, value, entries) = Default::default();
    std::hint::black_box((&words, &name, &value, &entries));

    // Compiling the binary's SPIR-V again shows that all of it was kept.
    let mut bytes = gpu.binary_data(fragment);
    bytes[BUILD] ^= 1;
    container::seal(&mut bytes);
    let again = gpu.load_shader(
        &layout,
        &ShaderBinary {
            stage: FRAGMENT,
            entry_point: c"main".into(),
            bytes,
        },
    );
    let vertex = gpu.shader(&layout, &Code::fullscreen());
    for fragment in [fragment, again] {
        assert_eq!(
            draw_pixel(&gpu, |cmd| _ = cmd.bind_shaders(&[vertex, fragment])),
            pixel(GREEN)
        );
    }
}
