//! Cuts the render area into tasks for threads: tiles that have something to draw, and the spans
//! between them that are only cleared.

use super::Flush;
use crate::codegen::Backend;
use crate::draw::bins::TileId;
use crate::draw::screen::Rect;
use crate::draw::state::target::Attachment;
use crate::fill::fill;
use crate::resource::Surface;
use scoria_base::fast_path::{self, FastPath};

/// Long rows fill in half the time that the same tiles would take.
static SPAN_CLEARS: FastPath = FastPath::new("span clears");

/// No two tasks of a flush overlap.
#[derive(Clone, Copy)]
pub enum TileTask {
    /// The part of a tile that lies within the render area, or a band of its rows.
    Draw { id: TileId, rect: Rect },
    /// Tiles side by side that no primitive touches.
    Clear { layer: u32, rect: Rect },
}

/// Adds a task for each band of so many rows.
fn add_bands(tasks: &mut Vec<TileTask>, id: TileId, area: Rect, rows: u32) {
    let Rect { min, max } = id.rect();
    for top in (min[1]..max[1]).step_by(rows as usize) {
        let band = Rect {
            min: [min[0], top],
            max: [max[0], top + rows as i32],
        };
        let rect = band.intersect(area);
        if !rect.is_empty() {
            tasks.push(TileTask::Draw { id, rect });
        }
    }
}

impl Flush<'_> {
    /// Each with whether this flush resolves it.
    fn attachments(&self) -> impl Iterator<Item = (&Attachment, bool)> {
        let both = self.target.attachments.iter().zip(&self.resolvers);
        both.filter_map(|(attachment, resolver)| Some((attachment.as_ref()?, resolver.is_some())))
    }

    /// The tasks are in the order of memory.
    /// `touched` is sorted, and those tiles are cut into bands of so many rows.
    pub fn partition(&self, touched: &[TileId], band_rows: u32) -> Vec<TileTask> {
        let area = self.target.area;
        let mut tasks = Vec::with_capacity(touched.len());
        let changes_every_tile = self
            .attachments()
            .any(|(attachment, resolves)| attachment.clear.is_some() || resolves);
        if area.is_empty() || !changes_every_tile {
            for &tile in touched {
                add_bands(&mut tasks, tile, area, band_rows);
            }
            return tasks;
        }

        // Where samples must be read, even an untouched tile goes through the planes.
        let reads_samples = self.attachments().any(|(attachment, resolves)| {
            attachment.implicit_samples.is_some() || (resolves && attachment.clear.is_none())
        });
        let in_spans = !reads_samples && fast_path::are_enabled();
        for layer in self.target.layers() {
            for tile in TileId::within(layer, area) {
                let rect = tile.rect().intersect(area);
                let starts_row = rect.min[0] == area.min[0];
                if touched.binary_search(&tile).is_ok() {
                    add_bands(&mut tasks, tile, area, band_rows);
                } else if !in_spans {
                    tasks.push(TileTask::Draw { id: tile, rect });
                } else if !starts_row
                    && let Some(TileTask::Clear { rect: span, .. }) = tasks.last_mut()
                {
                    span.max = rect.max;
                } else {
                    tasks.push(TileTask::Clear { layer, rect });
                }
            }
        }
        tasks
    }

    /// Runs a [`TileTask::Clear`].
    pub fn clear_untouched(&self, backend: Backend, layer: u32, rect: Rect) {
        SPAN_CLEARS.record_run();
        let [x, y] = rect.min.map(|pixel| pixel as u32);
        let [width, height] = rect.size();
        for (attachment, resolves) in self.attachments() {
            let Some(texel) = attachment.clear else {
                continue;
            };
            let clear = |surface: &Surface| {
                let window = surface.window([x, y, layer], [width, height, 1]);
                fill(backend, &window, texel);
            };
            if resolves && let Some(resolve) = &attachment.resolve {
                clear(resolve.surface.get());
            }
            if self.stores(attachment) {
                clear(attachment.surface.get());
            }
        }
    }
}
