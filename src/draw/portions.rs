//! Shares out the render area among threads: tiles that have something to draw, and the stretches between them that
//! are only cleared. Long rows fill in half the time that the same tiles would take.

use super::bins::TileId;
use super::tile::Flush;
use super::{Attachment, Rect};
use crate::resource::Surface;

#[derive(Clone, Copy)]
pub enum Portion {
    Tile(TileId),
    /// Tiles side by side that nothing touches.
    Bare {
        layer: u32,
        rect: Rect,
    },
}

impl Flush<'_> {
    /// Each with whether this flush resolves it.
    fn attachments(&self) -> impl Iterator<Item = (&Attachment, bool)> {
        let both = self.target.attachments.iter().zip(&self.resolvers);
        both.filter_map(|(attachment, resolver)| Some((attachment.as_ref()?, resolver.is_some())))
    }

    /// In the order of memory. `touched` is sorted.
    pub fn portions(&self, touched: &[TileId]) -> Vec<Portion> {
        let area = self.target.area;
        if area.is_empty() || !self.attachments().any(|(attachment, resolves)| attachment.clear.is_some() || resolves) {
            return touched.iter().copied().map(Portion::Tile).collect();
        }
        let needs_planes = |(attachment, resolves): (&Attachment, bool)| {
            attachment.hidden.is_some() || (resolves && attachment.clear.is_none())
        };
        let (all_need_planes, mut portions) = (self.attachments().any(needs_planes), Vec::new());
        for tile in self.target.layers().into_iter().flat_map(|layer| TileId::within(layer, area)) {
            let own = tile.rect().intersect(area);
            match portions.last_mut() {
                _ if all_need_planes || touched.binary_search(&tile).is_ok() => portions.push(Portion::Tile(tile)),
                Some(Portion::Bare { rect, .. }) if own.min[0] > area.min[0] => rect.max = own.max,
                _ => portions.push(Portion::Bare { layer: tile.layer(), rect: own }),
            }
        }
        portions
    }

    pub fn clear_bare(&self, layer: u32, rect: Rect) {
        let ([x, y], [width, height]) = (rect.min.map(|pixel| pixel as u32), rect.size());
        for (attachment, resolves) in self.attachments() {
            let Some(texel) = attachment.clear else { continue };
            let fill =
                |surface: &Surface| surface.window([x, y, layer], [width, height, 1]).fill(bytemuck::bytes_of(&texel));
            attachment.resolve.iter().filter(|_| resolves).for_each(|resolve| fill(&resolve.surface));
            if attachment.store || !self.is_last {
                fill(&attachment.surface);
            }
        }
    }
}
