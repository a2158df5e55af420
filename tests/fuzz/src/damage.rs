//! Random changes that leave an input near enough to valid to get deep into its reader.

use crate::modules::{HEADER_WORDS, instructions};
use harness::Random;
use harness::bytemuck::{cast_slice, pod_collect_to_vec};

/// The opcodes below this are those of SPIR-V's core.
const CORE_OPCODES: u32 = 404;

fn change(list: &mut Vec<Vec<u32>>, bound: u32, random: &mut Random) {
    let [at, other] = [(); 2].map(|()| random.index(list.len()));
    let (place, foreign) = (
        random.index(list[at].len()).max(1),
        random.pick(&list[other]),
    );
    let (inst, choice) = (&mut list[at], random.below(12));
    match (choice, inst.get(place).copied()) {
        (0..=2, Some(_)) => inst[place] = random.below(bound.max(1)),
        (3, Some(old)) => inst[place] = old.wrapping_add(random.below(7)).wrapping_sub(3),
        (4, Some(_)) => inst[place] = random.edgy_word(),
        (5, Some(_)) => inst[place] = foreign,
        (6, _) => inst[0] = random.below(CORE_OPCODES),
        (7, _) => inst[0] = inst[0].wrapping_add(random.below(9)).wrapping_sub(4),
        (8, Some(_)) => _ = inst.pop(),
        (9, _) => inst.push(random.below(bound.max(1))),
        (10, _) => list.insert(at, list[other].clone()),
        _ => _ = list.remove(at),
    }
}

/// Changes one to three instructions. Their lengths stay right.
pub fn module(bytes: &[u8], random: &mut Random) -> Vec<u8> {
    let words: Vec<u32> = pod_collect_to_vec(bytes);
    let Some(header) = words.get(..HEADER_WORDS) else {
        return bytes.to_vec();
    };
    let mut list: Vec<Vec<u32>> = instructions(&words).map(<[u32]>::to_vec).collect();
    for _ in 0..random.pick(&[1, 1, 1, 2, 3]).min(list.len()) {
        change(&mut list, header[3], random);
    }
    list.iter_mut()
        .for_each(|inst| inst[0] = (inst.len() as u32) << 16 | inst[0] & 0xffff);
    cast_slice(&[header, &list.concat()].concat()).to_vec()
}

/// Changes a few words, most often those of a header.
pub fn words(bytes: &[u8], random: &mut Random) -> Vec<u8> {
    let mut words: Vec<u32> = pod_collect_to_vec(bytes);
    for _ in 0..=random.below(3) {
        let reach = random.pick(&[28, words.len()]).min(words.len());
        let word = &mut words[random.index(reach)];
        *word = if random.below(2) == 0 {
            random.edgy_word()
        } else {
            word.wrapping_add(random.below(33)).wrapping_sub(16)
        };
    }
    cast_slice(&words).to_vec()
}
