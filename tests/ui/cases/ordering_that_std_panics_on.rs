litmus::litmus! {
    test example {
        shared x: AtomicU32 = 0;
        thread reader {
            x.load(Release);
            x.store(1, Ordering::Acquire);
            let _ = x.compare_exchange(0, 1, AcqRel, AcqRel);
            fence(Relaxed);
        }
        forbid panic;
    }
}

fn main() {}
