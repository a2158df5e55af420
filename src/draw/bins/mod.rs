//! Binning: what one job leaves for the tiles, which is its primitives and the tiles that each
//! touches.
//!
//! Each job has its own bins, so binning takes no lock. They are not kept by tile. Instead a list
//! of runs says, in primitive order, which entries touch which tile.

pub mod captures;
pub mod compaction;
pub mod interpolation;
pub mod outline;

use super::records::{RecordAddresses, RecordArena};
use super::scene::{DrawId, PacketId};
use super::screen::{Projected, Rect};
use crate::routine::abi::{Primitive, TILE_SIZE};
use captures::Captures;
use outline::{Outline, Polygon};
use std::ops::Range;

/// Turns a pixel's coordinate into its tile's.
pub const TILE_SHIFT: u32 = TILE_SIZE.ilog2();

/// A tile of a layer. Their order is that of memory.
///
/// From the lowest bit up: 8 bits of column, 8 of row, and the layer.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TileId(u32);

impl TileId {
    pub fn new(layer: u32, [column, row]: [i32; 2]) -> Self {
        TileId(layer << 16 | (row as u32) << 8 | column as u32)
    }

    pub fn layer(self) -> u32 {
        self.0 >> 16
    }

    pub fn rect(self) -> Rect {
        let column = self.0 & 0xff;
        let row = self.0 >> 8 & 0xff;
        let min = [column, row].map(|tile| (tile * TILE_SIZE) as i32);
        Rect {
            min,
            max: min.map(|pixel| pixel + TILE_SIZE as i32),
        }
    }

    /// The tiles that a rectangle, which is not empty, touches.
    pub fn within(layer: u32, rect: Rect) -> impl Iterator<Item = TileId> {
        let along = |axis: usize| rect.min[axis] >> TILE_SHIFT..=(rect.max[axis] - 1) >> TILE_SHIFT;
        let (columns, rows) = (along(0), along(1));
        rows.flat_map(move |row| {
            columns
                .clone()
                .map(move |column| TileId::new(layer, [column, row]))
        })
    }
}

/// A primitive that is fully set up, and ready to be rasterized.
#[derive(Clone, Copy)]
#[repr(C, align(16))]
pub struct Item {
    /// What the fragment kernel reads.
    pub primitive: Primitive,
    pub outline: Outline,
    /// It has no fragment outside these.
    pub bounds: Rect,
    pub draw: DrawId,
}

impl Item {
    /// Whether it has every sample of every pixel.
    pub fn covers(&self, rect: Rect) -> bool {
        self.bounds.intersect(rect) == rect
            && matches!(&self.outline, Outline::Polygon(polygon) if polygon.covers(rect))
    }
}

/// A filled triangle that needed no clipping. It takes 24 bytes, since it goes through memory to
/// another thread; its tile makes an [`Item`] of it.
#[derive(Clone, Copy)]
pub struct CompactTriangle {
    /// These two are its [`outline::Stamp`]. The coverage is zero if it is too large for one.
    pub coverage: u64,
    pub position: [i16; 2],
    pub id: u32,
    pub vertices: [u16; 3],
    /// Its index among the primitives of its mesh.
    pub number: u16,
}

/// What the compact triangles of one mesh share.
pub struct BinnedMesh {
    pub records: RecordAddresses,
    /// Where its vertices start in [`Bins::projected`].
    pub first_projected: u32,
    pub draw: DrawId,
}

/// Which list the entries of a run are in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Content {
    /// [`Bins::items`].
    Items,
    /// [`Bins::triangles`], all of the mesh with this index.
    Triangles(u32),
    /// The scene's packets. Each entry is a [`PacketId`].
    Clears,
}

/// Consecutive entries that touch one tile.
#[derive(Clone)]
pub struct Run {
    pub tile: TileId,
    pub content: Content,
    pub entries: Range<u32>,
}

/// Aligned against false sharing: jobs that run side by side fill neighbours in a list.
#[derive(Default)]
#[repr(align(64))]
pub struct Bins {
    pub records: RecordArena,
    pub captures: Captures,
    pub items: Vec<Item>,
    pub triangles: Vec<CompactTriangle>,
    pub meshes: Vec<BinnedMesh>,
    /// The vertices of those meshes.
    pub projected: Vec<Projected>,
    pub runs: Vec<Run>,
}

impl Bins {
    /// Empties them, and keeps their memory.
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
        self.records.bytes()
            + self.captures.bytes()
            + size_of_val(&self.items[..])
            + size_of_val(&self.triangles[..])
            + size_of_val(&self.meshes[..])
            + size_of_val(&self.projected[..])
            + size_of_val(&self.runs[..])
    }

    /// Notes that these entries touch a tile. They extend the last run if they can.
    #[inline(always)]
    pub fn add_run(&mut self, tile: TileId, content: Content, entries: Range<u32>) {
        // `&` makes one branch of the three tests.
        if let Some(run) = self.runs.last_mut()
            && (run.tile == tile) & (run.entries.end == entries.start) & (run.content == content)
        {
            run.entries.end = entries.end;
        } else {
            self.runs.push(Run {
                tile,
                content,
                entries,
            });
        }
    }

    /// Adds an entry to each tile in `bounds`, which must not be empty.
    /// With a polygon, the tiles that lie wholly outside one of its edges are left out.
    #[inline(never)]
    pub fn add_to_tiles(
        &mut self,
        layer: u32,
        bounds: Rect,
        polygon: Option<&Polygon>,
        content: Content,
        entry: u32,
    ) {
        // Within one row or one column of tiles, a polygon touches all those in its bounds.
        let spans_tiles =
            |axis: usize| (bounds.min[axis] ^ (bounds.max[axis] - 1)) >> TILE_SHIFT != 0;
        let polygon = polygon.filter(|_| spans_tiles(0) && spans_tiles(1));
        let is_touched = |tile: &TileId| {
            polygon.is_none_or(|polygon| polygon.may_touch(tile.rect().intersect(bounds)))
        };
        // Unlike a `for` loop, `for_each` becomes two plain nested loops.
        TileId::within(layer, bounds)
            .filter(is_touched)
            .for_each(|tile| self.add_run(tile, content, entry..entry + 1));
    }

    pub fn add_item(&mut self, layer: u32, item: Item) {
        let polygon = match &item.outline {
            Outline::Polygon(polygon) => Some(polygon),
            Outline::Stamp(_) => None,
        };
        let entry = self.items.len() as u32;
        self.add_to_tiles(layer, item.bounds, polygon, Content::Items, entry);
        self.items.push(item);
    }

    pub fn add_clear(&mut self, layer: u32, bounds: Rect, packet: PacketId) {
        self.add_to_tiles(layer, bounds, None, Content::Clears, packet.0);
    }
}
