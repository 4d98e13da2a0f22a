litmus::litmus! {
    test example {
        shared x: AtomicU32 = 0;
        thread reader {
            let read = || x.load(Relaxed);
            println!("{}", read());
            let list = vec![1, 2];
            x = 1;
        }
        forbid panic;
    }
}

fn main() {}
