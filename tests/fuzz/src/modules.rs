//! SPIR-V, through the reader, the passes and the back ends.

use harness::bytemuck::{cast_slice, pod_collect_to_vec};
use harness::vk::{self, DescriptorType as Kind};
use scoria_codegen::{Backend, Effort};
use spirv::{Decoration, Op, StorageClass};
use std::collections::BTreeMap;
use std::sync::Arc;
use vulkan_scoria::resource::{BindingSpec, SetLayout};
use vulkan_scoria::routine::abi::MAX_SETS;
use vulkan_scoria::shader::{Error, Source, Stage};

pub const HEADER_WORDS: usize = 5;

/// Each with its first word, up to the first that is cut short.
pub fn instructions(words: &[u32]) -> impl Iterator<Item = &[u32]> {
    let mut rest = words.get(HEADER_WORDS..).unwrap_or_default();
    std::iter::from_fn(move || rest.split_off(..(*rest.first()? as usize >> 16).max(1)))
}

fn operands(words: &[u32], op: Op) -> impl Iterator<Item = &[u32]> {
    instructions(words)
        .filter(move |inst| inst[0] & 0xffff == op as u32)
        .map(|inst| &inst[1..])
}

pub fn stages() -> impl Iterator<Item = Stage> {
    (0..u32::BITS).filter_map(|bit| Stage::from_flag(vk::ShaderStageFlags::from_raw(1 << bit)))
}

/// Sets with a few descriptors at each binding that the module declares.
fn layouts(words: &[u32]) -> Vec<Arc<SetLayout>> {
    let decorated = |kind: Decoration| -> BTreeMap<u32, u32> {
        let of_kind =
            operands(words, Op::Decorate).filter(|rest| rest.len() == 3 && rest[1] == kind as u32);
        of_kind.map(|rest| (rest[0], rest[2])).collect()
    };
    let (sets, bindings) = (
        decorated(Decoration::DescriptorSet),
        decorated(Decoration::Binding),
    );
    let mut kinds = vec![BTreeMap::new(); MAX_SETS];
    for variable in operands(words, Op::Variable).filter(|rest| rest.len() >= 3) {
        let kind = match StorageClass::from_u32(variable[2]) {
            Some(StorageClass::Uniform) => Kind::UNIFORM_BUFFER,
            Some(StorageClass::StorageBuffer) => Kind::STORAGE_BUFFER_DYNAMIC,
            _ => Kind::COMBINED_IMAGE_SAMPLER,
        };
        let set = kinds.get_mut(sets.get(&variable[1]).map_or(0, |&set| set as usize));
        set.zip(bindings.get(&variable[1]))
            .map(|(set, &binding)| set.insert(binding, kind));
    }
    let spec = |(number, kind)| BindingSpec {
        number,
        kind,
        count: 4,
        flags: Default::default(),
        immutable_samplers: vec![],
    };
    kinds
        .into_iter()
        .map(|set| Arc::new(SetLayout::new(set.into_iter().map(spec).collect()).unwrap()))
        .collect()
}

/// The module's first entry point, with a layout that suits it.
pub fn source(bytes: &[u8]) -> Source {
    let words: Vec<u32> = pod_collect_to_vec(bytes);
    let entry = operands(&words, Op::EntryPoint)
        .find(|rest| rest.len() > 2)
        .unwrap_or(&[0, 0, 1]);
    let name = cast_slice::<_, u8>(&entry[2..])
        .split(|&byte| byte == 0)
        .next()
        .unwrap();
    Source {
        stage: stages()
            .find(|stage| stage.model() as u32 == entry[0])
            .unwrap_or(Stage::Compute),
        entry_point: name.to_vec(),
        specialization: vec![],
        sets: layouts(&words),
        name: Default::default(),
        spirv: words.into(),
    }
}

/// A refusal is a verdict on the input, never the report of a panic.
#[track_caller]
pub fn assert_orderly(error: &Error) {
    assert!(
        !matches!(error, Error::Invalid(reason) if reason.starts_with("internal error")),
        "{error:?}"
    );
}

/// The module is refused, or else every back end with the lanes of its cold code takes it.
/// Returns whether it was taken.
pub fn check(bytes: &[u8]) -> bool {
    let Ok(function) = source(bytes).lowered().inspect_err(assert_orderly) else {
        return false;
    };
    let forms = Backend::available().into_iter().flat_map(Backend::forms);
    for form in forms.filter(|form| form.lanes == function.lanes) {
        assert!(
            !form
                .compile(&function, Effort::Quick)
                .unwrap()
                .bytes
                .is_empty()
        );
    }
    true
}
