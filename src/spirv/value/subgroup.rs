//! How subgroups lie in the lanes of a batch.

use crate::ir::{Builder, Val};

/// The same on every machine. A wider batch holds several subgroups.
pub const SUBGROUP_SIZE: u32 = 8;

/// `SubgroupLocalInvocationId`.
pub fn invocation_id(b: &Builder) -> Val<'_> {
    b.lane() & (SUBGROUP_SIZE - 1)
}

/// The lane of the subgroup's first invocation.
pub fn first_lane(b: &Builder) -> Val<'_> {
    b.lane() & (b.lanes() - SUBGROUP_SIZE)
}

/// The value of the invocation `id` of each lane's own subgroup.
pub fn shuffle<'b>(value: Val<'b>, id: Val<'b>) -> Val<'b> {
    value.permute(first_lane(id.builder()) | (id & (SUBGROUP_SIZE - 1)))
}
