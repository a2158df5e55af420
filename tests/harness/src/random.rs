//! Numbers that are the same for the same seed, on every machine.

pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Random {
        Random(seed)
    }

    /// By SplitMix64.
    pub fn word(&mut self) -> u32 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        ((mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb) >> 32) as u32
    }

    pub fn below(&mut self, limit: u32) -> u32 {
        self.word() % limit
    }

    pub fn index(&mut self, length: usize) -> usize {
        self.word() as usize % length
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.index(choices.len())]
    }

    pub fn between(&mut self, low: f32, high: f32) -> f32 {
        low + (high - low) * (self.word() >> 8) as f32 / (1 << 24) as f32
    }

    /// Within one of a power of two, or of its negative.
    pub fn edgy_word(&mut self) -> u32 {
        let near = (1u32 << self.below(32))
            .wrapping_add(self.below(3))
            .wrapping_sub(1);
        if self.below(4) == 0 {
            near.wrapping_neg()
        } else {
            near
        }
    }
}
