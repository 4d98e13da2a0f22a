litmus::litmus! {
    mod plain {}

    #[subject]
    mod nowhere;

    #[subject(file = "src/stack.rs")]
    mod misspelt;

    #[subject(path = "src/stack.rs")]
    mod both {}

    #[subject]
    struct Stack;
}

fn main() {}
