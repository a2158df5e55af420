//! The discard rectangles test, by rectangle subtraction.
//!
//! What is kept becomes a list of disjoint rectangles, and a tile draws each of those like a
//! scissor. So no fragment is tested.

use crate::draw::screen::Rect;
use crate::draw::state::GraphicsState;
use ash::vk::DiscardRectangleModeEXT as Mode;
use smallvec::{SmallVec, smallvec};

/// Disjoint rectangles.
pub type Regions = SmallVec<[Rect; 1]>;

fn subtract(whole: Rect, hole: Rect) -> Regions {
    let hole = hole.intersect(whole);
    if hole.is_empty() {
        return smallvec![whole];
    }
    let above = Rect {
        max: [whole.max[0], hole.min[1]],
        ..whole
    };
    let below = Rect {
        min: [whole.min[0], hole.max[1]],
        ..whole
    };
    let left = Rect {
        min: [whole.min[0], hole.min[1]],
        max: [hole.min[0], hole.max[1]],
    };
    let right = Rect {
        min: [hole.max[0], hole.min[1]],
        max: [whole.max[0], hole.max[1]],
    };
    [above, below, left, right]
        .into_iter()
        .filter(|part| !part.is_empty())
        .collect()
}

fn subtract_all(whole: Rect, holes: &[Rect]) -> Regions {
    let mut parts: Regions = smallvec![whole];
    for &hole in holes {
        parts = parts
            .into_iter()
            .flat_map(|part| subtract(part, hole))
            .collect();
    }
    parts
}

/// The parts of `area` where fragments are kept.
pub fn kept_regions(state: &GraphicsState, area: Rect) -> Regions {
    if !state.discard_enable || state.discard_count == 0 {
        return smallvec![area];
    }
    let in_use = state.discard_rectangles.iter().take(state.discard_count);
    let rectangles: Vec<Rect> = in_use.map(|&rect| rect.into()).collect();
    if state.discard_mode == Mode::EXCLUSIVE {
        return subtract_all(area, &rectangles);
    }
    // Each rectangle adds what the earlier ones have not.
    (0..rectangles.len())
        .flat_map(|index| subtract_all(area.intersect(rectangles[index]), &rectangles[..index]))
        .collect()
}
