//! Atomics whose lanes share addresses. On one thread they act in the order of the invocations.

use crate::{compute, in_each_configuration, kernel};
use harness::*;

const INVOCATIONS: usize = 32;

const EXTENSIONS: &str = "
    #extension GL_EXT_shader_atomic_float : require
    #extension GL_EXT_shader_atomic_float2 : require
    #extension GL_EXT_shader_atomic_int64 : require";

/// An operation on the bits of some type.
struct Operation {
    /// Of the GLSL variables `cell` and `operand`.
    call: &'static str,
    ty: Type,
    apply: fn(u64, u64) -> u64,
}

#[derive(Clone, Copy)]
struct Type {
    name: &'static str,
    /// GLSL functions from and to a `uint64_t`.
    from_bits: &'static str,
    to_bits: &'static str,
    /// The bits of a number that is made from a random word.
    sample: fn(u32) -> u64,
}

/// Of very different sizes, so that their sum depends on its order. Some are zeros.
fn float(word: u32) -> f32 {
    (word as i8 / 8) as f32 / 7.0 * (1 << (word >> 8 & 15)) as f32
}

const UINT: Type = Type {
    name: "uint",
    from_bits: "uint(x)",
    to_bits: "uint64_t(x)",
    sample: |word| word.into(),
};
/// Small enough that a comparison often finds them equal.
const SMALL_UINT: Type = Type {
    sample: |word| (word >> 9 & 3).into(),
    ..UINT
};
const INT64: Type = Type {
    name: "int64_t",
    from_bits: "int64_t(x)",
    to_bits: "uint64_t(x)",
    sample: |word| u64::from(word) << 32 | u64::from(!word),
};
const FLOAT: Type = Type {
    name: "float",
    from_bits: "uintBitsToFloat(uint(x))",
    to_bits: "uint64_t(floatBitsToUint(x))",
    sample: |word| float(word).to_bits().into(),
};
/// Half of them are NaNs, and none is zero.
const FLOAT_OR_NAN: Type = Type {
    sample: |word| {
        [float(word) + 0.1, f32::NAN][word as usize >> 31]
            .to_bits()
            .into()
    },
    ..FLOAT
};
const DOUBLE: Type = Type {
    name: "double",
    from_bits: "uint64BitsToDouble(x)",
    to_bits: "doubleBitsToUint64(x)",
    sample: |word| (f64::from(float(word)) / 3.0).to_bits(),
};

fn on_floats(a: u64, b: u64, operation: fn(f32, f32) -> f32) -> u64 {
    let [a, b] = [a, b].map(|bits| f32::from_bits(bits as u32));
    operation(a, b).to_bits().into()
}

fn operations() -> Vec<Operation> {
    let operation = |call, ty, apply| Operation { call, ty, apply };
    let add = "atomicAdd(cell, operand)";
    vec![
        operation(add, UINT, |a, b| (a + b) & 0xffff_ffff),
        operation(add, INT64, u64::wrapping_add),
        operation("atomicAdd(cell, 3u)", UINT, |a, _| (a + 3) & 0xffff_ffff),
        operation("atomicAdd(cell, -5l)", INT64, |a, _| a.wrapping_sub(5)),
        operation("atomicXor(cell, operand)", UINT, |a, b| a ^ b),
        operation("atomicMax(cell, operand)", UINT, u64::max),
        operation("atomicMin(cell, operand)", INT64, |a, b| {
            (a as i64).min(b as i64) as u64
        }),
        operation("atomicExchange(cell, operand)", UINT, |_, b| b),
        operation(
            "atomicCompSwap(cell, operand, operand ^ 1)",
            SMALL_UINT,
            |a, b| if a == b { b ^ 1 } else { a },
        ),
        operation(add, FLOAT, |a, b| on_floats(a, b, |a, b| a + b)),
        operation(add, DOUBLE, |a, b| {
            (f64::from_bits(a) + f64::from_bits(b)).to_bits()
        }),
        operation("atomicMin(cell, operand)", FLOAT_OR_NAN, |a, b| {
            on_floats(a, b, f32::min)
        }),
        operation("atomicMax(cell, operand)", FLOAT_OR_NAN, |a, b| {
            on_floats(a, b, f32::max)
        }),
    ]
}

/// What an invocation is given, and what it gives back.
#[derive(Clone, Copy, PartialEq, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Row {
    /// The value of the cell with the invocation's number, before and after.
    cell: u64,
    /// Its operand, and then its old value.
    value: u64,
    index: u32,
    takes_part: u32,
}

/// Where the cells are, and whether the compiler can see that all invocations choose the same one.
#[derive(Clone, Copy, Debug)]
struct Mode {
    cells: &'static str,
    is_uniform: bool,
}

fn modes() -> impl Iterator<Item = (u32, Mode)> {
    let both = |cells| [true, false].map(|is_uniform| Mode { cells, is_uniform });
    (0..).zip(["in_buffer", "in_workgroup"].into_iter().flat_map(both))
}

/// It has a branch for each of the [`modes`], whose number is in `data[0]`.
fn shader(Operation { call, ty, .. }: &Operation) -> Code {
    let Type {
        name,
        from_bits,
        to_bits,
        ..
    } = ty;
    let branch = |(number, Mode { cells, is_uniform })| {
        let chooser = if is_uniform { "0" } else { "id" };
        let call = call.replace("cell", &format!("{cells}[rows[{chooser}].index]"));
        format!(
            "if (data[0] == {number}) {{
                {cells}[id] = from_bits(rows[id].cell);
                barrier();
                if (rows[id].takes_part != 0) rows[id].value = to_bits({call});
                barrier();
                rows[id].cell = to_bits({cells}[id]);
            }}"
        )
    };
    let branches: String = modes().map(branch).collect();
    let source = format!(
        "{EXTENSIONS}
        #define T {name}
        struct Row {{ uint64_t cell, value; uint index, takes_part; }};
        layout(binding = 1) buffer Rows {{ Row rows[]; }};
        layout(binding = 2) coherent buffer Cells {{ T in_buffer[]; }};
        shared T in_workgroup[{INVOCATIONS}];
        T from_bits(uint64_t x) {{ return {from_bits}; }}
        uint64_t to_bits(T x) {{ return {to_bits}; }}
        void main() {{
            T operand = from_bits(rows[id].value);
            {branches}
        }}"
    );
    kernel(INVOCATIONS as u32, &source)
}

/// Invocations choose among `cells` cells, and all take part or about half of them.
fn rows(ty: Type, cells: u32, all_take_part: bool) -> Vec<Row> {
    let mut state = cells;
    let mut word = || {
        state = state.wrapping_mul(747_796_405).wrapping_add(2_891_336_453);
        state ^ state >> 15
    };
    let row = |_| Row {
        cell: (ty.sample)(word()),
        value: (ty.sample)(word()),
        index: word() % cells,
        takes_part: (all_take_part || word() % 2 == 0).into(),
    };
    (0..INVOCATIONS).map(row).collect()
}

/// The rows after the invocations have run one after another.
fn in_order(operation: &Operation, mode: Mode, mut rows: Vec<Row>) -> Vec<Row> {
    for id in 0..INVOCATIONS {
        if rows[id].takes_part != 0 {
            let index = rows[if mode.is_uniform { 0 } else { id }].index as usize;
            let old = rows[index].cell;
            rows[index].cell = (operation.apply)(old, rows[id].value);
            rows[id].value = old;
        }
    }
    rows
}

fn check(gpu: &Gpu, operation: &Operation) {
    let layout = gpu.layout(&[vk::DescriptorType::STORAGE_BUFFER; 3]);
    let shader = gpu.shader(&layout, &shader(operation));
    for (number, mode) in modes() {
        for (cells, all_take_part) in [(1, true), (1, false), (3, false), (32, true)] {
            let rows = rows(operation.ty, cells, all_take_part);
            let buffer = gpu.buffer(&rows);
            let buffers = [
                gpu.buffer(&[number]),
                buffer,
                gpu.buffer(&[0u64; INVOCATIONS]),
            ];
            let set = gpu.set(&buffers.map(Descriptor::Storage));
            gpu.run(|cmd| _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch([1; 3]));
            assert_eq!(
                gpu.read::<Row>(buffer),
                in_order(operation, mode, rows),
                "{} of {}, {mode:?}, {cells} cells",
                operation.call,
                operation.ty.name
            );
        }
    }
}

#[test]
fn each_invocation_sees_the_work_of_those_before_it() {
    in_each_configuration(|gpu| {
        for operation in operations() {
            check(gpu, &operation);
        }
    });
}

#[test]
fn combining_runs_and_changes_nothing() {
    let source = "layout(binding = 0) buffer Floats { float floats[]; };
        void main() { floats[4 + id] = atomicAdd(floats[id % 5 % 3], 1.0 / float(id + 1)); }";
    let child = Child::new(|_| {
        let code = kernel(32, &format!("{EXTENSIONS}\n{source}"));
        bytemuck::pod_collect_to_vec(&compute(&Gpu::new(), &code, &[0; 36]))
    });
    for environment in configurations() {
        child.check_fast_paths(&environment, &["atomics of lanes that share an address"]);
    }
}

#[test]
fn threads_that_contend_lose_no_update() {
    const GROUPS: u32 = 4096;
    let source = "layout(binding = 0) buffer Floats { float floats[]; };
        void main() {
            atomicAdd(floats[0], 1.0);
            atomicAdd(floats[1 + id % 2], 1.0);
            if (id % 4 == 1) atomicAdd(data[3], 1u);
            atomicAdd(data[4], id);
        }";
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let data = gpu.buffer(&[0u32; 5]);
        let set = gpu.set(&[Descriptor::Storage(data)]);
        let shader = gpu.shader(&set.layout, &kernel(32, &format!("{EXTENSIONS}\n{source}")));
        gpu.run(|cmd| {
            _ = cmd
                .bind_shaders(&[shader])
                .bind_set(set)
                .dispatch([GROUPS, 1, 1])
        });
        gpu.read(data)
    });
    let [all, half] = [32, 16].map(|each| ((each * GROUPS) as f32).to_bits());
    let expected = [all, half, half, 8 * GROUPS, (0..32).sum::<u32>() * GROUPS];
    for hot in ["never", "always"] {
        let run = child.run(&[("SCORIA_THREADS", "4"), ("SCORIA_HOT", hot)], &[]);
        let output: Vec<u32> = bytemuck::pod_collect_to_vec(&run.output);
        assert_eq!(output, expected);
    }
}
