//! The commands of a test file.

use scoria_ir::passes::{self, Effort, Lowered, Pass};
use scoria_ir::{Function, Regions, Type, Uniformity, Visibility, verify, verify_lowered};

/// Stands between the passes of one command.
pub const SEPARATOR: &str = " then ";

fn verdict(result: Result<(), impl std::fmt::Display>) -> String {
    match result {
        Ok(()) => "ok".into(),
        Err(error) => format!("error: {error}"),
    }
}

/// Checks that a function is valid, and that the parser takes back what the printer gives.
fn check(what: &str, function: &Function, visibility: Visibility) -> Result<(), String> {
    let text = function.to_string();
    let complain = |fault: String| format!("{what}: {fault}\n{text}");
    verify(function, visibility).map_err(complain)?;
    let parsed = text
        .parse::<Function>()
        .map_err(|error| complain(error.to_string()))?;
    verify(&parsed, visibility).map_err(complain)?;
    if parsed.to_string() != text {
        return Err(complain(format!("it is parsed as\n{parsed}\nfrom")));
    }
    Ok(())
}

fn mark_divergence(function: &Function) -> String {
    let uniformity = Uniformity::new(function, &Regions::new(function));
    let mut marked = String::new();
    // The first line gives the lanes.
    let text = function.to_string();
    for (line, (value, inst)) in text.lines().skip(1).zip(function.body()) {
        marked += line;
        if inst.ty != Type::Void && uniformity.is_varying(value) {
            marked += " ; varying";
        }
        if uniformity.is_divergent(value) {
            marked += " ; divergent";
        }
        if uniformity.has_divergent_exit(value) {
            marked += " ; divergent exit";
        }
        marked += "\n";
    }
    marked
}

fn transform(step: &str, function: &Function) -> Result<Lowered, String> {
    let lower = |effort| {
        let lowered = passes::lower(function.clone(), None, effort, |_, _| {});
        verify_lowered(&lowered.function).map(|()| lowered)
    };
    // Only SSA construction takes values that are used beyond their regions.
    let input_visibility = match step {
        "lower quick" | "lower thorough" | "lower_vars_to_ssa" => Visibility::Onward,
        _ => Visibility::WithinRegion,
    };
    check(&format!("before {step}"), function, input_visibility)?;
    let output = match step {
        "lower quick" => lower(Effort::Quick)?,
        "lower thorough" => lower(Effort::Thorough)?,
        "simplify" => function.simplified().into(),
        _ => step.parse::<Pass>()?.run(function),
    };
    check(
        &format!("after {step}"),
        &output.function,
        Visibility::WithinRegion,
    )?;
    Ok(output)
}

fn transform_all(command: &str, input: &Function) -> Result<String, String> {
    let mut function = input.clone();
    let mut frame_bytes = 0;
    for step in command.split(SEPARATOR) {
        let output = transform(step, &function)?;
        function = output.function;
        frame_bytes += output.frame_bytes;
    }
    Ok(match function.to_string() {
        text if text == input.to_string() => "unchanged".into(),
        text if frame_bytes > 0 => format!("; {frame_bytes} bytes of frames\n{text}"),
        text => text,
    })
}

/// Gives the command's output, or else what is wrong with the case or with a pass.
/// `lines_before` is the number of lines in the file before `input`.
pub fn run(command: &str, input: &str, lines_before: usize) -> Result<String, String> {
    let parsed = input.parse::<Function>();
    if command == "parse" {
        return Ok(verdict(parsed.map(drop)));
    }
    let function = parsed.map_err(|mut error| {
        error.line += lines_before;
        error.to_string()
    })?;
    match command {
        "verify" => Ok(verdict(verify(&function, Visibility::WithinRegion))),
        "verify onward" => Ok(verdict(verify(&function, Visibility::Onward))),
        "verify_lowered" => {
            check("the input", &function, Visibility::WithinRegion)?;
            Ok(verdict(verify_lowered(&function)))
        }
        "uniformity" => {
            check("the input", &function, Visibility::WithinRegion)?;
            Ok(mark_divergence(&function))
        }
        _ => transform_all(command, &function),
    }
}
