//! The one graphics state. All of it is dynamic; a pipeline is a list of updates to it.

pub mod fingerprint;
pub mod samples;
pub mod shading_rate;
pub mod target;

use super::limits::{MAX_DISCARD_RECTANGLES, MAX_VIEWPORTS};
use crate::format::{Format, Numeric};
use crate::log::mistake;
use crate::routine::abi::{MAX_COLOR_TARGETS, MAX_VERTEX_BINDINGS};
use crate::routine::{AdvancedBlend, Attribute, Blend, BlendEquation, StencilOps};
use ash::vk;
use fingerprint::{Fingerprint, StateValue};
use samples::{SamplePositions, standard_sample_positions};
use shading_rate::ShadingRate;
use std::mem::offset_of;
use std::sync::Arc;

#[derive(Clone, Copy, Default)]
pub struct DepthBias {
    pub constant: f32,
    pub clamp: f32,
    pub slope: f32,
    /// The unit of `constant`.
    pub representation: vk::DepthBiasRepresentationEXT,
    /// Whether a fixed-point unit is one step, even though rounding may swallow that.
    pub is_exact: bool,
}

impl DepthBias {
    /// A bias in fixed-point units that is not exact takes two steps for each unit, against rounding.
    /// This one has a single spare step in all, so a large bias is close to the exact one.
    pub fn tightened(self, format: Format) -> DepthBias {
        let is_fixed_point = match self.representation {
            vk::DepthBiasRepresentationEXT::FLOAT => false,
            vk::DepthBiasRepresentationEXT::LEAST_REPRESENTABLE_VALUE_FORCE_UNORM => true,
            _ => format.numeric == Numeric::Unorm,
        };
        if self.is_exact || !is_fixed_point {
            return self;
        }
        DepthBias {
            constant: self.constant + self.constant.clamp(-1.0, 1.0),
            is_exact: true,
            ..self
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct LineStipple {
    pub factor: u32,
    pub pattern: u16,
}

/// The depths that a fragment may have.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub enum DepthRange {
    #[default]
    ZeroToOne,
    /// As `VK_EXT_depth_range_unrestricted` allows.
    Unrestricted,
}

/// Which shader output goes to a colour attachment.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub enum Routing {
    #[default]
    OwnIndex,
    Location(u8),
    Unused,
}

#[cold]
fn raise_past_limit(state: &str, index: u32, limit: usize) -> ! {
    mistake!("a command or a pipeline sets {state} {index}, and the device has only {limit}")
        .raise()
}

/// Gives a field its new value. Returns whether that is a change.
#[inline(always)]
fn set<T: StateValue + Clone>(
    field: &mut T,
    value: &T,
    slot: usize,
    fingerprint: &mut Fingerprint,
) -> bool {
    let is_change = field.bits() != value.bits();
    if is_change {
        fingerprint.toggle(slot, field);
        fingerprint.toggle(slot, value);
        field.clone_from(value);
    }
    is_change
}

/// Declares each field of [`GraphicsState`] together with its variant of [`StateUpdate`].
/// A row reads `Variant => field: Type = default`.
macro_rules! graphics_state {
    (
        single {$(
            $(#[$doc:meta])*
            $variant:ident => $field:ident: $ty:ty $(= $default:expr)?,
        )*}
        indexed {$(
            $(#[$array_doc:meta])*
            $array_variant:ident => $array:ident: [$element:ty; $count:expr] $(= $fill:expr)?,
        )*}
    ) => {
        #[derive(Clone)]
        pub struct GraphicsState {
            $($(#[$doc])* pub $field: $ty,)*
            $($(#[$array_doc])* pub $array: [$element; $count],)*
            fingerprint: Fingerprint,
        }

        impl Default for GraphicsState {
            fn default() -> Self {
                GraphicsState {
                    $($field: graphics_state!(@or_default $($default)?),)*
                    $($array: [graphics_state!(@or_default $($fill)?); $count],)*
                    fingerprint: Fingerprint::default(),
                }
            }
        }

        /// Sets one field of the state, or one element of a field.
        #[derive(Clone)]
        pub enum StateUpdate {
            $($variant($ty),)*
            $($array_variant(u32, $element),)*
        }

        /// A byte for each field or element, so that its offset is its slot.
        #[repr(C)]
        struct Slots {
            $($field: u8,)*
            $($array: [u8; $count],)*
        }

        impl StateUpdate {
            pub const SLOTS: usize = size_of::<Slots>();

            /// The number of the field or element that it sets. `None` if there is no such element.
            #[inline(always)]
            pub fn slot(&self) -> Option<usize> {
                match *self {
                    $(StateUpdate::$variant(_) => Some(offset_of!(Slots, $field)),)*
                    $(StateUpdate::$array_variant(index, _) => {
                        let index = index as usize;
                        (index < $count).then(|| offset_of!(Slots, $array) + index)
                    })*
                }
            }

            /// Whether both set the same slot to the same bits.
            #[inline(always)]
            pub fn is_same(&self, other: &StateUpdate) -> bool {
                match (self, other) {
                    $((StateUpdate::$variant(a), StateUpdate::$variant(b)) => a.bits() == b.bits(),)*
                    $((StateUpdate::$array_variant(i, a), StateUpdate::$array_variant(j, b)) => {
                        i == j && a.bits() == b.bits()
                    })*
                    _ => false,
                }
            }
        }

        impl GraphicsState {
            /// Returns whether the [fingerprint](GraphicsState::fingerprint) has changed.
            pub fn apply(&mut self, update: &StateUpdate) -> bool {
                if let StateUpdate::VertexStride(binding, stride) = *update
                    && let Some(own) = self.vertex_strides.get_mut(binding as usize)
                {
                    *own = stride;
                    return false;
                }
                let fingerprint = &mut self.fingerprint;
                match update {
                    $(StateUpdate::$variant(value) => {
                        set(&mut self.$field, value, offset_of!(Slots, $field), fingerprint)
                    })*
                    $(StateUpdate::$array_variant(index, value) => {
                        let slot = offset_of!(Slots, $array) + *index as usize;
                        match self.$array.get_mut(*index as usize) {
                            Some(element) => set(element, value, slot, fingerprint),
                            None => raise_past_limit(stringify!($array_variant), *index, $count),
                        }
                    })*
                }
            }
        }
    };
    (@or_default) => { Default::default() };
    (@or_default $value:expr) => { $value };
}

graphics_state! {
    single {
        Attributes => attributes: Arc<[Attribute]>,
        /// Whether a shader may read a location that has no attribute, as `VK_KHR_maintenance9` allows.
        OptionalAttributes => has_optional_attributes: bool,
        Topology => topology: vk::PrimitiveTopology = vk::PrimitiveTopology::TRIANGLE_LIST,
        PrimitiveRestart => primitive_restart: bool,
        PatchSize => patch_size: u32,
        DomainOrigin => domain_origin: vk::TessellationDomainOrigin,
        RasterizationStream => rasterization_stream: u32,
        /// A pipeline's static stream, which overrides `rasterization_stream`.
        /// It is kept apart so that it ends with its pipeline: shader objects without a geometry
        /// shader need not set the stream again.
        PipelineStream => pipeline_stream: Option<u32>,
        /// Whether transform feedback is active.
        Capturing => capturing: bool,
        /// A bit for each vertex binding whose buffer has 2 GiB or more.
        LargeVertexBuffers => large_vertex_buffers: u32,
        /// Whether the draw is of many instances, each too small to fill a batch of vertices.
        TinyInstances => has_tiny_instances: bool,
        ViewportCount => viewport_count: u32,
        NegativeOneToOne => negative_one_to_one: bool,
        RasterizerDiscard => rasterizer_discard: bool,
        DepthClamp => depth_clamp: bool,
        DepthRange => depth_range: DepthRange,
        /// `None` for the opposite of `depth_clamp`.
        DepthClip => depth_clip: Option<bool>,
        PolygonMode => polygon_mode: vk::PolygonMode,
        CullMode => cull_mode: vk::CullModeFlags,
        FrontFace => front_face: vk::FrontFace,
        ProvokingVertex => provoking_vertex: vk::ProvokingVertexModeEXT,
        ConservativeMode => conservative_mode: vk::ConservativeRasterizationModeEXT,
        ExtraOverestimation => extra_overestimation: f32,
        DiscardEnable => discard_enable: bool,
        DiscardMode => discard_mode: vk::DiscardRectangleModeEXT,
        DiscardCount => discard_count: usize = MAX_DISCARD_RECTANGLES,
        DepthBiasEnable => depth_bias_enable: bool,
        DepthBias => depth_bias: DepthBias,
        /// Whether the device has `depthBiasControl`. See [`DepthBias::tightened`].
        TightDepthBias => has_tight_depth_bias: bool,
        LineWidth => line_width: f32 = 1.0,
        LineMode => line_mode: vk::LineRasterizationModeKHR,
        LineStippleEnable => line_stipple_enable: bool,
        LineStipple => line_stipple: LineStipple,
        Samples => samples: u32 = 1,
        SampleMask => sample_mask: u32 = u32::MAX,
        SampleLocationsEnable => sample_locations_enable: bool,
        SampleLocations => sample_locations: SamplePositions,
        /// `minSampleShading`, if sample shading is on.
        SampleShading => sample_shading: Option<f32>,
        ShadingRate => shading_rate: ShadingRate,
        AlphaToCoverage => alpha_to_coverage: bool,
        AlphaToOne => alpha_to_one: bool,
        DepthTest => depth_test: bool,
        DepthWrite => depth_write: bool,
        DepthCompare => depth_compare: vk::CompareOp,
        DepthBoundsTest => depth_bounds_test: bool,
        DepthBounds => depth_bounds: [f32; 2] = [0.0, 1.0],
        StencilTest => stencil_test: bool,
        /// Colour attachments from this one on are unknown to the pipeline, and are not written.
        ColorCount => color_count: usize = MAX_COLOR_TARGETS,
        /// Whether input attachments show what earlier primitives wrote to colour, and to depth and
        /// stencil.
        OrderedColors => ordered_colors: bool,
        OrderedDepthStencil => ordered_depth_stencil: bool,
        LogicOpEnable => logic_op_enable: bool,
        LogicOp => logic_op: vk::LogicOp,
        BlendConstants => blend_constants: [f32; 4],
    }
    indexed {
        VertexStride => vertex_strides: [u32; MAX_VERTEX_BINDINGS],
        Viewport => viewports: [vk::Viewport; MAX_VIEWPORTS],
        Scissor => scissors: [vk::Rect2D; MAX_VIEWPORTS],
        DiscardRectangle => discard_rectangles: [vk::Rect2D; MAX_DISCARD_RECTANGLES],
        /// This and the next three are for front faces, then for back faces.
        StencilOps => stencil_ops: [StencilOps; 2],
        StencilCompareMask => stencil_compare_masks: [u32; 2],
        StencilWriteMask => stencil_write_masks: [u32; 2],
        StencilReference => stencil_references: [u32; 2],
        BlendEnable => blend_enables: [bool; MAX_COLOR_TARGETS],
        BlendEquations => blend_equations: [[BlendEquation; 2]; MAX_COLOR_TARGETS],
        /// Overrides the equations if their operation is an advanced one.
        AdvancedBlend => advanced_blends: [AdvancedBlend; MAX_COLOR_TARGETS],
        ColorWriteMask => color_write_masks: [u8; MAX_COLOR_TARGETS] = 0xf,
        ColorWriteEnable => color_write_enables: [bool; MAX_COLOR_TARGETS] = true,
        ColorRouting => color_routing: [Routing; MAX_COLOR_TARGETS],
    }
}

impl StateUpdate {
    /// Resets the state that only pipelines can set, for when shader objects replace one.
    pub const WITHOUT_PIPELINE: &[StateUpdate] = &[
        StateUpdate::PipelineStream(None),
        StateUpdate::SampleShading(None),
        StateUpdate::ColorCount(MAX_COLOR_TARGETS),
        StateUpdate::DiscardCount(MAX_DISCARD_RECTANGLES),
        StateUpdate::OrderedColors(false),
        StateUpdate::OrderedDepthStencil(false),
    ];
}

impl GraphicsState {
    /// Of all but the vertex strides. Those go with each draw, so nothing is derived from them.
    pub fn fingerprint(&self) -> Fingerprint {
        self.fingerprint
    }

    /// How an attachment is blended, if it is.
    pub fn blend(&self, attachment: usize) -> Blend {
        match self.blend_equations[attachment] {
            [color, _] if AdvancedBlend::takes(color.op) => {
                Blend::Advanced(self.advanced_blends[attachment])
            }
            equations => Blend::Equations(equations),
        }
    }

    pub fn provokes_last(&self) -> bool {
        self.provoking_vertex == vk::ProvokingVertexModeEXT::LAST_VERTEX
    }

    /// The vertex stream that is rasterized.
    pub fn stream(&self) -> usize {
        self.pipeline_stream.unwrap_or(self.rasterization_stream) as usize
    }

    /// A single sample is always at the centre.
    pub fn sample_positions(&self, samples: u32) -> SamplePositions {
        if self.sample_locations_enable && samples > 1 {
            self.sample_locations
        } else {
            standard_sample_positions(samples)
        }
    }
}
