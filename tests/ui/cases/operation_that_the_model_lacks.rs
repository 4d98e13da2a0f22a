litmus::litmus! {
    test example {
        shared x: AtomicU32 = 0;
        thread reader {
            fence(LwSync);
        }
        forbid panic under power, tso;
    }
}

fn main() {}
