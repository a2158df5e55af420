//! Pipeline stages and access types: those of an access, and those that a mask stands for.
//! See "Pipeline Stages" and "Access Types" in the specification.

use ash::vk::{AccessFlags2 as Access, PipelineStageFlags2 as Stages};

/// The presentation engine, which only the semaphores of a present hold back.
/// No mask of the application has this bit.
pub const PRESENTATION: Stages = Stages::from_raw(1 << 63);

/// Where an indirect copy reads its list.
pub const COPY_INDIRECT: Stages = Stages::from_raw(1 << 46);

/// The stages of each pipeline, in their logical order.
const PIPELINES: [&[Stages]; 5] = [
    &[
        Stages::DRAW_INDIRECT,
        Stages::INDEX_INPUT,
        Stages::VERTEX_ATTRIBUTE_INPUT,
        Stages::VERTEX_SHADER,
        Stages::TESSELLATION_CONTROL_SHADER,
        Stages::TESSELLATION_EVALUATION_SHADER,
        Stages::GEOMETRY_SHADER,
        Stages::TRANSFORM_FEEDBACK_EXT,
        Stages::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR,
        Stages::EARLY_FRAGMENT_TESTS,
        Stages::FRAGMENT_SHADER,
        Stages::LATE_FRAGMENT_TESTS,
        Stages::COLOR_ATTACHMENT_OUTPUT,
    ],
    &[
        Stages::DRAW_INDIRECT,
        Stages::TASK_SHADER_EXT,
        Stages::MESH_SHADER_EXT,
        Stages::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR,
        Stages::EARLY_FRAGMENT_TESTS,
        Stages::FRAGMENT_SHADER,
        Stages::LATE_FRAGMENT_TESTS,
        Stages::COLOR_ATTACHMENT_OUTPUT,
    ],
    &[Stages::DRAW_INDIRECT, Stages::COMPUTE_SHADER],
    &[Stages::DRAW_INDIRECT, Stages::RAY_TRACING_SHADER_KHR],
    &[COPY_INDIRECT, Stages::COPY],
];

fn union(stages: &[Stages]) -> Stages {
    stages.iter().fold(Stages::NONE, |all, &stage| all | stage)
}

/// The single stages that a mask names. They limit an access scope.
pub fn named_stages(mask: Stages) -> Stages {
    let groups = [
        (Stages::ALL_COMMANDS, !PRESENTATION),
        (
            Stages::ALL_GRAPHICS,
            union(PIPELINES[0]) | union(PIPELINES[1]) | Stages::CONDITIONAL_RENDERING_EXT,
        ),
        (
            Stages::VERTEX_INPUT,
            Stages::INDEX_INPUT | Stages::VERTEX_ATTRIBUTE_INPUT,
        ),
        (
            Stages::PRE_RASTERIZATION_SHADERS,
            Stages::VERTEX_SHADER
                | Stages::TESSELLATION_CONTROL_SHADER
                | Stages::TESSELLATION_EVALUATION_SHADER
                | Stages::GEOMETRY_SHADER
                | Stages::TASK_SHADER_EXT
                | Stages::MESH_SHADER_EXT,
        ),
        (
            Stages::ALL_TRANSFER,
            Stages::COPY
                | Stages::BLIT
                | Stages::RESOLVE
                | Stages::CLEAR
                | Stages::ACCELERATION_STRUCTURE_COPY_KHR,
        ),
    ];
    let named = groups.iter().filter(|(group, _)| mask.contains(*group));
    named.fold(mask, |all, &(_, members)| all | members)
}

/// The first synchronisation scope of a source mask: its stages, and all logically earlier ones.
///
/// The top of the pipe is always among them, so that a dependency into all commands chains with any
/// other. The same holds for the bottom of the pipe in [`second_scope`].
pub fn first_scope(mask: Stages) -> Stages {
    if mask.contains(Stages::BOTTOM_OF_PIPE) {
        return !PRESENTATION;
    }
    let named = named_stages(mask);
    let mut scope = named | Stages::TOP_OF_PIPE;
    for pipeline in PIPELINES {
        if let Some(last) = pipeline.iter().rposition(|&stage| named.contains(stage)) {
            // A command cannot have run before its predicate was read.
            scope |= union(&pipeline[..last]) | Stages::CONDITIONAL_RENDERING_EXT;
        }
    }
    scope
}

/// The second synchronisation scope of a destination mask: its stages, and all logically later ones.
pub fn second_scope(mask: Stages) -> Stages {
    if mask.contains(Stages::TOP_OF_PIPE) {
        return mask | !PRESENTATION;
    }
    let named = named_stages(mask);
    let mut scope = named | Stages::BOTTOM_OF_PIPE;
    for pipeline in PIPELINES {
        if let Some(first) = pipeline.iter().position(|&stage| named.contains(stage)) {
            scope |= union(&pipeline[first..]);
        }
    }
    scope
}

/// How memory is accessed.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Usage {
    /// Where the access may happen in several stages, a dependency on any of them counts.
    pub stages: Stages,
    /// One type.
    pub access: Access,
}

impl Usage {
    pub const fn new(stages: Stages, access: Access) -> Usage {
        Usage { stages, access }
    }

    pub fn writes(self) -> bool {
        matches!(
            self.access,
            Access::SHADER_STORAGE_WRITE
                | Access::TRANSFER_WRITE
                | Access::COLOR_ATTACHMENT_WRITE
                | Access::DEPTH_STENCIL_ATTACHMENT_WRITE
                | Access::TRANSFORM_FEEDBACK_COUNTER_WRITE_EXT
                | Access::TRANSFORM_FEEDBACK_WRITE_EXT
                | Access::ACCELERATION_STRUCTURE_WRITE_KHR
                | Access::MEMORY_WRITE
        )
    }

    /// The bits of an access mask, of which any one takes this access into its scope.
    pub fn covering_bits(self) -> Access {
        let wider = match self.access {
            Access::SHADER_STORAGE_WRITE => Access::SHADER_WRITE,
            // Versions of the specification differ on whether this covers uniform buffers.
            Access::SHADER_STORAGE_READ | Access::SHADER_SAMPLED_READ | Access::UNIFORM_READ => {
                Access::SHADER_READ
            }
            Access::COLOR_ATTACHMENT_READ => Access::COLOR_ATTACHMENT_READ_NONCOHERENT_EXT,
            // The geometry of an acceleration structure.
            Access::SHADER_READ => Access::SHADER_STORAGE_READ,
            // Versions of the specification differ on how a draw reads the counter.
            Access::TRANSFORM_FEEDBACK_COUNTER_READ_EXT if self.stages == Stages::DRAW_INDIRECT => {
                Access::INDIRECT_COMMAND_READ
            }
            _ => Access::NONE,
        };
        let any = if self.writes() {
            Access::MEMORY_WRITE
        } else {
            Access::MEMORY_READ
        };
        self.access | wider | any
    }
}
