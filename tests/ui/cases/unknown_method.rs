litmus::litmus! {
    test example {
        shared x: AtomicU32 = 0;
        thread reader {
            let old = x.fetch_ad(1, Relaxed);
        }
        always old == 0;
    }
}

fn main() {}
