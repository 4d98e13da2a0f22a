litmus::litmus! {
    test example {
        shared x: AtomicU32 = 0;
        thread reader {
            let seen = x.load(Relaxed);
            x.store(seen == 0, Relaxed);
        }
        allow seen == true;
    }
}

fn main() {}
