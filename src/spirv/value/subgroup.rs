//! How subgroups lie in the lanes of a batch.

use crate::ir::{Builder, Type, Val};

/// The subgroups of one stage.
///
/// A shader that can [see its subgroup](crate::spirv::Module::depends_on_subgroups) must be built
/// for a batch of at least `lanes`. A wider batch holds several subgroups.
#[derive(Clone, Copy)]
pub struct Subgroups {
    /// `SubgroupSize`: a power of two from 4 to 64.
    pub size: u32,
    /// The lanes that a subgroup takes: a power of two, and at most `size`.
    /// Its invocations beyond these are never active.
    pub lanes: u32,
}

impl Subgroups {
    /// `SubgroupLocalInvocationId`.
    pub fn invocation_id(self, b: &Builder) -> Val<'_> {
        b.lane() & (self.lanes - 1)
    }

    /// The lane of the subgroup's first invocation.
    pub fn first_lane(self, b: &Builder) -> Val<'_> {
        b.lane() & (b.lanes() - self.lanes)
    }

    /// The value of the invocation `id` of each lane's own subgroup.
    pub fn shuffle<'b>(self, value: Val<'b>, id: Val<'b>) -> Val<'b> {
        value.permute(self.first_lane(id.builder()) | (id & (self.lanes - 1)))
    }

    /// The type of a *mask*, which has a bit for each invocation of a subgroup.
    pub fn mask_type(self) -> Type {
        Type::of_ballot(self.size)
    }

    /// The mask of all invocations.
    pub fn full_mask(self) -> u64 {
        u64::MAX >> (u64::BITS - self.size)
    }

    /// An integer in the type of a mask, to be one or to shift one.
    pub fn as_mask(self, value: Val<'_>) -> Val<'_> {
        match self.mask_type() {
            Type::I64 => value.zero_extend(),
            _ => value,
        }
    }

    /// The mask of the active invocations in each lane's own subgroup for which `condition` holds.
    pub fn ballot(self, condition: Val<'_>) -> Val<'_> {
        let b = condition.builder();
        let of_batch = (condition & b.active()).ballot();
        // Only a single subgroup makes a batch so wide.
        if of_batch.ty() == Type::I64 {
            return of_batch;
        }
        let own_lanes = u32::MAX >> (u32::BITS - self.lanes);
        self.as_mask((of_batch >> self.first_lane(b)) & own_lanes)
    }
}
