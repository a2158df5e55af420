//! Sampling, cold and hot on every back end, against the formulas of the Vulkan specification.

mod anisotropy;
mod cube;
mod fast_paths;
mod gather;
mod indexing;
mod shadow;

use harness::*;

const R32F: vk::Format = vk::Format::R32_SFLOAT;

/// Evaluates a GLSL expression once for each of `inputs`, in a compute shader.
///
/// The expression sees its input as the `vec4 p`, and `texture` as `image`, of `sampler_type`.
fn evaluate(
    gpu: &Gpu,
    texture: Descriptor,
    sampler_type: &str,
    expression: &str,
    inputs: &[[f32; 4]],
) -> Vec<[f32; 4]> {
    let source = format!(
        "layout(local_size_x = 16) in;
        layout(binding = 0) uniform {sampler_type} image;
        layout(binding = 1) buffer Values {{ vec4 values[]; }};
        void main() {{
            uint index = gl_GlobalInvocationID.x;
            if (index >= values.length()) return;
            vec4 p = values[index];
            values[index] = vec4({expression});
        }}"
    );
    let values = gpu.buffer(inputs);
    let set = gpu.set(&[texture, Descriptor::Storage(values)]);
    let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, &source));
    let groups = inputs.len().div_ceil(16) as u32;
    gpu.run(|cmd| {
        cmd.bind_shaders(&[shader]).bind_set(set);
        cmd.dispatch([groups, 1, 1]);
    });
    gpu.read(values)
}

/// Checks the first channel of each result against `expected` of its input.
#[track_caller]
fn assert_red(
    inputs: &[[f32; 4]],
    results: &[[f32; 4]],
    tolerance: f32,
    expected: impl Fn([f32; 4]) -> f32,
) {
    assert_eq!(inputs.len(), results.len());
    for (&input, &[found, ..]) in inputs.iter().zip(results) {
        let expected = expected(input);
        assert!(
            (found - expected).abs() <= tolerance,
            "at {input:?}: found {found}, expected {expected}"
        );
    }
}

/// Bilinear filtering at unnormalized coordinates, as in "Texel Linear Filtering".
fn bilinear(u: f32, v: f32, texel: impl Fn(i32, i32) -> f32) -> f32 {
    let [i, j] = [u, v].map(|coordinate| (coordinate - 0.5).floor() as i32);
    let alpha = u - 0.5 - i as f32;
    let beta = v - 0.5 - j as f32;
    let row = |j| (1.0 - alpha) * texel(i, j) + alpha * texel(i + 1, j);
    (1.0 - beta) * row(j) + beta * row(j + 1)
}

/// An image of one channel, each of whose levels holds its own number.
/// Trilinear filtering of it gives the level of detail.
fn numbered_levels(gpu: &Gpu, info: ImageInfo) -> Image {
    let image = gpu.image(info.mipmapped());
    for level in 0..image.info.levels {
        let extent = image.info.extent(level);
        let count = extent.width * extent.height * info.layers;
        gpu.upload(image, level, &vec![level as f32; count as usize]);
    }
    image
}
