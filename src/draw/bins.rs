//! What one job leaves for the tiles: its primitives, and which tiles each touches.

use super::Rect;
use super::records::RecordArena;
use super::scene::DrawId;
use super::setup::triangles::{BinnedMesh, Triangle};
use super::shapes::{Polygon, Shape};
use super::stages::feedback::Captures;
use super::viewport::Projected;
use crate::routine::abi::{Primitive, TILE_SIZE};
use std::ops::Range;

/// A tile of a layer. Their order is that of memory.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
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
        Rect {
            min,
            max: min.map(|pixel| pixel + TILE_SIZE as i32),
        }
    }

    /// The tiles that a rectangle, which is not empty, touches.
    pub fn within(layer: u32, rect: Rect) -> impl Iterator<Item = TileId> {
        let [columns, rows] = [0, 1].map(|axis| {
            rect.min[axis] >> TILE_SIZE.ilog2()..=(rect.max[axis] - 1) >> TILE_SIZE.ilog2()
        });
        rows.flat_map(move |y| columns.clone().map(move |x| TileId::new(layer, [x, y])))
    }
}

/// A primitive that is ready to be drawn.
#[derive(Clone, Copy)]
#[repr(C, align(16))]
pub struct Item {
    pub primitive: Primitive,
    pub shape: Shape,
    pub bounds: Rect,
    pub draw: DrawId,
}

impl Item {
    /// Whether it has every sample of every pixel.
    pub fn covers(&self, rect: Rect) -> bool {
        self.bounds.intersect(rect) == rect
            && matches!(&self.shape, Shape::Polygon(polygon) if polygon.covers(rect))
    }
}

/// Which list a run is of.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Content {
    Items,
    /// Of the mesh with this number.
    Triangles(u32),
    /// The scene's pieces.
    Clears,
}

/// Entries that follow each other and touch one tile.
#[derive(Clone)]
pub struct Run {
    pub tile: TileId,
    pub content: Content,
    pub entries: Range<u32>,
}

/// Jobs that run side by side fill neighbours in a list, so each has its own cache lines.
#[derive(Default)]
#[repr(align(64))]
pub struct Bins {
    pub records: RecordArena,
    pub captures: Captures,
    pub items: Vec<Item>,
    pub triangles: Vec<Triangle>,
    pub meshes: Vec<BinnedMesh>,
    /// The vertices of those meshes.
    pub projected: Vec<Projected>,
    pub runs: Vec<Run>,
}

impl Bins {
    pub fn reset(&mut self) {
        self.records.reset();
        self.captures.clear();
        self.items.clear();
        self.triangles.clear();
        self.meshes.clear();
        self.projected.clear();
        self.runs.clear();
    }

    pub fn primitives(&self) -> usize {
        self.items.len() + self.triangles.len()
    }

    pub fn bytes(&self) -> usize {
        let triangles = size_of_val(&self.triangles[..])
            + size_of_val(&self.meshes[..])
            + size_of_val(&self.projected[..]);
        self.records.bytes()
            + self.captures.bytes()
            + size_of_val(&self.items[..])
            + triangles
            + size_of_val(&self.runs[..])
    }

    /// Appends entries to a tile's list.
    #[inline(always)]
    pub fn mark(&mut self, tile: TileId, content: Content, entries: Range<u32>) {
        match self.runs.last_mut() {
            Some(run)
                if (run.tile == tile)
                    & (run.entries.end == entries.start)
                    & (run.content == content) =>
            {
                run.entries.end = entries.end
            }
            _ => self.runs.push(Run {
                tile,
                content,
                entries,
            }),
        }
    }

    /// `bounds` must not be empty. Without a polygon, all of it counts.
    #[inline(never)]
    pub fn mark_all(
        &mut self,
        layer: u32,
        bounds: Rect,
        polygon: Option<&Polygon>,
        content: Content,
        entry: u32,
    ) {
        // Only bounds that reach past a corner where tiles meet can hold a tile that the polygon
        // misses.
        let spans =
            |axis: usize| (bounds.min[axis] ^ (bounds.max[axis] - 1)) >> TILE_SIZE.ilog2() != 0;
        let polygon = polygon.filter(|_| spans(0) && spans(1));
        let touches = |tile: &TileId| {
            polygon.is_none_or(|polygon| polygon.may_touch(tile.rect().intersect(bounds)))
        };
        TileId::within(layer, bounds)
            .filter(touches)
            .for_each(|tile| self.mark(tile, content, entry..entry + 1));
    }

    pub fn add_item(&mut self, layer: u32, item: Item) {
        let polygon = if let Shape::Polygon(polygon) = &item.shape {
            Some(polygon)
        } else {
            None
        };
        self.mark_all(
            layer,
            item.bounds,
            polygon,
            Content::Items,
            self.items.len() as u32,
        );
        self.items.push(item);
    }

    pub fn add_clear(&mut self, layer: u32, bounds: Rect, piece: u32) {
        self.mark_all(layer, bounds, None, Content::Clears, piece);
    }
}
