residuum::pde! {
    struct P;
    unknown u;
    -lap(u) = 1;
    on boundary: moment(u) = 0;
}

fn main() {}
