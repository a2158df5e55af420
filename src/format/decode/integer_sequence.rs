//! ASTC's bounded integer sequence encoding (BISE), and the unquantization of what it holds.
//!
//! Each number is some plain low bits, perhaps under a digit of base 3 (a trit) or 5 (a quint).
//! Five trits are packed into eight bits, and three quints into seven.

/// The numbers below `base << bits`.
#[derive(Clone, Copy)]
pub struct Range {
    base: u32,
    bits: u32,
}

/// A number as its digit and its plain bits.
#[derive(Clone, Copy)]
pub struct Code {
    digit: u32,
    low: u32,
}

/// So many bits of a value, from the bit `first` up.
pub fn field(value: impl Into<u128>, first: u32, count: u32) -> u32 {
    (value.into() >> first) as u32 & ((1 << count) - 1)
}

/// Unpacks eight bits.
/// A digit has only three of its four codes, so the fourth marks a special case.
fn trits(packed: u32) -> [u32; 5] {
    let at = |first, count| field(packed, first, count);
    let (rest, fourth, fifth) = match (at(2, 3), at(5, 2)) {
        (7, _) => (at(5, 3) << 2 | at(0, 2), 2, 2),
        (_, 3) => (at(0, 5), at(7, 1), 2),
        (_, digit) => (at(0, 5), digit, at(7, 1)),
    };
    match (rest & 3, field(rest, 2, 2), rest >> 4) {
        (3, middle, top) => [middle.min(2), top, 2, fourth, fifth],
        (low, 3, _) => [low, 2, 2, fourth, fifth],
        (low, middle, top) => [low, middle, top, fourth, fifth],
    }
}

/// Unpacks seven bits into three digits. The last two of the result are unused.
fn quints(packed: u32) -> [u32; 5] {
    let at = |first, count| field(packed, first, count);
    let (rest, third) = match (at(1, 2), at(5, 2)) {
        (3, 0) => return [4, 4, if at(0, 1) == 1 { 4 } else { at(3, 2) }, 0, 0],
        (3, high) => (at(3, 2) << 3 | (high ^ 3) << 1 | at(0, 1), 4),
        (_, high) => (at(0, 5), high),
    };
    if rest & 7 == 5 {
        [rest >> 3, 4, third, 0, 0]
    } else {
        [rest & 7, rest >> 3, third, 0, 0]
    }
}

/// Widens a value of `bits` to `width` by repeating it.
fn replicate(value: u32, bits: u32, width: u32) -> u32 {
    let copies = width.div_ceil(bits);
    (0..copies).fold(0, |all, _| all << bits | value) >> (copies * bits - width)
}

impl Range {
    /// In rising order: 2, 3, 4, 5, 6, 8, 10, 12, 16 and so on, up to 256 at index 20.
    pub fn nth(index: u32) -> Range {
        match index % 3 {
            _ if index == 0 => Range { base: 1, bits: 1 },
            0 => Range {
                base: 5,
                bits: index / 3 - 1,
            },
            1 => Range {
                base: 3,
                bits: index / 3,
            },
            _ => Range {
                base: 1,
                bits: index / 3 + 2,
            },
        }
    }

    /// For each number of a group, how many bits of the packed digits follow its own bits.
    fn digit_bits(self) -> &'static [u32] {
        match self.base {
            3 => &[2, 2, 1, 2, 1],
            5 => &[3, 2, 2],
            _ => &[0],
        }
    }

    /// The length of a sequence of `count` numbers.
    pub fn sequence_bits(self, count: u32) -> u32 {
        let group_length = self.digit_bits().len() as u32;
        let packed_bits: u32 = self.digit_bits().iter().sum();
        count * self.bits + (count * packed_bits).div_ceil(group_length)
    }

    /// Reads from the low end of `stream`.
    pub fn read(self, stream: u128, count: u32) -> impl Iterator<Item = Code> {
        let mut stream = stream & ((1 << self.sequence_bits(count)) - 1);
        let group = move || {
            let mut lows = [0; 5];
            let mut packed = 0;
            let mut filled = 0;
            for (low, &digit_bits) in lows.iter_mut().zip(self.digit_bits()) {
                *low = field(stream, 0, self.bits);
                packed |= field(stream, self.bits, digit_bits) << filled;
                filled += digit_bits;
                stream >>= self.bits + digit_bits;
            }
            let digits = if self.base == 3 {
                trits(packed)
            } else {
                quints(packed)
            };
            digits
                .into_iter()
                .zip(lows)
                .take(self.digit_bits().len())
                .map(|(digit, low)| Code { digit, low })
        };
        std::iter::repeat_with(group).flatten().take(count as usize)
    }

    /// Unquantizes an endpoint, to a value from 0 to 255.
    /// The table gives the two terms of [`Code::unquantize`] for each range.
    pub fn color(self, code: Code) -> i32 {
        let x = code.low >> 1;
        let (spread, step) = match (self.base, self.bits) {
            (1, _) => return replicate(code.low, self.bits, 8) as i32,
            (3, 1) => (0, 204),
            (3, 2) => (x * 0x116, 93),
            (3, 3) => (x << 7 | x << 2 | x, 44),
            (3, 4) => (x << 6 | x, 22),
            (3, 5) => (x << 5 | x >> 2, 11),
            (3, _) => (x << 4 | x >> 4, 5),
            (_, 1) => (0, 113),
            (_, 2) => (x * 0x10c, 54),
            (_, 3) => (x << 7 | x << 1 | x >> 1, 26),
            (_, 4) => (x << 6 | x >> 1, 13),
            (_, _) => (x << 5 | x >> 3, 6),
        };
        code.unquantize(spread, step, 8) as i32
    }

    /// Unquantizes a weight, to a value from 0 to 64.
    pub fn weight(self, code: Code) -> u32 {
        let x = code.low >> 1;
        let value = match (self.base, self.bits) {
            (1, _) => replicate(code.low, self.bits, 6),
            (_, 0) => return code.digit * 64 / (self.base - 1),
            (3, 1) => code.unquantize(0, 50, 6),
            (3, 2) => code.unquantize(x * 0x45, 23, 6),
            (3, _) => code.unquantize(x << 5 | x, 11, 6),
            (_, 1) => code.unquantize(0, 28, 6),
            (_, _) => code.unquantize(x * 0x42, 13, 6),
        };
        // From the range up to 63 to that up to 64.
        value + u32::from(value > 32)
    }
}

impl Code {
    /// `spread` is the plain bits but the lowest, repeated across the result, and `step` is what
    /// one unit of the digit is worth. Both are in quarters.
    /// The lowest bit says from which end of the range their sum counts.
    fn unquantize(self, spread: u32, step: u32, width: u32) -> u32 {
        let distance = (self.digit * step + spread) >> 2;
        let flip = (self.low & 1) * ((1 << width) - 1);
        distance ^ flip
    }
}
