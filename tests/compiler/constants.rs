//! Specialisation constants, and constant tables.

use crate::*;

#[test]
fn quotients_and_remainders_of_64_bits_are_constants() {
    let source = "layout(constant_id = 1) const int64_t TOTAL = 1l;
        layout(constant_id = 2) const uint64_t HUGE = 1ul;
        shared uint quotient[int(TOTAL / -3l)], remainder[int(HUGE % 1000ul)], high[int(HUGE / 3000000000000000000ul)];
        void main() {
            quotient[3] = 7;
            data[0] = quotient[3]; data[1] = quotient.length(); data[2] = remainder.length(); data[3] = high.length();
        }";
    let code = kernel(1, source)
        .specialize(1, -14i64)
        .specialize(2, u64::MAX);
    assert_eq!(compute(&Gpu::new(), &code, &[0; 4]), [7, 4, 615, 6]);
}

#[test]
fn an_array_needs_a_length_of_at_least_one() {
    let refusal = Refusal::new();
    for (ty, length) in [("%uint", "0"), ("%int", "-2"), ("%long", "4294967297")] {
        let globals = format!(
            "%int = OpTypeInt 32 1 %long = OpTypeInt 64 0
            %length = OpSpecConstant {ty} {length} %array = OpTypeArray %uint %length"
        );
        refusal.assert_says(
            &assembly("OpCapability Int64", &globals, "OpReturn"),
            &["OpTypeArray at word", length],
        );
    }
}

fn list(count: u32, element: impl Fn(u32) -> String) -> String {
    (0..count).map(element).collect::<Vec<_>>().join(", ")
}

#[test]
fn tables_of_every_type_are_read_by_varying_and_uniform_indices() {
    let source = format!(
        "struct Row {{ bool flag; uint64_t wide; f16vec2 halves; int8_t narrow; }};
        const Row rows[] = {{ {} }};
        const uint squares[] = {{ {} }};
        uint look_up(uint table[300], uint at) {{ return table[at]; }}
        void main() {{
            uint at = data[id];
            data[id] = uint(rows[at].flag) + uint(rows[at].wide >> 32) + uint(rows[at].halves.y) + int(rows[at].narrow);
            data[id + 12] = look_up(squares, at * 7) + squares[data[24]] + squares[id];
        }}",
        list(40, |n| format!("Row({}, {}ul, f16vec2(0, {}), int8_t(-{n}))", n % 2 == 1, u64::from(n) << 42, n * 4)),
        list(300, |n| (n * n).to_string()),
    );
    in_each_configuration(|gpu| {
        let indices = [0, 39, 5, 5, 17, 2, 38, 1, 20, 21, 22, 1000];
        let words = compute(
            gpu,
            &kernel(12, &source),
            &[&indices[..], &[0; 12], &[299]].concat(),
        );
        for (id, at) in (0..).zip(indices) {
            let is_inside = u32::from(at < 40);
            assert_eq!(
                words[id as usize],
                is_inside * (at % 2 + at * 1024 + at * 4 - at)
            );
            assert_eq!(
                words[id as usize + 12],
                is_inside * at * at * 49 + 299 * 299 + id * id
            );
        }
    });
}

#[test]
fn a_variable_that_starts_as_a_table_may_still_be_written() {
    let source = format!(
        "const uint first[] = {{ {} }}, second[] = {{ {} }};
        void bump(inout uint table[300], uint at) {{ table[at] += 1000; }}
        void main() {{
            uint direct[300] = first, passed[300] = first, replaced[300] = first;
            direct[id] = 5;
            bump(passed, id);
            if (id == 1) replaced = second;
            data[id] = direct[data[id]] + passed[data[id]] + replaced[data[id]];
        }}",
        list(300, |n| n.to_string()),
        list(300, |n| (n + 20_000).to_string()),
    );
    in_each_configuration(|gpu| {
        assert_eq!(
            compute(gpu, &kernel(3, &source), &[0, 9, 9]),
            [1005, 20_027, 27]
        )
    });
}

#[test]
fn a_table_is_not_copied_and_travels_in_the_binary() {
    let child = Child::new(|input| {
        let entries = u32::from(input[0]) * 100;
        let source = format!(
            "const uint table[] = {{ {} }}; void main() {{ data[id] = table[data[id]]; }}",
            list(entries, |n| (n ^ 0x55).to_string())
        );
        let gpu = Gpu::new();
        let data = gpu.buffer(&[3, entries - 1]);
        let set = gpu.set(&[Descriptor::Storage(data)]);
        let shader = gpu.load_shader(&set.layout, &gpu.compile(&set.layout, &kernel(2, &source)));
        gpu.run(|cmd| _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch([1; 3]));
        assert_eq!(gpu.read::<u32>(data), [3 ^ 0x55, (entries - 1) ^ 0x55]);
        vec![]
    });
    for backend in backends() {
        let instructions = |hundreds| {
            let log = child
                .run(
                    &[("SCORIA_LOG", "info"), ("SCORIA_BACKEND", backend)],
                    &[hundreds],
                )
                .log;
            let (before, _) = log
                .split_once(" instructions")
                .expect("a compile is logged");
            before.rsplit(' ').next().unwrap().parse::<u32>().unwrap()
        };
        assert_eq!(instructions(1), instructions(100));
    }
}
