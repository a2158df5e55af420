//! A depth pre-pass with a visibility buffer, within one tile: spares a costly shader the fragments
//! that later ones will hide.
//!
//! Consecutive opaque draws are first drawn into a copy of the tile's depth, with no shader. The
//! visibility buffer notes, for each sample, the last primitive that passed there. Then the draws
//! are shaded, each primitive only at the samples where it is visible.
//!
//! Invariant: depth moves one way throughout, so a visible fragment passes the test against the old
//! depth too, and the bytes are the same as without the pre-pass.

use super::{Tile, by_draw};
use crate::draw::bins::Item;
use crate::draw::state::target::DEPTH;
use crate::routine::abi::address_of_mut;
use scoria_base::fast_path::FastPath;

static DEPTH_PREPASS: FastPath = FastPath::new("depth pre-pass");

/// Fewer primitives seldom hide much of each other.
const MIN_PRIMITIVES: usize = 3;

impl Tile<'_> {
    /// As many of the first items as can share a pre-pass, if that is likely to pay.
    pub(super) fn choose_for_prepass<'i>(&self, items: &'i [Item]) -> Option<&'i [Item]> {
        let first = self.flush.fragment_ops(&items[0]);
        let class = first.prepass.as_ref().filter(|prepass| prepass.pays)?.class;
        let has_class = |of_draw: &&[Item]| {
            let prepass = &self.flush.fragment_ops(&of_draw[0]).prepass;
            prepass
                .as_ref()
                .is_some_and(|prepass| prepass.class == class)
        };
        let count = by_draw(items)
            .take_while(has_class)
            .map(<[Item]>::len)
            .sum();
        // A shader that has not yet run for long would not repay compiling the pre-pass.
        let is_chosen =
            count >= MIN_PRIMITIVES && first.program.variant().is_hot() && DEPTH_PREPASS.take();
        is_chosen.then_some(&items[..count])
    }

    /// Draws of one class use the same attachments, so those of the first must be resident.
    pub(super) fn draw_with_prepass(&mut self, items: &[Item]) {
        self.fill_visibility_buffer(items);
        let mut visibility_buffer = std::mem::take(&mut self.scratch.visibility_buffer);
        for of_draw in by_draw(items) {
            let fragment = self.flush.fragment_ops(&of_draw[0]);
            let rasterizer = self.rasterizer(fragment, self.rect, of_draw);
            // SAFETY: resident attachments are in the context, and the flush holds the bins.
            unsafe { rasterizer.shade_visible(visibility_buffer.words_mut()) };
        }
        self.scratch.visibility_buffer = visibility_buffer;
    }

    fn fill_visibility_buffer(&mut self, items: &[Item]) {
        let scratch = &mut *self.scratch;
        scratch.prepass_depth.copy_from(&scratch.attachments[DEPTH]);
        scratch
            .visibility_buffer
            .zero_like(&scratch.attachments[DEPTH]);
        let context = &mut self.runner.context;
        let real_depth = context.depth;
        context.depth = address_of_mut(scratch.prepass_depth.words_mut());
        context.visibility = address_of_mut(scratch.visibility_buffer.words_mut());
        for of_draw in by_draw(items) {
            let fragment = self.flush.fragment_ops(&of_draw[0]);
            if let Some(depth_only) = fragment.depth_only(&self.runner.compiler) {
                let rasterizer = self.rasterizer(depth_only, self.rect, of_draw);
                // SAFETY: it touches only the two sets of planes above, which are like those of
                // depth.
                unsafe { rasterizer.shade_covered() };
            }
        }
        self.runner.context.depth = real_depth;
    }
}
