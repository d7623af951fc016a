residuum::pde! {
    struct P;
    unknown u;
    lap(lap(u)) = 1;
}

fn main() {}
