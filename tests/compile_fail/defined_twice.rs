residuum::pde! {
    struct P { k: f64 }
    unknown u;
    let k = 2;
    -k * lap(u) = 1;
}

fn main() {}
