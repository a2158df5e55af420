//! One job: takes its pieces through the stages before the rasterizer, and bins what comes out.

use super::Target;
use super::bins::Bins;
use super::pieces::Piece;
use super::scene::Part;
use super::stages::outlet::Outlet;
use super::workers::Worker;

/// Even a job that keeps nothing has made room for its primitives.
const LEAST_BYTES: usize = 16 << 10;

/// Returns the bytes that the bins now take.
pub fn run(
    worker: &mut Worker,
    part: &Part,
    target: &Target,
    job: usize,
    bins: &mut Bins,
) -> usize {
    bins.reset();
    let mut records = std::mem::take(&mut bins.records);
    for number in part.job(job) {
        let (runner, outside) = (&mut worker.runner, &mut worker.outside);
        match &part.pieces[number] {
            Piece::Primitives(piece) => {
                let mut outlet = Outlet::new(runner, part, target, piece.draw, bins, outside);
                outlet.stipple = piece.stipple;
                worker
                    .stages
                    .run_primitives(&mut outlet, &mut records, piece);
                if number + 1 == part.pieces.len() {
                    *part.last_stipple.lock() = outlet.stipple;
                }
            }
            Piece::Meshes(piece) => {
                let mut outlet = Outlet::new(runner, part, target, piece.draw, bins, outside);
                worker.stages.run_meshes(&mut outlet, &mut records, piece);
            }
            Piece::Clear(clear) => {
                let layers = if target.view_mask != 0 {
                    target.layers()
                } else {
                    clear.layers.clone().collect()
                };
                layers
                    .into_iter()
                    .for_each(|layer| bins.add_clear(layer, clear.rect, part.piece_number(number)));
            }
        }
    }
    bins.records = records;
    bins.bytes().max(LEAST_BYTES)
}
