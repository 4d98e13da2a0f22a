litmus::litmus! {
    test example {
        shared x: AtomicU32 = 0;
        thread reader {
            let seen = x.load(Relaxed);
        }
    }
}

fn main() {}
