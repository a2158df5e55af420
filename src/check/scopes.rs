//! What a rendering scope does to its attachments: "Render Pass Load Operations", and the sections
//! on store and resolve operations that follow it.
//!
//! Each operation accesses the whole render area. Which pixels a draw covers is not followed.

use super::State;
use super::commands::Manner;
use super::hazards::Role;
use super::objects::ObjectKind;
use super::pages::Addresses;
use super::texels::surface_ranges;
use super::undefined::Cause;
use super::usage::Usage;
use crate::resource::Surface;
use ash::vk::{AccessFlags2 as Access, PipelineStageFlags2 as Stages};

#[derive(Clone, Copy)]
pub enum Boundary {
    /// Before the first subpass of a render pass, or a scope that resumes none.
    Pass,
    Subpass,
}

/// The load operation of an attachment. A clear is known from the scope itself.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Load {
    /// Also for one that an earlier subpass has loaded.
    #[default]
    None,
    Preserve,
    /// From the layout `UNDEFINED`.
    PreserveUndefined,
    DontCare,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct ScopeId {
    pass: u64,
    subpass: u32,
}

/// An attachment of a scope that begins.
pub struct ScopeAttachment<'a> {
    /// Its index in [`Event::Loads`](super::Event::Loads).
    pub slot: usize,
    pub is_color: bool,
    /// The render area of each layer that is drawn.
    pub layers: Vec<Surface<'a>>,
    /// The same in the image that it is resolved into.
    pub resolved: Vec<Surface<'a>>,
    pub is_cleared: bool,
    pub is_stored: bool,
}

/// What draws do to an attachment.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum DrawAccess {
    None,
    Read,
    Write,
}

struct OpenAttachment {
    slot: usize,
    is_color: bool,
    ranges: Vec<Addresses>,
    resolved: Vec<Addresses>,
    is_stored: bool,
    /// By the load operation.
    is_overwritten: bool,
    has_load: bool,
    drawn: DrawAccess,
    /// Whether its bytes have been marked as defined in this scope.
    is_defined: bool,
}

impl OpenAttachment {
    fn usage(&self, writes: bool) -> Usage {
        let tests = Stages::EARLY_FRAGMENT_TESTS | Stages::LATE_FRAGMENT_TESTS;
        let output = Stages::COLOR_ATTACHMENT_OUTPUT;
        match (self.is_color, writes) {
            (true, true) => Usage::new(output, Access::COLOR_ATTACHMENT_WRITE),
            (true, false) => Usage::new(output, Access::COLOR_ATTACHMENT_READ),
            (false, true) => Usage::new(tests, Access::DEPTH_STENCIL_ATTACHMENT_WRITE),
            (false, false) => Usage::new(tests, Access::DEPTH_STENCIL_ATTACHMENT_READ),
        }
    }

    fn usage_of_load(&self) -> Usage {
        let mut usage = self.usage(self.is_overwritten);
        if !self.is_color {
            usage.stages = Stages::EARLY_FRAGMENT_TESTS;
        }
        usage
    }
}

#[derive(Default)]
pub struct Scope {
    id: ScopeId,
    is_open: bool,
    /// For the scope that begins next.
    pub loads: Vec<Load>,
    attachments: Vec<OpenAttachment>,
    /// The shading rates of the render area, until a draw reads them.
    unread_rates: Vec<Addresses>,
}

impl Scope {
    pub fn current(&self) -> Option<ScopeId> {
        self.is_open.then_some(self.id)
    }

    pub fn latest_pass(&self) -> u64 {
        self.id.pass
    }

    pub fn cross(&mut self, boundary: Boundary) {
        match boundary {
            Boundary::Pass => self.id.pass += 1,
            Boundary::Subpass => self.id.subpass = self.id.subpass.wrapping_add(1),
        }
    }
}

fn ranges_of(layers: &[Surface]) -> Vec<Addresses> {
    layers.iter().flat_map(surface_ranges).collect()
}

impl State {
    fn access_attachment(&mut self, name: &'static str, manner: Manner, ranges: &[Addresses]) {
        self.access_ranges(name, manner, Some(ObjectKind::Image), ranges);
    }

    pub(super) fn define_all(&mut self, ranges: &[Addresses]) {
        for range in ranges {
            self.undefined.define(range.clone());
        }
    }

    /// `rates` is the part of the fragment shading rate attachment that the render area takes.
    pub fn begin_scope(&mut self, attachments: &[ScopeAttachment], rates: &[Surface]) {
        self.end_scope();
        self.begin_command();
        self.scope.is_open = true;
        self.scope.unread_rates = ranges_of(rates);
        let loads = std::mem::take(&mut self.scope.loads);
        for given in attachments {
            let load = loads.get(given.slot).copied().unwrap_or_default();
            let open = OpenAttachment {
                slot: given.slot,
                is_color: given.is_color,
                ranges: ranges_of(&given.layers),
                resolved: ranges_of(&given.resolved),
                is_stored: given.is_stored,
                is_overwritten: given.is_cleared || load == Load::DontCare,
                has_load: given.is_cleared || load != Load::None,
                drawn: DrawAccess::None,
                is_defined: given.is_cleared,
            };
            if open.has_load {
                let manner = Manner::new(open.usage_of_load(), Role::Attachment);
                self.access_attachment("a load operation", manner, &open.ranges);
            }
            match load {
                _ if given.is_cleared => self.define_all(&open.ranges),
                Load::DontCare => self.discard_at(&open.ranges, Cause::LoadOperation),
                Load::PreserveUndefined => self.discard_at(&open.ranges, Cause::UndefinedLayout),
                Load::Preserve | Load::None => {}
            }
            self.scope.attachments.push(open);
        }
        self.begin_command();
    }

    /// Notes a draw or a clear. It may define any texel. `access` takes the slot of an attachment.
    pub fn draw_in_scope(&mut self, access: impl Fn(usize) -> DrawAccess) {
        for open in &mut self.scope.attachments {
            open.drawn = open.drawn.max(access(open.slot));
            if !std::mem::replace(&mut open.is_defined, true) {
                for range in &open.ranges {
                    self.undefined.define(range.clone());
                }
            }
        }
    }

    /// Notes a draw whose fragments take their size from the attachment.
    pub fn read_shading_rates(&mut self, name: &'static str) {
        let usage = Usage::new(
            Stages::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR,
            Access::FRAGMENT_SHADING_RATE_ATTACHMENT_READ_KHR,
        );
        let ranges = std::mem::take(&mut self.scope.unread_rates);
        self.access_attachment(name, Manner::new(usage, Role::Plain), &ranges);
    }

    /// The scope's draws must have run.
    pub fn end_scope(&mut self) {
        if !self.scope.is_open {
            return;
        }
        self.begin_command();
        for open in std::mem::take(&mut self.scope.attachments) {
            let draws = Role::Draws {
                follow_load: open.has_load,
            };
            let manner = match open.drawn {
                DrawAccess::Write => Some(Manner::new(open.usage(true), draws)),
                _ if open.is_overwritten => {
                    Some(Manner::new(open.usage(true), Role::AttachmentStore))
                }
                DrawAccess::Read if !open.has_load => Some(Manner::new(open.usage(false), draws)),
                _ => None,
            };
            if let Some(manner) = manner {
                self.access_attachment("rendering", manner, &open.ranges);
            }
            let usage = Usage::new(
                Stages::COLOR_ATTACHMENT_OUTPUT,
                Access::COLOR_ATTACHMENT_WRITE,
            );
            if open.is_color {
                let manner = Manner::new(usage, Role::Attachment);
                self.access_attachment("a resolve operation", manner, &open.resolved);
            }
            self.define_all(&open.resolved);
            if !open.is_stored {
                self.discard_at(&open.ranges, Cause::StoreOperation);
            }
        }
        self.scope.is_open = false;
        self.begin_command();
    }
}
