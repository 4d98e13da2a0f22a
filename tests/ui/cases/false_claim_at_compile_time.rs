litmus::litmus! {
    #[compile_time]
    test example {
        shared x: AtomicU32 = 0;
        thread writer {
            x.store(1, Relaxed);
        }
        thread reader {
            let seen = x.load(Relaxed);
        }
        always seen == 1;
    }
}

fn main() {}
