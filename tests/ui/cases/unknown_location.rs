litmus::litmus! {
    test example {
        shared ready: AtomicBool = false;
        thread reader {
            while !raedy.load(Acquire) {}
        }
        forbid panic;
    }
}

fn main() {}
