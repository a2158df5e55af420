//! What the queue tells of the order of its commands: barriers, events, semaphores and presents.

use super::State;
use super::clock::CommandId;
use super::commands::Manner;
use super::hazards::{Actor, Role};
use super::objects::ObjectKind;
use super::order::{Dependency, SignalScope};
use super::scopes::{Boundary, Load};
use super::texels::{subresource_ranges, surface_ranges};
use super::undefined::Cause;
use super::usage::{PRESENTATION, Usage};
use crate::resource::{Image, Timeline};
use ash::vk::{self, AccessFlags2 as Access, PipelineStageFlags2 as Stages};
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum TransitionKind {
    Barrier,
    /// Of an attachment of a render pass, away from its `initialLayout`.
    Initial,
    /// The same, into its `finalLayout`.
    Final,
}

impl TransitionKind {
    fn name(self) -> &'static str {
        match self {
            TransitionKind::Barrier => "a layout transition",
            TransitionKind::Initial => "a render pass's transition from initialLayout",
            TransitionKind::Final => "a render pass's transition to finalLayout",
        }
    }
}

/// A change of the layout of some subresources.
pub struct Transition {
    pub kind: TransitionKind,
    pub image: Arc<Image>,
    pub range: vk::ImageSubresourceRange,
    pub discards: bool,
}

/// What a command buffer records for the checker alone.
pub enum Event {
    Barrier {
        dependencies: Vec<Dependency>,
        transitions: Vec<Transition>,
        /// Those that are waited for. A pipeline barrier has none.
        events: Vec<Arc<Timeline>>,
    },
    /// Sets a `VkEvent` after these stages.
    Signal(Arc<Timeline>, Stages),
    /// The transfers that follow are the regions of one command.
    Transfer,
    Boundary(Boundary),
    /// Of the attachments of the scope that begins next.
    Loads(Vec<Load>),
    /// A command has named a range that leaves its resource: its name, and what is wrong.
    RangeError(&'static str, String),
}

impl State {
    pub fn take_event(&mut self, event: &Event) {
        match event {
            Event::Barrier {
                dependencies,
                transitions,
                events,
            } => self.barrier(dependencies, transitions, events),
            Event::Signal(event, stages) => self.set_event(event, *stages),
            Event::Transfer => self.begin_command(),
            Event::Boundary(boundary) => self.scope.cross(*boundary),
            Event::Loads(loads) => self.scope.loads.clone_from(loads),
            Event::RangeError(name, error) => self.report_range_error(name, error),
        }
    }

    fn barrier(
        &mut self,
        dependencies: &[Dependency],
        transitions: &[Transition],
        events: &[Arc<Timeline>],
    ) {
        self.begin_command();
        let command = self.command.id;
        let up_to = |horizon| SignalScope {
            stages: Stages::ALL_COMMANDS,
            horizon,
        };
        // An event that the host has set comes after no command.
        let of_event = |event: &Arc<Timeline>| {
            self.order
                .scope_of(event, 1)
                .unwrap_or(up_to(CommandId::default()))
        };
        let scopes = match events {
            [] => vec![up_to(command)],
            _ => events.iter().map(of_event).collect(),
        };
        for SignalScope { stages, horizon } in scopes {
            for dependency in dependencies {
                let dependency = dependency.clone().after_event(stages);
                self.order.add(dependency, command, horizon);
            }
        }
        for transition in transitions {
            let usage = Usage::new(Stages::NONE, Access::MEMORY_WRITE);
            let manner = Manner::new(usage, Role::Transition(transition.kind));
            for aspect in transition.image.aspects(transition.range.aspect_mask) {
                let range = transition.range.aspect_mask(aspect);
                let ranges = subresource_ranges(&transition.image, &range);
                let kind = Some(ObjectKind::Image);
                let object = self.access_ranges(transition.kind.name(), manner, kind, &ranges);
                if let Some(object) = object.filter(|_| transition.discards) {
                    self.discard(object, &ranges, Cause::UndefinedLayout);
                }
            }
        }
        self.begin_command();
    }

    fn set_event(&mut self, event: &Arc<Timeline>, mut stages: Stages) {
        // If it is set already, a wait may have seen the first signal, or this one.
        if event.value() != 0 {
            stages = Stages::ALL_COMMANDS;
        }
        let horizon = self.command.id;
        self.order.set_event(event, SignalScope { stages, horizon });
        self.begin_command();
    }

    /// The queue signals a fence or a semaphore: after some stages, or else after all of them.
    /// A binary one takes the value 1.
    pub fn signal(&mut self, timeline: &Arc<Timeline>, value: u64, stages: Option<Stages>) {
        let scope = SignalScope {
            stages: stages.unwrap_or(Stages::ALL_COMMANDS),
            horizon: self.command.id,
        };
        self.order.signal(timeline, value, scope);
        // Another process may see it, and tell the host.
        if timeline.as_shared().is_some() {
            self.observe_all();
        }
        self.begin_command();
    }

    /// The host signals a binary semaphore that counts as following all commands so far.
    pub fn signal_after_all(&mut self, semaphore: &Arc<Timeline>) {
        self.order.signal_after_all(semaphore, self.command.id);
    }

    /// The queue waits for a semaphore: in some stages, or else before all that it does.
    pub fn wait(&mut self, semaphore: &Timeline, value: u64, stages: Option<Stages>) {
        self.begin_command();
        let stages = stages.unwrap_or(Stages::ALL_COMMANDS | PRESENTATION);
        self.order.wait(semaphore, value, stages, self.command.id);
    }

    pub fn present(&mut self, image: &Image) {
        const NAME: &str = "vkQueuePresentKHR";
        self.begin_command();
        let ranges = surface_ranges(&image.surface(vk::ImageAspectFlags::COLOR, 0));
        let Some(&[object]) = ranges
            .first()
            .map(|it| self.objects.overlapping(it))
            .as_deref()
        else {
            return;
        };
        let actor = Actor::Command(NAME);
        let manner = Manner {
            is_coherent: true,
            ..Manner::new(Usage::new(PRESENTATION, Access::MEMORY_READ), Role::Present)
        };
        let record = self.record(object, manner, actor);
        for range in ranges {
            self.touch(record, range.clone(), actor, 0);
            if self.undefined.first_of(range).is_some() {
                let origin = self.origin_in(object);
                self.report_undefined(actor, 0, "presents", origin);
            }
        }
    }
}
