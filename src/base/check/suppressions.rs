//! Suppressions: lines of the form `KINDS: PATTERN`, each of which hides the findings it matches.

use super::{Finding, Kinds};
use std::path::Path;

struct Suppression {
    kinds: Kinds,
    /// Some part of a finding's text. A `*` stands for any text.
    pattern: String,
}

impl Suppression {
    fn parse(line: &str) -> Result<Suppression, String> {
        let (kinds, pattern) = line
            .split_once(':')
            .ok_or("it is not of the form `KIND: TEXT`")?;
        let kinds = Kinds::parse(kinds)?;
        let pattern = pattern.trim().to_owned();
        if pattern.is_empty() {
            return Err("it has no text to match; `*` matches any".into());
        }
        Ok(Suppression { kinds, pattern })
    }

    fn matches(&self, finding: &Finding) -> bool {
        let mut parts = self.pattern.split('*');
        let rest = parts.try_fold(finding.text.as_str(), |rest, part| {
            Some(rest.split_once(part)?.1)
        });
        self.kinds.has(finding.kind) && rest.is_some()
    }
}

#[derive(Default)]
pub struct Suppressions(Vec<Suppression>);

impl Suppressions {
    /// An error names the file and the line.
    pub fn read(path: &Path) -> Result<Suppressions, String> {
        let name = path.display();
        let bytes = std::fs::read(path).map_err(|error| format!("cannot read {name}: {error}"))?;
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
        let mut all = Vec::new();
        for (number, line) in (1..).zip(bytes.split(|&byte| byte == b'\n')) {
            let blame = |reason| format!("{name}:{number}: bad suppression: {reason}");
            let line = str::from_utf8(line).map_err(|_| blame("it is not UTF-8".into()))?;
            let line = line.trim();
            if !line.is_empty() && !line.starts_with('#') {
                all.push(Suppression::parse(line).map_err(blame)?);
            }
        }
        Ok(Suppressions(all))
    }

    pub fn hide(&self, finding: &Finding) -> bool {
        self.0.iter().any(|each| each.matches(finding))
    }
}
