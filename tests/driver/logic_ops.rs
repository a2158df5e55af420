//! Logical operations between a fragment and its attachment, as in "Logical Operations".

use harness::*;
use vk::{ColorComponentFlags as Channels, Format, LogicOp};

/// Each pair of bytes holds all four combinations of two bits.
const SOURCE: [u8; 4] = [0x33, 0xc3, 0x5a, 0x0f];
const DESTINATION: [u8; 4] = [0x55, 0xa5, 0x3c, 0x66];

/// Of the source and the destination.
type Formula = fn(u8, u8) -> u8;

const OPERATIONS: [(LogicOp, Formula); 16] = [
    (LogicOp::CLEAR, |_, _| 0),
    (LogicOp::AND, |s, d| s & d),
    (LogicOp::AND_REVERSE, |s, d| s & !d),
    (LogicOp::COPY, |s, _| s),
    (LogicOp::AND_INVERTED, |s, d| !s & d),
    (LogicOp::NO_OP, |_, d| d),
    (LogicOp::XOR, |s, d| s ^ d),
    (LogicOp::OR, |s, d| s | d),
    (LogicOp::NOR, |s, d| !(s | d)),
    (LogicOp::EQUIVALENT, |s, d| !(s ^ d)),
    (LogicOp::INVERT, |_, d| !d),
    (LogicOp::OR_REVERSE, |s, d| s | !d),
    (LogicOp::COPY_INVERTED, |s, _| !s),
    (LogicOp::OR_INVERTED, |s, d| !s | d),
    (LogicOp::NAND, |s, d| !(s & d)),
    (LogicOp::SET, |_, _| 0xff),
];

/// Draws one pixel over [`DESTINATION`] with each of `ops`.
fn draw(gpu: &Gpu, format: Format, code: &Code, state: State, ops: &[LogicOp]) -> Vec<[u8; 4]> {
    let info = ImageInfo::new(format, [ops.len() as u32, 1]);
    let picture = gpu.texture(info, &vec![DESTINATION; ops.len()]);
    let shaders = gpu.shaders(&gpu.layout(&[]), &[&Code::fullscreen(), code]);
    gpu.render(&Pass::new(picture).load(), |cmd| {
        cmd.set_state(&state).bind_shaders(&shaders);
        for (x, &op) in (0..).zip(ops) {
            // SAFETY: the buffer is being recorded.
            unsafe {
                gpu.shader_object.cmd_set_logic_op_enable(cmd.raw, true);
                gpu.shader_object.cmd_set_logic_op(cmd.raw, op);
            }
            cmd.scissor([x, 0], [1, 1]).draw(0..3);
        }
    });
    gpu.pixels(picture)
}

fn normalized_source() -> Code {
    Code::flat(SOURCE.map(|byte| f32::from(byte) / 255.0))
}

#[test]
fn each_operation_combines_the_bits_of_integer_and_normalized_formats() {
    on_every_tier(|| {
        let gpu = Gpu::new();
        let [r, g, b, a] = SOURCE;
        let integers = format!(
            "@fragment fn main() -> @location(0) vec4u {{ return vec4u({r}, {g}, {b}, {a}); }}"
        );
        let ops = OPERATIONS.map(|(op, _)| op);
        let expected = OPERATIONS
            .map(|(_, formula)| [0, 1, 2, 3].map(|at| formula(SOURCE[at], DESTINATION[at])));
        for (format, code) in [
            (Format::R8G8B8A8_UINT, Code::wgsl(&integers, "main")),
            (RGBA8, normalized_source()),
        ] {
            let found = draw(&gpu, format, &code, State::default(), &ops);
            assert_eq!(found, expected, "{format:?}");
        }
    });
}

#[test]
fn an_operation_replaces_blending_and_obeys_the_write_mask() {
    on_every_tier(|| {
        let state = State {
            blend: Blend::ADD,
            write_mask: Channels::R | Channels::B,
            ..State::default()
        };
        let code = normalized_source();
        let found = draw(&Gpu::new(), RGBA8, &code, state, &[LogicOp::XOR]);
        assert_eq!(found, [[0x33 ^ 0x55, 0xa5, 0x5a ^ 0x3c, 0x66]]);
    });
}

#[test]
fn float_and_srgb_attachments_take_the_source_unblended() {
    on_every_tier(|| {
        let gpu = Gpu::new();
        let state = State {
            blend: Blend::ADD,
            ..State::default()
        };
        let magenta = Code::flat([1.0, 0.0, 1.0, 0.0]);
        for (format, expected) in [
            (Format::R32_SFLOAT, 1f32.to_le_bytes()),
            (Format::R8G8B8A8_SRGB, [255, 0, 255, 0]),
        ] {
            let found = draw(&gpu, format, &magenta, state, &[LogicOp::XOR]);
            assert_eq!(found, [expected], "{format:?}");
        }
    });
}
