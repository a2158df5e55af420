//! What holds for every input, tried on seeded ones.
//! Images and buffers lie between pages that fault.

use harness::*;
use vk::{Format, PolygonMode, PrimitiveTopology as Topology};

const GENERAL: vk::ImageLayout = vk::ImageLayout::GENERAL;

/// Each seed gets a device, whose end checks the bytes beside its resources.
fn for_each_seed(seeds: u64, case: impl Fn(&Gpu, &mut Random)) {
    for seed in 0..seeds {
        println!("seed {seed}");
        case(
            &Gpu::with_extensions(&[GUARDED_MEMORY]),
            &mut Random::new(seed),
        );
    }
}

fn any_edge(random: &mut Random) -> Edge {
    random.pick(&[Edge::Start, Edge::End])
}

/// Draws positions in a colour of one.
fn shaders(gpu: &Gpu, vertex: &Code) -> Vec<Shader> {
    gpu.shaders(&gpu.layout(&[]), &[vertex, &Code::flat([1.0; 4])])
}

fn positions() -> Code {
    Code::glsl(
        VERTEX,
        "layout(location = 0) in vec4 p; void main() { gl_Position = p; gl_PointSize = p.z * 99.0; }",
    )
}

/// A grid over more than the target, in perspective.
/// Its points are moved, often onto a centre or a sample, but never so far that a cell folds.
fn mesh(random: &mut Random, size: [u32; 2]) -> Vec<[f32; 4]> {
    let (cells, reach) = (
        random.pick(&[1, 2, 3, 7, 12]),
        random.pick(&[1.0, 1.0, 1.5, 40.0, 5000.0]),
    );
    let mut point = |at: [u32; 2]| {
        let (w, steps) = (
            random.pick(&[1.0, 1.0, 0.25, 3.0, 17.5]),
            random.pick(&[2.0, 16.0, 4096.0]),
        );
        let [x, y] = [0, 1].map(|axis| {
            if at[axis].is_multiple_of(cells) {
                return if at[axis] == 0 {
                    -reach * 1.01
                } else {
                    reach * 1.01
                };
            }
            let free = ((at[axis] as f32 + random.between(-0.15, 0.15)) / cells as f32 * 2.0 - 1.0)
                * reach;
            let pixels = size[axis] as f32 / 2.0;
            (((free + 1.0) * pixels * steps).round() / steps / pixels) - 1.0
        });
        [x * w, y * w, 0.5 * w, w]
    };
    let points: Vec<_> = (0..=cells)
        .flat_map(|y| (0..=cells).map(move |x| [x, y]))
        .map(&mut point)
        .collect();
    let cell = |first: u32| {
        let corners = random.pick(&[[0, 1, 2, 2, 1, 3], [0, 1, 3, 0, 2, 3], [3, 1, 0, 3, 0, 2]]);
        corners.map(|corner: u32| {
            points[(first + (corner & 1) + (corner >> 1) * (cells + 1)) as usize]
        })
    };
    (0..cells * cells)
        .map(|index| index + index / cells)
        .flat_map(cell)
        .collect()
}

#[test]
fn a_shared_edge_is_drawn_exactly_once() {
    let vertex = positions();
    for_each_seed(12, |gpu, random| {
        let shaders = shaders(gpu, &vertex);
        for _ in 0..20 {
            let (size, samples) = (
                [(); 2].map(|()| 48 + random.below(150)),
                random.pick(&[1, 1, 4, 8]),
            );
            let mut image = |samples| {
                gpu.guarded_image(
                    ImageInfo::new(Format::R32_SFLOAT, size).samples(samples),
                    any_edge(random),
                )
            };
            let counts = image(1);
            let pass = if samples == 1 {
                Pass::new(counts)
            } else {
                Pass::new(image(samples)).resolve(counts)
            };
            let mesh = mesh(random, size);
            let vertices = gpu.guarded_buffer(&mesh, any_edge(random));
            gpu.render(&pass, |cmd| {
                cmd.set_state(&State {
                    attributes: &[RGBA32F],
                    samples,
                    blend: Blend::ADD,
                    ..State::default()
                });
                cmd.bind_shaders(&shaders)
                    .bind_vertices(vertices)
                    .draw(0..mesh.len() as u32);
            });
            let wrong = gpu
                .pixels::<f32>(counts)
                .into_iter()
                .enumerate()
                .find(|&(_, count)| count != 1.0);
            assert_eq!(wrong, None, "{size:?}, {samples} samples, {mesh:?}");
        }
    });
}

#[test]
fn no_coordinate_makes_a_draw_leave_its_scissor() {
    const ODD: [f32; 10] = [
        f32::NAN,
        f32::INFINITY,
        f32::MAX,
        1e30,
        1e9,
        65536.0,
        1.0,
        1e-20,
        1e-42,
        0.0,
    ];
    let vertex = positions();
    for_each_seed(12, |gpu, random| {
        let (shaders, mut drawn) = (shaders(gpu, &vertex), 0);
        for _ in 0..40 {
            let (size, samples) = (
                [(); 2].map(|()| 1 + random.below(140)),
                random.pick(&[1, 4]),
            );
            let mut image = |format, samples| {
                gpu.guarded_image(
                    ImageInfo::new(format, size).samples(samples),
                    any_edge(random),
                )
            };
            let picture = image(Format::R8_UNORM, 1);
            let pass = if samples == 1 {
                Pass::new(picture)
            } else {
                Pass::new(image(Format::R8_UNORM, samples)).resolve(picture)
            };
            let pass = pass.with(image(D32, samples));
            let mut number = |at| match random.below(4) {
                0 => random.pick(&ODD) * random.pick(&[1.0, -1.0]),
                _ => random.between(if at % 4 < 2 { -1.5 } else { 0.0 }, 1.5),
            };
            let numbers: Vec<f32> = (0..4 * 48).map(&mut number).collect();
            let state = State {
                attributes: &[RGBA32F],
                topology: Topology::from_raw(random.below(6) as i32),
                polygon_mode: random.pick(&[
                    PolygonMode::FILL,
                    PolygonMode::FILL,
                    PolygonMode::LINE,
                    PolygonMode::POINT,
                ]),
                depth_clamp: random.below(2) == 0,
                depth: Depth::LESS,
                samples,
                ..State::default()
            };
            let (vertices, start) = (
                gpu.guarded_buffer(&numbers, any_edge(random)),
                size.map(|side| random.below(side)),
            );
            let extent = [0, 1].map(|axis| 1 + random.below(size[axis] - start[axis]));
            gpu.render(&pass, |cmd| {
                cmd.set_state(&state)
                    .scissor(start.map(|at| at as i32), extent);
                cmd.bind_shaders(&shaders)
                    .bind_vertices(vertices)
                    .draw(0..51);
            });
            for (at, _) in (0..)
                .zip(gpu.pixels::<u8>(picture))
                .filter(|&(_, shade)| shade != 0)
            {
                let place = [at % size[0], at / size[0]];
                assert!(
                    (0..2).all(
                        |axis| (start[axis]..start[axis] + extent[axis]).contains(&place[axis])
                    ),
                    "{numbers:?}"
                );
                drawn += 1;
            }
        }
        assert!(drawn > 1000, "only {drawn} pixels were drawn");
    });
}

/// The core colour formats that can be blitted from and to, each with a format that holds all its
/// values.
fn formats(gpu: &Gpu) -> Vec<(Format, Format)> {
    let blits = vk::FormatFeatureFlags::BLIT_SRC | vk::FormatFeatureFlags::BLIT_DST;
    let core = (1..=Format::E5B9G9R9_UFLOAT_PACK32.as_raw()).map(Format::from_raw);
    // SAFETY: the handle is this instance's.
    let features = |format| unsafe {
        gpu.instance
            .get_physical_device_format_properties(gpu.physical, format)
    };
    let wide = |format: Format| match format!("{format:?}") {
        name if name.contains("UINT") => Format::R32G32B32A32_UINT,
        name if name.contains("SINT") => Format::R32G32B32A32_SINT,
        _ => RGBA32F,
    };
    let usable = core.filter(|&format| {
        features(format).optimal_tiling_features.contains(blits)
            && !format!("{format:?}").starts_with("R64")
    });
    usable.map(|format| (format, wide(format))).collect()
}

fn noise(random: &mut Random, info: &ImageInfo, level: u32) -> Vec<u8> {
    let vk::Extent3D {
        width,
        height,
        depth,
    } = info.extent(level);
    (0..width * height * depth * info.layers * texel_bytes(info.format))
        .map(|_| random.word() as u8)
        .collect()
}

/// Signed norms have two codes for -1, and floats many for a NaN. With those, the values come back
/// if not the codes.
#[test]
fn every_format_survives_a_round_trip() {
    for_each_seed(1, |gpu, random| {
        let formats = formats(gpu);
        assert!(formats.len() > 60, "only {} formats", formats.len());
        for (format, wide) in formats {
            let images = [format, wide, format, wide]
                .map(|format| gpu.guarded_image(ImageInfo::new(format, [61, 9]), any_edge(random)));
            let codes = noise(random, &images[0].info, 0);
            gpu.upload(images[0], 0, &codes);
            gpu.run(|cmd| {
                images
                    .windows(2)
                    .for_each(|pair| _ = cmd.blit((pair[0], 0), (pair[1], 0), vk::Filter::NEAREST))
            });
            if ["SNORM", "FLOAT"]
                .iter()
                .any(|kind| format!("{format:?}").contains(kind))
            {
                let [first, second] = [1, 3].map(|index| gpu.pixels::<f32>(images[index]));
                assert!(
                    first
                        .iter()
                        .zip(&second)
                        .all(|(a, b)| a == b || a.is_nan() && b.is_nan()),
                    "{format:?}"
                );
                assert!(first.iter().any(|&value| value != first[0]), "{format:?}");
            } else {
                assert!(gpu.pixels::<u8>(images[2]) == codes, "{format:?}");
            }
        }
    });
}

/// A box within one level of an image.
struct Part {
    image: Image,
    level: u32,
    start: [u32; 3],
    extent: [u32; 3],
}

fn sides(image: Image, level: u32) -> [u32; 3] {
    let vk::Extent3D {
        width,
        height,
        depth,
    } = image.info.extent(level);
    [width, height, depth]
}

fn offset(at: [u32; 3]) -> vk::Offset3D {
    vk::Offset3D {
        x: at[0] as i32,
        y: at[1] as i32,
        z: at[2] as i32,
    }
}

impl Part {
    /// Of an image that is full of noise. It often reaches the far corner of the last level.
    fn new(gpu: &Gpu, random: &mut Random, format: Format, is_3d: bool) -> Part {
        let mut info = ImageInfo::new(format, [1 + random.below(70), 1 + random.below(9)]);
        (info.depth, info.view_type) = if is_3d {
            (1 + random.below(4), vk::ImageViewType::TYPE_3D)
        } else {
            (1, info.view_type)
        };
        info.levels = 1 + random.below(info.mipmapped().levels.min(3));
        let (image, level) = (
            gpu.guarded_image(info, any_edge(random)),
            random.below(info.levels),
        );
        (0..info.levels).for_each(|level| gpu.upload(image, level, &noise(random, &info, level)));
        let start = sides(image, level).map(|side| random.below(side) * random.below(2));
        let room = [0, 1, 2].map(|axis| sides(image, level)[axis] - start[axis]);
        Part {
            image,
            level,
            start,
            extent: room.map(|room| room - random.below(room) * random.below(2)),
        }
    }

    fn corners(&self, random: &mut Random) -> [vk::Offset3D; 2] {
        let (near, far) = (
            offset(self.start),
            offset([0, 1, 2].map(|axis| self.start[axis] + self.extent[axis])),
        );
        let mirrored = [
            vk::Offset3D { x: far.x, ..near },
            vk::Offset3D { x: near.x, ..far },
        ];
        random.pick(&[[near, far], mirrored])
    }

    /// The texels within the box, and those of the whole image that are not.
    fn read(&self, gpu: &Gpu) -> [Vec<u8>; 2] {
        let mut sorted = [vec![], vec![]];
        for level in 0..self.image.info.levels {
            let ([width, height, _], bytes) = (
                sides(self.image, level),
                gpu.download::<u8>(self.image, self.image.level(level)),
            );
            for (at, texel) in (0..).zip(bytes.chunks(texel_bytes(self.image.info.format) as usize))
            {
                let place: [u32; 3] = [at % width, at / width % height, at / width / height];
                let is_inside = (0..3)
                    .all(|axis| place[axis].wrapping_sub(self.start[axis]) < self.extent[axis]);
                sorted[usize::from(level != self.level || !is_inside)].extend(texel);
            }
        }
        sorted
    }
}

#[test]
fn a_copy_or_a_blit_writes_its_box_and_nothing_else() {
    for_each_seed(10, |gpu, random| {
        let (formats, device) = (formats(gpu), &gpu.device);
        for _ in 0..25 {
            let ((format, wide), is_3d) = (random.pick(&formats), random.below(3) == 0);
            let [mut from, mut to] = [(); 2].map(|()| Part::new(gpu, random, format, is_3d));
            let (source, target, way) = (
                from.image.level(from.level),
                to.image.level(to.level),
                random.below(3),
            );
            if way != 0 {
                from.extent = [0, 1, 2].map(|axis| from.extent[axis].min(to.extent[axis]));
                to.extent = from.extent;
            }
            let ([copied, _], [_, kept]) = (from.read(gpu), to.read(gpu));
            let [width, height, depth] = to.extent;
            let (extent, between) = (
                vk::Extent3D {
                    width,
                    height,
                    depth,
                },
                gpu.guarded_buffer(&vec![0u8; copied.len()], any_edge(random)),
            );
            let (src_offsets, dst_offsets) = (from.corners(random), to.corners(random));
            let filter = if wide == RGBA32F {
                random.pick(&[vk::Filter::NEAREST, vk::Filter::LINEAR])
            } else {
                vk::Filter::NEAREST
            };
            let (a, b, src_offset, dst_offset) = (
                from.image.raw,
                to.image.raw,
                offset(from.start),
                offset(to.start),
            );
            let linear = |part, at| {
                [vk::BufferImageCopy::default()
                    .image_subresource(part)
                    .image_offset(at)
                    .image_extent(extent)]
            };
            // SAFETY: each box lies in its image, and the buffer has the size of one.
            gpu.run(|cmd| unsafe {
                if way == 0 {
                    let region = vk::ImageBlit {
                        src_subresource: source,
                        src_offsets,
                        dst_subresource: target,
                        dst_offsets,
                    };
                    device.cmd_blit_image(cmd.raw, a, GENERAL, b, GENERAL, &[region], filter);
                } else if way == 1 {
                    let region = vk::ImageCopy {
                        src_subresource: source,
                        src_offset,
                        dst_subresource: target,
                        dst_offset,
                        extent,
                    };
                    device.cmd_copy_image(cmd.raw, a, GENERAL, b, GENERAL, &[region]);
                } else {
                    device.cmd_copy_image_to_buffer(
                        cmd.raw,
                        a,
                        GENERAL,
                        between.raw,
                        &linear(source, src_offset),
                    );
                    device.cmd_copy_buffer_to_image(
                        cmd.barrier().raw,
                        between.raw,
                        b,
                        GENERAL,
                        &linear(target, dst_offset),
                    );
                }
            });
            let [inside, outside] = to.read(gpu);
            assert!(
                outside == kept && (way == 0 || inside == copied),
                "way {way}, {format:?}"
            );
        }
    });
}
