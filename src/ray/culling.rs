//! Which intersections a ray ignores, by its flags and those of the instance: "Ray Intersection
//! Culling" in the specification.

use super::layout::{Instance, Kind};
use super::query::RayFlags;
use ash::vk::GeometryInstanceFlagsKHR as InstanceFlags;

/// "Ray Primitive Culling". An instance of a TLAS is invalid, and is skipped too.
#[inline(always)]
pub fn culls_blas(kind: Kind, flags: RayFlags) -> bool {
    match kind {
        Kind::Triangles => flags.has(RayFlags::SKIP_TRIANGLES),
        Kind::Boxes => flags.has(RayFlags::SKIP_BOXES),
        Kind::Instances => true,
    }
}

/// "Ray Opacity Culling" and "Ray Face Culling" within one instance.
///
/// It uses `&`, `|` and tables rather than branches, which would be hard to predict.
#[derive(Clone, Copy)]
pub struct Culling {
    forces_opaque: bool,
    forces_non_opaque: bool,
    /// Indexed by whether a primitive is opaque.
    culls_opacity: [bool; 2],
    /// Indexed by whether a triangle is front-facing.
    culls_face: [bool; 2],
    pub flips_facing: bool,
}

impl Culling {
    #[inline(always)]
    pub fn new(ray: RayFlags, instance: &Instance) -> Self {
        let has = |flag: InstanceFlags| instance.flags & flag.as_raw() != 0;
        let may_cull_faces = !has(InstanceFlags::TRIANGLE_FACING_CULL_DISABLE);
        Culling {
            // The ray's flags override the instance's, which override the geometry's.
            forces_opaque: ray.has(RayFlags::OPAQUE)
                | (has(InstanceFlags::FORCE_OPAQUE) & !ray.has(RayFlags::NO_OPAQUE)),
            forces_non_opaque: ray.has(RayFlags::NO_OPAQUE) | has(InstanceFlags::FORCE_NO_OPAQUE),
            culls_opacity: [
                ray.has(RayFlags::CULL_NO_OPAQUE),
                ray.has(RayFlags::CULL_OPAQUE),
            ],
            culls_face: [
                may_cull_faces & ray.has(RayFlags::CULL_BACK_FACES),
                may_cull_faces & ray.has(RayFlags::CULL_FRONT_FACES),
            ],
            flips_facing: has(InstanceFlags::TRIANGLE_FLIP_FACING),
        }
    }

    #[inline(always)]
    pub fn is_opaque(&self, geometry_is_opaque: bool) -> bool {
        (geometry_is_opaque & !self.forces_non_opaque) | self.forces_opaque
    }

    #[inline(always)]
    pub fn culls_opacity(&self, is_opaque: bool) -> bool {
        self.culls_opacity[usize::from(is_opaque)]
    }

    #[inline(always)]
    pub fn culls_face(&self, is_front: bool) -> bool {
        self.culls_face[usize::from(is_front)]
    }
}
