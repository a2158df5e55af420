//! Memory vectorisation: replaces gathers and scatters by vector accesses and shuffles, by the
//! shape of their addresses across the lanes.
//!
//! 1. Affine analysis splits each offset into a scalar and a vector of known shape.
//! 2. Accesses whose addresses differ by a constant are one family (`site`).
//!    Neighbours of a family form a group, if no other access between them could tell.
//! 3. `loads` and `stores` emit each group.
//!
//! Needs SSA form, and runs before `lower_divergence`: a load gives inactive lanes any value, so
//! masks cost it nothing.

mod loads;
mod site;
mod stores;

use super::Workgroup;
use super::affine::{Analyzer, Facts};
use super::rewriter::rewrite;
use crate::{Function, Inst, Op, Regions, Space, Value, ValueMap};
use loads::Loader;
use rustc_hash::FxHashMap;
use site::{Family, Site};

/// A group spans less than this, unless its accesses are the components of one vector.
const MAX_GROUP_BYTES: i64 = 64;

/// All the values of a group are live at once.
const MAX_GROUP_SITES: usize = 16;

/// How many of a family's latest groups a load may join. It bounds the time to compile.
const MAX_OPEN_GROUPS: usize = 16;

/// What is tuned for a CPU.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct VectorizeOptions {
    pub workgroup: Workgroup,
    /// Whether a single word with unrelated addresses is better left to a gather instruction.
    pub has_fast_gathers: bool,
}

fn is_control_flow(op: Op) -> bool {
    op.opens_region() || matches!(op, Op::End | Op::Jump(_) | Op::Param(..))
}

/// Whether an instruction may change memory of this space.
fn may_write(inst: &Inst, space: Space) -> bool {
    match (inst.op, space) {
        (_, Space::Constant | Space::ReadOnly | Space::Padded) => false,
        (Op::Store(access), Space::Shared) => access.space != Space::Private,
        (op, _) => op.has_effect(),
    }
}

fn fits_group(function: &Function, group: &[Site], site: &Site) -> bool {
    let is_near = |other: &Site| site.distance_from(other).abs() < MAX_GROUP_BYTES;
    let is_near_offset = site.offset_from(&group[0]).abs() < MAX_GROUP_BYTES;
    let is_same_vector = site.guard(function) == group[0].guard(function)
        && function.constant(site.guard(function)).is_none();
    let is_neighbour = is_near_offset && group.iter().all(is_near);
    group.len() < MAX_GROUP_SITES && (is_same_vector || is_neighbour)
}

/// Groups the loads. The forms of their addresses come from a rewrite that is thrown away.
fn group_loads(function: &Function, facts: &Facts) -> Vec<Vec<Site>> {
    let mut groups: Vec<Vec<Site>> = Vec::new();
    rewrite(function, |r| {
        let mut analyzer = Analyzer::new(r, facts);
        let mut open = FxHashMap::<Space, FxHashMap<Family, Vec<usize>>>::default();
        // For each value, the last instruction that it needs and that cannot be moved up.
        let mut anchors = ValueMap::new(function, Value(0));
        for (value, inst) in function.iter() {
            let anchor = inst
                .args
                .iter()
                .map(|&arg| anchors[arg])
                .max()
                .unwrap_or(Value(0));
            // A load that is in a group itself cannot move with its users.
            let is_gather = matches!(inst.op, Op::Load(_)) && facts.uniformity.is_varying(value);
            let can_move = inst.op.is_speculatable() && !is_gather;
            anchors[value] = if can_move { anchor } else { value };
            if is_control_flow(inst.op) || inst.op.has_effect() {
                open.retain(|&space, _| !is_control_flow(inst.op) && !may_write(inst, space));
            }
            if let Op::Load(access) = inst.op
                && analyzer.r.b.is_reachable()
                && let Some(site) = Site::new(&analyzer, value)
            {
                let of_family = open
                    .entry(access.space)
                    .or_default()
                    .entry(site.family.clone());
                let of_family = of_family.or_default();
                let can_join = |&&number: &&usize| {
                    anchor < groups[number][0].value && fits_group(function, &groups[number], &site)
                };
                match of_family.iter().rev().take(MAX_OPEN_GROUPS).find(can_join) {
                    Some(&number) => groups[number].push(site),
                    None => {
                        of_family.push(groups.len());
                        groups.push(vec![site]);
                    }
                }
            }
            analyzer.copy(value);
        }
    });
    groups
}

struct Vectorizer<'a, 'f> {
    analyzer: Analyzer<'a, 'f>,
    options: VectorizeOptions,
    load_groups: Vec<Vec<Site>>,
    /// For each load of a group, the number of the group and its own position there.
    membership: ValueMap<Option<(usize, usize)>>,
    /// By group, for those whose loads stay where they are.
    loaders: FxHashMap<usize, Loader<'a>>,
    /// What has been emitted ahead of its place.
    is_done: ValueMap<bool>,
    /// Stores that wait for more of their group.
    stores: Vec<Site>,
}

impl Vectorizer<'_, '_> {
    /// Emits what the later loads of a group need, at the place of its first.
    fn hoist_operands(&mut self, group: usize) {
        let function = self.analyzer.r.old;
        let sites = &self.load_groups[group];
        let mut work: Vec<Value> = sites
            .iter()
            .flat_map(|site| function[site.value].args.clone())
            .collect();
        let mut needed = Vec::new();
        while let Some(value) = work.pop() {
            if value > sites[0].value && !std::mem::replace(&mut self.is_done[value], true) {
                needed.push(value);
                work.extend(&function[value].args);
            }
        }
        needed.sort_unstable();
        for value in needed {
            self.analyzer.copy(value);
        }
    }

    fn load(&mut self, value: Value, group: usize, position: usize) {
        if position == 0 {
            match loads::unconditional(&self.analyzer, &self.load_groups[group]) {
                Some(loader) => _ = self.loaders.insert(group, loader),
                None => return self.load_tested(group),
            }
        }
        let sites = &self.load_groups[group];
        let site = &sites[position];
        let loader = self
            .loaders
            .get_mut(&group)
            .expect("the first load has made it");
        let ty = self.analyzer.r.old[value].ty;
        let loaded = loader.field(site.distance_from(&sites[0]), site.bytes(), ty);
        self.analyzer.r.set(value, loaded);
    }

    fn load_tested(&mut self, group: usize) {
        self.hoist_operands(group);
        let sites = &self.load_groups[group];
        for (site, loaded) in sites.iter().zip(loads::tested(&self.analyzer, sites)) {
            self.analyzer.r.set(site.value, loaded);
            self.is_done[site.value] = true;
        }
    }

    fn flush_stores(&mut self) {
        if !self.stores.is_empty() {
            stores::emit(&self.analyzer, &self.stores, self.options.workgroup);
            self.stores.clear();
        }
    }

    fn add_store(&mut self, site: Site) {
        let function = self.analyzer.r.old;
        let is_apart =
            |other: &Site| !(1 - site.bytes()..other.bytes()).contains(&site.distance_from(other));
        let can_join = self.stores.first().is_some_and(|first| {
            first.family == site.family
                && first.guard(function) == site.guard(function)
                && fits_group(function, &self.stores, &site)
                && self.stores.iter().all(is_apart)
        });
        if !can_join {
            self.flush_stores();
        }
        self.stores.push(site);
    }

    fn step(&mut self, value: Value) {
        let inst = &self.analyzer.r.old[value];
        if self.is_done[value] {
            return;
        }
        if matches!(inst.op, Op::Store(_))
            && self.analyzer.r.b.is_reachable()
            && let Some(site) = Site::new(&self.analyzer, value)
        {
            return self.add_store(site);
        }
        if !inst.op.is_pure() {
            self.flush_stores();
        }
        match self.membership[value] {
            Some((group, position)) if self.analyzer.r.b.is_reachable() => {
                self.load(value, group, position)
            }
            _ => self.analyzer.copy(value),
        }
    }
}

pub fn run(function: &Function, options: VectorizeOptions) -> Function {
    let facts = Facts::new(function, &Regions::new(function), options.workgroup.batches);
    let mut load_groups = group_loads(function, &facts);

    load_groups.retain(|group| {
        let is_gather = group.len() == 1 && group[0].bytes() >= 4 && group[0].family.is_unknown();
        !(is_gather && options.has_fast_gathers)
    });
    let mut membership = ValueMap::new(function, None);
    for (number, group) in load_groups.iter().enumerate() {
        for (position, site) in group.iter().enumerate() {
            membership[site.value] = Some((number, position));
        }
    }
    rewrite(function, |r| {
        let mut vectorizer = Vectorizer {
            analyzer: Analyzer::new(r, &facts),
            options,
            load_groups,
            membership,
            loaders: FxHashMap::default(),
            is_done: ValueMap::new(function, false),
            stores: Vec::new(),
        };
        for (value, _) in function.iter() {
            vectorizer.step(value);
        }
        vectorizer.flush_stores();
    })
}
