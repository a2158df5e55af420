//! A static estimate of what one batch of a shader costs. It steers choices that change only the
//! speed: the SIMD width, the depth pre-pass, and how finely tiles are shared among threads.
//!
//! The unit is one floating-point instruction.

use crate::ir::{Function, Op};
use crate::spirv::Module;

/// Above this, shading a fragment costs much more than rasterizing it.
const COSTLY: u32 = 200;

/// A loop's trip count is unknown, so one loop with any arithmetic makes a shader costly.
const LOOP: u32 = COSTLY;

/// BVH traversal is a loop too, though in the driver's own code.
const RAY_TRAVERSAL: u32 = LOOP;

/// About a bilinear sample.
const IMAGE_OPERATION: u32 = 100;

pub struct Cost {
    arithmetic: u32,
    /// Of the operations whose code is no part of a cold kernel.
    images_and_rays: u32,
}

impl Cost {
    /// `kernel` is the IR before any pass, with `image_operations` in it after inlining.
    pub fn estimate(kernel: &Function, module: &Module, image_operations: u32) -> Cost {
        let of_instruction = |inst: &crate::ir::Inst| match inst.op {
            // Only the shader's own loops poll the watchdog.
            Op::Poll => LOOP,
            Op::Unary(_) | Op::Binary(_) | Op::Fma => inst.ty.is_float().into(),
            _ => 0,
        };
        let traces_rays = module
            .code()
            .any(|instruction| instruction.op == ::spirv::Op::RayQueryProceedKHR);
        Cost {
            arithmetic: kernel.iter().map(|(_, inst)| of_instruction(inst)).sum(),
            images_and_rays: image_operations * IMAGE_OPERATION
                + u32::from(traces_rays) * RAY_TRAVERSAL,
        }
    }

    pub fn is_costly(&self) -> bool {
        self.arithmetic + self.images_and_rays > COSTLY
    }

    /// Whether its arithmetic alone makes it costly.
    pub fn computes_much(&self) -> bool {
        self.arithmetic > COSTLY
    }
}
