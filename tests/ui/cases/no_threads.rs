litmus::litmus! {
    test example {
        shared x: AtomicU32 = 0;

        always x == 0;
    }
}

fn main() {}
