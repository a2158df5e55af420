//! The calls that a checked kernel makes to the [checker](crate::check).
//!
//! Checked code is never stored, so it holds the addresses of this process as constants.

use super::Fusion;
use super::color_use::color_use;
use crate::check::{
    CheckedShader, Checker, ColorUse, Habits, Kinds, Naming, Registration, ShadowBounds, Site,
    SiteId,
};
use crate::ir::{Builder, Space, Type, Val};
use crate::resource::Binding;
use crate::routine::abi::Context;
use crate::shader::runner::take_probe;
use crate::shader::{FixedState, Source, Stage};
use crate::spirv;
use ash::vk::{DescriptorType, PipelineStageFlags2 as Stages};
use std::mem::offset_of;
use std::sync::Arc;
use xxhash_rust::xxh3::xxh3_64_with_seed;

pub struct Probes<'a, 'b> {
    b: &'b Builder,
    source: &'a Source,
    checker: &'a Checker,
    state: &'a FixedState,
    /// From [`spirv::Probes::describe_shader`] on.
    shader: Option<Arc<CheckedShader>>,
}

fn pipeline_stage(stage: Stage) -> Stages {
    match stage {
        Stage::Vertex => Stages::VERTEX_SHADER,
        Stage::TessellationControl => Stages::TESSELLATION_CONTROL_SHADER,
        Stage::TessellationEvaluation => Stages::TESSELLATION_EVALUATION_SHADER,
        Stage::Geometry => Stages::GEOMETRY_SHADER,
        Stage::Task => Stages::TASK_SHADER_EXT,
        Stage::Mesh => Stages::MESH_SHADER_EXT,
        Stage::Fragment => Stages::FRAGMENT_SHADER,
        Stage::Compute => Stages::COMPUTE_SHADER,
        Stage::RayGeneration
        | Stage::Intersection
        | Stage::AnyHit
        | Stage::ClosestHit
        | Stage::Miss
        | Stage::Callable => Stages::RAY_TRACING_SHADER_KHR,
    }
}

/// The rows of a probe lie in the context's exchange slots.
fn row_offset(row: usize) -> u32 {
    (offset_of!(Context, exchange) + row * size_of::<[u32; crate::check::row::LANES]>()) as u32
}

impl<'a, 'b> Probes<'a, 'b> {
    /// `None` unless the kernel is a checked one.
    pub fn new(b: &'b Builder, source: &'a Source, fusion: Option<Fusion<'a>>) -> Option<Self> {
        let fusion = fusion?;
        Some(Probes {
            b,
            source,
            checker: fusion.checker?,
            state: &fusion.key.state,
            shader: None,
        })
    }

    fn bindings(&self) -> Val<'b> {
        self.b.argument(1).field(Type::I64, 0)
    }
}

impl<'b> spirv::Probes<'b> for Probes<'_, 'b> {
    fn kinds(&self) -> Kinds {
        self.checker.kinds
    }

    fn spirv(&self) -> &[u32] {
        &self.source.spirv
    }

    fn binding(&self, set: u32, number: u32) -> Option<Binding> {
        let binding = self.source.binding(set, number)?;
        (binding.count > 0 && binding.kind() != DescriptorType::INLINE_UNIFORM_BLOCK)
            .then_some(binding)
    }

    fn has_descriptor(&self, buffer: spirv::DescriptorRef<'b>) -> bool {
        match &self.source.mappings {
            Some(mappings) => super::heaps::has_descriptor(mappings, buffer),
            None => self.binding(buffer.set, buffer.binding).is_some(),
        }
    }

    fn color_use(&self, location: u32, component: u32) -> ColorUse {
        match self.state {
            FixedState::Fragment { output, .. } => color_use(output, location, component as usize),
            _ => ColorUse::Never,
        }
    }

    fn describe_shader(&mut self, naming: Naming, habits: Habits) {
        let source = self.source;
        self.shader = Some(Arc::new(CheckedShader {
            name: Arc::new(source.clone()),
            identity: xxh3_64_with_seed(bytemuck::cast_slice(&source.spirv), source.stage as u64),
            stage: pipeline_stage(source.stage),
            sets: source.sets.clone(),
            naming,
            habits,
        }));
    }

    fn register(&mut self, site: Site) -> Registration {
        let shader = self.shader.as_ref().expect("the shader has been described");
        self.checker.lock().register(shader, site)
    }

    fn is_muted(&self, site: Registration) -> Val<'b> {
        let mute = self.b.u64(site.mute).load(Type::I64, Space::Shared, 0);
        mute.eq(self.bindings())
    }

    fn shared_shadow(&self) -> spirv::Region<'b> {
        let bounds = self.b.u64(self.checker.lock().address_of_shared_bounds());
        let field = |ty, offset: usize| bounds.load(ty, Space::Shared, offset as u32);
        spirv::Region {
            base: field(Type::I64, offset_of!(ShadowBounds, address)),
            size: field(Type::I32, offset_of!(ShadowBounds, bytes)),
            space: Space::Shared,
        }
    }

    fn call(&mut self, site: SiteId, lanes: Val<'b>, rows: &[(usize, Val<'b>)]) -> Val<'b> {
        let b = self.b;
        let context = b.argument(0);
        for &(row, value) in rows {
            context.store_lanes(row_offset(row), value.bits());
        }
        let first_invocation = match self.shader.as_ref().map(|shader| shader.naming) {
            Some(Naming::Workgroup(_)) => b.batch() * b.lanes(),
            _ => b.u32(0),
        };
        let lane_bits = (b.active() & lanes).ballot().zero_extend();
        let function = b.u64(take_probe as *const () as u64);
        let arguments = [
            context,
            self.bindings(),
            b.u32(site.0),
            lane_bits,
            first_invocation,
        ];
        b.call(Type::I32, function, &arguments)
    }

    fn read_row(&self, row: usize) -> Val<'b> {
        let context = self.b.argument(0);
        context.load_lanes(Type::I32, Space::Private, row_offset(row))
    }
}
