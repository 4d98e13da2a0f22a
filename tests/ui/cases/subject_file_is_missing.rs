litmus::litmus! {
    #[subject(path = "src/no_such_stack.rs")]
    mod stack;

    test pops {
        shared s: stack::Stack = stack::Stack::new();
        thread a { s.pop(); }
    }
}

fn main() {}
