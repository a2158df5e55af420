//! Cube maps: face selection, seams, arrays and the level of detail.

use super::{R32F, assert_red, bilinear, evaluate, numbered_levels};
use harness::*;
use vk::{Filter, ImageViewType, SamplerAddressMode};

/// The texels along an edge of a face.
const SIZE: i32 = 3;

type Vector = [f32; 3];

/// For each face, the directions of its `s` axis, its `t` axis and its normal, from the table in
/// "Cube Map Face Selection".
const FACES: [[Vector; 3]; 6] = [
    [[0., 0., -1.], [0., -1., 0.], [1., 0., 0.]],
    [[0., 0., 1.], [0., -1., 0.], [-1., 0., 0.]],
    [[1., 0., 0.], [0., 0., 1.], [0., 1., 0.]],
    [[1., 0., 0.], [0., 0., -1.], [0., -1., 0.]],
    [[1., 0., 0.], [0., -1., 0.], [0., 0., 1.]],
    [[-1., 0., 0.], [0., -1., 0.], [0., 0., -1.]],
];

fn dot(a: Vector, b: Vector) -> f32 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn cube_info(size: u32, cubes: u32) -> ImageInfo {
    let view_type = match cubes {
        1 => ImageViewType::CUBE,
        _ => ImageViewType::CUBE_ARRAY,
    };
    ImageInfo {
        layers: 6 * cubes,
        view_type,
        ..ImageInfo::new(R32F, [size; 2])
    }
}

/// Cubes whose texels hold their own indices.
fn numbered_cubes(gpu: &Gpu, cubes: u32, filter: Filter) -> Descriptor {
    let count = cubes as i32 * 6 * SIZE * SIZE;
    let texels: Vec<f32> = (0..count).map(|index| index as f32).collect();
    let image = gpu.texture(cube_info(SIZE as u32, cubes), &texels);
    // Cube maps must ignore the address mode.
    Descriptor::Combined(image, gpu.sampler(filter, SamplerAddressMode::REPEAT))
}

fn texel(layer: usize, i: i32, j: i32) -> f32 {
    ((layer as i32 * SIZE + j) * SIZE + i) as f32
}

/// The face that a direction points at, and the unnormalized coordinates on it.
fn project(direction: Vector) -> (usize, [f32; 2]) {
    let height = |face: usize| dot(FACES[face][2], direction);
    // Of equal ones `max_by` takes the last, so z wins over y, and y over x.
    let face = (0..6)
        .max_by(|&a, &b| height(a).total_cmp(&height(b)))
        .unwrap();
    let coordinate = |axis: usize| 0.5 * dot(FACES[face][axis], direction) / height(face) + 0.5;
    (face, [0, 1].map(|axis| coordinate(axis) * SIZE as f32))
}

/// The centre of a texel, on a cube that reaches from -1 to 1.
fn centre(face: usize, i: i32, j: i32) -> Vector {
    let [s, t] = [i, j].map(|index| (2 * index + 1) as f32 / SIZE as f32 - 1.0);
    let [s_axis, t_axis, normal] = FACES[face];
    [0, 1, 2].map(|axis| s * s_axis[axis] + t * t_axis[axis] + normal[axis])
}

/// A texel that may lie one step off its face, as in "Cube Map Edge Handling".
fn seamless_texel(face: usize, i: i32, j: i32) -> f32 {
    let [inner_i, inner_j] = [i, j].map(|index| index.clamp(0, SIZE - 1));
    if (i, j) == (inner_i, inner_j) {
        return texel(face, i, j);
    }
    if i != inner_i && j != inner_j {
        let around = [(inner_i, inner_j), (i, inner_j), (inner_i, j)];
        let values = around.map(|(i, j)| seamless_texel(face, i, j));
        return values.iter().sum::<f32>() / 3.0;
    }
    // The adjacent texel is the nearest one of any other face.
    let wanted = centre(face, i, j);
    let mut nearest = (f32::INFINITY, 0.0);
    for other in (0..6).filter(|&other| other != face) {
        for index in 0..SIZE * SIZE {
            let found = centre(other, index % SIZE, index / SIZE);
            let gap = [0, 1, 2].map(|axis| found[axis] - wanted[axis]);
            if dot(gap, gap) < nearest.0 {
                nearest = (dot(gap, gap), texel(other, index % SIZE, index / SIZE));
            }
        }
    }
    nearest.1
}

#[test]
fn a_direction_selects_its_cube_face_and_texel() {
    on_every_tier(|| {
        let gpu = Gpu::new();
        let mut random = Random::new(1);
        let mut inputs = vec![];
        for index in 0..6 * SIZE * SIZE {
            let face = (index / (SIZE * SIZE)) as usize;
            let length = random.between(0.1, 9.0);
            let [x, y, z] = centre(face, index % SIZE, index / SIZE % SIZE).map(|c| c * length);
            inputs.push([x, y, z, random.pick(&[-3.0, 0.4, 0.6, 7.0])]);
        }
        // Ties between axes.
        inputs.extend([[1., 1., 0., 0.], [1., 0., -1., 0.], [-1., 1., 1., 0.]]);
        let cubes = numbered_cubes(&gpu, 2, Filter::NEAREST);
        let lookup = "textureLod(image, p, 0)";
        let results = evaluate(&gpu, cubes, "samplerCubeArray", lookup, &inputs);
        assert_red(&inputs, &results, 0.0, |[x, y, z, cube]| {
            let (face, coordinates) = project([x, y, z]);
            let [i, j] = coordinates.map(|coordinate| (coordinate as i32).min(SIZE - 1));
            texel(cube.round().clamp(0.0, 1.0) as usize * 6 + face, i, j)
        });
    });
}

#[test]
fn a_linear_filter_crosses_the_edges_and_corners_of_a_cube() {
    on_every_tier(|| {
        let gpu = Gpu::new();
        let mut random = Random::new(2);
        // With faces this small, most footprints cross an edge, and a fifth cross a corner.
        let inputs: Vec<_> = (0..2000)
            .map(|_| [(); 4].map(|()| random.between(-1.0, 1.0)))
            .collect();
        let cube = numbered_cubes(&gpu, 1, Filter::LINEAR);
        let lookup = "textureLod(image, p.xyz, 0)";
        let results = evaluate(&gpu, cube, "samplerCube", lookup, &inputs);
        assert_red(&inputs, &results, 1e-3, |[x, y, z, _]| {
            let (face, [u, v]) = project([x, y, z]);
            bilinear(u, v, |i, j| seamless_texel(face, i, j))
        });
    });
}

#[test]
fn the_gradients_of_a_direction_are_projected_onto_its_face() {
    on_every_tier(|| {
        let gpu = Gpu::new();
        let image = numbered_levels(&gpu, cube_info(32, 1));
        let sampler = gpu.sampler(Filter::LINEAR, SamplerAddressMode::REPEAT);
        let cube = Descriptor::Combined(image, sampler);
        // The direction is (x, 0, z), and it changes by (dx, 0, dz).
        let inputs = [
            [0.0, 1.0, 0.25, 0.0],
            [0.0, 4.0, 0.75, 0.0],
            [1.0, 2.0, 0.0, 1.5],
            [1.0, 2.0, 1.0, 0.5],
        ];
        let lookup = "textureGrad(image, vec3(p.x, 0, p.y), vec3(p.z, 0, p.w), vec3(0))";
        let results = evaluate(&gpu, cube, "samplerCube", lookup, &inputs);
        assert_red(&inputs, &results, 0.01, |[x, z, dx, dz]| {
            // "Cube Map Derivative Transformation", on the face of positive z.
            let ds = 0.5 * (z * dx - x * dz) / (z * z);
            (ds.abs() * 32.0).log2()
        });
    });
}
