// Several products of one shape. The third axis of the dispatch counts them and, in a sum over the points, their parts.

struct Product {
    // In the table, the right factor and the result follow the left one.
    left: u32,
    first: u32,
    end: u32,
    // Where the part starts within the result.
    shift: u32,
}

fn product(layer: u32) -> Product {
    if table[0].z != 0u {
        return Product(1u + 3u * layer, 0u, table[0].z, 0u);
    }
    let part = layer % parts();
    let end = min((part + 1u) * SPAN, run.points);
    return Product(1u + 3u * (layer / parts()), part * SPAN, end, part * table[0].x * table[0].y);
}
