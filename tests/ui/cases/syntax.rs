litmus::litmus! {
    test example {
        shared x: AtomicU32;
        thread reader { let seen = x.load(Relaxed) }
        thred writer {}
        allow seen == 0
        forbid seen == 1;
    }
}

fn main() {}
