//! `VK_EXT_primitive_restart_index`.

use harness::*;

/// Draws a list of points, each in the column of its index. Gives the columns that were drawn.
fn columns(record: impl FnOnce(&Commands)) -> Vec<usize> {
    let gpu = Gpu::with_extensions(&[
        c"VK_EXT_primitive_restart_index",
        c"VK_EXT_primitive_topology_list_restart",
    ]);
    let vertex = "void main() {
        gl_Position = vec4(min(uint(gl_VertexIndex), 3) / 2.0 - 0.75, 0, 0, 1); gl_PointSize = 1.0;
    }";
    let shaders = gpu.shaders(
        &gpu.layout(&[]),
        &[&Code::glsl(VERTEX, vertex), &Code::flat([1.0; 4])],
    );
    let state = State {
        topology: vk::PrimitiveTopology::POINT_LIST,
        primitive_restart: true,
        ..State::default()
    };
    let target = gpu.image(ImageInfo::new(RGBA8, [4, 1]));
    gpu.render(&Pass::new(target), |cmd| {
        record(cmd.bind_shaders(&shaders).set_state(&state))
    });
    let pixels = gpu.pixels::<u32>(target);
    (0..4).filter(|&x| pixels[x] != 0).collect()
}

/// The indices 0, 1, 2 and one with all bits set, which falls in column 3.
fn bind(cmd: &Commands, kind: vk::IndexType) {
    let buffer = match kind {
        vk::IndexType::UINT16 => cmd.gpu.buffer(&[0, 1, 2, u16::MAX]),
        _ => cmd.gpu.buffer(&[0, 1, 2, u32::MAX]),
    };
    // SAFETY: the buffer is being recorded.
    unsafe {
        cmd.gpu
            .device
            .cmd_bind_index_buffer(cmd.raw, buffer.raw, 0, kind)
    };
}

fn restart_at(cmd: &Commands, index: u32) {
    record_by_name!(cmd, c"vkCmdSetPrimitiveRestartIndexEXT", index);
}

#[test]
fn any_index_can_restart_until_indices_are_bound_again() {
    for kind in [vk::IndexType::UINT16, vk::IndexType::UINT32] {
        let drawn = |binds_again| {
            columns(|cmd| {
                bind(cmd, kind);
                restart_at(cmd, 1);
                if binds_again {
                    bind(cmd, kind);
                }
                cmd.draw_indexed(0..4);
            })
        };
        assert_eq!(drawn(false), [0, 2, 3]);
        assert_eq!(drawn(true), [0, 1, 2]);
    }
}

#[test]
fn an_index_that_is_too_large_for_its_type_never_restarts() {
    let drawn = columns(|cmd| {
        bind(cmd, vk::IndexType::UINT16);
        restart_at(cmd, 0x1_0001);
        cmd.draw_indexed(0..4);
    });
    assert_eq!(drawn, [0, 1, 2, 3]);
}

#[test]
fn the_zeros_beyond_the_buffer_restart_if_zero_does() {
    let drawn = columns(|cmd| {
        bind(cmd, vk::IndexType::UINT32);
        restart_at(cmd, 0);
        cmd.draw_indexed(2..100);
    });
    assert_eq!(drawn, [2, 3]);
}
