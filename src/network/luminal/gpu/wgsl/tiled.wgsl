// A product within a graph, with a group for each tile.

fn factor(at: u32) -> real {
    return memory[at];
}

fn deliver(at: u32, sum: real) {
    memory[at] = sum;
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    multiply(product(group.z), group.xy, lane);
}
