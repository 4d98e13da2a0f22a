litmus::litmus! {
    test example {
        const N: usize = 2;
        shared slots: [AtomicU32; N] = [0; N];
        thread reader {
            slots[N].store(1, Relaxed);
        }
        allow slots[7] == 0;
    }
}

fn main() {}
