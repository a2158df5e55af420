//! From the lines of a job trace to a task graph. `src/schedule/trace.rs` describes the lines.

use anyhow::{Context, bail, ensure};
use std::collections::{HashMap, VecDeque};
use std::time::Duration;

/// Until a thread that is invited to a loop starts on it.
const WAKING_TIME: Duration = Duration::from_micros(10);
/// Until the submitter sees that the last item has ended.
const JOINING_TIME: Duration = Duration::from_micros(1);

/// An index into [`Graph::tasks`].
pub type TaskId = usize;

/// What one thread does between two events.
#[derive(Default)]
pub struct Task {
    pub time: Duration,
    /// From the end of its last predecessor until it can start.
    pub latency: Duration,
    pub predecessors: Vec<TaskId>,
}

#[derive(Default)]
pub struct Graph {
    /// Each comes after its predecessors. The last is the one that is being read.
    pub tasks: Vec<Task>,
    pub loops: usize,
    pub items: usize,
    /// Outside all loops.
    pub serial_time: Duration,
}

struct OpenLoop {
    /// The task that ends where the loop starts.
    fork: TaskId,
    /// The last task of each item that has ended.
    item_ends: Vec<TaskId>,
    items: usize,
    /// For each of the next items, the task after which it could start early.
    releases: VecDeque<TaskId>,
}

#[derive(Default)]
struct Reader {
    graph: Graph,
    now: Duration,
    open: Vec<OpenLoop>,
    /// By the name of their phase.
    releases: HashMap<String, VecDeque<TaskId>>,
    /// Those of the next loop.
    resumed: VecDeque<TaskId>,
}

impl Reader {
    fn start_task(&mut self, predecessors: Vec<TaskId>, latency: Duration) {
        self.graph.tasks.push(Task {
            time: Duration::ZERO,
            latency,
            predecessors,
        });
    }

    /// Adds the time since the last event to the current task.
    fn advance(&mut self, now: Duration, current: TaskId) -> anyhow::Result<()> {
        let time = now.checked_sub(self.now).context("time runs backward")?;
        self.now = now;
        self.graph.tasks[current].time += time;
        if self.open.is_empty() {
            self.graph.serial_time += time;
        }
        Ok(())
    }

    fn start_item(&mut self, current: TaskId) -> anyhow::Result<()> {
        let open = self.open.last_mut().context("no loop has started")?;
        // The submitter takes the first item itself.
        let mut latency = WAKING_TIME;
        if open.items == 0 {
            open.fork = current;
            latency = Duration::ZERO;
        } else {
            open.item_ends.push(current);
        }
        open.items += 1;
        self.graph.items += 1;
        let after = open.releases.pop_front().unwrap_or(open.fork);
        self.start_task(vec![after], latency);
        Ok(())
    }

    fn join(&mut self, current: TaskId) -> anyhow::Result<()> {
        let mut open = self.open.pop().context("no loop has started")?;
        let latency = if open.items > 1 {
            JOINING_TIME
        } else {
            Duration::ZERO
        };
        open.item_ends.extend([open.fork, current]);
        self.start_task(open.item_ends, latency);
        Ok(())
    }

    fn read(&mut self, line: &str) -> anyhow::Result<()> {
        let words: Vec<_> = line.split(' ').collect();
        let now = Duration::from_nanos(words[0].parse()?);
        let current = self.graph.tasks.len() - 1;
        // Each command buffer counts its own time.
        if let ["begin" | "present"] = words[1..] {
            self.now = now;
            return Ok(());
        }
        self.advance(now, current)?;
        match words[1..] {
            ["loop"] => {
                self.graph.loops += 1;
                self.open.push(OpenLoop {
                    fork: current,
                    item_ends: Vec::new(),
                    items: 0,
                    releases: std::mem::take(&mut self.resumed),
                });
            }
            ["item"] => self.start_item(current)?,
            ["join"] => self.join(current)?,
            ["release", phase, items] => {
                let items: u16 = items.parse()?;
                let releases = self.releases.entry(phase.into()).or_default();
                releases.extend(std::iter::repeat_n(current, items.into()));
                self.start_task(vec![current], Duration::ZERO);
            }
            ["resume", phase] => self.resumed = self.releases.remove(phase).unwrap_or_default(),
            ["end"] => ensure!(self.open.is_empty(), "a loop has not ended"),
            _ => bail!("there is no such event"),
        }
        Ok(())
    }
}

impl Graph {
    pub fn parse(lines: &[&str]) -> anyhow::Result<Graph> {
        let mut reader = Reader::default();
        reader.start_task(Vec::new(), Duration::ZERO);
        for line in lines {
            reader
                .read(line)
                .with_context(|| format!("at the line `{line}`"))?;
        }
        Ok(reader.graph)
    }

    /// The time that it has taken on one core.
    pub fn work(&self) -> Duration {
        self.tasks.iter().map(|task| task.time).sum()
    }
}
