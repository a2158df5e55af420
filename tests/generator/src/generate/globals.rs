//! The global variables of a program, with their contents.

use super::expression::float_limit;
use super::kernel::PARAMETERS;
use super::place::{Root, Symbol};
use super::{Generator, Level};
use crate::layout::Rules;
use crate::syntax::{BuiltIn, Expression, Launch, Op, Storage, VariableId};
use crate::types::{Bits, INT, Scalar, Struct, Type, UINT, Value};
use std::rc::Rc;

const PUSH_CONSTANT_BYTES: usize = 128;

/// The variables that statements name for a purpose.
#[derive(Default)]
pub(super) struct Globals {
    /// The number of the invocation in the launch.
    pub id: VariableId,
    /// What `main` first sets it to.
    pub id_value: Option<Expression>,
    /// In a compute shader, its number in the workgroup.
    pub local_index: VariableId,
    pub local_id: VariableId,
    pub global_id: VariableId,
    pub workgroup: VariableId,
    /// The subgroup's number and the lane's, in a compute shader that uses subgroups.
    pub subgroup_ids: Option<[VariableId; 2]>,
    /// The structure of push constants.
    pub pushed: VariableId,
    /// A `uvec4` that takes in the values which the shader computes.
    pub digest: VariableId,
    /// Where a compute shader stores that.
    pub digests: Option<VariableId>,
    /// Shared arrays. Each invocation writes one element, between barriers, and reads any.
    pub exchanges: Vec<VariableId>,
    /// Arrays that all invocations update with one kind of atomic.
    pub counters: Vec<(VariableId, Op)>,
}

impl Generator {
    /// Often small, so that comparisons go both ways, and often at the edge of a range.
    fn bits(&mut self, scalar: Scalar) -> Bits {
        let wide = i128::from(self.random.word()) << 32 | i128::from(self.random.word());
        scalar.encode(match (scalar, self.random.below(10)) {
            (Scalar::Float(_), 0..5) => wide % 9 - 4,
            (Scalar::Float(_), _) => wide % (2 * float_limit(scalar) + 1) - float_limit(scalar),
            (_, 0..4) => wide % 8,
            (_, 4) => wide % 64 - 16,
            (_, 5) => (1 << self.random.below(scalar.width())) + wide % 3 - 1,
            (_, 6) => (1 << (scalar.width() - 1)) - wide % 2,
            _ => wide,
        })
    }

    pub(super) fn contents(&mut self, ty: &Type) -> Value {
        ty.scalars()
            .into_iter()
            .map(|scalar| self.bits(scalar))
            .collect()
    }

    /// One that is filled with random values, unless it is shared.
    fn global(&mut self, prefix: &str, ty: Type, storage: Storage) -> VariableId {
        let contents = if storage == Storage::Shared {
            Value::new()
        } else {
            self.contents(&ty)
        };
        self.program.declare(
            format!("{prefix}{}", self.program.variables.len()),
            ty,
            storage,
            contents,
        )
    }

    fn readable_global(
        &mut self,
        prefix: &str,
        ty: Type,
        storage: Storage,
        level: Level,
    ) -> VariableId {
        let id = self.global(prefix, ty, storage);
        self.show(id, level, false);
        id
    }

    pub(super) fn structure(&mut self, members: Vec<Type>) -> Type {
        let name = format!("S{}_{}_t", self.structs.len(), self.program.variables.len());
        Type::Struct(Rc::new(Struct { name, members }))
    }

    /// A structure that starts with a `uint`, or with one for each of a kernel's parameters.
    fn record(&mut self) -> Type {
        let words = if self.features.is_kernel {
            PARAMETERS
        } else {
            1
        };
        let mut members = vec![UINT.into(); words];
        members.extend((0..1 + self.random.below(3)).map(|_| self.data_type()));
        self.structure(members)
    }

    fn buffer_storage(&mut self, is_writable: bool) -> Storage {
        let rules = self
            .random
            .pick(&[Rules::Std430, Rules::Std430, Rules::Scalar, Rules::Std140]);
        Storage::Buffer { rules, is_writable }
    }

    fn built_in(
        &mut self,
        name: &str,
        components: usize,
        which: BuiltIn,
        level: Level,
    ) -> VariableId {
        let id = self.program.declare(
            name,
            UINT.vector(components),
            Storage::BuiltIn(which),
            Value::new(),
        );
        self.show(id, level, false);
        id
    }

    /// Returns the number of the invocation.
    fn declare_built_ins(&mut self) -> Expression {
        let load = |id| Expression::load(UINT, id);
        match self.program.launch {
            Launch::Compute { .. } => {
                let group =
                    self.built_in("gl_WorkGroupID.x", 1, BuiltIn::Workgroup, Level::Uniform);
                let index = self.built_in(
                    "gl_LocalInvocationIndex",
                    1,
                    BuiltIn::LocalIndex,
                    Level::Varying,
                );
                self.globals.local_id =
                    self.built_in("gl_LocalInvocationID", 3, BuiltIn::LocalId, Level::Varying);
                self.globals.global_id = self.built_in(
                    "gl_GlobalInvocationID",
                    3,
                    BuiltIn::GlobalId,
                    Level::Varying,
                );
                if self.features.subgroups {
                    let subgroup = self.built_in(
                        "gl_SubgroupID",
                        1,
                        BuiltIn::Subgroup,
                        Level::UniformInPlaces,
                    );
                    let lane =
                        self.built_in("gl_SubgroupInvocationID", 1, BuiltIn::Lane, Level::Varying);
                    self.globals.subgroup_ids = Some([subgroup, lane]);
                }
                self.globals.workgroup = group;
                self.globals.local_index = index;
                load(group)
                    .with_number(Op::Mul, self.program.launch.group_size())
                    .with(Op::Add, load(index))
            }
            Launch::Vertex { .. } => {
                load(self.built_in("uint(gl_VertexIndex)", 1, BuiltIn::Vertex, Level::Varying))
            }
            Launch::Fragment {
                size: [width, _], ..
            } => {
                let pixel =
                    self.built_in("uvec2(gl_FragCoord.xy)", 2, BuiltIn::Pixel, Level::Varying);
                let [x, y] = [0, 1].map(|axis| {
                    Op::Swizzle([axis; 4]).of(UINT, [Expression::load(UINT.vector(2), pixel)])
                });
                y.with_number(Op::Mul, width).with(Op::Add, x)
            }
        }
    }

    fn declare_interface(&mut self) {
        self.globals.id_value = Some(self.declare_built_ins());
        self.globals.id = self
            .program
            .declare("id", UINT.into(), Storage::Private, Value::new());
        self.show(self.globals.id, Level::Varying, false);
        let (launch, vector) = (self.program.launch, UINT.vector(4));
        let storage = if self.is_compute() {
            Storage::Private
        } else {
            Storage::Output
        };
        self.globals.digest = self
            .program
            .declare("digest", vector.clone(), storage, Value::new());
        if self.is_compute() {
            let storage = Storage::Buffer {
                rules: Rules::Std430,
                is_writable: true,
            };
            self.globals.digests =
                Some(self.global("digests", vector.array(launch.invocations()), storage));
        } else {
            let contents = self.contents(&vector.array(launch.vertices()));
            let input = self
                .program
                .declare("given", vector, Storage::Input, contents);
            self.show(input, Level::Varying, false);
        }
    }

    fn declare_inputs(&mut self) {
        self.readable_global("known", UINT.into(), Storage::Private, Level::Constant);
        for _ in 0..self.random.below(3) {
            let scalar = self.random.pick(&[UINT, INT, Scalar::Bool]);
            self.readable_global(
                "special",
                scalar.into(),
                Storage::Specialized,
                Level::Constant,
            );
        }
        if self.chance(40) {
            let ty = self.data_type();
            let length = if ty.scalar_count() == 1 {
                self.random.pick(&[2, 7, 16, 40])
            } else {
                3
            };
            self.readable_global(
                "table",
                ty.array(length),
                Storage::Constant,
                Level::Constant,
            );
        }
        let mut pushed = self.record();
        while Rules::Std430.offsets(&pushed).1 > PUSH_CONSTANT_BYTES {
            pushed = self.record();
        }
        self.globals.pushed =
            self.readable_global("pushed", pushed, Storage::PushConstant, Level::Uniform);
        if self.chance(40) {
            let ty = self.record();
            self.readable_global("uniforms", ty, Storage::Uniform, Level::Uniform);
        }
        for element in [UINT.into(), self.data_type()] {
            let (length, storage) = (
                self.random.pick(&[3, 12, 29, 70]),
                self.buffer_storage(false),
            );
            let variable = self.global("source", element.array(length), storage);
            self.scope.push(Symbol {
                variable,
                root: Root::AnyElement,
                ty: element,
                level: Level::Uniform,
                is_writable: false,
            });
        }
    }

    /// An array in which each of `owners` invocations has a few elements to itself.
    fn owned_array(
        &mut self,
        prefix: &str,
        element: Type,
        storage: Storage,
        owner: VariableId,
        owners: usize,
    ) {
        let count = if element.scalar_count() > 4 || storage == Storage::Shared {
            1
        } else {
            1 + self.random.index(3)
        };
        let variable = self.global(prefix, element.array(owners * count), storage);
        let may_overrun = storage != Storage::Shared;
        let root = Root::OwnElement {
            owner,
            owners,
            count,
            is_interleaved: may_overrun && self.chance(60),
            may_overrun,
        };
        self.scope.push(Symbol {
            variable,
            root,
            ty: element,
            level: Level::Varying,
            is_writable: true,
        });
    }

    fn declare_state(&mut self) {
        for _ in 0..if self.features.is_skeletal { 3 } else { 0 } {
            let id = self.global("state", UINT.into(), Storage::Private);
            self.show(id, Level::UniformInPlaces, true);
        }
        for _ in 0..if self.features.is_skeletal {
            0
        } else {
            self.random.below(4)
        } {
            // A long array is kept in memory, and a short one in registers.
            let is_long = self.features.aggregates && self.chance(25);
            let ty = if is_long {
                self.number()
                    .vector(1)
                    .array(self.random.pick(&[9, 20, 70]))
            } else {
                self.variable_type()
            };
            let (id, level) = (self.global("state", ty, Storage::Private), self.level());
            self.show(id, level.max(Level::UniformInPlaces), true);
        }
        for _ in 0..1 + self.random.below(2) {
            let (element, storage) = (self.data_type(), self.buffer_storage(true));
            self.owned_array(
                "sink",
                element,
                storage,
                self.globals.id,
                self.program.launch.invocations(),
            );
        }
    }

    fn declare_cooperation(&mut self) {
        let group_size = self.program.launch.group_size();
        if self.is_compute() && self.chance(30) {
            let element = self.data_type();
            self.owned_array(
                "scratch",
                element,
                Storage::Shared,
                self.globals.local_index,
                group_size,
            );
        }
        if self.features.barriers {
            let ty = self.data_type().array(group_size);
            let id = self.readable_global("exchange", ty, Storage::Shared, Level::UniformInPlaces);
            self.globals.exchanges.push(id);
        }
        for _ in 0..if self.features.atomics { 2 } else { 0 } {
            let storage = if self.features.barriers && self.chance(60) {
                Storage::Shared
            } else {
                self.buffer_storage(true)
            };
            let scalar = Some(self.integer())
                .filter(|scalar| scalar.width() >= 32)
                .unwrap_or(UINT);
            let length = self
                .random
                .pick(&[1, 3, 8])
                .min(if storage == Storage::Shared {
                    group_size
                } else {
                    usize::MAX
                });
            let id = self.global("counter", scalar.vector(1).array(length), storage);
            let op = self.atomic_op();
            self.globals.counters.push((id, op));
        }
    }

    pub(super) fn declare_globals(&mut self) {
        for _ in 0..if self.features.aggregates {
            self.random.below(3)
        } else {
            0
        } {
            let members = (0..2 + self.random.below(2))
                .map(|_| self.data_type())
                .collect();
            let ty = self.structure(members);
            self.structs
                .extend(Some(ty).filter(|ty| ty.scalar_count() <= 16));
        }
        self.declare_interface();
        self.declare_inputs();
        self.declare_state();
        self.declare_cooperation();
    }
}
