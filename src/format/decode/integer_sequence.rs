//! How ASTC stores numbers: each is some plain bits, perhaps under a digit of base 3 or 5 that is
//! packed with its neighbours' digits.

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

pub fn field(value: impl Into<u128>, first: u32, count: u32) -> u32 {
    (value.into() >> first) as u32 & ((1 << count) - 1)
}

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

    /// The bits of the packed digits that follow each number of a group.
    fn shares(self) -> &'static [u32] {
        match self.base {
            3 => &[2, 2, 1, 2, 1],
            5 => &[3, 2, 2],
            _ => &[0],
        }
    }

    pub fn sequence_bits(self, count: u32) -> u32 {
        count * self.bits
            + (count * self.shares().iter().sum::<u32>()).div_ceil(self.shares().len() as u32)
    }

    /// Reads from the low end of `stream`.
    pub fn read(self, stream: u128, count: u32) -> impl Iterator<Item = Code> {
        let mut stream = stream & ((1 << self.sequence_bits(count)) - 1);
        let group = move || {
            let (mut lows, mut packed, mut filled) = ([0; 5], 0, 0);
            for (low, &share) in lows.iter_mut().zip(self.shares()) {
                *low = field(stream, 0, self.bits);
                packed |= field(stream, self.bits, share) << filled;
                filled += share;
                stream >>= self.bits + share;
            }
            let digits = if self.base == 3 {
                trits(packed)
            } else {
                quints(packed)
            };
            digits
                .into_iter()
                .zip(lows)
                .take(self.shares().len())
                .map(|(digit, low)| Code { digit, low })
        };
        std::iter::repeat_with(group).flatten().take(count as usize)
    }

    /// From 0 to 255.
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
        code.mirrored(spread, step, 8) as i32
    }

    /// From 0 to 64.
    pub fn weight(self, code: Code) -> u32 {
        let x = code.low >> 1;
        let value = match (self.base, self.bits) {
            (1, _) => replicate(code.low, self.bits, 6),
            (_, 0) => return code.digit * 64 / (self.base - 1),
            (3, 1) => code.mirrored(0, 50, 6),
            (3, 2) => code.mirrored(x * 0x45, 23, 6),
            (3, _) => code.mirrored(x << 5 | x, 11, 6),
            (_, 1) => code.mirrored(0, 28, 6),
            (_, _) => code.mirrored(x * 0x42, 13, 6),
        };
        value + u32::from(value > 32)
    }
}

impl Code {
    /// The lowest bit says from which end of the range the rest counts.
    fn mirrored(self, spread: u32, step: u32, width: u32) -> u32 {
        ((self.digit * step + spread) >> 2) ^ ((self.low & 1) * ((1 << width) - 1))
    }
}
