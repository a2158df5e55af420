//! What one job leaves for the tiles: its primitives, and which tiles each touches.

use super::Rect;
use super::coverage::{Polygon, Stamp};
use super::feedback::Captures;
use super::records::RecordArena;
use crate::routine::abi::{Primitive, TILE_SIZE};
use bytemuck::Zeroable;
use std::ops::Range;

/// A tile of a layer. Their order is that of memory.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct TileId(u32);

impl TileId {
    pub fn new(layer: u32, [x, y]: [i32; 2]) -> Self {
        TileId(layer << 16 | (y as u32) << 8 | x as u32)
    }

    pub fn layer(self) -> u32 {
        self.0 >> 16
    }

    pub fn rect(self) -> Rect {
        let min = [self.0 & 255, self.0 >> 8 & 255].map(|tile| (tile * TILE_SIZE) as i32);
        Rect { min, max: min.map(|pixel| pixel + TILE_SIZE as i32) }
    }

    /// The tiles that a rectangle, which is not empty, touches.
    pub fn within(layer: u32, rect: Rect) -> impl Iterator<Item = TileId> {
        let [columns, rows] =
            [0, 1].map(|axis| rect.min[axis] >> TILE_SIZE.ilog2()..=(rect.max[axis] - 1) >> TILE_SIZE.ilog2());
        rows.flat_map(move |y| columns.clone().map(move |x| TileId::new(layer, [x, y])))
    }
}

#[derive(Clone, Copy)]
pub enum Shape {
    Polygon(Polygon),
    Stamp(Stamp),
    /// The whole of the item's bounds, for a clear.
    Clear,
}

pub struct Item {
    pub primitive: Primitive,
    pub shape: Shape,
    pub bounds: Rect,
    /// The number of the draw; for a clear, that of the piece.
    pub source: u32,
}

/// Items that follow each other and touch one tile.
#[derive(Clone)]
pub struct Run {
    pub tile: TileId,
    pub items: Range<u32>,
}

#[derive(Default)]
pub struct Bins {
    pub records: RecordArena,
    pub captures: Captures,
    pub items: Vec<Item>,
    /// Sorted when the job ends.
    pub runs: Vec<Run>,
}

impl Bins {
    pub fn reset(&mut self) {
        self.records.reset();
        self.captures.clear();
        self.items.clear();
        self.runs.clear();
    }

    pub fn bytes(&self) -> usize {
        self.records.bytes() + self.captures.bytes() + size_of_val(&self.items[..]) + size_of_val(&self.runs[..])
    }

    #[inline(always)]
    fn mark(&mut self, tile: TileId, item: u32) {
        match self.runs.last_mut() {
            Some(run) if run.tile == tile && run.items.end == item => run.items.end += 1,
            _ => self.runs.push(Run { tile, items: item..item + 1 }),
        }
    }

    /// The item's bounds must not be empty.
    #[inline(always)]
    pub fn add(&mut self, layer: u32, item: Item) {
        let (index, Rect { min, max }, shift) = (self.items.len() as u32, item.bounds, TILE_SIZE.ilog2());
        self.items.push(item);
        if ((min[0] ^ (max[0] - 1)) | (min[1] ^ (max[1] - 1))) >> shift == 0 {
            self.mark(TileId::new(layer, [min[0] >> shift, min[1] >> shift]), index);
        } else {
            self.mark_all(layer, index);
        }
    }

    #[inline(never)]
    fn mark_all(&mut self, layer: u32, index: u32) {
        let Item { shape, bounds, .. } = self.items[index as usize];
        let touches = |tile: &TileId| match &shape {
            Shape::Polygon(polygon) => polygon.may_touch(tile.rect().intersect(bounds)),
            Shape::Stamp(_) | Shape::Clear => true,
        };
        TileId::within(layer, bounds).filter(touches).for_each(|tile| self.mark(tile, index));
    }

    pub fn add_clear(&mut self, layer: u32, bounds: Rect, piece: u32) {
        self.add(layer, Item { primitive: Primitive::zeroed(), shape: Shape::Clear, bounds, source: piece });
    }

    pub fn sort(&mut self) {
        self.runs.sort_unstable_by_key(|run| u64::from(run.tile.0) << 32 | u64::from(run.items.start));
    }
}
