//! Decodes one channel of EAC, with all of its eleven bits.
//!
//! A block is a base value, a multiplier and the number of a table of modifiers, followed by a
//! 3-bit index into that table for each texel.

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
    let bits = u64::from_be_bytes(*block.first_chunk().expect("a channel has 8 bytes"));
    // The base and the multiplier count in eighths of the 11-bit range. A multiplier of zero means
    // the finest step.
    let multiplier = (i32::from(block[1] >> 4) * 8).max(1);
    let table = MODIFIERS[usize::from(block[1] & 0xf)];
    std::array::from_fn(|texel| {
        // The indices fill the low 48 bits, from the top down and column by column.
        let position = texel % 4 * 4 + texel / 4;
        let index = (bits >> (45 - 3 * position)) as usize % 8;
        let modifier = if index < 4 {
            table[index]
        } else {
            !table[index - 4]
        };
        let change = multiplier * modifier;
        // Both cases widen to 16 bits by repeating the highest bits of the magnitude.
        if signed {
            let base = i32::from(block[0] as i8).max(-127) * 8;
            let value = (base + change).clamp(-1023, 1023);
            (value.signum() * (value.abs() << 5 | value.abs() >> 5)) as u16
        } else {
            let base = i32::from(block[0]) * 8 + 4;
            let value = (base + change).clamp(0, 2047);
            (value << 5 | value >> 6) as u16
        }
    })
}
