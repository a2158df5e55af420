//! The order that a program has asked for: "Execution and Memory Dependencies" in the specification.
//!
//! Barriers, events, subpass dependencies and semaphores all become entries of one log.
//! Whether an access happens before another is found on demand, by replaying the log from the first
//! on, and following its dependency chains. Only a semaphore carries a chain to another queue.
//!
//! A command is *retired* once the host has learnt that it has ended. Every later submission is
//! ordered after it, and sees its writes. Vector clocks tell which commands of other queues it has
//! waited for, since those retire with it.

use super::clock::{Clock, CommandId};
use super::pages::Addresses;
use super::usage::{Usage, first_scope, named_stages, second_scope};
use crate::resource::{MAX_QUEUES, QueueId, Timeline};
use ash::vk::{AccessFlags2 as Access, PipelineStageFlags2 as Stages};
use std::collections::VecDeque;
use std::sync::{Arc, Weak};

/// If the host never waits, the oldest commands retire once there are so many of each.
const MAX_DEPENDENCIES: usize = 1 << 16;
const MAX_SIGNALS: usize = 1 << 12;

/// One side of a dependency.
#[derive(Clone, Copy)]
pub struct Masks {
    pub stages: Stages,
    pub access: Access,
}

impl Masks {
    /// With every type of access.
    pub fn all_access(stages: Stages) -> Masks {
        let access = Access::MEMORY_READ | Access::MEMORY_WRITE;
        Masks { stages, access }
    }
}

/// The synchronisation scope and the access scope of one side.
#[derive(Clone, Copy)]
struct Scopes {
    execution: Stages,
    access: Masks,
}

impl Scopes {
    fn new(masks: Masks, execution: fn(Stages) -> Stages) -> Scopes {
        Scopes {
            execution: execution(masks.stages),
            access: Masks {
                stages: named_stages(masks.stages),
                ..masks
            },
        }
    }

    fn covers(&self, usage: Usage) -> bool {
        self.access.stages.intersects(usage.stages)
            && self.access.access.intersects(usage.covering_bits())
    }
}

#[derive(Clone)]
pub struct Dependency {
    first: Scopes,
    second: Scopes,
    /// What the access scopes are limited to, by rising address. `None` stands for all memory.
    memory: Option<Arc<[Addresses]>>,
}

impl Dependency {
    pub fn new(source: Masks, destination: Masks, memory: Option<Arc<[Addresses]>>) -> Self {
        Dependency {
            first: Scopes::new(source, first_scope),
            second: Scopes::new(destination, second_scope),
            memory,
        }
    }

    /// A semaphore's masks limit only its synchronisation scopes.
    fn of_semaphore(signalling: Stages, waiting: Stages) -> Self {
        let all = Masks::all_access(Stages::ALL_COMMANDS);
        let mut dependency = Dependency::new(all, all, None);
        // A device signals only after the barriers of the batch, with their layout transitions.
        dependency.first.execution = first_scope(signalling) | Stages::BOTTOM_OF_PIPE;
        dependency.second.execution = second_scope(waiting);
        dependency
    }

    /// The same, as far as an event that is set in these stages can give it.
    pub fn after_event(mut self, stages: Stages) -> Self {
        self.first.execution &= first_scope(stages);
        self
    }

    /// The end of the run of its memory that has this address, if one has.
    fn reach(&self, address: u64) -> Option<u64> {
        let Some(ranges) = &self.memory else {
            return Some(u64::MAX);
        };
        let range = ranges.get(ranges.partition_point(|range| range.end <= address))?;
        (range.start <= address).then_some(range.end)
    }
}

struct Entry {
    dependency: Dependency,
    /// Its second scope lies in the queue of this command.
    command: CommandId,
    /// The last command of its first scope. That of an event or a semaphore ends at the signal.
    horizon: CommandId,
}

/// What a signal waits for: some stages of all commands of one queue, up to a horizon.
#[derive(Clone, Copy)]
pub struct SignalScope {
    pub stages: Stages,
    pub horizon: CommandId,
}

struct Signal {
    timeline: Weak<Timeline>,
    value: u64,
    scope: SignalScope,
    /// A semaphore also waits for the signals of earlier batches.
    earlier: Vec<SignalScope>,
    /// The commands that have ended by then.
    ended: Clock,
}

/// One of two accesses, as far as their order is concerned.
#[derive(Clone, Copy)]
pub struct Operation {
    pub command: CommandId,
    pub usage: Usage,
    /// A layout transition lies within the dependencies of its command, and has no stage.
    pub is_transition: bool,
    /// Whether it needs no availability or visibility operation.
    pub is_coherent: bool,
}

/// What is missing between two accesses.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lack {
    Execution,
    Availability,
    Visibility,
}

/// How far the dependency chains from one access have come in one queue.
#[derive(Clone, Copy, Default)]
struct Chain {
    /// Those that wait for the access.
    stages: Stages,
    /// The number of the command with which they came to the queue.
    since: u64,
}

#[derive(Default)]
pub struct Order {
    log: VecDeque<Entry>,
    signals: VecDeque<Signal>,
    /// Of the signals of semaphores and fences, the latest of each queue with each mask.
    signalled: Vec<SignalScope>,
    /// For each queue, the commands of others that it has waited for.
    awaited: [Clock; MAX_QUEUES],
    pub retired: Clock,
}

impl Order {
    pub fn add(&mut self, dependency: Dependency, command: CommandId, horizon: CommandId) {
        self.log.push_back(Entry {
            dependency,
            command,
            horizon,
        });
        if self.log.len() > MAX_DEPENDENCIES {
            self.retire(Clock::up_to(self.log[MAX_DEPENDENCIES / 2].command));
        }
    }

    pub fn set_event(&mut self, event: &Arc<Timeline>, scope: SignalScope) {
        self.add_signal(event, 1, scope, Vec::new());
    }

    /// Of a semaphore or a fence.
    pub fn signal(&mut self, timeline: &Arc<Timeline>, value: u64, scope: SignalScope) {
        let covers_all = scope.stages.contains(Stages::ALL_COMMANDS);
        let is_of_queue = |it: &SignalScope| it.horizon.queue == scope.horizon.queue;
        self.signalled
            .retain(|it| !is_of_queue(it) || !covers_all && it.stages != scope.stages);
        let earlier = self.signalled.iter().copied().filter(is_of_queue).collect();
        self.add_signal(timeline, value, scope, earlier);
        self.signalled.push(scope);
    }

    /// Of a binary semaphore that follows the commands of every queue, up to this one.
    pub fn signal_after_all(&mut self, semaphore: &Arc<Timeline>, last: CommandId) {
        let of_queue = |queue| SignalScope {
            stages: Stages::ALL_COMMANDS,
            horizon: CommandId { queue, ..last },
        };
        let others = (0..MAX_QUEUES)
            .map(QueueId)
            .filter(|&queue| queue != last.queue);
        self.add_signal(
            semaphore,
            1,
            of_queue(last.queue),
            others.map(of_queue).collect(),
        );
    }

    fn add_signal(
        &mut self,
        timeline: &Arc<Timeline>,
        value: u64,
        scope: SignalScope,
        earlier: Vec<SignalScope>,
    ) {
        let timeline = Arc::downgrade(timeline);
        self.signals
            .retain(|known| !known.timeline.ptr_eq(&timeline) || known.value < value);
        let mut ended = self.awaited[scope.horizon.queue.0];
        for scope in earlier.iter().chain([&scope]) {
            ended.add(scope.horizon);
        }
        self.signals.push_back(Signal {
            ended,
            timeline,
            value,
            scope,
            earlier,
        });
        if self.signals.len() > MAX_SIGNALS {
            self.retire(Clock::up_to(self.signals[MAX_SIGNALS / 2].scope.horizon));
        }
    }

    fn find_signal(&self, timeline: &Timeline, value: u64) -> Option<&Signal> {
        let satisfies = |signal: &&Signal| {
            std::ptr::eq(signal.timeline.as_ptr(), timeline) && signal.value >= value
        };
        self.signals.iter().find(satisfies)
    }

    /// That of the signal which a wait for this value needs.
    /// `None` if its commands have retired, or if it has not come from a queue.
    pub fn scope_of(&self, timeline: &Timeline, value: u64) -> Option<SignalScope> {
        Some(self.find_signal(timeline, value)?.scope)
    }

    pub fn wait(&mut self, timeline: &Timeline, value: u64, waiting: Stages, command: CommandId) {
        let Some(signal) = self.find_signal(timeline, value) else {
            return;
        };
        let scopes = [&signal.earlier[..], &[signal.scope]].concat();
        let ended = signal.ended;
        self.awaited[command.queue.0].add_all(&ended);
        for SignalScope { stages, horizon } in scopes {
            self.add(Dependency::of_semaphore(stages, waiting), command, horizon);
        }
    }

    /// The host has learnt that a timeline has reached this value.
    pub fn observe(&mut self, timeline: &Timeline, value: u64) {
        if let Some(signal) = self.find_signal(timeline, value) {
            self.retire(signal.ended);
        }
    }

    pub fn retire(&mut self, ended: Clock) {
        self.retired.add_all(&ended);
        self.log.retain(|entry| !self.retired.has(entry.command));
        self.signals
            .retain(|signal| !self.retired.has_all(&signal.ended));
    }

    /// Whether `earlier` happens before `later`, which runs now, at this address.
    /// If so, gives the address up to which the same is sure to hold.
    ///
    /// A write after a write needs no visibility operation ("Location-Ordered" in the memory model).
    pub fn check(&self, earlier: Operation, later: Operation, address: u64) -> Result<u64, Lack> {
        if self.retired.has(earlier.command) {
            return Ok(u64::MAX);
        }
        let writes = earlier.usage.writes();
        let mut chains = [Chain::default(); MAX_QUEUES];
        let mut has_ended = false;
        let mut is_available = !writes || earlier.is_coherent;
        let mut is_visible = !writes || later.usage.writes() || later.is_coherent;
        let mut end = u64::MAX;
        let first = self.log.partition_point(|it| it.command < earlier.command);
        for entry in self.log.range(first..) {
            let dependency = &entry.dependency;
            let is_own = earlier.is_transition && entry.command == earlier.command;
            let source = chains[entry.horizon.queue.0];
            let mut followed = Stages::NONE;
            if source.since <= entry.horizon.number {
                followed |= source.stages;
            }
            if entry.horizon.queue == earlier.command.queue {
                followed |= earlier.usage.stages;
            }
            let is_chained = is_own || dependency.first.execution.intersects(followed);
            if !is_chained || entry.horizon < earlier.command && !is_own {
                continue;
            }
            let chain = &mut chains[entry.command.queue.0];
            if chain.stages.is_empty() {
                chain.since = entry.command.number;
            }
            chain.stages |= dependency.second.execution;
            has_ended |= if later.is_transition {
                entry.command == later.command
            } else {
                chains[later.command.queue.0]
                    .stages
                    .intersects(later.usage.stages)
            };
            if !(is_available && is_visible)
                && let Some(reach) = dependency.reach(address)
            {
                is_available |= is_own || dependency.first.covers(earlier.usage);
                is_visible |= is_available && dependency.second.covers(later.usage);
                end = end.min(reach);
            }
            if has_ended && is_available && is_visible {
                return Ok(end);
            }
        }
        Err(match (has_ended, is_available) {
            (false, _) => Lack::Execution,
            (true, false) => Lack::Availability,
            (true, true) => Lack::Visibility,
        })
    }
}
