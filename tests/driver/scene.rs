//! The shaders and shapes that many tests share.

use harness::*;

pub type Color = [f32; 4];
pub type Pixel = [u8; 4];

pub const RED: Color = [1.0, 0.0, 0.0, 1.0];
pub const GREEN: Color = [0.0, 1.0, 0.0, 1.0];
pub const BLUE: Color = [0.0, 0.0, 1.0, 1.0];
pub const NOTHING: Color = [0.0; 4];

pub fn pixel(color: Color) -> Pixel {
    color.map(|channel| (channel * 255.0).round() as u8)
}

/// A position in clip space, and a colour.
pub type Vertex = [[f32; 4]; 2];

/// Two triangles, clockwise as the picture is seen.
pub fn rectangle([left, top, right, bottom]: [f32; 4], z: f32, color: Color) -> [Vertex; 6] {
    [
        (left, top),
        (right, top),
        (left, bottom),
        (left, bottom),
        (right, top),
        (right, bottom),
    ]
    .map(|(x, y)| [[x, y, z, 1.0], color])
}

pub const ALL: [f32; 4] = [-1.0, -1.0, 1.0, 1.0];

/// Draws vertices in their interpolated colours.
pub fn paint(gpu: &Gpu, pass: &Pass, state: State, vertices: &[Vertex]) {
    let source = "struct Vertex { @builtin(position) position: vec4f, @location(0) color: vec4f }
        @vertex fn vertex(@location(0) p: vec4f, @location(1) color: vec4f) -> Vertex { return Vertex(p, color); }
        @fragment fn fragment(@location(0) color: vec4f) -> @location(0) vec4f { return color; }";
    let shaders = gpu.shaders(
        &gpu.layout(&[]),
        &[
            &Code::wgsl(source, "vertex"),
            &Code::wgsl(source, "fragment"),
        ],
    );
    let buffer = gpu.buffer(vertices);
    gpu.render(pass, |cmd| {
        cmd.bind_shaders(&shaders).set_state(&State {
            attributes: &[RGBA32F; 2],
            ..state
        });
        cmd.bind_vertices(buffer).draw(0..vertices.len() as u32);
    });
}

/// A row of text for each row of an RGBA8 image: `r`, `g` and `b` for those colours, `.` for
/// nothing.
pub fn sketch(gpu: &Gpu, image: Image) -> Vec<String> {
    let letters = [(RED, 'r'), (GREEN, 'g'), (BLUE, 'b'), (NOTHING, '.')];
    let letter = |found: &Pixel| {
        letters
            .iter()
            .find(|(color, _)| pixel(*color) == *found)
            .map_or('?', |row| row.1)
    };
    gpu.pixels::<Pixel>(image)
        .chunks(image.info.size[0] as usize)
        .map(|row| row.iter().map(letter).collect())
        .collect()
}

/// The one pixel that shaders over the whole target give.
pub fn draw_pixel(gpu: &Gpu, bind: impl FnOnce(&Commands)) -> Pixel {
    let target = gpu.image(ImageInfo::new(RGBA8, [1, 1]));
    gpu.render(&Pass::new(target), |cmd| {
        bind(cmd.set_state(&State::default()));
        cmd.draw(0..3);
    });
    gpu.pixels(target)[0]
}

#[track_caller]
pub fn assert_near(found: &[f32], expected: &[f32], tolerance: f32) {
    assert_eq!(found.len(), expected.len());
    for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!(
            (found - expected).abs() <= tolerance,
            "number {index} is {found}, not {expected}"
        );
    }
}

/// How many shaders, as opposed to routines for state, `SCORIA_LOG=info` says were compiled.
pub fn shaders_compiled(log: &str) -> usize {
    log.lines()
        .filter(|line| line.starts_with("scoria: compiled") && line.contains(" shader with "))
        .count()
}

/// With these, the log has a line for each shader that is compiled at creation, and for no other.
pub const LOG_COMPILES: &[(&str, &str)] = &[("SCORIA_LOG", "info"), ("SCORIA_HOT", "never")];
