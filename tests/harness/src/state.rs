//! Graphics state, the same for a pipeline and for shader objects.

use crate::{Commands, texel_bytes};
use ash::vk::{self, BlendFactor as Factor};
use ash::{ext, khr};

/// The most colour attachments that the state is set for.
pub(crate) const COLORS: usize = 8;

#[derive(Clone, Copy, Debug)]
pub struct Depth {
    pub compare: vk::CompareOp,
    pub write: bool,
}

impl Depth {
    pub const LESS: Option<Depth> = Some(Depth {
        compare: vk::CompareOp::LESS,
        write: true,
    });
}

/// The same for colour and alpha.
#[derive(Clone, Copy, Debug)]
pub struct Blend {
    pub source: Factor,
    pub op: vk::BlendOp,
    pub destination: Factor,
}

impl Blend {
    pub const ALPHA: Option<Blend> = Some(Blend {
        source: Factor::SRC_ALPHA,
        op: vk::BlendOp::ADD,
        destination: Factor::ONE_MINUS_SRC_ALPHA,
    });
    pub const ADD: Option<Blend> = Some(Blend {
        source: Factor::ONE,
        op: vk::BlendOp::ADD,
        destination: Factor::ONE,
    });
}

/// By default: a list of triangles without attributes, one sample, and no culling, tests or
/// blending.
#[derive(Clone, Copy, Debug)]
pub struct State<'a> {
    /// The attributes at locations 0 and up, packed in this order in binding 0.
    pub attributes: &'a [vk::Format],
    pub topology: vk::PrimitiveTopology,
    pub primitive_restart: bool,
    pub patch_size: u32,
    /// The stream that is rasterized, on a device with transform feedback. `None` leaves it unset.
    pub stream: Option<u32>,
    pub polygon_mode: vk::PolygonMode,
    pub cull: vk::CullModeFlags,
    pub front_face: vk::FrontFace,
    pub samples: u32,
    pub alpha_to_coverage: bool,
    pub depth: Option<Depth>,
    pub depth_clamp: bool,
    /// For both faces.
    pub stencil: Option<vk::StencilOpState>,
    /// For every colour attachment, as is the mask.
    pub blend: Option<Blend>,
    pub blend_constants: [f32; 4],
    pub write_mask: vk::ColorComponentFlags,
    /// Whether an execution set can hold the pipeline.
    pub bindable: bool,
    /// Of a pipeline that is not `bindable`.
    pub pipeline_flags: vk::PipelineCreateFlags,
    /// Whether a pipeline reads its colour attachments in the order of primitives.
    pub ordered_access: bool,
}

impl Default for State<'_> {
    fn default() -> Self {
        State {
            attributes: &[],
            topology: vk::PrimitiveTopology::TRIANGLE_LIST,
            primitive_restart: false,
            patch_size: 1,
            stream: Some(0),
            polygon_mode: vk::PolygonMode::FILL,
            cull: vk::CullModeFlags::NONE,
            front_face: vk::FrontFace::COUNTER_CLOCKWISE,
            samples: 1,
            alpha_to_coverage: false,
            depth: None,
            depth_clamp: false,
            stencil: None,
            blend: None,
            blend_constants: [0.0; 4],
            write_mask: vk::ColorComponentFlags::RGBA,
            bindable: false,
            pipeline_flags: vk::PipelineCreateFlags::empty(),
            ordered_access: false,
        }
    }
}

impl State<'_> {
    /// The stride, if there is a binding at all, and the attributes.
    pub(crate) fn vertex_input(&self) -> (Option<u32>, Vec<vk::VertexInputAttributeDescription>) {
        let mut stride = 0;
        let attribute = |(location, &format)| {
            let offset = stride;
            stride += texel_bytes(format);
            vk::VertexInputAttributeDescription {
                location,
                binding: 0,
                format,
                offset,
            }
        };
        let attributes = (0..).zip(self.attributes).map(attribute).collect();
        ((stride > 0).then_some(stride), attributes)
    }

    pub(crate) fn depth_or_off(&self) -> Depth {
        self.depth.unwrap_or(Depth {
            compare: vk::CompareOp::ALWAYS,
            write: false,
        })
    }

    pub(crate) fn equation(&self) -> vk::ColorBlendEquationEXT {
        self.blend.map_or_else(
            Default::default,
            |Blend {
                 source,
                 op,
                 destination,
             }| vk::ColorBlendEquationEXT {
                src_color_blend_factor: source,
                dst_color_blend_factor: destination,
                color_blend_op: op,
                src_alpha_blend_factor: source,
                dst_alpha_blend_factor: destination,
                alpha_blend_op: op,
            },
        )
    }
}

impl Commands<'_> {
    /// Sets all the state that shader objects need, but for the viewport and scissor.
    pub fn set_state(&self, state: &State) -> &Self {
        let (set, device, raw) = (&self.gpu.shader_object, &self.gpu.device, self.raw);
        let (stride, attributes) = state.vertex_input();
        let binding = stride.map(|stride| {
            vk::VertexInputBindingDescription2EXT::default()
                .stride(stride)
                .divisor(1)
        });
        let attribute = |from: vk::VertexInputAttributeDescription| {
            let attribute =
                vk::VertexInputAttributeDescription2EXT::default().location(from.location);
            attribute.format(from.format).offset(from.offset)
        };
        let attributes: Vec<_> = attributes.into_iter().map(attribute).collect();
        let (samples, both) = (
            vk::SampleCountFlags::from_raw(state.samples),
            vk::StencilFaceFlags::FRONT_AND_BACK,
        );
        let (depth, stencil) = (state.depth_or_off(), state.stencil.unwrap_or_default());
        // SAFETY: the buffer is being recorded.
        unsafe {
            set.cmd_set_vertex_input(raw, binding.as_slice(), &attributes);
            set.cmd_set_primitive_topology(raw, state.topology);
            set.cmd_set_primitive_restart_enable(raw, state.primitive_restart);
            set.cmd_set_patch_control_points(raw, state.patch_size);
            set.cmd_set_tessellation_domain_origin(raw, vk::TessellationDomainOrigin::UPPER_LEFT);
            set.cmd_set_rasterizer_discard_enable(raw, false);
            set.cmd_set_polygon_mode(raw, state.polygon_mode);
            set.cmd_set_cull_mode(raw, state.cull);
            set.cmd_set_front_face(raw, state.front_face);
            device.cmd_set_line_width(raw, 1.0);
            set.cmd_set_rasterization_samples(raw, samples);
            set.cmd_set_sample_mask(raw, samples, &[u32::MAX]);
            set.cmd_set_alpha_to_coverage_enable(raw, state.alpha_to_coverage);
            set.cmd_set_alpha_to_one_enable(raw, false);
            set.cmd_set_depth_test_enable(raw, state.depth.is_some());
            set.cmd_set_depth_write_enable(raw, depth.write);
            set.cmd_set_depth_compare_op(raw, depth.compare);
            set.cmd_set_depth_clamp_enable(raw, state.depth_clamp);
            set.cmd_set_depth_bias_enable(raw, false);
            set.cmd_set_depth_bounds_test_enable(raw, false);
            set.cmd_set_stencil_test_enable(raw, state.stencil.is_some());
            set.cmd_set_stencil_op(
                raw,
                both,
                stencil.fail_op,
                stencil.pass_op,
                stencil.depth_fail_op,
                stencil.compare_op,
            );
            device.cmd_set_stencil_compare_mask(raw, both, stencil.compare_mask);
            device.cmd_set_stencil_write_mask(raw, both, stencil.write_mask);
            device.cmd_set_stencil_reference(raw, both, stencil.reference);
            set.cmd_set_logic_op_enable(raw, false);
            set.cmd_set_color_blend_enable(raw, 0, &[state.blend.is_some().into(); COLORS]);
            set.cmd_set_color_blend_equation(raw, 0, &[state.equation(); COLORS]);
            set.cmd_set_color_write_mask(raw, 0, &[state.write_mask; COLORS]);
            device.cmd_set_blend_constants(raw, &state.blend_constants);
        }
        self.set_state_of_extensions(state)
    }

    pub fn shading_rate(
        &self,
        [width, height]: [u32; 2],
        combiners: [vk::FragmentShadingRateCombinerOpKHR; 2],
    ) -> &Self {
        let rates = khr::fragment_shading_rate::Device::new(&self.gpu.instance, &self.gpu.device);
        let size = vk::Extent2D { width, height };
        // SAFETY: the buffer is being recorded.
        unsafe { (rates.fp().cmd_set_fragment_shading_rate_khr)(self.raw, &size, &combiners) };
        self
    }

    /// Shader objects need the state of each extension that is enabled, whether or not a draw uses
    /// it.
    fn set_state_of_extensions(&self, state: &State) -> &Self {
        let (gpu, set, raw) = (self.gpu, &self.gpu.shader_object, self.raw);
        // SAFETY: the buffer is being recorded, and each command's extension is enabled.
        unsafe {
            if let Some(stream) = state
                .stream
                .filter(|_| gpu.has(ext::transform_feedback::NAME))
            {
                set.cmd_set_rasterization_stream(raw, stream);
            }
            if gpu.has(ext::provoking_vertex::NAME) {
                set.cmd_set_provoking_vertex_mode(raw, vk::ProvokingVertexModeEXT::FIRST_VERTEX);
            }
            if gpu.has(ext::conservative_rasterization::NAME) {
                set.cmd_set_conservative_rasterization_mode(
                    raw,
                    vk::ConservativeRasterizationModeEXT::DISABLED,
                );
                set.cmd_set_extra_primitive_overestimation_size(raw, 0.0);
            }
            if gpu.has(ext::sample_locations::NAME) {
                set.cmd_set_sample_locations_enable(raw, false);
            }
            if gpu.has(ext::discard_rectangles::NAME) {
                (ext::discard_rectangles::Device::new(&gpu.instance, &gpu.device)
                    .fp()
                    .cmd_set_discard_rectangle_enable_ext)(raw, vk::FALSE);
            }
            if gpu.has(khr::fragment_shading_rate::NAME) {
                self.shading_rate([1, 1], Default::default());
            }
            if gpu.has(khr::line_rasterization::NAME) {
                set.cmd_set_line_rasterization_mode(raw, vk::LineRasterizationModeKHR::DEFAULT);
                set.cmd_set_line_stipple_enable(raw, false);
            }
        }
        self
    }
}
