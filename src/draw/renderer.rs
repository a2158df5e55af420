//! Collects the draws of a rendering scope, and runs the two parallel phases over them.

use super::bins::{Bins, TileId};
use super::scene::{self, Piece, Scene};
use super::tile::{self, Flush};
use super::{DrawCall, Pipeline, RectClear, Target, Workers, geometry};
use crate::routine::abi::{Bindings, VertexBuffer};
use crate::routine::transfer::ResolveKey;
use crate::shader::RoutineKey;
use parking_lot::Mutex;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// When bins hold this much, the tiles are drawn before more jobs run.
const MAX_BIN_BYTES: usize = 12 << 20;

/// When a scene has this many pieces, it is flushed before more are added.
const MAX_PIECES: usize = 1 << 15;

#[derive(Default)]
pub struct Renderer {
    pub target: Target,
    scene: Scene,
    /// Kept from flush to flush for their memory.
    bins: Vec<Mutex<Bins>>,
}

/// The runs of one job that touch one tile.
struct Share {
    tile: TileId,
    job: u32,
    runs: Range<u32>,
}

impl Renderer {
    pub fn draw(
        &mut self,
        workers: &Workers,
        pipeline: &Arc<Pipeline>,
        bindings: &Bindings,
        buffers: &[VertexBuffer],
        call: DrawCall,
    ) {
        for draw in self.scene.add_draws(&self.target, pipeline, bindings, buffers, call) {
            for mut piece in
                (0..call.instances).flat_map(|instance| scene::pieces(pipeline, call.vertices, draw, instance))
            {
                if pipeline.raster.lines.stipple_runs_on && piece.range.start > 0 {
                    // The pattern goes on from the strip's earlier lines, whose lengths are not known until they are shaded.
                    self.render(workers, false);
                    piece.stipple = *self.scene.last_stipple.get_mut();
                } else if self.scene.pieces.len() >= 2 * MAX_PIECES {
                    self.render(workers, false);
                }
                self.scene.push(Piece::Primitives(piece));
            }
        }
        if self.scene.pieces.len().max(self.scene.draws.len()) >= MAX_PIECES {
            self.flush(workers);
        }
    }

    pub fn clear(&mut self, clear: RectClear) {
        let rect = clear.rect.intersect(self.target.area);
        if !rect.is_empty() && self.target.attachments[clear.attachment].is_some() {
            self.scene.push(Piece::Clear(RectClear { rect, ..clear }));
        }
    }

    /// Brings the images up to date in the middle of a scope.
    pub fn flush(&mut self, workers: &Workers) {
        self.render(workers, false);
        self.scene.clear();
    }

    pub fn end(&mut self, workers: &Workers) {
        self.render(workers, true);
        self.scene.clear();
        self.target = Target::default();
    }

    fn render(&mut self, workers: &Workers, is_last: bool) {
        let (mut first, jobs) = (0, self.scene.job_count());
        loop {
            let bytes = AtomicUsize::new(0);
            self.bins.resize_with(self.bins.len().max(jobs - first), Mutex::default);
            let done = workers.run_while(
                jobs - first,
                || bytes.load(Relaxed) < MAX_BIN_BYTES,
                |worker, job| {
                    let bins = &mut *self.bins[job].lock();
                    workers.compiler.backend.vectorize(geometry::Job {
                        worker,
                        scene: &self.scene,
                        target: &self.target,
                        number: first + job,
                        bins,
                    });
                    bytes.fetch_add(bins.bytes(), Relaxed);
                },
            );
            first += done;
            self.draw_tiles(workers, done, is_last && first == jobs);
            self.target.attachments.iter_mut().flatten().for_each(|attachment| attachment.clear = None);
            if first == jobs || workers.is_stopped() {
                return self.scene.clear_pieces();
            }
        }
    }

    fn draw_tiles(&mut self, workers: &Workers, jobs: usize, is_last: bool) {
        let (bins, target): (Vec<&Bins>, _) =
            (self.bins[..jobs].iter_mut().map(|bins| &*bins.get_mut()).collect(), &self.target);
        let mut shares = Vec::new();
        for (job, bins) in (0..).zip(&bins) {
            let mut end = 0;
            for runs in bins.runs.chunk_by(|a, b| a.tile == b.tile) {
                end += runs.len() as u32;
                shares.push(Share { tile: runs[0].tile, job, runs: end - runs.len() as u32..end });
            }
        }
        shares.sort_by_key(|share| share.tile);
        let resolvers = target.attachments.each_ref().map(|attachment| {
            let (attachment, resolve) =
                attachment.as_ref().and_then(|a| Some((a, a.resolve.as_ref()?))).filter(|_| is_last)?;
            let key = ResolveKey {
                format: attachment.surface.format,
                samples: attachment.surface.samples,
                mode: resolve.mode,
            };
            Some(workers.compiler.routine(&RoutineKey::ResolveTile(key)))
        });
        let clears = target.attachments.iter().flatten().any(|attachment| attachment.clear.is_some());
        let tiles: Vec<TileId> = if (clears || resolvers.iter().any(Option::is_some)) && !target.area.is_empty() {
            target.layers().into_iter().flat_map(|layer| TileId::within(layer, target.area)).collect()
        } else {
            shares.chunk_by(|a, b| a.tile == b.tile).map(|shares| shares[0].tile).collect()
        };
        let flush = Flush { scene: &self.scene, target, is_last, resolvers };
        workers.run(tiles.len(), |worker, index| {
            let id = tiles[index];
            let own =
                shares[shares.partition_point(|share| share.tile < id)..].iter().take_while(|share| share.tile == id);
            let mut items = Vec::new();
            for share in own {
                let bins = bins[share.job as usize];
                for run in &bins.runs[share.runs.start as usize..share.runs.end as usize] {
                    items.extend(&bins.items[run.items.start as usize..run.items.end as usize]);
                }
            }
            tile::render(worker, &flush, id, &items);
        });
    }
}
