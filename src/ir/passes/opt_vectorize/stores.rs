//! Turns a group of neighbouring stores into fewer and wider ones.
//!
//! Fields of 8 and 16 bits are first packed into words. Then each run of words takes one of these:
//!
//! | Words | Code |
//! | --- | --- |
//! | four | a transpose, and one store of 16 bytes for each lane |
//! | two | one store of 8 bytes for each lane, or of 16 for each two that are neighbours |
//! | one, consecutive within each quad | a vector store |
//! | one, otherwise | the scatter that it was |
//!
//! Lanes store in their order, so the last still wins where they collide.
//! Unless all lanes store, one that must not gets the address of a scratch area, which needs no
//! further branch.

use super::site::{Addresses, Site};
use crate::passes::Workgroup;
use crate::passes::affine::{Affine, Analyzer};
use crate::{Access, Odds, Op, Space, Type, Val};

/// What is stored at some distance from the address of the group's first store.
#[derive(Clone, Copy)]
struct Field<'a> {
    distance: i64,
    bytes: i64,
    bits: Val<'a>,
}

impl Field<'_> {
    fn end(self) -> i64 {
        self.distance + self.bytes
    }
}

/// Joins neighbours of this size into fields of twice the size.
fn join_pairs(fields: Vec<Field<'_>>, bytes: i64) -> Vec<Field<'_>> {
    let mut joined: Vec<Field> = Vec::new();
    for field in fields {
        match joined.last_mut() {
            Some(low)
                if low.bytes == bytes && field.bytes == bytes && low.end() == field.distance =>
            {
                let width = bytes as u32 * 8;
                low.bits = low.bits.bit_field(0, width) | (field.bits << width);
                low.bytes *= 2;
            }
            _ => joined.push(field),
        }
    }
    joined
}

struct Storer<'a, 'g> {
    analyzer: &'g Analyzer<'a, 'g>,
    leader: &'g Site,
    workgroup: Workgroup,
}

impl<'a> Storer<'a, '_> {
    fn operand(&self, index: usize) -> Val<'a> {
        self.analyzer
            .r
            .get(self.analyzer.r.old[self.leader.value].args[index])
    }

    fn access(&self, bytes: i64) -> Access {
        Access {
            space: self.leader.access.space,
            bytes: bytes as u8,
            displacement: 0,
        }
    }

    /// The lanes that store.
    fn mask(&self) -> Val<'a> {
        self.operand(2) & self.analyzer.r.b.active()
    }

    fn scatter(&self, field: Field<'a>) {
        let base =
            self.operand(0) + (field.distance + i64::from(self.leader.access.displacement)) as u64;
        base.scatter(
            self.access(field.bytes),
            self.operand(1),
            self.operand(2),
            field.bits,
        );
    }

    fn form(&self) -> Affine<'a> {
        self.analyzer
            .form(self.analyzer.r.old[self.leader.value].args[1])
    }

    /// For each lane, the address of a field. Lanes that do not store get the scratch area.
    fn masked_addresses(&self, distance: i64) -> Vec<Val<'a>> {
        let b = self.analyzer.r.b;
        let addresses = Addresses::of_lanes(self.analyzer, self.leader, self.operand(1));
        let storing = self.mask().ballot();
        let scratch = b.argument(self.workgroup.frames) - Workgroup::SCRATCH_BYTES;
        let address = |(lane, address)| (storing & (1u32 << lane)).ne(0).select(address, scratch);
        (0..)
            .zip(addresses.of_each_lane(distance))
            .map(address)
            .collect()
    }

    fn store_quad(&self, vector: Val<'a>, quad: usize, address: Val<'a>) {
        let b = self.analyzer.r.b;
        b.emit(
            Op::StoreQuad(self.access(4)),
            Type::Void,
            &[vector, b.u32(quad as u32), address],
        );
    }

    /// Stores two or four words at the address of each lane.
    fn store_lanes(&self, words: &[Field<'a>], addresses: Vec<Val<'a>>) {
        let b = self.analyzer.r.b;
        if let [low, high] = words {
            let pair = low.bits.join(high.bits);
            for (lane, address) in (0..).zip(addresses) {
                address.scatter(
                    self.access(8),
                    b.u32(0),
                    b.bool(true),
                    pair.extract(b.u32(lane)),
                );
            }
            return;
        }
        let columns = Val::quad_transpose([0, 1, 2, 3].map(|index| words[index].bits));
        for (lane, address) in addresses.into_iter().enumerate() {
            self.store_quad(columns[lane % 4], lane / 4, address);
        }
    }

    /// Stores two words for each lane, where every odd lane follows the one before it.
    fn store_interleaved(&self, [low, high]: [Val<'a>; 2], addresses: Vec<Val<'a>>) {
        let pairs = [[0, 1, 0, 1], [2, 3, 2, 3]];
        let pairs = pairs.map(|lanes| low.quad_shuffle(high, lanes).quad_swizzle([0, 2, 1, 3]));
        for (pair, address) in addresses.into_iter().step_by(2).enumerate() {
            self.store_quad(pairs[pair % 2], pair / 2, address);
        }
    }

    /// Two or four words.
    fn store_several(&self, words: &[Field<'a>]) {
        let form = self.form();
        let distance = words[0].distance;
        let masked = || self.store_lanes(words, self.masked_addresses(distance));
        if form.shape.is_unknown() {
            return masked();
        }
        let all_lanes = || {
            let addresses = Addresses::new(self.analyzer, self.leader, &form);
            let of_lanes = addresses.of_each_lane(distance);
            match words {
                [low, high] if addresses.has_runs(2, 8) => {
                    self.store_interleaved([low.bits, high.bits], of_lanes)
                }
                _ => self.store_lanes(words, of_lanes),
            }
        };
        self.seldom_or(
            (form.misses | (!self.mask()).ballot()).ne(0),
            masked,
            all_lanes,
        );
    }

    fn seldom_or(&self, condition: Val<'a>, seldom: impl FnOnce(), usually: impl FnOnce()) {
        let b = self.analyzer.r.b;
        b.scope(|done| {
            b.begin_if_with(condition, Odds::Seldom);
            seldom();
            b.jump(done);
            b.end();
            usually();
        });
    }

    fn store_one(&self, field: Field<'a>) {
        let b = self.analyzer.r.b;
        let form = self.form();
        let addresses = Addresses::new(self.analyzer, self.leader, &form);
        let lanes = b.lanes() as usize;
        let run = [lanes, 4]
            .into_iter()
            .find(|&run| addresses.has_runs(run, 4));
        let (Some(run), 4) = (run, field.bytes) else {
            return self.scatter(field);
        };
        // No other thread sees private memory, so inactive lanes can be read and written back.
        let (needed, mask) = match self.leader.access.space {
            Space::Private => (self.operand(2), b.active()),
            _ => (self.mask(), b.bool(true)),
        };
        let store = || {
            let starts = addresses
                .of_each_lane(field.distance)
                .into_iter()
                .step_by(run);
            b.store_quads(&starts.collect::<Vec<_>>(), 0, mask, field.bits);
        };
        let fails = (form.misses | (!needed).ballot()).ne(0);
        self.seldom_or(fails, || self.scatter(field), store);
    }
}

/// The stores must be of one family, have one guard, and not overlap.
pub fn emit<'a>(analyzer: &Analyzer<'a, '_>, group: &[Site], workgroup: Workgroup) {
    let leader = &group[0];
    let mut fields = Vec::new();
    for site in group {
        let bits = analyzer.r.get(analyzer.r.old[site.value].args[3]).bits();
        let distance = site.distance_from(leader);
        if site.bytes() > 4 {
            fields.push(Field {
                distance,
                bytes: 4,
                bits: bits.low(),
            });
            fields.push(Field {
                distance: distance + 4,
                bytes: 4,
                bits: bits.high(),
            });
        } else {
            fields.push(Field {
                distance,
                bytes: site.bytes(),
                bits,
            });
        }
    }
    fields.sort_by_key(|field| field.distance);
    let fields = join_pairs(join_pairs(fields, 1), 2);
    let storer = Storer {
        analyzer,
        leader,
        workgroup,
    };
    let are_neighbours =
        |a: &Field, b: &Field| a.bytes == 4 && b.bytes == 4 && a.end() == b.distance;
    for words in fields
        .chunk_by(are_neighbours)
        .flat_map(|run| run.chunks(4))
    {
        let (several, rest) = words.split_at(words.len() & !1);
        if !several.is_empty() {
            storer.store_several(several);
        }
        if let [word] = *rest {
            storer.store_one(word);
        }
    }
}
