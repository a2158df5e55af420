//! What the demo shows: a gold knot on a plinth, among spheres and columns.

use benches::scenery::{Mesh, clouds, paint};
use glam::{Mat4, Quat, Vec2, Vec3, vec3};
use harness::{Gpu, Image, RGBA8};
use std::f32::consts::TAU;

pub const EYE: Vec3 = vec3(0.0, 3.3, 12.6);
pub const FOCUS: Vec3 = vec3(0.0, 1.55, 0.0);
pub const SUN: Vec3 = vec3(-0.82, 0.5, 0.26);

#[derive(Clone, Copy)]
pub struct Material {
    pub color: Vec3,
    pub roughness: f32,
    pub metalness: f32,
    pub veining: f32,
    pub glow: f32,
}

const fn lacquer(color: Vec3) -> Material {
    Material {
        color,
        roughness: 0.17,
        metalness: 0.0,
        veining: 0.0,
        glow: 0.0,
    }
}

const fn metal(color: Vec3, roughness: f32) -> Material {
    Material {
        roughness,
        metalness: 1.0,
        ..lacquer(color)
    }
}

const fn stone(color: Vec3) -> Material {
    Material {
        roughness: 0.3,
        veining: 1.0,
        ..lacquer(color)
    }
}

const fn ember(color: Vec3) -> Material {
    Material {
        glow: 14.0,
        ..lacquer(color)
    }
}

/// x, z and radius.
const SPHERES: [([f32; 3], Material); 10] = [
    ([-3.5, 0.9, 0.95], metal(vec3(0.92, 0.94, 0.97), 0.1)),
    ([3.5, 0.6, 1.0], lacquer(vec3(0.62, 0.015, 0.02))),
    ([2.0, 3.0, 0.5], stone(vec3(0.03, 0.42, 0.3))),
    ([-1.75, 3.2, 0.42], lacquer(vec3(0.02, 0.12, 0.62))),
    ([5.7, -2.0, 0.7], metal(vec3(0.95, 0.52, 0.36), 0.3)),
    ([-5.6, -2.6, 0.65], stone(vec3(0.85, 0.8, 0.75))),
    ([0.55, 3.6, 0.17], ember(vec3(1.0, 0.26, 0.04))),
    ([-3.3, 3.3, 0.13], ember(vec3(1.0, 0.26, 0.04))),
    ([3.6, 3.1, 0.12], ember(vec3(0.1, 0.5, 1.0))),
    ([-0.5, 4.1, 0.22], metal(vec3(0.92, 0.94, 0.97), 0.15)),
];

#[derive(Clone, Copy)]
pub struct Object {
    pub mesh: Mesh,
    pub model: Mat4,
    pub material: Material,
}

/// The normals come from the slopes of `point`.
fn smooth_surface(gpu: &Gpu, cells: [u32; 2], point: impl Fn(Vec2) -> Vec3) -> Mesh {
    let slope = |uv: Vec2, axis: Vec2| point(uv + axis * 1e-3) - point(uv - axis * 1e-3);
    Mesh::surface(gpu, cells, |uv| {
        (
            point(uv),
            slope(uv, Vec2::X)
                .cross(slope(uv, Vec2::Y))
                .normalize_or(Vec3::Y),
        )
    })
}

/// A rope that goes twice around a ring while it goes three times through it.
fn knot(gpu: &Gpu) -> Mesh {
    let path = |t: f32| {
        (Vec2::from_angle(2.0 * t) * (1.0 + 0.45 * (3.0 * t).cos())).extend(0.55 * (3.0 * t).sin())
    };
    smooth_surface(gpu, [64, 720], |uv| {
        let (around, t) = (uv.x * TAU, uv.y * TAU);
        let along = (path(t + 0.02) - path(t - 0.02)).normalize();
        let side = along.cross(Vec3::Z).normalize();
        let thickness = 0.25 + 0.022 * (5.0 * around + 30.0 * t).sin();
        path(t) + (side * around.cos() + along.cross(side) * around.sin()) * thickness
    })
}

/// A cylinder of radius 1 that stands on the origin, with rounded edges and `flutes` grooves.
fn drum(gpu: &Gpu, height: f32, flutes: f32) -> Mesh {
    smooth_surface(gpu, [192, 48], |uv| {
        let (out, up) = (uv.y * TAU / 2.0).sin_cos();
        let squared = |x: f32| (x * 8.0).tanh();
        let radius = squared(out) * (1.0 - 0.07 * (uv.x * TAU / 2.0 * flutes).sin().abs());
        let across = Vec2::from_angle(uv.x * TAU) * radius;
        vec3(across.x, (squared(up) + 1.0) * height / 2.0, across.y)
    })
}

pub fn objects(gpu: &Gpu) -> Vec<Object> {
    let place = |mesh, scale, at, material| Object {
        mesh,
        model: Mat4::from_translation(at) * Mat4::from_scale(Vec3::splat(scale)),
        material,
    };
    let (sphere, slab, column) = (
        Mesh::sphere(gpu, 48),
        drum(gpu, 0.16, 0.0),
        drum(gpu, 9.0, 16.0),
    );
    let (white, gold) = (
        stone(vec3(0.8, 0.74, 0.68)),
        metal(vec3(1.0, 0.68, 0.24), 0.24),
    );
    let turn = Quat::from_rotation_y(-0.3) * Quat::from_rotation_z(TAU / 4.0);
    let mut objects = vec![
        Object {
            mesh: knot(gpu),
            model: Mat4::from_rotation_translation(turn, vec3(0.0, 2.02, 0.0)),
            material: gold,
        },
        place(slab, 1.9, Vec3::ZERO, white),
        place(
            slab,
            1.5,
            vec3(0.0, 0.28, 0.0),
            stone(vec3(0.05, 0.06, 0.08)),
        ),
    ];
    objects.extend(
        SPHERES
            .map(|([x, z, radius], material)| place(sphere, radius, vec3(x, radius, z), material)),
    );
    for (side, row) in [-1.0, 1.0]
        .into_iter()
        .flat_map(|side| (0..5).map(move |row| (side, row as f32)))
    {
        let foot = vec3(side * 8.2, 0.0, -7.0 - row * 6.0);
        objects.extend([0.0, 4.5].map(|height| place(slab, 0.8, foot + Vec3::Y * height, white)));
        objects.extend([
            place(column, 0.5, foot, white),
            place(sphere, 0.4, foot + Vec3::Y * 5.02, gold),
        ]);
    }
    objects
}

pub fn floor(gpu: &Gpu) -> Object {
    Object {
        mesh: Mesh::ground(gpu),
        model: Mat4::from_scale(Vec3::splat(200.0)),
        material: lacquer(Vec3::ONE),
    }
}

/// Red has the veins of marble, and green has clouds.
pub fn marble(gpu: &Gpu) -> Image {
    paint(gpu, RGBA8, 1024, |uv| {
        let cloud = clouds(uv, 4, 1);
        let vein = (TAU * (uv.x + uv.y + 2.2 * cloud)).sin().abs();
        vec3(
            (0.3 + 0.7 * vein.powf(0.3)) * (0.8 + 0.3 * cloud),
            cloud,
            0.0,
        )
    })
}
