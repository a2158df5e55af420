//! `textureGather`, as in "Texel Gathering" and "Wrapping Operation".

use super::evaluate;
use harness::*;
use vk::SamplerAddressMode as Mode;

const WIDTH: i32 = 5;
const HEIGHT: i32 = 4;

/// From the first texel of a footprint to those of the four results.
const CORNERS: [[i32; 2]; 4] = [[0, 1], [1, 1], [1, 0], [0, 0]];

/// Every channel of every texel has its own value, and none is zero.
fn numbered_texture(gpu: &Gpu, mode: Mode) -> Descriptor {
    let bytes: Vec<u8> = (1..=(WIDTH * HEIGHT * 4) as u8).collect();
    let size = [WIDTH as u32, HEIGHT as u32];
    let image = gpu.texture(ImageInfo::new(RGBA8, size), &bytes);
    // A gather takes the footprint of a linear filter, whatever the sampler says.
    Descriptor::Combined(image, gpu.sampler(vk::Filter::NEAREST, mode))
}

/// `None` in the border.
fn wrap(mode: Mode, index: i32, size: i32) -> Option<i32> {
    let mirror = |n: i32| if n >= 0 { n } else { -(1 + n) };
    match mode {
        Mode::REPEAT => Some(index.rem_euclid(size)),
        Mode::MIRRORED_REPEAT => Some(size - 1 - mirror(index.rem_euclid(2 * size) - size)),
        Mode::CLAMP_TO_EDGE => Some(index.clamp(0, size - 1)),
        Mode::MIRROR_CLAMP_TO_EDGE => Some(mirror(index).min(size - 1)),
        _ => (0..size).contains(&index).then_some(index),
    }
}

/// Checks that `lookup` gives `channel` of the texels at `offsets` from the first of each
/// footprint.
fn check(gpu: &Gpu, mode: Mode, lookup: &str, channel: i32, offsets: [[i32; 2]; 4]) {
    let mut firsts = vec![];
    for j in -HEIGHT - 2..2 * HEIGHT + 2 {
        firsts.extend((-WIDTH - 2..2 * WIDTH + 2).map(|i| [i, j]));
    }
    let normalize = |index: i32, size: i32| (index as f32 + 0.8) / size as f32;
    let inputs: Vec<_> = firsts
        .iter()
        .map(|&[i, j]| [normalize(i, WIDTH), normalize(j, HEIGHT), 0.0, 0.0])
        .collect();
    let codes = format!("round({lookup} * 255.0)");
    let texture = numbered_texture(gpu, mode);
    let results = evaluate(gpu, texture, "sampler2D", &codes, &inputs);
    for ([i, j], found) in firsts.into_iter().zip(results) {
        let expected =
            offsets.map(
                |[di, dj]| match (wrap(mode, i + di, WIDTH), wrap(mode, j + dj, HEIGHT)) {
                    (Some(x), Some(y)) => ((y * WIDTH + x) * 4 + channel + 1) as f32,
                    _ => 0.0,
                },
            );
        assert_eq!(found, expected, "{lookup} from ({i}, {j}) with {mode:?}");
    }
}

#[test]
fn a_gather_gives_one_channel_of_four_wrapped_texels() {
    on_every_tier(|| {
        let gpu = Gpu::new();
        for (mode, channel) in [
            (Mode::REPEAT, 0),
            (Mode::MIRRORED_REPEAT, 1),
            (Mode::CLAMP_TO_EDGE, 2),
            (Mode::CLAMP_TO_BORDER, 3),
            (Mode::MIRROR_CLAMP_TO_EDGE, 0),
        ] {
            let lookup = format!("textureGather(image, p.xy, {channel})");
            check(&gpu, mode, &lookup, channel, CORNERS);
        }
    });
}

#[test]
fn offsets_move_the_footprint_or_each_of_its_texels() {
    on_every_tier(|| {
        let gpu = Gpu::new();
        let lookup = "textureGatherOffset(image, p.xy, ivec2(-3, 2), 1)";
        let moved = CORNERS.map(|[i, j]| [i - 3, j + 2]);
        check(&gpu, Mode::CLAMP_TO_EDGE, lookup, 1, moved);

        let lookup = "textureGatherOffsets(image, p.xy,
            ivec2[](ivec2(0, 0), ivec2(-8, 1), ivec2(7, -2), ivec2(2, 3)), 2)";
        let each = [[0, 0], [-8, 1], [7, -2], [2, 3]];
        check(&gpu, Mode::REPEAT, lookup, 2, each);
    });
}
