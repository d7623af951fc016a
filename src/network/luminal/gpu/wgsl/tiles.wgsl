// One tile of a product. The group shares a slab of each factor, and each of its 8 by 8 threads sums 4 by 4 entries. The
// shader that uses this says how a factor is read, in `factor`, and what becomes of an entry, in `deliver`.

const SLAB = 16u;
const QUADS = TILE / 4u;

// For each step of the sum, four rows of the left factor or four columns of the right one.
var<workgroup> lefts: array<vec4<real>, SLAB * QUADS>;
var<workgroup> rights: array<vec4<real>, SLAB * QUADS>;

// Four entries that are `stride` apart. Those from the `count`th on are beyond the matrix, and are zero.
fn quad(first: u32, stride: u32, count: i32) -> vec4<real> {
    var result = vec4<real>();
    if count > 0 { result.x = factor(first); }
    if count > 1 { result.y = factor(first + stride); }
    if count > 2 { result.z = factor(first + 2u * stride); }
    if count > 3 { result.w = factor(first + 3u * stride); }
    return result;
}

fn multiply(own: Product, tile: vec2u, lane: u32) {
    let shape = extents();
    let corner = tile * TILE;
    let mine = vec2u(lane / QUADS, lane % QUADS);
    var sums = array<vec4<real>, 4>();
    for (var first = own.first; first < own.end; first += SLAB) {
        for (var slot = lane; slot < SLAB * QUADS; slot += THREADS) {
            let k = first + slot / QUADS;
            let at = corner + 4u * (slot % QUADS);
            let count = select(vec2i(0), vec2i(shape.xy) - vec2i(at), k < own.end);
            lefts[slot] = quad(place(own.left, at.x, k), table[own.left].z, count.x);
            rights[slot] = quad(place(own.left + 1u, k, at.y), table[own.left + 1u].w, count.y);
        }
        workgroupBarrier();
        // A slab is summed by itself, which loses fewer digits.
        var slab = array<vec4<real>, 4>();
        for (var k = 0u; k < SLAB; k++) {
            let left = lefts[k * QUADS + mine.x];
            let right = rights[k * QUADS + mine.y];
            slab[0] += left.x * right;
            slab[1] += left.y * right;
            slab[2] += left.z * right;
            slab[3] += left.w * right;
        }
        sums = array(sums[0] + slab[0], sums[1] + slab[1], sums[2] + slab[2], sums[3] + slab[3]);
        workgroupBarrier();
    }
    let start = corner + 4u * mine;
    deliver_row(own, start, sums[0]);
    deliver_row(own, start + vec2u(1u, 0u), sums[1]);
    deliver_row(own, start + vec2u(2u, 0u), sums[2]);
    deliver_row(own, start + vec2u(3u, 0u), sums[3]);
}

fn deliver_row(own: Product, start: vec2u, sums: vec4<real>) {
    let shape = extents();
    if start.x >= shape.x { return; }
    for (var column = start.y; column < min(start.y + 4u, shape.y); column++) {
        deliver(place(own.left + 2u, start.x, column) + own.shift, sums[column - start.y]);
    }
}
