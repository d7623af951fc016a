residuum::pde! {
    struct P;
    unknown u;
    time t;
    dt(u) = lap(u);
}

fn main() {}
