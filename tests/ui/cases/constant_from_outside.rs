const COMPLETE: u32 = 3;

litmus::litmus! {
    test example {
        shared state: AtomicU32 = 0;
        thread reader {
            let done = matches!(state.load(Acquire), COMPLETE);
        }
        always done;
    }
}

fn main() {}
