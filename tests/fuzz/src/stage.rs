//! A device of the driver that is linked in, with shaders and buffers for commands to name.
//! What generated code reads or writes lies against pages that fault.

use harness::*;

const DRAWING: &str = "
    var<push_constant> push: vec4u;
    @group(0) @binding(0) var<storage, read_write> sums: array<atomic<u32>>;

    @vertex fn vertex(@location(0) p: vec4f, @builtin(instance_index) instance: u32) -> @builtin(position) vec4f {
        return p + vec4f(f32(instance % 4) * 0.1, f32(push.y % 4) * 0.1, 0.0, 0.0);
    }
    @fragment fn fragment(@builtin(position) p: vec4f) -> @location(0) vec4f { return fract(p); }
    @compute @workgroup_size(3) fn compute(@builtin(global_invocation_id) id: vec3u) {
        atomicAdd(&sums[id.x + id.y * push.x + id.z * push.y], 1u);
    }";

const TOPOLOGIES: [vk::PrimitiveTopology; 10] = {
    use vk::PrimitiveTopology as T;
    [
        T::TRIANGLE_LIST,
        T::TRIANGLE_STRIP,
        T::TRIANGLE_FAN,
        T::POINT_LIST,
        T::LINE_LIST,
        T::LINE_STRIP,
        T::LINE_LIST_WITH_ADJACENCY,
        T::LINE_STRIP_WITH_ADJACENCY,
        T::TRIANGLE_LIST_WITH_ADJACENCY,
        T::TRIANGLE_STRIP_WITH_ADJACENCY,
    ]
};

/// The size of each buffer that an input fills.
pub const WORDS: usize = 256;

pub struct Stage {
    pub gpu: Gpu,
    pub set: Set,
    /// Vertex, fragment and compute.
    pub shaders: Vec<Shader>,
    pub vertices: Buffer,
    pub indices: Buffer,
    pub parameters: Buffer,
    pub count: Buffer,
    pass: Pass,
}

/// The first byte chooses, and the rest is words. There are always enough of them.
pub fn split(input: &[u8]) -> (u8, Vec<u32>) {
    let (&choice, rest) = input.split_first().unwrap_or((&0, &[]));
    let mut words: Vec<u32> = bytemuck::pod_collect_to_vec(rest);
    words.resize(2 * WORDS, 0);
    (choice, words)
}

impl Stage {
    pub fn new() -> Stage {
        let gpu = crate::linked::new_gpu(&[GENERATED_COMMANDS, &[GUARDED_MEMORY]].concat());
        let mut random = Random::new(1);
        let positions: Vec<_> = (0..WORDS)
            .map(|at| {
                if at % 4 == 3 {
                    1.0
                } else {
                    random.between(-1.2, 1.2)
                }
            })
            .collect();
        let [indices, sums] = [(); 2].map(|()| gpu.guarded_buffer(&[0u32; WORDS], Edge::End));
        let set = gpu.set(&[Descriptor::Storage(sums)]);
        let codes = ["vertex", "fragment", "compute"].map(|name| Code::wgsl(DRAWING, name));
        Stage {
            shaders: gpu.bindable_shaders(&set.layout, &codes.each_ref()),
            vertices: gpu.guarded_buffer(&positions, Edge::Start),
            // An address may name any part of an allocation, and the pattern beside a guarded
            // buffer is a huge count.
            parameters: gpu.buffer(&[0u32; WORDS]),
            count: gpu.guarded_buffer(&[0u32], Edge::End),
            pass: Pass::new(gpu.guarded_image(ImageInfo::new(RGBA8, [9, 7]), Edge::End)),
            gpu,
            set,
            indices,
        }
    }

    /// The device must survive it.
    pub fn draw(&self, choice: u8, record: impl FnOnce(&Commands)) {
        let topology = TOPOLOGIES[usize::from(choice >> 1) % TOPOLOGIES.len()];
        self.gpu.render(&self.pass, |cmd| {
            cmd.set_state(&State {
                attributes: &[RGBA32F],
                topology,
                primitive_restart: choice & 1 != 0,
                ..State::default()
            });
            record(
                cmd.bind_shaders(&self.shaders[..2])
                    .bind_vertices(self.vertices)
                    .bind_indices(self.indices),
            );
        });
    }

    /// The same.
    pub fn dispatch(&self, record: impl FnOnce(&Commands)) {
        self.gpu
            .run(|cmd| record(cmd.bind_shaders(&self.shaders[2..]).bind_set(self.set)));
    }
}

/// A valid command may ask for years of work, so the counts are cut down.
/// Everything else stays as it is.
pub fn limit_draw(parameters: &mut [u32]) {
    parameters
        .iter_mut()
        .zip([700, 3])
        .for_each(|(count, limit)| *count %= limit);
}

/// No axis is cut down if another makes the dispatch empty.
pub fn limit_dispatch(counts: &mut [u32]) {
    if !counts.contains(&0) {
        counts.iter_mut().for_each(|count| *count %= 9);
    }
}
