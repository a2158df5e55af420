//! Findings, and the lines in which the driver hands them to the `scoria check` command.
//!
//! A record is one line of fields with tabs between. No field holds a control character.

use super::Kind;
use crate::log::printable;

#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub struct SourceLine {
    pub file: String,
    /// From 1.
    pub line: u32,
}

#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub struct Finding {
    pub kind: Kind,
    /// Of the shader instruction at fault, if its module tells.
    pub source: Option<SourceLine>,
    pub text: String,
}

#[derive(Clone, PartialEq, Eq, Debug)]
pub enum Record {
    /// A device has been created with checks on.
    Device,
    Finding(Finding),
    Suppressed,
    /// Why something that has run could not be checked.
    Gap(String),
}

impl Record {
    /// With its line break.
    pub fn to_line(&self) -> String {
        match self {
            Record::Device => "device\n".into(),
            Record::Suppressed => "suppressed\n".into(),
            Record::Gap(reason) => format!("gap\t{}\n", printable(reason)),
            Record::Finding(Finding { kind, source, text }) => {
                let (file, line) = match source {
                    Some(source) => (printable(&source.file), source.line),
                    None => (String::new(), 0),
                };
                format!("finding\t{kind}\t{file}\t{line}\t{}\n", printable(text))
            }
        }
    }

    pub fn parse(line: &str) -> Option<Record> {
        Some(match line.split('\t').collect::<Vec<_>>()[..] {
            ["device"] => Record::Device,
            ["suppressed"] => Record::Suppressed,
            ["gap", reason] => Record::Gap(reason.into()),
            ["finding", kind, file, line, text] => {
                let line = line.parse().ok()?;
                Record::Finding(Finding {
                    kind: Kind::parse(kind).ok()?,
                    source: (line != 0).then(|| SourceLine {
                        file: file.into(),
                        line,
                    }),
                    text: text.into(),
                })
            }
            _ => return None,
        })
    }
}
