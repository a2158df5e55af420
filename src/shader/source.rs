//! The shader stages, and everything that a shader is compiled from.

use super::{Error, binary, compilation};
use crate::ir::Function;
use crate::log::Name;
use crate::resource::heap::Mapping;
use crate::resource::{Binding, SetLayout};
use crate::spirv::ExecutionModel;
use ash::vk::ShaderStageFlags as Flags;
use bytemuck::cast_slice;
use std::fmt::{self, Display, Formatter};
use std::hash::{Hash, Hasher};
use std::sync::Arc;
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Stage {
    Vertex,
    TessellationControl,
    TessellationEvaluation,
    Geometry,
    Task,
    Mesh,
    Fragment,
    Compute,
    RayGeneration,
    Intersection,
    AnyHit,
    ClosestHit,
    Miss,
    Callable,
}

/// How Vulkan and SPIR-V name a stage.
struct StageRow {
    stage: Stage,
    flag: Flags,
    model: ExecutionModel,
}

const fn row(stage: Stage, flag: Flags, model: ExecutionModel) -> StageRow {
    StageRow { stage, flag, model }
}

impl Stage {
    /// In the order of the variants.
    const TABLE: [StageRow; 14] = [
        row(Stage::Vertex, Flags::VERTEX, ExecutionModel::Vertex),
        row(
            Stage::TessellationControl,
            Flags::TESSELLATION_CONTROL,
            ExecutionModel::TessellationControl,
        ),
        row(
            Stage::TessellationEvaluation,
            Flags::TESSELLATION_EVALUATION,
            ExecutionModel::TessellationEvaluation,
        ),
        row(Stage::Geometry, Flags::GEOMETRY, ExecutionModel::Geometry),
        row(Stage::Task, Flags::TASK_EXT, ExecutionModel::TaskEXT),
        row(Stage::Mesh, Flags::MESH_EXT, ExecutionModel::MeshEXT),
        row(Stage::Fragment, Flags::FRAGMENT, ExecutionModel::Fragment),
        row(Stage::Compute, Flags::COMPUTE, ExecutionModel::GLCompute),
        row(
            Stage::RayGeneration,
            Flags::RAYGEN_KHR,
            ExecutionModel::RayGenerationKHR,
        ),
        row(
            Stage::Intersection,
            Flags::INTERSECTION_KHR,
            ExecutionModel::IntersectionKHR,
        ),
        row(Stage::AnyHit, Flags::ANY_HIT_KHR, ExecutionModel::AnyHitKHR),
        row(
            Stage::ClosestHit,
            Flags::CLOSEST_HIT_KHR,
            ExecutionModel::ClosestHitKHR,
        ),
        row(Stage::Miss, Flags::MISS_KHR, ExecutionModel::MissKHR),
        row(
            Stage::Callable,
            Flags::CALLABLE_KHR,
            ExecutionModel::CallableKHR,
        ),
    ];
    /// The number of stages that have one shader bound at a time. They come first.
    pub const COUNT: usize = Stage::RayGeneration as usize;

    /// Whether its shaders belong to ray-tracing pipelines, which have any number of each stage.
    pub fn traces_rays(self) -> bool {
        self as usize >= Self::COUNT
    }

    /// The flags of the stages that `wanted` holds for.
    pub fn flags_of(wanted: impl Fn(Stage) -> bool) -> Flags {
        Self::TABLE
            .iter()
            .filter(|row| wanted(row.stage))
            .fold(Flags::empty(), |all, row| all | row.flag)
    }

    pub const ALL_FLAGS: Flags = {
        let mut all = 0;
        let mut index = 0;
        while index < Self::TABLE.len() {
            all |= Self::TABLE[index].flag.as_raw();
            index += 1;
        }
        Flags::from_raw(all)
    };

    pub fn from_flag(flag: Flags) -> Option<Stage> {
        Self::TABLE
            .iter()
            .find(|row| row.flag == flag)
            .map(|row| row.stage)
    }

    pub fn flag(self) -> Flags {
        Self::TABLE[self as usize].flag
    }

    pub fn model(self) -> ExecutionModel {
        Self::TABLE[self as usize].model
    }
}

#[derive(Clone)]
pub struct Source {
    pub stage: Stage,
    /// Empty for the fragment shader that stands in for none.
    pub spirv: Arc<[u32]>,
    pub entry_point: Vec<u8>,
    /// The ID and the value of each specialization constant.
    pub specialization: Vec<(u32, u64)>,
    pub sets: Vec<Arc<SetLayout>>,
    /// A shader that uses descriptor heaps has these in place of sets.
    pub mappings: Option<Arc<[Mapping]>>,
    /// Only for the log.
    pub name: Name,
}

/// The stage, and the application's name for it.
/// With `#`, one that has no name is known by its entry point and the start of the XXH3 of its
/// SPIR-V.
impl Display for Source {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        write!(f, "{:?} shader", self.stage)?;
        let entry_point = || crate::log::printable(&String::from_utf8_lossy(&self.entry_point));
        match self.name.get() {
            Some(name) => write!(f, " \"{name}\""),
            None if f.alternate() => write!(
                f,
                " {}@{:08x}",
                entry_point(),
                xxh3_64(cast_slice(&self.spirv)) >> 32
            ),
            None => Ok(()),
        }
    }
}

/// Of all that its code depends on, which leaves out the name.
impl Hash for Source {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        binary::identity(self).hash(hasher);
    }
}

impl Source {
    /// The IR of its cold code, as the back end gets it.
    pub fn lowered(&self) -> Result<Function, Error> {
        compilation::lower(self)
    }

    /// The fragment shader that runs where none is bound.
    pub(super) fn stand_in() -> Self {
        Source {
            stage: Stage::Fragment,
            spirv: [].into(),
            entry_point: vec![],
            specialization: vec![],
            sets: vec![],
            mappings: None,
            name: Name::default(),
        }
    }

    /// Whether this is the fragment shader that stands in for none.
    pub fn is_stand_in(&self) -> bool {
        self.spirv.is_empty() && self.entry_point.is_empty()
    }

    pub fn binding(&self, set: u32, number: u32) -> Option<Binding> {
        self.sets.get(set as usize)?.binding(number)
    }

    /// A hash of the set layouts or the mappings as the application gave them, so it is the same in
    /// every release.
    pub fn layout_hash(&self) -> u64 {
        let mut hasher = Xxh3::new();
        if let Some(mappings) = &self.mappings {
            // Without any mappings it must still differ from an empty layout.
            hasher.update(b"heaps");
            hasher.update(cast_slice(mappings));
        }
        for (set, layout) in (0..).zip(&self.sets) {
            for binding in &layout.bindings {
                let kind = binding.kind().as_raw() as u32;
                hasher.update(cast_slice(&[
                    set,
                    binding.number,
                    kind,
                    binding.count,
                    binding.flags().as_raw(),
                ]));
            }
        }
        hasher.digest()
    }
}
