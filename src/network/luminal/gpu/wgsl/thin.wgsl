// A product that is too thin for tiles to pay, with a thread for each entry.

@compute @workgroup_size(THREADS)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    let shape = extents();
    let entry = thread(id, groups);
    if entry >= shape.x * shape.y { return; }
    let row = entry / shape.y;
    let column = entry % shape.y;
    let own = product(id.z);
    var sum = real(0);
    for (var k = own.first; k < own.end; k++) {
        sum += memory[place(own.left, row, k)] * memory[place(own.left + 1u, k, column)];
    }
    memory[place(own.left + 2u, row, column) + own.shift] = sum;
}
