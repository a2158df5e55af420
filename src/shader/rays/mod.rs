//! Rays at run time: what the driver does for ray queries, and how the shaders of a pipeline call
//! each other.

mod calls;
mod launch;
mod pipeline;
mod queries;

pub(super) use calls::CallStack;
pub use launch::{Launch, Table, Tables};
pub use pipeline::{GroupHandle, RayPipeline};

use super::Runner;
use crate::os::abi::generated_abi;
use crate::ray::{Ray, RayFlags};
use crate::routine::abi::{Context, LaneWords};
use crate::routine::ray::{Arguments, Service};

/// The arguments that the running shader has left in the exchange slots.
fn arguments(context: &Context) -> &Arguments {
    let rows = size_of::<Arguments>() / size_of::<LaneWords>();
    &bytemuck::cast_slice(&context.exchange[..rows])[0]
}

impl Arguments {
    #[inline]
    fn ray(&self, lane: usize) -> Ray {
        let float = |row: &LaneWords| f32::from_bits(row.0[lane]);
        Ray {
            structure: u64::from(self.structure[0].0[lane])
                | u64::from(self.structure[1].0[lane]) << 32,
            origin: self.origin.each_ref().map(float),
            t_min: float(&self.t_min),
            direction: self.direction.each_ref().map(float),
            t_max: float(&self.t),
            flags: RayFlags(self.flags.0[lane]),
            // Only the low 8 bits count, as many as an instance's mask has.
            cull_mask: self.cull_mask.0[lane] & 0xff,
        }
    }
}

generated_abi! {
    /// What generated code calls; see [`Service`].
    ///
    /// # Safety
    /// Only a running shader may call it.
    pub(super) unsafe fn serve(
        runner: &mut Runner,
        service: Service,
        lanes: u32,
        address: u64,
        bytes: u32,
    ) -> u32 {
        let work = |runner: &mut Runner| match service {
            Service::Trace | Service::ExecuteCallable | Service::Report => {
                runner.serve_call(service, lanes, address, bytes)
            }
            // SAFETY: see the function.
            _ => unsafe { runner.serve_query(service, lanes) },
        };
        runner.guarded(work).unwrap_or(0)
    }
}
