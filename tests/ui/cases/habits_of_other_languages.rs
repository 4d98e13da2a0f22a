litmus::litmus! {
    test names {
        shared x: AtomicU32 = 0;
        thread writer {
            x.exchange(1, SeqCst);
            x.load(memory_order_acquire);
            smp_mb();
        }
        forbid deadlock;
    }

    test syntax {
        shared x: atomic<int> = 0;
        thread reader { int r = x.load(Relaxed); }
        P1 {}
        allow (0:r == 0);
        ~exists (r == 1);
    }
}

fn main() {}
