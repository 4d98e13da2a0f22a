litmus::litmus! {
    test example {
        shared x: AtomicU8 = 256;
        thread reader {
            x.store(-1, Relaxed);
        }
        forbid panic;
    }
}

fn main() {}
