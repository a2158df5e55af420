//! What changes the samples that a primitive covers: their locations, discard rectangles and
//! conservative rasterization.

use crate::scene::*;
use harness::ash::ext;
use harness::*;
use vk::ConservativeRasterizationModeEXT as Conservative;

#[test]
fn custom_locations_decide_coverage_and_are_what_the_shader_sees() {
    let gpu = Gpu::with_extensions(&[ext::sample_locations::NAME]);
    let locations = [(0.0, 0.0), (0.125, 0.9375), (0.25, 0.5), (2.0, 0.5)]
        .map(|(x, y)| vk::SampleLocationEXT { x, y });
    let info = vk::SampleLocationsInfoEXT::default()
        .sample_locations_per_pixel(vk::SampleCountFlags::TYPE_4)
        .sample_location_grid_size(vk::Extent2D {
            width: 1,
            height: 1,
        })
        .sample_locations(&locations);
    let shade = "layout(location = 0) out vec4 color; void main() { color = vec4(gl_SamplePosition, 0, 1); }";
    let [samples, mean] =
        [4, 1].map(|count| gpu.image(ImageInfo::new(RGBA32F, [1, 1]).samples(count)));
    let mean_left_of = |right: f32, enable| {
        let place = format!(
            "void main() {{ gl_Position = vec4(gl_VertexIndex == 0 ? -99.0 : {right:?} * 2.0 - 1.0,
            gl_VertexIndex == 0 ? 0.0 : gl_VertexIndex == 1 ? -9.0 : 9.0, 0.0, 1.0); }}"
        );
        let shaders = gpu.shaders(
            &gpu.layout(&[]),
            &[&Code::glsl(VERTEX, &place), &Code::glsl(FRAGMENT, shade)],
        );
        gpu.render(&Pass::new(samples).resolve(mean), |cmd| {
            cmd.set_state(&State {
                samples: 4,
                ..State::default()
            });
            // SAFETY: the buffer is being recorded.
            unsafe {
                gpu.shader_object
                    .cmd_set_sample_locations_enable(cmd.raw, enable);
                (ext::sample_locations::Device::new(&gpu.instance, &gpu.device)
                    .fp()
                    .cmd_set_sample_locations_ext)(cmd.raw, &info);
            }
            cmd.bind_shaders(&shaders).draw(0..3);
        });
        gpu.pixels::<Color>(mean)[0].map(|mean| mean * 4.0)
    };
    assert_eq!(mean_left_of(0.3, true), [0.375, 1.4375, 0.0, 3.0]);
    assert_eq!(mean_left_of(1.0, true), [1.3125, 1.9375, 0.0, 4.0]);
    assert_eq!(mean_left_of(0.3, false), [0.125, 0.625, 0.0, 1.0]);
}

#[test]
fn discard_rectangles_that_overlap_keep_each_pixel_once() {
    let gpu = Gpu::with_extensions(&[ext::discard_rectangles::NAME]);
    let (functions, size) = (
        ext::discard_rectangles::Device::new(&gpu.instance, &gpu.device),
        [150, 70],
    );
    let (target, given) = (
        gpu.image(ImageInfo::new(RGBA8, size)),
        [[3, 5, 70, 20], [41, 11, 61, 57], [140, 60, 99, 99]],
    );
    let mut rectangles = [vk::Rect2D::default(); 8];
    for (place, [x, y, width, height]) in rectangles.iter_mut().zip(given) {
        *place = vk::Rect2D {
            offset: vk::Offset2D {
                x: x as i32,
                y: y as i32,
            },
            extent: vk::Extent2D { width, height },
        };
    }
    let shaders = gpu.shaders(
        &gpu.layout(&[]),
        &[&Code::fullscreen(), &Code::flat([0.2; 4])],
    );
    for mode in [
        vk::DiscardRectangleModeEXT::INCLUSIVE,
        vk::DiscardRectangleModeEXT::EXCLUSIVE,
    ] {
        gpu.render(&Pass::new(target), |cmd| {
            cmd.set_state(&State {
                blend: Blend::ADD,
                ..State::default()
            });
            // SAFETY: the buffer is being recorded.
            unsafe {
                (functions.fp().cmd_set_discard_rectangle_ext)(cmd.raw, 0, 8, rectangles.as_ptr());
                (functions.fp().cmd_set_discard_rectangle_mode_ext)(cmd.raw, mode);
                (functions.fp().cmd_set_discard_rectangle_enable_ext)(cmd.raw, vk::TRUE);
            }
            cmd.bind_shaders(&shaders).draw_instances(0..3, 0..2);
        });
        for (index, found) in (0..).zip(gpu.pixels::<Pixel>(target)) {
            let (x, y) = (index % size[0], index / size[0]);
            let inside = given.iter().any(|&[left, top, w, h]| {
                (left..left + w).contains(&x) && (top..top + h).contains(&y)
            });
            assert_eq!(
                found[0],
                if inside == (mode == vk::DiscardRectangleModeEXT::INCLUSIVE) {
                    102
                } else {
                    0
                },
                "{x}, {y}"
            );
        }
    }
}

/// `#` where a triangle is rasterized once, and `2` where more often.
/// Its corners are in pixels of a square of 8, with a depth.
fn conservative(mode: Conservative, corners: [[f32; 3]; 3]) -> Vec<String> {
    conservative_with(&Code::flat([0.6, 0.0, 0.0, 0.6]), mode, corners)
}

/// A pixel is `#` if it gets a red of 0.6, and `2` if it gets more.
fn conservative_with(fragment: &Code, mode: Conservative, corners: [[f32; 3]; 3]) -> Vec<String> {
    let gpu = Gpu::with_extensions(&[ext::conservative_rasterization::NAME]);
    let target = gpu.image(ImageInfo::new(RGBA8, [8, 8]));
    let place = "layout(location = 0) in vec3 p; void main() { gl_Position = vec4(p.xy / 4.0 - 1.0, p.z, 1.0); }";
    let (shaders, vertices) = (
        gpu.shaders(
            &gpu.layout(&[]),
            &[&Code::naga_glsl(VERTEX, place), fragment],
        ),
        gpu.buffer(&corners),
    );
    gpu.render(&Pass::new(target), |cmd| {
        cmd.set_state(&State {
            attributes: &[vk::Format::R32G32B32_SFLOAT],
            blend: Blend::ADD,
            ..State::default()
        });
        // SAFETY: the buffer is being recorded.
        unsafe {
            gpu.shader_object
                .cmd_set_conservative_rasterization_mode(cmd.raw, mode);
            gpu.shader_object
                .cmd_set_extra_primitive_overestimation_size(cmd.raw, 0.0);
        }
        cmd.bind_shaders(&shaders)
            .bind_vertices(vertices)
            .draw(0..3);
    });
    let letter = |pixel: &Pixel| match pixel[0] {
        0 => '.',
        153 => '#',
        _ => '2',
    };
    gpu.pixels::<Pixel>(target)
        .chunks(8)
        .map(|row| row.iter().map(letter).collect())
        .collect()
}

#[test]
fn conservative_rasterization_takes_the_pixels_that_are_touched_or_those_that_are_filled() {
    let triangle = [[0.8, 0.8, 0.0], [6.7, 0.8, 0.0], [0.8, 6.7, 0.0]];
    assert_eq!(
        conservative(Conservative::OVERESTIMATE, triangle),
        [
            "#######.", "#######.", "######..", "#####...", "####....", "###.....", "##......",
            "........"
        ]
    );
    assert_eq!(
        conservative(Conservative::UNDERESTIMATE, triangle),
        [
            "........", ".####...", ".###....", ".##.....", ".#......", "........", "........",
            "........"
        ]
    );
}

#[test]
fn the_pixels_that_a_conservative_primitive_fills_are_fully_covered() {
    let fragment = Code::glsl(
        FRAGMENT,
        "#extension GL_NV_conservative_raster_underestimation : require
        layout(location = 0) out vec4 color;
        void main() { color = vec4(gl_FragFullyCoveredNV ? 1.0 : 0.6); }",
    );
    let triangle = [[0.8, 0.8, 0.0], [6.7, 0.8, 0.0], [0.8, 6.7, 0.0]];
    let rows = |mode| conservative_with(&fragment, mode, triangle)[..6].join(" ");
    assert_eq!(
        rows(Conservative::OVERESTIMATE),
        "#######. #2222##. #222##.. #22##... #2##.... ###....."
    );
    assert_eq!(
        rows(Conservative::UNDERESTIMATE),
        "........ .2222... .222.... .22..... .2...... ........"
    );
    assert!(!rows(Conservative::DISABLED).contains('2'));
}

#[test]
fn a_clipped_triangle_is_rasterized_conservatively_without_a_seam() {
    // The far plane cuts it at y = 3.75.
    let triangle = [[0.8, 0.8, 0.0], [6.7, 0.8, 0.0], [0.8, 6.7, 2.0]];
    assert_eq!(
        conservative(Conservative::OVERESTIMATE, triangle)[..5],
        ["#######.", "#######.", "######..", "#####...", "........"]
    );
    assert_eq!(
        conservative(Conservative::UNDERESTIMATE, triangle)[..4],
        ["........", ".####...", ".###....", "........"]
    );
}
