litmus::litmus! {
    test example {
        const ZERO: AtomicU32 = AtomicU32::new(0);
        thread reader {
            let all = [1, 2].iter().all(|n| *n > 0);
            let most = [1, 2].iter().max();
            let within = (0..2).contains(1);
            let kept = [1, 2].iter();
            let part = [1, 2][1..];
            let size = size_of::<AtomicU32>();
        }
        forbid panic;
    }
}

fn main() {}
