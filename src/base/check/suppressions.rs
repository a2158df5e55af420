//! Suppressions: lines of the form `KINDS: PATTERN`, each of which hides the findings it matches.

use super::{Finding, Kinds};
use std::fmt::{self, Display, Formatter};
use std::path::Path;

pub struct Suppression {
    pub kinds: Kinds,
    /// Some part of a finding's text. A `*` stands for any text.
    pattern: String,
    /// Its file and line.
    pub place: String,
}

/// Whether a cut at this offset would part two digits.
fn splits_number(text: &str, offset: usize) -> bool {
    let (before, after) = text.split_at(offset);
    let is_digit = |c: char| c.is_ascii_digit();
    before.ends_with(is_digit) && after.starts_with(is_digit)
}

impl Suppression {
    fn parse(line: &str, place: &str) -> Result<Suppression, String> {
        let (kinds, pattern) = line
            .split_once(':')
            .ok_or("it is not of the form `KIND: TEXT`")?;
        let kinds = Kinds::parse(kinds)?;
        let pattern = pattern.trim().to_owned();
        if pattern.is_empty() {
            return Err("it has no text to match; `*` matches any".into());
        }
        Ok(Suppression {
            kinds,
            pattern,
            place: place.into(),
        })
    }

    /// Neither end of the pattern may fall within a number, so line 1 is not taken for line 16.
    pub fn matches(&self, finding: &Finding) -> bool {
        let text = finding.text.as_str();
        let last = self.pattern.matches('*').count();
        let mut parts = self.pattern.split('*').enumerate();
        let end = parts.try_fold(0, |from, (index, part)| {
            if part.is_empty() {
                return Some(from);
            }
            let fits = |&start: &usize| {
                text.get(start..).is_some_and(|rest| rest.starts_with(part))
                    && !(index == 0 && splits_number(text, start))
                    && !(index == last && splits_number(text, start + part.len()))
            };
            Some((from..text.len()).find(fits)? + part.len())
        });
        self.kinds.has(finding.kind) && end.is_some()
    }
}

/// As a line of a file has it.
impl Display for Suppression {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        write!(f, "{}: {}", self.kinds, self.pattern)
    }
}

#[derive(Default)]
pub struct Suppressions(pub Vec<Suppression>);

impl Suppressions {
    /// An error names the file and the line.
    pub fn read(path: &Path) -> Result<Suppressions, String> {
        let name = path.display();
        let bytes = std::fs::read(path).map_err(|error| format!("cannot read {name}: {error}"))?;
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
        let mut all = Vec::new();
        for (number, line) in (1..).zip(bytes.split(|&byte| byte == b'\n')) {
            let place = format!("{name}:{number}");
            let blame = |reason| format!("{place}: bad suppression: {reason}");
            let line = str::from_utf8(line).map_err(|_| blame("it is not UTF-8".into()))?;
            let line = line.trim();
            if !line.is_empty() && !line.starts_with('#') {
                all.push(Suppression::parse(line, &place).map_err(blame)?);
            }
        }
        Ok(Suppressions(all))
    }

    pub fn hide(&self, finding: &Finding) -> bool {
        self.0.iter().any(|each| each.matches(finding))
    }
}
