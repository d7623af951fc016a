residuum::pde! {
    struct P { heat: f64 }
    unknown u;
    -lap(u) = haet;
}

fn main() {}
