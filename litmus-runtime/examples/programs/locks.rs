//! Five spin locks. Each of `N` threads passes once through the same critical section.

litmus::litmus! {
    const N: usize = 2;

    fn critical_section(counts: &[Cell<usize>; 4]) {
        for at in 0..4 {
            counts[at].set(counts[at].get() + 1);
        }
    }

    /// Every attempt takes the line from whoever has it, the holder too.
    test test_and_set {
        shared lock: AtomicBool = false;
        shared counts: [Cell<usize>; 4] = [0; 4];
        thread t[i in 0..N] {
            while lock.swap(true, Acquire) {}
            critical_section(&counts);
            lock.store(false, Release);
        }
        always counts[0] == N && counts[3] == N under sc;
    }

    /// A waiter spins in its own cache, and all of them swap when the lock looks free.
    test test_and_test_and_set {
        shared lock: AtomicBool = false;
        shared counts: [Cell<usize>; 4] = [0; 4];
        thread t[i in 0..N] {
            while lock.load(Relaxed) || lock.swap(true, Acquire) {}
            critical_section(&counts);
            lock.store(false, Release);
        }
        always counts[0] == N && counts[3] == N under sc;
    }

    /// As above, but a store-conditional that has lost never reaches the bus.
    test ll_sc {
        shared lock: AtomicBool = false;
        shared counts: [Cell<usize>; 4] = [0; 4];
        thread t[i in 0..N] {
            while lock.load_linked() || !lock.store_conditional(true) {}
            fence(Acquire);
            critical_section(&counts);
            lock.store(false, Release);
        }
        always counts[0] == N && counts[3] == N under sc;
    }

    /// First come, first served. Each release makes every waiter read again.
    test ticket {
        shared next: AtomicUsize = 0;
        shared serving: AtomicUsize = 0;
        shared counts: [Cell<usize>; 4] = [0; 4];
        thread t[i in 0..N] {
            let ticket = next.fetch_add(1, Relaxed);
            while serving.load(Acquire) != ticket {}
            critical_section(&counts);
            serving.store(ticket + 1, Release);
        }
        always counts[0] == N && counts[3] == N under sc;
    }

    /// Anderson's lock: each waiter spins on a line of its own, and a release wakes only the next.
    test array {
        shared next: AtomicUsize = 0;
        shared granted: [AtomicUsize; N] = [0; N];
        shared counts: [Cell<usize>; 4] = [0; 4];
        thread t[i in 0..N] {
            let ticket = next.fetch_add(1, Relaxed);
            while granted[ticket % N].load(Acquire) != ticket {}
            critical_section(&counts);
            granted[(ticket + 1) % N].store(ticket + 1, Release);
        }
        always counts[0] == N && counts[3] == N under sc;
    }
}
