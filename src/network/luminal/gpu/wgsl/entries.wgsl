// A thread for each entry of some matrices of one shape. The function `fused` is generated.

fn sum_of_parts(first: u32) -> real {
    var sum = real(0);
    for (var part = 0u; part < parts(); part++) {
        sum += memory[first + part * table[0].x * table[0].y];
    }
    return sum;
}

@compute @workgroup_size(THREADS)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    let shape = extents();
    let entry = thread(id, groups);
    if entry < shape.x * shape.y {
        fused(entry / shape.y, entry % shape.y);
    }
}
