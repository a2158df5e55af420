//! The *shape* of a vector: which of its lanes differ by constants.

/// What is known of one lane. It holds the base of its class, plus its offset.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct LaneValue {
    /// Lanes of one class share a base, which is known only at run time.
    /// That of [`LaneValue::CONSTANT`] is zero.
    pub class: u8,
    /// For a constant of another type than `I32`, its bits.
    pub offset: u64,
}

impl LaneValue {
    pub const CONSTANT: u8 = 0;

    pub fn constant(offset: u64) -> Self {
        LaneValue {
            class: Self::CONSTANT,
            offset,
        }
    }
}

/// One entry for each lane. Classes are numbered in the order of their first lanes.
#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub struct Shape(Vec<LaneValue>);

impl Shape {
    pub fn of_constants(lanes: u32, constant: impl Fn(usize) -> u64) -> Self {
        let constants = (0..lanes as usize).map(constant);
        Shape(constants.map(LaneValue::constant).collect())
    }

    /// The lanes with equal keys are equal, and those with no key are zero.
    pub fn of_partition<Key: PartialEq>(lanes: u32, key: impl Fn(usize) -> Option<Key>) -> Self {
        let mut seen = Vec::new();
        let lane_value = |lane| {
            let Some(key) = key(lane) else {
                return LaneValue::constant(0);
            };
            let position = seen.iter().position(|other| *other == key);
            let position = position.unwrap_or(seen.len());
            if position == seen.len() {
                seen.push(key);
            }
            LaneValue {
                class: position as u8 + 1,
                offset: 0,
            }
        };
        Shape((0..lanes as usize).map(lane_value).collect())
    }

    pub fn unknown(lanes: u32) -> Self {
        Shape::of_partition(lanes, Some)
    }

    pub fn lanes(&self) -> u32 {
        self.0.len() as u32
    }

    pub fn iter(&self) -> impl Iterator<Item = LaneValue> + Clone {
        self.0.iter().copied()
    }

    pub fn is_constant(&self) -> bool {
        self.iter().all(|lane| lane.class == LaneValue::CONSTANT)
    }

    /// Whether all lanes are known to be equal.
    pub fn is_uniform(&self) -> bool {
        self.iter().all(|lane| lane == self.0[0])
    }

    /// Whether no two lanes are known to be related.
    pub fn is_unknown(&self) -> bool {
        let mut classes: Vec<u8> = self.iter().map(|lane| lane.class).collect();
        classes.sort_unstable();
        classes.dedup();
        classes.len() == self.0.len()
    }

    /// Replaces the offset of each lane of an `I32`.
    pub fn map(&self, new: impl Fn(u32) -> u32) -> Shape {
        let lane_value = |lane: LaneValue| LaneValue {
            offset: new(lane.offset as u32).into(),
            ..lane
        };
        Shape(self.iter().map(lane_value).collect())
    }

    /// That of the sum of two `I32`s.
    pub fn plus(&self, other: &Shape) -> Shape {
        let mut sum = Shape::of_partition(self.lanes(), |lane| {
            let classes = [self[lane].class, other[lane].class];
            (classes != [LaneValue::CONSTANT; 2]).then_some(classes)
        });
        for (lane, value) in sum.0.iter_mut().enumerate() {
            value.offset = (self[lane].offset + other[lane].offset) & u64::from(u32::MAX);
        }
        sum
    }
}

impl std::ops::Index<usize> for Shape {
    type Output = LaneValue;

    fn index(&self, lane: usize) -> &LaneValue {
        &self.0[lane]
    }
}
