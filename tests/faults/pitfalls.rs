//! Kinds of fault that users of software drivers have met.
//! Each test is a small input and its right result.

use crate::*;

#[test]
fn no_loop_is_cut_short() {
    const COUNT: u32 = 5_000_000;
    let word = |at: u32| at.wrapping_mul(at) ^ 7;
    let sum = everywhere(|_| {
        let source = "void main() {
            uint sum = 0;
            for (uint row = 0; row < 50; row++)
                for (uint column = 0; column < data.length() / 50; column++) sum += data[row * 100000 + column];
            data[0] = sum;
        }";
        let words: Vec<_> = (0..COUNT).map(|at| at.wrapping_mul(at) ^ 7).collect();
        bytes(&compute(&Gpu::new(), &kernel(source), &words)[..1])
    });
    assert_eq!(
        sum,
        bytes(&[(0..COUNT).map(word).fold(0, u32::wrapping_add)])
    );
}

#[test]
fn an_endless_shader_of_either_kind_is_named_in_one_line_and_a_new_device_works() {
    let child = Child::new(|stage| {
        let gpu = Gpu::new();
        let set = gpu.set(&[Descriptor::Storage(gpu.buffer(&[0u32; 2]))]);
        let source = "layout(binding = 0) buffer Data { uint step; uint sum; };
            void main() { for (uint at = 0; at < 10; at += step) sum++; }";
        let commands = if stage == b"Compute" {
            let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, source));
            gpu.record(|cmd| {
                _ = cmd
                    .bind_shaders(&[shader])
                    .bind_set(set)
                    .dispatch([64, 1, 1])
            })
        } else {
            let shaders = gpu.shaders(
                &set.layout,
                &[&Code::fullscreen(), &Code::glsl(FRAGMENT, source)],
            );
            let pass = Pass::new(gpu.image(ImageInfo::new(RGBA8, [512, 512])));
            let draw = |cmd: &Commands| {
                _ = cmd
                    .bind_shaders(&shaders)
                    .bind_set(set)
                    .set_state(&State::default())
                    .draw_instances(0..u32::MAX, 0..u32::MAX)
            };
            gpu.record(|cmd| _ = cmd.render(&pass, draw))
        };
        assert_eq!(gpu.submit(commands), Err(vk::Result::ERROR_DEVICE_LOST));
        drop(gpu);
        // SAFETY: the device is gone, and with it every other thread that could read the
        // environment.
        unsafe { std::env::remove_var("SCORIA_TIMEOUT") };
        draw_green(&Gpu::new());
        vec![]
    });
    for (stage, hot) in [
        ("Compute", "never"),
        ("Compute", "always"),
        ("Fragment", "never"),
        ("Fragment", "always"),
    ] {
        let log = child
            .run(
                &[
                    ("SCORIA_TIMEOUT", "0.2"),
                    ("SCORIA_THREADS", "4"),
                    ("SCORIA_HOT", hot),
                ],
                stage.as_bytes(),
            )
            .log;
        assert!(
            log.lines().count() == 1
                && log.starts_with(&format!("scoria: the {stage} shader main@")),
            "{log}"
        );
    }
}

#[test]
fn fma_rounds_once() {
    let result = everywhere(|_| {
        let source = "layout(local_size_x = 2) in;
            void main() {
                float x = uintBitsToFloat(data[gl_LocalInvocationIndex]), y = uintBitsToFloat(data[2]);
                precise float fused = fma(x, x, -y);
                data[gl_LocalInvocationIndex] = floatBitsToUint(fused);
            }";
        let (x, y) = (1.0 + f32::EPSILON, 1.0 + 2.0 * f32::EPSILON);
        bytes(&compute(&Gpu::new(), &kernel(source), &[x, x, y].map(f32::to_bits))[..2])
    });
    assert_eq!(result, bytes(&[(f32::EPSILON * f32::EPSILON).to_bits(); 2]));
}

#[cfg(target_arch = "x86_64")]
mod float_mode {
    /// The bits that record exceptions.
    pub const FLAGS: u32 = 0x3f;
    /// Flush to zero, round toward zero, and denormals are zero, with every exception masked.
    pub const ODD_MODE: u32 = 0xffc0;

    pub fn exchange_mode(mode: u32) -> u32 {
        let mut old = 0u32;
        // SAFETY: both operands are live words, and the mode is valid.
        unsafe { std::arch::asm!("stmxcsr [{}]", "ldmxcsr [{}]", in(reg) &mut old, in(reg) &mode) };
        old
    }
}

#[cfg(target_arch = "aarch64")]
mod float_mode {
    /// Another register records exceptions.
    pub const FLAGS: u32 = 0;
    /// Round toward zero, flush to zero, one NaN for all, and the other format of halves.
    pub const ODD_MODE: u32 = 0x07c0_0000;

    pub fn exchange_mode(mode: u32) -> u32 {
        let old: u64;
        let mode = u64::from(mode);
        // SAFETY: the mode is valid.
        unsafe { std::arch::asm!("mrs {}, fpcr", "msr fpcr, {}", out(reg) old, in(reg) mode) };
        old as u32
    }
}

#[test]
fn the_callers_float_mode_changes_nothing_and_is_kept() {
    use float_mode::{FLAGS, ODD_MODE, exchange_mode};
    let child = Child::new(|is_odd| {
        // The first two results are folded when the shader is compiled.
        let source = "layout(constant_id = 0) const uint TINY = 0x00800000;
            void main() {
                data[0] = floatBitsToUint(uintBitsToFloat(TINY) / 3.0);
                data[1] = floatBitsToUint(float(TINY) / 3.0);
                data[2] = floatBitsToUint(uintBitsToFloat(data[2]) / 3.0);
            }";
        let (code, shades) = (
            kernel(source),
            [Code::fullscreen(), Code::flat([0.1, 0.3, 0.7, 1e-39])],
        );
        let usual = exchange_mode(ODD_MODE);
        let mode = if is_odd.is_empty() {
            usual & !FLAGS
        } else {
            ODD_MODE
        };
        exchange_mode(mode);
        let gpu = Gpu::new();
        let mut output = bytes(&compute(&gpu, &code, &[0, 0, 0x0080_0000]));
        let shaders = gpu.shaders(&gpu.layout(&[]), &shades.each_ref());
        for format in [
            RGBA32F,
            vk::Format::R16G16B16A16_SFLOAT,
            vk::Format::R16G16B16A16_UNORM,
            vk::Format::R8G8B8A8_SRGB,
        ] {
            let target = gpu.image(ImageInfo::new(format, [1, 1]));
            gpu.render(&Pass::new(target).clear([0.1, 0.5, 0.3, 1e-39]), |cmd| {
                cmd.bind_shaders(&shaders)
                    .set_state(&State {
                        blend: Blend::ADD,
                        ..State::default()
                    })
                    .draw(0..3);
            });
            output.extend(gpu.pixels::<u8>(target));
        }
        drop(gpu);
        assert_eq!(exchange_mode(usual) & !FLAGS, mode);
        output
    });
    for hot in ["never", "always"] {
        let [usual, odd] =
            [&b""[..], b"odd"].map(|input| child.run(&[("SCORIA_HOT", hot)], input).output);
        let thirds = [
            f32::MIN_POSITIVE / 3.0,
            8_388_608.0 / 3.0,
            f32::MIN_POSITIVE / 3.0,
        ]
        .map(f32::to_bits);
        assert_eq!((&usual[..12], &usual), (&bytes(&thirds)[..], &odd));
    }
}

#[test]
fn a_quarter_of_the_way_from_0_to_255_is_64() {
    let result = everywhere(|_| {
        let gpu = Gpu::new();
        let texture = gpu.texture(ImageInfo::new(RGBA8, [2, 1]), &[[0u8; 4], [255; 4]]);
        let set = gpu.set(&[Descriptor::Combined(
            texture,
            gpu.sampler(vk::Filter::LINEAR, vk::SamplerAddressMode::REPEAT),
        )]);
        let source =
            "layout(binding = 0) uniform sampler2D image; layout(location = 0) out vec4 color;
            void main() { color = texture(image, vec2(0.375, 0.5)); }";
        let shaders = gpu.shaders(
            &set.layout,
            &[&Code::fullscreen(), &Code::glsl(FRAGMENT, source)],
        );
        let target = gpu.image(ImageInfo::new(RGBA8, [1, 1]));
        gpu.render(&Pass::new(target), |cmd| {
            _ = cmd
                .bind_shaders(&shaders)
                .bind_set(set)
                .set_state(&State::default())
                .draw(0..3)
        });
        gpu.pixels(target)
    });
    assert_eq!(result, [64; 4]);
}

#[test]
fn the_last_word_of_a_huge_buffer_is_reached() {
    const BYTES: usize = 3 << 29;
    let result = everywhere(|_| {
        let gpu = Gpu::new();
        assert!(gpu.properties().limits.max_storage_buffer_range >= i32::MAX as u32);
        let (huge, last) = (gpu.uninitialized_buffer(BYTES), gpu.buffer(&[0u32]));
        dispatch(
            &gpu,
            &kernel("void main() { data[data.length() - 1] = data.length(); }"),
            huge,
        );
        let region = [vk::BufferCopy {
            src_offset: BYTES as u64 - 4,
            dst_offset: 0,
            size: 4,
        }];
        // SAFETY: the region lies in both buffers.
        gpu.run(|cmd| unsafe {
            gpu.device
                .cmd_copy_buffer(cmd.raw, huge.raw, last.raw, &region)
        });
        gpu.read(last)
    });
    assert_eq!(result, bytes(&[BYTES as u32 / 4]));
}

/// The standard locations have one sample in each of as many equal columns, and rows, as there are
/// samples.
#[test]
fn half_a_pixel_resolves_to_half_at_every_sample_count() {
    let gpu = Gpu::new();
    let source = "layout(push_constant) uniform Push { vec2 edge; };
        void main() { gl_Position = vec4(edge - vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 16.0, 0, 1); }";
    let layout = gpu.layout(&[]);
    let shaders = gpu.shaders(
        &layout,
        &[&Code::glsl(VERTEX, source), &Code::flat([1.0; 4])],
    );
    for (samples, edge) in [2, 4, 8, 16]
        .into_iter()
        .flat_map(|samples| [[-0.03f32, 2.0], [2.0, -0.03]].map(|edge| (samples, edge)))
    {
        let [many, one] =
            [samples, 1].map(|samples| gpu.image(ImageInfo::new(RGBA32F, [1, 1]).samples(samples)));
        gpu.render(&Pass::new(many).resolve(one), |cmd| {
            cmd.bind_shaders(&shaders)
                .set_state(&State {
                    samples,
                    ..State::default()
                })
                .push(&layout, &edge)
                .draw(0..3);
        });
        assert_eq!(
            gpu.pixels::<f32>(one),
            [0.5; 4],
            "{samples} samples, {edge:?}"
        );
    }
}

#[test]
fn a_stray_index_is_harmless_and_is_reported_once() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let buffers = [[1u32 << 28, 5], [7, 7], [9, 9]].map(|words| gpu.buffer(&words));
        let set = gpu.set(&buffers.map(Descriptor::Storage));
        let source = "layout(local_size_x = 20) in;
            layout(binding = 1) buffer Written { uint written[]; };
            layout(binding = 2) buffer Read { uint read[]; };
            void main() {
                uint id = gl_LocalInvocationIndex;
                if (id == 17) written[data[0]] = 1;
                if (id < 2) written[id] = read[id * data[0]];
            }";
        let shader = gpu.shader(&set.layout, &kernel(source));
        gpu.run(|cmd| {
            _ = cmd
                .bind_shaders(&[shader])
                .bind_set(set)
                .dispatch([50, 1, 1])
                .dispatch([1; 3])
        });
        gpu.read(buffers[1])
    });
    for hot in ["never", "always"] {
        let Outcome { output, log } =
            child.run(&[("SCORIA_LOG", "warn"), ("SCORIA_HOT", hot)], &[]);
        assert_eq!((output, log.lines().count()), (bytes(&[9, 0]), 2), "{log}");
        assert!(
            [
                "Compute shader main@",
                "set 0, binding 1;",
                "set 0, binding 2;"
            ]
            .iter()
            .all(|part| log.contains(part))
        );
    }
    assert_eq!(child.run(&[], &[]).log, "");
}

#[test]
fn state_that_was_never_set_is_a_default_or_a_skipped_draw() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let source = "layout(location = 3) in vec4 shift;
            void main() { gl_Position = vec4(shift.xy + vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 4.0 - 1.0, 0, 1); }";
        let shaders = gpu.shaders(
            &gpu.layout(&[]),
            &[
                &Code::glsl(VERTEX, source),
                &Code::flat([0.0, 1.0, 0.0, 1.0]),
            ],
        );
        let target = gpu.image(ImageInfo::new(RGBA8, [1, 1]));
        let no_viewport = gpu.record(|cmd| {
            let area = vk::Extent2D {
                width: 1,
                height: 1,
            }
            .into();
            // SAFETY: the scope is begun and ended, and the driver promises to bear the rest.
            unsafe {
                gpu.device.cmd_begin_rendering(
                    cmd.raw,
                    &vk::RenderingInfo::default()
                        .render_area(area)
                        .layer_count(1),
                );
                cmd.bind_shaders(&shaders).draw(0..3).draw_indexed(0..3);
                gpu.device.cmd_end_rendering(cmd.raw);
            }
        });
        gpu.submit(no_viewport).unwrap();
        gpu.render(&Pass::new(target), |cmd| {
            _ = cmd.bind_shaders(&shaders).draw(0..3).draw_indexed(0..3)
        });
        gpu.pixels(target)
    });
    let Outcome { output, log } = child.run(&[("SCORIA_LOG", "warn")], &[]);
    assert_eq!(output, GREEN);
    assert!(
        log.contains("skipped a draw") && log.contains("viewport"),
        "{log}"
    );
    assert!(log.contains("location 3"), "{log}");
}

#[test]
fn damaged_spirv_gets_an_error_that_names_the_instruction() {
    const SOURCE: &str = r#"OpCapability Shader
        OpMemoryModel Logical GLSL450
        OpEntryPoint GLCompute %main "main"
        OpExecutionMode %main LocalSize 1 1 1
        %void = OpTypeVoid
        %signature = OpTypeFunction %void
        %int = OpTypeInt 32 0
        %float = OpTypeFloat 32
        %one = OpConstant %int 1
        %half = OpConstant %float 0.5
        %main = OpFunction %void None %signature
        %entry = OpLabel
        %sum = OpIAdd %int %one %one
        OpReturn
        OpFunctionEnd"#;
    let child = Child::new(|words| {
        let gpu = Gpu::new();
        refuse(&gpu, &bytemuck::pod_collect_to_vec(words));
        draw_green(&gpu);
        vec![]
    });
    let changed = |from, to| Code::assembly(COMPUTE, &SOURCE.replace(from, to)).words;
    let whole = Code::assembly(COMPUTE, SOURCE).words;
    for (words, parts) in [
        (whole[..whole.len() - 3].to_vec(), ["OpIAdd", "cut short"]),
        (whole[..whole.len() - 1].to_vec(), ["OpFunctionEnd", "ends"]),
        (
            changed("%one %one", "%one %nothing"),
            ["OpIAdd", "is not defined"],
        ),
        (
            changed("%one %one", "%one %int"),
            ["OpIAdd", "is not a value"],
        ),
        (
            changed("OpIAdd %int", "OpIAdd %float"),
            ["OpIAdd", "result type"],
        ),
        (
            changed("OpReturn", "OpBranch %half"),
            ["OpBranch", "not a block"],
        ),
        (
            changed("OpCapability Shader", "OpCapability !99999"),
            ["OpCapability", "unknown capability 99999"],
        ),
    ] {
        let log = child.run(&[], bytemuck::cast_slice(&words)).log;
        assert!(
            log.lines().count() == 1 && parts.iter().all(|part| log.contains(part)),
            "{parts:?}: {log}"
        );
    }
}

#[test]
fn a_set_is_updated_after_its_layout_has_been_destroyed() {
    let gpu = Gpu::new();
    let (kind, data) = (vk::DescriptorType::STORAGE_BUFFER, gpu.buffer(&[1u32]));
    let binding = vk::DescriptorSetLayoutBinding::default()
        .descriptor_type(kind)
        .descriptor_count(1);
    let (bindings, sizes) = (
        [binding.stage_flags(vk::ShaderStageFlags::ALL)],
        [vk::DescriptorPoolSize {
            ty: kind,
            descriptor_count: 1,
        }],
    );
    // SAFETY: the pool has room for the set, and nothing else destroys the layout.
    let raw = unsafe {
        let early = [gpu
            .device
            .create_descriptor_set_layout(
                &vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings),
                None,
            )
            .unwrap()];
        let pool = gpu.device.create_descriptor_pool(
            &vk::DescriptorPoolCreateInfo::default()
                .max_sets(1)
                .pool_sizes(&sizes),
            None,
        );
        let info = vk::DescriptorSetAllocateInfo::default()
            .descriptor_pool(gpu.own(pool, ash::Device::destroy_descriptor_pool));
        let sets = gpu
            .device
            .allocate_descriptor_sets(&info.set_layouts(&early))
            .unwrap();
        gpu.device.destroy_descriptor_set_layout(early[0], None);
        sets[0]
    };
    // These would take the place of a layout that had been freed.
    (0..8).for_each(|_| _ = gpu.layout(&[vk::DescriptorType::SAMPLER]));
    gpu.update(raw, 0, Descriptor::Storage(data));
    let set = Set {
        raw,
        layout: gpu.layout(&[kind]),
    };
    let shader = gpu.shader(&set.layout, &kernel("void main() { data[0] += 41; }"));
    gpu.run(|cmd| _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch([1; 3]));
    assert_eq!(gpu.read::<u32>(data), [42]);
}

/// Linear filtering keeps a ramp a ramp, so each texel of each level holds the place of its own
/// centre.
#[test]
fn blits_make_the_whole_chain_of_a_thin_image() {
    for (size, edge) in [[37, 1], [1000, 3]]
        .into_iter()
        .flat_map(|size| [(size, Edge::Start), (size, Edge::End)])
    {
        let gpu = Gpu::with_extensions(&[GUARDED_MEMORY]);
        let image = gpu.guarded_image(ImageInfo::new(RGBA32F, size).mipmapped(), edge);
        let ramp = |level| {
            let vk::Extent3D { width, height, .. } = image.info.extent(level);
            let centre = |at: u32, side: u32| (at as f32 + 0.5) / side as f32;
            (0..width * height).flat_map(move |at| {
                [
                    centre(at % width, width),
                    centre(at / width, height),
                    0.25,
                    1.0,
                ]
            })
        };
        gpu.upload(image, 0, &ramp(0).collect::<Vec<_>>());
        gpu.run(|cmd| _ = cmd.generate_mipmaps(image));
        for level in 0..image.info.levels {
            let found = gpu.download::<f32>(image, image.level(level));
            assert!(
                found
                    .iter()
                    .zip(ramp(level))
                    .all(|(found, ideal)| (found - ideal).abs() < 2e-3),
                "{size:?}, {level}: {found:?}"
            );
        }
    }
}

/// The library exports only the loader's interface, which another test checks.
/// What it takes from outside has a version of the C runtime, so no symbol of the application's own
/// LLVM, Cranelift or rayon can stand in.
#[cfg(target_os = "linux")] // `nm` reads ELF.
#[test]
fn no_symbol_and_no_pool_is_shared_with_the_application() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let pass = Pass::new(gpu.image(ImageInfo::new(RGBA8, [1024, 1024])));
        gpu.render(&pass, |_| ());
        rayon::ThreadPoolBuilder::new()
            .num_threads(1)
            .build_global()
            .expect("the driver has left the global pool alone");
        // The application's only worker waits for the driver's.
        rayon::scope(|_| draw_green(&Gpu::new()));
        vec![]
    });
    child.run(&[("SCORIA_THREADS", "3")], &[]);
    let mut nm = std::process::Command::new("nm");
    let listing = nm
        .args(["--dynamic", "--undefined-only"])
        .arg(Driver::scoria().library.as_ref().unwrap())
        .output()
        .unwrap();
    let listing = String::from_utf8(listing.stdout).unwrap();
    let needed: Vec<_> = listing
        .lines()
        .filter_map(|line| line.trim().strip_prefix("U "))
        .collect();
    assert!(
        !needed.is_empty()
            && needed
                .iter()
                .all(|name| name.contains("@GLIBC_") || name.contains("@GCC_")),
        "{needed:?}"
    );
}

#[cfg(target_os = "linux")] // These are the surfaces of Linux.
#[test]
fn surface_extensions_need_no_display_and_open_no_library() {
    use harness::ash::khr;
    let child = Child::new(|_| {
        let instance_extensions = &[
            khr::surface::NAME,
            khr::xlib_surface::NAME,
            khr::xcb_surface::NAME,
            khr::wayland_surface::NAME,
        ];
        let gpu = Gpu::with(Options {
            instance_extensions,
            route: Route::Direct,
            ..Options::default()
        });
        draw_green(&gpu);
        std::fs::read("/proc/self/maps").unwrap()
    });
    let Outcome { output, log } = child.run(&[("DISPLAY", ""), ("WAYLAND_DISPLAY", "")], &[]);
    let maps = String::from_utf8(output).unwrap();
    assert!(log.is_empty() && maps.contains("libvulkan_scoria"), "{log}");
    assert!(
        ["libX11", "libxcb", "libwayland"]
            .iter()
            .all(|name| !maps.contains(name)),
        "{maps}"
    );
}
