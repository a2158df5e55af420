//! The kernel of a compute shader, which runs one workgroup. Task and mesh kernels share it.
//!
//! It emits the code of one batch. A pass later wraps that in a loop over the workgroup's batches,
//! and splits the loop at each barrier.

use super::{FRAMES_ARGUMENT, Kernel};
use crate::ir::passes::Workgroup;
use crate::ir::{Type, Val};
use crate::routine::abi::ComputeJob;
use crate::shader::MAX_WORKGROUP_INVOCATIONS;
use crate::spirv::{self, BuiltIn, ExecutionMode, Input, Result, Slot, Subgroups, fail};
use std::mem::offset_of;

pub struct Inputs<'b> {
    job: Val<'b>,
    size: [u32; 3],
    subgroups: Subgroups,
    /// The number of lane zero within the workgroup.
    first: Val<'b>,
    /// Whether four lanes make a square, as derivatives may need, instead of a row.
    in_quads: bool,
}

impl<'b> Inputs<'b> {
    fn local_id(&self, axis: usize) -> Val<'b> {
        let b = self.job.builder();
        let [width, height, _] = self.size;
        if self.in_quads {
            let lane = b.lane();
            let quad = (self.first + lane) >> 2;
            return match axis {
                0 => quad.rem_unsigned(width / 2) * 2 + (lane & 1),
                1 => {
                    quad.div_unsigned(width / 2).rem_unsigned(height / 2) * 2 + lane.bit_field(1, 1)
                }
                _ => quad.div_unsigned(width * height / 4),
            };
        }
        // Where a batch lies within one row, the optimiser can see that x is consecutive and that y
        // and z are uniform.
        let (index, x_in_batch) = if width.is_multiple_of(b.lanes()) {
            (self.first, b.lane())
        } else {
            (self.first + b.lane(), b.u32(0))
        };
        match axis {
            _ if self.size[axis] == 1 => b.u32(0),
            0 if width == self.size.iter().product() => self.first + b.lane(),
            0 => index.rem_unsigned(width) + x_in_batch,
            1 => index.div_unsigned(width).rem_unsigned(height),
            _ => index.div_unsigned(width * height),
        }
    }
}

impl<'b> spirv::StageInterface<'b> for Inputs<'b> {
    fn input(&mut self, input: Input<'b>) -> Result<Val<'b>> {
        let Slot::BuiltIn(built_in, axis @ ..3) = input.slot else {
            fail!("a workgroup has no input {:?}", input.slot)
        };
        let b = self.job.builder();
        let axis = axis as usize;
        let group = self
            .job
            .field(Type::I32, offset_of!(ComputeJob, group) + axis * 4);
        Ok(match built_in {
            BuiltIn::LocalInvocationId => self.local_id(axis),
            BuiltIn::LocalInvocationIndex if self.in_quads => {
                (self.local_id(2) * self.size[1] + self.local_id(1)) * self.size[0]
                    + self.local_id(0)
            }
            BuiltIn::LocalInvocationIndex => self.first + b.lane(),
            BuiltIn::GlobalInvocationId => group * self.size[axis] + self.local_id(axis),
            BuiltIn::WorkgroupId => group,
            BuiltIn::WorkgroupSize => b.u32(self.size[axis]),
            BuiltIn::NumWorkgroups => self
                .job
                .field(Type::I32, offset_of!(ComputeJob, group_count) + axis * 4),
            BuiltIn::NumSubgroups => b.u32(
                self.size
                    .iter()
                    .product::<u32>()
                    .div_ceil(self.subgroups.size),
            ),
            BuiltIn::SubgroupId => {
                // Where a batch is one subgroup, this mask is zero and the result uniform.
                let first_of_subgroup = self.subgroups.first_lane(b);
                (self.first + first_of_subgroup).div_unsigned(self.subgroups.size)
            }
            _ => fail!("a workgroup has no input {built_in:?}"),
        })
    }
}

/// The start of a kernel that runs one workgroup.
pub struct Prologue<'b> {
    pub inputs: Inputs<'b>,
    /// The last batch may have lanes beyond the workgroup.
    pub running: Val<'b>,
    pub workgroup: Workgroup,
}

/// The kernel's job must start with a [`ComputeJob`].
pub fn begin<'b>(kernel: &mut Kernel<'_, 'b>) -> Result<Prologue<'b>> {
    let b = kernel.b;
    let size = match &kernel.translator {
        Some(translator) => translator.modes.workgroup_size,
        None => [0; 3],
    };
    let invocations @ 1..=MAX_WORKGROUP_INVOCATIONS = size.into_iter().fold(1, u32::saturating_mul)
    else {
        fail!(
            "the workgroup size {size:?} is not between 1 and {MAX_WORKGROUP_INVOCATIONS} invocations"
        )
    };
    let in_quads = kernel.has_mode(ExecutionMode::DerivativeGroupQuadsKHR);
    if in_quads && !(size[0].is_multiple_of(2) && size[1].is_multiple_of(2)) {
        fail!("the workgroup size {size:?} cannot be cut into quads");
    }
    let batches = invocations.div_ceil(b.lanes());
    let first = b.batch() * b.lanes();
    kernel.interface.workgroup_size = size;
    kernel.resources.batches = batches;
    let running = if invocations.is_multiple_of(b.lanes()) {
        b.bool(true)
    } else {
        (first + b.lane()).lt(invocations)
    };
    Ok(Prologue {
        inputs: Inputs {
            job: b.argument(1),
            size,
            subgroups: kernel.subgroups,
            first,
            in_quads,
        },
        running,
        workgroup: Workgroup {
            batches,
            frames: FRAMES_ARGUMENT,
        },
    })
}

pub fn build(kernel: &mut Kernel) -> Result<Workgroup> {
    let mut prologue = begin(kernel)?;
    kernel.shade(prologue.running, kernel.b.bool(false), &mut prologue.inputs)?;
    Ok(prologue.workgroup)
}
