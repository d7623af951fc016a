// What every shader starts with. The type `real` and the constants in capitals come before it.

struct Run {
    points: u32,
    // No shader may spell these, so they come from the host.
    nan: f32,
    infinity: f32,
    padding: u32,
}

@group(0) @binding(0) var<storage, read_write> memory: array<real>;
@group(0) @binding(1) var<storage, read_write> jacobian: array<real>;
// The first entry holds the extents of the dispatch, with zero for the number of points. Each further one is a matrix: the
// fixed part of its start, the part for each point, and the strides of its rows and columns.
@group(0) @binding(2) var<storage> table: array<vec4u, TABLE_LENGTH>;
// Neither is a uniform: Mesa 22.3 would compile a shader anew for their values in every dispatch, and leak it.
@group(0) @binding(3) var<storage> run: Run;

fn extents() -> vec4u {
    return select(table[0], vec4u(run.points), table[0] == vec4u(0u));
}

fn place(matrix: u32, row: u32, column: u32) -> u32 {
    let own = table[matrix];
    return own.x + own.y * run.points + own.z * row + own.w * column;
}

// A sum over the points is first taken over each span of them. These parts follow one another.
fn parts() -> u32 {
    return (run.points + SPAN - 1u) / SPAN;
}

// A dispatch has a limited number of groups along an axis, so threads are numbered along two.
fn thread(id: vec3u, groups: vec3u) -> u32 {
    return id.x + id.y * groups.x * THREADS;
}
