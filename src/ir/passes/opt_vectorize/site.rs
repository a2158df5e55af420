//! Describes a load or store by its form, so that neighbouring accesses can be found and merged.

use crate::passes::affine::{Affine, Analyzer, LaneValue, Shape};
use crate::{Access, Binary, Compare, Function, Op, Space, Val, Value};
use std::rc::Rc;

/// Constants beyond this are not merged, so sums of a few of them fit a displacement.
const MAX_DISTANCE: i64 = 1 << 24;

const MAX_SCALAR_TESTS: usize = 2;

/// The bounds check of an access.
#[derive(Clone, Copy)]
pub enum Bounds {
    /// It is known to pass.
    Proven,
    /// It passes if the offset is below `size + margin`, and so is all that can be read.
    /// Without a `size`, the margin alone is the limit.
    Checked { size: Option<Value>, margin: i64 },
}

/// The two terms of a sum with a constant.
fn split_constant(function: &Function, value: Value) -> (Value, i64) {
    let inst = &function[value];
    let constant = inst.args.get(1).and_then(|&term| function.constant(term));
    match (inst.op, constant) {
        (Op::Binary(Binary::Add), Some(bits)) if inst.ty.is_wide() => (inst.args[0], bits as i64),
        (Op::Binary(Binary::Add), Some(bits)) => (inst.args[0], (bits as i32).into()),
        _ => (value, 0),
    }
}

impl Bounds {
    /// Recognises the guard that [`Val::is_within`] makes.
    fn of(function: &Function, offset: Value, guard: Value) -> Option<Bounds> {
        let limit = match (function[guard].op, &function[guard].args[..]) {
            (Op::Const(1), _) => return Some(Bounds::Proven),
            (Op::Compare(Compare::LtUnsigned), &[checked, limit]) if checked == offset => limit,
            _ => return None,
        };
        let (size, margin) = match (function[limit].op, &function[limit].args[..]) {
            (Op::Const(margin), _) => (None, margin as i64),
            (Op::Binary(Binary::Max), &[room, zero]) if function.constant(zero) == Some(0) => {
                let (size, margin) = split_constant(function, room);
                (Some(size), margin)
            }
            _ => return None,
        };
        let is_sane = margin <= if size.is_some() { 0 } else { i32::MAX.into() };
        (is_sane && margin > -MAX_DISTANCE).then_some(Bounds::Checked { size, margin })
    }
}

/// What accesses have in common if their addresses differ by the same constant in all lanes.
#[derive(PartialEq, Eq, Hash, Clone)]
pub struct Family {
    base: Value,
    space: Space,
    /// `None` if the bounds are proven.
    size: Option<Option<Value>>,
    /// The parts of the form, in the new function. A constant vector is known by its shape.
    scalar: Value,
    vector: Option<Value>,
    misses: Value,
    /// With the offset of the first lane taken from all.
    shape: Rc<Shape>,
}

impl Family {
    /// Whether no two lanes' addresses are known to be related.
    pub fn is_unknown(&self) -> bool {
        self.shape.is_unknown()
    }
}

/// A load or store with a uniform base and a varying offset.
#[derive(Clone)]
pub struct Site {
    pub value: Value,
    pub access: Access,
    pub family: Family,
    pub bounds: Bounds,
    /// The constant part of the first lane's offset.
    pub constant: u32,
    /// What the base and the displacement add to the family's base.
    pub displacement: i64,
}

impl Site {
    /// `None` if the access is to stay as it is.
    pub fn new(analyzer: &Analyzer, value: Value) -> Option<Site> {
        let function = analyzer.r.old;
        let is_varying = |value| analyzer.facts.uniformity.is_varying(value);
        let inst = &function[value];
        let (Op::Load(access) | Op::Store(access), &[base, offset, guard, ..]) =
            (inst.op, &inst.args[..])
        else {
            return None;
        };
        if is_varying(base) || !is_varying(offset) {
            return None;
        }
        let bounds = Bounds::of(function, offset, guard)?;
        let size = match bounds {
            // Only here does a guard that always holds make the neighbouring bytes readable.
            Bounds::Proven if access.space == Space::Private => None,
            Bounds::Checked { size, .. } if !size.is_some_and(is_varying) => Some(size),
            _ => return None,
        };
        let (base, displacement) = split_constant(function, base);
        let form = analyzer.form(offset);
        let first = form.shape[0].offset as u32;
        let shape = form.shape.map(|offset| offset.wrapping_sub(first));
        let is_near = |lane: LaneValue| i64::from(lane.offset as i32).abs() < MAX_DISTANCE;
        let displacement = displacement.checked_add(access.displacement.into())?;
        if !shape.iter().all(is_near) || !(0..MAX_DISTANCE).contains(&displacement) {
            return None;
        }
        let family = Family {
            base,
            space: access.space,
            size,
            scalar: form.scalar.value,
            vector: (!shape.is_constant()).then_some(form.vector.value),
            misses: form.misses.value,
            shape: Rc::new(shape),
        };
        Some(Site {
            value,
            access,
            family,
            bounds,
            constant: form.constant.wrapping_add(first),
            displacement,
        })
    }

    /// How far its offset lies after that of another of its family.
    pub fn offset_from(&self, other: &Site) -> i64 {
        (self.constant.wrapping_sub(other.constant) as i32).into()
    }

    /// How far its address lies after that of another of its family.
    pub fn distance_from(&self, other: &Site) -> i64 {
        self.offset_from(other) + self.displacement - other.displacement
    }

    pub fn bytes(&self) -> i64 {
        self.access.bytes.into()
    }

    pub fn guard(&self, function: &Function) -> Value {
        function[self.value].args[2]
    }
}

/// The address of one lane, relative to that of its class.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Place {
    pub class: usize,
    pub bytes: i64,
}

impl Place {
    pub fn plus(self, bytes: i64) -> Place {
        Place {
            bytes: self.bytes + bytes,
            ..self
        }
    }
}

/// Where each lane of an access lies.
pub struct Addresses<'a> {
    /// The family's base, plus the displacement of the access.
    base: Val<'a>,
    /// For each class, the offset of its lowest lane.
    offsets: Vec<Val<'a>>,
    /// For each lane.
    pub places: Vec<Place>,
}

impl<'a> Addresses<'a> {
    /// `form` is that of the site's offset.
    pub fn new(analyzer: &Analyzer<'a, '_>, site: &Site, form: &Affine<'a>) -> Self {
        let b = analyzer.r.b;
        let shape = &site.family.shape;
        let distance = |lane: usize| i64::from(shape[lane].offset as i32);
        let mut classes = Vec::new();
        let mut offsets = Vec::new();
        let mut places = Vec::new();
        for lane in 0..b.lanes() as usize {
            let fellows =
                (0..b.lanes() as usize).filter(|&other| shape[other].class == shape[lane].class);
            let lowest = fellows.min_by_key(|&other| distance(other)).unwrap_or(lane);
            if !classes.contains(&lowest) {
                let of_vector = match form.shape[lowest] {
                    LaneValue {
                        class: LaneValue::CONSTANT,
                        offset,
                    } => b.u32(offset as u32),
                    _ => form.vector.extract(b.u32(lowest as u32)),
                };
                classes.push(lowest);
                offsets.push(form.scalar + of_vector + form.constant);
            }
            places.push(Place {
                class: classes
                    .iter()
                    .position(|&known| known == lowest)
                    .unwrap_or(0),
                bytes: distance(lane) - distance(lowest),
            });
        }
        Addresses {
            base: analyzer.r.get(site.family.base) + site.displacement as u64,
            offsets,
            places,
        }
    }

    /// For an offset of which nothing is known. Each lane is a class.
    pub fn of_lanes(analyzer: &Analyzer<'a, '_>, site: &Site, offset: Val<'a>) -> Self {
        let b = analyzer.r.b;
        let lanes = 0..b.lanes();
        Addresses {
            base: analyzer.r.get(site.family.base) + site.displacement as u64,
            offsets: lanes
                .clone()
                .map(|lane| offset.extract(b.u32(lane)))
                .collect(),
            places: lanes
                .map(|lane| Place {
                    class: lane as usize,
                    bytes: 0,
                })
                .collect(),
        }
    }

    /// The offset of each class's lowest lane, if there are few enough to test them as scalars.
    pub fn few_offsets(&self) -> Option<Vec<Val<'a>>> {
        (self.offsets.len() <= MAX_SCALAR_TESTS).then(|| self.offsets.clone())
    }

    pub fn of(&self, place: Place) -> Val<'a> {
        self.base.at(self.offsets[place.class]) + place.bytes as u64
    }

    /// For each lane, the address that lies `distance` after its own.
    pub fn of_each_lane(&self, distance: i64) -> Vec<Val<'a>> {
        self.places
            .iter()
            .map(|place| self.of(place.plus(distance)))
            .collect()
    }

    /// Whether each run of so many lanes has its lanes `stride` bytes apart.
    pub fn has_runs(&self, lanes: usize, stride: i64) -> bool {
        let is_run = |run: &[Place]| run.windows(2).all(|pair| pair[1] == pair[0].plus(stride));
        self.places.chunks(lanes).all(is_run)
    }
}
