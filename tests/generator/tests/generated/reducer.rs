//! The reducer, with properties that need no driver.

use generator::evaluate::{Outcome, evaluate};
use generator::generate::generate;
use generator::print::glsl;
use generator::reduce::reduce;
use generator::syntax::Program;

/// The lines within functions.
fn statements(program: &Program) -> Vec<String> {
    glsl(program)
        .lines()
        .filter(|line| line.starts_with(' '))
        .map(|line| line.trim().into())
        .collect()
}

/// The first compute shader with this property.
fn first_with(has: impl Fn(&Program, &Outcome) -> bool) -> Program {
    let mut all = (0..200).map(generate);
    all.find(|(program, outcome)| outcome.pixels.is_empty() && has(program, outcome))
        .expect("some seed has it")
        .0
}

#[test]
fn only_what_the_property_needs_is_left() {
    let has_barrier = |program: &Program, _: &Outcome| glsl(program).contains("barrier();");
    let program = first_with(has_barrier);
    assert!(statements(&program).len() > 20);
    assert_eq!(statements(&reduce(program, has_barrier)), ["barrier();"]);
}

#[test]
fn the_property_is_asked_only_of_defined_programs_with_their_results() {
    let digests_differ = |program: &Program, outcome: &Outcome| {
        assert_eq!(
            evaluate(program).expect("it is defined").buffers,
            outcome.buffers
        );
        let (id, digests) = &outcome.buffers[0];
        // Two invocations have written their digests, so one of them needs an index that is its
        // own.
        digests
            .chunks(4)
            .zip(program[*id].contents.chunks(4))
            .filter(|(after, before)| after != before)
            .count()
            > 1
    };
    let lines = statements(&reduce(first_with(digests_differ), digests_differ));
    assert_eq!(lines.len(), 2, "{lines:#?}");
    assert_eq!(lines[0], "id = gl_LocalInvocationIndex;");
    assert!(
        ["0u", "1u"]
            .iter()
            .any(|word| lines[1].ends_with(&format!("[id] = u32vec4({word});"))),
        "{lines:#?}"
    );
}
