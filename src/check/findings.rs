//! Reports each finding once, counts how often it recurs, and sums all up at the end.

use super::State;
use super::clock::CommandId;
use crate::log;
use rustc_hash::FxHashMap;
use scoria_base::check::{Finding, Kind, Record, Settings, SourceLine};
use std::fs::File;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};
use std::io::Write;

struct Tally {
    kind: Kind,
    /// Who is at fault, in a few words.
    culprit: String,
    is_suppressed: bool,
    /// The commands in which it has occurred, and the last of them.
    commands: u64,
    last_command: CommandId,
}

/// What a finding says.
pub struct Description {
    pub culprit: String,
    pub source: Option<SourceLine>,
    pub text: String,
}

pub struct Findings {
    settings: &'static Settings,
    records: Option<File>,
    /// In the order of their first occurrence.
    tallies: Vec<Tally>,
    /// The index of each tally, by the hash of its site.
    by_site: FxHashMap<u64, usize>,
    is_summed_up: bool,
}

fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

impl Findings {
    pub fn new(settings: &'static Settings) -> Result<Findings, String> {
        let open = |path: &std::path::PathBuf| {
            let file = File::options().append(true).create(true).open(path);
            file.map_err(|error| format!("cannot record findings in {path:?}: {error}"))
        };
        let mut findings = Findings {
            settings,
            records: settings.records.as_ref().map(open).transpose()?,
            tallies: Vec::new(),
            by_site: FxHashMap::default(),
            is_summed_up: false,
        };
        findings.record(&Record::Device);
        Ok(findings)
    }

    /// One write appends a whole line, so that processes can share the file.
    fn record(&mut self, record: &Record) {
        if let Some(file) = &mut self.records
            && let Err(error) = file.write_all(record.to_line().as_bytes())
        {
            log::line(format_args!("cannot record a finding: {error}"));
        }
    }

    pub fn note_gap(&mut self, reason: String) {
        self.record(&Record::Gap(reason));
    }

    /// Counts a finding that is known. Returns whether it is.
    fn recurs(&mut self, site: u64, command: CommandId) -> bool {
        let Some(&index) = self.by_site.get(&site) else {
            return false;
        };
        let tally = &mut self.tallies[index];
        tally.commands += u64::from(tally.last_command != command);
        tally.last_command = command;
        true
    }

    fn add(&mut self, kind: Kind, site: u64, command: CommandId, description: Description) {
        let finding = Finding {
            kind,
            source: description.source,
            text: log::printable(&description.text),
        };
        let is_suppressed = self.settings.suppressions.hide(&finding);
        self.by_site.insert(site, self.tallies.len());
        self.tallies.push(Tally {
            kind,
            culprit: description.culprit,
            is_suppressed,
            commands: 1,
            last_command: command,
        });
        if is_suppressed {
            return self.record(&Record::Suppressed(finding));
        }
        log::finding(format!("check[{kind}]: {}", finding.text));
        self.record(&Record::Finding(finding));
    }

    pub fn sum_up(&mut self) {
        if std::mem::replace(&mut self.is_summed_up, true) {
            return;
        }
        let shown = || self.tallies.iter().filter(|tally| !tally.is_suppressed);
        if shown().next().is_none() {
            return;
        }
        let total = counted(shown().count() as u64, "finding");
        log::line(format_args!("check: this device had {total}:"));
        for tally in shown() {
            let times = counted(tally.commands, "time");
            let Tally { kind, culprit, .. } = tally;
            log::line(format_args!("check:   {kind}, {times}: {culprit}"));
        }
    }
}

fn hash_of(kind: Kind, site: impl Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one((kind, site))
}

impl State {
    /// Whether the running command has had this finding already.
    pub(super) fn has_reported(&self, kind: Kind, site: impl Hash) -> bool {
        let index = self.findings.by_site.get(&hash_of(kind, site));
        index.is_some_and(|&index| self.findings.tallies[index].last_command == self.command.id)
    }

    /// Reports a finding, unless its kind is off. Findings with the same `site` count as one.
    #[cold]
    pub(super) fn report(
        &mut self,
        kind: Kind,
        site: impl Hash,
        describe: impl FnOnce(&State) -> Description,
    ) {
        let site = hash_of(kind, site);
        let command = self.command.id;
        if self.kinds.has(kind) && !self.findings.recurs(site, command) {
            let description = describe(self);
            self.findings.add(kind, site, command, description);
        }
    }
}
