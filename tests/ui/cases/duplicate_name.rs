litmus::litmus! {
    test example {
        shared x: AtomicU32 = 0;
        shared x: AtomicU32 = 0;
        thread reader {
        }
        thread reader {
        }
        forbid panic;
    }
    test example {
        shared x: AtomicU32 = 0;
        thread reader {
        }
        forbid panic;
    }
}

fn main() {}
