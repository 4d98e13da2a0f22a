//! Checks one test under several models, and runs it on loom and on this machine's cores.
//!
//! `cargo run --example store_buffering`

litmus::litmus! {
    /// Each thread writes one location and reads the other. Can both miss the other's write?
    test store_buffering {
        shared x: AtomicU32 = 0;
        shared y: AtomicU32 = 0;

        thread left {
            x.store(1, Release);
            let a = y.load(Acquire);
        }
        thread right {
            y.store(1, Release);
            let b = x.load(Acquire);
        }

        forbid a == 0 && b == 0 under sc;
        allow a == 0 && b == 0 under tso, armv8, power, rust;
    }
}

fn main() {
    println!("left:  x.store(1, Release); a = y.load(Acquire)");
    println!("right: y.store(1, Release); b = x.load(Acquire)\n");
    println!("How many executions of each model, and runs on each engine, end with each outcome:");
    print!("{}", store_buffering::table());
}
