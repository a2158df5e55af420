//! Commands whose ranges leave their buffers or images.

use crate::support::*;

#[test]
fn a_copy_passes_the_end_of_its_target() {
    let phrases = [
        "vkCmdCopyBuffer is out of range: 512 bytes at offset 0",
        "\"small\"",
    ];
    twins("bounds", &phrases, |gpu, mended| {
        let source = gpu.buffer(&vec![0u32; pick(mended, 128, 64)]);
        gpu.run(|cmd| copy(cmd, source, words(gpu, "small")));
    });
}

#[test]
fn a_clear_names_a_level_that_is_not_there() {
    let phrases = ["vkCmdClearColorImage is out of range", "has no level 1"];
    twins("bounds", &phrases, |gpu, mended| {
        let texture = image(gpu, "texture");
        gpu.run(|cmd| clear(cmd, texture.raw, pick(mended, 1, 0)));
    });
}

#[test]
fn a_render_area_passes_the_edge_of_its_attachment() {
    let phrases = ["vkCmdBeginRendering is out of range: the render area"];
    twins("bounds", &phrases, |gpu, mended| {
        let mut pass = Pass::new(image(gpu, "screen"));
        pass.size[0] += pick(mended, 1, 0);
        gpu.render(&pass, |_| {});
    });
}
