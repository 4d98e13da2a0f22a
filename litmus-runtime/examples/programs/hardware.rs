//! Small tests that each show one piece of hardware at work. Every claim holds of its model.

litmus::litmus! {
    /// On `store-buffer`, each load passes the store before it.
    test store_buffering {
        shared x: AtomicU32 = 0;
        shared y: AtomicU32 = 0;
        thread p { x.store(1, Relaxed); let a = y.load(Relaxed); }
        thread q { y.store(1, Relaxed); let b = x.load(Relaxed); }
        allow a == 0 && b == 0 under tso, pso, rc;
        forbid a == 0 && b == 0 under sc;
    }

    /// `per-address-buffer` reorders the stores, and `speculative:no-squash` the loads.
    test message_passing {
        shared data: AtomicU32 = 0;
        shared flag: AtomicU32 = 0;
        thread p { data.store(1, Relaxed); flag.store(1, Relaxed); }
        thread q { let a = flag.load(Relaxed); let b = data.load(Relaxed); }
        allow a == 1 && b == 0 under pso, rc;
        forbid a == 1 && b == 0 under sc, tso;
    }

    /// On `self-invalidation`, the first load leaves a line that goes stale.
    test stale_line {
        shared slots: [AtomicU32; 2] = [1, 0];
        shared index: AtomicUsize = 0;
        thread p { slots[1].store(1, Relaxed); index.store(1, Release); }
        thread q {
            slots[1].load(Relaxed);
            let seen = slots[index.load(Relaxed)].load(Relaxed);
        }
        forbid seen == 0 under sc, tso, pso, rc;
    }

    /// `msi:no-deferral` loses an update. `msi:no-invalidation` and `msi:no-flush` are incoherent.
    test counter {
        shared x: AtomicU32 = 0;
        thread p { x.load(Relaxed); x.fetch_add(1, Relaxed); }
        thread q { x.load(Relaxed); x.fetch_add(1, Relaxed); }
        always x == 2 under sc, tso, pso, rc;
    }

    /// `msi:hold-any-order` deadlocks, and `msi:no-back-off` can livelock.
    test dcas_crossed {
        shared a: AtomicU32 = 0;
        shared b: AtomicU32 = 0;
        thread p { let won = dcas((a, 0, 1), (b, 0, 1)); }
        thread q { let won = dcas((b, 0, 2), (a, 0, 2)); }
        always p.won != q.won under sc;
    }

    /// On `msi:ignore-theft` both win.
    test dcas_theft {
        shared a: AtomicU32 = 0;
        shared b: AtomicU32 = 0;
        thread p { let won = dcas((a, 0, 1), (b, 0, 1)); }
        thread q { let won = a.compare_exchange(0, 2, Relaxed, Relaxed).is_ok(); }
        always p.won != q.won under sc;
    }
}
