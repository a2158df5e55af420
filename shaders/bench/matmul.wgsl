// The product of two square matrices, a tile at a time through shared memory.

const TILE: u32 = 16;

var<push_constant> side: u32;

@group(0) @binding(0) var<storage> a: array<f32>;
@group(0) @binding(1) var<storage> b: array<f32>;
@group(0) @binding(2) var<storage, read_write> product: array<f32>;

var<workgroup> tile_a: array<array<f32, TILE>, TILE>;
var<workgroup> tile_b: array<array<f32, TILE>, TILE>;

@compute @workgroup_size(TILE, TILE)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(local_invocation_id) local: vec3u) {
    var sum: f32 = 0.0;
    for (var start: u32 = 0; start < side; start += TILE) {
        tile_a[local.y][local.x] = a[id.y * side + start + local.x];
        tile_b[local.y][local.x] = b[(start + local.y) * side + id.x];
        workgroupBarrier();
        for (var k: u32 = 0; k < TILE; k++) {
            sum += tile_a[local.y][k] * tile_b[k][local.x];
        }
        workgroupBarrier();
    }
    product[id.y * side + id.x] = sum;
}
