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
    Suppressed(Finding),
    /// Why something that has run could not be checked.
    Gap(String),
}

impl Finding {
    fn to_fields(&self) -> String {
        let (file, line) = match &self.source {
            Some(source) => (printable(&source.file), source.line),
            None => (String::new(), 0),
        };
        format!("{}\t{file}\t{line}\t{}", self.kind, printable(&self.text))
    }

    fn from_fields(fields: &[&str]) -> Option<Finding> {
        let &[kind, file, line, text] = fields else {
            return None;
        };
        let line = line.parse().ok()?;
        Some(Finding {
            kind: Kind::parse(kind).ok()?,
            source: (line != 0).then(|| SourceLine {
                file: file.into(),
                line,
            }),
            text: text.into(),
        })
    }
}

impl Record {
    /// With its line break.
    pub fn to_line(&self) -> String {
        match self {
            Record::Device => "device\n".into(),
            Record::Gap(reason) => format!("gap\t{}\n", printable(reason)),
            Record::Finding(finding) => format!("finding\t{}\n", finding.to_fields()),
            Record::Suppressed(finding) => format!("suppressed\t{}\n", finding.to_fields()),
        }
    }

    pub fn parse(line: &str) -> Option<Record> {
        match line.split('\t').collect::<Vec<_>>()[..] {
            ["device"] => Some(Record::Device),
            ["gap", reason] => Some(Record::Gap(reason.into())),
            ["finding", ref fields @ ..] => Finding::from_fields(fields).map(Record::Finding),
            ["suppressed", ref fields @ ..] => Finding::from_fields(fields).map(Record::Suppressed),
            _ => None,
        }
    }
}
