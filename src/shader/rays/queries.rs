//! The services behind ray queries, whose state lies in the memory of the running shader.

use super::arguments;
use crate::ray::{self, HitType, Query, RayFlags, each_bit};
use crate::routine::ray::Service;
use crate::shader::Runner;

impl Runner {
    /// # Safety
    /// Only a running shader may ask, since its queries name structures by address.
    pub(super) unsafe fn serve_query(&mut self, service: Service, lanes: u32) -> u32 {
        let given = arguments(&self.context);
        let memory = bytemuck::cast_slice_mut(&mut self.scratch);
        if service == Service::Proceed {
            // SAFETY: see the function.
            return unsafe { ray::proceed(self.compiler.backend, memory, &given.query.0, lanes) };
        }
        for lane in each_bit(lanes) {
            let query = Query::within(memory, given.query.0[lane]);
            let t = f32::from_bits(given.t.0[lane]);
            match (service, query.candidate.ty) {
                (Service::Initialize, _) => query.start(given.ray(lane), RayFlags::default()),
                (Service::Terminate, _) => query.terminate(),
                (Service::Confirm, HitType::TRIANGLE) => _ = query.commit(),
                (Service::Generate, HitType::PROCEDURAL) if query.reaches(t) => {
                    query.candidate.t = t;
                    query.commit();
                }
                _ => {}
            }
        }
        0
    }
}
