//! One channel of EAC, with all of its eleven bits.

/// The negative modifiers of each table. The other four are their ones' complements.
const MODIFIERS: [[i32; 4]; 16] = [
    [-3, -6, -9, -15],
    [-3, -7, -10, -13],
    [-2, -5, -8, -13],
    [-2, -4, -6, -13],
    [-3, -6, -8, -12],
    [-3, -7, -9, -11],
    [-4, -7, -8, -11],
    [-3, -5, -8, -11],
    [-2, -6, -8, -10],
    [-2, -5, -8, -10],
    [-2, -4, -8, -10],
    [-2, -5, -7, -10],
    [-3, -4, -7, -10],
    [-1, -2, -3, -10],
    [-4, -6, -8, -9],
    [-3, -5, -7, -9],
];

/// Gives normalised 16-bit codes, row by row.
pub fn decode(block: &[u8], signed: bool) -> [u16; 16] {
    let selectors = u64::from_be_bytes(*block.first_chunk().expect("a channel has 8 bytes"));
    let (scale, table) = (
        (i32::from(block[1] >> 4) * 8).max(1),
        MODIFIERS[usize::from(block[1] & 15)],
    );
    std::array::from_fn(|texel| {
        // Selectors run down the columns.
        let selector = (selectors >> (45 - 3 * (texel % 4 * 4 + texel / 4))) as usize;
        let change = scale
            * if selector & 4 == 0 {
                table[selector & 3]
            } else {
                !table[selector & 3]
            };
        if signed {
            let value = (i32::from(block[0] as i8).max(-127) * 8 + change).clamp(-1023, 1023);
            (value.signum() * (value.abs() << 5 | value.abs() >> 5)) as u16
        } else {
            let value = (i32::from(block[0]) * 8 + 4 + change).clamp(0, 2047);
            (value << 5 | value >> 6) as u16
        }
    })
}
