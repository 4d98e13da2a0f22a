litmus::litmus! {
    test example {
        shared x: AtomicU32 = 0;
        thread reader {
            let seen = x.load(Relaxed);
        }
        always seen == 0 under sc, rc12, itanium;
    }
}

fn main() {}
