//! What the fixed function of draws reads and writes: parameters, indices, vertices and attachments.

use super::INDIRECT;
use crate::check::{Checker, DrawAccess, ScopeAttachment, State, Usage};
use crate::draw::{DEPTH, Indices, Routing, STENCIL, Target, Vertices};
use crate::queue::executor::Executor;
use crate::queue::graphics::Graphics;
use crate::queue::{Command, DrawKind, DrawParameters, IndirectDraws};
use crate::resource::{ImageView, Surface};
use crate::shader::{Stage, Trait};
use ash::vk::{self, AccessFlags2 as Access, PipelineStageFlags2 as Stages};

/// Of a draw with more vertices or instances, an even sample of about so many is checked for
/// hazards.
const SAMPLED_ELEMENTS: usize = 256;

/// The indices of a draw are scanned so many at a time.
const INDICES_AT_ONCE: u32 = 1 << 16;

/// The render area of each layer that is drawn.
fn drawn<'a>(target: &Target, surface: &Surface<'a>) -> Vec<Surface<'a>> {
    if target.area.is_empty() {
        return Vec::new();
    }
    let [x, y] = target.area.min.map(|start| start.max(0) as u32);
    let [width, height] = target.area.size();
    let window = |layer| surface.window([x, y, layer], [width, height, 1]);
    target.layers().into_iter().map(window).collect()
}

pub fn attachments_of(target: &Target) -> Vec<ScopeAttachment<'_>> {
    let attachments = target.attachments.iter().enumerate();
    let described = attachments.filter_map(|(slot, attachment)| {
        let attachment = attachment.as_ref()?;
        let mut layers = drawn(target, attachment.surface.get());
        let mut resolved = attachment
            .resolve
            .as_ref()
            .map_or(Vec::new(), |it| drawn(target, it.surface.get()));
        // Such samples are the driver's own, and stand for the image that they are resolved into.
        if attachment.implicit_samples.is_some() {
            layers = std::mem::take(&mut resolved);
        }
        Some(ScopeAttachment {
            slot,
            is_color: slot < DEPTH,
            layers,
            resolved,
            is_cleared: attachment.clear.is_some(),
            is_stored: attachment.store,
        })
    });
    described.collect()
}

/// The texels of the fragment shading rate attachment that give the render area its rates.
pub fn rates_of(target: &Target) -> Vec<Surface<'_>> {
    let Some(rates) = &target.shading_rates else {
        return Vec::new();
    };
    let surface = rates.surface.get();
    let [(x, width), (y, height)] = [0, 1].map(|axis| {
        let first = target.area.min[axis].max(0) as u32 / rates.region[axis];
        let end = (target.area.max[axis].max(0) as u32).div_ceil(rates.region[axis]);
        (first, end.min(surface.extent[axis]).saturating_sub(first))
    });
    if target.area.is_empty() || width == 0 || height == 0 {
        return Vec::new();
    }
    let window = |layer| surface.window([x, y, layer], [width, height, 1]);
    match surface.extent[2] {
        1 => vec![window(0)],
        count => {
            let layers = target.layers().into_iter();
            layers.filter(|&layer| layer < count).map(window).collect()
        }
    }
}

/// The views of all attachments.
pub fn views_of(target: &Target) -> impl Iterator<Item = &ImageView> {
    let attachments = || target.attachments.iter().flatten();
    let resolves = attachments().filter_map(|it| it.resolve.as_ref());
    attachments()
        .map(|it| &*it.view)
        .chain(resolves.map(|it| &*it.view))
        .chain(target.shading_rates.iter().map(|it| &*it.view))
}

/// Some of the elements that a draw fetches of each vertex buffer, the highest among them.
#[derive(Default)]
pub struct Elements(pub Vec<u32>);

impl Elements {
    pub fn of_range(first: u32, count: u32) -> Elements {
        let step = (count as usize).div_ceil(SAMPLED_ELEMENTS).max(1);
        let last = first.saturating_add(count.saturating_sub(1));
        Elements((first..last).step_by(step).chain([last]).collect())
    }
}

impl Graphics {
    /// Whether a draw can write to the attachment in this slot.
    fn writes_attachment(&self, slot: usize) -> bool {
        let state = &self.state;
        let fragment = self.bound.shaders[Stage::Fragment as usize].as_ref();
        match slot {
            _ if state.rasterizer_discard => false,
            DEPTH => state.depth_test && state.depth_write,
            STENCIL => {
                let mut faces = state.stencil_ops.iter().zip(state.stencil_write_masks);
                state.stencil_test
                    && faces.any(|(ops, mask)| {
                        mask != 0
                            && [ops.fail, ops.pass, ops.depth_fail] != [vk::StencilOp::KEEP; 3]
                    })
            }
            _ => {
                let location = match state.color_routing[slot] {
                    Routing::OwnIndex => slot,
                    Routing::Location(location) => location.into(),
                    Routing::Unused => return false,
                };
                fragment.is_some_and(|shader| shader.interface().colors >> location & 1 != 0)
                    && slot < state.color_count
                    && state.color_write_enables[slot]
                    && state.color_write_masks[slot] != 0
            }
        }
    }

    /// Whether the positions that the vertex shader gives go straight to the rasterizer.
    fn rasterizes_vertices(&self) -> bool {
        let is_bound = |stage: Stage| self.bound.shaders[stage as usize].is_some();
        !(self.state.rasterizer_discard
            || is_bound(Stage::TessellationEvaluation)
            || is_bound(Stage::Geometry))
    }

    fn access_to(&self, slot: usize) -> DrawAccess {
        match slot {
            _ if self.writes_attachment(slot) => DrawAccess::Write,
            DEPTH if self.state.depth_test && !self.state.rasterizer_discard => DrawAccess::Read,
            _ => DrawAccess::None,
        }
    }

    /// Checks the indices of a draw, and gives the vertices that they name.
    fn check_indices(
        &self,
        checker: &mut State,
        name: &'static str,
        draw: DrawParameters,
    ) -> Elements {
        let buffer = self.index_buffer;
        let size = u64::from(buffer.index_bytes);
        let start = u64::from(draw.first) * size;
        let length = u64::from(draw.count) * size;
        let read = buffer.bytes.clamped(start, length);
        let usage = Usage::new(Stages::INDEX_INPUT, Access::INDEX_READ);
        checker.read_parameters(name, usage, read);
        if (read.len() as u64) < length {
            let last = u64::from(draw.first) + u64::from(draw.count) - 1;
            checker.report_overrun(
                name,
                buffer.bytes,
                &format!("reads the index at position {last}"),
            );
        }
        if read.is_empty() {
            return Elements::default();
        }
        let vertices = Vertices {
            first: draw.first,
            count: (read.len() as u64 / size) as u32,
            indices: Some(Indices {
                buffer,
                vertex_offset: draw.vertex_offset,
            }),
        };
        let step = (vertices.count as usize).div_ceil(SAMPLED_ELEMENTS).max(1);
        let mut sample = Vec::new();
        let mut highest = None;
        let mut part = Vec::new();
        let mut seen = 0;
        for run in vertices.runs(self.state.primitive_restart) {
            for first in run.clone().step_by(INDICES_AT_ONCE as usize) {
                part.clear();
                vertices.read(
                    first..run.end.min(first.saturating_add(INDICES_AT_ONCE)),
                    &mut part,
                );
                highest = highest.max(part.iter().copied().max());
                sample.extend(part.iter().skip((step - seen % step) % step).step_by(step));
                seen += part.len();
            }
        }
        sample.extend(highest);
        Elements(sample)
    }

    fn check_vertex_input(
        &self,
        checker: &mut State,
        name: &'static str,
        indexed: bool,
        draw: DrawParameters,
    ) {
        let Some(shader) = &self.bound.shaders[Stage::Vertex as usize] else {
            return;
        };
        if draw.count == 0 || draw.instances == 0 {
            return;
        }
        let vertices = match indexed {
            true => self.check_indices(checker, name, draw),
            false => Elements::of_range(draw.first, draw.count),
        };
        let used = shader.interface().attributes;
        for attribute in self
            .state
            .attributes
            .iter()
            .filter(|it| used >> it.location & 1 != 0)
        {
            let instances = attribute.instance_divisor.map(|divisor| {
                let count = if divisor == 0 {
                    1
                } else {
                    draw.instances.div_ceil(divisor)
                };
                Elements::of_range(draw.first_instance, count)
            });
            let Elements(elements) = instances.as_ref().unwrap_or(&vertices);
            let binding = usize::from(attribute.binding);
            let buffer = self.vertex_buffers[binding];
            let stride = u64::from(self.state.vertex_strides[binding]);
            let size = u64::from(attribute.format.bytes);
            let mut parts = Vec::with_capacity(elements.len());
            for &element in elements {
                let offset = u64::from(element) * stride + u64::from(attribute.offset);
                if offset + size <= buffer.len() as u64 {
                    parts.push(buffer.address() + offset..buffer.address() + offset + size);
                } else if Some(&element) == elements.last() {
                    let location = attribute.location;
                    let deed =
                        format!("reads element {element} of the attribute at location {location}");
                    checker.report_overrun(name, buffer, &deed);
                }
            }
            let usage = Usage::new(
                Stages::VERTEX_ATTRIBUTE_INPUT,
                Access::VERTEX_ATTRIBUTE_READ,
            );
            checker.access_parts(name, usage, &parts);
        }
    }

    fn check_indirect(&self, checker: &mut State, draws: &IndirectDraws) {
        let name = draws.name();
        let mut count = draws.max_count;
        if let Some(word) = &draws.count {
            checker.read_parameters(name, INDIRECT, word.bytes());
            count = count.min(word.bytes().read(0));
        }
        let all = draws.parameters.bytes();
        let needed = draws.kind.list_bytes(count, draws.stride);
        if needed > all.len() as u64 {
            let error = format!(
                "{count} draws take {needed} bytes, and the buffer has {} left",
                all.len()
            );
            return checker.report_range_error(name, &error);
        }
        for index in 0..u64::from(count) {
            let bytes = all.clamped(index * u64::from(draws.stride), draws.kind.list_bytes(1, 0));
            // The rest of the parameters mean nothing where a count is zero.
            let is_empty = bytes.read::<[u32; 2]>(0).contains(&0);
            let counts = bytes.clamped(0, if is_empty { 4 } else { u64::MAX });
            checker.read_parameters(name, INDIRECT, counts);
            match draws.kind {
                DrawKind::Vertices => {
                    let draw = DrawParameters::without_indices(bytes.read(0));
                    self.check_vertex_input(checker, name, false, draw);
                }
                DrawKind::Indexed => self.check_vertex_input(checker, name, true, bytes.read(0)),
                DrawKind::Meshes => {}
            }
        }
    }

    fn check_draw(&self, checker: &mut State, command: &Command) {
        let name = command.name_within_pass().unwrap_or_default();
        match command {
            Command::ClearAttachment(clear) => {
                return checker.draw_in_scope(|slot| match slot == clear.attachment {
                    true => DrawAccess::Write,
                    false => DrawAccess::None,
                });
            }
            Command::Draw {
                indexed,
                parameters,
                ..
            } => self.check_vertex_input(checker, name, *indexed, *parameters),
            Command::DrawIndirect(draws) => self.check_indirect(checker, draws),
            Command::DrawFeedback(draw) => {
                let usage = Usage::new(
                    Stages::DRAW_INDIRECT,
                    Access::TRANSFORM_FEEDBACK_COUNTER_READ_EXT,
                );
                checker.read_parameters(name, usage, draw.counter.bytes().clamped(0, 4));
                self.check_vertex_input(checker, name, false, draw.parameters());
            }
            _ => {}
        }
        let [_, with_attachment] = self.state.shading_rate.combiners;
        if with_attachment != vk::FragmentShadingRateCombinerOpKHR::KEEP
            && !self.state.rasterizer_discard
        {
            checker.read_shading_rates(name);
        }
        checker.draw_in_scope(|slot| self.access_to(slot));
    }
}

impl Executor {
    /// A draw that writes to memory, by a shader or by transform feedback, is a command of its own.
    pub(super) fn draw_checked(
        &mut self,
        checker: &Checker,
        command: &Command,
    ) -> Result<(), vk::Result> {
        let mut shaders = self.state.graphics.bound.shaders.iter().flatten();
        let captures = self.state.graphics.state.capturing;
        let writes_memory =
            captures || shaders.any(|shader| shader.interface().has(Trait::WritesMemory));
        let rasterizes_vertices = self.state.graphics.rasterizes_vertices();
        let is_like_last = checker.lock().rasterizes_vertices == rasterizes_vertices;
        if writes_memory || !is_like_last {
            self.separate(checker);
            checker.lock().rasterizes_vertices = rasterizes_vertices;
        }
        self.state.graphics.check_draw(&mut checker.lock(), command);
        let feedback_starts = self.renderer.feedback.offsets;
        self.run(command)?;
        self.has_checked_draws = true;
        if captures {
            self.flush();
            self.check_captures(&mut checker.lock(), feedback_starts);
        }
        if writes_memory {
            self.separate(checker);
        }
        Ok(())
    }
}
