// Adds products of the Jacobian's rows to a panel of the Gram matrix, whose first entry is on the diagonal.

fn factor(at: u32) -> real {
    return jacobian[at];
}

fn deliver(at: u32, sum: real) {
    memory[at] += sum;
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    if group.y >= group.x {
        multiply(Product(1u, 0u, run.points, 0u), group.xy, lane);
    }
}
