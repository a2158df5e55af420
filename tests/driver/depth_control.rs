//! The units of a depth bias, and clamping depth to the range from zero to one.

use harness::ash::ext;
use harness::*;
use vk::DepthBiasRepresentationEXT as Unit;

/// The depth that a triangle at z = 0.25 leaves in one pixel.
fn depth<T: bytemuck::Pod>(
    gpu: &Gpu,
    format: vk::Format,
    fragment: &Code,
    set: impl FnOnce(&Commands),
) -> T {
    let vertex = "void main() { gl_Position = vec4(vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 4.0 - 1.0, 0.25, 1); }";
    let shaders = gpu.shaders(&gpu.layout(&[]), &[&Code::glsl(VERTEX, vertex), fragment]);
    let always = Depth {
        compare: vk::CompareOp::ALWAYS,
        write: true,
    };
    let state = State {
        depth: Some(always),
        ..State::default()
    };
    let target = gpu.image(ImageInfo::new(format, [1, 1]));
    gpu.render(&Pass::new(target), |cmd| {
        set(cmd.bind_shaders(&shaders).set_state(&state));
        cmd.draw(0..3);
    });
    gpu.pixels(target)[0]
}

fn set_bias(cmd: &Commands, constant: f32, unit: Unit, is_exact: bool) {
    let mut unit = vk::DepthBiasRepresentationInfoEXT::default()
        .depth_bias_representation(unit)
        .depth_bias_exact(is_exact);
    let info = vk::DepthBiasInfoEXT::default()
        .depth_bias_constant_factor(constant)
        .push_next(&mut unit);
    record_by_name!(cmd, c"vkCmdSetDepthBiasEnableEXT", vk::TRUE);
    record_by_name!(cmd, c"vkCmdSetDepthBias2EXT", &info);
}

#[test]
fn a_depth_bias_counts_in_the_unit_that_is_chosen() {
    let gpu = Gpu::with_extensions(&[ext::depth_bias_control::NAME]);
    let empty = Code::glsl(FRAGMENT, "void main() {}");
    let float = |constant, unit, is_exact| {
        depth::<f32>(&gpu, D32, &empty, |cmd| {
            set_bias(cmd, constant, unit, is_exact)
        }) - 0.25
    };
    let of_format = Unit::LEAST_REPRESENTABLE_VALUE_FORMAT;
    let unorm = Unit::LEAST_REPRESENTABLE_VALUE_FORCE_UNORM;
    assert_eq!(float(0.125, Unit::FLOAT, false), 0.125);
    assert_eq!(float(64.0, of_format, true), 64.0 / (1 << 25) as f32);
    assert_eq!(float(64.0, unorm, true), 64.0 / (1 << 24) as f32);
    assert_eq!(float(64.0, unorm, false), 65.0 / (1 << 24) as f32);

    let d16 = vk::Format::D16_UNORM;
    let code = |constant, unit, is_exact| {
        depth::<u16>(&gpu, d16, &empty, |cmd| {
            set_bias(cmd, constant, unit, is_exact)
        })
    };
    assert_eq!(code(100.0, of_format, true), 16384 + 100);
    assert_eq!(code(100.0, of_format, false), 16384 + 101);
    assert_eq!(code(-1.0, of_format, false), 16384 - 2);
    assert_eq!(code(0.5, Unit::FLOAT, false), 49151);

    let after_the_older_command = depth::<u16>(&gpu, d16, &empty, |cmd| {
        set_bias(cmd, 100.0, of_format, true);
        record_by_name!(cmd, c"vkCmdSetDepthBias", 100f32, 0f32, 0f32);
    });
    assert_eq!(after_the_older_command, 16384 + 101);

    let without_the_feature = depth::<u16>(&Gpu::new(), d16, &empty, |cmd| {
        record_by_name!(cmd, c"vkCmdSetDepthBiasEnableEXT", vk::TRUE);
        record_by_name!(cmd, c"vkCmdSetDepthBias", 100f32, 0f32, 0f32);
    });
    assert_eq!(without_the_feature, 16384 + 200);
}

#[test]
fn depth_is_clamped_unless_it_is_an_unrestricted_float() {
    const CLAMP: &std::ffi::CStr = c"VK_KHR_depth_clamp_zero_one";
    let writing = |value: f32| {
        Code::glsl(
            FRAGMENT,
            &format!("void main() {{ gl_FragDepth = {value:?}; }}"),
        )
    };
    let plain = Gpu::with_extensions(&[CLAMP]);
    let unrestricted = Gpu::with_extensions(&[CLAMP, ext::depth_range_unrestricted::NAME]);
    for (value, clamped, code) in [(1.5, 1.0, u16::MAX), (-1.5, 0.0, 0)] {
        let fragment = writing(value);
        assert_eq!(depth::<f32>(&plain, D32, &fragment, |_| {}), clamped);
        assert_eq!(depth::<f32>(&unrestricted, D32, &fragment, |_| {}), value);
        assert_eq!(
            depth::<u16>(&unrestricted, vk::Format::D16_UNORM, &fragment, |_| {}),
            code
        );
    }
}
