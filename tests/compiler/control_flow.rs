//! Switches, barriers, and values that are uniform only after control flow has been lowered.

use crate::*;

#[test]
fn an_index_that_turns_out_uniform_keeps_its_value_and_its_bounds_check() {
    let source = "uint lane, index;
        void choose() {
            index = data[16] + 1;
            if (lane < 2) return;
            if (lane != 5) { data[lane + 8] = 1; return; }
        }
        void main() { lane = id; choose(); data[lane] = data[index]; }";
    in_each_configuration(|gpu| {
        let code = kernel(8, source);
        for (before, expected) in [(17, 118), (18, 119), (50_000, 0), (1 << 28, 0)] {
            let mut words: Vec<u32> = (100..120).collect();
            words[16] = before;
            assert_eq!(compute(gpu, &code, &words)[..8], [expected; 8]);
        }
    });
}

/// A switch on the first word, with the cases 1 to `cases`.
/// Each gives three times its number, and the default gives 7.
fn long_switch(cases: u32) -> Code {
    let each = |text: &dyn Fn(u32) -> String| (1..=cases).map(text).collect::<String>();
    let body = format!(
        "%selector = OpLoad %uint %data0
        OpSelectionMerge %merge None
        OpSwitch %selector %merge {}
        {}
        %merge = OpLabel
        %result = OpPhi %uint %seven %entry {}
        OpStore %data0 %result
        OpReturn",
        each(&|case| format!("{case} %case{case} ")),
        each(&|case| format!("%case{case} = OpLabel OpBranch %merge\n")),
        each(&|case| format!("%value{case} %case{case} ")),
    );
    assembly(
        "",
        &each(&|case| format!("%value{case} = OpConstant %uint {}\n", case * 3)),
        &body,
    )
}

#[test]
fn a_switch_may_have_as_many_cases_as_spirv_allows() {
    const CASES: u32 = 16_383;
    let gpu = Gpu::new();
    let code = long_switch(CASES);
    let data = gpu.buffer(&[0u32]);
    let set = gpu.set(&[Descriptor::Storage(data)]);
    let shader = gpu.shader(&set.layout, &code);
    for (selector, expected) in [
        (0, 7),
        (1, 3),
        (2100, 6300),
        (CASES, CASES * 3),
        (CASES + 1, 7),
    ] {
        gpu.write(data, &[selector]);
        gpu.run(|cmd| _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch([1; 3]));
        assert_eq!(gpu.read::<u32>(data), [expected]);
    }
}

#[test]
fn lanes_fall_through_cases_on_both_sides_of_the_default() {
    let source = "void main() {
            uint trail = 0;
            for (uint round = 0; round < 2; round++) {
                switch (data[id] + round) {
                    case 9: trail = trail * 10 + 9; break;
                    case 1: case 8: trail = trail * 10 + 1;
                    case 2: trail = trail * 10 + 2; if (round == 1) break;
                    default: trail = trail * 10 + 3;
                    case 4: trail = trail * 10 + 4; continue;
                    case 5: trail = trail * 10 + 5;
                    case 6: trail = trail * 10 + 6;
                }
                trail *= 10;
            }
            data[id] = trail;
        }";
    in_each_configuration(|gpu| {
        let expected = [
            34_120, 123_420, 23_434, 344, 4560, 56_060, 6034, 34_120, 123_490, 9034, 3434,
        ];
        assert_eq!(
            compute(gpu, &kernel(11, source), &(0..11).collect::<Vec<_>>()),
            expected
        );
    });
}

#[test]
fn lanes_that_enter_a_case_and_lanes_that_fall_into_it_keep_their_own_phis() {
    let body = "%selector = OpLoad %uint %data0
        OpSelectionMerge %merge None
        OpSwitch %selector %merge 1 %first 2 %second
        %first = OpLabel OpBranch %second
        %second = OpLabel %inner = OpPhi %uint %seven %first %one %entry OpBranch %merge
        %merge = OpLabel %result = OpPhi %uint %inner %second %zero %entry
        OpStore %data0 %result
        OpReturn";
    in_each_configuration(|gpu| {
        let code = assembly("", "", body);
        assert_eq!(
            [1, 2, 3].map(|selector| compute(gpu, &code, &[selector])[0]),
            [7, 1, 0]
        );
    });
}

#[test]
fn each_batch_resumes_at_its_own_barrier_among_many() {
    const INVOCATIONS: usize = 40;
    const STEPS: u32 = 35;
    let step = |number| {
        format!(
            "if (data[{INVOCATIONS}] != {number}) {{
                ring[id] = value; barrier(); value = value * 3 + ring[(id + {number}) % {INVOCATIONS}]; barrier();
            }}"
        )
    };
    let source = format!(
        "shared uint ring[{INVOCATIONS}];
        void main() {{ uint value = data[id]; for (int round = 0; round < 2; round++) {{ {} }} data[id] = value; }}",
        (0..STEPS).map(step).collect::<String>()
    );
    let mut expected: [u32; INVOCATIONS] = std::array::from_fn(|id| id as u32);
    let words = [&expected[..], &[20]].concat();
    for number in (0..STEPS).chain(0..STEPS).filter(|&number| number != 20) {
        let neighbour = |id: usize| expected[(id + number as usize) % INVOCATIONS];
        expected =
            std::array::from_fn(|id| expected[id].wrapping_mul(3).wrapping_add(neighbour(id)));
    }
    in_each_configuration(|gpu| {
        assert_eq!(
            compute(gpu, &kernel(INVOCATIONS as u32, &source), &words)[..INVOCATIONS],
            expected
        );
    });
}
