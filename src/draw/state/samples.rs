//! Where the samples of a pixel lie.

use crate::routine::abi::MAX_SAMPLES;

/// In sixteenths of a pixel.
pub type SamplePositions = [[u8; 2]; MAX_SAMPLES];

/// The standard sample locations (Vulkan, "Multisampling"), repeated to fill the table.
pub fn standard_sample_positions(samples: u32) -> SamplePositions {
    // The high hexadecimal digit is `x`, and the low one `y`.
    let packed: &[u8] = match samples {
        2 => &[0xcc, 0x44],
        4 => &[0x62, 0xe6, 0x2a, 0xae],
        8 => &[0x95, 0x7b, 0xd9, 0x53, 0x3d, 0x17, 0xbf, 0xf1],
        16 => &[
            0x99, 0x75, 0x5a, 0xc7, 0x36, 0xad, 0xdb, 0xb3, 0x6e, 0x81, 0x42, 0x2c, 0x08, 0xf4,
            0xef, 0x10,
        ],
        _ => &[0x88],
    };
    std::array::from_fn(|sample| {
        let digits = packed[sample % packed.len()];
        [digits >> 4, digits & 0xf]
    })
}
