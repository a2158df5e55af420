//! Generated code as the rest of the driver holds it: in a type that names the job which it takes.
//!
//! The type rules out running code with a structure of the wrong kind. It cannot vouch for the
//! addresses within that structure, so running is still unsafe.

use super::{BoundResources, Compiler, FixedState, Interface, RoutineKey, Shader, Stage, Variant};
use crate::codegen::Executable;
use crate::resource::Bytes;
use crate::routine::abi::{
    ComputeJob, ControlJob, EvaluationJob, FragmentJob, GeometryJob, MeshJob, VertexJob,
    address_of, address_of_mut,
};
use crate::routine::transfer::{BlitKey, BlitRow, ResolveKey};
use std::marker::PhantomData;
use std::sync::Arc;

/// The structure that tells one call of a kernel what to do.
///
/// # Safety
/// The kernels of [`Job::STAGES`] must be built to read this structure.
pub unsafe trait Job {
    const STAGES: &[Stage];
}

macro_rules! jobs {
    ($($job:ty: $($stage:ident)|+,)*) => {$(
        // SAFETY: the file of each of these stages in `kernel` takes its offsets from this type.
        unsafe impl Job for $job {
            const STAGES: &[Stage] = &[$(Stage::$stage),+];
        }
    )*};
}

jobs! {
    VertexJob: Vertex,
    ControlJob: TessellationControl,
    EvaluationJob: TessellationEvaluation,
    GeometryJob: Geometry,
    MeshJob: Task | Mesh,
    FragmentJob: Fragment,
    ComputeJob: Compute,
}

/// A shader with its variant for the current state. [`super::Runner::run`] runs it on a `J`.
pub struct Program<J> {
    shader: Arc<Shader>,
    variant: Arc<Variant>,
    job: PhantomData<fn(&J)>,
}

impl<J: Job> Program<J> {
    /// Panics if the shader's stage takes another job.
    pub fn new(
        shader: &Arc<Shader>,
        compiler: &Compiler,
        state: FixedState,
        resources: &BoundResources,
    ) -> Self {
        let stage = shader.source.stage;
        assert!(
            J::STAGES.contains(&stage),
            "a {stage:?} shader is bound to another stage"
        );
        Program {
            shader: shader.clone(),
            variant: shader.variant(compiler, state, resources),
            job: PhantomData,
        }
    }

    #[inline]
    pub fn shader(&self) -> &Arc<Shader> {
        &self.shader
    }

    #[inline]
    pub fn interface(&self) -> &Interface {
        self.shader.interface()
    }

    #[inline]
    pub fn variant(&self) -> &Arc<Variant> {
        &self.variant
    }
}

/// Scales and converts one row of a blit.
pub struct BlitRoutine(Arc<Executable>);

impl BlitRoutine {
    pub fn new(compiler: &Compiler, key: BlitKey) -> Self {
        BlitRoutine(compiler.routine(&RoutineKey::Blit(key)))
    }

    /// # Safety
    /// The row must describe live memory, in the formats of the key.
    #[inline]
    pub unsafe fn run(&self, row: &BlitRow) {
        // SAFETY: `BlitKey::emit` takes this one argument.
        unsafe { self.0.call([address_of(row), 0, 0, 0]) };
    }
}

/// Resolves one row of a multisampled image.
pub struct ResolveRowRoutine(Arc<Executable>);

impl ResolveRowRoutine {
    pub fn new(compiler: &Compiler, key: ResolveKey) -> Self {
        ResolveRowRoutine(compiler.routine(&RoutineKey::ResolveRow(key)))
    }

    /// # Safety
    /// Both rows must have `width` texels of the key's format.
    /// Each further sample of the key must have its row `sample_pitch` bytes after the last.
    #[inline]
    pub unsafe fn run(&self, source: Bytes, sample_pitch: usize, target: Bytes, width: u32) {
        let arguments = [
            source.address(),
            target.address(),
            width.into(),
            sample_pitch as u64,
        ];
        // SAFETY: `ResolveKey::build_for_row` takes these arguments.
        unsafe { self.0.call(arguments) };
    }
}

/// Resolves the planes of one tile.
pub struct ResolveTileRoutine(Arc<Executable>);

impl ResolveTileRoutine {
    pub fn new(compiler: &Compiler, key: ResolveKey) -> Self {
        ResolveTileRoutine(compiler.routine(&RoutineKey::ResolveTile(key)))
    }

    /// # Safety
    /// `source` must have a tile's planes for the key's format and samples.
    /// `target` must have those for one sample.
    #[inline]
    pub unsafe fn run(&self, source: &mut [u32], target: &mut [u32]) {
        use crate::routine::abi::TILE_SIZE;
        let plane_bytes = u64::from(TILE_SIZE * TILE_SIZE) * size_of::<u32>() as u64;
        let arguments = [
            address_of_mut(source),
            address_of_mut(target),
            plane_bytes,
            0,
        ];
        // SAFETY: `ResolveKey::build_for_tile` takes these arguments.
        unsafe { self.0.call(arguments) };
    }
}
