//! Shorthands for memory operations, on a value that is an address.

use super::{Builder, Val};
use crate::{Access, Op, Space, Type};

impl Access {
    pub fn new(space: Space, ty: Type, displacement: u32) -> Self {
        Access {
            space,
            bytes: ty.bytes() as u8,
            displacement,
        }
    }
}

impl<'b> Val<'b> {
    /// This address moved on by an unsigned `I32`.
    pub fn at(self, offset: Self) -> Self {
        self + offset.zero_extend()
    }

    /// The bounds check of an access at this offset, whose last byte lies `reach` further on.
    pub fn is_within(self, size: Self, reach: u32) -> Self {
        self.lt_unsigned((size - reach).max(0))
    }

    /// See [`Op::Load`].
    pub fn gather(self, ty: Type, access: Access, offset: Self, guard: Self) -> Self {
        self.builder
            .emit(Op::Load(access), ty, &[self, offset, guard])
    }

    /// See [`Op::Store`].
    pub fn scatter(self, access: Access, offset: Self, guard: Self, value: Self) {
        self.builder
            .emit(Op::Store(access), Type::Void, &[self, offset, guard, value]);
    }

    /// An unguarded load from this address.
    pub fn load(self, ty: Type, space: Space, displacement: u32) -> Self {
        self.gather(
            ty,
            Access::new(space, ty, displacement),
            self.builder.u32(0),
            self.builder.bool(true),
        )
    }

    /// A field of a structure that stays as it is while the function runs.
    pub fn field(self, ty: Type, offset: usize) -> Self {
        self.load(ty, Space::Constant, offset as u32)
    }

    /// As [`Val::field`], for an unsigned integer of one or two bytes.
    pub fn narrow_field(self, bytes: u8, offset: usize) -> Self {
        let access = Access {
            space: Space::Constant,
            bytes,
            displacement: offset as u32,
        };
        self.gather(
            Type::I32,
            access,
            self.builder.u32(0),
            self.builder.bool(true),
        )
    }

    /// An unguarded store to this address.
    pub fn store(self, displacement: u32, value: Self) {
        let access = Access::new(Space::Shared, value.ty(), displacement);
        self.scatter(access, self.builder.u32(0), self.builder.bool(true), value);
    }

    /// See [`Op::PrivateArray`].
    pub fn as_private_array(self, rows: u32) -> Self {
        self.builder
            .emit(Op::PrivateArray(rows), Type::I64, &[self])
    }

    /// See [`Op::SharedArray`].
    pub fn as_shared_array(self, bytes: u32) -> Self {
        self.builder
            .emit(Op::SharedArray(bytes), Type::I64, &[self])
    }

    /// Zeroes so many vectors from this uniform address on.
    pub fn zero_rows(self, rows: u32) {
        let b = self.builder;
        b.for_each(b.u32(rows), |row| {
            self.at(row * (b.lanes() * 4)).store_lanes(0, b.u32(0))
        });
    }

    pub fn prefetch(self) {
        self.builder.emit(Op::Prefetch, Type::Void, &[self]);
    }

    /// A vector load of consecutive lanes from this uniform address.
    pub fn load_lanes(self, ty: Type, space: Space, displacement: u32) -> Self {
        self.builder.load_quads(ty, space, &[self], displacement)
    }

    /// A vector store of all lanes, active or not, to this uniform address.
    pub fn store_lanes(self, displacement: u32, value: Self) {
        self.builder
            .store_quads(&[self], displacement, self.builder.bool(true), value);
    }
}

impl Builder {
    /// See [`Op::LoadLanes`].
    pub fn load_quads<'b>(
        &'b self,
        ty: Type,
        space: Space,
        addresses: &[Val<'b>],
        displacement: u32,
    ) -> Val<'b> {
        self.emit(
            Op::LoadLanes(Access::new(space, ty, displacement)),
            ty,
            addresses,
        )
    }

    /// See [`Op::StoreLanes`].
    pub fn store_quads<'b>(
        &'b self,
        addresses: &[Val<'b>],
        displacement: u32,
        mask: Val<'b>,
        value: Val<'b>,
    ) {
        let access = Access::new(Space::Private, value.ty(), displacement);
        self.emit(
            Op::StoreLanes(access),
            Type::Void,
            &[&[mask, value], addresses].concat(),
        );
    }

    pub fn call<'b>(&'b self, result: Type, function: Val<'b>, args: &[Val<'b>]) -> Val<'b> {
        self.emit(Op::Call, result, &[&[function], args].concat())
    }

    /// The address of what [`Builder::add_data`] has put at this offset.
    pub fn data(&self, offset: usize) -> Val<'_> {
        self.emit(Op::Data, Type::I64, &[]) + offset as u64
    }

    pub fn zeros(&self) -> Val<'_> {
        self.emit(Op::Zeros, Type::I64, &[])
    }
}
