//! Takes one tile through a flush while it is in cache: clear or load, draw, resolve, store.

use super::batcher::{Batcher, CAPACITY};
use super::bins::{Item, Shape, TileId};
use super::coverage::Edges;
use super::scene::{Piece, Scene};
use super::target::ATTACHMENTS;
use super::tile_memory::{Planes, window};
use super::workers::Worker;
use super::{DEPTH, Rect, STENCIL, Target};
use crate::codegen::Executable;
use crate::routine::abi::{Batch, TILE_SIZE, address_of_mut};
use crate::shader::Runner;
use bytemuck::{Zeroable, bytes_of};
use std::sync::Arc;

/// From this many pixels in its bounds on, a primitive is shaded in blocks.
const LARGE_PRIMITIVE: u32 = 512;

pub struct TileScratch {
    attachments: [Planes; ATTACHMENTS],
    resolved: Planes,
    edges: Edges,
    batches: [Batch; CAPACITY],
}

impl Default for TileScratch {
    fn default() -> Self {
        TileScratch {
            attachments: Default::default(),
            resolved: Planes::default(),
            edges: Edges::default(),
            batches: Zeroable::zeroed(),
        }
    }
}

/// What all tiles of a flush share.
pub struct Flush<'a> {
    pub scene: &'a Scene,
    pub target: &'a Target,
    /// Whether the scope ends here. Otherwise everything is stored, and nothing resolved.
    pub is_last: bool,
    pub resolvers: [Option<Arc<Executable>>; ATTACHMENTS],
}

struct Tile<'a> {
    flush: &'a Flush<'a>,
    runner: &'a mut Runner,
    scratch: &'a mut TileScratch,
    id: TileId,
    /// The part within the render area.
    rect: Rect,
    /// Bits for the attachments that the planes hold, and for those that differ from their images.
    present: u16,
    changed: u16,
}

impl Tile<'_> {
    fn bring_in(&mut self, wanted: u16) {
        let missing = wanted & !self.present;
        self.present |= missing;
        for index in (0..16 - missing.leading_zeros() as usize).filter(|index| missing >> index & 1 != 0) {
            let Some(attachment) = &self.flush.target.attachments[index] else { continue };
            let (planes, context) = (&mut self.scratch.attachments[index], &mut self.runner.context);
            planes.fit(&attachment.surface);
            *match index {
                DEPTH => &mut context.depth,
                STENCIL => &mut context.stencil,
                _ => &mut context.color[index],
            } = address_of_mut(planes.words_mut());
            match attachment.clear {
                Some(texel) => planes.clear(self.id.rect(), texel),
                None => planes.load(&attachment.surface, self.id.layer(), self.rect),
            }
            self.changed |= u16::from(attachment.clear.is_some()) << index;
        }
    }

    fn draw<'i>(&mut self, items: impl Iterator<Item = &'i Item>) {
        let (scene, mut items) = (self.flush.scene, items.peekable());
        while let Some(&&Item { shape, source, bounds, .. }) = items.peek() {
            if let (Shape::Clear, Some(Piece::Clear(clear))) = (shape, scene.pieces.get(source as usize)) {
                self.bring_in(1 << clear.attachment);
                self.changed |= 1 << clear.attachment;
                self.scratch.attachments[clear.attachment].clear(bounds.intersect(self.rect), clear.texel);
                items.next();
                continue;
            }
            let draw = &scene.draws[source as usize];
            let pipeline = scene.pipeline(draw);
            if let Some(stage) = &pipeline.fragment {
                self.bring_in(stage.reads);
                self.changed |= stage.writes;
            }
            let mut batcher = Batcher::new(self.runner, scene, draw, &mut self.scratch.batches);
            while let Some(item) = items.next_if(|item| item.source == source && !matches!(item.shape, Shape::Clear)) {
                let (rect, Shape::Polygon(polygon)) = (item.bounds.intersect(self.rect), &item.shape) else { continue };
                batcher.begin_primitive(rect.size()[0] * rect.size()[1] >= LARGE_PRIMITIVE);
                self.scratch.edges.scan(polygon, rect, &pipeline.raster, |at, coverage| {
                    batcher.add_block(&item.primitive, at, coverage)
                });
            }
            batcher.flush();
        }
    }

    fn finish(&mut self) {
        let (flush, layer, rect) = (self.flush, self.id.layer(), self.rect);
        for (index, attachment) in flush.target.attachments.iter().enumerate() {
            let Some(attachment) = attachment else { continue };
            let only_cleared = attachment.clear.filter(|_| self.present >> index & 1 == 0);
            match (attachment.resolve.as_ref().zip(flush.resolvers[index].as_ref()), only_cleared) {
                (Some((resolve, _)), Some(texel)) => window(&resolve.surface, layer, rect).fill(bytes_of(&texel)),
                (Some((resolve, routine)), None) => {
                    self.bring_in(1 << index);
                    let (source, resolved) = (self.scratch.attachments[index].words_mut(), &mut self.scratch.resolved);
                    resolved.fit(&resolve.surface);
                    routine.run([
                        address_of_mut(source),
                        address_of_mut(resolved.words_mut()),
                        u64::from(TILE_SIZE * TILE_SIZE * 4),
                        0,
                    ]);
                    resolved.store(&resolve.surface, layer, rect);
                }
                (None, _) => {}
            }
            match only_cleared {
                _ if flush.is_last && !attachment.store => {}
                Some(texel) => window(&attachment.surface, layer, rect).fill(bytes_of(&texel)),
                None if self.changed >> index & 1 != 0 => {
                    self.scratch.attachments[index].store(&attachment.surface, layer, rect)
                }
                None => {}
            }
        }
    }
}

pub fn render<'i>(worker: &mut Worker, flush: &Flush, id: TileId, items: impl Iterator<Item = &'i Item>) {
    let rect = id.rect().intersect(flush.target.area);
    let mut tile =
        Tile { flush, runner: &mut worker.runner, scratch: &mut worker.tile, id, rect, present: 0, changed: 0 };
    tile.draw(items);
    tile.finish();
}
