//! One job: takes its pieces through the stages before the rasterizer, and bins what comes out.

use super::Target;
use super::bins::Bins;
use super::outlet::Outlet;
use super::scene::{Piece, Scene};
use super::workers::Worker;

pub fn run(worker: &mut Worker, scene: &Scene, target: &Target, job: usize, bins: &mut Bins) {
    bins.reset();
    let mut records = std::mem::take(&mut bins.records);
    for number in scene.job(job) {
        let (runner, outside) = (&mut worker.runner, &mut worker.outside);
        match &scene.pieces[number] {
            Piece::Primitives(piece) => {
                let mut outlet = Outlet::new(runner, scene, target, piece.draw, bins, outside);
                outlet.stipple = piece.stipple;
                worker.stages.run_primitives(&mut outlet, &mut records, piece);
                if number + 1 == scene.pieces.len() {
                    *scene.last_stipple.lock() = outlet.stipple;
                }
            }
            Piece::Meshes(piece) => {
                let mut outlet = Outlet::new(runner, scene, target, piece.draw, bins, outside);
                worker.stages.run_meshes(&mut outlet, &mut records, piece);
            }
            Piece::Clear(clear) => {
                let layers = if target.view_mask != 0 { target.layers() } else { clear.layers.clone().collect() };
                layers.into_iter().for_each(|layer| bins.add_clear(layer, clear.rect, number as u32));
            }
        }
    }
    bins.records = records;
}
