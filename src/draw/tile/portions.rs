//! Shares out the render area among threads: tiles that have something to draw, and the stretches
//! between them that are only cleared.
//! Long rows fill in half the time that the same tiles would take.

use super::Flush;
use crate::codegen::Backend;
use crate::draw::bins::TileId;
use crate::draw::{Attachment, Rect, fill};
use crate::resource::Surface;

#[derive(Clone, Copy)]
pub enum Portion {
    /// A tile within the render area, or a band of its rows.
    Tile { id: TileId, rect: Rect },
    /// Tiles side by side that nothing touches.
    Bare { layer: u32, rect: Rect },
}

impl Flush<'_> {
    /// Each with whether this flush resolves it.
    fn attachments(&self) -> impl Iterator<Item = (&Attachment, bool)> {
        let both = self.target.attachments.iter().zip(&self.resolvers);
        both.filter_map(|(attachment, resolver)| Some((attachment.as_ref()?, resolver.is_some())))
    }

    /// In the order of memory.
    /// `touched` is sorted, and those tiles are cut into bands of so many rows.
    pub fn portions(&self, touched: &[TileId], rows: u32) -> Vec<Portion> {
        let area = self.target.area;
        let bands = |id: TileId| {
            let (whole, within) = (id.rect(), id.rect().intersect(area));
            let band = move |top| {
                Rect {
                    min: [whole.min[0], top],
                    max: [whole.max[0], top + rows as i32],
                }
                .intersect(within)
            };
            let rects = (whole.min[1]..whole.max[1])
                .step_by(rows as usize)
                .map(band);
            rects
                .filter(|rect| !rect.is_empty())
                .map(move |rect| Portion::Tile { id, rect })
        };
        if area.is_empty()
            || !self
                .attachments()
                .any(|(attachment, resolves)| attachment.clear.is_some() || resolves)
        {
            return touched.iter().copied().flat_map(bands).collect();
        }
        let needs_planes = |(attachment, resolves): (&Attachment, bool)| {
            attachment.hidden.is_some() || (resolves && attachment.clear.is_none())
        };
        let (all_need_planes, mut portions) = (self.attachments().any(needs_planes), Vec::new());
        for tile in self
            .target
            .layers()
            .into_iter()
            .flat_map(|layer| TileId::within(layer, area))
        {
            let own = tile.rect().intersect(area);
            match portions.last_mut() {
                _ if touched.binary_search(&tile).is_ok() => portions.extend(bands(tile)),
                _ if all_need_planes => portions.push(Portion::Tile {
                    id: tile,
                    rect: own,
                }),
                Some(Portion::Bare { rect, .. }) if own.min[0] > area.min[0] => rect.max = own.max,
                _ => portions.push(Portion::Bare {
                    layer: tile.layer(),
                    rect: own,
                }),
            }
        }
        portions
    }

    pub fn clear_bare(&self, backend: Backend, layer: u32, rect: Rect) {
        let ([x, y], [width, height]) = (rect.min.map(|pixel| pixel as u32), rect.size());
        for (attachment, resolves) in self.attachments() {
            let Some(texel) = attachment.clear else {
                continue;
            };
            let clear = |surface: &Surface| {
                fill(
                    backend,
                    &surface.window([x, y, layer], [width, height, 1]),
                    texel,
                )
            };
            attachment
                .resolve
                .iter()
                .filter(|_| resolves)
                .for_each(|resolve| clear(resolve.surface.get()));
            if attachment.store || !self.is_last {
                clear(attachment.surface.get());
            }
        }
    }
}
