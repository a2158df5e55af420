//! Hot code turns strided and repeated addresses into wide accesses.
//! These must touch only what the shader names, also where some lanes are out of bounds.

use crate::kernel;
use harness::*;

const INVOCATIONS: usize = 32;

/// The elements of the buffer. It ends or starts at a page that faults.
const LENGTH: usize = 72;

/// Each workgroup shifts the pattern by one more element, from before the start to past the end.
const SHIFTS: usize = 130;
const FIRST_SHIFT: i32 = -50;

/// An index as GLSL, and the same in Rust.
type Pattern = (&'static str, fn(i32) -> i32);

/// No two invocations have the same index.
const STRIDED: [Pattern; 5] = [
    ("i", |i| i),
    ("i * 2", |i| i * 2),
    ("i * 3", |i| i * 3),
    ("40 - i", |i| 40 - i),
    ("i % 4 + i / 4 * 9", |i| i % 4 + i / 4 * 9),
];

const REPEATED: [Pattern; 3] = [
    ("i / 4", |i| i / 4),
    ("i % 2", |i| i % 2),
    ("i / 2 * 5", |i| i / 2 * 5),
];

/// A GLSL type and its bytes.
const TYPES: [(&str, usize); 4] = [("uint8_t", 1), ("uint16_t", 2), ("uint", 4), ("uvec2", 8)];

fn element_at(index: i32) -> Option<usize> {
    usize::try_from(index).ok().filter(|&at| at < LENGTH)
}

fn numbered_bytes(size: usize) -> Vec<u8> {
    (0..LENGTH * size).map(|at| (at % 251 + 1) as u8).collect()
}

/// The sum of an element's words, or zero out of bounds.
fn sum_at(bytes: &[u8], size: usize, index: i32) -> u32 {
    let word = |bytes: &[u8]| {
        bytes
            .iter()
            .rfold(0, |high, &low| high << 8 | u32::from(low))
    };
    element_at(index).map_or(0, |at| {
        let words = bytes[at * size..][..size].chunks(4).map(word);
        words.fold(0, u32::wrapping_add)
    })
}

#[test]
fn loads_of_any_shape_give_zero_only_out_of_bounds() {
    on_every_tier(|| {
        let gpu = Gpu::with_extensions(&[GUARDED_MEMORY]);
        let patterns: Vec<_> = STRIDED.iter().chain(&REPEATED).collect();
        for (ty, size) in TYPES {
            let loads = patterns.iter().map(|(index, _)| {
                format!(
                    "data[next++] = sum(items[shift + {index}]) + 3 * sum(items[shift + {index} + 1]);"
                )
            });
            let source = format!(
                "layout(binding = 1) readonly buffer Items {{ {ty} items[]; }};
                uint sum(uint word) {{ return word; }}
                uint sum(uvec2 pair) {{ return pair.x + pair.y; }}
                void main() {{
                    int i = int(id), shift = int(gl_WorkGroupID.x) + {FIRST_SHIFT};
                    uint next = gl_GlobalInvocationID.x * {};
                    {}
                }}",
                patterns.len(),
                loads.collect::<String>()
            );
            let code = kernel(INVOCATIONS as u32, &source);
            let bytes = numbered_bytes(size);
            for edge in [Edge::Start, Edge::End] {
                let data = gpu.buffer(&vec![0u32; SHIFTS * INVOCATIONS * patterns.len()]);
                let items = gpu.guarded_buffer(&bytes, edge);
                let set = gpu.set(&[data, items].map(Descriptor::Storage));
                let shader = gpu.shader(&set.layout, &code);
                let groups = [SHIFTS as u32, 1, 1];
                gpu.run(|cmd| _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch(groups));
                for (invocation, sums) in gpu.read::<u32>(data).chunks(patterns.len()).enumerate() {
                    let shift = (invocation / INVOCATIONS) as i32 + FIRST_SHIFT;
                    let id = (invocation % INVOCATIONS) as i32;
                    for (&sum, (name, index)) in sums.iter().zip(&patterns) {
                        let [first, second] =
                            [0, 1].map(|step| sum_at(&bytes, size, shift + index(id) + step));
                        let expected = first.wrapping_add(second.wrapping_mul(3));
                        assert_eq!(sum, expected, "{ty} at {shift} + {name}, for i = {id}");
                    }
                }
            }
        }
    });
}

/// Every seventh invocation is inactive, so a wide store has holes.
#[test]
fn stores_of_any_shape_leave_their_neighbours() {
    on_every_tier(|| {
        let gpu = Gpu::with_extensions(&[GUARDED_MEMORY]);
        for ((ty, size), (name, index)) in TYPES.into_iter().flat_map(|ty| STRIDED.map(|p| (ty, p)))
        {
            let source = format!(
                "layout(binding = 1) buffer Items {{ {ty} items[]; }};
                void main() {{
                    int i = int(id);
                    if (i % 7 != data[1]) items[int(data[0]) + {name}] = {ty}(0);
                }}"
            );
            let bytes = numbered_bytes(size);
            let data = gpu.buffer(&[0i32; 2]);
            let items = gpu.guarded_buffer(&bytes, Edge::End);
            let set = gpu.set(&[data, items].map(Descriptor::Storage));
            let shader = gpu.shader(&set.layout, &kernel(INVOCATIONS as u32, &source));
            for (shift, idle) in [(-37, 9), (-3, 2), (0, 9), (1, 0), (29, 9), (43, 9), (66, 5)] {
                gpu.write(data, &[shift, idle]);
                gpu.write(items, &bytes);
                gpu.run(|cmd| _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch([1; 3]));
                let mut expected = bytes.clone();
                let active = (0..INVOCATIONS as i32).filter(|id| id % 7 != idle);
                for at in active.filter_map(|id| element_at(shift + index(id))) {
                    expected[at * size..][..size].fill(0);
                }
                assert_eq!(gpu.read::<u8>(items), expected, "{ty} at {shift} + {name}");
            }
        }
    });
}
