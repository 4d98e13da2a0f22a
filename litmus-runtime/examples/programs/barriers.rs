//! Three barriers, for `N` threads, a power of two. Each thread passes once.

litmus::litmus! {
    const N: usize = 2;

    /// The threads count themselves in a critical section, and the last reverses the sense.
    test centralized {
        shared lock: AtomicBool = false;
        shared count: Cell<usize> = 0;
        shared sense: AtomicBool = false;
        thread t[i in 0..N] {
            let before = sense.load(Relaxed);
            while lock.load(Relaxed) || lock.swap(true, Acquire) {}
            let arrived = count.get() + 1;
            count.set(arrived % N);
            lock.store(false, Release);
            if arrived == N {
                sense.store(!before, Release);
            }
            while sense.load(Acquire) == before {}
        }
        always count == 0 && sense under sc;
    }

    /// Two threads meet at each node, and the second climbs on. Node `n` has the parent `n / 2`.
    test combining_tree {
        shared arrivals: [AtomicU8; N] = [0; N];
        shared sense: AtomicBool = false;
        thread t[i in 0..N] {
            let before = sense.load(Relaxed);
            let mut node = (N + i) / 2;
            while node > 0 && arrivals[node].fetch_xor(1, AcqRel) == 1 {
                node /= 2;
            }
            if node == 0 {
                sense.store(!before, Release);
            }
            while sense.load(Acquire) == before {}
        }
        always sense under sc;
    }

    /// In round `r` a thread waits for the one whose number differs in bit `r`.
    test butterfly {
        shared reached: [AtomicUsize; N] = [0; N];
        thread t[i in 0..N] {
            let mut bit = 1;
            while bit < N {
                reached[i].store(bit, Release);
                while reached[i ^ bit].load(Acquire) < bit {}
                bit *= 2;
            }
        }
        always reached[0] == N / 2 under sc;
    }
}
