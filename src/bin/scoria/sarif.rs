//! Writes findings in the Static Analysis Results Interchange Format (SARIF), version 2.1.0.
//!
//! Names come from the program and its shaders, so they are escaped for JSON, and also for what
//! SARIF reads into a message or a URI.

use crate::check::Summary;
use scoria_base::check::{Finding, Kind};
use std::fmt::Write;
use std::path::Path;

fn json_string(text: &str) -> String {
    let mut quoted = String::from('"');
    for c in text.chars() {
        match c {
            '"' | '\\' => quoted.extend(['\\', c]),
            _ if c.is_control() => _ = write!(quoted, "\\u{:04x}", u32::from(c)),
            _ => quoted.push(c),
        }
    }
    quoted + "\""
}

/// In a message, square brackets make a link, and braces a placeholder.
fn message(text: &str) -> String {
    let mut plain = String::new();
    for c in text.chars() {
        match c {
            '[' | ']' | '\\' => plain.extend(['\\', c]),
            '{' | '}' => plain.extend([c, c]),
            _ => plain.push(c),
        }
    }
    format!(r#"{{"text": {}}}"#, json_string(&plain))
}

/// A path below the current directory becomes relative, as CI services want it.
fn uri(file: &str) -> String {
    let here = std::env::current_dir().unwrap_or_default();
    let path = Path::new(file);
    let relative = path.strip_prefix(here).unwrap_or(path);
    let mut uri = String::from(if relative.is_absolute() {
        "file://"
    } else {
        ""
    });
    for byte in relative.to_string_lossy().bytes() {
        if byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) {
            uri.push(byte.into());
        } else {
            _ = write!(uri, "%{byte:02X}");
        }
    }
    uri
}

/// A JSON array with one element to a line.
fn array(elements: impl Iterator<Item = String>, indent: &str) -> String {
    let lines: Vec<_> = elements
        .map(|element| format!("\n{indent}  {element}"))
        .collect();
    if lines.is_empty() {
        return "[]".into();
    }
    format!("[{}\n{indent}]", lines.join(","))
}

fn result(finding: &Finding) -> String {
    let location = finding.source.as_ref().map_or(String::new(), |source| {
        let artifact = format!(r#""artifactLocation": {{"uri": "{}"}}"#, uri(&source.file));
        let region = format!(r#""region": {{"startLine": {}}}"#, source.line);
        format!(r#", "locations": [{{"physicalLocation": {{{artifact}, {region}}}}}]"#)
    });
    let kind = finding.kind;
    let message = message(&finding.text);
    format!(r#"{{"ruleId": "{kind}", "level": "error", "message": {message}{location}}}"#)
}

pub fn write(summary: &Summary) -> String {
    let rule = |kind: &Kind| {
        let description = message(kind.summary());
        format!(r#"{{"id": "{kind}", "shortDescription": {description}}}"#)
    };
    let notification =
        |trouble: &String| format!(r#"{{"level": "error", "message": {}}}"#, message(trouble));
    let rules = array(Kind::ALL.iter().map(rule), "    ");
    let troubles = || summary.gaps.iter().chain(&summary.failure);
    let notifications = array(troubles().map(notification), "    ");
    let results = array(summary.findings.iter().map(result), "    ");
    let version = env!("CARGO_PKG_VERSION");
    let is_whole = troubles().next().is_none();
    format!(
        r#"{{
  "version": "2.1.0",
  "runs": [{{
    "tool": {{"driver": {{"name": "scoria", "version": "{version}", "rules": {rules}}}}},
    "invocations": [{{"executionSuccessful": {is_whole}, "toolExecutionNotifications": {notifications}}}],
    "results": {results}
  }}]
}}
"#
    )
}
