residuum::pde! {
    struct P;
    unknown u;
    dx(lap(lap(u))) = 1;
}

fn main() {}
