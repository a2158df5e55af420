//! The driver against the reference, with the compiler's verifiers on.

use generator::case::Case;
use generator::run::campaign::Campaign;
use generator::run::{Checker, Form, Symptom, Target, Tier, Verdict};
use harness::Driver;
use std::num::{NonZeroU64, NonZeroUsize};
use std::path::Path;

fn target() -> Target {
    Target {
        executable: env!("CARGO_BIN_EXE_generator").into(),
        driver: Driver::scoria()
            .library
            .clone()
            .expect("Scoria is a library"),
        witness: None,
        tools: None,
        tiers: Tier::all(),
        verifies: true,
    }
}

fn symptoms(checker: &mut Checker, text: &str) -> Vec<Symptom> {
    match checker
        .check(&text.parse().unwrap(), Form::Plain, None)
        .unwrap()
    {
        Verdict::Ran(findings) => findings.iter().map(|finding| finding.symptom).collect(),
        Verdict::NoModule(reason)
        | Verdict::InvalidModule(reason)
        | Verdict::Miscompiled(reason) => panic!("{reason}"),
    }
}

#[test]
fn a_wrong_byte_and_a_dead_worker_are_findings() {
    let case = |statement: &str, result: &str| {
        let source = "#version 460\n#extension GL_EXT_buffer_reference_uvec2 : require
            #extension GL_EXT_buffer_reference : require
            layout(buffer_reference) buffer Pointer { uint target; };
            layout(binding = 0) buffer Words { uint word; };";
        format!(
            "{source} void main() {{ {statement} }}\n//! compute 1 1 1 1\n//! storage 08000000\n//! becomes {result}"
        )
    };
    let mut checker = Checker::new(&target()).unwrap();
    let on_each_tier = |symptom| vec![symptom; Tier::all().len()];
    assert_eq!(
        symptoms(&mut checker, &case("word++;", "09000001")),
        on_each_tier(Symptom::WrongResult)
    );
    // Nothing is mapped at address 8.
    let crash = "word = Pointer(uvec2(word, 0)).target;";
    assert_eq!(
        symptoms(&mut checker, &case(crash, "09000000")),
        on_each_tier(Symptom::Failure)
    );
    assert_eq!(symptoms(&mut checker, &case("word++;", "09000000")), []);
}

/// The expected result is wrong, so a second Scoria is as wrong as the first.
#[test]
fn a_witness_excuses_only_an_optimised_module() {
    let text = "#version 460\nlayout(binding = 0) buffer Words { uint word; }; void main() { word++; }\n\
        //! compute 1 1 1 1\n//! storage 08000000\n//! becomes 0a000000";
    let case: Case = text.parse().unwrap();
    let is_excused = |target: &Target, form| match Checker::new(target)
        .unwrap()
        .check(&case, form, None)
        .unwrap()
    {
        Verdict::Miscompiled(_) => true,
        Verdict::Ran(findings) if !findings.is_empty() => false,
        _ => panic!("the wrong result was not found"),
    };
    let witnessed = Target {
        witness: Some(target().driver),
        ..target()
    };
    assert!(is_excused(&witnessed, Form::Optimized));
    assert!(!is_excused(&witnessed, Form::Plain));
    assert!(!is_excused(&target(), Form::Optimized));
}

#[test]
fn generated_shaders_agree_with_the_reference() {
    let campaign = Campaign {
        target: target(),
        seeds: 0..64,
        only_kernels: false,
        forms: Form::ALL.into(),
        debug_interval: NonZeroU64::new(4).unwrap(),
        jobs: NonZeroUsize::new(2).unwrap(),
        reductions: 0,
        directory: Path::new(env!("CARGO_TARGET_TMPDIR")).join("generated-shaders"),
    };
    let summary = campaign.run().unwrap();
    assert_eq!(summary.failures, [], "{summary}");
    assert_eq!(summary.modules[..2], [64; 2], "{summary}");
    // Older releases of glslang make invalid debug information for some shaders.
    assert!(
        summary.modules[2..].iter().all(|&count| count >= 8),
        "{summary}"
    );
}

#[test]
fn shaders_that_once_failed_are_right() {
    let mut checker = Checker::new(&target()).unwrap();
    let mut complaints = Vec::new();
    let files: Vec<_> = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("regressions")
        .read_dir()
        .unwrap()
        .collect();
    assert!(!files.is_empty());
    for path in files.into_iter().map(|entry| entry.unwrap().path()) {
        let case: Case = std::fs::read_to_string(&path).unwrap().parse().unwrap();
        for form in Form::ALL {
            match checker.check(&case, form, None).unwrap() {
                Verdict::Ran(findings) => {
                    complaints.extend(
                        findings
                            .iter()
                            .map(|finding| format!("{}, {finding}", path.display())),
                    );
                }
                Verdict::NoModule(reason)
                | Verdict::InvalidModule(reason)
                | Verdict::Miscompiled(reason) => {
                    complaints.push(format!("{}, {form:?}: {reason}", path.display()))
                }
            }
        }
    }
    assert!(complaints.is_empty(), "{}", complaints.join("\n"));
}
