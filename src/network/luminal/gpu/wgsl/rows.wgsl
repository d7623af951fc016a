// Adds the outer products of some pairs of factors, point by point, to a patch of the Jacobian.
//
// The extents are the patch's rows and columns and the number of pairs. Then come the patch, as a matrix within the first
// row of the Jacobian but with the length of a row as its second number, and the factors.

@compute @workgroup_size(THREADS)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    let shape = table[0];
    let entry = thread(id, groups);
    let point = entry / (shape.x * shape.y);
    if point >= run.points { return; }
    let row = entry / shape.y % shape.x;
    let column = entry % shape.y;
    var sum = real(0);
    for (var pair = 1u; pair <= shape.z; pair++) {
        sum += memory[place(2u * pair, point, row)] * memory[place(2u * pair + 1u, point, column)];
    }
    let own = table[1];
    jacobian[own.x + own.y * point + own.z * row + own.w * column] += sum;
}
