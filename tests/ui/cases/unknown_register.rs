litmus::litmus! {
    test example {
        shared x: AtomicU32 = 0;
        thread reader {
            let seen = x.load(Relaxed);
        }
        allow sene == 0 || reader.see == 1;
    }
}

fn main() {}
