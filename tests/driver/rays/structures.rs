//! What rays find in structures, however those came to be.

use super::*;
use std::array::from_fn;

/// Möller and Trumbore's test, in double precision.
fn distance([origin, direction]: [Point; 2], triangle: Triangle) -> Option<f64> {
    type Vector = [f64; 3];
    let between =
        |from: Point, to: Point| from_fn(|axis| f64::from(to[axis]) - f64::from(from[axis]));
    let cross = |a: Vector, b: Vector| {
        from_fn(|i| a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3])
    };
    let dot = |a: Vector, b: Vector| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
    let [first, second, offset] =
        [triangle[1], triangle[2], origin].map(|point| between(triangle[0], point));
    let (p, q) = (
        cross(direction.map(f64::from), second),
        cross(offset, first),
    );
    let [u, v, t] = [
        dot(offset, p),
        dot(direction.map(f64::from), q),
        dot(second, q),
    ]
    .map(|part| part / dot(first, p));
    (u >= 0.0 && v >= 0.0 && u + v <= 1.0 && t > 0.0).then_some(t)
}

fn random_rays(count: u32) -> Vec<[Point; 2]> {
    (0..count)
        .map(|index| [random_point(1 << 20 | index), random_point(1 << 21 | index)])
        .collect()
}

#[test]
fn rays_find_what_a_search_of_every_triangle_finds() {
    let (gpu, triangles, rays) = (gpu(), soup(9000), random_rays(400));
    let placements = [
        moved([0.0; 3]),
        [
            [0.0, -2.0, 0.0, 0.5],
            [0.5, 0.0, 0.0, 0.25],
            [0.0, 0.5, -1.0, 0.0],
        ],
    ];
    let mesh = gpu.structure(&[opaque(&gpu, &triangles)]);
    let found = cast(
        &gpu,
        gpu.scene(&placements.map(|rows| Instance::of(mesh).placed(rows))),
        &rays,
    );
    let mut world = Vec::new();
    for (instance, rows) in (0..).zip(placements) {
        let place =
            |[x, y, z]: Point| rows.map(|row| row[0] * x + row[1] * y + row[2] * z + row[3]);
        world.extend(
            (0..)
                .zip(&triangles)
                .map(|(primitive, corners)| ([instance, primitive], corners.map(place))),
        );
    }
    for (&ray, found) in rays.iter().zip(&found) {
        let hits = world
            .iter()
            .filter_map(|&(name, triangle)| Some((name, distance(ray, triangle)?)));
        let closest = hits.min_by(|a, b| a.1.total_cmp(&b.1));
        assert_eq!(
            found.closest.map(|hit| hit.0),
            closest.map(|hit| hit.0),
            "{ray:?}"
        );
        found
            .closest
            .zip(closest)
            .inspect(|(found, closest)| assert!((f64::from(found.1) - closest.1).abs() < 1e-4));
    }
    assert!((100..390).contains(&found.iter().filter(|found| found.closest.is_some()).count()));
}

#[test]
fn a_ray_leaves_a_closed_mesh_through_exactly_one_triangle() {
    const CELLS: i32 = 12;
    let gpu = gpu();
    // A cube whose corners are exact, and a ball whose corners are not.
    let shapes: [fn(Point) -> Point; 2] = [
        |point| point,
        |point| point.map(|at| at * 7.3 / point.iter().map(|at| at * at).sum::<f32>().sqrt()),
    ];
    for shape in shapes {
        let mut triangles = Vec::new();
        for (axis, side) in (0..3).flat_map(|axis| [(axis, -CELLS), (axis, CELLS)]) {
            let corner = |u: i32, v: i32| shape(from_fn(|at| [side, u, v][(at + axis) % 3] as f32));
            for (u, v) in (-CELLS..CELLS).flat_map(|u| (-CELLS..CELLS).map(move |v| (u, v))) {
                triangles.push([corner(u, v), corner(u + 1, v), corner(u + 1, v + 1)]);
                triangles.push([corner(u, v), corner(u + 1, v + 1), corner(u, v + 1)]);
            }
        }
        let middle = |a: Point, b: Point| from_fn(|axis| (a[axis] + b[axis]) / 2.0);
        let targets = triangles
            .iter()
            .flat_map(|&[a, b, c]| [a, middle(a, b), middle(a, c)]);
        let aim =
            |origin: Point, target: Point| [origin, from_fn(|axis| target[axis] - origin[axis])];
        let rays: Vec<_> = targets
            .flat_map(|target| {
                [[0.0; 3], [1.0, -2.0, 3.0], [0.3, 0.7, -1.1]].map(|from| aim(from, target))
            })
            .collect();
        let found = cast(
            &gpu,
            scene_of(&gpu, &[opaque(&gpu, &triangles).translucent()]),
            &rays,
        );
        assert_eq!(
            rays.iter()
                .zip(&found)
                .find(|(_, found)| found.candidates != 1),
            None
        );
    }
}

#[test]
fn triangles_that_no_cut_parts_well_are_all_found() {
    let gpu = gpu();
    let coincident = vec![sail(0.0, 1.0); 5000];
    let ever_larger = (0..2000)
        .map(|index| sail(0.0, 1.0).map(|corner| corner.map(|at| at * 1.02f32.powi(index - 1000))));
    for triangles in [coincident, ever_larger.collect()] {
        let scene = scene_of(&gpu, &[opaque(&gpu, &triangles).translucent()]);
        assert_eq!(
            cast(&gpu, scene, &[[[0.0; 3], [0.0, 0.0, 1.0]]])[0].candidates as usize,
            triangles.len()
        );
    }
}

#[test]
fn outliers_and_values_that_are_not_finite_hide_no_other_triangle() {
    const ROW: u32 = 40_000;
    let gpu = gpu();
    let far = [
        1e9,
        -1e30,
        f32::MAX,
        f32::INFINITY,
        f32::NEG_INFINITY,
        f32::NAN,
    ]
    .map(|x| sail(x, 1.0));
    let ever_farther = (0..120).map(|power| sail(-(2f32.powi(power)), 1.0));
    let ever_smaller = (0..149)
        .map(|power| sail(-8.0, 1.0).map(|corner| corner.map(|at| at * 0.5f32.powi(power))));
    let backdrop = [[-1e6, -1e6, 9.0], [0.0, 1e6, 9.0], [1e6, -1e6, 9.0]];
    // Every seventh of the row is inactive.
    let row = (0..ROW).map(|x| sail(if x % 7 == 6 { f32::NAN } else { x as f32 + 1.0 }, 1.0));
    let triangles: Vec<_> = [backdrop]
        .into_iter()
        .chain(row)
        .chain(far)
        .chain(ever_farther)
        .chain(ever_smaller)
        .collect();
    let found = cast_row(&gpu, scene_of(&gpu, &[opaque(&gpu, &triangles)]), ROW + 1);
    for x in 1..=ROW {
        assert_eq!(
            found[x as usize].map(|hit| hit.0),
            Some([0, if x % 7 == 0 { 0 } else { x }]),
            "at {x}"
        );
    }
}

#[test]
fn every_size_of_cluster_keeps_its_triangles_and_their_names() {
    let gpu = gpu();
    // Heaps of 1 to 130 triangles, far apart, each in a geometry of its own after one that is
    // empty.
    let heap = |count: u32| {
        (0..count)
            .map(|index| sail(count as f32 * 1000.0 + index as f32, 1.0))
            .collect::<Vec<_>>()
    };
    let empty = Geometry::mesh(
        gpu.ray_buffer(&sail(0.0, 1.0)),
        12,
        gpu.ray_buffer(&[0u32; 3]),
        0..0,
    );
    let geometries: Vec<_> = (1..=130)
        .flat_map(|count| [empty, opaque(&gpu, &heap(count))])
        .collect();
    let names: Vec<_> = (1..=130)
        .flat_map(|count| (0..count).map(move |index| (count, index)))
        .collect();
    let rays: Vec<_> = names
        .iter()
        .map(|&(count, index)| [[(count * 1000 + index) as f32, 0.0, 0.0], [0.0, 0.0, 1.0]])
        .collect();
    for (found, (count, index)) in cast(&gpu, scene_of(&gpu, &geometries), &rays)
        .iter()
        .zip(names)
    {
        assert_eq!(
            found.closest,
            Some(([0, index], 1.0)),
            "in the heap of {count}"
        );
    }
}

#[test]
fn what_is_inactive_is_counted_and_never_hit() {
    let gpu = gpu();
    let mut triangles = [0.0, 1.0, 2.0].map(|x| sail(x, 2.0));
    triangles[1][2][0] = f32::NAN;
    let instance = Instance::of(gpu.structure(&[opaque(&gpu, &triangles)]));
    let mut inactive = instance.placed(moved([0.0, 0.0, -1.0]));
    inactive.structure = 0;
    assert_eq!(
        cast_row(&gpu, gpu.scene(&[inactive, instance]), 3),
        [Some(([1, 0], 2.0)), None, Some(([1, 2], 2.0))]
    );
}

#[test]
fn an_update_moves_triangles_and_instances() {
    let gpu = gpu();
    let row = |place: fn(u32) -> Triangle| opaque(&gpu, &(0..300).map(place).collect::<Vec<_>>());
    let mesh = gpu.structure(&[row(|index| sail(index as f32, 1.0))]);
    let scene = gpu.scene(&[Instance::of(mesh)]);
    let shuffled = row(|index| sail((index * 7 % 300) as f32, 4.0));
    let farther =
        Geometry::instances(gpu.ray_buffer(&[Instance::of(mesh).placed(moved([0.0, 0.0, 4.0]))]));
    gpu.run(|cmd| {
        _ = cmd
            .refit(mesh, &[shuffled])
            .barrier()
            .refit(scene, &[farther])
    });
    // 43 times 7 is one more than 300.
    assert_eq!(
        cast_row(&gpu, scene, 300),
        (0..300)
            .map(|x| Some(([0, x * 43 % 300], 8.0)))
            .collect::<Vec<_>>()
    );
}

#[test]
fn compacted_and_serialised_copies_stand_without_their_sources() {
    let (gpu, rays) = (gpu(), random_rays(200));
    let mesh = gpu.structure(&[opaque(&gpu, &soup(5000))]);
    let scene =
        gpu.scene(&[0.0, 0.1, 0.2].map(|x| Instance::of(mesh).placed(moved([x, 0.0, 0.0]))));
    let expected = cast(&gpu, scene, &rays);
    let (compact, mut bytes) = (gpu.compacted(mesh), gpu.serialize(scene));
    assert!(compact.memory.bytes < mesh.memory.bytes * 4 / 5);
    for source in [mesh, scene] {
        gpu.write(source.memory, &vec![0u8; source.memory.bytes]);
    }
    let [size, structure_size, count, addresses @ ..]: [u64; 6] =
        bytemuck::pod_read_unaligned(&bytes[32..80]);
    assert_eq!(
        (size, count, addresses),
        (bytes.len() as u64, 3, [mesh.address; 3])
    );
    bytes[56..80].copy_from_slice(bytemuck::bytes_of(&[compact.address; 3]));
    let restored = gpu.structure_like(scene, structure_size);
    gpu.deserialize(&bytes, restored);
    assert!(expected.iter().any(|found| found.closest.is_some()));
    assert_eq!(cast(&gpu, restored, &rays), expected);
}

#[test]
fn trees_and_hits_agree_to_the_bit() {
    crate::same_bytes::check(
        |_| {
            let gpu = gpu();
            let mesh = gpu.structure(&[
                opaque(&gpu, &soup(40_000)),
                opaque(&gpu, &soup(3000)).translucent(),
            ]);
            let scene = gpu.scene(&from_fn::<_, 20, _>(|index| {
                Instance::of(mesh).placed(moved(random_point(index as u32)))
            }));
            [
                gpu.serialize(mesh),
                format!("{:?}", cast(&gpu, scene, &random_rays(2000))).into_bytes(),
            ]
            .concat()
        },
        100_000,
    );
}

#[test]
fn bad_input_is_named_and_costs_only_its_structure() {
    let child = Child::new(|_| {
        let gpu = gpu();
        let good = gpu.structure(&[opaque(&gpu, &[sail(0.0, 1.0)])]);
        let stray = Geometry::mesh(
            gpu.ray_buffer(&sail(1.0, 1.0)),
            12,
            gpu.ray_buffer(&[0u32, 1, 1 << 30]),
            0..3,
        );
        let mut foreign = gpu.serialize(good);
        foreign[16] ^= 1;
        gpu.deserialize(&foreign, good);
        let large = gpu.structure(&[opaque(&gpu, &soup(100))]);
        let mut damaged = gpu.serialize(large);
        *damaged.last_mut().unwrap() = 0x7f;
        gpu.deserialize(&damaged, large);
        let scene = gpu.scene(&[Instance::of(good), Instance::of(gpu.structure(&[stray]))]);
        assert_eq!(cast_row(&gpu, scene, 2), [Some(([0, 0], 1.0)), None]);
        Vec::new()
    });
    let log = child.run(&[], &[]).log;
    assert!(
        log.contains(
            "skipped a copy of an acceleration structure: its source is from another driver"
        ),
        "{log}"
    );
    assert!(
        log.contains("skipped a copy of an acceleration structure: its source is damaged"),
        "{log}"
    );
    assert!(
        log.contains("skipped a build of an acceleration structure: its geometry lies outside"),
        "{log}"
    );
}
