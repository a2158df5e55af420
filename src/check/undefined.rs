//! The `undefined` check: which bytes hold no defined value, and why.
//!
//! As in MemorySanitizer, each value in a shader has an [`Origin`] beside it, which is zero if the
//! value is defined. `spirv::emit::checks` makes the code that passes those on.

use super::State;
use super::hazards::Actor;
use super::objects::{Object, ObjectId, ObjectKind};
use super::pages::{Addresses, PAGE_BYTES, PageBits, pages_of};
use super::site::{Probe, SiteId};
use rustc_hash::FxHashMap;
use scoria_base::check::Kind;

/// Where an undefined value comes from: a variable, by its site, or else device memory.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Origin(pub u32);

impl Origin {
    pub const DEFINED: Origin = Origin(0);
    /// Set beside an index into [`Undefined::sources`].
    const IN_MEMORY: u32 = 1 << 31;

    /// `site` is that of the variable, or of a load from it.
    pub fn of_variable(site: SiteId) -> Origin {
        Origin(site.0 + 1)
    }
}

/// Why bytes of a resource are undefined.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Cause {
    NeverWritten,
    UndefinedLayout,
    LoadOperation,
    StoreOperation,
    CopiedFrom(Origin),
}

/// A resource that undefined bytes have been read from.
struct Source {
    object: Object,
    cause: Cause,
}

#[derive(Default)]
pub struct Undefined {
    /// A page that is absent is defined, and one with `None` is wholly undefined.
    pages: FxHashMap<u64, Option<Box<PageBits>>>,
    sources: Vec<Source>,
    origins: FxHashMap<(ObjectId, Cause), Origin>,
}

impl Undefined {
    pub fn forget_all(&mut self) {
        self.pages.clear();
    }

    #[inline]
    pub fn define(&mut self, range: Addresses) {
        if self.pages.is_empty() {
            return;
        }
        for (page, offsets) in pages_of(range) {
            let Some(bits) = self.pages.get_mut(&page) else {
                continue;
            };
            if offsets.len() < PAGE_BYTES as usize {
                let bits = bits.get_or_insert_with(|| Box::new(PageBits::FULL));
                bits.remove(&offsets);
                if !bits.is_empty() {
                    continue;
                }
            }
            self.pages.remove(&page);
        }
    }

    pub fn undefine(&mut self, range: Addresses) {
        for (page, offsets) in pages_of(range) {
            let empty = || Some(Box::new(PageBits::EMPTY));
            if offsets.len() == PAGE_BYTES as usize {
                self.pages.insert(page, None);
            } else if let Some(bits) = self.pages.entry(page).or_insert_with(empty) {
                bits.insert(&offsets);
            }
        }
    }

    /// Whether the page with this number has any undefined byte.
    #[inline]
    pub fn is_in_page(&self, page: u64) -> bool {
        self.pages.contains_key(&page)
    }

    /// The first undefined byte of a range.
    #[inline]
    pub fn first_of(&self, range: Addresses) -> Option<u64> {
        if self.pages.is_empty() {
            return None;
        }
        pages_of(range).find_map(|(page, offsets)| {
            let offset = match self.pages.get(&page)? {
                Some(bits) => bits.first_of(&offsets)?,
                None => offsets.start,
            };
            Some(page * PAGE_BYTES + offset as u64)
        })
    }

    /// The first defined byte of a range.
    pub fn first_defined(&self, range: Addresses) -> Option<u64> {
        pages_of(range).find_map(|(page, offsets)| {
            let offset = match self.pages.get(&page) {
                Some(bits) => bits.as_ref()?.first_gap(&offsets)?,
                None => offsets.start,
            };
            Some(page * PAGE_BYTES + offset as u64)
        })
    }

    pub fn is_wholly(&self, range: Addresses) -> bool {
        self.first_defined(range).is_none()
    }

    /// The runs of undefined bytes in a range.
    pub fn runs(&self, mut range: Addresses) -> Vec<Addresses> {
        let mut runs = Vec::new();
        while let Some(start) = self.first_of(range.clone()) {
            range.start = self.first_defined(start..range.end).unwrap_or(range.end);
            runs.push(start..range.start);
        }
        runs
    }
}

impl State {
    /// That of the undefined bytes of an object.
    pub(super) fn origin_in(&mut self, id: ObjectId) -> Origin {
        let Some(object) = self.objects.get(id) else {
            return Origin::DEFINED;
        };
        let cause = object.cause;
        // A copy of a copy keeps the first origin, so chains stay short.
        if let Cause::CopiedFrom(origin) = cause
            && let Some(Cause::CopiedFrom(_)) = self.source_of(origin).map(|source| source.cause)
        {
            return origin;
        }
        let Undefined {
            sources, origins, ..
        } = &mut self.undefined;
        *origins.entry((id, cause)).or_insert_with(|| {
            let object = object.clone();
            sources.push(Source { object, cause });
            Origin(Origin::IN_MEMORY | (sources.len() as u32 - 1))
        })
    }

    fn source_of(&self, origin: Origin) -> Option<&Source> {
        let index = origin.0.checked_sub(Origin::IN_MEMORY)?;
        self.undefined.sources.get(index as usize)
    }

    /// Makes bytes of an object undefined. Where they may be written unseen, it defines them.
    pub(super) fn discard(&mut self, id: ObjectId, ranges: &[Addresses], cause: Cause) {
        let is_tracked = self.kinds.has(Kind::Undefined) && self.sees_all_writes(id);
        for range in ranges.iter().cloned() {
            if is_tracked {
                self.undefined.undefine(range);
            } else {
                self.undefined.define(range);
            }
        }
        if let Some(object) = self.objects.get_mut(id) {
            object.cause = cause;
        }
    }

    pub(super) fn describe_origin(&self, origin: Origin) -> String {
        let Some(Source { object, cause }) = self.source_of(origin) else {
            return self.describe_variable(SiteId(origin.0.wrapping_sub(1)));
        };
        let reason = match (*cause, object.kind) {
            (Cause::NeverWritten, ObjectKind::Buffer) => "bytes that nothing has written".into(),
            (Cause::NeverWritten, ObjectKind::Image) => "texels that nothing has written".into(),
            (Cause::UndefinedLayout, _) => "texels unwritten since the layout UNDEFINED".into(),
            (Cause::LoadOperation, _) => "texels that a load operation has discarded".into(),
            (Cause::StoreOperation, _) => "texels that a store operation has discarded".into(),
            (Cause::CopiedFrom(first), _) => format!("a copy of {}", self.describe_origin(first)),
        };
        format!("{reason}, in {object}")
    }

    fn describe_variable(&self, id: SiteId) -> String {
        let Some(site) = self.sites.get(id.0 as usize).map(|state| &state.site) else {
            return "an unknown place".into();
        };
        let kind = match site.probe {
            Probe::Variable => "variable",
            _ => "shared variable",
        };
        let variable = site.describe_variable(kind);
        format!("{variable}, which nothing has written")
    }

    /// `deed` says what is done with the value, as in "branches on".
    pub(super) fn report_undefined(
        &mut self,
        actor: Actor,
        lane: usize,
        deed: &str,
        origin: Origin,
    ) {
        let source = self
            .source_of(origin)
            .map(|source| source.object.identity());
        let site = match actor {
            Actor::Shader(site) => Ok(self.site_identity(site)),
            Actor::Command(name) => Err((name, source)),
        };
        self.report(Kind::Undefined, site, |state| {
            let origin = state.describe_origin(origin);
            let deed = format!("{deed} an undefined value; it comes from {origin}");
            state.describe(actor, lane, &deed)
        });
    }
}
