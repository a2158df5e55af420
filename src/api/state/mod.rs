//! The two ways to set graphics state: a `vkCmdSet*` command, and a pipeline that does not leave it
//! dynamic. One row of a table says what both do.

/// Declares groups of state, each with the function that reads it from a structure of a pipeline.
/// A row has
///
/// - a command and its origins, as in `entry_points!`;
/// - the command's arguments, and the updates that it records;
/// - the updates of a pipeline that names none of some dynamic states, or with `always`, of every
///   pipeline. They are evaluated only then, since a pointer to what is dynamic may dangle.
macro_rules! states {
    ($(
        $(#[$doc:meta])*
        fn $group:ident($pipeline:ident $(, $input:ident: $input_type:ty)*) {$(
            $command:ident: $($origin:ident)+;
            ($($argument:ident: $ty:ty),*) => $recorded:expr;
            $($condition:ident)+ => $fixed:expr;
        )*}
    )*) => {
        $($(#[$doc])* pub(super) unsafe fn $group($pipeline: &mut super::StaticState $(, $input: $input_type)*) {$(
            if states!(@holds $pipeline $($condition)+) {
                let updates = $fixed;
                $pipeline.updates.extend(updates);
            }
        )*})*

        #[allow(unused_unsafe)]
        pub(in crate::api) const ENTRIES: &[$crate::api::entry::Entry] = &[$($(entry!(
            $command, [$($origin)+],
            // SAFETY: the application is the caller, and is bound by the contract of `api`.
            |cb: &$crate::api::command_buffer::CommandBuffer, $($argument: $ty),*| unsafe {
                cb.set_state($recorded)
            }
        ),)*)*];
    };
    (@holds $pipeline:ident always) => { true };
    (@holds $pipeline:ident unless $($state:ident)+) => { $($pipeline.has(Dynamic::$state))&&+ };
}

pub mod fragments;
pub mod lacking;
pub mod rasterization;
pub mod repeats;
pub mod vertices;

use super::prelude::*;
use crate::draw::StateUpdate as Set;
use vk::{DynamicState as Dynamic, GraphicsPipelineLibraryFlagsEXT as Parts};

/// An update for each element of an array, which are numbered from `first`.
unsafe fn each<'a, T: Copy + 'a>(
    first: u32,
    count: u32,
    all: *const T,
    update: impl Fn(u32, T) -> Set + 'a,
) -> impl Iterator<Item = Set> + 'a {
    (first..)
        .zip(slice(all, count))
        .map(move |(index, &value)| update(index, value))
}

/// What a pipeline sets when it is bound.
struct StaticState<'a> {
    dynamic: &'a [Dynamic],
    updates: Vec<Set>,
}

/// All zeros if the pointer is null.
unsafe fn given<T: Copy + Default>(pointer: *const T) -> T {
    pointer.as_ref().copied().unwrap_or_default()
}

/// A pointer that Vulkan says is ignored may dangle, and counts as null.
unsafe fn given_if<T: Copy + Default>(is_used: bool, pointer: *const T) -> T {
    if is_used {
        given(pointer)
    } else {
        T::default()
    }
}

/// What a pipeline draws into.
struct Attachments {
    /// Zero if none is used.
    colors: usize,
    may_have_depth_stencil: bool,
}

impl Attachments {
    unsafe fn of(info: &vk::GraphicsPipelineCreateInfo, parts: Parts) -> Self {
        if let Some(pass) = info.render_pass.object().non_null() {
            let subpass = &pass.subpasses[info.subpass as usize];
            let colors = if subpass.colors.iter().any(Option::is_some) {
                subpass.colors.len()
            } else {
                0
            };
            return Attachments {
                colors,
                may_have_depth_stencil: subpass.depth_stencil.is_some(),
            };
        }
        if !parts.contains(Parts::FRAGMENT_OUTPUT_INTERFACE) {
            return Attachments {
                colors: 0,
                may_have_depth_stencil: true,
            };
        }
        let formats: vk::PipelineRenderingCreateInfo = chained(info.p_next);
        let depth_stencil = [
            formats.depth_attachment_format,
            formats.stencil_attachment_format,
        ];
        Attachments {
            colors: formats.color_attachment_count as usize,
            may_have_depth_stencil: depth_stencil != [vk::Format::UNDEFINED; 2],
        }
    }
}

impl StaticState<'_> {
    /// Whether the pipeline sets this state itself.
    fn has(&self, state: Dynamic) -> bool {
        !self.dynamic.contains(&state)
    }

    unsafe fn read(&mut self, info: &vk::GraphicsPipelineCreateInfo, parts: Parts) {
        let has_stage = |stage| {
            parts.contains(Parts::PRE_RASTERIZATION_SHADERS)
                && slice(info.p_stages, info.stage_count)
                    .iter()
                    .any(|own| own.stage == stage)
        };
        if has_stage(vk::ShaderStageFlags::TESSELLATION_CONTROL) {
            let is_used = self.has(Dynamic::PATCH_CONTROL_POINTS_EXT)
                || self.has(Dynamic::TESSELLATION_DOMAIN_ORIGIN_EXT);
            vertices::tessellation(self, &given_if(is_used, info.p_tessellation_state));
        }
        if parts.contains(Parts::VERTEX_INPUT_INTERFACE)
            && !has_stage(vk::ShaderStageFlags::MESH_EXT)
        {
            vertices::input(
                self,
                &given_if(
                    self.has(Dynamic::VERTEX_INPUT_EXT),
                    info.p_vertex_input_state,
                ),
            );
            if let Some(assembly) = info.p_input_assembly_state.as_ref() {
                vertices::assembly(self, assembly);
            }
        }
        if parts.contains(Parts::PRE_RASTERIZATION_SHADERS) {
            let rasterizer = given(info.p_rasterization_state);
            rasterization::primitives(self, &rasterizer);
            if rasterizer.rasterizer_discard_enable != 0
                && self.has(Dynamic::RASTERIZER_DISCARD_ENABLE)
            {
                return;
            }
            rasterization::shading_rate(self, &chained(info.p_next));
            rasterization::discard_rectangles(self, &chained(info.p_next));
            rasterization::viewports(self, &given(info.p_viewport_state));
        }
        if parts.contains(Parts::FRAGMENT_SHADER) {
            let is_used = Attachments::of(info, parts).may_have_depth_stencil;
            let samples = given(info.p_multisample_state);
            let tests = given_if(is_used, info.p_depth_stencil_state);
            let shading =
                (samples.sample_shading_enable != 0).then_some(samples.min_sample_shading);
            self.updates.extend([
                Set::SampleShading(shading),
                Set::OrderedDepthStencil(!tests.flags.is_empty()),
            ]);
            fragments::depth_stencil(self, &tests);
        }
        if parts.contains(Parts::FRAGMENT_OUTPUT_INTERFACE) {
            let colors = Attachments::of(info, parts).colors;
            let blending = given_if(colors > 0, info.p_color_blend_state);
            self.updates.extend([
                Set::ColorCount(colors),
                Set::OrderedColors(!blending.flags.is_empty()),
            ]);
            fragments::multisample(self, &given(info.p_multisample_state));
            fragments::blending(self, &blending);
        }
    }
}

/// The updates that these parts of a pipeline make.
pub unsafe fn of_pipeline(info: &vk::GraphicsPipelineCreateInfo, parts: Parts) -> Vec<Set> {
    let dynamic = given(info.p_dynamic_state);
    let mut state = StaticState {
        dynamic: slice(dynamic.p_dynamic_states, dynamic.dynamic_state_count),
        updates: Vec::new(),
    };
    state.read(info, parts);
    state.updates
}
