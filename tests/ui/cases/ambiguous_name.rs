litmus::litmus! {
    test example {
        shared x: AtomicU32 = 0;
        thread reader {
            let seen = x.load(Relaxed);
        }
        thread writer {
            let seen = x.swap(1, Relaxed);
        }
        allow seen == 1;
    }
}

fn main() {}
