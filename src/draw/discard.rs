//! Discard rectangles, as the disjoint rectangles that they leave.
//! A tile draws each of those like a scissor.

use super::{GraphicsState, Rect};
use ash::vk::DiscardRectangleModeEXT as Mode;
use smallvec::{SmallVec, smallvec};

pub const MAX_DISCARD_RECTANGLES: usize = 8;

pub type Regions = SmallVec<[Rect; 1]>;

/// What lies above, below, left and right of the hole.
fn around(whole: Rect, hole: Rect) -> Regions {
    let hole = hole.intersect(whole);
    if hole.is_empty() {
        return smallvec![whole];
    }
    let parts = [
        Rect {
            max: [whole.max[0], hole.min[1]],
            ..whole
        },
        Rect {
            min: [whole.min[0], hole.max[1]],
            ..whole
        },
        Rect {
            min: [whole.min[0], hole.min[1]],
            max: [hole.min[0], hole.max[1]],
        },
        Rect {
            min: [hole.max[0], hole.min[1]],
            max: [whole.max[0], hole.max[1]],
        },
    ];
    parts.into_iter().filter(|part| !part.is_empty()).collect()
}

fn without(whole: Rect, holes: &[Rect]) -> Regions {
    holes.iter().fold(smallvec![whole], |parts, &hole| {
        parts
            .into_iter()
            .flat_map(|part| around(part, hole))
            .collect()
    })
}

/// The parts of `area` where fragments are kept.
pub fn kept_regions(state: &GraphicsState, area: Rect) -> Regions {
    if !state.discard_enable || state.discard_count == 0 {
        return smallvec![area];
    }
    let given: Vec<_> = state
        .discard_rectangles
        .iter()
        .take(state.discard_count)
        .map(|&rect| rect.into())
        .collect();
    if state.discard_mode == Mode::EXCLUSIVE {
        return without(area, &given);
    }
    (0..given.len())
        .flat_map(|index| without(area.intersect(given[index]), &given[..index]))
        .collect()
}
