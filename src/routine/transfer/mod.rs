//! The routines of transfers that convert texels: blits and multisample resolves.
//! Plain copies need no generated code.

mod blit;
mod resolve;

pub use blit::{BlitKey, BlitRow};
pub use resolve::ResolveKey;

use super::runs;
use super::texel::Words;
use crate::format::Format;
use crate::ir::Val;

/// Fills `count` texels from the address `row` on, a batch at a time.
/// `texel` takes each lane's column, and whether that is below `count`.
fn fill_row<'b>(
    format: Format,
    row: Val<'b>,
    count: Val<'b>,
    texel: impl FnOnce(Val<'b>, Val<'b>) -> Words<'b>,
) {
    let b = row.builder();
    let batches = (count + (b.lanes() - 1)).div_unsigned(b.lanes());
    b.for_each(batches, |batch| {
        let x = batch * b.lanes() + b.lane();
        let offset = x * format.bytes;
        let is_inside = x.lt(count);
        runs::store(format, row, offset, is_inside, &texel(x, is_inside));
    });
}
