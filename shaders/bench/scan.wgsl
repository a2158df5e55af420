// A prefix sum in one dispatch, by decoupled look-back (Merrill and Garland).
// A workgroup publishes its own sum, and then spins until those before it have published theirs.

const SIZE = 256u;

// The low bits of a tile's status. The sum is above them.
const NOTHING = 0u;
const OWN_SUM = 1u;
const WHOLE_SUM = 2u;

@group(0) @binding(0) var<storage, read_write> status: array<atomic<u32>>;
@group(0) @binding(1) var<storage, read_write> sums: array<f32>;

var<workgroup> partial: array<u32, SIZE>;
var<workgroup> before: u32;

fn sum_before(tile: u32) -> u32 {
    var sum = 0u;
    var unread = tile;
    while unread > 0u {
        let word = atomicLoad(&status[unread - 1u]);
        sum += word >> 2u;
        switch word & 3u {
            case NOTHING: {}
            case OWN_SUM: { unread -= 1u; }
            default: { unread = 0u; }
        }
    }
    return sum;
}

@compute @workgroup_size(SIZE)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) own: u32) {
    let index = group.x * SIZE + own;
    var sum = index % 7u;
    for (var step = 1u; step < SIZE; step <<= 1u) {
        partial[own] = sum;
        workgroupBarrier();
        if own >= step {
            sum += partial[own - step];
        }
        workgroupBarrier();
    }
    if own == SIZE - 1u {
        atomicStore(&status[group.x], (sum << 2u) | OWN_SUM);
        before = sum_before(group.x);
        atomicStore(&status[group.x], ((before + sum) << 2u) | WHOLE_SUM);
    }
    workgroupBarrier();
    sums[index] = f32(before + sum);
}
