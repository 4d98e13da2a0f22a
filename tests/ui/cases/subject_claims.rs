litmus::litmus! {
    test names {
        shared s: Mutex<u32> = Mutex::new(0);
        thread a { let seen = 1; }
        thread b[_ in 0..2] { let own = 1; }
        thread c { if true { return; } let late = 1; }

        allow a.sen == 1;
        allow own == 1;
        allow b.own == 1;
        allow late == 1 under tso;
        outcomes (seen, late) == [(1, 1, 1)];
        always s == 0;
    }

    #[compile_time]
    test without_threads {
        shared s: Mutex<u32> = Mutex::new(0);
    }
}

fn main() {}
