//! Buffers that shaders reach through their addresses, with no descriptor.

use harness::*;

const INVOCATIONS: usize = 24;

/// Runs one workgroup of `source`, whose push constants are `addresses`.
fn dispatch(gpu: &Gpu, source: &str, addresses: [u64; 2]) {
    let source = format!(
        "#extension GL_EXT_buffer_reference2 : require
        #extension GL_EXT_shader_explicit_arithmetic_types_int64 : require
        layout(local_size_x = {INVOCATIONS}) in;
        {source}"
    );
    let layout = gpu.layout(&[]);
    let shader = gpu.shader(&layout, &Code::glsl(COMPUTE, &source));
    gpu.run(|cmd| {
        cmd.bind_shaders(&[shader]).push(&layout, &addresses);
        cmd.dispatch([1; 3]);
    });
}

#[test]
fn each_invocation_walks_a_linked_list_across_allocations() {
    on_every_tier(|| {
        let gpu = Gpu::new();
        // Node n holds n and points at node n - 1. Each is an allocation of its own.
        let mut heads = vec![0u64];
        for value in 1..INVOCATIONS {
            let node = gpu.buffer(&[heads[value - 1], value as u64]);
            heads.push(gpu.address(node));
        }
        let sums = gpu.buffer(&[u32::MAX; INVOCATIONS]);
        let source = "layout(buffer_reference) buffer Node;
            layout(buffer_reference, buffer_reference_align = 8) buffer Node { Node next; uint value; };
            layout(buffer_reference) buffer Heads { Node nodes[]; };
            layout(buffer_reference) buffer Sums { uint values[]; };
            layout(push_constant) uniform Constants { Heads heads; Sums sums; };
            void main() {
                uint id = gl_LocalInvocationIndex, sum = 0;
                for (Node node = heads.nodes[id]; uint64_t(node) != 0; node = node.next) sum += node.value;
                sums.values[id] = sum;
            }";
        let addresses = [gpu.buffer(&heads), sums].map(|buffer| gpu.address(buffer));
        dispatch(&gpu, source, addresses);
        let expected: Vec<u32> = (0..INVOCATIONS as u32).map(|n| n * (n + 1) / 2).collect();
        assert_eq!(gpu.read::<u32>(sums), expected);
    });
}

#[test]
fn computed_addresses_take_stores_and_atomics() {
    on_every_tier(|| {
        let gpu = Gpu::new();
        let words = gpu.buffer(&[0u32; INVOCATIONS + 2]);
        let counters = gpu.buffer(&[100u32; 3]);
        let source =
            "layout(buffer_reference, buffer_reference_align = 4) buffer Word { uint value; };
            layout(push_constant) uniform Constants { uint64_t last; Word counters; };
            void main() {
                uint id = gl_LocalInvocationIndex;
                Word(last - 4 * id).value = id + 1;
                atomicAdd(counters[id % 3].value, id);
            }";
        let last = gpu.address(words) + 4 * INVOCATIONS as u64;
        dispatch(&gpu, source, [last, gpu.address(counters)]);
        let mut expected = vec![0];
        expected.extend((0..=INVOCATIONS as u32).rev());
        assert_eq!(gpu.read::<u32>(words), expected);
        assert_eq!(gpu.read::<u32>(counters), [184, 192, 200]);
    });
}
