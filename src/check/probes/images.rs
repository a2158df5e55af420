//! Image instructions.
//!
//! Of the texels that a sample reads, only the nearest in the nearest level is checked.
//! Every filter gives that one some weight.

use super::descriptors::{Reach, Target, Through, decode};
use super::{ProbeCall, lanes_of, row};
use crate::check::State;
use crate::check::objects::ObjectKind;
use crate::check::pages::Addresses;
use crate::check::races::{Stamp, WordAccess};
use crate::check::site::ImageAccess;
use crate::check::texels::{self, Texel, View};
use crate::resource::{
    AddressMode, Filter, Image, ImageDescriptor, SamplerDescriptor, SamplerKey, ViewKey, parse_key,
};
use crate::routine::image::{Dimension, Kind as OpKind};
use ash::vk::{self, AccessFlags2 as Access};
use scoria_base::check::Kind;
use std::sync::Arc;

/// Rounding may take nearest filtering to either texel this close to the edge between two.
const EDGE: f32 = 1.0 / 64.0;

/// A view that a probe uses.
struct OpenView {
    through: Through<ImageDescriptor>,
    view: View,
    target: Target,
    /// The image, if the view shows its decoded copy.
    compressed: Option<Arc<Image>>,
}

/// The face of a cube that a direction meets, and the coordinates there ("Cube Map Face Selection").
/// `None` near an edge.
fn cube_face([x, y, z]: [f32; 3]) -> Option<(u32, [f32; 2])> {
    let (face, s, t, major) = if z.abs() >= x.abs().max(y.abs()) {
        (4, x * z.signum(), -y, z)
    } else if y.abs() >= x.abs() {
        (2, x, z * y.signum(), y)
    } else {
        (0, -z * x.signum(), -y, x)
    };
    let place = [s, t].map(|value| 0.5 * value / major.abs() + 0.5);
    let is_inside = place.iter().all(|value| (EDGE..1.0 - EDGE).contains(value));
    is_inside.then_some((face + u32::from(major < 0.0), place))
}

/// The texel that a coordinate lies in, along one axis. `None` where that is not sure.
fn nearest(
    coordinate: f32,
    size: u32,
    axis: usize,
    sampler: &SamplerKey,
    filters: bool,
) -> Option<u32> {
    let scale = if sampler.unnormalized { 1 } else { size };
    let scaled = coordinate * scale as f32;
    let fraction = scaled - scaled.floor();
    // Beyond this, a float no longer has the bits of a weight.
    let is_exact = scaled.abs() < (1 << 16) as f32;
    if !is_exact || size == 0 || !filters && !(EDGE..1.0 - EDGE).contains(&fraction) {
        return None;
    }
    let texel = scaled.floor() as i32;
    match sampler.address[axis] {
        _ if (0..size as i32).contains(&texel) => Some(texel as u32),
        AddressMode::REPEAT => Some(texel.rem_euclid(size as i32) as u32),
        AddressMode::CLAMP_TO_EDGE => Some(texel.clamp(0, size as i32 - 1) as u32),
        _ => None,
    }
}

impl ImageAccess {
    fn access_type(&self) -> Access {
        match self.op.kind {
            _ if self.is_input_attachment => Access::INPUT_ATTACHMENT_READ,
            OpKind::Write => Access::SHADER_STORAGE_WRITE,
            OpKind::Read => Access::SHADER_STORAGE_READ,
            _ => Access::SHADER_SAMPLED_READ,
        }
    }

    fn is_storage(&self) -> bool {
        matches!(self.op.kind, OpKind::Read | OpKind::Write) && !self.is_input_attachment
    }

    /// The texel that a lane names by integers.
    fn fetched(&self, call: &ProbeCall, lane: usize) -> Texel {
        let coordinate = |axis: usize| call.rows[row::COORDINATES + axis][lane];
        let axes = self.op.dimension.axes();
        let mut position = [0, 1, 2].map(|axis| if axis < axes { coordinate(axis) } else { 0 });
        if self.op.arrayed || self.op.dimension == Dimension::Cube {
            position[2] = coordinate(axes);
        }
        let level = call.rows[row::LEVEL][lane];
        Texel { level, position }
    }

    /// A texel that a lane's sample reads.
    fn sampled(
        &self,
        call: &ProbeCall,
        lane: usize,
        view: &View,
        sampler: &SamplerKey,
    ) -> Option<Texel> {
        let float = |row: usize| f32::from_bits(call.rows[row][lane]);
        let mut place = [0, 1, 2, 3].map(|axis| float(row::COORDINATES + axis));
        let level = (float(row::LEVEL).round() as u32).min(view.levels().checked_sub(1)?);
        let extent = view.extent(level);
        let mut layer = match self.op.arrayed {
            true => place[self.op.dimension.coordinates()].round_ties_even() as u32,
            false => 0,
        };
        if self.op.dimension == Dimension::Cube {
            let (face, [s, t]) = cube_face([place[0], place[1], place[2]])?;
            layer = layer.min((extent[2] / 6).checked_sub(1)?) * 6 + face;
            place = [s, t, 0.0, 0.0];
        }
        let is_linear = sampler.magnify == Filter::Linear && sampler.minify == Filter::Linear;
        let filters = is_linear || self.op.kind.gathers();
        let mut position = [0, 0, layer.min(extent[2].checked_sub(1)?)];
        for axis in 0..self.op.dimension.axes() {
            position[axis] = nearest(place[axis], extent[axis], axis, sampler, filters)?;
        }
        Some(Texel { level, position })
    }

    /// # Safety
    /// As for [`State::probe`].
    unsafe fn texel_bytes(&self, call: &ProbeCall, lane: usize, view: &View) -> Option<Addresses> {
        if !self.op.kind.uses_sampler() {
            return view.texel(self.fetched(call, lane), call.rows[row::SAMPLE][lane]);
        }
        let handle = call.rows[row::SAMPLER][lane];
        // SAFETY: see the function.
        let bytes = unsafe { call.descriptor_bytes(handle) }?;
        let sampler = parse_key(&decode::<SamplerDescriptor>(handle, bytes)?.key);
        view.texel(self.sampled(call, lane, view, &sampler)?, 0)
    }
}

impl State {
    /// # Safety
    /// As for [`State::probe`].
    unsafe fn open_view(
        &mut self,
        call: &ProbeCall,
        site: &ImageAccess,
        lane: usize,
    ) -> Result<OpenView, Reach> {
        // SAFETY: see the function.
        let through = unsafe { self.read_descriptor::<ImageDescriptor>(call, lane) };
        let through = through.ok_or(Reach::Dropped)?;
        let descriptor = through.descriptor;
        let key: ViewKey = parse_key(&descriptor.key);
        // The parts of a Y′CbCr view take the place of the other fields.
        if key.format.is_some() && key.format.components.is_some() {
            return Err(Reach::Unknown);
        }
        if descriptor.address == 0 || !key.format.is_some() {
            self.check_null(call, lane, &through, descriptor.allocation);
            return Err(Reach::Dropped);
        }
        if descriptor.extent.contains(&0) {
            return Err(Reach::Unknown);
        }
        let first_byte = descriptor.address..descriptor.address.saturating_add(1);
        let target = match self.last_target(call, through.address, &first_byte) {
            Some(target) => target,
            None => {
                let named = Through {
                    handle: through.handle,
                    address: through.address,
                    descriptor: descriptor.allocation,
                };
                let kind = match site.is_texel_buffer {
                    true => ObjectKind::Buffer,
                    false => ObjectKind::Image,
                };
                let manner = self.manner_of(call, site.access_type(), false);
                let target = match self.resolve(call, lane, Some(named), &first_byte, kind, manner)
                {
                    Reach::Target(target) => target,
                    other => return Err(other),
                };
                // Descriptor buffers and heaps hold texel buffers that never had a view.
                let has_view = !site.is_texel_buffer
                    || !(self.is_in_buffer(call, through.handle) || self.uses_heaps(call));
                if has_view {
                    self.views.note_use(&descriptor, self.command.id);
                }
                if has_view && self.views.is_dead(&descriptor) {
                    self.sites[call.site.0 as usize].last = None;
                    if let Reach::Dropped = self.report_dead_view(call, lane, kind) {
                        return Err(Reach::Dropped);
                    }
                }
                target
            }
        };
        let image = self
            .objects
            .get(target.object)
            .and_then(|it| it.image.upgrade());
        let is_decoded = |image: &Arc<Image>| {
            let blocks = image.surface(vk::ImageAspectFlags::COLOR, 0).bytes;
            image.shape.format.compression.is_some() && blocks.address() != target.start
        };
        Ok(OpenView {
            through,
            view: View {
                descriptor,
                key,
                is_volume: site.op.dimension == Dimension::D3,
            },
            target,
            compressed: image.filter(is_decoded),
        })
    }

    /// # Safety
    /// As for [`State::probe`].
    pub(super) unsafe fn access_image(&mut self, call: &mut ProbeCall, site: &ImageAccess) {
        let mut dropped = 0;
        let mut left = call.lanes;
        while left != 0 {
            let first = left.trailing_zeros() as usize;
            let handles = &call.rows[row::HANDLE];
            let alike = lanes_of(left).filter(|&lane| handles[lane] == handles[first]);
            let lanes = alike.fold(0, |lanes, lane| lanes | 1 << lane);
            left &= !lanes;
            // SAFETY: see the function.
            match unsafe { self.open_view(call, site, first) } {
                // SAFETY: see the function.
                Ok(open) => unsafe { self.access_view(call, site, &open, lanes) },
                Err(Reach::Dropped) => dropped |= lanes,
                Err(_) => {}
            }
        }
        call.drop_lanes(dropped);
    }

    /// # Safety
    /// As for [`State::probe`].
    unsafe fn access_view(
        &mut self,
        call: &mut ProbeCall,
        site: &ImageAccess,
        open: &OpenView,
        mut lanes: u64,
    ) {
        let view = &open.view;
        // The samplers of a heap have no handles.
        if site.has_sampler && !self.uses_heaps(call) {
            // SAFETY: see the function.
            unsafe { self.check_samplers(call, lanes) };
        }
        if !site.has_texel || !view.has_rows() {
            return self.mute(call);
        }
        let whole = || match &open.compressed {
            Some(image) => {
                let all = vk::ImageSubresourceRange::default()
                    .aspect_mask(vk::ImageAspectFlags::COLOR)
                    .level_count(vk::REMAINING_MIP_LEVELS)
                    .layer_count(vk::REMAINING_ARRAY_LAYERS);
                texels::subresource_ranges(image, &all)
            }
            None => view.ranges(),
        };
        if !site.is_storage()
            && !site.is_texel_buffer
            && self.is_heard_enough(call)
            && self.is_harmless(call, &open.target, open.through.address, whole)
        {
            self.mute(call);
            lanes = 1 << lanes.trailing_zeros();
        }
        let habits = self.site_state(call.site).shader.habits;
        let interval =
            self.racing_interval(site.is_storage() && habits.may_race_in_device_memory());
        for lane in lanes_of(lanes) {
            // SAFETY: see the function.
            let Some(mut bytes) = (unsafe { site.texel_bytes(call, lane, view) }) else {
                if site.is_texel_buffer {
                    self.report_outside_texel_buffer(call, open, lane);
                }
                continue;
            };
            if let Some(image) = &open.compressed {
                let Some(block) = texels::compressed_block(image, bytes.start) else {
                    continue;
                };
                bytes = block;
            }
            self.touch(open.target.record, bytes.clone(), call.actor(), lane);
            let writes = site.op.kind == OpKind::Write;
            if let Some(interval) = interval {
                self.find_texel_race(call, open, lane, &bytes, interval, writes);
            }
            if writes {
                self.undefined.define(bytes);
            } else if self.undefined.is_wholly(bytes.clone()) {
                // The compressed blocks are an object of their own.
                let objects = self.objects.overlapping(&bytes);
                let own = open.compressed.is_none().then_some(open.target.object);
                if let Some(object) = own.or(objects.first().copied()) {
                    let origin = self.origin_in(object);
                    call.give_origin(0, lane, origin);
                }
            }
        }
    }

    /// A texel counts as its first word, and its value is a hash.
    fn find_texel_race(
        &mut self,
        call: &ProbeCall,
        open: &OpenView,
        lane: usize,
        bytes: &Addresses,
        interval: u32,
        writes: bool,
    ) {
        let shift = bytes.start as u32 % 4;
        let length = (bytes.end - bytes.start).min(4);
        let word = WordAccess {
            stamp: Stamp {
                interval,
                invocation: self.invocations.number_of(lane),
                site: call.site,
            },
            address: bytes.start - u64::from(shift),
            bytes: (((1 << length) - 1) << shift) as u8 & 0xf,
            is_atomic: false,
            is_shared: false,
        };
        let habits = self.site_state(call.site).shader.habits;
        let race = match writes {
            true => self
                .races
                .write(&word, Some(call.rows[row::VALUES][lane]), &habits),
            false => self.races.read(&word, &habits),
        };
        if let Some(race) = race {
            self.report_race(call, lane, race, writes, |state| {
                state
                    .objects
                    .describe_place(open.target.object, bytes.start)
            });
        }
    }

    #[cold]
    fn report_outside_texel_buffer(&mut self, call: &ProbeCall, open: &OpenView, lane: usize) {
        if self.permissions.accesses_outside_buffers {
            return;
        }
        self.report(Kind::Bounds, self.site_identity(call.site), |state| {
            let index = call.rows[row::COORDINATES][lane] as i32;
            let descriptor = state.describe_descriptor(call, open.through.handle);
            let length = open.view.descriptor.extent[0];
            let deed = format!(
                "accesses texel {index} of the texel buffer at {descriptor}, which has {length}"
            );
            state.describe(call.actor(), lane, &deed)
        });
    }
}
